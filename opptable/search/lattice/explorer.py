"""A pass whose backward run also notes the cheapest paths. It takes the trusted steps, and only reads their values."""

from functools import partial
from typing import NamedTuple

import numpy as np

from opptable.trusted.jit import compiled, lean
from opptable.trusted.lattice.kernel import (
    WIDE_CAP,
    Lattice,
    Survey,
    advance,
    layout,
    node_costs,
    rungs_of,
    survey_node,
)
from opptable.trusted.lattice.passes import Pass
from opptable.trusted.lattice.timed import COST, DROPPED, MOST_LABELS, SOURCE, STATE, Timing, Workspace, visit
from opptable.trusted.lattice.tube import HIGH, LOW, Tube, X, Z
from opptable.trusted.numeric import Ints

NODE, INDEX, FORWARD, BACKWARD, THROUGH = range(5)
"""The columns of a listed state: its place, and the least cost up to it, from it on, and of a whole path."""
_USED, _CUTOFF, _LEAST = range(3)
"""The entries of a listing's tally."""
NO_SWITCHING = 0
TRAIL_LOST = -1
"""In place of an entry of the trail: the path has no further switching, or the trail had no room for it."""
_MOST_TRAIL = 2**24
_RUNG_BITS = 5
_NODE_BITS = 21
_RUNG_OFFSET = 1 << (_RUNG_BITS - 1)
"""An entry packs, from its highest bits: the entry before, a node, and the three rungs plus this offset."""
_u = np.uint64


class Listing(NamedTuple):
    """The states on a path of cost at most `tally[_CUTOFF]` are the first `tally[_USED]` rows of `states` [room, 5]."""

    states: Ints
    tally: Ints


class Trail(NamedTuple):
    """The switchings of a timed run. Entry 0 of `entries` counts the others; `unpacked` reads one.

    For the labels of an even and an odd node, `latest` [2, labels] holds their newest entry, and `rungs` their rungs.
    """

    entries: Ints
    latest: Ints
    rungs: Ints


def unpacked(entry: int) -> tuple[int, int, list[int]]:
    """The entry before, the node, and the rungs from that node on."""
    rungs = []
    for _ in range(3):
        entry, field = divmod(entry, 1 << _RUNG_BITS)
        rungs.append(field - _RUNG_OFFSET)
    before, node = divmod(entry, 1 << _NODE_BITS)
    return before, node, rungs


@lean
def _make_room(listing: Listing) -> None:
    """Make room in a full list by halving the margin above the best path."""
    states, tally = listing
    margin, kept = tally[_CUTOFF] - tally[_LEAST], 0
    tally[_CUTOFF] = tally[_LEAST] + margin // 2 if margin > 0 else -WIDE_CAP
    for row in range(tally[_USED]):
        if states[row, THROUGH] <= tally[_CUTOFF]:
            for column in range(5):
                states[kept, column] = states[row, column]
            kept += 1
    tally[_USED] = kept


@lean
def _list_states(
    lattice: Lattice,
    node: int,
    forward: Ints,
    backward: Ints,
    costs: Ints,
    by_plane: Ints,
    kept: Ints,
    listing: Listing,
) -> None:
    """Add the node's states that lie on a path within the cutoff. It looks only within the `kept` boxes."""
    states, tally = listing
    cutoff, boxes, stride = tally[_CUTOFF], lattice.boxes, lattice.strides[node]
    for plane in range(len(by_plane)):
        base = _u(plane * len(costs))
        for z in range(kept[node, Z, LOW], kept[node, Z, HIGH] + 1 if by_plane[plane] <= cutoff else -(2**40)):
            start = (z - boxes[node, Z, LOW]) * stride - boxes[node, X, LOW]
            for p in range(_u(start + kept[node, X, LOW]), _u(start + kept[node, X, HIGH] + 1)):
                through = forward[base + p] + backward[base + p] - costs[p]
                if through <= cutoff:
                    row = tally[_USED]
                    states[row, NODE], states[row, INDEX], states[row, THROUGH] = node, base + p, through
                    states[row, FORWARD], states[row, BACKWARD] = forward[base + p], backward[base + p]
                    tally[_USED] += 1
                    while tally[_USED] == len(states):
                        _make_room(listing)
                    cutoff = tally[_CUTOFF]


@compiled
def _run_listing(
    lattice: Lattice, last: int, first: int, store: Ints, starts: Ints, scratch: Ints, survey: Survey, listing: Listing
) -> None:
    """The untimed backward run over a block of nodes, which also lists states."""
    for node in range(last - 1, first - 1, -1):
        backward, final = scratch[node % 2], node == len(lattice.boxes) - 1
        costs = node_costs(lattice, node) if final else advance(lattice, node, -1, scratch[1 - node % 2], backward)
        forward = store[starts[node - first] :]
        by_plane = survey_node(lattice, node, forward, backward, costs, survey)
        _list_states(lattice, node, forward, backward, costs, by_plane, survey.boxes, listing)


@compiled
def _extend_trail(lattice: Lattice, node: int, labels: Ints, trail: Trail) -> None:
    """Give an entry to each of the node's labels whose rungs are not those of its source."""
    triples, positions = layout(lattice, node)
    entries = trail.entries
    packed = np.empty(lattice.sizes[node] // positions, np.int32)
    for plane in range(len(packed)):
        a, b, c = rungs_of(lattice.boxes, node, plane % triples)
        packed[plane] = (
            (a + _RUNG_OFFSET) | ((b + _RUNG_OFFSET) << _RUNG_BITS) | ((c + _RUNG_OFFSET) << (2 * _RUNG_BITS))
        )
    own, other = node % 2, 1 - node % 2
    is_last_node = node == len(lattice.boxes) - 1  # where the backward run begins
    for label in range(len(labels)):
        if labels[label, COST] >= DROPPED:
            continue
        source = labels[label, SOURCE]
        rungs = packed[source // positions] if is_last_node else trail.rungs[other, source]
        latest = np.int64(NO_SWITCHING if is_last_node else trail.latest[other, source])
        trail.rungs[own, label] = packed[np.uint32(labels[label, STATE]) // np.uint32(positions)]
        if trail.rungs[own, label] != rungs and latest != TRAIL_LOST:
            if entries[0] + 1 < len(entries):
                entries[0] += 1
                entries[entries[0]] = (((latest << _NODE_BITS) | node) << (3 * _RUNG_BITS)) | rungs
                latest = entries[0]
            else:
                latest = np.int64(TRAIL_LOST)
        trail.latest[own, label] = latest


@compiled
def _run_trailing(
    listing: Listing,
    trail: Trail,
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
    """`timed.run_timed`, backward, which also lists states and extends the trail."""
    used = work = 0
    for node in range(len(lattice.boxes) - 1, -1, -1):
        used, spent = visit(lattice, timing, way, ends, node, store[starts[node] :], survey.limit, space, used)
        work += spent
        if used == MOST_LABELS or work > most_work:
            return space.labels[0][:0], most_work + 1
        forward, costs = store[starts[node] :], node_costs(lattice, node)
        by_plane = survey_node(lattice, node, forward, space.values, costs, survey)
        _list_states(lattice, node, forward, space.values, costs, by_plane, survey.boxes, listing)
        _extend_trail(lattice, node, space.labels[node % 2][:used], trail)
    return space.labels[0][:used], work


class Explorer(Pass):
    """After `explore`, a timed pass also has the `labels` at node 0 and their `trail`."""

    def explore(self, margin: int = 0, room: int = 0) -> tuple[Tube, Ints]:
        """The result of `narrow`, and at most `room` states of the paths within `margin` of the best."""
        cutoff = min(self.least + margin, self.stage.limit) if room else -WIDE_CAP
        states = np.empty((room + 1, 5), self.lattice.cap.dtype)
        tally = np.array([0, cutoff, self.least])
        self._listing = Listing(states, tally)
        kept = self.narrow()  # this fills the listing
        return kept, states[: tally[_USED]]

    def _survey_block(self, last: int, first: int, store: Ints, starts: Ints, scratch: Ints, survey: Survey) -> None:
        _run_listing(self.lattice, last, first, store, starts, scratch, survey, self._listing)

    def _survey_timed(self, survey: Survey) -> None:
        latest, rungs = np.empty((2, 2, MOST_LABELS), np.int32)
        self.trail = Trail(np.zeros(_MOST_TRAIL, np.int64), latest, rungs)
        self.labels = self._run_timed(partial(_run_trailing, self._listing, self.trail), -1, survey)
