"""Without tracking, the modulator does what the first release's did, but for that one's faults."""

import itertools
import math
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from modulator_rules import (
    ABOVE_BANDS,
    CHANGED,
    LIMITED,
    PERIOD,
    WAITING,
    needs,
    phase_events,
    rule_breaks,
    wild_commands,
)

from opptable import open_table
from opptable.table.read import read_table
from scripts.firmware.host import Modulator, Settings, commands

RELEASED = Path(__file__).parent.parent / "data/released_c"
REFERENCES = Path(__file__).parent.parent.parent / "configs/references"
DRIVE = REFERENCES / "drive_3300v.h5"
HOLES = RELEASED.with_name("bands_with_holes.h5")
"""Its d = 2, for 50 to 75 Hz, has no pattern below m = 1.14."""
both_modes = pytest.mark.parametrize("tracking", [False, True])


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    needs("cc")
    found = {}

    def build(path):
        if path not in found:
            folder = tmp_path_factory.mktemp("released")
            modulator = Modulator(path, folder, ["-DRELEASED"])
            shutil.copytree(RELEASED, folder, dirs_exist_ok=True)
            (folder / "opp_gates.c").unlink(missing_ok=True)  # the release had none
            modulator.build()
            found[path] = modulator  # only now, or a failed build would leave today's code to be compared with itself
        return found[path]

    return build


def assert_same(one, other):
    for name, values in vars(one).items():
        assert np.array_equal(values, getattr(other, name)), name


@pytest.mark.parametrize("sense", [1, -1])
def test_slow_ramps_through_every_jump_and_band_are_as_released(built, released, sense):
    there_and_back = np.interp(np.arange(20_000), [0, 10_000, 20_000], [0, 1, 0])
    for m, hertz in ((0.25 + 1.02 * there_and_back, np.full(20_000, 45.0)), (0.9, 12 + 55 * there_and_back)):
        given = commands(m, sense * hertz, PERIOD)
        trace = built(DRIVE)[0].run(given)
        assert np.count_nonzero(trace.flags & CHANGED) >= 4
        assert_same(trace, released(DRIVE).run(given))


@pytest.mark.parametrize(
    ("name", "m", "degrees"), [("bands", 0.915, 0), ("salient", 0.905, 121), ("half-wave", 0.6, 0)]
)
def test_wild_angles_speeds_and_periods_are_as_released(built, released, made, name, m, degrees):
    modulator, table = built(name)
    given = wild_commands(table.sweep, np.random.default_rng(0))
    given[:, [0, 4, 5]] = m * 2**30, table.sweep.d[-1], degrees * 2**32 / 360
    if table.sweep.min_pulse.unit != "s":
        given[:, 3] = 2**12  # at which the release rounded no pulse down
    assert_same(modulator.run(given), released(made(name)).run(given))


def longest_wait(trace, degrees_per_period):
    runs = [len(list(group)) for waits, group in itertools.groupby(trace.flags & WAITING) if waits]
    return max(runs, default=0) * degrees_per_period


def test_a_change_waits_at_most_60_degrees_on_a_fast_ramp(built, released):
    rng = np.random.default_rng(0)
    m = 0.8 + 0.4 * np.sin(np.cumsum(np.repeat(rng.uniform(0.002, 0.01, 30), 1000)))
    given = commands(m, 35 + 3 * np.sign(np.sin(np.arange(30_000) / 50)), PERIOD)
    fastest, slowest = 38 * 0.036, 32 * 0.036
    assert longest_wait(released(DRIVE).run(given), slowest) > 61
    for settings in (Settings(), Settings(tracking=True)):
        assert 30 < longest_wait(built(DRIVE)[0].run(given, settings), slowest) <= 60 + fastest


def test_a_small_step_in_m_does_not_hurry_a_change_of_band(built, released):
    def change_at(modulator, step):
        given = commands(np.r_[[1.0] * 302, [1.0 + step] * 98], np.r_[[49.9] * 300, [50.1] * 100], PERIOD)
        return np.flatnonzero(modulator.run(given).flags & CHANGED)[0]

    assert change_at(released(DRIVE), 0.011) == 302
    assert 304 < change_at(built(DRIVE)[0], 0.011) <= 300 + 60 / 1.8


@both_modes
def test_a_minimum_pulse_in_degrees_is_never_rounded_down(built, released, made, tracking):
    rng, count = np.random.default_rng(0), 30_000
    given = commands(0.71, rng.uniform(200, 206, count), 16_383, 3)
    given[:, 1] = rng.integers(2**32, size=count)
    modulator, table = built("unequal")
    assert not list(rule_breaks(table.sweep, given, modulator.run(given, Settings(tracking))))
    assert "a pulse is too short" in rule_breaks(table.sweep, given, released(made("unequal")).run(given))


@both_modes
def test_outside_the_tables_angles_the_clamp_keeps_its_end(built, tracking):
    degrees = 220 + 15 * np.sin(np.arange(3000) / 40)  # the table ends at 140, and goes on at 120 + 180
    given = commands(0.93, np.full(3000, 500.0), 5000, 3, degrees)
    trace = built("salient")[0].run(given, Settings(tracking))
    assert np.all(trace.flags == LIMITED) and trace.flux[-40:] == pytest.approx(trace.flux[-160:-120], abs=1e-5)


@both_modes
def test_in_a_hole_of_a_band_m_is_followed_and_the_breach_flagged(built, tracking):
    m = np.interp(np.arange(9000), [3000, 3500, 6000, 6500], [1.0, 1.13, 1.13, 1.15])
    hertz = np.interp(np.arange(9000), [1000, 2000], [45, 70])
    trace = built(HOLES)[0].run(commands(m, hertz, PERIOD), Settings(tracking))
    ends = [999, 2999, 5999, 8999]
    assert trace.d[ends].tolist() == [3, 3, 3, 2] and trace.m[ends] == pytest.approx(m[ends], abs=1e-4)
    assert (trace.flags[ends] & (ABOVE_BANDS | LIMITED)).tolist() == [0, ABOVE_BANDS, ABOVE_BANDS, 0]
    assert np.count_nonzero(phase_events(trace, 0)[0] >= 8000 * PERIOD) == pytest.approx(7 * 8, abs=1)


def test_the_export_warns_of_the_hole(cli, made, tmp_path):
    said = cli("export", HOLES, "--format", "c", "-o", tmp_path).stderr
    assert "50 to 75 Hz has a hole: d = 2 has no pattern at m = 0.8 to 1.12" in said and "OPP_ABOVE_BANDS" in said
    assert "hole" not in cli("export", made("bands"), "--format", "c", "-o", tmp_path).stderr


LOOK_UP = """
#include <stdio.h>
#include "opp.h"
int main(void) {
    long m, angle;
    while (scanf("%ld %ld", &m, &angle) == 2) {
        opp_place place = {0};
        opp_pattern pattern;
        opp_locate(3u, (int32_t)m, (uint32_t)angle, 0u, &place);
        opp_fetch(&place, &pattern);
        printf("%lu", (unsigned long)place.branch);
        for (int i = 0; i < OPP_MAX_ANGLES; i++) printf(" %lu", i < 7 ? (unsigned long)pattern.angles[i] : 0ul);
        printf("\\n");
    }
}
"""


def test_within_a_branch_no_edge_steps_beside_a_jump(cli, made, tmp_path):
    needs("cc")
    cli("export", made("salient"), "--format", "c", "-o", tmp_path)
    (tmp_path / "main.c").write_text(LOOK_UP)
    subprocess.run(["cc", "main.c", "opp.c", "opp_table.c", "-o", "main"], cwd=tmp_path, check=True)
    sweep = read_table(made("salient")).sweep
    # Pairs of points to either side of each row of m, and of each line half way between two angles.
    points = [(m + side, degrees) for m in sweep.m[1:-1] for degrees in np.arange(120.5, 140) for side in (-1e-6, 1e-6)]
    points += [(m + 0.007, degrees + side) for m in sweep.m[:-1] for degrees in (125, 135) for side in (-2e-3, 2e-3)]
    text = "\n".join(f"{round(m * 2**30)} {round(degrees / 360 * 2**32)}" for m, degrees in points)
    printed = subprocess.check_output([tmp_path / "main"], input=text, text=True)
    found = np.array([line.split() for line in printed.splitlines()], np.int64)
    angles, same_branch = found[:, 1:8] * math.tau / 2**32, found[::2, 0] == found[1::2, 0]
    steps = np.abs(angles[::2] - angles[1::2]).max(axis=1)
    assert same_branch.sum() > 30 and steps[same_branch].max() < math.radians(0.01)
    table = open_table(made("salient"))
    for (m, degrees), own in zip(points, angles, strict=True):
        python = table.lookup(3, m, math.radians(degrees))
        assert python.angles == pytest.approx(own[: len(python.angles)], abs=1e-4)
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    subprocess.run(["cc", "main.c", "opp.c", "opp_table.c", "-o", "main"], cwd=tmp_path, check=True)
    printed = subprocess.check_output([tmp_path / "main"], input=text, text=True)
    old = np.array([line.split()[1:8] for line in printed.splitlines()], np.int64) * 360 / 2**32
    assert np.abs(old[::2] - old[1::2])[same_branch].max() > 0.2  # the points do reach the release's fault


def test_no_edge_steps_where_the_other_columns_bridge_ends_early(root):
    table = open_table(root / "configs/references/traction_ipmsm.h5")
    angles = [table.lookup(3, m, math.radians(165.5)).angles for m in np.arange(1.2460, 1.2478, 1e-4)]
    assert np.abs(np.diff(angles, axis=0)).max() < math.radians(0.15)
