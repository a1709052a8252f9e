"""What the digits of a table's angles leave open."""

import math

import numpy as np

from opptable.trusted.numeric import Floats

_MOST_PLACES = 9
_SINGLE = 1e-7
"""A number keeps its decimal places to this share in single precision, or through a pi of nine digits."""


def _half_places(values: Floats) -> Floats:
    """For each row, half a unit in the last decimal place that it uses."""
    scales = 10.0 ** np.arange(_MOST_PLACES + 1)
    errors = np.full(len(values), 0.5 / scales[-1])
    for scale in scales[::-1]:
        is_rounded = np.abs(values - np.round(values * scale) / scale) <= _SINGLE * np.abs(values)
        errors[is_rounded.all(axis=1)] = 0.5 / scale
    return errors


def angle_errors(numbers: Floats, unit: float, are_counts: bool) -> Floats:
    """In radians, for each row of `numbers`, of which each is `unit` radians.

    They may have been rounded in degrees or radians before they got that unit. Whole counts may have been cut off.
    A row of round figures is taken to have as many places as most rows.
    """
    numbers = np.where(np.isfinite(numbers), numbers, 0.0)
    if are_counts and not np.any(numbers % 1):
        return np.full(len(numbers), min(unit, math.radians(1)))
    errors = np.max([_half_places(numbers * (unit / each)) * each for each in {unit, 1.0, math.pi / 180}], axis=0)
    filled = numbers.any(axis=1)
    usual = float(np.median(errors[filled])) if filled.any() else 0.0
    return np.minimum(errors, min(usual, math.radians(0.5)))
