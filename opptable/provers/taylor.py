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
_FUNDAMENTAL_TOLERANCE = 1e-12
"""By how much the stored m_e may differ from the fundamental of the stored angles."""


def bound_from_value(problem: Problem, values: Values) -> float:
    """The bound on J that follows from one result's bound on J_k*."""
    return 0.0 if math.isnan(values["value"]) else taylor.cost_bound(problem, float(values["value"]))


def minimiser_of(problem: Problem, values: Values) -> Pattern:
    """The Taylor problem's minimiser in one result. Tables of format 1 store no levels: they alternate from 0."""
    alternating = np.arange(problem.d + 1) % 2
    return Pattern(values["angles"], values.get("levels", alternating)).trimmed()


def result_of(problem: Problem, k: int, minimiser: Pattern, value: float, certificate: Certificate) -> Result:
    """The result for a proved `value` of J_k*. Raises UnsoundBoundError if that is above the minimiser's own."""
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
    is_hierarchy = True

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
        k_index, p_index = index
        has_value = not math.isnan(result["value"])
        if not has_value:
            if self._has_other_results(problem, result):
                yield "it has results but no value"
        elif not taylor.is_defined(problem):
            yield "it has a value, but the problem has no Taylor problem"
            return
        else:
            yield from self._value_faults(problem, result, settings.k[k_index])
        if result.get("outcome", 0) not in list(Outcome):
            yield "its outcome is unknown"
        if has_value and p_index > 0 and not result["value"] >= row["value"][k_index, p_index - 1]:
            yield "its value falls as p rises"

    def _has_other_results(self, problem: Problem, result: Values) -> bool:
        """Whether a field is set that only a result with a value may have."""
        numbers = [*result["angles"], result["m_e"], float(result.get("bound", math.nan))]
        has_closure = taylor.is_defined(problem) and any(result.get(name, 0) for name in self.claims[1:])
        return int(result["order"]) != 0 or not np.isnan(numbers).all() or has_closure

    def _value_faults(self, problem: Problem, result: Values, wanted_order: int) -> Iterator[str]:
        """What is wrong with the order, the minimiser or the bound of a result that has a value."""
        order = int(result["order"])
        minimiser = minimiser_of(problem, result)
        if not 1 <= order <= taylor.MOST_ORDER or wanted_order not in (AUTO, order):
            yield f"it was run at k = {order}"
        elif exact.form_fault(problem, minimiser) or not taylor.band_excess(problem, order, minimiser) <= TOLERANCE:
            yield "its angles are not feasible for the Taylor problem"
        elif not abs(phasors(problem, minimiser, [1])[0].real - result["m_e"]) <= _FUNDAMENTAL_TOLERANCE:
            yield "m_e is not the fundamental of its angles"
        if "bound" in result:
            stored = float(result["bound"])
            implied = bound_from_value(problem, result)
            if stored != implied:
                yield f"its bound is {stored!r}, but its value gives {implied!r}"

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
