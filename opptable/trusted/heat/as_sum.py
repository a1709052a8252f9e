"""A heating's quantity at one current angle and one instant, as an `EdgeSum` (docs/heat.md, "Sums")."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from opptable.trusted.heat.course import corners_of, decay_in_a_period, line_at
from opptable.trusted.heat.devices import Heating, Values
from opptable.trusted.numeric import Complexes, Floats, above, rigorous
from opptable.trusted.sums import MOST_EDGES, EdgeSum, Piecewise

_ROUNDING = 1e-14
"""Breaks are within 5e-16 of the true corners, and coefficients within 2e-16 of their size."""


class _Piece(NamedTuple):
    """A stretch of half a period between two breaks.

    Of an angle in it and the angle half a period later, one meets a positive current, and only that one heats the
    device. It has `sign` times the levels, and `share` of the peak current in the middle of the stretch. At the
    stretch's end, `phase` is exp(j x) for its current sin x, and heat counts with one of the `gains` in each branch.
    """

    sign: int
    share: arb
    phase: acb
    gains: list[arb]


def _modulo(angle: arb, period: arb) -> arb:
    return angle - (angle / period).mid().floor() * period


def _weights(heating: Heating) -> list[arb]:
    """`Heating.weights` as balls."""
    if not heating.network:
        return [1 / (2 * arb.pi())]
    return [arb(resistance) * rate / decay_in_a_period(rate) for resistance, rate in heating.network]


def _piece(heating: Heating, start: float, end: float, lag: float, instant: arb, most: float) -> _Piece:
    """From the angle `start` to `end`, as it counts at the `instant`, with the gains divided by `most`."""
    middle = (arb(start) + end) / 2
    current = (middle - lag).sin()
    sign = 1 if current.mid() > 0 else -1
    delay = arb(0) if sign > 0 else arb.pi()
    age_of_middle = _modulo(instant - middle - delay, 2 * arb.pi())
    age_of_end = age_of_middle - (end - middle)
    gains = []
    for weight, rate in zip(_weights(heating), heating.rates, strict=True):
        gains.append(weight * (-rate * age_of_end).exp() / most)
    return _Piece(sign, sign * current, acb(0, end + delay - lag).exp(), gains)


def _coefficients(heating: Heating, piece: _Piece, values: Values | None, is_power: bool) -> list[complex]:
    """One piece's row of a `Piecewise`: for the rate 0, and then for each branch's rate plus 0, 1j and 2j.

    In the piece the curve `values` is a + b sin x. An energy is that, and a power is that times sin x.
    """
    a, b = line_at(heating.shares, values, piece.share) if values else (arb(0), arb(0))
    sine = piece.phase * -1j  # its real part is sin x
    parts = [acb(b / 2), a * sine, b * sine * sine / 2] if is_power else [acb(a), b * sine, acb(0)]
    row = [0j]
    for gain in piece.gains:
        row += [complex(gain * part) for part in parts]
    return row


def _rounding(heating: Heating, most: float) -> float:
    """A bound on the distance of each function, with its rounded breaks and coefficients, from the true one."""
    largest = arb(0)
    for _, values in (*heating.switching, *heating.conduction):
        for share in heating.shares[:-1]:
            a, b = line_at(heating.shares, values, arb(share))
            largest = largest.max(abs(a) + abs(b))
    gain = arb(0)
    for weight, rate in zip(_weights(heating), heating.rates, strict=True):
        gain += weight * (1 + rate)
    return above(largest * gain / most * _ROUNDING)


def _breaks(heating: Heating, lag: float, instant: float) -> Floats:
    """From 0 to pi: where the current passes a corner of a curve, and for a temperature the `instant` itself."""
    breaks = {0.0, math.pi}
    for corner in corners_of(heating.shares)[:-1]:
        breaks.add(float(_modulo(corner + lag, arb.pi())))
    if heating.network:
        breaks.add(instant)
    return np.array(sorted(breaks))


def _rates(heating: Heating) -> Complexes:
    """In the order of `_coefficients`."""
    rates = [0j]
    for rate in heating.rates:
        rates += [complex(rate, order) for order in range(3)]
    return np.array(rates)


@rigorous
def sum_of(name: str, heating: Heating, most: float, lag: float, theta: float) -> EdgeSum:
    """The condition that the quantity over `most` is at most 1, at an instant within rounding of `theta`."""
    pi = arb.pi()
    # The instant is moved a little, so that it is exactly a float break plus some half turns.
    within_half_period = float(_modulo(arb(theta), pi))
    instant = within_half_period + (arb(theta) / pi).mid().floor() * pi
    breaks = _breaks(heating, lag, within_half_period)
    pieces = [_piece(heating, start, end, lag, instant, most) for start, end in itertools.pairwise(breaks.tolist())]
    rates = _rates(heating)
    rounding = _rounding(heating, most)

    edges = {}
    negated_steps = {(-before, -after) for before, after in heating.at_step}
    for before, after in sorted({*heating.at_step, *negated_steps}):
        rows = []
        for piece in pieces:
            curve = heating.at_step.get((piece.sign * before, piece.sign * after))
            rows.append(_coefficients(heating, piece, curve, is_power=False))
        coefficients = np.array(rows)
        coefficients[:, 0] = rounding  # so that it is nowhere negative
        edges[before, after] = Piecewise(breaks, rates, coefficients)

    levels = {}
    negated_levels = {-level for level in heating.at_level}
    for level in sorted({*heating.at_level, *negated_levels}):
        rows = []
        for piece in pieces:
            curve = heating.at_level.get(piece.sign * level)
            rows.append(_coefficients(heating, piece, curve, is_power=True))
        levels[level] = Piecewise(breaks, rates, np.array(rows))

    # Each edge may be too high by twice the rounding, and the integrand by once.
    all_rounding = (2 * MOST_EDGES + pi) * rounding
    return EdgeSum(name, breaks, edges, levels, above(1 + all_rounding))
