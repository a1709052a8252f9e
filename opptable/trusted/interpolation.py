"""What linear interpolation between two rows does to the constraints.

Order and pulse widths are linear in the angles, so they hold between two rows with the same levels.
"""

import math

import numpy as np

from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.waveform import edges

MOST_ERROR = 1e-3
"""Within a branch, m and the harmonic limits hold to this."""
MOST_BULGE = 1.05
"""Half way between two rows of one branch, the objective is at most this times the larger of theirs."""
_SAMPLES = 64


def between(lower: Pattern, upper: Pattern, share: float) -> Pattern:
    return Pattern(lower.angles + share * (upper.angles - lower.angles), lower.levels)


def interpolation_error(problem: Problem, lower: Pattern, m: float, upper: Pattern) -> float:
    """A bound on the largest miss of the fundamental, or excess over a limit, from `problem.m` to `m`.

    It is inf if the two patterns differ in their levels.
    """
    if not np.array_equal(lower.levels, upper.levels):
        return math.inf
    (start, steps), (end, _) = edges(problem, lower), edges(problem, upper)
    shares = np.linspace(0, 1, _SAMPLES + 1)
    angles, worst = start + np.outer(shares, end - start), 0.0
    for order, limit in ((1, 0.0), *problem.harmonic_limits):
        phasor = np.exp(-1j * order * angles) @ steps * (2 / math.pi / order)
        wanted = problem.m + shares * (m - problem.m) if order == 1 else 0
        # Between samples a curve leaves its chord by at most an eighth of its curvature times the step squared.
        curvature = 2 / math.pi * order * np.abs(steps) @ (end - start) ** 2
        worst = max(worst, np.abs(phasor - wanted).max() - limit + curvature / (8 * _SAMPLES**2))
    return float(worst) + 1e-12
