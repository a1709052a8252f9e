"""The dynamic programme with a minimum pulse width (step "Pulses").

A state holds a list of labels: a cost, and for each track the cells still to wait before a step down and before a
step up. A label is dropped only if another is no worse in all of these, or if no path through it is cheap enough.
This is the label-setting method for a shortest path with resources. `visit` is its recurrence. A state's `room` is the
highest cost at which a label is still of use. `way`, triples and slots are as in `kernel.py`.
"""

from typing import NamedTuple

import numpy as np

from opptable.trusted.jit import compiled, lean
from opptable.trusted.lattice.kernel import (
    Lattice,
    Survey,
    cell_credit,
    extent,
    layout,
    motion,
    neighbours,
    node_costs,
    overlap_toll,
    rungs_of,
    survey_node,
    toll_of,
    triple_of,
)
from opptable.trusted.lattice.tube import COUNT, LOW, X, Z
from opptable.trusted.numeric import Ints

# The six waits share one integer, ten bits each. The top bit of a field stays clear to catch borrows.
_BITS = 10
MOST_WAIT = 2 ** (_BITS - 1) - 1
_ONES = sum(1 << (_BITS * slot) for slot in range(6))
_TOPS = _ONES << (_BITS - 1)
STATE, COST, _WAITS, _NEXT, SOURCE = range(5)
"""A label's columns. Its source is its row at the node before, or the state that it started in."""
MOST_LABELS = 2**21
DROPPED = 2**61
"""The cost of a label that another dominates."""


class Timing(NamedTuple):
    """A pulse lasts at least `pulse` cells, and a stair (two steps the same way) at least `stair`.

    For each end, `pairs` [2, 2] holds the two tracks that meet there, and `clearances` [2, 3] the least cells between
    the end and a switching of each other track. `apart` and `sides` are those of `Overlaps`, and the tracks' levels
    count for the common mode with their `signs`.
    """

    pulse: int
    stair: int
    pairs: Ints
    clearances: Ints
    apart: int = 0
    sides: Ints = np.zeros((0, 0, 0), np.int64)
    signs: Ints = np.zeros(3, np.int64)


class Workspace(NamedTuple):
    """The `labels` [2, MOST_LABELS, 5] of an even and an odd node; each state's first label and highest useful cost."""

    labels: Ints
    heads: Ints
    room: Ints
    values: Ints


def workspace_for(lattice: Lattice) -> Workspace:
    largest = lattice.sizes.max()
    room, values = np.empty((2, largest), lattice.cap.dtype)
    return Workspace(np.empty((2, MOST_LABELS, 5), np.int64), np.full(largest, -1, np.int32), room, values)


@lean
def _waits_no_longer(waits: int, others: int) -> bool:
    """Whether each of the six waits is at most the other's. One that is longer borrows its field's top bit."""
    return ((others | _TOPS) - waits) & _TOPS == _TOPS


@lean
def _insert(labels: Ints, used: int, heads: Ints, state: int, cost: int, waits: int, source: int) -> int:
    """Add a label unless it is dominated, drop those that it dominates, and return the new number of labels."""
    previous, other = -1, heads[state]
    while other >= 0:
        if labels[other, COST] <= cost and _waits_no_longer(labels[other, _WAITS], waits):
            return used
        if labels[other, COST] >= cost and _waits_no_longer(waits, labels[other, _WAITS]):
            labels[other, COST] = DROPPED
            if previous < 0:
                heads[state] = labels[other, _NEXT]
            else:
                labels[previous, _NEXT] = labels[other, _NEXT]
        else:
            previous = other
        other = labels[other, _NEXT]
    if used == len(labels):
        return used
    labels[used, STATE] = state
    labels[used, COST] = cost
    labels[used, _WAITS] = waits
    labels[used, SOURCE] = source
    labels[used, _NEXT] = heads[state]
    heads[state] = used
    return used + 1


@compiled
def _both(track: int, wait: int) -> int:
    """The waits in which only this track waits, for both its steps. NO_TRACK gives none."""
    return 0 if track < 0 else (wait | wait << _BITS) << (2 * _BITS * track)


@compiled
def _longest(waits: int, track: int) -> int:
    """The longer of the track's two waits; 0 for NO_TRACK."""
    fields = 0 if track < 0 else waits >> (2 * _BITS * track)
    return max(fields & MOST_WAIT, fields >> _BITS & MOST_WAIT)


@lean
def _held_apart(timing: Timing, rungs: tuple[int, int, int], slot: int, cells_left: int, waits: int) -> int:
    """Step "Common mode": the waits after this step. They run out by the end, where waits stand for pulses."""
    side = timing.sides[rungs[0], rungs[1], rungs[2]]
    change_of_sum = timing.signs[slot // 2] * (2 * (slot % 2) - 1)
    if side * change_of_sum >= 0:  # the step does not leave the limit
        return waits
    wait = min(timing.apart, cells_left)
    for other in range(3):
        towards = _BITS * (2 * other + (timing.signs[other] == side))
        if other != slot // 2:
            waits += max(wait - (waits >> towards & MOST_WAIT), 0) << towards
    return waits


@compiled
def _open(lattice: Lattice, timing: Timing, way: int, ends: Ints, room: Ints, labels: Ints, heads: Ints) -> int:
    """The labels at the first node: two tracks that meet share a pulse's cells in every possible way."""
    node = 0 if way > 0 else len(lattice.boxes) - 1
    end = 0 if way > 0 else 1
    one, other = timing.pairs[end]
    a, b, c = timing.clearances[end]
    costs, used = node_costs(lattice, node), 0
    for state in range(len(ends) if way > 0 else lattice.sizes[node]):
        cost = ends[state % len(ends)] + costs[state % len(costs)]
        if cost <= room[state]:
            for share in range(timing.stair + 1 if one >= 0 else 1):
                waits = _both(one, share) | _both(other, timing.stair - share) | _both(0, a) | _both(1, b) | _both(2, c)
                used = _insert(labels, used, heads, state, cost, waits, state)
    return used


@compiled
def _switch(
    lattice: Lattice, timing: Timing, node: int, way: int, room: Ints, labels: Ints, used: int, heads: Ints
) -> int:
    """Add the labels that switchings at this node lead to, one track after the other."""
    triples, positions = layout(lattice, node)
    near, size = neighbours(lattice.boxes, node, triples), lattice.sizes[node]
    for track in range(3):
        for label in range(used):
            state = labels[label, STATE]
            cost = labels[label, COST] + lattice.price
            waits = labels[label, _WAITS]
            for up in range(2):
                slot = 2 * track + up
                if cost >= DROPPED or waits >> (_BITS * slot) & MOST_WAIT:
                    continue
                triple = state // positions % triples
                target = state + (way * triples + near[triple, slot] - triple) * positions
                target = target % size if lattice.price else target
                if near[triple, slot] < 0 or not 0 <= target < size:
                    continue
                paid = cost + toll_of(lattice, node, triple, slot, way)
                if paid <= room[target]:
                    # This track waits a stair to step the same way again, and a pulse to step back.
                    fresh = timing.stair << (_BITS * slot) | timing.pulse << (_BITS * (slot ^ 1))
                    fresh |= waits & ~_both(track, MOST_WAIT)
                    if timing.apart:
                        a, b, c = rungs_of(lattice.boxes, node, near[triple, slot])
                        if lattice.overlaps[0, a, b, c]:  # not even on the way through a node
                            continue
                        cells_left = len(lattice.boxes) - 1 - node if way > 0 else node
                        fresh = _held_apart(timing, rungs_of(lattice.boxes, node, triple), slot, cells_left, fresh)
                    used = _insert(labels, used, heads, target, paid, fresh, labels[label, SOURCE])
    return used


@compiled
def _move(lattice: Lattice, node: int, way: int, room: Ints, source: Ints, labels: Ints, heads: Ints) -> int:
    """Carry the labels `source` of the previous node through one cell."""
    boxes, origin, costs = lattice.boxes, node - way, node_costs(lattice, node)
    triples, positions = layout(lattice, node)
    source_triples, source_positions = layout(lattice, origin)
    # For each of the source's triples: its own at this node, its shifts in x and in z, and its credit less its toll.
    moves = np.empty((source_triples, 4), np.int64)
    for triple in range(source_triples):
        rungs = rungs_of(boxes, origin, triple)
        dx, dz = motion(lattice.velocity, rungs)
        moves[triple, 0] = triple_of(boxes, node, rungs)
        moves[triple, 1] = boxes[origin, X, LOW] + way * dx - boxes[node, X, LOW]
        moves[triple, 2] = boxes[origin, Z, LOW] + way * dz - boxes[node, Z, LOW]
        cell = min(node, origin)
        moves[triple, 3] = cell_credit(lattice, cell, dx, dz) - overlap_toll(lattice, cell, rungs)
    width, height, counts = extent(boxes, node, X), extent(boxes, node, Z), extent(boxes, node, COUNT)
    stride, source_stride = lattice.strides[node], np.uint32(lattice.strides[origin])
    used = 0
    for label in range(len(source)):
        if source[label, COST] == DROPPED:
            continue
        plane, position = divmod(np.uint32(source[label, STATE]), np.uint32(source_positions))
        spent, source_triple = divmod(np.uint32(plane), np.uint32(source_triples))
        count = np.int64(spent) + boxes[origin, COUNT, LOW] - boxes[node, COUNT, LOW]
        row, column = divmod(np.uint32(position), source_stride)
        x, z = np.int64(column) + moves[source_triple, 1], np.int64(row) + moves[source_triple, 2]
        if moves[source_triple, 0] >= 0 and 0 <= count < counts and 0 <= x < width and 0 <= z < height:
            state = (count * triples + moves[source_triple, 0]) * positions + z * stride + x
            cost = source[label, COST] + costs[z * stride + x] - moves[source_triple, 3]
            if cost <= room[state]:
                waits = source[label, _WAITS]
                waits -= (((waits | _TOPS) - _ONES) & _TOPS) >> (_BITS - 1)  # 1 off each wait above 0
                used = _insert(labels, used, heads, state, cost, waits, label)
    return used


@lean
def _close(timing: Timing, way: int, ends: Ints, labels: Ints) -> None:
    """Add the cost of ending to the last node's labels; drop those where a pulse across a seam is too short."""
    end = 1 if way > 0 else 0
    one, other = timing.pairs[end]
    clearances = timing.clearances[end]
    for label in range(len(labels)):
        waits = labels[label, _WAITS]
        fits = _longest(waits, one) + _longest(waits, other) <= 2 * timing.pulse - timing.stair
        for track in range(3):
            fits &= _longest(waits, track) <= timing.pulse - clearances[track]
        labels[label, COST] += ends[labels[label, STATE] % len(ends)] if fits else DROPPED


@lean
def _collect(labels: Ints, heads: Ints, values: Ints) -> int:
    """Empty the lists into each state's least cost. Returns the work that they took: long lists are slow."""
    work = len(labels)
    for label in range(len(labels)):
        state, length = labels[label, STATE], 0
        while heads[state] >= 0:
            values[state] = min(values[state], labels[heads[state], COST])
            heads[state], length = labels[heads[state], _NEXT], length + 1
        work += length * length // 32
    return work


@compiled
def visit(
    lattice: Lattice,
    timing: Timing,
    way: int,
    ends: tuple[Ints, Ints],
    node: int,
    opposite: Ints,
    limit: int,
    space: Workspace,
    used: int,
) -> tuple[int, int]:
    """From the `used` labels of the node before to those of `node`. Returns their number and the work.

    `opposite` holds lower bounds on the other direction's values. A forward run replaces them with its own values;
    a backward run leaves its own in `space.values`. If the labels fill their space, some are lost: the run must end.
    """
    cells, costs = len(lattice.boxes) - 1, node_costs(lattice, node)
    labels, heads, room = space.labels[node % 2], space.heads, space.room
    own = opposite if way > 0 else space.values
    for base in range(0, lattice.sizes[node], len(costs)):
        for p in range(len(costs)):
            i = np.uint64(base + p)
            # No good path gets to half the cap (step "Integers").
            room[i] = min(limit + costs[np.uint64(p)] - opposite[i], lattice.cap // 2)
            own[i] = lattice.cap
    if node == (0 if way > 0 else cells):
        used = _open(lattice, timing, way, ends[0 if way > 0 else 1], room, labels, heads)
    else:
        used = _move(lattice, node, way, room, space.labels[1 - node % 2][:used], labels, heads)
    used = _switch(lattice, timing, node, way, room, labels, used, heads)
    work = _collect(labels[:used], heads, own)
    if node == (cells if way > 0 else 0):
        _close(timing, way, ends[1 if way > 0 else 0], labels[:used])
    return used, work


@compiled
def run_timed(
    lattice: Lattice,
    timing: Timing,
    way: int,
    ends: tuple[Ints, Ints],
    store: Ints,
    starts: Ints,
    survey: Survey,
    space: Workspace,
    most_work: int,
) -> tuple[Ints, int]:
    """One run over the whole tube; returns the last node's labels, and the work: above `most_work` if it gave up.

    `store` holds the opposite values of each node from `starts` on. A backward run fills `survey`. `ends` are the
    costs of starting and of ending in a state, as in `ends.py`.
    """
    cells = len(lattice.boxes) - 1
    node = used = work = 0
    for step in range(cells + 1):
        node = step if way > 0 else cells - step
        used, spent = visit(lattice, timing, way, ends, node, store[starts[node] :], survey.limit, space, used)
        work += spent
        if used == MOST_LABELS or work > most_work:
            return space.labels[0][:0], most_work + 1
        if way < 0:
            survey_node(lattice, node, store[starts[node] :], space.values, node_costs(lattice, node), survey)
    return space.labels[node % 2][:used], work
