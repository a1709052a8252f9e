"""The closure as a prover: SAGE on the boxes that the lattice leaves (docs/closure.md). Configs reach it as `sage`."""

import math
from typing import TYPE_CHECKING

from opptable.provers.base import Claims, Field, Result, Results, Values
from opptable.provers.lattice import LatticeProver
from opptable.provers.orders import sufficient_order
from opptable.provers.outcome import Outcome
from opptable.provers.taylor import TaylorProver, bound_from_value, result_of
from opptable.settings import AUTO, Settings
from opptable.trusted.certificate import Certificate
from opptable.trusted.problem import Problem
from opptable.trusted.relaxation import taylor

if TYPE_CHECKING:
    from opptable.search.closure.levels import Level
    from opptable.search.turn import Turn

CLOSURE_BOUND = "closure_bound"
_LATTICE_GAP = 0.01
"""Behind a closure, the lattice's own certificate stops at this gap, so `verify` runs the late passes once."""
_NEGLIGIBLE_SLACK = 1e-10
"""Under a slack this small, the pattern itself is the Taylor problem's minimiser to nine digits."""


def _outcome(level: "Level") -> Outcome:
    if level.is_closed:
        return Outcome.SOLVER if level.used_solver else Outcome.CLOSED_FORM
    return Outcome.TOO_WIDE if level.has_boxes else Outcome.NO_BOX


def _closure_values(level: "Level") -> Values:
    return {CLOSURE_BOUND: max(level.proved.bound, 0.0), "outcome": int(_outcome(level))}


class ClosureProver(TaylorProver):
    """Its certificate proves a bound on the objective whatever k is, and the bound on J_k* that follows from that.

    Half waves and salient machines have no J_k*, so their results hold the first bound alone.
    """

    name = "sage"
    claims = ("value", CLOSURE_BOUND)

    def why_not(self, problem: Problem, settings: Settings) -> str:
        if not problem.has_ripple_form or LatticeProver().why_not(problem, settings):
            return "sage covers only J and salient machines, with up to 11 equal levels"
        if problem.has_sums:
            return "sage does not cover limits on heat"
        return ""

    def runs_in_search(self, problem: Problem, settings: Settings) -> bool:
        return True

    def fields(self, problem: Problem) -> list[Field]:
        meaning = "the bound on the objective that the closure proves, whatever k is; 0 where none was tried"
        own = Field(CLOSURE_BOUND, f"{self.name}/{CLOSURE_BOUND}", "1", meaning, absent=0.0, optional=True)
        return [*super().fields(problem), own]

    def prove(self, turn: "Turn") -> Results:
        """A closure runs the lattice, so it returns the lattice's own result too where that is a chosen method."""
        from opptable.search.closure.levels import ClosureLevels

        pool, settings = turn.pool, turn.settings
        closure = ClosureLevels(pool, settings)
        results: list[Result] = []
        if pool.best:
            levels = [closure.level(p) for p in settings.p]
            for k in settings.k:
                results += self._at_order(turn, k, levels)
        if LatticeProver.name not in settings.methods:
            return {self.name: results}
        enough = pool.value * (1 - _LATTICE_GAP)
        bound, certificate = closure.root.proof(enough) if closure.root else (0.0, Certificate())
        return {self.name: results, LatticeProver.name: [Result({"bound": bound}, certificate)]}

    def _at_order(self, turn: "Turn", k: int, levels: "list[Level]") -> list[Result]:
        """The result of each level at the Taylor order k, which may be AUTO."""
        from opptable.search.relaxation.local import slack_of, solve_taylor
        from opptable.trusted.closure.replay import taylor_value

        pool, problem = turn.pool, turn.pool.problem
        if not taylor.is_defined(problem):
            return [Result(_closure_values(level), level.certificate) for level in levels]
        if k == AUTO:
            price = max(level.proved.price for level in levels)
            k = sufficient_order(problem, pool.value, turn.settings.gap, price)
        assert pool.best is not None
        minimiser = pool.best.pattern
        if slack_of(problem, k) >= _NEGLIGIBLE_SLACK and len(minimiser.angles):
            minimiser = solve_taylor(problem, k, minimiser).pattern
        results = []
        for level in levels:
            result = result_of(problem, k, minimiser, taylor_value(problem, k, level.proved), level.certificate)
            results.append(Result({**result.values, **_closure_values(level)}, level.certificate))
        return results

    def replay(self, problem: Problem, values: Values, certificate: Certificate, work: float) -> Claims:
        from opptable.trusted.closure.replay import replay, taylor_value  # loads Numba

        proved = replay(problem, certificate, work)
        if not taylor.is_defined(problem):
            return {CLOSURE_BOUND: proved.bound}
        return {"value": taylor_value(problem, int(values["order"]), proved), CLOSURE_BOUND: proved.bound}

    def bound(self, problem: Problem, values: Values) -> float:
        own = float(values.get(CLOSURE_BOUND, 0.0))
        if not taylor.is_defined(problem):
            return own
        return 0.0 if math.isnan(values["value"]) else max(bound_from_value(problem, values), own)
