"""The bound on one simplex from a subdivision whose pieces each carry a SAGE or an SOS certificate.

On a piece, objective + sum multiplier constraint = q + rest. The form q is non-negative on the orthant by its
construction here, and the least Bernstein coefficient of the rest is the bound. Solver error only lowers it.

A subdivision is in preorder. BISECT i j is followed by its two halves. Any other code is a piece, with one real
multiplier for each constraint and then the data of q: none (BARE), AGE vectors, or GRAM factors.
"""

import itertools
import math
from functools import cache

import numpy as np
from flint import arb

from opptable.trusted.certificate import CertificateError, Reader
from opptable.trusted.numeric import Floats, Ints, rigorous
from opptable.trusted.relaxation.simplex import BITS, Patch, elevation, exponents, floor_fixed, term_index

BARE, AGE, GRAM, BISECT = range(4)
MOST_DEPTH = 80
MOST_MULTIPLIER = 2.0**20
MOST_WITNESS = 2**44
_MOST_COEFFICIENT = 2.0**40
_EXTRA = 64
"""Bits kept beyond BITS while q is formed."""


def _whole(values: np.ndarray, bits: int) -> np.ndarray:
    """floor(values 2^bits) as Python integers."""
    return np.array([math.floor(math.ldexp(value, bits)) for value in values.tolist()], dtype=object)


def _geometric_mean_bound(coefficients: Floats, witnesses: Ints) -> arb:
    """prod_j (c_j W / w_j)^(w_j / W), where W is the sum of the witnesses w_j."""
    total = int(witnesses.sum())
    logarithm = arb(0)
    for coefficient, witness in zip(coefficients.tolist(), witnesses.tolist(), strict=True):
        logarithm += (arb(coefficient) / witness).log() * witness
    return (logarithm / total).exp() * total


def _age_form(reader: Reader, terms: Ints) -> np.ndarray:
    """The coefficients [terms] of a sum of AGE forms, sum_j c_j x^a_j - c x^a, times 2^(BITS + _EXTRA).

    Each form gives a, then the a_j, integer witnesses w_j, and the c_j. If sum_j w_j a_j = a sum_j w_j, the AM-GM
    inequality allows c up to `_geometric_mean_bound`. All coefficients are rounded up, so the form stays non-negative.
    """
    form = np.zeros(len(terms), dtype=object)
    last_term = len(terms) - 1
    for _ in range(reader.integer(0, len(terms))):
        negative = reader.integer(0, last_term)
        size = reader.integer(1, len(terms))
        support = reader.integers(size, 0, last_term)
        witnesses = reader.integers(size, 1, MOST_WITNESS)
        coefficients = reader.reals(size, _MOST_COEFFICIENT)
        is_balanced = np.all(witnesses @ terms[support] == int(witnesses.sum()) * terms[negative])
        if coefficients.min() <= 0 or not is_balanced:
            raise CertificateError("an AGE vector's witness does not balance, or a coefficient is not positive")
        np.add.at(form, support, _whole(coefficients, BITS + _EXTRA) + 1)
        form[negative] -= floor_fixed(_geometric_mean_bound(coefficients, witnesses), BITS + _EXTRA)
    return form


@cache
def gram_blocks(vertices: int, degree: int) -> tuple[Ints, ...]:
    """A block for each product x^e of distinct coordinates. Its entry [i, j] is the term x^e z_i z_j.

    The z are all monomials of half the degree that x^e leaves.
    """
    index = term_index(vertices, degree)
    blocks = []
    for odd in itertools.product((0, 1), repeat=vertices):
        left = degree - sum(odd)
        if left < 0 or left % 2:
            continue
        monomials = exponents(vertices, left // 2)
        rows = []
        for one in monomials:
            products = (one + monomials + odd).tolist()
            rows.append([index[tuple(product)] for product in products])
        blocks.append(np.array(rows))
    return tuple(blocks)


def _gram_form(reader: Reader, vertices: int, degree: int) -> np.ndarray:
    """The exact coefficients [terms] of sum_e x^e |F_e z_e(x)|^2, times 2^(BITS + _EXTRA).

    Each block gives the rank of its factor F_e, then the factor.
    """
    form = np.zeros(len(exponents(vertices, degree)), dtype=object)
    for block in gram_blocks(vertices, degree):
        rank = reader.integer(0, len(block))
        entries = reader.reals(rank * len(block), _MOST_COEFFICIENT)
        if rank:
            factor = _whole(entries, (BITS + _EXTRA) // 2).reshape(-1, len(block))
            np.add.at(form, block, factor.T @ factor)
    return form


@rigorous
def piece_bound(patch: Patch, degree: int, code: int, reader: Reader) -> int:
    """The bound on one piece, times 2^BITS; `degree` is that of q."""
    multipliers = reader.reals(len(patch.rows) - 1, MOST_MULTIPLIER)
    if np.any(multipliers < 0):
        raise CertificateError("a multiplier is negative")
    if code == BARE and not len(multipliers):
        return int(patch.rows[0].min())
    row_weights = np.array([1 << _EXTRA, *_whole(multipliers, _EXTRA)], dtype=object)
    rest = row_weights @ patch.rows.astype(object)
    if code != BARE:
        terms = exponents(patch.vertices, degree)
        form = _age_form(reader, terms) if code == AGE else _gram_form(reader, patch.vertices, degree)
        numerators, denominator = elevation(patch.vertices, degree, patch.degree)
        rest = rest + (numerators @ -form) // denominator  # negated first, so that it is rounded down
    return int(rest.min()) >> _EXTRA


def subdivision_bound(patch: Patch, degree: int, reader: Reader, depth: int = 0) -> int:
    """The least bound over the pieces, times 2^BITS. They cover the patch because each bisection does."""
    code = reader.integer(BARE, BISECT)
    if code != BISECT:
        return piece_bound(patch, degree, code, reader)
    one, other = reader.integers(2, 0, patch.vertices - 1).tolist()
    if one == other or depth >= MOST_DEPTH:
        raise CertificateError("a bisection has no edge, or is too deep")
    return min(subdivision_bound(half, degree, reader, depth + 1) for half in patch.halves(one, other))
