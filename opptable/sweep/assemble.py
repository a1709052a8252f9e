"""Builds the rows of one d from the results of the tasks. Every pattern is checked again on its way in."""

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
class BlockRecords:
    """What the tasks of one d have found.

    `proofs_at` fetches a prover's results at a row, with p running fastest and None where it has none.
    The other records are by row: `bridges` by the row below their jump, `without_saliency` holds the best patterns
    that ignore saliency, and `blame` is for the rows without a pattern.
    """

    sweep: Sweep
    d: int
    rows: list[RowRecord]
    proofs_at: Callable[[Prover, int], list[Result | None]]
    bridges: dict[int, BridgeRecord]
    without_saliency: dict[int, list[PatternRecord]]
    blame: dict[int, BlameRecord]

    def results(self, prover: Prover) -> Iterator[Result | None]:
        """The prover's results of all rows, in the order in which the table stores them."""
        for row in range(len(self.rows)):
            yield from self.proofs_at(prover, row)

    def certificates(self, prover: Prover) -> Iterator[Certificate]:
        for result in self.results(prover):
            yield result.certificate if result else Certificate()


def _proofs(records: BlockRecords, prover: Prover) -> Proofs:
    """One array for each of the prover's fields, over all rows."""
    sweep, d = records.sweep, records.d
    shape = (len(sweep.rows), *prover.shape(sweep.settings))
    arrays = {}
    for field in prover.fields(sweep.problem(d)):
        arrays[field.name] = np.full((*shape, *field.shape), field.absent, field.dtype)
    for index, result in zip(np.ndindex(shape), records.results(prover), strict=True):
        if result:
            for name, value in result.values.items():
                arrays[name][index] = value
    reasons = skipped(sweep, d, prover.name) if prover.is_hierarchy else []
    return Proofs(arrays, "; ".join(reasons))


def _checked(problem: Problem, record: PatternRecord, where: str) -> Pattern:
    """The record's pattern. Raises OpptableError if it breaks a constraint."""
    pattern = to_pattern(record)
    if faults := exact.faults(problem, pattern):
        raise OpptableError(f"{where}: {faults[0]}. This is a defect in opptable, so no table was written.")
    return pattern


def _bridges(records: BlockRecords) -> Bridges:
    sweep, d = records.sweep, records.d
    entries = []
    for row, chains in records.bridges.items():
        for number, chain in enumerate(chains):
            for m, record in chain:
                problem = replace(sweep.problem_at(d, row), m=m)
                pattern = _checked(problem, record, place(d, m))
                entries.append((row, number, m, pattern.padded(problem)))
    return Bridges.of(entries, sweep.problem(d).angle_count)


def _plain_cost(problem: Problem, patterns: list[PatternRecord]) -> float:
    """The salient objective of the best pattern for J, or of its mirror image if that is lower: both have one J."""
    if not patterns:
        return math.nan
    pattern = to_pattern(patterns[0])
    cost = exact.objective(problem, pattern)
    if problem.half_wave and problem.suits_mirror_image:
        return min(cost, exact.objective(problem, mirror_image(pattern)))
    return cost


def _blame(records: BlockRecords) -> dict[str, Ints]:
    """For each key of the config, a `Trial` for each row: whether it has a pattern without that key.

    It is empty if no row was tried.
    """
    if not records.blame:
        return {}
    trials_by_key = {}
    for key, eased in eased_sweeps(records.sweep).items():
        trials = np.full(len(records.rows), Trial.NOT_TRIED, np.int8)
        for row, patterns in records.blame.items():
            record = patterns[key]
            is_feasible = record and not exact.faults(eased.problem_at(records.d, row), to_pattern(record))
            trials[row] = Trial.FOUND if is_feasible else Trial.NONE_FOUND
        trials_by_key[key] = trials
    return trials_by_key


def _block_without_patterns(records: BlockRecords) -> Block:
    """It has its branches, proofs, bridges and blame, and room for what `_fill_row` writes."""
    sweep, d = records.sweep, records.d
    count = len(records.rows)
    angle_count = sweep.problem(d).angle_count
    return Block(
        d=d,
        angles=np.full((count, angle_count), np.nan),
        levels=np.zeros((count, angle_count + 1), np.int8),
        cost=np.full(count, np.nan),
        lower_bound=np.zeros(count),
        branch=np.array([row["branch"] for row in records.rows]),
        interpolation_error=np.array([row["error"] for row in records.rows]),
        status=np.zeros(count, np.int8),
        figures={name: np.zeros(count) for name in figure_names(sweep)},
        proofs={prover.name: _proofs(records, prover) for prover in sweep.stored_provers},
        bridges=_bridges(records),
        columns=sweep.columns,
        heat={name: np.zeros((count, len(device_names(sweep)))) for name in heat_names(sweep)},
        machine={name: np.zeros((count, *shape)) for name, shape in machine_shapes(sweep).items()},
        blame=_blame(records),
    )


def _fill_row(block: Block, records: BlockRecords, row: int) -> None:
    """Write the row's pattern, bound, status and figures."""
    sweep, d = records.sweep, records.d
    problem = sweep.problem_at(d, row)
    bound = best_bound(problem, block, row)
    pattern = None
    cost = math.nan
    if record := records.rows[row]["pattern"]:
        where = sweep.place(d, row)
        pattern = _checked(problem, record, where)
        cost = exact.objective(problem, pattern)
        UnsoundBoundError.check(bound, cost, where)
        padded = pattern.padded(problem)
        block.angles[row] = padded.angles
        block.levels[row] = padded.levels
        block.cost[row] = exact.cost(problem, pattern)
    block.bound[row] = bound
    block.status[row] = status_of(sweep, problem, cost, bound)

    if PLAIN_COST in block.figures:
        block.figures[PLAIN_COST][row] = _plain_cost(problem, records.without_saliency.get(row, []))
    for name, value in figures(sweep, problem, pattern, cost, bound).items():
        block.figures[name][row] = value
    for name, values in heat_figures(sweep, d, row, pattern).items():
        block.heat[name][row] = values
    for name, values in machine_figures(sweep, d, row, pattern).items():
        block.machine[name][row] = values


def block_of(records: BlockRecords) -> Block:
    """All that the table holds of one d, but for the certificates."""
    block = _block_without_patterns(records)
    for row in range(len(records.rows)):
        _fill_row(block, records, row)
    return block
