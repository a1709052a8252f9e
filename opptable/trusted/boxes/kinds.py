"""The first integer of a certificate names its space. A code keeps its meaning, so a replay keeps its steps."""

from opptable.trusted.boxes.roots import Root, proved_root
from opptable.trusted.boxes.space import MOST_ORDER, Space
from opptable.trusted.boxes.thin import ThinSpace
from opptable.trusted.boxes.thin_roots import thin_root
from opptable.trusted.certificate import CertificateError
from opptable.trusted.problem import Pattern, Problem

THIN = -1
SEAM = MOST_ORDER + 1
"""A code below this is the objective's highest order. Added to that, it gives the space a row for the seam."""
SUMS = 2 * SEAM
"""Added to either, it gives the space a row for each sum over the edges."""
LAST = SUMS + SEAM + MOST_ORDER


def space_for(problem: Problem, code: int) -> Space:
    if code == THIN:
        return ThinSpace(problem)
    if code >= SUMS and not problem.has_sums:
        raise CertificateError("its code is outside those of a problem without a limit on heat")
    return Space(problem, highest=code % SEAM, seam=code % SUMS >= SEAM, with_sums=code >= SUMS)


def root_for(problem: Problem, code: int, centre: Pattern, radius: float) -> Root:
    """A proved root. `thin_root` is for quarter waves only, and `space_for` has refused THIN for any other."""
    return thin_root(problem, centre, radius) if code == THIN else proved_root(problem, centre, radius)
