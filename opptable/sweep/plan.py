"""Which method runs where."""

from dataclasses import dataclass

from opptable.config.schema import Sweep
from opptable.errors import InputError
from opptable.proof.relaxation import cells, taylor


def why_not(sweep: Sweep, method: str, d: int, k: int) -> str:
    """Why a relaxation cannot reach these rows; empty if it can."""
    if not taylor.is_paper_converter(sweep.problem(d)):
        return f"{method} covers only three levels, unipolar, quarter-wave, without weights"
    if sweep.three_phase and d > cells.MOST_THREE_PHASE_D:
        return f"three-phase {method} reaches d = {cells.MOST_THREE_PHASE_D} only"
    if sweep.three_phase and k > cells.MOST_ORDER:
        return f"three-phase {method} reaches k = {cells.MOST_ORDER} only"
    return ""


@dataclass(frozen=True)
class Plan:
    """`runs` holds each (method, d, k) that is relaxed at every m. `notices` are said once, before the start."""

    sweep: Sweep
    runs: tuple[tuple[str, int, int], ...]
    notices: tuple[str, ...]

    @property
    def rows(self) -> int:
        return len(self.sweep.m) * len(self.sweep.d)

    @property
    def relaxations(self) -> int:
        return len(self.runs) * len(self.sweep.m)


def plan_for(sweep: Sweep, source: str) -> Plan:
    """Raises InputError if no chosen method reaches some row, or the chosen solver is absent."""
    runs, skipped = [], dict[str, list[int]]()
    for d in sweep.d:
        reasons = {(method, d, k): why_not(sweep, method, d, k) for method in sweep.relaxations for k in sweep.k}
        if "lattice" not in sweep.methods and all(reasons.values()):
            raise InputError(
                f"{source}: methods: none of them can prove d = {d}: {next(iter(reasons.values()))}. "
                "Add lattice to methods."
            )
        runs += [run for run, reason in reasons.items() if not reason]
        for reason in dict.fromkeys(filter(None, reasons.values())):
            skipped.setdefault(reason, []).append(d)
    notices = [f"{reason}, so it is skipped for d = {', '.join(map(str, ds))}." for reason, ds in skipped.items()]
    if sweep.weighted:
        notices.append("no method proves a bound for weighted harmonics, so the rows will have the status 'no bound'.")
    if runs and sweep.solver == "mosek":
        import cvxpy

        if "MOSEK" not in cvxpy.installed_solvers():
            raise InputError(
                f"{source}: solver: MOSEK is not installed. Install it, or remove the key to use Clarabel."
            )
    return Plan(sweep, tuple(runs), tuple(notices))
