"""Branch and bound over lattice passes: always work on the part of the tube with the lowest bound."""

import heapq
import itertools
import math

import numpy as np

from opptable.search.lattice.grids import first_cells, lost_width, next_ratio
from opptable.search.lattice.losses import integer_loss, rounding_loss
from opptable.search.lattice.overlaps import first_price, is_too_cheap, margin_loss, next_price
from opptable.search.lattice.paths import pattern_of
from opptable.search.lattice.prices import FEW_ANGLES, first_pricing, needs_recount, next_pricing, surplus
from opptable.search.lattice.runner import Runner
from opptable.search.lattice.shifts import Cut, propose, shifts_from
from opptable.search.lattice.splits import Place, is_near, open_seam, parting, short_seam, widest
from opptable.search.lattice.tree import Part, refine_step, split_step
from opptable.signals import narrowest_pulse
from opptable.trusted.certificate import BudgetError, CertificateError
from opptable.trusted.lattice.ends import timing_of
from opptable.trusted.lattice.passes import open_stage
from opptable.trusted.lattice.reference import Reference
from opptable.trusted.lattice.replay import MOST_DEPTH, MOST_PASSES
from opptable.trusted.lattice.tolls import Charges
from opptable.trusted.lattice.tube import RUNG, Tube, halves
from opptable.trusted.numeric import Complexes
from opptable.trusted.problem import COST_ZERO
from opptable.watch import note_gap

_SMALL_PASS, _SPLITTABLE_PASS = 2e6, 5e8
_NARROW_SHARE = 0.5
"""32 bits serve while their integers lose less than this share of what rounding does."""
_MOST_CUTS, _MOST_RESHIFTS, _MOST_REPEATS = 60, 5, 3
_WIDTH_LEVER = 4.0
"""About the share of J that is gained per share by which all the narrowest pulses are shortened."""


def _inherit(child: Part, cuts: list[Cut]) -> None:
    if child.kept is not None:
        child.cuts = (child.cuts + [cut for cut in cuts if is_near(cut.positions, child.kept)])[:_MOST_CUTS]


class Descent:
    """The grids are chosen for `gap`; the search goes on to the runner's goal.

    `guessed_shifts` stand in for the best pattern's while there is none.
    """

    def __init__(self, runner: Runner, gap: float) -> None:
        self.runner, self.pool, self.problem, self.gap = runner, runner.pool, runner.pool.problem, gap
        self.no_shifts = np.zeros(len(self.problem.discs), complex)
        self.guessed_shifts = self.no_shifts

    def best_shifts(self) -> Complexes:
        return shifts_from(self.problem, self.pool.best.prices) if self.pool.best else self.guessed_shifts

    def pulse_shortfall(self, part: Part) -> float:
        """By what share the best path's narrowest pulse falls short of the minimum."""
        if part.best is None or not self.problem.min_pulse:
            return 0.0
        pattern = pattern_of(self.problem, part.best)
        return max(0.0, 1 - 1e-6 - narrowest_pulse(self.problem, pattern) / self.problem.min_pulse)

    def root(self) -> Part:
        """The first pass has no shifts, which keeps its window small."""
        ceiling = self.runner.ceiling
        pricing = first_pricing(self.problem, ceiling, self.gap)
        cells = first_cells(self.problem, ceiling, self.gap, pricing is not None)
        while cells < Reference(self.problem, cells, self.no_shifts).fewest_cells():
            cells *= 2
        grid, price = (self.problem, None, cells, self.no_shifts, ceiling), first_price(self.problem, cells, ceiling)
        root = self.runner.run(*open_stage(*grid, False, pricing=pricing, overlap_price=price), 0)
        root.follows_best = True
        return root

    def next_pass(
        self, part: Part, kept: Tube, ratio: int, shifts: Complexes, timed: bool, cyclic: bool, charges: Charges = ()
    ) -> Part:
        """On a new stage, over what the part has `kept`, or a half of that."""
        cells = part.stage.reference.cells * ratio
        timed = timed and 2 <= Reference(self.problem, cells, shifts).pulse_cells() < cells

        # Integers lose more on a finer grid, and rounding less.
        wide = part.stage.wide or integer_loss(part.stage) * ratio**3 > _NARROW_SHARE * rounding_loss(part.stage)

        def run(ceiling: float) -> Part:
            pricing = next_pricing(part, ratio, ceiling, cyclic)
            grid = self.problem, kept, cells, shifts, ceiling
            stage, tube = open_stage(*grid, timed, wide, pricing, False, charges, next_price(part, ratio))
            return self.runner.run(stage, tube, part.depth + 1)

        if timed and not part.stage.timed and part.work > _SMALL_PASS and not self.problem.has_sums:
            # A timed pass is slow under a ceiling far above the optimum, so first look for patterns far below it.
            run(self.runner.ceiling / 3)
        return run(self.runner.ceiling)

    def restage(self, part: Part, ratio: int, shifts: Complexes, timed: bool, cyclic: bool = True) -> Part:
        assert part.kept is not None
        child = self.next_pass(part, part.kept, ratio, shifts, timed, cyclic)
        if ratio == 1 and child.stage.timed == part.stage.timed:
            _inherit(child, part.cuts)
        part.step, part.children = refine_step(child.stage), [child]
        return child

    def refine(self, part: Part, shifts: Complexes, timed: bool) -> None:
        """Go to a finer grid. If following the pulses there does not fit, do without them or halve the tube first."""
        stage, ceiling = part.stage, self.runner.ceiling
        ratio = next_ratio(self.problem, stage.reference.cells, ceiling, self.gap)
        try:
            self.restage(part, ratio, shifts, timed)
        except BudgetError:
            if stage.timed and stage.pricing and stage.pricing.cycle > 1:
                self.restage(part, ratio, shifts, timed, cyclic=False)
                return
            if not timed or part.kept is None:
                raise
            coarse = rounding_loss(part.stage) > 0.2 * (ceiling - part.bound)
            if part.work < _SPLITTABLE_PASS and (self.problem.d <= FEW_ANGLES or not coarse):
                self.split(part, widest(part.kept))
            elif coarse:
                self.restage(part, ratio, shifts, False)
            else:
                raise

    def split(self, part: Part, place: Place) -> None:
        assert part.kept is not None
        node, axis, value = place
        stage, children = part.stage, []
        for upper, half in enumerate(halves(part.kept, *place)):
            if not self.problem.half_wave:
                child = self.runner.run(stage, half, part.depth + 1)
            elif half.empty:
                continue
            else:
                child = self.next_pass(part, half, 1, stage.reference.shifts, stage.timed, cyclic=True)
                child.opening = refine_step(child.stage)
            children.append(child)
            child.follows_best = part.follows_best and node == 0
            _inherit(child, [cut for cut in part.cuts if axis < RUNG and (cut.positions[node, axis] > value) == upper])
        part.step, part.children = split_step(*place), children

    def ends_hold_it_down(self, part: Part) -> bool:
        """Whether no whole pattern is nearly as cheap as the best half-wave path, which gains from its free ends."""
        worth = min((cut.value - cut.shifted_by(part.stage.reference.shifts) for cut in part.cuts), default=math.inf)
        return self.problem.half_wave and part.best is not None and worth >= (part.least + self.runner.goal) / 2

    def seam_place(self, part: Part) -> Place | None:
        """Where to split if the best half-wave path is open, or has too short a pulse across a seam."""
        assert part.best is not None and part.kept is not None
        if (place := open_seam(self.problem, part.best)) or not part.stage.timed:
            return place
        timing = timing_of(self.problem, part.stage.reference.fold, part.stage.reference.pulse_cells(), part.kept.seam)
        return short_seam(self.problem, part.best, timing)

    def expand(self, part: Part) -> None:
        """Take the step that attacks the largest share of the part's shortfall."""
        stage, problem, ceiling = part.stage, self.problem, self.runner.ceiling
        shifts = self.best_shifts() if part.follows_best else stage.reference.shifts
        loss, shortfall = rounding_loss(part.stage), ceiling - part.bound
        # With many angles a timed pass on a coarse grid can use up the budget before there is any bound.
        ready = problem.d <= FEW_ANGLES or loss < (0.6 if stage.pricing else 0.1) * ceiling
        too_narrow, timed = self.pulse_shortfall(part) * ready, stage.timed or (self.pool.pulse_binds and ready)
        stale = not np.array_equal(shifts, stage.reference.shifts) and part.depth < 2
        if not stale and loss <= 0.4 * shortfall and self.ends_hold_it_down(part):
            if place := self.seam_place(part):
                self.split(part, place)
                return
            if not too_narrow and part.reshifts < _MOST_REPEATS:  # each pass mends the potential of the one before
                child = self.restage(part, 1, stage.reference.shifts, stage.timed)
                child.follows_best, child.reshifts = part.follows_best, part.reshifts + 1
                return
        if too_narrow and stage.timed:  # a finer grid wins back only what rounding takes off a pulse
            rounded_off = lost_width(problem, stage.reference.cells, stairs=problem.levels > 2 or problem.half_wave)
            loss += _WIDTH_LEVER * ceiling * min(too_narrow, rounded_off)
        elif too_narrow and loss < 0.8 * shortfall:
            loss, timed = math.inf, True
        if lost := margin_loss(self.pool, part):
            loss, timed = loss + lost, timed or bool(stage.overlaps and stage.overlaps.is_barred)
        # After a small pass a finer grid comes almost free, and widening then undoes less of each step.
        free = part.work < _SMALL_PASS and loss > 0.1 * self.gap * ceiling
        finer = part.best is None or stale or free or loss > 0.4 * shortfall
        if needs_recount(part) or is_too_cheap(part) or (surplus(part) and not finer):
            child = self.restage(part, 1, shifts, timed)
            child.follows_best, child.repricings = part.follows_best, part.repricings + 1
        elif finer:
            self.refine(part, shifts, timed)
            for child in part.children:
                child.follows_best = part.follows_best
        else:
            self.close_duality_gap(part)

    def close_duality_gap(self, part: Part) -> None:
        """Try other shifts while they promise enough; then part the paths that need different ones."""
        assert part.kept is not None
        shifts, timed, ceiling = part.stage.reference.shifts, part.stage.timed, self.runner.ceiling
        proposal = propose(self.problem, part.cuts, shifts, ceiling * (1 + self.gap)) if part.cuts else None
        hopeful = proposal is not None and proposal.value - part.least > 0.3 * (ceiling - part.least)
        if proposal and (hopeful or len(proposal.holding) < 2) and part.reshifts < _MOST_RESHIFTS:
            self.restage(part, 1, proposal.shifts, timed).reshifts = part.reshifts + 1
            return
        apart = proposal.holding if proposal and len(proposal.holding) > 1 else part.cuts
        if place := parting([cut.positions for cut in apart], part.kept):
            self.split(part, place)
        else:
            self.refine(part, proposal.shifts if proposal else shifts, timed)

    def is_final(self, part: Part) -> bool:
        """Whether the part needs no further pass, although its own bound is short of the goal."""
        return False

    def grow(self) -> Part | None:
        """The root of a tree that reaches the goal, or comes as near as the budget allows; None if no pass fits."""
        if self.pool.value < COST_ZERO:
            return None
        try:
            root = self.root()
        except CertificateError:
            return None
        order = itertools.count()
        queue = [(root.bound, next(order), root)]
        while queue and self.pool.value >= COST_ZERO:
            bound, serial, part = heapq.heappop(queue)
            note_gap(max(0.0, 1 - bound / self.runner.ceiling))
            if bound >= self.runner.goal or part.kept is None:
                break
            if self.is_final(part):
                continue
            if part.depth >= MOST_DEPTH or serial >= MOST_PASSES // 2:
                break
            try:
                self.expand(part)
            except CertificateError:
                break
            part.kept, part.best, part.cuts = None, None, []
            for child in part.children:
                heapq.heappush(queue, (max(bound, child.bound), next(order), child))
        return root
