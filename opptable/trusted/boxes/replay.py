"""A certificate of boxes, and its replay. It holds claims, not directions: an untrusted guide finds those again.

Integers: the code of its space (`kinds.py`), the numbers of goals and of roots; then for each goal the
batch from which it holds, and for each root its levels. Reals: the goals, then each root's radius and angles.
"""

import copy
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from opptable.trusted.boxes.advice import Guide, ask
from opptable.trusted.boxes.kinds import LAST, THIN, root_for, space_for
from opptable.trusted.boxes.roots import Root, are_distinct, is_square
from opptable.trusted.boxes.separation import TICKS
from opptable.trusted.boxes.space import Boxes, Space
from opptable.trusted.boxes.thin import ThinSpace
from opptable.trusted.certificate import BudgetError, Certificate, CertificateError, Reader
from opptable.trusted.numeric import Bools
from opptable.trusted.problem import Pattern, Problem

BATCH, _THIN_BATCH = 256, 1024
MOST_GOALS, MOST_ROOTS = 1000, 500
_MOST_BYTES = 2**27


class Cover:
    """Depth first. Each feasible pattern at or below `goal`, the least so far, is in a waiting box or a root's cube."""

    def __init__(self, space: Space, guide: Guide) -> None:
        self.space, self._guide, self.goal, self.batches = space, guide, math.inf, 0
        self._batch = _THIN_BATCH if isinstance(space, ThinSpace) else BATCH
        self.roots: list[Root] = []
        self.waiting = [boxes for boxes in [space.whole()] if len(boxes)]

    def _in_a_cube(self, boxes: Boxes) -> Bools:
        widths = np.ptp(boxes.ranges, axis=2).max(axis=1) / TICKS * self.space.shapes.lengths[boxes.shape]
        inside, small = np.zeros(len(boxes), bool), np.flatnonzero(widths < 2 * max(root.radius for root in self.roots))
        if not len(small):
            return inside
        angles = self.space.angles(boxes[small])
        for root in self.roots:
            distances = np.abs(angles - root.centre.angles[:, None]).max(axis=(1, 2))
            for box in small[distances < root.radius - 1e-12]:
                levels = self.space.sequences[boxes.shape[box]]
                inside[box] |= root.centre.levels.tolist() == levels
        return inside

    def step(self, goal: float) -> tuple[Boxes, Bools]:
        """Work on the next batch. Returns it, and which of its boxes were cut."""
        self.goal, self.batches = min(self.goal, goal), self.batches + 1
        top = self.waiting.pop()
        if len(top) > self._batch:
            self.waiting.append(top[: -self._batch])
        if len(self.waiting) * 2 * self._batch * (top.ranges[0].nbytes + top.directions[0].nbytes) > _MOST_BYTES:
            raise BudgetError("too many boxes are waiting")
        boxes = top[-self._batch :]
        advice = ask(self._guide, boxes.shape, boxes.ranges, boxes.directions, self.goal)
        left = self.space.undecided(boxes, advice, self.goal)
        if self.roots:
            left &= ~self._in_a_cube(boxes)
        if left.any():
            self.waiting.append(self.space.halves(boxes, advice, left))
        return boxes, left

    def proved(self) -> "Proved":
        """Once no box is waiting."""
        if self.waiting or not all(are_distinct(*pair) for pair in itertools.combinations(self.roots, 2)):
            raise CertificateError("boxes are left, or a root is listed twice")
        counted = is_square(self.space.problem) and not self.space.rows.gains.any()
        return Proved(min([self.goal, *(root.floor for root in self.roots)]), len(self.roots) if counted else -1)


@dataclass(frozen=True)
class Proved:
    """A bound on the objective, and the number of feasible patterns: -1 where that is not proved."""

    bound: float
    solutions: int = -1


def replay(problem: Problem, certificate: Certificate, guide_for: Callable[[Problem, int], Guide]) -> Proved:
    """`guide_for` gets a copy of the problem, and the code of the space.

    The guide counts the work, and ends a replay that takes too much.
    """
    if not certificate:
        return Proved(0.0)
    reader, count = Reader(certificate), problem.angle_count
    code = reader.integer(THIN, LAST)
    cover = Cover(space_for(problem, code), guide_for(copy.deepcopy(problem), code))
    goals, roots = reader.integer(1, MOST_GOALS), reader.integer(0, MOST_ROOTS)
    schedule = dict(zip(reader.integers(goals, 0, 2**62).tolist(), reader.reals(goals, 1e30).tolist(), strict=True))
    if 0 not in schedule or min(schedule.values()) <= 0:
        raise CertificateError("a goal is missing, or not positive")
    for _ in range(roots):
        levels, radius = reader.integers(count + 1, -127, 127), abs(float(reader.reals(1, 1.0)[0]))
        cover.roots.append(root_for(problem, code, Pattern(reader.reals(count, 4.0), levels), radius))
    reader.finish()
    while cover.waiting:
        cover.step(schedule.get(cover.batches, math.inf))
    cover.goal = min(schedule.values())
    return cover.proved()
