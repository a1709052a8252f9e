"""The objective of a load with a resistance in series (docs/machine.md, "A resistance")."""

import itertools
from dataclasses import dataclass

from flint import arb

from opptable.trusted.numeric import below, rigorous
from opptable.trusted.objective import RIPPLE, Edges, Objective, Term, load_orders, phasor


def _kernel(angle: arb, ratio: arb) -> arb:
    """The sum of cos(n angle) / (n^2 (n^2 + ratio^2)) over odd n."""
    pi = arb.pi()
    turns = int((angle / pi).mid().floor().unique_fmpz())
    u = (turns + 0.5) * pi - angle
    # The formula is for |u| <= pi/2. A little beyond, it is off by less than the distance.
    width = (abs(u) - pi / 2).max(0).upper()
    value = pi / 4 * (u - (ratio * u).sinh() / (ratio * (ratio * pi / 2).cosh())) / ratio**2
    return value * (-1) ** (turns % 2) + arb(0, width)


@dataclass(frozen=True)
class Resistive(Objective):
    """(pi^2/16) sum amplitude^2 / (order^2 + ratio^2) over all harmonics of the load, where `ratio` is R/X."""

    ratio: float
    words = "a resistance"

    def share(self, order: int) -> arb:
        """Of the order's part of J, which this objective counts. It rises with the order."""
        return order**2 / (order**2 + arb(self.ratio) ** 2)

    def ball(self, edges: Edges, three_phase: bool) -> arb:
        ratio, total = arb(self.ratio), arb(0)
        for (i, (one, step)), (j, (other, other_step)) in itertools.combinations_with_replacement(enumerate(edges), 2):
            kernel = _kernel(other - one, ratio)
            if three_phase:
                kernel -= _kernel(3 * (other - one), ratio / 3) / 81
            total += step * other_step * kernel * (1 if i == j else 2)
        return total / 4 - abs(phasor(edges, 1)) ** 2 * self.share(1) * arb.pi() ** 2 / 16

    def ceiling(self, energy: arb, limits: dict[int, float], three_phase: bool) -> arb:
        return RIPPLE.ceiling(energy, limits, three_phase)

    @rigorous
    def terms(self, highest: int, three_phase: bool, half_wave: bool) -> list[Term]:
        return [Term(order, below(self.share(order).sqrt())) for order in load_orders(three_phase, highest)]

    def lever(self) -> arb:
        return RIPPLE.lever()
