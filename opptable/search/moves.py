"""Changes to a pattern's level sequence, from which a local solve can start. Angles are in radians."""

import numpy as np

from opptable.trusted.numeric import Ints
from opptable.trusted.problem import Pattern


def pulses_of(pattern: Pattern) -> Ints:
    """The index of each edge that the next one undoes."""
    return np.flatnonzero(pattern.levels[2:] == pattern.levels[:-2])


def without_pulse(pattern: Pattern, edge: int) -> Pattern:
    """Without this edge of `pulses_of`, and the next one."""
    return Pattern(np.delete(pattern.angles, [edge, edge + 1]), np.delete(pattern.levels, [edge + 1, edge + 2]))


def with_pulse(pattern: Pattern, slot: int, start: float, end: float, level: int) -> Pattern:
    """With a pulse to `level` from `start` to `end`, after the pattern's first `slot` edges."""
    angles = np.insert(pattern.angles, slot, [start, end])
    return Pattern(angles, np.insert(pattern.levels, slot + 1, [level, pattern.levels[slot]]))


def with_last_edge(pattern: Pattern, angle: float, step: int) -> Pattern:
    """With one more edge at its end, which changes the level by `step`."""
    return Pattern(np.append(pattern.angles, angle), np.append(pattern.levels, pattern.levels[-1] + step))
