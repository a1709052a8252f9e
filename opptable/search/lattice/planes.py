"""Shifts and charges for one part of the tube, by cutting planes. Any are valid; good ones raise its bound.

Under any multipliers, a part's bound is at most the value of each path in it. This is a level method: each step goes
to the nearest multipliers at which all known paths reach a level. That is a problem of least distance, which takes
far less time than a linear programme, and than a pass.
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

_SHIFT_STEP = 0.2
"""The usual step of a shift, over the rms ripple."""
_PRICE_STEP = 2.0
"""The usual step of a price, over the cost."""
_FREEDOM = 1.5
"""A price moves so much more readily between the conditions of one limit."""
_SOFTNESS = 0.01
"""To miss a level by this share of the cost counts as much as a usual step."""
_LEAST_PRICE = 1e-4
"""Over the cost. A lower price is not charged."""
_LEAST_WEIGHT = 1e-9
_LIFTED_CUTS = 4
_LIFTS = (0.1, 0.25, 0.5, 1.0)
"""Trials lift each of so many active cuts, by these shares of the part's shortfall."""


def shortest_move(level: float, values: Floats, slopes: Floats, walls: Floats, sides: Floats) -> tuple[Floats, Floats]:
    """The shortest move with `values` + `slopes` @ move >= `level`, and the weights of the planes that stop it.

    The level may be missed, at a cost, but `walls` @ move >= `sides` always holds. No move at all has to keep that.
    See Lawson and Hanson, Solving Least Squares Problems, chapter 23.
    """
    count, size = slopes.shape
    columns = np.zeros((size + 2, count + len(walls)))
    columns[:size] = np.vstack([slopes, walls]).T
    columns[size, :count] = _SOFTNESS  # one more coordinate of the move lowers the level
    columns[-1] = np.concatenate([level - values, sides])
    target = np.eye(size + 2)[-1]
    try:
        weights, _ = nnls(columns, target, maxiter=20 * columns.shape[1])
    except RuntimeError:
        weights = np.zeros(columns.shape[1])
    residual = columns @ weights - target
    move = -residual[:size] / residual[-1] if residual[-1] < 0 else np.zeros(size)
    return move, weights[:count]


def _usual_steps(centre: Floats, conditions: list[Condition]) -> Floats:
    """The symmetric matrix that takes a move of length 1 to a usual step from the point `centre`.

    The conditions of one limit are much alike. So their total price is what counts, and it is free to move among them.
    """
    steps = np.diag(_SHIFT_STEP + np.abs(centre) / 2)
    first_price = len(centre) - len(conditions)
    for limit in {condition.limit for condition in conditions}:
        own = first_price + np.flatnonzero([condition.limit == limit for condition in conditions])
        mean = np.full((len(own), len(own)), 1 / len(own))
        shape = mean / math.sqrt(len(own)) + _FREEDOM * (np.eye(len(own)) - mean)
        steps[np.ix_(own, own)] = (_PRICE_STEP + centre[own].sum() / 2) * shape
    return steps


class Proposal(NamedTuple):
    """At this `point` of some `Planes`, all their cuts are worth at least `value`, in J.

    Those with the indices `active` keep it down. Mixed by their `weights`, they would keep the constraints.
    """

    point: Floats
    value: float
    active: list[int]
    weights: Floats


class Planes:
    """The values of the `cuts` as linear functions of the multipliers, near those at the `centre`.

    A point holds the shifts' real and imaginary parts, the sizes of those, and the prices of the centre's and of the
    other `conditions`. Each is scaled to a part whose J is about `cost`. Its patterns have `fewest` switchings or more.
    """

    def __init__(
        self, cuts: list[TolledCut], centre: Multipliers, conditions: list[Condition], cost: float, fewest: int
    ) -> None:
        problem = cuts[0].problem
        self.cuts = cuts
        self._problem = problem
        self._cost = cost

        prices = dict.fromkeys(conditions, 0.0)
        if fewest > 0:
            prices[ENOUGH_SWITCHINGS] = 0.0
        prices.update(centre.charges)
        self._conditions = list(prices)

        parts = np.concatenate([centre.shifts.real, centre.shifts.imag])
        shift_units = np.tile(orders_of(problem) * math.sqrt(cost * FLUX_SQUARE_PER_COST), 4)
        self._units = np.concatenate([shift_units, np.full(len(prices), cost)])
        self._centre = np.concatenate([parts, np.abs(parts), list(prices.values())]) / self._units
        self._is_price = np.arange(len(self._units)) >= len(shift_units)
        self._steps = _usual_steps(self._centre, self._conditions)

        limits = np.tile([disc.limit for disc in problem.discs], 2)
        misses = np.array([cut.misses for cut in cuts])
        taken_by_shifts = np.hstack([misses.real, misses.imag, np.tile(limits, (len(cuts), 1))]) / shift_units
        excesses = [[cut.excess(condition, fewest) for condition in prices] for cut in cuts]
        self._slopes = np.hstack([-taken_by_shifts, excesses])
        self._values = np.array([cut.value for cut in cuts]) / cost

        # No price is negative, and the size of a limited disc's part is at least that part and its negative.
        eye = np.eye(len(self._units))
        limited = np.flatnonzero(limits)
        of_parts, of_sizes = eye[limited], eye[len(parts) + limited]
        self._not_negative = np.vstack([eye[self._is_price], of_sizes - of_parts, of_sizes + of_parts])

    def propose(self, level: float, trust: float = 1.0, lifts: Floats | float = 0.0) -> Proposal:
        """The nearest point that lifts all cuts to `level`, or as near to it as a step scaled by `trust` can.

        `lifts` are added to the cuts' values, in J.
        """
        steps = trust * self._steps
        eye = np.eye(len(steps))
        walls = np.vstack([eye, -eye, self._not_negative @ steps])  # the trust region, and the signs
        sides = np.concatenate([np.full(2 * len(eye), -1.0), -self._not_negative @ self._centre])
        values = self._values + lifts / self._cost + self._slopes @ self._centre
        slopes = self._slopes @ steps
        move, weights = shortest_move(level / self._cost, values, slopes, walls, sides)
        weightiest_first = np.argsort(-weights, kind="stable").tolist()
        active = [i for i in weightiest_first if weights[i] > _LEAST_WEIGHT * weights.sum()]
        value = float((values + slopes @ move).min()) * self._cost
        return Proposal(self._centre + steps @ move, value, active, weights[active] / weights[active].sum())

    def multipliers(self, proposal: Proposal) -> Multipliers:
        """Those at its point, as far as a certificate may hold them."""
        point = proposal.point * self._units
        parts = point[: 2 * len(self._problem.discs)]
        real, imaginary = np.clip(parts, -MOST_SHIFT, MOST_SHIFT).reshape(2, -1)
        has_real, has_imaginary = free_parts(self._problem)
        shifts = real * has_real + 1j * imaginary * has_imaginary
        prices = np.minimum(point[self._is_price], MOST_PRICE).tolist()
        dearest = sorted(zip(self._conditions, prices, strict=True), key=lambda charge: -charge[1])[:MOST_CHARGES]
        charges = tuple((condition, price) for condition, price in dearest if price > _LEAST_PRICE * self._cost)
        return Multipliers(shifts, charges)

    def trials(self, proposal: Proposal) -> Floats:
        """[trials, cuts]: the values in J at the proposal, and at points that suit one of its active cuts better."""
        shortfall = max(1 - proposal.value / self._cost, 0.01)
        points = [proposal.point]
        for slope in self._slopes[proposal.active[:_LIFTED_CUTS]]:
            would_turn_negative = self._is_price & (proposal.point < _LEAST_PRICE) & (slope < 0)
            is_free = ~would_turn_negative
            uphill = self._steps @ self._steps @ (slope * is_free) * is_free
            points += [proposal.point + uphill * share * shortfall / max(uphill @ slope, 1e-6) for share in _LIFTS]
        allowed = np.where(self._is_price, np.maximum(points, 0), points)
        return (self._values + allowed @ self._slopes.T) * self._cost
