"""What both guides do with the samples of a box: find those of the least sum, and choose a cut from them."""

from opptable.trusted.boxes.separation import TICKS
from opptable.trusted.jit import lean
from opptable.trusted.numeric import Floats, Ints

SHIFT, ANGLE, CUT = range(3)
"""The rows of a guide's `choices` [3, boxes]: the exponent of the sample spacing; the angle and tick to cut at."""
UNTOUCHED = -2
"""The shift of a box that has no advice yet."""
NO_DIRECTION = -1
"""The shift of a box for which no direction was found."""
_WIDTH_WEIGHT = 0.02
"""A range's squared width counts so much beside its vertices' variance, so that a wide one is cut in the end."""


@lean
def trace_back(values: Floats, offsets: Ints, ranges: Ints, shift: int, count: int, places: Ints) -> None:
    """`places` become the samples that gave `least_sum` its result, from the `values` that it left."""
    point = TICKS
    for i in range(count - 1, -1, -1):
        place = min(offsets[i] + point - (ranges[i, 0] >> shift), offsets[i + 1] - 1)
        while place > offsets[i] and values[place - 1] == values[place]:
            place -= 1
        places[i] = place
        point = place - offsets[i] + (ranges[i, 0] >> shift)


@lean
def round_middle(low: int, high: int) -> int:
    """The roundest number near the middle of a range."""
    unit = 1
    while 3 * unit < high - low:
        unit *= 2
    return (low + high + unit) // (2 * unit) * unit


@lean
def cut_for(
    weights: Floats, places: Ints, offsets: Ints, ranges: Ints, shift: int, count: int, nearest: Floats
) -> tuple[int, int]:
    """The angle in which the nearest point's vertices differ most, and where to cut it.

    `nearest` [n] becomes the ticks that the point stands for: the weighted mean of its vertices' samples.
    """
    angle, most = 0, -1.0
    for i in range(count):
        mean = square = 0.0
        for j in range(len(weights)):
            place = places[j, i] - offsets[i]
            mean += weights[j] * place
            square += weights[j] * place * place
        nearest[i] = (mean + (ranges[i, 0] >> shift)) * (1 << shift)
        spread = square - mean * mean + _WIDTH_WEIGHT * ((ranges[i, 1] - ranges[i, 0]) / (1 << shift)) ** 2
        if spread > most:
            angle, most = i, spread
    return angle, round_middle(ranges[angle, 0], ranges[angle, 1])
