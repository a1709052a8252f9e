"""The mean of the three phases' voltages, and a limit on it (docs/machine.md, "Common mode").

A *pulse* runs from one edge of a phase to the next. Three pulses, one of each phase, *clash* if their levels would
pass the limit together. They are apart if one ends before another starts, and on a line there is no other way.
A *gap* is the time from the end of one pulse to the start of another, and is negative unless they are apart.

A pulse is named by the index of its first edge. With n edges in half a period, the index i + k n stands for edge i,
k half periods later.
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
"""Far more than the rounding error of an angle, and of a few sums of angles and multiples of pi."""
SLACK = 1e-9
"""A share of the DC link that is this little above the limit keeps it, so that 1/6 in floats allows a sixth."""
_LOOK_BEYOND = 1e-3
"""In radians. Clashes are sought this far beyond the margin, so that a pattern can be shown to have room."""


def angles_at(angles: Floats, indices: Ints) -> Floats:
    """The angles of the edges with these indices, from the `angles` [..., n] of half a period."""
    half_turns, within = np.divmod(indices, angles.shape[-1])
    return angles[..., within] + half_turns * math.pi


def _last_edge_before(angles: Floats, theta: Floats) -> Ints:
    """The index of the last edge at or before each `theta`."""
    half_turns, within = np.divmod(theta - angles[0], math.pi)
    passed = np.searchsorted(angles - angles[0], within, side="right")
    return half_turns.astype(np.int64) * len(angles) + passed - 1


def nearby_pulses(angles: Floats, reach: float) -> Ints:
    """[triples, 3]: a pulse of each of the phases a, b and c. It has all triples that are less than `reach` apart.

    The phases and the half periods are alike, so the pulse that starts last is taken to be one of a's first n.
    """
    # [n, 2]: the start of each pulse of a, in the time of b and of c; and their pulses from `reach` before it up to it.
    starts = angles[:, None] - DELAYS[1:] * (math.pi / 3)
    firsts = _last_edge_before(angles, starts - reach - 10 * ROUNDING)
    lasts = _last_edge_before(angles, starts + 10 * ROUNDING)
    counts = lasts - firsts + 1
    most_b, most_c = counts.max(axis=0)
    a, b_rank, c_rank = np.indices((len(angles), most_b, most_c)).reshape(3, -1)
    triples = np.stack([a, firsts[a, 0] + b_rank, firsts[a, 1] + c_rank], axis=1)
    is_near = (b_rank < counts[a, 0]) & (c_rank < counts[a, 1])
    return triples[is_near]


def shares_of(steps: Floats, pulses: Ints) -> Floats:
    """[triples]: the size of the common mode while each triple of pulses lasts, over the DC-link voltage."""
    after_each_edge = np.cumsum(steps) - steps.sum() / 2
    half_turns, within = np.divmod(pulses, len(steps))
    signs = np.where(half_turns % 2, -1, 1)
    outputs = after_each_edge[within] * signs
    # The mean of three outputs, each in units of half the DC link.
    return np.abs(outputs.sum(axis=1)) / 6


def gaps_of(angles: Floats, pulses: Ints) -> Floats:
    """[..., triples, 3, 3]: how long after the end of a triple's pulse q its pulse p starts."""
    starts = angles_at(angles, pulses) + DELAYS * (math.pi / 3)
    ends = angles_at(angles, pulses + 1) + DELAYS * (math.pi / 3)
    return starts[..., :, None] - ends[..., None, :]


def gap_forms(problem: Problem, count: int, pulses: Ints) -> tuple[Ints, Ints]:
    """Each of `gaps_of` as rows @ x + thirds pi / 3, for a pattern's own `count` angles x.

    Returns the rows [triples, 3, 3, count] and the thirds [triples, 3, 3].
    """
    # First each edge of half a period in that form. A quarter wave's mirrored edges are at pi - x.
    rows = np.eye(count, dtype=np.int64)
    thirds = np.zeros(count, np.int64)
    if not problem.half_wave:
        edges_at_zero = 1 if problem.has_edge_at_zero else 0
        rows = np.vstack([np.zeros((edges_at_zero, count), np.int64), rows, -rows[::-1]])
        thirds = np.repeat([0, 3], [edges_at_zero + count, count])
    start_half_turns, starts = np.divmod(pulses, len(rows))
    end_half_turns, ends = np.divmod(pulses + 1, len(rows))
    start_thirds = thirds[starts] + 3 * start_half_turns + DELAYS
    end_thirds = thirds[ends] + 3 * end_half_turns + DELAYS
    gap_rows = rows[starts][:, :, None] - rows[ends][:, None, :]
    gap_thirds = start_thirds[:, :, None] - end_thirds[:, None, :]
    return gap_rows, gap_thirds


def peak(angles: Floats, steps: Floats) -> float:
    """The largest common mode that lasts longer than a glitch, over the DC-link voltage."""
    if not len(angles):
        return 0.0
    pulses = nearby_pulses(angles, 0.0)
    lasting = gaps_of(angles, pulses).max(axis=(1, 2)) < -GLITCH
    return float(shares_of(steps, pulses[lasting]).max(initial=0.0))


@dataclass(frozen=True)
class CommonModeLimit(Limit):
    """The common mode is at most the share `most` of the DC link, even if each edge is half the `margin` off."""

    most: float
    margin: float = 0.0

    def clashes(self, angles: Floats, steps: Floats, reach: float) -> Ints:
        """[triples, 3]: the pulses that must stay apart, among all that are within the margin plus `reach`."""
        if not len(angles):
            return np.zeros((0, 3), np.int64)
        pulses = nearby_pulses(angles, self.margin + reach)
        return pulses[shares_of(steps, pulses) > self.most + SLACK]

    def most_levels(self, problem: Problem) -> int:
        """The largest |sum of the three phases' levels| that can keep the limit, for equally spaced levels."""
        return math.floor((self.most + 2 * SLACK) * 6 * problem.highest)

    def overlap(self, corners: Floats, steps: Floats) -> float:
        """An upper bound on how far pulses that clash reach into the margin, in radians.

        It holds for each mix of the patterns with the angles `corners` [k, n]. A gap is linear in the angles, so
        pulses are apart in all mixes if one and the same gap is open at each corner.
        """
        largest_shift = float(np.abs(corners - corners[0]).max(initial=0))
        pulses = self.clashes(corners[0], steps, 2 * largest_shift + _LOOK_BEYOND)
        narrowest = self.margin + _LOOK_BEYOND
        if len(pulses):
            in_all_corners = gaps_of(corners, pulses).min(axis=0)
            widest_of_each_clash = in_all_corners.max(axis=(1, 2))
            narrowest = min(narrowest, float(widest_of_each_clash.min()))
        allowed = GLITCH if self.most == 0 else 0.0
        return self.margin - narrowest + ROUNDING - allowed

    def excess(self, edges: Edges, moved: arb) -> arb:
        """In radians. An edge moves by twice `moved` over its step at most, and a gap lies between two."""
        angles = np.array([float(angle) for angle, _ in edges])
        steps = np.array([float(step) for _, step in edges])
        smallest_step = float(np.abs(steps).min(initial=1.0))
        return self.overlap(angles[None], steps) + 4 * moved / smallest_step

    def excess_between(self, samples: Samples) -> float:
        """0 or inf, as this limit has to hold exactly between rows too."""
        corners = samples.corners().reshape(4, len(samples.steps))
        return 0.0 if self.overlap(corners, samples.steps) <= 0 else math.inf

    def fault(self, excess: float) -> str:
        if excess <= self.margin:
            return f"two phases switch {excess:.3g} rad nearer to each other than common_mode_margin allows"
        return f"the common mode is above {self.most:.4g} of the DC link for {excess - self.margin:.3g} rad"


def common_mode_limit(problem: Problem) -> CommonModeLimit | None:
    """The problem's limit on the common mode, if it has one."""
    return next((limit for limit in problem.limits if isinstance(limit, CommonModeLimit)), None)
