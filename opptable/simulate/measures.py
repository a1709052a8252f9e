"""Figures of a run, taken from its currents and switchings alone."""

import math

import numpy as np

from opptable.simulate.firmware import ABOVE_BANDS, TOO_FAST
from opptable.simulate.run import Run
from opptable.simulate.setup import Setup
from opptable.trusted.numeric import Complexes, Floats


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


def device_frequency(setup: Setup, run: Run) -> tuple[Floats, Floats]:
    """At each time from ten turns on: the mean over them for the devices of the busiest phase."""
    late = run.times[run.times >= 10 / run.hertz]
    window = 10 / np.interp(late, run.times, run.hertz)
    phases = [_phase(run, phase)[0] for phase in range(3)]
    counts = [np.searchsorted(times, late) - np.searchsorted(times, late - window) for times in phases]
    return late, np.max(counts, axis=0) / window / (2 * (setup.table.sweep.levels - 1))


def frequency_excess(setup: Setup, run: Run) -> float:
    """The most by which a phase's devices pass their limit, as a share, less the one switching that a window's ends
    can catch.
    """
    times, hertz = device_frequency(setup, run)
    speeds = np.interp(times, run.times, run.hertz)
    one_switching = speeds / 10 / (2 * (setup.table.sweep.levels - 1))
    # A pattern's own frequency goes with the speed, so on a ramp it is taken at the window's mean.
    turned = np.interp(times, run.times, run.angles) - np.interp(times - 10 / speeds, run.times, run.angles)
    mean_speeds = turned / math.tau * speeds / 10
    limits = np.array([setup.switching_limit(int(run.d.max()), speed) for speed in mean_speeds])
    return float(((hertz - one_switching) / limits).max(initial=0) - 1)


def is_flagged(run: Run) -> bool:
    return bool(np.any(run.flags & (TOO_FAST | ABOVE_BANDS)))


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
            turned = np.r_[0, np.cumsum(np.diff(run.times) * run.hertz[:-1])] * math.tau
            widths, least = np.diff(np.interp(times, run.times, turned)), sweep.min_pulse_radians(sweep.d[0])
        # The commanded speed is that of the period before, which differs a little on a ramp or in a step.
        tolerance = 1e-9 if pulse and pulse.unit == "s" else 0.02
        if np.any(widths < least * (1 - tolerance)):
            broken.add("a pulse is shorter than min_pulse")
    return sorted(broken)
