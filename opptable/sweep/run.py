"""A sweep from start to end: points, branches, later proofs, table."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from opptable.errors import InputError, OpptableError
from opptable.execute.executors import Executor, executor_for
from opptable.execute.progress import with_progress
from opptable.execute.worker import Call, Failure
from opptable.provers.base import Prover, Result, Settings
from opptable.sweep.assemble import Results, block_of
from opptable.sweep.journal import Journal, key_of, opened_journal
from opptable.sweep.plan import Plan
from opptable.sweep.records import PatternRecord, PointRecord, to_result
from opptable.table.data import TableData
from opptable.table.read import is_table
from opptable.table.write import writing_table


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


def _place_words(d: int, m: float | None = None, later: Settings | None = None) -> str:
    words = f"d = {d}" if m is None else f"d = {d}, m = {m}"
    return f"{words}, method = {later.methods[0]}, k = {later.k[0]}" if later else words


class _Run:
    """A task is built from the config and from earlier results, and looked up in the journal by what it is."""

    def __init__(self, plan: Plan, journal: Journal, quiet: bool) -> None:
        self.plan, self.sweep, self.journal, self.quiet = plan, plan.sweep, journal, quiet
        self.outcome = Outcome(TableData(self.sweep, {}))

    def result(self, call: Call | None) -> Any:
        return self.journal.get(key_of(call)) if call else None

    def point_call(self, d: int, m: float) -> Call:
        return Call("opptable.sweep.tasks:solve_point", (self.sweep.problem(d, m), self.plan.leading[d]))

    def point(self, d: int, m: float) -> PointRecord | None:
        return self.result(self.point_call(d, m))

    def patterns(self, d: int, m: float) -> list[PatternRecord]:
        point = self.point(d, m)
        return point["patterns"] if point else []

    def basins_call(self, d: int, m: float) -> Call | None:
        sweep = self.sweep
        if not sweep.smooth:
            return None
        arguments = sweep.problem(d, m), self.patterns(d, m), sweep.smooth, self.plan.leading[d]
        return Call("opptable.sweep.tasks:find_basins", arguments)

    def rows_call(self, d: int) -> Call:
        sweep = self.sweep
        patterns = [self.result(self.basins_call(d, m)) or self.patterns(d, m) for m in sweep.m]
        return Call("opptable.sweep.tasks:choose_rows", (sweep.problem(d), sweep.m, patterns, sweep.smooth))

    def later_call(self, d: int, m: float, settings: Settings) -> Call | None:
        if not (patterns := self.patterns(d, m)):
            return None
        return Call("opptable.sweep.tasks:prove_point", (self.sweep.problem(d, m), patterns[0], settings))

    def stage(self, executor: Executor, label: str, build: Callable[..., Call | None], places: Sequence[tuple]) -> None:
        """Run the tasks at `places`, which start with d and perhaps m, that the journal does not hold."""
        keyed = [(place, key_of(call)) for place in places if (call := build(*place))]
        missing = [(place, key) for place, key in keyed if not self.journal.has(key)]
        self.outcome.tasks += len(keyed)
        self.outcome.reused += len(keyed) - len(missing)
        finished = executor.run((entry, call) for entry in missing if (call := build(*entry[0])))
        for (place, key), result in with_progress(finished, label, len(keyed), len(keyed) - len(missing), self.quiet):
            if isinstance(result, Failure):
                self.outcome.failures.append(f"{_place_words(*place)}: {result.reason}")
            else:
                self.journal.put(key, result)

    def solve(self, executor: Executor) -> None:
        sweep = self.sweep
        longest_first = sweep.d[::-1]
        points = [(d, m) for d in longest_first for m in sweep.m]
        self.stage(executor, "points", self.point_call, points)
        self.stage(executor, "basins", self.basins_call, points)
        self.stage(executor, "branches", self.rows_call, [(d,) for d in longest_first])
        later = [(d, m, settings) for d in longest_first for settings in self.plan.later[d][::-1] for m in sweep.m]
        self.stage(executor, "proofs", self.later_call, later)
        self.outcome.failures.sort()

    def results(self, d: int) -> Results:
        ms = self.sweep.m

        def of_row(prover: Prover, row: int) -> list[Result | None]:
            records = [self.point(d, ms[row])]
            if prover.graded and prover.name not in self.plan.leading[d].methods:
                runs = {run.k[0]: run for run in self.plan.later[d] if prover.name in run.methods}
                records = [
                    self.result(self.later_call(d, ms[row], runs[k])) if k in runs else None for k in self.sweep.k
                ]
            found: list[Result | None] = []
            for record in records:
                if record and record["results"].get(prover.name):
                    found += map(to_result, record["results"][prover.name])
                else:
                    found += [None] * (math.prod(prover.shape(self.sweep.settings)) // len(records))
            return found

        # If choosing the branches failed, each row keeps its own best pattern, with a jump after it.
        rows = self.result(self.rows_call(d)) or [
            {"pattern": next(iter(self.patterns(d, m)), None), "error": math.nan} for m in ms
        ]
        return Results(self.sweep, d, rows, of_row)

    def write(self, output: Path) -> None:
        with writing_table(output, self.sweep) as writer:
            for d in self.sweep.d:
                results = self.results(d)
                block = self.outcome.table.blocks[d] = block_of(results)
                writer.add_block(block)
                for prover in self.sweep.stored_provers:
                    writer.add_certificates(d, prover, partial(results.certificates, prover))


def check_output(output: Path, force: bool) -> None:
    """Raises InputError if writing `output` would destroy something that is not a table."""
    if output.exists() and not output.is_file():
        raise InputError(f"{output}: it is not a regular file. Name a file with -o, such as lut.h5.")
    if output.exists() and output.stat().st_size and not force and not is_table(output):
        raise InputError(
            f"{output}: it exists and is not an opptable table. Choose another name, or replace it with --force."
        )


def run_plan(
    plan: Plan,
    output: Path,
    jobs: int | None = None,
    scheduler: str | None = None,
    *,
    force: bool = False,
    fresh: bool = False,
    quiet: bool = False,
) -> Outcome:
    """Solve what the journal beside `output` does not hold yet, and replace the table."""
    check_output(output, force)
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{output.parent}: cannot make this folder ({error.strerror}). Choose another output."
        ) from None
    with opened_journal(output, fresh) as journal:
        run = _Run(plan, journal, quiet)
        with executor_for(jobs, scheduler, max(plan.rows, plan.later_tasks)) as executor:
            run.solve(executor)
        if len(run.outcome.failures) >= plan.rows and not any(
            run.point(d, m) for d in plan.sweep.d for m in plan.sweep.m
        ):
            raise OpptableError(f"Every point failed, so no table was written. The first: {run.outcome.failures[0]}")
        check_output(output, force)
        run.write(output)
        journal.drop_unwanted()
    return run.outcome
