"""What a path pays for the limits that are sums over its edges (step "Tolls").

It is a Lagrangian relaxation of each condition F <= M. A *charge* is a condition with its multiplier, the *tolls* along
a path stand for the multiplier times F, and the *fee* is the multiplier times M.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from opptable.trusted.certificate import CertificateError
from opptable.trusted.lattice.fold import fold_of, level_of, rung_range
from opptable.trusted.numeric import Floats, Ints
from opptable.trusted.problem import Problem
from opptable.trusted.sums import MOST_EDGES, EdgeSum, Piecewise

DOWN, UP = 0, 1
_ANGLE_ERROR = 4e-15
"""A node's angle in floats is this near to the true one."""
_GUARD = 1e-12
"""The rounding of the sums here is below this share of the largest number that is added."""


class Condition(NamedTuple):
    """The sum of the limit with this index, at the current angle `lag` and the instant `theta`."""

    limit: int
    lag: float
    theta: float


ENOUGH_SWITCHINGS = Condition(-1, 0.0, 0.0)
"""The one condition that comes from no limit: the pattern has at least as many switchings as its tube demands."""
SWITCHING_SHARE = 0.125
"""What one switching counts in it."""
Charges = tuple[tuple[Condition, float], ...]
"""Conditions, each with the price of one unit of its sum, in J."""


@dataclass(frozen=True, eq=False)
class Tolls:
    """The lifts of a pattern that keeps the limits pay at most `fee` on average.

    A path pays `steps` [nodes, 3, rungs, 2] for a track's step down or up from a rung, and `ends` [3, rungs] for each
    track's last rung. Negative rungs count from the arrays' ends.
    """

    steps: np.ndarray
    ends: np.ndarray
    fee: float

    def swing(self, problem: Problem) -> float:
        """An upper bound on the size of what any part of a path pays."""
        return problem.angle_count * float(np.abs(self.steps).max()) + 3 * float(np.abs(self.ends).max())

    def in_integers(self, scale: float) -> "Tolls":
        """Times `scale`, with the tolls rounded down and the fee up."""
        steps, ends = (np.floor(each * scale).astype(np.int64) for each in (self.steps, self.ends))
        return Tolls(steps, ends, math.ceil(self.fee * scale))


@lru_cache(maxsize=256)
def _sum_of(problem: Problem, condition: Condition) -> EdgeSum:
    try:
        return problem.limits[condition.limit].sum_at(condition.lag, condition.theta)
    except ValueError as error:
        raise CertificateError(str(error)) from None


@lru_cache(maxsize=4096)
def _size(function: Piecewise, order: int) -> float:
    """An upper bound on the size of the derivative of this order."""
    return float(function.sizes(order).max())


def _cells_with_breaks(breaks: Floats, count: int) -> tuple[Ints, Ints]:
    """For each of the inner breaks, twice: its index, and a cell of the `count` that it may lie in."""
    inner = np.arange(1, len(breaks) - 1)
    places = np.concatenate([breaks[inner] - 2 * _ANGLE_ERROR, breaks[inner] + 2 * _ANGLE_ERROR])
    cells = np.clip(np.floor(places * (count / math.pi)), 0, count - 1)
    return np.tile(inner, 2), cells.astype(np.int64)


def _below_at_edge(total: EdgeSum, before: int, after: int, nodes: Floats) -> Floats:
    """Values at the nodes, whose broken line lies below an edge's own term.

    They also make up for the broken lines of the two levels' integrals.
    """
    energy = total.at_edge(before, after)
    powers = [total.along(before), total.along(after)]
    width = float(nodes[1])
    at_nodes = energy.values(nodes)
    values = at_nodes.copy()

    # In a cell with a break, both nodes take the least value at the nodes and on either side of the break.
    indices, cells = _cells_with_breaks(total.breaks, len(nodes) - 1)
    least = np.minimum(at_nodes[cells], at_nodes[cells + 1])
    for side in (-1, 0):
        least = np.minimum(least, energy.values(total.breaks[indices], pieces=indices + side))
    least -= width / 2 * sum(_size(power, 0) for power in powers)
    for node in (cells, cells + 1):
        np.minimum.at(values, node, least)

    # Elsewhere a function leaves its chord by at most width^2 / 8 times its curvature.
    bend = _size(energy, 2) + sum(_size(power, 1) for power in powers)
    errors = energy.error() + sum(power.integral_error() for power in powers)
    errors += _ANGLE_ERROR * (_size(energy, 1) + sum(_size(power, 0) for power in powers))
    return values - (width**2 / 8 * bend + errors) * (1 + _GUARD)


def _least_of_neighbours(values: Floats) -> Floats:
    following = np.append(values[1:], values[-1])
    preceding = np.append(values[0], values[:-1])
    return np.minimum.reduce([values, following, preceding])


def unit_tolls(problem: Problem, condition: Condition, cells: int) -> Tolls:
    """The tolls of one condition at a price of 1. They are the same for every m."""
    return _unit_tolls(replace(problem, m=0.0), condition, cells)


def _terms(
    problem: Problem, total: EdgeSum, level: dict[int, int], nodes: Floats
) -> tuple[dict[tuple[int, int], Floats], dict[int, Floats]]:
    """At half a period's `nodes`: a lower bound on the term G of each step of rungs, and each rung's integral P."""
    integrals = {rung: total.along(level[rung]).integrals(nodes) for rung in level}
    edges = {}
    for before, after in itertools.permutations(level, 2):
        if abs(after - before) == 1:
            own = _below_at_edge(total, level[before], level[after], nodes) + integrals[before] - integrals[after]
            # With three rungs in one cell, a switching may go to either node more often than its share.
            edges[before, after] = _least_of_neighbours(own) if len(level) > 2 else own
    if not problem.half_wave:  # each switching has its mirror image
        edges = {(one, other): values + edges[other, one][::-1] for (one, other), values in edges.items()}
        integrals = {rung: values - values[::-1] for rung, values in integrals.items()}
    return edges, integrals


@lru_cache(maxsize=128)
def _unit_tolls(problem: Problem, condition: Condition, cells: int) -> Tolls:
    total = _sum_of(problem, condition)
    if 2 * problem.d + 1 > MOST_EDGES:
        raise CertificateError("a sum does not hold for so many edges")
    fold = fold_of(problem)
    low, high = rung_range(problem)
    level = {rung: level_of(problem, rung) for rung in range(low, high + 1)}
    nodes = np.arange(fold.parts * cells + 1) * (math.pi / (fold.parts * cells))
    edges, integrals = _terms(problem, total, level, nodes)

    steps = np.zeros((cells + 1, 3, len(level), 2))
    ends = np.zeros((3, len(level)))
    for track, (origin, way) in enumerate(zip(fold.origins, fold.directions, strict=True)):
        own_nodes = origin * cells + way * np.arange(cells + 1)
        # Each rung's integral is counted from the track's start.
        first = {rung: way * values[own_nodes[0]] for rung, values in integrals.items()}
        for one, other in edges:
            in_order = (one, other) if way > 0 else (other, one)
            steps[:, track, one, UP if other > one else DOWN] = edges[in_order][own_nodes] - first[one] + first[other]
        for rung in level:
            ends[track, rung] = way * integrals[rung][own_nodes[-1]] - first[rung]
            if problem.has_edge_at_zero and own_nodes[-1] == 0:
                ends[track, rung] += _below_at_edge(total, -level[rung], level[rung], nodes)[0]

    # The fee also covers the float errors of the integrals at the tracks' ends, and of the sums above.
    powers = [total.along(each) for each in level.values()]
    at_ends = max(power.integral_error() + _ANGLE_ERROR * _size(power, 0) for power in powers)
    summands = [*edges.values(), *integrals.values(), ends, np.array(total.most)]
    largest = max(float(np.abs(each).max()) for each in summands)
    fee = total.most + 12 * at_ends + _GUARD * largest * (problem.angle_count + 3)
    return Tolls(steps, ends, fee)


def _for_too_few(problem: Problem, cells: int, fewest: int) -> Tolls:
    """A path pays for the `fewest` switchings at its end, and gets a share back for each that it makes."""
    low, high = rung_range(problem)
    rungs = high - low + 1
    steps = np.full((cells + 1, 3, rungs, 2), -SWITCHING_SHARE)
    ends = np.zeros((3, rungs))
    ends[0] = SWITCHING_SHARE * min(fewest, problem.angle_count + 1)
    return Tolls(steps, ends, _GUARD * (problem.angle_count + 3) ** 2)


def tolls_of(problem: Problem, charges: Charges, cells: int, fewest: int, unit: float) -> Tolls:
    """For patterns with at least `fewest` switchings, in lattice units, of which `unit` make one of J.

    The guard in each fee covers these sums too.
    """
    if min(price for _, price in charges) < 0:
        raise CertificateError("the price of a limit is negative")
    steps = np.zeros(())
    ends = np.zeros(())
    fee = 0.0
    for condition, price in charges:
        if condition.limit == ENOUGH_SWITCHINGS.limit:
            own = _for_too_few(problem, cells, fewest)
        else:
            own = unit_tolls(problem, condition, cells)
        weight = price * unit
        steps = steps + weight * own.steps
        ends = ends + weight * own.ends
        fee += weight * own.fee
    return Tolls(steps, ends, fee)
