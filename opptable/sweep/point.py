"""The search at one point: good patterns first, then the provers that lead, then a last look for better patterns."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from opptable.provers import PROVERS
from opptable.search.cooling import search_cooler
from opptable.search.effort import has_hard_limits
from opptable.search.elimination import eliminate
from opptable.search.multistart import generator, multistart, shake, use_spare_switchings
from opptable.search.polish import accept
from opptable.search.pool import Pool
from opptable.settings import Settings
from opptable.sweep.attempt import Attempt
from opptable.sweep.turns import run_provers, takers
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.reach import out_of_reach
from opptable.trusted.waveform import unfolded

KEPT_PATTERNS = 4
_SCOUT_GAP, _SCOUT_SHARE = 0.05, 0.1
"""The gap, and the share of the budget, of a prover whose patterns are wanted and not its bound."""
_GROUP_GAP, _GROUP_PATTERNS = 0.15, 3
_SMALL_M = 0.01
"""Below it the best pulses only get narrower, and the lattice ever slower."""


def _finders(settings: Settings) -> Settings:
    return replace(settings, methods=tuple(name for name in settings.methods if PROVERS[name].finds_patterns))


def _quick(attempt: Attempt, gap: float) -> Settings:
    """For the first prover that finds patterns."""
    quick = replace(_finders(attempt.settings), gap=gap, budget=attempt.settings.budget * _SCOUT_SHARE)
    return replace(quick, methods=tuple(prover.name for prover in takers(Attempt(attempt.pool, quick))[:1]))


def scout(pool: Pool, easier: Problem, settings: Settings, margin: float) -> None:
    """Offer the pool the near-best patterns of an `easier` problem, up to `margin` above its best J."""
    if not easier.is_local:
        easier = replace(easier, objective=RIPPLE, limits=tuple(each for each in easier.limits if each.harmonic()))
    plain = Pool(easier)
    multistart(plain, 2, generator(plain.problem, settings.seed))
    for candidate in pool.candidates[:1]:
        plain.offer(candidate.pattern)
    run_provers(Attempt(plain, _quick(Attempt(plain, settings), _SCOUT_GAP), margin, is_last=False))
    for candidate in plain.candidates:
        pool.offer(candidate.pattern)


def _add_unfolded(pool: Pool, quarter: Pool, count: int, rng: np.random.Generator) -> None:
    """Start a half-wave search from the best quarter waves: as they are, and nudged off their symmetry."""
    for candidate in quarter.candidates[:count]:
        pattern = unfolded(quarter.problem, candidate.pattern)
        pool.add(accept(pool.problem, pattern, candidate.prices))
        pool.offer(Pattern(np.sort(pattern.angles + rng.normal(0, 2e-3, len(pattern.angles))), pattern.levels))


def _searches_itself(attempt: Attempt) -> bool:
    """Whether a prover is at home with the problem, and will find its patterns sooner than random starts."""
    problem = attempt.problem
    return any(prover.is_first_choice(problem) and not prover.caveat(problem) for prover in takers(attempt))


@lru_cache(maxsize=256)
def _group_patterns(middle: Problem, settings: Settings) -> list[Pattern]:
    """The multistart in the middle of a group, and what a prover's first steps add to it."""
    pool = Pool(middle)
    multistart(pool, settings.starts, generator(middle, settings.seed))
    run_provers(Attempt(pool, _quick(Attempt(pool, settings), _GROUP_GAP), is_last=False))
    return [candidate.pattern for candidate in pool.within(_GROUP_GAP)[:_GROUP_PATTERNS]]


def _start_from_group(attempt: Attempt, rng: np.random.Generator) -> bool:
    """Rows in one tenth of m share a multistart. The groups are fixed, so a row depends on no grid and no worker.

    Half waves share that of the quarter waves without a minimum pulse, and a limit on the torque is left out.
    Returns whether that start is enough.
    """
    pool, problem, group = attempt.pool, attempt.problem, math.floor(attempt.problem.m * 10)
    constrained = (problem.min_pulse and not problem.half_wave) or has_hard_limits(problem) or not problem.is_local
    # With many levels, a prover's first steps are most of its work.
    if constrained or problem.highest - problem.lowest > 2 or not 1 <= group <= 11:
        return False
    if not takers(Attempt(pool, _finders(attempt.settings))):
        return False
    quarter = Pool(replace(problem, half_wave=False, min_pulse=0.0)) if problem.half_wave else pool
    for pattern in _group_patterns(replace(quarter.problem, m=(group + 0.5) / 10, limits=()), attempt.settings):
        quarter.offer(pattern, thorough=quarter.best is None)
    if problem.half_wave:
        _add_unfolded(pool, quarter, 1, rng)
    return pool.best is not None and not pool.pulse_binds


def _pulses_matter(pool: Pool) -> bool:
    """Whether the minimum pulse is worth more starts. A half wave's are dear, so it has to bind there."""
    return pool.pulse_binds if pool.problem.half_wave else pool.problem.min_pulse > 0


def _seed(attempt: Attempt, rng: np.random.Generator) -> None:
    """The better the pattern that a prover starts from, the less it has to search."""
    pool, problem, settings = attempt.pool, attempt.problem, attempt.settings
    if not _start_from_group(attempt, rng):
        if problem.half_wave and not problem.has_sums:
            scouting = replace(_finders(settings), gap=max(settings.gap, _SCOUT_GAP))
            _add_unfolded(pool, search_once(replace(problem, half_wave=False), scouting).pool, KEPT_PATTERNS, rng)
        multistart(pool, settings.starts, rng)
    if not _searches_itself(attempt):
        _widen(attempt, rng)
    search_cooler(pool, settings.starts, rng, is_alone=not takers(Attempt(pool, _finders(settings))))
    use_spare_switchings(pool)
    if _pulses_matter(pool) and problem.is_local:
        shake(pool, 3 * settings.starts, rng)


def _widen(attempt: Attempt, rng: np.random.Generator) -> None:
    """The searches that cost more than a few starts."""
    pool, problem = attempt.pool, attempt.problem
    eliminate(pool, rng)
    if pool.best is None:
        multistart(pool, 40, rng)
    if not problem.is_local:
        scout(pool, problem, attempt.settings, 0.5)


def _improve(attempt: Attempt, rng: np.random.Generator) -> None:
    """Where the proof, or a constraint that it sees only roughly, leaves room for a better pattern."""
    pool, problem, settings = attempt.pool, attempt.problem, attempt.settings
    if attempt.bound >= pool.value * (1 - 1e-6):
        return
    if not attempt.is_settled and _searches_itself(attempt):
        _widen(attempt, rng)
    if attempt.results and not attempt.bound and problem.lowest < 0 and problem.levels > 2:
        scout(pool, replace(problem, unipolar=True), settings, 0.0)  # a far smaller search
    if not attempt.is_settled and 0 < problem.m < _SMALL_M / 10 and not problem.min_pulse:
        scout(pool, replace(problem, m=_SMALL_M), settings, 0.0)
    if _pulses_matter(pool) or has_hard_limits(problem) or not problem.is_local or not attempt.is_settled:
        shake(pool, 3 * settings.starts, rng)


def search_once(problem: Problem, settings: Settings) -> Attempt:
    attempt, rng = Attempt(Pool(problem), settings), generator(problem, settings.seed)
    if not out_of_reach(problem):
        _seed(attempt, rng)
        run_provers(attempt)
        _improve(attempt, rng)
    return attempt
