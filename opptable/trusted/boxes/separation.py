"""The one test that discards a box: a direction in which all its amplitudes lie beyond all that are allowed.

It is a separating hyperplane (step "The test"). `separated` compares the least of direction . amplitudes over the box,
from `least_sum`, with the most that a good pattern can have, from `allowance`.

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
BEND = 0.125
"""Between samples h apart, a function dips at most BEND h^2 times its curvature."""
ROUNDING = 1e-13
"""A bound on the rounding error of a term of the order 1 and the step 1."""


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
    # The objective's rows count by Cauchy's inequality, and the others by their targets and limits.
    square = linear = curvature = size = 0.0
    for row in range(len(rows.orders)):
        of_cosine = direction[row, 1] if direction.shape[1] > 1 else 0.0
        length = math.sqrt(direction[row, 0] ** 2 + of_cosine**2)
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
    """The row's amplitude for a quarter wave's unit step at the angle 0."""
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
            odd = 1 - odd * (x * x) * (1 / (n * (n + 1)))
            even = 1 - even * (x * x) * (1 / (n * (n - 1)))
        cosines[j] = -x * odd  # -sin x
        sines[j] = even  # cos x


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
        offsets[i] = used
        base = shapes.starts[shape] + i * shapes.width - math.pi / 2  # as `turned_quarter` takes its angles
        length = shapes.lengths[shape]
        if shapes.thirds[shape, i] == 1:  # 60 deg - x
            base, length = -2 * math.pi / 3 - base, -length
        elif shapes.thirds[shape, i] == 2:  # 60 deg + x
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
    last = shapes.counts[shape] - 1
    spacing = (1 << shift) / TICKS * shapes.lengths[shape]
    if last < 1:
        return
    for j in range(offsets[1]):
        values[j] -= factor * ((ranges[0, 0] >> shift) + j) * spacing
    for j in range(offsets[last + 1] - offsets[last]):
        values[offsets[last] + j] += factor * (((ranges[last, 0] >> shift) + j) * spacing + last * shapes.width)


@lean
def _on_polyline(line: Floats, place: float) -> float:
    """The polyline's value at a place that is counted in nodes. It is flat beyond its ends."""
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
        # The chord between two samples is highest above the polyline at one of its nodes.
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
        line = sums.lines[condition, sums.kinds[shape, i]]
        own = values[offsets[i] : offsets[i + 1]]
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
        order = rows.orders[row]
        a = direction[row, 0]
        b = direction[row, 1] if direction.shape[1] > 1 else 0.0
        if order == 0:
            continue
        coefficients[order // 2, 0] += a * rows.unit / order
        coefficients[order // 2, 1] += b * rows.unit / order
        if order > 1:  # the row's mix of the order 2 lower
            c = rows.mixes[row, 0] * rows.unit / (order - 2)
            s = rows.mixes[row, 1] * rows.unit / (order - 2)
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
    bend, rounding = errors
    found = np.zeros(len(shape), np.bool_)
    offsets = np.empty(ranges.shape[1] + 1, np.int64)
    room = np.empty((4, MOST_SAMPLES))
    cosines, sines, real, imaginary = room[0], room[1], room[2], room[3]
    for box in range(len(shape)):
        own, shift, direction = shape[box], shifts[box], directions[box]
        count = shapes.counts[own]
        used = sample(shapes, own, ranges[box], shift, offsets, cosines, sines) if 0 <= shift <= 40 else -1
        if used < 0:
            continue

        # direction . amplitudes is a constant plus one of the `values` for each angle.
        values = real[:used]
        _polynomial(rows, direction, cosines, sines, values, imaginary)
        height = 1e-12  # an upper bound on the sum of |step|
        constant = 0.0
        for i in range(count):
            height += abs(shapes.steps[own, i])
            for j in range(offsets[i], offsets[i + 1]):
                values[j] *= shapes.steps[own, i]
        for row in range(len(rows.orders)):
            constant += shapes.fixed[own] * direction[row, 0] * at_angle_zero(rows, row)
            if rows.orders[row] == 0 and row < sums.first_row:
                add_extent(shapes, own, ranges[box], shift, offsets, direction[row, 0], values)
        for condition in range(len(sums.lines)):
            factor = direction[sums.first_row + condition, 0]
            if factor < 0:  # a sum is known only from below
                constant = -math.inf
            elif factor > 0:
                constant += factor * sums.rests[condition, own]
                add_sum(sums, condition, shapes, own, ranges[box], shift, offsets, factor, values)

        most, curvature, size = allowance(rows, direction, goal)
        spacing = (1 << shift) / TICKS * shapes.lengths[own]
        between_samples = bend * curvature * height * spacing**2
        by_rounding = rounding * size * 2 * (count + 8)
        least = least_sum(values, offsets, ranges[box], shift, count) + constant - (between_samples + by_rounding)
        found[box] = size < 1e100 and least > most
    return found
