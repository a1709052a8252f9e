"""The pattern for any m, and angle on the second axis. The C run-time follows the same rules."""

import bisect
from dataclasses import dataclass

from opptable.errors import OpptableError
from opptable.table.blends import Chain, chain_of, mixable_chains
from opptable.table.data import Block, Status, TableData
from opptable.trusted.interpolation import between
from opptable.trusted.problem import Pattern

_ON_ROW = 1e-12


@dataclass(frozen=True, eq=False)
class Found:
    """A pattern with the fundamental `m`. `row` is set if it is that row's own."""

    m: float
    pattern: Pattern
    row: int | None = None


def _bracket(grid: tuple[float, ...], value: float, tolerance: float) -> tuple[int, float]:
    """The last index at or below the value, and the share of the way to the next."""
    index = max(bisect.bisect_right(grid, value + tolerance) - 1, 0)
    if index + 1 == len(grid) or value <= grid[index] + tolerance:
        return index, 0.0
    return index, (value - grid[index]) / (grid[index + 1] - grid[index])


def _pattern(table: TableData, block: Block, row: int) -> Pattern:
    if (pattern := block.pattern(row)) is None:
        raise OpptableError(f"{table.sweep.place(block.d, row)} has no pattern ({Status(block.status[row]).words}).")
    return pattern


def across_jump(table: TableData, block: Block, row: int, m: float, from_above: bool) -> Found:
    """On the first chain, from that side, that holds m; or else the nearest pattern."""
    bridges, entries = block.bridges, block.bridges.across(row)[:: -1 if from_above else 1]
    for entry in entries:
        if bridges.is_joined(entry) and bridges.m[entry] <= m <= bridges.m[entry + 1]:
            share = (m - bridges.m[entry]) / (bridges.m[entry + 1] - bridges.m[entry])
            return Found(m, between(bridges.pattern(entry), bridges.pattern(entry + 1), share))
    if entries:
        entry = min(entries, key=lambda entry: abs(bridges.m[entry] - m))
        return Found(float(bridges.m[entry]), bridges.pattern(entry))
    row += block.columns * from_above
    return Found(table.sweep.point(row)[0], _pattern(table, block, row), row)


def _in_column(table: TableData, block: Block, row: int, m: float, up: float) -> Found:
    """From `row`, the share `up` of the way to the next row in m."""
    lower = _pattern(table, block, row)
    if not up:
        return Found(table.sweep.point(row)[0], lower, row)
    upper = _pattern(table, block, row + block.columns)
    if block.branch[row] == block.branch[row + block.columns]:
        return Found(m, between(lower, upper, up))
    return across_jump(table, block, row, m, up > 0.5)


def _presence(block: Block, row: int, branch: int, chain: Chain, m: float) -> float:
    """A column's weight fades towards the end of the branch's bridge, since beyond it the other column stands alone."""
    share = (m - chain.m[0]) / (chain.m[-1] - chain.m[0])
    return float((1 - share) * (block.branch[row] == branch) + share * (block.branch[row + block.columns] == branch))


def _blended(table: TableData, block: Block, corner: int, row: int, m: float, up: float, across: float) -> Found | None:
    """In a cell with a jump: the branch that the nearer column has at `row`, mixed with its twin in the other."""
    sides = (row + block.columns, row) if up > 0.5 else (row, row + block.columns)
    for side in sides:
        chain = chain_of(table, block, row, block.branch[side])
        if chain is None or not chain.holds(m):
            continue
        pair = mixable_chains(table, block, corner, block.branch[side])
        if pair and pair[0].holds(m) and pair[1].holds(m):
            first = (1 - across) * _presence(block, corner, block.branch[side], pair[0], m)
            second = across * _presence(block, corner + 1, block.branch[side], pair[1], m)
            weight = second / (first + second) if first + second else across
            return Found(m, between(pair[0].at(m), pair[1].at(m), weight))
        break
    return None


def look_up(table: TableData, d: int, m: float, degrees: float | None = None) -> Found:
    """Bilinear within a branch. At a jump the nearer row decides the branch, which its bridge carries on."""
    sweep, block = table.sweep, table.block(d)
    nearest, degrees = table.nearest_row(m, degrees), table.in_range(degrees)
    index, up = _bracket(sweep.m, m, _ON_ROW)
    column, across = _bracket(sweep.axis.degrees, degrees, 1e-9) if sweep.axis and degrees is not None else (0, 0.0)
    corner = index * sweep.columns + column
    rise = sweep.columns if up else 0
    if across and len({block.branch[corner + i + j] for i in (0, rise) for j in (0, 1)}) == 1:
        lower = between(_pattern(table, block, corner), _pattern(table, block, corner + 1), across)
        upper = between(_pattern(table, block, corner + rise), _pattern(table, block, corner + rise + 1), across)
        return Found(m if up else sweep.m[index], between(lower, upper, up))
    row = index * sweep.columns + nearest % sweep.columns
    blended = _blended(table, block, corner, row, m, up, across) if across and up else None
    return blended or _in_column(table, block, row, m, up)


def largest_hole(table: TableData, block: Block) -> float:
    """The most by which a look-up at a jump misses m, beyond the error of interpolation."""
    widest, bridges = 0.0, block.bridges
    for row in block.jumps:
        reached = table.sweep.point(row)[0]
        spans = [(bridges.m[entry], bridges.m[entry + bridges.is_joined(entry)]) for entry in bridges.across(row)]
        for start, end in sorted([*spans, (table.sweep.point(row + block.columns)[0],) * 2]):
            widest, reached = max(widest, start - reached), max(reached, end)
    return float(widest) / 2
