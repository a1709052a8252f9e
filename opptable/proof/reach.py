"""Fundamentals that no pattern can make, in closed form (docs/lattice.md, "Infeasible rows")."""

from flint import arb

from opptable.model.numeric import rigorous
from opptable.model.problem import TOLERANCE, Problem


@rigorous
def out_of_reach(problem: Problem) -> bool:
    """True only if it is proved that no pattern comes within the tolerance of m."""
    low, high = arb(problem.m) - TOLERANCE, arb(problem.m) + TOLERANCE
    width, square_wave = arb(problem.min_pulse), 4 / arb.pi()
    if problem.levels == 2:
        # Any pattern but the square wave is at -1 for a whole pulse, which costs least next to the zero crossing.
        notch = 1 - width.cos() if problem.half_wave else 2 * (1 - width.cos()).min((width / 2).sin())
        return bool(low > square_wave * (1 - notch) and high < square_wave)
    # Level j and above can last at most pi - (2j - 1) width of a period, and d switchings climb at most d levels.
    stairs = range(1, min(problem.d, problem.highest) + 1)
    largest = sum(((width * (2 * j - 1) / 2).cos().max(0) for j in stairs), arb(0))
    if low > square_wave * largest / problem.highest:
        return True
    if not problem.unipolar:
        return False
    if problem.half_wave:
        smallest = (1 - width.cos()) / 2
    else:
        smallest = (width / 2).sin()
        if problem.d > 1:
            smallest = smallest.min((width / 2).cos() - (3 * width / 2).cos())
    return bool(low > 0 and high < square_wave * smallest / problem.highest)
