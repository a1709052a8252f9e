"""Which grids to use. Any choice is valid; a good one is fast."""

import math

from opptable.model.problem import Problem
from opptable.proof.lattice.fold import fold_of
from opptable.proof.lattice.passes import MOST_CELLS
from opptable.proof.lattice.reference import WIDTH_SLACK

_HALVINGS = 4
_FEWEST_CELLS = 12
_SHARE_OF_GAP = 0.85
"""The rounding loss of the last grid. The rest is left for the smaller error terms."""


def _cells_for(problem: Problem, cost: float, loss: float) -> float:
    """The grid on which rounding loses the share `loss` of `cost`."""
    fold = fold_of(problem)
    flux_step = math.sqrt(8 * cost / math.pi**2 * loss * fold.tracks / fold.variance)
    return math.pi / fold.parts * problem.step * problem.level_scale / flux_step


def first_cells(problem: Problem, cost: float, gap: float, pulses: bool) -> int:
    """A coarse grid that a few halvings of the cell take to the one that reaches `gap`.

    If the minimum pulse matters (`pulses`), it is made as nearly a whole number of cells as possible.
    """
    cells = _cells_for(problem, cost, gap * _SHARE_OF_GAP)
    coarsest = min(_cells_for(problem, cost, 0.01 * _SHARE_OF_GAP) / 2**_HALVINGS, MOST_CELLS / 2**_HALVINGS)
    while cells >= 1.5 * max(coarsest, _FEWEST_CELLS):
        cells /= 2
    first = max(math.ceil(cells), _FEWEST_CELLS // 2)
    if not pulses:
        return first

    def shortfall(trial: int) -> float:
        width = problem.min_pulse / math.pi * fold_of(problem).parts * trial * 2 ** (_HALVINGS - 1)
        return 1 - math.floor(width + WIDTH_SLACK) / width

    return min(range(first, 2 * first), key=lambda trial: shortfall(trial) + gap / 2 * trial / first)
