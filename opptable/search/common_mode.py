"""A limit on the common mode as linear constraints: near one pattern, it is an order of the three phases' edges."""

import math
from typing import NamedTuple

import numpy as np

from opptable.trusted.common_mode import CommonModeLimit, gap_forms, gaps_of
from opptable.trusted.numeric import Floats, Ints
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.waveform import edges

GAP_MARGIN = 1e-11
"""Edges are kept this much further apart than the limit needs, so that rounding never swaps them."""
_REACH = 1.0
"""Pulses that are further apart than this, over the number of angles, get no constraint until they meet."""


class Linear(NamedTuple):
    """rows @ x - least."""

    rows: Floats
    least: Floats

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        return self.rows @ x - self.least, self.rows


def overlap_of(limit: CommonModeLimit, problem: Problem, pattern: Pattern) -> float:
    """In radians; not positive if the pattern keeps the limit."""
    angles, steps = edges(problem, pattern)
    return limit.overlap(angles[None], steps)


class OrderRows:
    """After `focus`, the `gaps` have to be at least 0. With no common mode at all, the `ties` have to be 0."""

    def __init__(self, limit: CommonModeLimit, problem: Problem, levels: Ints) -> None:
        self._limit, self._problem, self._levels = limit, problem, levels
        self.ties = self.gaps = self._linear({})

    def _linear(self, thirds: dict[tuple[int, ...], int], margin: float = 0.0) -> Linear:
        rows = np.array(list(thirds), float).reshape(len(thirds), len(self._levels) - 1)
        return Linear(rows, margin - np.array(list(thirds.values()), float) * (math.pi / 3))

    def _pattern(self, x: Floats) -> Pattern:
        """A solver's x may be slightly out of order."""
        ascending = np.maximum.accumulate(x)
        return Pattern(ascending if self._problem.half_wave else np.clip(ascending, 0, math.pi / 2), self._levels)

    def focus(self, x: Floats) -> None:
        """For each three pulses that clash, hold open the gap between two of them that is widest now."""
        angles, steps = edges(self._problem, self._pattern(x))
        pulses = self._limit.clashes(angles, steps, _REACH / len(x))
        widths = gaps_of(angles, pulses) - 10 * np.eye(3)
        chosen = np.arange(len(pulses)), *np.divmod(widths.reshape(-1, 9).argmax(axis=1), 3)
        rows, thirds = gap_forms(self._problem, len(x), pulses)
        tightest: dict[tuple[int, ...], int] = {}
        for row, third in zip(map(tuple, rows[chosen].tolist()), thirds[chosen].tolist(), strict=True):
            if any(row):
                tightest[row] = min(third, tightest.get(row, third))
        tied = {row for row, third in tightest.items() if tightest.get(tuple(-each for each in row)) == -third}
        self.ties = self._linear({row: tightest[row] for row in sorted(tied) if row > (0,) * len(row)})
        margin = self._limit.margin + GAP_MARGIN if self._limit.most else 0.0
        self.gaps = self._linear({row: third for row, third in tightest.items() if row not in tied}, margin)

    def is_passed(self, x: Floats) -> bool:
        return overlap_of(self._limit, self._problem, self._pattern(x)) > 0
