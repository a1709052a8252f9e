"""The mean of the three phases' voltages, and a limit on it (docs/machine.md, "Common mode").

A *pulse* runs from one edge of a phase to the next. Three pulses, one of each phase, *clash* if their levels would
pass the limit together. They are apart if one ends before another starts, and on a line there is no other way.
"""

import math
from dataclasses import dataclass

import numpy as np
from flint import arb

from opptable.trusted.limits import Limit, Samples
from opptable.trusted.numeric import Floats, Ints
from opptable.trusted.objective import Edges
from opptable.trusted.problem import Problem

DELAYS = np.array([0, 2, 4])
"""Of the phases a, b and c, in sixths of a period."""
GLITCH = 1e-9
"""In radians. No common mode at all needs edges at one instant, and floats cannot put them 60 deg apart."""
ROUNDING = 1e-13
"""Far more than that of an angle, and of a few sums of angles and multiples of pi."""
SLACK = 1e-9
"""A share of the DC link that is this little above the limit keeps it, so that 1/6 in floats allows a sixth."""


def angles_at(angles: Floats, indices: Ints) -> Floats:
    """The `angles` [..., n] are those of half a period. Any other index stands for an edge of another half period."""
    turns, own = np.divmod(indices, angles.shape[-1])
    return angles[..., own] + turns * math.pi


def _last_edge_before(angles: Floats, theta: Floats) -> Ints:
    turns, within = np.divmod(theta - angles[0], math.pi)
    return turns.astype(np.int64) * len(angles) + np.searchsorted(angles - angles[0], within, side="right") - 1


def nearby_pulses(angles: Floats, reach: float) -> Ints:
    """[triples, 3]: the first edges of three pulses of a, b and c. It has all that are less than `reach` apart.

    The phases and the half periods are alike, so the pulse that starts last is taken to be one of a's first n.
    """
    starts = angles[:, None] - DELAYS[1:] * (math.pi / 3)
    firsts = _last_edge_before(angles, starts - reach - 10 * ROUNDING)
    counts = _last_edge_before(angles, starts + 10 * ROUNDING) - firsts + 1
    edge, b, c = np.indices((len(angles), *counts.max(axis=0))).reshape(3, -1)
    is_near = (b < counts[edge, 0]) & (c < counts[edge, 1])
    return np.stack([edge, firsts[edge, 0] + b, firsts[edge, 1] + c], axis=1)[is_near]


def shares_of(steps: Floats, pulses: Ints) -> Floats:
    """The size of the common mode while each triple of pulses lasts, over the DC-link voltage."""
    outputs = np.cumsum(steps) - steps.sum() / 2
    turns, own = np.divmod(pulses, len(steps))
    return np.abs((outputs[own] * (1 - 2 * (turns % 2))).sum(axis=1)) / 6


def gaps_of(angles: Floats, pulses: Ints) -> Floats:
    """[..., triples, 3, 3]: how long after the end of a triple's pulse q its pulse p starts."""
    starts = angles_at(angles, pulses) + DELAYS * (math.pi / 3)
    ends = angles_at(angles, pulses + 1) + DELAYS * (math.pi / 3)
    return starts[..., :, None] - ends[..., None, :]


def gap_forms(problem: Problem, count: int, pulses: Ints) -> tuple[Ints, Ints]:
    """Each of `gaps_of` as rows @ x + thirds pi / 3, for a pattern's own `count` angles x.

    Returns the rows [triples, 3, 3, count] and the thirds [triples, 3, 3].
    """
    rows, thirds = np.eye(count, dtype=np.int64), np.zeros(count, np.int64)
    if not problem.half_wave:
        at_zero = int(problem.levels == 2)
        rows = np.vstack([np.zeros((at_zero, count), np.int64), rows, -rows[::-1]])
        thirds = np.repeat([0, 3], [at_zero + count, count])
    start_turns, starts = np.divmod(pulses, len(rows))
    end_turns, ends = np.divmod(pulses + 1, len(rows))
    start_thirds, end_thirds = thirds[starts] + 3 * start_turns + DELAYS, thirds[ends] + 3 * end_turns + DELAYS
    return rows[starts][:, :, None] - rows[ends][:, None, :], start_thirds[:, :, None] - end_thirds[:, None, :]


def peak(angles: Floats, steps: Floats) -> float:
    """The largest common mode that lasts longer than a glitch, over the DC-link voltage."""
    if not len(angles):
        return 0.0
    pulses = nearby_pulses(angles, 0.0)
    lasting = gaps_of(angles, pulses).max(axis=(1, 2)) < -GLITCH
    return float(shares_of(steps, pulses[lasting]).max(initial=0.0))


@dataclass(frozen=True)
class CommonModeLimit(Limit):
    """It is at most the share `most` of the DC link, even if each edge is up to half the `margin` early or late."""

    most: float
    margin: float = 0.0

    def clashes(self, angles: Floats, steps: Floats, reach: float) -> Ints:
        """Those of `nearby_pulses` that must stay apart."""
        if not len(angles):
            return np.zeros((0, 3), np.int64)
        pulses = nearby_pulses(angles, self.margin + reach)
        return pulses[shares_of(steps, pulses) > self.most + SLACK]

    def most_levels(self, problem: Problem) -> int:
        """At least the size of the sum of three equal levels that keep it."""
        return math.floor((self.most + 2 * SLACK) * 6 * problem.highest)

    def overlap(self, corners: Floats, steps: Floats) -> float:
        """At least how far pulses that clash reach into the margin, in each mix of the `corners` [k, n]; in radians.

        A gap is linear in the angles. So pulses are apart in all mixes if one and the same gap is open at each corner.
        """
        reach = 2 * float(np.abs(corners - corners[0]).max(initial=0)) + 1e-3
        pulses = self.clashes(corners[0], steps, reach)
        narrowest = self.margin + 1e-3
        if len(pulses):
            narrowest = min(narrowest, float(gaps_of(corners, pulses).min(axis=0).max(axis=(1, 2)).min()))
        return self.margin - narrowest + ROUNDING - (GLITCH if self.most == 0 else 0.0)

    def excess(self, edges: Edges, moved: arb) -> arb:
        """In radians. An edge moves by twice `moved` over its step at most, and a gap lies between two."""
        angles, steps = (np.array([float(edge[part]) for edge in edges]) for part in (0, 1))
        return self.overlap(angles[None], steps) + 4 * moved / float(np.abs(steps).min(initial=1.0))

    def excess_between(self, samples: Samples) -> float:
        """It has to hold exactly."""
        corners = samples.angles[[0, -1]][:, [0, -1]].reshape(4, len(samples.steps))
        return 0.0 if self.overlap(corners, samples.steps) <= 0 else math.inf

    def fault(self, excess: float) -> str:
        if excess <= self.margin:
            return f"two phases switch {excess:.3g} rad nearer to each other than common_mode_margin allows"
        return f"the common mode is above {self.most:.4g} of the DC link for {excess - self.margin:.3g} rad"


def common_mode_limit(problem: Problem) -> CommonModeLimit | None:
    return next((limit for limit in problem.limits if isinstance(limit, CommonModeLimit)), None)
