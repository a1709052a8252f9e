"""Better shifts for one part of the tube, by cutting planes.

Under any shifts, a part's bound is at most the value of each path in it, and that value is concave in the shifts.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from opptable.search.cost import form_of, objective
from opptable.trusted.lattice.replay import MOST_SHIFT
from opptable.trusted.lattice.shifts import is_seen
from opptable.trusted.numeric import Bools, Complexes, Floats, Ints
from opptable.trusted.problem import FLUX_SQUARE_PER_COST, Pattern, Problem
from opptable.trusted.waveform import disc_misses

_SHIFT_STEP, _PRICE_STEP = 0.2, 2.0
"""Where there are prices: the usual step of a shift, over the rms ripple, and of a price, over the cost."""
_SIDES = math.pi * np.linspace(-1, 1, 25)[1:] * np.abs(np.linspace(-1, 1, 25)[1:])


def weighed(problem: Problem, phasor: complex, inverse: bool = False) -> complex:
    """A fundamental error s adds Re(conj(s) weighed(s)) / 2 to the mean square."""
    mean, swing = form_of(problem)
    if inverse:
        return (mean * phasor + (swing * phasor).conjugate()) / (mean**2 - abs(swing) ** 2)
    return mean * phasor - (swing * phasor).conjugate()


def orders_of(problem: Problem) -> Ints:
    """Of its discs."""
    return np.array([disc.order for disc in problem.discs])


def free_parts(problem: Problem) -> tuple[Bools, Bools]:
    """Which discs take a real part of a shift, and which an imaginary one."""
    seen = np.array([is_seen(problem, disc) for disc in problem.discs])
    return seen, seen & np.array([problem.half_wave or bool(disc.mix) for disc in problem.discs])


def shifts_from(problem: Problem, prices: Complexes) -> Complexes:
    """The shifts under which a local optimum with these prices is stationary."""
    shifts = prices * orders_of(problem) ** 2 * FLUX_SQUARE_PER_COST
    shifts[0] = weighed(problem, shifts[0], inverse=True)
    return _limited(problem, shifts)


def _limited(problem: Problem, shifts: Complexes) -> Complexes:
    real, imag = (np.clip(part, -MOST_SHIFT, MOST_SHIFT) for part in (shifts.real, shifts.imag))
    has_real, has_imaginary = free_parts(problem)
    return real * has_real + 1j * imag * has_imaginary


@dataclass(frozen=True, eq=False)
class Cut:
    """A path's `positions` [cells + 1, 2] and its pattern. Most cuts are never looked at."""

    problem: Problem
    positions: Ints
    pattern: Pattern

    @cached_property
    def _errors(self) -> Complexes:
        return disc_misses(self.problem, self.pattern)

    @cached_property
    def misses(self) -> Complexes:
        """The discs' quantities less their targets, as the shifts meet them."""
        return np.r_[weighed(self.problem, self._errors[0]), self._errors[1:]] * free_parts(self.problem)[0]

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
class Proposal:
    """`shifts` and `prices` under which all known paths are worth at least `value`; `holding` keep it down.

    Mixed by their `weights`, those would keep the constraints.
    """

    shifts: Complexes
    prices: Floats
    value: float
    holding: list[Cut]
    weights: Floats


class Sums(NamedTuple):
    """The present `prices` of some conditions, and the cuts' `excesses` [cuts, prices]. `trust` scales a step."""

    prices: Floats
    excesses: Floats
    trust: float


def _size_rows(problem: Problem, shifts: Complexes, count: int) -> Floats:
    """Over `count` multipliers and then the shifts' sizes: each row is at most 0 where a size covers its shift.

    A complex shift's size is that of a polygon, whose sides are closest near the present shift.
    """
    discs, rows = len(shifts), []
    for index, (disc, is_complex) in enumerate(zip(problem.discs, free_parts(problem)[1], strict=True)):
        sides = np.angle(shifts[index]) + _SIDES if is_complex else np.array([0, math.pi])
        for side in sides if disc.limit else ():
            row = np.zeros(count + discs)
            row[[index, discs + index, count + index]] = math.cos(side), math.sin(side), -1
            rows.append(row)
    return np.array(rows).reshape(-1, count + discs)


def propose(
    problem: Problem, cuts: Sequence[Cut], shifts: Complexes, wanted: float, sums: Sums | None = None
) -> Proposal | None:
    """The nearest multipliers that lift all cuts to `wanted`, or as near to it as a bounded step can.

    With `sums`, they include prices.
    """
    prices, excesses = sums[:2] if sums else (np.zeros(0), np.zeros((len(cuts), 0)))
    orders, ripple = orders_of(problem), math.sqrt(wanted * FLUX_SQUARE_PER_COST)
    shift_units, squares = np.tile(orders * ripple, 2), np.tile(orders**2, 2)
    units = np.concatenate([shift_units, np.full(len(prices), wanted)])
    now = np.concatenate([shifts.real, shifts.imag, prices]) / units
    limits = np.array([disc.limit for disc in problem.discs]) / (orders * ripple)
    misses = np.array([np.concatenate([cut.misses.real, cut.misses.imag]) for cut in cuts])
    slopes = np.hstack([misses / squares * shift_units / ripple**2, -excesses])
    count, eye, sizes = len(now), np.eye(len(now)), _size_rows(problem, shifts, len(now))
    # Unknowns: the lowest value over `wanted`, the scaled multipliers, the shifts' sizes, and the distances from now.
    rows = np.block(
        [
            [np.ones((len(cuts), 1)), slopes, np.tile(limits, (len(cuts), 1)), 0 * slopes],
            [np.zeros((len(sizes), 1)), sizes, np.zeros((len(sizes), count))],
            *([np.zeros((count, 1)), sign * eye, np.zeros((count, len(orders))), -eye] for sign in (1, -1)),
        ]
    )
    sides = np.concatenate([[cut.value / wanted for cut in cuts], np.zeros(len(sizes)), now, -now])
    radius = 3 + np.abs(now)
    is_shift = np.arange(count) < len(shift_units)
    if sums:
        radius = sums.trust * (np.where(is_shift, _SHIFT_STEP, _PRICE_STEP) + np.abs(now) / 2)
    radius[is_shift] *= np.concatenate(free_parts(problem))
    lows = np.where(is_shift, now - radius, np.maximum(now - radius, 0))
    bounds = [(None, 1), *zip(lows, now + radius, strict=True), *[(0, None)] * (len(orders) + count)]
    costs = np.concatenate([[-1], np.zeros(count + len(orders)), np.full(count, 1e-5)])
    result = linprog(costs, rows, sides, bounds=bounds)
    if not result.success:
        return None
    real, imaginary, moved = np.split(result.x[1 : count + 1] * units, [len(orders), 2 * len(orders)])
    weights = -result.ineqlin.marginals[: len(cuts)]
    held = [i for i in np.argsort(-weights, kind="stable") if weights[i] > 1e-9]
    shifted = _limited(problem, real + 1j * imaginary)
    return Proposal(shifted, moved, result.x[0] * wanted, [cuts[i] for i in held], weights[held])
