"""Boxes for a quarter wave at small m, whose load sees only thin pulses (step "Thin pulses")."""

import itertools
import math
from dataclasses import replace

import numpy as np

from opptable.trusted.boxes import pulses
from opptable.trusted.boxes.advice import Advice
from opptable.trusted.boxes.separation import Shapes
from opptable.trusted.boxes.sequences import MOST_THIN_SHAPES, is_folded, thin_shapes
from opptable.trusted.boxes.space import OUTWARD, Boxes, Space
from opptable.trusted.certificate import BudgetError
from opptable.trusted.numeric import Bools, Floats, Ints
from opptable.trusted.problem import Problem


def _places(thirds: Ints) -> Ints:
    """[words, n]: the place of each folded angle among the ascending angles. In the middle third, x runs backward."""
    index = np.arange(thirds.shape[1])
    keys = 2 * len(index) * thirds + np.where(thirds == 1, -index, index)
    return keys.argsort(axis=1).argsort(axis=1)


def _folded_voltages(outputs: Floats, thirds: Ints) -> Floats:
    """[words, n + 1, 2]: the factors of sin(nx) and sin(n (60 deg - x)), before the first x and after each."""
    # How many edges of each third have their x before each stretch.
    passed = np.zeros((3, len(thirds), thirds.shape[1] + 1), np.int64)
    for third in range(3):
        passed[third, :, 1:] = (thirds == third).cumsum(axis=1)
    below_sixty = passed[0, :, -1:] + passed[1, :, -1:]
    first = outputs[passed[0]]  # u(x)
    middle = outputs[below_sixty - passed[1]]  # u(60 deg - x)
    last = outputs[below_sixty + passed[2]]  # u(60 deg + x)
    return np.stack([first + last, middle + last], axis=2)


class ThinSpace(Space):
    """Boxes that go by the constraints alone, not by the objective.

    A shape is a level sequence with a *word*, which gives the third that each ascending x unfolds into.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, highest=0)
        plain = self.shapes
        sequences = self.sequences
        folded = is_folded(problem)
        size = thin_shapes(problem)
        most = problem.angle_count
        if problem.half_wave or size > MOST_THIN_SHAPES:
            raise BudgetError(f"boxes for thin pulses reach quarter waves with {MOST_THIN_SHAPES:,} shapes only")
        if self.rows.orders.tolist() != list(problem.orders) or self.rows.mixes.any():
            raise BudgetError("boxes for thin pulses take limits on single harmonics only")

        self.span = math.pi / (6 if folded else 2)
        self.waves = pulses.waves_of(self.rows.orders, folded)
        self.sequences = []
        self._places = np.tile(np.arange(most), (size, 1))
        self.voltages = np.zeros((size, most + 1, 2))
        self.shapes = Shapes(
            counts=np.zeros(size, np.int64),
            steps=np.zeros((size, most)),
            fixed=np.zeros(size),
            starts=np.full(size, -OUTWARD),
            lengths=np.full(size, self.span + 2 * OUTWARD),
            width=0.0,
            thirds=np.zeros((size, most), np.int64),
        )
        for levels, count, steps, fixed in zip(sequences, plain.counts, plain.steps, plain.fixed, strict=True):
            words = np.array(list(itertools.product(range(3 if folded else 1), repeat=count)), np.int64)
            places = _places(words)
            outputs = problem.outputs(np.array(levels))
            own = slice(len(self.sequences), len(self.sequences) + len(words))
            self.sequences += [levels] * len(words)
            self._places[own, :count] = places
            self.shapes.counts[own] = count
            self.shapes.fixed[own] = fixed
            self.shapes.steps[own, :count] = steps[places]
            self.shapes.thirds[own, :count] = words
            if folded:
                self.voltages[own, : count + 1] = _folded_voltages(outputs, words)
            else:
                self.voltages[own, : count + 1, 0] = outputs

    def unfolded(self, shape: Ints, x: Floats) -> Floats:
        thirds = self.shapes.thirds[shape, :, None]
        backward = math.pi / 3 - x[:, :, ::-1]  # which swaps the ends of a range
        angles = np.select([thirds == 0, thirds == 1], [x, backward], math.pi / 3 + x)
        ascending = self._places[shape].argsort(axis=1)
        return np.take_along_axis(angles, ascending[:, :, None], axis=1)

    def _too_short(self, boxes: Boxes) -> Bools:
        """The order of the x keeps no minimum pulse. The pulses at 0 and 90 deg end at mirror images."""
        angles = self.angles(boxes)
        counts = self.shapes.counts[boxes.shape]
        # The widest that each pulse can be in the box.
        first = angles[:, 0, 1] * (1 if self.problem.levels == 2 else 2)
        between = angles[:, 1:, 1] - angles[:, :-1, 0]
        between[np.arange(1, angles.shape[1]) >= counts[:, None]] = math.inf
        last = math.pi - 2 * angles[np.arange(len(boxes)), counts - 1, 0]
        return (counts > 0) & (np.column_stack([first, between, last]).min(axis=1) < self.problem.min_pulse)

    def undecided(self, boxes: Boxes, advice: Advice, goal: float) -> Bools:
        gone = pulses.separated(
            self.rows,
            self.waves,
            self.span,
            self.voltages[boxes.shape],
            self.shapes.counts[boxes.shape],
            boxes.ranges,
            advice.directions,
            advice.shifts,
            (pulses.SAG, pulses.ROUNDING),
            pulses.grid_for(len(self.rows.orders), self.problem.angle_count),
        )
        for_the_rest = replace(advice, shifts=np.where(gone, -1, advice.shifts))  # a negative shift skips the test
        left = ~gone & super().undecided(boxes, for_the_rest, goal)
        if self.problem.min_pulse:
            left &= ~self._too_short(boxes)
        return left
