"""The first integer of a certificate, which names its space. A code keeps its meaning, so a replay keeps its steps."""

from opptable.trusted.boxes.space import MOST_ORDER, Space
from opptable.trusted.boxes.thin import ThinSpace
from opptable.trusted.problem import Problem

THIN = -1
SEAM = MOST_ORDER + 1
"""A code below this is the objective's highest order. Added to that, it gives the space a row for the seam."""
LAST = SEAM + MOST_ORDER


def space_for(problem: Problem, code: int) -> Space:
    return ThinSpace(problem) if code == THIN else Space(problem, code % SEAM, code >= SEAM)
