"""How far a heating's quantity can rise above a chord (docs/heat.md, "Between samples").

These are sums of products of positive floats, so a factor covers their rounding.
"""

import itertools
import math
from functools import lru_cache

import numpy as np

from opptable.trusted.heat.devices import Heating
from opptable.trusted.numeric import Floats

_ROOM = 1.001
_NEAR = 1e-6
"""A corner this near to an edge's way counts as on it."""


class Bends:
    """For the waveforms with one sequence of `levels` in half a period.

    Of an edge and its twin half a period later only one meets a positive current, so each edge has the larger figure
    of the two, but the corners of both.
    """

    def __init__(self, heating: Heating, levels: tuple[int, ...]) -> None:
        self._heating, self._widths = heating, np.diff(heating.shares)
        steps = [((one, other), (-one, -other)) for one, other in itertools.pairwise(levels)]
        slopes = np.array([[self._slopes(heating.at_step.get(step)) for step in twins] for twins in steps])
        self._kick_slopes = np.abs(slopes).max(axis=(1, 2))
        self._kick_bends = np.abs(slopes * heating.shares[1:]).max(axis=(1, 2))
        drops = np.maximum(-np.diff(slopes), 0).sum(axis=1) + 1e-12 * self._kick_slopes[:, None]
        rising = np.arcsin(heating.shares[1:-1])
        self._corners, self._drops = np.concatenate([rising, math.pi - rising]), np.hstack([drops, drops])
        changes = np.array([[self._change(*step) for step in twins] for twins in steps])
        self._powers, self._power_slopes = changes.max(axis=1).T
        self._steepest = max(self._power(level)[1] for level in heating.at_level)
        self._weight, self._rate_weight = sum(heating.weights), float(np.dot(heating.weights, heating.rates))
        self._in_time: dict[int, float] = {}

    def _slopes(self, values: tuple[float, ...] | None) -> Floats:
        return np.diff(values) / self._widths if values else np.zeros(len(self._widths))

    def _power(self, level: int) -> tuple[float, float]:
        """At least the conduction loss at a level, and at least the size of its slope over the angle."""
        if not (values := self._heating.at_level.get(level)):
            return 0.0, 0.0
        # The power is s v(s). Its slope v + s v' is straight between the shares, so it is largest next to one.
        slopes, shares = self._slopes(values), self._heating.shares
        at_ends = [values[:-1] + slopes * shares[:-1], values[1:] + slopes * shares[1:]]
        return max(values), float(np.abs(at_ends).max())

    def _change(self, before: int, after: int) -> Floats:
        """The same two for the difference between two levels."""
        if self._heating.at_level.get(before) == self._heating.at_level.get(after):
            return np.zeros(2)
        return np.add(self._power(before), self._power(after))

    def bulge(self, lowest: Floats, highest: Floats, moves: Floats, instant: float, ages: Floats) -> float:
        """Along a line on which each edge's theta - lag stays from `lowest` to `highest` and changes by at most
        `moves`, the instant's changes by at most `instant`, and each edge's distance from the instant by `ages`."""
        kicks = self._weight * self._kick_bends @ moves**2 + 2 * self._rate_weight * self._kick_slopes @ (moves * ages)
        ends = self._weight * self._power_slopes @ ((moves + instant) * ages)
        decays = self._rate_weight * self._powers @ ages**2
        inner = self._weight * (self._power_slopes.sum() + 3 * self._steepest) * instant**2
        turns_before = np.floor((lowest[:, None] - _NEAR - self._corners) / math.pi)
        passed = np.floor((highest[:, None] + _NEAR - self._corners) / math.pi) - turns_before
        corners = self._weight * (passed * self._drops).sum(axis=1) @ moves
        return _ROOM * float((kicks + ends + decays + inner) / 8 + corners / 4)

    def in_time(self, level: int) -> float:
        """At least minus the temperature's second derivative over the angle, while the leg stays at this level."""
        if level not in self._in_time:
            (power, slope), network = self._power(level), self._heating.network
            bend = sum(resistance * rate * (slope + rate * power) for resistance, rate in network)
            self._in_time[level] = _ROOM * bend
        return self._in_time[level]

    def slope(self) -> float:
        """At least the change of the highest value, over the largest shift of an edge."""
        own = math.tau * self._steepest + 2 * self._powers.sum() + self._kick_slopes.sum()
        return _ROOM * float(self._weight * own + 2 * self._rate_weight * self._kick_slopes.sum())


@lru_cache(maxsize=512)
def bends_of(heating: Heating, levels: tuple[int, ...]) -> Bends:
    return Bends(heating, levels)
