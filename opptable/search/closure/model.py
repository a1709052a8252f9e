"""One box's Lagrangian in floats, and the terms that a certificate may take from it."""

import math
from dataclasses import dataclass

import numpy as np

from opptable.search.polish import solve_locally
from opptable.search.pool import Pool
from opptable.search.program import Program
from opptable.trusted.certificate import Certificate
from opptable.trusted.closure.cubic import Offsets, lagrangian
from opptable.trusted.closure.sage import factor_of
from opptable.trusted.closure.windows import Box
from opptable.trusted.numeric import Floats, rigorous
from opptable.trusted.problem import FLUX_SQUARE_PER_COST, Problem

Factor = tuple[int, int]
"""As in `opptable.trusted.closure.sage`."""
ONE = (0, 0)


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A `Cubic` in floats."""

    constant: float
    linear: Floats
    quadratic: Floats
    cubic: Floats

    def less(self, other: "Polynomial", weight: float = 1.0) -> "Polynomial":
        return Polynomial(
            *(own - weight * theirs for own, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def turned(self, basis: Floats) -> tuple[Floats, Floats, Floats]:
        """In the basis: the linear part, the symmetric quadratic one, and the matrix that each offset multiplies."""
        halved = self.cubic + self.cubic.transpose(0, 2, 1)
        cubic = (halved + halved.transpose(1, 2, 0) + halved.transpose(2, 0, 1)) / 6
        return self.linear @ basis, basis.T @ (self.quadratic + self.quadratic.T) @ basis / 2, basis.T @ cubic @ basis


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


@dataclass(frozen=True, eq=False)
class Minimum:
    """A local minimum of J on a box, and the `prices` of its constrained orders in the Lagrangian.

    `held` are the terms that cancel its slope against faces and pulses. `quadratic` is the Lagrangian's there, and
    `normals` [orders, n] are the amplitudes' gradients.
    """

    centre: Floats
    prices: Floats
    held: list[Pair]
    quadratic: Floats
    normals: Floats


def _box_minimum(pool: Pool, box: Box) -> Minimum | None:
    program, count = Program(pool.problem, box.levels), len(box.lows)
    lows, highs = (np.array([float(end) for end in ends]) for ends in (box.lows, box.highs))
    # The faces stand for the first and the last row of the spacing, and keep the same margin.
    margin = program.least_spacing[1] - pool.problem.min_pulse if count > 1 else 0.0
    program.spacing = np.vstack([program.spacing[1:-1], np.eye(count), -np.eye(count)])
    program.least_spacing = np.concatenate([program.least_spacing[1:-1], lows + margin, margin - highs])
    alike = (each.pattern.angles for each in pool.candidates if np.array_equal(each.pattern.levels, box.levels))
    start = next((x for x in alike if np.all((lows <= x) & (x <= highs))), (lows + highs) / 2)
    if (solved := solve_locally(program, start)) is None:
        return None
    indices, held = range(1, count + 1), []
    factors = [*((-i, i + 1) for i in indices[:-1]), *((i, 0) for i in indices), *((-i, 0) for i in indices)]
    for factor, multiplier in zip(factors, solved[1][-len(factors) :].tolist(), strict=True):
        if multiplier > 0:
            held.append(Pair(factor, ONE, multiplier * FLUX_SQUARE_PER_COST))
    prices = program.prices(*solved).real * FLUX_SQUARE_PER_COST
    prices[0] += pool.problem.m
    normals = (
        np.sin(np.outer(pool.problem.orders, solved[0])) * np.diff(box.levels) * (-4 / math.pi / pool.problem.highest)
    )
    hessian = program.lagrangian_hessian(*solved) * FLUX_SQUARE_PER_COST + np.outer(normals[0], normals[0])
    return Minimum(solved[0], prices, held, hessian / 2, normals)


def opposite(factor: Factor) -> Factor:
    return -factor[0], -factor[1]


class Model:
    """The cubic about a box's `minimum`. It is built with the `penalties` that the model has at the time."""

    @rigorous
    def __init__(self, problem: Problem, box: Box, minimum: Minimum) -> None:
        self.problem, self.box, self.minimum = problem, box, minimum
        self.centre, self.prices = minimum.centre, minimum.prices
        self._offsets = Offsets(problem, box, self.centre)
        self.reach = np.array([float(reach) for reach in self._offsets.reach])
        self.penalties: Floats = np.zeros(len(self.prices))
        self._factors: dict[Factor, tuple[float, Floats]] = {}

    @staticmethod
    def of(pool: Pool, box: Box) -> "Model | None":
        found = _box_minimum(pool, box) if box.lows else None
        return Model(pool.problem, box, found) if found else None

    @rigorous
    def lagrangian(self) -> Polynomial:
        cubic = lagrangian(self._offsets, self.prices, self.penalties)
        return Polynomial(
            float(cubic.constant), *(part.astype(float) for part in (cubic.linear, cubic.quadratic, cubic.cubic))
        )

    @rigorous
    def factor(self, factor: Factor) -> tuple[float, Floats]:
        """Its constant and its slopes."""
        if factor not in self._factors:
            (constant, form), slopes = factor_of(self._offsets, list(factor)), np.zeros(len(self.centre))
            for i, sign in form:
                slopes[i] += sign
            self._factors[factor] = float(constant), slopes
        return self._factors[factor]

    def polynomial(self, term: Term) -> Polynomial:
        count = len(self.centre)
        if isinstance(term, Squares):
            (constant, slopes), squares = self.factor(term.factor), term.forms.T @ term.forms
            return Polynomial(0.0, np.zeros(count), constant * squares, slopes[:, None, None] * squares)
        (a, one), (b, other), weight = self.factor(term.one), self.factor(term.other), term.weight
        return Polynomial(
            weight * a * b, weight * (a * other + b * one), weight * np.outer(one, other), np.zeros((count,) * 3)
        )

    def certificate(self, terms: list[Term], basis: Floats, weights: Floats) -> Certificate:
        pairs, by_factor = [term for term in terms if isinstance(term, Pair)], dict[Factor, list[Floats]]()
        for term in terms:
            if isinstance(term, Squares):
                by_factor.setdefault(term.factor, []).append(term.forms)
        parts = [Certificate.of([len(pairs)], [*self.centre, *self.prices, *self.penalties])]
        parts += [Certificate.of([*pair.one, *pair.other], [pair.weight]) for pair in pairs]
        parts.append(Certificate.of([len(by_factor)]))
        for factor, stack in by_factor.items():
            forms = np.vstack(stack)
            forms = np.asarray(np.linalg.qr(forms, mode="r")) if len(forms) > len(self.centre) else forms
            parts.append(Certificate.of([*factor, len(forms)], forms))
        return Certificate.join([*parts, Certificate.of([], [*basis.ravel(), *weights])])
