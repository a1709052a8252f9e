"""The objective of a salient machine (docs/salient.md)."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import cast

from flint import acb, arb

from opptable.trusted.numeric import below, rigorous
from opptable.trusted.objective import RIPPLE, Edges, Objective, Term

_LEAST_ANISOTROPY = 1e-30
"""Below this |B|, its phase makes no difference that a float could show."""
_MIX_ROUNDING = 1e-14
"""The share by which a term's weight is lowered, for the rounding of its mix."""


def _coupling(angle: arb) -> arb:
    """The sum of cos(6 k angle) / (36 k^2 - 1)^2 over k = 1, 2, ..., from its closed form on each piece of 60 deg."""
    sixth = arb.pi() / 6
    piece = (angle / (2 * sixth)).mid().floor()
    u = angle - (2 * piece + 1) * sixth  # from the middle of the piece
    value = (sixth * ((1 + sixth * arb(3).sqrt()) * u.cos() + u * u.sin()) - 1) / 2
    # Beyond its piece, the formula is off by less than the distance from it.
    beyond = (abs(u) - sixth).max(0).upper()
    return value + arb(0, beyond)


@dataclass(frozen=True)
class Salient(Objective):
    """S = (pi^2/16) mean(e_d^2 + e_q^2 / saliency^2). The fundamental voltage is `degrees` ahead of the d axis."""

    saliency: float
    degrees: float
    words = "a salient machine"

    def form(self, half_wave: bool) -> tuple[arb, acb]:
        """(A, B). A quarter wave is its own mirror image, so the imaginary part of B has no effect on it."""
        q_weight = 1 / arb(self.saliency) ** 2
        sin, cos = (arb(self.degrees) / 90).sin_cos_pi()  # of twice the angle
        phase = acb(cos, sin if half_wave else 0)
        return (1 + q_weight) / 2, phase * (1 - q_weight) / 2

    def folded(self) -> tuple[Objective, bool]:
        """The angle has the period 180 deg, and minus the angle has the mirrored patterns. Both steps are exact."""
        degrees = math.remainder(self.degrees, 180)
        is_mirrored = -90 < degrees < 0
        return replace(self, degrees=abs(degrees)), is_mirrored

    def ball(self, edges: Edges, three_phase: bool) -> arb:
        return self.balls([self], edges, three_phase)[0]

    @classmethod
    def balls(cls, alike: list[Objective], edges: Edges, three_phase: bool) -> list[arb]:
        """S = A J - Re(B C) / 2, where J and the sum C over all pairs of edges depend on the waveform alone."""
        ripple = RIPPLE.ball(edges, three_phase=True)
        coupled = acb(0)
        for (one, step), (other, other_step) in itertools.product(edges, repeat=2):
            size = step * other_step * _coupling(one - other)
            coupled += acb(0, -one - other).exp() * size
        forms = [cast(Salient, each).form(half_wave=True) for each in alike]
        return [isotropic * ripple - (anisotropic * coupled).real / 2 for isotropic, anisotropic in forms]

    def ceiling(self, energy: arb, limits: dict[int, float], three_phase: bool) -> arb:
        return RIPPLE.ceiling(energy, limits, True) / arb(min(self.saliency, 1.0)) ** 2

    def lever(self) -> arb:
        return RIPPLE.lever() / min(self.saliency, 1.0)

    @rigorous
    def terms(self, highest: int, three_phase: bool, half_wave: bool) -> list[Term]:
        """Two squares for each k, (A +- |B|) |p t -+ q|^2 / 2.

        p and q are the fluxes of the orders 6k + 1 and 6k - 1, and t is the phase factor in B = |B| t.
        """
        isotropic, anisotropic = self.form(half_wave)
        size = abs(anisotropic)
        phase = complex(anisotropic / size).conjugate() if size > _LEAST_ANISOTROPY else 1
        weights = {}
        for sign in (1, -1):
            exact_weight = ((isotropic + sign * size) / 2).sqrt()
            weights[sign] = below(exact_weight) * (1 - _MIX_ROUNDING)
        terms = []
        for order in range(7, highest + 1, 6):
            for sign, weight in weights.items():
                terms.append(Term(order, weight, mix=-sign * phase * order / (order - 2)))
        return terms
