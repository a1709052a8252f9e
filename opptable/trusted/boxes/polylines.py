"""A limit that is a sum over the edges, as one polyline below each angle's term (docs/boxes.md, "Limits on heat")."""

import itertools
import math
from functools import lru_cache

import numpy as np

from opptable.trusted.boxes.separation import Sums
from opptable.trusted.limits import Limit
from opptable.trusted.numeric import Floats
from opptable.trusted.problem import Problem
from opptable.trusted.sums import EdgeSum

CELLS = 4096
"""A polyline has so many cells from 0 to pi."""
MARGIN = 1e-7
"""A polyline drops by this share of its size. That covers an angle that is off by 1e-11, and all rounding of sums."""
_MOST_OF_A_LIMIT = 39

Step = tuple[int, int]
"""The levels before and after an edge."""


def below_term(condition: EdgeSum, step: Step, cells: int = CELLS) -> Floats:
    """The nodes [cells + 1] of a polyline below the edge's function plus its share of the integrals."""
    edge = condition.at_edge(*step)
    before = condition.along(step[0])
    after = condition.along(step[1])
    spacing = math.pi / cells
    nodes = np.arange(cells + 1) * spacing
    values = edge.values(nodes) + before.integrals(nodes) - after.integrals(nodes)

    # Where the term is below a cell's chord on either side of a break, both nodes drop by that much.
    breaks = condition.breaks[1:-1]
    earlier = np.arange(len(breaks))  # the piece before each break
    lower_side = np.minimum(edge.values(breaks, 0, earlier), edge.values(breaks, 0, earlier + 1))
    at_breaks = lower_side + before.integrals(breaks) - after.integrals(breaks)
    drops = np.zeros(cells + 1)
    for angle, value in zip(breaks, at_breaks, strict=True):
        end = int(np.searchsorted(nodes, angle))
        chord = values[end] + (values[end - 1] - values[end]) * (nodes[end] - angle) / spacing
        drops[end - 1 : end + 1] = np.maximum(drops[end - 1 : end + 1], chord - value)

    # Between breaks it leaves its own chord by at most spacing^2 / 8 times its curvature.
    curvature = (edge.sizes(2) + before.sizes(1) + after.sizes(1)).max()
    error = edge.error() + before.integral_error() + after.integral_error()
    line = values - drops - curvature * spacing**2 / 8 - error
    return line - MARGIN * max(np.abs(line).max(), np.abs(values).max())


def below_rest(condition: EdgeSum, last: int, has_edge_at_zero: bool) -> float:
    """A lower bound on the part of the sum that no angle moves, for a half period that ends on the level `last`."""
    along = condition.along(last)
    rest = float(along.integrals([math.pi])[0]) - along.integral_error()
    if has_edge_at_zero:
        edge = condition.at_edge(-last, last)
        rest += float(edge.values([0.0])[0]) - edge.error()
    return rest - MARGIN * abs(rest)


def _conditions(limit: Limit) -> list[EdgeSum]:
    """Some of the limit's sums, spread evenly. Any choice is valid."""
    found = limit.sums()
    if len(found) <= _MOST_OF_A_LIMIT:
        return list(found)
    return [found[index * (len(found) - 1) // (_MOST_OF_A_LIMIT - 1)] for index in range(_MOST_OF_A_LIMIT)]


@lru_cache(maxsize=256)
def _tables(condition: EdgeSum, steps: tuple[Step, ...], lasts: tuple[int, ...], half: bool) -> tuple[Floats, Floats]:
    """The polylines [steps, nodes] over the span, and the rests [lasts]."""
    rests = np.array([below_rest(condition, last, not half and last != 0) for last in lasts])
    lines = {step: below_term(condition, step) for step in steps}
    if half:
        return np.array([lines[step] for step in steps]), rests
    with_mirror_edges = [lines[before, after] + lines[after, before][::-1] for before, after in steps]
    return np.array(with_mirror_edges)[:, : CELLS // 2 + 1], rests


def no_sums(first_row: int) -> Sums:
    return Sums(first_row, np.zeros((0, 0, 0)), 1.0, np.zeros((0, 0), np.int64), np.zeros((0, 0)))


def _steps_of(problem: Problem) -> tuple[Step, ...]:
    """All steps up that a pattern can have, and then the same steps down."""
    levels = range(-problem.highest, problem.highest, problem.step)
    rising = [(level, level + problem.step) for level in levels if level >= problem.lowest]
    falling = [(after, before) for before, after in rising]
    return (*rising, *falling)


def sums_of(problem: Problem, sequences: list[list[int]], first_row: int) -> tuple[Sums, list[tuple[float, float]]]:
    """The conditions that some pattern may break, and the target and the limit of each one's row.

    These two add up to the most that the sum may be. Their difference is below any value that a test gives it.
    """
    steps = _steps_of(problem)
    kinds = np.zeros((len(sequences), problem.angle_count), np.int64)
    for row, levels in zip(kinds, sequences, strict=True):
        row[: len(levels) - 1] = [steps.index(step) for step in itertools.pairwise(levels)]
    counts = np.array([len(levels) - 1 for levels in sequences])
    is_used = np.arange(problem.angle_count) < counts[:, None]
    # A quarter wave's half period ends on its first level.
    ends = [levels[-1] if problem.half_wave else levels[0] for levels in sequences]
    lasts, last_of = np.unique(ends, return_inverse=True)

    all_lines = []
    all_rests = []
    ranges = []
    for condition in itertools.chain.from_iterable(map(_conditions, problem.limits)):
        lines, rests = _tables(condition, steps, tuple(lasts.tolist()), problem.half_wave)
        highest_terms = lines.max(axis=1)[kinds] * is_used
        highest = rests[last_of] + highest_terms.cumsum(axis=1)[:, -1]  # unlike `sum`, it adds in a fixed order
        if highest.max() > condition.most:
            radius = condition.most + np.abs(rests).max() + 3 * problem.angle_count * np.abs(lines).max()
            all_lines.append(lines)
            all_rests.append(rests[last_of])
            ranges.append((condition.most - radius, radius))
    if not ranges:
        return no_sums(first_row), []
    return Sums(first_row, np.array(all_lines), math.pi / CELLS, kinds, np.array(all_rests)), ranges
