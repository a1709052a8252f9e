"""The machine's figures on their way from a row to the user."""

import base64
import csv
import json
import math
import re
import shutil

import h5py
import numpy as np
import pytest
import xarray
from machine_simulation import Drive, simulate
from scipy.io import loadmat

import opptable
from opptable.config.load import parse_config
from opptable.export import plots
from opptable.export.machine_plots import machine_over_m
from opptable.table.data import TableData
from opptable.table.diff import compare
from opptable.table.read import read_table

QUICK = {"methods": "lattice", "gap": 0.5, "budget": 1e6, "starts": 4}
CONFIG = Drive(ohms=0.3).config() | QUICK
CONFIG |= {"m": [0.9, 0.91], "d": 3, "current_angle": [30, 150], "min_pulse": "1 deg", "harmonic_targets": {3: 0.1}}
CONFIG |= {"torque_limits": {30: 0.2}, "max_common_mode": "1/3", "common_mode_margin": "0.1 deg"}
NAMES = ["common_mode", "torque_harmonics", "torque_ripple", "dc_link_ripple", "neutral_point_current"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("machine") / "lut.h5"
    with pytest.warns(UserWarning, match="current angles|bound"):
        opptable.run_sweep(CONFIG, path, jobs=1)
    return path


@pytest.fixture
def copy(path, tmp_path):
    return shutil.copy(path, tmp_path / "copy.h5")


@pytest.fixture
def older(copy):
    """As an earlier release would have stored it."""
    with h5py.File(copy, "r+") as file:
        for name in ["torque_orders", *(f"d3/{name}" for name in NAMES)]:
            del file[name]
    return copy


def test_each_row_has_the_figures_of_its_own_current_angle(cli, path):
    table = read_table(path)
    run = simulate(Drive(ohms=0.3, lag=150), table.sweep.problem_at(3, 3), table.blocks[3].pattern(3))
    with h5py.File(path) as file:
        assert file["torque_orders"][:].tolist() == [6, 12, 18, 24, 30] and file["d3/common_mode"].shape == (2, 2)
        expected = [run.amplitude(run.torque, order) for order in file["torque_orders"]]
        assert file["d3/torque_harmonics"][1, 1] == pytest.approx(expected, rel=1e-3, abs=2e-6)
    assert cli("verify", path, "-j", 1).exit_code == 0


@pytest.mark.parametrize("name", NAMES)
def test_verify_and_diff_name_an_altered_figure(cli, path, copy, name):
    with h5py.File(copy, "r+") as file:
        file[f"d3/{name}"][1, 0] *= 1 + 1e-4
    faults = json.loads(cli("verify", copy, "-j", 1, "--json").stdout)["faults"]
    assert {(each["m"], each["current_angle"], name in each["message"]) for each in faults} == {(0.91, 30, True)}
    assert cli("diff", path, copy).exit_code == 0
    with h5py.File(copy, "r+") as file:
        file[f"d3/{name}"][1, 0] *= 1.1
    found = json.loads(cli("diff", path, copy, "--json").stdout)["differences"]
    assert {(each["kind"], each["m"], name in each["message"]) for each in found} == {("figure", 0.91, True)}
    assert cli("diff", copy, path).exit_code == 0


def test_the_orders_of_the_torque_are_checked(cli, copy):
    with h5py.File(copy, "r+") as file:
        file["torque_orders"][4] = 36
    assert "/torque_orders[4] is 36" in cli("verify", copy, "-j", 1).stdout
    with h5py.File(copy, "r+") as file:
        del file["torque_orders"]
    assert "/torque_orders is missing" in cli("verify", copy, "-j", 1).stderr


def test_a_table_without_the_figures_verifies_shows_them_and_does_not_differ(cli, path, older):
    assert cli("verify", older, "-j", 1).exit_code == cli("diff", older, path).exit_code == 0
    for options in ([], ["--d", 3], ["--m", 0.9]):
        shown = cli("show", older, *options).stdout
        assert shown == cli("show", path, *options).stdout and "torque ripple" in shown
    assert re.search(r"common mode +1/[36] of the DC link, [\d.]+ V \(limit 1/3\)\n", shown)
    assert "in the leakage and the resistance, at 50 Hz" in shown and re.search(r"harmonic 3 off \S+ by +\d", shown)


def test_a_released_table_shows_its_common_mode_even_if_it_is_damaged(cli, root, tmp_path):
    path = shutil.copy(root / "tests/data/format2-unequal.h5", tmp_path / "old.h5")
    sweep = read_table(path).sweep
    assert re.search(r"common mode +\S+ of the DC link", cli("show", path, "--m", sweep.m[0]).stdout)
    with h5py.File(path, "r+") as file:
        file[f"d{sweep.d[0]}/levels"][0, 1] = 100
    assert cli("show", path).exit_code == 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, "DC-link ripple    left out: it needs current_angle"),
        ({"current_angle": 30}, "left out: the torque is in per unit of the ratings. Add machine.rated_voltage."),
        ({"current_angle": 30, "load": "single-phase"}, "left out: a torque needs a three-phase load\n"),
    ],
)
def test_show_says_why_there_is_no_torque(cli, sweep, tmp_path, change, words):
    machine = {"dc_link_voltage": "750 V", "rated_current": "100 A", "frequency": "50 Hz", "leakage": "2 mH"}
    sweep(m=0.9, d=1, machine=machine, **QUICK | change)
    assert words in cli("show", tmp_path / "lut.h5", "--m", 0.9).stdout


@pytest.mark.parametrize("which", ["path", "older"])
def test_the_data_files_hold_the_figures(cli, path, tmp_path, request, which):
    stored = read_table(path).blocks[3].machine
    for kind in ("csv", "mat", "netcdf"):
        assert cli("export", request.getfixturevalue(which), "--format", kind, "-o", tmp_path).exit_code == 0
    rows = list(csv.DictReader((tmp_path / "opp_d3.csv").read_text().splitlines()))
    assert [float(row["torque_30_pu"]) for row in rows] == stored["torque_harmonics"][:, 4].tolist()
    assert [float(row["dc_link_ripple_percent"]) for row in rows] == stored["dc_link_ripple"].tolist()
    assert list(rows[0]).index("common_mode") == list(rows[0]).index("source_sha256") + 1
    assert "R/X" in rows[0]["conditions"] and rows[0]["harmonic_limits"] == "n3==0.1"
    mat = loadmat(tmp_path / "opp.mat", simplify_cells=True)
    assert mat["torque_orders"][4] == 30 and "R/X" in mat["conventions"]["weighted_cost"]
    np.testing.assert_array_equal(mat["d3"]["torque_harmonics_pu"], stored["torque_harmonics"].reshape(2, 2, 5))
    with xarray.open_dataset(tmp_path / "opp_d3.nc", engine="scipy") as data:
        twelfth = data["torque_harmonics_pu"].sel(torque_order=12, modulation_index=0.91).values
        assert twelfth.tolist() == stored["torque_harmonics"][2:, 1].tolist()
        assert data["common_mode"].values.ravel().tolist() == stored["common_mode"].tolist()


def test_python_has_them_on_a_row_and_between_rows(path):
    table, stored = opptable.open_table(path), read_table(path).blocks[3].machine
    row, between = (table.lookup(3, m, current_angle=math.radians(150)) for m in (0.9, 0.9001))
    assert row.common_mode == stored["common_mode"][1]
    assert row.torque_harmonics == pytest.approx(dict(zip(range(6, 31, 6), stored["torque_harmonics"][1], strict=True)))
    assert row.ripple == pytest.approx({name: stored[name][1] for name in NAMES[2:]})
    assert between.ripple == pytest.approx(row.ripple, rel=0.02) and between.ripple != row.ripple


def test_the_report_draws_the_figures_with_their_limits_and_the_targets(cli, path, tmp_path):
    table = read_table(path)
    block = table.blocks[3]
    lines = [line for panel in machine_over_m(table.sweep, block, 1).axes for line in panel.lines]
    assert sorted(line.get_ydata()[0] for line in lines if line.get_linestyle() == "--") == pytest.approx([0.2, 1 / 3])
    (sixth,) = [line for line in lines if line.get_label() == "6"]
    assert sixth.get_ydata().tolist() == block.machine["torque_harmonics"][1::2, 0].tolist()
    lines = [
        line for panel in plots.one_row(table.sweep.problem_at(3, 0), block.pattern(0)).axes for line in panel.lines
    ]
    assert [line.get_xydata().tolist() for line in lines if line.get_label() in ("target", "limit")] == [[[3, 0.1]]]
    assert cli("report", path, "-o", tmp_path / "r.html").exit_code == 0
    images = re.findall(r'base64,([^"]*)', (tmp_path / "r.html").read_text("utf-8"))
    assert sum(b"peak common mode" in base64.b64decode(image) for image in images) == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"max_common_mode": 0.17}, "max_common_mode changed from 0.3333333333333333 to 0.17"),
        ({"common_mode_margin": "5 us"}, "common_mode_margin changed from 0.0017"),
        ({"torque_limits": {30: 0.1}}, "torque_limits changed from {30: 0.2} to {30: 0.1}"),
        ({"harmonic_targets": {3: -0.1}}, "harmonic_targets changed from {3: 0.1} to {3: -0.1}"),
        ({"machine": Drive().config()["machine"]}, "machine.resistance changed from 0.3 ohm to none"),
        ({"frequency": "40 Hz"}, "frequency changed from 50.0 Hz to 40.0 Hz"),
    ],
)
def test_diff_names_a_changed_key(change, words):
    old, new = (TableData(parse_config(json.dumps(config), "config"), {}) for config in (CONFIG, CONFIG | change))
    assert any(each.kind == "constraint" and words in each.message for each in compare(old, new, 0, 0))
    assert not compare(new, new, 0, 0)
