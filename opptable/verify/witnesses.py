"""Holds every bound against every pattern that the table has at the same m. This needs no certificate.

It is a second line of defence: a certificate that is wrongly accepted is still caught wherever the table itself holds a
counter-example, as a row of another d or another angle, or as a prover's own minimiser.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opptable.provers import PROVERS, WORDING
from opptable.signals import mirror_image
from opptable.table.data import Block, Status, TableData, results_at
from opptable.trusted import exact
from opptable.trusted.problem import COST_ZERO, Pattern, Problem
from opptable.trusted.waveform import disc_misses
from opptable.verify.rows import Fault

_MISS, _SHARE = 1e-12, 1e-6
"""A bound is for the exact constraints, and near the end of their range the least cost is very steep in them.

So a pattern counts only if it meets them to _MISS, and is below the bound by more than this share.
"""


@dataclass(frozen=True, eq=False)
class _Witness:
    pattern: Pattern
    origin: str


def _patterns_of(table: TableData, block: Block, row: int) -> Iterator[_Witness]:
    sweep, problem = table.sweep, table.sweep.problem_at(block.d, row)
    where = sweep.place(block.d, row)
    if pattern := block.pattern(row):
        yield _Witness(pattern, f"the pattern at {where}")
        if sweep.axis and problem.half_wave:
            yield _Witness(mirror_image(pattern), f"the mirror image of the pattern at {where}")
    for name in block.proofs:
        for index, values in results_at(block, name, row):
            label = WORDING[name].label(sweep.settings, index)
            for pattern in PROVERS[name].witnesses(problem, values):
                yield _Witness(pattern, f"the minimiser of {label}, {where}")


def _witnesses(table: TableData, rows: range) -> list[_Witness]:
    """The distinct well-formed patterns of these rows, at any d."""
    found: dict[tuple[bytes, bytes], _Witness] = {}
    widest = table.sweep.problem(table.sweep.d[-1])
    for block in table.blocks.values():
        for row in rows:
            for witness in _patterns_of(table, block, row):
                if not exact.form_fault(widest, witness.pattern):
                    found.setdefault((witness.pattern.angles.tobytes(), witness.pattern.levels.tobytes()), witness)
    return list(found.values())


def _is_feasible(problem: Problem, pattern: Pattern) -> bool:
    if exact.faults(problem, pattern):
        return False
    return bool(np.max(np.abs(disc_misses(problem, pattern)) - [disc.limit for disc in problem.discs]) <= _MISS)


def _row_faults(table: TableData, block: Block, row: int, costs: dict[_Witness, float]) -> Iterator[str]:
    """`costs` are the witnesses' values of this row's objective."""
    problem = table.sweep.problem_at(block.d, row)
    bound = math.inf if block.status[row] == Status.INFEASIBLE else float(block.bound[row])
    for witness, cost in costs.items():
        if cost * (1 + _SHARE) + COST_ZERO < bound and _is_feasible(problem, witness.pattern):
            claim = "it is called infeasible" if math.isinf(bound) else f"its bound is {bound!r}"
            yield f"{claim}, but {witness.origin} meets its constraints and costs {cost:.9g}"
            break
    for name in block.proofs:
        for index, values in results_at(block, name, row):
            for witness in costs:
                if refutation := PROVERS[name].refutation(problem, values, witness.pattern):
                    yield f"{WORDING[name].label(table.sweep.settings, index)}: {refutation} of {witness.origin}"
                    break


def witness_faults(table: TableData) -> Iterator[Fault]:
    sweep = table.sweep
    for first in sweep.rows[:: sweep.columns]:
        rows = range(first, first + sweep.columns)
        problems, witnesses = [sweep.problem_at(sweep.d[-1], row) for row in rows], _witnesses(table, rows)
        costs = np.zeros((len(rows), len(witnesses)))
        for number, witness in enumerate(witnesses):
            costs[:, number] = exact.objectives(problems, witness.pattern)
        for row, own in zip(rows, costs.tolist(), strict=True):
            for block in table.blocks.values():
                for message in _row_faults(table, block, row, dict(zip(witnesses, own, strict=True))):
                    yield Fault(message, **sweep.coordinates(block.d, row))
