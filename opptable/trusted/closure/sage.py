"""The SAGE certificate of one box, and its check (step "The certificate").

A *factor* is two signed indices, counted from 1 with 0 for none: that sum of offsets less its least value on the box.
Two zeros stand for 1. So no factor is negative on the box. In order, with n angles:

- reals: the centre [n], then a price and then a penalty for each disc; for a half wave or where a disc mixes two
  orders, then each price's imaginary part;
- the number of pairs; for each, two factors and a real weight;
- the number of squares' factors; for each, the factor, a number of linear forms, and those [n] as reals;
- reals: the basis [n, n] and the AM-GM weights [n].
"""

from dataclasses import dataclass

import numpy as np
from flint import arb, arb_mat

from opptable.trusted.certificate import CertificateError, Reader
from opptable.trusted.closure.cubic import lagrangian
from opptable.trusted.closure.offsets import Cubic, Form, Offsets
from opptable.trusted.closure.windows import Box
from opptable.trusted.numeric import below, rigorous
from opptable.trusted.problem import Problem

LARGEST = 1e12
_MOST_TERMS = 20
"""Pairs, and factors of squares, for each angle."""


@dataclass(frozen=True)
class Proved:
    """The objective is at least `bound`. The other two serve the Taylor problem, and so a quarter wave's J alone:

    V >= m^2/2 + 8 bound/pi^2 - price |e| - penalty e^2, for the mean square flux V and the fundamental m + e.
    """

    bound: float
    price: float = 0.0
    penalty: float = 0.0


def has_complex_prices(problem: Problem) -> bool:
    return problem.half_wave or any(disc.mix for disc in problem.discs)


def factor_of(offsets: Offsets, indices: list[int]) -> tuple[arb, Form]:
    """Its constant and its linear part."""
    form = [(abs(index) - 1, 1 if index > 0 else -1) for index in indices if index]
    return -offsets.least(form) if form else arb(1), form


def _subtract_pairs(total: Cubic, offsets: Offsets, reader: Reader) -> None:
    count = len(offsets.centre)
    for _ in range(reader.integer(0, _MOST_TERMS * (count + 1))):
        (a, one), (b, other) = (factor_of(offsets, reader.integers(2, -count, count).tolist()) for _ in range(2))
        weight = arb(abs(float(reader.reals(1, LARGEST)[0])))
        total.constant -= weight * a * b
        for constant, form in ((b, one), (a, other)):
            for i, sign in form:
                total.linear[i] -= weight * constant * sign
        for i, sign in one:
            for j, other_sign in other:
                total.quadratic[i, j] -= weight * sign * other_sign


def _subtract_squares(total: Cubic, offsets: Offsets, reader: Reader) -> None:
    count = len(offsets.centre)
    for _ in range(reader.integer(0, _MOST_TERMS * (count + 1))):
        constant, form = factor_of(offsets, reader.integers(2, -count, count).tolist())
        rank = reader.integer(1, count + 2)
        forms = arb_mat(rank, count, reader.reals(rank * count, LARGEST).tolist())
        squares = np.array((forms.transpose() * forms).tolist())
        total.quadratic -= squares * constant
        for i, sign in form:
            total.cubic[i] += squares if sign < 0 else -squares


def _signomial(total: Cubic, reach: list[arb], basis: arb_mat) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With x = basis y, the cubic less its constant is at least sum squares y^2 - |y| . products . |y| - singles . |y|.

    Its cubic part is sum_k x_k (y . C_k . y), and |x_k| is at most its reach.
    """

    def turned(matrix: np.ndarray) -> np.ndarray:
        return np.array((basis.transpose() * arb_mat(matrix.tolist()) * basis).tolist())

    quadratic = turned(total.quadratic + total.quadratic.T) / 2
    squares = quadratic.diagonal().copy()
    np.fill_diagonal(quadratic, arb(0))
    products = abs(quadratic)
    # Each order of its three indices gives the same cubic, so their mean does too.
    halved = total.cubic + total.cubic.transpose(0, 2, 1)
    for matrix, most in zip(halved + halved.transpose(1, 2, 0) + halved.transpose(2, 0, 1), reach, strict=True):
        products += abs(turned(matrix)) * (most / 6)
    return squares, products, abs(np.array((arb_mat([total.linear.tolist()]) * basis).entries()))


@rigorous
def box_bound(problem: Problem, box: Box, reader: Reader) -> Proved:
    """What the certificate proves of the patterns in the box."""
    count, orders = len(box.lows), len(problem.discs)
    if not count:
        raise CertificateError("a box has no angle")
    offsets = Offsets(problem, box, reader.reals(count, 2 * problem.span))
    prices, penalties = reader.reals(orders, LARGEST) + 0j, np.abs(reader.reals(orders, LARGEST))
    if has_complex_prices(problem):
        prices += 1j * reader.reals(orders, LARGEST)
    total = lagrangian(offsets, prices, penalties)
    _subtract_pairs(total, offsets, reader)
    _subtract_squares(total, offsets, reader)
    basis = arb_mat(count, count, reader.reals(count * count, LARGEST).tolist())
    weights = reader.reals(count, LARGEST)
    if weights.min() <= 0:
        raise CertificateError("an AM-GM weight is not positive")
    squares, products, singles = _signomial(total, offsets.reach, basis)
    # AM-GM: 2 |y_i y_j| <= (w_j / w_i) y_i^2 + (w_i / w_j) y_j^2, and s |y_i| <= left y_i^2 + s^2 / (4 left).
    left = squares - products @ weights.astype(object) / weights.astype(object)
    # This also shows that the basis is one: it makes a quadratic form positive definite.
    if not all(entry > 0 for entry in left):
        raise CertificateError("the squares do not cover the products")
    least = total.constant - sum(singles * singles / (4 * left))
    return Proved(below(least * arb.pi() ** 2 / 8), float(abs(prices[0])), float(penalties[0]))
