"""What no pattern can do, in closed form (docs/lattice.md, "Infeasible rows")."""

import math

from flint import arb

from opptable.trusted.limits import TOLERANCE
from opptable.trusted.numeric import above, rigorous
from opptable.trusted.problem import Problem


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
    layers = ((problem.exact_output(j) - problem.exact_output(j - 1), width * (2 * j - 1) / 2) for j in stairs)
    if low > square_wave * sum((height * lost.cos().max(0) for height, lost in layers), arb(0)):
        return True
    # With so few switchings a pattern cannot have pulses of both signs, which could cancel in the fundamental.
    if not problem.unipolar and problem.d > (1 if problem.half_wave else 2):
        return False
    if problem.half_wave:
        smallest = (1 - width.cos()) / 2
    else:
        smallest = (width / 2).sin()
        if problem.d > 1:
            smallest = smallest.min((width / 2).cos() - (3 * width / 2).cos())
    return bool(low > 0 and high < square_wave * smallest * problem.exact_output(1))


@rigorous
def cost_ceiling(problem: Problem) -> float:
    """More than the objective of any feasible pattern, so a bound this high proves that there is none.

    The output is at most 1, so the squares of the harmonics' amplitudes sum to at most 2 - m^2.
    """
    amplitudes = {each.order: abs(each.target) + each.limit for each in problem.harmonics[1:]}
    rest = problem.objective.ceiling(2 - arb(problem.m) ** 2, amplitudes, problem.three_phase)
    return min(above(rest * arb.pi() ** 2 / 16 * 1.001), math.nextafter(problem.highest_cost, math.inf))
