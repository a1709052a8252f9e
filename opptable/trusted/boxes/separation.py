"""The one test that discards a box: a direction in which all its amplitudes lie beyond all that are allowed.

A box holds n ascending whole numbers t, each within its range. Angle i is start + i width + length t / TICKS, so
the order of the t is the minimum pulse. In a folded box that is x, and the angle is x, 60 deg - x or 60 deg + x.
A direction has one or two numbers for each row of `Rows`: the factors of the sine's and, for half waves, the cosine's
amplitude.
"""

import math
from typing import NamedTuple

import numpy as np

from opptable.trusted.jit import compiled, lean
from opptable.trusted.numeric import Bools, Floats, Ints

TICKS = 2**40
MOST_SAMPLES = 2**14
BEND, ROUNDING = 0.125, 1e-13
"""Between samples h apart, a function dips at most BEND h^2 times its curvature. ROUNDING is for order 1 and step 1."""


class Rows(NamedTuple):
    """The objective is at least the sum of |gain amplitude|^2 over the rows with a gain.

    In the other rows the amplitude is within `limits` of `targets`. It is `unit` / order times the sum of its terms,
    plus `mixes` [rows, 2], a complex number, times the amplitude of the order 2 lower. The order 0 stands for the
    last angle less the first, or for one of the `Sums`.
    """

    orders: Ints
    gains: Floats
    targets: Floats
    limits: Floats
    mixes: Floats
    unit: float


class Shapes(NamedTuple):
    """For each level sequence: its `counts` of angles, `steps` [sequences, n], and the step at 0 that never moves.

    `thirds` [sequences, n] says in which third of the quarter period a folded angle lies. It is 0 without folding.
    """

    counts: Ints
    steps: Floats
    fixed: Floats
    starts: Floats
    lengths: Floats
    width: float
    thirds: Ints


class Sums(NamedTuple):
    """The conditions of the rows from `first_row` on. Each is at most its row's target plus its limit.

    A condition is its entry of `rests` [conditions, sequences], plus one of its polylines `lines` [conditions, kinds,
    nodes] at each angle. The nodes are `spacing` apart. `kinds` [sequences, n] says which polyline an angle has.
    """

    first_row: int
    lines: Floats
    spacing: float
    kinds: Ints
    rests: Floats


@lean
def allowance(rows: Rows, direction: Floats, goal: float) -> tuple[float, float, float]:
    """The most that direction . amplitudes can be for a feasible pattern whose objective is at most `goal`.

    Also bounds on the curvature, and on the rounding error, of the term of one unit step.
    """
    square = linear = curvature = size = 0.0
    for row in range(len(rows.orders)):
        length = math.sqrt(direction[row, 0] ** 2 + (direction[row, 1] ** 2 if direction.shape[1] > 1 else 0.0))
        length = length * (1 + 1e-12) + 1e-150  # its square may have underflowed
        if rows.gains[row] > 0:
            square += (length / rows.gains[row]) ** 2
        else:
            linear += direction[row, 0] * rows.targets[row] + length * rows.limits[row]
        length *= 1 + abs(rows.mixes[row, 0]) + abs(rows.mixes[row, 1])
        curvature += length * rows.unit * rows.orders[row]
        size += length * 2
    return math.sqrt(square) * math.sqrt(goal) + linear, curvature, size


@compiled
def at_angle_zero(rows: Rows, row: int) -> float:
    """The amplitude of a quarter wave's unit step there."""
    if rows.orders[row] == 0:
        return 0.0
    return rows.unit * (1 / rows.orders[row] + rows.mixes[row, 0] / (rows.orders[row] - 2))


@compiled
def turned_quarter(cosines: Floats, sines: Floats) -> None:
    """`cosines` holds angles from 0 to pi, each less pi/2. It gets their cosines, and `sines` their sines.

    The series gives the same bits on every CPU, within 2e-15.
    """
    for j in range(len(cosines)):
        x, odd, even = cosines[j], 1.0, 1.0
        for n in range(22, 0, -2):
            odd, even = 1 - odd * (x * x) * (1 / (n * (n + 1))), 1 - even * (x * x) * (1 / (n * (n - 1)))
        cosines[j], sines[j] = -x * odd, even


@compiled
def sample(shapes: Shapes, shape: int, ranges: Ints, shift: int, offsets: Ints, cosines: Floats, sines: Floats) -> int:
    """The cosine and sine at each multiple of 2^shift in each range, rounded outward; those of angle i from offsets[i].

    Returns their number, or -1 if there is no room.
    """
    used = 0
    for i in range(shapes.counts[shape]):
        first, last = ranges[i, 0] >> shift, -(-ranges[i, 1] >> shift)
        if used + last - first >= len(cosines):
            return -1
        offsets[i], base = used, shapes.starts[shape] + i * shapes.width - math.pi / 2
        length = shapes.lengths[shape]
        if shapes.thirds[shape, i] == 1:
            base, length = -2 * math.pi / 3 - base, -length
        elif shapes.thirds[shape, i] == 2:
            base += math.pi / 3
        for point in range(first, last + 1):
            cosines[used] = base + (point << shift) / TICKS * length
            used += 1
    offsets[shapes.counts[shape]] = used
    turned_quarter(cosines[:used], sines)
    return used


@lean
def add_extent(
    shapes: Shapes, shape: int, ranges: Ints, shift: int, offsets: Ints, factor: float, values: Floats
) -> None:
    """Adds `factor` times the last angle less the first to the sum of one value for each angle."""
    last, spacing = shapes.counts[shape] - 1, (1 << shift) / TICKS * shapes.lengths[shape]
    if last < 1:
        return
    for j in range(offsets[1]):
        values[j] -= factor * ((ranges[0, 0] >> shift) + j) * spacing
    for j in range(offsets[last + 1] - offsets[last]):
        values[offsets[last] + j] += factor * (((ranges[last, 0] >> shift) + j) * spacing + last * shapes.width)


@lean
def _on_polyline(line: Floats, place: float) -> float:
    place = min(max(place, 0.0), len(line) - 1.0)
    node = min(int(place), len(line) - 2)
    return line[node] + (line[node + 1] - line[node]) * (place - node)


@lean
def add_below(line: Floats, first: float, step: float, factor: float, values: Floats) -> None:
    """Adds `factor` times numbers whose own polyline is below `line`. They stand at first + j step, in its nodes."""
    here, dip_before = _on_polyline(line, first), 0.0
    for j in range(len(values) - 1):
        start, end = first + j * step, first + (j + 1) * step
        ahead, dip = _on_polyline(line, end), 0.0
        slope = (ahead - here) / step
        for node in range(max(math.ceil(start), 0), min(math.ceil(end), len(line))):
            dip = max(dip, here + slope * (node - start) - line[node])
        values[j] += factor * (here - max(dip, dip_before))
        here, dip_before = ahead, dip
    values[len(values) - 1] += factor * (here - dip_before)


@lean
def add_sum(
    sums: Sums,
    condition: int,
    shapes: Shapes,
    shape: int,
    ranges: Ints,
    shift: int,
    offsets: Ints,
    factor: float,
    values: Floats,
) -> None:
    """Adds `factor` times the condition, without its rest, to the sum of one value for each angle."""
    spacing = (1 << shift) / TICKS * shapes.lengths[shape]
    for i in range(shapes.counts[shape]):
        first = shapes.starts[shape] + i * shapes.width + (ranges[i, 0] >> shift) * spacing
        line, own = sums.lines[condition, sums.kinds[shape, i]], values[offsets[i] : offsets[i + 1]]
        add_below(line, first / sums.spacing, spacing / sums.spacing, factor, own)


@lean
def least_sum(values: Floats, offsets: Ints, ranges: Ints, shift: int, count: int) -> float:
    """The least sum of one value for each angle, over ascending samples.

    It leaves in each value the least sum up to that angle, over its samples up to that one.
    """
    for i in range(count):
        own, least = values[offsets[i] : offsets[i + 1]], math.inf
        if i:
            # The previous angle's samples, from this one's first on. Beyond them, its last holds.
            earlier = values[offsets[i - 1] + (ranges[i, 0] >> shift) - (ranges[i - 1, 0] >> shift) : offsets[i]]
            shared = min(len(earlier), len(own))
            for j in range(shared):
                own[j] += earlier[j]
            beyond, last = own[shared:], values[offsets[i] - 1]
            for j in range(len(beyond)):
                beyond[j] += last
        for j in range(len(own)):
            least = own[j] = min(least, own[j])
    return values[offsets[count] - 1] if count else 0.0


@compiled
def _polynomial(rows: Rows, direction: Floats, cosines: Floats, sines: Floats, real: Floats, imaginary: Floats) -> None:
    """`real` becomes direction . (the amplitudes of a unit step) at each sample, by Horner's rule in exp(2j angle)."""
    coefficients, highest = np.zeros((rows.orders.max() // 2 + 1, 2)), 0
    for row in range(len(rows.orders)):
        a, b, order = direction[row, 0], direction[row, 1] if direction.shape[1] > 1 else 0.0, rows.orders[row]
        if order == 0:
            continue
        coefficients[order // 2, 0] += a * rows.unit / order
        coefficients[order // 2, 1] += b * rows.unit / order
        if order > 1:
            c, s = rows.mixes[row, 0] * rows.unit / (order - 2), rows.mixes[row, 1] * rows.unit / (order - 2)
            coefficients[order // 2 - 1, 0] += a * c + b * s
            coefficients[order // 2 - 1, 1] += b * c - a * s
        if a != 0 or b != 0:
            highest = max(highest, order // 2)
    for j in range(len(real)):
        real[j] = imaginary[j] = 0.0
    for power in range(highest, -1, -1):
        a, b = coefficients[power, 0], coefficients[power, 1]
        for j in range(len(real)):
            c, s = cosines[j] * cosines[j] - sines[j] * sines[j], 2 * cosines[j] * sines[j]
            real[j], imaginary[j] = real[j] * c - imaginary[j] * s + a, real[j] * s + imaginary[j] * c + b
    for j in range(len(real)):
        real[j] = real[j] * cosines[j] - imaginary[j] * sines[j]


@compiled
def separated(
    rows: Rows,
    shapes: Shapes,
    sums: Sums,
    shape: Ints,
    ranges: Ints,
    directions: Floats,
    shifts: Ints,
    goal: float,
    errors: tuple[float, float],
) -> Bools:
    """For each box, whether its direction shows that it holds no feasible pattern with an objective of at most `goal`.

    A box with a negative shift is not tested. `errors` is (BEND, ROUNDING).
    """
    found, offsets = np.zeros(len(shape), np.bool_), np.empty(ranges.shape[1] + 1, np.int64)
    room = np.empty((4, MOST_SAMPLES))
    for box in range(len(shape)):
        own, shift, direction = shape[box], shifts[box], directions[box]
        count = shapes.counts[own]
        used = sample(shapes, own, ranges[box], shift, offsets, room[0], room[1]) if 0 <= shift <= 40 else -1
        if used < 0:
            continue
        values, height, at_zero = room[2][:used], 1e-12, 0.0
        _polynomial(rows, direction, room[0], room[1], values, room[3])
        for i in range(count):
            height += abs(shapes.steps[own, i])
            for j in range(offsets[i], offsets[i + 1]):
                values[j] *= shapes.steps[own, i]
        for row in range(len(rows.orders)):
            at_zero += shapes.fixed[own] * direction[row, 0] * at_angle_zero(rows, row)
            if rows.orders[row] == 0 and row < sums.first_row:
                add_extent(shapes, own, ranges[box], shift, offsets, direction[row, 0], values)
        for condition in range(len(sums.lines)):
            factor = direction[sums.first_row + condition, 0]
            if factor < 0:  # a sum is known only from below
                at_zero = -math.inf
            elif factor > 0:
                at_zero += factor * sums.rests[condition, own]
                add_sum(sums, condition, shapes, own, ranges[box], shift, offsets, factor, values)
        most, curvature, size = allowance(rows, direction, goal)
        spacing = (1 << shift) / TICKS * shapes.lengths[own]
        dip = errors[0] * curvature * height * spacing**2 + errors[1] * size * 2 * (count + 8)
        found[box] = size < 1e100 and least_sum(values, offsets, ranges[box], shift, count) + at_zero - dip > most
    return found
