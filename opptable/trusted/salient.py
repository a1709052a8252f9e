"""The objective of a salient machine (docs/salient.md)."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import cast

from flint import acb, arb

from opptable.trusted.numeric import below, rigorous
from opptable.trusted.objective import RIPPLE, Edges, Objective, Term


def _coupling(angle: arb) -> arb:
    """The sum of cos(6 k angle) / (36 k^2 - 1)^2 over k = 1, 2, ..."""
    sixth = arb.pi() / 6
    turns = (angle / (2 * sixth)).mid().floor()
    u = angle - (2 * turns + 1) * sixth
    # Beyond its piece, the formula is off by less than the distance from it.
    width = (abs(u) - sixth).max(0).upper()
    return (sixth * ((1 + sixth * arb(3).sqrt()) * u.cos() + u * u.sin()) - 1) / 2 + arb(0, width)


@dataclass(frozen=True)
class Salient(Objective):
    """S = (pi^2/16) mean(e_d^2 + e_q^2 / saliency^2). The fundamental voltage is `degrees` ahead of the d axis."""

    saliency: float
    degrees: float
    words = "a salient machine"

    def form(self, half_wave: bool) -> tuple[arb, acb]:
        """A quarter wave is its own mirror image, so the imaginary part of B has no effect on it."""
        weak, (sin, cos) = 1 / arb(self.saliency) ** 2, (arb(self.degrees) / 90).sin_cos_pi()
        return (1 + weak) / 2, acb(cos, sin if half_wave else 0) * (1 - weak) / 2

    def folded(self) -> tuple[Objective, bool]:
        """The angle has the period 180 deg, and minus the angle has the mirrored patterns. Both steps are exact."""
        degrees = math.remainder(self.degrees, 180)
        return replace(self, degrees=abs(degrees)), -90 < degrees < 0

    def ball(self, edges: Edges, three_phase: bool) -> arb:
        return self.balls([self], edges, three_phase)[0]

    @classmethod
    def balls(cls, alike: list[Objective], edges: Edges, three_phase: bool) -> list[arb]:
        ripple, coupled = RIPPLE.ball(edges, True), acb(0)
        for (one, step), (other, other_step) in itertools.product(edges, repeat=2):
            coupled += acb(0, -one - other).exp() * (step * other_step * _coupling(one - other))
        forms = [cast(Salient, each).form(half_wave=True) for each in alike]
        return [mean * ripple - (swing * coupled).real / 2 for mean, swing in forms]

    def ceiling(self, energy: arb, limits: dict[int, float], three_phase: bool) -> arb:
        return RIPPLE.ceiling(energy, limits, True) / arb(min(self.saliency, 1.0)) ** 2

    def lever(self) -> arb:
        return RIPPLE.lever() / min(self.saliency, 1.0)

    @rigorous
    def terms(self, highest: int, three_phase: bool, half_wave: bool) -> list[Term]:
        """With p and q the flux of the orders 6k + 1 and 6k - 1, and B = |B| t: (A +- |B|) |p t -+ q|^2 / 2."""
        mean, swing = self.form(half_wave)
        size = abs(swing)
        turn = complex(swing / size).conjugate() if size > 1e-30 else 1
        weights = [(below(((mean + sign * size) / 2).sqrt()) * (1 - 1e-14), sign) for sign in (1, -1)]
        return [
            Term(n, weight, -sign * turn * n / (n - 2)) for n in range(7, highest + 1, 6) for weight, sign in weights
        ]
