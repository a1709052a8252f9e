"""The descent under limits that are sums. No one set of multipliers suits all patterns, so much of it is splits."""

import math
from dataclasses import dataclass, replace

import numpy as np

from opptable.search.lattice.charges import Multipliers, TolledCut, multipliers_of
from opptable.search.lattice.descent import Descent
from opptable.search.lattice.grids import next_ratio
from opptable.search.lattice.losses import cost_per_unit, rounding_loss
from opptable.search.lattice.partings import best_parting, by_first_rung, by_hot_edge, by_spare, by_total, inside
from opptable.search.lattice.planes import Planes, Proposal
from opptable.search.lattice.prospects import Prospector
from opptable.search.lattice.runner import Runner
from opptable.search.lattice.splits import Place
from opptable.search.lattice.tree import Part, refine_step, split_step
from opptable.trusted.lattice.tolls import ENOUGH_SWITCHINGS, Condition
from opptable.trusted.lattice.tube import LOW, Tube, halves
from opptable.trusted.numeric import Floats

_MOST_CUTS, _MOST_RETRIES, _RECENT_PASSES = 60, 6, 2
_SURVEYED_CUTS, _CHARGED_PASSES = 4, 4
"""The conditions to choose from are those that so many of the cheapest paths pass, and those of so many passes."""
_DELAY, _MOST_DELAY = 0.5, 0.1
"""In radians, from a peak to its instant: for each share of the ceiling that a part lacks, and at most."""
_COARSE, _PROMISING, _WORTH_A_SPLIT = 0.15, 0.35, 0.05
"""Shares of what a part lacks. A grid that loses more is refined, and multipliers or a split must promise more."""
_BLURRED = 0.3
"""If paths save this share of it through peaks at different instants, they are parted by those."""
_LEVEL = 0.7
"""A step aims at this share of the way from the best value so far to the highest that the cuts allow."""
_LEAST_TRUST, _MOST_TRUST = 0.3, 2.0
_CLOSED, _FAR_OPEN = 1, 8
"""Openings of a path. Even a rounding has the first."""
_CONTRADICTED, _SHOWS_RUNGS = 0.002, 0.1
"""Shares of the ceiling: by which a cut may be below a pass's least, and the most loss for a split by a rung."""
_TOLLS_WORK = 2e7
"""What the tolls of a condition on a new grid are charged, in state updates. The runner charges for the planes."""


@dataclass(frozen=True)
class _Memory:
    """What a part knows of its patterns, which have at least `fewest` switchings.

    The multipliers `centre` gave the highest least `value` so far. `trust` scales the next step from them.
    The part `is_repeat` if its multipliers are those of the pass before.
    """

    cuts: list[TolledCut]
    centre: Multipliers
    value: float = -math.inf
    fewest: int = 0
    trust: float = 1.0
    retries: int = 0
    is_repeat: bool = False


def _cuts_of(part: Part) -> list[TolledCut]:
    return [cut for cut in part.cuts if isinstance(cut, TolledCut)]


class TolledDescent(Descent):
    def __init__(self, runner: Runner, gap: float) -> None:
        super().__init__(runner, gap)
        self._memories: dict[Part, _Memory] = {}
        self._prospector = Prospector(self.pool, runner.budget)
        self._known_tolls: set[tuple[Condition, int]] = set()

    def root(self) -> Part:
        root = super().root()
        self._prospector.look_at(_cuts_of(root), self.runner.ceiling)
        return root

    def _recalled(self, part: Part, known: _Memory) -> _Memory:
        """With what the part's own pass has shown.

        A cut that the pass would have found cheaper than its least is no longer there. And the worth of a path that is
        coarse or far open goes with its grid and its potential, so it soon ages. Such a cut would mislead every step.
        """
        assert part.kept is not None
        cells, own, fewest = part.kept.cells, multipliers_of(part.stage), known.fewest
        recent = list(dict.fromkeys(cut.stage for cut in known.cuts))[:_RECENT_PASSES]
        older = [cut for cut in known.cuts if cut.stage in recent or (cut.cells == cells and cut.opening <= _FAR_OPEN)]
        lowest = part.least - _CONTRADICTED * self.runner.ceiling
        older = [cut for cut in inside(older, part.kept) if cut.worth(own, fewest) > lowest]
        known = replace(known, cuts=[*_cuts_of(part), *older][:_MOST_CUTS], is_repeat=False)
        value = known.value
        if known.retries >= 2:  # the centre may have been better only under another potential
            value = min([value, *(cut.worth(known.centre, fewest) for cut in _cuts_of(part))])
        if part.least < value:
            return replace(known, trust=max(0.7 * known.trust, _LEAST_TRUST))
        return replace(known, centre=own, value=part.least, trust=min(1.3 * known.trust, _MOST_TRUST))

    def _planes(self, memory: _Memory) -> Planes | None:
        """For the conditions that the cuts pass, or were lately charged for."""
        if not memory.cuts:
            return None
        ceiling = self.runner.ceiling
        delay = min(_DELAY * max(1 - memory.value / ceiling, self.gap), _MOST_DELAY)
        conditions = [each for cut in memory.cuts[:_SURVEYED_CUTS] for each in cut.passed(delay)]
        for stage in list(dict.fromkeys(cut.stage for cut in memory.cuts))[:_CHARGED_PASSES]:
            conditions += [each for each, _ in stage.charges if each != ENOUGH_SWITCHINGS]
        new = {
            (each, cut.cells) for each in conditions for cut in (memory.cuts[0], memory.cuts[-1])
        } - self._known_tolls
        self.runner.budget.spend(_TOLLS_WORK * len(new))
        self._known_tolls |= new
        return Planes(memory.cuts, memory.centre, conditions, ceiling, memory.fewest)

    def _highest(self, planes: Planes, lifts: Floats | float = 0.0) -> Proposal:
        """The most that other multipliers could give, by the cuts."""
        return planes.propose(self.runner.ceiling * (1 + 2 * self.gap), lifts=lifts)

    def _next_multipliers(self, memory: _Memory, planes: Planes | None, lifts: Floats | float = 0.0) -> Multipliers:
        """A full step would swing between the few paths that are known."""
        if planes is None:
            return memory.centre
        level = self._highest(planes, lifts).value
        if memory.value < level < self.runner.ceiling:
            level = memory.value + _LEVEL * (level - memory.value)
        return planes.multipliers(planes.propose(level, memory.trust, lifts))

    def _pass(self, part: Part, tube: Tube, ratio: int, timed: bool, memory: _Memory, multipliers: Multipliers) -> Part:
        child = self.next_pass(part, tube, ratio, multipliers.shifts, timed, True, multipliers.charges)
        self._prospector.look_at(_cuts_of(child), self.runner.ceiling)
        if child.kept is not None:
            self._memories[child] = memory
        return child

    def _follow(self, part: Part, ratio: int, timed: bool, memory: _Memory, multipliers: Multipliers) -> None:
        assert part.kept is not None
        child = self._pass(part, part.kept, ratio, timed, memory, multipliers)
        part.step, part.children = refine_step(child.stage), [child]

    def _split(self, part: Part, place: Place, memory: _Memory, bent: tuple[Planes, Floats] | None = None) -> None:
        """`bent` has the part's planes, and for each half the lifts of their cuts."""
        assert part.kept is not None
        children = []
        for side, half in enumerate(halves(part.kept, *place)):
            if not half.empty:
                own = replace(memory, cuts=inside(memory.cuts, half), fewest=int(half.total[LOW]), retries=0)
                planes, lifts = (bent[0], bent[1][side]) if bent else (self._planes(own), 0.0)
                child = self._pass(part, half, 1, part.stage.timed, own, self._next_multipliers(own, planes, lifts))
                child.opening = refine_step(child.stage)
                children.append(child)
        part.step, part.children = split_step(*place), children

    def _parted(self, part: Part, memory: _Memory, planes: Planes | None) -> bool:
        """Splits the part, if some place on this grid promises a gain."""
        assert part.kept is not None
        tube, ceiling, place = part.kept, self.runner.ceiling, None
        if planes and (highest := self._highest(planes)).holding:
            holding, weights = [planes.cuts[index] for index in highest.holding], highest.weights
            charges, blur = planes.multipliers(highest).charges, _BLURRED * (ceiling - highest.value)
            place = (
                by_first_rung(holding, weights)
                or by_total(holding, weights, tube)
                or by_hot_edge(holding, weights, charges, tube, blur)
            )
            if not place:
                parting = best_parting(planes, highest, tube, ceiling, cost_per_unit(part.stage))
                if parting.gain > _WORTH_A_SPLIT:
                    self._split(part, parting.place, memory, (planes, parting.lifts))
                    return True
                place = by_spare(holding, tube)
        if place := place or (self.seam_place(part) if self.problem.half_wave else None):
            self._split(part, place, memory)
        return place is not None

    def _mended_ends(self, part: Part, known: _Memory) -> bool:
        """Takes a step if the cheapest path gains from its open ends. Such a path says little of the multipliers.

        A pass inherits a potential that suits the multipliers before it, so the same pass again often gains much.
        """
        cuts, stage = _cuts_of(part), part.stage
        if not cuts or cuts[0].opening <= _CLOSED or not part.depth:
            return False
        shows_rungs = rounding_loss(stage) < _SHOWS_RUNGS * self.runner.ceiling
        if shows_rungs and (place := by_first_rung(cuts[:1], np.ones(1))):
            self._split(part, place, self._recalled(part, known))
            return True
        if known.is_repeat:
            return False
        closed = [cut for cut in cuts if cut.opening <= _CLOSED]
        self._follow(
            part, 1, stage.timed, replace(known, cuts=closed + known.cuts, is_repeat=True), multipliers_of(stage)
        )
        return True

    def expand(self, part: Part) -> None:
        """Better ends, a finer grid, other multipliers, a split or the minimum pulse: whichever is most in the way."""
        stage, ceiling = part.stage, self.runner.ceiling
        known = self._memories.pop(part, None) or _Memory([], multipliers_of(stage))
        if self._mended_ends(part, known):
            return
        memory = self._recalled(part, known)
        planes, loss, lacking = self._planes(memory), rounding_loss(stage), ceiling - memory.value
        promise = self._highest(planes).value - memory.value if planes else 0.0
        finer, timed = loss > _COARSE * lacking or part.best is None, stage.timed
        if not finer and (promise < _PROMISING * lacking or memory.retries >= _MOST_RETRIES):
            if self._parted(part, memory, planes):
                return
            timed = timed or self.pulse_shortfall(part) > 0
            finer = timed == stage.timed or stage.reference.pulse_cells() < 2
        if timed != stage.timed:
            memory, planes = replace(memory, cuts=[], retries=0), None
        elif finer:  # part of a coarse path's cost is its rounding
            memory = replace(memory, value=memory.value - loss / 4, retries=0)
        else:
            memory = replace(memory, retries=memory.retries + 1)
        ratio = next_ratio(self.problem, stage.reference.cells, ceiling, self.gap) if finer else 1
        self._follow(part, ratio, timed, memory, self._next_multipliers(memory, planes))
