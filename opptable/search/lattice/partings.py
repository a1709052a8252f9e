"""Where to split a tube under limits that are sums: between the paths whose mix holds the bound down."""

import math

import numpy as np

from opptable.search.lattice.charges import TolledCut
from opptable.search.lattice.splits import Place
from opptable.trusted.lattice.fold import fold_of
from opptable.trusted.lattice.tube import HIGH, LOW, RUNG, SO_FAR, TOTAL, Tube
from opptable.trusted.numeric import Floats, Ints
from opptable.trusted.problem import Problem

_LEAST_WEIGHT = 0.05
"""Of each side of a split by a whole number."""
_LEAST_APART = 3
"""In cells, between the nearest paths on the two sides of a split."""
_NEAR_CELLS = 2


def _play(problem: Problem) -> Ints:
    """By how much a path may pass a fence in X and in Z."""
    return np.maximum(np.array(fold_of(problem).reach) - 1, 0)


def _is_within(values: Ints, ranges: Ints, slack: Ints | int = 0) -> bool:
    return bool(np.all((ranges[..., LOW] - slack <= values) & (values <= ranges[..., HIGH] + slack)))


def is_inside(cut: TolledCut, tube: Tube) -> bool:
    """Whether a path like the cut's could be in the tube, once that is widened."""
    assert tube.fences is not None
    ratio, path = tube.cells // cut.stage.reference.cells, cut.path
    positions, fences = cut.positions * ratio, tube.fences[::ratio]
    (x, z), counts = positions[0], np.bincount(path.steps[:, 0], minlength=len(positions)).cumsum()
    spare = min(tube.total[HIGH], cut.problem.angle_count) - len(path.steps)
    return (
        spare >= 0
        and bool(np.all((counts <= fences[:, -1, HIGH]) & (counts + spare >= fences[:, -1, LOW])))
        and _is_within(np.array([*path.rungs[0], x, z, x - z]), np.vstack([tube.seam[:3], tube.starts]))
        and _is_within(positions, fences[:, :RUNG], _play(cut.problem))
        and _is_within(positions, tube.boxes[::ratio, :RUNG], _NEAR_CELLS * ratio)
    )


def _by_whole_numbers(cuts: list[TolledCut], weights: Floats, tube: Tube) -> Place | None:
    """A pulse costs its whole energy however thin it is, so no position would part a path with it from one without."""
    wholes = {TOTAL: np.array([len(cut.path.steps) for cut in cuts])}
    wholes |= {RUNG + track: np.array([cut.path.rungs[0, track] for cut in cuts]) for track in range(3)}
    for axis, values in wholes.items():
        value = math.floor(weights @ values + 1e-9)
        is_new = axis != TOTAL or value >= tube.total[LOW]
        if is_new and _LEAST_WEIGHT < weights[values > value].sum() < 1 - _LEAST_WEIGHT:
            return 0, axis, value
    return None


def _by_an_edge(cuts: list[TolledCut], weights: Floats, tube: Tube) -> Place | None:
    """By the time of one switching. A temperature needs that: its instant has to follow the hot edge closely."""
    count = len(cuts[0].path.steps)
    if not count or any(len(cut.path.steps) != count for cut in cuts):
        return None
    times = np.array([np.sort(cut.path.steps[:, 0]) * (tube.cells // cut.stage.reference.cells) for cut in cuts])
    order = times.argsort(axis=0)
    ordered, below = np.take_along_axis(times, order, 0), weights[order].cumsum(axis=0)[:-1]
    apart = np.diff(ordered, axis=0)
    score = apart * np.abs(below * (1 - below)) ** 0.25 * (apart >= _LEAST_APART)
    if not score.any():
        return None
    if min(tube.total[HIGH], cuts[0].problem.angle_count) > count:
        return 0, TOTAL, count  # a count can only hold an edge back where none is to spare
    rank, edge = np.unravel_index(score.argmax(), score.shape)
    return int(ordered[rank : rank + 2, edge].sum()) // 2, SO_FAR, int(edge)


def _by_position(cuts: list[TolledCut], weights: Floats, cells: int) -> Place | None:
    """Through the paths' mean, where they spread most and each falls in only one half."""
    positions = np.array([cut.positions_on(cells) for cut in cuts])
    mean = np.average(positions, axis=0, weights=weights)
    spread = np.average(np.abs(positions - mean), axis=0, weights=weights)
    below = positions.max(axis=0, where=positions <= mean, initial=-math.inf)
    above = positions.min(axis=0, where=positions >= mean, initial=math.inf)
    apart = np.nan_to_num(above - below, posinf=0)
    spread[apart < _LEAST_APART + 2 * _play(cuts[0].problem)] = 0
    if not spread.any():
        return None
    node, axis = np.unravel_index(spread.argmax(), spread.shape)
    return int(node), int(axis), round((below[node, axis] + above[node, axis]) / 2)


def parting_of(cuts: list[TolledCut], weights: Floats, tube: Tube) -> Place | None:
    """None if the paths are too close to part on this grid. The `weights` sum to 1."""
    if len(cuts) < 2:
        return None
    return (
        _by_whole_numbers(cuts, weights, tube)
        or _by_an_edge(cuts, weights, tube)
        or _by_position(cuts, weights, tube.cells)
    )
