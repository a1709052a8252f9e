"""The guide for thin pulses. Like `guide.Wolfe`, it uses only IEEE operations in a fixed order."""

import math

import numpy as np

from opptable.search.boxes.cuts import cut_for, round_middle, trace_back
from opptable.search.boxes.hull import Hull, clear, hull_for, take_in
from opptable.trusted.boxes.pulses import FINEST, MOST_POINTS, ROUNDING, SAG, Grid, grid_for, margin, swing, tabulate
from opptable.trusted.boxes.separation import TICKS, Rows
from opptable.trusted.boxes.thin import ThinSpace
from opptable.trusted.jit import compiled, lean
from opptable.trusted.numeric import Floats, Ints

UNTOUCHED = -2
"""The shift of a box that has no advice yet."""
_CELLS, _WIDEST_CELL = 12, 0.017
"""The least number of cells in the widest range, and a cell's most width in radians."""
_NARROW, _NARROWEST = 0.4, 0.05
"""Times m. A box is left to the other guide once its widest range, or its narrowest, is below these."""
_NEAR = 0.07
"""A box that is narrower than this, in radians, is cut by its pulses' areas."""
_LEAST_AREA = 1e-4
"""Times m. With it, even a pulse of no width has its range cut in the end."""
_STEPS = 80
_TOUCHING = 1e-6
"""A point meets the equations if it misses them by less than this times m. Some roots are singular as m goes to 0."""


@lean
def _shift_for(ranges: Ints, count: int, spacing: float) -> tuple[int, int, int]:
    """The exponent of the cells' width, at most `spacing` ticks if there is room; the widest and narrowest range."""
    widest, narrowest, total = 1, TICKS, 0
    for i in range(count):
        width = ranges[i, 1] - ranges[i, 0]
        widest, narrowest, total = max(widest, width), min(narrowest, width), total + width
    shift = 40
    while shift > FINEST + 1 and 1 << shift > min(widest / _CELLS, narrowest, spacing):
        shift -= 1
    while total >> shift > MOST_POINTS // 3:
        shift += 1
    return shift, widest, narrowest


@lean
def _heaviest(voltages: Floats, ranges: Ints, nearest: Floats, floor: float) -> int:
    """The x with the most area beside it, times its range's squared width: the hull's error is about that.

    So a pulse of next to no width keeps its wide range, and the boxes do not multiply along it.
    """
    count, angle, most = len(voltages) - 1, 0, -1.0
    for i in range(count):
        start, end = nearest[i - 1] if i else 0.0, nearest[i + 1] if i + 1 < count else float(TICKS)
        before = swing(voltages[i, 0], voltages[i, 1]) * (nearest[i] - start)
        after = swing(voltages[i + 1, 0], voltages[i + 1, 1]) * (end - nearest[i])
        error = (max(before + after, 0.0) + floor) * float(ranges[i, 1] - ranges[i, 0]) ** 2
        if error > most:
            angle, most = i, error
    return angle


@compiled
def _cut_by_area(
    voltages: Floats, counts: Ints, ranges: Ints, nearest: Floats, near: float, floor: float, choices: Ints
) -> None:
    """Chooses the cut anew for the boxes that are narrower than `near`. Lengths are in ticks."""
    for box in range(len(counts)):
        widest = 0
        for i in range(counts[box]):
            widest = max(widest, ranges[box, i, 1] - ranges[box, i, 0])
        if 0 < widest < near:
            angle = _heaviest(voltages[box, : counts[box] + 1], ranges[box], nearest[box], floor)
            choices[1, box], choices[2, box] = angle, round_middle(ranges[box, angle, 0], ranges[box, angle, 1])


@lean
def _vertex(
    rows: Rows, direction: Floats, voltages: Floats, places: Ints, shift: int, span: float, grid: Grid, vertex: Floats
) -> None:
    """`vertex` becomes the amplitudes, less their targets, that `margin` took for the x at the samples `places`."""
    rates, table, count, spacing = grid.rates, grid.table, len(voltages) - 1, (1 << shift) / TICKS * span
    for row in range(len(vertex)):
        vertex[row] = 0.0
    area, end = 0.0, 0
    for k in range(count + 1):
        start, end = end, places[k] - grid.offsets[k] + grid.firsts[k + 1] if k < count else TICKS >> shift
        height = swing(voltages[k, 0], voltages[k, 1])
        area += height * (end - start)
        for cell in range(start, end if height else start):
            left = grid.slots[k] + 2 * (cell - grid.firsts[k])
            lowest = left + (rates[left + 1] < rates[left])
            if rates[left + 2] < rates[lowest]:
                lowest = left + 2
            for row in range(len(vertex)):
                vertex[row] += table[row, lowest]
    for row in range(len(vertex)):
        if direction[row] != 0:
            vertex[row] -= math.copysign(area * SAG * rows.unit * (rows.orders[row] * spacing) ** 3, direction[row])
        vertex[row] = vertex[row] * spacing - rows.targets[row]


@compiled
def _advise(
    rows: Rows,
    waves: Floats,
    span: float,
    voltages: Floats,
    counts: Ints,
    ranges: Ints,
    directions: Floats,
    grid: Grid,
    hull: Hull,
    choices: Ints,
    nearest: Floats,
    distances: Floats,
) -> float:
    """As `guide._advise`, which is left the boxes that are narrower than the pulses."""
    row_count, m, terms = len(rows.orders), rows.targets[0], 0.0
    vertex, per_radian = np.empty(row_count), TICKS / span
    for box in range(len(counts)):
        count, box_ranges, direction = counts[box], ranges[box], directions[box].reshape(-1)
        own = voltages[box, : count + 1]
        shift, widest, narrowest = _shift_for(box_ranges, count, _WIDEST_CELL * per_radian)
        is_narrow = min(widest / _NARROW, narrowest / _NARROWEST) < m * per_radian
        if is_narrow or not tabulate(waves, own, box_ranges, shift, grid):
            continue
        points, size, distance, choices[0, box] = grid.slots[count + 1], 0, math.inf, -1
        terms += 8 * points * row_count
        clear(hull.basis)
        for _ in range(_STEPS):
            terms += row_count * (points + 25 * row_count) + 10 * points
            if margin(rows, directions[box], own, box_ranges, shift, span, (SAG, 2 * ROUNDING), grid) > 0:
                choices[0, box] = shift
                break
            trace_back(grid.values, grid.offsets, box_ranges, shift, count, hull.places[size])
            _vertex(rows, direction, own, hull.places[size], shift, span, grid, vertex)
            grown = take_in(hull, size, vertex, direction)
            if grown < 0:
                break
            size, before, distance = grown, distance, 0.0
            for row in range(row_count):
                distance += direction[row] ** 2
            if not distance > (_TOUCHING * m) ** 2 or (distance == before and size > 1):
                break
        weights = hull.weights[:size] / hull.weights[:size].sum()
        cut = cut_for(weights, hull.places, grid.offsets, box_ranges, shift, count, nearest[box])
        choices[1, box], choices[2, box] = cut
        distances[box] = distance
    return terms


class ThinGuide:
    """It looks at the equations alone. Other limits count once a box is small."""

    def __init__(self, space: ThinSpace) -> None:
        self._space, self._equations = space, np.flatnonzero(space.rows.limits == 0)
        rows, own = space.rows, self._equations
        self._rows = Rows(
            rows.orders[own], rows.gains[own], rows.targets[own], rows.limits[own], rows.mixes[own], rows.unit
        )
        self._waves = np.ascontiguousarray(space.waves[:, :, self._equations])
        sizes = len(self._equations), space.problem.angle_count
        self._room = grid_for(*sizes), hull_for(*sizes)

    def advise(
        self, shape: Ints, ranges: Ints, directions: Floats, choices: Ints, nearest: Floats, distances: Floats
    ) -> float:
        """Fills the last four for the boxes that it takes, and returns the terms summed."""
        space, own = self._space, np.ascontiguousarray(directions[:, self._equations])
        boxes = space.voltages[shape], space.shapes.counts[shape], ranges, own
        terms = _advise(self._rows, self._waves, space.span, *boxes, *self._room, choices, nearest, distances)
        directions[choices[0] != UNTOUCHED] = 0.0
        directions[:, self._equations] = own
        return terms

    def cut_anew(self, shape: Ints, ranges: Ints, nearest: Floats, choices: Ints) -> None:
        """For the boxes of both guides, from their nearest points."""
        space, per_radian = self._space, TICKS / self._space.span
        sizes = _NEAR * per_radian, _LEAST_AREA * space.problem.m * per_radian
        _cut_by_area(space.voltages[shape], space.shapes.counts[shape], ranges, nearest, *sizes, choices)
