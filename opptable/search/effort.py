"""How hard the limits make it to find patterns."""

from opptable.trusted.problem import Problem
from opptable.trusted.torque import TorqueLimit


def has_hard_limits(problem: Problem) -> bool:
    """Whether it has a limit other than on the torque.

    That one mostly bends a good pattern a little. The others tend to call for another pattern.
    """
    return not all(isinstance(limit, TorqueLimit) for limit in problem.limits)
