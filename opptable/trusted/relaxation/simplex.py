"""Polynomials on a simplex, as lower bounds on their Bernstein coefficients in 64-bit fixed point.

The Bernstein basis is non-negative and sums to 1, so lowering coefficients lowers the polynomial, and the least
coefficient bounds it. Every operation here rounds down.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from flint import arb

from opptable.trusted.certificate import CertificateError
from opptable.trusted.numeric import Ints

BITS = 56
"""A fixed-point number is a whole number times 2^-BITS."""
_LARGEST = 2**61
"""The sum of two coefficients still fits in 64 bits."""


@cache
def exponents(vertices: int, degree: int) -> Ints:
    """[terms, vertices]: all exponents of the barycentric coordinates that sum to `degree`."""
    choices = itertools.combinations_with_replacement(range(vertices), degree)
    terms = []
    for choice in choices:
        terms.append([choice.count(vertex) for vertex in range(vertices)])
    return np.array(terms)


@cache
def term_index(vertices: int, degree: int) -> dict[tuple[int, ...], int]:
    """The row of each exponent in `exponents`."""
    return {tuple(exponent): i for i, exponent in enumerate(exponents(vertices, degree).tolist())}


@cache
def elevation(vertices: int, low: int, high: int) -> tuple[np.ndarray, int]:
    """Numerators [terms of high, terms of low] and denominator of each monomial's Bernstein coefficients."""
    monomials = exponents(vertices, low).tolist()
    rows = []
    for term in exponents(vertices, high).tolist():
        rows.append([math.prod(map(math.perm, term, monomial)) for monomial in monomials])
    return np.array(rows, dtype=object), math.perm(high, low)


@cache
def multinomials(vertices: int, degree: int) -> np.ndarray:
    """[terms]: the factor of each monomial in its Bernstein polynomial."""
    terms = exponents(vertices, degree).tolist()
    return np.array([math.factorial(degree) // math.prod(map(math.factorial, term)) for term in terms], dtype=object)


def raised(coefficients: np.ndarray, vertices: int, low: int, high: int) -> np.ndarray:
    """Bernstein coefficients [..., terms] of the same polynomial at a higher degree, as Python integers."""
    numerators, denominator = elevation(vertices, low, high)
    of_monomials = coefficients.astype(object) * multinomials(vertices, low)
    return (of_monomials @ numerators.T) // denominator


def floor_fixed(ball: arb, bits: int = BITS) -> int:
    """A whole number that is at most 2^bits times each number of the ball."""
    if not ball.is_finite():
        raise CertificateError("a coefficient is not finite")
    return int((ball * 2**bits).lower().floor().unique_fmpz())


def fixed(balls: Iterable[arb]) -> np.ndarray:
    """Lower bounds on the balls in fixed point, as Python integers."""
    return np.array([floor_fixed(ball) for ball in balls], dtype=object)


@cache
def edge_steps(vertices: int, degree: int, moved: int, toward: int) -> tuple[tuple[Ints, Ints], ...]:
    """For s = 1 ... degree: the terms with at least s on `moved`, and their neighbours with one moved `toward`."""
    terms = exponents(vertices, degree)
    index = term_index(vertices, degree)
    shift = np.eye(vertices, dtype=int)[toward] - np.eye(vertices, dtype=int)[moved]
    partner = np.array([index.get(tuple(term), -1) for term in (terms + shift).tolist()])
    chosen = [np.flatnonzero(terms[:, moved] >= least) for least in range(1, degree + 1)]
    return tuple((own, partner[own]) for own in chosen)


@dataclass(frozen=True, eq=False)
class Patch:
    """Polynomials on one simplex, by their Bernstein coefficients `rows` [1 + constraints, terms] in fixed point.

    The first row is the objective. The others are at most 0 at every feasible point.
    """

    vertices: int
    degree: int
    rows: Ints

    @staticmethod
    def of(vertices: int, degree: int, rows: list[np.ndarray]) -> "Patch":
        """From rows of Python integers. Raises CertificateError if they do not fit."""
        stacked = np.array(rows, dtype=object)
        if np.abs(stacked).max() > _LARGEST:
            raise CertificateError("a coefficient is too large")
        return Patch(vertices, degree, stacked.astype(np.int64))

    def at_least(self, degree: int) -> "Patch":
        """The same polynomials, written at this degree if it is higher than their own."""
        if degree <= self.degree:
            return self
        return Patch.of(self.vertices, degree, list(raised(self.rows, self.vertices, self.degree, degree)))

    def halves(self, one: int, other: int) -> tuple["Patch", "Patch"]:
        """The two simplices either side of an edge's midpoint (de Casteljau); together they cover this one."""
        found = []
        for moved, toward in ((one, other), (other, one)):
            rows = self.rows.copy()
            for own, partner in edge_steps(self.vertices, self.degree, moved, toward):
                rows[:, own] = (rows[:, own] + rows[:, partner]) >> 1
            found.append(Patch(self.vertices, self.degree, rows))
        return found[0], found[1]
