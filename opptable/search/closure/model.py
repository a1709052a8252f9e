"""One box's Lagrangian in floats, and the certificate that some terms make of it."""

from collections import defaultdict

import numpy as np

from opptable.search.closure.minimum import Minimum, box_minimum
from opptable.search.closure.terms import Factor, Pair, Polynomial, Squares, Term
from opptable.search.pool import Pool
from opptable.trusted.certificate import Certificate
from opptable.trusted.closure.cubic import lagrangian
from opptable.trusted.closure.offsets import Offsets
from opptable.trusted.closure.sage import factor_of, has_complex_prices
from opptable.trusted.closure.windows import Box
from opptable.trusted.numeric import Floats, rigorous
from opptable.trusted.problem import Problem


class Model:
    """The cubic about a box's `minimum`. It is built with the `penalties` that the model has at the time.

    `reach` [n] is how far each angle can be from the `centre` within the box.
    """

    @rigorous
    def __init__(self, problem: Problem, box: Box, minimum: Minimum) -> None:
        self.problem = problem
        self.box = box
        self.minimum = minimum
        self.centre = minimum.centre
        self.prices = minimum.prices
        self._offsets = Offsets(problem, box, self.centre)
        self.reach = np.array([float(reach) for reach in self._offsets.reach])
        self.penalties: Floats = np.zeros(len(self.prices))
        self._factors: dict[Factor, tuple[float, Floats]] = {}

    @staticmethod
    def of(pool: Pool, box: Box) -> "Model | None":
        """None if the box has no angle, or no minimum is found in it."""
        minimum = box_minimum(pool, box) if box.lows else None
        return Model(pool.problem, box, minimum) if minimum else None

    @rigorous
    def lagrangian(self) -> Polynomial:
        balls = lagrangian(self._offsets, self.prices, self.penalties)
        return Polynomial(
            float(balls.constant), balls.linear.astype(float), balls.quadratic.astype(float), balls.cubic.astype(float)
        )

    @rigorous
    def factor(self, factor: Factor) -> tuple[float, Floats]:
        """Its constant and its slopes [n]."""
        if factor not in self._factors:
            constant, form = factor_of(self._offsets, list(factor))
            slopes = np.zeros(len(self.centre))
            for i, sign in form:
                slopes[i] += sign
            self._factors[factor] = float(constant), slopes
        return self._factors[factor]

    def polynomial(self, term: Term) -> Polynomial:
        """The term, multiplied out."""
        count = len(self.centre)
        if isinstance(term, Squares):
            constant, slopes = self.factor(term.factor)
            squares = term.forms.T @ term.forms
            return Polynomial(0.0, np.zeros(count), constant * squares, slopes[:, None, None] * squares)
        a, a_slopes = self.factor(term.one)
        b, b_slopes = self.factor(term.other)
        return Polynomial(
            constant=term.weight * a * b,
            linear=term.weight * (a * b_slopes + b * a_slopes),
            quadratic=term.weight * np.outer(a_slopes, b_slopes),
            cubic=np.zeros((count, count, count)),
        )

    def certificate(self, terms: list[Term], basis: Floats, weights: Floats) -> Certificate:
        """In the encoding that `trusted.closure.sage.box_bound` reads. `weights` are those of AM-GM."""
        pairs = []
        forms_by_factor: dict[Factor, list[Floats]] = defaultdict(list)
        for term in terms:
            if isinstance(term, Pair):
                pairs.append(term)
            else:
                forms_by_factor[term.factor].append(term.forms)
        imaginary = self.prices.imag if has_complex_prices(self.problem) else np.zeros(0)
        parts = [Certificate.of([len(pairs)], [*self.centre, *self.prices.real, *self.penalties, *imaginary])]
        parts += [Certificate.of([*pair.one, *pair.other], [pair.weight]) for pair in pairs]
        parts.append(Certificate.of([len(forms_by_factor)]))
        for factor, stack in forms_by_factor.items():
            forms = np.vstack(stack)
            if len(forms) > len(self.centre):  # n forms can give the same sum of squares
                forms = np.asarray(np.linalg.qr(forms, mode="r"))
            parts.append(Certificate.of([*factor, len(forms)], forms))
        parts.append(Certificate.of([], [*basis.ravel(), *weights]))
        return Certificate.join(parts)
