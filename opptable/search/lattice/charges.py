"""What a path pays for the limits that are sums, and for which conditions it should be charged."""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from opptable.search.heat import excesses_at, hottest_spot
from opptable.search.lattice.cuts import Cut
from opptable.search.lattice.grids import cell_length
from opptable.search.lattice.losses import cost_per_unit
from opptable.search.lattice.paths import Path, start_of_end
from opptable.search.lattice.shifts import free_parts, orders_of, weighed
from opptable.search.lattice.splits import in_three_axes
from opptable.trusted.heat.limits import HeatLimit
from opptable.trusted.lattice.fold import fold_of
from opptable.trusted.lattice.passes import Stage
from opptable.trusted.lattice.reference import Reference
from opptable.trusted.lattice.tolls import ENOUGH_SWITCHINGS, SWITCHING_SHARE, Charges, Condition, unit_tolls
from opptable.trusted.lattice.tube import X
from opptable.trusted.numeric import Complexes, Floats, Ints
from opptable.trusted.problem import FLUX_SQUARE_PER_COST, Problem

_SHIFT_STEP = 0.01
"""For finite differences."""
_NEAR_LIMIT = 0.03
_NEAR_CEILING = 0.05
"""A path is worth a local solve if it exceeds the limits, and the ceiling, by less than these shares."""
_LAG_STEP = math.radians(0.5)
_LEAST_DELAY = 2.0**-10
_LEAST_DELAY_CELLS = 2
"""From a peak of temperature to the instant that is charged: in radians, and in cells."""


class Multipliers(NamedTuple):
    """The Lagrange multipliers of a pass: `shifts` for the harmonics, and `charges` for the sums."""

    shifts: Complexes
    charges: Charges = ()


def multipliers_of(stage: Stage) -> Multipliers:
    return Multipliers(stage.reference.shifts, stage.charges)


@lru_cache(maxsize=16)
def _reference_slopes(problem: Problem, cells: int) -> Floats:
    """[2, discs, nodes, 2]: of the reference's positions, against the real and the imaginary part of each shift."""
    has_real, _ = free_parts(problem)
    steps = np.diag(has_real).astype(complex) * _SHIFT_STEP
    unshifted = Reference(problem, cells, np.zeros(len(steps), complex)).positions()
    by_real = [Reference(problem, cells, step).positions() for step in steps]
    by_imaginary = [Reference(problem, cells, 1j * step).positions() for step in steps]
    return (np.array([by_real, by_imaginary]) - unshifted) / _SHIFT_STEP


def _reference_misses(reference: Reference) -> Complexes:
    """The `misses` of a path that follows the reference exactly."""
    problem = reference.problem
    voltages = dict(reference.voltages())
    misses = [weighed(problem, reference.shifts[0])]
    for disc in problem.discs[1:]:
        misses.append(voltages.get(disc.order, 0) + disc.mix * voltages.get(disc.order - 2, 0) - disc.target)
    has_real, _ = free_parts(problem)
    return np.array(misses) * has_real


@dataclass(frozen=True, eq=False)
class TolledCut(Cut):
    """A cut whose figures are those of its `path` on its `stage`, where that was worth `cost`, in J.

    `fewest` is the least number of switchings that the tube demanded.

    The path's own pattern would not do: an open path has other edges, and a toll lies below its limit's term.
    """

    path: Path
    stage: Stage
    cost: float
    fewest: int
    _excesses: dict[Condition, float] = field(default_factory=dict)

    @cached_property
    def misses(self) -> Complexes:
        """From the gradient of the path's cost in the reference's positions, by the chain rule."""
        stage, problem = self.stage, self.problem
        x, z = (self.positions - stage.positions).T
        xx, xz, zz = stage.forms[::2].T  # at the nodes
        gradient = np.stack([2 * xx * x + xz * z, xz * x + 2 * zz * z], axis=1)
        gradient[[0, -1]] /= 2  # the trapezoid rule
        real, imaginary = np.tensordot(_reference_slopes(problem, self.cells), gradient, 2)
        scale = cost_per_unit(stage) * FLUX_SQUARE_PER_COST * orders_of(problem) ** 2
        _, has_imaginary = free_parts(problem)
        return _reference_misses(stage.reference) + (real + 1j * imaginary * has_imaginary) * scale

    @cached_property
    def value(self) -> float:
        """In J, without shifts or charges."""
        return self.cost - self._paid(self.stage.charges, self.fewest) + self.shifted_by(self.stage.reference.shifts)

    def value_under(self, multipliers: Multipliers, fewest: int) -> float:
        """What a pass with these multipliers would make of its path, in J. `fewest` is as for `excess`."""
        return self.value + self._paid(multipliers.charges, fewest) - self.shifted_by(multipliers.shifts)

    def _paid(self, charges: Charges, fewest: int) -> float:
        return sum(price * self.excess(condition, fewest) for condition, price in charges)

    def excess(self, condition: Condition, fewest: int = 0) -> float:
        """Its tolls less their fee, at a price of 1, in a tube of patterns with at least `fewest` switchings."""
        if condition == ENOUGH_SWITCHINGS:
            return SWITCHING_SHARE * (fewest - len(self.path.steps))
        if condition not in self._excesses:
            tolls = unit_tolls(self.problem, condition, self.cells)
            of_steps = tolls.steps[tuple(self.path.steps.T)].sum()
            of_last_rungs = tolls.ends[np.arange(3), self.path.rungs[-1]].sum()
            self._excesses[condition] = float(of_steps + of_last_rungs - tolls.fee)
        return self._excesses[condition]

    def step_tolls(self, condition: Condition) -> Floats:
        """What each of its path's steps pays, at a price of 1."""
        return np.asarray(unit_tolls(self.problem, condition, self.cells).steps[tuple(self.path.steps.T)])

    def is_promising(self, ceiling: float) -> bool:
        """Whether a local solve from it may well end below the ceiling."""
        excess = max((self.excess(condition) for condition, _ in self.stage.charges), default=0.0)
        fits = len(self.pattern.angles) <= self.problem.angle_count
        return fits and excess < _NEAR_LIMIT and self.value < ceiling * (1 + _NEAR_CEILING)

    @property
    def cells(self) -> int:
        return self.stage.reference.cells

    @cached_property
    def times(self) -> Ints:
        """The nodes of its switchings, ascending."""
        return np.sort(self.path.steps[:, 0])

    @cached_property
    def counts(self) -> Ints:
        """The number of its switchings up to each node."""
        return np.bincount(self.times, minlength=self.cells + 1).cumsum()

    @cached_property
    def starts(self) -> Ints:
        """[2, 6]: the rungs, X, Z and X - Z at its start, and at the start that its end belongs to."""
        own = [*self.path.rungs[0], *in_three_axes(*self.positions[0])]
        if not self.problem.half_wave:
            return np.array([own, own], np.int64)
        rungs, x, z = start_of_end(self.problem, self.path)
        return np.array([own, [*rungs, *in_three_axes(x, z)]], np.int64)

    @cached_property
    def end_mismatch(self) -> float:
        """By how many times a rounding's reach the two `starts` differ; infinite if they do in a rung."""
        apart = np.abs(self.starts[0] - self.starts[1])
        return math.inf if apart[:3].any() else float(apart.max()) / fold_of(self.problem).reach[X]

    def positions_at(self, nodes: Ints, cells: int) -> Floats:
        """[nodes, 2], on a grid that is as fine or finer."""
        if cells == self.cells:
            return self.positions[nodes].astype(float)
        ratio = cells // self.cells
        own_nodes = np.arange(len(self.positions))
        return np.stack([np.interp(nodes / ratio, own_nodes, axis) * ratio for axis in self.positions.T], axis=1)

    @cached_property
    def _hot_spots(self) -> list[tuple[int, HeatLimit, float, float]]:
        """The limits that its pattern exceeds: each one's index, itself, and the current angle and instant."""
        spots = []
        for index, limit in enumerate(self.problem.limits):
            if isinstance(limit, HeatLimit) and (spot := hottest_spot(limit, self.problem, self.pattern)):
                spots.append((index, limit, *spot))
        return spots

    def _instant_after(self, limit: HeatLimit, lag: float, theta: float, delay: float) -> float:
        """Up to about `delay` after the peak at `theta`, so that it still follows the hot edges of the paths nearby.

        It is nearer where the junction would by then have lost half of its excess.
        """
        least = max(_LEAST_DELAY, _LEAST_DELAY_CELLS * cell_length(self.problem, self.cells))
        highest_power = math.floor(math.log2(max(delay, least)))
        lowest_power = math.floor(math.log2(least))
        steps = 2.0 ** np.arange(highest_power, lowest_power - 1, -1)
        instants = np.ceil(theta / steps + 0.5) * steps  # whole steps, so that many paths share one
        peak, *excesses = excesses_at(limit, self.problem, self.pattern, lag, np.r_[theta, instants])
        for instant, excess in zip(instants, excesses, strict=True):
            if excess > peak / 2:
                return float(instant)
        return float(instants[-1])

    def violated_conditions(self, delay: float) -> list[Condition]:
        """Conditions near the spots where its pattern exceeds a limit. They are rounded, since new tolls are dear."""
        found = []
        for index, limit, lag, theta in self._hot_spots:
            if lag not in limit.lags:
                lag = float(np.clip(round(lag / _LAG_STEP) * _LAG_STEP, *limit.lags))
            instant = self._instant_after(limit, lag, theta, delay) if limit.heating.network else 0.0
            found.append(Condition(index, lag, instant))
        return found
