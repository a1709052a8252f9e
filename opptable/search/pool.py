"""The distinct near-best patterns of one problem."""

import math

import numpy as np

from opptable.search.polish import Candidate, polish
from opptable.signals import narrowest_pulse
from opptable.trusted.problem import Pattern, Problem

TIE = 1e-9
"""Objectives this close, relatively, count as equal; mirror images and other twins differ by rounding alone."""
_SAME_ANGLE = 1e-5
_ROOM = 40


def same_pattern(one: Pattern, other: Pattern, tolerance: float = _SAME_ANGLE) -> bool:
    if len(one.levels) != len(other.levels) or (one.levels != other.levels).any():
        return False
    return bool(np.abs(one.angles - other.angles).max(initial=0) < tolerance)


class Pool:
    """`candidates` ascend in value. Of two that tie, the one with fewer switchings, then the older, comes first."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.candidates: list[Candidate] = []

    @property
    def best(self) -> Candidate | None:
        return self.candidates[0] if self.candidates else None

    @property
    def value(self) -> float:
        return self.candidates[0].value if self.candidates else math.inf

    @property
    def pulse_binds(self) -> bool:
        """Whether there is a minimum pulse, and no best pattern that is clear of it."""
        best, width = self.best, self.problem.min_pulse
        return width > 0 and (best is None or narrowest_pulse(self.problem, best.pattern) < width * 1.001)

    def add(self, candidate: Candidate | None) -> None:
        if candidate is None:
            return
        rank = 0
        for other in self.candidates:
            tie = math.isclose(other.value, candidate.value, rel_tol=TIE, abs_tol=1e-25)
            if (tie or other.value < candidate.value) and same_pattern(other.pattern, candidate.pattern):
                return
            rank += len(other.pattern.angles) <= len(candidate.pattern.angles) if tie else other.value < candidate.value
        self.candidates.insert(rank, candidate)
        del self.candidates[_ROOM:]

    def offer(self, pattern: Pattern, thorough: bool = True) -> Candidate | None:
        """Polish `pattern` and keep the result."""
        candidate = polish(self.problem, pattern, thorough)
        self.add(candidate)
        return candidate

    def within(self, share: float) -> list[Candidate]:
        """The candidates that cost at most `share` more than the best."""
        return [c for c in self.candidates if c.value <= self.value * (1 + share) * (1 + TIE) + 1e-25]
