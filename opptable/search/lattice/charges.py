"""What a path pays for the limits that are sums, and for which conditions it should be charged."""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from opptable.search.heat import excesses_at, hottest_spot
from opptable.search.lattice.losses import cost_per_unit
from opptable.search.lattice.paths import Path
from opptable.search.lattice.shifts import Cut, free_parts, orders_of, weighed
from opptable.trusted.heat.limits import HeatLimit
from opptable.trusted.lattice.cycles import turned
from opptable.trusted.lattice.fold import fold_of
from opptable.trusted.lattice.passes import Stage
from opptable.trusted.lattice.reference import Reference
from opptable.trusted.lattice.tolls import ENOUGH_SWITCHINGS, SWITCHING_SHARE, Charges, Condition, unit_tolls
from opptable.trusted.numeric import Complexes, Floats, Ints
from opptable.trusted.problem import FLUX_SQUARE_PER_COST, Problem

_SHIFT_STEP = 0.01
_NEAR_LIMIT, _NEAR_CEILING = 0.03, 0.05
_LAG_STEP = math.radians(0.5)
_LEAST_DELAY, _LEAST_DELAY_CELLS = 2.0**-10, 2


class Multipliers(NamedTuple):
    """Of a pass: for the harmonics, and for the sums."""

    shifts: Complexes
    charges: Charges = ()


def multipliers_of(stage: Stage) -> Multipliers:
    return Multipliers(stage.reference.shifts, stage.charges)


@lru_cache(maxsize=16)
def _reference_slopes(problem: Problem, cells: int) -> Floats:
    """[2, discs, nodes, 2]: of the reference's positions, against the real and the imaginary part of each shift."""
    has_real, _ = free_parts(problem)
    steps = np.diag(has_real).astype(complex) * _SHIFT_STEP
    plain = Reference(problem, cells, 0 * steps[0]).positions()
    moved = [[Reference(problem, cells, part * step).positions() for step in steps] for part in (1, 1j)]
    return (np.array(moved) - plain) / _SHIFT_STEP


def _reference_misses(reference: Reference) -> Complexes:
    """The `misses` of a path that follows the reference exactly."""
    problem, voltages = reference.problem, dict(reference.voltages())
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
        stage, problem = self.stage, self.problem
        (x, z), (xx, xz, zz) = (self.positions - stage.positions).T, stage.forms[::2].T
        pulls = np.stack([2 * xx * x + xz * z, xz * x + 2 * zz * z], axis=1)
        pulls[[0, -1]] /= 2
        real, imaginary = np.tensordot(_reference_slopes(problem, stage.reference.cells), pulls, 2)
        scale = cost_per_unit(stage) * FLUX_SQUARE_PER_COST * orders_of(problem) ** 2
        _, has_imaginary = free_parts(problem)
        return _reference_misses(stage.reference) + (real + 1j * imaginary * has_imaginary) * scale

    @cached_property
    def value(self) -> float:
        paid = sum(price * self.excess(condition, self.fewest) for condition, price in self.stage.charges)
        return self.cost - paid + self.shifted_by(self.stage.reference.shifts)

    def worth(self, multipliers: Multipliers, fewest: int) -> float:
        """What a pass with these multipliers would make of its path, in J."""
        paid = sum(price * self.excess(condition, fewest) for condition, price in multipliers.charges)
        return self.value + paid - self.shifted_by(multipliers.shifts)

    def excess(self, condition: Condition, fewest: int) -> float:
        """Its tolls less their fee, at a price of 1, in a tube of patterns with at least `fewest` switchings."""
        if condition == ENOUGH_SWITCHINGS:
            return SWITCHING_SHARE * (fewest - len(self.path.steps))
        if condition not in self._excesses:
            tolls = unit_tolls(self.problem, condition, self.stage.reference.cells)
            paid = tolls.steps[tuple(self.path.steps.T)].sum() + tolls.ends[np.arange(3), self.path.rungs[-1]].sum()
            self._excesses[condition] = float(paid - tolls.fee)
        return self._excesses[condition]

    def step_tolls(self, condition: Condition) -> Floats:
        """What each of its path's steps pays, at a price of 1."""
        return np.asarray(unit_tolls(self.problem, condition, self.cells).steps[tuple(self.path.steps.T)])

    def is_promising(self, ceiling: float) -> bool:
        """Whether a local solve from it may well end below the ceiling."""
        excess = max((self.excess(condition, 0) for condition, _ in self.stage.charges), default=0.0)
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
        """Of its switchings up to each node."""
        return np.bincount(self.times, minlength=self.cells + 1).cumsum()

    @cached_property
    def starts(self) -> Ints:
        """[2, 6]: the rungs, X, Z and X - Z at its start, and at the start that its end belongs to."""
        last = -1 if self.problem.half_wave else 0
        rungs, (x, z) = list(self.path.rungs[last]), self.positions[last]
        if self.problem.half_wave:
            for _ in range(2 * fold_of(self.problem).tracks - 1):  # a whole period of turns is the identity
                rungs, x, z = turned(self.problem, rungs, x, z)
        own_x, own_z = self.positions[0]
        return np.array([[*self.path.rungs[0], own_x, own_z, own_x - own_z], [*rungs, x, z, x - z]], np.int64)

    @cached_property
    def opening(self) -> float:
        """By how many times a rounding's reach the two starts differ; infinite if they do in a rung."""
        apart = np.abs(self.starts[0] - self.starts[1])
        return math.inf if apart[:3].any() else float(apart.max()) / fold_of(self.problem).reach[0]

    def positions_at(self, nodes: Ints, cells: int) -> Floats:
        """[nodes, 2], on a grid that is as fine or finer."""
        if cells == self.cells:
            return self.positions[nodes].astype(float)
        ratio = cells // self.cells
        return np.stack([np.interp(nodes / ratio, np.arange(len(each)), each) * ratio for each in self.positions.T], 1)

    @cached_property
    def _hot_spots(self) -> list[tuple[int, HeatLimit, float, float]]:
        """The limits that its pattern passes: each one's index, itself, and the current angle and instant."""
        limits = [(index, limit) for index, limit in enumerate(self.problem.limits) if isinstance(limit, HeatLimit)]
        spots = [(index, limit, hottest_spot(limit, self.problem, self.pattern)) for index, limit in limits]
        return [(index, limit, *spot) for index, limit, spot in spots if spot]

    def _instant_after(self, limit: HeatLimit, lag: float, theta: float, delay: float) -> float:
        """Up to about `delay` after the peak at `theta`, so that it still follows the hot edges of the paths nearby.

        It is nearer where the junction would by then have lost much of its excess.
        """
        least = max(_LEAST_DELAY, _LEAST_DELAY_CELLS * math.pi / fold_of(self.problem).parts / self.cells)
        steps = 2.0 ** np.arange(math.floor(math.log2(max(delay, least))), math.floor(math.log2(least)) - 1, -1)
        instants = np.ceil(theta / steps + 0.5) * steps
        peak, *excesses = excesses_at(limit, self.problem, self.pattern, lag, np.r_[theta, instants])
        return float(next((at for at, left in zip(instants, excesses, strict=True) if left > peak / 2), instants[-1]))

    def passed(self, delay: float) -> list[Condition]:
        """Conditions near the spots where its pattern passes a limit. They are rounded, since new tolls are dear."""
        found = []
        for index, limit, lag, theta in self._hot_spots:
            if lag not in limit.lags:
                lag = float(np.clip(round(lag / _LAG_STEP) * _LAG_STEP, *limit.lags))
            instant = self._instant_after(limit, lag, theta, delay) if limit.heating.network else 0.0
            found.append(Condition(index, lag, instant))
        return found
