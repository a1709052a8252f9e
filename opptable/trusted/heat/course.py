"""A waveform's losses, and the course of a temperature over its period, in ball arithmetic.

The current is sin(theta - lag). Here x is theta - lag, so a device is heated while x is from 0 to pi.
"""

import bisect
import itertools
from functools import lru_cache

from flint import arb

from opptable.trusted.heat.devices import Heating, Values
from opptable.trusted.numeric import rigorous
from opptable.trusted.objective import Edges

_MISPLACED = 1e-25
"""A ball takes the piece that its middle is in. The functions are continuous, and the radii are below 1e-50."""


def levels_of(steps: list[float]) -> list[int]:
    """Before the first step of half a period, and after each. For two and three levels the output is the level."""
    return list(itertools.accumulate(map(round, steps), initial=-round(sum(steps) / 2)))


def with_an_edge(edges: Edges) -> Edges:
    """A waveform that never switches gets an edge that changes nothing, so that its period has cells too."""
    return edges or [(arb(0), arb(0))]


def line_at(shares: Values, values: Values, share: arb) -> tuple[arb, arb]:
    """(a, b) of the line a + b s that holds at this share of the peak current."""
    upper = bisect.bisect_right(shares, share.mid(), 1, len(shares) - 1)
    slope = (arb(values[upper]) - values[upper - 1]) / (arb(shares[upper]) - shares[upper - 1])
    return values[upper] - slope * shares[upper], slope


def corners_of(shares: Values) -> list[arb]:
    """The x from 0 to pi at which the current passes the shares, but for its peak."""
    rising = [arb(share).asin() for share in shares[:-1]]
    return rising + [arb.pi() - x for x in reversed(rising)]


class _Conducting:
    """For one level and one rate: the solution of y' = p(x) - rate y with y(0) = 0, from x = 0 to 6 pi."""

    def __init__(self, shares: Values, values: Values, rate: float) -> None:
        self._rate, self._starts, self._pieces = arb(rate), list[arb](), list[tuple[arb, arb, arb, arb]]()
        corners, state = [*corners_of(shares), 2 * arb.pi()], arb(0)
        for turn, (start, end) in itertools.product(range(3), itertools.pairwise(corners)):
            share = ((start + end) / 2).sin()
            a, b = line_at(shares, values, share) if share > 0 else (arb(0), arb(0))
            start, end = start + 2 * turn * arb.pi(), end + 2 * turn * arb.pi()
            self._starts.append(start.mid())
            self._pieces.append((start, a, b, state - self._forced(start, a, b)))
            state = self._in_piece(len(self._pieces) - 1, end)

    def _forced(self, x: arb, a: arb, b: arb) -> arb:
        """The answer to the swinging part of p = a sin x + b sin^2 x."""
        rate, (sin, cos) = self._rate, x.sin_cos()
        second = rate * (cos * cos - sin * sin) + 4 * sin * cos
        return a * (rate * sin - cos) / (rate * rate + 1) - b * second / (2 * (rate * rate + 4))

    def _in_piece(self, piece: int, x: arb) -> arb:
        start, a, b, free = self._pieces[piece]
        lost = -(self._rate * (start - x)).expm1()
        steady = x - start if self._rate.is_zero() else lost / self._rate
        return free * (1 - lost) + self._forced(x, a, b) + b * steady / 2

    def at(self, x: arb) -> arb:
        return self._in_piece(bisect.bisect_right(self._starts, x.mid(), 1) - 1, x)


@lru_cache(maxsize=512)
@rigorous
def _conducting(shares: Values, values: Values, rate: float) -> _Conducting:
    return _Conducting(shares, values, rate)


class Course:
    """A whole period, from the first edge on. Cell j runs from edge j to the next, and has the heat of edge j."""

    def __init__(self, heating: Heating, edges: Edges, lag: float) -> None:
        self._heating, pi, edges = heating, arb.pi(), with_an_edge(edges)
        half = levels_of([float(step) for _, step in edges])
        origin = lag + ((edges[0][0] - lag) / (2 * pi)).mid().floor() * 2 * pi
        self._x = [angle - origin + turn * pi for turn in range(2) for angle, _ in edges]
        self._x.append(self._x[0] + 2 * pi)
        self._levels = half[1:] + [-level for level in half[1:]]
        self._kicks = [self._kick(cell) for cell in range(len(self._levels))]
        self._states = [self._periodic(branch.rate) for branch in heating.network]

    def _kick(self, cell: int) -> arb:
        values, share = self._heating.at_step.get((self._levels[cell - 1], self._levels[cell])), self._x[cell].sin()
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
        states, state = [], arb(0)
        for cell, kick in enumerate(self._kicks):
            states.append(state + kick)
            state = self._carried(states[-1], cell, self._x[cell + 1], rate)
        earlier = state / -(-2 * arb.pi() * rate).expm1()
        return [own + earlier * ((self._x[0] - x) * rate).exp() for own, x in zip(states, self._x, strict=False)]

    def switching_loss(self) -> arb:
        return sum(self._kicks, arb(0, _MISPLACED)) / (2 * arb.pi())

    def conduction_loss(self) -> arb:
        cells = (self._carried(arb(0), cell, self._x[cell + 1], 0.0) for cell in range(len(self._levels)))
        return sum(cells, arb(0, _MISPLACED)) / (2 * arb.pi())

    def at(self, cell: int, share: float) -> arb:
        """The heating's quantity, this share of the way through a cell. The mean loss is the same everywhere."""
        if not self._heating.network:
            return self.switching_loss() + self.conduction_loss()
        x, rise = self._x[cell] + share * (self._x[cell + 1] - self._x[cell]), arb(0, _MISPLACED)
        for (resistance, rate), states in zip(self._heating.network, self._states, strict=True):
            rise += self._carried(states[cell], cell, x, rate) * resistance * rate
        return rise
