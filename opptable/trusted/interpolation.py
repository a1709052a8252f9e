"""What linear interpolation between two rows does to the constraints.

Order and pulse widths are linear in the angles, so they hold between two rows with the same levels.
"""

import math
from collections.abc import Iterator

import numpy as np

from opptable.trusted.limits import MOST_ERROR as MOST_ERROR
from opptable.trusted.limits import Samples
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.waveform import edges

MOST_BULGE = 1.05
"""Half way between two rows of one branch, the objective is at most this times the larger of theirs."""
MOST_BRIDGE_ROWS = 48
"""Across one jump."""
_SAMPLES, _CELL_SAMPLES = 64, 16


def groups_of(rows: int, columns: int) -> Iterator[tuple[int, ...]]:
    """The rows that are interpolated together if they are on one branch: neighbours in m or in the angle, and cells."""
    for row in range(rows):
        has_m, has_angle = row + columns < rows, (row + 1) % columns > 0
        if has_m:
            yield row, row + columns
        if has_angle:
            yield row, row + 1
        if has_m and has_angle:
            yield row, row + 1, row + columns, row + columns + 1


def between(lower: Pattern, upper: Pattern, share: float) -> Pattern:
    return Pattern(lower.angles + share * (upper.angles - lower.angles), lower.levels)


def _largest_miss(problem: Problem, m: float, corners: list[list[Pattern]], samples: tuple[int, int]) -> float:
    """Over the bilinear mix of corners[i][j], where i = 1 is at `m`, with so many steps along i and along j."""
    if not all(np.array_equal(corners[0][0].levels, corner.levels) for pair in corners for corner in pair):
        return math.inf
    ends = np.array([[edges(problem, corner)[0] for corner in pair] for pair in corners])
    along = np.linspace(0, 1, samples[0] + 1)[:, None, None]
    across = np.linspace(0, 1, samples[1] + 1)[:, None]
    start, end = ends[:, None, 0] + across * (ends[:, None, 1] - ends[:, None, 0])
    moves = (np.diff(ends, axis=0) ** 2).max(axis=(0, 1)) / samples[0] ** 2
    moves += (np.diff(ends, axis=1) ** 2).max(axis=(0, 1)) / max(samples[1], 1) ** 2
    mixes = Samples(start + along * (end - start), edges(problem, corners[0][0])[1], moves)
    miss = mixes.largest_miss(1, problem.m + along[..., 0] * (m - problem.m))
    return max([miss, *(limit.excess_between(mixes) for limit in problem.limits)]) + 1e-12


def interpolation_error(problem: Problem, lower: Pattern, m: float, upper: Pattern) -> float:
    """A bound on the largest miss of the fundamental's phasor, or excess over a limit, from `problem.m` to `m`.

    It is inf if the two patterns differ in their levels.
    """
    return _largest_miss(problem, m, [[lower, lower], [upper, upper]], (_SAMPLES, 0))


def cell_error(problem: Problem, m: float, corners: list[list[Pattern]]) -> float:
    """The same within four rows: corners[0] are at `problem.m` in two columns, and corners[1] at `m`."""
    return _largest_miss(problem, m, corners, (_CELL_SAMPLES, _CELL_SAMPLES))
