"""What a limit on the common mode says of the angles in one box (step "Common mode")."""

import math

import numpy as np
from flint import arb

from opptable.trusted.common_mode import ROUNDING, common_mode_limit, gap_forms
from opptable.trusted.numeric import Ints
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.waveform import edges

Orders = dict[tuple[int, ...], arb]
"""The order in which edges of different phases must come: the least value of row @ angles, for some whole rows."""


def orders_of(problem: Problem, levels: Ints, lows: list[arb], highs: list[arb]) -> Orders | None:
    """Inequalities that the box's patterns meet if they keep the limit. None if none of them can keep it.

    Three pulses that clash need a gap as wide as the margin. Where the box has room for only one, it is that one.
    """
    limit = common_mode_limit(problem)
    found = Orders()
    if limit is None or not lows:
        return found
    low = np.array([float(end) for end in lows])
    high = np.array([float(end) for end in highs])
    middle = Pattern((low + high) / 2, levels)
    angles, steps = edges(problem, middle)
    clashes = limit.clashes(angles, steps, float((high - low).max()))
    all_rows, all_thirds = gap_forms(problem, len(lows), clashes)
    for rows, thirds in zip(all_rows, all_thirds, strict=True):
        widest = np.maximum(rows * low, rows * high).sum(axis=2) + thirds * (math.pi / 3)
        has_room = widest + ROUNDING >= limit.margin
        rows_with_room = map(tuple, rows[has_room].tolist())
        gaps = set(zip(rows_with_room, thirds[has_room].tolist(), strict=True))
        if not gaps:
            return None
        if len(gaps) > 1:
            continue
        row, third = gaps.pop()
        if any(row):
            least = limit.margin - third * arb.pi() / 3
            found[row] = found.get(row, least).max(least)
    return found
