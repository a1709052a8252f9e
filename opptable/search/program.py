"""The smooth programme in the angles of one fixed level sequence."""

import math

import numpy as np

from opptable.search.cost import smooth_form
from opptable.trusted.numeric import Complexes, Floats, Ints
from opptable.trusted.problem import Problem

WIDTH_MARGIN = 1e-11
"""Pulses are made this much wider than `min_pulse`, so that rounding never takes them below it."""


class Program:
    """Minimise the objective over x, subject to `constraints(x)`: the first `equalities` are 0, the others >= 0."""

    def __init__(self, problem: Problem, levels: Ints) -> None:
        self.problem, self.levels = problem, levels
        self._objective = smooth_form(problem)
        self._steps = steps = problem.steps(levels)
        self._first = problem.outputs(levels)[0]
        self._edge_steps = steps if problem.half_wave else np.concatenate([steps, -steps, [2 * self._first]])
        self._orders = np.array(problem.orders, dtype=float)
        limits = np.array([0.0, *(limit for _, limit in problem.harmonic_limits)])
        self._fixed, self._capped = np.flatnonzero(limits == 0), np.flatnonzero(limits > 0)
        self._limits = limits[self._capped]
        self.equalities = len(self._fixed) * (1 + problem.half_wave)
        self.spacing, self.least_spacing = self._spacing()

    def _spacing(self) -> tuple[Floats, Floats]:
        """Order and pulse widths as spacing @ x >= least_spacing."""
        problem, count = self.problem, len(self._steps)
        width = problem.min_pulse + WIDTH_MARGIN if problem.min_pulse else 0.0
        rows = np.eye(count + 1, count) - np.eye(count + 1, count, -1)
        least = np.full(count + 1, width)
        if not problem.half_wave:
            least[0] = width if self._first else width / 2
            least[-1] = width / 2 - math.pi / 2
            return rows, least
        least[0], least[-1] = 0, -math.pi
        rows, least = np.vstack([rows, rows[0] + rows[-1]]), np.append(least, width - math.pi)
        # Only a unipolar pattern is tied to the half wave. Any other may slide across its ends.
        keep = np.ones(count + 2, bool)
        keep[[0, count]] = problem.lowest == 0
        keep[-1] = width > 0 or problem.lowest < 0
        return rows[keep], least[keep]

    def _edges(self, x: Floats) -> Floats:
        return x if self.problem.half_wave else np.concatenate([x, math.pi - x, [0.0]])

    def value_and_gradient(self, x: Floats) -> tuple[float, Floats]:
        value, gradient = self._objective.value_and_gradient(self._edges(x), self._edge_steps)
        return value, gradient if self.problem.half_wave else 2 * gradient[: len(x)]

    def _harmonics(self, x: Floats) -> tuple[Complexes, Complexes]:
        """The constrained phasors, the first one less m, and each angle's term in them."""
        phases = self._orders[:, None] * x
        if self.problem.half_wave:
            terms = np.exp(-1j * phases) * (self._steps * (2 / math.pi))
            phasors = terms.sum(axis=1) / self._orders
        else:
            terms = np.cos(phases) * (self._steps * (4 / math.pi))
            phasors = (terms.sum(axis=1) + self._first * 4 / math.pi) / self._orders
        phasors[0] -= self.problem.m
        return phasors, terms

    def _slopes(self, x: Floats, terms: Complexes) -> Complexes:
        if self.problem.half_wave:
            return -1j * terms
        return np.sin(self._orders[:, None] * x) * (self._steps * (-4 / math.pi))

    def constraints(self, x: Floats) -> tuple[Floats, Floats]:
        """Values and Jacobian, in the order: fixed phasors, capped phasors, spacing."""
        phasors, terms = self._harmonics(x)
        slopes = self._slopes(x, terms)
        values, rows = [phasors.real[self._fixed]], [slopes.real[self._fixed]]
        if self.problem.half_wave:
            values.append(phasors.imag[self._fixed])
            rows.append(slopes.imag[self._fixed])
        if len(self._capped):
            capped = phasors[self._capped]
            values.append((self._limits**2 - np.abs(capped) ** 2) / (2 * self._limits))
            rows.append(-(slopes[self._capped] * (capped.conj() / self._limits)[:, None]).real)
        return np.concatenate([*values, self.spacing @ x - self.least_spacing]), np.concatenate([*rows, self.spacing])

    def prices(self, x: Floats, multipliers: Floats) -> Complexes:
        """The objective's slope against each constrained phasor, from the multipliers of `constraints`."""
        prices = np.zeros(len(self._orders), complex)
        prices[self._fixed] = multipliers[: len(self._fixed)]
        if self.problem.half_wave:
            prices[self._fixed] += 1j * multipliers[len(self._fixed) : self.equalities]
        if len(self._capped):
            pressure = multipliers[self.equalities : self.equalities + len(self._capped)]
            prices[self._capped] = -pressure * self._harmonics(x)[0][self._capped] / self._limits
        return prices

    def lagrangian_hessian(self, x: Floats, multipliers: Floats) -> Floats:
        count = len(x)
        hessian = self._objective.hessian(self._edges(x), self._edge_steps)
        if not self.problem.half_wave:
            hessian = 2 * (hessian[:count, :count] - hessian[:count, count : 2 * count])
        terms = self._harmonics(x)[1]
        hessian.flat[:: count + 1] += ((self.prices(x, multipliers).conj() * self._orders) @ terms).real
        if len(self._capped):
            slopes = self._slopes(x, terms)[self._capped]
            pressure = multipliers[self.equalities : self.equalities + len(self._capped)] / self._limits
            hessian += (slopes.conj().T @ (slopes * pressure[:, None])).real
        return hessian
