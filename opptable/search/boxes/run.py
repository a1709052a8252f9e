"""One cover by boxes, which looks for patterns in the boxes that will not go away."""

import math

import numpy as np

from opptable.search.boxes.guide import Wolfe
from opptable.search.polish import Candidate, tidied
from opptable.search.pool import Pool, same_pattern
from opptable.trusted.boxes.advice import ask
from opptable.trusted.boxes.kinds import SEAM, SUMS, THIN, root_for, space_for
from opptable.trusted.boxes.replay import MOST_GOALS, MOST_ROOTS, Cover, Proved
from opptable.trusted.boxes.separation import TICKS
from opptable.trusted.boxes.space import Boxes
from opptable.trusted.certificate import BudgetError, Certificate, CertificateError
from opptable.trusted.numeric import Bools, Floats
from opptable.trusted.problem import Pattern
from opptable.watch import note_share

_SMALL_BOX, _ROOT_BOX = 0.05, 0.013
"""Boxes narrower than this, in radians, are searched for a better pattern, or for a root."""
_SCOUTS = 96
"""An estimate follows so many boxes at each depth."""
_POLISH_WORK = 2e6
_THOROUGH_SOLVES, _WORK_PER_THOROUGH = 10, 5e7
"""So many local solves may fall back on the slow solver, and one more for each such amount of work."""


class Stuck(BudgetError):
    """A tiny box is not discarded: to the cover, its `pattern` is feasible and costs `value`."""

    def __init__(self, pattern: Pattern, value: float) -> None:
        super().__init__("a box can neither be discarded nor cut")
        self.pattern, self.value = pattern, value


class Run:
    """The objective counts up to the order `highest`, and with 0 or THIN not at all.

    A box narrower than `tiny` is stuck.
    """

    def __init__(self, pool: Pool, highest: int, allowed: float, tiny: float, lists_roots: bool = False) -> None:
        code = highest + SEAM if pool.problem.half_wave and pool.problem.min_pulse else highest
        if pool.problem.has_sums and highest != THIN:
            code += SUMS
        self._pool, self._code, self._tiny, self._lists_roots = pool, code, tiny, lists_roots
        self.space = space_for(pool.problem, code)
        self.guide = Wolfe(pool.problem, code, allowed)
        self.cover, self._schedule = Cover(self.space, self.guide), dict[int, float]()
        self._tried: dict[int, list[tuple[Floats, float]]] = {}
        self._solves, self._shares = 0, [1.0] * len(self.cover.waiting)

    @property
    def done(self) -> bool:
        return not self.cover.waiting

    @property
    def share_done(self) -> float:
        """A rough one: boxes that wait together count alike, and hand their share on to those cut from them."""
        return max(0.0, 1 - sum(self._shares))

    def _advance(self) -> tuple[Boxes, Bools]:
        """`Cover.step`, with a share for each entry of its `waiting`."""
        share, count = self._shares.pop(), len(self.cover.waiting[-1])
        boxes, left = self.cover.step(self._schedule.get(self.cover.batches, math.inf))
        if len(boxes) < count:
            self._shares.append(share * (1 - len(boxes) / count))
        if left.any():
            self._shares.append(share * len(boxes) / count)
        note_share(self.share_done)
        return boxes, left

    def _widths(self, boxes: Boxes) -> Floats:
        """Of each box's widest range, in radians."""
        used = np.arange(boxes.ranges.shape[1]) < self.space.shapes.counts[boxes.shape, None]
        return (np.ptp(boxes.ranges, axis=2) * used).max(axis=1) / TICKS * self.space.shapes.lengths[boxes.shape]

    def _pattern(self, shape: int, ticks: Floats) -> Pattern:
        shapes, count = self.space.shapes, self.space.shapes.counts[shape]
        x = shapes.starts[shape] + shapes.width * np.arange(len(ticks)) + ticks / TICKS * shapes.lengths[shape]
        angles = self.space.unfolded(np.array([shape]), x[None, :, None])[0, :count, 0]
        return Pattern(np.clip(angles, 0, self.space.problem.span), np.array(self.space.sequences[shape]))

    def _is_new(self, shape: int, angles: Floats, width: float) -> bool:
        """A place is tried again only from a much smaller box."""
        tried = self._tried.setdefault(shape, [])
        if any(width > was / 6 and np.abs(angles - place).max(initial=0) < 1.5 * width for place, was in tried[-64:]):
            return False
        tried.append((angles, width))
        return True

    def _list(self, candidate: Candidate) -> None:
        """With the widest cube that the checker takes."""
        roots = self.cover.roots
        if len(roots) < MOST_ROOTS and not any(same_pattern(root.centre, candidate.pattern, 1e-9) for root in roots):
            for radius in 0.02 / 2.0 ** np.arange(20):
                try:
                    return roots.append(root_for(self.space.problem, self._code, candidate.pattern, float(radius)))
                except CertificateError:
                    continue

    def _hunt(self, boxes: Boxes, left: Bools) -> list[Pattern]:
        """Polish the nearest point of the smallest box that is left. Returns that point, and what it led to."""
        widths, hints = np.where(left, self._widths(boxes), math.inf), self.guide.hints
        box = int(np.lexsort((hints.distances, widths))[0])
        if not widths[box] < (_ROOT_BOX if self._lists_roots else _SMALL_BOX):
            return []
        pattern = self._pattern(boxes.shape[box], hints.nearest[box])
        if widths[box] < self._tiny:
            raise Stuck(pattern, float(hints.distances[box]))
        if not self._is_new(int(boxes.shape[box]), pattern.angles, widths[box]):
            return []
        thorough = not self._lists_roots and self._solves < _THOROUGH_SOLVES + self.guide.spent / _WORK_PER_THOROUGH
        self._solves += thorough
        self.guide.spend(_POLISH_WORK * (1 + 5 * thorough))
        found = self._pool.offer(tidied(self.space.problem, pattern), thorough)
        if found and self._lists_roots:
            self._list(found)
        return [pattern, found.pattern] if found else [pattern]

    def step(self, goal: float) -> list[Pattern]:
        """One batch, and the patterns that were looked at there."""
        if goal < self.cover.goal and len(self._schedule) < MOST_GOALS - 1:
            self._schedule[self.cover.batches] = goal
        return self._hunt(*self._advance())

    def estimate(self, goal: float) -> float:
        """About the work of a whole cover, from a few random boxes at each depth.

        These boxes are spread over the whole space, so it looks for patterns in them too.
        """
        rng, boxes, weight, total = np.random.default_rng(0), self.space.whole(), 1.0, 0.0
        while len(boxes):
            chosen = np.sort(rng.permutation(len(boxes))[:_SCOUTS])
            boxes, weight, before = boxes[chosen], weight * len(boxes) / len(chosen), self.guide.spent
            advice = ask(self.guide, boxes.shape, boxes.ranges, boxes.directions, goal)
            total += weight * (self.guide.spent - before)
            left = self.space.undecided(boxes, advice, goal) & (self._widths(boxes) > _ROOT_BOX / 4)
            if not self._lists_roots:
                self._hunt(boxes, left)
            boxes = self.space.halves(boxes, advice, left)
        return total

    def proof(self, claim: float) -> tuple[Proved, Certificate]:
        """Of a finished cover, claiming no more than `claim`."""
        schedule = {0: claim} | self._schedule
        schedule[self.cover.batches + 1] = self.cover.goal = min(claim, self.cover.goal)
        parts = [Certificate.of([self._code, len(schedule), len(self.cover.roots), *schedule], [*schedule.values()])]
        parts += [Certificate.of(root.centre.levels, [root.radius, *root.centre.angles]) for root in self.cover.roots]
        return self.cover.proved(), Certificate.join(parts)
