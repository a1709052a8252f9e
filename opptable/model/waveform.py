"""A pattern over the whole period: edges, output, harmonics, flux and pulse widths."""

import math

import numpy as np
from numpy.typing import ArrayLike

from opptable.model.numeric import Complexes, Floats
from opptable.model.problem import Pattern, Problem


def unfolded(problem: Problem, pattern: Pattern) -> Pattern:
    """The same waveform as a half-wave pattern on [0, pi], whose last level is minus its first."""
    if problem.half_wave:
        return pattern
    angles = np.concatenate([pattern.angles, math.pi - pattern.angles[::-1]])
    levels = np.concatenate([pattern.levels, pattern.levels[-2::-1]])
    if levels[0] == 0:
        return Pattern(angles, levels)
    return Pattern(np.concatenate([[0.0], angles]), np.concatenate([[-levels[0]], levels]))


def edges(problem: Problem, pattern: Pattern) -> tuple[Floats, Floats]:
    """Angles in [0, pi] and steps of the output over half a period."""
    half = unfolded(problem, pattern)
    return half.angles, np.diff(half.levels) * problem.level_scale


def phasors(problem: Problem, pattern: Pattern, orders: ArrayLike) -> Complexes:
    """For each odd order n, the amplitude of sin(n theta) plus 1j times that of cos(n theta)."""
    angles, steps = edges(problem, pattern)
    n = np.asarray(orders, dtype=float)
    return np.exp(-1j * np.outer(n, angles)) @ steps * (2 / math.pi) / n


def output(problem: Problem, pattern: Pattern, theta: ArrayLike) -> Floats:
    """The phase voltage at `theta`, in units of half the DC-link voltage."""
    half = unfolded(problem, pattern)
    turns, within = np.divmod(np.asarray(theta, dtype=float), math.pi)
    return half.levels[np.searchsorted(half.angles, within, side="right")] * problem.level_scale * (1 - 2 * (turns % 2))


def flux(problem: Problem, pattern: Pattern, theta: ArrayLike) -> Floats:
    """The integral of the phase voltage over the angle, with zero mean."""
    half = unfolded(problem, pattern)
    corners = np.concatenate([[0.0], half.angles, [math.pi]])
    integral = np.concatenate([[0.0], np.cumsum(np.diff(corners) * half.levels)]) * problem.level_scale
    turns, within = np.divmod(np.asarray(theta, dtype=float), math.pi)
    return np.interp(within, corners, integral - integral[-1] / 2) * (1 - 2 * (turns % 2))


def flux_vector(problem: Problem, pattern: Pattern, theta: ArrayLike) -> Complexes:
    """The three phases' flux as alpha + 1j beta; phase b lags phase a by 120 degrees."""
    shifts = 2 * math.pi / 3 * np.arange(3)
    phases = [flux(problem, pattern, np.asarray(theta) - shift) * np.exp(1j * shift) for shift in shifts]
    return np.sum(phases, axis=0) * (2 / 3)


def narrowest_pulse(problem: Problem, pattern: Pattern) -> float:
    """The least angle between consecutive switchings all round the period; inf without any."""
    angles = unfolded(problem, pattern).angles
    return float(np.diff(angles, append=angles[0] + math.pi).min()) if len(angles) else math.inf
