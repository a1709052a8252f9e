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
_Forms = dict[tuple[int, ...], int]
"""Gaps between two edges. Each is its key's whole numbers times the angles, plus its value times pi / 3."""


class Linear(NamedTuple):
    """The constraints rows @ x - least."""

    rows: Floats
    least: Floats

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        """The values and the Jacobian."""
        return self.rows @ x - self.least, self.rows


def overlap_of(limit: CommonModeLimit, problem: Problem, pattern: Pattern) -> float:
    """By how many radians the phases' pulses overlap too much; not positive if the pattern keeps the limit."""
    angles, steps = edges(problem, pattern)
    return limit.overlap(angles[None], steps)


class CommonModeRows:
    """The limit's constraints on the angles of one level sequence, as `select_constraints` last chose them.

    The `gaps` have to be at least 0. The `ties` have to be 0, which only happens where no common mode is allowed.
    """

    def __init__(self, limit: CommonModeLimit, problem: Problem, levels: Ints) -> None:
        self._limit = limit
        self._problem = problem
        self._levels = levels
        self.ties = self.gaps = self._linear({})

    def _linear(self, forms: _Forms, margin: float = 0.0) -> Linear:
        rows = np.array(list(forms), float).reshape(len(forms), len(self._levels) - 1)
        thirds = np.array(list(forms.values()), float)
        return Linear(rows, margin - thirds * (math.pi / 3))

    def _pattern(self, x: Floats) -> Pattern:
        """With ascending angles: a solver's x may be slightly out of order."""
        ascending = np.maximum.accumulate(x)
        return Pattern(ascending if self._problem.half_wave else np.clip(ascending, 0, math.pi / 2), self._levels)

    def _widest_gaps(self, x: Floats) -> _Forms:
        """For each three pulses that clash, the gap between two of them that is widest at x."""
        angles, steps = edges(self._problem, self._pattern(x))
        pulses = self._limit.clashes(angles, steps, _REACH / len(x))
        widths = gaps_of(angles, pulses) - 10 * np.eye(3)  # [clashes, 3, 3]; a pulse has no gap to itself
        one, other = np.divmod(widths.reshape(-1, 9).argmax(axis=1), 3)
        widest = np.arange(len(pulses)), one, other
        rows, thirds = gap_forms(self._problem, len(x), pulses)
        forms: _Forms = {}
        for row, third in zip(map(tuple, rows[widest].tolist()), thirds[widest].tolist(), strict=True):
            if any(row):
                forms[row] = min(third, forms.get(row, third))  # the tighter of two with the same angles
        return forms

    def select_constraints(self, x: Floats) -> None:
        """Hold open the gaps that are widest at x. A gap whose negative has to stay open too is a tie."""
        forms = self._widest_gaps(x)
        ties: _Forms = {}
        gaps: _Forms = {}
        for row, third in forms.items():
            negative = tuple(-whole for whole in row)
            if forms.get(negative) != -third:
                gaps[row] = third
            elif row > negative:  # one of the two is enough
                ties[row] = third
        self.ties = self._linear(dict(sorted(ties.items())))
        self.gaps = self._linear(gaps, self._limit.margin + GAP_MARGIN if self._limit.most else 0.0)

    def is_violated(self, x: Floats) -> bool:
        """Whether x exceeds the limit, at any edges."""
        return overlap_of(self._limit, self._problem, self._pattern(x)) > 0
