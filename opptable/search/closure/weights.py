"""Certificates in closed form: squares that take away the cubic part, and the AM-GM weights for the rest."""

import math
from dataclasses import dataclass

import numpy as np

from opptable.search.closure.model import Model
from opptable.search.closure.segments import segment_terms
from opptable.search.closure.terms import ONE, Pair, Polynomial, Squares, Term, opposite
from opptable.trusted.certificate import Certificate, CertificateError, Reader
from opptable.trusted.closure.replay import weakest
from opptable.trusted.closure.sage import Proved, box_bound
from opptable.trusted.closure.windows import Box
from opptable.trusted.numeric import Floats
from opptable.trusted.problem import FLUX_SQUARE_PER_COST

_MARGIN = 2e-10
"""Each box gives up this share of J. A stored pattern misses m in its last digits, and may cost that much less."""
_PENALTIES = (0.0, 3.0, 30.0)


def row_terms(rest: Polynomial, basis: Floats) -> list[Term]:
    """Terms that take away a cubic part without products of three different offsets: sum_k x_k (x_k l_k(x)).

    4 x_k l_k is (t x_k + l_k / t)^2 - (t x_k - l_k / t)^2, and t makes the two halves alike in the `basis`.
    """
    units = np.eye(len(basis))
    _, _, cubic = rest.in_basis(units)
    rows = np.einsum("kki->ki", cubic) * (3 - 2 * units)  # x_k^2 x_i stands three times in the symmetric cubic
    terms: list[Term] = []
    for k, (unit, row) in enumerate(zip(units, rows, strict=True)):
        if size := float(np.linalg.norm(row @ basis)):
            t = math.sqrt(size / np.linalg.norm(basis[k]))
            for sign in (1, -1):
                form = (t * unit + sign * row / t) / 2
                terms.append(Squares((sign * (k + 1), 0), form[None]))
    return terms


def active_terms(model: Model) -> list[Term]:
    """A constraint g >= 0 with the multiplier u gives u g (1 - g / G), where G is the most of g on the box."""
    terms: list[Term] = []
    for pair in model.minimum.active:
        most, _ = model.factor(opposite(pair.one))
        terms.append(Pair(pair.one, opposite(pair.one), pair.weight / most) if most > 0 else pair)
    return terms


def remainder(model: Model, lagrangian: Polynomial, terms: list[Term]) -> Polynomial:
    """The Lagrangian less the terms."""
    for term in terms:
        lagrangian = lagrangian - model.polynomial(term)
    return lagrangian


def _diagonal_basis(quadratic: Floats) -> Floats | None:
    """One in which the form is the sum of squares; None if it is not positive definite."""
    try:
        return np.linalg.inv(np.linalg.cholesky((quadratic + quadratic.T) / 2)).T
    except np.linalg.LinAlgError:
        return None


def _am_gm_weights(model: Model, rest: Polynomial, basis: Floats) -> Floats | None:
    """The best weights: the minimiser of the signomial in |y|. None if that has no minimum."""
    linear, quadratic, cubic = rest.in_basis(basis)
    squares = np.diag(quadratic.diagonal())
    comparison = squares - np.abs(quadratic - squares) - np.tensordot(model.reach, np.abs(cubic), 1)
    if not np.isfinite(comparison).all() or np.linalg.eigvalsh(comparison)[0] <= 0:
        return None
    slopes = np.abs(linear) + 1e-3 * np.abs(linear).max() + 1e-30  # raised, so that no weight is 0
    weights = np.linalg.solve(comparison, slopes)
    return weights / weights.max()


@dataclass(frozen=True, eq=False)
class Closure:
    """What SAGE proves of a kept tube, and the data that follow the hand-over."""

    proved: Proved
    certificate: Certificate

    @staticmethod
    def of(boxes: list[Box], closures: "list[Closure]") -> "Closure":
        """For a whole tube, from the closure of each of its boxes."""
        parts = [Certificate.of([len(boxes)])]
        for box, closure in zip(boxes, closures, strict=True):
            parts += [Certificate.of(box.levels), closure.certificate]
        return Closure(weakest([closure.proved for closure in closures]), Certificate.join(parts))


def checked(model: Model, rest: Polynomial, terms: list[Term], basis: Floats | None, cost: float) -> Closure | None:
    """The closure with the `terms`, which leave `rest`, if the checker takes it. `cost` is about the box's least J."""
    if basis is None:
        return None
    weights = _am_gm_weights(model, rest, basis)
    if weights is None:
        return None
    margin = Pair(ONE, ONE, _MARGIN * cost * FLUX_SQUARE_PER_COST)
    certificate = model.certificate([*terms, margin], basis, weights)
    try:
        return Closure(box_bound(model.problem, model.box, Reader(certificate)), certificate)
    except CertificateError:
        return None


def penalty_choices(model: Model) -> list[Floats]:
    """Rising penalties on the orders that are fixed. They make up for a Lagrangian that is convex only along those."""
    units = np.array([(disc.limit == 0) / disc.order**2 for disc in model.problem.discs])
    return [penalty * units for penalty in _PENALTIES]


def in_closed_form(model: Model, cost: float) -> Closure | None:
    """None if the box is too wide for it. It takes the least penalties that seem to leave a convex rest."""
    minimum = model.minimum
    terms = [*segment_terms(model), *active_terms(model)]
    taken = sum(model.polynomial(term).quadratic for term in terms)
    for penalties in penalty_choices(model):
        of_penalties = (minimum.normals.T * penalties @ minimum.normals.conj()).real / 2
        basis = _diagonal_basis(minimum.quadratic + of_penalties - taken)  # an estimate: the cubic is dear to build
        if basis is not None:
            break
    else:
        return None
    model.penalties = penalties
    try:
        rest = remainder(model, model.lagrangian(), terms)
    except CertificateError:  # the box has no cubic
        return None
    rows = row_terms(rest, basis)
    rest = remainder(model, rest, rows)
    return checked(model, rest, terms + rows, _diagonal_basis(rest.quadratic), cost)
