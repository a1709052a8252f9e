"""What people run today: SLSQP from random starts, here with opptable's compiled exact cost and gradient."""

import math
import time
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from opptable.search.cost import ripple, smooth_form
from opptable.trusted.numeric import Floats
from opptable.trusted.problem import Problem


@dataclass(frozen=True)
class Multistart:
    cost: float
    angles: Floats
    seconds: float


def slsqp_multistart(
    m: float, d: int, starts: int = 100, three_phase: bool = True, half_wave: bool = False, width: float = 0.0
) -> Multistart:
    """Three levels, unipolar, on one core. The cost is scaled by d^2, without which SLSQP is slower at large d."""
    count, span, copies = (2 * d, math.pi, 1) if half_wave else (d, math.pi / 2, 2)
    signs, order = (-1.0) ** np.arange(count), np.eye(count - 1, count, 1) - np.eye(count - 1, count)
    steps, gain = signs if half_wave else np.concatenate([signs, -signs]), 2 * copies / math.pi

    def cost(x: Floats) -> tuple[float, Floats]:
        value, gradient = ripple(x if half_wave else np.concatenate([x, math.pi - x]), steps, three_phase)
        return value * d**2, gradient[:count] * (copies * d**2)

    def miss(x: Floats) -> float:
        return gain * float(signs @ np.cos(x)) - m

    constraints = [{"type": "eq", "fun": miss, "jac": lambda x: -gain * signs * np.sin(x)}]
    if half_wave:
        constraints.append({"type": "eq", "fun": lambda x: signs @ np.sin(x), "jac": lambda x: signs * np.cos(x)})
    if count > 1:
        constraints.append({"type": "ineq", "fun": lambda x: order @ x - width, "jac": lambda _: order})
    bounds, options = [(width / 2, span - width / 2)] * count, {"ftol": 1e-10, "maxiter": 1000}
    rng, best, angles = np.random.default_rng(0), math.inf, np.full(count, math.nan)
    cost(np.zeros(count))  # loads the compiled code before the clock starts
    began = time.process_time()
    with threadpool_limits(1):
        for _ in range(starts):
            start = np.sort(rng.uniform(0, span, count))
            result = minimize(
                cost, start, jac=True, method="SLSQP", bounds=bounds, constraints=constraints, options=options
            )
            if result.success and abs(miss(result.x)) < 1e-8 and result.fun / d**2 < best:
                best, angles = result.fun / d**2, result.x
    return Multistart(best, angles, time.process_time() - began)


def two_level_half_waves(problem: Problem, starts: int = 100) -> Multistart:
    """The same for a two-level half wave, with or without saliency. Its angles may slide across the span's ends."""
    count, scale = problem.angle_count, problem.d**2
    form, alternating = smooth_form(problem), 2 * (-1.0) ** np.arange(count)
    order = np.eye(count, k=1) + np.eye(count, k=1 - count) - np.eye(count)
    across = np.arange(count) == count - 1

    def cost(x: Floats, steps: Floats) -> tuple[float, Floats]:
        value, gradient = form.value_and_gradient(x, steps)
        return value * scale, gradient * scale

    def misses(x: Floats, steps: Floats) -> Floats:
        return np.array([steps @ np.cos(x) * 2 / math.pi - problem.m, steps @ np.sin(x)])

    def slopes(x: Floats, steps: Floats) -> Floats:
        return np.array([-steps * np.sin(x) * 2 / math.pi, steps * np.cos(x)])

    rng, best, angles = np.random.default_rng(0), math.inf, np.full(count, math.nan)
    ascending = {"type": "ineq", "fun": lambda x: order @ x + math.pi * across, "jac": lambda _: order}
    options = {"ftol": 1e-10, "maxiter": 1000}
    cost(np.zeros(count), alternating)  # loads the compiled code before the clock starts
    began = time.process_time()
    with threadpool_limits(1):
        for _ in range(starts):
            start, steps = np.sort(rng.uniform(0, math.pi, count)), alternating * rng.choice([-1, 1])
            constraints = [{"type": "eq", "fun": misses, "jac": slopes, "args": (steps,)}, ascending]
            result = minimize(cost, start, (steps,), "SLSQP", True, constraints=constraints, options=options)
            if result.success and np.abs(misses(result.x, steps)).max() < 1e-8 and result.fun / scale < best:
                best, angles = result.fun / scale, result.x
    return Multistart(best, angles, time.process_time() - began)
