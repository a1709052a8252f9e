"""What the provers of the paper's Taylor problem share: their fields, and the checks that need no certificate."""

import math
from collections.abc import Iterator

import numpy as np

from opptable.errors import UnsoundBoundError
from opptable.provers.base import Claims, Field, Prover, Result, Values, picked
from opptable.provers.outcome import Outcome
from opptable.settings import AUTO, Settings
from opptable.trusted import exact
from opptable.trusted.certificate import Certificate
from opptable.trusted.limits import TOLERANCE
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.relaxation import taylor
from opptable.trusted.waveform import phasors

_ROUNDING = 1e-11
"""A minimiser meets its band to about 1e-12, so its mean square flux may be this much below a true bound."""
_STEEPEST = 100
"""Near the end of an elimination's range, the least mean square flux changes many times as fast as m."""


def bound_from_value(problem: Problem, values: Values) -> float:
    """The bound on J that follows from one result's bound on J_k*."""
    return 0.0 if math.isnan(values["value"]) else taylor.cost_bound(problem, float(values["value"]))


def minimiser_of(problem: Problem, values: Values) -> Pattern:
    """In the first release's tables it has no levels of its own, and alternates between 0 and 1."""
    return Pattern(values["angles"], values.get("levels", np.arange(problem.d + 1) % 2)).trimmed()


def result_of(problem: Problem, k: int, minimiser: Pattern, value: float, certificate: Certificate) -> Result:
    """Raises UnsoundBoundError if the value is above the minimiser's."""
    where = f"d = {problem.d}, m = {problem.m!r}, at k = {k}"
    UnsoundBoundError.check(value, exact.flux_square(problem, minimiser) + _ROUNDING, where)
    padded = minimiser.padded(problem)
    values = {
        "value": value,
        "bound": taylor.cost_bound(problem, value),
        "order": k,
        "angles": padded.angles.tolist(),
        "levels": padded.levels.tolist(),
        "m_e": float(phasors(problem, minimiser, [1])[0].real),
    }
    return Result(values, certificate)


class TaylorProver(Prover):
    """It has a result for each k and p, whose `value` is a bound on J_k*."""

    claims: tuple[str, ...] = ("value",)
    graded = True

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

    def claimed(self, values: Values) -> Claims:
        claims = super().claimed(values)
        if math.isnan(claims["value"]):
            return {name: bound for name, bound in claims.items() if name != "value" and bound != 0}
        return claims

    def bound(self, problem: Problem, values: Values) -> float:
        return bound_from_value(problem, values)

    def faults(self, problem: Problem, settings: Settings, row: Values, index: tuple[int, ...]) -> Iterator[str]:
        result = picked(row, index)
        order, bound = int(result["order"]), float(result.get("bound", math.nan))
        minimiser = minimiser_of(problem, result)
        if math.isnan(result["value"]):
            numbers = [*result["angles"], result["m_e"], bound]
            closed = taylor.is_defined(problem) and any(result.get(name, 0) for name in self.claims[1:])
            if order or not np.isnan(numbers).all() or closed:
                yield "it has results but no value"
            if result.get("outcome", 0) not in list(Outcome):
                yield "its outcome is unknown"
            return
        if not taylor.is_defined(problem):
            yield "it has a value, but the problem has no Taylor problem"
            return
        if not 1 <= order <= taylor.MOST_ORDER or settings.k[index[0]] not in (AUTO, order):
            yield f"it was run at k = {order}"
        elif exact.form_fault(problem, minimiser) or not taylor.band_excess(problem, order, minimiser) <= TOLERANCE:
            yield "its angles are not feasible for the Taylor problem"
        elif not abs(phasors(problem, minimiser, [1])[0].real - result["m_e"]) <= 1e-12:
            yield "m_e is not the fundamental of its angles"
        if "bound" in result and bound != bound_from_value(problem, result):
            yield f"its bound is {bound!r}, but its value gives {bound_from_value(problem, result)!r}"
        if result.get("outcome", 0) not in list(Outcome):
            yield "its outcome is unknown"
        if index[1] and not result["value"] >= row["value"][index[0], index[1] - 1]:
            yield "its value falls as p rises"

    def witnesses(self, problem: Problem, values: Values) -> list[Pattern]:
        return [] if math.isnan(values["value"]) else [minimiser_of(problem, values)]

    def refutation(self, problem: Problem, values: Values, pattern: Pattern) -> str:
        order = int(values["order"])
        if not (taylor.is_defined(problem) and 1 <= order <= taylor.MOST_ORDER) or exact.form_fault(problem, pattern):
            return ""
        square = exact.flux_square(problem, pattern)
        if values["value"] <= square + _STEEPEST * _ROUNDING:
            return ""
        if not taylor.band_excess(problem, order, pattern) <= _ROUNDING or exact.limit_faults(problem, pattern):
            return ""
        return f"its value {float(values['value'])!r} is above the mean square flux {square!r}"
