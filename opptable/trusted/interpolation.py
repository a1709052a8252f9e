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
"""The most extra patterns that bridge one jump between two branches."""
_STEPS = 64
"""The way between two rows is sampled in so many steps."""
_CELL_STEPS = 16
"""The same along each side of a cell of four rows."""
_ROUNDING = 1e-12


def groups_of(rows: int, columns: int) -> Iterator[tuple[int, ...]]:
    """The rows that are interpolated together if they are on one branch: neighbours in m or in the angle, and cells.

    A table has `columns` rows for each m, one for each angle of its second axis.
    """
    for row in range(rows):
        has_next_m = row + columns < rows
        has_next_angle = (row + 1) % columns > 0
        if has_next_m:
            yield row, row + columns
        if has_next_angle:
            yield row, row + 1
        if has_next_m and has_next_angle:
            yield row, row + 1, row + columns, row + columns + 1


def between(lower: Pattern, upper: Pattern, share: float) -> Pattern:
    """The pattern that is this `share` of the way from `lower` to `upper`, which have the same levels."""
    return Pattern(lower.angles + share * (upper.angles - lower.angles), lower.levels)


def _largest_miss(problem: Problem, m: float, corners: list[list[Pattern]], m_steps: int, cross_steps: int) -> float:
    """A bound on the largest miss or excess over the bilinear mix of corners[i][j], where i = 1 is at `m`.

    The mix is sampled in `m_steps` steps along i, and in `cross_steps` along j.
    """
    patterns = [*corners[0], *corners[1]]
    if not all(np.array_equal(patterns[0].levels, pattern.levels) for pattern in patterns):
        return math.inf
    _, steps = edges(problem, patterns[0])
    angles = np.array([edges(problem, pattern)[0] for pattern in patterns]).reshape(2, 2, len(steps))

    along = np.linspace(0, 1, m_steps + 1)[:, None, None]
    across = np.linspace(0, 1, cross_steps + 1)[:, None]
    start = angles[0, 0] + across * (angles[0, 1] - angles[0, 0])
    end = angles[1, 0] + across * (angles[1, 1] - angles[1, 0])
    moves_along = (np.diff(angles, axis=0) ** 2).max(axis=(0, 1)) / m_steps**2
    moves_across = (np.diff(angles, axis=1) ** 2).max(axis=(0, 1)) / max(cross_steps, 1) ** 2
    samples = Samples(start + along * (end - start), steps, moves_along + moves_across)

    fundamentals = problem.m + along[..., 0] * (m - problem.m)
    miss = samples.largest_miss(1, fundamentals)
    excesses = [limit.excess_between(samples) for limit in problem.limits]
    return max([miss, *excesses]) + _ROUNDING


def interpolation_error(problem: Problem, lower: Pattern, m: float, upper: Pattern) -> float:
    """A bound on the largest miss of the fundamental's phasor, or excess over a limit, from `problem.m` to `m`.

    It is inf if the two patterns differ in their levels.
    """
    return _largest_miss(problem, m, [[lower, lower], [upper, upper]], _STEPS, 0)


def cell_error(problem: Problem, m: float, corners: list[list[Pattern]]) -> float:
    """The same within four rows: corners[0] are at `problem.m` in two columns, and corners[1] at `m`."""
    return _largest_miss(problem, m, corners, _CELL_STEPS, _CELL_STEPS)
