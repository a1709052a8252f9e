"""How a pass keeps a limit on the common mode (step "Common mode").

An *overlap* is a cell in which a path's three rungs together pass the limit.
"""

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from opptable.trusted.common_mode import common_mode_limit
from opptable.trusted.lattice.fold import level_of, rung_range
from opptable.trusted.lattice.reference import Reference
from opptable.trusted.numeric import Ints
from opptable.trusted.problem import Problem

INSIDE, AT_START, AT_END = range(3)
"""Where a cell lies: the last two are within half the margin of a quarter wave's seam."""


def signs_of(problem: Problem) -> Ints:
    """The tracks' levels, times these, sum to those of the three phases."""
    return np.array([1, -1, 1] if problem.half_wave else [-1, 1, 1])


def _sums(problem: Problem, levels: tuple[int, int, int], place: int) -> list[int]:
    """The sums of levels that the phases have at times within the margin of each other, but for their sign.

    Across a seam each track goes on as its own mirror image, or as that of the track that it meets.
    """
    a, b, c = levels
    across = {INSIDE: [], AT_START: [2 * b - a, 2 * c - a], AT_END: [c, b - c - a]}
    return [int(signs_of(problem) @ levels), *across[place]]


@dataclass(frozen=True, eq=False)
class Overlaps:
    """`excesses` [3 places, rungs, rungs, rungs] says by how many rungs a cell's triple passes the limit.

    Negative rungs count from the end. If `is_barred`, no rounding has an excess. Otherwise a path pays `price` for each
    rung of it in each cell, and the roundings of a pattern pay at most `fee` on average. Both are in lattice units.
    `seam_cells` lie at each seam. In a timed pass, a step away from the limit holds back the other tracks' steps
    towards it for `apart` cells; `sides` [rungs, rungs, rungs] is the sign of a triple that is at the limit, or else 0.
    """

    excesses: Ints
    is_barred: bool
    price: float
    fee: float
    seam_cells: int
    apart: int
    sides: Ints

    def tolls(self, scale: float, cap: int) -> Ints:
        """In the kernel's integers, rounded down."""
        each = cap if self.is_barred else min(math.floor(self.price * scale), cap)
        return np.minimum(self.excesses.astype(object) * each, cap).astype(np.int64)


def mean_excess(width: int) -> Fraction:
    """The most that one switching adds to the roundings' mean excess, where the allowed sums span `width` rungs."""
    return Fraction(1, min(width + 2, 4))


def _excesses_and_sides(problem: Problem, most: int) -> tuple[Ints, Ints]:
    """Those two arrays of `Overlaps`, if the phases' levels may sum to `most` in size."""
    low, high = rung_range(problem)
    size = high - low + 1
    excesses = np.zeros((3, size, size, size), np.int64)
    sides = np.zeros((size, size, size), np.int64)
    for rungs in itertools.product(range(low, high + 1), repeat=3):
        a, b, c = (level_of(problem, rung) for rung in rungs)
        for place in (INSIDE, AT_START, AT_END):
            largest = max(map(abs, _sums(problem, (a, b, c), place)))
            excesses[(place, *rungs)] = max(largest - most, 0) // problem.step
        (total,) = _sums(problem, (a, b, c), INSIDE)
        if abs(total) == most:
            sides[rungs] = np.sign(total)
    return excesses, sides


def overlaps_of(reference: Reference, price: float) -> Overlaps | None:
    """`price` is in J for each rung of excess in one cell. None without a limit on the common mode."""
    problem = reference.problem
    limit = common_mode_limit(problem)
    if limit is None:
        return None
    most = limit.most_levels(problem)
    if problem.levels == 2 and most % 2 == 0:  # three odd levels have an odd sum
        most = max(most - 1, 1)
    excesses, sides = _excesses_and_sides(problem, most)

    margin = reference.cells_in(limit.margin)
    if margin > 1:
        seam_cells = 0 if problem.half_wave else min(math.floor(margin / 2), reference.cells // 2)
        apart = math.ceil(margin) - 2
        return Overlaps(excesses, is_barred=True, price=0.0, fee=0.0, seam_cells=seam_cells, apart=apart, sides=sides)

    price = reference.in_units(price) if price else 0.0
    per_switching = float(mean_excess(2 * most // problem.step))
    fee = price * problem.angle_count * per_switching * (1 + 1e-12)
    return Overlaps(excesses, is_barred=False, price=price, fee=fee, seam_cells=0, apart=0, sides=sides)
