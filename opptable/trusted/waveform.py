"""A pattern over the whole period: its edges and harmonics."""

import math

import numpy as np
from numpy.typing import ArrayLike

from opptable.trusted.numeric import Complexes, Floats
from opptable.trusted.problem import Pattern, Problem


def unfolded(problem: Problem, pattern: Pattern) -> Pattern:
    """The same waveform as a half-wave pattern on [0, pi], whose last level is minus its first."""
    if problem.half_wave:
        return pattern
    angles = np.concatenate([pattern.angles, math.pi - pattern.angles[::-1]])
    levels = np.concatenate([pattern.levels, pattern.levels[-2::-1]])
    if levels[0] == 0:
        return Pattern(angles, levels)
    # Two levels also switch at angle 0.
    return Pattern(np.concatenate([[0.0], angles]), np.concatenate([[-levels[0]], levels]))


def edges(problem: Problem, pattern: Pattern) -> tuple[Floats, Floats]:
    """Angles in [0, pi] and steps of the output over half a period."""
    half = unfolded(problem, pattern)
    return half.angles, problem.steps(half.levels)


def phasors(problem: Problem, pattern: Pattern, orders: ArrayLike) -> Complexes:
    """For each odd order n, the amplitude of sin(n theta) plus 1j times that of cos(n theta)."""
    angles, steps = edges(problem, pattern)
    n = np.asarray(orders, dtype=float)
    return np.exp(-1j * np.outer(n, angles)) @ steps * (2 / math.pi) / n


def disc_misses(problem: Problem, pattern: Pattern) -> Complexes:
    """[discs]: a_n + mix a_(n-2) - target, for each of the problem's `discs`."""
    orders = np.array([disc.order for disc in problem.discs])
    targets = np.array([disc.target for disc in problem.discs])
    mixes = np.array([disc.mix for disc in problem.discs])
    misses = phasors(problem, pattern, orders) - targets
    if not mixes.any():
        return misses
    return misses + mixes * phasors(problem, pattern, orders - 2)
