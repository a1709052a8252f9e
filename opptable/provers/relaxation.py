"""SAGE and SOS as provers (docs/relaxations.md)."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from opptable.provers.base import AUTO, Field, Prover, Result, Settings, Values, picked
from opptable.trusted import exact
from opptable.trusted.certificate import Certificate
from opptable.trusted.numeric import rigorous
from opptable.trusted.problem import FLUX_SQUARE_PER_COST, Pattern, Problem, relative_gap
from opptable.trusted.relaxation import cells, taylor
from opptable.trusted.relaxation.replay import replay
from opptable.trusted.waveform import phasors
from opptable.words import percent

if TYPE_CHECKING:
    from opptable.search.attempt import Attempt


@rigorous
def sufficient_order(problem: Problem, cost: float, gap: float) -> int:
    """The lowest k whose slack uses a tenth of `gap`. The band lets the true fundamental fall by twice the slack."""
    allowed = gap / 10 * cost * FLUX_SQUARE_PER_COST
    orders = range(1, taylor.MOST_ORDER + 1)
    return next((k for k in orders if 2 * problem.m * float(taylor.slack(problem.d, k)) <= allowed), taylor.MOST_ORDER)


class RelaxationProver(Prover):
    claim, graded = "value", True

    def __init__(self, name: str) -> None:
        self.name = name

    def why_not(self, problem: Problem, settings: Settings) -> str:
        if not taylor.is_paper_converter(problem):
            return f"{self.name} covers only three levels, unipolar, quarter-wave, without weights"
        if problem.three_phase and problem.d > cells.MOST_THREE_PHASE_D:
            return f"three-phase {self.name} reaches d = {cells.MOST_THREE_PHASE_D} only"
        if problem.three_phase and max(settings.k) > cells.MOST_ORDER:
            return f"three-phase {self.name} reaches k = {cells.MOST_ORDER} only"
        return ""

    def unavailable(self, settings: Settings) -> str:
        if settings.solver == "mosek":
            import cvxpy

            if "MOSEK" not in cvxpy.installed_solvers():
                return "solver: MOSEK is not installed. Install it, or remove the key to use Clarabel."
        return ""

    def fields(self, problem: Problem) -> list[Field]:
        name = self.name
        value = "proved bound on the Taylor problem's mean square flux, m^2/2 + 8 J/pi^2; NaN where not run"
        return [
            Field("value", f"{name}/value", "1", value),
            Field("order", f"{name}/k", "1", "the Taylor order used; 0 where not run", "<i4", absent=0),
            Field(
                "angles", f"{name}/angles", "rad", "minimiser of the Taylor problem; not for use", shape=(problem.d,)
            ),
            Field("m_e", f"{name}/m_e", "half the DC-link voltage", "true fundamental of that minimiser"),
        ]

    def prove(self, attempt: "Attempt") -> list[Result]:
        from opptable.search.relaxation.levels import relax

        problem, settings, results = attempt.problem, attempt.settings, []
        assert attempt.pool.best is not None
        start = attempt.pool.best.pattern
        for k in settings.k:
            if k == AUTO:
                k = sufficient_order(problem, exact.cost(problem, start), settings.gap)
                k = min(k, cells.MOST_ORDER) if problem.three_phase else k
            minimiser, levels = relax(problem, start, self.name, k, settings)
            shared = {"order": k, "angles": minimiser.angles.tolist(), "m_e": _fundamental(problem, minimiser)}
            results += [Result({"value": value, **shared}, certificate) for value, certificate in levels]
        return results

    def replay(self, problem: Problem, values: Values, certificate: Certificate, work: float) -> float:
        return replay(problem, int(values["order"]), certificate)

    def bound(self, problem: Problem, values: Values) -> float:
        return 0.0 if math.isnan(values["value"]) else taylor.cost_bound(problem, float(values["value"]))

    def faults(self, problem: Problem, settings: Settings, row: Values, index: tuple[int, ...]) -> Iterator[str]:
        result = picked(row, index)
        order, minimiser = int(result["order"]), Pattern(result["angles"], np.arange(problem.d + 1) % 2)
        if math.isnan(result["value"]):
            if order or not np.isnan(minimiser.angles).all() or not math.isnan(result["m_e"]):
                yield "it has results but no value"
            return
        if not 1 <= order <= taylor.MOST_ORDER or settings.k[index[0]] not in (AUTO, order):
            yield f"it was run at k = {order}"
        elif exact.form_fault(problem, minimiser) or not taylor.band_excess(problem, order, minimiser.angles) <= 1e-9:
            yield "its angles are not feasible for the Taylor problem"
        elif not abs(_fundamental(problem, minimiser) - result["m_e"]) <= 1e-12:
            yield "m_e is not the fundamental of its angles"
        if index[1] and not result["value"] >= row["value"][index[0], index[1] - 1]:
            yield "its value falls as p rises"

    def facts(self, problem: Problem, settings: Settings, row: Values) -> Iterator[tuple[str, str]]:
        for k, p in np.argwhere(~np.isnan(row["value"])):
            result = picked(row, (k, p))
            turns = " ".join(f"{angle / math.tau:.4f}" for angle in result["angles"])
            yield (
                f"{self.name} k={result['order']} p={settings.p[p]}",
                f"J_k* >= {result['value']:.8f}, J >= {self.bound(problem, result):.4e}, "
                f"m_e = {result['m_e']:.4f}, turns: {turns}",
            )

    def advice(self, problem: Problem, settings: Settings, row: Values, cost: float) -> tuple[float, str] | None:
        """The k that would do, where the highest k leaves this method's own bound short of the gap."""
        if settings.k[-1] == AUTO or np.isnan(row["value"][-1]).all():
            return None
        gap = relative_gap(cost, taylor.cost_bound(problem, float(np.nanmax(row["value"]))))
        if gap <= settings.gap or (needed := sufficient_order(problem, cost, settings.gap)) <= settings.k[-1]:
            return None
        effect = "proves nothing about J" if gap >= 1 else f"leaves a gap of {percent(gap)} on J"
        return needed, f"the relaxation with k = {settings.k[-1]} {effect}; k = {needed} or k: auto would do."

    def effort(self, settings: Settings) -> str:
        return f"{self.name} at p = {', '.join(map(str, settings.p))}"

    def remedy(self, settings: Settings) -> str:
        return "the relaxation is not tight there; raise k or p, or add lattice to methods"


def _fundamental(problem: Problem, pattern: Pattern) -> float:
    return float(phasors(problem, pattern, [1])[0].real)
