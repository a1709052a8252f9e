"""What a problem minimises. An objective is a value, and its definition is its form in ball arithmetic.

`opptable.search.cost` has the float and derivative forms, which only the search needs.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from flint import acb, arb

Edges = list[tuple[arb, arb]]
"""(angle, output step) of each switching in half a period, ascending."""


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


class Objective(ABC):
    """`name` is that of its dataset in the table, and `words` tell it from J in a message."""

    name: ClassVar[str] = "weighted_cost"
    words: ClassVar[str]

    @abstractmethod
    def ball(self, edges: Edges, three_phase: bool) -> arb:
        """Its value for a waveform."""


@dataclass(frozen=True)
class Ripple(Objective):
    """J = (pi^2/16) sum (amplitude / order)^2 over all harmonics of the load."""

    name = "cost"
    words = ""

    def ball(self, edges: Edges, three_phase: bool) -> arb:
        return (load_flux_square(edges, three_phase) - abs(phasor(edges, 1)) ** 2 / 2) * arb.pi() ** 2 / 8


@dataclass(frozen=True)
class Weighted(Objective):
    """(pi^2/16) sum (weight amplitude / order)^2 over the pairs (order, weight)."""

    weights: tuple[tuple[int, float], ...]
    words = "weighted harmonics"

    def ball(self, edges: Edges, three_phase: bool) -> arb:
        terms = [abs(phasor(edges, order)) * weight / order for order, weight in self.weights]
        return sum((term * term for term in terms), arb(0)) * arb.pi() ** 2 / 16


RIPPLE = Ripple()
