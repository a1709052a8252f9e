"""The descent under limits that are sums. No one set of multipliers suits all patterns, so much of it is splits."""

import math
from dataclasses import dataclass, replace

from opptable.search.lattice.charges import Multipliers, TolledCut, multipliers_of, propose_charges
from opptable.search.lattice.descent import Descent
from opptable.search.lattice.grids import next_ratio
from opptable.search.lattice.losses import rounding_loss
from opptable.search.lattice.partings import is_inside, parting_of
from opptable.search.lattice.runner import Runner
from opptable.search.lattice.shifts import Proposal
from opptable.search.lattice.splits import Place, open_seam
from opptable.search.lattice.tree import Part, refine_step, split_step
from opptable.trusted.lattice.tube import LOW, Tube, halves

_MOST_CUTS, _MOST_RETRIES, _RECENT_PASSES = 60, 6, 2
_COARSE, _PROMISING = 0.3, 0.35
"""Shares of what a part lacks. A grid that loses more is refined, and multipliers that promise more are tried."""
_LEVEL = 0.7
"""A step aims at this share of the way from the best value so far to the highest that the cuts allow."""
_LEAST_TRUST, _MOST_TRUST = 0.3, 2.0

_Highest = tuple[Proposal, Multipliers] | None


@dataclass(frozen=True)
class _Memory:
    """What a part knows of its patterns, which have at least `fewest` switchings.

    The multipliers `centre` gave the highest least `value` so far. `trust` scales the next step from them.
    """

    cuts: list[TolledCut]
    centre: Multipliers
    value: float = -math.inf
    fewest: int = 0
    trust: float = 1.0
    retries: int = 0


class TolledDescent(Descent):
    def __init__(self, runner: Runner, gap: float) -> None:
        super().__init__(runner, gap)
        self._memories: dict[Part, _Memory] = {}

    def _recalled(self, part: Part) -> _Memory:
        """With what the part's own pass has shown. An open path's worth goes with its potential, so it soon ages."""
        assert part.kept is not None
        known = self._memories.pop(part, None) or _Memory([], multipliers_of(part.stage))
        older = [cut for cut in known.cuts if is_inside(cut, part.kept)]
        if self.problem.half_wave:
            recent = list(dict.fromkeys(cut.stage for cut in known.cuts))[:_RECENT_PASSES]
            older = [cut for cut in older if cut.stage in recent or not open_seam(self.problem, cut.path)]
        cuts = [*(cut for cut in part.cuts if isinstance(cut, TolledCut)), *older][:_MOST_CUTS]
        if part.least < known.value:
            return replace(known, cuts=cuts, trust=max(0.7 * known.trust, _LEAST_TRUST))
        trust = min(1.3 * known.trust, _MOST_TRUST)
        return replace(known, cuts=cuts, centre=multipliers_of(part.stage), value=part.least, trust=trust)

    def _highest(self, memory: _Memory) -> _Highest:
        """The most that other multipliers could give, by the cuts."""
        wanted = self.runner.ceiling * (1 + 2 * self.gap)
        return propose_charges(memory.cuts, memory.centre, wanted, 1.0, memory.fewest)

    def _next_multipliers(self, memory: _Memory, highest: _Highest) -> Multipliers:
        """A full step would swing between the few paths that are known."""
        if highest is None:
            return memory.centre
        level = highest[0].value
        if memory.value < level < self.runner.ceiling:
            level = memory.value + _LEVEL * (level - memory.value)
        nearer = propose_charges(memory.cuts, memory.centre, level, memory.trust, memory.fewest) if level > 0 else None
        return (nearer or highest)[1]

    def _pass(self, part: Part, tube: Tube, ratio: int, timed: bool, memory: _Memory, highest: _Highest) -> Part:
        shifts, charges = self._next_multipliers(memory, highest)
        child = self.next_pass(part, tube, ratio, shifts, timed, True, charges)
        if child.kept is not None:
            self._memories[child] = memory
        return child

    def _split(self, part: Part, place: Place, memory: _Memory) -> None:
        assert part.kept is not None
        children = []
        for half in halves(part.kept, *place):
            if not half.empty:
                cuts = [cut for cut in memory.cuts if is_inside(cut, half)]
                own = replace(memory, cuts=cuts, fewest=int(half.total[LOW]), retries=0)
                child = self._pass(part, half, 1, part.stage.timed, own, self._highest(own))
                child.opening = refine_step(child.stage)
                children.append(child)
        part.step, part.children = split_step(*place), children

    def _place(self, part: Part, highest: _Highest) -> Place | None:
        assert part.kept is not None
        place = None
        half_wave, place = self.problem.half_wave, None
        if highest and (holding := [cut for cut in highest[0].holding if isinstance(cut, TolledCut)]):
            if half_wave and holding[0].stage.reference.cells == part.kept.cells:
                place = open_seam(self.problem, holding[0].path)
            place = place or parting_of(holding, highest[0].weights / highest[0].weights.sum(), part.kept)
        return place or (self.seam_place(part) if half_wave else None)

    def expand(self, part: Part) -> None:
        """A finer grid, other multipliers, a split or the minimum pulse: whichever is most in the way."""
        assert part.kept is not None
        memory, ceiling, stage = self._recalled(part), self.runner.ceiling, part.stage
        highest, loss, lacking = self._highest(memory), rounding_loss(stage), ceiling - memory.value
        promise = highest[0].value - memory.value if highest else 0.0
        finer, timed = loss > _COARSE * lacking or part.best is None, stage.timed
        if not finer and (promise < _PROMISING * lacking or memory.retries >= _MOST_RETRIES):
            if place := self._place(part, highest):
                self._split(part, place, memory)
                return
            timed = timed or self.pulse_shortfall(part) > 0
            finer = timed == stage.timed or stage.reference.pulse_cells() < 2
        if timed != stage.timed:
            memory, highest = replace(memory, cuts=[], retries=0), None
        elif finer:  # part of a coarse path's cost is its rounding
            memory = replace(memory, value=memory.value - loss / 4, retries=0)
        else:
            memory = replace(memory, retries=memory.retries + 1)
        ratio = next_ratio(self.problem, stage.reference.cells, ceiling, self.gap) if finer else 1
        child = self._pass(part, part.kept, ratio, timed, memory, highest)
        part.step, part.children = refine_step(child.stage), [child]
