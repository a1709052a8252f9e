"""The paper's relaxations as a prover: the chain and the cells, with SAGE or SOS (docs/relaxations.md)."""

from typing import TYPE_CHECKING

from opptable.provers.base import Claims, Result, Results, Values
from opptable.provers.orders import sufficient_order
from opptable.provers.taylor import TaylorProver, result_of
from opptable.settings import AUTO, Settings
from opptable.trusted import exact
from opptable.trusted.certificate import Certificate
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.relaxation import cells, taylor
from opptable.trusted.relaxation.replay import replay

if TYPE_CHECKING:
    from opptable.search.turn import Turn


class SimplexProver(TaylorProver):
    """Its `name` says which cone holds the pieces. It takes nothing from the lattice."""

    def __init__(self, name: str) -> None:
        self.name = name

    def why_not(self, problem: Problem, settings: Settings) -> str:
        if not taylor.is_paper_converter(problem):
            return f"{self.name} covers only three levels, unipolar, quarter-wave, without weights or saliency"
        if problem.three_phase and problem.d > cells.MOST_THREE_PHASE_D:
            return f"three-phase {self.name} reaches d = {cells.MOST_THREE_PHASE_D} only"
        if problem.three_phase and max(settings.k) > cells.MOST_ORDER:
            return f"three-phase {self.name} reaches k = {cells.MOST_ORDER} only"
        return ""

    def prove(self, turn: "Turn") -> Results:
        problem, settings = turn.pool.problem, turn.settings
        if turn.pool.best is None:
            return {self.name: []}
        start = turn.pool.best.pattern
        results = []
        for k in settings.k:
            if k == AUTO:
                k = sufficient_order(problem, exact.cost(problem, start), settings.gap, problem.m)
                if problem.three_phase:
                    k = min(k, cells.MOST_ORDER)
            results += self.prove_at(problem, start, k, settings)
        return {self.name: results}

    def prove_at(self, problem: Problem, start: Pattern, k: int, settings: Settings) -> list[Result]:
        """The result of each level p at the Taylor order k. The Taylor problem's local solve begins at `start`."""
        from opptable.search.relaxation.levels import Relaxation
        from opptable.search.relaxation.local import solve_paper

        optimum = solve_paper(problem, k, start)
        relaxation = Relaxation(problem, k, optimum, exact.cost(problem, start), settings.gap)
        results = []
        for p in settings.p:
            relaxation.raise_to(p, self.name, settings.solver, settings.subdivide)
            results.append(result_of(problem, k, optimum.pattern, relaxation.value, relaxation.certificate))
        return results

    def replay(self, problem: Problem, values: Values, certificate: Certificate, work: float) -> Claims:
        return {"value": replay(problem, int(values["order"]), certificate)}
