"""Salient machines: the objective, the proofs, and a table with two axes."""

import csv
import json
import math

import h5py
import numpy as np
import oracles
import pytest
import xarray
from oracles import limited
from scipy.io import loadmat

from opptable import InputError, open_table
from opptable.config.load import parse_config
from opptable.provers import PROVERS
from opptable.settings import Settings
from opptable.sweep.retries import search
from opptable.table.read import read_table
from opptable.trusted import exact
from opptable.trusted.problem import Problem
from opptable.trusted.salient import Salient


@pytest.mark.parametrize("half_wave", [False, True])
@pytest.mark.parametrize(("levels", "unipolar"), [(2, True), (3, True), (5, False)])
def test_the_cost_equals_an_integration_over_time_and_is_j_without_saliency(levels, unipolar, half_wave):
    rng = np.random.default_rng(0)
    for saliency in (0.6, 1.0, 2.5, 4.0):
        problem = Problem(0, 3, levels, unipolar, True, half_wave, objective=Salient(saliency, rng.uniform(-180, 360)))
        pattern = oracles.random_pattern(problem, rng)
        cost = exact.objective(problem, pattern)
        assert cost == pytest.approx(oracles.salient_over_time(problem, pattern, problem.objective), rel=1e-6)
        assert (cost == pytest.approx(exact.cost(problem, pattern), rel=1e-15)) == (saliency == 1)


def proved(problem, method):
    attempt = search(problem, Settings((method,)))
    (result,) = attempt.results[method]
    assert PROVERS[method].replay(problem, result.values, result.certificate, 1e11)["bound"] == attempt.bound
    return exact.objective(problem, attempt.pool.best.pattern), attempt.bound


@pytest.mark.parametrize(
    ("levels", "d", "m", "half_wave", "degrees", "known"),
    [
        (2, 3, 0.9, False, 160, 5.6399268e-04),
        (2, 3, 0.9, True, 130, 3.8639655e-04),
        (2, 3, 0.9, True, 160, 4.8501598e-04),
        (2, 3, 1.15, True, 130, 1.7049200e-04),
        (2, 4, 1.05, True, 160, 1.7568932e-04),
        (3, 3, 0.9, False, 100, 1.0324296e-04),
        (3, 3, 0.9, True, 130, 1.3240094e-04),
    ],
)
def test_known_patterns_are_matched_and_proved(levels, d, m, half_wave, degrees, known):
    cost, bound = proved(Problem(m, d, levels, half_wave=half_wave, objective=Salient(2.5, degrees)), "lattice")
    assert 0.99 * cost <= bound <= cost <= known * (1 + 1e-7)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(0.7, 2, 2, half_wave=True, objective=Salient(4, 35)),
        Problem(0.5, 3, min_pulse=0.2, objective=Salient(0.5, 110)),
        Problem(1.0, 4, 5, objective=Salient(3, 70)),
        Problem(
            0.8,
            3,
            2,
            limits=limited((5, 0.3)),
            objective=Salient(2, 10),
        ),
    ],
)
def test_the_lattice_and_the_boxes_confirm_each_other(problem):
    (cost, bound), (other, other_bound) = proved(problem, "boxes"), proved(problem, "lattice")
    assert 0.99 * cost <= bound <= other and 0 < other_bound <= cost
    assert problem.limits or other_bound >= 0.99 * other


def test_the_table_has_two_axes(made):
    with h5py.File(made("salient")) as file:
        assert file.attrs["format_version"] == 2 and file["voltage_angle"][:] == pytest.approx(
            np.radians([120, 130, 140])
        )
        assert (file["d3/angles"].shape, file["d3/weighted_bound"].shape) == ((4, 3, 7), (4, 3))
        assert file["d3/certificates/lattice/index"].shape == (4, 3, 4)
        assert np.all(file["d3/plain_cost"][:] >= file["d3/weighted_cost"][:])
        assert file["d3/weighted_cost"][0, 1] == pytest.approx(3.8639655e-04)


def test_interpolation_holds_in_both_directions(made):
    table, rng = open_table(made("salient")), np.random.default_rng(0)
    problem, block = read_table(made("salient")).sweep.problem(3), read_table(made("salient")).blocks[3]
    assert len(block.jumps) + len(block.angle_jumps) > 0 and len(set(block.branch)) < 6
    for m, angle in zip(
        rng.uniform(table.m[0], table.m[-1], 300), rng.uniform(*table.voltage_angle[::2], 300), strict=True
    ):
        pattern = table.lookup(3, m, angle + math.pi * rng.integers(-1, 2))
        assert abs(oracles.fourier(problem, pattern, [1])[0] - m) <= 1e-3
        assert np.all(np.diff(pattern.angles) > 0) and oracles.widths(problem, pattern).min() >= problem.min_pulse
    for angle in (None, 1.0):
        with pytest.raises(InputError, match="120 to 140"):
            table.lookup(3, 0.9, angle)


def test_mirrored_angles_are_solved_once(sweep, cli, tmp_path):
    config = {"m": 0.9, "d": 2, "levels": 2, "symmetry": "half-wave", "saliency": 2}
    one = json.loads(sweep("--json", **config, voltage_angle=40).stdout)
    more = json.loads(sweep("--json", **config, voltage_angle=[-40, 40, 140, 220]).stdout)
    assert more["tasks"] == one["tasks"] and cli("verify", tmp_path / "lut.h5", "-j", 1).exit_code == 0
    table = read_table(tmp_path / "lut.h5")
    block, problem = table.blocks[2], table.sweep.problem(2)
    costs = [
        oracles.salient_over_time(problem, block.pattern(row), Salient(2, table.sweep.point(row)[1]))
        for row in range(4)
    ]
    assert (
        costs == pytest.approx([block.objective[1]] * 4, rel=1e-6)
        and np.abs(block.angles[0] - block.angles[1]).max() > 0.01
    )


@pytest.mark.parametrize(
    ("dataset", "change"),
    [
        ("angles", lambda x: x + 1e-7),
        ("weighted_cost", lambda x: x * 0.999),
        ("lattice_bound", lambda x: x * 1.001),
        ("plain_cost", lambda x: x / 9),
    ],
)
def test_verify_and_diff_name_the_angle(cli, made, copy_of, dataset, change):
    with h5py.File(path := copy_of("salient"), "r+") as file:
        file[f"d3/{dataset}"][3, 2] = change(file[f"d3/{dataset}"][3, 2])
    assert "m = 0.96, voltage angle = 140" in cli("verify", path, "-j", 1).stdout
    if dataset == "weighted_cost":
        assert "voltage angle = 140: weighted_cost rose" in cli("diff", path, made("salient")).stdout


def test_a_hidden_jump_along_the_angle_fails(cli, copy_of):
    with h5py.File(path := copy_of("salient"), "r+") as file:
        file["d3/branch"][:] = np.arange(4)[:, None]
    assert "cannot be interpolated" in cli("verify", path, "-j", 1).stdout


def test_show_exports_and_report(cli, made, tmp_path):
    path, block = made("salient"), read_table(made("salient")).blocks[3]
    assert cli("show", path, "--m", 0.92).stdout.count("ignoring saliency") == 3
    assert f"{block.angles[5, 0]:.9f}" in cli("show", path, "--m", 0.92, "--voltage-angle", 320).stdout
    for kind in ("csv", "mat", "netcdf"):
        assert cli("export", path, "--format", kind, "-o", tmp_path, "--angles", "deg").exit_code == 0
    row = list(csv.DictReader((tmp_path / "opp_d3.csv").read_text().splitlines()))[5]
    assert (row["m"], row["voltage_angle_deg"], float(row["weighted_cost"])) == ("0.92", "140.0", block.objective[5])
    assert loadmat(tmp_path / "opp.mat", simplify_cells=True)["d3"]["weighted_cost"][1, 2] == block.objective[5]
    with xarray.open_dataset(tmp_path / "opp_d3.nc", engine="scipy") as data:
        assert data["switching_angles"].sel(modulation_index=0.92, voltage_angle=140).values == pytest.approx(
            np.degrees(block.angles[5])
        )
    assert cli("report", path, "-o", tmp_path / "r.html").exit_code == 0
    assert "gain over m and the voltage angle" in (tmp_path / "r.html").read_text("utf-8")
    assert "does not grade" in cli("audit", tmp_path / "opp_d3.csv").stderr


MACHINE = "dc_link_voltage: 400 V, rated_current: 400 A, frequency: 600 Hz"


def test_the_machine_sets_the_saliency():
    machine = f"{{{MACHINE}, d_inductance: 1 mH, q_inductance: 3 mH}}"
    config = parse_config(f"{{m: 1, d: 3, voltage_angle: [120 deg, 130°], machine: {machine}}}", "")
    assert config.objective == Salient(3.0, 120) and config.machine.leakage.value == 1e-3
    assert parse_config(config.to_yaml(), "") == config


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("saliency: 2", "Add voltage_angle"),
        ("saliency: 2, voltage_angle: 120, load: single-phase", "three-phase"),
        ("saliency: 2, voltage_angle: 120, weights: {5: 1}", "coupled"),
        (f"voltage_angle: 120, machine: {{{MACHINE}, d_inductance: 1 mH}}", "both"),
        (f"voltage_angle: 120, machine: {{{MACHINE}, d_inductance: 1 mH, q_inductance: 2 H}}", "Check the units"),
        (f"saliency: 2, voltage_angle: 1, machine: {{{MACHINE}, d_inductance: 1 mH, q_inductance: 2 mH}}", "already"),
        ("min_frequency: 10 Hz", "Add max_switching_frequency"),
        ("min_frequency: 90 Hz, max_switching_frequency: 250 Hz", "83.33 Hz"),
    ],
)
def test_bad_keys_name_the_fix(text, message):
    with pytest.raises(InputError, match=message):
        parse_config(f"{{m: 1, d: 3, {text}}}", "")
