"""A table and its rows, in words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opptable.config.schema import Sweep
from opptable.provers.base import picked
from opptable.signals import narrowest_pulse
from opptable.table.data import Block, Status, TableData
from opptable.table.figures import MEANINGS, distortion_name
from opptable.trusted.waveform import phasors
from opptable.words import percent, wanted

_LISTED = 6
_FIGURE_WORDS = {
    "wthd": "weighted THD",
    "wthd_floor": "  proved floor",
    "tdd": "current TDD",
    "tdd_floor": "  proved floor",
    "switching_frequency": "device switching",
    "weighted_cost": "weighted cost",
}


@dataclass(frozen=True)
class BlockSummary:
    d: int
    rows: int
    within_gap: int
    worst_gap: float | None
    jumps: int


def block_summary(block: Block) -> BlockSummary:
    gaps = block.gap[~np.isnan(block.cost)]
    within = int((block.status == Status.WITHIN_GAP).sum())
    return BlockSummary(block.d, len(block.cost), within, float(gaps.max()) if len(gaps) else None, len(block.jumps))


def aligned(rows: Sequence[Sequence[object]]) -> list[str]:
    """Right-aligned columns."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in cells]


def grid_words(sweep: Sweep) -> str:
    ms = f"m = {sweep.m[0]:.6g}" + (f" to {sweep.m[-1]:.6g} ({len(sweep.m)} values)" if len(sweep.m) > 1 else "")
    ds = ", ".join(map(str, sweep.d))
    return f"{ms}; d = {ds}; methods: {', '.join(sweep.methods)}; wanted gap {wanted(sweep.gap)}"


def cause(sweep: Sweep, status: Status) -> str:
    """Why rows have a status other than WITHIN_GAP, and what helps."""
    if status == Status.INFEASIBLE:
        return "no pattern can meet m within the constraints"
    if status == Status.NO_PATTERN:
        return "the search found none; raise starts or budget, or ease the constraints"
    if status == Status.SMOOTHED:
        return "smooth traded cost for fewer jumps"
    if not all(map(sweep.is_bounded, sweep.d)):
        return sweep.unbounded_words
    leaders = [prover for prover in sweep.provers if prover.finds_patterns] or sweep.provers
    return "; or ".join(dict.fromkeys(prover.remedy(sweep.settings) for prover in leaders))


def shortfalls(table: TableData) -> list[str]:
    """One line for each status other than WITHIN_GAP, with its first rows."""
    lines = []
    for status in list(Status)[1:]:
        rows = [(d, m) for d, block in table.blocks.items() for m in np.array(table.sweep.m)[block.status == status]]
        if rows:
            listed = "; ".join(f"d = {d}, m = {m:.6g}" for d, m in rows[:_LISTED]) + "; ..." * (len(rows) > _LISTED)
            lines.append(f"{len(rows)} row(s) '{status.words}': {cause(table.sweep, status)} ({listed})")
    return lines


def prover_notes(table: TableData) -> list[str]:
    found = (
        (prover.name, d, prover.notes(block.proofs[prover.name].values))
        for prover in table.sweep.provers
        for d, block in table.blocks.items()
    )
    return [f"{name}, d = {d}: {'; '.join(notes)}" for name, d, notes in found if notes]


def _span(values: np.ndarray) -> str:
    values = values[~np.isnan(values)]
    return " to ".join(dict.fromkeys(f"{value:.4g}" for value in (values.min(), values.max()))) if len(values) else "-"


def table_lines(table: TableData) -> list[str]:
    sweep = table.sweep
    names = [distortion_name(sweep)]
    if sweep.machine:
        names.append("switching_frequency")
    rows: list[list[object]] = [
        ["d", "rows", "within gap", "worst gap", "jumps", *(f"{_FIGURE_WORDS[n]} ({MEANINGS[n][0]})" for n in names)]
    ]
    for block in table.blocks.values():
        summary = block_summary(block)
        rows.append([summary.d, summary.rows, summary.within_gap, percent(summary.worst_gap), summary.jumps])
        rows[-1] += [_span(block.figures[name]) for name in names]
    skipped = (proofs.skipped for block in table.blocks.values() for proofs in block.proofs.values())
    notes = [f"Skipped: {reason!r}" for reason in dict.fromkeys(filter(None, skipped))]
    return [sweep.describe(), grid_words(sweep), *aligned(rows), *shortfalls(table), *prover_notes(table), *notes]


def block_lines(sweep: Sweep, block: Block) -> list[str]:
    name = distortion_name(sweep)
    rows = [["m", "cost J", "gap", f"{_FIGURE_WORDS[name]} (%)", "branch", "status"]]
    for m, cost, gap, distortion, branch, status in zip(
        sweep.m, block.cost, block.gap, block.figures[name], block.branch, block.status, strict=True
    ):
        rows.append([f"{m:.6g}", f"{cost:.6e}", percent(gap), f"{distortion:.4g}", branch, Status(status).words])
    return [f"d = {block.d}: {sweep.describe()}", *aligned(rows)]


def row_lines(sweep: Sweep, block: Block, row: int) -> list[str]:
    problem, pattern = sweep.problem(block.d, sweep.m[row]), block.pattern(row)
    heading = f"d = {block.d}, m = {problem.m:.10g}: {Status(block.status[row]).words}"
    if pattern is None:
        return [heading]
    facts = [
        ("angles (deg)", " ".join(f"{angle:.6f}" for angle in np.degrees(pattern.angles))),
        ("angles (rad)", " ".join(f"{angle:.9f}" for angle in pattern.angles)),
        ("levels", " ".join(map(str, pattern.levels))),
        ("cost J", f"{block.cost[row]:.10e}"),
        ("lower bound", f"{block.lower_bound[row]:.10e} (gap {percent(block.gap[row])})"),
        *(
            (_FIGURE_WORDS[name], f"{values[row]:.6g} {MEANINGS[name][0].strip('1')}")
            for name, values in block.figures.items()
        ),
        ("narrowest pulse", f"{math.degrees(narrowest_pulse(problem, pattern)):.6g} deg"),
        *(
            (f"harmonic {n}", f"{abs(phasors(problem, pattern, [n])[0]):.3g} (limit {top:g})")
            for n, top in problem.harmonic_limits
        ),
        ("branch", str(block.branch[row])),
    ]
    for prover in sweep.provers:
        facts += prover.facts(problem, sweep.settings, picked(block.proofs[prover.name].values, row))
    return [heading, *(f"  {name:<18}{text}".rstrip() for name, text in facts)]
