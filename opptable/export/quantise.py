"""Angles as 32-bit fractions of a turn, with the order, the minimum pulse and a limit on the common mode kept."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from opptable.errors import OpptableError
from opptable.table.data import Block, TableData
from opptable.trusted import exact
from opptable.trusted.common_mode import ROUNDING, CommonModeLimit, common_mode_limit, gap_forms, gaps_of
from opptable.trusted.numeric import Ints
from opptable.trusted.problem import COST_ZERO, Pattern, Problem
from opptable.trusted.waveform import edges, phasors

TURN, M_ONE = 2**32, 2**30
COUNT = math.tau / TURN
"""The unit of whole angles, in radians."""
GAP_SLACK = 5
"""In counts: what the run-time can take off the gap between two phases' edges. The phases' delays are off by up to
2/3, and interpolation along each of two axes rounds both edges down by less than 1."""
_MOST_MOVE = 1000
"""In counts, to open such gaps."""
_REACH = 1.0
"""In radians. Three pulses that are further apart than this do not meet on the way to the next row."""


def least_width(problem: Problem) -> int:
    """The minimum pulse, rounded up."""
    return math.ceil(problem.min_pulse / math.tau * TURN * (1 + 1e-15))


def least_margin(problem: Problem) -> int:
    """That of the common mode, rounded up."""
    limit = common_mode_limit(problem)
    return math.ceil(limit.margin / COUNT * (1 + 1e-15)) if limit else 0


def _width_rows(problem: Problem, pattern: Pattern) -> tuple[Ints, Ints]:
    """The order and the minimum pulse, as rows @ angles >= least."""
    width, own = least_width(problem), np.eye(len(pattern.angles), dtype=np.int64)
    half_width = -(-width // 2)
    if problem.half_wave:
        ends, least = [own[0], -own[-1], own[0] - own[-1]], [0, -TURN // 2, width - TURN // 2]
    else:
        ends, least = [own[0], -own[-1]], [width if pattern.levels[0] else half_width, half_width - TURN // 4]
    return np.vstack([np.diff(own, axis=0), *ends]), np.array([width] * (len(own) - 1) + least)


def _gap_rows(problem: Problem, pattern: Pattern, limit: CommonModeLimit) -> tuple[Ints, Ints]:
    """The same for each narrow gap that keeps clashing pulses apart. A mix with another row may need any of them."""
    angles, steps = edges(problem, pattern)
    pulses = limit.clashes(angles, steps, _REACH)
    spare = gaps_of(angles, pulses) - limit.margin
    is_open = (spare >= ROUNDING / 2) | (spare == spare.max(axis=(1, 2), keepdims=True))
    is_narrow = is_open & (spare < 3 * _MOST_MOVE * COUNT)
    rows, thirds = gap_forms(problem, len(pattern.angles), pulses)
    return rows[is_narrow], least_margin(problem) + GAP_SLACK + 1 - thirds[is_narrow] * TURN // 6


def _with_gaps(problem: Problem, pattern: Pattern, limit: CommonModeLimit, angles: Ints) -> Ints:
    """The nearest whole angles whose gaps have `GAP_SLACK` to spare. The export checks the result."""
    parts = _width_rows(problem, pattern), _gap_rows(problem, pattern, limit)
    rows, least = np.vstack([rows for rows, _ in parts]), np.concatenate([least for _, least in parts])
    lacking = np.maximum(least - rows @ angles, -3 * _MOST_MOVE)
    if np.all(lacking <= 0):
        return angles
    ones = np.ones(2 * len(angles))
    constraint = LinearConstraint(np.hstack([rows, -rows]), lacking)
    moves = milp(ones, integrality=ones, bounds=Bounds(0, _MOST_MOVE), constraints=constraint).x
    if moves is not None:
        later, earlier = np.rint(moves).astype(np.int64).reshape(2, -1)
        if np.all(rows @ (angles + later - earlier) >= least):
            return angles + later - earlier
    raise OpptableError(
        f"d = {problem.d}, m = {problem.m}: the pulses and max_common_mode do not both fit once quantised. "
        "Lower min_pulse or common_mode_margin a little."
    )


def quantised(problem: Problem, pattern: Pattern) -> Ints:
    """The nearest whole angles, pushed apart where rounding made a pulse, or a gap between two phases, too short."""
    angles, width = np.rint(pattern.angles / math.tau * TURN).astype(np.int64), least_width(problem)
    if not len(angles):
        return angles
    half_width, stairs = -(-width // 2), width * np.arange(len(angles))
    if problem.half_wave:
        first = max(0, angles[-1] + width - TURN // 2)
        last = min(TURN // 2, max(first, angles[0]) + TURN // 2 - width)
    else:
        first, last = width if pattern.levels[0] else half_width, TURN // 4 - half_width
    angles = np.minimum(np.maximum.accumulate(np.maximum(angles - stairs, first)), last - stairs[-1]) + stairs
    if angles[0] < first:
        raise OpptableError(
            f"d = {problem.d}, m = {problem.m}: the pulses do not fit once quantised. Lower min_pulse a little."
        )
    limit = common_mode_limit(problem)
    return _with_gaps(problem, pattern, limit, angles) if limit and limit.most else angles


@dataclass(frozen=True, eq=False)
class FixedBlock:
    """For the rows, then the bridges' entries: `angles`, and `counts` of switchings, -1 without a pattern.

    Also the worst errors that their rounding adds.
    """

    block: Block
    angles: Ints
    counts: Ints
    m_error: float
    cost_error: float

    @property
    def rounded(self) -> Block:
        """The block with these angles, in radians."""
        rows, bridges = len(self.block.angles), self.block.bridges
        is_used = np.arange(self.angles.shape[1]) < self.counts[:, None]
        angles = np.where(is_used, self.angles * COUNT, np.vstack([self.block.angles, bridges.angles]))
        return replace(self.block, angles=angles[:rows], bridges=replace(bridges, angles=angles[rows:]))


def fixed_block(table: TableData, block: Block) -> FixedBlock:
    sweep, bridges = table.sweep, block.bridges
    entries = [(sweep.point(row)[0], block.pattern(row)) for row in sweep.rows]
    entries += [(m, bridges.pattern(entry)) for entry, m in enumerate(bridges.m.tolist())]
    angles, counts = np.zeros((len(entries), block.angles.shape[1]), np.int64), np.full(len(entries), -1)
    m_error = cost_error = 0.0
    for row, (m, pattern) in enumerate(entries):
        if pattern is None:
            continue
        problem, counts[row] = sweep.problem(block.d, m), len(pattern.angles)
        whole = angles[row, : counts[row]] = quantised(problem, pattern)
        rounded = replace(pattern, angles=whole * (math.tau / TURN))
        m_error = max(m_error, abs(phasors(problem, rounded, [1])[0] - round(m * M_ONE) / M_ONE))
        if row in sweep.rows and block.cost[row] > COST_ZERO:
            cost_error = max(cost_error, abs(exact.cost(problem, rounded) / block.cost[row] - 1))
    return FixedBlock(block, angles, counts, m_error, cost_error)
