"""A table and its rows, in words."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from opptable.config.schema import Sweep
from opptable.provers import WORDING
from opptable.provers.base import picked
from opptable.signals import narrowest_pulse
from opptable.summary.blame import blame_facts, blame_words
from opptable.summary.heat import heat_facts, hottest, ripple_warnings
from opptable.summary.machine import machine_facts, machine_overview
from opptable.table.blame import blame_of
from opptable.table.data import Block, Status, TableData
from opptable.table.figures import MEANINGS, PLAIN_COST, distortion_name
from opptable.table.lookup import largest_hole
from opptable.trusted.interpolation import MOST_ERROR
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import Pattern
from opptable.words import percent, wanted

_LISTED = 6
_FIGURE_WORDS = {
    "wthd": "weighted THD",
    "wthd_floor": "  proved floor",
    "tdd": "current TDD",
    "tdd_floor": "  proved floor",
    "switching_frequency": "device switching",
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
    return BlockSummary(
        block.d,
        len(block.cost),
        within,
        float(gaps.max()) if len(gaps) else None,
        len(block.jumps) + len(block.angle_jumps),
    )


def aligned(rows: Sequence[Sequence[object]]) -> list[str]:
    """Right-aligned columns."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in cells]


def grid_words(sweep: Sweep) -> str:
    ms = f"m = {sweep.m[0]:.6g}" + (f" to {sweep.m[-1]:.6g} ({len(sweep.m)} values)" if len(sweep.m) > 1 else "")
    if sweep.axis:
        angles = sweep.axis.degrees
        ms += f"; {sweep.axis.words} = {angles[0]:g}" + (
            f" to {angles[-1]:g} deg ({len(angles)} values)" if angles[1:] else " deg"
        )
    ds = ", ".join(map(str, sweep.d))
    return f"{ms}; d = {ds}; methods: {', '.join(sweep.methods)}; wanted gap {wanted(sweep.gap)}"


def cause(sweep: Sweep, d: int, status: Status) -> str:
    """Why rows have a status other than WITHIN_GAP, and what helps."""
    if status == Status.INFEASIBLE:
        return "no pattern can meet m within the constraints"
    if status == Status.NO_PATTERN:
        return "the search found none; raise starts or budget, or ease the constraints"
    if status == Status.SMOOTHED:
        return "smooth traded cost for fewer jumps"
    takers = sweep.takers(d)
    leaders = [prover for prover in takers if prover.finds_patterns] or takers
    return "; or ".join(dict.fromkeys(WORDING[prover.name].remedy() for prover in leaders)) or sweep.shortfall(d)


def _listed(sweep: Sweep, rows: list[tuple[int, int]]) -> str:
    return "; ".join(sweep.place(d, row) for d, row in rows[:_LISTED]) + "; ..." * (len(rows) > _LISTED)


def _blame_lines(table: TableData, rows: list[tuple[int, int]]) -> list[str]:
    """One for each set of limits that some of these rows blame."""
    groups: dict[str, list[tuple[int, int]]] = {}
    for d, row in rows:
        blame = blame_of(table.sweep, table.blocks[d], row)
        if blame and (words := blame_words(blame)):
            groups.setdefault(words, []).append((d, row))
    if list(groups.values()) == [rows]:
        return [f"  {words}" for words in groups]
    return [f"  {len(own)} of them, {words} ({_listed(table.sweep, own)})" for words, own in groups.items()]


def shortfalls(table: TableData) -> list[str]:
    """One line for each status other than WITHIN_GAP, with its first rows and their blame; and for unbridged jumps."""
    lines = []
    for status in list(Status)[1:]:
        rows = [
            (d, row) for d, block in table.blocks.items() for row in np.flatnonzero(block.status == status).tolist()
        ]
        if rows:
            listed = _listed(table.sweep, rows)
            lines.append(f"{len(rows)} row(s) '{status.words}': {cause(table.sweep, rows[-1][0], status)} ({listed})")
            lines += _blame_lines(table, rows)
    for d, block in table.blocks.items():
        if (hole := largest_hole(table, block)) > MOST_ERROR:
            cure = "use a finer grid of m there, if patterns exist" if len(block.bridges.m) else "run the sweep again"
            lines.append(f"d = {d}: at a jump, a look-up can miss m by {hole:.2g}; {cure}")
    return lines + [f"warning: {text}" for text in table.warnings + ripple_warnings(table)]


def prover_notes(table: TableData) -> list[str]:
    found = (
        (prover.name, d, WORDING[prover.name].notes(block.proofs[prover.name].values))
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
    overviews = {d: machine_overview(sweep, block) for d, block in table.blocks.items()}
    for block in table.blocks.values():
        summary = block_summary(block)
        rows.append([summary.d, summary.rows, summary.within_gap, percent(summary.worst_gap), summary.jumps])
        rows[-1] += [_span(block.figures[name]) for name in names]
        rows[-1] += map(_span, hottest(block).values())
        if sweep.max_switching_frequency:
            rows[-1].append(_span(np.array(sweep.band(block.d))))
        rows[-1] += map(_span, overviews[block.d].values())
    rows[0] += hottest(table.blocks[sweep.d[0]])
    if sweep.max_switching_frequency:
        rows[0].append("band (Hz)")
    rows[0] += overviews[sweep.d[0]]
    skipped = (proofs.skipped for block in table.blocks.values() for proofs in block.proofs.values())
    notes = [f"Skipped: {reason!r}" for reason in dict.fromkeys(filter(None, skipped))]
    return [sweep.describe(), grid_words(sweep), *aligned(rows), *shortfalls(table), *prover_notes(table), *notes]


def block_lines(sweep: Sweep, block: Block) -> list[str]:
    name = distortion_name(sweep)
    rows = [
        [
            "m",
            "cost J" if sweep.objective == RIPPLE else "weighted cost",
            "gap",
            f"{_FIGURE_WORDS[name]} (%)",
            "branch",
            "status",
        ]
    ]
    for row, gap in enumerate(block.gap):
        figures = [f"{block.objective[row]:.6e}", percent(gap), f"{block.figures[name][row]:.4g}", block.branch[row]]
        rows.append([f"{sweep.point(row)[0]:.6g}", *figures, Status(block.status[row]).words])
    for heading, values in (hottest(block) | machine_overview(sweep, block)).items():
        for line, text in zip(rows, [heading, *(f"{value:.5g}" for value in values)], strict=True):
            line.insert(-2, text)
    if sweep.axis:
        for line, text in zip(rows, ["angle (deg)", *(f"{sweep.point(row)[1]:g}" for row in sweep.rows)], strict=True):
            line.insert(1, text)
    cells = [["-" if cell == "nan" else cell for cell in line] for line in rows]
    return [f"d = {block.d}: {sweep.describe()}", *aligned(cells)]


def _at_rated_speed(sweep: Sweep, d: int, figure: str) -> str:
    """Names the frequency of the TDD and of the switching, where the losses and the torque are for another."""
    if figure not in ("tdd", "switching_frequency") or not (sweep.machine and sweep.current_angle):
        return ""
    rated = sweep.machine.frequency.value
    return f", at {rated:g} Hz" if sweep.runs_off_rated_speed or sweep.top_frequency(d) != rated else ""


def _pattern_facts(sweep: Sweep, block: Block, row: int, pattern: Pattern) -> Iterator[tuple[str, str]]:
    problem, bound = sweep.problem_at(block.d, row), f"{block.bound[row]:.10e} (gap {percent(block.gap[row])})"
    yield "angles (deg)", " ".join(f"{angle:.6f}" for angle in np.degrees(pattern.angles))
    yield "angles (rad)", " ".join(f"{angle:.9f}" for angle in pattern.angles)
    yield "levels", " ".join(map(str, pattern.levels))
    yield "cost J", f"{block.cost[row]:.10e}"
    if problem.objective != RIPPLE:
        yield "weighted cost", f"{block.objective[row]:.10e}"
    yield "lower bound", bound
    if PLAIN_COST in block.figures:
        yield "ignoring saliency", f"{block.figures[PLAIN_COST][row]:.10e}"
    for name, words in _FIGURE_WORDS.items():
        if name in block.figures:
            yield words, f"{block.figures[name][row]:.6g} {MEANINGS[name][0]}{_at_rated_speed(sweep, block.d, name)}"
    yield "narrowest pulse", f"{math.degrees(narrowest_pulse(problem, pattern)):.6g} deg"
    of_machine = dict(machine_facts(sweep, block, row))
    yield from of_machine.items()
    for name, value, limit, unit, digits in sweep.readings(problem, pattern):
        if name not in of_machine:
            yield name, f"{value:.{digits}g}{unit} (limit {limit:g}{unit})"
    yield "branch", str(block.branch[row])
    yield from heat_facts(sweep, block, row)


def row_lines(sweep: Sweep, block: Block, row: int) -> list[str]:
    problem, pattern = sweep.problem_at(block.d, row), block.pattern(row)
    heading = f"{sweep.place(block.d, row)}: {Status(block.status[row]).words}"
    facts = list(_pattern_facts(sweep, block, row, pattern)) if pattern else []
    if blame := blame_of(sweep, block, row):
        facts += blame_facts(blame)
    for prover in sweep.provers:
        facts += WORDING[prover.name].facts(problem, sweep.settings, picked(block.proofs[prover.name].values, row))
    width = max([18, *(len(name) + 1 for name, _ in facts)])
    return [heading, *(f"  {name:<{width}}{text}".rstrip() for name, text in facts)]
