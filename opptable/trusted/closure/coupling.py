"""A cubic below the term that a salient machine adds to the cost (docs/closure.md, "Salient machines").

A pair of edges at a + x and b + y adds a multiple of cos(phase - t) G(a - b + w), with t = x + y and w = x - y.
G is that of `opptable.trusted.salient` plus 1/2, which takes in the fundamental. It is smooth between multiples of
60 deg, where its third derivative jumps by pi/6.
"""

import itertools
import math

from flint import acb, arb

from opptable.trusted.certificate import CertificateError
from opptable.trusted.closure.offsets import Cubic, Form, Offsets, negated

_WIDEST = 3
"""Up to this distance past a break, sin y - y cos y is not negative."""


def _piece(u: arb) -> list[arb]:
    """G on one piece, at the distance u from its middle, and its first four derivatives."""
    twelfth, (sin, cos) = arb.pi() / 12, u.sin_cos()
    lead = 1 + 2 * twelfth * arb(3).sqrt()
    found = []
    for order in range(5):
        found.append(twelfth * ((lead - order) * cos + u * sin))
        sin, cos = cos, -sin
    return found


def _from_middle(angle: arb) -> arb:
    """Of the piece that holds the angle."""
    sixth = arb.pi() / 6
    turns = (angle / (2 * sixth)).floor().unique_fmpz()
    if turns is None:
        raise CertificateError("a centre lies too close to a break of the cost")
    return angle - (2 * turns + 1) * sixth


def _past_breaks(end: arb, to: arb) -> arb:
    """For w from 0 to `end`, G exceeds its piece by between 0 and this times w^2. The first break is at `to`.

    Each break adds (pi/12)(sin y - y cos y) <= pi y^3 / 36, at the distance y past it.
    """
    excess = arb(0)
    while end > 0 and not end <= to:
        excess += arb.pi() / 36 * (end - to).max(0) ** 3 / end**2
        to += arb.pi() / 3
    return excess


def add_pair(total: Cubic, offsets: Offsets, weight: acb, difference: arb, t: Form, w: Form) -> None:
    """Add a cubic that is at most Re(weight exp(-j t)) G(difference + w) on the box."""
    right, left = offsets.most(w).upper(), (-offsets.least(w)).upper()
    most_w, most_t = right.max(left).max(0), abs(offsets.most(t)).max(abs(offsets.least(t)))
    if not most_w < _WIDEST:
        raise CertificateError("a box is too wide for the expansion of a salient machine")
    u, sixth, size = _from_middle(difference), arb.pi() / 6, abs(weight)

    of_t = [weight.real, weight.imag, -weight.real / 2, -weight.imag / 6]
    of_w = [derivative / math.factorial(order) for order, derivative in enumerate(_piece(u)[:4])]
    for power_t in range(4):
        for power_w in range(4 - power_t):
            total.add_product(of_t[power_t] * of_w[power_w], [t] * power_t + [w] * power_w)

    # Taylor's remainder is at most sum_k binomial(4, k) |t|^(4 - k) |w|^k max|G^(k)| size / 24.
    g0, g1, g2, g3, g4 = (abs(derivative).upper() for derivative in _piece(u + arb(0, most_w.upper())))
    lost_in_t = size / 24 * (g0 * most_t**2 + 4 * g1 * most_t * most_w)
    lost_in_w = size / 24 * (6 * g2 * most_t**2 + 4 * g3 * most_t * most_w + g4 * most_w**2)
    most_negative = (size * most_t - weight.real).max(0)
    lost_in_w += most_negative * _past_breaks(right, sixth - u).max(_past_breaks(left, sixth + u))
    total.add_product(-lost_in_t, [t, t])
    total.add_product(-lost_in_w, [w, w])


def _sum_of(one: Form, other: Form) -> Form:
    factors: dict[int, int] = {}
    for i, factor in one + other:
        factors[i] = factors.get(i, 0) + factor
    return [(i, factor) for i, factor in factors.items() if factor]


def add_coupling(total: Cubic, offsets: Offsets, swing: acb) -> None:
    """Add a cubic below -(4/pi^2) sum_ij step_i step_j Re(swing exp(-j (a_i + a_j))) G(a_i - a_j)."""
    for one, other in itertools.combinations_with_replacement(offsets.half_period, 2):
        size = one.step * other.step * (4 if one is other else 8) / arb.pi() ** 2
        weight = -size * swing * acb(0, -one.angle - other.angle).exp()
        difference = arb(0) if one is other else one.angle - other.angle
        t, w = _sum_of(one.form, other.form), _sum_of(one.form, negated(other.form))
        add_pair(total, offsets, weight, difference, t, w)
