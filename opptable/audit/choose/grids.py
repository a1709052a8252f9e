"""Whether the fundamentals of a table form a grid that someone chose."""

import math
from dataclasses import dataclass

import numpy as np

from opptable.audit.choose.candidate import MColumn
from opptable.audit.choose.stated_m import Match
from opptable.audit.waves import Waves
from opptable.scales import M_SCALES
from opptable.trusted.numeric import Floats, Ints

_ROUND_GRIDS = [(step, scale) for step in (0.1, 0.05, 0.025, 0.01, 0.005, 0.001) for scale in M_SCALES]
_MOST = 0.7
"""Real tables have rows at which the solver failed."""


@dataclass(frozen=True)
class Grid:
    """Row i has the fundamental first + i step, to within `miss`."""

    first: float
    step: float
    miss: float


def _usual(misses: Floats) -> Floats:
    """Along the last axis."""
    count = misses.shape[-1]
    return np.sort(misses)[..., math.ceil(_MOST * count) - 1 if count > 4 else -1]


def even_grid(waves: Waves, rows: Ints) -> Grid | None:
    """Any smooth curve is nearly straight over a short stretch, so the misses count against the whole range of m."""
    m, places = waves.m[waves.are_telling], rows[waves.are_telling]
    if len(m) < 3 or len(m) < len(rows) / 2:
        return None
    apart = max(len(m) // 3, 1)
    step = float(np.median((m[apart:] - m[:-apart]) / (places[apart:] - places[:-apart])))
    first = float(np.median(m - step * places))
    miss, reach = float(_usual(np.abs(m - first - step * places))), abs(step) * np.ptp(places)
    rounding = min(float(np.median(waves.slack)) / 2, 0.01 * reach)
    return (
        Grid(first, step, miss)
        if reach >= 0.005 and miss <= max(rounding, reach * (3e-3 if len(m) > 4 else 1e-3))
        else None
    )


def round_scale(waves: Waves, is_even: bool, chance: float) -> tuple[str, float] | None:
    """The scale on which the fundamentals are multiples of a round step, and that step.

    If they are evenly spaced, a few round ones make the others round too.
    """
    m = waves.m[waves.are_telling]
    is_coarse = len(m) < 3 and waves.errors.max() > 1e-3  # round angles such as 60 deg have round cosines
    if 2 * len(m) < len(waves.m) or is_coarse:
        return None
    multiples = np.outer([M_SCALES[scale][0] / step for step, scale in _ROUND_GRIDS], m)
    shares = 2 * _usual(np.abs(multiples - multiples.round()))
    for index in np.flatnonzero(shares <= 0.1):
        if shares[index] ** min(len(np.unique(multiples[index].round())), 3 if is_even else 6) <= chance:
            step, scale = _ROUND_GRIDS[index]
            return scale, step
    return None


def stated_grid(grid: Grid, count: int, constants: dict[str, float], scales: list[str]) -> Match | None:
    """The constants that state this grid of `count` rows: its first m, and its step or its last m."""
    names, values = list(constants), np.array(list(constants.values()))
    found = []
    for scale in scales if names else []:
        first, step = grid.first * M_SCALES[scale][0], grid.step * M_SCALES[scale][0]
        start = int(np.abs(values - first).argmin())
        for steps in (values, (values - values[start]) / (count - 1)):
            other = int(np.abs(steps - step).argmin())
            stated = values[start] + steps[other] * np.arange(count)
            miss = float(np.abs(stated - first - step * np.arange(count)).max())
            if miss <= min(3 * grid.miss + 5e-4, abs(step) * count / 100):
                words = " and ".join(dict.fromkeys([names[start], names[other]]))
                found.append(Match(MColumn(f"the grid of {words}", stated), scale, 1.0, miss, 1.0, is_close=True))
    return min(found, key=lambda match: match.miss, default=None)
