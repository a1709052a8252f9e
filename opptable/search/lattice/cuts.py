"""Better shifts for one part of the tube, by cutting planes.

Under any shifts, a part's bound is at most the value of each path in it, and that value is concave in the shifts.
So each known path is a *cut*, and a linear programme finds the shifts that raise the lowest cut most.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linprog

from opptable.search.cost import objective
from opptable.search.lattice.shifts import allowed_shifts, free_parts, orders_of, weighed
from opptable.trusted.numeric import Complexes, Floats, Ints
from opptable.trusted.problem import FLUX_SQUARE_PER_COST, Pattern, Problem
from opptable.trusted.waveform import disc_misses

_EVEN_STEPS = np.linspace(-1, 1, 25)[1:]
_POLYGON_ANGLES = math.pi * _EVEN_STEPS * np.abs(_EVEN_STEPS)
"""The directions of the sides of a polygon that stands for a circle. They are closest near 0."""
_TRUST_RADIUS = 3
"""A shift moves by at most so many times the rms ripple and its order, plus its own size."""
_MOVE_PENALTY = 1e-5
"""Of shifts that are equally good, it picks the nearest."""
_LEAST_WEIGHT = 1e-9


@dataclass(frozen=True, eq=False)
class Cut:
    """A path's `positions` [cells + 1, 2] and its pattern. Most cuts are never looked at, so their figures are lazy."""

    problem: Problem
    positions: Ints
    pattern: Pattern

    @cached_property
    def _errors(self) -> Complexes:
        return disc_misses(self.problem, self.pattern)

    @cached_property
    def misses(self) -> Complexes:
        """The discs' quantities less their targets, as the shifts meet them."""
        is_shifted, _ = free_parts(self.problem)
        return np.r_[weighed(self.problem, self._errors[0]), self._errors[1:]] * is_shifted

    @cached_property
    def value(self) -> float:
        """In J, without shifts."""
        fundamental = (self._errors[0].conjugate() * self.misses[0]).real / 2
        return objective(self.problem, self.pattern) + fundamental / FLUX_SQUARE_PER_COST

    def shifted_by(self, shifts: Complexes) -> float:
        """What these shifts take off its value."""
        limits = np.array([disc.limit for disc in self.problem.discs])
        terms = ((shifts.conj() * self.misses).real + np.abs(shifts) * limits) / orders_of(self.problem) ** 2
        return float(terms.sum()) / FLUX_SQUARE_PER_COST


@dataclass(frozen=True, eq=False)
class ShiftProposal:
    """Under the `shifts`, all cuts are worth at least `value`. The `active` ones hold it down, weightiest first."""

    shifts: Complexes
    value: float
    active: list[Cut]


def _size_rows(problem: Problem, shifts: Complexes) -> Floats:
    """[rows, 3 discs], over the shifts' real parts, imaginary parts and sizes: at most 0 where a size covers its shift.

    Only a disc with a limit has a size. A complex shift's is that of a polygon, which is best near the present shift.
    """
    count = len(shifts)
    _, has_imaginary = free_parts(problem)
    rows = []
    for index, disc in enumerate(problem.discs):
        if not disc.limit:
            continue
        angles = np.angle(shifts[index]) + _POLYGON_ANGLES if has_imaginary[index] else np.array([0, math.pi])
        for angle in angles:
            row = np.zeros((3, count))
            row[:, index] = math.cos(angle), math.sin(angle), -1
            rows.append(row)
    return np.array(rows).reshape(-1, 3 * count)


def propose_shifts(problem: Problem, cuts: Sequence[Cut], shifts: Complexes, wanted: float) -> ShiftProposal | None:
    """The shifts nearest to `shifts` that lift all cuts to `wanted`, or as near to it as a bounded step can."""
    orders = orders_of(problem)
    disc_count = len(orders)
    part_count = 2 * disc_count  # real and imaginary
    ripple = math.sqrt(wanted * FLUX_SQUARE_PER_COST)
    units = np.tile(orders * ripple, 2)
    present = np.concatenate([shifts.real, shifts.imag]) / units
    limits = np.array([disc.limit for disc in problem.discs]) / (orders * ripple)
    misses = np.array([np.concatenate([cut.misses.real, cut.misses.imag]) for cut in cuts])
    slopes = misses / np.tile(orders**2, 2) * units / ripple**2

    # The unknowns: the lowest value over `wanted`; the shifts' parts in `units`; their sizes; how far each part moves.
    below_cuts = [np.ones((len(cuts), 1)), slopes, np.tile(limits, (len(cuts), 1)), 0 * slopes]
    size_rows = _size_rows(problem, shifts)
    sizes_cover = [np.zeros((len(size_rows), 1)), size_rows, np.zeros((len(size_rows), part_count))]
    eye = np.eye(part_count)
    moves_up = [np.zeros((part_count, 1)), eye, np.zeros((part_count, disc_count)), -eye]
    moves_down = [np.zeros((part_count, 1)), -eye, np.zeros((part_count, disc_count)), -eye]
    rows = np.block([below_cuts, sizes_cover, moves_up, moves_down])
    sides = np.concatenate([[cut.value / wanted for cut in cuts], np.zeros(len(size_rows)), present, -present])

    radius = (_TRUST_RADIUS + np.abs(present)) * np.concatenate(free_parts(problem))
    part_bounds = zip(present - radius, present + radius, strict=True)
    not_negative = [(0, None)] * (disc_count + part_count)
    costs = np.concatenate([[-1], np.zeros(part_count + disc_count), np.full(part_count, _MOVE_PENALTY)])
    result = linprog(costs, rows, sides, bounds=[(None, 1), *part_bounds, *not_negative])
    if not result.success:
        return None

    real, imaginary = np.split(result.x[1 : part_count + 1] * units, 2)
    weights = -result.ineqlin.marginals[: len(cuts)]
    active = [cuts[i] for i in np.argsort(-weights, kind="stable") if weights[i] > _LEAST_WEIGHT]
    return ShiftProposal(allowed_shifts(problem, real + 1j * imaginary), result.x[0] * wanted, active)
