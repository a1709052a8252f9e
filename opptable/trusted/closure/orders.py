"""What a limit on the common mode says of the angles in one box (step "Common mode")."""

import math

import numpy as np
from flint import arb

from opptable.trusted.common_mode import ROUNDING, common_mode_limit, gap_forms
from opptable.trusted.numeric import Ints
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.waveform import edges

Orders = dict[tuple[int, ...], arb]
"""The least value of row @ angles, for some rows of whole numbers."""


def orders_of(problem: Problem, levels: Ints, lows: list[arb], highs: list[arb]) -> Orders | None:
    """Pulses that clash need an open gap. Where the box has room for only one, it is that one. None if it has none."""
    limit, found = common_mode_limit(problem), Orders()
    if limit is None or not lows:
        return found
    low, high = (np.array([float(end) for end in ends]) for ends in (lows, highs))
    middle = Pattern((low + high) / 2, levels)
    pulses = limit.clashes(*edges(problem, middle), float((high - low).max()))
    for rows, thirds in zip(*gap_forms(problem, len(lows), pulses), strict=True):
        widest = np.maximum(rows * low, rows * high).sum(axis=2) + thirds * (math.pi / 3)
        has_room = widest + ROUNDING >= limit.margin
        gaps = set(zip(map(tuple, rows[has_room].tolist()), thirds[has_room].tolist(), strict=True))
        if not gaps:
            return None
        row, third = gaps.pop()
        if not gaps and any(row):
            least = limit.margin - third * arb.pi() / 3
            found[row] = found.get(row, least).max(least)
    return found
