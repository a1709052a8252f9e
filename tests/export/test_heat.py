"""The devices' heat in the commands, the exports and Python, and the current's angle as an axis."""

import csv
import math

import h5py
import numpy as np
import pytest
from heat_simulation import DRIVE, UPPER, simulate
from scipy.io import loadmat, netcdf_file

from opptable import InputError, open_table
from opptable.summary.heat import ripple_warnings
from opptable.table.read import read_table
from scripts.firmware.host import TIMER_HZ, Settings, commands

PERIOD = TIMER_HZ // 2500


def test_show_and_the_report_have_each_device(cli, made, tmp_path):
    losses = read_table(made("heat")).blocks[3].heat["losses"]
    assert f"{losses[1].max():.5g}" in cli("show", made("heat"), "--d", 3).stdout
    assert "hottest device (W)" in cli("show", made("heat")).stdout
    lines = [" ".join(line.split()) for line in cli("show", made("heat"), "--m", 0.9).stdout.splitlines()]
    assert "loss (W) " + " ".join(f"{loss:.1f}" for loss in losses[1]) in lines
    assert "outer switch junction 64.5 deg C (limit 64.5 deg C)" in lines
    assert cli("report", made("heat"), "-o", tmp_path / "report.html").exit_code == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("loss over m", "against the hottest", "temperatures over a period"))


def test_the_data_exports_hold_the_losses(cli, made, tmp_path):
    losses = read_table(made("angles")).blocks[2].heat["losses"]
    for kind in ("csv", "mat", "netcdf"):
        assert cli("export", made("angles"), "--format", kind, "-o", tmp_path, "--angles", "deg").exit_code == 0
    with (tmp_path / "opp_d2.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["clamping_diode_losses_w"]) for row in rows] == losses[:, 4].tolist()
    assert [float(row["current_angle_deg"]) for row in rows[:3]] == [-30, 30, 210]
    assert np.array_equal(loadmat(tmp_path / "opp.mat", simplify_cells=True)["d2"]["losses_w"], losses.reshape(2, 3, 5))
    with netcdf_file(tmp_path / "opp_d2.nc", mmap=False) as file:
        assert np.array_equal(file.variables["losses_w"][:], losses.reshape(2, 3, 5))
        assert file.convention_devices.startswith(b"outer switch, inner switch")


def test_a_look_up_takes_the_nearest_current_angle_and_never_a_mix(cli, made):
    table = open_table(made("angles"))
    assert np.degrees(table.current_angle) == pytest.approx([-30, 30, 210]) and table.voltage_angle == ()

    def at(degrees):
        return table.lookup(2, 0.905, current_angle=math.radians(degrees))

    for asked, nearest in ((-32, -30), (330, -30), (1, 30), (119, 30), (121, 210), (-150, 210)):
        assert np.array_equal(at(asked).angles, at(nearest).angles)
    assert not np.allclose(at(-30).angles, at(30).angles) and not np.allclose(at(30).angles, at(210).angles)
    assert at(32).heat["losses"] != at(30).heat["losses"]
    assert all(max(at(degrees).heat["losses"].values()) <= 2200 * 1.005 for degrees in (-32, 28, 32, 212))
    for wrong, message in (({"current_angle": 4.5}, "outside"), ({"voltage_angle": 0.5}, "no axis of"), ({}, "needs")):
        with pytest.raises(InputError, match=message):
            table.lookup(2, 0.9, **wrong)
    assert "current angle = 210:" in cli("show", made("angles"), "--m", 0.9, "--current-angle", -150).stdout
    assert cli("simulate", made("angles")).exit_code == 2


def test_verify_refuses_a_branch_across_current_angles(cli, copy_of):
    assert cli("verify", path := copy_of("angles"), "-j", 1).exit_code == 0
    with h5py.File(path, "r+") as file:
        file["d2/branch"][0, 1] = file["d2/branch"][0, 0]
    assert "current angle = -30: it shares a branch with the next row, but their limits" in cli("verify", path).stdout


@pytest.mark.parametrize("tracking", [False, True])
@pytest.mark.parametrize("sense", [1, -1])
def test_in_either_sense_the_modulator_has_the_losses_of_the_current_angle(built, made, sense, tracking):
    """Each angle lasts 13 periods, since tracking may put a change off for ten."""
    modulator, table = built("angles")
    angles = [30, 210, 340, 30, 255, 315]
    given = commands(0.905, np.full(650 * len(angles), sense * 50.0), PERIOD, 2, np.repeat(angles, 650))
    trace, leg = modulator.run(given, Settings(tracking)), table.sweep.circuit.leg
    assert not trace.status.any()
    period, _, tick, level = trace.events[trace.events[:, 1] == 0].T
    for number, nearest in enumerate([30, 210, -30, 30, 210, -30]):
        turns = 13 * number + 12 + (np.arange(20_000) + 0.5) / 20_000
        levels = level[np.searchsorted((period + tick / PERIOD) / 50, turns) - 1]
        found = simulate(leg, levels, sense * leg.peak_current * np.sin(math.tau * turns - math.radians(nearest)))
        expected = open_table(made("angles")).lookup(2, 0.905, current_angle=math.radians(nearest)).heat["losses"]
        assert [sum(found[name][:2]) for name in UPPER[3]] == pytest.approx(list(expected.values()), abs=5)


def test_diff_names_what_changed(cli, sweep, tmp_path):
    config = DRIVE | {"m": 0.9, "d": 1, "methods": "lattice"}
    sweep(**config)
    (tmp_path / "lut.h5").rename(tmp_path / "old.h5")
    sweep(**config | {"current_angle": 20, "current": "2 kA", "frequency": 60, "max_loss": {"diode": "9 kW"}})
    text = cli("diff", tmp_path / "old.h5", tmp_path / "lut.h5").stdout
    assert all(f"{key} changed from" in text for key in ("current_angle", "current", "frequency", "max_loss"))


def test_the_sweep_warns_where_the_ripple_passes_a_limit_by_a_twentieth(sweep, tmp_path):
    config = DRIVE | {
        "m": 0.9,
        "d": 1,
        "methods": "lattice",
        "machine": DRIVE["machine"] | {"leakage": "0.1 mH"},
        "current_angle": 0,
    }
    sweep(**config)
    heat = read_table(tmp_path / "lut.h5").blocks[1].heat
    total, with_ripple = 6 * heat["losses"].sum(), 6 * heat["losses_with_ripple"].sum()
    assert with_ripple > 1.07 * total
    assert "the total loss by 6.0 %" in sweep(**config, max_loss={"total": f"{with_ripple / 1.06} W"}).stdout
    sweep(**config, max_loss={"total": f"{with_ripple / 1.04} W"})
    assert not ripple_warnings(read_table(tmp_path / "lut.h5"))


def test_a_current_angle_in_degrees_is_refused_by_the_python_interface(made):
    with pytest.raises(InputError, match="in radians"):
        open_table(made("angles")).lookup(2, 0.905, current_angle=30)
