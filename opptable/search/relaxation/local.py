"""The Taylor problem's local solve."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from opptable.search.program import Program
from opptable.trusted.numeric import Floats, rigorous
from opptable.trusted.problem import FLUX_SQUARE_PER_COST, Pattern, Problem
from opptable.trusted.relaxation import taylor


@rigorous
def _slack(d: int, k: int) -> float:
    return float(taylor.slack(d, k))


@dataclass(frozen=True, eq=False)
class TaylorOptimum:
    """`angles` [d] of alternating steps, their mean square flux, and the multiplier of the band."""

    angles: Floats
    value: float
    multiplier: float


def solve_taylor(problem: Problem, k: int, start: Pattern) -> TaylorOptimum:
    """A local minimiser. `start` meets the true fundamental, so it is feasible and is kept if nothing is better."""
    d, m = problem.d, problem.m
    program = Program(Problem(m, d, three_phase=problem.three_phase), np.arange(d + 1) % 2)
    steps = (-1.0) ** np.arange(d) * 4 / math.pi
    gamma = np.polynomial.Polynomial(
        [math.cos(math.pi / 4 + n * math.pi / 2) / math.factorial(n) for n in range(k + 1)]
    )
    slope, slack = gamma.deriv(), _slack(d, k)

    def excess(x: Floats) -> tuple[float, Floats]:
        """The mean square flux less m^2 / 2."""
        cost, gradient = program.value_and_gradient(x)
        miss = float(steps @ np.cos(x)) - m
        return FLUX_SQUARE_PER_COST * cost + miss * (m + miss / 2), FLUX_SQUARE_PER_COST * gradient - (
            m + miss
        ) * steps * np.sin(x)

    def miss(x: Floats) -> float:
        return float(steps @ gamma(x - math.pi / 4)) - m

    def normal(x: Floats) -> Floats:
        return steps * slope(x - math.pi / 4)

    # The objective falls with the fundamental, so the band's lower edge binds. Adding a multiple of that
    # constraint changes nothing there, and takes out a slope that would drown the ripple.
    def scaled(x: Floats) -> tuple[float, Floats]:
        value, gradient = excess(x)
        return (value - m * (miss(x) + slack)) * d, (gradient - m * normal(x)) * d

    conditions = [
        {"type": "eq", "fun": lambda x: miss(x) + slack - 1e-14, "jac": normal},
        {
            "type": "ineq",
            "fun": lambda x: program.spacing @ x - program.least_spacing,
            "jac": lambda _: program.spacing,
        },
    ]
    angles = start.padded(problem).angles
    with warnings.catch_warnings(action="ignore"):
        result = minimize(
            scaled, angles, jac=True, method="SLSQP", constraints=conditions, options={"ftol": 1e-16, "maxiter": 1000}
        )
    multiplier = m
    for trial, price in ((result.x, m + result.multipliers[0] / d), (np.full(d, math.pi / 2), 0.0)):
        trial = np.maximum.accumulate(np.clip(trial, 0, math.pi / 2))
        if abs(miss(trial)) <= slack + 1e-12 and excess(trial)[0] <= excess(angles)[0] + 1e-12:
            angles, multiplier = trial, price
    return TaylorOptimum(angles, m * m / 2 + excess(angles)[0], multiplier)
