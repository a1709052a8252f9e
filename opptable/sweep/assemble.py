"""From the results of the tasks to the rows of one d. Every pattern is checked again on its way in."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from opptable.config.schema import Sweep
from opptable.errors import OpptableError, UnsoundBoundError
from opptable.provers.base import Prover, Result
from opptable.sweep.plan import skipped
from opptable.sweep.records import RowRecord, to_pattern
from opptable.table.data import Block, Proofs, best_bound, status_of
from opptable.table.figures import figure_names, figures
from opptable.trusted import exact
from opptable.trusted.certificate import Certificate


@dataclass(frozen=True)
class Results:
    """The records of one d. `of_row` fetches a prover's results at a row, in C order; None where it has none."""

    sweep: Sweep
    d: int
    rows: list[RowRecord]
    of_row: Callable[[Prover, int], list[Result | None]]

    def of(self, prover: Prover) -> Iterator[Result | None]:
        """In the order of the table's index."""
        for row in range(len(self.rows)):
            yield from self.of_row(prover, row)

    def certificates(self, prover: Prover) -> Iterator[Certificate]:
        return (result.certificate if result else Certificate() for result in self.of(prover))


def _proofs(results: Results, prover: Prover) -> Proofs:
    sweep, d = results.sweep, results.d
    shape = len(sweep.m), *prover.shape(sweep.settings)
    values = {f.name: np.full((*shape, *f.shape), f.absent, f.dtype) for f in prover.fields(sweep.problem(d))}
    for index, result in zip(np.ndindex(shape), results.of(prover), strict=True):
        for name, value in result.values.items() if result else ():
            values[name][index] = value
    return Proofs(values, "; ".join(skipped(sweep, d, prover.name)) if prover.graded else "")


def block_of(results: Results) -> Block:
    sweep, d, count = results.sweep, results.d, len(results.rows)
    width, errors = sweep.problem(d).angle_count, np.array([row["error"] for row in results.rows])
    block = Block(
        d,
        np.full((count, width), np.nan),
        np.zeros((count, width + 1), np.int8),
        np.full(count, np.nan),
        np.zeros(count),
        np.concatenate([[0], np.isnan(errors[:-1]).cumsum()]),
        errors,
        np.zeros(count, np.int8),
        {name: np.zeros(count) for name in figure_names(sweep)},
        {prover.name: _proofs(results, prover) for prover in sweep.stored_provers},
    )
    for row, (m, record) in enumerate(zip(sweep.m, results.rows, strict=True)):
        problem, cost = sweep.problem(d, m), math.nan
        bound = best_bound(problem, block, row)
        pattern = to_pattern(record["pattern"]) if record["pattern"] else None
        if pattern:
            if faults := exact.faults(problem, pattern):
                raise OpptableError(
                    f"d = {d}, m = {m!r}: {faults[0]}. This is a defect in opptable, so no table was written."
                )
            cost, padded = exact.objective(problem, pattern), pattern.padded(problem)
            UnsoundBoundError.check(bound, cost, f"d = {d}, m = {m!r}")
            block.angles[row], block.levels[row], block.cost[row] = (
                padded.angles,
                padded.levels,
                exact.cost(problem, pattern),
            )
        block.bound[row], block.status[row] = bound, status_of(sweep, problem, cost, bound)
        for name, value in figures(sweep, problem, pattern, cost, bound).items():
            block.figures[name][row] = value
    return block
