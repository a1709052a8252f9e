"""SAGE and SOS as provers (docs/relaxations.md, docs/closure.md)."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from opptable.provers.base import AUTO, Field, Prover, Result, Settings, Values, picked
from opptable.provers.lattice import LatticeProver
from opptable.provers.orders import price_shown, sufficient_order
from opptable.provers.outcome import Outcome
from opptable.trusted import exact
from opptable.trusted.certificate import Certificate
from opptable.trusted.problem import Pattern, Problem, relative_gap
from opptable.trusted.relaxation import cells, taylor
from opptable.trusted.relaxation.replay import CLOSURE, replay
from opptable.trusted.waveform import phasors
from opptable.words import percent

if TYPE_CHECKING:
    from opptable.search.attempt import Attempt


_SIMPLEX_GAP = 1e-5
"""The chain and the cells are not asked for less."""


class SosProver(Prover):
    """The paper's relaxations, on simplices."""

    name, claim, graded = "sos", "value", True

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
        outcomes = "; ".join(f"{int(outcome)}: {outcome.words}" for outcome in Outcome)
        return [
            Field("value", f"{name}/value", "1", value),
            Field("bound", f"{name}/bound", "1", "the bound on J that follows from value", optional=True),
            Field("order", f"{name}/k", "1", "the Taylor order used; 0 where not run", "<i4", absent=0),
            Field(
                "angles", f"{name}/angles", "rad", "minimiser of the Taylor problem; not for use", shape=(problem.d,)
            ),
            Field("levels", f"{name}/levels", "level", "the levels of that minimiser", "i1", (problem.d + 1,), 0, True),
            Field("outcome", f"{name}/outcome", "1", outcomes, "i1", absent=0, optional=True),
            Field("m_e", f"{name}/m_e", "half the DC-link voltage", "true fundamental of that minimiser"),
        ]

    def prove(self, attempt: "Attempt") -> list[Result]:
        from opptable.search.relaxation.rows import relax

        return relax(attempt, self.name)

    def replay(self, problem: Problem, values: Values, certificate: Certificate, work: float) -> float:
        return replay(problem, int(values["order"]), certificate)

    def bound(self, problem: Problem, values: Values) -> float:
        return 0.0 if math.isnan(values["value"]) else taylor.cost_bound(problem, float(values["value"]))

    def faults(self, problem: Problem, settings: Settings, row: Values, index: tuple[int, ...]) -> Iterator[str]:
        result = picked(row, index)
        order, bound = int(result["order"]), float(result.get("bound", math.nan))
        minimiser = Pattern(result["angles"], result.get("levels", np.arange(problem.d + 1) % 2)).trimmed()
        if math.isnan(result["value"]):
            if order or not np.isnan([*result["angles"], result["m_e"], bound]).all():
                yield "it has results but no value"
            return
        if not 1 <= order <= taylor.MOST_ORDER or settings.k[index[0]] not in (AUTO, order):
            yield f"it was run at k = {order}"
        elif exact.form_fault(problem, minimiser) or not taylor.band_excess(problem, order, minimiser) <= 1e-9:
            yield "its angles are not feasible for the Taylor problem"
        elif not abs(phasors(problem, minimiser, [1])[0].real - result["m_e"]) <= 1e-12:
            yield "m_e is not the fundamental of its angles"
        if "bound" in result and bound != self.bound(problem, result):
            yield f"its bound is {bound!r}, but its value gives {self.bound(problem, result)!r}"
        if result.get("outcome", 0) not in list(Outcome):
            yield "its outcome is unknown"
        if index[1] and not result["value"] >= row["value"][index[0], index[1] - 1]:
            yield "its value falls as p rises"

    def facts(self, problem: Problem, settings: Settings, row: Values) -> Iterator[tuple[str, str]]:
        for k, p in np.argwhere(~np.isnan(row["value"])):
            result = picked(row, (k, p))
            turns = " ".join(f"{angle / math.tau:.4f}" for angle in result["angles"])
            yield (
                f"{self.name} k={result['order']} p={settings.p[p]}",
                f"J_k* >= {result['value']:.8f}, J >= {self.bound(problem, result):.9e}, "
                f"m_e = {result['m_e']:.4f}, turns: {turns}",
            )
            if outcome := _outcome(result):
                yield "", outcome.words

    def advice(self, problem: Problem, settings: Settings, row: Values, cost: float) -> tuple[float, str] | None:
        """The k that would do, where the highest k leaves this method's own bound short of the gap."""
        if settings.k[-1] == AUTO or np.isnan(row["value"][-1]).all():
            return None
        best, price = picked(row, (len(settings.k) - 1, len(settings.p) - 1)), problem.m
        gap = relative_gap(cost, taylor.cost_bound(problem, float(np.nanmax(row["value"]))))
        if _outcome(best) in (Outcome.CLOSED_FORM, Outcome.SOLVER):
            price = max(price, price_shown(problem, settings.k[-1], cost, float(best["value"])))
        if gap <= settings.gap or (needed := sufficient_order(problem, cost, settings.gap, price)) <= settings.k[-1]:
            return None
        effect = "proves nothing about J" if gap >= 1 else f"leaves a gap of {percent(gap)} on J"
        return needed, f"the relaxation with k = {settings.k[-1]} {effect}; k = {needed} or k: auto would do."

    def effort(self, settings: Settings) -> str:
        return f"{self.name} at p = {', '.join(map(str, settings.p))}"

    def remedy(self, settings: Settings) -> str:
        return "the relaxation is not tight there; raise k, p or budget, or add lattice to methods"


def _outcome(result: Values) -> Outcome:
    number = int(result.get("outcome", 0))
    return Outcome(number) if number in list(Outcome) else Outcome.OTHER


class SageProver(SosProver):
    """The paper's relaxations where they are the better way, and a closure of the lattice's boxes elsewhere."""

    name = "sage"

    def leads(self, problem: Problem, settings: Settings) -> bool:
        """Whether it closes the lattice's boxes."""
        if problem.half_wave or not problem.is_plain or LatticeProver().why_not(problem, settings):
            return False
        if not problem.three_phase:
            return settings.gap < _SIMPLEX_GAP
        alone = "lattice" not in settings.methods and settings.gap >= _SIMPLEX_GAP
        return bool(super().why_not(problem, settings)) or (settings.subdivide and not alone)

    def why_not(self, problem: Problem, settings: Settings) -> str:
        if self.leads(problem, settings) or not super().why_not(problem, settings):
            return ""
        if problem.half_wave or not problem.is_plain or LatticeProver().why_not(problem, settings):
            return "sage covers only quarter-wave symmetry and J, with up to 11 equal levels"
        return f"single-phase sage covers only three levels, unipolar, unless gap is below {_SIMPLEX_GAP:g}"

    def prove(self, attempt: "Attempt") -> list[Result]:
        from opptable.search.relaxation.rows import close

        return close(attempt) if self.leads(attempt.problem, attempt.settings) else super().prove(attempt)

    def replay(self, problem: Problem, values: Values, certificate: Certificate, work: float) -> float:
        if certificate.integers[:1].tolist() != [CLOSURE]:
            return super().replay(problem, values, certificate, work) if certificate else 0.0
        from opptable.trusted.closure import replay as closure  # loads Numba

        return closure.replay(problem, int(values["order"]), certificate, work)

    def notes(self, values: Values) -> list[str]:
        """How many rows got how far, at the highest k and p."""
        outcomes = [_outcome({"outcome": each}) for each in values["outcome"][:, -1, -1]] if "outcome" in values else []
        return [f"{outcomes.count(each)} row(s) {each.words}" for each in sorted(set(outcomes) - {Outcome.OTHER})]
