"""A second test that discards a box. It sums over the pulses, so its allowance shrinks with them (step "Thin pulses").

The n ascending x of a box part their span into n + 1 stretches. In stretch k, the amplitude of a row grows with x at
the rate voltages[k] . waves[row]. The nodes of the grid are the multiples of 2^shift ticks.
"""

import math
from typing import NamedTuple

import numpy as np

from opptable.trusted.boxes.separation import TICKS, Rows, allowance, least_sum, turned_quarter
from opptable.trusted.jit import compiled, lean
from opptable.trusted.numeric import Bools, Floats, Ints

FINEST = 26
"""`waves` holds each multiple of 2^FINEST ticks. A cell's middle has to be one of them."""
MOST_POINTS = 2**12
SAG = 0.0081
"""On a cell of width h, a function is within SAG h^3 times its third derivative of its parabola: sqrt(3) / 216."""
ROUNDING = 2e-11
"""What the test gives away for each angle, per unit of the direction's size."""


class Grid(NamedTuple):
    """Room for the work on one box.

    `table` [rows, points] has the rates' control points: those of stretch k from `slots[k]` on, two for each cell from
    the node `firsts[k]` on, and the last node. `rates` has them in one direction. `offsets` and `values` are as for
    `least_sum`.
    """

    table: Floats
    rates: Floats
    firsts: Ints
    slots: Ints
    offsets: Ints
    values: Floats
    sums: Floats


def grid_for(rows: int, angles: int) -> Grid:
    firsts, slots, offsets = np.zeros((3, angles + 2), np.int64)
    rates, values, sums = np.zeros((3, MOST_POINTS))
    return Grid(np.zeros((rows, MOST_POINTS)), rates, firsts, slots, offsets, values, sums)


def waves_of(orders: Ints, folded: bool) -> Floats:
    """[places, 2, rows]: 4/pi times sin(order x) and sin(order (60 deg - x)), for x up to 30 deg, or else 90 deg."""
    cells = TICKS >> FINEST
    half_turn = 6 * cells
    cosines = np.arange(half_turn) / half_turn * math.pi - math.pi / 2
    sines = np.empty(half_turn)
    turned_quarter(cosines, sines)
    circle = np.concatenate([sines, -sines]) * (4 / math.pi)
    x = np.arange(cells + 1) * (1 if folded else 3)
    angles = np.stack([x, 2 * cells - x], axis=1)
    return circle[angles[:, :, None] * orders % len(circle)]


@lean
def swing(a: float, b: float) -> float:
    """An upper bound on the amplitude of a sin(nx) + b sin(n (60 deg - x)), for an order n = 6k +- 1, or for b = 0."""
    return max(abs(a), abs(b), abs(a - b))


@lean
def tabulate(waves: Floats, voltages: Floats, ranges: Ints, shift: int, grid: Grid) -> bool:
    """Fills the table for the cells that each stretch with a voltage can reach. Returns whether there was room."""
    table, firsts, slots, offsets = grid.table, grid.firsts, grid.slots, grid.offsets
    count = len(voltages) - 1
    for k in range(count + 1):
        # The nodes that the stretch can reach. -(-t >> shift) rounds up.
        first = ranges[k - 1, 0] >> shift if k else 0
        last = -(-ranges[k, 1] >> shift) if k < count else TICKS >> shift
        a, b = voltages[k, 0], voltages[k, 1]
        points = 2 * (last - first) + 1 if swing(a, b) else 0
        firsts[k] = first
        slots[k + 1] = slots[k] + points
        offsets[k + 1] = offsets[k] + (last - (ranges[k, 0] >> shift) + 1 if k < count else 0)
        if max(slots[k + 1], offsets[k + 1]) > MOST_POINTS:
            return False
        for row in range(len(table)):
            own = table[row, slots[k] : slots[k + 1]]
            for j in range(points):
                place = (2 * first + j) << (shift - 1 - FINEST)
                own[j] = a * waves[place, 0, row] + b * waves[place, 1, row]
            # A parabola lies between its ends and the point where their tangents meet.
            for j in range(1, points, 2):
                own[j] = 2 * own[j] - (own[j - 1] + own[j + 1]) / 2
    return True


@lean
def project(direction: Floats, count: int, grid: Grid) -> None:
    """Fills the `rates` from the `table`."""
    rates = grid.rates[: grid.slots[count + 1]]
    for j in range(len(rates)):
        rates[j] = 0.0
    for row in range(len(direction)):
        factor, line = direction[row, 0], grid.table[row]
        for j in range(len(rates)):
            rates[j] += factor * line[j]


@lean
def least_cells(sag: float, voltages: Floats, ranges: Ints, shift: int, grid: Grid) -> float:
    """The least sum over all cells, for x on nodes. A cell counts its lowest control point, less `sag` times its swing.

    A stretch adds its running sum at the x that ends it, less that at the x that starts it.
    """
    firsts, slots, offsets, values, sums = grid.firsts, grid.slots, grid.offsets, grid.values, grid.sums
    count, total = len(voltages) - 1, 0.0
    for j in range(offsets[count]):
        values[j] = 0.0
    for k in range(count + 1):
        rates = grid.rates[slots[k] : slots[k + 1]]
        loss = sag * swing(voltages[k, 0], voltages[k, 1])
        total = 0.0
        if not len(rates):
            continue
        for cell in range(len(rates) // 2):
            total += min(rates[2 * cell], rates[2 * cell + 1], rates[2 * cell + 2]) - loss
            sums[cell + 1] = total
        if k > 0:
            starts = values[offsets[k - 1] : offsets[k]]
            for j in range(len(starts)):
                starts[j] -= sums[j]
        if k < count:
            ends = values[offsets[k] : offsets[k + 1]]
            reached = sums[firsts[k + 1] - firsts[k] :]
            for j in range(len(ends)):
                ends[j] += reached[j]
    # The last stretch ends with the span, so its whole sum counts.
    return least_sum(values, offsets, ranges, shift, count) + total


@lean
def margin(
    rows: Rows,
    direction: Floats,
    voltages: Floats,
    ranges: Ints,
    shift: int,
    span: float,
    errors: tuple[float, float],
    grid: Grid,
) -> float:
    """By how much direction . amplitudes, all over a tabulated box, is above what the constraints allow."""
    sag_factor, rounding_factor = errors
    count = len(voltages) - 1
    spacing = (1 << shift) / TICKS * span
    size = sag = 0.0
    for row in range(len(direction)):
        size += abs(direction[row, 0])
        sag += sag_factor * abs(direction[row, 0]) * rows.unit * (rows.orders[row] * spacing) ** 3
    if not size < 1e100:
        return -math.inf
    project(direction, count, grid)
    least = spacing * least_cells(sag, voltages, ranges, shift, grid)
    rounding = rounding_factor * (size + sag) * (count + 8) + 1e-150
    most, _, _ = allowance(rows, direction, 0.0)
    return least - rounding - most


@compiled
def separated(
    rows: Rows,
    waves: Floats,
    span: float,
    voltages: Floats,
    counts: Ints,
    ranges: Ints,
    directions: Floats,
    shifts: Ints,
    errors: tuple[float, float],
    grid: Grid,
) -> Bools:
    """For each box, whether its direction shows that it holds no feasible pattern. `errors` is (SAG, ROUNDING)."""
    found = np.zeros(len(counts), np.bool_)
    for box in range(len(counts)):
        own, shift = voltages[box, : counts[box] + 1], shifts[box]
        if FINEST < shift <= 40 and tabulate(waves, own, ranges[box], shift, grid):
            found[box] = margin(rows, directions[box], own, ranges[box], shift, span, errors, grid) > 0
    return found
