"""Where paths may start and end (step "Folding"), as costs at the first and the last node.

The costs are flat arrays [rungs, z, x], or in a priced pass [count, rungs, z, x]. The cap marks a forbidden state.
"""

import numpy as np

from opptable.trusted.lattice import kernel
from opptable.trusted.lattice.fold import NO_TRACK, Fold, fold_of, rung_range
from opptable.trusted.lattice.kernel import Lattice
from opptable.trusted.lattice.timed import MOST_WAIT, Timing
from opptable.trusted.lattice.tube import COUNT, FIRST_SWITCHING, HIGH, LOW, RUNG, X, Z
from opptable.trusted.numeric import Ints
from opptable.trusted.problem import Problem

END_AXES = [RUNG, RUNG + 1, RUNG + 2, Z, X]


def end_shape(lattice: Lattice, node: int) -> tuple[int, ...]:
    """The lengths along END_AXES. A row of x is padded to the node's stride."""
    box = lattice.boxes[node, END_AXES[:-1]]
    lengths = box[:, HIGH] - box[:, LOW] + 1
    return (*lengths, lattice.strides[node])


def end_coordinates(lattice: Lattice, node: int) -> list[Ints]:
    """The three rungs, z and x of the node's states, as arrays that broadcast to its shape."""
    lows = lattice.boxes[node, END_AXES, LOW]
    indices = np.indices(end_shape(lattice, node), sparse=True)
    return [index + low for index, low in zip(indices, lows, strict=True)]


def _for_each_state(lattice: Lattice, node: int, values: np.ndarray) -> np.ndarray:
    """From an array that broadcasts to the node's shape, a flat one."""
    return np.broadcast_to(values, end_shape(lattice, node)).ravel()


def first_values(lattice: Lattice, way: int, ends: Ints) -> Ints:
    """The values with which a forward (way = 1) or backward (way = -1) run begins."""
    node = 0 if way > 0 else len(lattice.boxes) - 1
    costs = kernel.node_costs(lattice, node)
    with_node = np.minimum(ends.reshape(-1, len(costs)) + costs, lattice.cap)
    values = np.resize(with_node, lattice.sizes[node])  # repeated for each count
    kernel.switch_at(lattice, node, way, values)
    return values


def seam_ends(problem: Problem, lattice: Lattice) -> tuple[Ints, Ints]:
    """Quarter-wave: tracks that meet agree in flux and rung, and an odd number of levels starts from level 0."""
    found = []
    for node, seam in zip((0, len(lattice.boxes) - 1), fold_of(problem).seams, strict=True):
        *rungs, z, x = end_coordinates(lattice, node)
        allowed = seam.normal[X] * x + seam.normal[Z] * z == 0
        one, other = seam.pair
        if one != NO_TRACK:
            allowed = allowed & (rungs[one] == rungs[other])
        if node and problem.levels > 2:  # the last node's lone track is at the angle 0
            allowed = allowed & (rungs[seam.lone] == 0)
        found.append(np.where(_for_each_state(lattice, node, allowed), 0, lattice.cap))
    opening, closing = found
    return opening, closing


def priced_ends(problem: Problem, lattice: Lattice) -> tuple[Ints, Ints]:
    """Step "Prices": paths end in the last count, and pay at their start for the fewest switchings left unused."""
    opening, closing = seam_ends(problem, lattice)
    cycle = lattice.boxes[0, COUNT, HIGH] + 1
    first_counts = np.arange(cycle)[:, None]
    unused = (first_counts + problem.d + 1) % cycle
    if problem.levels > 2:  # a path switches an odd number of times exactly if its first rungs have an odd sum
        a, b, c = end_coordinates(lattice, 0)[:3]
        has_wrong_parity = (unused + problem.d + _for_each_state(lattice, 0, a + b + c)) % 2
        unused = unused + cycle * has_wrong_parity
    opening = np.minimum(opening + lattice.price * unused, lattice.cap).astype(closing.dtype).ravel()
    in_other_counts = np.full((cycle - 1) * len(closing), lattice.cap)
    return opening, np.concatenate([in_other_counts, closing])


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
    return _for_each_state(lattice, last, tolls[0, a] + tolls[1, b] + tolls[2, c])


def with_tolls(lattice: Lattice, costs: Ints, tolls: Ints) -> Ints:
    """The `costs` plus the `tolls`. A forbidden state stays so, even if its toll is negative."""
    return np.where(costs < lattice.cap, costs + tolls, lattice.cap).astype(lattice.cap.dtype)


def timing_of(problem: Problem, fold: Fold, pulse_cells: int, seam: Ints) -> Timing:
    """Step "Pulses": what every rounding in a tube with this `seam` keeps."""
    pulse = min(pulse_cells, MOST_WAIT)
    low, high = rung_range(problem)
    has_stairs = high - low > 1
    stair = pulse - 1 if has_stairs else pulse
    timing = Timing(pulse, stair, pairs=np.full((2, 2), NO_TRACK), clearances=np.zeros((2, 3), np.int64))
    for end, meeting in enumerate(fold.seams):
        timing.pairs[end] = meeting.pair
        # Two levels switch at angle 0 itself. Any other pulse at a lone end is half mirror image.
        timing.clearances[end, meeting.lone] = pulse if end and problem.levels == 2 else pulse // 2
    if problem.half_wave:
        for track in range(fold.tracks):
            earliest, latest = seam[FIRST_SWITCHING - RUNG + track]
            leading_in = (track - 1) % fold.tracks
            timing.clearances[0, track] = np.clip(earliest, 0, pulse)
            timing.clearances[1, leading_in] = np.clip(seam_cells(fold, timing, track) - latest, 0, pulse)
    return timing


def seam_cells(fold: Fold, timing: Timing, track: int) -> int:
    """Half-wave: the least cells between a track's first switching and the last of the track that leads into it."""
    return timing.stair if track and not fold.open_ends else timing.pulse - 1
