"""The highest value of a heating's quantity, over all instants and a range of current angles, by bisection."""

import heapq
import itertools
import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from opptable.trusted.heat.bends import bends_of
from opptable.trusted.heat.course import Course, levels_of, with_an_edge
from opptable.trusted.heat.devices import Heating
from opptable.trusted.numeric import Floats, above, rigorous
from opptable.trusted.objective import Edges

Range = tuple[float, float]
_MOST_SPLITS = 20_000


class Spot(NamedTuple):
    """An instant, as a `share` of the way through a `cell` of a `Course`, and the current's `lag` in radians."""

    cell: int
    share: float
    lag: float


class Peak(NamedTuple):
    """No value is above `bound`. The highest that was seen is `value`, at `spot`."""

    bound: float
    value: float
    spot: Spot


def peak_of(
    heating: Heating,
    angles: Floats,
    levels: tuple[int, ...],
    lags: Range,
    value_at: Callable[[Spot], float],
    enough: float,
    precision: float,
) -> Peak:
    """For half a period with at least one edge. `value_at` is at least the quantity at a spot.

    It ends once the bound is at most `enough`, or within `precision` of a value.
    """
    bends, count = bends_of(heating, levels), len(angles)
    widths = (np.diff(angles, append=angles[0] + math.pi) + 1e-14).tolist()
    # Where the device does not conduct it only cools, so the start of such a cell stands for all of it.
    cell_levels = [*levels[1:], *(-level for level in levels[1:])] if heating.network else levels[:1]
    in_time = [bends.in_time(level) * widths[cell % count] ** 2 / 8 for cell, level in enumerate(cell_levels)]
    seen: dict[Spot, float] = {}
    boxes: list[tuple[float, int, Range, Range]] = []
    best = -math.inf, Spot(0, 0.0, lags[0])

    @cache
    def over_lags(low: float, high: float) -> float:
        if low == high:
            return 0.0
        return bends.bulge(angles - high, angles - low, np.full(count, high - low), high - low, np.zeros(count))

    def add(cell: int, shares: Range, own_lags: Range) -> None:
        nonlocal best
        corners = [Spot(cell, share, lag) for share, lag in itertools.product(shares, own_lags)]
        for spot in corners:
            if spot not in seen:
                seen[spot] = value_at(spot)
                best = max(best, (seen[spot], spot))
        bulge = in_time[cell] * (shares[1] - shares[0]) ** 2 + over_lags(*own_lags)
        bound = math.nextafter(max(seen[spot] for spot in corners) + bulge, math.inf)
        heapq.heappush(boxes, (-bound, cell, shares, own_lags))

    for cell, bend in enumerate(in_time):
        add(cell, (0.0, 1.0 if bend else 0.0), lags)
    for _ in range(_MOST_SPLITS):
        if -boxes[0][0] <= max(enough, best[0] + precision):
            break
        _, cell, (start, end), (low, high) = heapq.heappop(boxes)
        if in_time[cell] * (end - start) ** 2 > over_lags(low, high):
            add(cell, (start, (start + end) / 2), (low, high))
            add(cell, ((start + end) / 2, end), (low, high))
        else:
            add(cell, (start, end), (low, (low + high) / 2))
            add(cell, (start, end), ((low + high) / 2, high))
    return Peak(-boxes[0][0], *best)


@rigorous
def proved_peak(heating: Heating, edges: Edges, lags: Range, enough: float, precision: float) -> Peak:
    """With each value in ball arithmetic."""
    edges = with_an_edge(edges)
    angles, levels = np.array([float(angle) for angle, _ in edges]), levels_of([float(step) for _, step in edges])

    @cache
    def course(lag: float) -> Course:
        return Course(heating, edges, lag)

    def value_at(spot: Spot) -> float:
        return above(course(spot.lag).at(spot.cell, spot.share))

    return peak_of(heating, angles, tuple(levels), lags, value_at, enough, precision)
