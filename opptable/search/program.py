"""The smooth programme in the angles of one fixed level sequence."""

import math

import numpy as np

from opptable.search.common_mode import CommonModeRows
from opptable.search.cost import smooth_form
from opptable.search.heat import HeatRows
from opptable.trusted.common_mode import common_mode_limit
from opptable.trusted.heat.limits import HeatLimit
from opptable.trusted.jit import compiled, lean
from opptable.trusted.numeric import Complexes, Floats, Ints
from opptable.trusted.problem import Problem

WIDTH_MARGIN = 1e-11
"""Pulses are made this much wider than `min_pulse`, so that rounding never takes them below it."""
_HOPELESS_MISS = 0.002
"""A miss of m, or a share of a limit on heat."""
_FEASIBLE_MISS = 1e-9
_ORDER, _LIMIT, _CONSTANT, _MIX = range(4)
"""The columns of the discs. The constant is the part of the quantity that no angle changes, less the target."""


@lean
def _step_term(disc: Complexes, angle: float, half_wave: bool) -> tuple[complex, complex, complex]:
    """What a unit step at the angle adds to the disc's quantity, and its first two derivatives."""
    value = slope = bend = 0j
    for lower in range(2 if disc[_MIX] else 1):  # the disc's own order, and the one that it mixes in
        order = disc[_ORDER].real - 2 * lower
        factor = disc[_MIX] if lower else 1 + 0j
        cos, sin = math.cos(order * angle), math.sin(order * angle)
        phasor = factor * complex(cos, -sin if half_wave else 0.0)
        value = value + phasor * (1 / order)
        slope -= factor * complex(sin, cos if half_wave else 0.0)
        bend = bend - phasor * order
    return value, slope, bend


@compiled
def _constraints(
    x: Floats, steps: Floats, discs: Complexes, half_wave: bool, spacing: Floats, least_spacing: Floats
) -> tuple[Floats, Floats, Complexes]:
    """The values and the Jacobian of the fixed discs, the capped discs and the spacing; and each disc's miss.

    A miss is the disc's quantity less its target. A capped disc's value is (limit^2 - |miss|^2) / (2 limit).
    """
    count = len(x)
    fixed_count = 0
    for k in range(len(discs)):
        if discs[k, _LIMIT] == 0:
            fixed_count += 1
    equations = 2 * fixed_count if half_wave else fixed_count
    total = equations + len(discs) - fixed_count + len(least_spacing)
    values = np.zeros(total)
    jacobian = np.zeros((total, count))
    misses = np.zeros(len(discs), np.complex128)
    slopes = np.zeros(count, np.complex128)
    equation = 0
    inequality = equations
    for k in range(len(discs)):
        miss = discs[k, _CONSTANT]
        for i in range(count):
            value, slope, _ = _step_term(discs[k], x[i], half_wave)
            miss = miss + steps[i] * value
            slopes[i] = steps[i] * slope
        misses[k] = miss
        limit = discs[k, _LIMIT].real
        if limit:
            values[inequality] = (limit * limit - miss.real * miss.real - miss.imag * miss.imag) / (2 * limit)
            for i in range(count):
                jacobian[inequality, i] = -(slopes[i].real * miss.real + slopes[i].imag * miss.imag) / limit
            inequality += 1
            continue
        values[equation] = miss.real
        for i in range(count):
            jacobian[equation, i] = slopes[i].real
        if half_wave:
            values[fixed_count + equation] = miss.imag
            for i in range(count):
                jacobian[fixed_count + equation, i] = slopes[i].imag
        equation += 1
    for row in range(len(least_spacing)):
        for i in range(count):
            jacobian[inequality + row, i] = spacing[row, i]
            values[inequality + row] += spacing[row, i] * x[i]
        values[inequality + row] -= least_spacing[row]
    return values, jacobian, misses


@compiled
def _hessian_with_discs(
    of_edges: Floats, x: Floats, steps: Floats, discs: Complexes, half_wave: bool, prices: Complexes, weights: Floats
) -> Floats:
    """The Lagrangian's Hessian in x, from the objective's in the edges of half a period.

    `weights` holds each capped disc's multiplier over its limit.
    """
    count = len(x)
    hessian = np.zeros((count, count))
    for i in range(count):
        for j in range(count):
            hessian[i, j] = of_edges[i, j] if half_wave else 2 * (of_edges[i, j] - of_edges[i, count + j])
    slopes = np.zeros(count, np.complex128)
    capped = 0
    for k in range(len(discs)):
        for i in range(count):
            _, slope, bend = _step_term(discs[k], x[i], half_wave)
            slopes[i] = steps[i] * slope
            hessian[i, i] -= steps[i] * (prices[k].real * bend.real + prices[k].imag * bend.imag)
        if discs[k, _LIMIT]:
            for i in range(count):
                for j in range(count):
                    product = slopes[i].real * slopes[j].real + slopes[i].imag * slopes[j].imag
                    hessian[i, j] += weights[capped] * product
            capped += 1
    return hessian


def _disc_table(problem: Problem, first_output: float) -> Complexes:
    """[discs, 4]. A quarter wave that starts at `first_output` has a step at 0, which never moves."""
    at_zero = 0.0 if problem.half_wave else first_output * 4 / math.pi
    rows = []
    for order, target, limit, mix in problem.discs:
        constant = at_zero * (1 / order + mix / (order - 2)) - target
        rows.append((order, limit, constant, mix))
    return np.array(rows, complex)


def _spacing(problem: Problem, count: int, first_output: float) -> tuple[Floats, Floats]:
    """The order of `count` angles and the pulse widths, as the `rows` and `least` of rows @ x >= least."""
    width = problem.min_pulse + WIDTH_MARGIN if problem.min_pulse else 0.0
    rows = np.eye(count + 1, count) - np.eye(count + 1, count, -1)  # x[0], x[1] - x[0], ..., -x[-1]
    least = np.full(count + 1, width)
    if not problem.half_wave:  # a pulse across 0 or 90 deg has its other half beyond
        least[0] = width if first_output else width / 2
        least[-1] = width / 2 - math.pi / 2
        return rows, least
    least[0] = 0
    least[-1] = -math.pi
    across_the_ends = rows[0] + rows[-1]
    rows = np.vstack([rows, across_the_ends])
    least = np.append(least, width - math.pi)
    # Only a unipolar pattern is tied to the half wave. Any other may slide across its ends.
    keep = np.ones(count + 2, bool)
    keep[[0, count]] = problem.lowest == 0
    keep[-1] = width > 0 or problem.lowest < 0
    return rows[keep], least[keep]


class Program:
    """Minimise the objective over the angles x [n], in radians, subject to `constraints(x)`.

    The first `equalities` constraints have to be 0, and the others at least 0. Of the problem's discs, those with a
    limit of 0 are *fixed* and give equations, and the others are *capped*.
    """

    def __init__(self, problem: Problem, levels: Ints) -> None:
        self.problem = problem
        self.levels = levels
        self._objective = smooth_form(problem)
        steps = problem.steps(levels)
        first_output = problem.outputs(levels)[0]
        self._edge_steps = steps if problem.half_wave else np.concatenate([steps, -steps, [2 * first_output]])
        self._steps = steps * (2 / problem.span)

        self._discs = _disc_table(problem, first_output)
        limits = self._discs[:, _LIMIT].real
        (self._fixed,) = (limits == 0).nonzero()
        (self._capped,) = limits.nonzero()
        self._caps = limits[self._capped]
        self._disc_equations = 2 * len(self._fixed) if problem.half_wave else len(self._fixed)
        self.equalities = self._disc_equations

        self.spacing, self.least_spacing = _spacing(problem, len(steps), first_output)
        common_mode = common_mode_limit(problem)
        self._common_mode = CommonModeRows(common_mode, problem, levels) if common_mode else None
        self._heat = [HeatRows(limit, problem, levels) for limit in problem.limits if isinstance(limit, HeatLimit)]
        self._has_local_constraints = bool(self._heat or self._common_mode)

    def select_constraints(self, x: Floats) -> None:
        """Choose the constraints that stand for the limits on heat and on the common mode near x.

        Before the first call there are none.
        """
        if self._common_mode:
            self._common_mode.select_constraints(x)
            self.equalities = self._disc_equations + len(self._common_mode.ties.least)
        for rows in self._heat:
            rows.select_constraints(x)

    def _violation(self, x: Floats) -> float:
        """By how much x misses its worst constraint."""
        values, _ = self.constraints(x)
        return max(np.abs(values[: self.equalities]).max(), -values[self.equalities :].min())

    def is_hopeless(self, x: Floats) -> bool:
        """Whether to give up at an x late in a solve. Under limits on heat or common mode, many sequences have none."""
        return self._has_local_constraints and not self._violation(x) < _HOPELESS_MISS

    def add_violated(self, x: Floats) -> bool:
        """Whether x meets the constraints, but exceeds a limit elsewhere. The next `select_constraints` covers that."""
        if not self._has_local_constraints or not self._violation(x) < _FEASIBLE_MISS:
            return False
        if self._common_mode and self._common_mode.is_violated(x):
            return True
        added = [rows.add_violated(x) for rows in self._heat]  # each limit gets its turn
        return any(added)

    def _edges(self, x: Floats) -> Floats:
        """The angles that go with `_edge_steps`: those of half a period."""
        return x if self.problem.half_wave else np.concatenate([x, math.pi - x, [0.0]])

    def value_and_gradient(self, x: Floats) -> tuple[float, Floats]:
        value, gradient = self._objective.value_and_gradient(self._edges(x), self._edge_steps)
        return value, gradient if self.problem.half_wave else 2 * gradient[: len(x)]

    def gradient(self, x: Floats) -> Floats:
        return self.value_and_gradient(x)[1]

    def _discs_and_spacing(self, x: Floats) -> tuple[Floats, Floats, Complexes]:
        x = np.ascontiguousarray(x)
        return _constraints(x, self._steps, self._discs, self.problem.half_wave, self.spacing, self.least_spacing)

    def constraints(self, x: Floats) -> tuple[Floats, Floats]:
        """The values [constraints] and the Jacobian [constraints, n].

        In order: fixed discs (real, then imaginary parts), tied edges, capped discs, spacing, heat, ordered edges.
        """
        values, jacobian, _ = self._discs_and_spacing(x)
        if not self._has_local_constraints:
            return values, jacobian
        heat = [rows.constraints(x) for rows in self._heat if len(rows)]
        if self._common_mode:
            split = self._disc_equations
            equations = values[:split], jacobian[:split]
            inequalities = values[split:], jacobian[split:]
            parts = [equations, self._common_mode.ties.at(x), inequalities, *heat, self._common_mode.gaps.at(x)]
        else:
            parts = [(values, jacobian), *heat]
        all_values, all_jacobians = zip(*parts, strict=True)
        return np.concatenate(all_values), np.concatenate(all_jacobians)

    def _cap_multipliers(self, multipliers: Floats) -> Floats:
        return multipliers[self.equalities : self.equalities + len(self._capped)]

    def prices(self, x: Floats, multipliers: Floats) -> Complexes:
        """The objective's slope against each disc's quantity, from the multipliers of `constraints`."""
        prices = np.zeros(len(self._discs), complex)
        prices[self._fixed] = multipliers[: len(self._fixed)]
        if self.problem.half_wave:
            prices[self._fixed] += 1j * multipliers[len(self._fixed) : self._disc_equations]
        if len(self._capped):
            _, _, misses = self._discs_and_spacing(x)
            prices[self._capped] = -self._cap_multipliers(multipliers) * misses[self._capped] / self._caps
        return prices

    def overlap_prices(self, multipliers: Floats) -> Floats:
        """What a radian of overlap would save, at each pair of edges that the common mode holds."""
        if not self._common_mode:
            return np.zeros(0)
        of_ties = multipliers[self._disc_equations : self.equalities]
        of_gaps = multipliers[len(multipliers) - len(self._common_mode.gaps.least) :]
        return np.abs(np.concatenate([of_ties, of_gaps]))

    def lagrangian_hessian(self, x: Floats, multipliers: Floats) -> Floats:
        """[n, n], for the multipliers of `constraints`."""
        of_edges = self._objective.hessian(self._edges(x), self._edge_steps)
        weights = self._cap_multipliers(multipliers) / self._caps
        prices = self.prices(x, multipliers)
        hessian = _hessian_with_discs(of_edges, x, self._steps, self._discs, self.problem.half_wave, prices, weights)
        start = self.equalities + len(self._capped) + len(self.spacing)
        for rows in self._heat:
            hessian += rows.curvature(x, multipliers[start : start + len(rows)])
            start += len(rows)
        return hessian
