"""Whether some numbers of the file are the fundamentals of its angles."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opptable.audit.choose.candidate import Claim, MColumn
from opptable.audit.waves import Waves
from opptable.scales import M_SCALES
from opptable.trusted.numeric import Floats, Ints

M_TOLERANCE = 5e-3
"""How far a row may miss its m before that is a fault, beyond its rounding."""
_FIT = 0.02
_UNITS = (100.0, 1000.0, 10000.0, *(2.0**bits for bits in range(7, 33)))
"""Per cent, and fixed point."""
_CHANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Match:
    """`miss` is that of a usual row, and `share` that of the rows that fit. It `is_close` if it can be no accident."""

    column: MColumn
    scale: str
    unit: float
    miss: float
    share: float
    is_close: bool


def ratio(waves: Waves, stated: Floats) -> float:
    """The usual factor from the rows' true m to the `stated`; NaN if there is none."""
    rows = waves.are_telling & np.isfinite(stated)
    return float(np.median(stated[rows] / waves.m[rows])) if rows.any() else math.nan


def _is_no_accident(true: Floats, misses: Floats) -> bool:
    """The rows of a smooth table hang together, so three count at most."""
    distinct = len(np.unique(true.round(4)))
    if not distinct:
        return False
    room = np.ptp(true) if distinct > 1 else true.max()
    return bool((2 * np.quantile(misses, 0.7) / room) ** min(distinct, 3) <= _CHANCE)


def _match(waves: Waves, column: MColumn, stated: Floats, scale: str, unit: float) -> Match | None:
    """Most rows have to fit within 2 %. A row without an m has no vote."""
    rows = np.isfinite(stated) & (waves.are_telling | (column.claim is not Claim.NONE))
    true, stated = waves.m * M_SCALES[scale][0], stated / unit
    misses = np.abs(true - stated)
    fits = (waves.are_patterns & (misses <= _FIT * np.abs(stated) + 1e-3))[rows]
    if fits.sum() * 2 <= (rows.sum() if column.claim is not Claim.NONE else len(rows)):
        return None
    telling = rows & waves.are_telling
    is_close = _is_no_accident(true[telling], misses[telling])
    return Match(column, scale, unit, float(np.median(misses[rows])), float(fits.mean()), is_close)


def matches(waves: Waves, rows: Ints, column: MColumn, given: dict[str, str]) -> Iterator[Match]:
    """`waves` are those of these `rows`. A staircase's m may count each of its steps as 1."""
    stated = column.values[rows]
    factor = ratio(waves, stated)
    for scale in [given["m_scale"]] if "m_scale" in given else M_SCALES:
        usual = [*_UNITS, *[float(waves.shape.highest)] * (waves.shape.highest > 1 and scale == "six-step")]
        near = [unit for unit in usual if abs(factor / M_SCALES[scale][0] / unit - 1) <= _FIT]
        for unit in [float(given["m_unit"])] if "m_unit" in given else [1.0, *near]:
            found = _match(waves, column, stated, scale, unit)
            is_expected = column.claim is Claim.NAMED and (unit in (1, 100) or "m_unit" in given)
            if found and (found.is_close or is_expected or (column.claim is Claim.PRESUMED and unit == 1)):
                yield found
