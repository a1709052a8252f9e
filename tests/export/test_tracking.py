"""The modulator with tracking: its account, its switching frequency, and its distortion."""

import math
from pathlib import Path

import numpy as np
import pytest
from modulator_rules import (
    CHANGED,
    LIMITED,
    PERIOD,
    TOO_FAST,
    busiest_device,
    commanded_volt_seconds,
    drive_cycle,
    excess_turn_ons,
    fundamental,
    needs,
    volt_seconds,
)

from scripts.firmware.host import TIMER_HZ, Settings, commands
from scripts.firmware.loop import IDEAL, PLAIN, TRACKING, Drive, Noise, Point

REFERENCES = Path(__file__).parent.parent.parent / "configs/references"
DRIVE, TRACTION = REFERENCES / "drive_3300v.h5", "salient"
TRACK = Settings(tracking=True)
DEGREE = 2**32 / 360


@pytest.fixture(scope="module")
def drives(made, tmp_path_factory):
    needs("cc")
    return {
        key: Drive(path, tmp_path_factory.mktemp("loop")) for key, path in ((DRIVE, DRIVE), (TRACTION, made(TRACTION)))
    }


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize(("name", "m"), [("bands", 0.85), ("two-level", 1.15), ("unequal", 0.71), ("half-wave", 0.62)])
def test_the_ripple_is_the_output_less_the_commands_and_stays_small(built, name, m, sense):
    (modulator, table), rng = built(name), np.random.default_rng(0)
    given = commands(m + rng.normal(0, 0.003, 2000), np.full(2000, sense * 45.0), PERIOD, table.sweep.d[-1])
    given[:, 1] = (given[:, 1] + rng.normal(0, DEGREE, 2000)) % 2**32
    trace = modulator.run(given, TRACK)
    expected = (
        (volt_seconds(table.sweep, trace) - commanded_volt_seconds(given))[:-1] * sense * math.tau * 45 / TIMER_HZ
    )
    assert trace.ripple == pytest.approx(expected, abs=5e-4)
    assert 0.005 < np.abs(expected).max() < 0.15 and not modulator.run(given).ripple.any()


@pytest.mark.parametrize("calls", [5, 8, 13])
def test_the_fundamental_is_met_with_only_a_few_calls_a_turn(built, calls):
    modulator, table = built("two-level")
    given = commands(1.15, np.full(60 * calls, TIMER_HZ / PERIOD / calls), PERIOD, 4)
    tracked, plain = (volt_seconds(table.sweep, modulator.run(given, each)) for each in (TRACK, Settings()))
    assert np.abs(np.diff(tracked - plain)[-calls:]).max() < 2e-3 * PERIOD


def test_a_long_stay_far_below_the_table_and_a_leap_above_it_overflow_nothing(built):
    modulator, _ = built("two-level")
    trace = modulator.run(commands(np.repeat([0, 1.9, 0], 2000), np.full(6000, 400.0), PERIOD, 4), TRACK)
    assert not trace.status.any()


def hard_commands(kind, hertz, count):
    rng, time = np.random.default_rng(1), np.arange(count) * PERIOD / TIMER_HZ
    m = {
        "noise at a jump": 0.735 * (1 + rng.normal(0, 0.01, count)),
        "slow ramp": np.linspace(0.35, 1.2, count),
        "swing over jumps": 0.77 + 0.1 * np.sin(math.tau * 7 * time),
        "steps": np.repeat(rng.uniform(0.3, 1.25, count), 150)[:count],
        "white": rng.uniform(0.3, 1.25, count),
    }[kind]
    given = commands(m, np.full(count, hertz), PERIOD)
    slips = {"noise at a jump": rng.normal(0, 2, count), "white": rng.uniform(-180, 180, count)}.get(kind, 0)
    if kind == "steps":
        slips = np.repeat(rng.uniform(-60, 60, count), 110)[:count]
    given[:, 1] = (given[:, 1] + slips * DEGREE) % 2**32
    return given


@pytest.mark.parametrize("hertz", [35.5, 49.5, 62])
@pytest.mark.parametrize("kind", ["noise at a jump", "slow ramp", "swing over jumps", "steps", "white"])
def test_no_device_passes_its_limit_without_the_flag(built, kind, hertz):
    modulator, table = built(DRIVE)
    trace = modulator.run(hard_commands(kind, hertz, 6000), TRACK)
    counts, flagged = busiest_device(table.sweep, trace, hertz), trace.flags & TOO_FAST > 0
    limit = 250 * 10 / hertz
    assert not np.any((counts > max(1.02 * limit, limit + 1.125)) & ~flagged)
    ticks = np.sort(trace.events[:, 0] * PERIOD + trace.events[:, 2])
    in_window = np.arange(len(ticks)) - np.searchsorted(ticks, ticks - 10 / hertz * TIMER_HZ)
    assert in_window.max() / 12 < 1.02 * limit  # the mean of the twelve devices needs no flag
    if kind == "noise at a jump":
        assert not flagged.any()


@pytest.mark.parametrize("name", [DRIVE, REFERENCES / "quick.h5", "two-level", "five-level"])
def test_the_flag_misses_no_breach_while_the_speed_changes_and_needs_a_cause(built, name):
    (modulator, table), breaches = built(name), 0
    for seed in range(16):
        given, turns = drive_cycle(table.sweep, np.random.default_rng(seed), 4000)
        trace = modulator.run(given, TRACK)
        excess, flagged = excess_turn_ons(table.sweep, trace, turns, given[0, 3]), trace.flags & TOO_FAST > 0
        assert flagged[excess > 0].all(), seed
        assert not flagged[turns[1:] > 12].any() or excess.max() > -1.5, seed
        breaches += excess.max() > 0
    assert breaches >= 2


@pytest.mark.parametrize("share", [0.97, 1, 1.03])
def test_a_steady_pattern_at_its_limit_is_not_flagged_even_with_a_slip(built, share):
    for name, d in ((DRIVE, 0), (REFERENCES / "quick.h5", 5)):
        given = commands(0.82, np.full(6000, 50.0 if share == 1 else 49.9), PERIOD, d)
        given[:, 2] = given[:, 2] * share
        trace = built(name)[0].run(given, TRACK)
        assert not np.any(trace.flags[4000:] & TOO_FAST)


def test_without_tracking_the_same_noise_passes_the_limit(built):
    modulator, table = built(DRIVE)
    assert busiest_device(table.sweep, modulator.run(hard_commands("noise at a jump", 49.5, 4000)), 49.5).max() > 70


def test_a_d_that_is_too_large_for_the_speed_is_flagged(built):
    trace = built(DRIVE)[0].run(commands(0.8, np.full(4000, 40.0), PERIOD, 7), TRACK)
    assert np.all(trace.flags[2600:] & TOO_FAST)


def test_jumps_and_bands_do_not_chatter(built):
    modulator, time = built(DRIVE)[0], np.arange(10_000) * PERIOD / TIMER_HZ
    wobble = np.sin(math.tau * 13 * time)
    for m, hertz in ((0.725 + 0.006 * wobble, np.full(10_000, 45.0)), (1.0, 50 + 3.5 * wobble)):
        given = commands(m, hertz, PERIOD)
        tracked, plain = (np.count_nonzero(modulator.run(given, each).flags & CHANGED) for each in (TRACK, None))
        assert tracked <= 5 and plain > 20  # one in ten periods


@pytest.mark.parametrize("kind", ["jump", "band"])
def test_the_offset_after_a_change_is_cleared_within_a_period(built, kind):
    modulator, table = built(DRIVE)
    course = np.interp(np.arange(3000), [500, 1500], [0, 1])
    m, hertz = (0.72 + 0.02 * course, np.full(3000, 40.0)) if kind == "jump" else (1.0, 49.8 + 0.4 * course)
    given = commands(m, hertz, PERIOD)
    trace = modulator.run(given, TRACK)
    (change,) = np.flatnonzero(trace.flags & CHANGED)
    turn = round(TIMER_HZ / PERIOD / hertz[change])
    error = (volt_seconds(table.sweep, trace) - commanded_volt_seconds(given)) * math.tau / turn / PERIOD
    assert abs(error[change + turn // 2 : change + turn // 2 + turn].mean()) < 5e-4


def test_an_advance_without_the_slip_is_trimmed_and_a_lasting_excess_is_limited(built):
    modulator, table = built(DRIVE)
    given = commands(0.8, np.full(16_000, 40.0), PERIOD)
    given[:, 2] = given[:, 2] * 0.97
    assert fundamental(table.sweep, modulator.run(given, TRACK), 250) == pytest.approx(0.8, abs=2e-3)
    trace = modulator.run(commands(0.1, np.full(8000, 40.0), PERIOD), TRACK)
    assert fundamental(table.sweep, trace, 250) == pytest.approx(0.3, abs=2e-3) and trace.flags[-1] == LIMITED


POINTS = [(DRIVE, Point(m, 49.5, 10_000)) for m in (0.3, 0.435, 0.725, 0.875, 1.04, 1.125)]
POINTS += [(TRACTION, Point(m, 600, 5000, degrees)) for m, degrees in ((0.92, 125), (0.93, 137))]


@pytest.mark.parametrize(("path", "point"), POINTS)
def test_noise_and_a_controller_add_little_distortion(drives, path, point):
    drive = drives[path]
    clean = drive.steady(point, PLAIN)[0]
    for noise in (Noise(degrees=2), Noise(share_of_m=0.01), Noise(link=0.02, link_hertz=300)):
        assert drive.steady(point, TRACKING, noise)[0] < 1.2 * math.hypot(clean, drive.steady(point, IDEAL, noise)[0])
    for bandwidth in (50, 200) if path == DRIVE else (300,):
        assert drive.steady(point, TRACKING, bandwidth=bandwidth)[0] < 1.03 * clean


@pytest.mark.parametrize(("hertz", "m", "most"), [(35, 1.175, 1.7), (35, 1.135, 1.2), (49.5, 1.25, 1.2)])
def test_ripple_of_the_link_at_a_high_m(drives, hertz, m, most):
    """The first point is the worst of the table. Without the push along the voltage it has 2.0."""
    drive, point = drives[DRIVE], Point(m, hertz, 10_000)
    assert drive.steady(point, TRACKING, Noise(link=0.02))[0] < most * drive.steady(point, PLAIN, turns=5)[0]


def test_without_tracking_they_add_much(drives):
    drive, point = drives[DRIVE], Point(1.0, 49.5, 10_000)
    clean = drive.steady(point, PLAIN)[0]
    assert clean == pytest.approx(drive.table.blocks[5].figures["tdd"][70] * 50 / 49.5, rel=0.01)
    assert drive.steady(point, PLAIN, Noise(degrees=2))[0] > 3 * clean
    assert drive.steady(point, PLAIN, bandwidth=200)[0] > 1.3 * clean


@pytest.mark.parametrize(
    ("path", "hertz", "period", "bandwidth"),
    [(DRIVE, 49.5, 10_000, 50), (DRIVE, 49.5, 10_000, 200), (TRACTION, 600, 5000, 300)],
)
def test_steps_of_torque_settle_without_a_trip(drives, path, hertz, period, bandwidth):
    drive = drives[path]
    for m in (0.92, 1.04, 1.15) if path == DRIVE else (0.92,):
        point = Point(m, hertz, period, 90)
        rated, dwell = drive.rated_degrees(point), round(12 * point.turn)
        references = np.repeat([drive.current_at(point, each) for each in (90, rated, 90, 180 - rated, 90)], dwell)
        records = drive.run(point, drive.commands_at(point, 61)[: 5 * dwell], references, TRACKING, bandwidth)
        errors = (records.current - references).reshape(5, dwell)[:, round(2 * point.turn) : round(3 * point.turn)]
        assert records.peak.max() < 1.5 and np.abs(errors.mean(axis=1)).max() < 0.02


@pytest.mark.parametrize(("hertz", "m", "turns"), [(49.5, 0.6, 0.7), (49.5, 1.04, 1.3), (35.5, 0.92, 3.1)])
def test_steps_that_keep_coming_are_followed_even_when_the_devices_pass_their_limit(drives, hertz, m, turns):
    drive, point = drives[DRIVE], Point(m, hertz, 10_000, 90)
    rated, given = drive.rated_degrees(point), drive.commands_at(point, 60)
    cycle = [drive.current_at(point, each) for each in (90, rated, 90, 180 - rated)]
    references = np.resize(np.repeat(cycle, round(turns * point.turn)), len(given))
    records = drive.run(point, given, references, TRACKING, 200)
    assert np.any(records.flags & TOO_FAST) and records.peak.max() < 2
