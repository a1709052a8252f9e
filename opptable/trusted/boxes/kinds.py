"""The first integer of a certificate names its space. A code keeps its meaning, so a replay keeps its steps."""

from opptable.trusted.boxes.roots import Root, proved_root
from opptable.trusted.boxes.space import MOST_ORDER, Space
from opptable.trusted.boxes.thin import ThinSpace
from opptable.trusted.boxes.thin_roots import thin_root
from opptable.trusted.problem import Pattern, Problem

THIN = -1
SEAM = MOST_ORDER + 1
"""A code below this is the objective's highest order. Added to that, it gives the space a row for the seam."""
LAST = SEAM + MOST_ORDER


def space_for(problem: Problem, code: int) -> Space:
    return ThinSpace(problem) if code == THIN else Space(problem, code % SEAM, code >= SEAM)


def root_for(problem: Problem, code: int, centre: Pattern, radius: float) -> Root:
    """The space of a THIN code has refused a half wave before."""
    return thin_root(problem, centre, radius) if code == THIN else proved_root(problem, centre, radius)
