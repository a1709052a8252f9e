"""A pattern's cost, harmonics and constraints in ball arithmetic. Stored floats count as exact numbers."""

import numpy as np
from flint import acb, arb

from opptable.model.numeric import rigorous
from opptable.model.problem import TOLERANCE, Pattern, Problem


def _edges(problem: Problem, pattern: Pattern) -> list[tuple[arb, arb]]:
    """(angle, output step) over half a period."""
    levels = [int(level) for level in pattern.levels]
    found = [
        (arb(float(angle)), arb(after - before) / problem.highest)
        for angle, before, after in zip(pattern.angles, levels, levels[1:], strict=False)
    ]
    if problem.half_wave:
        return found
    first = [(arb(0), arb(2 * levels[0]) / problem.highest)] if levels[0] else []
    return first + found + [(arb.pi() - angle, -step) for angle, step in reversed(found)]


def _phasor(edges: list[tuple[arb, arb]], order: int) -> acb:
    return sum((acb(0, -order * angle).exp() * step for angle, step in edges), acb(0)) * 2 / (arb.pi() * order)


def _flux_square(edges: list[tuple[arb, arb]]) -> arb:
    """The mean square of the flux of ascending edges in [0, pi]."""
    pi = arb.pi()
    voltage = -sum((step for _, step in edges), arb(0)) / 2
    flux = sum((step * (angle - pi / 2) for angle, step in edges), arb(0)) / 2
    here = total = arb(0)
    for angle, step in [*edges, (pi, arb(0))]:
        after = flux + voltage * (angle - here)
        total += (flux * flux + flux * after + after * after) * (angle - here) / 3
        here, flux, voltage = angle, after, voltage + step
    return total / pi


def _load_flux_square(problem: Problem, edges: list[tuple[arb, arb]]) -> arb:
    """The same without triplens for a three-phase load: they are 1/81 of the flux square at tripled angles."""
    total = _flux_square(edges)
    if problem.three_phase:
        pi = arb.pi()
        tripled = []
        for angle, step in edges:
            turns = int((3 * angle / pi).mid().floor().unique_fmpz())
            tripled.append((3 * angle - turns * pi, step * (-1) ** turns))
        total -= _flux_square(sorted(tripled, key=lambda edge: edge[0].mid())) / 81
    return total


@rigorous
def flux_square(problem: Problem, pattern: Pattern) -> float:
    """The paper's objective: the mean square of the load's flux, fundamental included."""
    return float(_load_flux_square(problem, _edges(problem, pattern)))


@rigorous
def cost(problem: Problem, pattern: Pattern) -> float:
    """J of a well-formed pattern, to the last bit."""
    edges = _edges(problem, pattern)
    ripple = _load_flux_square(problem, edges) - abs(_phasor(edges, 1)) ** 2 / 2
    return max(0.0, float(ripple * arb.pi() ** 2 / 8))


@rigorous
def weighted_cost(problem: Problem, pattern: Pattern) -> float:
    """The weighted objective of a well-formed pattern."""
    edges = _edges(problem, pattern)
    terms = [abs(_phasor(edges, order)) * weight / order for order, weight in problem.weights]
    return float(sum((term * term for term in terms), arb(0)) * arb.pi() ** 2 / 16)


def objective(problem: Problem, pattern: Pattern) -> float:
    """What the problem minimises."""
    return weighted_cost(problem, pattern) if problem.weights else cost(problem, pattern)


def form_fault(problem: Problem, pattern: Pattern) -> str | None:
    """What is wrong with the order of the angles or the sequence of the levels, if anything."""
    angles, levels = pattern.angles, pattern.levels.astype(np.int64)
    if len(angles) > problem.angle_count:
        return f"it has more than {problem.angle_count} switchings"
    if not np.all(np.diff(angles, prepend=0.0, append=problem.span) >= 0):
        return f"the angles do not ascend within [0, {problem.span:.6f}]"
    if levels.min() < problem.lowest or levels.max() > problem.highest:
        return f"a level lies outside {problem.lowest} to {problem.highest}"
    if levels[0] not in problem.first_levels:
        return f"the first level is {levels[0]}"
    if np.any(np.abs(np.diff(levels)) != problem.step):
        return "a switching does not go to a neighbouring level"
    if problem.half_wave and levels[-1] != -levels[0]:
        return "the last level is not minus the first"
    return None


@rigorous
def faults(problem: Problem, pattern: Pattern) -> list[str]:
    """Every constraint that the (unpadded) pattern is not proved to meet."""
    if fault := form_fault(problem, pattern):
        return [fault]
    found = []
    edges = _edges(problem, pattern)
    if not (miss := abs(_phasor(edges, 1) - problem.m)) <= TOLERANCE:
        found.append(f"the fundamental misses m by {float(miss):.3g}")
    for order, limit in problem.harmonic_limits:
        if not (amplitude := abs(_phasor(edges, order))) <= arb(limit) + TOLERANCE:
            found.append(f"harmonic {order} is {float(amplitude):.9g}, above its limit {limit:g}")
    if problem.min_pulse and edges:
        angles = [angle for angle, _ in edges]
        widths = [later - angle for angle, later in zip(angles, [*angles[1:], angles[0] + arb.pi()], strict=True)]
        if not all(width >= problem.min_pulse for width in widths):
            found.append(f"a pulse of {min(map(float, widths)):.9g} rad is below min_pulse")
    return found
