"""A bound in closed form for an m too small for any grid (docs/lattice.md, "Small m")."""

from flint import arb

from opptable.trusted.numeric import below, rigorous
from opptable.trusted.problem import Problem


@rigorous
def rest_bound(problem: Problem) -> float:
    """At most J of any pattern; 0 where the argument does not apply."""
    m, pi, speed = arb(problem.m), arb.pi(), arb(2 * problem.step) / (3 * problem.highest)
    if not (problem.is_plain and problem.three_phase and 0 < m < speed):
        return 0.0
    rests = 3 * (problem.angle_count if problem.half_wave else 2 * problem.d + (problem.levels == 2))

    def at_rest_for(time: arb) -> arb:
        length = time / rests
        return pi / 32 * m**2 * rests * (length - 4 * (length / 2).sin() ** 2 / length)

    most = at_rest_for(2 * pi)
    resting = 2 * pi - (384 * most * (2 * rests) ** 2 / (pi * (speed - m) ** 2)).root(3)
    return max(0.0, below(at_rest_for(resting))) if resting > 0.1 else 0.0
