"""Runs passes within a budget, and polishes their cheapest paths into patterns."""

import math

import numpy as np

from opptable.search.effort import has_hard_limits
from opptable.search.lattice.charges import TolledCut
from opptable.search.lattice.explorer import Explorer
from opptable.search.lattice.grids import cells_for
from opptable.search.lattice.losses import FINE_LOSS, ROUGH_LOSS, cost_per_unit, rounding_loss
from opptable.search.lattice.paths import pattern_of, timed_paths, trace
from opptable.search.lattice.shifts import Cut
from opptable.search.lattice.tree import Part
from opptable.search.multistart import use_spare_switchings
from opptable.search.pool import Pool
from opptable.signals import narrowest_pulse
from opptable.trusted.lattice.fold import fold_of
from opptable.trusted.lattice.passes import Budget, Stage
from opptable.trusted.lattice.tube import LOW, Tube
from opptable.trusted.numeric import Floats
from opptable.trusted.problem import Pattern
from opptable.trusted.reach import cost_ceiling

_FEW, _PATHS, _MOST_PATHS = 4, 12, 20
_BLIND_LOSS = 4.0
"""A grid that loses more than this share of the cost shows no patterns."""
_BLIND_PRICED_LOSS = 0.8
"""A priced pass is so cheap that a high ceiling costs less than the local solves from rougher paths."""
_PASS_WORK = 5e7
"""What the search around a pass is charged, in state updates."""
_CHEAP_PASS = 5e6
"""A pass of less work is searched for patterns even when its bound is good enough."""
_PATIENCE = 40
"""After this many local solves without a gain, only every so many may fall back on the slow solver."""
_TIMED_SHARE = 0.8
"""A timed pass cannot tell its work in advance. It may take this share of the budget, and leaves the rest."""


class Runner:
    """The search for patterns reaches `margin` above the best."""

    def __init__(self, pool: Pool, gap: float, work: float, margin: float) -> None:
        self.pool, self.gap, self._margin, self.budget = pool, gap, margin, Budget(work)
        problem = self._problem = pool.problem
        self._highest = cost_ceiling(problem)
        self._fruitless = 0
        self._tried: dict[bytes, list[Floats]] = {}
        # Constraints, and the wish for other basins, make patterns harder to find, so more effort goes into them.
        pulses = pool.pulse_binds if problem.half_wave else problem.min_pulse
        self._plain = not (pulses or has_hard_limits(problem) or (problem.limits and not pool.best) or margin)
        self._paths = min(max(_FEW, problem.angle_count // 2), _MOST_PATHS) if self._plain else _PATHS

    @property
    def ceiling(self) -> float:
        return min(self.pool.value, self._highest)

    @property
    def goal(self) -> float:
        """The bound that ends the search. Without a pattern, it is the one that proves that there is none."""
        return self.pool.value * (1 - self.gap * (1 - 1e-6)) if self.pool.best else self._highest

    def run(self, stage: Stage, tube: Tube, depth: int) -> Part:
        """Raises BudgetError if the pass does not fit."""
        self.budget.spend(_PASS_WORK)
        allowed = self.budget.left * (_TIMED_SHARE if stage.timed else 1)
        allowance = Budget(allowed)
        try:
            run = Explorer(stage, tube, allowance)
            part = Part(stage, run.bound, depth, allowed - allowance.left)
            cheap = part.work <= _CHEAP_PASS * (1 if self._plain else 30)
            if run.least <= stage.limit and (part.bound < self.goal or cheap):
                part.least = stage.ceiling + rounding_loss(stage)
                part.least -= (stage.limit - run.least) / stage.scale * cost_per_unit(stage)
                kept = self._explore(run, part) if self.shows_patterns(part) else run.explore()[0]
                part.kept = None if kept.empty else kept
            return part
        finally:
            self.budget.left -= allowed - allowance.left

    def shows_patterns(self, part: Part) -> bool:
        """Whether the part's cheapest paths are worth a look."""
        if self._plain and self._loses(part.stage, FINE_LOSS) and part.least > self.ceiling:
            return False
        return not self._loses(part.stage, _BLIND_PRICED_LOSS if part.stage.pricing else _BLIND_LOSS)

    def _loses(self, stage: Stage, share: float) -> bool:
        """Whether rounding on the stage's grid loses more than this share of the cost."""
        return stage.reference.cells < cells_for(self._problem, stage.ceiling, share)

    def _explore(self, run: Explorer, part: Part) -> Tube:
        """Narrow the tube, and note the cheapest paths in `part` and their local optima in the pool."""
        stage, problem, cells = run.stage, self._problem, run.tube.cells
        unit, rough = cost_per_unit(stage), self._plain and self._loses(stage, ROUGH_LOSS)
        margin = int(min(max(stage.loss / 2, self._margin * self.ceiling / unit) * stage.scale, stage.limit))
        kept, states = run.explore(margin, min(max(100 * cells, 2**14), 2**22))
        traced = trace(run.lattice, states, stage.reference.pulse_cells() * stage.timed, _FEW if rough else self._paths)
        exact = timed_paths(run.lattice, run.labels, run.trail, stage.limit, _FEW) if stage.timed else []
        part.best = next(iter(exact + traced), None)
        cell = math.pi / fold_of(problem).parts / cells
        for path in exact + traced:
            pattern = pattern_of(problem, path)
            fits = len(pattern.angles) <= problem.angle_count
            if problem.has_sums:
                cost = part.least + (path.cost - run.least) / stage.scale * unit
                cut = TolledCut(problem, path.positions, pattern, path, stage, cost, int(run.tube.total[LOW]))
                part.cuts += [cut] if path in (exact or traced) else []
            elif fits:
                # A timed half-wave path may still have a pulse across a seam that is too short.
                too_short = stage.timed and narrowest_pulse(problem, pattern) < problem.min_pulse - 2 * cell
                if path in (exact or traced) and not too_short:
                    part.cuts.append(Cut(problem, path.positions, pattern))
                self._polish(pattern, cell, not rough or path is part.best)
        return kept

    def _polish(self, pattern: Pattern, cell: float, thorough: bool) -> None:
        """Skips a pattern that is close to one that was tried before, or to its result."""
        known = self._tried.setdefault(pattern.levels.tobytes(), [])
        if known and np.abs(np.array(known) - pattern.angles).max(axis=1, initial=0).min() < min(2.5 * cell, 0.02):
            return
        self._fruitless += 1
        thorough &= self._fruitless <= _PATIENCE or self._fruitless % _PATIENCE == 0
        before, found = self.pool.value, self.pool.offer(pattern, thorough)
        if found or thorough:
            known.append(pattern.angles)
        if found:
            self._tried.setdefault(found.pattern.levels.tobytes(), []).append(found.pattern.angles)
        if self.pool.value < before * (1 - 1e-6):
            self._fruitless = 0
            use_spare_switchings(self.pool)
