"""The choice of the Taylor order k."""

from opptable.trusted.numeric import rigorous
from opptable.trusted.problem import FLUX_SQUARE_PER_COST, Problem
from opptable.trusted.relaxation import taylor


@rigorous
def sufficient_order(problem: Problem, cost: float, gap: float, price: float) -> int:
    """The lowest k whose slack uses a tenth of `gap`.

    The band lets the true fundamental move by twice the slack, and `price`, which is near m, is what that costs.
    """
    allowed = gap / 10 * cost * FLUX_SQUARE_PER_COST
    for k in range(1, taylor.MOST_ORDER):
        if 2 * price * float(taylor.slack(problem, k)) <= allowed:
            return k
    return taylor.MOST_ORDER


@rigorous
def price_shown(problem: Problem, k: int, cost: float, value: float) -> float:
    """The price that explains how far the `value` at order k lies below a pattern of this cost."""
    flux_square = problem.m**2 / 2 + cost * FLUX_SQUARE_PER_COST
    return (flux_square - value) / (2 * float(taylor.slack(problem, k)))
