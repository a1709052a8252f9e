"""A bound in closed form for an m too small for any grid (docs/lattice.md, "Small m")."""

from flint import arb

from opptable.trusted.numeric import below, rigorous
from opptable.trusted.problem import Problem


@rigorous
def rest_bound(problem: Problem) -> float:
    """A lower bound on J; 0 where the argument does not apply. A *rest* is a stretch in which the voltage is zero."""
    pi = arb.pi()
    m = arb(problem.m)
    least_voltage = arb(2 * problem.step) / (3 * problem.highest)  # v
    if not (problem.is_plain and problem.three_phase and 0 < m < least_voltage):
        return 0.0
    if problem.half_wave:
        edges_in_half_period = problem.angle_count
    else:
        edges_in_half_period = 2 * problem.d + (1 if problem.has_edge_at_zero else 0)
    rests = 3 * edges_in_half_period  # R

    def cost_of_resting(time: arb) -> arb:
        """The least J if the rests last so long together: they are then equally long."""
        length = time / rests
        return pi / 32 * m**2 * rests * (length - 4 * (length / 2).sin() ** 2 / length)

    ceiling = cost_of_resting(2 * pi)  # B
    moving = (384 * ceiling * (2 * rests) ** 2 / (pi * (least_voltage - m) ** 2)).root(3)  # T
    resting = 2 * pi - moving
    if not resting > 0.1:
        return 0.0
    return max(0.0, below(cost_of_resting(resting)))
