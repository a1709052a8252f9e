"""The state of the work on one row."""

from dataclasses import dataclass, field

from opptable.provers import PROVERS
from opptable.provers.base import Result, Results
from opptable.search.pool import Pool
from opptable.search.turn import Turn
from opptable.settings import Settings
from opptable.trusted.problem import Problem, relative_gap
from opptable.trusted.reach import cost_ceiling


@dataclass(eq=False)
class Attempt:
    """The patterns found for one row, in `pool`, and each prover's best `results` so far.

    `settings`, `margin` and `is_last` are handed to the provers in a `Turn`.
    """

    pool: Pool
    settings: Settings
    margin: float = 0.0
    is_last: bool = True
    results: Results = field(default_factory=dict)

    @property
    def problem(self) -> Problem:
        return self.pool.problem

    @property
    def turn(self) -> Turn:
        return Turn(self.pool, self.settings, self.margin, self.is_last)

    def _bound_of(self, name: str, results: list[Result]) -> float:
        return max((PROVERS[name].bound(self.problem, result.values) for result in results), default=0.0)

    @property
    def bound(self) -> float:
        """The highest lower bound on the objective that the results prove."""
        return max((self._bound_of(name, results) for name, results in self.results.items()), default=0.0)

    def keep(self, found: Results) -> None:
        """Store each prover's new results, unless its earlier ones prove as much."""
        for name, results in found.items():
            earlier = self.results.get(name)
            if not earlier or self._bound_of(name, results) > self._bound_of(name, earlier):
                self.results[name] = results

    def reaches(self, gap: float) -> bool:
        """Whether the best pattern is proved to be within this gap, or it is proved that there is none."""
        if self.pool.best is None:
            return self.bound >= cost_ceiling(self.problem)
        return relative_gap(self.pool.value, self.bound) <= gap

    @property
    def is_settled(self) -> bool:
        """Whether the row has reached the gap that its settings ask for."""
        return self.reaches(self.settings.gap)
