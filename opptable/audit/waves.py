"""The waveforms of many rows at once, and what their spectra show. No bound rests on these."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from opptable.trusted.numeric import Bools, Complexes, Floats, Ints
from opptable.trusted.objective import load_orders
from opptable.trusted.problem import M_MAX, Pattern, Problem

_LEAST_M, _NEAR_SQUARE, _MEETING = 0.005, 0.002, 1e-5
LEAST_LOCAL_GAIN = 1e-3
"""A row that no small move improves by this share of J is a local optimum."""


@dataclass(frozen=True, eq=False)
class Waves:
    """`angles` [rows, n] in radians, and `levels` [rows, n + 1], padded as in our own table.

    `shape` has the levels and the symmetry. `counts` are the angles of each row, and `errors` the most that rounding
    has moved each of them.
    """

    shape: Problem
    angles: Floats
    levels: Ints
    counts: Ints
    errors: Floats

    def only(self, rows: Bools | Ints) -> "Waves":
        return Waves(self.shape, self.angles[rows], self.levels[rows], self.counts[rows], self.errors[rows])

    def pattern(self, row: int) -> Pattern:
        return Pattern(self.angles[row], self.levels[row]).trimmed()

    @cached_property
    def _outputs(self) -> Floats:
        return self.shape.outputs(np.clip(self.levels, -self.shape.highest, self.shape.highest))

    @cached_property
    def steps(self) -> Floats:
        return np.diff(self._outputs)

    @cached_property
    def d(self) -> Ints:
        return np.maximum(self.counts // 2, 1) if self.shape.half_wave else self.counts

    @cached_property
    def slack(self) -> Floats:
        """The most that rounding has moved any harmonic's amplitude."""
        return 2 / self.shape.span * np.abs(self.steps).sum(axis=1) * self.errors

    def phasors(self, orders: ArrayLike) -> Complexes:
        """[rows, orders], as `trusted.waveform.phasors` gives them for one row."""
        n = np.asarray(orders, dtype=float)
        sums = np.zeros((len(self.angles), len(n)), complex if self.shape.half_wave else float)
        for angles, steps in zip(self.angles.T, self.steps.T, strict=True):
            turned = np.outer(angles, n)
            sums += steps[:, None] * (np.exp(-1j * turned) if self.shape.half_wave else np.cos(turned))
        first = 0 if self.shape.half_wave else self._outputs[:, :1]
        return (sums + first) * (2 / self.shape.span) / n

    @cached_property
    def fundamentals(self) -> Complexes:
        return self.phasors([1])[:, 0]

    @cached_property
    def m(self) -> Floats:
        """A half wave may have any phase, but a quarter wave that is upside down has a negative m."""
        return np.abs(self.fundamentals) if self.shape.half_wave else self.fundamentals.real

    @cached_property
    def are_patterns(self) -> Bools:
        """The rows whose angles ascend within the span, and whose levels the converter can take."""
        shape, first = self.shape, self.levels[:, 0]
        ascend = (np.diff(self.angles, prepend=0.0, append=shape.span) >= 0).all(axis=1)
        changes = np.abs(np.diff(self.levels))
        possible = ((changes == 0) | (changes == shape.step)).all(axis=1) & (self.counts > 0)
        possible &= np.abs(self.levels).max(axis=1) <= shape.highest
        if shape.levels == 2:
            possible &= first != 0
        closed = self.levels[:, -1] == -first if shape.half_wave else (first == 0) | (shape.levels == 2)
        return ascend & possible & closed

    @cached_property
    def are_telling(self) -> Bools:
        """Any numbers give no voltage, or the square wave, if they are read in too small a unit."""
        return self.are_patterns & (self.m > _LEAST_M) & (self.m < M_MAX - _NEAR_SQUARE)

    def upright(self, rows: Bools) -> "Waves":
        """With these rows upside down."""
        return replace(self, levels=np.where(rows[:, None], -self.levels, self.levels))

    def local_gain(self, row: int, three_phase: bool, error: float = 0.0) -> float:
        """The share of J that one Gauss-Newton step at the same fundamental would save: 0 at a local optimum.

        It is NaN where angles meet each other or an end of the span, since the slope then vanishes by symmetry.
        What rounding the angles by `error` would have cost is left out.
        """
        moving = self.steps[row] != 0
        angles, steps = self.angles[row, moving], self.steps[row, moving]
        ends = [] if self.shape.half_wave else [0.0, self.shape.span]
        if self.d[row] < 2 or len(angles) < 2 or np.diff(np.sort([*angles, *ends])).min() < _MEETING:
            return math.nan
        n = np.array([1, *load_orders(three_phase, min(80 * int(self.d[row]), 2000))], dtype=float)[:, None]
        terms = np.exp(-1j * n * angles) * steps / n**2
        flux, slopes = terms.sum(axis=1), -1j * n * terms
        if not self.shape.half_wave:
            flux, slopes = flux.real + self._outputs[row, 0] / n[:, 0] ** 2, slopes.real
        _, _, directions = np.linalg.svd(np.array([slopes[0].real, slopes[0].imag]))
        free = slopes[1:] @ directions[1 + self.shape.half_wave :].T
        ripple, free = np.concatenate([flux[1:].real, flux[1:].imag]), np.concatenate([free.real, free.imag])
        saved = free @ np.linalg.lstsq(free, ripple, rcond=1e-6)[0]
        return float((saved @ saved - error**2 * np.sum(free**2)) / max(ripple @ ripple, 1e-300))
