"""Finds the direction that discards a box, or else where to cut it. `verify` uses it too, and trusts none of it.

A stored certificate needs a guide that is about as good as the one that made it.
"""

import math
from dataclasses import dataclass

import numpy as np

from opptable.search.boxes.cuts import ANGLE, CUT, NO_DIRECTION, SHIFT, UNTOUCHED, cut_for, trace_back
from opptable.search.boxes.nearest import Corral, admit, corral_for, gradient
from opptable.search.boxes.thin_guide import ThinGuide
from opptable.trusted.boxes.kinds import space_for
from opptable.trusted.boxes.separation import (
    BEND,
    TICKS,
    Rows,
    Shapes,
    Sums,
    add_extent,
    add_sum,
    allowance,
    at_angle_zero,
    least_sum,
    sample,
)
from opptable.trusted.boxes.thin import ThinSpace
from opptable.trusted.certificate import BudgetError
from opptable.trusted.jit import compiled, lean
from opptable.trusted.numeric import Floats, Ints
from opptable.trusted.problem import Problem

_SAMPLES = 6
"""The least number of sample spacings in the widest range."""
_MOST_SAMPLES = 1024
"""In one box."""
_WIDEST_SPACING = 0.02
"""In radians."""
_DIP_SPACING = 0.2
"""The spacing is at most this times sqrt(sqrt(goal) / sum of |steps|), which keeps the dip between samples small."""
_MOST_TURN = 6.0
"""An order is left out while a range of mean width turns it by more radians than this."""
_STIFFNESS = 300.0
"""A constraint that is missed by the box's width counts as so many times the root of the goal."""
_TOUCHING = 1e-9
_THIN_TOUCHING = 1e-16
"""A point meets the constraints if its squared miss is below this times the box's squared width."""
_NARROWEST_SAMPLES = 1.0
_THIN_NARROWEST_SAMPLES = 3.0
"""The least number of sample spacings in the narrowest range."""
_TERMS_PER_SAMPLE = 30
_TERMS_PER_NODE = 5
"""What a sum's polyline counts as work."""
_WORK_PER_TERM = 0.3
_WORK_PER_BOX = 2000
_WORK_PER_BATCH = 200_000
"""In lattice updates of about the same time."""


@dataclass(frozen=True, eq=False)
class Hints:
    """The ticks `nearest` [boxes, n] that a box's nearest point stands for, and its squared distance."""

    nearest: Floats
    distances: Floats


@compiled
def _shift_for(ranges: Ints, count: int, spacing: float, least: float) -> tuple[int, int, float]:
    """The exponent of the samples' spacing, which should be at most `spacing` ticks; the widest and the mean range."""
    widest, narrowest, total = 1, TICKS, 0
    for i in range(count):
        width = ranges[i, 1] - ranges[i, 0]
        widest = max(widest, width)
        narrowest = min(narrowest, width)
        total += width
    shift = 40
    while shift and (1 << shift) > min(widest / _SAMPLES, narrowest / least, spacing):
        shift -= 1
    while (total >> shift) + 3 * count > _MOST_SAMPLES:
        shift += 1
    return shift, widest, total / max(count, 1)


@compiled
def _up_to_order(rows: Rows, highest: float) -> Rows:
    """Without the objective's orders above `highest`: over a wide range, their terms can take any value."""
    kept = len(rows.orders)
    while kept > 1 and rows.gains[kept - 2] > 0 and rows.orders[kept - 1] > highest:
        kept -= 1
    return Rows(
        rows.orders[:kept], rows.gains[:kept], rows.targets[:kept], rows.limits[:kept], rows.mixes[:kept], rows.unit
    )


@compiled
def _tabulate(rows: Rows, parts: int, steps: Floats, offsets: Ints, count: int, waves: Floats, table: Floats) -> None:
    """`table` [rows * parts, samples] becomes each sample's term in each amplitude. `waves` starts with cos and sin."""
    used = offsets[count]
    c, s = waves[0], waves[1]
    real, imaginary = waves[2], waves[3]  # each sample's step times exp(j order angle)
    for i in range(count):
        for j in range(offsets[i], offsets[i + 1]):
            real[j], imaginary[j] = c[j] * steps[i], s[j] * steps[i]
    for j in range(used):  # double the angle, which then turns each odd order into the next
        c[j], s[j] = c[j] * c[j] - s[j] * s[j], 2 * c[j] * s[j]
    for order in range(1, rows.orders.max() + 1, 2):
        for row in range(len(rows.orders)):
            mixed = rows.mixes[row, 0] != 0 or rows.mixes[row, 1] != 0
            if rows.orders[row] == order or (mixed and rows.orders[row] == order + 2):
                a, b = (1.0, 0.0) if rows.orders[row] == order else (rows.mixes[row, 0], rows.mixes[row, 1])
                for part in range(parts):
                    line = table[row * parts + part]
                    has_lower = mixed and rows.orders[row] == order  # the line already holds its order 2 lower
                    of_cos = (b if part else a) * rows.unit / order
                    of_sin = (-a if part else b) * rows.unit / order
                    for j in range(used):
                        line[j] = real[j] * of_cos + imaginary[j] * of_sin + (line[j] if has_lower else 0.0)
        for j in range(used):
            real[j], imaginary[j] = real[j] * c[j] - imaginary[j] * s[j], real[j] * s[j] + imaginary[j] * c[j]


@lean
def _lowest_places(
    table: Floats, direction: Floats, offsets: Ints, ranges: Ints, shift: int, count: int, values: Floats, places: Ints
) -> float:
    """The ascending samples whose terms have the least sum in the direction, and that sum."""
    used = offsets[count]
    for j in range(used):
        values[j] = 0.0
    for k in range(len(direction)):
        factor = direction[k]
        if factor != 0:
            for j in range(used):
                values[j] += factor * table[k, j]
    least = least_sum(values, offsets, ranges, shift, count)
    trace_back(values, offsets, ranges, shift, count, places)
    return least


@compiled
def _advise(
    all_rows: Rows,
    shapes: Shapes,
    sums: Sums,
    shape: Ints,
    ranges: Ints,
    directions: Floats,
    goal: float,
    touching: float,
    least_samples: float,
    corral: Corral,
    table: Floats,
    choices: Ints,
    nearest: Floats,
    distances: Floats,
) -> float:
    """Fills `directions`, `choices`, `nearest` and `distances`. Returns the terms summed, as a measure of the work.

    The amplitudes of a box's samples span a hull. Wolfe's method looks for its point that is nearest to the allowed
    amplitudes, and stops once the direction to that point separates the two. Boxes that have a shift are passed over.
    """
    parts = directions.shape[2]
    row_count = len(all_rows.orders)
    waves = np.empty((5, table.shape[1]))  # room for `_tabulate`, and then for `_lowest_places`
    offsets = np.zeros(ranges.shape[1] + 1, np.int64)  # where each angle's samples begin
    metric = np.empty(row_count)
    fixed = np.zeros(row_count * parts)  # what no angle changes in each coordinate, less its target
    terms = 0.0
    inside = goal if all_rows.gains[-1] > 0 else 0.0  # a point at this squared distance is still allowed
    for box in range(len(shape)):
        if choices[SHIFT, box] != UNTOUCHED:
            continue

        # Sample the box.
        own = shape[box]
        span = ranges[box]
        count = shapes.counts[own]
        radians = shapes.lengths[own] / TICKS  # of one tick
        height = 1e-9
        for i in range(count):
            height += abs(shapes.steps[own, i])
        spacing = min(_WIDEST_SPACING, _DIP_SPACING * math.sqrt(math.sqrt(inside or 1.0) / height))
        shift, widest, mean = _shift_for(span, count, spacing / radians, least_samples)
        rows = _up_to_order(all_rows, _MOST_TURN / (mean * radians + 1e-12))
        row_count = len(rows.orders)
        directions[box, row_count:] = 0.0
        direction = directions[box, :row_count].reshape(-1)
        used = sample(shapes, own, span, shift, offsets, waves[0], waves[1])
        _tabulate(rows, parts, shapes.steps[own], offsets, count, waves, table)
        width = widest / TICKS * shapes.lengths[own] * max(height, 1.0)
        stiffness = _STIFFNESS**2 * (inside or 1.0) / width**2
        dip = BEND * height * ((1 << shift) / TICKS * shapes.lengths[own]) ** 2
        for row in range(row_count):
            if rows.orders[row] == 0:
                table[row * parts : (row + 1) * parts, :used] = 0.0
            if rows.orders[row] == 0 and row < sums.first_row:
                add_extent(shapes, own, span, shift, offsets, 1.0, table[row * parts])
            metric[row] = rows.gains[row] ** 2 if rows.gains[row] > 0 else stiffness
            fixed[row * parts] = shapes.fixed[own] * at_angle_zero(rows, row) - rows.targets[row]
        for condition in range(len(sums.lines)):
            coordinate = (sums.first_row + condition) * parts
            add_sum(sums, condition, shapes, own, span, shift, offsets, 1.0, table[coordinate])
            fixed[coordinate] += sums.rests[condition, own]
            terms += used * (_TERMS_PER_SAMPLE + _TERMS_PER_NODE * (1 << shift) * radians / sums.spacing)
        terms += used * (6 * rows.orders.max() + 100)

        # Wolfe's major cycles: test the direction, and if it fails, take in the vertex that is lowest along it.
        size = 0
        distance = math.inf
        choices[SHIFT, box] = NO_DIRECTION
        for _ in range(len(corral.weights) + 8):
            places = corral.places[size]
            least = _lowest_places(table, direction, offsets, span, shift, count, waves[4], places)
            most, curvature, length = allowance(rows, directions[box], goal)
            for row in range(row_count):
                least += direction[row * parts] * (fixed[row * parts] + rows.targets[row])
            if least - curvature * dip - 1e-11 * length > most:
                choices[SHIFT, box] = shift
                break
            ahead = 0.0
            for k in range(len(direction)):
                entry = fixed[k]
                for i in range(count):
                    entry += table[k, places[i]]
                corral.vertices[size, k] = entry
                ahead += direction[k] * (corral.points[0, k] - entry)
            # No vertex leads much nearer, so it is the dip between samples that is in the way.
            if size and (ahead < 1e-3 * (distance - inside) or size + 1 == len(corral.weights)):
                break
            size, steps = admit(corral, size, metric, rows.limits, parts)
            terms += len(direction) * (used + 8 * count + 8 * size) + 10 * used + steps * size * size * (size + 30)
            distance = gradient(corral.points[0], metric, rows.limits, parts, direction)
            if not distance > max(inside, touching * _STIFFNESS**2 * (inside == 0)):
                break

        angle, cut = cut_for(corral.weights[:size], corral.places, offsets, span, shift, count, nearest[box])
        choices[ANGLE, box] = angle
        choices[CUT, box] = cut
        distances[box] = distance
    return terms


class Wolfe:
    """A guide that raises BudgetError once it has `spent` more than it is `allowed`. `hints` are on its last boxes."""

    def __init__(self, problem: Problem, code: int, allowed: float) -> None:
        self.allowed = allowed
        self.spent = 0.0
        self.hints = Hints(np.zeros((0, problem.angle_count)), np.zeros(0))
        self._space = space_for(problem, code)
        coordinates = len(self._space.rows.orders) * (2 if problem.half_wave else 1)
        most_vertices = min(3 * problem.angle_count + 6, coordinates + 3)
        self._corral = corral_for(most_vertices, coordinates, problem.angle_count)
        self._table = np.empty((coordinates, _MOST_SAMPLES + 8))
        self._thin = ThinGuide(self._space) if isinstance(self._space, ThinSpace) else None

    def spend(self, work: float) -> None:
        self.spent += work
        if self.spent > self.allowed:
            raise BudgetError("it needs more work than the budget allows")

    def __call__(self, shape: Ints, ranges: Ints, directions: Floats, goal: float) -> tuple[Floats, Ints, Ints, Ints]:
        """The four arrays of an `Advice`. It starts from the `directions`, and overwrites them."""
        choices = np.full((3, len(shape)), UNTOUCHED, np.int64)
        nearest = np.zeros(ranges.shape[:2])
        distances = np.zeros(len(shape))
        self.hints = Hints(nearest, distances)
        terms = self._thin.advise(shape, ranges, directions, choices, nearest, distances) if self._thin else 0.0
        terms += _advise(
            self._space.rows,
            self._space.shapes,
            self._space.sums,
            shape,
            ranges,
            directions,
            goal,
            _THIN_TOUCHING if self._thin else _TOUCHING,
            _THIN_NARROWEST_SAMPLES if self._thin else _NARROWEST_SAMPLES,
            self._corral,
            self._table,
            choices,
            nearest,
            distances,
        )
        if self._thin:
            self._thin.cut_anew(shape, ranges, nearest, choices)
        self.spend(terms * _WORK_PER_TERM + len(shape) * _WORK_PER_BOX + _WORK_PER_BATCH)
        return directions, choices[SHIFT], choices[ANGLE], choices[CUT]
