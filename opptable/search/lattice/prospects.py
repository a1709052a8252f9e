"""Local solves from the cheapest paths under limits that are sums. They are dear, so the budget pays for them."""

import numpy as np

from opptable.search.lattice.charges import TolledCut
from opptable.search.multistart import use_spare_switchings
from opptable.search.pool import Pool
from opptable.trusted.lattice.passes import Budget
from opptable.trusted.numeric import Floats
from opptable.trusted.problem import Pattern

_FEW, _NEAR_ANGLE = 4, 0.02
_SOLVE_WORK = 2e7
"""What a local solve is charged, in state updates."""
_PATIENCE, _PASSES_PER_SOLVE = 12, 4
"""So many solves may bring no gain, and one more for each such number of passes."""


class Prospector:
    def __init__(self, pool: Pool, budget: Budget) -> None:
        self._pool, self._budget, self._allowed = pool, budget, float(_PATIENCE)
        self._tried: dict[bytes, list[Floats]] = {}

    def _note(self, pattern: Pattern) -> None:
        self._tried.setdefault(pattern.levels.tobytes(), []).append(pattern.angles)

    def _is_new(self, cut: TolledCut) -> bool:
        known = np.array(self._tried.get(cut.pattern.levels.tobytes(), []))
        return not len(known) or np.abs(known - cut.pattern.angles).max(axis=1, initial=0).min() > _NEAR_ANGLE

    def look_at(self, cuts: list[TolledCut], ceiling: float) -> None:
        """Those of one pass, the cheapest first."""
        self._allowed += 1 / _PASSES_PER_SOLVE
        for cut in cuts[:_FEW]:
            if self._allowed < 1 or self._budget.left < _SOLVE_WORK:
                return
            if cut.is_promising(ceiling) and self._is_new(cut):
                self._solve(cut, thorough=cut is cuts[0])

    def _solve(self, cut: TolledCut, thorough: bool) -> None:
        self._allowed -= 1
        self._budget.spend(_SOLVE_WORK)
        before, found = self._pool.value, self._pool.offer(cut.pattern, thorough)
        if found or thorough:
            self._note(cut.pattern)
        if found:
            self._note(found.pattern)
        if self._pool.value < before * (1 - 1e-6):
            self._allowed = max(self._allowed, _PATIENCE)
            use_spare_switchings(self._pool)
