"""What a problem minimises. An objective is a value, and its definition is its form in ball arithmetic.

`opptable.search.cost` has the float and derivative forms, which only the search needs.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from flint import acb, arb

Edges = list[tuple[arb, arb]]
"""(angle, output step) of each switching in half a period, ascending."""


def load_orders(three_phase: bool, highest: int) -> list[int]:
    """The harmonics up to `highest` that drive current in the load."""
    return [n for n in range(3, highest + 1, 2) if n % 3 or not three_phase]


def phasor(edges: Edges, order: int) -> acb:
    """The amplitude of sin(order theta) plus 1j times that of cos(order theta)."""
    return sum((acb(0, -order * angle).exp() * step for angle, step in edges), acb(0)) * 2 / (arb.pi() * order)


def _flux_square(edges: Edges) -> arb:
    """The mean square of the flux of ascending edges in [0, pi]."""
    pi = arb.pi()
    voltage = -sum((step for _, step in edges), arb(0)) / 2
    flux = sum((step * (angle - pi / 2) for angle, step in edges), arb(0)) / 2
    here = total = arb(0)
    for angle, step in [*edges, (pi, arb(0))]:
        after = flux + voltage * (angle - here)
        total += (flux * flux + flux * after + after * after) * (angle - here) / 3
        here, flux, voltage = angle, after, voltage + step
    return total / pi


def load_flux_square(edges: Edges, three_phase: bool) -> arb:
    """The same without triplens for a three-phase load: they are 1/81 of the flux square at tripled angles."""
    total = _flux_square(edges)
    if three_phase:
        pi = arb.pi()
        tripled = []
        for angle, step in edges:
            turns = int((3 * angle / pi).mid().floor().unique_fmpz())
            tripled.append((3 * angle - turns * pi, step * (-1) ** turns))
        total -= _flux_square(sorted(tripled, key=lambda edge: edge[0].mid())) / 81
    return total


class Term(NamedTuple):
    """(pi^2/16) |weight (a + mix b) / order|^2, where a is the phasor of the order, and b that of the order 2 lower."""

    order: int
    weight: float
    mix: complex = 0


class Objective(ABC):
    """`name` and `bound_name` are those of its datasets in the table, and `words` tell it from J in a message."""

    name: ClassVar[str] = "weighted_cost"
    bound_name: ClassVar[str] = "weighted_bound"
    words: ClassVar[str]

    @abstractmethod
    def ball(self, edges: Edges, three_phase: bool) -> arb:
        """Its value for a waveform."""

    @abstractmethod
    def ceiling(self, energy: arb, limits: dict[int, float], three_phase: bool) -> arb:
        """At least 16/pi^2 times its value, if the squared amplitudes sum to `energy` and keep their `limits`."""

    @abstractmethod
    def terms(self, highest: int, three_phase: bool, half_wave: bool) -> list[Term]:
        """It is at least the sum of these, which go up to the `highest` order."""

    @abstractmethod
    def lever(self) -> arb:
        """Its root moves by at most this times sum |step| |shift of angle| over a quarter wave."""

    @classmethod
    def balls(cls, alike: "list[Objective]", edges: Edges, three_phase: bool) -> list[arb]:
        """`ball` of several objectives of this kind, which may share most of the work."""
        return [each.ball(edges, three_phase) for each in alike]

    def range_near(self, edges: Edges, three_phase: bool, moved: arb) -> tuple[arb, arb]:
        """Its least and its highest value, where half the sum of |step| |shift of angle| is at most `moved`."""
        root = self.ball(edges, three_phase).nonnegative_part().sqrt()
        play = moved * self.lever()
        least, highest = (root - play).nonnegative_part(), root + play
        return least * least, highest * highest

    def form(self, half_wave: bool) -> tuple[arb, acb] | None:
        """(A, B) if it is (pi^2/16) mean(A |e|^2 - Re(B e^2 exp(-2j theta))), for the three phases' flux ripple e."""
        return None

    def folded(self) -> "tuple[Objective, bool]":
        """The one that stands for all that are the same, and whether its patterns are mirror images of this one's."""
        return self, False


@dataclass(frozen=True)
class Ripple(Objective):
    """J = (pi^2/16) sum (amplitude / order)^2 over all harmonics of the load."""

    name, bound_name = "cost", "lower_bound"
    words = ""

    def ball(self, edges: Edges, three_phase: bool) -> arb:
        return (load_flux_square(edges, three_phase) - abs(phasor(edges, 1)) ** 2 / 2) * arb.pi() ** 2 / 8

    def ceiling(self, energy: arb, limits: dict[int, float], three_phase: bool) -> arb:
        free = next(order for order in load_orders(three_phase, 3 * len(limits) + 7) if order not in limits)
        return sum(((arb(top).min(2) / n) ** 2 for n, top in limits.items() if n < free), arb(0)) + energy / free**2

    def terms(self, highest: int, three_phase: bool, half_wave: bool) -> list[Term]:
        return [Term(order, 1.0) for order in load_orders(three_phase, highest)]

    def lever(self) -> arb:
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
        return sum(((arb(weight) / order) ** 2 for order, weight in self.weights), arb(0)).sqrt()


RIPPLE = Ripple()
