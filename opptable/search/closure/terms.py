"""Cubics in floats, and the terms that are not negative on a box, which a certificate may take from them."""

import math
from dataclasses import dataclass

from opptable.trusted.numeric import Floats

Factor = tuple[int, int]
"""The signed numbers, from 1, of up to two offsets whose sum less its least value is the factor; 0 stands for none.

See `opptable.trusted.closure.sage`.
"""
ONE = (0, 0)


def opposite(factor: Factor) -> Factor:
    """The factor that is 0 where this one is greatest."""
    return -factor[0], -factor[1]


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A `Cubic` in floats, in the n offsets from a centre: `linear` [n], `quadratic` [n, n], `cubic` [n, n, n]."""

    constant: float
    linear: Floats
    quadratic: Floats
    cubic: Floats

    def __sub__(self, other: "Polynomial") -> "Polynomial":
        return Polynomial(
            self.constant - other.constant,
            self.linear - other.linear,
            self.quadratic - other.quadratic,
            self.cubic - other.cubic,
        )

    def in_basis(self, basis: Floats) -> tuple[Floats, Floats, Floats]:
        """In y, with x = basis @ y: the linear part, the symmetric quadratic one, and the matrix C_k of each x_k."""
        two_orders = self.cubic + self.cubic.transpose(0, 2, 1)
        symmetric_cubic = (two_orders + two_orders.transpose(1, 2, 0) + two_orders.transpose(2, 0, 1)) / 6
        quadratic = basis.T @ (self.quadratic + self.quadratic.T) @ basis / 2
        return self.linear @ basis, quadratic, basis.T @ symmetric_cubic @ basis


@dataclass(frozen=True, eq=False)
class Pair:
    """`weight` times two factors."""

    one: Factor
    other: Factor
    weight: float = 1.0

    def scaled(self, scale: float) -> "Pair":
        return Pair(self.one, self.other, self.weight * scale)


@dataclass(frozen=True, eq=False)
class Squares:
    """A factor times the summed squares of the linear `forms` [r, n]."""

    factor: Factor
    forms: Floats

    def scaled(self, scale: float) -> "Squares":
        return Squares(self.factor, self.forms * math.sqrt(scale))


Term = Pair | Squares
