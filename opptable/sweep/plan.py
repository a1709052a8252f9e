"""Which method runs where."""

from dataclasses import dataclass, replace

from opptable.config.schema import Sweep
from opptable.errors import InputError
from opptable.provers import PROVERS
from opptable.settings import Settings
from opptable.sweep.notices import limit_notices
from opptable.trusted.objective import Weighted

_USUAL_TDD_ORDER = 49


@dataclass(frozen=True)
class Plan:
    """For each d, `leading` holds the settings of a row's search, and `later` those of each task that follows it.

    Each has only the keys that its task depends on, so that a change of the others leaves its result reusable.
    `notices` are said once, before the start.
    """

    sweep: Sweep
    leading: dict[int, Settings]
    later: dict[int, list[Settings]]
    notices: tuple[str, ...]

    @property
    def rows(self) -> int:
        return len(self.sweep.rows) * len(self.sweep.d)

    @property
    def later_tasks(self) -> int:
        return sum(map(len, self.later.values())) * len(self.sweep.rows)


def _runs(sweep: Sweep, d: int, name: str) -> list[tuple[Settings, str]]:
    """The settings of each run of a method at one row, with the reason if it cannot take place."""
    prover, problem, settings = PROVERS[name], sweep.problem(d), sweep.settings
    runs = [settings]
    if not prover.leads(problem, settings):
        alone = replace(
            settings,
            methods=(name,),
            budget=Settings.budget,
            starts=Settings.starts,
            seed=Settings.seed,
            hand_over=False,
        )
        runs = [replace(alone, k=(k,)) for k in settings.k]
    return [(run, prover.why_not(problem, run)) for run in runs]


def skipped(sweep: Sweep, d: int, name: str) -> list[str]:
    """Why a method leaves out some or all results at this d."""
    return list(dict.fromkeys(reason for _, reason in _runs(sweep, d, name) if reason))


def _leading(sweep: Sweep, d: int) -> Settings:
    settings = sweep.settings
    methods = tuple(name for name in settings.methods if PROVERS[name].leads(sweep.problem(d), settings))
    if any(PROVERS[name].graded for name in methods):
        return replace(settings, methods=methods)
    return Settings(
        methods, settings.gap, settings.budget, settings.starts, settings.seed, hand_over=settings.hand_over
    )


def _refuse_unproved(sweep: Sweep, d: int, source: str) -> None:
    """Methods that find patterns are of use even where they prove nothing."""
    reasons = [reason for name in sweep.methods for _, reason in _runs(sweep, d, name)]
    if all(reasons) and not any(PROVERS[name].finds_patterns for name in sweep.methods):
        finders = " or ".join(each.name for each in PROVERS.values() if each.finds_patterns)
        raise InputError(f"{source}: methods: none of them can prove d = {d}: {reasons[0]}. Add {finders} to methods.")


def plan_for(sweep: Sweep, source: str) -> Plan:
    """Raises InputError if no chosen method reaches some row, or one that does lacks its solver."""
    leading, later, said = {}, dict[int, list[Settings]](), dict[str, list[int]]()
    for d in sweep.d:
        _refuse_unproved(sweep, d, source)
        leading[d], later[d] = _leading(sweep, d), []
        for name in sweep.methods:
            runs = [run for run, reason in _runs(sweep, d, name) if not reason]
            if runs and (lack := PROVERS[name].unavailable(sweep.settings)):
                raise InputError(f"{source}: {lack}")
            if name not in leading[d].methods:
                later[d] += runs
            for reason in () if PROVERS[name].finds_patterns else skipped(sweep, d, name):
                said.setdefault(f"{reason}, so it is skipped", []).append(d)
        if shortfall := sweep.shortfall(d):
            said.setdefault(shortfall, []).append(d)
    notices = [f"{words} for d = {', '.join(map(str, ds))}." for words, ds in said.items()]
    notices += limit_notices(sweep)
    if sweep.machine and isinstance(sweep.objective, Weighted):
        highest = sweep.objective.weights[-1][0]
        if highest < _USUAL_TDD_ORDER:
            notices.append(f"the TDD counts no order above {highest}, so the real one is higher. Raise up_to.")
    return Plan(sweep, leading, later, tuple(notices))
