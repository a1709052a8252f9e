"""The state of the work on one row, which its provers share."""

from dataclasses import dataclass, field

from opptable.provers.base import Result, Settings
from opptable.search.pool import Pool
from opptable.trusted.problem import Problem, relative_gap
from opptable.trusted.reach import cost_ceiling


@dataclass(eq=False)
class Attempt:
    """Patterns up to the share `margin` above the best are wanted too. `bound` is the best that `results` prove.

    Unless the turn `is_last`, a prover that cannot reach the gap need not settle for less.
    """

    pool: Pool
    settings: Settings
    margin: float = 0.0
    results: dict[str, list[Result]] = field(default_factory=dict)
    bound: float = 0.0
    is_last: bool = True

    @property
    def problem(self) -> Problem:
        return self.pool.problem

    @property
    def is_settled(self) -> bool:
        """Whether the gap is reached, or it is proved that there is no pattern."""
        if self.pool.best is None:
            return self.bound >= cost_ceiling(self.problem)
        return relative_gap(self.pool.value, self.bound) <= self.settings.gap
