"""Where paths may start and end (step "Folding"), as costs at the first and the last node.

They are [rungs, z, x], or in a priced pass [count, rungs, z, x].
"""

import numpy as np

from opptable.trusted.lattice import kernel
from opptable.trusted.lattice.fold import NO_TRACK, fold_of, mirrored, rung_range
from opptable.trusted.lattice.kernel import Lattice
from opptable.trusted.lattice.timed import MOST_WAIT, Timing
from opptable.trusted.lattice.tube import COUNT, FIRST_SWITCHING, HIGH, LOW, RUNG, X, Z
from opptable.trusted.numeric import Bools, Ints
from opptable.trusted.problem import Problem

_AXES = [RUNG, RUNG + 1, RUNG + 2, Z, X]
_POTENTIAL_ROUNDS = 3


def _shape(lattice: Lattice, node: int) -> tuple[int, ...]:
    box = lattice.boxes[node, _AXES[:-1]]
    return (*(box[:, HIGH] - box[:, LOW] + 1), lattice.strides[node])


def _coordinates(lattice: Lattice, node: int) -> list[Ints]:
    """The three rungs, z and x of the node's states, as arrays that broadcast to its shape."""
    lows = lattice.boxes[node, _AXES, LOW]
    return [index + low for index, low in zip(np.indices(_shape(lattice, node), sparse=True), lows, strict=True)]


def _costs(lattice: Lattice, node: int, allowed: Bools) -> Ints:
    return np.where(np.broadcast_to(allowed, _shape(lattice, node)), 0, lattice.cap).ravel()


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
        *rungs, z, x = _coordinates(lattice, node)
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
        a, b, c = _coordinates(lattice, 0)[:3]
        unused = unused + cycle * ((unused + allowed + np.broadcast_to(a + b + c, _shape(lattice, 0)).ravel()) % 2)
    opening = np.minimum(opening + lattice.price * unused, lattice.cap).astype(closing.dtype).ravel()
    return opening, np.concatenate([np.full((cycle - 1) * len(closing), lattice.cap), closing])


def turned(problem: Problem, rungs: list[Ints], x: Ints, z: Ints) -> tuple[list[Ints], Ints, Ints]:
    """Half-wave: the state in which a path from the given state ends. Each track goes on as the next one."""
    fold = fold_of(problem)
    (xx, xz), (zx, zz) = fold.turn
    return (
        [*rungs[1 : fold.tracks], mirrored(problem, rungs[0]), *rungs[fold.tracks :]],
        xx * x + xz * z,
        zx * x + zz * z,
    )


def _cycle_states(problem: Problem, lattice: Lattice, seam: Ints) -> tuple[Ints, Ints]:
    """The indices of the allowed first states, and of the last state that each one needs."""
    last = len(lattice.boxes) - 1
    *rungs, z, x = (index.ravel() for index in np.broadcast_arrays(*_coordinates(lattice, 0)))
    allowed = np.logical_and.reduce(
        [(low <= rung) & (rung <= high) for rung, (low, high) in zip(rungs, seam[:3], strict=True)]
    )
    rungs, x, z = turned(problem, rungs, x, z)
    index = np.array([*rungs, z, x]) - lattice.boxes[last, _AXES, LOW][:, None]
    allowed &= np.all((index >= 0) & (index < np.array(_shape(lattice, last))[:, None]), axis=0)
    starts, ends = np.flatnonzero(allowed), np.ravel_multi_index(tuple(index[:, allowed]), _shape(lattice, last))
    first_costs, last_costs = kernel.node_costs(lattice, 0), kernel.node_costs(lattice, last)
    # No good path has a node cost at the cap (step "Integers").
    inside = (first_costs[starts % len(first_costs)] < lattice.cap) & (last_costs[ends % len(last_costs)] < lattice.cap)
    return starts[inside], ends[inside]


def cycle_ends(problem: Problem, lattice: Lattice, seam: Ints, limit: int) -> tuple[Ints, Ints]:
    """Half-wave (step "Cycles"): a path pays a potential at its start and gets it back at the turned state.

    Closed paths keep their cost whatever the potential is. Each round evens out the cheapest path into a state
    against the cheapest out of it, which takes away most of what an open path could gain.
    """
    last, cap = len(lattice.boxes) - 1, lattice.cap
    most = (int(cap) + 1) // 16
    starts, ends = _cycle_states(problem, lattice, seam)
    opening, closing = (np.full(np.prod(_shape(lattice, node)), cap) for node in (0, last))
    opening[starts] = closing[ends] = potential = np.zeros(len(starts), np.int64)
    scratch, possible = kernel.scratch_for(lattice), np.ones(len(starts), bool)
    for _ in range(_POTENTIAL_ROUNDS):
        forward = kernel.run_between(lattice, 0, last, first_values(lattice, 1, opening), scratch)
        arriving = forward[-len(closing) :][ends].astype(np.int64) - potential
        backward = kernel.run_between(lattice, last, 0, first_values(lattice, -1, closing), scratch)
        leaving = backward[starts].astype(np.int64) + potential
        # Both are at most the cost of any closed path from that start.
        possible &= np.maximum(arriving, leaving) <= limit
        potential = np.clip(potential + (arriving - leaving) // 2, -most, most)
        opening[starts], closing[ends] = np.where(possible, potential, cap), np.where(possible, -potential, cap)
    return opening, closing


def timing_of(problem: Problem, pulse_cells: int, seam: Ints) -> Timing:
    """Step "Pulses": what every rounding in a tube with this `seam` keeps."""
    fold, pulse, (low, high) = fold_of(problem), min(pulse_cells, MOST_WAIT), rung_range(problem)
    timing = Timing(pulse, pulse - (high - low > 1), np.full((2, 2), NO_TRACK), np.zeros((2, 3), np.int64))
    for end, meeting in enumerate(fold.seams):
        timing.pairs[end] = meeting.pair
        # Two levels switch at angle 0 itself. Any other pulse at a lone end is half mirror image.
        timing.clearances[end, meeting.lone] = pulse if end and problem.levels == 2 else pulse // 2
    for track in range(fold.tracks if problem.half_wave else 0):
        earliest, latest = seam[FIRST_SWITCHING - RUNG + track]
        timing.clearances[0, track] = np.clip(earliest, 0, pulse)
        timing.clearances[1, (track - 1) % fold.tracks] = np.clip(seam_cells(timing, track) - latest, 0, pulse)
    return timing


def seam_cells(timing: Timing, track: int) -> int:
    """Half-wave: the least cells between a track's first switching and the last of the track that leads into it."""
    return timing.stair if track else timing.pulse - 1
