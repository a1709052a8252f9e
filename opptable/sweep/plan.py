"""Which method runs where."""

from collections import defaultdict
from dataclasses import dataclass, replace

from opptable.config.schema import Sweep
from opptable.errors import InputError
from opptable.provers import PROVERS, fine_gap_caveat
from opptable.settings import Settings
from opptable.sweep.notices import limit_notices
from opptable.trusted.objective import Weighted

_USUAL_TDD_ORDER = 49


@dataclass(frozen=True)
class Plan:
    """For each d: the `search_settings` of a row's search, and the `proof_settings` of each proof that follows it.

    Each has only the keys that its task depends on, so that a change of the others leaves its result reusable.
    `notices` are said once, before the start.
    """

    sweep: Sweep
    search_settings: dict[int, Settings]
    proof_settings: dict[int, list[Settings]]
    notices: tuple[str, ...]

    @property
    def rows(self) -> int:
        return len(self.sweep.rows) * len(self.sweep.d)

    @property
    def later_tasks(self) -> int:
        """The number of proofs that follow the searches, over all rows."""
        return sum(map(len, self.proof_settings.values())) * len(self.sweep.rows)


def _runs(sweep: Sweep, d: int, name: str) -> list[tuple[Settings, str]]:
    """The settings of each run of a method at one row, with the reason if it cannot take place."""
    prover = PROVERS[name]
    problem = sweep.problem(d)
    settings = sweep.settings
    runs = [settings]
    if not prover.runs_in_search(problem, settings):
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
    """The distinct reasons why a method leaves out some or all results at this d."""
    reasons = [reason for _, reason in _runs(sweep, d, name) if reason]
    return list(dict.fromkeys(reasons))


def _search_settings(sweep: Sweep, d: int) -> Settings:
    """For the methods that run within a row's search. The keys of the hierarchies stay only if one is among them."""
    settings = sweep.settings
    methods = tuple(name for name in settings.methods if PROVERS[name].runs_in_search(sweep.problem(d), settings))
    if any(PROVERS[name].is_hierarchy for name in methods):
        return replace(settings, methods=methods)
    return Settings(
        methods, settings.gap, settings.budget, settings.starts, settings.seed, hand_over=settings.hand_over
    )


def _proof_settings(sweep: Sweep, d: int, source: str) -> list[Settings]:
    """For each run of the other methods. Raises InputError if any method that would run lacks its solver."""
    in_search = _search_settings(sweep, d).methods
    later = []
    for name in sweep.methods:
        runs = [run for run, reason in _runs(sweep, d, name) if not reason]
        if runs and (lack := PROVERS[name].unavailable(sweep.settings)):
            raise InputError(f"{source}: {lack}")
        if name not in in_search:
            later += runs
    return later


def _refuse_unproved(sweep: Sweep, d: int, source: str) -> None:
    """Raises InputError if no method can run at this d. One that finds patterns is of use even without a proof."""
    if any(PROVERS[name].finds_patterns for name in sweep.methods):
        return
    reasons = [reason for name in sweep.methods for _, reason in _runs(sweep, d, name)]
    if all(reasons):
        finders = " or ".join(prover.name for prover in PROVERS.values() if prover.finds_patterns)
        raise InputError(f"{source}: methods: none of them can prove d = {d}: {reasons[0]}. Add {finders} to methods.")


def _method_notices(sweep: Sweep) -> list[str]:
    """Which methods are skipped, and where bounds will be weak. Each is said once, with all the d that it is for."""
    affected: dict[str, list[int]] = defaultdict(list)
    for d in sweep.d:
        for name in sweep.methods:
            if not PROVERS[name].finds_patterns:
                for reason in skipped(sweep, d, name):
                    affected[f"{reason}, so it is skipped"].append(d)
        if shortfall := sweep.shortfall(d):
            affected[shortfall].append(d)
        elif caveat := fine_gap_caveat(sweep.problem(d), sweep.settings):
            affected[caveat].append(d)
    return [f"{words} for d = {', '.join(map(str, ds))}." for words, ds in affected.items()]


def _tdd_notices(sweep: Sweep) -> list[str]:
    if sweep.machine and isinstance(sweep.objective, Weighted):
        highest_order, _ = sweep.objective.weights[-1]
        if highest_order < _USUAL_TDD_ORDER:
            return [f"the TDD counts no order above {highest_order}, so the real one is higher. Raise up_to."]
    return []


def plan_for(sweep: Sweep, source: str) -> Plan:
    """Raises InputError if no chosen method reaches some row, or one that does lacks its solver."""
    search_settings = {}
    proof_settings = {}
    for d in sweep.d:
        _refuse_unproved(sweep, d, source)
        search_settings[d] = _search_settings(sweep, d)
        proof_settings[d] = _proof_settings(sweep, d, source)
    notices = (*_method_notices(sweep), *limit_notices(sweep), *_tdd_notices(sweep))
    return Plan(sweep, search_settings, proof_settings, notices)
