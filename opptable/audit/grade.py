"""Each foreign row against the best pattern with the same fundamental, and against the proved bound."""

from dataclasses import replace

from opptable.audit.examine import Audit
from opptable.audit.measure import Entry, compared
from opptable.config.schema import Sweep
from opptable.errors import InputError, OpptableError
from opptable.execute.executors import executor_for
from opptable.execute.progress import with_progress
from opptable.execute.worker import Call, Failure
from opptable.settings import Settings
from opptable.sweep.plan import plan_for


def thinned(audit: Audit, every: int) -> Audit:
    """With the first row, and every so many after it."""
    entries = {index // every: entry for index, entry in audit.entries.items() if index % every == 0}
    return replace(audit, grades=audit.grades[::every], entries=entries)


def _settings(entries: list[Entry], source: str) -> dict[tuple[Sweep, int], Settings]:
    """Those with which a sweep would search each kind of row."""
    kinds = {(entry.sweep, entry.problem.d) for entry in entries}
    found = {(sweep, d): plan_for(replace(sweep, d=(d,)), source).search_settings[d] for sweep, d in kinds}
    if not all(settings.methods for settings in found.values()):
        raise InputError(f"{source}: none of the config's methods searches for patterns. Leave methods out of it.")
    return found


def graded(audit: Audit, source: str, jobs: int | None) -> Audit:
    """With each row's gain and room."""
    grades, settings, calls = list(audit.grades), _settings(list(audit.entries.values()), source), []
    for index, entry in audit.entries.items():
        arguments = entry.problem, settings[entry.sweep, entry.problem.d]
        calls.append((index, Call("opptable.sweep.tasks:solve_point", arguments, f"line {entry.row.line}")))
    with executor_for(jobs, None, len(calls)) as executor:
        for index, point in with_progress(executor.run(calls), "rows", len(calls)):
            if isinstance(point, Failure):
                raise OpptableError(f"{source}:{grades[index].line}: the search failed: {point.reason}")
            grades[index] = compared(grades[index], audit.entries[index], point)
    return replace(audit, grades=grades)
