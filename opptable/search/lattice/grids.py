"""Which grids to use. Any choice is valid; a good one is fast."""

import math
from functools import lru_cache

import numpy as np

from opptable.trusted.lattice.fold import fold_of
from opptable.trusted.lattice.passes import MOST_CELLS
from opptable.trusted.lattice.reference import WIDTH_SLACK, Reference
from opptable.trusted.lattice.rests import rest_bound
from opptable.trusted.problem import Problem

_FEWEST_CELLS = 16
_FEWEST_HALF_WAVE_CELLS = 28
_FEWEST_PRICED_CELLS = 56
_WORK_OF_CELL = 2e5
"""About the work of all passes, for each cell of the last."""
_SHARES_OF_GAP = {(False, True): 0.9, (False, False): 0.74, (True, True): 0.45, (True, False): 0.37}
"""The rounding loss of the last grid, by whether the problem is a half wave, and whether it is plain.

The rest is left for the other terms, of which a turning form has more, and for what open paths gain.
"""
_MISS_PER_ANGLE = 0.01
_PRICED_MISS_PER_ANGLE = 0.003
"""About the share by which the first pattern costs more than the optimum, for each of the d angles."""


@lru_cache(maxsize=8)
def _strength(problem: Problem) -> float:
    return Reference(problem, 1, np.zeros(1, complex)).strength()


def cell_length(problem: Problem, cells: int) -> float:
    """In radians, on a grid with so many cells a track."""
    return math.pi / fold_of(problem).parts / cells


def cells_for(problem: Problem, cost: float, loss: float) -> float:
    """The grid on which rounding loses the share `loss` of `cost`."""
    fold = fold_of(problem)
    flux_step = math.sqrt(8 * cost / math.pi**2 * loss * fold.tracks / fold.variance / _strength(problem))
    return math.pi / fold.parts * problem.step * problem.level_scale / flux_step


def _last_cells(problem: Problem, cost: float, gap: float) -> float:
    """The coarsest grid that is likely to reach `gap`."""
    return cells_for(problem, cost, gap * _SHARES_OF_GAP[problem.half_wave, problem.is_plain])


def is_hopeless(problem: Problem, cost: float, work: float) -> bool:
    """Whether m is so small that no grid within reach would beat the bound from the rests."""
    rests_are_of_use = cost > 0 and rest_bound(problem) > 0.1 * cost
    affordable_cells = min(MOST_CELLS / 2, work / _WORK_OF_CELL)
    return rests_are_of_use and cells_for(problem, cost, 0.1) > affordable_cells


def first_cells(problem: Problem, cost: float, gap: float, is_priced: bool) -> int:
    """A coarse grid that repeated halving of the cell takes to the one that reaches `gap`.

    A minimum pulse is made as nearly a whole number of cells as possible.
    """
    likely_optimum = cost / (1 + (_PRICED_MISS_PER_ANGLE if is_priced else _MISS_PER_ANGLE) * problem.d)
    last = _last_cells(problem, likely_optimum, gap)
    fewest = _FEWEST_CELLS
    if problem.levels <= 3 and (is_priced or problem.half_wave):
        fewest = _FEWEST_PRICED_CELLS if is_priced else _FEWEST_HALF_WAVE_CELLS
    ratio = 1
    while last / ratio >= 2 * fewest:
        ratio *= 2
    first = max(math.ceil(last / ratio), _FEWEST_CELLS)
    if not problem.min_pulse:
        return first

    def drawback(cells: int) -> float:
        """What the last grid but one loses of a pulse, and a penalty for more cells."""
        return lost_width(problem, cells * max(ratio // 2, 1)) + gap / 6 * cells / first

    return min(range(first, 3 * first), key=drawback)


def next_ratio(problem: Problem, cells: int, cost: float, gap: float) -> int:
    """How much finer the next grid is."""
    if problem.min_pulse:
        lost_by_two = lost_width(problem, 2 * cells)
        lost_by_three = lost_width(problem, 3 * cells)
        return 3 if lost_by_two > max(gap / 8, 2.5 * lost_by_three) else 2
    # One last step of three is cheaper than two of two.
    return 3 if 2 < _last_cells(problem, cost, gap) / cells <= 3 else 2


def lost_width(problem: Problem, cells: int, stairs: bool = False) -> float:
    """The share of the minimum pulse that rounding may take off. A stair between two steps loses a cell more."""
    width = problem.min_pulse / math.pi * fold_of(problem).parts * cells
    kept_cells = math.floor(width + WIDTH_SLACK) - (1 if stairs else 0)
    return max(0.0, 1 - kept_cells / width)
