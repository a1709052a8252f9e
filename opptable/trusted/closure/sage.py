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
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat

from opptable.trusted.certificate import CertificateError, Reader
from opptable.trusted.closure.cubic import lagrangian
from opptable.trusted.closure.offsets import Cubic, Form, Offsets
from opptable.trusted.closure.windows import Box
from opptable.trusted.numeric import Complexes, Floats, below, rigorous
from opptable.trusted.problem import Problem

LARGEST = 1e12
"""No real of the certificate is larger in size."""
_MOST_TERMS = 20
"""The most pairs, and the most factors of squares, for each angle."""


@dataclass(frozen=True)
class Proved:
    """The objective is at least `bound`. The other two serve the Taylor problem, and so a quarter wave's J alone:

    V >= m^2/2 + 8 bound/pi^2 - price |e| - penalty e^2, for the mean square flux V and the fundamental m + e.
    """

    bound: float
    price: float = 0.0
    penalty: float = 0.0


class _Signomial(NamedTuple):
    """sum_i squares[i] y_i^2 - sum_ij products[i, j] |y_i| |y_j| - sum_i singles[i] |y_i|, in arrays of balls."""

    squares: np.ndarray
    products: np.ndarray
    singles: np.ndarray


def has_complex_prices(problem: Problem) -> bool:
    """Whether the certificate holds the prices' imaginary parts too."""
    return problem.half_wave or any(disc.mix for disc in problem.discs)


def factor_of(offsets: Offsets, indices: list[int]) -> tuple[arb, Form]:
    """The factor with these signed indices, as a constant and a linear form. Their sum is not negative on the box."""
    form = [(abs(index) - 1, 1 if index > 0 else -1) for index in indices if index]
    if not form:
        return arb(1), form
    return -offsets.least(form), form


def _read_factor(offsets: Offsets, reader: Reader) -> tuple[arb, Form]:
    count = len(offsets.centre)
    return factor_of(offsets, reader.integers(2, -count, count).tolist())


def _read_multipliers(problem: Problem, reader: Reader) -> tuple[Complexes, Floats]:
    """A price, and a penalty that is not negative, for each of the problem's discs."""
    count = len(problem.discs)
    prices = reader.reals(count, LARGEST) + 0j
    penalties = np.abs(reader.reals(count, LARGEST))
    if has_complex_prices(problem):
        prices += 1j * reader.reals(count, LARGEST)
    return prices, penalties


def _subtract_pairs(total: Cubic, offsets: Offsets, reader: Reader) -> None:
    """Take off products weight (a + one) (b + other) of two factors. None is negative on the box."""
    count = len(offsets.centre)
    for _ in range(reader.integer(0, _MOST_TERMS * (count + 1))):
        a, one = _read_factor(offsets, reader)
        b, other = _read_factor(offsets, reader)
        weight = arb(abs(reader.real(LARGEST)))
        total.constant -= weight * a * b
        for i, sign in one:
            total.linear[i] -= weight * b * sign
        for j, other_sign in other:
            total.linear[j] -= weight * a * other_sign
        for i, sign in one:
            for j, other_sign in other:
                total.quadratic[i, j] -= weight * sign * other_sign


def _subtract_squares(total: Cubic, offsets: Offsets, reader: Reader) -> None:
    """Take off products (constant + form) |rows x|^2 of a factor and a sum of squares. None is negative on the box."""
    count = len(offsets.centre)
    for _ in range(reader.integer(0, _MOST_TERMS * (count + 1))):
        constant, form = _read_factor(offsets, reader)
        rank = reader.integer(1, count + 2)
        rows = arb_mat(rank, count, reader.reals(rank * count, LARGEST).tolist())
        gram = np.array((rows.transpose() * rows).tolist())
        total.quadratic -= gram * constant
        for i, sign in form:
            total.cubic[i] += gram if sign < 0 else -gram


def _in_basis(matrix: np.ndarray, basis: arb_mat) -> np.ndarray:
    """The matrix of the quadratic form x . matrix . x in the coordinates y, where x = basis y."""
    return np.array((basis.transpose() * arb_mat(matrix.tolist()) * basis).tolist())


def _sum_over_index_orders(cubic: np.ndarray) -> np.ndarray:
    """The sum over the six orders of the three indices. It is symmetric, and stands for six times the same cubic."""
    swapped = cubic + cubic.transpose(0, 2, 1)
    return swapped + swapped.transpose(1, 2, 0) + swapped.transpose(2, 0, 1)


def _signomial(total: Cubic, reach: list[arb], basis: arb_mat) -> _Signomial:
    """A signomial in y that is at most the cubic less its constant, wherever x = basis y lies within `reach`."""
    linear = np.array((arb_mat([total.linear.tolist()]) * basis).entries())
    singles = abs(linear)

    quadratic = _in_basis(total.quadratic + total.quadratic.T, basis) / 2
    squares = quadratic.diagonal().copy()
    np.fill_diagonal(quadratic, arb(0))
    products = abs(quadratic)

    # The cubic part is sum_k x_k (x . C_k . x), and |x_k| is at most its reach.
    for sixfold, largest_offset in zip(_sum_over_index_orders(total.cubic), reach, strict=True):
        products += abs(_in_basis(sixfold, basis)) * (largest_offset / 6)
    return _Signomial(squares, products, singles)


def _deepest_dip(signomial: _Signomial, weights: Floats) -> arb:
    """How far the signomial can be below 0, by the AM-GM inequality with the positive `weights` w.

    2 |y_i y_j| <= (w_j / w_i) y_i^2 + (w_i / w_j) y_j^2 leaves each square the coefficient `left`. If that is
    positive, then left y^2 - single |y| >= -single^2 / (4 left).
    """
    w = weights.astype(object)
    left = signomial.squares - signomial.products @ w / w
    # This also shows that the basis is invertible: it makes a quadratic form positive definite.
    if not all(entry > 0 for entry in left):
        raise CertificateError("the squares do not cover the products")
    return sum(signomial.singles * signomial.singles / (4 * left))


@rigorous
def box_bound(problem: Problem, box: Box, reader: Reader) -> Proved:
    """What the certificate proves of the patterns in the box."""
    count = len(box.lows)
    if not count:
        raise CertificateError("a box has no angle")
    centre = reader.reals(count, 2 * problem.span)
    offsets = Offsets(problem, box, centre)
    prices, penalties = _read_multipliers(problem, reader)

    # After each of these steps, `total` is at most 8/pi^2 times the objective of a feasible pattern in the box.
    total = lagrangian(offsets, prices, penalties)
    _subtract_pairs(total, offsets, reader)
    _subtract_squares(total, offsets, reader)

    basis = arb_mat(count, count, reader.reals(count * count, LARGEST).tolist())
    weights = reader.reals(count, LARGEST)
    if weights.min() <= 0:
        raise CertificateError("an AM-GM weight is not positive")
    signomial = _signomial(total, offsets.reach, basis)
    least = total.constant - _deepest_dip(signomial, weights)
    bound = below(least * arb.pi() ** 2 / 8)
    return Proved(bound, price=float(abs(prices[0])), penalty=float(penalties[0]))
