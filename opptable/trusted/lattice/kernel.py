"""The dynamic programme, in 32-bit or 64-bit integers that never exceed the true costs (step "Integers").

A node's values form one flat array [count, rungs, z, x]. A forward value is the least cost up to and including
the node, with at most `count` switchings used. A backward value is the least cost from the node on, with `count`
switchings spent before. Both include any switching at the node itself.

A cell between the errors e and e' costs (q(e) + q(e')) / 2 - q(e' - e) / 6, with q the fold's form. So a path
pays `node_costs` at each node and is credited `cell_credit` in each cell.

`way` is 1 for a forward run and -1 for a backward one. A *triple* is the index of the three tracks' rungs within a
node's ranges, and a *plane* holds the positions of one count and triple. A *slot* names a step: 2 track for down, and
2 track + 1 for up. `advance` is the recurrence: `_move` takes the values through a cell, and `_switch` through a step.
"""

from typing import Any, NamedTuple

import numpy as np

from opptable.trusted.jit import compiled, lean
from opptable.trusted.lattice.tube import COUNT, HIGH, LOW, RUNG, X, Z
from opptable.trusted.numeric import Bools, Floats, Ints

NARROW_CAP, WIDE_CAP = np.int32(2**30 - 1), np.int64(2**60 - 1)
"""Stand for infinity. Capping only lowers a value, and the sum of two values still fits."""
_FLOAT_GUARD = 1e-12
_TRIPLE, _OFFSET_X, _OFFSET_Z, _CREDIT, _TOLL = range(5)
"""The columns of `moves`: a triple's own at the node before, how far its plane shifts, and the cell's two amounts."""
_u = np.uint64  # unsigned indices skip Numba's wrap-around test, which lets the loops vectorise


class Lattice(NamedTuple):
    """A tube with its costs. `strides` [nodes] is the length of a row of x, `sizes` that of a node's values.

    `forms` [2 cells + 1, 3] holds q at the nodes and half way between them, or [1, 3] a q that does not turn. All
    values have the type of `cap`. With a `price` for each switching, the count is cyclic (step "Prices").
    `tolls` is `Tolls.steps` (step "Tolls"), or has no nodes. `overlaps` is `Overlaps.tolls` (step "Common mode"), or
    is empty, and `seam_cells` is as there.
    """

    boxes: Ints
    strides: Ints
    sizes: Ints
    mask_index: Ints
    corners: Ints
    masks: Bools
    reference: Floats
    velocity: Ints
    forms: Floats
    cap: Any
    price: int
    tolls: Ints
    overlaps: Ints = np.zeros((0, 0, 0, 0), np.int64)
    seam_cells: int = 0


class Survey(NamedTuple):
    """What a backward run finds: the states on a path of cost at most `limit` go into `boxes` and `masks`."""

    limit: int
    boxes: Ints
    mask_index: Ints
    masks: Bools


@lean
def extent(boxes: Ints, node: int, axis: int) -> int:
    """The number of values in the axis' range."""
    return boxes[node, axis, HIGH] - boxes[node, axis, LOW] + 1


@lean
def layout(lattice: Lattice, node: int) -> tuple[int, int]:
    """The number of rung triples and of positions at a node."""
    boxes = lattice.boxes
    triples = extent(boxes, node, RUNG) * extent(boxes, node, RUNG + 1) * extent(boxes, node, RUNG + 2)
    return triples, extent(boxes, node, Z) * lattice.strides[node]


@lean
def rungs_of(boxes: Ints, node: int, triple: int) -> tuple[int, int, int]:
    rest, c = divmod(triple, extent(boxes, node, RUNG + 2))
    a, b = divmod(rest, extent(boxes, node, RUNG + 1))
    return a + boxes[node, RUNG, LOW], b + boxes[node, RUNG + 1, LOW], c + boxes[node, RUNG + 2, LOW]


@lean
def triple_of(boxes: Ints, node: int, rungs: tuple[int, int, int]) -> int:
    """The inverse of `rungs_of`; -1 outside the box."""
    triple = 0
    for track in range(3):
        if not boxes[node, RUNG + track, LOW] <= rungs[track] <= boxes[node, RUNG + track, HIGH]:
            return -1
        triple = triple * extent(boxes, node, RUNG + track) + rungs[track] - boxes[node, RUNG + track, LOW]
    return triple


@compiled
def neighbours(boxes: Ints, node: int, triples: int) -> Ints:
    """[triples, 6]: the triple after one step down (2 track) or up (2 track + 1); -1 outside the box."""
    found = np.empty((triples, 6), np.int64)
    for triple in range(triples):
        a, b, c = rungs_of(boxes, node, triple)
        for up in range(2):
            found[triple, up] = triple_of(boxes, node, (a + 2 * up - 1, b, c))
            found[triple, 2 + up] = triple_of(boxes, node, (a, b + 2 * up - 1, c))
            found[triple, 4 + up] = triple_of(boxes, node, (a, b, c + 2 * up - 1))
    return found


@lean
def motion(velocity: Ints, rungs: tuple[int, int, int]) -> tuple[int, int]:
    """The change of X and Z over a cell with these rungs."""
    a, b, c = rungs
    return (
        velocity[X, 0] * a + velocity[X, 1] * b + velocity[X, 2] * c,
        velocity[Z, 0] * a + velocity[Z, 1] * b + velocity[Z, 2] * c,
    )


@lean
def toll_of(lattice: Lattice, node: int, triple: int, slot: int, way: int) -> int:
    """The toll that a run in this `way` pays for the step from the triple to its neighbour in this slot."""
    if not len(lattice.tolls):
        return 0
    track, up = divmod(slot, 2)
    rung = rungs_of(lattice.boxes, node, triple)[track]
    if way > 0:
        return lattice.tolls[node, track, rung, up]
    return lattice.tolls[node, track, rung + 2 * up - 1, 1 - up]  # the path itself takes the opposite step


@lean
def overlap_toll(lattice: Lattice, cell: int, rungs: tuple[int, int, int]) -> int:
    """What a path pays for having these rungs in the cell. It is at most the cap."""
    if not len(lattice.overlaps):
        return 0
    # AT_START, AT_END or INSIDE of `overlaps.py`.
    place = 1 if cell < lattice.seam_cells else 2 if cell >= len(lattice.boxes) - 1 - lattice.seam_cells else 0
    return lattice.overlaps[place, rungs[0], rungs[1], rungs[2]]


@lean
def cell_credit(lattice: Lattice, cell: int, dx: int, dz: int) -> int:
    """q(e' - e) / 6, rounded up."""
    x = dx - (lattice.reference[cell + 1, X] - lattice.reference[cell, X])
    z = dz - (lattice.reference[cell + 1, Z] - lattice.reference[cell, Z])
    form = lattice.forms[min(2 * cell + 1, len(lattice.forms) - 1)]
    return int((form[0] * x * x + form[1] * x * z + form[2] * z * z) / 6 * (1 + _FLOAT_GUARD)) + 1


@compiled
def node_costs(lattice: Lattice, node: int) -> Ints:
    """q(e) at each position, halved at the two ends and rounded down; the cap outside the tube."""
    boxes, stride, cap = lattice.boxes, lattice.strides[node], lattice.cap
    width, height = extent(boxes, node, X), extent(boxes, node, Z)
    weight = (0.5 if node == 0 or node == len(boxes) - 1 else 1.0) * (1 - _FLOAT_GUARD)
    forms, own = lattice.forms, min(2 * node, len(lattice.forms) - 1)
    xx, xz, zz = forms[own, 0] * weight, forms[own, 1] * weight, forms[own, 2] * weight
    costs = np.full(height * stride, cap, type(cap))
    left = boxes[node, X, LOW] - lattice.reference[node, X]
    for row in range(height):
        z = boxes[node, Z, LOW] + row - lattice.reference[node, Z]
        for column in range(width):
            x = left + column
            cost = xx * x * x + xz * x * z + zz * z * z
            costs[_u(row * stride + column)] = type(cap)(cost) if cost < cap else cap
    mask = lattice.mask_index[node]
    if mask >= 0:
        masks = lattice.masks
        first_i = boxes[node, Z, LOW] - lattice.corners[mask, Z]
        first_j = boxes[node, X, LOW] - lattice.corners[mask, X]
        for row in range(height):
            for column in range(width):
                i, j = first_i + row, first_j + column
                if not (0 <= i < masks.shape[1] and 0 <= j < masks.shape[2] and masks[mask, i, j]):
                    costs[row * stride + column] = cap
    return costs


@compiled
def switch_at(lattice: Lattice, node: int, way: int, values: Ints) -> None:
    """Allow any number of switchings at the node, in place."""
    triples, positions = layout(lattice, node)
    near, counts = neighbours(lattice.boxes, node, triples), extent(lattice.boxes, node, COUNT)
    if lattice.price:
        _switch_priced(lattice, values, near, counts, way, positions)
        return
    for rank in range(1, counts):
        count = rank if way > 0 else counts - 1 - rank
        if len(lattice.tolls):
            _switch_tolled(lattice, node, way, values, near, count, positions)
        else:
            _switch(values, near, count * triples, (count - way) * triples, positions)


@lean
def _switch_priced(lattice: Lattice, values: Ints, near: Ints, counts: int, way: int, positions: int) -> None:
    """Track by track, all steps down and then all steps up."""
    triples, whole = len(near), type(lattice.cap)
    price = whole(lattice.price)
    for slot in range(6):
        # With a loop over the counts, LLVM would test for overlap once for all, find one, and not vectorise.
        for rank in range(triples * counts):
            triple, count = divmod(rank if slot % 2 else triples * counts - 1 - rank, counts)
            if near[triple, slot] >= 0:
                own = _u((count * triples + triple) * positions)
                to = _u(((count + way) % counts * triples + near[triple, slot]) * positions)
                for p in range(_u(positions)):
                    values[to + p] = min(values[to + p], whole(values[own + p] + price))


@lean
def _switch_tolled(lattice: Lattice, node: int, way: int, values: Ints, near: Ints, count: int, positions: int) -> None:
    """`_switch`, where each step has its own toll."""
    triples, whole = len(near), type(lattice.cap)
    for rank in range(6 * triples):
        triple, slot = divmod(rank, 6)
        if near[triple, slot] >= 0:
            toll = whole(toll_of(lattice, node, triple, slot, -way))
            own = _u((count * triples + triple) * positions)
            cheaper = _u(((count - way) * triples + near[triple, slot]) * positions)
            for p in range(_u(positions)):
                values[own + p] = min(values[own + p], whole(values[cheaper + p] + toll))


@lean
def _switch(values: Ints, near: Ints, planes: int, cheaper: int, positions: int) -> None:
    """Lower the planes from `planes` on to their neighbours among those with one switching less.

    Those start at the plane `cheaper`. One sweep takes up to three neighbours, which start at a, b and c.
    """
    for triple in range(len(near)):
        own = (cheaper + triple) * positions
        a = b = c = own
        found = 0
        for slot in range(6):
            if near[triple, slot] >= 0:
                a, b, c = (cheaper + near[triple, slot]) * positions, a, b
                found += 1
            if found == 3 or (found and slot == 5):
                to = _u((planes + triple) * positions)
                for p in range(_u(positions)):
                    least = min(min(values[_u(a) + p], values[_u(b) + p]), values[_u(c) + p])
                    values[to + p] = min(values[to + p], least)
                found = 0


@lean
def _move(lattice: Lattice, node: int, way: int, costs: Ints, moves: Ints, source: Ints, values: Ints) -> None:
    """Fill one count's values from the same count's at the node before."""
    origin, cap = node - way, lattice.cap
    positions, source_positions = len(costs), layout(lattice, origin)[1]
    stride, source_stride = lattice.strides[node], lattice.strides[origin]
    width, source_width = extent(lattice.boxes, node, X), extent(lattice.boxes, origin, X)
    # With equal strides a whole plane moves as one run, and otherwise each row does.
    run = positions if stride == source_stride else stride
    for triple in range(len(moves)):
        plane = moves[triple, _TRIPLE] * source_positions
        across = moves[triple, _OFFSET_X]
        credit = type(cap)(moves[triple, _CREDIT])
        for row in range(positions // run):
            shift = (row + moves[triple, _OFFSET_Z]) * source_stride + across
            # Only the positions from `first` to `last` come from within the tube.
            first = min(max(-shift, 0), run) if plane >= 0 and len(source) else run
            last = max(min(source_positions - shift, run), first)
            to, by = triple * positions + row * run, row * run
            for p in range(first):
                values[_u(to + p)] = cap
            for p in range(_u(last - first)):
                total = type(cap)(source[_u(plane + shift + first) + p] + costs[_u(by + first) + p] - credit)
                values[_u(to + first) + p] = min(total, cap)
            for p in range(last, run):
                values[_u(to + p)] = cap
        # A flat shift has carried these columns over from the next row.
        for first, last in ((0, min(-across, width)), (max(source_width - across, 0), width)):
            for column in range(first, last):
                for p in range(column, positions, stride):
                    values[_u(triple * positions + p)] = cap
        toll = type(cap)(moves[triple, _TOLL])
        for p in range(_u(positions if toll else 0)):
            values[_u(triple * positions) + p] = min(type(cap)(values[_u(triple * positions) + p] + toll), cap)


@compiled
def advance(lattice: Lattice, node: int, way: int, source: Ints, values: Ints) -> Ints:
    """Fill the values of `node` from those of the node before it (way = 1) or after it (-1). Returns its costs."""
    boxes, origin, costs = lattice.boxes, node - way, node_costs(lattice, node)
    triples, positions = layout(lattice, node)
    moves = np.empty((triples, 5), np.int64)
    for triple in range(triples):
        rungs = rungs_of(boxes, node, triple)
        dx, dz = motion(lattice.velocity, rungs)
        moves[triple, _TRIPLE] = triple_of(boxes, origin, rungs)
        moves[triple, _OFFSET_X] = boxes[node, X, LOW] - way * dx - boxes[origin, X, LOW]
        moves[triple, _OFFSET_Z] = boxes[node, Z, LOW] - way * dz - boxes[origin, Z, LOW]
        moves[triple, _CREDIT] = cell_credit(lattice, min(node, origin), dx, dz)
        moves[triple, _TOLL] = overlap_toll(lattice, min(node, origin), rungs)
    near, counts = neighbours(boxes, node, triples), extent(boxes, node, COUNT)
    source_counts = extent(boxes, origin, COUNT)
    count_shift = boxes[node, COUNT, LOW] - boxes[origin, COUNT, LOW]
    size = lattice.sizes[origin] // source_counts
    for rank in range(counts):
        count = rank if way > 0 else counts - 1 - rank
        # A count allows at most so many switchings, so beyond the source's range its nearest count serves.
        spent = min(count + count_shift, source_counts - 1) if way > 0 else max(count + count_shift, 0)
        before = source[spent * size : (spent + 1) * size] if 0 <= spent < source_counts else source[:0]
        _move(lattice, node, way, costs, moves, before, values[count * triples * positions :])
        if rank and len(lattice.tolls):
            _switch_tolled(lattice, node, way, values, near, count, positions)
        elif rank and not lattice.price:
            _switch(values, near, count * triples, (count - way) * triples, positions)
    if lattice.price:
        _switch_priced(lattice, values, near, counts, way, positions)
    return costs


def scratch_for(lattice: Lattice) -> Ints:
    """Room for the values of two nodes. NumPy's large arrays are much faster to touch first than Numba's."""
    return np.empty((2, lattice.sizes.max()), lattice.cap.dtype)


@compiled
def _run(lattice: Lattice, first: int, last: int, store: Ints, starts: Ints) -> None:
    way = 1 if last > first else -1
    lowest = min(first, last)
    for node in range(first + way, last + way, way):
        advance(lattice, node, way, store[starts[node - way - lowest] :], store[starts[node - lowest] :])


def run_stored(lattice: Lattice, first: int, last: int, values: Ints, store: Ints, starts: Ints) -> None:
    """From the values of node `first` to `last`, either way. Leaves those of the i-th lowest at store[starts[i]:]."""
    start = starts[first - min(first, last)]
    store[start : start + len(values)] = values
    _run(lattice, first, last, store, starts)


def run_between(lattice: Lattice, first: int, last: int, values: Ints, scratch: Ints) -> Ints:
    """The values of node `last` alone: a view of `scratch` [2, size]."""
    nodes = np.arange(min(first, last), max(first, last) + 1)
    run_stored(lattice, first, last, values, scratch.ravel(), nodes % 2 * scratch.shape[1])
    return scratch[last % 2, : lattice.sizes[last]]


@lean
def _include(boxes: Ints, node: int, axis: int, value: int) -> None:
    """Widen the axis' range to hold the value."""
    boxes[node, axis, LOW] = min(boxes[node, axis, LOW], value)
    boxes[node, axis, HIGH] = max(boxes[node, axis, HIGH], value)


@compiled
def survey_node(lattice: Lattice, node: int, forward: Ints, backward: Ints, costs: Ints, survey: Survey) -> Ints:
    """Enter the node's states that lie on a cheap enough path. Returns the least cost through each [count, rungs]."""
    boxes, stride = lattice.boxes, lattice.strides[node]
    kept, masks = survey.boxes, survey.masks
    triples, positions = layout(lattice, node)
    cap = lattice.cap
    cheapest = np.full(positions, cap, type(cap))
    by_plane = np.empty(lattice.sizes[node] // positions, type(cap))
    for plane in range(len(by_plane)):
        base, least = _u(plane * positions), cap
        for p in range(_u(positions)):
            through = type(cap)(forward[base + p] + backward[base + p] - costs[p])  # both hold the node's cost
            cheapest[p] = min(cheapest[p], through)
            least = min(least, through)
        by_plane[plane] = least
        if least <= survey.limit:
            _include(kept, node, COUNT, boxes[node, COUNT, LOW] + plane // triples)
            for track, rung in enumerate(rungs_of(boxes, node, plane % triples)):
                _include(kept, node, RUNG + track, rung)
    mask, width = survey.mask_index[node], extent(boxes, node, X)
    for row in range(positions // stride):
        first, last = 0, width - 1
        while first <= last and cheapest[_u(row * stride + first)] > survey.limit:
            first += 1
        while first <= last and cheapest[_u(row * stride + last)] > survey.limit:
            last -= 1
        if first <= last:
            _include(kept, node, Z, boxes[node, Z, LOW] + row)
            _include(kept, node, X, boxes[node, X, LOW] + first)
            _include(kept, node, X, boxes[node, X, LOW] + last)
        if mask >= 0:
            for column in range(first, last + 1):
                masks[mask, row, column] = cheapest[row * stride + column] <= survey.limit
    return by_plane


@compiled
def run_surveying(
    lattice: Lattice, last: int, first: int, store: Ints, starts: Ints, scratch: Ints, survey: Survey
) -> None:
    """Run backward over the nodes from `first` to below `last`, whose forward values `run_stored` has left.

    `scratch` [2, size] holds the backward values of node `last`, or of the final node if `last` is past it.
    """
    for node in range(last - 1, first - 1, -1):
        backward, final = scratch[node % 2], node == len(lattice.boxes) - 1
        costs = node_costs(lattice, node) if final else advance(lattice, node, -1, scratch[1 - node % 2], backward)
        survey_node(lattice, node, store[starts[node - first] :], backward, costs, survey)
