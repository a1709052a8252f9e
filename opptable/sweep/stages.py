"""The stages of a sweep, and then its table.

points            each row's own search for patterns and bounds
without saliency  the same for a salient row's rival, which ignores the saliency
basins            each row tries its neighbours' patterns
branches          one pattern is chosen for each row, and rows are joined into branches
bridges           the branches are carried across their jumps
proofs            the methods that run apart from the search, once for each k
blame             for a row without a pattern, which limit is in the way
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from opptable.execute.executors import Executor
from opptable.execute.progress import with_progress
from opptable.execute.worker import Call, Failure
from opptable.provers.base import Prover, Result
from opptable.settings import Settings
from opptable.sweep.assemble import BlockRecords, block_of
from opptable.sweep.journal import Journal, key_of
from opptable.sweep.plan import Plan
from opptable.sweep.records import PatternRecord, PointRecord, RowRecord, to_result
from opptable.table.blame import eased_sweeps
from opptable.table.data import TableData
from opptable.table.write import writing_table
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import Problem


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


def _task(name: str, *arguments: object) -> Call:
    """A call of the function with this name in `opptable.sweep.tasks`."""
    return Call(f"opptable.sweep.tasks:{name}", arguments)


class Stages:
    """Runs a plan's tasks, stage by stage, and writes the table from their results.

    Each `_..._call` builds one task from the config and from earlier results, or gives None where none is needed.
    The journal knows a task by its function and arguments, so rows whose problems fold into one share their tasks.
    """

    def __init__(self, plan: Plan, journal: Journal, quiet: bool) -> None:
        self.plan = plan
        self.sweep = plan.sweep
        self.journal = journal
        self.quiet = quiet
        self.outcome = Outcome(TableData(self.sweep, {}))
        self._chosen_rows: dict[int, list[RowRecord]] = {}
        self._eased_sweeps = eased_sweeps(self.sweep)

    def _result(self, call: Call | None) -> Any:
        """None if there is no such task, or it failed."""
        return self.journal.get(key_of(call)) if call else None

    def _folded_problem(self, d: int, row: int) -> Problem:
        return self.sweep.problem_at(d, row).folded()

    def _point_call(self, d: int, row: int) -> Call:
        return _task("solve_point", self._folded_problem(d, row), self.plan.search_settings[d])

    def _point(self, d: int, row: int) -> PointRecord | None:
        return self._result(self._point_call(d, row))

    def has_any_point(self) -> bool:
        """Whether the search of at least one row ran to its end."""
        return any(self._point(d, row) for d in self.sweep.d for row in self.sweep.rows)

    def _patterns(self, d: int, row: int) -> list[PatternRecord]:
        point = self._point(d, row)
        return point["patterns"] if point else []

    def _without_saliency_call(self, d: int, row: int) -> Call | None:
        if not self.sweep.is_salient:
            return None
        problem = replace(self.sweep.problem_at(d, row), objective=RIPPLE)
        return _task("solve_point", problem, self.plan.search_settings[d])

    def _basins_call(self, d: int, row: int) -> Call | None:
        if not self.sweep.smooth:
            return None
        problem = self._folded_problem(d, row)
        return _task("find_basins", problem, self._patterns(d, row), self.sweep.smooth, self.plan.search_settings[d])

    def _rows_call(self, d: int) -> Call:
        sweep = self.sweep
        patterns = [self._result(self._basins_call(d, row)) or self._patterns(d, row) for row in sweep.rows]
        problems = [sweep.problem_at(d, row) for row in sweep.rows]
        return _task("choose_rows", problems, sweep.columns, patterns, sweep.smooth)

    def _rows(self, d: int) -> list[RowRecord]:
        """The chosen pattern and branch of each row."""
        if d not in self._chosen_rows:
            rows = self._result(self._rows_call(d))
            self._chosen_rows[d] = rows or [self._lone_row(d, row) for row in self.sweep.rows]
        return self._chosen_rows[d]

    def _lone_row(self, d: int, row: int) -> RowRecord:
        """A row as a branch of its own, for where choosing the branches failed."""
        patterns = self._patterns(d, row)
        is_mirrored = self.sweep.problem_at(d, row).folds_to_mirror_image  # its patterns are for another problem
        pattern = patterns[0] if patterns and not is_mirrored else None
        return {"pattern": pattern, "branch": row, "error": math.nan}

    def _bridge_call(self, d: int, row: int) -> Call | None:
        """For a jump between this row and the one at the next m."""
        rows = self._rows(d)
        next_row = row + self.sweep.columns
        if next_row >= len(rows):
            return None
        lower, upper = rows[row], rows[next_row]
        if not (lower["pattern"] and upper["pattern"]) or lower["branch"] == upper["branch"]:
            return None
        upper_m = self.sweep.point(next_row)[0]
        return _task("bridge_jump", self.sweep.problem_at(d, row), lower["pattern"], upper_m, upper["pattern"])

    def _proof_call(self, d: int, row: int, settings: Settings) -> Call | None:
        """For a method that starts from the row's best pattern."""
        patterns = self._patterns(d, row)
        if not patterns:
            return None
        return _task("prove_point", self._folded_problem(d, row), patterns[0], settings)

    def _blame_call(self, d: int, row: int) -> Call | None:
        """For a row whose search ran to its end, and left it without a pattern."""
        if not self._eased_sweeps or self._rows(d)[row]["pattern"] or not self._point(d, row):
            return None
        problems = {key: sweep.problem_at(d, row) for key, sweep in self._eased_sweeps.items()}
        return _task("find_blame", problems, self.sweep.seed)

    def _task_name(self, d: int, row: int | None = None, proof: Settings | None = None) -> str:
        """How messages name the task at this place."""
        words = f"d = {d}" if row is None else self.sweep.place(d, row)
        return f"{words}, method = {proof.methods[0]}, k = {proof.k[0]}" if proof else words

    def _run_stage(
        self, executor: Executor, label: str, build: Callable[..., Call | None], places: Sequence[tuple]
    ) -> None:
        """Run the tasks that the journal does not hold. Each of the `places` holds the arguments for `build`."""
        place_by_key = {}
        for where in places:
            if call := build(*where):
                place_by_key[key_of(call)] = where
        missing = [key for key in place_by_key if not self.journal.has(key)]
        reused = len(place_by_key) - len(missing)
        self.outcome.tasks += len(place_by_key)
        self.outcome.reused += reused

        def calls() -> Iterator[tuple[bytes, Call]]:
            """They are built again as the executor takes them, so that they are never all in memory."""
            for key in missing:
                where = place_by_key[key]
                if call := build(*where):
                    yield key, replace(call, label="" if self.quiet else self._task_name(*where))

        for key, result in with_progress(executor.run(calls()), label, len(place_by_key), reused, self.quiet):
            if isinstance(result, Failure):
                self.outcome.failures.append(f"{self._task_name(*place_by_key[key])}: {result.reason}")
            else:
                self.journal.put(key, result)

    def solve(self, executor: Executor) -> None:
        """Run all stages. Within each, the highest d and k come first, since they take longest."""
        descending_d = self.sweep.d[::-1]
        points = [(d, row) for d in descending_d for row in self.sweep.rows]
        proofs = []
        for d in descending_d:
            for settings in reversed(self.plan.proof_settings[d]):
                proofs += [(d, row, settings) for row in self.sweep.rows]
        self._run_stage(executor, "points", self._point_call, points)
        self._run_stage(executor, "without saliency", self._without_saliency_call, points)
        self._run_stage(executor, "basins", self._basins_call, points)
        self._run_stage(executor, "branches", self._rows_call, [(d,) for d in descending_d])
        self._run_stage(executor, "bridges", self._bridge_call, points)
        self._run_stage(executor, "proofs", self._proof_call, proofs)
        self._run_stage(executor, "blame", self._blame_call, points)
        self.outcome.failures.sort()

    def _proof_records(self, d: int, prover: Prover, row: int) -> list[PointRecord | None]:
        """The records with the prover's results at a row: that of the search, or else one for each k."""
        if not prover.is_hierarchy or prover.name in self.plan.search_settings[d].methods:
            return [self._point(d, row)]
        calls = {}
        for settings in self.plan.proof_settings[d]:
            if prover.name in settings.methods:
                calls[settings.k[0]] = self._proof_call(d, row, settings)
        return [self._result(calls.get(k)) for k in self.sweep.k]

    def _proofs_at(self, d: int, prover: Prover, row: int) -> list[Result | None]:
        """The prover's results at a row, with p running fastest and None where it has none."""
        records = self._proof_records(d, prover, row)
        results_per_record = math.prod(prover.shape(self.sweep.settings)) // len(records)
        results: list[Result | None] = []
        for record in records:
            if record and record["results"].get(prover.name):
                results += map(to_result, record["results"][prover.name])
            else:
                results += [None] * results_per_record
        return results

    def _results_by_row(self, d: int, build: Callable[[int, int], Call | None]) -> dict[int, Any]:
        """Of the rows at which `build` gives a task with a result."""
        results = {row: self._result(build(d, row)) for row in self.sweep.rows}
        return {row: result for row, result in results.items() if result}

    def _block_records(self, d: int) -> BlockRecords:
        points_without_saliency = self._results_by_row(d, self._without_saliency_call)
        return BlockRecords(
            sweep=self.sweep,
            d=d,
            rows=self._rows(d),
            proofs_at=partial(self._proofs_at, d),
            bridges=self._results_by_row(d, self._bridge_call),
            without_saliency={row: point["patterns"] for row, point in points_without_saliency.items()},
            blame=self._results_by_row(d, self._blame_call),
        )

    def write(self, output: Path) -> None:
        """Assemble the table from the journal, one d at a time, and replace `output` with it."""
        with writing_table(output, self.sweep) as writer:
            for d in self.sweep.d:
                records = self._block_records(d)
                block = block_of(records)
                self.outcome.table.blocks[d] = block
                writer.add_block(block)
                for prover in self.sweep.stored_provers:
                    writer.add_certificates(d, prover, partial(records.certificates, prover))
