"""A sweep from start to end: points, branches, relaxations, table."""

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
from opptable.sweep.assemble import Results, block_of
from opptable.sweep.journal import Journal, key_of, opened_journal
from opptable.sweep.plan import Plan
from opptable.sweep.records import PatternRecord, PointRecord, RelaxationRecord
from opptable.table.data import TableData
from opptable.table.read import is_table
from opptable.table.write import writing_table


@dataclass
class Outcome:
    """The table, how many of its tasks were reused, the tasks that failed, and the k that weak rows (d, m) need."""

    table: TableData
    tasks: int = 0
    reused: int = 0
    failures: list[str] = field(default_factory=list)
    needed_orders: dict[tuple[int, float], int] = field(default_factory=dict)

    @property
    def complete(self) -> bool:
        """Whether no task failed and every row has a pattern."""
        return not self.failures and not any(math.isnan(block.cost.sum()) for block in self.table.blocks.values())


class _Run:
    """A task is built from the config and from earlier results, and looked up in the journal by what it is."""

    def __init__(self, plan: Plan, journal: Journal, quiet: bool) -> None:
        self.plan, self.sweep, self.journal, self.quiet = plan, plan.sweep, journal, quiet
        self.work = self.sweep.budget if "lattice" in self.sweep.methods else 0.0
        self.outcome = Outcome(TableData(self.sweep, {}))

    def result(self, call: Call | None) -> Any:
        return self.journal.get(key_of(call)) if call else None

    def point_call(self, d: int, m: float) -> Call:
        sweep = self.sweep
        return Call(
            "opptable.sweep.tasks:solve_point", (sweep.problem(d, m), sweep.starts, sweep.seed, sweep.gap, self.work)
        )

    def point(self, d: int, m: float) -> PointRecord | None:
        return self.result(self.point_call(d, m))

    def patterns(self, d: int, m: float) -> list[PatternRecord]:
        point = self.point(d, m)
        return point["patterns"] if point else []

    def basins_call(self, d: int, m: float) -> Call | None:
        sweep = self.sweep
        if not sweep.smooth:
            return None
        arguments = sweep.problem(d, m), self.patterns(d, m), sweep.smooth, sweep.seed, self.work
        return Call("opptable.sweep.tasks:find_basins", arguments)

    def rows_call(self, d: int) -> Call:
        sweep = self.sweep
        patterns = [self.result(self.basins_call(d, m)) or self.patterns(d, m) for m in sweep.m]
        return Call("opptable.sweep.tasks:choose_rows", (sweep.problem(d), sweep.m, patterns, sweep.smooth))

    def relax_call(self, d: int, m: float, method: str, k: int) -> Call | None:
        sweep = self.sweep
        if (method, d, k) not in self.plan.runs or not (patterns := self.patterns(d, m)):
            return None
        arguments = sweep.problem(d, m), patterns[0], method, k, sweep.p, sweep.gap, sweep.solver, sweep.subdivide
        return Call("opptable.sweep.relax:relax_point", arguments)

    def stage(self, executor: Executor, label: str, build: Callable[..., Call | None], places: Sequence[tuple]) -> None:
        """Run the tasks at `places`, which start with d and perhaps m, that the journal does not hold."""
        keyed = [(place, key_of(call)) for place in places if (call := build(*place))]
        missing = [(place, key) for place, key in keyed if not self.journal.has(key)]
        self.outcome.tasks += len(keyed)
        self.outcome.reused += len(keyed) - len(missing)
        finished = executor.run((entry, call) for entry in missing if (call := build(*entry[0])))
        for (place, key), result in with_progress(finished, label, len(keyed), len(keyed) - len(missing), self.quiet):
            if isinstance(result, Failure):
                where = ", ".join(
                    f"{name} = {value}" for name, value in zip(("d", "m", "method", "k"), place, strict=False)
                )
                self.outcome.failures.append(f"{where}: {result.reason}")
            else:
                self.journal.put(key, result)

    def solve(self, executor: Executor) -> None:
        sweep = self.sweep
        longest_first = sweep.d[::-1]
        points = [(d, m) for d in longest_first for m in sweep.m]
        self.stage(executor, "points", self.point_call, points)
        self.stage(executor, "basins", self.basins_call, points)
        self.stage(executor, "branches", self.rows_call, [(d,) for d in longest_first])
        relaxed = [(d, m, method, k) for method, d, k in self.plan.runs[::-1] for m in sweep.m]
        self.stage(executor, "relaxations", self.relax_call, relaxed)
        self.outcome.failures.sort()

    def results(self, d: int) -> Results:
        ms = self.sweep.m

        def relaxation(method: str, row: int, k: int) -> RelaxationRecord | None:
            record = self.result(self.relax_call(d, ms[row], method, k))
            if record and self.sweep.k[-1] == k and 0 < k < record["sufficient_order"]:
                self.outcome.needed_orders[d, ms[row]] = record["sufficient_order"]
            return record

        # If choosing the branches failed, each row keeps its own best pattern, with a jump after it.
        rows = self.result(self.rows_call(d)) or [
            {"pattern": next(iter(self.patterns(d, m)), None), "error": math.nan} for m in ms
        ]
        return Results(self.sweep, d, rows, lambda row: self.point(d, ms[row]), relaxation)

    def write(self, output: Path) -> None:
        with writing_table(output, self.sweep) as writer:
            for d in self.sweep.d:
                results = self.results(d)
                block = self.outcome.table.blocks[d] = block_of(results)
                writer.add_block(block)
                for method in ("lattice", *self.sweep.relaxations):
                    writer.add_certificates(d, method, partial(results.certificates, method))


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
        with executor_for(jobs, scheduler, max(plan.rows, plan.relaxations)) as executor:
            run.solve(executor)
        if len(run.outcome.failures) >= plan.rows and not any(
            run.point(d, m) for d in plan.sweep.d for m in plan.sweep.m
        ):
            raise OpptableError(f"Every point failed, so no table was written. The first: {run.outcome.failures[0]}")
        check_output(output, force)
        run.write(output)
        journal.drop_unwanted()
    return run.outcome
