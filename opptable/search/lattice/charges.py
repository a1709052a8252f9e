"""What to charge for the limits that are sums. Any charges are valid; good ones make the cheapest paths keep them."""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from opptable.search.heat import hottest_spot
from opptable.search.lattice.losses import cost_per_unit
from opptable.search.lattice.paths import Path
from opptable.search.lattice.shifts import Cut, Proposal, Sums, propose, weighed
from opptable.trusted.heat.limits import HeatLimit
from opptable.trusted.lattice.fold import fold_of
from opptable.trusted.lattice.passes import Stage
from opptable.trusted.lattice.reference import Reference
from opptable.trusted.lattice.replay import MOST_CHARGES, MOST_PRICE
from opptable.trusted.lattice.tolls import ENOUGH_SWITCHINGS, SWITCHING_SHARE, Charges, Condition, unit_tolls
from opptable.trusted.numeric import Complexes, Floats
from opptable.trusted.problem import FLUX_SQUARE_PER_COST, Problem

_SHIFT_STEP = 0.01
_NEAR_LIMIT, _NEAR_CEILING = 0.03, 0.05
_SURVEYED_CUTS = 4
"""So many of the cheapest paths tell where a limit is passed."""
_LAG_STEP, _INSTANT_STEP = math.radians(0.5), 2.0**-11
_DELAYS = (2, 8)
"""An instant lies so many cells after the peak, so that it still follows the hot edges of the paths nearby."""


class Multipliers(NamedTuple):
    """Of a pass: for the harmonics, and for the sums."""

    shifts: Complexes
    charges: Charges = ()


def multipliers_of(stage: Stage) -> Multipliers:
    return Multipliers(stage.reference.shifts, stage.charges)


@lru_cache(maxsize=16)
def _reference_slopes(problem: Problem, cells: int) -> Floats:
    """[2, orders, nodes, 2]: of the reference's positions, against the real and the imaginary part of each shift."""
    steps = np.eye(len(problem.orders), dtype=complex) * _SHIFT_STEP
    plain = Reference(problem, cells, 0 * steps[0]).positions()
    moved = [[Reference(problem, cells, part * step).positions() for step in steps] for part in (1, 1j)]
    return (np.array(moved) - plain) / _SHIFT_STEP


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
        shifts = stage.reference.shifts
        scale = cost_per_unit(stage) * FLUX_SQUARE_PER_COST * np.array(problem.orders) ** 2
        return np.r_[weighed(problem, shifts[0]), shifts[1:]] + (real + 1j * imaginary * problem.half_wave) * scale

    @cached_property
    def value(self) -> float:
        paid = sum(price * self.excess(condition, self.fewest) for condition, price in self.stage.charges)
        return self.cost - paid + self.shifted_by(self.stage.reference.shifts)

    def excess(self, condition: Condition, fewest: int) -> float:
        """Its tolls less their fee, at a price of 1, in a tube of patterns with at least `fewest` switchings."""
        if condition == ENOUGH_SWITCHINGS:
            return SWITCHING_SHARE * (fewest - len(self.path.steps))
        if condition not in self._excesses:
            tolls = unit_tolls(self.problem, condition, self.stage.reference.cells)
            paid = tolls.steps[tuple(self.path.steps.T)].sum() + tolls.ends[np.arange(3), self.path.rungs[-1]].sum()
            self._excesses[condition] = float(paid - tolls.fee)
        return self._excesses[condition]

    def is_promising(self, ceiling: float) -> bool:
        """Whether a local solve from it may well end below the ceiling."""
        excess = max((self.excess(condition, 0) for condition, _ in self.stage.charges), default=0.0)
        return excess < _NEAR_LIMIT and self.value < ceiling * (1 + _NEAR_CEILING)

    def positions_on(self, cells: int) -> Floats:
        """[cells + 1, 2], on a grid that is as fine or finer."""
        ratio, nodes = cells // self.stage.reference.cells, np.arange(cells + 1)
        return np.stack([np.interp(nodes, nodes[::ratio], each) * ratio for each in self.positions.T], axis=1)

    @cached_property
    def passed(self) -> list[Condition]:
        """Conditions near the spots where its pattern passes a limit."""
        found, cell = [], math.pi / fold_of(self.problem).parts / self.stage.reference.cells
        for index, limit in enumerate(self.problem.limits):
            if isinstance(limit, HeatLimit) and (spot := hottest_spot(limit, self.problem, self.pattern)):
                lag, theta = spot
                if lag not in limit.lags:
                    lag = float(np.clip(round(lag / _LAG_STEP) * _LAG_STEP, *limit.lags))
                if not limit.heating.network:
                    found.append(Condition(index, lag, 0.0))
                    continue
                for delay in _DELAYS:
                    step = max(2.0 ** math.floor(math.log2(delay * cell / 2)), _INSTANT_STEP)
                    found.append(Condition(index, lag, math.ceil((theta + delay * cell) / step) * step))
        return found


def propose_charges(
    cuts: list[TolledCut], centre: Multipliers, wanted: float, trust: float, fewest: int
) -> tuple[Proposal, Multipliers] | None:
    """As `propose`, near the `centre`. It chooses among the conditions that the cuts were charged for, or pass."""
    if not cuts:
        return None
    prices = ({ENOUGH_SWITCHINGS: 0.0} if fewest else {}) | dict(centre.charges)
    for cut in cuts[:_SURVEYED_CUTS]:
        prices = dict.fromkeys(cut.passed, 0.0) | prices
    for cut in cuts:
        prices = {condition: 0.0 for condition, _ in cut.stage.charges} | prices
    excesses = np.array([[cut.excess(condition, fewest) for condition in prices] for cut in cuts])
    proposal = propose(
        cuts[0].problem, cuts, centre.shifts, wanted, Sums(np.array([*prices.values()]), excesses, trust)
    )
    if proposal is None:
        return None
    dearest = sorted(zip(prices, proposal.prices.tolist(), strict=True), key=lambda charge: -charge[1])[:MOST_CHARGES]
    charges = tuple((condition, min(price, MOST_PRICE)) for condition, price in dearest if price > 1e-6 * wanted)
    return proposal, Multipliers(proposal.shifts, charges)
