"""Angles as 32-bit fractions of a turn, with the order and the minimum pulse kept."""

import math
from dataclasses import dataclass, replace

import numpy as np

from opptable.errors import OpptableError
from opptable.table.data import Block, TableData
from opptable.trusted import exact
from opptable.trusted.numeric import Ints
from opptable.trusted.problem import COST_ZERO, Pattern, Problem
from opptable.trusted.waveform import phasors

TURN, M_ONE = 2**32, 2**30


def least_width(problem: Problem) -> int:
    """The minimum pulse, rounded up."""
    return math.ceil(problem.min_pulse / math.tau * TURN * (1 + 1e-15))


def quantised(problem: Problem, pattern: Pattern) -> Ints:
    """The nearest whole angles, pushed apart where rounding made a pulse too short."""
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
    return angles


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
