"""Which grids to use. Any choice is valid; a good one is fast."""

import math
from functools import lru_cache

import numpy as np

from opptable.trusted.lattice.fold import fold_of
from opptable.trusted.lattice.passes import MOST_CELLS
from opptable.trusted.lattice.reference import WIDTH_SLACK, Reference
from opptable.trusted.lattice.rests import rest_bound
from opptable.trusted.problem import Problem

_FEWEST_CELLS, _FEWEST_HALF_WAVE_CELLS, _FEWEST_PRICED_CELLS = 16, 28, 56
_WORK_OF_CELL = 2e5
"""About that of all passes, for each cell of the last."""
_SHARES_OF_GAP = {(False, True): 0.9, (False, False): 0.74, (True, True): 0.45, (True, False): 0.37}
"""The rounding loss of the last grid, by whether the problem is a half wave, and whether it is plain.

The rest is left for the other terms, of which a turning form has more, and for what open paths gain.
"""


@lru_cache(maxsize=8)
def _strength(problem: Problem) -> float:
    return Reference(problem, 1, np.zeros(1, complex)).strength()


def cells_for(problem: Problem, cost: float, loss: float) -> float:
    """The grid on which rounding loses the share `loss` of `cost`."""
    fold = fold_of(problem)
    flux_step = math.sqrt(8 * cost / math.pi**2 * loss * fold.tracks / fold.variance / _strength(problem))
    return math.pi / fold.parts * problem.step * problem.level_scale / flux_step


def last_cells(problem: Problem, cost: float, gap: float) -> float:
    """The coarsest grid that is likely to reach `gap`."""
    return cells_for(problem, cost, gap * _SHARES_OF_GAP[problem.half_wave, problem.is_plain])


def is_hopeless(problem: Problem, cost: float, work: float) -> bool:
    """Whether m is so small that no grid within reach would beat the bound from the rests."""
    if not (cost > 0 and rest_bound(problem) > 0.1 * cost):
        return False
    return cells_for(problem, cost, 0.1) > min(MOST_CELLS / 2, work / _WORK_OF_CELL)


def first_cells(problem: Problem, cost: float, gap: float, priced: bool) -> int:
    """A coarse grid that repeated halving of the cell takes to the one that reaches `gap`.

    A minimum pulse is made as nearly a whole number of cells as possible.
    """
    # The first pattern misses the optimum by more as d grows; by less in the problems that are priced.
    cells, ratio = last_cells(problem, cost / (1 + (0.003 if priced else 0.01) * problem.d), gap), 1
    fewest = _FEWEST_CELLS
    if problem.levels <= 3 and (priced or problem.half_wave):
        fewest = _FEWEST_PRICED_CELLS if priced else _FEWEST_HALF_WAVE_CELLS
    while cells / ratio >= 2 * fewest:
        ratio *= 2
    first = max(math.ceil(cells / ratio), _FEWEST_CELLS)
    if not problem.min_pulse:
        return first
    fine = max(ratio // 2, 1)
    return min(range(first, 3 * first), key=lambda trial: lost_width(problem, trial * fine) + gap / 6 * trial / first)


def next_ratio(problem: Problem, cells: int, cost: float, gap: float) -> int:
    """How much finer the next grid is."""
    if problem.min_pulse:
        return 3 if lost_width(problem, 2 * cells) > max(gap / 8, 2.5 * lost_width(problem, 3 * cells)) else 2
    # One last step of three is cheaper than two of two.
    return 3 if 2 < last_cells(problem, cost, gap) / cells <= 3 else 2


def lost_width(problem: Problem, cells: int, stairs: bool = False) -> float:
    """The share of the minimum pulse that rounding may take off. A stair between two steps loses a cell more."""
    width = problem.min_pulse / math.pi * fold_of(problem).parts * cells
    return max(0.0, 1 - (math.floor(width + WIDTH_SLACK) - stairs) / width)
