"""Shifts and charges for one part of the tube, by cutting planes. Any are valid; good ones raise its bound.

Under any multipliers, a part's bound is at most the worth of each path in it. Each step is a problem of least
distance, which takes far less time than a linear programme, and than a pass.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from opptable.search.lattice.charges import Multipliers, TolledCut
from opptable.search.lattice.shifts import free_parts, orders_of
from opptable.trusted.lattice.replay import MOST_CHARGES, MOST_PRICE, MOST_SHIFT
from opptable.trusted.lattice.tolls import ENOUGH_SWITCHINGS, Condition
from opptable.trusted.numeric import Floats
from opptable.trusted.problem import FLUX_SQUARE_PER_COST

_SHIFT_STEP, _PRICE_STEP = 0.2, 2.0
"""The usual step of a shift, over the rms ripple, and of a price, over the cost."""
_FREEDOM = 1.5
"""A price moves so much more readily between the conditions of one limit."""
_SOFTNESS = 0.01
"""To miss a level by this share of the cost counts as much as a usual step."""
_LEAST_PRICE = 1e-4
_LIFTED_CUTS, _LIFTS = 4, (0.1, 0.25, 0.5, 1.0)
"""Trials lift each of so many holding cuts, by these shares of what the part lacks."""


def shortest_move(level: float, values: Floats, slopes: Floats, walls: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """That which lifts `values` + `slopes` @ move to the level, or about as near to it as `walls` @ move >= `sides`
    allows; and the weights of the planes that stop it. To stay has to be allowed.

    See Lawson and Hanson, Solving Least Squares Problems, chapter 23.
    """
    count, size = slopes.shape
    columns, target = np.zeros((size + 2, count + len(walls))), np.eye(size + 2)[-1]
    columns[:size] = np.vstack([slopes, walls]).T
    columns[size, :count] = _SOFTNESS
    columns[-1] = np.concatenate([level - values, sides])
    try:
        weights = nnls(columns, target, maxiter=20 * columns.shape[1])[0]
    except RuntimeError:
        weights = np.zeros(columns.shape[1])
    residual = columns @ weights - target
    return -residual[:size] / residual[-1] if residual[-1] < 0 else np.zeros(size), weights[:count]


def _usual_steps(centre: Floats, conditions: list[Condition]) -> Floats:
    """The symmetric matrix that takes a move of length 1 to a usual step from the point `centre`.

    The conditions of one limit are much alike. So their total price is what counts, and it is free to move among them.
    """
    steps, first = np.diag(_SHIFT_STEP + np.abs(centre) / 2), len(centre) - len(conditions)
    for limit in {condition.limit for condition in conditions}:
        own = first + np.flatnonzero([condition.limit == limit for condition in conditions])
        mean = np.full((len(own), len(own)), 1 / len(own))
        shape = mean / math.sqrt(len(own)) + _FREEDOM * (np.eye(len(own)) - mean)
        steps[np.ix_(own, own)] = (_PRICE_STEP + centre[own].sum() / 2) * shape
    return steps


class Proposal(NamedTuple):
    """At this `point` of some `Planes`, all their cuts are worth at least `value`, in J.

    Those with the indices `holding` keep it down. Mixed by their `weights`, they would keep the constraints.
    """

    point: Floats
    value: float
    holding: list[int]
    weights: Floats


class Planes:
    """What the `cuts` are worth near the multipliers `centre`, in a tube whose patterns have `fewest` switchings.

    A point holds the shifts' real and imaginary parts, the sizes of those, and the prices of the centre's and of the
    other `conditions`. Each is scaled to a part whose J is about `cost`.
    """

    def __init__(
        self, cuts: list[TolledCut], centre: Multipliers, conditions: list[Condition], cost: float, fewest: int
    ) -> None:
        problem = cuts[0].problem
        prices = dict.fromkeys([*conditions, *[ENOUGH_SWITCHINGS] * (fewest > 0)], 0.0) | dict(centre.charges)
        self.cuts, self.conditions, self._problem, self._cost = cuts, list(prices), problem, cost
        shift_units = np.tile(orders_of(problem) * math.sqrt(cost * FLUX_SQUARE_PER_COST), 4)
        parts = np.concatenate([centre.shifts.real, centre.shifts.imag])
        self._units = np.concatenate([shift_units, np.full(len(prices), cost)])
        self._centre = np.concatenate([parts, np.abs(parts), [*prices.values()]]) / self._units
        self._is_price = np.arange(len(self._units)) >= len(shift_units)
        self._steps = _usual_steps(self._centre, self.conditions)
        limits = np.tile([disc.limit for disc in problem.discs], 2)
        misses = np.array([cut.misses for cut in cuts])
        by_shifts = np.hstack([misses.real, misses.imag, np.tile(limits, (len(cuts), 1))]) / shift_units
        self._slopes = np.hstack([-by_shifts, [[cut.excess(each, fewest) for each in prices] for cut in cuts]])
        self._values = np.array([cut.value for cut in cuts]) / cost
        eye, limited = np.eye(len(self._units)), np.flatnonzero(limits)
        own, sizes = eye[limited], eye[len(parts) + limited]
        self._not_negative = np.vstack([eye[self._is_price], sizes - own, sizes + own])

    def propose(self, level: float, trust: float = 1.0, lifts: Floats | float = 0.0) -> Proposal:
        """The nearest point that lifts all cuts to `level`, or as near to it as a step scaled by `trust` can.

        `lifts` are added to the cuts' worths, in J.
        """
        steps, eye = trust * self._steps, np.eye(len(self._steps))
        walls = np.vstack([eye, -eye, self._not_negative @ steps])
        sides = np.concatenate([np.full(2 * len(eye), -1.0), -self._not_negative @ self._centre])
        values, slopes = self._values + lifts / self._cost + self._slopes @ self._centre, self._slopes @ steps
        move, weights = shortest_move(level / self._cost, values, slopes, walls, sides)
        holding = [int(i) for i in np.argsort(-weights, kind="stable") if weights[i] > 1e-9 * weights.sum()]
        value = float((values + slopes @ move).min()) * self._cost
        return Proposal(self._centre + steps @ move, value, holding, weights[holding] / weights[holding].sum())

    def multipliers(self, proposal: Proposal) -> Multipliers:
        found, orders = proposal.point * self._units, len(self._problem.discs)
        real, imaginary = np.clip(found[: 2 * orders], -MOST_SHIFT, MOST_SHIFT).reshape(2, -1)
        has_real, has_imaginary = free_parts(self._problem)
        shifts = real * has_real + 1j * imaginary * has_imaginary
        prices = np.minimum(found[self._is_price], MOST_PRICE).tolist()
        dearest = sorted(zip(self.conditions, prices, strict=True), key=lambda charge: -charge[1])[:MOST_CHARGES]
        return Multipliers(shifts, tuple(charge for charge in dearest if charge[1] > _LEAST_PRICE * self._cost))

    def trials(self, proposal: Proposal) -> Floats:
        """[trials, cuts]: the worths in J at the proposal, and at points that suit one of its holding cuts better."""
        lacking, points = max(1 - proposal.value / self._cost, 0.01), [proposal.point]
        for slope in self._slopes[proposal.holding[:_LIFTED_CUTS]]:
            is_stuck = self._is_price & (proposal.point < _LEAST_PRICE) & (slope < 0)
            way = self._steps @ self._steps @ (slope * ~is_stuck) * ~is_stuck
            points += [proposal.point + way * share * lacking / max(way @ slope, 1e-6) for share in _LIFTS]
        allowed = np.where(self._is_price, np.maximum(points, 0), points)
        return (self._values + allowed @ self._slopes.T) * self._cost
