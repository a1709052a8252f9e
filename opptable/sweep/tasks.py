"""The tasks that find patterns. Each result depends on the arguments alone, so it can be reused and run anywhere."""

from dataclasses import replace

import numpy as np

from opptable.bounds.lattice.prover import prove
from opptable.errors import UnsoundBoundError
from opptable.model import exact
from opptable.model.problem import Pattern, Problem
from opptable.model.waveform import unfolded
from opptable.proof.certificate import Certificate
from opptable.proof.reach import out_of_reach
from opptable.search.branches import choose
from opptable.search.multistart import generator, multistart, shake, use_spare_switchings
from opptable.search.polish import accept
from opptable.search.pool import Pool
from opptable.sweep.records import (
    PatternRecord,
    PointRecord,
    RowRecord,
    certificate_record,
    pattern_record,
    to_pattern,
)

_KEPT_PATTERNS = 4
_SCOUT_GAP, _SCOUT_SHARE = 0.05, 0.1
"""The gap, and the share of the budget, of a lattice run whose paths are wanted and not its bound."""


def _add_quarter_wave(pool: Pool, starts: int, seed: int, gap: float, work: float, rng: np.random.Generator) -> None:
    """Start a half-wave search from the quarter-wave optimum: as it is, and nudged off its symmetry."""
    quarter = replace(pool.problem, half_wave=False)
    for candidate in _search(quarter, starts, seed, gap, work)[0].candidates[:_KEPT_PATTERNS]:
        pattern = unfolded(quarter, candidate.pattern)
        pool.add(accept(pool.problem, pattern, candidate.prices))
        pool.offer(Pattern(np.sort(pattern.angles + rng.normal(0, 2e-3, len(pattern.angles))), pattern.levels))


def _scout(pool: Pool, easier: Problem, seed: int, work: float, margin: float) -> None:
    """Offer the pool the lattice's near-best patterns of an `easier` problem, up to `margin` above its best J."""
    plain = Pool(replace(easier, weights=()))
    multistart(plain, 2, generator(plain.problem, seed))
    for candidate in pool.candidates[:1]:
        plain.offer(candidate.pattern)
    prove(plain, _SCOUT_GAP, work * _SCOUT_SHARE, margin)
    for candidate in plain.candidates:
        pool.offer(candidate.pattern)


def _search(problem: Problem, starts: int, seed: int, gap: float, work: float) -> tuple[Pool, float, Certificate]:
    pool, rng = Pool(problem), generator(problem, seed)
    if out_of_reach(problem):
        return pool, 0.0, Certificate()
    if problem.half_wave:
        _add_quarter_wave(pool, starts, seed, gap, work, rng)
    multistart(pool, starts, rng)
    if pool.best is None:  # without a pattern, the lattice has to search everything
        multistart(pool, 40, rng)
    use_spare_switchings(pool)
    if problem.weights:
        _scout(pool, problem, seed, work, 0.5)
        shake(pool, 2 * starts, rng)
        return pool, 0.0, Certificate()
    if problem.min_pulse:  # the better the pattern that it starts from, the faster the timed lattice
        shake(pool, 3 * starts, rng)
    bound, certificate = prove(pool, gap, work)
    if not bound and problem.lowest < 0 and problem.levels > 2:  # the unipolar patterns are a far smaller search
        _scout(pool, replace(problem, unipolar=True), seed, work, 0.0)
    if problem.min_pulse or problem.harmonic_limits or bound < pool.value * (1 - gap):
        shake(pool, 3 * starts, rng)
    return pool, bound, certificate


def solve_point(problem: Problem, starts: int, seed: int, gap: float, work: float) -> PointRecord:
    """The multistart and, within `work` state updates, the lattice."""
    pool, bound, certificate = _search(problem, starts, seed, gap, work)
    if pool.best:
        UnsoundBoundError.check(bound, exact.cost(problem, pool.best.pattern), f"d = {problem.d}, m = {problem.m!r}")
    patterns = [pattern_record(candidate.pattern) for candidate in pool.candidates[:_KEPT_PATTERNS]]
    return {"patterns": patterns, "bound": bound, "certificate": certificate_record(certificate)}


def _pool_of(problem: Problem, patterns: list[PatternRecord]) -> Pool:
    pool = Pool(problem)
    for record in patterns:
        pool.add(accept(problem, to_pattern(record)))
    return pool


def find_basins(
    problem: Problem, patterns: list[PatternRecord], smooth: float, seed: int, work: float
) -> list[PatternRecord]:
    """The local optima that cost at most `smooth` more than the best, for a table with fewer jumps."""
    pool = _pool_of(problem, patterns)
    if pool.best:
        _scout(pool, problem, seed, work, smooth)
        shake(pool, 16, generator(problem, seed))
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
