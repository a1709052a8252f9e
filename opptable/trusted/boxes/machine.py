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
    for order, _, limit, mix in problem.discs:
        if not mix:
            continue
        if problem.half_wave:
            rows.append((order, limit, mix))
            continue
        for side in range(SIDES):
            direction = acb(arb(2 * side + 1 - SIDES) / (2 * SIDES)).exp_pi_i()
            exact = (direction * acb(mix)).real / direction.real
            rounded = float(exact)
            rounding = 2 * abs(exact - rounded)  # no amplitude is above 2
            rows.append((order, above(limit / direction.real + rounding), complex(rounded)))
    return rows


def _outputs_at(problem: Problem, outputs: Floats, angles: Floats, theta: Floats) -> Floats:
    """[boxes, instants]: the output that all of a box's patterns have at `theta`, or NaN if they may differ."""
    half_turns, within = np.divmod(theta, math.pi)
    is_clear = (within > _ASIDE / 4) & (within < math.pi - _ASIDE / 4)
    if not problem.half_wave:
        within = np.minimum(within, math.pi - within)
    # How many edges can lie before each instant, and how many must.
    perhaps = (angles[:, None, :, 0] < within[:, :, None]).sum(axis=2)
    surely = (angles[:, None, :, 1] < within[:, :, None]).sum(axis=2)
    signs = 1 - 2 * (half_turns % 2)
    own = np.take_along_axis(outputs, surely, axis=1) * signs
    return np.where(is_clear & (perhaps == surely), own, np.nan)


def passes_common_mode(limit: CommonModeLimit, problem: Problem, outputs: Floats, angles: Floats) -> Bools:
    """[boxes]: whether, beside some edge, all of a box's patterns pass the limit at instants within the margin.

    `outputs` [boxes, n + 1] are those of the levels, padded with the last. `angles` [boxes, n, 2] are rounded outward.
    """
    margin = max(limit.margin - 4 * _ASIDE, 0.0)
    just_after = angles[:, :, 1] + _ASIDE
    just_before = angles[:, :, 0] - _ASIDE
    gone = np.zeros(len(angles), bool)
    for theta, towards_edge in ((just_after, -1), (just_before, 1)):
        offsets = {0.0, towards_edge * margin}
        own = _outputs_at(problem, outputs, angles, theta)
        lagging = [_outputs_at(problem, outputs, angles, theta + offset - math.tau / 3) for offset in offsets]
        leading = [_outputs_at(problem, outputs, angles, theta + offset + math.tau / 3) for offset in offsets]
        for one, other in itertools.product(lagging, leading):
            shares = np.abs(own + one + other) / 6  # of the DC link; NaN passes no limit
            gone |= (shares > limit.most + 2 * SLACK).any(axis=1)
    return gone
