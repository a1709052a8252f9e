"""Where there are as many equations as angles: a cube that holds exactly one solution (step "Roots")."""

from dataclasses import dataclass

import numpy as np
from flint import arb, arb_mat

from opptable.trusted import exact
from opptable.trusted.certificate import CertificateError
from opptable.trusted.numeric import above, below, rigorous
from opptable.trusted.objective import phasor
from opptable.trusted.problem import Pattern, Problem


@dataclass(frozen=True, eq=False)
class Root:
    """The only solution within `radius` of `centre` in each angle is within `error`, and costs at least `floor`."""

    centre: Pattern
    radius: float
    error: float
    floor: float
    within_cost_limit: bool


def fixed_orders(problem: Problem) -> list[int]:
    return [1, *(order for order, limit in problem.harmonic_limits if limit == 0)]


def is_square(problem: Problem) -> bool:
    return len(fixed_orders(problem)) * (1 + problem.half_wave) == problem.angle_count


def _jacobian(problem: Problem, pattern: Pattern, radius: float) -> arb_mat:
    """Of the fixed amplitudes, over a cube."""
    edges = exact.edges_of(problem, pattern)[int(problem.levels == 2 and not problem.half_wave) :][
        : len(pattern.angles)
    ]
    size, rows = -(2 if problem.half_wave else 4) / arb.pi(), []
    for order in fixed_orders(problem):
        waves = [((order * (angle + arb(0, radius))).sin_cos(), step * size) for angle, step in edges]
        rows += [[wave[part] * step for wave, step in waves] for part in range(1 + problem.half_wave)]
    return arb_mat(rows)


def _distance(problem: Problem, centre: Pattern, radius: float) -> arb:
    """x - Y F(x) contracts the cube into itself, so F has one zero in it, this near the centre."""
    count, edges = len(centre.angles), exact.edges_of(problem, centre)
    try:
        inverse = _jacobian(problem, centre, 0.0).inv().mid()
    except ZeroDivisionError:
        raise CertificateError("a root is singular") from None
    misses = [phasor(edges, order) - problem.m * (order == 1) for order in fixed_orders(problem)]
    residuals = [[part] for miss in misses for part in (miss.real, miss.imag)[: 1 + problem.half_wave]]
    slopes = np.array((inverse * _jacobian(problem, centre, radius)).tolist()) - np.eye(count, dtype=int).astype(object)
    contraction = max(map(above, abs(slopes).sum(axis=1)))
    distance = max(above(abs(move)) for move in (inverse * arb_mat(residuals)).entries()) / (1 - arb(contraction))
    if not (contraction < 1 and distance < radius):
        raise CertificateError("a cube is not shown to hold exactly one root")
    return distance


@rigorous
def proved_root(problem: Problem, centre: Pattern, radius: float) -> Root:
    """Raises CertificateError unless the root keeps the order, the minimum pulse and the other limits, with room."""
    if not is_square(problem) or len(centre.angles) != problem.angle_count or exact.form_fault(problem, centre):
        raise CertificateError("a root does not suit the problem")
    error, edges = _distance(problem, centre, radius), exact.edges_of(problem, centre)
    moved = error * sum((abs(step) for _, step in edges), arb(0)) / 2
    inside = edges[0][0] > error and arb.pi() - edges[-1][0] > error if problem.half_wave else True
    wide = all(width - 2 * error > problem.min_pulse for width in exact.widths_of(edges))
    limits = (abs(phasor(edges, n)) + moved * 4 / arb.pi() < limit for n, limit in problem.harmonic_limits if limit)
    norm, play = problem.objective.ball(edges, problem.three_phase).max(0).sqrt(), moved * problem.objective.lever()
    floor, top = below((norm - play).max(0) ** 2), above((norm + play) ** 2)
    if not (inside and wide and all(limits)) or floor <= problem.cost_limit < top:
        raise CertificateError("a root is not shown to be feasible")
    return Root(centre, radius, above(error), max(floor, 0.0), top <= problem.cost_limit)


def are_distinct(one: Root, other: Root) -> bool:
    apart = np.abs(one.centre.angles - other.centre.angles).max() > 2 * (one.error + other.error) + 1e-12
    return bool(apart or np.any(one.centre.levels != other.centre.levels))
