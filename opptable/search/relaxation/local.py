"""The Taylor problem's local solve."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from opptable.search.program import Program
from opptable.trusted.numeric import Floats, rigorous
from opptable.trusted.problem import FLUX_SQUARE_PER_COST, Pattern, Problem
from opptable.trusted.relaxation import taylor

_ROUNDING = 1e-12


@rigorous
def slack_of(problem: Problem, k: int) -> float:
    """Half the width of the band round m, in which the fundamental by the Taylor polynomial has to lie."""
    return float(taylor.slack(problem, k))


@dataclass(frozen=True, eq=False)
class TaylorOptimum:
    """A pattern, its mean square flux, and the multiplier of the band."""

    pattern: Pattern
    value: float
    multiplier: float


def solve_taylor(problem: Problem, k: int, start: Pattern) -> TaylorOptimum:
    """A local minimiser. `start` meets the true fundamental, so it is feasible and is kept if nothing is better."""
    d, m = problem.d, problem.m
    program = Program(problem, start.levels)
    scale = 4 / math.pi * problem.level_scale
    steps = np.diff(start.levels) * scale
    wanted = m - start.levels[0] * scale  # of the sum of steps times cosines
    coefficients = [math.cos(math.pi / 4 + n * math.pi / 2) / math.factorial(n) for n in range(k + 1)]
    gamma = np.polynomial.Polynomial(coefficients)  # the cosine about 45 deg
    slope = gamma.deriv()
    slack = slack_of(problem, k)

    def excess(x: Floats) -> tuple[float, Floats]:
        """The mean square flux less m^2 / 2."""
        cost, gradient = program.value_and_gradient(x)
        true_miss = float(steps @ np.cos(x)) - wanted
        value = FLUX_SQUARE_PER_COST * cost + true_miss * (m + true_miss / 2)
        return value, FLUX_SQUARE_PER_COST * gradient - (m + true_miss) * steps * np.sin(x)

    def miss(x: Floats) -> float:
        """Of m, by the Taylor polynomial."""
        return float(steps @ gamma(x - math.pi / 4)) - wanted

    def miss_gradient(x: Floats) -> Floats:
        return steps * slope(x - math.pi / 4)

    # The objective falls with the fundamental, so the band's lower edge binds. Adding a multiple of that
    # constraint changes nothing there, and takes out a slope that would drown the ripple.
    def scaled(x: Floats) -> tuple[float, Floats]:
        value, gradient = excess(x)
        return (value - m * (miss(x) + slack)) * d, (gradient - m * miss_gradient(x)) * d

    def condition(kind: str, rows: slice) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda x: program.constraints(x)[0][rows],
            "jac": lambda x: program.constraints(x)[1][rows],
        }

    def keeps_constraints(x: Floats) -> bool:
        values, _ = program.constraints(x)
        violation = max(np.abs(values[fixed]).max(initial=0), -values[others].min())
        return violation <= _ROUNDING and abs(miss(x)) <= slack + _ROUNDING

    fixed = slice(1, program.equalities)  # all equations but the true fundamental's
    others = slice(program.equalities, None)
    conditions = [
        {"type": "eq", "fun": lambda x: miss(x) + slack - 1e-14, "jac": miss_gradient},
        condition("ineq", others),
    ]
    if program.equalities > 1:
        conditions.append(condition("eq", fixed))
    angles = start.angles
    with warnings.catch_warnings(action="ignore"):
        result = minimize(
            scaled, angles, jac=True, method="SLSQP", constraints=conditions, options={"ftol": 1e-16, "maxiter": 1000}
        )
    multiplier = m
    on_lower_edge = result.x, m + result.multipliers[0] / d
    no_output = np.full(len(angles), math.pi / 2), 0.0  # a wide band allows it
    for trial, price in (on_lower_edge, no_output):
        trial = np.maximum.accumulate(np.clip(trial, 0, math.pi / 2))
        if keeps_constraints(trial) and excess(trial)[0] <= excess(angles)[0] + _ROUNDING:
            angles, multiplier = trial, price
    return TaylorOptimum(Pattern(angles, start.levels), m * m / 2 + excess(angles)[0], multiplier)


def solve_paper(problem: Problem, k: int, start: Pattern) -> TaylorOptimum:
    """The same with all d of the paper's alternating steps, and without the constraints that it lacks."""
    free = replace(problem, min_pulse=0.0, limits=())
    return solve_taylor(free, k, Pattern(start.padded(problem).angles, np.arange(problem.d + 1) % 2))
