"""From the results of the tasks to the rows of one d. Every pattern is checked again on its way in."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from opptable.config.schema import Sweep
from opptable.errors import OpptableError, UnsoundBoundError
from opptable.provers.base import Prover, Result
from opptable.signals import mirror_image
from opptable.sweep.plan import skipped
from opptable.sweep.records import BlameRecord, BridgeRecord, PatternRecord, RowRecord, to_pattern
from opptable.table.blame import Trial, eased_sweeps
from opptable.table.data import Block, Bridges, Proofs, best_bound, status_of
from opptable.table.figures import PLAIN_COST, figure_names, figures
from opptable.table.heat import device_names, heat_figures, heat_names
from opptable.table.machine import machine_figures, machine_shapes
from opptable.trusted import exact
from opptable.trusted.certificate import Certificate
from opptable.trusted.numeric import Ints
from opptable.trusted.problem import Pattern, Problem
from opptable.words import place


@dataclass(frozen=True)
class Results:
    """The records of one d. `of_row` fetches a prover's results at a row, in C order; None where it has none.

    `bridges` are by the row below their jump, and `plain` holds the best patterns that ignore saliency. `blame` is
    for the rows without a pattern.
    """

    sweep: Sweep
    d: int
    rows: list[RowRecord]
    of_row: Callable[[Prover, int], list[Result | None]]
    bridges: dict[int, BridgeRecord]
    plain: dict[int, list[PatternRecord]]
    blame: dict[int, BlameRecord]

    def of(self, prover: Prover) -> Iterator[Result | None]:
        """In the order of the table's index."""
        for row in range(len(self.rows)):
            yield from self.of_row(prover, row)

    def certificates(self, prover: Prover) -> Iterator[Certificate]:
        return (result.certificate if result else Certificate() for result in self.of(prover))


def _proofs(results: Results, prover: Prover) -> Proofs:
    sweep, d = results.sweep, results.d
    shape = len(sweep.rows), *prover.shape(sweep.settings)
    values = {f.name: np.full((*shape, *f.shape), f.absent, f.dtype) for f in prover.fields(sweep.problem(d))}
    for index, result in zip(np.ndindex(shape), results.of(prover), strict=True):
        for name, value in result.values.items() if result else ():
            values[name][index] = value
    return Proofs(values, "; ".join(skipped(sweep, d, prover.name)) if prover.graded else "")


def _checked(problem: Problem, record: PatternRecord, where: str) -> Pattern:
    if faults := exact.faults(problem, pattern := to_pattern(record)):
        raise OpptableError(f"{where}: {faults[0]}. This is a defect in opptable, so no table was written.")
    return pattern


def _bridges(results: Results) -> Bridges:
    sweep, d, entries = results.sweep, results.d, []
    for row, chains in results.bridges.items():
        for number, chain in enumerate(chains):
            for m, record in chain:
                problem = replace(sweep.problem_at(d, row), m=m)
                entries.append((row, number, m, _checked(problem, record, place(d, m)).padded(problem)))
    return Bridges.of(entries, sweep.problem(d).angle_count)


def _plain_cost(problem: Problem, patterns: list[PatternRecord]) -> float:
    """Of the best pattern for J, or of its mirror image if that is lower: it is as good for J."""
    if not patterns:
        return math.nan
    pattern = to_pattern(patterns[0])
    twin = mirror_image(pattern) if problem.half_wave and problem.suits_mirror_image else pattern
    return min(exact.objective(problem, pattern), exact.objective(problem, twin))


def _blame(results: Results) -> dict[str, Ints]:
    """Empty if no row was tried."""
    if not results.blame:
        return {}
    found = {}
    for key, eased in eased_sweeps(results.sweep).items():
        trials = found[key] = np.full(len(results.rows), Trial.NOT_TRIED, np.int8)
        for row, patterns in results.blame.items():
            record = patterns[key]
            holds = record and not exact.faults(eased.problem_at(results.d, row), to_pattern(record))
            trials[row] = Trial.FOUND if holds else Trial.NONE_FOUND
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
        np.array([row["branch"] for row in results.rows]),
        errors,
        np.zeros(count, np.int8),
        {name: np.zeros(count) for name in figure_names(sweep)},
        {prover.name: _proofs(results, prover) for prover in sweep.stored_provers},
        _bridges(results),
        sweep.columns,
        {name: np.zeros((count, len(device_names(sweep)))) for name in heat_names(sweep)},
        {name: np.zeros((count, *shape)) for name, shape in machine_shapes(sweep).items()},
        _blame(results),
    )
    for row, record in enumerate(results.rows):
        problem, cost, where = sweep.problem_at(d, row), math.nan, sweep.place(d, row)
        bound = best_bound(problem, block, row)
        pattern = _checked(problem, record["pattern"], where) if record["pattern"] else None
        if pattern:
            cost, padded = exact.objective(problem, pattern), pattern.padded(problem)
            UnsoundBoundError.check(bound, cost, where)
            block.angles[row], block.levels[row] = padded.angles, padded.levels
            block.cost[row] = exact.cost(problem, pattern)
        if PLAIN_COST in block.figures:
            block.figures[PLAIN_COST][row] = _plain_cost(problem, results.plain.get(row, []))
        block.bound[row], block.status[row] = bound, status_of(sweep, problem, cost, bound)
        for name, value in figures(sweep, problem, pattern, cost, bound).items():
            block.figures[name][row] = value
        for name, values in heat_figures(sweep, d, row, pattern).items():
            block.heat[name][row] = values
        for name, values in machine_figures(sweep, d, row, pattern).items():
            block.machine[name][row] = values
    return block
