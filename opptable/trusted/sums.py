"""Conditions that are a sum over a waveform's edges, plus an integral along it (docs/heat.md, "Sums")."""

import itertools
import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from flint import acb, arb
from numpy.typing import ArrayLike

from opptable.trusted.numeric import Complexes, Floats, Ints, above, rigorous

MOST_EDGES = 256
"""A condition holds for waveforms with up to so many edges in half a period."""
_ROUNDING = 2e-13
"""A term c exp(z u) in floats is within this times |c| (1 + |z|). Horner's rule gives 6e-14, and z u far less."""
_TERMS = 16
"""The length of the Taylor series of exp, sin and cos."""
_LOG_TWO = 0.6931471805599453
_LOWEST_EXPONENT = -600.0
"""exp of this is far below the rounding, but does not underflow."""
_PI_ERROR = 1e-15
"""More than the distance from the float `math.pi` to pi."""


def _exp(x: Floats) -> Floats:
    """exp(x) for x <= 0. Like `_cos_sin` it uses only IEEE operations, so every machine gets the same bits."""
    x = np.maximum(x, _LOWEST_EXPONENT)
    powers_of_two = np.rint(x / _LOG_TWO)
    rest = x - powers_of_two * _LOG_TWO
    series = np.ones_like(x)
    for n in range(_TERMS, 0, -1):
        series = 1 + series * rest / n
    return np.ldexp(series, powers_of_two.astype(np.int32))


def _cos_sin(x: Floats) -> tuple[Floats, Floats]:
    rest = x - np.rint(x / math.tau) * math.tau
    square = rest * rest
    cos = np.ones_like(x)
    sinc = np.ones_like(x)
    for n in range(2 * _TERMS, 0, -2):
        cos = 1 - cos * square / (n * (n - 1))
        sinc = 1 - sinc * square / (n * (n + 1))
    return cos, sinc * rest


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A function of the angle. From breaks[p] to breaks[p + 1] it is the real part of

        sum_j coefficients[p, j] exp(rates[j] (angle - breaks[p + 1])).

    The floats count as exact. `breaks` ascend from 0 to pi. Of the 100 rates or fewer, none has a negative real part.
    At a break the float forms take the later piece, unless they are given `pieces`, within which the angles must lie.
    """

    breaks: Floats
    rates: Complexes
    coefficients: Complexes

    def pieces_of(self, angles: ArrayLike) -> Ints:
        """The index of the piece that holds each angle."""
        return np.searchsorted(self.breaks[1:-1], np.asarray(angles), side="right")

    def _evaluate(self, coefficients: Complexes, angles: Floats, pieces: Ints) -> Floats:
        """The formula above with other `coefficients` [pieces, rates], at each angle in its own piece."""
        offsets = angles - self.breaks[pieces + 1]
        # Many rates share their real or their imaginary part.
        cos_sin_of = cache(lambda rate: _cos_sin(rate * offsets))
        exp_of = cache(lambda rate: _exp(rate * offsets))
        total = np.zeros(angles.shape)
        for rate, column in zip(self.rates.tolist(), coefficients.T, strict=True):
            if column.any():
                cos, sin = cos_sin_of(rate.imag) if rate.imag else (1.0, 0.0)
                decay = exp_of(rate.real) if rate.real else 1.0
                total += decay * (column.real[pieces] * cos - column.imag[pieces] * sin)
        return total

    @rigorous
    def _times_rates(self, power: int) -> Complexes:
        """The coefficients of the derivative of the order `power`.

        The power -1 gives those of an antiderivative, which lacks the terms with the rate 0.
        """
        at_rate_zero = acb(1) if power == 0 else acb(0)
        factors = [acb(rate) ** power if rate else at_rate_zero for rate in self.rates.tolist()]
        rows = []
        for row in self.coefficients.tolist():
            rows.append([complex(factor * each) for factor, each in zip(factors, row, strict=True)])
        return np.array(rows)

    def values(self, angles: ArrayLike, order: int = 0, pieces: Ints | None = None) -> Floats:
        """The function or its derivative of this order, within `error(order)`."""
        at = np.asarray(angles, dtype=float)
        coefficients = self._times_rates(order) if order else self.coefficients
        if pieces is None:
            pieces = self.pieces_of(at)
        return self._evaluate(coefficients, at, pieces)

    def _error_of(self, coefficients: Complexes) -> list[float]:
        """For each piece, a bound on the rounding error of `_evaluate`."""
        sizes = np.abs(coefficients.real) + np.abs(coefficients.imag)
        rate_factors = 1 + self.rates.real + np.abs(self.rates.imag)
        return [_ROUNDING * math.fsum(row) for row in sizes * rate_factors]

    def error(self, order: int = 0) -> float:
        """A bound on the rounding error of `values`."""
        return max(self._error_of(self._times_rates(order)))

    @cached_property
    def _antiderivative(self) -> tuple[Complexes, Floats, Floats]:
        """The integral from 0, as coefficients [pieces, rates], slopes [pieces] and constants [pieces].

        A slope comes from the rate 0, and counts from the piece's start. The constants join the pieces.
        """
        coefficients = self._times_rates(-1)
        pieces = np.arange(len(self.breaks) - 1)
        slopes = np.array([math.fsum(row) for row in self.coefficients.real[:, self.rates == 0]])
        at_starts = self._evaluate(coefficients, self.breaks[:-1], pieces)
        at_ends = self._evaluate(coefficients, self.breaks[1:], pieces)
        areas = at_ends - at_starts + slopes * np.diff(self.breaks)
        areas_before = np.array([math.fsum(areas[:piece]) for piece in pieces])
        return coefficients, slopes, areas_before - at_starts

    def integrals(self, angles: ArrayLike) -> Floats:
        """The integral from 0 to each angle, within `integral_error`."""
        at = np.asarray(angles, dtype=float)
        pieces = self.pieces_of(at)
        coefficients, slopes, constants = self._antiderivative
        linear = slopes[pieces] * (at - self.breaks[pieces])
        return constants[pieces] + self._evaluate(coefficients, at, pieces) + linear

    def integral_error(self) -> float:
        """A bound on the rounding of `integrals`. Each piece is evaluated twice, and a third share covers the sums."""
        coefficients, _, _ = self._antiderivative
        return 3 * math.fsum(self._error_of(coefficients)) + self.error()

    def taylor(self, piece: int, angle: arb, order: int = 4) -> list[arb]:
        """The Taylor coefficients of the piece's formula, from order 0 to `order`, about each angle of the ball."""
        offset = angle - float(self.breaks[piece + 1])
        found = [arb(0)] * (order + 1)
        for rate, coefficient in zip(self.rates.tolist(), self.coefficients[piece].tolist(), strict=True):
            term = (acb(rate) * offset).exp() * coefficient
            for n in range(order + 1):
                found[n] += term.real
                term = term * rate / (n + 1)
        return found

    def _derivative(self, piece: int, angle: float, order: int) -> arb:
        return self.taylor(piece, arb(angle), order)[order] * math.factorial(order)

    def _term_sizes(self, piece: int, order: int) -> arb:
        """The sum of |coefficient rate^order|. It bounds that derivative, as no exponential is above 1 in the piece."""
        pairs = zip(self.rates.tolist(), self.coefficients[piece].tolist(), strict=True)
        return sum((abs(acb(coefficient) * acb(rate) ** order) for rate, coefficient in pairs), arb(0))

    @rigorous
    def sizes(self, order: int = 0) -> Floats:
        """[pieces]: an upper bound on the size of the derivative of this order, anywhere in each piece."""
        found = []
        for piece, (start, end) in enumerate(itertools.pairwise(self.breaks.tolist())):
            at_start = abs(self._derivative(piece, start, order))
            at_end = abs(self._derivative(piece, end, order))
            # A function leaves its chord by at most an eighth of its curvature times the length squared.
            bulge = self._term_sizes(piece, order + 2) * (arb(end) - start) ** 2 / 8
            by_chord = at_start.max(at_end) + bulge
            by_terms = self._term_sizes(piece, order)
            # The last piece runs on from the float next to pi to pi itself.
            beyond = self._term_sizes(piece, order + 1) * _PI_ERROR
            found.append(above(by_chord.min(by_terms) + beyond))
        return np.array(found)

    @rigorous
    def jumps(self, order: int = 0) -> list[arb]:
        """At each of breaks[1:-1], the derivative of this order after the break less that before it."""
        inner = enumerate(self.breaks[1:-1].tolist())
        return [self._derivative(piece + 1, at, order) - self._derivative(piece, at, order) for piece, at in inner]


@dataclass(frozen=True, eq=False)
class EdgeSum:
    """Each half-wave-symmetric waveform that keeps the limit meets, over the angles from 0 to pi,

        sum over its edges of at_edge(before, after)(angle) + integral of along(level)(angle) <= most.

    `at_edge` is nowhere negative. An edge at a break may take either piece, and one at 0 may be taken for the edge
    at pi with its levels negated. Levels are numbered as in a `Pattern`. All the functions share `breaks`.
    """

    name: str
    breaks: Floats
    edges: dict[tuple[int, int], Piecewise]
    levels: dict[int, Piecewise]
    most: float

    @cached_property
    def _zero(self) -> Piecewise:
        return Piecewise(self.breaks, np.zeros(1, complex), np.zeros((len(self.breaks) - 1, 1), complex))

    def at_edge(self, before: int, after: int) -> Piecewise:
        """What an edge from the level `before` to `after` adds, as a function of its angle."""
        return self.edges.get((before, after), self._zero)

    def along(self, level: int) -> Piecewise:
        """The integrand while the output is at this level."""
        return self.levels.get(level, self._zero)

    def total(self, angles: Floats, levels: Ints) -> float:
        """The left side in floats, for a half-wave pattern with the `angles` [n] and `levels` [n + 1]."""
        borders = [0.0, *angles.tolist(), math.pi]
        total = 0.0
        for index, level in enumerate(levels.tolist()):
            at_start, at_end = self.along(level).integrals(borders[index : index + 2])
            total += at_end - at_start
            if index:
                edge = self.at_edge(int(levels[index - 1]), level)
                total += edge.values([borders[index]])[0]
        return float(total)
