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
from opptable.trusted.numeric import Ints, rigorous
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


def _age_form(reader: Reader, terms: Ints) -> np.ndarray:
    """A sum of AGE forms, sum_j c_j x^a_j - c x^a. Each gives a, then the a_j, integer witnesses w_j, and the c_j.

    With sum_j w_j a_j = W a and W = sum_j w_j, the AM-GM inequality allows c = prod_j (c_j W / w_j)^(w_j / W).
    """
    form = np.zeros(len(terms), dtype=object)
    for _ in range(reader.integer(0, len(terms))):
        negative, size = reader.integer(0, len(terms) - 1), reader.integer(1, len(terms))
        support, witnesses = reader.integers(size, 0, len(terms) - 1), reader.integers(size, 1, MOST_WITNESS)
        coefficients, total = reader.reals(size, _MOST_COEFFICIENT), int(witnesses.sum())
        if coefficients.min() <= 0 or np.any(witnesses @ terms[support] != total * terms[negative]):
            raise CertificateError("an AGE vector's witness does not balance, or a coefficient is not positive")
        pairs = zip(coefficients.tolist(), witnesses.tolist(), strict=True)
        mean = (sum(((arb(c) / w).log() * w for c, w in pairs), arb(0)) / total).exp() * total
        np.add.at(form, support, _whole(coefficients, BITS + _EXTRA) + 1)
        form[negative] -= floor_fixed(mean, BITS + _EXTRA)
    return form


@cache
def gram_blocks(vertices: int, degree: int) -> tuple[Ints, ...]:
    """For each product x^e of distinct coordinates: the term [i, j] that is x^e times monomials i and j."""
    index, blocks = term_index(vertices, degree), []
    for odd in itertools.product((0, 1), repeat=vertices):
        if sum(odd) <= degree and (degree - sum(odd)) % 2 == 0:
            half = exponents(vertices, (degree - sum(odd)) // 2)
            blocks.append(np.array([[index[tuple((a + b + odd).tolist())] for b in half] for a in half]))
    return tuple(blocks)


def _gram_form(reader: Reader, vertices: int, degree: int) -> np.ndarray:
    """sum_e x^e |F_e z_e(x)|^2, exactly. Each block gives the rank of its factor F_e, then the factor."""
    form = np.zeros(len(exponents(vertices, degree)), dtype=object)
    for block in gram_blocks(vertices, degree):
        entries = reader.reals(reader.integer(0, len(block)) * len(block), _MOST_COEFFICIENT)
        if len(entries):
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
    rest = np.array([1 << _EXTRA, *_whole(multipliers, _EXTRA)], dtype=object) @ patch.rows.astype(object)
    if code != BARE:
        terms = exponents(patch.vertices, degree)
        form = _age_form(reader, terms) if code == AGE else _gram_form(reader, patch.vertices, degree)
        numerators, denominator = elevation(patch.vertices, degree, patch.degree)
        rest = rest + numerators @ -form // denominator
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
