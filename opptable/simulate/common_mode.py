"""The common mode of a run, over the DC-link voltage. The levels at which a run starts are not the modulator's."""

import math

import numpy as np

from opptable.config.schema import Sweep
from opptable.simulate import measures
from opptable.simulate.run import Run
from opptable.simulate.setup import Setup
from opptable.trusted.numeric import Floats


def _outputs_at(sweep: Sweep, run: Run, times: Floats) -> Floats:
    """[3, times]: as commanded."""
    outputs = []
    for phase in range(3):
        own, _, levels = run.switchings[run.switchings[:, 1] == phase].T
        levels = np.r_[sweep.levels == 2, levels].astype(np.int64)
        outputs.append(sweep.problem(1).outputs(levels)[np.searchsorted(own, times, side="right")])
    return np.array(outputs)


def _margin_before(sweep: Sweep, run: Run, times: Floats) -> Floats:
    """The tolerances are those for min_pulse."""
    margin = sweep.common_mode_margin
    if margin is None or margin.unit == "s":
        return times - (margin.value if margin else 0.0) * (1 - 1e-6)
    turned = measures.turns_made(run) * math.tau
    return np.interp(np.interp(times, run.times, turned) - 0.98 * sweep.radians(margin, sweep.d[0]), turned, run.times)


def commanded_peak(sweep: Sweep, run: Run, with_margin: bool = False) -> float:
    """`with_margin`, a phase may still have the level that it left within the margin."""
    times = run.switchings[:, 0]
    before = _margin_before(sweep, run, times) if with_margin else times
    both = np.array([_outputs_at(sweep, run, each) for each in (times, np.maximum(before, times[:1]))])
    sums = np.r_[both.max(axis=0).sum(axis=0), both.min(axis=0).sum(axis=0)]
    return float(np.abs(sums).max(initial=0)) / 6


def terminal_peak(setup: Setup, run: Run) -> float:
    """After the dead time, in a run that has one."""
    start = run.switchings[:, 0].min(initial=math.inf) + (setup.dead_ticks + 0.5) / setup.timer_hz
    return float(np.abs(run.common_modes[run.times > start]).max(initial=0))
