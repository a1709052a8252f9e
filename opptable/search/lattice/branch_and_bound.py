"""Branch and bound over lattice passes: always work on the part of the tube with the lowest bound.

A part's *shortfall* is the ceiling less its bound. It comes from the grid's rounding, from poor shifts or prices, or
from paths that no pattern could follow. Each step goes for the largest of these.
"""

import heapq
import itertools
import math

import numpy as np

from opptable.search.lattice.cuts import Cut, propose_shifts
from opptable.search.lattice.grids import first_cells, lost_width, next_ratio
from opptable.search.lattice.losses import integer_loss, rounding_loss
from opptable.search.lattice.overlaps import first_overlap_price, is_overlap_too_cheap, margin_loss, next_overlap_price
from opptable.search.lattice.paths import pattern_of
from opptable.search.lattice.prices import FEW_ANGLES, first_pricing, needs_recount, next_pricing, surplus
from opptable.search.lattice.runner import Runner
from opptable.search.lattice.shifts import shifts_from
from opptable.search.lattice.splits import Place, at_open_seam, at_short_seam, at_widest, between_paths, is_near
from opptable.search.lattice.steps import refine_step, split_step
from opptable.search.lattice.tree import Part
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

_SMALL_PASS = 2e6
"""The work below which a pass takes less time than the search around it."""
_SPLITTABLE_PASS = 5e8
"""The work below which a pass is cheap enough to be run again on each half of its tube."""
_INTEGER_LOSS_SHARE = 0.5
"""32 bits serve while their integers lose less than this share of what rounding does."""
_MOST_HELD_CELLS = 1.2e6
"""Of all the parts that keep a tube, at about 400 bytes each. A very flat optimum would be split without end."""
_MOST_CUTS = 60
_MOST_RESHIFTS = 5
_MOST_REPEATS = 3
_GAIN_PER_WIDTH = 4.0
"""About the share of J that is gained per share by which all the narrowest pulses are shortened."""

# Shares of a part's shortfall.
_REFINE_LOSS = 0.4
"""A grid that loses more is refined."""
_COARSE_LOSS = 0.2
"""A grid that loses more is still worth refining without the minimum pulse, where a timed pass does not fit."""
_UNTIMED_LOSS = 0.8
"""On a grid that loses more, a best path with too narrow a pulse is no reason for a timed pass."""
_PROMISING_SHIFTS = 0.3
"""Other shifts are tried if they promise to gain more."""


def _inherit(child: Part, cuts: list[Cut]) -> None:
    """Give the child those of its parent's cuts that could lie in its tube."""
    if child.kept is not None:
        near = [cut for cut in cuts if is_near(cut.positions, child.kept)]
        child.cuts = (child.cuts + near)[:_MOST_CUTS]


def _cuts_on_side(cuts: list[Cut], place: Place, is_upper: bool) -> list[Cut]:
    """Those in one half of a split by a position. After any other split, none is passed on."""
    if place.axis >= RUNG:
        return []
    return [cut for cut in cuts if (cut.positions[place.node, place.axis] > place.value) == is_upper]


class BranchAndBound:
    """The grids are chosen for `gap`; the search goes on to the runner's goal.

    `guessed_shifts` stand in for the best pattern's while there is none.
    """

    def __init__(self, runner: Runner, gap: float) -> None:
        self.runner = runner
        self.pool = runner.pool
        self.problem = runner.pool.problem
        self.gap = gap
        self.guessed_shifts = np.zeros(len(self.problem.discs), complex)

    def grow(self) -> Part | None:
        """The root of a tree that reaches the goal, or comes as near as the budget allows; None if no pass fits."""
        if self.pool.value < COST_ZERO:
            return None
        try:
            root = self.root()
        except CertificateError:
            return None
        serials = itertools.count()  # of two parts with one bound, the older goes first
        queue = [(root.bound, next(serials), root)]
        held_cells = root.stage.reference.cells
        while queue and self.pool.value >= COST_ZERO:
            bound, serial, part = heapq.heappop(queue)
            note_gap(max(0.0, 1 - bound / self.runner.ceiling))
            if bound >= self.runner.goal or part.kept is None:
                break
            if self.is_final(part):
                continue
            if part.depth >= MOST_DEPTH or serial >= MOST_PASSES // 2:
                break
            if held_cells > _MOST_HELD_CELLS and self.problem.half_wave and not self.problem.has_sums:
                break
            try:
                self.expand(part)
            except CertificateError:  # mostly the end of the budget
                break
            part.release()
            held_cells -= part.stage.reference.cells
            for child in part.children:
                if child.kept is None:
                    child.release()
                else:
                    held_cells += child.stage.reference.cells
                heapq.heappush(queue, (max(bound, child.bound), next(serials), child))
        return root

    def root(self) -> Part:
        """The first pass. It has no shifts, which keeps its window small."""
        problem, ceiling = self.problem, self.runner.ceiling
        no_shifts = np.zeros(len(problem.discs), complex)
        pricing = first_pricing(problem, ceiling, self.gap)
        cells = first_cells(problem, ceiling, self.gap, is_priced=pricing is not None)
        while cells < Reference(problem, cells, no_shifts).fewest_cells():
            cells *= 2
        overlap_price = first_overlap_price(problem, cells, ceiling)
        stage, tube = open_stage(
            problem, None, cells, no_shifts, ceiling, with_pulses=False, pricing=pricing, overlap_price=overlap_price
        )
        root = self.runner.run(stage, tube, depth=0)
        root.follows_best = True
        return root

    def is_final(self, part: Part) -> bool:
        """Whether the part needs no further pass, although its own bound is short of the goal."""
        return False

    def expand(self, part: Part) -> None:
        """Give the part its children, by the step that attacks the largest share of its shortfall."""
        stage, ceiling = part.stage, self.runner.ceiling
        shortfall = ceiling - part.bound
        shifts = self._best_shifts() if part.follows_best else stage.reference.shifts
        has_stale_shifts = part.depth < 2 and not np.array_equal(shifts, stage.reference.shifts)
        is_fine_grid = rounding_loss(stage) <= _REFINE_LOSS * shortfall
        if not has_stale_shifts and is_fine_grid and self._gains_from_open_ends(part) and self._mend_ends(part):
            return

        loss, timed = self._loss_and_timing(part, shortfall)
        # After a small pass a finer grid comes almost free, and widening then undoes less of each step.
        is_refining_free = part.work < _SMALL_PASS and loss > 0.1 * self.gap * ceiling
        needs_finer = part.best is None or has_stale_shifts or is_refining_free or loss > _REFINE_LOSS * shortfall
        if needs_recount(part) or is_overlap_too_cheap(part) or (surplus(part) and not needs_finer):
            child = self._add_child(part, 1, shifts, timed)  # with the next prices
            child.follows_best = part.follows_best
            child.repricings = part.repricings + 1
        elif needs_finer:
            self.refine(part, shifts, timed)
            for child in part.children:
                child.follows_best = part.follows_best
        else:
            self._close_duality_gap(part)

    def _best_shifts(self) -> Complexes:
        return shifts_from(self.problem, self.pool.best.prices) if self.pool.best else self.guessed_shifts

    def pulse_shortfall(self, part: Part) -> float:
        """By what share the best path's narrowest pulse falls short of the minimum."""
        if part.best is None or not self.problem.min_pulse:
            return 0.0
        narrowest = narrowest_pulse(self.problem, pattern_of(self.problem, part.best))
        return max(0.0, 1 - 1e-6 - narrowest / self.problem.min_pulse)

    def _can_afford_timing(self, part: Part) -> bool:
        """With many angles, a timed pass on a coarse grid can use up the budget before there is any bound."""
        most_loss = (0.6 if part.stage.pricing else 0.1) * self.runner.ceiling
        return self.problem.d <= FEW_ANGLES or rounding_loss(part.stage) < most_loss

    def _loss_and_timing(self, part: Part, shortfall: float) -> tuple[float, bool]:
        """About what a finer grid could win back, in J, and whether the next pass should be timed."""
        stage, problem = part.stage, self.problem
        loss = rounding_loss(stage)
        timed = stage.timed
        too_narrow = 0.0
        if self._can_afford_timing(part):
            timed = timed or self.pool.pulse_binds
            too_narrow = self.pulse_shortfall(part)
        if too_narrow and stage.timed:  # a finer grid wins back only what rounding takes off a pulse
            rounded_off = lost_width(problem, stage.reference.cells, stairs=problem.levels > 2 or problem.half_wave)
            loss += _GAIN_PER_WIDTH * self.runner.ceiling * min(too_narrow, rounded_off)
        elif too_narrow and loss < _UNTIMED_LOSS * shortfall:  # so it is time for a timed pass, on a finer grid
            loss = math.inf
            timed = True
        if lost_to_margin := margin_loss(self.pool, part):
            loss += lost_to_margin
            timed = timed or bool(stage.overlaps and stage.overlaps.is_barred)
        return loss, timed

    def _gains_from_open_ends(self, part: Part) -> bool:
        """Whether no whole pattern is nearly as cheap as the best half-wave path, whose ends need not meet."""
        if not self.problem.half_wave or part.best is None:
            return False
        shifts = part.stage.reference.shifts
        cheapest_pattern = min((cut.value - cut.shifted_by(shifts) for cut in part.cuts), default=math.inf)
        return cheapest_pattern >= (part.least + self.runner.goal) / 2

    def seam_place(self, part: Part) -> Place | None:
        """Where to split if the best half-wave path is open, or has too short a pulse across a seam."""
        assert part.best is not None and part.kept is not None
        place = at_open_seam(self.problem, part.best)
        if place or not part.stage.timed:
            return place
        reference = part.stage.reference
        timing = timing_of(self.problem, reference.fold, reference.pulse_cells(), part.kept.seam)
        return at_short_seam(self.problem, part.best, timing)

    def _mend_ends(self, part: Part) -> bool:
        """Split at a seam, or else repeat the pass, since each improves the potential. Returns whether it did."""
        if place := self.seam_place(part):
            self.split(part, place)
            return True
        has_narrow_pulse = self._can_afford_timing(part) and self.pulse_shortfall(part) > 0
        if has_narrow_pulse or part.reshifts >= _MOST_REPEATS:
            return False
        child = self._add_child(part, 1, part.stage.reference.shifts, part.stage.timed)
        child.follows_best = part.follows_best
        child.reshifts = part.reshifts + 1
        return True

    def _close_duality_gap(self, part: Part) -> None:
        """Try other shifts while they promise enough; then split between the paths that need different ones."""
        assert part.kept is not None
        ceiling = self.runner.ceiling
        shifts = part.stage.reference.shifts
        rivals = part.cuts
        proposal = propose_shifts(self.problem, part.cuts, shifts, ceiling * (1 + self.gap)) if part.cuts else None
        if proposal:
            shifts = proposal.shifts
            is_promising = proposal.value - part.least > _PROMISING_SHIFTS * (ceiling - part.least)
            if (is_promising or len(proposal.active) < 2) and part.reshifts < _MOST_RESHIFTS:
                child = self._add_child(part, 1, shifts, part.stage.timed)
                child.reshifts = part.reshifts + 1
                return
            if len(proposal.active) > 1:
                rivals = proposal.active
        if place := between_paths([cut.positions for cut in rivals], part.kept):
            self.split(part, place)
        else:
            self.refine(part, shifts, part.stage.timed)

    def next_pass(
        self,
        part: Part,
        kept: Tube,
        ratio: int,
        shifts: Complexes,
        timed: bool,
        cyclic: bool = True,
        charges: Charges = (),
    ) -> Part:
        """A pass on a new stage, `ratio` times finer, over what the part has `kept` or a half of that.

        It is `timed` only if its grid resolves the minimum pulse. `cyclic` is as for `next_pricing`.
        """
        stage = part.stage
        cells = stage.reference.cells * ratio
        timed = timed and 2 <= Reference(self.problem, cells, shifts).pulse_cells() < cells
        # Integers lose more on a finer grid, and rounding less.
        wide = stage.wide or integer_loss(stage) * ratio**3 > _INTEGER_LOSS_SHARE * rounding_loss(stage)

        def run(ceiling: float) -> Part:
            next_stage, tube = open_stage(
                self.problem,
                kept,
                cells,
                shifts,
                ceiling,
                with_pulses=timed,
                wide=wide,
                pricing=next_pricing(part, ratio, ceiling, cyclic),
                charges=charges,
                overlap_price=next_overlap_price(part, ratio),
            )
            return self.runner.run(next_stage, tube, part.depth + 1)

        if timed and not stage.timed and part.work > _SMALL_PASS and not self.problem.has_sums:
            # A timed pass is slow under a ceiling far above the optimum, so first look for patterns far below it.
            run(self.runner.ceiling / 3)
        return run(self.runner.ceiling)

    def _add_child(self, part: Part, ratio: int, shifts: Complexes, timed: bool, cyclic: bool = True) -> Part:
        """Follow the part by one pass over all that it has kept."""
        assert part.kept is not None
        child = self.next_pass(part, part.kept, ratio, shifts, timed, cyclic)
        if ratio == 1 and child.stage.timed == part.stage.timed:
            _inherit(child, part.cuts)
        part.follow_with(refine_step(child.stage), [child])
        return child

    def refine(self, part: Part, shifts: Complexes, timed: bool) -> None:
        """Go to a finer grid. If a timed pass does not fit there, take an untimed one or halve the tube first."""
        stage, ceiling = part.stage, self.runner.ceiling
        ratio = next_ratio(self.problem, stage.reference.cells, ceiling, self.gap)
        try:
            self._add_child(part, ratio, shifts, timed)
        except BudgetError:
            if stage.timed and stage.pricing and stage.pricing.cycle > 1:
                self._add_child(part, ratio, shifts, timed, cyclic=False)
                return
            if not timed or part.kept is None:
                raise
            is_coarse = rounding_loss(stage) > _COARSE_LOSS * (ceiling - part.bound)
            if part.work < _SPLITTABLE_PASS and (self.problem.d <= FEW_ANGLES or not is_coarse):
                self.split(part, at_widest(part.kept))
            elif is_coarse:
                self._add_child(part, ratio, shifts, timed=False)
            else:
                raise

    def split(self, part: Part, place: Place) -> None:
        """Follow the part by a pass over each half of its tube."""
        assert part.kept is not None
        stage = part.stage
        children = []
        for is_upper, half in zip((False, True), halves(part.kept, *place), strict=True):
            if not self.problem.half_wave:
                child = self.runner.run(stage, half, part.depth + 1)
            elif half.empty:
                continue
            else:  # the potential needs all roundings, and only a new stage brings them back
                child = self.next_pass(part, half, 1, stage.reference.shifts, stage.timed)
                child.first_step = refine_step(child.stage)
            child.follows_best = part.follows_best and place.node == 0
            _inherit(child, _cuts_on_side(part.cuts, place, is_upper))
            children.append(child)
        part.follow_with(split_step(*place), children)
