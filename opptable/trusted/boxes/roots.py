"""Where there are as many equations as angles: a cube that holds exactly one solution (step "Roots")."""

from dataclasses import dataclass

import numpy as np
from flint import arb, arb_mat

from opptable.trusted import exact
from opptable.trusted.certificate import CertificateError
from opptable.trusted.limits import Limit
from opptable.trusted.numeric import above, below, rigorous
from opptable.trusted.objective import Edges, phasor
from opptable.trusted.problem import Pattern, Problem


@dataclass(frozen=True, eq=False)
class Root:
    """The only solution within `radius` of `centre` in each angle is within `error`, and costs at least `floor`."""

    centre: Pattern
    radius: float
    error: float
    floor: float


def is_square(problem: Problem) -> bool:
    """Whether it has as many equations as angles. A half wave's phasor is two equations."""
    per_harmonic = 2 if problem.half_wave else 1
    return len(problem.fixed_harmonics) * per_harmonic == problem.angle_count


def _jacobian(problem: Problem, pattern: Pattern, radius: float) -> arb_mat:
    """Balls that hold the Jacobian of the fixed amplitudes, all over the cube of this radius round the pattern."""
    first = 1 if problem.has_edge_at_zero else 0
    edges = exact.edges_of(problem, pattern)[first : first + len(pattern.angles)]
    size = -(2 if problem.half_wave else 4) / arb.pi()
    rows = []
    for harmonic in problem.fixed_harmonics:
        phases = [(harmonic.order * (angle + arb(0, radius)), step * size) for angle, step in edges]
        rows.append([phase.sin() * height for phase, height in phases])
        if problem.half_wave:
            rows.append([phase.cos() * height for phase, height in phases])
    return arb_mat(rows)


def _misses(problem: Problem, edges: Edges) -> arb_mat:
    """F: the column of the fixed amplitudes less their targets."""
    rows = []
    for harmonic in problem.fixed_harmonics:
        miss = phasor(edges, harmonic.order) - harmonic.target
        rows += [[miss.real], [miss.imag]] if problem.half_wave else [[miss.real]]
    return arb_mat(rows)


def _distance(problem: Problem, centre: Pattern, radius: float) -> arb:
    """How far the only zero of F in the cube can be from the centre, by Banach's fixed-point theorem.

    Newton's step x - Y F(x), with Y the inverse Jacobian at the centre, has to contract the cube into itself.
    """
    try:
        inverse = _jacobian(problem, centre, 0.0).inv().mid()
    except ZeroDivisionError:
        raise CertificateError("a root is singular") from None
    identity = np.eye(len(centre.angles), dtype=int).astype(object)
    slopes = identity - np.array((inverse * _jacobian(problem, centre, radius)).tolist())
    contraction = max(map(above, abs(slopes).sum(axis=1)))
    first_step = inverse * _misses(problem, exact.edges_of(problem, centre))
    distance = max(above(abs(move)) for move in first_step.entries()) / (1 - arb(contraction))
    if not (contraction < 1 and distance < radius):
        raise CertificateError("a cube is not shown to hold exactly one root")
    return distance


def _is_an_equation(limit: Limit) -> bool:
    harmonic = limit.harmonic()
    return harmonic is not None and harmonic.limit == 0


@rigorous
def proved_root(problem: Problem, centre: Pattern, radius: float) -> Root:
    """Raises CertificateError unless the root keeps the order, the minimum pulse and the other limits, with room."""
    if not is_square(problem) or len(centre.angles) != problem.angle_count or exact.form_fault(problem, centre):
        raise CertificateError("a root does not suit the problem")
    error = _distance(problem, centre, radius)
    edges = exact.edges_of(problem, centre)
    moved = error * sum((abs(step) for _, step in edges), arb(0)) / 2
    angles = [angle for angle, _ in edges]
    inside = not problem.half_wave or (angles[0] > error and arb.pi() - angles[-1] > error)
    wide = all(width - 2 * error > problem.min_pulse for width in exact.widths_of(edges))
    within_limits = all(_is_an_equation(limit) or limit.excess(edges, moved) < 0 for limit in problem.limits)
    if not (inside and wide and within_limits):
        raise CertificateError("a root is not shown to be feasible")
    least_cost, _ = problem.objective.range_near(edges, problem.three_phase, moved)
    return Root(centre, radius, above(error), floor=max(below(least_cost), 0.0))


def are_distinct(one: Root, other: Root) -> bool:
    """Whether the two are proved to be different solutions."""
    distance = np.abs(one.centre.angles - other.centre.angles).max()
    are_apart = distance > 2 * (one.error + other.error) + 1e-12
    return bool(are_apart or np.any(one.centre.levels != other.centre.levels))
