"""The descent under limits that are sums. No one set of multipliers suits all basins, so it is mostly splits."""

import os
import math
from dataclasses import dataclass, replace

import numpy as np

from opptable.search.lattice.charges import Multipliers, TolledCut, multipliers_of, propose_charges
from opptable.search.lattice.descent import Descent
from opptable.search.lattice.grids import next_ratio
from opptable.search.lattice.losses import rounding_loss
from opptable.search.lattice.runner import Runner
from opptable.search.lattice.shifts import Proposal
from opptable.search.lattice.splits import Place, open_seam
from opptable.search.lattice.tree import Part, refine_step, split_step
from opptable.trusted.lattice.fold import fold_of
from opptable.trusted.numeric import Ints
from opptable.trusted.problem import Problem
from opptable.trusted.lattice.tube import HIGH, LOW, RUNG, TOTAL, Tube, halves


def E(k, v): return float(os.environ.get(k, v))
_MOST_CUTS, _MOST_RETRIES = int(E("MC", 60)), E("MR", 6)
_LEVEL = E("LV", 0.7)
"""A step aims at this share of the way from the best value so far to the highest that the cuts allow."""
_NARROWEST_SPLIT = E("NS", 3)


@dataclass(frozen=True)
class _Memory:
    """What a part knows of its region: paths in it, and the multipliers with the highest least `value` so far."""

    cuts: list[TolledCut]
    centre: Multipliers
    value: float
    fewest: int = 0
    trust: float = 1.0
    retries: int = 0


def _play(problem: Problem) -> Ints:
    """By how much a path may pass a fence in X and in Z."""
    return np.maximum(np.array(fold_of(problem).reach) - 1, 0)


def _is_inside(cut: TolledCut, tube: Tube) -> bool:
    slack = _play(cut.problem)
    ratio = tube.cells // cut.stage.reference.cells
    assert tube.fences is not None
    positions, boxes, fences = cut.positions * ratio, tube.boxes[::ratio, :RUNG], tube.fences[::ratio, :RUNG]
    if np.any((positions < fences[..., LOW] - slack) | (positions > fences[..., HIGH] + slack)):
        return False
    if len(cut.path.steps) > tube.total[HIGH]:
        return False
    x, z = positions[0]
    own = np.array([*cut.path.rungs[0], x, z, x - z])
    ranges = np.vstack([tube.seam[:3], tube.starts])
    if np.any((own < ranges[:, LOW]) | (own > ranges[:, HIGH])):
        return False
    return not np.any((positions < boxes[..., LOW] - 2 * ratio) | (positions > boxes[..., HIGH] + 2 * ratio))


def _parting(proposal: Proposal, problem: Problem, cells: int) -> Place | None:
    """Through the mean of the paths that hold the bound down, where they spread most and each falls in one half."""
    if len(proposal.holding) < 2:
        return None
    paths = [cut.path for cut in proposal.holding if isinstance(cut, TolledCut)]
    wholes = {TOTAL: [len(path.steps) for path in paths]}
    if problem.half_wave and E("HC", 1) == 0: wholes = {}
    wholes |= {RUNG + track: [path.rungs[0, track] for path in paths] for track in range(3)}
    for axis, values in wholes.items():
        value = math.floor(np.average(values, weights=proposal.weights) + 1e-9)
        if E("DB", 0.05) < proposal.weights[np.array(values) > value].sum() / proposal.weights.sum() < 1 - E("DB", 0.05):
            return 0, axis, value
    positions = np.array([cut.positions_on(cells) for cut in proposal.holding if isinstance(cut, TolledCut)])
    mean = np.average(positions, axis=0, weights=proposal.weights)
    spread = np.average(np.abs(positions - mean), axis=0, weights=proposal.weights)
    below = np.where(positions <= mean, positions, -np.inf).max(axis=0)
    above = np.where(positions >= mean, positions, np.inf).min(axis=0)
    apart = np.where(np.isfinite(above - below), above - below, 0)
    spread[apart < _NARROWEST_SPLIT + 2 * _play(problem)] = 0
    node, axis = np.unravel_index(spread.argmax(), spread.shape)
    return (int(node), int(axis), round((below + above)[node, axis] / 2)) if spread.any() else None


class TolledDescent(Descent):
    def __init__(self, runner: Runner, gap: float) -> None:
        super().__init__(runner, gap)
        self._memories: dict[Part, _Memory] = {}

    def _recalled(self, part: Part) -> _Memory:
        """With what the part's own pass has shown."""
        assert part.kept is not None
        own = [cut for cut in part.cuts if isinstance(cut, TolledCut)]
        known = self._memories.pop(part, None) or _Memory([], multipliers_of(part.stage), -np.inf)
        older = [cut for cut in known.cuts if _is_inside(cut, part.kept) and (not self.problem.half_wave or E("KO", 0) or not open_seam(self.problem, cut.path))]
        cuts = [*own, *older][:_MOST_CUTS]
        if part.least >= known.value:
            return _Memory(cuts, multipliers_of(part.stage), part.least, known.fewest, min(known.trust * E("UP", 1.3), E("TX", 2)), known.retries)
        return _Memory(cuts, known.centre, known.value, known.fewest, max(known.trust * E("DN", 0.7), E("TN", 0.3)), known.retries)

    def _highest(self, memory: _Memory) -> tuple[Proposal, Multipliers] | None:
        wanted = self.runner.ceiling * (1 + 2 * self.gap)
        return propose_charges(self.problem, memory.cuts, memory.centre, wanted, E("HT", 1) or memory.trust, memory.fewest) if memory.cuts else None

    def _next_multipliers(self, memory: _Memory, highest: tuple[Proposal, Multipliers] | None) -> Multipliers:
        """A full step would swing between the few paths that are known."""
        if highest is None:
            return memory.centre
        level = memory.value + _LEVEL * (highest[0].value - memory.value)
        if highest[0].value >= self.runner.ceiling:
            level = highest[0].value
        if not 0 < level <= highest[0].value:
            return highest[1]
        return (propose_charges(self.problem, memory.cuts, memory.centre, level, memory.trust, memory.fewest) or highest)[1]

    def _pass(self, part: Part, tube: Tube, ratio: int, given: Multipliers, timed: bool, memory: _Memory) -> Part:
        child = self.next_pass(part, tube, ratio, given.shifts, timed, True, given.charges)
        self._memories[child] = memory
        return child

    def _split(self, part: Part, place: Place, memory: _Memory, timed: bool) -> None:
        assert part.kept is not None
        children = []
        for half in halves(part.kept, *place):
            if not half.empty:
                own = _Memory([cut for cut in memory.cuts if _is_inside(cut, half)], memory.centre, memory.value, int(half.total[LOW]), memory.trust)
                child = self._pass(part, half, 1, self._next_multipliers(own, self._highest(own)), timed, own)
                child.opening = refine_step(child.stage)
                children.append(child)
        part.step, part.children = split_step(*place), children

    def expand(self, part: Part) -> None:
        assert part.kept is not None
        memory, ceiling, stage = self._recalled(part), self.runner.ceiling, part.stage
        highest, loss, cells = self._highest(memory), rounding_loss(stage), stage.reference.cells
        lacking = ceiling - memory.value
        promise = highest[0].value - memory.value if highest else 0.0
        ratio, timed, retries = 1, stage.timed, memory.retries + 1
        if loss > E("LS", 0.3) * lacking or part.best is None:
            ratio, retries = next_ratio(self.problem, cells, ceiling, self.gap), 0
        elif promise < E("PR", 0.5) * lacking or memory.retries >= _MOST_RETRIES:
            place = _parting(highest[0], self.problem, cells) if highest else None
            if self.problem.half_wave and (not place or (E("SF", 0) and open_seam(self.problem, part.best))):
                place = self.seam_place(part)
            if place:
                self._split(part, place, memory, timed)
                return
            if timed or not self.pulse_shortfall(part) or not 2 <= stage.reference.pulse_cells():
                ratio = next_ratio(self.problem, cells, ceiling, self.gap)
            timed, retries = timed or self.pulse_shortfall(part) > 0, 0
        given = self._next_multipliers(memory, highest)
        if timed != stage.timed:
            memory = replace(memory, cuts=[])
        memory = replace(memory, value=memory.value - loss / 4 * (ratio > 1), retries=retries)
        child = self._pass(part, part.kept, ratio, given, timed, memory)
        part.step, part.children = refine_step(child.stage), [child]
