"""The tasks of a sweep. Each result depends on the arguments alone, so it can be reused and run anywhere."""

from opptable.errors import UnsoundBoundError
from opptable.search.branches import choose
from opptable.search.bridges import bridge
from opptable.search.elimination import eliminate
from opptable.search.multistart import generator, multistart, perturb
from opptable.search.polish import accept, tidied
from opptable.search.pool import Pool
from opptable.settings import Settings
from opptable.signals import mirror_image
from opptable.sweep.attempt import Attempt
from opptable.sweep.point import KEPT_PATTERNS, warm_start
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

_BASIN_PERTURBATIONS = 16
_BLAME_STARTS = (4, 16)
"""The starts of the later rounds of the search for any pattern."""


def _record(attempt: Attempt) -> PointRecord:
    """The attempt as plain data. Raises UnsoundBoundError if its bound is above its best pattern."""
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
    """Search for the best patterns, and bound them by the methods of `settings`."""
    return _record(search(problem, settings))


def prove_point(problem: Problem, start: PatternRecord, settings: Settings) -> PointRecord:
    """Run only the methods of `settings`. They get a pattern to start from, and no bound."""
    attempt = Attempt(_pool_of(problem, [start]), settings)
    run_provers(attempt)
    return _record(attempt)


def _pool_of(problem: Problem, patterns: list[PatternRecord]) -> Pool:
    """A pool for `problem`, from patterns that were found for `problem.folded()`."""
    pool = Pool(problem)
    for pattern in map(to_pattern, patterns):
        if problem.folds_to_mirror_image:
            pattern = tidied(problem, mirror_image(pattern))
        pool.add(accept(problem, pattern))
    return pool


def find_basins(
    problem: Problem, patterns: list[PatternRecord], smooth: float, settings: Settings
) -> list[PatternRecord]:
    """The local optima that cost at most `smooth` more than the best, for a table with fewer jumps."""
    pool = _pool_of(problem, patterns)
    if pool.best:
        warm_start(pool, problem, settings, smooth)
        perturb(pool, _BASIN_PERTURBATIONS, generator(problem, settings.seed))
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


def bridge_jump(problem: Problem, lower: PatternRecord, upper_m: float, upper: PatternRecord) -> BridgeRecord:
    """The chains of patterns that lead from `lower`, at the problem's m, to `upper`."""
    records = []
    for chain in bridge(problem, to_pattern(lower), upper_m, to_pattern(upper)):
        records.append([(m, pattern_record(pattern)) for m, pattern in chain])
    return records


def _any_pattern(problem: Problem, seed: int) -> PatternRecord | None:
    """A feasible pattern, from a short search that ends with the first round that finds one."""
    if out_of_reach(problem):
        return None
    pool = Pool(problem)
    rng = generator(problem, seed)
    multistart(pool, 1, rng)
    if pool.best is None:
        eliminate(pool, rng)
    for starts in _BLAME_STARTS:
        if pool.best is None:
            multistart(pool, starts, rng)
    return pattern_record(pool.best.pattern) if pool.best else None


def find_blame(eased: dict[str, Problem], seed: int) -> BlameRecord:
    """For a row without a pattern: look for one in each of the `eased` problems, which lack one key of the config."""
    return {key: _any_pattern(problem, seed) for key, problem in eased.items()}
