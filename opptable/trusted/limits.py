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
from opptable.trusted.objective import Edges, Objective, phasor, phasor_change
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
    """Waveforms on a grid of interpolation points between a table's rows.

    `angles` [along m, across, edges] are those of half a period, and all waveforms have the output `steps` [edges].
    Between neighbouring samples an edge moves along straight lines whose squared lengths sum to `moves` [edges].
    """

    angles: Floats
    steps: Floats
    moves: Floats

    def corners(self) -> Floats:
        """[2, 2, edges]: the angles of the rows themselves."""
        return self.angles[[0, -1]][:, [0, -1]]

    def phasors(self, order: int) -> Complexes:
        """[along m, across]: the order's phasor in each sample."""
        return np.exp(-1j * order * self.angles) @ self.steps * (2 / math.pi / order)

    def bulge(self, order: int) -> float:
        """How far the order's phasor can leave its chords: an eighth of its curvature times the step squared."""
        curvatures = 2 / math.pi * order * np.abs(self.steps)
        return float(curvatures @ self.moves / 8)

    def largest_miss(self, order: int, targets: Floats | float) -> float:
        """An upper bound on the distance of the order's phasor from its target, between the samples too."""
        at_samples = np.abs(self.phasors(order) - targets).max()
        return float(at_samples + self.bulge(order))


class Limit(ABC):
    """An upper limit on some quantity of a waveform. A stored pattern may exceed it by `tolerance`.

    It `suits_mirror_image` if u(pi - theta) keeps it whenever u(theta) does. It `has_sums` if it implies conditions of
    the form of `EdgeSum`.
    """

    tolerance: ClassVar[float] = 0.0
    suits_mirror_image: ClassVar[bool] = True
    has_sums: ClassVar[bool] = False

    @abstractmethod
    def excess(self, edges: Edges, moved: arb) -> arb:
        """An upper bound on the quantity less the most that is allowed, for each waveform within `moved` of this one.

        `moved` bounds half the sum of |step| |shift of angle| over the edges.
        """

    @abstractmethod
    def excess_between(self, samples: Samples) -> float:
        """An upper bound on the excess between rows, in the unit of m; 0 if the limit is not promised there.

        A limit in another unit scales its excess so that its own margin is MOST_ERROR.
        """

    @abstractmethod
    def fault(self, excess: float) -> str:
        """The message for a pattern that exceeds the limit by so much."""

    def harmonic(self) -> Harmonic | None:
        """The condition on one harmonic that is the same as this limit, if there is one."""
        return None

    def disc(self, m: float) -> Disc | None:
        """A condition that every pattern with this fundamental meets if it keeps the limit."""
        harmonic = self.harmonic()
        return Disc(*harmonic) if harmonic else None

    def sums(self) -> tuple[EdgeSum, ...]:
        """Sums over the edges that stay within their bounds for every pattern that keeps the limit."""
        return ()

    def sum_at(self, lag: float, theta: float = 0.0) -> EdgeSum:
        """Such a sum for the current angle `lag` and the instant `theta`. Raises ValueError if there is none there."""
        raise ValueError("the limit is not a sum")

    def highest_cost(self, objective: Objective) -> float:
        """No pattern that keeps it has a higher value of this objective."""
        return math.inf


@dataclass(frozen=True)
class HarmonicLimit(Limit):
    """The amplitude of one order is at most `amplitude`, in the unit of m."""

    order: int
    amplitude: float
    tolerance = TOLERANCE

    def excess(self, edges: Edges, moved: arb) -> arb:
        return abs(phasor(edges, self.order)) + phasor_change(moved) - self.amplitude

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
        return abs(phasor(edges, self.order) - self.amplitude) + phasor_change(moved)

    def excess_between(self, samples: Samples) -> float:
        return samples.largest_miss(self.order, self.amplitude)

    def fault(self, excess: float) -> str:
        return f"harmonic {self.order} misses its target {self.amplitude:g} by {excess:.3g}"

    def harmonic(self) -> Harmonic:
        return Harmonic(self.order, self.amplitude, 0.0)


@dataclass(frozen=True)
class CostLimit(Limit):
    """The `objective` is at most `cost`, as for a grid code's limit on the distortion. It holds on the rows alone."""

    objective: Objective
    three_phase: bool
    cost: float

    def excess(self, edges: Edges, moved: arb) -> arb:
        _, highest = self.objective.range_near(edges, self.three_phase, moved)
        return highest - self.cost

    def excess_between(self, samples: Samples) -> float:
        return 0.0

    def fault(self, excess: float) -> str:
        return "its distortion is above the limit"

    def highest_cost(self, objective: Objective) -> float:
        return self.cost if objective == self.objective else math.inf
