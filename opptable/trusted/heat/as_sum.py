"""A heating's quantity at one current angle and one instant, as an `EdgeSum` (docs/heat.md, "Sums")."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from opptable.trusted.heat.course import corners_of, line_at
from opptable.trusted.heat.devices import Heating, Values
from opptable.trusted.numeric import Complexes, above, rigorous
from opptable.trusted.sums import MOST_EDGES, EdgeSum, Piecewise

_ROUNDING = 1e-14
"""Breaks are within 5e-16 of the true corners, and coefficients within 2e-16 of their size."""


class _Piece(NamedTuple):
    """Of an angle in it and the angle half a period later, one meets a positive current. That one has `sign` times
    the levels, and the current's `share` in the middle. At the end exp(j x) is `turn`, and the rates have `gains`."""

    sign: int
    share: arb
    turn: acb
    gains: list[arb]


def _modulo(angle: arb, period: arb) -> arb:
    return angle - (angle / period).mid().floor() * period


def _weights(heating: Heating) -> list[arb]:
    found = [arb(resistance) * rate / -(-2 * arb.pi() * rate).expm1() for resistance, rate in heating.network]
    return found or [1 / (2 * arb.pi())]


def _piece(heating: Heating, start: float, end: float, lag: float, instant: arb, most: float) -> _Piece:
    middle = (arb(start) + end) / 2
    sign = 1 if (middle - lag).sin().mid() > 0 else -1
    later = arb.pi() * (sign < 0)
    age = _modulo(instant - middle - later, 2 * arb.pi()) - (end - middle)
    gains = [weight * (-rate * age).exp() / most for weight, rate in zip(_weights(heating), heating.rates, strict=True)]
    return _Piece(sign, sign * (middle - lag).sin(), acb(0, end + later - lag).exp(), gains)


def _coefficients(heating: Heating, piece: _Piece, values: Values | None, is_power: bool) -> list[complex]:
    """For the rate 0, then for each rate plus 0, 1j and 2j: of a + b sin x, or for a power of a sin x + b sin^2 x."""
    a, b = line_at(heating.shares, values, piece.share) if values else (arb(0), arb(0))
    sine = piece.turn * -1j
    parts = [acb(b / 2), a * sine, b * sine * sine / 2] if is_power else [acb(a), b * sine, acb(0)]
    return [0j, *(complex(gain * part) for gain in piece.gains for part in parts)]


def _rounding(heating: Heating, most: float) -> float:
    """At least the distance of each function, with its rounded breaks and coefficients, from the true one."""
    largest = arb(0)
    for _, values in (*heating.switching, *heating.conduction):
        for share in heating.shares[:-1]:
            a, b = line_at(heating.shares, values, arb(share))
            largest = largest.max(abs(a) + abs(b))
    gain = sum((weight * (1 + rate) for weight, rate in zip(_weights(heating), heating.rates, strict=True)), arb(0))
    return above(largest * gain / most * _ROUNDING)


@rigorous
def sum_of(name: str, heating: Heating, most: float, lag: float, theta: float) -> EdgeSum:
    """The quantity over `most`, at an instant within rounding of `theta`."""
    pi = arb.pi()
    within = float(_modulo(arb(theta), pi))
    instant = within + (arb(theta) / pi).mid().floor() * pi
    inner = {float(_modulo(corner + lag, pi)) for corner in corners_of(heating.shares)[:-1]}
    breaks = np.array(sorted({0.0, math.pi, *inner, *([within] if heating.network else [])}))
    pieces = [_piece(heating, start, end, lag, instant, most) for start, end in itertools.pairwise(breaks.tolist())]
    rates: Complexes = np.array([0j, *(complex(rate, turns) for rate in heating.rates for turns in range(3))])
    rounding, edges, levels = _rounding(heating, most), {}, {}
    for before, after in sorted({(sign * one, sign * other) for one, other in heating.at_step for sign in (1, -1)}):
        curves = [heating.at_step.get((piece.sign * before, piece.sign * after)) for piece in pieces]
        rows = np.array([_coefficients(heating, *pair, False) for pair in zip(pieces, curves, strict=True)])
        rows[:, 0] = rounding  # so that it is nowhere negative
        edges[before, after] = Piecewise(breaks, rates, rows)
    for level in sorted({sign * level for level in heating.at_level for sign in (1, -1)}):
        curves = [heating.at_level.get(piece.sign * level) for piece in pieces]
        rows = np.array([_coefficients(heating, *pair, True) for pair in zip(pieces, curves, strict=True)])
        levels[level] = Piecewise(breaks, rates, rows)
    return EdgeSum(name, breaks, edges, levels, above(1 + (2 * MOST_EDGES + pi) * rounding))
