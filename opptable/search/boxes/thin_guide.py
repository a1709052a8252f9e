"""The guide for thin pulses. Like `guide.Wolfe`, it uses only IEEE operations in a fixed order."""

import math

import numpy as np

from opptable.search.boxes.cuts import ANGLE, CUT, NO_DIRECTION, SHIFT, UNTOUCHED, cut_for, round_middle, trace_back
from opptable.search.boxes.hull import Hull, clear, hull_for, take_in
from opptable.trusted.boxes.pulses import FINEST, MOST_POINTS, ROUNDING, SAG, Grid, grid_for, margin, swing, tabulate
from opptable.trusted.boxes.separation import TICKS, Rows
from opptable.trusted.boxes.thin import ThinSpace
from opptable.trusted.jit import compiled, lean
from opptable.trusted.numeric import Floats, Ints

_CELLS = 12
"""The least number of cells in the widest range."""
_WIDEST_CELL = 0.017
"""In radians."""
_NARROW = 0.4
_NARROWEST = 0.05
"""Times m. A box is left to the other guide once its widest range, or its narrowest, is below these."""
_NEAR = 0.07
"""A box that is narrower than this, in radians, is cut by its pulses' areas."""
_LEAST_AREA = 1e-4
"""Times m. With it, even a pulse of no width has its range cut in the end."""
_MOST_STEPS = 80
_TOUCHING = 1e-6
"""A point meets the equations if it misses them by less than this times m. Some roots are singular as m goes to 0."""


@lean
def _shift_for(ranges: Ints, count: int, spacing: float) -> tuple[int, int, int]:
    """The exponent of the cells' width, at most `spacing` ticks if there is room; the widest and narrowest range."""
    widest, narrowest, total = 1, TICKS, 0
    for i in range(count):
        width = ranges[i, 1] - ranges[i, 0]
        widest = max(widest, width)
        narrowest = min(narrowest, width)
        total += width
    shift = 40
    while shift > FINEST + 1 and (1 << shift) > min(widest / _CELLS, narrowest, spacing):
        shift -= 1
    while (total >> shift) > MOST_POINTS // 3:
        shift += 1
    return shift, widest, narrowest


@lean
def _heaviest(voltages: Floats, ranges: Ints, nearest: Floats, floor: float) -> int:
    """The x with the most area beside it, times its range's squared width: the hull's error is about that.

    So a pulse of next to no width keeps its wide range, and the boxes do not multiply along it.
    """
    count = len(voltages) - 1
    angle, most = 0, -1.0
    for i in range(count):
        start = nearest[i - 1] if i else 0.0
        end = nearest[i + 1] if i + 1 < count else float(TICKS)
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
            choices[ANGLE, box] = angle
            choices[CUT, box] = round_middle(ranges[box, angle, 0], ranges[box, angle, 1])


@lean
def _vertex(
    rows: Rows, direction: Floats, voltages: Floats, places: Ints, shift: int, span: float, grid: Grid, vertex: Floats
) -> None:
    """`vertex` becomes the amplitudes, less their targets, that `margin` took for the x at the samples `places`."""
    rates, table = grid.rates, grid.table
    count = len(voltages) - 1
    spacing = (1 << shift) / TICKS * span
    for row in range(len(vertex)):
        vertex[row] = 0.0
    area = 0.0
    end = 0
    for k in range(count + 1):  # each stretch between two x, in cells
        start = end
        end = places[k] - grid.offsets[k] + grid.firsts[k + 1] if k < count else TICKS >> shift
        height = swing(voltages[k, 0], voltages[k, 1])
        area += height * (end - start)
        for cell in range(start, end if height else start):
            left = grid.slots[k] + 2 * (cell - grid.firsts[k])  # the first of the cell's three Bezier points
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
    row_count = len(rows.orders)
    m = rows.targets[0]
    per_radian = TICKS / span
    vertex = np.empty(row_count)
    terms = 0.0
    for box in range(len(counts)):
        count = counts[box]
        box_ranges = ranges[box]
        direction = directions[box].reshape(-1)
        own = voltages[box, : count + 1]
        shift, widest, narrowest = _shift_for(box_ranges, count, _WIDEST_CELL * per_radian)
        is_narrow = min(widest / _NARROW, narrowest / _NARROWEST) < m * per_radian
        if is_narrow or not tabulate(waves, own, box_ranges, shift, grid):
            continue
        points = grid.slots[count + 1]
        size = 0
        distance = math.inf
        choices[SHIFT, box] = NO_DIRECTION
        terms += 8 * points * row_count
        clear(hull.basis)
        for _ in range(_MOST_STEPS):
            terms += row_count * (points + 25 * row_count) + 10 * points
            if margin(rows, directions[box], own, box_ranges, shift, span, (SAG, 2 * ROUNDING), grid) > 0:
                choices[SHIFT, box] = shift
                break
            trace_back(grid.values, grid.offsets, box_ranges, shift, count, hull.places[size])
            _vertex(rows, direction, own, hull.places[size], shift, span, grid, vertex)
            grown = take_in(hull, size, vertex, direction)
            if grown < 0:
                break
            size = grown
            before = distance
            distance = 0.0
            for row in range(row_count):
                distance += direction[row] ** 2
            if not distance > (_TOUCHING * m) ** 2 or (distance == before and size > 1):
                break
        weights = hull.weights[:size] / hull.weights[:size].sum()
        angle, cut = cut_for(weights, hull.places, grid.offsets, box_ranges, shift, count, nearest[box])
        choices[ANGLE, box] = angle
        choices[CUT, box] = cut
        distances[box] = distance
    return terms


class ThinGuide:
    """It looks at the equations alone. Other limits count once a box is small."""

    def __init__(self, space: ThinSpace) -> None:
        self._space = space
        rows = space.rows
        self._equations = own = np.flatnonzero(rows.limits == 0)
        self._rows = Rows(
            rows.orders[own], rows.gains[own], rows.targets[own], rows.limits[own], rows.mixes[own], rows.unit
        )
        self._waves = np.ascontiguousarray(space.waves[:, :, own])
        self._grid = grid_for(len(own), space.problem.angle_count)
        self._hull = hull_for(len(own), space.problem.angle_count)

    def advise(
        self, shape: Ints, ranges: Ints, directions: Floats, choices: Ints, nearest: Floats, distances: Floats
    ) -> float:
        """Fills the last four for the boxes that it takes, and returns the terms summed."""
        space = self._space
        own_directions = np.ascontiguousarray(directions[:, self._equations])
        terms = _advise(
            self._rows,
            self._waves,
            space.span,
            space.voltages[shape],
            space.shapes.counts[shape],
            ranges,
            own_directions,
            self._grid,
            self._hull,
            choices,
            nearest,
            distances,
        )
        directions[choices[SHIFT] != UNTOUCHED] = 0.0
        directions[:, self._equations] = own_directions
        return terms

    def cut_anew(self, shape: Ints, ranges: Ints, nearest: Floats, choices: Ints) -> None:
        """For the boxes of both guides, from their nearest points."""
        space = self._space
        per_radian = TICKS / space.span
        near = _NEAR * per_radian
        least_area = _LEAST_AREA * space.problem.m * per_radian
        _cut_by_area(space.voltages[shape], space.shapes.counts[shape], ranges, nearest, near, least_area, choices)
