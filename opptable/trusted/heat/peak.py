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
_ANGLE_ROUNDING = 1e-14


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


class _Region(NamedTuple):
    """The spots of one `cell` within these ranges. The quantity is at most minus `priority` there."""

    priority: float
    cell: int
    shares: Range
    lags: Range


def _halves(whole: Range) -> tuple[Range, Range]:
    low, high = whole
    middle = (low + high) / 2
    return (low, middle), (middle, high)


def _bulges_in_time(heating: Heating, angles: Floats, levels: tuple[int, ...]) -> list[float]:
    """For each cell of a period, how far the quantity can rise above its chord. One cell does for a mean loss."""
    bends = bends_of(heating, levels)
    widths = (np.diff(angles, append=angles[0] + math.pi) + _ANGLE_ROUNDING).tolist()
    if heating.network:
        first_half = list(levels[1:])
        cell_levels = first_half + [-level for level in first_half]
    else:
        cell_levels = [levels[0]]
    return [bends.in_time(level) * widths[cell % len(angles)] ** 2 / 8 for cell, level in enumerate(cell_levels)]


def peak_of(
    heating: Heating,
    angles: Floats,
    levels: tuple[int, ...],
    lags: Range,
    value_at: Callable[[Spot], float],
    enough: float,
    precision: float,
) -> Peak:
    """The peak for half a period with at least one edge. `value_at` is an upper bound on the quantity at a spot.

    A region's bound is its highest corner plus its bulges in time and over the lags. The region with the highest bound
    is halved, until that bound is at most `enough`, or within `precision` of a value.
    """
    bends = bends_of(heating, levels)
    cell_bulges = _bulges_in_time(heating, angles, levels)
    seen: dict[Spot, float] = {}
    regions: list[_Region] = []  # a heap, with the highest bound first
    best = -math.inf, Spot(0, 0.0, lags[0])

    def bulge_in_time(cell: int, shares: Range) -> float:
        return cell_bulges[cell] * (shares[1] - shares[0]) ** 2

    @cache
    def bulge_over_lags(low: float, high: float) -> float:
        if low == high:
            return 0.0
        # All edges and the instant move together, so no age changes.
        moves = np.full(len(angles), high - low)
        return bends.bulge(angles - high, angles - low, moves, instant=high - low, ages=np.zeros(len(angles)))

    def add(cell: int, shares: Range, own_lags: Range) -> None:
        nonlocal best
        corners = [Spot(cell, share, lag) for share, lag in itertools.product(shares, own_lags)]
        for spot in corners:
            if spot not in seen:
                seen[spot] = value_at(spot)
                best = max(best, (seen[spot], spot))
        highest_corner = max(seen[spot] for spot in corners)
        bulge = bulge_in_time(cell, shares) + bulge_over_lags(*own_lags)
        bound = math.nextafter(highest_corner + bulge, math.inf)
        heapq.heappush(regions, _Region(-bound, cell, shares, own_lags))

    for cell, bulge in enumerate(cell_bulges):
        # Where the device does not conduct it only cools, so the start of such a cell stands for all of it.
        add(cell, (0.0, 1.0 if bulge else 0.0), lags)
    for _ in range(_MOST_SPLITS):
        best_value = best[0]
        if -regions[0].priority <= max(enough, best_value + precision):
            break
        region = heapq.heappop(regions)
        if bulge_in_time(region.cell, region.shares) > bulge_over_lags(*region.lags):
            for half in _halves(region.shares):
                add(region.cell, half, region.lags)
        else:
            for half in _halves(region.lags):
                add(region.cell, region.shares, half)
    return Peak(-regions[0].priority, *best)


@rigorous
def proved_peak(heating: Heating, edges: Edges, lags: Range, enough: float, precision: float) -> Peak:
    """`peak_of`, with each value worked out in ball arithmetic."""
    edges = with_an_edge(edges)
    angles = np.array([float(angle) for angle, _ in edges])
    levels = levels_of([float(step) for _, step in edges])

    @cache
    def course(lag: float) -> Course:
        return Course(heating, edges, lag)

    def value_at(spot: Spot) -> float:
        return above(course(spot.lag).at(spot.cell, spot.share))

    return peak_of(heating, angles, tuple(levels), lags, value_at, enough, precision)
