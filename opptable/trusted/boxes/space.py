"""All patterns of a problem as boxes, and the one way in which boxes become fewer or smaller."""

import math
from dataclasses import dataclass
from typing import NamedTuple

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


class _Row(NamedTuple):
    """One entry of `Rows`."""

    order: int
    gain: float = 0.0
    target: float = 0.0
    limit: float = 0.0
    mix: complex = 0j


def _constraint_rows(problem: Problem, seam: bool) -> list[_Row]:
    rows = [_Row(each.order, target=each.target, limit=each.limit) for each in problem.harmonics]
    rows += [_Row(order, limit=limit, mix=mix) for order, limit, mix in mixed_rows(problem)]
    if seam:
        # The last angle less the first leaves room for the pulse across 180 deg.
        width = problem.min_pulse
        rows.append(_Row(0, limit=max(math.pi - width, 0.0) + OUTWARD))
    return rows


def _objective_rows(problem: Problem, highest: int) -> list[_Row]:
    rows = []
    for term in problem.objective.terms(highest, problem.three_phase, problem.half_wave):
        if term.weight > 1e-100:  # a gain of 0 would make the row a constraint
            rows.append(_Row(term.order, gain=math.pi / 4 * term.weight / term.order, mix=term.mix))
    return rows


def _as_arrays(problem: Problem, rows: list[_Row]) -> Rows:
    return Rows(
        orders=np.array([row.order for row in rows], np.int64),
        gains=np.array([row.gain for row in rows], float),
        targets=np.array([row.target for row in rows], float),
        limits=np.array([row.limit for row in rows], float),
        mixes=np.array([(row.mix.real, row.mix.imag) for row in rows], float),
        unit=2 / problem.span,
    )


def _shapes_of(problem: Problem, sequences: list[list[int]]) -> Shapes:
    """Step "Boxes": an angle's range is what the minimum pulses leave of the span."""
    counts = np.array([len(levels) - 1 for levels in sequences])
    steps = np.zeros((len(sequences), problem.angle_count))
    for row, levels in zip(steps, sequences, strict=True):
        row[: len(levels) - 1] = problem.steps(np.array(levels))
    width = problem.min_pulse
    if problem.half_wave:
        fixed = np.zeros(len(sequences))
        before_first = after_last = 0.0
    else:
        fixed = np.array([float(levels[0]) for levels in sequences])
        # The pulses at 0 and at 90 deg are half mirror image, but with two levels a whole pulse starts at 0.
        before_first = width if problem.has_edge_at_zero else width / 2
        after_last = width / 2
    starts = np.full(len(counts), before_first - OUTWARD)
    lengths = problem.span - before_first - after_last - (counts - 1) * width + 2 * OUTWARD
    return Shapes(counts, steps, fixed, starts, lengths, width, thirds=np.zeros(steps.shape, np.int64))


class Space:
    """The boxes of a problem, and the rows in which a direction tests them.

    The objective counts up to the order `highest`. With `seam`, the pulse across 180 deg is a row of its own.
    `with_sums`, so is each condition of the limits that are sums over the edges.
    """

    def __init__(self, problem: Problem, highest: int, seam: bool = False, with_sums: bool = False) -> None:
        self.problem = problem
        self.sequences = sequences_of(problem, with_sums)
        self.shapes = _shapes_of(problem, self.sequences)
        rows = _constraint_rows(problem, seam)
        self.sums = no_sums(len(rows))
        if with_sums:
            self.sums, ranges = sums_of(problem, self.sequences, len(rows))
            rows += [_Row(0, target=target, limit=limit) for target, limit in ranges]
        self.rows = _as_arrays(problem, rows + _objective_rows(problem, highest))

    def whole(self) -> Boxes:
        """One box for each shape that has room for its pulses. Together they hold all patterns."""
        shape = np.flatnonzero(self.shapes.lengths > 0)
        directions = np.zeros((len(shape), len(self.rows.orders), 1 + self.problem.half_wave))
        ranges = np.tile([0, TICKS], (len(shape), self.problem.angle_count, 1))
        return Boxes(shape, ranges, directions)

    def angles(self, boxes: Boxes) -> Floats:
        """[boxes, n, 2]: the ranges in radians, rounded outward."""
        starts = self.shapes.starts[boxes.shape, None, None]
        lengths = self.shapes.lengths[boxes.shape, None, None]
        pulses_before = self.shapes.width * np.arange(boxes.ranges.shape[1])[:, None]
        x = starts + pulses_before + boxes.ranges / TICKS * lengths + [-OUTWARD, OUTWARD]
        return self.unfolded(boxes.shape, x)

    def unfolded(self, shape: Ints, x: Floats) -> Floats:
        """[boxes, n, ends]: the ascending angles that the `x` stand for."""
        return x

    def _too_short_at_the_seam(self, boxes: Boxes) -> Bools:
        """The pulse across 180 deg is the one that the order of a half wave's angles does not keep."""
        counts = self.shapes.counts[boxes.shape]
        angles = self.angles(boxes)
        latest_first = angles[:, 0, 1]
        earliest_last = angles[np.arange(len(boxes)), counts - 1, 0]
        return (counts > 0) & (latest_first + math.pi - earliest_last < self.problem.min_pulse)

    def _outputs(self, boxes: Boxes) -> Floats:
        """[boxes, n + 1]: the outputs of each one's levels, padded with the last."""
        shapes, inverse = np.unique(boxes.shape, return_inverse=True)
        levels = np.zeros((len(shapes), self.problem.angle_count + 1), np.int64)
        for row, shape in zip(levels, shapes.tolist(), strict=True):
            own = self.sequences[shape]
            row[: len(own)] = own
            row[len(own) :] = own[-1]
        return self.problem.outputs(levels)[inverse]

    def undecided(self, boxes: Boxes, advice: Advice, goal: float) -> Bools:
        """Which boxes stay. Any other holds no feasible pattern whose objective is at most `goal`."""
        errors = separation.BEND, separation.ROUNDING
        gone = separation.separated(
            self.rows, self.shapes, self.sums, boxes.shape, boxes.ranges, advice.directions, advice.shifts, goal, errors
        )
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
        boxes = boxes[chosen]
        angles = advice.angles[chosen]
        cuts = advice.cuts[chosen]
        if not np.all((angles >= 0) & (angles < self.shapes.counts[boxes.shape])):
            raise BudgetError("a box can neither be discarded nor cut")
        low, high = boxes.ranges[np.arange(len(boxes)), angles].T
        if not np.all((low < cuts) & (cuts < high)):
            raise BudgetError("a box can neither be discarded nor cut")
        index = np.arange(boxes.ranges.shape[1])
        up_to_the_cut = index <= angles[:, None]
        from_the_cut = index >= angles[:, None]
        lower = boxes.ranges.copy()
        upper = boxes.ranges.copy()
        lower[:, :, 1] = np.where(up_to_the_cut, np.minimum(lower[:, :, 1], cuts[:, None]), lower[:, :, 1])
        upper[:, :, 0] = np.where(from_the_cut, np.maximum(upper[:, :, 0], cuts[:, None]), upper[:, :, 0])
        ranges = np.stack([lower, upper], axis=1).reshape(-1, len(index), 2)
        return Boxes(boxes.shape.repeat(2), ranges, advice.directions[chosen].repeat(2, axis=0))
