"""Runs passes within a budget, and turns their cheapest paths into cuts and patterns."""

from opptable.search.effort import has_hard_limits
from opptable.search.lattice.charges import TolledCut
from opptable.search.lattice.cuts import Cut
from opptable.search.lattice.explorer import Explorer
from opptable.search.lattice.grids import cell_length, cells_for
from opptable.search.lattice.local_solves import LocalSolves
from opptable.search.lattice.losses import FINE_LOSS, ROUGH_LOSS, cost_per_unit, rounding_loss
from opptable.search.lattice.paths import Path, pattern_of, timed_paths, trace
from opptable.search.lattice.tree import Part
from opptable.search.pool import Pool
from opptable.signals import narrowest_pulse
from opptable.trusted.lattice.passes import Budget, Stage
from opptable.trusted.lattice.tube import LOW, Tube
from opptable.trusted.reach import cost_ceiling

_FEW_PATHS = 4
_MOST_EASY_PATHS = 20
_HARD_PATHS = 12
"""How many paths are traced in a pass: at least, at most where patterns are easy to find, and where they are hard."""
_STATES_PER_CELL = 100
_FEWEST_STATES = 2**14
_MOST_STATES = 2**22
"""The room for the states through which paths are traced."""
_BLIND_LOSS = 4.0
"""A grid that loses more than this share of the cost shows no patterns."""
_BLIND_PRICED_LOSS = 0.8
"""A priced pass is so cheap that a high ceiling costs less than the local solves from rougher paths."""
_PASS_WORK = 5e7
"""What the search around a pass is charged, in state updates."""
_CHEAP_EASY_PASS = 5e6
_CHEAP_HARD_PASS = 1.5e8
"""A pass of less work is searched for patterns even when its bound is good enough."""
_TIMED_SHARE = 0.8
"""A timed pass cannot tell its work in advance. It may take this share of the budget, and leaves the rest."""


def _are_patterns_hard(pool: Pool, margin: float) -> bool:
    """Constraints, and the wish for other basins, make patterns harder to find, so more effort goes into them."""
    problem = pool.problem
    pulses_matter = pool.pulse_binds if problem.half_wave else problem.min_pulse > 0
    is_limited_out = bool(problem.limits) and pool.best is None
    return pulses_matter or has_hard_limits(problem) or is_limited_out or margin != 0


class Runner:
    """It may spend `work` state updates. The search for patterns reaches the share `margin` above the best."""

    def __init__(self, pool: Pool, gap: float, work: float, margin: float) -> None:
        self.pool = pool
        self.gap = gap
        self.budget = Budget(work)
        self._problem = pool.problem
        self._margin = margin
        self._highest_cost = cost_ceiling(pool.problem)
        self._is_hard = _are_patterns_hard(pool, margin)
        self._solves = LocalSolves(pool)

    @property
    def ceiling(self) -> float:
        """Patterns that cost more need not be followed."""
        return min(self.pool.value, self._highest_cost)

    @property
    def goal(self) -> float:
        """The bound that ends the search. Without a pattern, it is the one that proves that there is none."""
        return self.pool.bound_for(self.gap) if self.pool.best else self._highest_cost

    def run(self, stage: Stage, tube: Tube, depth: int) -> Part:
        """One pass. Raises BudgetError if it does not fit."""
        self.budget.spend(_PASS_WORK)
        allowed = self.budget.left * (_TIMED_SHARE if stage.timed else 1)
        allowance = Budget(allowed)
        try:
            run = Explorer(stage, tube, allowance)
            part = Part(stage, run.bound, depth, work=allowed - allowance.left)
            is_cheap = part.work <= (_CHEAP_HARD_PASS if self._is_hard else _CHEAP_EASY_PASS)
            has_paths = run.least <= stage.limit
            if has_paths and (part.bound < self.goal or is_cheap):
                self._run_backward(run, part)
            return part
        finally:
            self.budget.left -= allowed - allowance.left

    def shows_patterns(self, part: Part) -> bool:
        """Whether the part's cheapest paths are worth a look."""
        if not self._is_hard and self._loses_more(part.stage, FINE_LOSS) and part.least > self.ceiling:
            return False
        return not self._loses_more(part.stage, _BLIND_PRICED_LOSS if part.stage.pricing else _BLIND_LOSS)

    def _loses_more(self, stage: Stage, share: float) -> bool:
        """Whether rounding on the stage's grid loses more than this share of the cost."""
        return stage.reference.cells < cells_for(self._problem, stage.ceiling, share)

    def _run_backward(self, run: Explorer, part: Part) -> None:
        """Give the part its narrowed tube and, where they are worth a look, its cheapest paths."""
        stage = run.stage
        below_limit = (stage.limit - run.least) / stage.scale * cost_per_unit(stage)
        part.least = stage.ceiling + rounding_loss(stage) - below_limit
        kept = self._explore(run, part) if self.shows_patterns(part) else run.explore()[0]
        part.kept = None if kept.empty else kept

    def _path_count(self, is_rough: bool) -> int:
        if self._is_hard:
            return _HARD_PATHS
        return _FEW_PATHS if is_rough else min(max(_FEW_PATHS, self._problem.angle_count // 2), _MOST_EASY_PATHS)

    def _explore(self, run: Explorer, part: Part) -> Tube:
        """Narrow the tube, and note the cheapest paths in `part` and their local optima in the pool."""
        stage = run.stage
        margin = max(stage.loss / 2, self._margin * self.ceiling / cost_per_unit(stage))  # in lattice units
        room = min(max(_STATES_PER_CELL * run.tube.cells, _FEWEST_STATES), _MOST_STATES)
        kept, states = run.explore(int(min(margin * stage.scale, stage.limit)), room)

        is_rough = not self._is_hard and self._loses_more(stage, ROUGH_LOSS)
        pulse_cells = stage.reference.pulse_cells() if stage.timed else 0
        traced = trace(run.lattice, states, pulse_cells, self._path_count(is_rough))
        timed = timed_paths(run.lattice, run.labels, run.trail, stage.limit, _FEW_PATHS) if stage.timed else []
        paths = timed + traced
        part.best = paths[0] if paths else None
        cut_paths = timed or traced  # a traced path may break the minimum pulse, and would then be a false cut
        if self._problem.has_sums:
            part.cuts += [self._tolled_cut(run, part, path) for path in cut_paths]
        else:
            for path in paths:
                self._use_path(part, path, is_cut=path in cut_paths, thorough=not is_rough or path is part.best)
        return kept

    def _tolled_cut(self, run: Explorer, part: Part, path: Path) -> TolledCut:
        stage = run.stage
        cost = part.least + (path.cost - run.least) / stage.scale * cost_per_unit(stage)
        pattern = pattern_of(self._problem, path)
        return TolledCut(self._problem, path.positions, pattern, path, stage, cost, int(run.tube.total[LOW]))

    def _use_path(self, part: Part, path: Path, is_cut: bool, thorough: bool) -> None:
        """As a start for the local solve, and perhaps as a cut."""
        problem = self._problem
        pattern = pattern_of(problem, path)
        if len(pattern.angles) > problem.angle_count:
            return
        cell = cell_length(problem, part.stage.reference.cells)
        # A timed half-wave path may still have a pulse across a seam that is too short.
        is_too_short = part.stage.timed and narrowest_pulse(problem, pattern) < problem.min_pulse - 2 * cell
        if is_cut and not is_too_short:
            part.cuts.append(Cut(problem, path.positions, pattern))
        self._solves.try_pattern(pattern, cell, thorough)
