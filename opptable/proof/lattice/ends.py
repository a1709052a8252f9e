"""Where paths may start and end (step "Folding"), as costs [rungs, z, x] at the first and the last node."""

import numpy as np

from opptable.model.numeric import Bools, Ints
from opptable.model.problem import Problem
from opptable.proof.lattice import kernel
from opptable.proof.lattice.fold import NO_TRACK, fold_of, mirrored, rung_range
from opptable.proof.lattice.kernel import CAP, Lattice
from opptable.proof.lattice.timed import MOST_WAIT, Timing
from opptable.proof.lattice.tube import COUNT, HIGH, LOW, RUNG, X, Z

_AXES = [RUNG, RUNG + 1, RUNG + 2, Z, X]
_MOST_POTENTIAL = 2**26


def _shape(lattice: Lattice, node: int) -> tuple[int, ...]:
    box = lattice.boxes[node, _AXES[:-1]]
    return (*(box[:, HIGH] - box[:, LOW] + 1), lattice.strides[node])


def _coordinates(lattice: Lattice, node: int) -> list[Ints]:
    """The three rungs, z and x of the node's states, as arrays that broadcast to its shape."""
    lows = lattice.boxes[node, _AXES, LOW]
    return [index + low for index, low in zip(np.indices(_shape(lattice, node), sparse=True), lows, strict=True)]


def _costs(allowed: Bools, shape: tuple[int, ...]) -> Ints:
    return np.where(np.broadcast_to(allowed, shape), np.int32(0), np.int32(CAP)).ravel()


def first_values(lattice: Lattice, way: int, ends: Ints) -> Ints:
    """The values with which a forward (way = 1) or backward (way = -1) run begins."""
    node = 0 if way > 0 else len(lattice.boxes) - 1
    costs = kernel.node_costs(lattice, node)
    plane = np.minimum(ends.reshape(-1, len(costs)) + costs, CAP).ravel()
    values = np.tile(plane, lattice.boxes[node, COUNT, HIGH] - lattice.boxes[node, COUNT, LOW] + 1)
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
        found.append(_costs(allowed, _shape(lattice, node)))
    return found[0], found[1]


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
        [(low <= rung) & (rung <= high) for rung, (low, high) in zip(rungs, seam, strict=True)]
    )
    rungs, x, z = turned(problem, rungs, x, z)
    index = np.array([*rungs, z, x]) - lattice.boxes[last, _AXES, LOW][:, None]
    allowed &= np.all((index >= 0) & (index < np.array(_shape(lattice, last))[:, None]), axis=0)
    starts, ends = np.flatnonzero(allowed), np.ravel_multi_index(tuple(index[:, allowed]), _shape(lattice, last))
    first_costs, last_costs = kernel.node_costs(lattice, 0), kernel.node_costs(lattice, last)
    inside = (first_costs[starts % len(first_costs)] < CAP) & (last_costs[ends % len(last_costs)] < CAP)
    return starts[inside], ends[inside]


def cycle_ends(problem: Problem, lattice: Lattice, seam: Ints, limit: int) -> tuple[Ints, Ints]:
    """Half-wave (step "Cycles"): a path pays a potential at its start and gets it back at the turned state.

    Closed paths keep their cost whatever the potential is. This one, from two runs without any, makes a path
    between two different states cost about the mean of the closed paths through them.
    """
    last = len(lattice.boxes) - 1
    starts, ends = _cycle_states(problem, lattice, seam)
    opening, closing = (np.full(np.prod(_shape(lattice, node)), CAP, np.int32) for node in (0, last))
    opening[starts] = closing[ends] = 0
    scratch = kernel.scratch_for(lattice)
    arriving = kernel.run_between(lattice, 0, last, first_values(lattice, 1, opening), scratch)[-len(closing) :][ends]
    leaving = kernel.run_between(lattice, last, 0, first_values(lattice, -1, closing), scratch)[starts]
    potential = np.clip((arriving - leaving) // 2, -_MOST_POTENTIAL, _MOST_POTENTIAL)
    possible = np.maximum(arriving, leaving) <= limit
    opening[starts], closing[ends] = np.where(possible, potential, CAP), np.where(possible, -potential, CAP)
    return opening, closing


def timing_of(problem: Problem, pulse_cells: int) -> Timing:
    """Step "Pulses": what every rounding keeps. Half-wave pulses across a seam are left free."""
    pulse = min(pulse_cells, MOST_WAIT)
    low, high = rung_range(problem)
    seams = np.array([[NO_TRACK, NO_TRACK, NO_TRACK, 0]] * 2)
    for end, seam in enumerate(fold_of(problem).seams):
        # Two levels switch at angle 0 itself. Any other pulse at a lone end is half mirror image.
        seams[end] = *seam.pair, seam.lone, pulse if end and problem.levels == 2 else pulse // 2
    return Timing(pulse, pulse - (high - low > 1), seams)
