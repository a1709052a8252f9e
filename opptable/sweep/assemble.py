"""From the results of the tasks to the rows of one d. Every pattern is checked again on its way in."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from opptable.config.schema import Sweep
from opptable.errors import OpptableError, UnsoundBoundError
from opptable.model import exact
from opptable.proof.certificate import Certificate
from opptable.proof.relaxation.taylor import cost_bound
from opptable.sweep.plan import why_not
from opptable.sweep.records import PointRecord, RelaxationRecord, RowRecord, to_pattern
from opptable.table.data import Block, Relaxed, status_of
from opptable.table.figures import figure_names, figures


@dataclass(frozen=True)
class Results:
    """The records of one d, by row and by (method, row, k), fetched when asked for. None: no result."""

    sweep: Sweep
    d: int
    rows: list[RowRecord]
    point: Callable[[int], PointRecord | None]
    relaxation: Callable[[str, int, int], RelaxationRecord | None]

    def certificates(self, method: str) -> Iterator[Certificate]:
        """In the order of the table's index."""
        for row in range(len(self.sweep.m)):
            if method == "lattice":
                point = self.point(row)
                yield Certificate.of(*point["certificate"]) if point else Certificate()
                continue
            for k in self.sweep.k:
                record = self.relaxation(method, row, k)
                for level in range(len(self.sweep.p)):
                    yield Certificate.of(*record["certificates"][level]) if record else Certificate()


def _relaxed(results: Results, method: str) -> Relaxed:
    sweep, d = results.sweep, results.d
    shape = len(sweep.m), len(sweep.k), len(sweep.p)
    skipped = "; ".join(dict.fromkeys(filter(None, (why_not(sweep, method, d, k) for k in sweep.k))))
    found = Relaxed(
        np.full(shape, np.nan), np.zeros(shape, int), np.full((*shape, d), np.nan), np.full(shape, np.nan), skipped
    )
    for index in np.ndindex(shape[:2]):
        if record := results.relaxation(method, index[0], sweep.k[index[1]]):
            found.value[index], found.order[index] = record["values"], record["order"]
            found.angles[index], found.m_e[index] = record["angles"], record["m_e"]
    return found


def block_of(results: Results) -> Block:
    sweep, d, count = results.sweep, results.d, len(results.rows)
    width, errors = sweep.problem(d).angle_count, np.array([row["error"] for row in results.rows])
    block = Block(
        d,
        np.full((count, width), np.nan),
        np.zeros((count, width + 1), np.int8),
        np.full(count, np.nan),
        np.zeros(count),
        np.zeros(count),
        np.concatenate([[0], np.isnan(errors[:-1]).cumsum()]),
        errors,
        np.zeros(count, np.int8),
        {name: np.zeros(count) for name in figure_names(sweep)},
        {method: _relaxed(results, method) for method in sweep.relaxations},
    )
    for row, (m, record) in enumerate(zip(sweep.m, results.rows, strict=True)):
        problem, point, cost = sweep.problem(d, m), results.point(row), math.nan
        bound = block.lattice_bound[row] = point["bound"] if point else 0.0
        for relaxed in block.relaxations.values():
            bound = max(bound, cost_bound(problem, float(np.nan_to_num(relaxed.value[row]).max())))
        pattern = to_pattern(record["pattern"]) if record["pattern"] else None
        if pattern:
            if faults := exact.faults(problem, pattern):
                raise OpptableError(
                    f"d = {d}, m = {m!r}: {faults[0]}. This is a defect in opptable, so no table was written."
                )
            cost, padded = exact.cost(problem, pattern), pattern.padded(problem)
            UnsoundBoundError.check(bound, cost, f"d = {d}, m = {m!r}")
            block.angles[row], block.levels[row] = padded.angles, padded.levels
        block.cost[row], block.lower_bound[row], block.status[row] = cost, bound, status_of(sweep, problem, cost, bound)
        for name, value in figures(sweep, problem, pattern, cost, bound).items():
            block.figures[name][row] = value
    return block
