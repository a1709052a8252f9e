"""A wide cube round a root with thin pulses, from slopes in the pulses' places and widths (step "Thin roots")."""

import itertools
import math
from dataclasses import replace

import numpy as np
from flint import arb, arb_mat

from opptable.trusted.boxes.roots import Root, proved_root
from opptable.trusted.boxes.sequences import is_folded
from opptable.trusted.certificate import CertificateError
from opptable.trusted.numeric import above, rigorous
from opptable.trusted.problem import Pattern, Problem

_CORES = (1e-6, 1e-8, 1e-9, 3e-10)
"""The radii of the small cubes in which the root is sought."""


def _groups(problem: Problem, pattern: Pattern) -> list[list[tuple[int, int]]]:
    """The angles that make one pulse, each with the sign of its move when the pulse moves. Any groups are valid."""
    places = []
    for i, angle in enumerate(pattern.angles.tolist()):
        if not is_folded(problem) or angle < math.pi / 6:
            places.append((angle, i, 1))
        else:
            places.append((abs(angle - math.pi / 3), i, 1 if angle > math.pi / 3 else -1))
    groups: list[list[tuple[int, int]]] = []
    before = -math.inf
    for x, i, sign in sorted(places):
        if x - before > problem.m:
            groups.append([])
        groups[-1].append((i, sign))
        before = x
    return groups


def slopes(problem: Problem, root: Root, radius: float) -> list[list[arb]]:
    """Columns that span F(x) - F(root), for any x in the cube: each pulse moves as a whole, then its later angles."""
    outputs = [problem.exact_output(level) for level in root.centre.levels.tolist()]
    steps = [after - before for before, after in itertools.pairwise(outputs)]
    angles = [arb(angle, root.error) for angle in root.centre.angles.tolist()]
    move = arb(0, radius) + arb(0, root.error)
    orders = [harmonic.order for harmonic in problem.fixed_harmonics]
    columns = []
    for group in _groups(problem, root.centre):
        whole = []
        for n in orders:
            # These two sums are as small as the pulse is thin, and the move only mixes them.
            sines = sum((steps[i] * sign * (n * angles[i]).sin() for i, sign in group), arb(0))
            cosines = sum((steps[i] * (n * angles[i]).cos() for i, _ in group), arb(0))
            whole.append(sines * (n * move).cos() + cosines * (n * move).sin())
        columns.append(whole)
        for i, _ in group[1:]:
            columns.append([steps[i] * (n * (angles[i] + move)).sin() for n in orders])
    return columns


def are_independent(columns: list[list[arb]]) -> bool:
    """Whether every matrix M within these balls is regular. It is if, for some Y, |I - Y M| has row sums below 1."""
    scaled = []
    for column in columns:
        size = max(above(abs(entry)) for entry in column) + 1e-100
        scaled.append([entry / size for entry in column])
    matrix = arb_mat(scaled).transpose()
    try:
        inverse = matrix.mid().inv().mid()
    except ZeroDivisionError:
        return False
    rest = np.eye(len(columns), dtype=int).astype(object) - np.array((inverse * matrix).tolist())
    return all(total < 1 for total in abs(rest).sum(axis=1))


def _core(problem: Problem, centre: Pattern) -> Root:
    """The root, in the largest of the small cubes that contracts."""
    for radius in _CORES[:-1]:
        try:
            return proved_root(problem, centre, radius)
        except CertificateError:
            continue
    return proved_root(problem, centre, _CORES[-1])


@rigorous
def thin_root(problem: Problem, centre: Pattern, radius: float) -> Root:
    """As `proved_root`, for a quarter wave. A small cube shows that there is a root; the slopes, that it is alone."""
    root = _core(problem, centre)
    if radius > root.radius and not are_independent(slopes(problem, root, radius)):
        raise CertificateError("a cube is not shown to hold exactly one root")
    return replace(root, radius=max(radius, root.radius))
