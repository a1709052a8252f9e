"""Where to split a tube under limits that are sums: between the paths whose mix holds the bound down."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from opptable.search.lattice.charges import TolledCut
from opptable.search.lattice.planes import Planes, Proposal
from opptable.search.lattice.splits import Place
from opptable.trusted.lattice.fold import fold_of
from opptable.trusted.lattice.tolls import ENOUGH_SWITCHINGS, Charges
from opptable.trusted.lattice.tube import COUNT, FIRST_POSITION, HIGH, LOW, RUNG, SO_FAR, TOTAL, Tube, X, Z
from opptable.trusted.numeric import Bools, Floats, Ints

_LEAST_WEIGHT = 0.05
"""Of each side of a split by a whole number."""
_LEAST_APART = 3
"""In cells, between the paths on the two sides of a split by an edge."""
_NEAR_CELLS = 2
_NODES, _SHARES = 30, np.array([0.2, 0.35, 0.5, 0.65, 0.8])
"""Splits are tried at so many nodes, and at these shares of the way across the holding paths."""
_START_STIFFNESS, _POSITION_STIFFNESS, _EDGE_STIFFNESS = 0.3, 0.08, 0.04
"""To bend a path by k cells costs about k^2 times so much for each cell of the grid, in lattice units."""
_LEAST_GAIN = 0.03
"""Is added to each half's gain, so that a split which helps only one half still counts."""


def _is_within(values: Ints, ranges: Ints, slack: Ints | int = 0) -> Bools:
    """For each entry of the first axis."""
    within = (ranges[..., LOW] - slack <= values) & (values <= ranges[..., HIGH] + slack)
    return np.asarray(within.reshape(len(values), -1).all(axis=1))


def _are_inside(cuts: list[TolledCut], tube: Tube) -> Bools:
    """For cuts of one grid."""
    assert tube.fences is not None
    problem, ratio = cuts[0].problem, tube.cells // cuts[0].cells
    positions, counts = np.array([cut.positions for cut in cuts]) * ratio, np.array([cut.counts for cut in cuts])
    starts, fences = np.array([cut.starts[0] for cut in cuts]) * np.repeat([1, ratio], 3), tube.fences[::ratio]
    spare = min(tube.total[HIGH], problem.angle_count) - counts[:, -1:]
    return (
        np.all((spare >= 0) & (counts <= fences[:, COUNT, HIGH]) & (counts + spare >= fences[:, COUNT, LOW]), axis=1)
        & _is_within(starts, np.vstack([tube.seam[:3], tube.starts]))
        & _is_within(positions, fences[:, :RUNG], np.maximum(np.array(fold_of(problem).reach) - 1, 0))
        & _is_within(positions, tube.boxes[::ratio, :RUNG], _NEAR_CELLS * ratio)
    )


def inside(cuts: list[TolledCut], tube: Tube) -> list[TolledCut]:
    """The cuts like whose paths one could be in the tube, once that is widened."""
    grids = (list(same) for _, same in itertools.groupby(cuts, lambda cut: cut.cells))
    return [cut for same in grids for cut in itertools.compress(same, _are_inside(same, tube))]


def _parting_value(values: Ints, weights: Floats) -> int | None:
    value = math.floor(weights @ values + 1e-9)
    return value if _LEAST_WEIGHT < weights[values > value].sum() < 1 - _LEAST_WEIGHT else None


def by_first_rung(cuts: list[TolledCut], weights: Floats) -> Place | None:
    """Between the two starts of the weightiest path, or else between the paths. The `weights` sum to 1."""
    for track, (own, other) in enumerate(cuts[0].starts[:, :3].T.tolist()):
        if own != other:
            return 0, RUNG + track, (own + other) // 2
    for track in range(3):
        if (value := _parting_value(np.array([cut.starts[0, track] for cut in cuts]), weights)) is not None:
            return 0, RUNG + track, value
    return None


def by_total(cuts: list[TolledCut], weights: Floats, tube: Tube) -> Place | None:
    """A pulse costs its whole energy however thin it is, so no position would part a path with it from one without."""
    value = _parting_value(np.array([len(cut.times) for cut in cuts]), weights)
    return None if value is None or value < tube.total[LOW] else (0, TOTAL, value)


def by_spare(cuts: list[TolledCut], tube: Tube) -> Place | None:
    """A count can only hold an edge back where no switching is to spare."""
    total = max(len(cut.times) for cut in cuts)
    return (0, TOTAL, total) if tube.total[LOW] <= total < min(tube.total[HIGH], cuts[0].problem.angle_count) else None


def by_hot_edge(cuts: list[TolledCut], weights: Floats, charges: Charges, tube: Tube, enough: float) -> Place | None:
    """By the time of one switching, where the paths save more than `enough`, in J, because their peaks differ.

    A temperature needs that. Its instant has to follow the hot edge closely, and a path escapes by switching after it.
    """
    charges = tuple(charge for charge in charges if charge[0] != ENOUGH_SWITCHINGS)
    if len({condition.theta for condition, _ in charges}) < 2:
        return None
    limit = charges[0][0].limit
    conditions, prices = zip(*(charge for charge in charges if charge[0].limit == limit), strict=True)
    excesses = np.array([[cut.excess(condition, 0) for condition in conditions] for cut in cuts])
    savings = weights[:, None] * (excesses.max(axis=1, keepdims=True) - excesses) * prices
    escaping, missed = np.unravel_index(savings.argmax(), savings.shape)
    cut, most = cuts[escaping], min(tube.total[HIGH], cuts[0].problem.angle_count)
    if savings.sum() < enough or not most or any(len(each.times) != most for each in cuts):
        return None
    lost = cut.step_tolls(conditions[excesses[escaping].argmax()]) - cut.step_tolls(conditions[missed])
    edge = int(np.searchsorted(cut.times, cut.path.steps[lost.argmax(), 0]))
    times = np.array([each.times[edge] * (tube.cells // each.cells) for each in cuts])
    apart = np.abs(times - times[escaping])
    other = np.argmax(weights * apart * (apart >= _LEAST_APART))
    return (int(times[escaping] + times[other]) // 2, SO_FAR, edge) if apart[other] >= _LEAST_APART else None


class _Axes(NamedTuple):
    """Things to split by. A cut is in the lower half if its entry of `tops` [axes, cuts] is at most the split's value,
    and in the upper half if that of `bottoms` is at least the value. It may pass the value by `play` cells."""

    tops: Floats
    bottoms: Floats
    stiffness: float
    play: float


def _starts(cuts: list[TolledCut], tube: Tube) -> _Axes:
    """An open path that has its two starts on both sides is in neither half."""
    starts = np.array([cut.starts[:, 3:] * (tube.cells / cut.cells) for cut in cuts]).T
    return _Axes(starts.max(axis=1), starts.min(axis=1), _START_STIFFNESS, 0.0)


def _positions(cuts: list[TolledCut], tube: Tube, nodes: Ints) -> _Axes:
    positions = np.array([cut.positions_at(nodes, tube.cells).ravel() for cut in cuts]).T
    return _Axes(positions, positions, _POSITION_STIFFNESS, fold_of(cuts[0].problem).reach[X] - 0.5)


def _edges(cuts: list[TolledCut], tube: Tube) -> _Axes:
    """Minus the node of each switching, since a late one leaves the count low. Spare ones may be counted anywhere."""
    most = min(tube.total[HIGH], cuts[0].problem.angle_count)
    tops, bottoms = np.full((most, len(cuts)), -float(tube.cells)), np.zeros((most, len(cuts)))
    for column, cut in enumerate(cuts):
        times = cut.times[:most] * (tube.cells // cut.cells)
        tops[: len(times), column] = bottoms[most - len(times) :, column] = -times
    return _Axes(tops, bottoms, _EDGE_STIFFNESS, 1.0)


class Parting(NamedTuple):
    """`gain` is the share of what the part lacks that its halves may win, on average.

    `lifts` [2, cuts] is about what it costs to bend each cut's path into each half, in J.
    """

    place: Place
    gain: float
    lifts: Floats


def best_parting(planes: Planes, proposal: Proposal, tube: Tube, ceiling: float, unit: float) -> Parting:
    """By a start, a position or the time of one switching. `unit` is the J of one lattice unit.

    A path does not vanish from the half that it lies outside of: it bends. So a half's bound is guessed as the best,
    over some trials, of the least worth of all cuts after bending.
    """
    cuts, nodes = planes.cuts, np.unique(np.arange(1, _NODES) * tube.cells // _NODES)
    groups = _starts(cuts, tube), _positions(cuts, tube, nodes), _edges(cuts, tube)
    tops, bottoms = np.vstack([each.tops for each in groups]), np.vstack([each.bottoms for each in groups])
    stiffness, play = np.repeat([each[2:] for each in groups], [len(each.tops) for each in groups], axis=0).T
    held = np.hstack([tops[:, proposal.holding], bottoms[:, proposal.holding]])
    values = np.rint(held.min(axis=1)[:, None] + np.ptp(held, axis=1)[:, None] * _SHARES)
    beyond = np.stack([tops[:, None] - values[..., None], values[..., None] - bottoms[:, None]]) - play[:, None, None]
    lifts = np.maximum(beyond, 0) ** 2 * (stiffness * tube.cells * unit)[:, None, None]

    trials = planes.trials(proposal)
    now = trials.min(axis=1).max()
    bounds = np.max([(lifts + worths).min(axis=3) for worths in trials], axis=0)
    gains = np.minimum((bounds - now) / max(ceiling - now, 0.01 * ceiling), 1)
    is_new = (tube.starts[:, LOW, None] < values[:3]) & (values[:3] < tube.starts[:, HIGH, None])
    gains[:, :3] *= is_new & cuts[0].problem.half_wave
    axis, share = np.unravel_index((gains + _LEAST_GAIN).prod(axis=0).argmax(), values.shape)

    value, places = int(values[axis, share]), [(0, FIRST_POSITION + each) for each in range(3)]
    places += itertools.product(nodes.tolist(), (X, Z))
    place = (*places[axis], value) if axis < len(places) else (-value, SO_FAR, int(axis) - len(places))
    return Parting(place, float(gains[:, axis, share].mean()), lifts[:, axis, share])
