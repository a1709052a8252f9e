"""Where to split a tube under limits that are sums: between the paths whose mix holds the bound down.

The `cuts` are the active ones of a `Proposal`, the weightiest first, and their `weights` sum to 1.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from opptable.search.lattice.charges import TolledCut
from opptable.search.lattice.planes import Planes, Proposal
from opptable.search.lattice.splits import Place
from opptable.trusted.lattice.fold import fold_of
from opptable.trusted.lattice.tolls import ENOUGH_SWITCHINGS, Charges
from opptable.trusted.lattice.tube import FIRST_POSITION, HIGH, LOW, RUNG, SO_FAR, TOTAL, Tube, X, Z
from opptable.trusted.numeric import Floats, Ints

_LEAST_WEIGHT = 0.05
"""Of each side of a split by a whole number."""
_LEAST_APART = 3
"""In cells, between the paths on the two sides of a split by an edge."""
_TRIED_NODES = 30
_TRIED_SHARES = np.array([0.2, 0.35, 0.5, 0.65, 0.8])
"""Splits are tried at so many nodes, and at these shares of the way across the active paths."""
_START_STIFFNESS = 0.3
_POSITION_STIFFNESS = 0.08
_EDGE_STIFFNESS = 0.04
"""To bend a path by k cells costs about k^2 times so much for each cell of the grid, in lattice units."""
_LEAST_GAIN = 0.03
"""It is added to each half's gain, so that a split which helps only one half still counts."""
_START_AXES = 3
"""X, Z and X - Z."""


def _most_switchings(cuts: list[TolledCut], tube: Tube) -> int:
    return min(tube.total[HIGH], cuts[0].problem.angle_count)


def _dividing_value(values: Ints, weights: Floats) -> int | None:
    """The weighted mean, rounded down; None unless that leaves enough weight on each side."""
    value = math.floor(weights @ values + 1e-9)
    weight_above = weights[values > value].sum()
    return value if _LEAST_WEIGHT < weight_above < 1 - _LEAST_WEIGHT else None


def by_first_rung(cuts: list[TolledCut], weights: Floats) -> Place | None:
    """Between the two starts of the weightiest path, or else between the paths."""
    for track in range(3):
        own, other = cuts[0].starts[:, track].tolist()
        if own != other:
            return Place(0, RUNG + track, (own + other) // 2)
    for track in range(3):
        value = _dividing_value(np.array([cut.starts[0, track] for cut in cuts]), weights)
        if value is not None:
            return Place(0, RUNG + track, value)
    return None


def by_total(cuts: list[TolledCut], weights: Floats, tube: Tube) -> Place | None:
    """By the number of switchings.

    A pulse costs its whole energy however thin it is, so no position would part a path with it from one without.
    """
    value = _dividing_value(np.array([len(cut.times) for cut in cuts]), weights)
    return None if value is None or value < tube.total[LOW] else Place(0, TOTAL, value)


def by_spare(cuts: list[TolledCut], tube: Tube) -> Place | None:
    """Just above the paths' number of switchings. A count can only hold an edge back where none is to spare."""
    total = max(len(cut.times) for cut in cuts)
    return Place(0, TOTAL, total) if tube.total[LOW] <= total < _most_switchings(cuts, tube) else None


def by_hot_edge(cuts: list[TolledCut], weights: Floats, charges: Charges, tube: Tube, enough: float) -> Place | None:
    """By the time of one switching, where the paths save more than `enough`, in J, because their peaks differ.

    A temperature needs that. Its instant has to follow the hot edge closely, and a path escapes by switching after it.
    """
    on_heat = [(condition, price) for condition, price in charges if condition != ENOUGH_SWITCHINGS]
    if len({condition.theta for condition, _ in on_heat}) < 2:
        return None
    dearest, _ = on_heat[0]
    on_one_limit = [(condition, price) for condition, price in on_heat if condition.limit == dearest.limit]
    conditions, prices = zip(*on_one_limit, strict=True)

    # A path saves, at each condition, what it pays there less than at its own peak.
    excesses = np.array([[cut.excess(condition) for condition in conditions] for cut in cuts])
    savings = weights[:, None] * (excesses.max(axis=1, keepdims=True) - excesses) * prices
    most = _most_switchings(cuts, tube)
    if savings.sum() < enough or not most or any(len(cut.times) != most for cut in cuts):
        return None

    # The edge through which one path saves most.
    escaping, escaped_condition = np.unravel_index(savings.argmax(), savings.shape)
    cut = cuts[escaping]
    own_peak = conditions[excesses[escaping].argmax()]
    saved_by_step = cut.step_tolls(own_peak) - cut.step_tolls(conditions[escaped_condition])
    edge = int(np.searchsorted(cut.times, cut.path.steps[saved_by_step.argmax(), 0]))

    # Half way to that edge in a weighty path that has it elsewhere.
    times = np.array([each.times[edge] * (tube.cells // each.cells) for each in cuts])
    apart = np.abs(times - times[escaping])
    other = np.argmax(weights * apart * (apart >= _LEAST_APART))
    if apart[other] < _LEAST_APART:
        return None
    return Place(int(times[escaping] + times[other]) // 2, SO_FAR, edge)


class _Axes(NamedTuple):
    """Quantities to split by.

    A cut is in the lower half if its entry of `tops` [axes, cuts] is at most the split's value, and in the upper half
    if that of `bottoms` is at least the value. It may pass the value by `play` cells at no cost.
    """

    tops: Floats
    bottoms: Floats
    stiffness: float
    play: float


def _starts(cuts: list[TolledCut], tube: Tube) -> _Axes:
    """An open path that has its two starts on both sides is in neither half."""
    starts = np.array([cut.starts[:, -_START_AXES:] * (tube.cells / cut.cells) for cut in cuts]).T
    return _Axes(starts.max(axis=1), starts.min(axis=1), _START_STIFFNESS, play=0.0)


def _positions(cuts: list[TolledCut], tube: Tube, nodes: Ints) -> _Axes:
    """X and Z at each of the nodes."""
    positions = np.array([cut.positions_at(nodes, tube.cells).ravel() for cut in cuts]).T
    return _Axes(positions, positions, _POSITION_STIFFNESS, play=fold_of(cuts[0].problem).reach[X] - 0.5)


def _edges(cuts: list[TolledCut], tube: Tube) -> _Axes:
    """Minus the node of each switching, since a late one leaves the count low. Spare ones may be counted anywhere."""
    most = _most_switchings(cuts, tube)
    tops = np.full((most, len(cuts)), -float(tube.cells))
    bottoms = np.zeros((most, len(cuts)))
    for column, cut in enumerate(cuts):
        times = cut.times[:most] * (tube.cells // cut.cells)
        tops[: len(times), column] = -times
        bottoms[most - len(times) :, column] = -times
    return _Axes(tops, bottoms, _EDGE_STIFFNESS, play=1.0)


def _place_of(axis: int, value: int, nodes: Ints) -> Place:
    """For an axis of `_starts`, `_positions` and `_edges`, counted in that order."""
    places = [(0, FIRST_POSITION + each) for each in range(_START_AXES)]
    places += itertools.product(nodes.tolist(), (X, Z))
    if axis < len(places):
        return Place(*places[axis], value)
    return Place(-value, SO_FAR, axis - len(places))


def _trial_splits(groups: list[_Axes], active: list[int], cells: int, unit: float) -> tuple[Floats, Floats]:
    """The values [axes, shares] to split at, and what it costs to bend into each half, [2, axes, shares, cuts] in J."""
    tops = np.vstack([group.tops for group in groups])
    bottoms = np.vstack([group.bottoms for group in groups])
    sizes = [len(group.tops) for group in groups]
    stiffness = np.repeat([group.stiffness for group in groups], sizes)
    play = np.repeat([group.play for group in groups], sizes)

    of_active = np.hstack([tops[:, active], bottoms[:, active]])
    values = np.rint(of_active.min(axis=1)[:, None] + np.ptp(of_active, axis=1)[:, None] * _TRIED_SHARES)
    beyond_lower = tops[:, None] - values[..., None]
    beyond_upper = values[..., None] - bottoms[:, None]
    bends = np.maximum(np.stack([beyond_lower, beyond_upper]) - play[:, None, None], 0)
    return values, bends**2 * (stiffness * cells * unit)[:, None, None]


class RatedSplit(NamedTuple):
    """`gain` is the share of the part's shortfall that its halves may win, on average.

    `lifts` [2, cuts] is about what it costs to bend each cut's path into each half, in J.
    """

    place: Place
    gain: float
    lifts: Floats


def most_promising(planes: Planes, proposal: Proposal, tube: Tube, ceiling: float, unit: float) -> RatedSplit:
    """Strong branching by a start, a position or the time of one switching. `unit` is the J of one lattice unit.

    A path does not vanish from the half that it lies outside of: it bends. So a half's bound is guessed as the best,
    over some trial multipliers, of the least value of all cuts after bending.
    """
    cuts = planes.cuts
    nodes = np.unique(np.arange(1, _TRIED_NODES) * tube.cells // _TRIED_NODES)
    groups = [_starts(cuts, tube), _positions(cuts, tube, nodes), _edges(cuts, tube)]
    values, lifts = _trial_splits(groups, proposal.active, tube.cells, unit)

    trials = planes.trials(proposal)
    bound_now = trials.min(axis=1).max()
    bounds = np.max([(lifts + cut_values).min(axis=3) for cut_values in trials], axis=0)
    gains = np.minimum((bounds - bound_now) / max(ceiling - bound_now, 0.01 * ceiling), 1)  # [2, axes, shares]
    start_values = values[:_START_AXES]
    is_within_range = (tube.starts[:, LOW, None] < start_values) & (start_values < tube.starts[:, HIGH, None])
    gains[:, :_START_AXES] *= is_within_range & cuts[0].problem.half_wave  # only those can be split by their start

    scores = (gains + _LEAST_GAIN).prod(axis=0)
    axis, share = np.unravel_index(scores.argmax(), scores.shape)
    place = _place_of(int(axis), int(values[axis, share]), nodes)
    return RatedSplit(place, float(gains[:, axis, share].mean()), lifts[:, axis, share])
