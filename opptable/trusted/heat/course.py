"""A waveform's losses, and the course of a temperature over its period, in ball arithmetic.

The current is sin(theta - lag). Here x is theta - lag, so a device is heated while x is from 0 to pi.
"""

import bisect
import itertools
from functools import lru_cache
from typing import NamedTuple

from flint import arb

from opptable.trusted.heat.devices import Heating, Values
from opptable.trusted.numeric import rigorous
from opptable.trusted.objective import Edges

_MISPLACED = 1e-25
"""Covers that a ball takes the piece that its middle is in: the functions are continuous, and radii below 1e-50."""
_PERIODS = 3
"""A course starts anywhere in the first period of x, so it ends well within so many."""


def levels_of(steps: list[float]) -> list[int]:
    """The level before the first step of half a period, and after each. With two or three levels it is the output."""
    first = -round(sum(steps) / 2)
    return list(itertools.accumulate(map(round, steps), initial=first))


def decay_in_a_period(rate: float) -> arb:
    """1 - exp(-2 pi rate): the share of its heat that a branch loses in one period."""
    return -(-2 * arb.pi() * rate).expm1()


def with_an_edge(edges: Edges) -> Edges:
    """A waveform that never switches gets an edge that changes nothing, so that its period has cells too."""
    return edges or [(arb(0), arb(0))]


def line_at(shares: Values, values: Values, share: arb) -> tuple[arb, arb]:
    """(a, b) of the line a + b s on which the curve through (`shares`, `values`) lies at s = `share`."""
    upper = bisect.bisect_right(shares, share.mid(), 1, len(shares) - 1)
    slope = (arb(values[upper]) - values[upper - 1]) / (arb(shares[upper]) - shares[upper - 1])
    return values[upper] - slope * shares[upper], slope


def corners_of(shares: Values) -> list[arb]:
    """The x from 0 to pi, ascending, at which sin x is one of the `shares` below 1."""
    rising = [arb(share).asin() for share in shares[:-1]]
    return rising + [arb.pi() - x for x in reversed(rising)]


class _Stretch(NamedTuple):
    """From `start` on, p = a sin x + b sin^2 x. There the solution is `transient` above its swinging part."""

    start: arb
    a: arb
    b: arb
    transient: arb


class _Conducting:
    """The solution of y' = p(x) - rate y with y(0) = 0, where p is the conduction loss at one level."""

    def __init__(self, shares: Values, values: Values, rate: float) -> None:
        self._rate = arb(rate)
        self._starts: list[arb] = []
        self._stretches: list[_Stretch] = []
        corners = [*corners_of(shares), 2 * arb.pi()]
        state = arb(0)
        for period in range(_PERIODS):
            delay = 2 * period * arb.pi()
            for corner, next_corner in itertools.pairwise(corners):
                share = ((corner + next_corner) / 2).sin()
                a, b = line_at(shares, values, share) if share > 0 else (arb(0), arb(0))
                start = corner + delay
                stretch = _Stretch(start, a, b, state - self._swinging(start, a, b))
                self._starts.append(start.mid())
                self._stretches.append(stretch)
                state = self._within(stretch, next_corner + delay)

    def _swinging(self, x: arb, a: arb, b: arb) -> arb:
        """The periodic response to a sin x - b cos(2x) / 2, which is p less its constant part b / 2."""
        rate = self._rate
        sin, cos = x.sin_cos()
        first_order = a * (rate * sin - cos) / (rate * rate + 1)
        doubled = rate * (cos * cos - sin * sin) + 4 * sin * cos
        second_order = b * doubled / (2 * (rate * rate + 4))
        return first_order - second_order

    def _within(self, stretch: _Stretch, x: arb) -> arb:
        start, a, b, transient = stretch
        decayed = -(self._rate * (start - x)).expm1()
        step_response = x - start if self._rate.is_zero() else decayed / self._rate
        return transient * (1 - decayed) + self._swinging(x, a, b) + b * step_response / 2

    def at(self, x: arb) -> arb:
        index = bisect.bisect_right(self._starts, x.mid(), 1) - 1
        return self._within(self._stretches[index], x)


@lru_cache(maxsize=512)
@rigorous
def _conducting(shares: Values, values: Values, rate: float) -> _Conducting:
    return _Conducting(shares, values, rate)


class Course:
    """A heating's quantity over a whole period, from the first edge on.

    *Cell* j runs from edge j to the next, and starts with the switching energy of edge j. Each branch of the network
    has a state y, which jumps by that energy and then follows y' = p - rate y. It adds resistance rate y to the rise.
    """

    def __init__(self, heating: Heating, edges: Edges, lag: float) -> None:
        self._heating = heating
        pi = arb.pi()
        edges = with_an_edge(edges)
        angles = [angle for angle, _ in edges]
        levels = levels_of([float(step) for _, step in edges])[1:]
        # The last zero crossing of the rising current before the first edge.
        origin = lag + ((angles[0] - lag) / (2 * pi)).mid().floor() * 2 * pi
        first_half = [angle - origin for angle in angles]
        second_half = [x + pi for x in first_half]
        self._x = [*first_half, *second_half, first_half[0] + 2 * pi]
        self._levels = levels + [-level for level in levels]
        self._energies = [self._switching_energy(cell) for cell in range(len(self._levels))]
        self._states = [self._periodic(branch.rate) for branch in heating.network]

    def _switching_energy(self, cell: int) -> arb:
        """The energy of the edge that starts the cell, times the angular frequency."""
        step = self._levels[cell - 1], self._levels[cell]
        values = self._heating.at_step.get(step)
        share = self._x[cell].sin()
        if values is None or share.mid() < 0:
            return arb(0)
        a, b = line_at(self._heating.shares, values, share)
        return a + b * share

    def _carried(self, state: arb, cell: int, x: arb, rate: float) -> arb:
        """y at x, if it is `state` at the start of the cell, and y' = p - rate y."""
        decay = ((self._x[cell] - x) * rate).exp()
        if (values := self._heating.at_level.get(self._levels[cell])) is None:
            return state * decay
        conducting = _conducting(self._heating.shares, values, rate)
        return (state - conducting.at(self._x[cell])) * decay + conducting.at(x)

    def _periodic(self, rate: float) -> list[arb]:
        """y just after each edge, once it repeats: the run from zero, plus what is left of all earlier periods."""
        from_zero = []
        state = arb(0)
        for cell, energy in enumerate(self._energies):
            state += energy
            from_zero.append(state)
            state = self._carried(state, cell, self._x[cell + 1], rate)
        earlier = state / decay_in_a_period(rate)
        decays = [((self._x[0] - x) * rate).exp() for x in self._x[:-1]]
        return [own + earlier * decay for own, decay in zip(from_zero, decays, strict=True)]

    def switching_loss(self) -> arb:
        """The mean over the period, in W."""
        return sum(self._energies, arb(0, _MISPLACED)) / (2 * arb.pi())

    def conduction_loss(self) -> arb:
        """The mean over the period, in W."""
        cells = (self._carried(arb(0), cell, self._x[cell + 1], 0.0) for cell in range(len(self._levels)))
        return sum(cells, arb(0, _MISPLACED)) / (2 * arb.pi())

    def at(self, cell: int, share: float) -> arb:
        """The heating's quantity, this share of the way through a cell. The mean loss is the same everywhere."""
        if not self._heating.network:
            return self.switching_loss() + self.conduction_loss()
        x = self._x[cell] + share * (self._x[cell + 1] - self._x[cell])
        rise = arb(0, _MISPLACED)
        for (resistance, rate), states in zip(self._heating.network, self._states, strict=True):
            rise += self._carried(states[cell], cell, x, rate) * resistance * rate
        return rise
