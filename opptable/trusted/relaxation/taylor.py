"""The paper's Taylor problem: quarter-wave, with the cos in the fundamental replaced by its Taylor polynomial."""

import math

from flint import arb, arb_poly

from opptable.trusted.numeric import below, rigorous
from opptable.trusted.problem import Pattern, Problem

MOST_ORDER = 20


def is_defined(problem: Problem) -> bool:
    """Whether the problem has a Taylor problem."""
    return problem.is_plain and not problem.half_wave


def is_paper_converter(problem: Problem) -> bool:
    """Whether it is the one problem that the chain and the cells take: three levels, unipolar, quarter-wave, J."""
    return problem.levels == 3 and problem.unipolar and is_defined(problem)


def cosine(k: int) -> arb_poly:
    """Gamma_k: the Taylor polynomial of cos about pi/4, in radians."""
    centre = arb.pi() / 4
    series = arb_poly([(centre + n * arb.pi() / 2).cos() / math.factorial(n) for n in range(k + 1)])
    return series(arb_poly([-centre, 1]))


def slack(problem: Problem, k: int) -> arb:
    """Delta m_k: the most that the Taylor polynomial moves the fundamental."""
    all_steps = 4 * problem.d * problem.step / arb.pi()
    # Each cosine is off by at most (pi/4)^(k + 1) / (k + 1)!, and a level is 1 / highest of output.
    return all_steps * (arb.pi() / 4) ** (k + 1) / (math.factorial(k + 1) * problem.highest)


@rigorous
def band_excess(problem: Problem, k: int, pattern: Pattern) -> float:
    """How far outside m +- Delta m_k the pattern's Taylor fundamental lies."""
    gamma = cosine(k)
    levels = pattern.levels.tolist()
    total = arb(levels[0])
    for angle, before, after in zip(pattern.angles.tolist(), levels, levels[1:], strict=False):
        total += gamma(arb(angle)) * (after - before)
    fundamental = total * 4 / arb.pi() / problem.highest
    return float(abs(fundamental - problem.m) - slack(problem, k))


@rigorous
def cost_bound(problem: Problem, value: float) -> float:
    """The bound on J that follows from a bound on the paper's J_k* = m^2 / 2 + 8 J / pi^2."""
    return max(0.0, below((value - arb(problem.m) ** 2 / 2) * arb.pi() ** 2 / 8))
