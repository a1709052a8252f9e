"""The border between the replay and its untrusted guide. Only plain arrays cross it, and only as copies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from opptable.trusted.certificate import CertificateError, own_array
from opptable.trusted.numeric import Floats, Ints

Guide = Callable[[Ints, Ints, Floats, float], Sequence[object]]
"""From the three arrays of `Boxes` and the goal, to the four of `Advice`."""


@dataclass(frozen=True, eq=False)
class Advice:
    """For each box: a direction to test, at samples 2^shift apart; and the angle and the tick to cut at if that fails.

    Any values are safe. The types and shapes are not left to the guide: in whole numbers a square could overflow.
    """

    directions: Floats
    shifts: Ints
    angles: Ints
    cuts: Ints


def ask(guide: Guide, shape: Ints, ranges: Ints, directions: Floats, goal: float) -> Advice:
    """Raises CertificateError unless the answer has the right form."""
    answer = guide(shape.copy(), ranges.copy(), directions.copy(), goal)
    if len(answer) != 4:
        raise CertificateError("the guide's advice is not four arrays")
    new_directions = own_array(answer[0], np.float64, directions.shape)
    shifts, angles, cuts = (own_array(part, np.int64, shape.shape) for part in answer[1:])
    return Advice(new_directions, shifts, angles, cuts)
