"""The tasks of a sweep. Each result depends on the arguments alone, so it can be reused and run anywhere."""

from opptable.errors import UnsoundBoundError
from opptable.search.branches import choose
from opptable.search.bridges import bridge
from opptable.search.elimination import eliminate
from opptable.search.multistart import generator, multistart, shake
from opptable.search.polish import accept, tidied
from opptable.search.pool import Pool
from opptable.settings import Settings
from opptable.signals import mirror_image
from opptable.sweep.attempt import Attempt
from opptable.sweep.point import KEPT_PATTERNS, scout
from opptable.sweep.records import (
    BlameRecord,
    BridgeRecord,
    PatternRecord,
    PointRecord,
    RowRecord,
    pattern_record,
    result_record,
    to_pattern,
)
from opptable.sweep.retries import search
from opptable.sweep.turns import run_provers
from opptable.trusted import exact
from opptable.trusted.problem import Problem
from opptable.trusted.reach import out_of_reach

_BLAME_STARTS = (4, 16)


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
    """From patterns for the folded problem."""
    pool, mirrored = Pool(problem), problem.folds_to_mirror_image
    for pattern in map(to_pattern, patterns):
        pool.add(accept(problem, tidied(problem, mirror_image(pattern)) if mirrored else pattern))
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
    problems: list[Problem], columns: int, patterns: list[list[PatternRecord]], smooth: float
) -> list[RowRecord]:
    """One pattern for each row of one d. The `patterns` are those of each problem's folded one."""
    pools = [_pool_of(problem, found) for problem, found in zip(problems, patterns, strict=True)]
    return [
        {
            "pattern": pattern_record(choice.pattern) if choice.pattern else None,
            "branch": choice.branch,
            "error": choice.error,
        }
        for choice in choose(pools, smooth, columns)
    ]


def bridge_jump(problem: Problem, lower: PatternRecord, m: float, upper: PatternRecord) -> BridgeRecord:
    chains = bridge(problem, to_pattern(lower), m, to_pattern(upper))
    return [[(at, pattern_record(pattern)) for at, pattern in chain] for chain in chains]


def _any_pattern(problem: Problem, seed: int) -> PatternRecord | None:
    """A short search, which ends with the first round that finds one."""
    if out_of_reach(problem):
        return None
    pool, rng = Pool(problem), generator(problem, seed)
    multistart(pool, 1, rng)
    if pool.best is None:
        eliminate(pool, rng)
    for starts in _BLAME_STARTS:
        if pool.best is None:
            multistart(pool, starts, rng)
    return pattern_record(pool.best.pattern) if pool.best else None


def find_blame(eased: dict[str, Problem], seed: int) -> BlameRecord:
    """For a row without a pattern. Each of the `eased` problems lacks one key of the config."""
    return {key: _any_pattern(problem, seed) for key, problem in eased.items()}
