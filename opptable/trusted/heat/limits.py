"""The limits on a loss and on a junction temperature."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from flint import arb

from opptable.trusted.heat.as_sum import sum_of
from opptable.trusted.heat.bends import bends_of
from opptable.trusted.heat.course import levels_of, with_an_edge
from opptable.trusted.heat.devices import Heating
from opptable.trusted.heat.peak import Range, proved_peak
from opptable.trusted.limits import MOST_ERROR, Limit, Samples
from opptable.trusted.objective import Edges
from opptable.trusted.sums import EdgeSum

MOST_SHARE_BETWEEN = 0.005
"""Interpolating between two patterns that keep a limit passes it by this share at most."""
_PRECISION = 1e-8
"""A peak is bounded to this share of its limit."""
_LAG_STEP = math.radians(5)
"""The sums are for current angles up to this far apart, unless that takes more than _MOST_LAG_STEPS steps."""
_MOST_LAG_STEPS = 8
_INSTANTS = [math.pi * step / 16 for step in range(4, 17)]
"""The angles after the current's zero crossing at which a temperature has a sum."""


@dataclass(frozen=True)
class HeatLimit(Limit):
    """The heating's quantity is at most `most`, at all instants and for all current angles from lags[0] to lags[1].

    It is a loss in W, or with a network the rise above the coolant in K. `name` says of what.
    """

    name: str
    heating: Heating
    most: float
    lags: Range
    suits_mirror_image = False
    has_sums = True

    def excess(self, edges: Edges, moved: arb) -> arb:
        peak = proved_peak(self.heating, edges, self.lags, self.most, _PRECISION * self.most)
        levels = levels_of([float(step) for _, step in with_an_edge(edges)])
        slope = bends_of(self.heating, tuple(levels)).slope()
        largest_shift = 2 * moved  # as a step is at least 1
        return arb(peak.bound) + largest_shift * slope - self.most

    def excess_between(self, samples: Samples) -> float:
        """The rows at the corners keep the limit, so the excess is at most the bulge along both axes."""
        if not len(samples.steps):
            return 0.0
        bends = bends_of(self.heating, tuple(levels_of(samples.steps.tolist())))
        corners = samples.corners()
        lowest = corners.min(axis=(0, 1)) - self.lags[1]
        highest = corners.max(axis=(0, 1)) - self.lags[0]
        bulge = 0.0
        for axis in (0, 1):
            moves = np.abs(np.diff(corners, axis=axis)).max(axis=(0, 1))
            # An instant keeps its share of the way between two edges. A mean loss has none.
            instant = float(moves.max()) if self.heating.network else 0.0
            bulge += bends.bulge(lowest, highest, moves, instant, moves + instant)
        return bulge / self.most * MOST_ERROR / MOST_SHARE_BETWEEN

    def fault(self, excess: float) -> str:
        if self.heating.network:
            return f"the junction of the {self.name} is up to {excess:.6g} K above its limit"
        return f"the loss of the {self.name} is up to {self.most + excess:.9g} W, above its limit {self.most:g} W"

    def sum_at(self, lag: float, theta: float = 0.0) -> EdgeSum:
        """The condition at one of its current angles and, for a temperature, at the instant `theta`."""
        if not self.lags[0] <= lag <= self.lags[1]:
            raise ValueError("the limit says nothing of this current angle")
        return sum_of(self.name, self.heating, self.most, lag, theta)

    def sums(self) -> tuple[EdgeSum, ...]:
        return _sums(self)


@lru_cache(maxsize=64)
def _sums(limit: HeatLimit) -> tuple[EdgeSum, ...]:
    """The limit's conditions on a grid of current angles and instants. Any grid would be valid."""
    low, high = limit.lags
    steps = min(math.ceil((high - low) / _LAG_STEP - 1e-9), _MOST_LAG_STEPS)
    lags = [low + (high - low) * step / steps for step in range(steps)]
    lags.append(high)
    instants = _INSTANTS if limit.heating.network else [0.0]
    return tuple(limit.sum_at(lag, lag + x) for lag, x in itertools.product(lags, instants))
