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
    twelfth = arb.pi() / 12
    sin, cos = u.sin_cos()
    lead = 1 + 2 * twelfth * arb(3).sqrt()
    found = []
    for order in range(5):
        found.append(twelfth * ((lead - order) * cos + u * sin))
        sin, cos = cos, -sin  # a quarter turn on
    return found


def _from_middle(angle: arb) -> arb:
    """The angle less the middle of the piece of 60 deg that holds it."""
    sixth = arb.pi() / 6
    turns = (angle / (2 * sixth)).floor().unique_fmpz()
    if turns is None:
        raise CertificateError("a centre lies too close to a break of the cost")
    return angle - (2 * turns + 1) * sixth


def _past_breaks(end: arb, first_break: arb) -> arb:
    """For w from 0 to `end`, G exceeds its piece by between 0 and this times w^2.

    Each break adds (pi/12)(sin y - y cos y) <= pi y^3 / 36, at the distance y past it.
    """
    excess = arb(0)
    distance = first_break
    while end > 0 and not end <= distance:
        excess += arb.pi() / 36 * (end - distance).max(0) ** 3 / end**2
        distance += arb.pi() / 3
    return excess


def add_pair(total: Cubic, offsets: Offsets, weight: acb, difference: arb, t: Form, w: Form) -> None:
    """Add a cubic that is at most Re(weight exp(-j t)) G(difference + w) on the box."""
    rightward = offsets.most(w).upper()
    leftward = (-offsets.least(w)).upper()
    most_w = rightward.max(leftward).max(0)
    most_t = abs(offsets.most(t)).max(abs(offsets.least(t)))
    if not most_w < _WIDEST:
        raise CertificateError("a box is too wide for the expansion of a salient machine")
    u = _from_middle(difference)
    size = abs(weight)

    # The Taylor coefficients of the two factors, and their products up to the third order.

    of_t = [weight.real, weight.imag, -weight.real / 2, -weight.imag / 6]
    of_w = [derivative / math.factorial(order) for order, derivative in enumerate(_piece(u)[:4])]
    for power_t in range(4):
        for power_w in range(4 - power_t):
            total.add_product(of_t[power_t] * of_w[power_w], [t] * power_t + [w] * power_w)

    # Taylor's remainder is at most sum_k binomial(4, k) |t|^(4 - k) |w|^k max|G^(k)| size / 24.
    over_the_box = _piece(u + arb(0, most_w.upper()))
    g0, g1, g2, g3, g4 = (abs(derivative).upper() for derivative in over_the_box)
    lost_in_t = size / 24 * (g0 * most_t**2 + 4 * g1 * most_t * most_w)
    lost_in_w = size / 24 * (6 * g2 * most_t**2 + 4 * g3 * most_t * most_w + g4 * most_w**2)

    # Past a break G is above its piece, which lowers the term only where the factor before G is negative.
    sixth = arb.pi() / 6
    most_negative = (size * most_t - weight.real).max(0)
    excess = _past_breaks(rightward, sixth - u).max(_past_breaks(leftward, sixth + u))
    lost_in_w += most_negative * excess
    total.add_product(-lost_in_t, [t, t])
    total.add_product(-lost_in_w, [w, w])


def _sum_of(one: Form, other: Form) -> Form:
    """The sum of two forms, with each offset at most once."""
    factors: dict[int, int] = {}
    for i, factor in one + other:
        factors[i] = factors.get(i, 0) + factor
    return [(i, factor) for i, factor in factors.items() if factor]


def add_coupling(total: Cubic, offsets: Offsets, anisotropic: acb) -> None:
    """Add a cubic below -(4/pi^2) sum_ij step_i step_j Re(B exp(-j (a_i + a_j))) G(a_i - a_j). B is `anisotropic`."""
    for one, other in itertools.combinations_with_replacement(offsets.half_period, 2):
        multiplicity = 1 if one is other else 2
        size = one.step * other.step * (4 * multiplicity) / arb.pi() ** 2
        weight = -size * anisotropic * acb(0, -one.angle - other.angle).exp()
        difference = arb(0) if one is other else one.angle - other.angle
        t = _sum_of(one.form, other.form)
        w = _sum_of(one.form, negated(other.form))
        add_pair(total, offsets, weight, difference, t, w)
