"""The SAGE programme of one box, for where the closed form does not close it."""

import itertools
from functools import cache

import cvxpy as cp
import numpy as np
from scipy import linalg, sparse

from opptable.search.closure.model import Model
from opptable.search.closure.segments import segment_terms
from opptable.search.closure.terms import ONE, Pair, Polynomial, Squares, Term, opposite
from opptable.search.closure.weights import Closure, active_terms, checked, penalty_choices, remainder, row_terms
from opptable.search.relaxation import conic
from opptable.search.relaxation.entropy import SageProgramme
from opptable.trusted.certificate import CertificateError
from opptable.trusted.numeric import Floats

_RESERVE = 1e-4
"""The share of each square that is kept from the solver, whose error must not leave a product uncovered."""
_NEGLIGIBLE = 1e-6
"""A smaller weight is the solver's noise. In a pair it would cost more than the whole gap."""


@cache
def _cone(count: int) -> SageProgramme:
    """For the terms 1, then |y_i|, then |y_i y_j| for i <= j. Each is covered by the squares of its two factors."""
    units = np.eye(count + 1, count, -1, dtype=int)  # the exponents of 1, and of each y_i
    pairs = list(itertools.combinations_with_replacement(range(count + 1), 2))
    covers = {}
    for term, (i, j) in enumerate(pairs):
        squares = [(i, i), (j, j)] if i != j else []
        covers[term] = np.array([pair in squares for pair in pairs])
    return SageProgramme(np.array([units[i] + units[j] for i, j in pairs]), covers)


def _basis(lagrangian: Polynomial, rest: Polynomial) -> Floats:
    """One that makes the rest's quadratic part diagonal, with its weakest directions first."""
    values, vectors = np.linalg.eigh(lagrangian.quadratic)
    norm = vectors * np.maximum(np.abs(values), 1e-6 * values[-1]) @ vectors.T
    _, basis = linalg.eigh((rest.quadratic + rest.quadratic.T) / 2, norm)
    return basis


def _starting_point(model: Model) -> tuple[Polynomial, list[Term], Floats]:
    """The Lagrangian, closed-form terms and basis under the penalties that come nearest to closing the box."""
    trials = []
    for penalties in penalty_choices(model):
        model.penalties = penalties
        lagrangian = model.lagrangian()
        terms = [*segment_terms(model), *active_terms(model)]
        rest = remainder(model, lagrangian, terms)
        terms += row_terms(rest, _basis(lagrangian, rest))
        rest = remainder(model, lagrangian, terms)
        least_curvature = np.linalg.eigvalsh(rest.quadratic + rest.quadratic.T)[0]
        trials.append((least_curvature, penalties, lagrangian, terms, rest))
    _, model.penalties, lagrangian, terms, rest = max(trials, key=lambda trial: trial[0])
    return lagrangian, terms, _basis(lagrangian, rest)


def _dictionary(model: Model, closed_form: list[Term], basis: Floats, p: int) -> list[Term]:
    """The terms of level p: each factor times the squares in the p + 1 weakest directions, and in their pairs."""
    indices = range(1, len(basis) + 1)
    factors = [(sign * i, 0) for i in indices for sign in (1, -1)]
    factors += [term.factor for term in closed_form if isinstance(term, Squares) and all(term.factor)]
    factors += [pair.one for pair in model.minimum.active]
    weak = np.linalg.inv(basis)[: p + 1]
    forms = list(weak)
    for one, other in itertools.combinations(weak[:p], 2):
        forms += [one + other, one - other]
    terms = list(closed_form)
    for factor in dict.fromkeys(factors):
        terms += [Pair(factor, ONE), Pair(factor, opposite(factor))]
        terms += [Squares(factor, form[None]) for form in forms]
    return terms


def _coefficients(model: Model, polynomial: Polynomial, basis: Floats, size: float) -> Floats:
    """[1 + n, terms]: those of `_cone`, then each offset's share in them. Units: y = 1 adds about `size`."""
    linear, quadratic, cubic = polynomial.in_basis(basis)
    count = len(basis)
    rows, columns = np.triu_indices(count)
    doubled = np.where(rows == columns, 1, 2)
    own = np.concatenate([[polynomial.constant / size], linear / np.sqrt(size), quadratic[rows, columns] * doubled])
    shares = cubic[:, rows, columns] * doubled * model.reach[:, None]
    return np.vstack([own, np.pad(shares, ((0, 0), (count + 1, 0)))])


def _programme(target: Floats, columns: Floats, weights: cp.Variable) -> cp.Problem:
    """Maximise the constant that can be taken from `target` - `columns` @ `weights`, while that stays SAGE.

    `target` is as from `_coefficients`, and each of the `columns` is such an array laid flat.
    """
    count = len(target) - 1
    gain = cp.Variable()
    cone = _cone(count)
    left = cp.reshape(target.ravel() - sparse.csr_array(columns) @ weights, target.shape, order="C")
    # The constant and the squares count with their sign; any other term at its worst.
    is_even = np.concatenate([[True], np.zeros(count, bool), np.equal(*np.triu_indices(count))])
    is_constant = np.arange(len(is_even)) == 0
    floor = -cp.sum(cp.abs(left[1:]), axis=0) - gain * is_constant
    reserve = _RESERVE * np.abs(target[0]) * is_even
    rules = [cone.form <= left[0] + floor - reserve, cone.form[~is_even] <= (floor - left[0])[~is_even]]
    return cp.Problem(cp.Maximize(gain), rules + cone.constraints)


def solved(model: Model, cost: float, p: int, solver: str) -> Closure | None:
    """The best closure of level p that a solver finds. It may give up some of the bound to make the box convex."""
    try:
        lagrangian, closed_form, basis = _starting_point(model)
    except CertificateError:  # the box has no cubic
        return None
    terms = _dictionary(model, closed_form, basis, p)
    size = float(np.abs(lagrangian.quadratic.diagonal()) @ model.reach**2)
    columns = np.array([_coefficients(model, model.polynomial(term), basis, size).ravel() for term in terms]).T
    scales = 1 / np.maximum(np.abs(columns).max(axis=0), 1e-30)
    target = _coefficients(model, lagrangian, basis, size)
    target[0, 0] = 0  # the constant is the bound, and not the solver's to spend
    weights = cp.Variable(len(terms), nonneg=True)
    programme = _programme(target, columns * scales, weights)
    for name in conic.solvers_from(solver):
        if conic.solve(programme, name):
            used = zip(terms, weights.value.tolist(), scales.tolist(), strict=True)
            chosen = [term.scaled(weight * scale) for term, weight, scale in used if weight > _NEGLIGIBLE]
            if closure := checked(model, remainder(model, lagrangian, chosen), chosen, basis, cost):
                return closure
    return None
