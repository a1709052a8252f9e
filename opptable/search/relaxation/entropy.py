"""The SAGE cone as a relative-entropy programme for cvxpy: by sageopt, or directly where that is not installed."""

from importlib.util import find_spec
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from opptable.trusted.numeric import Bools, Ints


class AgeVector(NamedTuple):
    """A `term`, those that `cover` it, and the places in `SageProgramme.x` of their coefficients and witnesses."""

    term: int
    cover: Bools
    coefficient_columns: Ints
    witness_columns: Ints


class SageProgramme:
    """`constraints` keep the coefficients `form` of the exponents `terms` in the SAGE cone.

    Each term is covered by its `covers` alone. `vectors` has an entry for each term with a cover.
    """

    x: cp.Variable
    form: cp.Expression
    constraints: list[cp.Constraint]
    vectors: list[AgeVector]

    def __init__(self, terms: Ints, covers: dict[int, Bools]) -> None:
        if find_spec("sageopt"):
            self._by_sageopt(terms, covers)
        else:
            self._directly(terms, covers)

    def _by_sageopt(self, terms: Ints, covers: dict[int, Bools]) -> None:
        from sageopt import coniclifts

        coefficients = coniclifts.Variable(shape=(len(terms),), name="form")
        cone = coniclifts.PrimalSageCone(coefficients, terms.astype(float), None, "piece", covers=covers)
        matrix, offset, blocks, columns, variables, _ = coniclifts.compile_constrained_system([cone])
        self.x = cp.Variable(matrix.shape[1])
        kinds = np.repeat([block.type for block in blocks], [block.len for block in blocks])
        matrix = sparse.csr_array(matrix)

        def rows(kind: str, part: slice = slice(None)) -> cp.Expression:
            chosen = np.flatnonzero(kinds == kind)[part]
            return matrix[chosen] @ self.x + offset[chosen]

        # sageopt lists each exponential cone's three rows together, with the last two in the other order.
        exponential = cp.ExpCone(*(rows("e", slice(first, None, 3)) for first in (0, 2, 1)))
        self.constraints = [rows("0") == 0, rows("+") >= 0, exponential]
        self.form = self.x[columns["form"]]
        # Give each variable its column as its value, and sageopt's expressions tell where their entries are.
        for variable in variables:
            variable.value = columns[variable.name].astype(float)
        self.vectors = []
        for term, cover in covers.items():
            if cover.any():
                of_coefficients = np.rint(cone.age_vectors[term].value[cover]).astype(int)
                of_witnesses = np.rint(cone.age_witnesses[term].value[cover]).astype(int)
                self.vectors.append(AgeVector(term, cover, of_coefficients, of_witnesses))

    def _directly(self, terms: Ints, covers: dict[int, Bools]) -> None:
        """Each pair of a term and one in its cover has a coefficient c, a witness v, and t >= v log(v / c) - v."""
        pairs = [(term, other) for term, cover in covers.items() for other in np.flatnonzero(cover)]
        covered, covering = np.array(pairs).T
        count = len(pairs)
        size = len(terms)
        self.x = cp.Variable(size + 3 * count)
        self.form = self.x[:size]
        c, v, t = (self.x[size + part * count : size + (part + 1) * count] for part in range(3))
        onto_covered = sparse.csr_array((np.ones(count), (covered, np.arange(count))), (size, count))
        onto_covering = sparse.csr_array((np.ones(count), (covering, np.arange(count))), (size, count))
        # Weighted by the witnesses, a cover's mean exponent is that of its term.
        balance = sparse.vstack([onto_covered * column for column in (terms[covering] - terms[covered]).T], "csr")
        self.constraints = [
            balance[np.flatnonzero(abs(balance).sum(axis=1))] @ v == 0,
            onto_covered @ t + onto_covering @ c <= self.form,
            cp.ExpCone(-t - v, v, c),
        ]
        places = {term: size + np.flatnonzero(covered == term) for term, cover in covers.items() if cover.any()}
        self.vectors = [AgeVector(term, covers[term], own, own + count) for term, own in places.items()]
