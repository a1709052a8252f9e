"""A sweep from start to end: the output, its journal and the workers."""

from pathlib import Path

from opptable.errors import InputError, OpptableError
from opptable.execute.executors import executor_for
from opptable.sweep.journal import opened_journal
from opptable.sweep.output import check_output
from opptable.sweep.plan import Plan
from opptable.sweep.stages import Outcome, Stages


def run_plan(
    plan: Plan,
    output: Path,
    jobs: int | None = None,
    scheduler: str | None = None,
    *,
    force: bool = False,
    fresh: bool = False,
    quiet: bool = False,
    cache: Path | None = None,
) -> Outcome:
    """Solve what the journal, beside `output` or in the folder `cache`, lacks; then replace the table."""
    check_output(output, force)
    for folder in filter(None, (output.parent, cache)):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot make this folder ({error.strerror}). Choose another.") from None
    with opened_journal(output, fresh, cache) as journal:
        stages = Stages(plan, journal, quiet)
        with executor_for(jobs, scheduler, max(plan.rows, plan.later_tasks)) as executor:
            stages.solve(executor)
        failures = stages.outcome.failures
        if failures and not stages.has_any_point():
            raise OpptableError(f"Every point failed, so no table was written. The first: {failures[0]}")
        check_output(output, force)
        stages.write(output)
        journal.drop_unwanted()
    return stages.outcome
