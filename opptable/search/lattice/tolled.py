"""Branch and bound under limits that are sums. No one set of multipliers suits all patterns, so it splits often."""

from dataclasses import replace

import numpy as np

from opptable.search.lattice.branch_and_bound import BranchAndBound
from opptable.search.lattice.bundle import Bundle, own_cuts
from opptable.search.lattice.charges import Multipliers, multipliers_of
from opptable.search.lattice.grids import next_ratio
from opptable.search.lattice.local_solves import BudgetedSolves
from opptable.search.lattice.losses import cost_per_unit, rounding_loss
from opptable.search.lattice.overlaps import is_overlap_too_cheap, margin_loss
from opptable.search.lattice.planes import Planes, Proposal
from opptable.search.lattice.runner import Runner
from opptable.search.lattice.splits import Place
from opptable.search.lattice.steps import refine_step, split_step
from opptable.search.lattice.tolled_splits import by_first_rung, by_hot_edge, by_spare, by_total, most_promising
from opptable.search.lattice.tree import Part
from opptable.trusted.lattice.tolls import ENOUGH_SWITCHINGS, Condition
from opptable.trusted.lattice.tube import Tube, halves
from opptable.trusted.numeric import Floats

_MOST_RETRIES = 6
_SURVEYED_CUTS = 4
_CHARGED_PASSES = 4
"""The conditions to choose from are those that so many of the cheapest paths violate, and those of so many passes."""
_DELAY = 0.5
_MOST_DELAY = 0.1
"""In radians, from a peak to its instant: for each share of the ceiling that a part lacks, and at most."""
_LEVEL = 0.7
"""A step aims at this share of the way from the best value so far to the highest that the cuts allow."""
_CLOSED = 1
"""Even a rounding has this `end_mismatch`."""
_SHOWS_RUNGS = 0.1
"""The share of the ceiling that a grid may lose, for a split by a first rung."""
_TOLLS_WORK = 2e7
"""What the tolls of a condition on a new grid are charged, in state updates. The runner charges for the planes."""

# Shares of a part's shortfall.
_REFINE_LOSS = 0.15
"""A grid that loses more is refined."""
_PROMISING_MULTIPLIERS = 0.35
_PROMISING_SPLIT = 0.05
"""What other multipliers, and a split, have to promise."""
_SAVED_BY_PEAKS = 0.3
"""If paths save more through peaks at different instants, they are parted by those."""


class TolledBranchAndBound(BranchAndBound):
    def __init__(self, runner: Runner, gap: float) -> None:
        super().__init__(runner, gap)
        self._bundles: dict[Part, Bundle] = {}
        self._solves = BudgetedSolves(self.pool, runner.budget)
        self._known_tolls: set[tuple[Condition, int]] = set()

    def root(self) -> Part:
        root = super().root()
        self._solves.try_cuts(own_cuts(root), self.runner.ceiling)
        return root

    def expand(self, part: Part) -> None:
        """Better ends, a finer grid, other multipliers, a split or the minimum pulse: whichever is most in the way."""
        stage, ceiling = part.stage, self.runner.ceiling
        inherited = self._bundles.pop(part, None) or Bundle([], multipliers_of(stage))
        if self._mend_open_ends(part, inherited):
            return
        bundle = inherited.after(part, ceiling)
        planes = self._planes(bundle)
        loss = rounding_loss(stage)
        shortfall = ceiling - bundle.value
        promise = self._highest(planes).value - bundle.value if planes else 0.0

        # Only a timed pass on a fine grid sees all of a margin on the common mode.
        lost_to_margin = margin_loss(self.pool, part)
        needs_finer = loss + lost_to_margin > _REFINE_LOSS * shortfall or part.best is None
        has_stalled = promise < _PROMISING_MULTIPLIERS * shortfall or bundle.retries >= _MOST_RETRIES
        is_barred = bool(stage.overlaps and stage.overlaps.is_barred)
        turns_timed = is_barred and not stage.timed and lost_to_margin > _REFINE_LOSS * shortfall
        if is_overlap_too_cheap(part) and bundle.retries < _MOST_RETRIES:
            needs_finer = False  # the next pass has a higher price
        elif has_stalled and not needs_finer:
            if self._try_split(part, bundle, planes):
                return
            turns_timed = not stage.timed and self.pulse_shortfall(part) > 0
            needs_finer = not turns_timed or stage.reference.pulse_cells() < 2

        if turns_timed:  # the cuts so far may break the minimum pulse
            bundle = replace(bundle, cuts=[], retries=0)
            planes = None
        elif needs_finer:  # part of a coarse path's cost is its rounding
            bundle = replace(bundle, value=bundle.value - loss / 4, retries=0)
        else:
            bundle = replace(bundle, retries=bundle.retries + 1)
        ratio = next_ratio(self.problem, stage.reference.cells, ceiling, self.gap) if needs_finer else 1
        self._follow(part, ratio, stage.timed or turns_timed, bundle, self._next_multipliers(bundle, planes))

    def _mend_open_ends(self, part: Part, inherited: Bundle) -> bool:
        """Take a step if the cheapest path gains from its open ends, and return whether it did.

        Such a path says little of the multipliers. A pass inherits a potential that suits the multipliers before it,
        so the same pass again often gains much.
        """
        cuts = own_cuts(part)
        stage, ceiling = part.stage, self.runner.ceiling
        if not cuts or cuts[0].end_mismatch <= _CLOSED or not part.depth:
            return False
        shows_rungs = rounding_loss(stage) < _SHOWS_RUNGS * ceiling
        if shows_rungs and (place := by_first_rung(cuts[:1], np.ones(1))):
            self._split(part, place, inherited.after(part, ceiling))
            return True
        if inherited.is_repeat:
            return False
        closed = [cut for cut in cuts if cut.end_mismatch <= _CLOSED]
        bundle = replace(inherited, cuts=closed + inherited.cuts, is_repeat=True)
        self._follow(part, 1, stage.timed, bundle, multipliers_of(stage))
        return True

    def _try_split(self, part: Part, bundle: Bundle, planes: Planes | None) -> bool:
        """Split the part if some place on this grid promises a gain, and return whether it did."""
        assert part.kept is not None
        tube, ceiling = part.kept, self.runner.ceiling
        place = None
        if planes and (highest := self._highest(planes)).active:
            active = [planes.cuts[index] for index in highest.active]
            charges = planes.multipliers(highest).charges
            enough_saved = _SAVED_BY_PEAKS * (ceiling - highest.value)
            place = (
                by_first_rung(active, highest.weights)
                or by_total(active, highest.weights, tube)
                or by_hot_edge(active, highest.weights, charges, tube, enough_saved)
            )
            if not place:
                rated = most_promising(planes, highest, tube, ceiling, cost_per_unit(part.stage))
                if rated.gain > _PROMISING_SPLIT:
                    self._split(part, rated.place, bundle, bent=(planes, rated.lifts))
                    return True
                place = by_spare(active, tube)
        if not place and self.problem.half_wave:
            place = self.seam_place(part)
        if place:
            self._split(part, place, bundle)
        return place is not None

    def _planes(self, bundle: Bundle) -> Planes | None:
        """For the conditions that the cuts violate, or were lately charged for."""
        if not bundle.cuts:
            return None
        ceiling = self.runner.ceiling
        delay = min(_DELAY * max(1 - bundle.value / ceiling, self.gap), _MOST_DELAY)
        conditions = []
        for cut in bundle.cuts[:_SURVEYED_CUTS]:
            conditions += cut.violated_conditions(delay)
        for stage in bundle.stages[:_CHARGED_PASSES]:
            conditions += [condition for condition, _ in stage.charges if condition != ENOUGH_SWITCHINGS]
        self._pay_for_tolls(conditions, grids={bundle.cuts[0].cells, bundle.cuts[-1].cells})
        return Planes(bundle.cuts, bundle.centre, conditions, ceiling, bundle.fewest)

    def _pay_for_tolls(self, conditions: list[Condition], grids: set[int]) -> None:
        needed = {(condition, cells) for condition in conditions for cells in grids}
        self.runner.budget.spend(_TOLLS_WORK * len(needed - self._known_tolls))
        self._known_tolls |= needed

    def _highest(self, planes: Planes, lifts: Floats | float = 0.0) -> Proposal:
        """The most that other multipliers could give, by the cuts."""
        return planes.propose(self.runner.ceiling * (1 + 2 * self.gap), lifts=lifts)

    def _next_multipliers(self, bundle: Bundle, planes: Planes | None, lifts: Floats | float = 0.0) -> Multipliers:
        """A part of the way to the highest: a full step would swing between the few paths that are known."""
        if planes is None:
            return bundle.centre
        level = self._highest(planes, lifts).value
        if bundle.value < level < self.runner.ceiling:
            level = bundle.value + _LEVEL * (level - bundle.value)
        return planes.multipliers(planes.propose(level, bundle.trust, lifts))

    def _pass(self, part: Part, tube: Tube, ratio: int, timed: bool, bundle: Bundle, multipliers: Multipliers) -> Part:
        child = self.next_pass(part, tube, ratio, multipliers.shifts, timed, charges=multipliers.charges)
        self._solves.try_cuts(own_cuts(child), self.runner.ceiling)
        if child.kept is not None:
            self._bundles[child] = bundle
        return child

    def _follow(self, part: Part, ratio: int, timed: bool, bundle: Bundle, multipliers: Multipliers) -> None:
        """Give the part one child, over all that it has kept."""
        assert part.kept is not None
        child = self._pass(part, part.kept, ratio, timed, bundle, multipliers)
        part.follow_with(refine_step(child.stage), [child])

    def _split(self, part: Part, place: Place, bundle: Bundle, bent: tuple[Planes, Floats] | None = None) -> None:
        """Give the part a child for each half, each with its own multipliers.

        These come from the cuts inside the half; or, with `bent`, from the part's planes and each half's lifts.
        """
        assert part.kept is not None
        children = []
        for side, half in enumerate(halves(part.kept, *place)):
            if half.empty:
                continue
            own = bundle.for_half(half)
            if bent:
                planes, lifts = bent
                multipliers = self._next_multipliers(own, planes, lifts[side])
            else:
                multipliers = self._next_multipliers(own, self._planes(own))
            child = self._pass(part, half, 1, part.stage.timed, own, multipliers)
            child.first_step = refine_step(child.stage)
            children.append(child)
        part.follow_with(split_step(*place), children)
