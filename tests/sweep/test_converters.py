"""Converters as people pose them: cascaded bridges, other scales of m, and grid codes."""

import csv
import math
from dataclasses import replace

import h5py
import numpy as np
import oracles
import pytest
import yaml

from opptable import Status, open_table
from opptable.config.load import parse_config
from opptable.errors import InputError
from opptable.settings import Settings
from opptable.sweep.retries import search
from opptable.table.read import read_table
from opptable.trusted import exact

NO_5_7 = {5: 0, 7: 0}


@pytest.mark.parametrize(
    ("config", "degrees"),
    [
        (
            {"levels": 15, "d": 7, "m": 1.018592, "harmonic_limits": dict.fromkeys((5, 7, 11, 13, 17, 19), 0)},
            [7.2190, 13.0716, 20.8466, 27.7532, 39.1320, 54.5321, 62.7160],
        ),
        (
            {"level_voltages": [1.0, 1.9, 2.7], "d": 3, "m": 1.018592, "harmonic_limits": NO_5_7},
            [11.6405, 31.8749, 58.6438],
        ),
        (
            {"levels": 7, "d": 3, "m": 0.8, "m_scale": "six-step", "harmonic_limits": NO_5_7},
            [11.5042, 28.7169, 57.1060],
        ),
    ],
)
def test_staircases(sweep, cli, tmp_path, config, degrees):
    assert (
        sweep(**config).exit_code == 0 and cli("verify", tmp_path / "lut.h5", "-j", 1, "--max-gap", 1e-8).exit_code == 0
    )
    table = open_table(tmp_path / "lut.h5")
    pattern = table.lookup(config["d"], 1.018592)
    assert table.m == pytest.approx([1.018592], abs=1e-6) and np.degrees(pattern.angles) == pytest.approx(
        degrees, abs=1e-4
    )
    theta = (np.arange(2**16) + 0.5) * math.tau / 2**16
    assert np.abs(np.fft.rfft(pattern.waveform(theta)))[[1, 5, 7]] / 2**15 == pytest.approx([1.018592, 0, 0], abs=1e-4)
    assert (
        table.solutions(config["d"], 1.018592) == 1
        and "exactly 1" in cli("show", tmp_path / "lut.h5", "--m", 1.018592).stdout
    )


def test_a_staircase_without_a_solution_is_proved_so(sweep):
    assert "proved infeasible" in sweep(levels=7, d=3, m=1.145916, harmonic_limits=NO_5_7).stdout


@pytest.mark.parametrize(
    ("config", "known"),
    [
        (
            {
                "m": 0.442,
                "load": "single-phase",
                "polarity": "free",
                "min_pulse": "10 deg",
                "harmonic_limits": {7: 0, 11: 0.02},
            },
            0.054090,
        ),
        (
            {"m": 0.664, "levels": 2, "symmetry": "half-wave", "min_pulse": "15 deg", "harmonic_limits": {5: 0.1}},
            0.0022592,
        ),
    ],
)
def test_tight_limits_reach_the_gap_on_a_small_budget(sweep, tmp_path, config, known):
    sweep(d=3, budget=2e9, **config)
    block = read_table(tmp_path / "lut.h5").blocks[3]
    assert block.status[0] == Status.WITHIN_GAP and block.cost[0] <= known


def test_unequal_levels_are_format_2_and_say_so_in_every_export(made, cli, tmp_path):
    with h5py.File(made("unequal")) as file:
        assert file.attrs["format_version"] == 2 and math.isnan(file.attrs["level_scale"])
        assert file["level_outputs"][:] == pytest.approx([0, 0.4, 1])
    for kind in ("csv", "c"):
        cli("export", made("unequal"), "--format", kind, "-o", tmp_path)
    row = next(csv.DictReader((tmp_path / "opp_d3.csv").read_text().splitlines()))
    assert (row["level_scale"], row["level_outputs"]) == ("", "0.0 0.4 1.0")
    assert "OPP_LEVEL_OUTPUTS { 0, 429496730, 1073741824 }" in (tmp_path / "opp_table.h").read_text()


def test_no_prover_in_reach_is_said_up_front(sweep):
    assert "level sequences" in sweep("--dry-run", m=0.9, d=30, levels=21).stderr
    assert "expect weak bounds" in sweep("--dry-run", m=0.9, d=15, weights={"up_to": 49}).stderr
    assert "boxes would, if added" in sweep("--dry-run", m=0.9, d=5, weights={"up_to": 49}, methods="lattice").stderr
    assert not sweep("--dry-run", m=0.9, d=10, levels=21).stderr


def test_a_grid_code_is_met_or_proved_impossible(sweep, cli, root, tmp_path):
    config = yaml.safe_load((root / "configs/grid_lcl.yaml").read_text()) | {"m": 1.05, "d": [3, 7]}
    assert (
        sweep(**config).exit_code == 1 and cli("verify", tmp_path / "lut.h5", "-j", 1, "--max-gap", 0.01).exit_code == 0
    )
    table = read_table(tmp_path / "lut.h5")
    assert [block.status[0] for block in table.blocks.values()] == [Status.INFEASIBLE, Status.WITHIN_GAP]
    n = oracles.harmonics(table.sweep.problem(7), 200)
    s = 2j * math.pi * 50 * n
    converter, grid, shunt = s * 0.35e-3 + 0.3e-3, s * 0.88e-3 + 27e-3, 1 / (s * 420e-6) + 4e-3
    volts = oracles.fourier(table.sweep.problem(7), table.blocks[7].pattern(0), n) * 4840 / 2
    per_cent = (
        100
        * np.abs(volts / (converter + grid * shunt / (grid + shunt)) * shunt / (grid + shunt))
        / (1650 * math.sqrt(2))
    )
    assert np.all(per_cent <= np.select([n < 11, n < 17, n < 23, n < 35, n <= 50], [4, 2, 1.5, 0.6, 0.3], 99) + 1e-6)
    assert (
        np.linalg.norm(per_cent) == pytest.approx(table.blocks[7].figures["tdd"][0], rel=1e-6)
        and np.linalg.norm(per_cent) < 5
    )
    cli("report", tmp_path / "lut.h5", "-o", tmp_path / "report.html")
    assert "against the mask" in (tmp_path / "report.html").read_text()


MACHINE = {"dc_link_voltage": "1.93 pu", "leakage": "0.25 pu", "frequency": "50 Hz"}


def test_a_limit_on_a_current_binds(sweep, tmp_path):
    sweep(m=0.9, d=4, machine=MACHINE, current_limits={11: "0.5 %"})
    table = read_table(tmp_path / "lut.h5")
    amplitude = abs(oracles.fourier(table.sweep.problem(4), table.blocks[4].pattern(0), [11])[0])
    assert amplitude * 1.93 / 2 / (11 * 0.25) == pytest.approx(0.005, rel=1e-6)


def test_the_limit_on_the_tdd_alone_can_rule_a_row_out(sweep, tmp_path):
    config = {"m": 0.9, "d": 4, "machine": MACHINE, "grid_code": {"standard": "ieee-519", "short_circuit_ratio": 2000}}
    sweep(**config)
    table = read_table(tmp_path / "lut.h5")
    problem, pattern, cost = table.sweep.problem(4, 0.9), table.blocks[4].pattern(0), table.blocks[4].cost[0]
    assert problem.highest_cost == pytest.approx(cost * (20 / table.blocks[4].figures["tdd"][0]) ** 2)
    tighter = replace(problem, limits=(*problem.limits[:-1], replace(problem.limits[-1], cost=0.98 * cost)))
    attempt = search(tighter, Settings(("boxes",)))
    assert (
        attempt.pool.best is None
        and attempt.is_settled
        and exact.faults(tighter, pattern) == ["its distortion is above the limit"]
    )


@pytest.mark.parametrize(
    ("ratio", "fifth", "tdd"), [(19.9, 0.04, 5), (20, 0.07, 8), (99, 0.1, 12), (1000, 0.12, 15), (1001, 0.15, 20)]
)
def test_the_rows_of_ieee_519(ratio, fifth, tdd):
    code = {"standard": "IEEE 519", "short_circuit_ratio": ratio}
    config = parse_config(yaml.safe_dump({"m": 1, "d": 3, "machine": MACHINE, "grid_code": code}), "")
    assert (config.current_mask[0], config.current_mask[-1][0], config.grid_code.tdd) == ((5, fifth), 49, tdd)
    assert parse_config(config.to_yaml(), "") == config


def test_m_scale_holds_for_the_limits_too():
    config = parse_config("{m: [0.5, 1], d: 3, m_scale: space-vector, harmonic_limits: {5: 0.03}}", "")
    assert (*config.m, config.limits[0].amplitude) == pytest.approx(np.array([0.5, 1, 0.03]) * 2 / math.sqrt(3))
    assert parse_config("{m: 1, d: 3, m_scale: six-step}", "").m == (4 / math.pi,)
    assert parse_config("{m: 1, d: 3, level_voltages: [200, 400]}", "") == parse_config("{m: 1, d: 3, levels: 5}", "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("level_voltages: [1, 0.9, 0.8]", "not the sources"),
        ("level_voltages: [0, 1, 2]", "without 0"),
        ("level_voltages: [1,5, 2,7]", "decimals with a point"),
        ("level_voltages: [1, 1.9]\nlevels: 7", "makes 5 levels"),
        ("m_scale: six-step", "over that of the square wave"),
        ("current_limits: {5: 0.04}", "Add machine"),
        (f"current_limits: {{5: 4}}\nmachine: {MACHINE}", "It is a share"),
        ("grid_code: {standard: ieee-519}", "short_circuit_ratio is missing"),
        ("grid_code: {standard: iec, short_circuit_ratio: 9}", "ieee-519"),
        ("grid_code: {standard: ieee-519, short_circuit_ratio: 9}\nweights: {5: 1}", "remove weights"),
    ],
)
def test_bad_keys_name_the_fix(text, message):
    with pytest.raises(InputError, match=message):
        parse_config(f"m: 1.1\nd: 3\n{text}", "")
