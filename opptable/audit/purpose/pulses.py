"""A table's minimum pulse, its dropped pulses and its phase."""

import math

import numpy as np

from opptable.audit.waves import Waves
from opptable.trusted.numeric import Bools, Floats
from opptable.trusted.problem import Pattern, Problem

_SOLVER = 2e-6
"""How closely an optimiser meets a minimum pulse, in radians."""
_ROUND = math.radians(0.1)


def without_dropped_pulses(shape: Problem, pattern: Pattern, error: float) -> Pattern:
    """Two equal angles that undo each other switch nothing, nor does one that meets its own mirror image.

    `error` is the rounding of the angles, which the end of a span is subject to.
    """
    angles, levels = list[float](), [int(pattern.levels[0])]
    for angle, level in zip(pattern.angles.tolist(), pattern.levels[1:].tolist(), strict=True):
        if angles and abs(angle - angles[-1]) <= 1e-9 and level == levels[-2]:
            del angles[-1], levels[-1]
        else:
            angles.append(angle)
            levels.append(level)
    near = min(error, 1e-4) + 1e-9
    if shape.half_wave:
        while len(angles) > 1 and angles[0] == 0 and abs(angles[-1] - math.pi) <= near and levels[1] == -levels[-2]:
            angles, levels = angles[1:-1], levels[1:-1]
    else:
        while angles and abs(angles[-1] - shape.span) <= near:
            del angles[-1], levels[-1]
        if shape.levels == 2 and angles and angles[0] == 0:
            del angles[0], levels[0]
    return Pattern(np.array(angles), np.array(levels, dtype=np.int64))


def advanced(pattern: Pattern, lag: float) -> Pattern:
    """A half wave, `lag` radians earlier. What leaves the half period at one end comes back upside down."""
    turns, angles = np.divmod(pattern.angles - lag, math.pi)
    order = np.argsort(angles, kind="stable")
    steps = (np.diff(pattern.levels) * (1 - 2 * (turns.astype(int) % 2)))[order]
    return Pattern(angles[order], np.cumsum([-steps.sum() // 2, *steps]))


def least_pulse(waves: Waves, narrowest: Floats, is_free: Bools, least: float) -> tuple[float, int] | None:
    """The width at which the narrowest pulses stop, and the number of rows that stop there.

    `least` is the narrowest of the whole table. Only a row that `is_free`, and not fixed by its harmonics, can show it.
    """
    tolerance = 4 * float(np.median(waves.errors)) + _SOLVER
    rows = is_free & (narrowest <= least + tolerance)
    if not rows.any() or least < 20 * tolerance:
        return None
    # Near a smooth minimum, the width would change with the square of the angles' moves.
    moved = np.ptp(waves.angles[rows], axis=0).max()
    is_plateau = rows.sum() >= (2 if tolerance < 2e-5 else 3) and moved**2 >= 25 * tolerance
    width = float(np.median(narrowest[rows]))
    nearest = round(width / _ROUND) * _ROUND
    is_round = abs(width - nearest) <= tolerance / 2
    if is_plateau or (is_round and tolerance < _ROUND / 200):
        return nearest if is_round else width, int(rows.sum())
    return None
