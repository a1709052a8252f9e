"""One box's Lagrangian in floats, and the terms that a certificate may take from it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from opptable.search.common_mode import GAP_MARGIN
from opptable.search.cost import disc_slopes, form_of
from opptable.search.lattice.shifts import weighed
from opptable.search.polish import solve_locally
from opptable.search.pool import Pool
from opptable.search.program import WIDTH_MARGIN, Program
from opptable.trusted.certificate import Certificate
from opptable.trusted.closure.cubic import lagrangian
from opptable.trusted.closure.offsets import Offsets
from opptable.trusted.closure.sage import factor_of, has_complex_prices
from opptable.trusted.closure.windows import Box
from opptable.trusted.common_mode import CommonModeLimit
from opptable.trusted.numeric import Complexes, Floats, Ints, rigorous
from opptable.trusted.problem import FLUX_SQUARE_PER_COST, Pattern, Problem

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
    """A local minimum of the objective on a box, and the `prices` of its constrained orders in the Lagrangian.

    `held` are the terms that cancel its slope against faces and pulses. `quadratic` is the Lagrangian's there, and
    `normals` [orders, n] are the phasors' gradients.
    """

    centre: Floats
    prices: Complexes
    held: list[Pair]
    quadratic: Floats
    normals: Complexes


def _start_in(pool: Pool, levels: Ints, lows: Floats, highs: Floats) -> Floats:
    """The angles of the best known pattern in the box, or else its middle."""
    for candidate in pool.candidates:
        pattern = _counted_from(candidate.pattern, lows[0]) if pool.problem.half_wave else candidate.pattern
        if np.array_equal(pattern.levels, levels) and np.all((lows <= pattern.angles) & (pattern.angles <= highs)):
            return pattern.angles
    return (lows + highs) / 2


def _counted_from(pattern: Pattern, start: float) -> Pattern:
    """A half wave's edges in the half period from `start` on."""
    passed = int(np.searchsorted(pattern.angles, start))
    angles = np.concatenate([pattern.angles[passed:], pattern.angles[:passed] + math.pi])
    return Pattern(angles, np.concatenate([pattern.levels[passed:], -pattern.levels[1 : passed + 1]]))


def _factor_of_row(row: tuple[int, ...]) -> Factor:
    indices = [(i if whole > 0 else -i) for i, whole in enumerate(row, 1) for _ in range(abs(whole))]
    first, second = sorted([*indices, 0][:2], key=lambda index: (index == 0, index))
    return first, second


def _confine(program: Program, box: Box, lows: Floats, highs: Floats) -> list[Factor]:
    """Give the programme the box's pulses, orders and faces as its spacing. Returns the factor of each."""
    problem, count = program.problem, len(lows)
    margin = WIDTH_MARGIN if problem.min_pulse else 0.0
    width, indices = problem.min_pulse + margin, range(1, count + 1)
    least: dict[Factor, float] = {(-i, i + 1): width for i in indices[:-1]}
    if problem.half_wave and count > 1:
        least[-count, 1] = width - math.pi
    least |= {(i, 0): lows[i - 1] + margin for i in indices}
    least |= {(-i, 0): margin - highs[i - 1] for i in indices}
    for wholes, by_order in box.orders.items():
        factor = _factor_of_row(wholes)
        least[factor] = max(least.get(factor, -math.inf), float(by_order) + GAP_MARGIN)
    program.spacing, program.least_spacing = np.zeros((len(least), count)), np.array(list(least.values()))
    for row, factor in zip(program.spacing, least, strict=True):
        for index in filter(None, factor):
            row[abs(index) - 1] += np.sign(index)
    return list(least)


def _box_minimum(pool: Pool, box: Box) -> Minimum | None:
    problem = pool.problem
    unordered = tuple(limit for limit in problem.limits if not isinstance(limit, CommonModeLimit))
    program = Program(replace(problem, limits=unordered), box.levels)
    lows, highs = (np.array([float(end) for end in ends]) for ends in (box.lows, box.highs))
    factors = _confine(program, box, lows, highs)
    if program.equalities > len(lows):
        return None
    if (solved := solve_locally(program, _start_in(pool, box.levels, lows, highs))) is None:
        return None
    centre, multipliers = solved
    pressures = zip(factors, multipliers[-len(factors) :].tolist(), strict=True)
    held = [Pair(factor, ONE, pressure * FLUX_SQUARE_PER_COST) for factor, pressure in pressures if pressure > 0]
    # The cubic keeps the fundamental's own square, which the objective is without.
    mean, swing = form_of(problem)
    prices = program.prices(centre, multipliers) * FLUX_SQUARE_PER_COST
    prices[0] += weighed(problem, problem.m)
    normals = 2 / problem.span * problem.steps(box.levels) * disc_slopes(problem, centre)
    hessian = program.lagrangian_hessian(centre, multipliers) * FLUX_SQUARE_PER_COST
    hessian += np.outer(normals[0], mean * normals[0].conj() - swing * normals[0]).real
    return Minimum(centre, prices, held, hessian / 2, normals)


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
        imaginary = self.prices.imag if has_complex_prices(self.problem) else np.zeros(0)
        parts = [Certificate.of([len(pairs)], [*self.centre, *self.prices.real, *self.penalties, *imaginary])]
        parts += [Certificate.of([*pair.one, *pair.other], [pair.weight]) for pair in pairs]
        parts.append(Certificate.of([len(by_factor)]))
        for factor, stack in by_factor.items():
            forms = np.vstack(stack)
            forms = np.asarray(np.linalg.qr(forms, mode="r")) if len(forms) > len(self.centre) else forms
            parts.append(Certificate.of([*factor, len(forms)], forms))
        return Certificate.join([*parts, Certificate.of([], [*basis.ravel(), *weights])])
