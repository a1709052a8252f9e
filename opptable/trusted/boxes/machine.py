"""Limits on the torque and on the common mode, as boxes see them (step "Torque and common mode")."""

import itertools
import math

import numpy as np
from flint import acb, arb

from opptable.trusted.common_mode import SLACK, CommonModeLimit
from opptable.trusted.numeric import Bools, Floats, above, rigorous
from opptable.trusted.problem import Problem

SIDES = 8
"""Pairs of sides of the polygon round a quarter wave's disc."""
_ASIDE = 1e-11
"""Far more than the rounding of an instant."""


@rigorous
def mixed_rows(problem: Problem) -> list[tuple[int, float, complex]]:
    """The order, limit and mix of rows that each pattern keeps if it keeps the discs that mix two orders.

    A quarter wave's rows are real. They are the disc's quantity along several directions, over its first factor.
    """
    rows = []
    for order, _, limit, mix in (disc for disc in problem.discs if disc.mix):
        if problem.half_wave:
            rows.append((order, limit, mix))
            continue
        for side in range(SIDES):
            direction = acb(arb(2 * side + 1 - SIDES) / (2 * SIDES)).exp_pi_i()
            exact = (direction * acb(mix)).real / direction.real
            rounded = float(exact)
            rows.append((order, above(limit / direction.real + 2 * abs(exact - rounded)), complex(rounded)))
    return rows


def _outputs_at(problem: Problem, outputs: Floats, angles: Floats, theta: Floats) -> Floats:
    """[boxes, instants]: the output that all of a box's patterns have at `theta`, or NaN if they may differ."""
    turns, within = np.divmod(theta, math.pi)
    is_clear = (within > _ASIDE / 4) & (within < math.pi - _ASIDE / 4)
    if not problem.half_wave:
        within = np.minimum(within, math.pi - within)
    perhaps, surely = ((angles[:, None, :, end] < within[:, :, None]).sum(axis=2) for end in (0, 1))
    own = np.take_along_axis(outputs, surely, axis=1) * (1 - 2 * (turns % 2))
    return np.where(is_clear & (perhaps == surely), own, np.nan)


def passes_common_mode(limit: CommonModeLimit, problem: Problem, outputs: Floats, angles: Floats) -> Bools:
    """[boxes]: whether, beside some edge, all of a box's patterns pass the limit at instants within the margin.

    `outputs` [boxes, n + 1] are those of the levels, padded with the last. `angles` [boxes, n, 2] are rounded outward.
    """
    gone, margin = np.zeros(len(angles), bool), max(limit.margin - 4 * _ASIDE, 0.0)
    for theta, way in ((angles[:, :, 1] + _ASIDE, -1), (angles[:, :, 0] - _ASIDE, 1)):
        own, offsets = _outputs_at(problem, outputs, angles, theta), {0.0, way * margin}
        second, third = (
            [_outputs_at(problem, outputs, angles, theta + offset + delay) for offset in offsets]
            for delay in (-math.tau / 3, math.tau / 3)
        )
        for one, other in itertools.product(second, third):
            gone |= (np.abs(own + one + other) / 6 > limit.most + 2 * SLACK).any(axis=1)
    return gone
