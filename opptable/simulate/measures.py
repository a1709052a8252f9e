"""Figures of a run, taken from its currents and switchings alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opptable.simulate.firmware import TOO_FAST
from opptable.simulate.run import Run
from opptable.simulate.setup import Setup
from opptable.trusted.numeric import Bools, Complexes, Floats


def _integral(times: Floats, values: Complexes) -> Complexes:
    """From the first time to each."""
    return np.r_[0, np.cumsum(np.diff(times) * (values[1:] + values[:-1]) / 2)]


def sliding_mean(run: Run, values: Complexes, turns: float) -> Complexes:
    """Over so many turns about each time. A pattern's ripple repeats in a sixth of a turn."""
    integral, reach = _integral(run.times, values), turns / 2 / run.hertz
    start, end = np.maximum(run.times - reach, run.times[0]), np.minimum(run.times + reach, run.times[-1])
    return (np.interp(end, run.times, integral) - np.interp(start, run.times, integral)) / (end - start)


def distortion(run: Run) -> Complexes:
    """The current less its fundamental, which is its mean in the d and q axes over a turn. Offsets count."""
    return run.currents - sliding_mean(run, run.currents, 1)


def tdd(run: Run, start: float) -> float:
    """In per cent, from a time on. Between two samples the distortion is nearly linear."""
    values = distortion(run)
    before, after = values[:-1], values[1:]
    squares = (np.abs(before) ** 2 + (before * after.conj()).real + np.abs(after) ** 2) / 3
    inside = (run.times[:-1] >= start) & (run.times[:-1] < run.times[-1] - 0.5 / run.hertz[-1])
    return 100 * math.sqrt(np.average(squares, weights=np.diff(run.times) * inside))


def peak(run: Run, start: float, end: float) -> float:
    return float(np.abs(run.currents[(run.times >= start) & (run.times < end)]).max())


def settling_time(run: Run, start: float, end: float, band: float) -> float:
    """From `start` until the current, without its ripple, stays within `band` of its reference."""
    error = np.abs(sliding_mean(run, run.currents, 1 / 3) - run.references)
    before_end = run.times < end - 1 / 6 / run.hertz
    outside = run.times[(error > band) & (run.times >= start) & before_end]
    return float(outside.max(initial=start) - start)


def _phase(run: Run, phase: int) -> tuple[Floats, Floats]:
    times, _, levels = run.switchings[run.switchings[:, 1] == phase].T
    return times, levels


def turns_made(run: Run) -> Floats:
    """Made by each time, at the commanded speed."""
    return np.r_[0, np.cumsum(np.diff(run.times) * run.hertz[:-1])]


@dataclass(frozen=True, eq=False)
class TurnOns:
    """Over the ten turns up to each of the `times`: the `seconds` that they took, the `counts` of the busiest device,
    and the `limits` of that count. `flagged` is where the modulator says that it switches too fast. `turns` are all
    those made by then.
    """

    times: Floats
    turns: Floats
    seconds: Floats
    counts: Floats
    limits: Floats
    flagged: Bools

    @property
    def too_many(self) -> Bools:
        """2 % over the limit, or one turn-on if that is more: a window can catch one at each of its ends."""
        return self.counts > np.maximum(1.02 * self.limits, self.limits + 1.05)


def _device_times(setup: Setup, run: Run) -> Iterator[tuple[Floats, int]]:
    """When each device turns on, and 1. With over three levels: the same for each half of a leg, and its devices."""
    level_count = setup.table.sweep.levels
    for phase in range(3):
        times, levels = _phase(run, phase)
        before = np.r_[level_count == 2, levels[:-1]]
        for in_half in (before + levels >= 0, before + levels < 0):
            if level_count > 3:
                yield times[in_half], level_count - 1
            else:
                yield times[in_half & (levels > before)], 1
                yield times[in_half & (levels < before)], 1


def turn_ons(setup: Setup, run: Run) -> TurnOns:
    turns = turns_made(run)
    late = turns >= 10
    ends, starts = run.times[late], np.interp(turns[late] - 10, turns, run.times)
    counts = np.zeros(len(ends))
    for times, devices in _device_times(setup, run):
        counts = np.maximum(counts, (np.searchsorted(times, ends) - np.searchsorted(times, starts)) / devices)
    seconds = ends - starts
    d = int(run.d.max())
    limits = np.array([setup.switching_limit(d, 10 / each) * each for each in seconds])
    return TurnOns(ends, turns[late], seconds, counts, limits, run.flags[late] & TOO_FAST > 0)


def broken_rules(setup: Setup, run: Run) -> list[str]:
    sweep, broken = setup.table.sweep, set()
    pulse = sweep.min_pulse
    if np.any(run.status):
        broken.add(f"the modulator returned the status {run.status.max()}")
    for phase in range(3):
        times, levels = _phase(run, phase)
        if np.any(np.abs(np.diff(levels, prepend=sweep.levels == 2)) != sweep.problem(1).step):
            broken.add("a switching skips a level")
        widths, least = np.diff(times), pulse.value if pulse else 0.0
        if pulse and pulse.unit != "s":
            turned = turns_made(run) * math.tau
            widths, least = np.diff(np.interp(times, run.times, turned)), sweep.min_pulse_radians(sweep.d[0])
        # The commanded speed is that of the period before, which differs a little on a ramp or in a step.
        tolerance = 1e-9 if pulse and pulse.unit == "s" else 0.02
        if np.any(widths < least * (1 - tolerance)):
            broken.add("a pulse is shorter than min_pulse")
    return sorted(broken)
