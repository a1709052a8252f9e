"""What to charge for a switching, and modulo what to count them. Any choice is valid; a good one is tight."""

import numpy as np

from opptable.search.effort import has_hard_limits
from opptable.search.lattice.losses import FINE_LOSS, ROUGH_LOSS, rounding_loss
from opptable.search.lattice.tree import Part
from opptable.trusted.lattice.passes import Pricing
from opptable.trusted.problem import Problem

_FINEST_GAP = 0.003
"""For finer gaps the tube soon fixes the count, and counting is as cheap."""
FEW_ANGLES = 16
"""Up to here a timed pass can afford to count, which is tighter where wide pulses leave switchings unused."""
_MOST_REPRICINGS = 3


def first_pricing(problem: Problem, ceiling: float, gap: float) -> Pricing | None:
    """The ripple falls about as 1 / (d + 0.7)^2, so the price is its slope. None where counting is better."""
    if problem.half_wave or has_hard_limits(problem) or gap < _FINEST_GAP:
        return None
    if problem.min_pulse and problem.d <= FEW_ANGLES:
        return None
    pulses = problem.d + 0.7
    ripple = ceiling
    end_of_linear_range = 2 / 3**0.5 if problem.three_phase else 1
    if problem.m > end_of_linear_range:  # the rest of J is there whatever d is
        usual_ripple = (0.002 if problem.three_phase else 0.02) * (problem.step / problem.highest / pulses) ** 2
        ripple = min(ceiling, usual_ripple)
    return Pricing(price=2 * ripple / pulses, cycle=1)


def _loss_share(part: Part) -> float:
    return rounding_loss(part.stage) / part.stage.ceiling


def surplus(part: Part) -> int:
    """The switchings that a priced pass' best path has too many, or the unused ones that it has not paid for."""
    problem, pricing = part.stage.reference.problem, part.stage.pricing
    if not (pricing and part.best):
        return 0
    switchings = int(np.abs(np.diff(part.best.rungs, axis=0)).sum())
    period = 2 * pricing.cycle if problem.levels > 2 else pricing.cycle  # the first rungs tell the parity too
    paid_unused = (problem.d - switchings) % period
    return switchings + paid_unused - problem.d


def needs_recount(part: Part) -> bool:
    """Whether to find paths with d switchings first. On the same grid, the kept tube makes that cheap."""
    return bool(surplus(part)) and not part.repricings and _loss_share(part) < ROUGH_LOSS


def next_pricing(part: Part, ratio: int, ceiling: float, cyclic: bool) -> Pricing | None:
    """Steer the best path's count towards d. Where that is too fine a job for the price, count in a longer cycle.

    It is for a grid that is `ratio` times finer. Unless `cyclic`, the cycle is 1. None means to count in full.
    """
    stage = part.stage
    if not stage.pricing:
        return None
    price, cycle = stage.pricing
    d = stage.reference.problem.d
    over = surplus(part)
    if stage.ceiling < price * d:  # most of J is ripple
        price *= ceiling / stage.ceiling
    lacks_room = _loss_share(part) >= ROUGH_LOSS and -d / 3 < over < 0  # a rough grid cannot hold all switchings
    if not lacks_room:
        price *= min(max(1 + over / d, 0.3), 2) ** 1.5
    if not cyclic or (ratio > 1 and _loss_share(part) > FINE_LOSS):
        cycle = 1
    elif ratio == 1 and over and (part.repricings >= _MOST_REPRICINGS or abs(over) <= 4 * cycle):
        cycle = 2 * cycle + 1
    return Pricing(min(price, 1.0), cycle) if 2 * cycle <= d + 1 else None
