"""A row's SAGE or SOS results, for each k and p. The searches that need cvxpy are imported when they are used."""

from dataclasses import replace

from opptable.errors import UnsoundBoundError
from opptable.provers.base import AUTO, Result, Settings
from opptable.provers.orders import sufficient_order
from opptable.provers.outcome import Outcome
from opptable.search.attempt import Attempt
from opptable.search.relaxation.local import slack_of, solve_paper, solve_taylor
from opptable.trusted import exact
from opptable.trusted.certificate import Certificate
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.relaxation import cells, taylor
from opptable.trusted.relaxation.replay import has_cells
from opptable.trusted.waveform import phasors

_CELLS_GAP = 1e-3
"""The least gap that the cells are asked for when they only stand in for a closure."""
_LATTICE_GAP = 0.01
"""Behind a closure, the lattice's own certificate stops at this gap, so `verify` runs the late passes once."""


def _result(
    problem: Problem, k: int, minimiser: Pattern, value: float, certificate: Certificate, outcome: Outcome
) -> Result:
    where = f"d = {problem.d}, m = {problem.m!r}, at k = {k}"
    UnsoundBoundError.check(value, exact.flux_square(problem, minimiser) + 1e-11, where)
    padded = minimiser.padded(problem)
    values = {
        "value": value,
        "bound": taylor.cost_bound(problem, value),
        "order": k,
        "angles": padded.angles.tolist(),
        "levels": padded.levels.tolist(),
        "m_e": float(phasors(problem, minimiser, [1])[0].real),
        "outcome": int(outcome),
    }
    return Result(values, certificate)


def _on_simplices(
    problem: Problem, start: Pattern, method: str, k: int, settings: Settings, known: list[Result]
) -> list[Result]:
    """The chain or the cells at each level p, unless the `known` result of that level is near enough or better."""
    from opptable.search.relaxation.levels import Relaxation

    optimum, results = solve_paper(problem, k, start), []
    relaxation = Relaxation(problem, k, optimum, exact.cost(problem, start), settings.gap)
    for level, p in enumerate(settings.p):
        relaxation.raise_to(p, method, settings.solver, settings.subdivide)
        if known and known[level].values["value"] >= relaxation.value:
            results.append(known[level])
        else:
            results.append(
                _result(problem, k, optimum.pattern, relaxation.value, relaxation.certificate, Outcome.OTHER)
            )
    return results


def relax(attempt: Attempt, method: str) -> list[Result]:
    """The paper's relaxations. They take nothing from the lattice."""
    problem, settings, results = attempt.problem, attempt.settings, []
    assert attempt.pool.best is not None
    start = attempt.pool.best.pattern
    for k in settings.k:
        if k == AUTO:
            k = sufficient_order(problem, exact.cost(problem, start), settings.gap, problem.m)
            k = min(k, cells.MOST_ORDER) if problem.three_phase else k
        results += _on_simplices(problem, start, method, k, settings, [])
    return results


def _with_cells(problem: Problem, start: Pattern, k: int, settings: Settings, found: list[Result]) -> list[Result]:
    """A closure allows for the whole Taylor band. At a low k the cells, which follow the polynomial, do better."""
    plain = taylor.is_paper_converter(problem) and not problem.min_pulse and not problem.limits
    cost, gap = exact.cost(problem, start), max(settings.gap, _CELLS_GAP)
    if plain and has_cells(problem, k) and found[0].values["bound"] < cost * (1 - gap):
        return _on_simplices(problem, start, "sage", k, replace(settings, gap=gap), found)
    return found


def close(attempt: Attempt) -> list[Result]:
    """SAGE on the lattice's boxes. The lattice's own result comes with it, and goes into the attempt."""
    from opptable.search.closure.levels import Closing
    from opptable.trusted.closure.replay import taylor_value

    problem, settings, pool, results = attempt.problem, attempt.settings, attempt.pool, list[Result]()
    closing = Closing(pool, settings)
    if pool.best:
        start, levels = pool.best.pattern, [closing.level(p) for p in settings.p]
        for k in settings.k:
            k = k or sufficient_order(problem, pool.value, settings.gap, max(level.proved.price for level in levels))
            # Under a slack this small, the pattern itself is the minimiser to nine digits.
            plain = slack_of(problem, k) < 1e-10 or not len(start.angles)
            minimiser, found = start if plain else solve_taylor(problem, k, start).pattern, list[Result]()
            for level in levels:
                value = taylor_value(problem, k, level.proved)
                result = _result(problem, k, minimiser, value, level.certificate, level.outcome)
                found.append(result if not found or value >= found[-1].values["value"] else found[-1])
            results += _with_cells(problem, start, k, settings, found)
    if "lattice" in settings.methods:
        bound, certificate = closing.root.proof() if closing.root else (0.0, Certificate())
        if closing.root and any(result.values["bound"] >= bound for result in results):
            bound, certificate = closing.root.proof(pool.value * (1 - _LATTICE_GAP))
        attempt.results["lattice"] = [Result({"bound": bound}, certificate)]
    return results
