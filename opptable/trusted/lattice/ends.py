"""Where paths may start and end (step "Folding"), as costs at the first and the last node.

They are [rungs, z, x], or in a priced pass [count, rungs, z, x].
"""

import numpy as np

from opptable.trusted.lattice import kernel
from opptable.trusted.lattice.fold import NO_TRACK, Fold, fold_of, rung_range
from opptable.trusted.lattice.kernel import Lattice
from opptable.trusted.lattice.timed import MOST_WAIT, Timing
from opptable.trusted.lattice.tube import COUNT, FIRST_SWITCHING, HIGH, LOW, RUNG, X, Z
from opptable.trusted.numeric import Bools, Ints
from opptable.trusted.problem import Problem

END_AXES = [RUNG, RUNG + 1, RUNG + 2, Z, X]


def end_shape(lattice: Lattice, node: int) -> tuple[int, ...]:
    box = lattice.boxes[node, END_AXES[:-1]]
    return (*(box[:, HIGH] - box[:, LOW] + 1), lattice.strides[node])


def end_coordinates(lattice: Lattice, node: int) -> list[Ints]:
    """The three rungs, z and x of the node's states, as arrays that broadcast to its shape."""
    lows = lattice.boxes[node, END_AXES, LOW]
    return [index + low for index, low in zip(np.indices(end_shape(lattice, node), sparse=True), lows, strict=True)]


def _costs(lattice: Lattice, node: int, allowed: Bools) -> Ints:
    return np.where(np.broadcast_to(allowed, end_shape(lattice, node)), 0, lattice.cap).ravel()


def first_values(lattice: Lattice, way: int, ends: Ints) -> Ints:
    """The values with which a forward (way = 1) or backward (way = -1) run begins."""
    node = 0 if way > 0 else len(lattice.boxes) - 1
    costs = kernel.node_costs(lattice, node)
    values = np.resize(np.minimum(ends.reshape(-1, len(costs)) + costs, lattice.cap), lattice.sizes[node])
    kernel.close(lattice, node, way, values)
    return values


def seam_ends(problem: Problem, lattice: Lattice) -> tuple[Ints, Ints]:
    """Quarter-wave: tracks that meet agree in flux and rung, and an odd number of levels starts from level 0."""
    found = []
    for node, seam in zip((0, len(lattice.boxes) - 1), fold_of(problem).seams, strict=True):
        *rungs, z, x = end_coordinates(lattice, node)
        allowed = seam.normal[X] * x + seam.normal[Z] * z == 0
        if seam.pair[0] != NO_TRACK:
            allowed = allowed & (rungs[seam.pair[0]] == rungs[seam.pair[1]])
        if node and problem.levels > 2:
            allowed = allowed & (rungs[seam.lone] == 0)
        found.append(_costs(lattice, node, allowed))
    return found[0], found[1]


def priced_ends(problem: Problem, lattice: Lattice) -> tuple[Ints, Ints]:
    """Step "Prices": paths end in the last count, and pay at their start for the fewest switchings left unused."""
    (opening, closing), cycle, allowed = seam_ends(problem, lattice), lattice.boxes[0, COUNT, HIGH] + 1, problem.d
    unused = ((np.arange(cycle) + allowed + 1) % cycle)[:, None]
    if problem.levels > 2:  # a path switches an odd number of times exactly if its first rungs have an odd sum
        a, b, c = end_coordinates(lattice, 0)[:3]
        unused = unused + cycle * ((unused + allowed + np.broadcast_to(a + b + c, end_shape(lattice, 0)).ravel()) % 2)
    opening = np.minimum(opening + lattice.price * unused, lattice.cap).astype(closing.dtype).ravel()
    return opening, np.concatenate([np.full((cycle - 1) * len(closing), lattice.cap), closing])


def within_seam(lattice: Lattice, costs: Ints, seam: Ints) -> Ints:
    """The `costs` of the first node, for the paths whose first rungs lie in the ranges of `seam`."""
    allowed = np.ones(end_shape(lattice, 0), bool)
    for rung, (low, high) in zip(end_coordinates(lattice, 0)[:3], seam[:3], strict=True):
        allowed &= (low <= rung) & (rung <= high)
    return np.where(allowed.ravel(), costs, lattice.cap)


def end_tolls(lattice: Lattice, tolls: Ints) -> Ints:
    """What each state of the last node pays, from the `tolls` [3, rungs] of the tracks' last rungs."""
    last = len(lattice.boxes) - 1
    a, b, c = end_coordinates(lattice, last)[:3]
    return np.broadcast_to(tolls[0, a] + tolls[1, b] + tolls[2, c], end_shape(lattice, last)).ravel()


def with_tolls(lattice: Lattice, costs: Ints, tolls: Ints) -> Ints:
    return np.where(costs < lattice.cap, costs + tolls, lattice.cap).astype(lattice.cap.dtype)


def timing_of(problem: Problem, fold: Fold, pulse_cells: int, seam: Ints) -> Timing:
    """Step "Pulses": what every rounding in a tube with this `seam` keeps."""
    pulse, (low, high) = min(pulse_cells, MOST_WAIT), rung_range(problem)
    timing = Timing(pulse, pulse - (high - low > 1), np.full((2, 2), NO_TRACK), np.zeros((2, 3), np.int64))
    for end, meeting in enumerate(fold.seams):
        timing.pairs[end] = meeting.pair
        # Two levels switch at angle 0 itself. Any other pulse at a lone end is half mirror image.
        timing.clearances[end, meeting.lone] = pulse if end and problem.levels == 2 else pulse // 2
    for track in range(fold.tracks if problem.half_wave else 0):
        earliest, latest = seam[FIRST_SWITCHING - RUNG + track]
        timing.clearances[0, track] = np.clip(earliest, 0, pulse)
        timing.clearances[1, (track - 1) % fold.tracks] = np.clip(seam_cells(fold, timing, track) - latest, 0, pulse)
    return timing


def seam_cells(fold: Fold, timing: Timing, track: int) -> int:
    """Half-wave: the least cells between a track's first switching and the last of the track that leads into it."""
    return timing.stair if track and not fold.open_ends else timing.pulse - 1
