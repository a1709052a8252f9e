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

BATCH = 256
_THIN_BATCH = 1024
MOST_GOALS = 1000
MOST_ROOTS = 500
_MOST_BYTES = 2**27


class Cover:
    """A depth-first branch and bound, on a stack of `waiting` boxes.

    Each feasible pattern that costs at most `goal`, the least goal so far, is in a waiting box or in a root's cube.
    """

    def __init__(self, space: Space, guide: Guide) -> None:
        self.space = space
        self._guide = guide
        self._batch = _THIN_BATCH if isinstance(space, ThinSpace) else BATCH
        self.goal = math.inf
        self.batches = 0
        self.roots: list[Root] = []
        whole = space.whole()
        self.waiting = [whole] if len(whole) else []

    def _in_a_cube(self, boxes: Boxes) -> Bools:
        """Step "Roots": which boxes lie within the cube of a root that has their levels."""
        widest_ticks = np.ptp(boxes.ranges, axis=2).max(axis=1)
        widths = widest_ticks / TICKS * self.space.shapes.lengths[boxes.shape]
        largest_radius = max(root.radius for root in self.roots)
        small = np.flatnonzero(widths < 2 * largest_radius)
        inside = np.zeros(len(boxes), bool)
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
        self.goal = min(self.goal, goal)
        self.batches += 1
        top = self.waiting.pop()
        if len(top) > self._batch:
            self.waiting.append(top[: -self._batch])
        bytes_of_a_box = top.ranges[0].nbytes + top.directions[0].nbytes
        if len(self.waiting) * 2 * self._batch * bytes_of_a_box > _MOST_BYTES:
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
        """The result, once no box is waiting."""
        if self.waiting or not all(are_distinct(*pair) for pair in itertools.combinations(self.roots, 2)):
            raise CertificateError("boxes are left, or a root is listed twice")
        bound = min([self.goal, *(root.floor for root in self.roots)])
        # If no box went for its cost, the roots are all the feasible patterns.
        is_counted = is_square(self.space.problem) and not self.space.rows.gains.any()
        return Proved(bound, len(self.roots) if is_counted else -1)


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
    reader = Reader(certificate)
    code = reader.integer(THIN, LAST)
    cover = Cover(space_for(problem, code), guide_for(copy.deepcopy(problem), code))
    goal_count = reader.integer(1, MOST_GOALS)
    root_count = reader.integer(0, MOST_ROOTS)
    first_batches = reader.integers(goal_count, 0, 2**62).tolist()
    goals = reader.reals(goal_count, 1e30).tolist()
    schedule = dict(zip(first_batches, goals, strict=True))
    if 0 not in schedule or min(schedule.values()) <= 0:
        raise CertificateError("a goal is missing, or not positive")
    for _ in range(root_count):
        levels = reader.levels(problem.angle_count + 1)
        radius = abs(reader.real(1.0))
        angles = reader.reals(problem.angle_count, 4.0)
        cover.roots.append(root_for(problem, code, Pattern(angles, levels), radius))
    reader.finish()
    while cover.waiting:
        cover.step(schedule.get(cover.batches, math.inf))
    cover.goal = min(schedule.values())
    return cover.proved()
