"""A limit on the common mode in the C run-time, and the checks that it holds (docs/firmware.md, "Common mode")."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from opptable.config.common_mode import share_words
from opptable.config.schema import Sweep
from opptable.errors import OpptableError
from opptable.export.quantise import COUNT, GAP_SLACK, M_ONE, TURN, FixedBlock, least_margin
from opptable.export.stairs import Stairs
from opptable.table.blends import Chain, chain_of
from opptable.table.data import TableData
from opptable.trusted.common_mode import SLACK, CommonModeLimit, common_mode_limit
from opptable.trusted.interpolation import groups_of
from opptable.trusted.numeric import Bools, Ints
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.waveform import edges

TIE = 64
"""In counts. With no common mode at all, two edges that are meant for one instant are at most this far apart."""


@dataclass(frozen=True)
class FixedLimit:
    """The macros of opp_table.h, and the `lines` that state them. `margins` are by d, and `margin` is their least."""

    is_limited: bool = False
    most_sum: int = 0
    margin: int = 0
    margin_time: int = 0
    tie: int = 0
    margins: list[int] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)


def _holds(problem: Problem, corners: list[Pattern]) -> bool:
    """Whether every mix of these whole angles keeps the limit, however the run-time rounds it."""
    limit = common_mode_limit(problem)
    if limit is None:
        return True
    angles, steps = np.array([edges(problem, corner)[0] for corner in corners]), edges(problem, corners[0])[1]
    if limit.most == 0:
        return limit.overlap(angles, steps) <= (TIE - 2 * GAP_SLACK) * COUNT
    return replace(limit, margin=(least_margin(problem) + GAP_SLACK) * COUNT).overlap(angles, steps) <= 0


def _mixed_entries(table: TableData, fixed: FixedBlock) -> Iterator[tuple[int, list[Pattern]]]:
    """Each row and bridge entry, and each group of them that is interpolated; with the row at which it lies."""
    block, rows = fixed.rounded, table.sweep.rows
    for group in [*((row,) for row in rows), *groups_of(len(rows), block.columns)]:
        patterns = [pattern for row in group if (pattern := block.pattern(row))]
        if len(patterns) == len(group) and len(set(block.branch[list(group)])) == 1:
            yield group[0], patterns
    for entry, row in enumerate(block.bridges.row.tolist()):
        joined = [entry, entry + 1] if block.bridges.is_joined(entry) else [entry]
        yield row, [block.bridges.pattern(each) for each in joined]


def check_angles(table: TableData, fixed: FixedBlock) -> None:
    d = fixed.block.d
    problem = table.sweep.problem(d)
    for row, corners in _mixed_entries(table, fixed) if common_mode_limit(problem) else ():
        if not _holds(problem, corners):
            raise OpptableError(
                f"{table.sweep.place(d, row)}: max_common_mode does not hold once the angles have 32 bits, there or on "
                "the way to the next row. Change min_pulse or common_mode_margin a little, and sweep again."
            )


def _chains_mix(problem: Problem, one: Chain, other: Chain) -> bool:
    for i, j in itertools.product(range(len(one.m) - 1), range(len(other.m) - 1)):
        share_some_m = max(one.m[i], other.m[j]) <= min(one.m[i + 1], other.m[j + 1])
        if share_some_m and not _holds(problem, one.patterns[i : i + 2] + other.patterns[j : j + 2]):
            return False
    return True


def kept_blends(table: TableData, fixed: FixedBlock, marks: list[int]) -> list[int]:
    """Those of `blend_marks` that keep the limit in whole angles. Without one, a look-up takes the nearer column."""
    block, kept = fixed.rounded, list(marks)
    problem = table.sweep.problem(block.d)
    for corner in np.flatnonzero(marks).tolist() if common_mode_limit(problem) else ():
        for mark, row in ((1, corner), (2, corner + block.columns)):
            one, other = (chain_of(table, block, each, block.branch[row]) for each in (corner, corner + 1))
            if marks[corner] & mark and not (one and other and _chains_mix(problem, one, other)):
                kept[corner] -= mark
    return kept


def kept_stairs(sweep: Sweep, stairs: Stairs) -> Stairs:
    """Those next to six-step that keep the limit, with the widest margin of any d."""
    problem = replace(sweep.problem(sweep.d[0]), half_wave=False)
    levels = np.arange(-1 if sweep.levels == 2 else 0, problem.highest + 1, problem.step)
    patterns = [Pattern((2 * np.arange(problem.highest) + 1) * x * COUNT, levels) for x in stairs.x.tolist()]
    first = len(patterns) - 1
    while stairs.usable and first > 0 and _holds(problem, patterns[first - 1 : first + 1]):
        first -= 1
    if first == len(patterns) - 1:
        return replace(stairs, usable=False)
    return replace(stairs, m=stairs.m[first:], x=stairs.x[first:])


def _can_lock(triples: Ints, sums: Ints, most_sum: int, is_allowed: Bools, has_margin: bool) -> bool:
    """Whether the legs can be at some levels from which no step leads nearer to allowed ones, by the rule of
    may_step() in common_mode.c. `triples` [n, 3] count the levels from 0, and index `sums`.
    """
    ways = np.sign(triples[is_allowed][None] - triples[:, None])
    can_step = ~ways.any(axis=2)
    for group in itertools.product((0, 1), repeat=3):
        if has_margin and sum(group) > 1:
            continue
        moves = ways * group
        after = sums[tuple(np.moveaxis(triples[:, None] + moves, 2, 0))]
        too_high = (moves > 0).any(axis=2) & (after > most_sum)
        too_low = (moves < 0).any(axis=2) & (after < -most_sum)
        can_step |= moves.any(axis=2) & ~too_high & ~too_low
    return not can_step.all()


def _most_sum(sweep: Sweep, limit: CommonModeLimit) -> int:
    outputs = np.array(sweep.outputs)
    voltages = np.sign(outputs).astype(np.int64) * (np.rint(np.abs(outputs) * M_ONE).astype(np.int64) // 4)
    sums = voltages[:, None, None] + voltages[:, None] + voltages
    triples = np.array(list(np.ndindex(sums.shape)))
    is_allowed = np.abs(outputs[triples].sum(axis=1)) / 6 <= limit.most + SLACK
    sizes = np.abs(sums).ravel()
    most_sum = int(sizes[is_allowed].max())
    if np.any(sizes[~is_allowed] <= most_sum):
        raise OpptableError(
            "The C run-time cannot tell the common mode that max_common_mode allows from the next higher one. "
            "Write level_voltages with fewer digits."
        )
    if sweep.level_voltages and _can_lock(triples, sums, most_sum, is_allowed, limit.margin > 0):
        raise OpptableError(
            "With these level_voltages, max_common_mode leaves levels from which no switching leads on, so the "
            "modulator could not follow a change of pattern. Raise max_common_mode, or remove common_mode_margin."
        )
    return most_sum


def fixed_limit(sweep: Sweep, stairs: Stairs) -> FixedLimit:
    limit = common_mode_limit(sweep.problem(sweep.d[0]))
    if limit is None:
        return FixedLimit()
    margins = [least_margin(sweep.problem(d)) if d in sweep.d else 0 for d in range(sweep.d[-1] + 1)]
    margin, margin_time = sweep.common_mode_margin, 0
    kept = "with no margin" if limit.most else "with the edges of a pair on one tick"
    if margin and margin.value and margin.unit == "s":
        margin_time = min(math.ceil(margin.value * TURN), TURN - 1)
        kept = f"with a margin of {1e6 * margin.value:.6g} us"
    elif limit.margin:
        kept = f"with a margin of {math.degrees(limit.margin):.6g} deg"
    lines = [f"The look-up and the modulator keep the common mode to {share_words(limit.most)} of the DC link, {kept}."]
    if not stairs.usable:
        lines.append("No staircase suits both that limit and the smallest d, so the modulator ignores six_step.")
    least = min(margins[d] for d in sweep.d)
    return FixedLimit(True, _most_sum(sweep, limit), least, margin_time, 0 if limit.most else TIE, margins, lines)
