"""The patterns on the way from a table's highest m to six-step (docs/firmware.md, "Up to six-step").

A staircase has the quarter-wave angles x, 3x, 5x and so on, one for each level, so all of its pulses close together.
"""

import math
from dataclasses import dataclass

import numpy as np

from opptable.export.quantise import M_ONE, TURN, least_width
from opptable.table.data import TableData
from opptable.table.layout import level_outputs
from opptable.trusted.numeric import Floats, Ints

_ENTRIES = 33
_OVERLAP = 0.02
"""The staircases begin this far below the table's highest m, to leave room for a hysteresis."""
_LEAST_X = TURN // 2**13
"""0.04 deg, where there is no minimum pulse: the steps stay apart, and miss 4/pi by less than 1e-4."""


@dataclass(frozen=True, eq=False)
class Stairs:
    """Ascending `m` and descending `x`, in the units of the C run-time. `usable` if they switch no more than any d."""

    m: Ints
    x: Ints
    usable: bool


def _fundamental(table: TableData, x: Floats) -> Floats:
    if table.sweep.levels == 2:
        return 4 / math.pi * (2 * np.cos(x) - 1)
    steps = np.diff(level_outputs(table.sweep))
    multiples = 2 * np.arange(len(steps)) + 1
    return 4 / math.pi * np.cos(np.outer(x, multiples)) @ steps


def _lowest_top(table: TableData) -> float:
    """The lowest m at which some d has its last pattern."""
    sweep = table.sweep
    rows = [np.flatnonzero(~np.isnan(block.cost)) for block in table.blocks.values()]
    return min((sweep.point(int(each[-1]))[0] for each in rows if len(each)), default=sweep.m[-1])


def stairs_of(table: TableData) -> Stairs:
    sweep = table.sweep
    steps = sweep.problem(1).highest
    width = max(least_width(sweep.problem(d)) for d in sweep.d)
    least = max(width if sweep.levels == 2 else math.ceil(width / 2), _LEAST_X)
    # The widest staircase still has a top pulse of 2x.
    candidates = np.linspace(least, max(TURN / (8 * steps), least), 4096)
    reached = _fundamental(table, candidates * (math.tau / TURN))
    wanted = min(_lowest_top(table), reached[0]) - _OVERLAP
    most = np.interp(wanted, reached[::-1], candidates[::-1])
    x = np.rint(np.linspace(most, least, _ENTRIES)).astype(np.int64)
    m = np.rint(_fundamental(table, x * (math.tau / TURN)) * M_ONE).astype(np.int64)
    return Stairs(m, x, steps <= sweep.d[0] and bool(np.all(np.diff(m) > 0)))
