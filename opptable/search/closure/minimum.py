"""The local minimum of the objective on one box, about which the certificate's cubic is built."""

import math
from dataclasses import dataclass, replace

import numpy as np

from opptable.search.closure.terms import ONE, Factor, Pair
from opptable.search.common_mode import GAP_MARGIN
from opptable.search.cost import disc_slopes, form_of
from opptable.search.lattice.shifts import weighed
from opptable.search.polish import solve_locally
from opptable.search.pool import Pool
from opptable.search.program import WIDTH_MARGIN, Program
from opptable.trusted.closure.windows import Box
from opptable.trusted.common_mode import CommonModeLimit
from opptable.trusted.numeric import Complexes, Floats, Ints
from opptable.trusted.problem import FLUX_SQUARE_PER_COST, Pattern, Problem


@dataclass(frozen=True, eq=False)
class Minimum:
    """A local minimum of the objective on a box, and the `prices` of its constrained orders in the Lagrangian.

    `active` holds each face or pulse that binds, times its multiplier. `quadratic` is the Lagrangian's there, and
    `normals` [orders, n] are the phasors' gradients.
    """

    centre: Floats
    prices: Complexes
    active: list[Pair]
    quadratic: Floats
    normals: Complexes


def _start_in(pool: Pool, levels: Ints, lows: Floats, highs: Floats) -> Floats:
    """The angles of the best known pattern in the box, or else its middle."""
    for candidate in pool.candidates:
        pattern = _counted_from(candidate.pattern, lows[0]) if pool.problem.half_wave else candidate.pattern
        if np.array_equal(pattern.levels, levels) and np.all((lows <= pattern.angles) & (pattern.angles <= highs)):
            return pattern.angles
    return (lows + highs) / 2


def _counted_from(pattern: Pattern, start: float) -> Pattern:
    """A half wave's edges in the half period from `start` on."""
    passed = int(np.searchsorted(pattern.angles, start))
    angles = np.concatenate([pattern.angles[passed:], pattern.angles[:passed] + math.pi])
    return Pattern(angles, np.concatenate([pattern.levels[passed:], -pattern.levels[1 : passed + 1]]))


def _factor_of_row(row: tuple[int, ...]) -> Factor:
    """For whole multiples of the angles, of which there are one or two in all."""
    numbers = []
    for number, multiple in enumerate(row, 1):
        numbers += [number if multiple > 0 else -number] * abs(multiple)
    first, second, *_ = [*sorted(numbers), 0]
    return first, second


def _least_sums(problem: Problem, box: Box, lows: Floats, highs: Floats) -> dict[Factor, float]:
    """The box's pulses, faces and orders of edges: each as a factor, and the least value of its sum of angles."""
    count = len(lows)
    margin = WIDTH_MARGIN if problem.min_pulse else 0.0
    width = problem.min_pulse + margin
    least: dict[Factor, float] = {(-i, i + 1): width for i in range(1, count)}
    if problem.half_wave and count > 1:
        least[-count, 1] = width - math.pi
    least |= {(i, 0): low + margin for i, low in enumerate(lows, 1)}
    least |= {(-i, 0): margin - high for i, high in enumerate(highs, 1)}
    for multiples, by_order in box.orders.items():
        factor = _factor_of_row(multiples)
        least[factor] = max(least.get(factor, -math.inf), float(by_order) + GAP_MARGIN)
    return least


def _program_on(problem: Problem, box: Box, least_sums: dict[Factor, float]) -> Program:
    """Its last constraints are the `least_sums`, which also stand for any limit on the common mode."""
    other_limits = tuple(limit for limit in problem.limits if not isinstance(limit, CommonModeLimit))
    program = Program(replace(problem, limits=other_limits), box.levels)
    program.spacing = np.zeros((len(least_sums), len(box.lows)))
    program.least_spacing = np.array(list(least_sums.values()))
    for row, factor in zip(program.spacing, least_sums, strict=True):
        for number in filter(None, factor):
            row[abs(number) - 1] += np.sign(number)
    return program


def box_minimum(pool: Pool, box: Box) -> Minimum | None:
    """None if the local solve finds none."""
    problem = pool.problem
    lows = np.array([float(low) for low in box.lows])
    highs = np.array([float(high) for high in box.highs])
    least_sums = _least_sums(problem, box, lows, highs)
    program = _program_on(problem, box, least_sums)
    if program.equalities > len(lows):
        return None
    solved = solve_locally(program, _start_in(pool, box.levels, lows, highs))
    if solved is None:
        return None
    centre, multipliers = solved
    of_factors = zip(least_sums, multipliers[-len(least_sums) :].tolist(), strict=True)
    active = [Pair(factor, ONE, weight * FLUX_SQUARE_PER_COST) for factor, weight in of_factors if weight > 0]
    normals = 2 / problem.span * problem.steps(box.levels) * disc_slopes(problem, centre)
    prices = program.prices(centre, multipliers) * FLUX_SQUARE_PER_COST
    hessian = program.lagrangian_hessian(centre, multipliers) * FLUX_SQUARE_PER_COST

    # The cubic keeps the fundamental's own square, which the objective is without.
    mean, swing = form_of(problem)
    prices[0] += weighed(problem, problem.m)
    hessian += np.outer(normals[0], mean * normals[0].conj() - swing * normals[0]).real
    return Minimum(centre, prices, active, hessian / 2, normals)
