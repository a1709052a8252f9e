"""Where a running drive should change from one pattern to another, and the flux error that this leaves."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from opptable.signals import flux_vector, output
from opptable.table.data import Block, TableData
from opptable.table.lookup import across_jump
from opptable.trusted.common_mode import common_mode_limit
from opptable.trusted.numeric import Floats
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.waveform import unfolded

ALONG_M, ALONG_ANGLE, ALONG_D = range(3)
STEPS = 512
"""The angles of change are multiples of 60 deg over this; the error repeats every 60 deg."""
_THETAS = np.arange(STEPS) * (math.pi / 3 / STEPS)
_GUARD = math.radians(0.25)
"""OPP_GUARD of opp_modulator.h."""


@dataclass(frozen=True, eq=False)
class Changes:
    """For each row and way onward [rows, 3]: the best `steps`, and the flux error there and at 0."""

    steps: np.ndarray
    errors: Floats
    errors_at_zero: Floats


def _to_edges(problem: Problem, pattern: Pattern, thetas: Floats) -> tuple[Floats, Floats]:
    """How far back the last switching is, and how far ahead the next."""
    angles = unfolded(problem, pattern).angles
    ahead = (angles - thetas[..., None]) % math.pi
    return (math.pi - ahead).min(axis=-1, initial=math.pi), ahead.min(axis=-1, initial=math.pi)


def _delays(problem: Problem, old: Pattern, new: Pattern) -> Floats:
    """At each angle, the most flux that the modulator adds by stretching or dropping the pulses that a change cuts."""
    thetas = _THETAS - 2 * math.pi / 3 * np.arange(3)[:, None]
    back, ahead = _to_edges(problem, old, thetas)[0], _to_edges(problem, new, thetas)[1]
    levels = np.arange(problem.lowest, problem.highest + 1, problem.step)
    steps = np.diff(problem.outputs(levels))
    count = np.ceil(np.abs(output(problem, new, thetas) - output(problem, old, thetas)) / steps.min() - 1e-9)
    width = max(problem.min_pulse, _GUARD)
    cut = np.where(count > 0, np.minimum(back, ahead), back + ahead) < width
    errors = (cut * (count + 1) + count * (count - 1) / 2).sum(axis=0) * (2 / 3 * width * steps.max())
    if limit := common_mode_limit(problem):
        # Each step may also wait for the margin, and for another phase's pulse that is stretched.
        errors += count.sum(axis=0) * (limit.margin + width * cut.any(axis=0)) * (2 / 3 * steps.max())
    return errors


def _errors(problem: Problem, pairs: list[tuple[Pattern, Pattern]]) -> Floats:
    """At each angle, the largest over the pairs and both directions."""
    return np.max(
        [
            np.abs(flux_vector(problem, one, _THETAS) - flux_vector(problem, other, _THETAS))
            + np.maximum(_delays(problem, one, other), _delays(problem, other, one))
            for one, other in pairs
        ],
        axis=0,
    )


def _pairs(table: TableData, block: Block) -> dict[tuple[int, int], list[tuple[Pattern, Pattern]]]:
    """By row and way: the patterns between which the modulator changes, at a jump where its hysteresis ends."""
    sweep, pairs = table.sweep, {}
    for row in block.jumps.tolist():
        low, high = sweep.point(row)[0], sweep.point(row + sweep.columns)[0]
        sides = [
            [across_jump(table, block, row, low + share * (high - low), above).pattern for above in (False, True)]
            for share in (0.25, 0.75)
        ]
        pairs[row, ALONG_M] = [(lower, upper) for lower, upper in sides]
    others = [(row, ALONG_ANGLE, block.pattern(row + 1)) for row in sweep.rows if (row + 1) % sweep.columns]
    if block.d < sweep.d[-1]:
        others += [(row, ALONG_D, table.blocks[sweep.d[sweep.d.index(block.d) + 1]].pattern(row)) for row in sweep.rows]
    return pairs | {(row, way): [(own, other)] for row, way, other in others if other and (own := block.pattern(row))}


@functools.lru_cache(maxsize=8)  # an export needs them for its data and for its summary
def changes_of(table: TableData, block: Block) -> Changes:
    shape = len(block.cost), 3
    changes = Changes(np.zeros(shape, int), np.zeros(shape), np.zeros(shape))
    for index, pairs in _pairs(table, block).items():
        errors = _errors(table.sweep.problem(block.d), pairs)
        changes.steps[index], changes.errors[index] = errors.argmin(), errors.min()
        changes.errors_at_zero[index] = errors[0]
    return changes


def change_lines(table: TableData) -> list[str]:
    """The worst error of each d, as a current if there is a machine."""
    sweep, lines = table.sweep, []
    scale, what = 1.0, "a flux error (unit of m) of"
    if sweep.machine and not sweep.lcl:
        scale, what = sweep.circuit.current_gain(1) / min(sweep.saliency, 1), "a current offset (pu) of"
    for d, block in table.blocks.items() if sweep.three_phase else ():
        changes, parts = changes_of(table, block), []
        for ways, name in (([ALONG_M, ALONG_ANGLE], "a jump"), ([ALONG_D], "a change to the next d")):
            if worst := changes.errors[:, ways].max():
                at_zero = changes.errors_at_zero[:, ways].max()
                parts.append(
                    f"{name} leaves {what} at most {scale * worst:.2g} ({scale * at_zero:.2g} at a period's start)"
                )
        if parts:
            lines.append(f"d = {d}: at its best angle, {'; '.join(parts)}.")
    return lines
