"""A pattern's cost, harmonics and constraints in ball arithmetic. Stored floats count as exact numbers."""

import itertools
from dataclasses import replace

from flint import arb

from opptable.trusted.limits import TOLERANCE
from opptable.trusted.numeric import rigorous
from opptable.trusted.objective import RIPPLE, Edges, load_flux_square, phasor
from opptable.trusted.problem import Pattern, Problem


def edges_of(problem: Problem, pattern: Pattern) -> Edges:
    """The edges of half a period. A quarter wave's are its own, their mirror images about 90 deg, and any at 0."""
    outputs = [problem.exact_output(level) for level in pattern.levels.tolist()]
    stored = [(arb(angle), outputs[i + 1] - outputs[i]) for i, angle in enumerate(pattern.angles.tolist())]
    if problem.half_wave:
        return stored
    at_zero = [(arb(0), 2 * outputs[0])] if pattern.levels[0] else []
    mirrored = [(arb.pi() - angle, -step) for angle, step in reversed(stored)]
    return at_zero + stored + mirrored


def widths_of(edges: Edges) -> list[arb]:
    """The time from each edge to the next, in radians. The last pulse ends at the first edge plus pi."""
    if not edges:
        return []
    angles = [angle for angle, _ in edges]
    angles.append(angles[0] + arb.pi())
    return [end - start for start, end in itertools.pairwise(angles)]


@rigorous
def flux_square(problem: Problem, pattern: Pattern) -> float:
    """The paper's objective: the mean square of the load's flux, fundamental included."""
    return float(load_flux_square(edges_of(problem, pattern), problem.three_phase))


def objective(problem: Problem, pattern: Pattern) -> float:
    """What the problem minimises, for a well-formed pattern, to the last bit."""
    return objectives([problem], pattern)[0]


@rigorous
def objectives(problems: list[Problem], pattern: Pattern) -> list[float]:
    """`objective` for each of several problems that differ only in the parameters of their objective."""
    first = problems[0]
    alike = [problem.objective for problem in problems]
    balls = first.objective.balls(alike, edges_of(first, pattern), first.three_phase)
    return [max(0.0, float(ball)) for ball in balls]


def cost(problem: Problem, pattern: Pattern) -> float:
    """J, whatever the problem minimises."""
    return objective(replace(problem, objective=RIPPLE), pattern)


def form_fault(problem: Problem, pattern: Pattern) -> str | None:
    """What is wrong with the order of the angles or the sequence of the levels, if anything."""
    angles = pattern.angles.tolist()
    levels = pattern.levels.tolist()
    if len(angles) > problem.angle_count:
        return f"it has more than {problem.angle_count} switchings"
    if not all(one <= other for one, other in itertools.pairwise([0.0, *angles, problem.span])):
        return f"the angles do not ascend within [0, {problem.span:.6f}]"
    if min(levels) < problem.lowest or max(levels) > problem.highest:
        return f"a level lies outside {problem.lowest} to {problem.highest}"
    if levels[0] not in problem.first_levels:
        return f"the first level is {levels[0]}"
    if any(abs(other - one) != problem.step for one, other in itertools.pairwise(levels)):
        return "a switching does not go to a neighbouring level"
    if problem.half_wave and levels[-1] != -levels[0]:
        return "the last level is not minus the first"
    return None


@rigorous
def limit_faults(problem: Problem, pattern: Pattern) -> list[str]:
    """The limits, and the minimum pulse, that a well-formed pattern is not proved to keep."""
    edges = edges_of(problem, pattern)
    found = []
    for limit in problem.limits:
        excess = limit.excess(edges, arb(0))
        if not excess <= limit.tolerance:
            found.append(limit.fault(float(excess)))
    if problem.min_pulse and not all(width >= problem.min_pulse for width in widths_of(edges)):
        narrowest = min(map(float, widths_of(edges)))
        found.append(f"a pulse of {narrowest:.9g} rad is below min_pulse")
    return found


@rigorous
def faults(problem: Problem, pattern: Pattern) -> list[str]:
    """Every constraint that the (unpadded) pattern is not proved to meet."""
    if fault := form_fault(problem, pattern):
        return [fault]
    miss = abs(phasor(edges_of(problem, pattern), 1) - problem.m)
    found = [] if miss <= TOLERANCE else [f"the fundamental misses m by {float(miss):.3g}"]
    return found + limit_faults(problem, pattern)
