"""The search at one point: good patterns first, then the provers that lead, then a last look for better patterns."""

from dataclasses import replace

import numpy as np

from opptable.provers import PROVERS
from opptable.provers.base import Settings
from opptable.search.attempt import Attempt
from opptable.search.multistart import generator, multistart, shake, use_spare_switchings
from opptable.search.polish import accept
from opptable.search.pool import Pool
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.reach import out_of_reach
from opptable.trusted.waveform import unfolded

KEPT_PATTERNS = 4
_SCOUT_GAP, _SCOUT_SHARE = 0.05, 0.1
"""The gap, and the share of the budget, of a prover whose patterns are wanted and not its bound."""


def run_provers(attempt: Attempt) -> None:
    """Each of the methods that takes the problem, in turn."""
    problem, settings = attempt.problem, attempt.settings
    for name, prover in PROVERS.items():
        if name in settings.methods and name not in attempt.results and not prover.why_not(problem, settings):
            attempt.results[name] = prover.prove(attempt)
        for result in attempt.results.get(name, ()):
            attempt.bound = max(attempt.bound, prover.bound(problem, result.values))


def _finders(settings: Settings) -> Settings:
    return replace(settings, methods=tuple(name for name in settings.methods if PROVERS[name].finds_patterns))


def scout(pool: Pool, easier: Problem, settings: Settings, margin: float) -> None:
    """Offer the pool the near-best patterns of an `easier` problem, up to `margin` above its best J."""
    plain = Pool(replace(easier, objective=RIPPLE))
    multistart(plain, 2, generator(plain.problem, settings.seed))
    for candidate in pool.candidates[:1]:
        plain.offer(candidate.pattern)
    quick = replace(_finders(settings), gap=_SCOUT_GAP, budget=settings.budget * _SCOUT_SHARE)
    run_provers(Attempt(plain, quick, margin))
    for candidate in plain.candidates:
        pool.offer(candidate.pattern)


def _add_quarter_wave(pool: Pool, settings: Settings, rng: np.random.Generator) -> None:
    """Start a half-wave search from the quarter-wave optimum: as it is, and nudged off its symmetry."""
    quarter = replace(pool.problem, half_wave=False)
    for candidate in search(quarter, _finders(settings)).pool.candidates[:KEPT_PATTERNS]:
        pattern = unfolded(quarter, candidate.pattern)
        pool.add(accept(pool.problem, pattern, candidate.prices))
        pool.offer(Pattern(np.sort(pattern.angles + rng.normal(0, 2e-3, len(pattern.angles))), pattern.levels))


def _seed(pool: Pool, settings: Settings, rng: np.random.Generator) -> None:
    """The better the pattern that a prover starts from, the less it has to search."""
    problem = pool.problem
    if problem.half_wave:
        _add_quarter_wave(pool, settings, rng)
    multistart(pool, settings.starts, rng)
    if pool.best is None:
        multistart(pool, 40, rng)
    use_spare_switchings(pool)
    if problem.objective != RIPPLE:
        scout(pool, problem, settings, 0.5)
    elif problem.min_pulse:
        shake(pool, 3 * settings.starts, rng)


def _improve(attempt: Attempt, rng: np.random.Generator) -> None:
    """Where the proof, or a constraint that it sees only roughly, leaves room for a better pattern."""
    pool, problem, settings = attempt.pool, attempt.problem, attempt.settings
    if attempt.results and not attempt.bound and problem.lowest < 0 and problem.levels > 2:
        scout(pool, replace(problem, unipolar=True), settings, 0.0)  # a far smaller search
    if problem.min_pulse or problem.harmonic_limits or attempt.bound < pool.value * (1 - settings.gap):
        shake(pool, (3 if problem.objective == RIPPLE else 2) * settings.starts, rng)


def search(problem: Problem, settings: Settings) -> Attempt:
    attempt, rng = Attempt(Pool(problem), settings), generator(problem, settings.seed)
    if not out_of_reach(problem):
        _seed(attempt.pool, settings, rng)
        run_provers(attempt)
        _improve(attempt, rng)
    return attempt
