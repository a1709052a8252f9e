"""All patterns of a problem as boxes, and the one way in which boxes become fewer or smaller."""

import math
from dataclasses import dataclass

import numpy as np

from opptable.trusted.boxes import separation
from opptable.trusted.boxes.advice import Advice
from opptable.trusted.boxes.machine import mixed_rows, passes_common_mode
from opptable.trusted.boxes.polylines import no_sums, sums_of
from opptable.trusted.boxes.separation import TICKS, Rows, Shapes
from opptable.trusted.boxes.sequences import sequences_of
from opptable.trusted.certificate import BudgetError
from opptable.trusted.common_mode import common_mode_limit
from opptable.trusted.numeric import Bools, Floats, Ints
from opptable.trusted.problem import Problem

MOST_ORDER = 999
OUTWARD = 1e-12
"""Far more than the rounding of an angle."""


@dataclass(frozen=True, eq=False)
class Boxes:
    """Each one's level sequence `shape`, its `ranges` [n, 2] in ticks, and its parent's `directions` [rows, parts]."""

    shape: Ints
    ranges: Ints
    directions: Floats

    def __len__(self) -> int:
        return len(self.shape)

    def __getitem__(self, chosen: slice | Ints | Bools) -> "Boxes":
        return Boxes(self.shape[chosen], self.ranges[chosen], self.directions[chosen])


class Space:
    """The objective counts up to the order `highest`. With `seam`, the pulse across 180 deg is a row of its own.

    `with_sums`, so is each condition of the limits that are sums over the edges.
    """

    def __init__(self, problem: Problem, highest: int, seam: bool = False, with_sums: bool = False) -> None:
        self.problem, self.sequences, width = problem, sequences_of(problem, with_sums), problem.min_pulse
        # A gain of 0 would make the row a constraint.
        terms = [
            t for t in problem.objective.terms(highest, problem.three_phase, problem.half_wave) if t.weight > 1e-100
        ]
        counted = [(t.order, math.pi / 4 * t.weight / t.order, 0.0, 0.0, t.mix.real, t.mix.imag) for t in terms]
        limited = [(each.order, 0.0, each.target, each.limit, 0.0, 0.0) for each in problem.harmonics]
        limited += [(order, 0.0, 0.0, limit, mix.real, mix.imag) for order, limit, mix in mixed_rows(problem)]
        if seam:
            limited.append((0, 0.0, 0.0, max(math.pi - width, 0.0) + OUTWARD, 0.0, 0.0))
        self.sums = no_sums(len(limited))
        if with_sums:
            self.sums, ranges = sums_of(problem, self.sequences, len(limited))
            limited += [(0, 0.0, target, limit, 0.0, 0.0) for target, limit in ranges]
        orders, gains, targets, limits, *mixes = np.array(limited + counted).T.copy()
        self.rows = Rows(orders.astype(np.int64), gains, targets, limits, np.stack(mixes, axis=1), 2 / problem.span)
        counts, steps = (
            np.array([len(levels) - 1 for levels in self.sequences]),
            np.zeros((len(self.sequences), problem.angle_count)),
        )
        for row, levels in zip(steps, self.sequences, strict=True):
            row[: len(levels) - 1] = problem.steps(np.array(levels))
        fixed = np.array([0.0 if problem.half_wave else float(levels[0]) for levels in self.sequences])
        first, last = (0.0, 0.0) if problem.half_wave else (width if problem.levels == 2 else width / 2, width / 2)
        lengths = problem.span - first - last - (counts - 1) * width + 2 * OUTWARD
        starts, thirds = np.full(len(counts), first - OUTWARD), np.zeros(steps.shape, np.int64)
        self.shapes = Shapes(counts, steps, fixed, starts, lengths, width, thirds)

    def whole(self) -> Boxes:
        shape = np.flatnonzero(self.shapes.lengths > 0)
        directions = np.zeros((len(shape), len(self.rows.orders), 1 + self.problem.half_wave))
        ranges = np.tile([0, TICKS], (len(shape), self.problem.angle_count, 1))
        return Boxes(shape, ranges, directions)

    def angles(self, boxes: Boxes) -> Floats:
        """[boxes, n, 2]: the ranges in radians, rounded outward."""
        starts, lengths = (each[boxes.shape, None, None] for each in (self.shapes.starts, self.shapes.lengths))
        steps = self.shapes.width * np.arange(boxes.ranges.shape[1])[:, None]
        return self.unfolded(boxes.shape, starts + steps + boxes.ranges / TICKS * lengths + [-OUTWARD, OUTWARD])

    def unfolded(self, shape: Ints, x: Floats) -> Floats:
        """[boxes, n, ends]: the ascending angles that the `x` stand for."""
        return x

    def _too_short_at_the_seam(self, boxes: Boxes) -> Bools:
        """The pulse across 180 deg is the one that the order of a half wave's angles does not keep."""
        counts, angles = self.shapes.counts[boxes.shape], self.angles(boxes)
        last = angles[np.arange(len(boxes)), counts - 1, 0]
        return (counts > 0) & (angles[:, 0, 1] + math.pi - last < self.problem.min_pulse)

    def _outputs(self, boxes: Boxes) -> Floats:
        """[boxes, n + 1]: of each one's levels, padded with the last."""
        shapes, inverse = np.unique(boxes.shape, return_inverse=True)
        levels = np.zeros((len(shapes), self.problem.angle_count + 1), np.int64)
        for row, shape in zip(levels, shapes.tolist(), strict=True):
            own = self.sequences[shape]
            row[: len(own)], row[len(own) :] = own, own[-1]
        return self.problem.outputs(levels)[inverse]

    def undecided(self, boxes: Boxes, advice: Advice, goal: float) -> Bools:
        """Any other box holds no feasible pattern whose objective is at most `goal`."""
        tested = boxes.shape, boxes.ranges, advice.directions, advice.shifts
        errors = separation.BEND, separation.ROUNDING
        gone = separation.separated(self.rows, self.shapes, self.sums, *tested, goal, errors)
        if self.problem.half_wave and self.problem.min_pulse:
            gone |= self._too_short_at_the_seam(boxes)
        if limit := common_mode_limit(self.problem):
            left = np.flatnonzero(~gone)
            angles = self.angles(boxes[left])
            # A short sequence's spare angles are no edges, so they must come before no instant.
            angles[np.arange(angles.shape[1]) >= self.shapes.counts[boxes.shape[left], None]] = self.problem.span
            gone[left] = passes_common_mode(limit, self.problem, self._outputs(boxes[left]), angles)
        return ~gone

    def halves(self, boxes: Boxes, advice: Advice, chosen: Bools) -> Boxes:
        """Two boxes for each chosen one, which together hold its patterns: the angles ascend, so a cut clips others."""
        boxes, angles, cuts = boxes[chosen], advice.angles[chosen], advice.cuts[chosen]
        if not np.all((angles >= 0) & (angles < self.shapes.counts[boxes.shape])):
            raise BudgetError("a box can neither be discarded nor cut")
        low, high = boxes.ranges[np.arange(len(boxes)), angles].T
        if not np.all((low < cuts) & (cuts < high)):
            raise BudgetError("a box can neither be discarded nor cut")
        index, angles, cuts = np.arange(boxes.ranges.shape[1]), angles[:, None], cuts[:, None]
        lower, upper = boxes.ranges.copy(), boxes.ranges.copy()
        lower[:, :, 1] = np.where(index <= angles, np.minimum(lower[:, :, 1], cuts), lower[:, :, 1])
        upper[:, :, 0] = np.where(index >= angles, np.maximum(upper[:, :, 0], cuts), upper[:, :, 0])
        ranges = np.stack([lower, upper], axis=1).reshape(-1, len(index), 2)
        return Boxes(boxes.shape.repeat(2), ranges, advice.directions[chosen].repeat(2, axis=0))
