"""The objective of a load with a resistance in series (docs/machine.md, "A resistance")."""

import itertools
from dataclasses import dataclass

from flint import arb

from opptable.trusted.numeric import below, rigorous
from opptable.trusted.objective import (
    RIPPLE,
    TRIPLEN_DIVISOR,
    Edges,
    Objective,
    Term,
    floor_of_middle,
    load_orders,
    phasor,
)


def _kernel(angle: arb, ratio: arb) -> arb:
    """The sum of cos(n angle) / (n^2 (n^2 + ratio^2)) over odd n, from its closed form on each half turn."""
    pi = arb.pi()
    half_turns = floor_of_middle(angle / pi)
    u = (half_turns + 0.5) * pi - angle
    hyperbolic = (ratio * u).sinh() / (ratio * (ratio * pi / 2).cosh())
    value = pi / 4 * (u - hyperbolic) / ratio**2
    sign = -1 if half_turns % 2 else 1
    # The formula is for |u| <= pi/2. A little beyond, it is off by less than the distance.
    beyond = (abs(u) - pi / 2).max(0).upper()
    return value * sign + arb(0, beyond)


@dataclass(frozen=True)
class Resistive(Objective):
    """(pi^2/16) sum amplitude^2 / (order^2 + ratio^2) over all harmonics of the load, where `ratio` is R/X."""

    ratio: float
    words = "a resistance"

    def share(self, order: int) -> arb:
        """The share of the order's part of J that this objective counts. It rises with the order, towards 1."""
        return order**2 / (order**2 + arb(self.ratio) ** 2)

    def ball(self, edges: Edges, three_phase: bool) -> arb:
        """A sum over all pairs of edges gives all orders together. The fundamental is then taken off."""
        ratio = arb(self.ratio)
        total = arb(0)
        for i, j in itertools.combinations_with_replacement(range(len(edges)), 2):
            angle, step = edges[i]
            other_angle, other_step = edges[j]
            distance = other_angle - angle
            kernel = _kernel(distance, ratio)
            if three_phase:
                kernel -= _kernel(3 * distance, ratio / 3) / TRIPLEN_DIVISOR
            multiplicity = 1 if i == j else 2
            total += step * other_step * kernel * multiplicity
        fundamental = abs(phasor(edges, 1)) ** 2 * self.share(1) * arb.pi() ** 2 / 16
        return total / 4 - fundamental

    def ceiling(self, energy: arb, limits: dict[int, float], three_phase: bool) -> arb:
        return RIPPLE.ceiling(energy, limits, three_phase)

    @rigorous
    def terms(self, highest: int, three_phase: bool, half_wave: bool) -> list[Term]:
        return [Term(order, below(self.share(order).sqrt())) for order in load_orders(three_phase, highest)]

    def lever(self) -> arb:
        return RIPPLE.lever()
