"""A row in the engineer's units. The formulas are derived in docs/config.md, "Machine"."""

import math

import numpy as np

from opptable.config.schema import Sweep
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.waveform import unfolded

PLAIN_COST = "plain_cost"
"""The one figure that does not follow from the row's own pattern and bound."""
MEANINGS = {
    PLAIN_COST: ("1", "weighted_cost of the best pattern found for J, which ignores saliency; not proved"),
    "wthd": ("%", "weighted THD of the voltage: sqrt(sum (amplitude_n / n)^2) / m; NaN at m = 0"),
    "wthd_floor": ("%", "no allowed pattern has a lower weighted THD"),
    "tdd": ("%", "total demand distortion of the machine's current"),
    "tdd_floor": ("%", "no allowed pattern has a lower TDD"),
    "switching_frequency": ("Hz", "mean turn-on rate of a device at the machine's frequency"),
    "weighted_cost": (
        "1",
        "the objective: (pi^2/16) sum (weight_n amplitude_n / n)^2, where a resistance gives "
        "weight_n = n / sqrt(n^2 + (R/X)^2); or S of a salient machine",
    ),
    "weighted_bound": ("1", "best proved bound on the objective over all allowed patterns; 0 where there is none"),
}


def distortion_name(sweep: Sweep) -> str:
    return "tdd" if sweep.machine else "wthd"


def figure_names(sweep: Sweep) -> list[str]:
    names = [distortion_name(sweep), f"{distortion_name(sweep)}_floor"]
    if sweep.machine:
        names.append("switching_frequency")
    if sweep.objective != RIPPLE:
        names += [sweep.objective.name, sweep.objective.bound_name]
    if sweep.is_salient:
        names.append(PLAIN_COST)
    return names


def wthd(m: float, cost: float) -> float:
    return 100 * 4 / math.pi * math.sqrt(cost) / m if m else math.nan


def figures(sweep: Sweep, problem: Problem, pattern: Pattern | None, cost: float, bound: float) -> dict[str, float]:
    """The values of `figure_names` that follow from the objective's `cost` and `bound`."""
    found = {name: math.nan for name in figure_names(sweep) if name != PLAIN_COST}
    if problem.objective != RIPPLE:
        found |= {problem.objective.name: cost, problem.objective.bound_name: bound}
    if pattern is None:
        return found
    per_root = sweep.machine.tdd_per_root_cost(sweep.three_phase) if sweep.machine else wthd(problem.m, 1.0)
    name = distortion_name(sweep)
    # The floor gives up more than the few roundings on its way can add.
    found |= {name: per_root * math.sqrt(cost), f"{name}_floor": per_root * math.sqrt(bound) * (1 - 1e-11)}
    if sweep.machine:
        # Each switching of a phase turns on one of its 2 (levels - 1) devices.
        per_period = 2 * int(np.count_nonzero(np.diff(unfolded(problem, pattern).levels)))
        found["switching_frequency"] = sweep.machine.frequency.value * per_period / (2 * (problem.levels - 1))
    return found
