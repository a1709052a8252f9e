"""Local solves from the cheapest paths of the passes, which is how the lattice finds patterns."""

import math

import numpy as np

from opptable.search.lattice.charges import TolledCut
from opptable.search.multistart import use_spare_switchings
from opptable.search.pool import Pool
from opptable.trusted.lattice.passes import Budget
from opptable.trusted.numeric import Floats
from opptable.trusted.problem import Pattern

_NEAR_ANGLE = 0.02
_NEAR_CELLS = 2.5
"""A start is passed over if it is within so many radians, and so many cells, of an earlier start or result."""
_PATIENCE = 40
"""After this many local solves without a gain, only every so many may fall back on the slow solver."""

_BUDGETED_CUTS = 4
"""So many of a pass's cheapest paths may get a solve."""
_BUDGETED_WORK = 2e7
"""What a local solve is charged, in state updates."""
_BUDGETED_PATIENCE = 12
_PASSES_PER_SOLVE = 4
"""So many solves may bring no gain, and one more for each such number of passes."""


class _History:
    """Solves for a pool, and remembers where the solves began and ended."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._angles_by_levels: dict[bytes, list[Floats]] = {}

    def _note(self, pattern: Pattern) -> None:
        self._angles_by_levels.setdefault(pattern.levels.tobytes(), []).append(pattern.angles)

    def distance(self, pattern: Pattern) -> float:
        """In radians, to the nearest earlier start or result with the same levels."""
        known = self._angles_by_levels.get(pattern.levels.tobytes())
        if not known:
            return math.inf
        return float(np.abs(np.array(known) - pattern.angles).max(axis=1, initial=0).min())

    def solve(self, pattern: Pattern, thorough: bool) -> bool:
        """Returns whether the pool has a better pattern now."""
        before = self._pool.value
        found = self._pool.offer(pattern, thorough)
        if found or thorough:  # a start from which only the quick solve failed may be tried again
            self._note(pattern)
        if found:
            self._note(found.pattern)
        if not self._pool.has_improved_on(before):
            return False
        use_spare_switchings(self._pool)
        return True


class LocalSolves:
    """For a problem without sums. Its solves are so quick that they do not count as work."""

    def __init__(self, pool: Pool) -> None:
        self._history = _History(pool)
        self._fruitless = 0

    def try_pattern(self, pattern: Pattern, cell: float, thorough: bool) -> None:
        """From a grid whose cells are `cell` radians long. `thorough` is as for `polish`."""
        if self._history.distance(pattern) < min(_NEAR_CELLS * cell, _NEAR_ANGLE):
            return
        self._fruitless += 1
        is_patient = self._fruitless <= _PATIENCE or self._fruitless % _PATIENCE == 0
        if self._history.solve(pattern, thorough and is_patient):
            self._fruitless = 0


class BudgetedSolves:
    """For a problem with limits that are sums. Its solves are dear, so the budget pays for them."""

    def __init__(self, pool: Pool, budget: Budget) -> None:
        self._history = _History(pool)
        self._budget = budget
        self._solves_left = float(_BUDGETED_PATIENCE)

    def try_cuts(self, cuts: list[TolledCut], ceiling: float) -> None:
        """Those of one pass, the cheapest first."""
        self._solves_left += 1 / _PASSES_PER_SOLVE
        for cut in cuts[:_BUDGETED_CUTS]:
            if self._solves_left < 1 or self._budget.left < _BUDGETED_WORK:
                return
            if cut.is_promising(ceiling) and self._history.distance(cut.pattern) > _NEAR_ANGLE:
                self._solves_left -= 1
                self._budget.spend(_BUDGETED_WORK)
                if self._history.solve(cut.pattern, thorough=cut is cuts[0]):
                    self._solves_left = max(self._solves_left, _BUDGETED_PATIENCE)
