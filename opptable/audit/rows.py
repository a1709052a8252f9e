"""The rows of the chosen table, as patterns."""

import math
from dataclasses import dataclass, replace

import numpy as np

from opptable.audit.choose.evidence import Choice
from opptable.audit.purpose.pulses import advanced, without_dropped_pulses
from opptable.audit.waves import Waves
from opptable.config.keys import MOST_D
from opptable.errors import InputError
from opptable.trusted import exact
from opptable.trusted.problem import Pattern, Problem

_NO_PHASE = 1e-6


@dataclass(frozen=True, eq=False)
class Row:
    """`m` is the stated one, on the file's scale, and `axis` the stated second angle; either may be NaN.

    `written` is the pattern as the file has it, and None if it has none. In `pattern`, its `dropped` pulses are gone,
    and it is `lag` radians earlier, so that its fundamental is a sine. Rounding has moved each angle by at most
    `error`, and each harmonic by at most `slack`.
    """

    line: int
    m: float
    axis: float
    shape: Problem
    written: Pattern | None = None
    pattern: Pattern | None = None
    error: float = 0.0
    slack: float = 0.0
    dropped: int = 0
    lag: float = 0.0


def _with_pattern(row: Row, waves: Waves, index: int) -> Row:
    written, error, slack = waves.pattern(index), float(waves.errors[index]), float(waves.slack[index])
    row = replace(row, written=written, error=error, slack=slack)
    if exact.form_fault(replace(row.shape, unipolar=False), written):
        return row
    pattern, fundamental = without_dropped_pulses(row.shape, written, error), waves.fundamentals[index]
    row = replace(row, pattern=pattern, dropped=math.ceil((len(written.angles) - len(pattern.angles)) / 2))
    if row.shape.half_wave and abs(fundamental - abs(fundamental)) > slack + _NO_PHASE:
        lag = -float(np.angle(fundamental))
        return replace(row, pattern=advanced(pattern, lag), lag=lag)
    return row


def rows_of(source: str, choice: Choice, waves: Waves) -> list[Row]:
    """`waves` are those of all rows. A row's d is that of its `d` column, or else the fewest that its angles need."""
    candidate, unknown = choice.candidate, np.full(len(waves.counts), np.nan)
    ms = choice.m.values / choice.reading.m_unit if choice.m else unknown
    axis = unknown if candidate.axis is None else candidate.axis
    ds = np.fmax(waves.d, unknown if candidate.d is None else np.floor(candidate.d))
    rows = []
    for index, line in enumerate(candidate.lines):
        if ds[index] > MOST_D:
            raise InputError(f"{source}:{line}: d = {ds[index]:g} is above the limit of {MOST_D}. Check the columns.")
        row = Row(line, float(ms[index]), float(axis[index]), replace(waves.shape, d=max(int(ds[index]), 1)))
        rows.append(_with_pattern(row, waves, index) if waves.counts[index] else row)
    return rows
