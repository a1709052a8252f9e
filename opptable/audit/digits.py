"""What the digits of a table's angles leave open, and the harmonics that are zero within that."""

import math

import numpy as np

from opptable.trusted.numeric import Floats
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.waveform import phasors

_MOST_PLACES = 9
_RESIDUAL, _MOST_ELIMINATED = 1e-4, 3e-3
"""What a root search may leave of a harmonic; and the most that counts as zero, however few the digits."""
Row = tuple[Problem, Pattern, float]
"""With the most that rounding has moved each angle, in radians."""


def _places(values: Floats) -> int:
    """The decimal places in use."""
    for places in range(_MOST_PLACES):
        if np.all(np.abs(values - values.round(places)) <= 1e-13 * np.abs(values)):
            return places
    return _MOST_PLACES


def angle_errors(rows: list[Floats]) -> list[float]:
    """For each row of radians: half a unit in its last place, in the unit that it was rounded in.

    A row of round figures is taken to have as many places as most rows.
    """
    errors = [max(0.5 * 10.0 ** -_places(row / unit) * unit for unit in (1, math.pi / 180)) for row in rows]
    usual = float(np.median([error for error, row in zip(errors, rows, strict=True) if len(row)]))
    return [min(error, usual, math.radians(0.5)) for error in errors]


def amplitude_error(problem: Problem, pattern: Pattern, error: float) -> float:
    """The most that rounding has moved any harmonic's amplitude."""
    return 2 / problem.span * float(np.abs(problem.steps(pattern.levels)).sum()) * error


def vanishing(row: Row, orders: list[int]) -> list[int]:
    """Those of `orders` that the row eliminates."""
    problem, pattern, error = row
    fundamental, *amplitudes = np.abs(phasors(problem, pattern, [1, *orders]))
    most = min(amplitude_error(problem, pattern, error) + _RESIDUAL, _MOST_ELIMINATED, fundamental / 200)
    return [order for order, amplitude in zip(orders, amplitudes, strict=True) if amplitude <= most]


def eliminated_orders(rows: list[Row], most: int) -> list[int]:
    """Those that vanish in most rows with a fundamental. In one or two rows, only the lowest orders are no accident."""
    rows = [row for row in rows if abs(phasors(row[0], row[1], [1])[0]) > 0.01]
    spare = min(most, max((problem.d for problem, _, _ in rows), default=1) - 1)
    orders = list(range(3, (3 if len(rows) < 3 else 9) * (spare + 1), 2))
    found = [order for row in rows for order in vanishing(row, orders)]
    common = [order for order in orders if found.count(order) > 0.6 * len(rows)]
    return [order for order in common if order % 3 or 3 in common][:spare]
