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
"""The factor that covers the rounding."""
_SLOPE_ROUNDING = 1e-12
"""The difference of two slopes is within this share of the largest slope."""
_NEAR = 1e-6
"""A corner this near to an edge's way counts as on it."""


class Bends:
    """Bounds on the quantity's derivatives, for the waveforms with one sequence of `levels` in half a period.

    Of an edge and its twin half a period later only one meets a positive current, so each edge has the larger figure
    of the two, but the corners of both. The comments give the manual's letters.
    """

    def __init__(self, heating: Heating, levels: tuple[int, ...]) -> None:
        self._heating = heating
        self._widths = np.diff(heating.shares)
        self._weight = sum(heating.weights)
        self._rate_weight = float(np.dot(heating.weights, heating.rates))
        self._in_time: dict[int, float] = {}

        slopes_of_edges = []
        changes_of_edges = []
        for before, after in itertools.pairwise(levels):
            twins = [(before, after), (-before, -after)]
            slopes_of_edges.append([self._slopes(heating.at_step.get(step)) for step in twins])
            changes_of_edges.append([self._power_change(*step) for step in twins])

        # The switching energy h of each edge.
        slopes = np.array(slopes_of_edges)  # [edges, twins, stretches of the curve]
        self._energy_slopes = np.abs(slopes).max(axis=(1, 2))  # S
        self._energy_bends = np.abs(slopes * heating.shares[1:]).max(axis=(1, 2))  # B

        # The corners of h: their x, and by how much each edge's slope drops there. The current passes each twice.
        drops = np.maximum(-np.diff(slopes), 0).sum(axis=1) + _SLOPE_ROUNDING * self._energy_slopes[:, None]
        rising = np.arcsin(heating.shares[1:-1])
        self._corners = np.concatenate([rising, math.pi - rising])
        self._drops = np.hstack([drops, drops])

        # The conduction loss p.
        self._power_jumps, self._power_slope_jumps = np.array(changes_of_edges).max(axis=1).T  # P and D of each edge
        self._steepest_power = max(self._power(level)[1] for level in heating.at_level)  # D

    def _slopes(self, values: tuple[float, ...] | None) -> Floats:
        """A curve's slope over the current's share, between each two of its points. All are 0 without a curve."""
        return np.diff(values) / self._widths if values else np.zeros(len(self._widths))

    def _power(self, level: int) -> tuple[float, float]:
        """Upper bounds on the conduction loss at a level, and on the size of its slope over the angle."""
        values = self._heating.at_level.get(level)
        if not values:
            return 0.0, 0.0
        # The power is s v(s). Its slope v + s v' is straight between the shares, so it is largest next to one.
        slopes = self._slopes(values)
        shares = self._heating.shares
        at_starts = values[:-1] + slopes * shares[:-1]
        at_ends = values[1:] + slopes * shares[1:]
        return max(values), float(np.abs([at_starts, at_ends]).max())

    def _power_change(self, before: int, after: int) -> Floats:
        """[2]: the bounds of `_power` for the difference between two levels."""
        if self._heating.at_level.get(before) == self._heating.at_level.get(after):
            return np.zeros(2)
        return np.add(self._power(before), self._power(after))

    def bulge(self, lowest: Floats, highest: Floats, moves: Floats, instant: float, ages: Floats) -> float:
        """How far the quantity can rise above its chord, along a straight line of waveforms and instants.

        Along the line, each edge's theta - lag stays from `lowest` to `highest` and changes by at most `moves`, and
        its distance from the instant changes by at most `ages`; all are [edges], in radians. The instant's own
        theta - lag changes by at most `instant`.
        """
        # The terms of the curvature K.
        energy_bends = self._weight * self._energy_bends @ moves**2
        energy_decays = 2 * self._rate_weight * self._energy_slopes @ (moves * ages)
        power_ends = self._weight * self._power_slope_jumps @ ((moves + instant) * ages)
        power_decays = self._rate_weight * self._power_jumps @ ages**2
        power_bends = self._weight * (self._power_slope_jumps.sum() + 3 * self._steepest_power) * instant**2
        curvature = energy_bends + energy_decays + power_ends + power_decays + power_bends

        # [edges, corners]: how often each edge can pass each corner, which returns every half turn.
        half_turns_before = np.floor((lowest[:, None] - _NEAR - self._corners) / math.pi)
        half_turns_after = np.floor((highest[:, None] + _NEAR - self._corners) / math.pi)
        passed = half_turns_after - half_turns_before
        slope_drops = self._weight * (passed * self._drops).sum(axis=1) @ moves
        return _ROOM * float(curvature / 8 + slope_drops / 4)

    def in_time(self, level: int) -> float:
        """An upper bound on minus the temperature's second derivative over the angle, at this level of the leg."""
        if level not in self._in_time:
            power, slope = self._power(level)
            network = self._heating.network
            bend = sum(resistance * rate * (slope + rate * power) for resistance, rate in network)
            self._in_time[level] = _ROOM * bend
        return self._in_time[level]

    def slope(self) -> float:
        """A Lipschitz constant: the highest value changes by at most this times the largest shift of an edge."""
        without_decay = math.tau * self._steepest_power + 2 * self._power_jumps.sum() + self._energy_slopes.sum()
        by_decay = 2 * self._rate_weight * self._energy_slopes.sum()
        return _ROOM * float(self._weight * without_decay + by_decay)


@lru_cache(maxsize=512)
def bends_of(heating: Heating, levels: tuple[int, ...]) -> Bends:
    return Bends(heating, levels)
