"""The state of the work on one row, which its provers share."""

from dataclasses import dataclass, field

from opptable.provers.base import Result, Settings
from opptable.search.pool import Pool
from opptable.trusted.problem import Problem


@dataclass(eq=False)
class Attempt:
    """Patterns up to the share `margin` above the best are wanted too. `bound` is the best that `results` prove."""

    pool: Pool
    settings: Settings
    margin: float = 0.0
    results: dict[str, list[Result]] = field(default_factory=dict)
    bound: float = 0.0

    @property
    def problem(self) -> Problem:
        return self.pool.problem
