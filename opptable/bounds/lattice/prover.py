"""Branch and bound over lattice passes: always work on the part of the tube with the lowest bound."""

import heapq
import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from opptable.bounds.lattice.grids import cells_for, first_cells, lost_width, next_ratio
from opptable.bounds.lattice.paths import Path, pattern_of, timed_paths, trace
from opptable.bounds.lattice.shifts import Cut, propose, shifts_from
from opptable.model.numeric import Complexes, Floats
from opptable.model.problem import COST_ZERO, Pattern
from opptable.model.waveform import narrowest_pulse
from opptable.proof.certificate import Certificate, CertificateError
from opptable.proof.lattice.ends import turned
from opptable.proof.lattice.fold import fold_of
from opptable.proof.lattice.passes import Budget, Pass, Stage, open_stage
from opptable.proof.lattice.reference import Reference
from opptable.proof.lattice.replay import MOST_DEPTH, MOST_PASSES, STOP, refine_step, split_step
from opptable.proof.lattice.tube import HIGH, LOW, RUNG, Tube, X, Z, halves
from opptable.proof.reach import cost_ceiling
from opptable.search.multistart import use_spare_switchings
from opptable.search.pool import Pool

_PATHS, _FEW = 12, 4
_BLIND_LOSS, _ROUGH_LOSS = 4.0, 0.3
"""Grids that lose more than these shares of the cost show no patterns, and only rough ones."""
_PASS_WORK = 5e7
"""What the search around a pass is charged, in state updates."""
_CHEAP_PASS = 5e6
"""A pass of less work is searched for patterns even when its bound is good enough."""
_SMALL_PASS = 2e6
_WIDTH_LEVER = 4.0
"""About the share of J that is gained per share by which all the narrowest pulses are shortened."""
_MOST_CUTS, _MOST_RESHIFTS = 60, 5
_CLEAR_SPLIT = 12
"""Paths that are closer than this many cells fall into both halves again once the tube is widened."""


@dataclass(eq=False)
class _Part:
    """A pass in the proof tree. `step` and `children` say what follows it; `kept` is held until they are set."""

    stage: Stage
    bound: float
    depth: int
    kept: Tube | None = None
    least: float = 0.0
    work: float = 0.0
    best: Path | None = None
    cuts: list[Cut] = field(default_factory=list)
    reshifts: int = 0
    follows_best: bool = False
    step: Certificate = field(default_factory=lambda: Certificate.of([STOP]))
    children: list["_Part"] = field(default_factory=list)

    def proved(self) -> float:
        deeper = min((child.proved() for child in self.children), default=0.0)
        return max(self.bound, min(self.stage.ceiling, deeper))

    def steps(self, enough: float) -> list[Certificate]:
        """The subtree in preorder, without the passes that are not needed for the bound `enough`."""
        if self.bound >= enough:
            return [Certificate.of([STOP])]
        return [self.step, *(step for child in self.children for step in child.steps(enough))]


class _Search:
    def __init__(self, pool: Pool, gap: float, work: float, margin: float) -> None:
        self.pool, self.problem, self.gap, self.margin = pool, pool.problem, gap, margin
        self.budget = Budget(work)
        self.highest = cost_ceiling(pool.problem)
        self.tried: dict[bytes, list[Floats]] = {}
        # Constraints, and the wish for other basins, make patterns harder to find, so more effort goes into them.
        problem = pool.problem
        self.plain = not (problem.min_pulse or problem.harmonic_limits or problem.half_wave or margin)
        self.cheap_pass = _CHEAP_PASS if self.plain else 30 * _CHEAP_PASS

    @property
    def ceiling(self) -> float:
        return min(self.pool.value, self.highest)

    @property
    def goal(self) -> float:
        return self.pool.value * (1 - self.gap * (1 - 1e-6)) if self.pool.best else self.highest

    def best_shifts(self) -> Complexes:
        best = self.pool.best
        return shifts_from(self.problem, best.prices if best else np.zeros(len(self.problem.orders), complex))

    def pulse_binds(self) -> bool:
        best, width = self.pool.best, self.problem.min_pulse
        return width > 0 and (best is None or narrowest_pulse(self.problem, best.pattern) < width * 1.001)

    def run(self, stage: Stage, tube: Tube, depth: int) -> _Part:
        """A pass, and the patterns that its cheapest paths lead to."""
        self.budget.spend(_PASS_WORK)
        before = self.budget.left
        run = Pass(stage, tube, self.budget)
        part = _Part(stage, run.bound, depth, work=before - self.budget.left)
        if run.least > stage.limit or (part.bound >= self.goal and part.work > self.cheap_pass):
            return part
        kept = run.narrow()[0] if self.loses(stage, _BLIND_LOSS) else self.explore(run, part)
        part.kept = None if kept.empty else kept
        return part

    def loses(self, stage: Stage, share: float) -> bool:
        """Whether rounding on the stage's grid loses more than this share of the cost."""
        return stage.reference.cells < cells_for(self.problem, stage.ceiling, share)

    def explore(self, run: Pass, part: _Part) -> Tube:
        """Narrow the tube, and note the cheapest paths in `part` and their local optima in the pool."""
        stage, problem, cells = run.stage, self.problem, run.tube.cells
        unit, rough = stage.reference.cost_per_unit(), self.plain and self.loses(stage, _ROUGH_LOSS)
        margin = int(min(max(stage.loss / 2, self.margin * self.ceiling / unit) * stage.scale, stage.limit))
        kept, states = run.narrow(margin, min(max(100 * cells, 2**14), 2**22))
        traced = trace(run.lattice, states, stage.reference.pulse_cells() * stage.timed, _FEW if rough else _PATHS)
        exact = timed_paths(run.lattice, run.labels, run.trail, stage.limit, _FEW) if stage.timed else []
        part.best = next(iter(exact + traced), None)
        part.least = stage.ceiling + stage.reference.total_loss(stage.ceiling, stage.loss)
        part.least -= (stage.limit - run.least) / stage.scale * unit
        for path in exact + traced:
            pattern = pattern_of(problem, path)
            if len(pattern.angles) <= problem.angle_count:
                if path in (exact or traced):
                    part.cuts.append(Cut.of(problem, path.positions, pattern))
                self.polish(pattern, np.pi / fold_of(problem).parts / cells, not rough or path is part.best)
        return kept

    def polish(self, pattern: Pattern, cell: float, thorough: bool) -> None:
        """Skips a pattern that is close to one that was tried before, or to its result."""
        known = self.tried.setdefault(pattern.levels.tobytes(), [])
        if known and np.abs(np.array(known) - pattern.angles).max(axis=1, initial=0).min() < min(2.5 * cell, 0.02):
            return
        before, found = self.pool.value, self.pool.offer(pattern, thorough)
        if found or thorough:
            known.append(pattern.angles)
        if found:
            self.tried.setdefault(found.pattern.levels.tobytes(), []).append(found.pattern.angles)
        if self.pool.value < before * (1 - 1e-6):
            use_spare_switchings(self.pool)

    def root(self) -> _Part:
        """The first pass has no shifts, which keeps its window small."""
        cells = first_cells(self.problem, self.ceiling, self.gap)
        no_shifts = np.zeros(len(self.problem.orders), complex)
        root = self.run(*open_stage(self.problem, None, cells, no_shifts, self.ceiling, False), 0)
        root.follows_best = True
        return root

    def restage(self, part: _Part, ratio: int, shifts: Complexes, timed: bool) -> _Part:
        assert part.kept is not None
        cells = part.kept.cells * ratio
        timed = timed and 2 <= Reference(self.problem, cells, shifts).pulse_cells() < cells
        if timed and not part.stage.timed and part.work > _SMALL_PASS:
            # A timed pass is slow under a ceiling far above the optimum, so first look for patterns far below it.
            self.run(*open_stage(self.problem, part.kept, cells, shifts, self.ceiling / 3, timed), part.depth + 1)
        stage, tube = open_stage(self.problem, part.kept, cells, shifts, self.ceiling, timed)
        child = self.run(stage, tube, part.depth + 1)
        if child.kept is not None and ratio == 1 and timed == part.stage.timed:
            child.cuts = (child.cuts + [cut for cut in part.cuts if _near(cut, child.kept)])[:_MOST_CUTS]
        part.step, part.children = refine_step(stage), [child]
        return child

    def refine(self, part: _Part, shifts: Complexes, timed: bool) -> _Part:
        ratio = next_ratio(self.problem, part.stage.reference.cells, self.ceiling, self.gap)
        return self.restage(part, ratio, shifts, timed)

    def split(self, part: _Part, node: int, axis: int, value: int) -> None:
        assert part.kept is not None
        children = [self.run(part.stage, tube, part.depth + 1) for tube in halves(part.kept, node, axis, value)]
        for upper, child in enumerate(children):
            child.follows_best = part.follows_best and node == 0
            if child.kept is not None and axis < RUNG:
                side = [cut for cut in part.cuts if (cut.positions[node, axis] > value) == upper]
                child.cuts = (child.cuts + [cut for cut in side if _near(cut, child.kept)])[:_MOST_CUTS]
        part.step, part.children = split_step(node, axis, value), children

    def open_seam(self, path: Path) -> tuple[int, int] | None:
        """For a half-wave path that does not close: an axis and a value between its start and that of its end."""
        fold = fold_of(self.problem)
        start, rungs, (x, z) = [*path.positions[0], *path.rungs[0]], list(path.rungs[-1]), path.positions[-1]
        for _ in range(2 * fold.tracks - 1):  # a whole period of turns is the identity
            rungs, x, z = turned(self.problem, rungs, x, z)
        apart = np.abs(np.subtract(start, [x, z, *rungs])) * [1, 1, 100, 100, 100]
        axis = int(apart.argmax())
        return (axis, int(start[axis] + [x, z, *rungs][axis]) // 2) if apart[axis] else None

    def pulse_shortfall(self, part: _Part) -> float:
        """By what share the best path's narrowest pulse falls short of the minimum."""
        if part.best is None or not self.problem.min_pulse:
            return 0.0
        pattern = pattern_of(self.problem, part.best)
        return max(0.0, 1 - 1e-6 - narrowest_pulse(self.problem, pattern) / self.problem.min_pulse)

    def expand(self, part: _Part) -> None:
        """Take the step that attacks the largest share of the part's shortfall."""
        assert part.kept is not None
        stage, problem, cells = part.stage, self.problem, part.kept.cells
        shifts = self.best_shifts() if part.follows_best else stage.reference.shifts
        too_narrow = self.pulse_shortfall(part)
        timed = stage.timed or too_narrow > 0 or self.pulse_binds()
        loss, shortfall = stage.reference.total_loss(stage.ceiling, stage.loss), self.ceiling - part.bound
        if too_narrow and stage.timed:  # a finer grid wins back only what rounding takes off a pulse
            loss += _WIDTH_LEVER * self.ceiling * min(too_narrow, lost_width(problem, cells, stairs=problem.levels > 2))
        elif too_narrow:
            loss = math.inf
        stale = not np.array_equal(shifts, stage.reference.shifts) and part.depth < 2
        if part.best is None or stale or loss > 0.4 * shortfall:
            self.refine(part, shifts, timed).follows_best = part.follows_best
        elif problem.half_wave and (cut := self.open_seam(part.best)):
            self.split(part, 0, *cut)
        elif part.work < _SMALL_PASS and loss > 0.1 * self.gap * self.ceiling:
            # A finer grid comes almost free, and widening then undoes less of each step.
            self.refine(part, shifts, timed).follows_best = part.follows_best
        else:
            self.close_duality_gap(part, timed)

    def close_duality_gap(self, part: _Part, timed: bool) -> None:
        """Try other shifts while they promise enough; then part the paths that need different ones."""
        assert part.kept is not None
        shifts = part.stage.reference.shifts
        proposal = propose(self.problem, part.cuts, shifts, self.ceiling * (1 + self.gap)) if part.cuts else None
        hopeful = proposal is not None and proposal.value - part.least > 0.3 * (self.ceiling - part.least)
        if proposal and (hopeful or len(proposal.holding) < 2) and part.reshifts < _MOST_RESHIFTS:
            self.restage(part, 1, proposal.shifts, timed).reshifts = part.reshifts + 1
        elif place := _parting(proposal.holding if proposal and len(proposal.holding) > 1 else part.cuts, part.kept):
            self.split(part, *place)
        else:
            self.refine(part, proposal.shifts if proposal else shifts, timed)


def _near(cut: Cut, tube: Tube) -> bool:
    positions, boxes = cut.positions, tube.boxes[:, :RUNG]
    return bool(np.all((positions >= boxes[..., LOW] - 2) & (positions <= boxes[..., HIGH] + 2)))


def _parting(cuts: list[Cut], tube: Tube) -> tuple[int, int, int] | None:
    """(node, axis, value) where the first path lies farthest from the next one that is clearly apart from it."""
    boxes = tube.boxes[:, :RUNG]
    paths = [np.clip(cut.positions, boxes[..., LOW], boxes[..., HIGH]) for cut in cuts]
    for first, other in itertools.product(paths[:1], paths[1:]):
        apart = np.abs(other - first)
        node, axis = np.unravel_index(apart.argmax(), apart.shape)
        if apart[node, axis] >= _CLEAR_SPLIT:
            return int(node), (X, Z)[axis], int((first[node, axis] + other[node, axis]) // 2)
    return None


def prove(pool: Pool, gap: float, work: float, margin: float = 0.0) -> tuple[float, Certificate]:
    """A bound within `gap` of the pool's best pattern, or the best that `work` state updates give.

    The pool gains the patterns found on the way; the search for them reaches `margin` above the best.
    """
    if pool.value < COST_ZERO:
        return 0.0, Certificate()
    search = _Search(pool, gap, work, margin)
    try:
        root = search.root()
    except CertificateError:
        return 0.0, Certificate()
    order = itertools.count()
    queue = [(root.bound, next(order), root)]
    while queue and pool.value >= COST_ZERO:
        bound, serial, part = heapq.heappop(queue)
        if bound >= search.goal or part.kept is None or part.depth >= MOST_DEPTH or serial >= MOST_PASSES // 2:
            break
        try:
            search.expand(part)
        except CertificateError:
            break
        part.kept, part.best, part.cuts = None, None, []
        for child in part.children:
            heapq.heappush(queue, (max(bound, child.bound), next(order), child))
    bound = root.proved()
    return bound, Certificate.join([refine_step(root.stage), *root.steps(bound)]) if bound > 0 else Certificate()
