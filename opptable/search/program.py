"""The smooth programme in the angles of one fixed level sequence."""

import math

import numpy as np

from opptable.search.cost import smooth_form
from opptable.search.heat import HeatRows
from opptable.trusted.heat.limits import HeatLimit
from opptable.trusted.jit import compiled
from opptable.trusted.numeric import Complexes, Floats, Ints
from opptable.trusted.problem import Problem

WIDTH_MARGIN = 1e-11
"""Pulses are made this much wider than `min_pulse`, so that rounding never takes them below it."""
_FAR = 0.002
"""A miss of m, or a share of a limit on heat."""
_ORDER, _LIMIT, _CONSTANT = range(3)
"""The columns of the constrained harmonics. The constant is the part of the phasor that no angle changes."""


@compiled
def _constraints(
    x: Floats, steps: Floats, harmonics: Floats, half_wave: bool, spacing: Floats, least: Floats
) -> tuple[Floats, Floats, Floats]:
    """Those of `Program.constraints`, and the phasors [2, orders]: real and imaginary part, the first less m."""
    count, orders, fixed = len(x), len(harmonics), 0
    for k in range(orders):
        fixed += harmonics[k, _LIMIT] == 0
    capped = fixed * (1 + half_wave)
    total, own = capped + orders - fixed + len(least), 0
    values, rows, phasors = np.zeros(total), np.zeros((total, count)), np.zeros((2, orders))
    for k in range(orders):
        order, limit, real, imaginary = harmonics[k, _ORDER], harmonics[k, _LIMIT], harmonics[k, _CONSTANT], 0.0
        for i in range(count):
            real += steps[i] * math.cos(order * x[i]) / order
            imaginary -= steps[i] * math.sin(order * x[i]) / order if half_wave else 0.0
        phasors[0, k], phasors[1, k] = real, imaginary
        for i in range(count):
            of_real = -steps[i] * math.sin(order * x[i])
            of_imaginary = -steps[i] * math.cos(order * x[i]) if half_wave else 0.0
            if limit:
                rows[capped, i] = -(of_real * real + of_imaginary * imaginary) / limit
            else:
                rows[own + fixed * half_wave, i] = of_imaginary
                rows[own, i] = of_real
        if limit:
            values[capped] = (limit * limit - real * real - imaginary * imaginary) / (2 * limit)
            capped += 1
        else:
            values[own + fixed * half_wave] = imaginary
            values[own] = real
            own += 1
    for row in range(len(least)):
        for i in range(count):
            rows[capped + row, i] = spacing[row, i]
            values[capped + row] += spacing[row, i] * x[i]
        values[capped + row] -= least[row]
    return values, rows, phasors


@compiled
def _curved(
    of_edges: Floats, x: Floats, steps: Floats, harmonics: Floats, half_wave: bool, prices: Complexes, pressure: Floats
) -> Floats:
    """The Lagrangian's Hessian, from the objective's. `pressure` is each capped order's multiplier over its limit."""
    count, capped = len(x), 0
    hessian, turns = np.zeros((count, count)), np.zeros((2, count))
    for i in range(count):
        for j in range(count):
            hessian[i, j] = of_edges[i, j] if half_wave else 2 * (of_edges[i, j] - of_edges[i, count + j])
    for k in range(len(harmonics)):
        order = harmonics[k, _ORDER]
        for i in range(count):
            turns[0, i], turns[1, i] = steps[i] * math.cos(order * x[i]), steps[i] * math.sin(order * x[i])
            hessian[i, i] += order * (prices[k].real * turns[0, i] - prices[k].imag * turns[1, i])
        if harmonics[k, _LIMIT]:
            for i in range(count):
                for j in range(count):
                    product = turns[1, i] * turns[1, j] + half_wave * turns[0, i] * turns[0, j]
                    hessian[i, j] += pressure[capped] * product
            capped += 1
    return hessian


class Program:
    """Minimise the objective over x, subject to `constraints(x)`: the first `equalities` are 0, the others >= 0."""

    def __init__(self, problem: Problem, levels: Ints) -> None:
        self.problem, self.levels = problem, levels
        self._objective = smooth_form(problem)
        steps, self._first = problem.steps(levels), problem.outputs(levels)[0]
        self._edge_steps = steps if problem.half_wave else np.concatenate([steps, -steps, [2 * self._first]])
        self._steps = steps * (2 / problem.span)
        at_zero = 0.0 if problem.half_wave else self._first * 4 / math.pi
        self._harmonics = np.array([(n, limit, at_zero / n - target) for n, target, limit in problem.harmonics], float)
        self._orders, limits = self._harmonics[:, _ORDER], self._harmonics[:, _LIMIT]
        self._fixed, self._capped = (limits == 0).nonzero()[0], limits.nonzero()[0]
        self._limits = limits[self._capped]
        self.equalities = len(self._fixed) * (1 + problem.half_wave)
        self.spacing, self.least_spacing = self._spacing()
        self._heat = [HeatRows(limit, problem, levels) for limit in problem.limits if isinstance(limit, HeatLimit)]

    def focus(self, x: Floats) -> None:
        """Choose the constraints that stand for the limits on heat near x. Before the first call there are none."""
        for rows in self._heat:
            rows.focus(x)

    def _miss(self, x: Floats) -> float:
        values = self.constraints(x)[0]
        return max(np.abs(values[: self.equalities]).max(), -values[self.equalities :].min())

    def is_hopeless(self, x: Floats) -> bool:
        """For an x late in a solve. Under a limit on heat, many a level sequence has no pattern at all."""
        return bool(self._heat) and not self._miss(x) < _FAR

    def sharpen(self, x: Floats) -> bool:
        """Whether x meets the constraints, but passes a limit on heat elsewhere. The next `focus` covers that."""
        if not self._heat or not self._miss(x) < 1e-9:
            return False
        return sum(rows.sharpen(x) for rows in self._heat) > 0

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

    def _evaluated(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        x = np.ascontiguousarray(x)
        return _constraints(x, self._steps, self._harmonics, self.problem.half_wave, self.spacing, self.least_spacing)

    def constraints(self, x: Floats) -> tuple[Floats, Floats]:
        """Values and Jacobian, in order: fixed phasors (real, then imaginary parts), capped phasors, spacing, heat."""
        if not self._heat:
            return self._evaluated(x)[:2]
        values, rows = zip(
            self._evaluated(x)[:2], *(rows.constraints(x) for rows in self._heat if len(rows)), strict=True
        )
        return np.concatenate(values), np.concatenate(rows)

    def prices(self, x: Floats, multipliers: Floats) -> Complexes:
        """The objective's slope against each constrained phasor, from the multipliers of `constraints`."""
        prices = np.zeros(len(self._orders), complex)
        prices[self._fixed] = multipliers[: len(self._fixed)]
        if self.problem.half_wave:
            prices[self._fixed] += 1j * multipliers[len(self._fixed) : self.equalities]
        if len(self._capped):
            pressure = multipliers[self.equalities : self.equalities + len(self._capped)]
            real, imaginary = self._evaluated(x)[2][:, self._capped]
            prices[self._capped] = -pressure * (real + 1j * imaginary) / self._limits
        return prices

    def lagrangian_hessian(self, x: Floats, multipliers: Floats) -> Floats:
        hessian = self._objective.hessian(self._edges(x), self._edge_steps)
        pressure = multipliers[self.equalities : self.equalities + len(self._capped)] / self._limits
        prices = self.prices(x, multipliers)
        hessian = _curved(hessian, x, self._steps, self._harmonics, self.problem.half_wave, prices, pressure)
        start = self.equalities + len(self._capped) + len(self.spacing)
        for rows in self._heat:
            hessian += rows.curvature(x, multipliers[start : start + len(rows)])
            start += len(rows)
        return hessian
