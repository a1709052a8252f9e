"""Where to cut a tube in two."""

import numpy as np

from opptable.search.lattice.paths import Path
from opptable.signals import flux
from opptable.trusted.lattice.cycles import turned
from opptable.trusted.lattice.ends import seam_cells
from opptable.trusted.lattice.fold import fold_of
from opptable.trusted.lattice.timed import Timing
from opptable.trusted.lattice.tube import FIRST_POSITION, FIRST_SWITCHING, HIGH, LOW, RUNG, Tube
from opptable.trusted.numeric import Ints
from opptable.trusted.problem import Pattern, Problem

Place = tuple[int, int, int]
"""The node, axis and value of a split."""
_OPEN_SEAM = 3
"""A rounding may end a cell from the image of its start, so only a wider miss is worth a split."""
_CLEAR_SPLIT = 12
"""Paths that are closer than this many cells soon fall into both halves again, as the tube is widened."""


def _in_three_axes(x: int, z: int) -> Ints:
    return np.array([x, z, x - z])


def open_seam(problem: Problem, path: Path) -> Place | None:
    """For a half-wave path that is far from closing: between its start and the start that its end belongs to."""
    rungs, (x, z) = list(path.rungs[-1]), path.positions[-1]
    for _ in range(2 * fold_of(problem).tracks - 1):  # a whole period of turns is the identity
        rungs, x, z = turned(problem, rungs, x, z)
    for track, (own, other) in enumerate(zip(path.rungs[0].tolist(), rungs, strict=True)):
        if own != other:
            return 0, RUNG + track, int(own + other) // 2
    start, other_start = _in_three_axes(*path.positions[0]), _in_three_axes(x, z)
    axis = int(np.abs(start - other_start).argmax())
    if abs(start[axis] - other_start[axis]) < _OPEN_SEAM * fold_of(problem).reach[0]:
        return None
    return 0, FIRST_POSITION + axis, int(start[axis] + other_start[axis]) // 2


def short_seam(problem: Problem, path: Path, timing: Timing) -> Place | None:
    """For a half-wave path with a pulse across a seam that is too short: within the cells that it lacks."""
    tracks, places = fold_of(problem).tracks, []
    for track in range(tracks):
        firsts, lasts = (np.flatnonzero(np.diff(path.rungs[:, each])) for each in (track, (track - 1) % tracks))
        if len(firsts) and len(lasts):
            lacking = seam_cells(fold_of(problem), timing, track) - firsts[0] - (len(path.positions) - 1 - lasts[-1])
            places.append((int(lacking), (0, FIRST_SWITCHING + track, int(firsts[0] + (lacking - 1) // 2))))
    lacking, place = max(places, default=(0, None))
    return place if lacking > 0 else None


def parting(paths: list[Ints], tube: Tube) -> Place | None:
    """Where the first path lies farthest from the next one that is clearly apart from it."""
    boxes = tube.boxes[:, :RUNG]
    paths = [np.clip(positions, boxes[..., LOW], boxes[..., HIGH]) for positions in paths]
    for other in paths[1:]:
        apart = np.abs(other - paths[0])
        node, axis = np.unravel_index(apart.argmax(), apart.shape)
        if apart[node, axis] >= _CLEAR_SPLIT:
            return int(node), int(axis), int(paths[0][node, axis] + other[node, axis]) // 2
    return None


def widest(tube: Tube) -> Place:
    """Through the middle of the tube, where it is widest."""
    boxes = tube.boxes[:, :RUNG]
    node, axis = np.unravel_index((boxes[..., HIGH] - boxes[..., LOW]).argmax(), boxes.shape[:2])
    return int(node), int(axis), int(boxes[node, axis].sum()) // 2


def is_near(positions: Ints, tube: Tube) -> bool:
    """Whether a path could be in the tube once that is widened."""
    boxes = tube.boxes[:, :RUNG]
    start = _in_three_axes(*positions[0])
    if np.any((start < tube.starts[:, LOW] - 1) | (start > tube.starts[:, HIGH] + 1)):
        return False
    return bool(np.all((positions >= boxes[..., LOW] - 2) & (positions <= boxes[..., HIGH] + 2)))


def positions_of(problem: Problem, pattern: Pattern, cells: int) -> Ints:
    """[cells + 1, 2]: the nearest whole positions of a pattern."""
    fold = fold_of(problem)
    cell = np.pi / (fold.parts * cells)
    angles = (np.array(fold.origins) * cells + np.outer(np.arange(cells + 1), fold.directions)) * cell
    rungs = (
        flux(problem, pattern, angles) * problem.highest + (problem.step - 1) * (angles - np.pi / 2)
    ) / problem.step
    return np.rint(rungs / cell @ fold.mix[:, : fold.tracks].T).astype(np.int64)
