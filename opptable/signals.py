"""A pattern as signals over the angle, and its pulse widths, in floating point. No check rests on these."""

import math

import numpy as np
from numpy.typing import ArrayLike

from opptable.trusted.numeric import Complexes, Floats
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.waveform import unfolded


def mirror_image(pattern: Pattern) -> Pattern:
    """A half-wave pattern backwards: it has the same amplitudes."""
    return Pattern(math.pi - pattern.angles[::-1], pattern.levels[::-1].copy())


def output(problem: Problem, pattern: Pattern, theta: ArrayLike) -> Floats:
    """The phase voltage at `theta`, in units of half the DC-link voltage."""
    half = unfolded(problem, pattern)
    turns, within = np.divmod(np.asarray(theta, dtype=float), math.pi)
    return problem.outputs(half.levels)[np.searchsorted(half.angles, within, side="right")] * (1 - 2 * (turns % 2))


def flux(problem: Problem, pattern: Pattern, theta: ArrayLike) -> Floats:
    """The integral of the phase voltage over the angle, with zero mean."""
    half = unfolded(problem, pattern)
    corners = np.concatenate([[0.0], half.angles, [math.pi]])
    integral = np.concatenate([[0.0], np.cumsum(np.diff(corners) * problem.outputs(half.levels))])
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
