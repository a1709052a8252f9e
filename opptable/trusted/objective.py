"""What a problem minimises. An objective is a value, and its definition is its form in ball arithmetic.

`opptable.search.cost` has the float and derivative forms, which only the search needs.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from flint import acb, arb

Edges = list[tuple[arb, arb]]
"""(angle, output step) of each switching in half a period, ascending."""
TRIPLEN_DIVISOR = 3**4
"""The triplens' part of a flux's mean square is that of the waveform with tripled angles, over this."""


def load_orders(three_phase: bool, highest: int) -> list[int]:
    """The harmonics up to `highest` that drive current in the load."""
    return [n for n in range(3, highest + 1, 2) if n % 3 or not three_phase]


def lowest_load_orders(three_phase: bool, count: int) -> list[int]:
    """The `count` lowest harmonics that drive current in the load. At least one order in three does so."""
    return load_orders(three_phase, 3 * count + 7)[:count]


def floor_of_middle(ball: arb) -> int:
    """The whole number at or below the ball's midpoint. Other numbers of the ball may have another floor."""
    return int(ball.mid().floor().unique_fmpz())


def phasor(edges: Edges, order: int) -> acb:
    """The amplitude of sin(order theta) plus 1j times that of cos(order theta)."""
    total = acb(0)
    for angle, step in edges:
        total += acb(0, -order * angle).exp() * step
    return total * 2 / (arb.pi() * order)


def phasor_change(moved: arb) -> arb:
    """The most that a phasor of any order changes, if half the sum of |step| |shift of angle| is at most `moved`."""
    return moved * 4 / arb.pi()


def _flux_square(edges: Edges) -> arb:
    """The mean square of the flux of ascending edges in [0, pi]. The flux is straight between two edges."""
    pi = arb.pi()
    # Half-wave symmetry fixes the voltage and the flux at angle 0: at pi they are minus these.
    voltage = -sum((step for _, step in edges), arb(0)) / 2
    flux = sum((step * (angle - pi / 2) for angle, step in edges), arb(0)) / 2
    start = arb(0)
    total = arb(0)
    for end, step in [*edges, (pi, arb(0))]:
        length = end - start
        end_flux = flux + voltage * length
        total += (flux * flux + flux * end_flux + end_flux * end_flux) * length / 3
        start = end
        flux = end_flux
        voltage += step
    return total / pi


def _tripled(edges: Edges) -> Edges:
    """The edges at three times their angles, brought back into [0, pi]. Each half turn negates a step."""
    pi = arb.pi()
    tripled = []
    for angle, step in edges:
        half_turns = floor_of_middle(3 * angle / pi)
        tripled.append((3 * angle - half_turns * pi, step * (-1) ** half_turns))
    return sorted(tripled, key=lambda edge: edge[0].mid())


def load_flux_square(edges: Edges, three_phase: bool) -> arb:
    """The mean square of the flux that the load sees, fundamental included. A three-phase load sees no triplens."""
    total = _flux_square(edges)
    if three_phase:
        total -= _flux_square(_tripled(edges)) / TRIPLEN_DIVISOR
    return total


class Term(NamedTuple):
    """(pi^2/16) |weight (a + mix b) / order|^2, where a is the phasor of the order, and b that of the order 2 lower."""

    order: int
    weight: float
    mix: complex = 0


class Objective(ABC):
    """A cost of a waveform's harmonics.

    `name` and `bound_name` are those of its datasets in the table, and `words` tell it from J in a message.
    """

    name: ClassVar[str] = "weighted_cost"
    bound_name: ClassVar[str] = "weighted_bound"
    words: ClassVar[str]

    @abstractmethod
    def ball(self, edges: Edges, three_phase: bool) -> arb:
        """The objective's value for a waveform, as a ball."""

    @abstractmethod
    def ceiling(self, energy: arb, limits: dict[int, float], three_phase: bool) -> arb:
        """An upper bound on 16/pi^2 times the objective.

        It holds if the harmonics' squared amplitudes sum to at most `energy`, and order n's is at most limits[n].
        """

    @abstractmethod
    def terms(self, highest: int, three_phase: bool, half_wave: bool) -> list[Term]:
        """Squares of harmonics up to the order `highest`, whose sum is at most the objective."""

    @abstractmethod
    def lever(self) -> arb:
        """A Lipschitz constant L: the objective's square root changes by at most L `moved` (see `range_near`)."""

    @classmethod
    def balls(cls, alike: "list[Objective]", edges: Edges, three_phase: bool) -> list[arb]:
        """`ball` of several objectives of this kind, which may share most of the work."""
        return [each.ball(edges, three_phase) for each in alike]

    def range_near(self, edges: Edges, three_phase: bool, moved: arb) -> tuple[arb, arb]:
        """A lower and an upper bound on the objective of each waveform that is within `moved` of this one.

        `moved` bounds half the sum of |step| |shift of angle| over the edges.
        """
        root = self.ball(edges, three_phase).nonnegative_part().sqrt()
        change = moved * self.lever()
        lowest_root = (root - change).nonnegative_part()
        highest_root = root + change
        return lowest_root * lowest_root, highest_root * highest_root

    def form(self, half_wave: bool) -> tuple[arb, acb] | None:
        """(A, B) if the objective is (pi^2/16) mean(A |e|^2 - Re(B e^2 exp(-2j theta))), and otherwise None.

        e is the space vector of the three phases' flux ripple. J has A = 1 and B = 0; saliency makes B other than 0.
        """
        return None

    def folded(self) -> "tuple[Objective, bool]":
        """The standard one of all equivalent objectives, and whether its patterns are mirror images of this one's."""
        return self, False


@dataclass(frozen=True)
class Ripple(Objective):
    """J = (pi^2/16) sum (amplitude / order)^2 over all harmonics of the load."""

    name = "cost"
    bound_name = "lower_bound"
    words = ""

    def ball(self, edges: Edges, three_phase: bool) -> arb:
        ripple_square = load_flux_square(edges, three_phase) - abs(phasor(edges, 1)) ** 2 / 2
        return ripple_square * arb.pi() ** 2 / 8

    def ceiling(self, energy: arb, limits: dict[int, float], three_phase: bool) -> arb:
        """At worst all the energy is in the lowest order without a limit, and those below it are at their limits."""
        orders = lowest_load_orders(three_phase, len(limits) + 1)
        lowest_free = next(order for order in orders if order not in limits)
        limited = arb(0)
        for order, amplitude in limits.items():
            if order < lowest_free:
                limited += (arb(amplitude).min(2) / order) ** 2  # no amplitude is above 2
        return limited + energy / lowest_free**2

    def terms(self, highest: int, three_phase: bool, half_wave: bool) -> list[Term]:
        return [Term(order, 1.0) for order in load_orders(three_phase, highest)]

    def lever(self) -> arb:
        """The root of the sum of 1/n^2 over n = 3, 5, 7, ..."""
        return (arb.pi() ** 2 / 8 - 1).sqrt()

    def form(self, half_wave: bool) -> tuple[arb, acb]:
        return arb(1), acb(0)


@dataclass(frozen=True)
class Weighted(Objective):
    """(pi^2/16) sum (weight amplitude / order)^2 over the pairs (order, weight)."""

    weights: tuple[tuple[int, float], ...]
    words = "weighted harmonics"

    def ball(self, edges: Edges, three_phase: bool) -> arb:
        terms = [abs(phasor(edges, order)) * weight / order for order, weight in self.weights]
        return sum((term * term for term in terms), arb(0)) * arb.pi() ** 2 / 16

    def ceiling(self, energy: arb, limits: dict[int, float], three_phase: bool) -> arb:
        return energy * self.lever() ** 2

    def terms(self, highest: int, three_phase: bool, half_wave: bool) -> list[Term]:
        return [Term(order, weight) for order, weight in self.weights if order <= highest]

    def lever(self) -> arb:
        """The root of the sum of (weight / order)^2."""
        return sum(((arb(weight) / order) ** 2 for order, weight in self.weights), arb(0)).sqrt()


RIPPLE = Ripple()
