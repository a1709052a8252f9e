"""Seeded commands for the C modulator, and checkers that know only the converter's rules."""

import json
import math
import shutil

import numpy as np
import oracles
import pytest
from click.testing import CliRunner

from opptable.cli import main
from scripts.firmware.host import TIMER_HZ, commands

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror"]
LIMITED, WAITING, CHANGED, ABOVE_BANDS, TOO_FAST, SIX_STEP, CARRIER = 1, 2, 4, 8, 16, 32, 64
COMMON_MODE = 128
BELOW_BANDS = 7
PERIOD = 10_000
COMMON_MODE_CONFIGS = {
    "sixth": {
        "m": [0.9, 0.92, 0.94],
        "d": 3,
        "levels": 2,
        "max_common_mode": "1/6",
        "min_pulse": "100 us",
        "common_mode_margin": "50 us",
        "max_switching_frequency": "350 Hz",
    },
    "sixth-salient": {
        "m": [0.9, 0.92],
        "voltage_angle": [120, 125],
        "saliency": 2.5,
        "d": 3,
        "levels": 2,
        "max_common_mode": "1/6",
    },
    "twelfth": {
        "m": [0.7, 0.8, 0.9],
        "d": 4,
        "levels": 5,
        "max_common_mode": "1/12",
        "min_pulse": "3 deg",
        "common_mode_margin": "3 deg",
    },
    "no-common-mode": {
        "m": [0.7, 0.72, 0.74],
        "d": 4,
        "symmetry": "half-wave",
        "max_common_mode": 0,
        "min_pulse": "1 deg",
    },
}


def swept(config, folder):
    """The path of a table with good patterns, and hardly any bounds."""
    (folder / "config.yaml").write_text(json.dumps(config | {"methods": "lattice", "budget": 1e6, "starts": 1}))
    arguments = ["sweep", str(folder / "config.yaml"), "-o", str(folder / "lut.h5"), "--jobs", "1"]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return folder / "lut.h5"


def needs(*tools):
    for name in tools:
        if not shutil.which(name):
            pytest.skip(f"{name} is not installed")


def wild_commands(sweep, rng, count=4000):
    """Stretches of calm running, with steps, reversals, standstill and nonsense in between."""
    given, angle = [], 0
    while len(given) < count:
        period = int(
            rng.choice([PERIOD, PERIOD, 200, 777_777, 1, 2**24, 0, 2**25], p=[0.4, 0.3, 0.1, 0.1] + [0.025] * 4)
        )
        advance = rng.choice([-1, 1]) * 2 ** rng.uniform(18, 30.3) * (rng.random() > 0.05)
        m, rise = rng.uniform(sweep.m[0] - 0.01, sweep.m[-1] + 0.01), rng.normal(0, 0.001)
        d, degrees = rng.choice([0, *sweep.d, *sweep.d, 99]), rng.uniform(90, 170) * 2**32 / 360
        for _ in range(rng.integers(1, 40)):
            angle += rng.choice([0, rng.normal(0, 2**22), rng.uniform(0, 2**32)], p=[0.7, 0.25, 0.05])
            fixed = rng.integers(-(2**31), 2**31) if rng.random() < 0.01 else m * 2**30
            given.append([fixed, angle % 2**32, np.clip(advance, -(2**31), 2**31 - 1), period, d, degrees])
            angle, advance, m = angle + advance, advance * rng.uniform(0.97, 1.03), m + rise
    return np.array(given).astype(np.int64)


def rule_breaks(sweep, given, trace):
    """Time and angle run on through every period that the modulator can follow."""
    periods, advances = given[:, 3], np.abs(given[:, 2])
    running = (periods > 0) & (periods <= 2**24) & (advances <= 2**30)
    starts, travelled = (np.r_[0, np.cumsum(each * running)] for each in (periods, advances))
    for phase in range(3):
        index, _, tick, level = trace.events[trace.events[:, 1] == phase].T
        assert len(index) > 200
        if np.any(tick >= periods[index]) or np.any(trace.status[index]):
            yield "a switching outside its period"
        steps = np.abs(np.diff(level, prepend=int(sweep.levels == 2)))
        if np.any(steps != (2 if sweep.levels == 2 else 1)) or np.abs(level).max() > sweep.levels // 2:
            yield "a level is skipped"
        seconds = np.diff(starts[index] + tick, prepend=0) / TIMER_HZ
        radians = np.diff(travelled[index] + tick * advances[index] / periods[index], prepend=0) * math.tau / 2**32
        widths = seconds if sweep.min_pulse and sweep.min_pulse.unit == "s" else radians
        least = (
            sweep.min_pulse.value * (math.pi / 180 if sweep.min_pulse.unit == "deg" else 1) if sweep.min_pulse else 0
        )
        if seconds.min() <= 0 or widths.min() < least * (1 - 1e-9):
            yield "a pulse is too short"


def common_mode_breaks(sweep, phases, margin):
    """[n, 2]: the stretches that can be beyond the limit, if each edge is up to half the margin early or late.

    `phases` holds each phase's times, and its levels before them and after each.
    """
    corners = np.unique([each for times, _ in phases for each in (*(times - margin / 2), *(times + margin / 2))])
    samples = np.r_[corners[0] - 1, (corners[1:] + corners[:-1]) / 2, corners[-1] + 1]
    highest = lowest = 0
    for times, levels in phases:
        outputs = np.array(oracles.outputs_of(sweep.problem(1), levels))
        first, last = (np.searchsorted(times, samples + side * margin / 2) for side in (-1, 1))
        reachable = [outputs[np.minimum(first + later, last)] for later in range((last - first).max() + 1)]
        highest, lowest = highest + np.max(reachable, axis=0), lowest + np.min(reachable, axis=0)
    stretches = np.c_[np.r_[-np.inf, corners], np.r_[corners, np.inf]]
    return stretches[np.maximum(highest, -lowest) / 6 > sweep.max_common_mode.share + 1e-9]


def periods_beyond(sweep, given, trace):
    """Whether each period breaks the common mode's limit, or its margin: from the edge that comes too soon on."""
    periods, advances = given[:, 3], np.abs(given[:, 2])
    running = (periods > 0) & (periods <= 2**24) & (advances <= 2**30)
    margin, lengths, width = sweep.common_mode_margin, periods, 0
    if margin and margin.unit == "s":
        width = round(margin.value * TIMER_HZ, 6)
    elif margin:
        lengths, width = advances, margin.value / 360 * 2**32
    starts, phases = np.r_[0, np.cumsum(lengths * running)], []
    for phase in range(3):
        index, _, tick, level = trace.events[trace.events[:, 1] == phase].T
        phases.append((starts[index] + tick * lengths[index] / periods[index], np.r_[int(sweep.levels == 2), level]))
    beyond = np.zeros(len(given), bool)
    for start, end in common_mode_breaks(sweep, phases, width) + width / 2:
        beyond |= (start < starts[1:]) & (end > starts[:-1])
    return beyond & (lengths * running > 0)


def phase_events(trace, phase, period=PERIOD):
    """The ticks from the start, and the levels from then on."""
    index, _, tick, level = trace.events[trace.events[:, 1] == phase].T
    return index * period + tick, level


def volt_seconds(sweep, trace, period=PERIOD, late=None):
    """The output's integral in ticks, as alpha + 1j beta, up to the start of each period and the end of the last.

    `late` gives the ticks by which a phase's switchings are delayed.
    """
    ends, total = np.arange(len(trace.m) + 1) * period, 0
    for phase in range(3):
        ticks, levels = phase_events(trace, phase, period)
        levels = np.r_[int(sweep.levels == 2), levels]
        corners = np.r_[0, ticks + (late(phase, ticks, levels) if late else 0), ends[-1] + period]
        integral = np.r_[0, np.cumsum(np.diff(corners) * oracles.outputs_of(sweep.problem(1), levels))]
        total = total + np.interp(ends, corners, integral) * np.exp(1j * math.tau / 3 * phase) * 2 / 3
    return total


def commanded_volt_seconds(given):
    m, angle, advance = given[:, 0] / 2**30, given[:, 1] * math.tau / 2**32, given[:, 2] * math.tau / 2**32
    means = -1j * m * np.exp(1j * (angle + advance / 2)) * np.sinc(advance / math.tau)
    return np.r_[0, np.cumsum(means * given[:, 3])]


def fundamental(sweep, trace, turn, late=None):
    """Over the last `turn` periods, which are one turn from the angle 0: m, with the angle by which it leads."""
    means = np.diff(volt_seconds(sweep, trace, late=late))[-turn:] / PERIOD
    return (1j * means * np.exp(-1j * math.tau * (np.arange(turn) + 0.5) / turn)).mean() / np.sinc(1 / turn)


def busiest_device(sweep, trace, hertz, period=PERIOD):
    """For each period: the most turn-ons of one device in the ten turns up to any of its switchings."""
    window, most = 10 / hertz * TIMER_HZ, np.zeros(len(trace.m), int)
    for phase in range(3):
        ticks, levels = phase_events(trace, phase, period)
        steps = 10 * np.r_[int(sweep.levels == 2), levels[:-1]] + levels
        for device in np.unique(steps):
            own = ticks[steps == device]
            np.maximum.at(most, own // period, np.arange(1, len(own) + 1) - np.searchsorted(own, own - window, "right"))
    return most


def drive_cycle(sweep, rng, count=6000):
    """Commands whose speed and m ramp, at any rate, with steps and noise; and the turns made by each period's start."""

    def course(low, high):
        corners = np.sort(rng.uniform(0, count, rng.integers(2, 12)))
        return np.interp(np.arange(count), corners, rng.uniform(low, high, len(corners)))

    def steps(size):
        return np.repeat(rng.normal(0, size, count), rng.integers(100, 2000))[:count] * rng.integers(2)

    has_bands = sweep.max_switching_frequency is not None
    low, high = (sweep.band(sweep.d[-1])[0] * 1.1, sweep.top_frequency(sweep.d[0])) if has_bands else (20, 90)
    period = round(TIMER_HZ / high / rng.uniform(20, 160))
    hertz = course(low + (high - low) * rng.choice([0, 0.7]), high) * rng.choice([-1, 1])
    m = course(sweep.m[0], sweep.m[-1]) + steps(0.05) + rng.normal(0, 0.01, count) * rng.integers(2)
    given = commands(m, hertz, period, 0 if has_bands else rng.choice(sweep.d), course(90, 170))
    slips = steps(20) + rng.normal(0, 2, count) * rng.integers(2)
    given[:, 1] = (given[:, 1] + slips * 2**32 / 360) % 2**32
    return given, np.r_[0, np.cumsum(np.abs(hertz))] * period / TIMER_HZ


def excess_turn_ons(sweep, trace, turns, period):
    """For each period: the most by which a device's turn-ons, in ten turns that end in it, pass what is allowed.

    That is 2 % over the limit, or one turn-on and 0.05 for rounding if that is more. With over three levels, the
    count is the mean over half a leg.
    """
    starts, excess = np.arange(len(turns)) * period, np.full(len(trace.m), -np.inf)
    for phase in range(3):
        ticks, levels = phase_events(trace, phase, period)
        before = np.r_[int(sweep.levels == 2), levels[:-1]]
        devices, sharing = (10 * before + levels, 1) if sweep.levels <= 3 else (before + levels > 0, sweep.levels - 1)
        for device in np.unique(devices):
            own = ticks[devices == device]
            ends = np.r_[own, starts[1:] - 1]
            ends = ends[np.interp(ends, starts, turns) >= 10]
            beginnings = np.interp(np.interp(ends, starts, turns) - 10, turns, starts)
            counts = (np.searchsorted(own, ends, "right") - np.searchsorted(own, beginnings, "right")) / sharing
            if sweep.max_switching_frequency:
                limit = sweep.max_switching_frequency.value * (ends - beginnings) / TIMER_HZ
            else:
                limit = 10 * (4 * trace.d.max() + 2 * (sweep.levels == 2)) / (2 * (sweep.levels - 1))
            np.maximum.at(excess, ends // period, counts - np.maximum(1.02 * limit, limit + 1.05))
    return excess
