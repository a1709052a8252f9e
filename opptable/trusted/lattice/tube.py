"""The set of states that a pass looks at, and how it is widened and split (steps "Tubes" and "Splits")."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from opptable.trusted.certificate import BudgetError
from opptable.trusted.lattice.fold import Fold, rung_range
from opptable.trusted.lattice.potential import Potential
from opptable.trusted.numeric import Bools, Floats, Ints
from opptable.trusted.problem import Problem

X, Z, RUNG, COUNT = 0, 1, 2, 5
"""Axes of a state: position, the rungs of three tracks from RUNG on, and the switchings so far."""
FIRST_SWITCHING = 5
"""A split has no count axis. From here on it has the node of each track's first switching, NEVER without one."""
FIRST_POSITION = 8
"""With open ends, a split's axes from here on are the pattern's own X, Z and X - Z at node 0."""
TOTAL, SO_FAR = 11, 12
"""With fences, a split may also be by the pattern's number of switchings: in all, or in the cells before a node."""
NEVER = 2**31
LOW, HIGH = 0, 1
MOST_MASK_BYTES = 2**26


@dataclass(frozen=True, eq=False)
class Tube:
    """A set of states round the paths that may still be the best.

    `boxes` [cells + 1, 6, 2] holds each axis' range at each node, ends included.

    At the nodes `masked` [m], `masks` [m, z, x] narrows the positions further; its first entry is the position
    `corners` [m, 2]. `seam` [6, 2] holds the ranges of the rungs exactly at node 0, and of the first switchings.

    With open ends, `starts` [3, 2] holds the ranges of the pattern's own X, Z and X - Z at node 0, and `potential` is
    what the pass that kept the tube hands on.

    Where limits are sums, `fences` [cells + 1, 6, 2] holds the ranges of the pattern's own position, and of the rungs
    and counts of all its lifts (step "Fences"). `total` [2] is the range of its number of switchings.
    """

    boxes: Ints
    masked: Ints
    corners: Ints
    masks: Bools
    seam: Ints
    starts: Ints = field(default_factory=lambda: np.tile([-NEVER, NEVER], (3, 1)))
    potential: Potential | None = None
    fences: Ints | None = None
    total: Ints = field(default_factory=lambda: np.array([0, NEVER]))

    @property
    def cells(self) -> int:
        return len(self.boxes) - 1

    @property
    def empty(self) -> bool:
        ranges = [self.boxes, self.seam, self.starts, self.total]
        if self.fences is not None:
            ranges.append(self.fences)
        return any(np.any(each[..., LOW] > each[..., HIGH]) for each in ranges)


def first_tube(problem: Problem, fold: Fold, reference: Floats, stray: float) -> Tube:
    """Every state within `stray` of the `reference` [cells + 1, 2], plus the reach of a rounding."""
    boxes = np.zeros((len(reference), 6, 2), np.int64)
    for axis, reach in enumerate(fold.reach):
        if reach:
            boxes[:, axis, LOW] = np.floor(reference[:, axis]) - math.ceil(stray) - reach + 1
            boxes[:, axis, HIGH] = np.ceil(reference[:, axis]) + math.ceil(stray) + reach - 1
    boxes[:, RUNG : RUNG + fold.tracks] = rung_range(problem)
    boxes[:, COUNT] = 0, problem.angle_count
    any_first_switching = [(0, NEVER)] * 3
    return Tube(
        boxes,
        masked=np.zeros(0, np.int64),
        corners=np.zeros((0, 2), np.int64),
        masks=np.zeros((0, 1, 1), bool),
        seam=np.array([*boxes[0, RUNG:COUNT], *any_first_switching]),
        fences=boxes.copy() if problem.has_sums else None,
    )


def _intersect(ranges: Ints, others: Ints) -> None:
    """Cut the `ranges` [..., 2] to the `others`, in place."""
    ranges[..., LOW] = np.maximum(ranges[..., LOW], others[..., LOW])
    ranges[..., HIGH] = np.minimum(ranges[..., HIGH], others[..., HIGH])


def _hull(boxes: Ints, *nodes: Ints) -> Ints:
    """For each i, the smallest box that holds the boxes at the i-th of each of the arrays of `nodes`."""
    picked = [boxes[index] for index in nodes]
    low = np.minimum.reduce(picked)[..., LOW]
    high = np.maximum.reduce(picked)[..., HIGH]
    return np.stack([low, high], axis=-1)


def _spread(masks: Bools, axis: int, ratio: int, reach: int) -> Bools:
    """Each marked entry i marks the entries ratio i to ratio (i + 2 reach) of the finer mask."""
    shape = list(masks.shape)
    length = shape[axis]
    shape[axis] = ratio * (length - 1 + 2 * reach) + 1
    if math.prod(shape) > MOST_MASK_BYTES:
        raise BudgetError("the tube is too wide")
    finer = np.zeros(shape, bool)
    source = np.moveaxis(masks, axis, 0)
    target = np.moveaxis(finer, axis, 0)
    for offset in range(2 * ratio * reach + 1):
        target[offset : offset + ratio * (length - 1) + 1 : ratio] |= source
    return finer


def _ceil_div(numerators: Ints, denominator: int) -> Ints:
    return -(-numerators // denominator)


def _widened_positions(kept: Tube, fold: Fold, ratio: int, rungs: Ints) -> Ints:
    """The ranges [fine nodes, 2, 2] of X and Z, where the tracks' rungs have the ranges `rungs` [fine nodes, 3, 2]."""
    # At a node of both grids, two roundings of a pattern differ by at most the reach, in coarse units.
    shared = (kept.boxes[:, :RUNG] + np.outer(fold.reach, [-1, 1])) * ratio
    if kept.fences is not None:
        play = np.maximum(np.array(fold.reach) - 1, 0)
        _intersect(shared, kept.fences[:, :RUNG] * ratio + np.outer(play, [-1, 1]))

    # Any other position can be reached from the shared node on its left, and can reach the one on its right.
    speeds = fold.velocity[None, :, :, None] * rungs[:, None]  # [fine nodes, X and Z, tracks, ends of the range]
    slowest = speeds.min(axis=3).sum(axis=2)
    fastest = speeds.max(axis=3).sum(axis=2)
    fine = np.arange(len(rungs))
    left = fine // ratio
    right = _ceil_div(fine, ratio)
    since = (fine - left * ratio)[:, None]
    until = (right * ratio - fine)[:, None]
    low = np.maximum(shared[left, :, LOW] + since * slowest, shared[right, :, LOW] - until * fastest)
    high = np.minimum(shared[left, :, HIGH] + since * fastest, shared[right, :, HIGH] - until * slowest)
    return np.stack([low, high], axis=-1)


def widened(kept: Tube, fold: Fold, ratio: int) -> Tube:
    """From a tube that holds one rounding of a pattern, one on a `ratio` times finer grid that holds them all."""
    # A fine node's rungs and counts are the hull of those at the coarse nodes round its two cells.
    fine = np.arange(kept.cells * ratio + 1)
    before = np.maximum(fine - 1, 0) // ratio
    after = np.minimum(_ceil_div(fine + 1, ratio), kept.cells)
    boxes = _hull(kept.boxes, before, fine // ratio, after)
    boxes[:, COUNT, HIGH] = np.minimum(boxes[:, COUNT, HIGH], kept.total[HIGH])
    if kept.fences is not None and ratio == 1:
        _intersect(boxes[:, RUNG:], kept.fences[:, RUNG:])
    boxes[:, :RUNG] = _widened_positions(kept, fold, ratio, boxes[:, RUNG:COUNT])

    masks = _spread(kept.masks, 2, ratio, fold.reach[X])
    masks = _spread(masks, 1, ratio, fold.reach[Z])

    # With open ends the ranges are of the pattern's own cells, and otherwise of a rounding's nodes.
    room = [0, ratio - 1] if fold.open_ends else [-ratio, ratio]
    first_switchings = np.clip(kept.seam[3:] * ratio + room, 0, NEVER)

    fences = None
    if kept.fences is not None:
        fences = boxes.copy()
        _intersect(fences[::ratio, :RUNG], kept.fences[:, :RUNG] * ratio)
    return Tube(
        boxes,
        masked=kept.masked * ratio,
        corners=(kept.corners - fold.reach) * ratio,
        masks=masks,
        seam=np.concatenate([kept.seam[:3], first_switchings]),
        starts=kept.starts * ratio,
        potential=kept.potential,
        fences=fences,
        total=kept.total,
    )


def _halves_by_count(tube: Tube, fences: Ints, node: int, value: int) -> tuple[Tube, Tube]:
    """A switching in a cell beside `node` may be moved to it, so that node's own count stays free."""
    lower, upper = fences.copy(), fences.copy()
    lower[:node, COUNT, HIGH] = np.minimum(lower[:node, COUNT, HIGH], value)
    upper[node + 1 :, COUNT, LOW] = np.maximum(upper[node + 1 :, COUNT, LOW], value + 1)
    return replace(tube, fences=lower), replace(tube, fences=upper)


def _cut_to(tube: Tube, node: int, axis: int, low: float, high: float) -> Tube:
    """A copy of the tube, in which the range of one of a split's axes is cut to lie from `low` to `high`."""
    fences = None if tube.fences is None else tube.fences.copy()
    copy = replace(
        tube,
        boxes=tube.boxes.copy(),
        seam=tube.seam.copy(),
        starts=tube.starts.copy(),
        fences=fences,
        total=tube.total.copy(),
    )
    positions = copy.boxes if fences is None else fences
    ranges_by_axis = [*positions[node, :RUNG], *copy.seam, *copy.starts, copy.total]
    own = ranges_by_axis[axis]  # a view into the copy
    own[LOW] = max(own[LOW], low)
    own[HIGH] = min(own[HIGH], high)
    return copy


def halves(tube: Tube, node: int, axis: int, value: int) -> tuple[Tube, Tube]:
    """The paths whose `axis` is at most `value` at `node`, and the rest. X, Z and SO_FAR use `node`.

    With fences, X and Z too are the pattern's own. That is not a whole number, so both halves include `value`.
    """
    if tube.fences is not None and axis == SO_FAR:
        return _halves_by_count(tube, tube.fences, node, value)
    is_fenced = tube.fences is not None and axis < RUNG
    is_of_the_pattern = is_fenced or FIRST_POSITION <= axis < TOTAL
    upper_start = value if is_of_the_pattern else value + 1
    return _cut_to(tube, node, axis, -math.inf, value), _cut_to(tube, node, axis, upper_start, math.inf)


def cropped(tube: Tube) -> Tube:
    """The same tube, with each mask cut to its node's box."""
    boxes = tube.boxes[tube.masked, :RUNG]
    width, height = (boxes[..., HIGH] - boxes[..., LOW] + 1).max(axis=0, initial=1)
    masks = np.zeros((len(boxes), height, width), bool)
    offsets = (boxes[..., LOW] - tube.corners).tolist()
    for target, mask, (x, z) in zip(masks, tube.masks, offsets, strict=True):
        window = mask[z : z + height, x : x + width]
        target[: window.shape[0], : window.shape[1]] = window
    return replace(tube, corners=boxes[..., LOW], masks=masks)
