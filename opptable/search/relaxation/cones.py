"""The two cones of non-negative forms, SAGE and SOS, behind one interface."""

from typing import Protocol

import cvxpy as cp
import numpy as np
from scipy import sparse

from opptable.search.relaxation.entropy import SageProgramme
from opptable.trusted.certificate import Certificate
from opptable.trusted.numeric import Floats, Ints
from opptable.trusted.relaxation.pieces import AGE, GRAM, gram_blocks
from opptable.trusted.relaxation.simplex import exponents, term_index

_WITNESS_UNIT = 2**34
_NEGLIGIBLE = 1e-9


class Cone(Protocol):
    """`form` [terms] holds monomial coefficients that `constraints` keep in the cone."""

    code: int
    form: cp.Expression
    constraints: list[cp.Constraint]

    def witness(self, scales: Floats) -> Certificate:
        """After a solve: the data of the form with coefficients `scales` times `form`.

        The logarithm of `scales` [terms] is linear in the exponents, a change of units that both cones survive.
        """


def _balanced(weights: Floats, terms: Ints, negative: int, corners: list[int]) -> Ints:
    """Integer witnesses near `weights` whose mean exponent is exactly that of the negative term."""
    target = terms[negative]
    degree = int(target.sum())
    witnesses = np.rint(weights / weights.sum() * _WITNESS_UNIT).astype(np.int64)
    residual = witnesses @ (terms - target)
    # The corners make up for the residual. Enough multiples of the target are added that none of them turns negative.
    rounded_up = -(-residual[target > 0] // target[target > 0])
    lift = int(rounded_up.max())
    witnesses *= degree
    witnesses[corners] += lift * target - residual
    return witnesses


class SageCone:
    """Sums of AGE forms."""

    code = AGE

    def __init__(self, vertices: int, degree: int) -> None:
        self._terms = terms = exponents(vertices, degree)
        corner_exponents = (degree * np.eye(vertices, dtype=int)).tolist()
        self._corners = [term_index(vertices, degree)[tuple(corner)] for corner in corner_exponents]
        covers = {}
        for i, term in enumerate(terms):  # only terms on the same face of the simplex can cover a negative term
            is_on_face = np.all(terms[:, term == 0] == 0, axis=1)
            covers[i] = is_on_face & (np.arange(len(terms)) != i)
        self._programme = SageProgramme(terms[:, 1:], covers)
        self.form = self._programme.form
        self.constraints = self._programme.constraints

    def witness(self, scales: Floats) -> Certificate:
        solution = self._programme.x.value
        parts = []
        for negative, cover, coefficient_columns, witness_columns in self._programme.vectors:
            weights, coefficients = np.zeros((2, len(self._terms)))
            weights[cover] = np.where(solution[witness_columns] > _NEGLIGIBLE, solution[witness_columns], 0)
            if not weights.any():
                continue
            witnesses = _balanced(weights, self._terms, negative, self._corners)
            coefficients[cover] = solution[coefficient_columns]
            support = np.flatnonzero(witnesses)
            positive = (np.maximum(coefficients, _NEGLIGIBLE / 100) * scales)[support]
            parts.append(Certificate.of([negative, len(support), *support, *witnesses[support]], positive))
        return Certificate.join([Certificate.of([len(parts)]), *parts])


class SosCone:
    """Sums of squares times products of the barycentric coordinates."""

    code = GRAM

    def __init__(self, vertices: int, degree: int) -> None:
        self._blocks = gram_blocks(vertices, degree)
        self._grams = [cp.Variable(block.shape, PSD=True) for block in self._blocks]
        terms = np.arange(len(exponents(vertices, degree)))[:, None]
        self.form = sum(
            sparse.csr_array((terms == block.ravel()).astype(float)) @ cp.vec(gram, order="C")
            for block, gram in zip(self._blocks, self._grams, strict=True)
        )
        self.constraints: list[cp.Constraint] = []

    def witness(self, scales: Floats) -> Certificate:
        parts = []
        for block, gram in zip(self._blocks, self._grams, strict=True):
            values, vectors = np.linalg.eigh(gram.value)
            kept = values > _NEGLIGIBLE / 100
            factor = (vectors[:, kept] * np.sqrt(values[kept])).T * np.sqrt(scales[block.diagonal()])
            parts.append(Certificate.of([len(factor)], factor))
        return Certificate.join(parts)


CONES: dict[str, type[SageCone] | type[SosCone]] = {"sage": SageCone, "sos": SosCone}
