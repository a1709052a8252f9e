"""The tasks of a sweep. Each result depends on the arguments alone, so it can be reused and run anywhere."""

from dataclasses import replace

from opptable.errors import UnsoundBoundError
from opptable.provers.base import Settings
from opptable.search.attempt import Attempt
from opptable.search.branches import choose
from opptable.search.multistart import generator, shake
from opptable.search.polish import accept
from opptable.search.pool import Pool
from opptable.sweep.point import KEPT_PATTERNS, scout, search
from opptable.sweep.records import PatternRecord, PointRecord, RowRecord, pattern_record, result_record, to_pattern
from opptable.sweep.turns import run_provers
from opptable.trusted import exact
from opptable.trusted.problem import Problem


def _record(attempt: Attempt) -> PointRecord:
    problem, pool = attempt.problem, attempt.pool
    if pool.best:
        where = f"d = {problem.d}, m = {problem.m!r}"
        UnsoundBoundError.check(attempt.bound, exact.objective(problem, pool.best.pattern), where)
    return {
        "patterns": [pattern_record(candidate.pattern) for candidate in pool.candidates[:KEPT_PATTERNS]],
        "bound": attempt.bound,
        "results": {name: list(map(result_record, results)) for name, results in attempt.results.items()},
    }


def solve_point(problem: Problem, settings: Settings) -> PointRecord:
    """The multistart, and the methods of `settings`."""
    return _record(search(problem, settings))


def prove_point(problem: Problem, start: PatternRecord, settings: Settings) -> PointRecord:
    """The methods of `settings` alone. They get a pattern to start from, and no bound."""
    attempt = Attempt(_pool_of(problem, [start]), settings)
    run_provers(attempt)
    return _record(attempt)


def _pool_of(problem: Problem, patterns: list[PatternRecord]) -> Pool:
    pool = Pool(problem)
    for record in patterns:
        pool.add(accept(problem, to_pattern(record)))
    return pool


def find_basins(
    problem: Problem, patterns: list[PatternRecord], smooth: float, settings: Settings
) -> list[PatternRecord]:
    """The local optima that cost at most `smooth` more than the best, for a table with fewer jumps."""
    pool = _pool_of(problem, patterns)
    if pool.best:
        scout(pool, problem, settings, smooth)
        shake(pool, 16, generator(problem, settings.seed))
    return [pattern_record(candidate.pattern) for candidate in pool.within(smooth)]


def choose_rows(
    template: Problem, ms: tuple[float, ...], patterns: list[list[PatternRecord]], smooth: float
) -> list[RowRecord]:
    """One pattern for each m of one d."""
    pools = [_pool_of(replace(template, m=m), found) for m, found in zip(ms, patterns, strict=True)]
    return [
        {"pattern": pattern_record(choice.pattern) if choice.pattern else None, "error": choice.error}
        for choice in choose(pools, smooth)
    ]
