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
    """`boxes` [cells + 1, 6, 2] holds each axis' range at each node, ends included.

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
        ranges = (self.boxes, self.seam, self.starts, self.total, self.boxes if self.fences is None else self.fences)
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
    nothing, seam = np.zeros(0, np.int64), np.array([*boxes[0, RUNG:COUNT], *[(0, NEVER)] * 3])
    fences = boxes.copy() if problem.has_sums else None
    return Tube(boxes, nothing, nothing.reshape(0, 2), np.zeros((0, 1, 1), bool), seam, fences=fences)


def _intersect(ranges: Ints, others: Ints) -> None:
    ranges[..., LOW] = np.maximum(ranges[..., LOW], others[..., LOW])
    ranges[..., HIGH] = np.minimum(ranges[..., HIGH], others[..., HIGH])


def _hull(boxes: Ints, *nodes: Ints) -> Ints:
    picked = [boxes[index] for index in nodes]
    low, high = np.minimum.reduce(picked)[..., LOW], np.maximum.reduce(picked)[..., HIGH]
    return np.stack([low, high], axis=-1)


def _spread(masks: Bools, axis: int, ratio: int, reach: int) -> Bools:
    """Each marked entry i marks the entries ratio i to ratio (i + 2 reach) of the finer mask."""
    shape = list(masks.shape)
    length = shape[axis]
    shape[axis] = ratio * (length - 1 + 2 * reach) + 1
    if math.prod(shape) > MOST_MASK_BYTES:
        raise BudgetError("the tube is too wide")
    finer = np.zeros(shape, bool)
    source, target = np.moveaxis(masks, axis, 0), np.moveaxis(finer, axis, 0)
    for offset in range(2 * ratio * reach + 1):
        target[offset : offset + ratio * (length - 1) + 1 : ratio] |= source
    return finer


def widened(kept: Tube, fold: Fold, ratio: int) -> Tube:
    """From a tube that holds one rounding of a pattern, one on a `ratio` times finer grid that holds them all."""
    fine = np.arange(kept.cells * ratio + 1)
    left, right = fine // ratio, -(-fine // ratio)
    before, after = np.maximum(fine - 1, 0) // ratio, np.minimum(-(-(fine + 1) // ratio), kept.cells)
    boxes = _hull(kept.boxes, before, left, after)
    boxes[:, COUNT, HIGH] = np.minimum(boxes[:, COUNT, HIGH], kept.total[HIGH])
    if kept.fences is not None and ratio == 1:
        _intersect(boxes[:, RUNG:], kept.fences[:, RUNG:])
    speeds = fold.velocity[None, :, :, None] * boxes[:, None, RUNG:COUNT]
    slowest, fastest = speeds.min(axis=3).sum(axis=2), speeds.max(axis=3).sum(axis=2)
    since, until = (fine - left * ratio)[:, None], (right * ratio - fine)[:, None]
    shared = (kept.boxes[:, :RUNG] + np.outer(fold.reach, [-1, 1])) * ratio
    if kept.fences is not None:
        play = np.maximum(np.array(fold.reach) - 1, 0)
        _intersect(shared, kept.fences[:, :RUNG] * ratio + np.outer(play, [-1, 1]))
    low, high = shared[..., LOW], shared[..., HIGH]
    boxes[:, :RUNG, LOW] = np.maximum(low[left] + since * slowest, low[right] - until * fastest)
    boxes[:, :RUNG, HIGH] = np.minimum(high[left] + since * fastest, high[right] - until * slowest)
    masks = _spread(_spread(kept.masks, 2, ratio, fold.reach[X]), 1, ratio, fold.reach[Z])
    # With open ends the ranges are of the pattern's own cells, and otherwise of a rounding's nodes.
    firsts = kept.seam[3:] * ratio + ([0, ratio - 1] if fold.open_ends else [-ratio, ratio])
    seam = np.concatenate([kept.seam[:3], np.clip(firsts, 0, NEVER)])
    corners = (kept.corners - fold.reach) * ratio
    fences = None
    if kept.fences is not None:
        fences = boxes.copy()
        _intersect(fences[::ratio, :RUNG], kept.fences[:, :RUNG] * ratio)
    masked, starts = kept.masked * ratio, kept.starts * ratio
    return Tube(boxes, masked, corners, masks, seam, starts, kept.potential, fences, kept.total)


def _halves_by_count(tube: Tube, fences: Ints, node: int, value: int) -> tuple[Tube, Tube]:
    """A switching in a cell beside `node` may be moved to it, so that node's own count stays free."""
    lower, upper = fences.copy(), fences.copy()
    lower[:node, COUNT, HIGH] = np.minimum(lower[:node, COUNT, HIGH], value)
    upper[node + 1 :, COUNT, LOW] = np.maximum(upper[node + 1 :, COUNT, LOW], value + 1)
    return replace(tube, fences=lower), replace(tube, fences=upper)


def halves(tube: Tube, node: int, axis: int, value: int) -> tuple[Tube, Tube]:
    """The paths whose `axis` is at most `value` at `node`, and the rest. X, Z and SO_FAR use `node`.

    With fences, X and Z too are the pattern's own. That is not a whole number, so both halves include `value`.
    """
    if tube.fences is not None and axis == SO_FAR:
        return _halves_by_count(tube, tube.fences, node, value)
    is_fenced = tube.fences is not None and axis < RUNG
    parts, above = [], value if is_fenced or FIRST_POSITION <= axis < TOTAL else value + 1
    for end, bound, pick in ((HIGH, value, min), (LOW, above, max)):
        boxes, seam, starts, total = tube.boxes.copy(), tube.seam.copy(), tube.starts.copy(), tube.total.copy()
        fences = None if tube.fences is None else tube.fences.copy()
        span = [*(boxes if fences is None else fences)[node, :RUNG], *seam, *starts, total][axis]
        span[end] = pick(span[end], bound)
        parts.append(replace(tube, boxes=boxes, seam=seam, starts=starts, fences=fences, total=total))
    return parts[0], parts[1]


def cropped(tube: Tube) -> Tube:
    """The same tube, with each mask cut to its node's box."""
    boxes = tube.boxes[tube.masked, :RUNG]
    width, height = (boxes[..., HIGH] - boxes[..., LOW] + 1).max(axis=0, initial=1)
    masks = np.zeros((len(boxes), height, width), bool)
    for target, mask, (x, z) in zip(masks, tube.masks, (boxes[..., LOW] - tube.corners).tolist(), strict=True):
        window = mask[z : z + height, x : x + width]
        target[: window.shape[0], : window.shape[1]] = window
    return replace(tube, corners=boxes[..., LOW], masks=masks)
