"""What to charge for overlaps under a limit on the common mode. Any price is valid; a good one is tight.

Too low a price lets paths gain from overlaps, and the fee for a high one is lost whether they do or not.
"""

import numpy as np

from opptable.search.common_mode import overlap_of
from opptable.search.lattice.grids import cell_length
from opptable.search.lattice.paths import pattern_of
from opptable.search.lattice.tree import Part
from opptable.search.pool import Pool
from opptable.trusted.common_mode import common_mode_limit
from opptable.trusted.lattice.overlaps import INSIDE
from opptable.trusted.lattice.passes import Stage
from opptable.trusted.problem import Problem

_USUAL_SLOPE = 1.5
"""A radian of overlap saves about this share of J for each angle."""
_FAR_ABOVE_FEE = 2
"""A path that pays more than so many times the fee shows that the price is far too low."""
_STEEP_RISE = 2.5
_RISE = 1.3
_FALL = 0.7


def first_overlap_price(problem: Problem, cells: int, ceiling: float) -> float:
    """In J, for one cell and one rung."""
    if not common_mode_limit(problem):
        return 0.0
    return min(_USUAL_SLOPE * problem.angle_count * ceiling * cell_length(problem, cells), 1.0)


def _is_tolled(stage: Stage) -> bool:
    return stage.overlaps is not None and not stage.overlaps.is_barred


def _paid_over_fee(part: Part) -> float:
    """What the part's best path pays for overlaps, over what the stage allows for."""
    overlaps = part.stage.overlaps
    assert overlaps and part.best
    rungs_in_cells = part.best.rungs[1:-1]
    excesses = overlaps.excesses[INSIDE][tuple(rungs_in_cells.T)]
    return float(excesses.sum()) * overlaps.price / overlaps.fee


def is_overlap_too_cheap(part: Part) -> bool:
    """Whether the best path overlaps far more than the rounding of a pattern does."""
    return _is_tolled(part.stage) and part.best is not None and _paid_over_fee(part) > _FAR_ABOVE_FEE


def next_overlap_price(part: Part, ratio: int) -> float:
    """For a grid that is `ratio` times finer."""
    price = part.stage.overlap_price / ratio
    if not _is_tolled(part.stage) or part.best is None:
        return price
    paid = _paid_over_fee(part)
    if paid > _FAR_ABOVE_FEE:
        price *= _STEEP_RISE
    elif paid > 1:
        price *= _RISE
    elif paid == 0:
        price *= _FALL
    return min(price, 1.0)


def margin_loss(pool: Pool, part: Part) -> float:
    """About what the best path gains from edges that are nearer than the margin, on a grid that resolves it."""
    limit = common_mode_limit(pool.problem)
    if not (limit and part.stage.overlaps and limit.margin and part.best):
        return 0.0
    overlap = min(overlap_of(limit, pool.problem, pattern_of(pool.problem, part.best)), limit.margin)
    slope = part.stage.overlap_price / cell_length(pool.problem, part.stage.reference.cells)
    if pool.best:
        slope = max(slope, float(np.sum(pool.best.overlap_prices)))
    return slope * max(overlap, 0.0)
