"""What no pattern can do, in closed form (docs/lattice.md, "Infeasible rows")."""

import math

from flint import arb

from opptable.trusted.limits import TOLERANCE
from opptable.trusted.numeric import above, rigorous
from opptable.trusted.problem import Problem

_HEADROOM = 1.001
"""Keeps the ceiling strictly above every pattern's cost."""


def _least_notch(problem: Problem) -> arb:
    """With two levels: the least share of the square wave's fundamental that any other pattern lacks.

    Such a pattern is at -1 for a whole pulse. That costs least next to the zero crossing, or else across 90 deg.
    """
    width = arb(problem.min_pulse)
    at_crossing = 1 - width.cos()
    if problem.half_wave:
        return at_crossing
    return 2 * at_crossing.min((width / 2).sin())


def _largest_share(problem: Problem) -> arb:
    """From three levels on: the largest fundamental, over that of the square wave.

    The output is at level j or above for at most pi - (2j - 1) min_pulse of a period, and d switchings climb at most
    d levels.
    """
    width = arb(problem.min_pulse)
    total = arb(0)
    for j in range(1, min(problem.d, problem.highest) + 1):
        height = problem.exact_output(j) - problem.exact_output(j - 1)
        earliest_start = width * (2 * j - 1) / 2
        total += height * earliest_start.cos().max(0)
    return total


def _smallest_pulse_share(problem: Problem) -> arb:
    """From three levels on: the least fundamental of one pulse of height 1, over that of the square wave."""
    width = arb(problem.min_pulse)
    if problem.half_wave:
        return (1 - width.cos()) / 2
    across_the_peak = (width / 2).sin()
    if problem.d > 1:
        at_crossing = (width / 2).cos() - (3 * width / 2).cos()
        return across_the_peak.min(at_crossing)
    return across_the_peak


@rigorous
def out_of_reach(problem: Problem) -> bool:
    """True only if it is proved that no pattern comes within the tolerance of m."""
    low = arb(problem.m) - TOLERANCE
    high = arb(problem.m) + TOLERANCE
    square_wave = 4 / arb.pi()
    if problem.levels == 2:
        return bool(low > square_wave * (1 - _least_notch(problem)) and high < square_wave)
    if low > square_wave * _largest_share(problem):
        return True
    # Pulses of both signs could cancel in the fundamental, but they need more than so many switchings.
    most_with_one_sign = 1 if problem.half_wave else 2
    if not problem.unipolar and problem.d > most_with_one_sign:
        return False
    smallest = square_wave * _smallest_pulse_share(problem) * problem.exact_output(1)
    return bool(low > 0 and high < smallest)


@rigorous
def cost_ceiling(problem: Problem) -> float:
    """More than the objective of any feasible pattern, so a bound this high proves that there is none.

    The output is at most 1, so the squares of the harmonics' amplitudes sum to at most 2 - m^2.
    """
    amplitudes = {each.order: abs(each.target) + each.limit for each in problem.harmonics[1:]}
    energy = 2 - arb(problem.m) ** 2
    highest = problem.objective.ceiling(energy, amplitudes, problem.three_phase) * arb.pi() ** 2 / 16
    by_limits = math.nextafter(problem.highest_cost, math.inf)
    return min(above(highest * _HEADROOM), by_limits)
