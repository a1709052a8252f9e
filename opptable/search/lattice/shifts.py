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
from opptable.trusted.numeric import Bools, Complexes, Floats, Ints
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import FLUX_SQUARE_PER_COST, Pattern, Problem
from opptable.trusted.waveform import phasors

_SHIFT_STEP, _PRICE_STEP = 0.2, 2.0
"""Where there are prices: the usual step of a shift, over the rms ripple, and of a price, over the cost."""


def weighed(problem: Problem, phasor: complex, inverse: bool = False) -> complex:
    """A fundamental error s adds Re(conj(s) weighed(s)) / 2 to the mean square."""
    mean, swing = form_of(problem)
    if inverse:
        return (mean * phasor + (swing * phasor).conjugate()) / (mean**2 - abs(swing) ** 2)
    return mean * phasor - (swing * phasor).conjugate()


def _shiftable(problem: Problem) -> Bools:
    """Which orders take a shift."""
    return (np.array(problem.orders) == 1) | (problem.objective == RIPPLE)


def shifts_from(problem: Problem, prices: Complexes) -> Complexes:
    """The shifts under which a local optimum with these prices is stationary."""
    shifts = prices * np.array(problem.orders) ** 2 * FLUX_SQUARE_PER_COST
    shifts[0] = weighed(problem, shifts[0], inverse=True)
    return _limited(problem, shifts)


def _limited(problem: Problem, shifts: Complexes) -> Complexes:
    real, imag = (np.clip(part, -MOST_SHIFT, MOST_SHIFT) for part in (shifts.real, shifts.imag))
    return (real + 1j * imag * problem.half_wave) * _shiftable(problem)


@dataclass(frozen=True, eq=False)
class Cut:
    """A path's `positions` [cells + 1, 2] and its pattern. Most cuts are never looked at."""

    problem: Problem
    positions: Ints
    pattern: Pattern

    @cached_property
    def _errors(self) -> Complexes:
        targets = [harmonic.target for harmonic in self.problem.harmonics]
        return phasors(self.problem, self.pattern, self.problem.orders) - targets

    @cached_property
    def misses(self) -> Complexes:
        """The constrained phasors less m, as the shifts meet them."""
        return np.r_[weighed(self.problem, self._errors[0]), self._errors[1:]] * _shiftable(self.problem)

    @cached_property
    def value(self) -> float:
        """In J, without shifts."""
        fundamental = (self._errors[0].conjugate() * self.misses[0]).real / 2
        return objective(self.problem, self.pattern) + fundamental / FLUX_SQUARE_PER_COST

    def shifted_by(self, shifts: Complexes) -> float:
        """What these shifts take off its value."""
        limits = np.array([harmonic.limit for harmonic in self.problem.harmonics])
        terms = ((shifts.conj() * self.misses).real + np.abs(shifts) * limits) / np.array(self.problem.orders) ** 2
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


def propose(
    problem: Problem, cuts: Sequence[Cut], shifts: Complexes, wanted: float, sums: Sums | None = None
) -> Proposal | None:
    """The nearest multipliers that lift all cuts to `wanted`, or as near to it as a bounded step can.

    With `sums`, they include prices.
    """
    prices, excesses = sums[:2] if sums else (np.zeros(0), np.zeros((len(cuts), 0)))
    orders, ripple = np.array(problem.orders), math.sqrt(wanted * FLUX_SQUARE_PER_COST)
    shift_units, squares = np.tile(orders * ripple, 2), np.tile(orders**2, 2)
    units = np.concatenate([shift_units, np.full(len(prices), wanted)])
    now = np.concatenate([shifts.real, shifts.imag, prices]) / units
    limits = np.tile([harmonic.limit for harmonic in problem.harmonics], 2) / squares * shift_units / ripple**2
    misses = np.array([np.concatenate([cut.misses.real, cut.misses.imag]) for cut in cuts])
    slopes = np.hstack([misses / squares * shift_units / ripple**2, -excesses])
    count, eye, zero = len(now), np.eye(len(now)), np.zeros((len(now), len(now)))
    # Unknowns: the lowest value over `wanted`, the scaled multipliers, their sizes, and their distances from now.
    rows = np.block(
        [
            [np.ones((len(cuts), 1)), slopes, np.tile(np.pad(limits, (0, len(prices))), (len(cuts), 1)), 0 * slopes],
            *([zero[:, :1], sign * eye, -eye, zero] for sign in (1, -1)),
            *([zero[:, :1], sign * eye, zero, -eye] for sign in (1, -1)),
        ]
    )
    sides = np.concatenate([[cut.value / wanted for cut in cuts], 0 * now, 0 * now, now, -now])
    radius = 3 + np.abs(now)
    is_shift = np.arange(count) < len(shift_units)
    if sums:
        radius = sums.trust * (np.where(is_shift, _SHIFT_STEP, _PRICE_STEP) + np.abs(now) / 2)
    radius[len(orders) : 2 * len(orders)] *= problem.half_wave
    lows = np.where(is_shift, now - radius, np.maximum(now - radius, 0))
    bounds = [(None, 1), *zip(lows, now + radius, strict=True), *[(0, None)] * (2 * count)]
    result = linprog(np.concatenate([[-1], np.zeros(2 * count), np.full(count, 1e-5)]), rows, sides, bounds=bounds)
    if not result.success:
        return None
    real, imaginary, moved = np.split(result.x[1 : count + 1] * units, [len(orders), 2 * len(orders)])
    weights = -result.ineqlin.marginals[: len(cuts)]
    held = [i for i in np.argsort(-weights, kind="stable") if weights[i] > 1e-9]
    shifted = _limited(problem, real + 1j * imaginary)
    return Proposal(shifted, moved, result.x[0] * wanted, [cuts[i] for i in held], weights[held])
