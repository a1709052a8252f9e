"""One cover by boxes, which looks for patterns in the boxes that will not go away."""

import contextlib
import math

import numpy as np

from opptable.search.boxes.guide import Wolfe
from opptable.search.polish import tidied
from opptable.search.pool import Pool, same_pattern
from opptable.trusted.boxes.advice import ask
from opptable.trusted.boxes.kinds import SEAM, SUMS, THIN, root_for, space_for
from opptable.trusted.boxes.replay import MOST_GOALS, MOST_ROOTS, Cover, Proved
from opptable.trusted.boxes.separation import TICKS
from opptable.trusted.boxes.space import Boxes
from opptable.trusted.certificate import BudgetError, Certificate, CertificateError
from opptable.trusted.numeric import Bools, Floats
from opptable.trusted.problem import Pattern, Problem
from opptable.watch import note_share

_SMALL_BOX = 0.05
_ROOT_BOX = 0.013
"""Boxes narrower than this, in radians, are searched for a better pattern, or for a root."""
_SAMPLED_BOXES = 96
"""An estimate follows so many boxes at each depth."""
_QUICK_SOLVE_WORK = 2e6
_THOROUGH_SOLVE_WORK = 1.2e7
_THOROUGH_SOLVES = 10
_WORK_PER_THOROUGH = 5e7
"""So many local solves may fall back on the slow solver, and one more for each such amount of work."""
_REMEMBERED_STARTS = 64
"""For each level sequence."""
_CUBE_RADII = 0.02 / 2.0 ** np.arange(20)


class StuckError(BudgetError):
    """A tiny box is not discarded: to the cover, its `pattern` is feasible and costs `value`."""

    def __init__(self, pattern: Pattern, value: float) -> None:
        super().__init__("a box can neither be discarded nor cut")
        self.pattern = pattern
        self.value = value


def _code_of(problem: Problem, highest: int) -> int:
    """The certificate's code for the kind of boxes."""
    code = highest
    if problem.half_wave and problem.min_pulse:
        code += SEAM
    if problem.has_sums and highest != THIN:
        code += SUMS
    return code


class Run:
    """One cover, within the work `allowed`. The objective counts up to the order `highest`; with 0 or THIN, not at all.

    A box narrower than `tiny` radians raises StuckError. If it `lists_roots`, each pattern found gets a cube.
    """

    def __init__(self, pool: Pool, highest: int, allowed: float, tiny: float, lists_roots: bool = False) -> None:
        self._pool = pool
        self._tiny = tiny
        self._lists_roots = lists_roots
        self._code = _code_of(pool.problem, highest)
        self.space = space_for(pool.problem, self._code)
        self.guide = Wolfe(pool.problem, self._code, allowed)
        self.cover = Cover(self.space, self.guide)
        self._goals_by_batch: dict[int, float] = {}
        self._starts_by_shape: dict[int, list[tuple[Floats, float]]] = {}
        self._thorough_solves = 0
        self._shares = [1.0] * len(self.cover.waiting)  # of the whole space, for each entry of `waiting`

    @property
    def done(self) -> bool:
        return not self.cover.waiting

    @property
    def share_done(self) -> float:
        """A rough one: boxes that wait together count alike, and hand their share on to those cut from them."""
        return max(0.0, 1 - sum(self._shares))

    def step(self, goal: float) -> list[Pattern]:
        """Work on one batch of boxes. Returns the patterns that were looked at there."""
        if goal < self.cover.goal and len(self._goals_by_batch) < MOST_GOALS - 1:
            self._goals_by_batch[self.cover.batches] = goal
        boxes, left = self._advance()
        return self._look_for_pattern(boxes, left)

    def _advance(self) -> tuple[Boxes, Bools]:
        """`Cover.step`, which gives a batch and which of its boxes are left. It also keeps the shares."""
        share = self._shares.pop()
        waiting = len(self.cover.waiting[-1])
        boxes, left = self.cover.step(self._goals_by_batch.get(self.cover.batches, math.inf))
        if len(boxes) < waiting:
            self._shares.append(share * (1 - len(boxes) / waiting))
        if left.any():
            self._shares.append(share * len(boxes) / waiting)
        note_share(self.share_done)
        return boxes, left

    def _widths(self, boxes: Boxes) -> Floats:
        """Each box's widest range, in radians."""
        shapes = self.space.shapes
        is_used = np.arange(boxes.ranges.shape[1]) < shapes.counts[boxes.shape, None]
        ticks = (np.ptp(boxes.ranges, axis=2) * is_used).max(axis=1)
        return ticks / TICKS * shapes.lengths[boxes.shape]

    def _pattern(self, shape: int, ticks: Floats) -> Pattern:
        """At these ticks [n] of a box."""
        shapes = self.space.shapes
        x = shapes.starts[shape] + shapes.width * np.arange(len(ticks)) + ticks / TICKS * shapes.lengths[shape]
        angles = self.space.unfolded(np.array([shape]), x[None, :, None])[0, : shapes.counts[shape], 0]
        return Pattern(np.clip(angles, 0, self.space.problem.span), np.array(self.space.sequences[shape]))

    def _note_start(self, shape: int, angles: Floats, width: float) -> bool:
        """Returns whether it is new. A place is tried again only from a much smaller box."""
        starts = self._starts_by_shape.setdefault(shape, [])
        for earlier_angles, earlier_width in starts[-_REMEMBERED_STARTS:]:
            if width > earlier_width / 6 and np.abs(angles - earlier_angles).max(initial=0) < 1.5 * width:
                return False
        starts.append((angles, width))
        return True

    def _list_root(self, pattern: Pattern) -> None:
        """With the widest cube that the checker takes."""
        roots = self.cover.roots
        if len(roots) >= MOST_ROOTS or any(same_pattern(root.centre, pattern, 1e-9) for root in roots):
            return
        for radius in _CUBE_RADII.tolist():
            with contextlib.suppress(CertificateError):
                roots.append(root_for(self.space.problem, self._code, pattern, radius))
                return

    def _look_for_pattern(self, boxes: Boxes, left: Bools) -> list[Pattern]:
        """Solve locally from the nearest point of the smallest box left. Returns that point, and what it led to."""
        hints = self.guide.hints
        widths = np.where(left, self._widths(boxes), math.inf)
        box = int(np.lexsort((hints.distances, widths))[0])  # of equally small ones, the nearest
        if not widths[box] < (_ROOT_BOX if self._lists_roots else _SMALL_BOX):
            return []
        pattern = self._pattern(boxes.shape[box], hints.nearest[box])
        if widths[box] < self._tiny:
            raise StuckError(pattern, float(hints.distances[box]))
        if not self._note_start(int(boxes.shape[box]), pattern.angles, widths[box]):
            return []
        affordable_solves = _THOROUGH_SOLVES + self.guide.spent / _WORK_PER_THOROUGH
        thorough = not self._lists_roots and self._thorough_solves < affordable_solves
        if thorough:
            self._thorough_solves += 1
        self.guide.spend(_THOROUGH_SOLVE_WORK if thorough else _QUICK_SOLVE_WORK)
        found = self._pool.offer(tidied(self.space.problem, pattern), thorough)
        if not found:
            return [pattern]
        if self._lists_roots:
            self._list_root(found.pattern)
        return [pattern, found.pattern]

    def estimate(self, goal: float) -> float:
        """About the work of a whole cover, from a few random boxes at each depth.

        These boxes are spread over the whole space, so it looks for patterns in them too.
        """
        rng = np.random.default_rng(0)
        boxes = self.space.whole()
        weight = 1.0  # how many boxes each sampled one stands for
        total = 0.0
        while len(boxes):
            chosen = np.sort(rng.permutation(len(boxes))[:_SAMPLED_BOXES])
            weight = weight * len(boxes) / len(chosen)
            boxes = boxes[chosen]
            spent_before = self.guide.spent
            advice = ask(self.guide, boxes.shape, boxes.ranges, boxes.directions, goal)
            total += weight * (self.guide.spent - spent_before)
            left = self.space.undecided(boxes, advice, goal) & (self._widths(boxes) > _ROOT_BOX / 4)
            if not self._lists_roots:
                self._look_for_pattern(boxes, left)
            boxes = self.space.halves(boxes, advice, left)
        return total

    def proof(self, claim: float) -> tuple[Proved, Certificate]:
        """What the finished cover proves, which is no more than `claim`, and its certificate."""
        self.cover.goal = min(claim, self.cover.goal)
        goals = {0: claim} | self._goals_by_batch | {self.cover.batches + 1: self.cover.goal}
        roots = self.cover.roots
        parts = [Certificate.of([self._code, len(goals), len(roots), *goals.keys()], list(goals.values()))]
        parts += [Certificate.of(root.centre.levels, [root.radius, *root.centre.angles]) for root in roots]
        return self.cover.proved(), Certificate.join(parts)
