"""The smooth programme in the angles of one fixed level sequence."""

import math

import numpy as np

from opptable.search.common_mode import OrderRows
from opptable.search.cost import smooth_form
from opptable.search.heat import HeatRows
from opptable.trusted.common_mode import common_mode_limit
from opptable.trusted.heat.limits import HeatLimit
from opptable.trusted.jit import compiled, lean
from opptable.trusted.numeric import Complexes, Floats, Ints
from opptable.trusted.problem import Problem

WIDTH_MARGIN = 1e-11
"""Pulses are made this much wider than `min_pulse`, so that rounding never takes them below it."""
_FAR = 0.002
"""A miss of m, or a share of a limit on heat."""
_ORDER, _LIMIT, _CONSTANT, _MIX = range(4)
"""The columns of the discs. The constant is the part of the quantity that no angle changes, less the target."""


@lean
def _wave(disc: Complexes, angle: float, half_wave: bool) -> tuple[complex, complex, complex]:
    """What a unit step at the angle adds to the disc's quantity, and its first two derivatives."""
    value = slope = bend = 0j
    for lower in range(2 if disc[_MIX] else 1):
        order, factor = disc[_ORDER].real - 2 * lower, disc[_MIX] if lower else 1 + 0j
        cos, sin = math.cos(order * angle), math.sin(order * angle)
        turn = factor * complex(cos, -sin if half_wave else 0.0)
        value, bend = value + turn * (1 / order), bend - turn * order
        slope -= factor * complex(sin, cos if half_wave else 0.0)
    return value, slope, bend


@compiled
def _constraints(
    x: Floats, steps: Floats, discs: Complexes, half_wave: bool, spacing: Floats, least: Floats
) -> tuple[Floats, Floats, Complexes]:
    """Those of `Program.constraints`, and each disc's quantity less its target."""
    count, fixed = len(x), 0
    for k in range(len(discs)):
        fixed += discs[k, _LIMIT] == 0
    capped = fixed * (1 + half_wave)
    total, own = capped + len(discs) - fixed + len(least), 0
    values, rows = np.zeros(total), np.zeros((total, count))
    misses, slopes = np.zeros(len(discs), np.complex128), np.zeros(count, np.complex128)
    for k in range(len(discs)):
        limit, miss = discs[k, _LIMIT].real, discs[k, _CONSTANT]
        for i in range(count):
            value, slope, _ = _wave(discs[k], x[i], half_wave)
            miss, slopes[i] = miss + steps[i] * value, steps[i] * slope
        misses[k] = miss
        for i in range(count):
            if limit:
                rows[capped, i] = -(slopes[i].real * miss.real + slopes[i].imag * miss.imag) / limit
            else:
                rows[own + fixed * half_wave, i] = slopes[i].imag
                rows[own, i] = slopes[i].real
        if limit:
            values[capped] = (limit * limit - miss.real * miss.real - miss.imag * miss.imag) / (2 * limit)
            capped += 1
        else:
            values[own + fixed * half_wave] = miss.imag
            values[own] = miss.real
            own += 1
    for row in range(len(least)):
        for i in range(count):
            rows[capped + row, i] = spacing[row, i]
            values[capped + row] += spacing[row, i] * x[i]
        values[capped + row] -= least[row]
    return values, rows, misses


@compiled
def _curved(
    of_edges: Floats, x: Floats, steps: Floats, discs: Complexes, half_wave: bool, prices: Complexes, pressure: Floats
) -> Floats:
    """The Lagrangian's Hessian, from the objective's. `pressure` is each capped disc's multiplier over its limit."""
    count, capped = len(x), 0
    hessian, slopes = np.zeros((count, count)), np.zeros(count, np.complex128)
    for i in range(count):
        for j in range(count):
            hessian[i, j] = of_edges[i, j] if half_wave else 2 * (of_edges[i, j] - of_edges[i, count + j])
    for k in range(len(discs)):
        for i in range(count):
            _, slope, bend = _wave(discs[k], x[i], half_wave)
            slopes[i] = steps[i] * slope
            hessian[i, i] -= steps[i] * (prices[k].real * bend.real + prices[k].imag * bend.imag)
        if discs[k, _LIMIT]:
            for i in range(count):
                for j in range(count):
                    product = slopes[i].real * slopes[j].real + slopes[i].imag * slopes[j].imag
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
        self._discs = np.array(
            [(n, limit, at_zero * (1 / n + mix / (n - 2)) - target, mix) for n, target, limit, mix in problem.discs],
            complex,
        )
        limits = self._discs[:, _LIMIT].real
        self._fixed, self._capped = (limits == 0).nonzero()[0], limits.nonzero()[0]
        self._limits = limits[self._capped]
        self.equalities = self._equations = len(self._fixed) * (1 + problem.half_wave)
        self.spacing, self.least_spacing = self._spacing()
        limit = common_mode_limit(problem)
        self._orders = OrderRows(limit, problem, levels) if limit else None
        self._heat = [HeatRows(limit, problem, levels) for limit in problem.limits if isinstance(limit, HeatLimit)]

    def focus(self, x: Floats) -> None:
        """Choose the constraints that stand for the limits on heat and on the common mode near x.

        Before the first call there are none.
        """
        if self._orders:
            self._orders.focus(x)
            self.equalities = self._equations + len(self._orders.ties.least)
        for rows in self._heat:
            rows.focus(x)

    def _miss(self, x: Floats) -> float:
        values = self.constraints(x)[0]
        return max(np.abs(values[: self.equalities]).max(), -values[self.equalities :].min())

    def is_hopeless(self, x: Floats) -> bool:
        """For an x late in a solve. Under a limit on heat or common mode, many a level sequence has no pattern."""
        return bool(self._heat or self._orders) and not self._miss(x) < _FAR

    def sharpen(self, x: Floats) -> bool:
        """Whether x meets the constraints, but passes a limit elsewhere. The next `focus` covers that."""
        if not (self._heat or self._orders) or not self._miss(x) < 1e-9:
            return False
        if self._orders and self._orders.is_passed(x):
            return True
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

    def _evaluated(self, x: Floats) -> tuple[Floats, Floats, Complexes]:
        x = np.ascontiguousarray(x)
        return _constraints(x, self._steps, self._discs, self.problem.half_wave, self.spacing, self.least_spacing)

    def constraints(self, x: Floats) -> tuple[Floats, Floats]:
        """Values and Jacobian.

        In order: fixed phasors (real, then imaginary parts), tied edges, capped discs, spacing, heat, ordered edges.
        """
        values, rows, _ = self._evaluated(x)
        if not (self._heat or self._orders):
            return values, rows
        parts = [(values, rows), *(each.constraints(x) for each in self._heat if len(each))]
        if self._orders:
            split = self._equations
            parts[:1] = (values[:split], rows[:split]), self._orders.ties.at(x), (values[split:], rows[split:])
            parts.append(self._orders.gaps.at(x))
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def prices(self, x: Floats, multipliers: Floats) -> Complexes:
        """The objective's slope against each disc's quantity, from the multipliers of `constraints`."""
        prices = np.zeros(len(self._discs), complex)
        prices[self._fixed] = multipliers[: len(self._fixed)]
        if self.problem.half_wave:
            prices[self._fixed] += 1j * multipliers[len(self._fixed) : self._equations]
        if len(self._capped):
            pressure = multipliers[self.equalities : self.equalities + len(self._capped)]
            prices[self._capped] = -pressure * self._evaluated(x)[2][self._capped] / self._limits
        return prices

    def overlap_prices(self, multipliers: Floats) -> Floats:
        """What a radian of overlap would save, at each pair of edges that the common mode holds."""
        if not self._orders:
            return np.zeros(0)
        ordered = multipliers[len(multipliers) - len(self._orders.gaps.least) :]
        return np.abs(np.concatenate([multipliers[self._equations : self.equalities], ordered]))

    def lagrangian_hessian(self, x: Floats, multipliers: Floats) -> Floats:
        hessian = self._objective.hessian(self._edges(x), self._edge_steps)
        pressure = multipliers[self.equalities : self.equalities + len(self._capped)] / self._limits
        prices = self.prices(x, multipliers)
        hessian = _curved(hessian, x, self._steps, self._discs, self.problem.half_wave, prices, pressure)
        start = self.equalities + len(self._capped) + len(self.spacing)
        for rows in self._heat:
            hessian += rows.curvature(x, multipliers[start : start + len(rows)])
            start += len(rows)
        return hessian
