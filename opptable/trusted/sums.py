"""Conditions that are a sum over a waveform's edges, plus an integral along it (docs/heat.md, "Sums")."""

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
"""Of a term c exp(z u) in floats, over |c| (1 + |z|). Horner's rule gives 6e-14 at most, and z u far less."""
_TERMS = 16


def _exp(x: Floats) -> Floats:
    """For x <= 0. It and `_cos_sin` use only what IEEE 754 rounds exactly, so every machine gets the same bits."""
    x = np.maximum(x, -600.0)
    halvings = np.rint(x / 0.6931471805599453)
    rest, total = x - halvings * 0.6931471805599453, np.ones_like(x)
    for n in range(_TERMS, 0, -1):
        total = 1 + total * rest / n
    return np.ldexp(total, halvings.astype(np.int32))


def _cos_sin(x: Floats) -> tuple[Floats, Floats]:
    rest = x - np.rint(x / math.tau) * math.tau
    square, cos, sin = rest * rest, np.ones_like(x), np.ones_like(x)
    for n in range(2 * _TERMS, 0, -2):
        cos = 1 - cos * square / (n * (n - 1))
        sin = 1 - sin * square / (n * (n + 1))
    return cos, sin * rest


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
        return np.searchsorted(self.breaks[1:-1], np.asarray(angles), side="right")

    def _sum(self, coefficients: Complexes, angles: Floats, pieces: Ints) -> Floats:
        offsets, total = angles - self.breaks[pieces + 1], np.zeros(angles.shape)
        # Many rates share their real or their imaginary part.
        turn, fall = cache(lambda rate: _cos_sin(rate * offsets)), cache(lambda rate: _exp(rate * offsets))
        for rate, column in zip(self.rates.tolist(), coefficients.T, strict=True):
            if column.any():
                cos, sin = turn(rate.imag) if rate.imag else (1.0, 0.0)
                decay = fall(rate.real) if rate.real else 1.0
                total += decay * (column.real[pieces] * cos - column.imag[pieces] * sin)
        return total

    @rigorous
    def _times_rates(self, power: int) -> Complexes:
        """The coefficients of a derivative, or with the power -1 of an antiderivative but for the rate 0."""
        factors = [acb(rate) ** power if rate else acb(power == 0) for rate in self.rates.tolist()]
        rows = self.coefficients.tolist()
        return np.array([[complex(factor * each) for factor, each in zip(factors, row, strict=True)] for row in rows])

    def values(self, angles: ArrayLike, order: int = 0, pieces: Ints | None = None) -> Floats:
        """The function or its derivative of this order, within `error(order)`."""
        at = np.asarray(angles, dtype=float)
        coefficients = self._times_rates(order) if order else self.coefficients
        return self._sum(coefficients, at, self.pieces_of(at) if pieces is None else pieces)

    def _error_of(self, coefficients: Complexes) -> list[float]:
        """In each piece."""
        sizes = np.abs(coefficients.real) + np.abs(coefficients.imag)
        return [_ROUNDING * math.fsum(row) for row in sizes * (1 + self.rates.real + np.abs(self.rates.imag))]

    def error(self, order: int = 0) -> float:
        return max(self._error_of(self._times_rates(order)))

    @cached_property
    def _antiderivative(self) -> tuple[Complexes, Floats, Floats]:
        """Its coefficients; and for each piece the slope from the rate 0, and the constant that joins the pieces."""
        coefficients, pieces = self._times_rates(-1), np.arange(len(self.breaks) - 1)
        slopes = np.array([math.fsum(row) for row in self.coefficients.real[:, self.rates == 0]])
        starts, ends = (self._sum(coefficients, at, pieces) for at in (self.breaks[:-1], self.breaks[1:]))
        areas = ends - starts + slopes * np.diff(self.breaks)
        return coefficients, slopes, np.array([math.fsum(areas[:piece]) for piece in pieces]) - starts

    def integrals(self, angles: ArrayLike) -> Floats:
        """From 0 to each angle, within `integral_error`."""
        at = np.asarray(angles, dtype=float)
        (coefficients, slopes, constants), pieces = self._antiderivative, self.pieces_of(at)
        return constants[pieces] + self._sum(coefficients, at, pieces) + slopes[pieces] * (at - self.breaks[pieces])

    def integral_error(self) -> float:
        """Each piece is evaluated at two angles, and the third share covers the additions."""
        return 3 * math.fsum(self._error_of(self._antiderivative[0])) + self.error()

    def taylor(self, piece: int, angle: arb, order: int = 4) -> list[arb]:
        """The derivatives of the piece's formula over their factorials, from order 0 up, for each angle of the ball."""
        found = [arb(0)] * (order + 1)
        for rate, coefficient in zip(self.rates.tolist(), self.coefficients[piece].tolist(), strict=True):
            term = (acb(rate) * (angle - float(self.breaks[piece + 1]))).exp() * coefficient
            for n in range(order + 1):
                found[n] += term.real
                term = term * rate / (n + 1)
        return found

    def _derivative(self, piece: int, angle: float, order: int) -> arb:
        return self.taylor(piece, arb(angle), order)[order] * math.factorial(order)

    def _term_sizes(self, piece: int, order: int) -> arb:
        pairs = zip(self.rates.tolist(), self.coefficients[piece].tolist(), strict=True)
        return sum((abs(acb(coefficient) * acb(rate) ** order) for rate, coefficient in pairs), arb(0))

    @rigorous
    def sizes(self, order: int = 0) -> Floats:
        """For each piece, at least the size of the derivative of this order anywhere in it."""
        found = []
        for piece in range(len(self.breaks) - 1):
            start, end = self.breaks[piece : piece + 2].tolist()
            at_ends = abs(self._derivative(piece, start, order)).max(abs(self._derivative(piece, end, order)))
            bulge = self._term_sizes(piece, order + 2) * (arb(end) - start) ** 2 / 8
            # The last piece runs on from the float next to pi to pi itself.
            beyond = self._term_sizes(piece, order + 1) * 1e-15
            found.append(above((at_ends + bulge).min(self._term_sizes(piece, order)) + beyond))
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
        return self.edges.get((before, after), self._zero)

    def along(self, level: int) -> Piecewise:
        return self.levels.get(level, self._zero)

    def total(self, angles: Floats, levels: Ints) -> float:
        """The left side in floats, for a half-wave pattern."""
        corners, total = [0.0, *angles.tolist(), math.pi], 0.0
        for index, level in enumerate(levels.tolist()):
            start, end = self.along(level).integrals(corners[index : index + 2])
            total += end - start
            if index:
                total += self.at_edge(int(levels[index - 1]), level).values([corners[index]])[0]
        return float(total)
