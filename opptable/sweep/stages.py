"""The stages of a sweep: points, basins, branches, bridges, later proofs and blame; then the table."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from opptable.execute.executors import Executor
from opptable.execute.progress import with_progress
from opptable.execute.worker import Call, Failure
from opptable.provers.base import Prover, Result
from opptable.settings import Settings
from opptable.sweep.assemble import Results, block_of
from opptable.sweep.journal import Journal, key_of
from opptable.sweep.plan import Plan
from opptable.sweep.records import PatternRecord, PointRecord, RowRecord, to_result
from opptable.table.blame import eased_sweeps
from opptable.table.data import TableData
from opptable.table.write import writing_table
from opptable.trusted.objective import RIPPLE


@dataclass
class Outcome:
    """The table, how many of its tasks were reused, and the tasks that failed."""

    table: TableData
    tasks: int = 0
    reused: int = 0
    failures: list[str] = field(default_factory=list)

    @property
    def complete(self) -> bool:
        """Whether no task failed and every row has a pattern."""
        return not self.failures and not any(math.isnan(block.cost.sum()) for block in self.table.blocks.values())


class Stages:
    """A task is built from the config and from earlier results, and looked up in the journal by what it is.

    So rows whose problems fold into one share their tasks.
    """

    def __init__(self, plan: Plan, journal: Journal, quiet: bool) -> None:
        self.plan, self.sweep, self.journal, self.quiet = plan, plan.sweep, journal, quiet
        self.outcome = Outcome(TableData(self.sweep, {}))
        self._chosen: dict[int, list[RowRecord]] = {}
        self._eased = eased_sweeps(self.sweep)

    def _result(self, call: Call | None) -> Any:
        return self.journal.get(key_of(call)) if call else None

    def _point_call(self, d: int, row: int) -> Call:
        return Call("opptable.sweep.tasks:solve_point", (self.sweep.problem_at(d, row).folded(), self.plan.leading[d]))

    def point(self, d: int, row: int) -> PointRecord | None:
        return self._result(self._point_call(d, row))

    def _patterns(self, d: int, row: int) -> list[PatternRecord]:
        point = self.point(d, row)
        return point["patterns"] if point else []

    def _plain_call(self, d: int, row: int) -> Call | None:
        """The problem that ignores saliency."""
        problem = replace(self.sweep.problem_at(d, row), objective=RIPPLE)
        return (
            Call("opptable.sweep.tasks:solve_point", (problem, self.plan.leading[d])) if self.sweep.is_salient else None
        )

    def _basins_call(self, d: int, row: int) -> Call | None:
        sweep = self.sweep
        if not sweep.smooth:
            return None
        arguments = sweep.problem_at(d, row).folded(), self._patterns(d, row), sweep.smooth, self.plan.leading[d]
        return Call("opptable.sweep.tasks:find_basins", arguments)

    def _rows_call(self, d: int) -> Call:
        sweep = self.sweep
        patterns = [self._result(self._basins_call(d, row)) or self._patterns(d, row) for row in sweep.rows]
        problems = [sweep.problem_at(d, row) for row in sweep.rows]
        return Call("opptable.sweep.tasks:choose_rows", (problems, sweep.columns, patterns, sweep.smooth))

    def _rows(self, d: int) -> list[RowRecord]:
        """If choosing the branches failed, each row is a branch of its own."""
        if d not in self._chosen:
            self._chosen[d] = self._result(self._rows_call(d)) or [
                {"pattern": self._own_pattern(d, row), "branch": row, "error": math.nan} for row in self.sweep.rows
            ]
        return self._chosen[d]

    def _own_pattern(self, d: int, row: int) -> PatternRecord | None:
        """The best one, unless it is for the mirrored problem."""
        mirrored = self.sweep.problem_at(d, row).folds_to_mirror_image
        return None if mirrored else next(iter(self._patterns(d, row)), None)

    def _bridge_call(self, d: int, row: int) -> Call | None:
        sweep, rows = self.sweep, self._rows(d)
        if row + sweep.columns >= len(rows):
            return None
        lower, upper = rows[row], rows[row + sweep.columns]
        if not (lower["pattern"] and upper["pattern"]) or lower["branch"] == upper["branch"]:
            return None
        arguments = sweep.problem_at(d, row), lower["pattern"], sweep.point(row + sweep.columns)[0], upper["pattern"]
        return Call("opptable.sweep.tasks:bridge_jump", arguments)

    def _later_call(self, d: int, row: int, settings: Settings) -> Call | None:
        if not (patterns := self._patterns(d, row)):
            return None
        return Call("opptable.sweep.tasks:prove_point", (self.sweep.problem_at(d, row).folded(), patterns[0], settings))

    def _blame_call(self, d: int, row: int) -> Call | None:
        """For a row whose search ran to its end, and left it without a pattern."""
        if not self._eased or self._rows(d)[row]["pattern"] or not self.point(d, row):
            return None
        problems = {key: sweep.problem_at(d, row) for key, sweep in self._eased.items()}
        return Call("opptable.sweep.tasks:find_blame", (problems, self.sweep.seed))

    def _words(self, d: int, row: int | None = None, later: Settings | None = None) -> str:
        words = f"d = {d}" if row is None else self.sweep.place(d, row)
        return f"{words}, method = {later.methods[0]}, k = {later.k[0]}" if later else words

    def _stage(
        self, executor: Executor, label: str, build: Callable[..., Call | None], places: Sequence[tuple]
    ) -> None:
        """Run the tasks at `places`, which start with d and perhaps a row, that the journal does not hold."""
        keyed = {key_of(call): where for where in places if (call := build(*where))}
        missing = [(where, key) for key, where in keyed.items() if not self.journal.has(key)]
        self.outcome.tasks += len(keyed)
        self.outcome.reused += len(keyed) - len(missing)
        finished = executor.run(
            ((where, key), replace(call, label="" if self.quiet else self._words(*where)))
            for where, key in missing
            if (call := build(*where))
        )
        for (where, key), result in with_progress(finished, label, len(keyed), len(keyed) - len(missing), self.quiet):
            if isinstance(result, Failure):
                self.outcome.failures.append(f"{self._words(*where)}: {result.reason}")
            else:
                self.journal.put(key, result)

    def solve(self, executor: Executor) -> None:
        sweep, longest_first = self.sweep, self.sweep.d[::-1]
        points = [(d, row) for d in longest_first for row in sweep.rows]
        self._stage(executor, "points", self._point_call, points)
        self._stage(executor, "without saliency", self._plain_call, points)
        self._stage(executor, "basins", self._basins_call, points)
        self._stage(executor, "branches", self._rows_call, [(d,) for d in longest_first])
        self._stage(executor, "bridges", self._bridge_call, points)
        later = [
            (d, row, settings) for d in longest_first for settings in self.plan.later[d][::-1] for row in sweep.rows
        ]
        self._stage(executor, "proofs", self._later_call, later)
        self._stage(executor, "blame", self._blame_call, points)
        self.outcome.failures.sort()

    def _proofs_of(self, d: int, prover: Prover, row: int) -> list[Result | None]:
        records = [self.point(d, row)]
        if prover.graded and prover.name not in self.plan.leading[d].methods:
            runs = {run.k[0]: run for run in self.plan.later[d] if prover.name in run.methods}
            records = [self._result(self._later_call(d, row, runs[k])) if k in runs else None for k in self.sweep.k]
        found: list[Result | None] = []
        for record in records:
            if record and record["results"].get(prover.name):
                found += map(to_result, record["results"][prover.name])
            else:
                found += [None] * (math.prod(prover.shape(self.sweep.settings)) // len(records))
        return found

    def _results(self, d: int) -> Results:
        rows = self.sweep.rows
        bridges = {row: found for row in rows if (found := self._result(self._bridge_call(d, row)))}
        plain = {row: found["patterns"] for row in rows if (found := self._result(self._plain_call(d, row)))}
        blame = {row: found for row in rows if (found := self._result(self._blame_call(d, row)))}
        return Results(self.sweep, d, self._rows(d), partial(self._proofs_of, d), bridges, plain, blame)

    def write(self, output: Path) -> None:
        with writing_table(output, self.sweep) as writer:
            for d in self.sweep.d:
                results = self._results(d)
                block = self.outcome.table.blocks[d] = block_of(results)
                writer.add_block(block)
                for prover in self.sweep.stored_provers:
                    writer.add_certificates(d, prover, partial(results.certificates, prover))
