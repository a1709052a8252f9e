"""Interpolation along the second axis in a cell of four rows that a jump runs through.

A branch that has a row in both columns is carried through the cell in each, by its rows or by a bridge. Mixing the two
keeps the pattern continuous within that branch.
"""

import bisect
import itertools
from dataclasses import dataclass

from opptable.table.data import Block, TableData
from opptable.trusted.interpolation import MOST_ERROR, between, cell_error
from opptable.trusted.problem import Pattern


@dataclass(frozen=True, eq=False)
class Chain:
    """Patterns at ascending `m`, of which neighbours can be interpolated."""

    m: list[float]
    patterns: list[Pattern]

    def holds(self, m: float) -> bool:
        return self.m[0] <= m <= self.m[-1]

    def at(self, m: float) -> Pattern:
        upper = min(bisect.bisect_right(self.m, m), len(self.m) - 1)
        share = (m - self.m[upper - 1]) / (self.m[upper] - self.m[upper - 1])
        return between(self.patterns[upper - 1], self.patterns[upper], share)


def chain_of(table: TableData, block: Block, row: int, branch: int) -> Chain | None:
    """How a branch runs from `row` to the next row in m; None if it does not."""
    above = row + block.columns
    lower, upper = block.pattern(row), block.pattern(above)
    if lower is None or upper is None or branch not in (block.branch[row], block.branch[above]):
        return None
    if block.branch[row] == block.branch[above]:
        return Chain([table.sweep.point(row)[0], table.sweep.point(above)[0]], [lower, upper])
    bridges, entries = block.bridges, block.bridges.across(row)
    if not entries:
        return None
    number = bridges.chain[entries[0] if block.branch[row] == branch else entries[-1]]
    own = [entry for entry in entries if bridges.chain[entry] == number]
    if len(own) < 2:
        return None
    return Chain([float(bridges.m[entry]) for entry in own], [bridges.pattern(entry) for entry in own])


def mixable_chains(table: TableData, block: Block, corner: int, branch: int) -> tuple[Chain, Chain] | None:
    """The branch in the column of `corner` and in the next, if every mix of the two meets m and the limits."""
    first, second = chain_of(table, block, corner, branch), chain_of(table, block, corner + 1, branch)
    if first is None or second is None:
        return None
    if table.sweep.problem_at(block.d, corner).limits != table.sweep.problem_at(block.d, corner + 1).limits:
        return None
    shared = sorted({m for m in first.m + second.m if first.holds(m) and second.holds(m)})
    for low, high in itertools.pairwise(shared):
        problem = table.sweep.problem(block.d, low, table.sweep.point(corner)[1])
        corners = [[first.at(m), second.at(m)] for m in (low, high)]
        if not cell_error(problem, high, corners) <= MOST_ERROR:
            return None
    return (first, second) if len(shared) > 1 else None


def blend_marks(table: TableData, block: Block) -> list[int]:
    """For each row that is the first corner of such a cell: 1 if its branch mixes, plus 2 if that above it does."""
    columns = block.columns
    marks = [0] * len(block.cost)
    for corner in range(len(marks) - columns):
        above = corner + columns
        if (corner + 1) % columns == 0 or len(set(block.branch[[corner, corner + 1, above, above + 1]])) == 1:
            continue
        for mark, row in ((1, corner), (2, above)):
            if mixable_chains(table, block, corner, block.branch[row]):
                marks[corner] += mark
    return marks
