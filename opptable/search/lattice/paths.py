"""Near-best grid paths, traced through the states that a backward run listed."""

from dataclasses import dataclass

import numpy as np

from opptable.search.lattice.explorer import (
    BACKWARD,
    FORWARD,
    INDEX,
    NO_SWITCHING,
    NODE,
    THROUGH,
    TRAIL_LOST,
    Trail,
    unpacked,
)
from opptable.signals import flux
from opptable.trusted.jit import compiled, lean
from opptable.trusted.lattice import timed
from opptable.trusted.lattice.cycles import turned
from opptable.trusted.lattice.fold import fold_of
from opptable.trusted.lattice.kernel import (
    Lattice,
    cell_credit,
    extent,
    layout,
    motion,
    overlap_toll,
    rungs_of,
    toll_of,
    triple_of,
)
from opptable.trusted.lattice.tube import COUNT, HIGH, LOW, X, Z
from opptable.trusted.numeric import Ints
from opptable.trusted.problem import Pattern, Problem

_APART = 3
"""A path is traced through a state only if no earlier path comes this close to it."""


@dataclass(frozen=True, eq=False)
class Path:
    """`positions` [cells + 1, 2] at the nodes, and `rungs` [cells + 2, 3]: at the start, in each cell, at the end.

    `cost` is the kernel's, of the cheapest path through the state from which this one was traced. `steps` [n, 4] holds
    each switching's node, track, rung before, and 1 if it goes up: also those that another undoes at the same node.
    A priced path's may be cut short.
    """

    positions: Ints
    rungs: Ints
    cost: int
    steps: Ints


@lean
def _state(lattice: Lattice, node: int, index: int) -> tuple[int, int, tuple[int, int, int], int]:
    """X, Z, the rungs and the count of the state with this index at the node."""
    boxes = lattice.boxes
    triples, positions = layout(lattice, node)
    plane, position = divmod(index, positions)
    z, x = divmod(position, lattice.strides[node])
    count, triple = divmod(plane, triples)
    return (
        x + boxes[node, X, LOW],
        z + boxes[node, Z, LOW],
        rungs_of(boxes, node, triple),
        count + boxes[node, COUNT, LOW],
    )


@lean
def _find(
    lattice: Lattice, states: Ints, firsts: Ints, node: int, x: int, z: int, rungs: tuple[int, int, int], count: int
) -> int:
    """The row of a state in the list, or -1.

    Nodes descend in the list: a node has the rows from firsts[node + 1] up to firsts[node], by ascending index.
    """
    boxes = lattice.boxes
    triple = triple_of(boxes, node, rungs)
    x, z, count = x - boxes[node, X, LOW], z - boxes[node, Z, LOW], count - boxes[node, COUNT, LOW]
    if triple < 0 or count < 0 or not (0 <= x < extent(boxes, node, X) and 0 <= z < extent(boxes, node, Z)):
        return -1
    triples, positions = layout(lattice, node)
    index = (count * triples + triple) * positions + z * lattice.strides[node] + x
    low, high = firsts[node + 1], firsts[node]
    while low < high:
        middle = (low + high) // 2
        if states[middle, INDEX] < index:
            low = middle + 1
        else:
            high = middle
    return low if low < firsts[node] and states[low, INDEX] == index else -1


@compiled
def _walk(
    lattice: Lattice, states: Ints, firsts: Ints, row: int, way: int, pulse: int, path: tuple[Ints, Ints, Ints]
) -> bool:
    """Follow the cheapest way from a listed state to one end, holding each new rung for `pulse` cells if it can.

    `way` is 1 towards the last node, and -1 towards node 0. Returns whether the listed states lead all the way.
    `path` has room for the positions, rungs and steps. The first entry of the last counts the steps after it.
    """
    positions, rungs, steps = path
    boxes = lattice.boxes
    cells = len(boxes) - 1
    column = BACKWARD if way > 0 else FORWARD  # the cost of the rest of the way
    free_at = np.zeros(3, np.int64)  # after how many cells each track may switch again
    travelled = 0
    while True:
        node = states[row, NODE]
        x, z, here, count = _state(lattice, node, states[row, INDEX])
        positions[node, X], positions[node, Z] = x, z
        slot = node + 1 if way > 0 else node
        is_last = node == (cells if way > 0 else 0)
        rungs[slot, 0], rungs[slot, 1], rungs[slot, 2] = here

        # The state one cell on, without a switching, and whether that is the cheapest way.
        onward = -1
        is_onward_best = False
        if not is_last:
            dx, dz = motion(lattice.velocity, here)
            spent = max(count, boxes[node + 1, COUNT, LOW]) if way > 0 else min(count, boxes[node - 1, COUNT, HIGH])
            onward = _find(lattice, states, firsts, node + way, x + way * dx, z + way * dz, here, spent)
            if onward >= 0:
                own = states[row, FORWARD] + states[row, BACKWARD] - states[row, THROUGH]
                cell = min(node, node + way)
                own += overlap_toll(lattice, cell, here) - cell_credit(lattice, cell, dx, dz)
                is_onward_best = states[onward, column] + own <= states[row, column]

        # Or else the cheapest move at this node: 2 track + (1 if up), or 6 to leave a switching unused.
        switched = taken = -1
        least = np.int64(states[row, column])
        move_count = 6 if lattice.price else 7
        for move in range(0 if is_onward_best else move_count):
            a, b, c = here
            step = 2 * (move % 2) - 1
            near = (a + step * (move // 2 == 0), b + step * (move // 2 == 1), c + step * (move // 2 == 2))
            later = (count + way) % extent(boxes, node, COUNT) if lattice.price else count + way
            other = _find(lattice, states, firsts, node, x, z, near, later)
            held = move < 6 and onward >= 0 and travelled < free_at[move // 2]
            if other < 0 or held:
                continue
            toll = toll_of(lattice, node, triple_of(boxes, node, here), move, way) if move < 6 else 0
            if states[other, column] + lattice.price + toll <= least:
                switched, taken, least = other, move, states[other, column] + lattice.price + toll

        if switched >= 0:
            row = switched
            track, up = divmod(taken, 2)
            if track < 3:
                free_at[track] = travelled + pulse
                used = steps[0, 0] = min(steps[0, 0] + 1, len(steps) - 1)
                steps[used, 0], steps[used, 1] = node, track
                steps[used, 2], steps[used, 3] = (here[track], up) if way > 0 else (here[track] + 2 * up - 1, 1 - up)
        elif onward >= 0:
            row, travelled = onward, travelled + 1
        else:
            return is_last


@compiled
def _trace(lattice: Lattice, states: Ints, firsts: Ints, pulse: int, paths: tuple[Ints, Ints, Ints, Ints]) -> int:
    """Fill the arrays of `paths`. Each is the cheapest through a state away from the earlier ones.

    Returns how many there are.
    """
    positions, rungs, steps, costs = paths
    open_rows = np.arange(len(states))
    where = np.empty((len(states), 2), np.int32)
    for row in open_rows:
        where[row, X], where[row, Z], _, _ = _state(lattice, states[row, NODE], states[row, INDEX])
    found, left = 0, len(states)
    for _ in range(2 * len(positions)):
        best, least = -1, lattice.cap
        for row in open_rows[:left]:
            if states[row, THROUGH] < least:
                best, least = row, states[row, THROUGH]
        if best < 0 or found == len(positions):
            break
        path = positions[found]
        costs[found] = least
        steps[found, 0, 0] = 0
        whole = _walk(lattice, states, firsts, best, 1, pulse, (path, rungs[found], steps[found]))
        whole &= _walk(lattice, states, firsts, best, -1, pulse, (path, rungs[found], steps[found]))
        kept = 0
        for row in open_rows[:left]:
            node = states[row, NODE]
            if row != best and max(abs(where[row, X] - path[node, X]), abs(where[row, Z] - path[node, Z])) >= _APART:
                open_rows[kept] = row
                kept += 1
        found += whole
        left = kept
    return found


def trace(lattice: Lattice, states: Ints, pulse: int, most: int) -> list[Path]:
    """At most `most` different paths, the cheapest first. They try to hold each rung for `pulse` cells."""
    cells = len(lattice.boxes) - 1
    states_at_node = np.bincount(states[:, NODE], minlength=cells + 1)
    firsts = np.append(np.cumsum(states_at_node[::-1])[::-1], 0)
    positions = np.zeros((most, cells + 1, 2), np.int64)
    rungs = np.zeros((most, cells + 2, 3), np.int8)
    steps = np.zeros((most, lattice.boxes[-1, COUNT, HIGH] + 2, 4), np.int64)
    costs = np.zeros(most, np.int64)
    found = _trace(lattice, states, firsts, pulse, (positions, rungs, steps, costs))
    step_counts = steps[:, 0, 0]
    return [Path(positions[i], rungs[i], int(costs[i]), steps[i, 1 : step_counts[i] + 1]) for i in range(found)]


def _timed_path(lattice: Lattice, label: Ints, trail: Trail, entry: int) -> Path:
    """From a label at node 0, and its newest entry in the trail."""
    x, z, first_rungs, _ = _state(lattice, 0, label[timed.STATE])
    rungs = np.tile(first_rungs, (len(lattice.boxes) + 1, 1))
    while entry != NO_SWITCHING:
        entry, node, later_rungs = unpacked(int(trail.entries[entry]))
        rungs[node + 1 :] = later_rungs
    moves = rungs[1:-1] @ lattice.velocity.T
    positions = np.cumsum([[x, z], *moves], axis=0)
    nodes, tracks = np.nonzero(np.diff(rungs, axis=0))
    before, after = rungs[nodes, tracks], rungs[nodes + 1, tracks]
    steps = np.stack([nodes, tracks, before, after > before], axis=1)
    return Path(positions, rungs, int(label[timed.COST]), steps)


def timed_paths(lattice: Lattice, labels: Ints, trail: Trail, limit: int, most: int) -> list[Path]:
    """The cheapest paths of a timed backward run. Unlike traced ones, they are sure to keep its pulse widths."""
    latest = trail.latest[0, : len(labels)]
    rows = np.flatnonzero((labels[:, timed.COST] <= limit) & (latest != TRAIL_LOST))
    cheapest = rows[np.argsort(labels[rows, timed.COST], kind="stable")[:most]]
    return [_timed_path(lattice, labels[row], trail, int(latest[row])) for row in cheapest]


def start_of_end(problem: Problem, path: Path) -> tuple[list[Ints], int, int]:
    """The rungs, X and Z at which a half-wave path would have to start, for its end to close it."""
    rungs = list(path.rungs[-1])
    x, z = path.positions[-1]
    for _ in range(2 * fold_of(problem).tracks - 1):  # a whole period of turns is the identity, so this is one back
        rungs, x, z = turned(problem, rungs, x, z)
    return rungs, x, z


def pattern_of(problem: Problem, path: Path) -> Pattern:
    """The waveform of a path. It has too many switchings if the path is a half wave that does not close."""
    fold = fold_of(problem)
    cells = len(path.positions) - 1
    ascending_tracks = [path.rungs[1:-1, track][:: fold.directions[track]] for track in fold.tracks_in_order]
    rungs = np.concatenate(ascending_tracks).astype(np.int64)
    levels = problem.step * rungs + 1 - problem.step  # in each cell of the span
    if problem.half_wave:
        first = 0 if problem.lowest == 0 else -levels[-1]
        levels = np.concatenate([[first], levels, [-first]])
    else:
        first = levels[0] if problem.levels == 2 else 0
        levels = np.concatenate([[first], levels])
    jumps = np.diff(levels) // problem.step
    nodes = np.flatnonzero(jumps)
    sizes = np.abs(jumps[nodes])  # a jump over several rungs is so many switchings at one angle
    angles = np.repeat(nodes, sizes) * (np.pi / (fold.parts * cells))
    steps = np.repeat(np.sign(jumps[nodes]), sizes) * problem.step
    return Pattern(angles, levels[0] + np.concatenate([[0], np.cumsum(steps)]))


def positions_of(problem: Problem, pattern: Pattern, cells: int) -> Ints:
    """[cells + 1, 2]: the nearest whole positions of a pattern."""
    fold = fold_of(problem)
    cell = np.pi / (fold.parts * cells)
    angles = (np.array(fold.origins) * cells + np.outer(np.arange(cells + 1), fold.directions)) * cell
    level_flux = flux(problem, pattern, angles) * problem.highest
    rung_flux = (level_flux + (problem.step - 1) * (angles - np.pi / 2)) / problem.step
    return np.rint(rung_flux / cell @ fold.mix[:, : fold.tracks].T).astype(np.int64)
