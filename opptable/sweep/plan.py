"""Which method runs where."""

import itertools
from dataclasses import dataclass, replace

from opptable.config.schema import Sweep
from opptable.errors import InputError
from opptable.provers import PROVERS
from opptable.settings import Settings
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


def _heat_notices(sweep: Sweep) -> list[str]:
    if not sweep.devices:
        return []
    notices = [sheet.note for sheet in (sweep.devices.switch, sweep.devices.diode) if sheet.note]
    tolerance = sweep.current_angle_tolerance
    pairs = list(itertools.pairwise(sweep.current_angle)) if sweep.limits_heat else []
    holes = [(low + tolerance, high - tolerance) for low, high in pairs if high - low > 2 * tolerance + 1e-9]
    if holes:
        where = ", or ".join(f"between {low:g} and {high:g}" for low, high in holes[:3]) + ", ..." * (len(holes) > 3)
        notices.append(
            f"the limits on heat do not hold at current angles {where} deg, where a look-up takes the nearest row. To "
            "cover all angles, raise current_angle_tolerance to half their spacing, or to three quarters for the C "
            "modulator."
        )
    elif any(0.75 * (high - low) > tolerance + 1e-9 for low, high in pairs):
        notices.append(
            "the C modulator holds a row for three quarters of the way to the next current angle, which is beyond its "
            "limits on heat. To cover that, raise current_angle_tolerance to three quarters of their spacing."
        )
    return notices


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
    notices += _heat_notices(sweep)
    if sweep.machine and isinstance(sweep.objective, Weighted):
        highest = sweep.objective.weights[-1][0]
        if highest < _USUAL_TDD_ORDER:
            notices.append(f"the TDD counts no order above {highest}, so the real one is higher. Raise up_to.")
    return Plan(sweep, leading, later, tuple(notices))
