"""The distinct near-best patterns of one problem."""

import math

import numpy as np

from opptable.search.polish import Candidate, polish
from opptable.signals import narrowest_pulse
from opptable.trusted.problem import Pattern, Problem

TIE = 1e-9
"""Objectives this close, relatively, count as equal; mirror images and other twins differ by rounding alone."""
_ABSOLUTE_TIE = 1e-25
_LEAST_GAIN = 1e-6
"""A pattern counts as an improvement if it is better by more than this share."""
_SAME_ANGLE = 1e-5
"""In radians."""
_BINDING_WIDTH = 1.001
"""A pulse narrower than this times the minimum is taken to be held by it."""
_MOST_CANDIDATES = 40


def same_pattern(one: Pattern, other: Pattern, tolerance: float = _SAME_ANGLE) -> bool:
    """Whether they have the same levels, and angles that differ by less than `tolerance` radians."""
    if len(one.levels) != len(other.levels) or (one.levels != other.levels).any():
        return False
    return bool(np.abs(one.angles - other.angles).max(initial=0) < tolerance)


class Pool:
    """The best local optima found so far.

    `candidates` ascend in value. Of two that tie, the one with fewer switchings, then the older, comes first.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.candidates: list[Candidate] = []

    @property
    def best(self) -> Candidate | None:
        return self.candidates[0] if self.candidates else None

    @property
    def value(self) -> float:
        """The best pattern's objective; infinite without a pattern."""
        return self.candidates[0].value if self.candidates else math.inf

    @property
    def pulse_binds(self) -> bool:
        """Whether there is a minimum pulse, and no best pattern that is clear of it."""
        width = self.problem.min_pulse
        if not width:
            return False
        return self.best is None or narrowest_pulse(self.problem, self.best.pattern) < width * _BINDING_WIDTH

    def has_improved_on(self, value: float) -> bool:
        """Whether the best pattern is clearly better than an earlier `value`."""
        return self.value < value * (1 - _LEAST_GAIN)

    def bound_for(self, gap: float) -> float:
        """The lower bound that puts the best pattern within this gap, with a little to spare for rounding."""
        return self.value * (1 - gap * (1 - 1e-6))

    def add(self, candidate: Candidate | None) -> None:
        """Put the candidate in its place, unless the same pattern is there already and as good."""
        if candidate is None:
            return
        rank = 0
        for other in self.candidates:
            is_tied = math.isclose(other.value, candidate.value, rel_tol=TIE, abs_tol=_ABSOLUTE_TIE)
            is_better = other.value < candidate.value
            if (is_tied or is_better) and same_pattern(other.pattern, candidate.pattern):
                return
            comes_first = len(other.pattern.angles) <= len(candidate.pattern.angles) if is_tied else is_better
            if comes_first:
                rank += 1
        self.candidates.insert(rank, candidate)
        del self.candidates[_MOST_CANDIDATES:]

    def offer(self, pattern: Pattern, thorough: bool = True) -> Candidate | None:
        """Solve locally from `pattern`, and keep and return the result. `thorough` is as for `polish`."""
        candidate = polish(self.problem, pattern, thorough)
        self.add(candidate)
        return candidate

    def within(self, share: float) -> list[Candidate]:
        """The candidates that cost at most `share` more than the best."""
        most = self.value * (1 + share) * (1 + TIE) + _ABSOLUTE_TIE
        return [candidate for candidate in self.candidates if candidate.value <= most]
