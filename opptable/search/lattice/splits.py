"""Where to cut a tube in two."""

from typing import NamedTuple

import numpy as np

from opptable.search.lattice.paths import Path, start_of_end
from opptable.trusted.lattice.ends import seam_cells
from opptable.trusted.lattice.fold import fold_of
from opptable.trusted.lattice.timed import Timing
from opptable.trusted.lattice.tube import FIRST_POSITION, FIRST_SWITCHING, HIGH, LOW, RUNG, Tube, X
from opptable.trusted.numeric import Ints
from opptable.trusted.problem import Problem

NEAR_CELLS = 2
"""A path this near to a tube could be in it, once the tube is widened."""
_OPEN_SEAM = 3
"""A rounding may end one reach from the image of its start, so only a miss of so many is worth a split."""
_CLEAR_SPLIT = 12
"""Paths that are closer than this many cells soon fall into both halves again, as the tube is widened."""


class Place(NamedTuple):
    """Of a split: the lower half has at most `value` at this `node`, on an `axis` of `trusted.lattice.tube`."""

    node: int
    axis: int
    value: int


def in_three_axes(x: int, z: int) -> Ints:
    """The axes by which a start can be split."""
    return np.array([x, z, x - z])


def at_open_seam(problem: Problem, path: Path) -> Place | None:
    """For a half-wave path that is far from closing: between its start and the start that its end belongs to."""
    other_rungs, x, z = start_of_end(problem, path)
    for track, (own, other) in enumerate(zip(path.rungs[0].tolist(), other_rungs, strict=True)):
        if own != other:
            return Place(0, RUNG + track, int(own + other) // 2)
    start = in_three_axes(*path.positions[0])
    other_start = in_three_axes(x, z)
    misses = np.abs(start - other_start)
    axis = int(misses.argmax())
    if misses[axis] < _OPEN_SEAM * fold_of(problem).reach[X]:
        return None
    return Place(0, FIRST_POSITION + axis, int(start[axis] + other_start[axis]) // 2)


def at_short_seam(problem: Problem, path: Path, timing: Timing) -> Place | None:
    """For a half-wave path with a pulse across a seam that is too short: within the cells that it lacks."""
    fold = fold_of(problem)
    cells = len(path.positions) - 1
    switchings = [np.flatnonzero(np.diff(path.rungs[:, track])) for track in range(fold.tracks)]
    places = []
    for track, own in enumerate(switchings):
        leading_in = switchings[track - 1]  # the track before goes on as this one
        if len(own) and len(leading_in):
            width = own[0] + cells - leading_in[-1]
            lacking = int(seam_cells(fold, timing, track) - width)
            places.append((lacking, Place(0, FIRST_SWITCHING + track, int(own[0]) + (lacking - 1) // 2)))
    most_lacking, place = max(places, default=(0, None))
    return place if most_lacking > 0 else None


def between_paths(paths: list[Ints], tube: Tube) -> Place | None:
    """Where the first of these positions lie farthest from the next that are clearly apart from them."""
    boxes = tube.boxes[:, :RUNG]
    paths = [np.clip(positions, boxes[..., LOW], boxes[..., HIGH]) for positions in paths]
    for other in paths[1:]:
        apart = np.abs(other - paths[0])
        node, axis = np.unravel_index(apart.argmax(), apart.shape)
        if apart[node, axis] >= _CLEAR_SPLIT:
            return Place(int(node), int(axis), int(paths[0][node, axis] + other[node, axis]) // 2)
    return None


def at_widest(tube: Tube) -> Place:
    """Through the middle of the tube, where it is widest."""
    boxes = tube.boxes[:, :RUNG]
    widths = boxes[..., HIGH] - boxes[..., LOW]
    node, axis = np.unravel_index(widths.argmax(), widths.shape)
    return Place(int(node), int(axis), int(boxes[node, axis].sum()) // 2)


def is_near(positions: Ints, tube: Tube) -> bool:
    """Whether a path could be in the tube once that is widened."""
    start = in_three_axes(*positions[0])
    if np.any((start < tube.starts[:, LOW] - 1) | (start > tube.starts[:, HIGH] + 1)):
        return False
    boxes = tube.boxes[:, :RUNG]
    return bool(np.all((positions >= boxes[..., LOW] - NEAR_CELLS) & (positions <= boxes[..., HIGH] + NEAR_CELLS)))
