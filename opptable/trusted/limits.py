"""What a pattern has to keep, beside its fundamental and its pulse widths. A limit is a value, as an objective is.

Its definition is `excess`, in ball arithmetic. A prover may use what a limit says of a harmonic, of a sum or of
the objective, and may ignore the rest: a bound over more patterns is still a bound.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from flint import arb

from opptable.trusted.numeric import Complexes, Floats
from opptable.trusted.objective import Edges, Objective, phasor
from opptable.trusted.sums import EdgeSum

TOLERANCE = 1e-9
"""How closely a pattern meets the fundamental and the harmonic limits, in the unit of m."""
MOST_ERROR = 1e-3
"""Within a branch, m and the harmonic limits hold to this."""


class Harmonic(NamedTuple):
    """The phasor of this order lies within `limit` of `target`."""

    order: int
    target: float
    limit: float


class Disc(NamedTuple):
    """The phasor of this order, plus `mix` times that of the order two lower, lies within `limit` of `target`."""

    order: int
    target: complex
    limit: float
    mix: complex = 0


class Samples(NamedTuple):
    """Waveforms on a grid of mixes between rows: the `angles` [..., edges] of half a period, and their `steps`.

    Between neighbouring samples an edge moves along straight lines whose squared lengths sum to `moves` [edges].
    """

    angles: Floats
    steps: Floats
    moves: Floats

    def phasors(self, order: int) -> Complexes:
        return np.exp(-1j * order * self.angles) @ self.steps * (2 / math.pi / order)

    def bulge(self, order: int) -> float:
        """How far the order's phasor can leave its chords: an eighth of its curvature times the step squared."""
        return float(2 / math.pi * order * np.abs(self.steps) @ self.moves / 8)

    def largest_miss(self, order: int, targets: Floats | float) -> float:
        """At least the distance of the order's phasor from its target, between the samples too."""
        return float(np.abs(self.phasors(order) - targets).max() + self.bulge(order))


class Limit(ABC):
    """A stored pattern may exceed it by `tolerance`. If it `suits_mirror_image`, a pattern keeps it backwards too."""

    tolerance: ClassVar[float] = 0.0
    suits_mirror_image: ClassVar[bool] = True
    has_sums: ClassVar[bool] = False

    @abstractmethod
    def excess(self, edges: Edges, moved: arb) -> arb:
        """At least its quantity less the most that is allowed, for each waveform within `moved` of this one.

        `moved` bounds half the sum of |step| |shift of angle| over the edges.
        """

    @abstractmethod
    def excess_between(self, samples: Samples) -> float:
        """At least its excess between rows, in the unit of m; 0 if it is not promised there.

        A limit in another unit scales its excess so that its own margin is MOST_ERROR.
        """

    @abstractmethod
    def fault(self, excess: float) -> str:
        """Says that a pattern breaks it."""

    def harmonic(self) -> Harmonic | None:
        """The condition on one harmonic that is the same as this limit, if there is one."""
        return None

    def disc(self, m: float) -> Disc | None:
        """A condition that every pattern with this fundamental meets if it keeps the limit."""
        harmonic = self.harmonic()
        return Disc(*harmonic) if harmonic else None

    def sums(self) -> tuple[EdgeSum, ...]:
        """Conditions that every pattern which keeps it meets."""
        return ()

    def sum_at(self, lag: float, theta: float = 0.0) -> EdgeSum:
        """Such a condition for one current angle and one instant. Raises ValueError if it has none there."""
        raise ValueError("the limit is not a sum")

    def highest_cost(self, objective: Objective) -> float:
        """No pattern that keeps it has a higher value of this objective."""
        return math.inf


@dataclass(frozen=True)
class HarmonicLimit(Limit):
    """On the amplitude of one order, in the unit of m."""

    order: int
    amplitude: float
    tolerance = TOLERANCE

    def excess(self, edges: Edges, moved: arb) -> arb:
        return abs(phasor(edges, self.order)) + moved * 4 / arb.pi() - self.amplitude

    def excess_between(self, samples: Samples) -> float:
        return samples.largest_miss(self.order, 0.0) - self.amplitude

    def fault(self, excess: float) -> str:
        return f"harmonic {self.order} is {self.amplitude + excess:.9g}, above its limit {self.amplitude:g}"

    def harmonic(self) -> Harmonic:
        return Harmonic(self.order, 0.0, self.amplitude)


@dataclass(frozen=True)
class HarmonicTarget(Limit):
    """The order is `amplitude` sin(order theta), in the unit of m."""

    order: int
    amplitude: float
    tolerance = TOLERANCE

    def excess(self, edges: Edges, moved: arb) -> arb:
        return abs(phasor(edges, self.order) - self.amplitude) + moved * 4 / arb.pi()

    def excess_between(self, samples: Samples) -> float:
        return samples.largest_miss(self.order, self.amplitude)

    def fault(self, excess: float) -> str:
        return f"harmonic {self.order} misses its target {self.amplitude:g} by {excess:.3g}"

    def harmonic(self) -> Harmonic:
        return Harmonic(self.order, self.amplitude, 0.0)


@dataclass(frozen=True)
class CostLimit(Limit):
    """On the value of an objective, such as a grid code's limit on the distortion. It holds on the rows alone."""

    objective: Objective
    three_phase: bool
    cost: float

    def excess(self, edges: Edges, moved: arb) -> arb:
        return self.objective.range_near(edges, self.three_phase, moved)[1] - self.cost

    def excess_between(self, samples: Samples) -> float:
        return 0.0

    def fault(self, excess: float) -> str:
        return "its distortion is above the limit"

    def highest_cost(self, objective: Objective) -> float:
        return self.cost if objective == self.objective else math.inf
