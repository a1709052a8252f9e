"""The search at one point: good patterns first, then the provers, then a last look for better patterns.

docs/search.md describes it.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from opptable.provers import PROVERS
from opptable.search.cooling import search_cooler
from opptable.search.effort import has_hard_limits
from opptable.search.elimination import eliminate
from opptable.search.multistart import generator, multistart, perturb, use_spare_switchings
from opptable.search.polish import accept
from opptable.search.pool import Pool
from opptable.settings import Settings
from opptable.sweep.attempt import Attempt
from opptable.sweep.turns import applicable_provers, run_provers
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.reach import out_of_reach
from opptable.trusted.waveform import unfolded

KEPT_PATTERNS = 4
"""How many of a point's best patterns are passed on."""

_WARM_START_GAP = 0.05
"""The gap of a prover that is run for its patterns, and not for its bound."""
_WARM_START_BUDGET_SHARE = 0.1
_WARM_START_STARTS = 2
_OTHER_OBJECTIVE_MARGIN = 0.5
"""Patterns up to this share above the best J are tried as starts for another objective."""

_GROUPS_PER_UNIT_M = 10
_SHARED_GROUPS = range(1, 12)
"""The groups from m = 0.1 to 1.2."""
_MOST_GROUP_LEVELS = 3
"""With more allowed levels, a prover's first steps are most of its work."""
_GROUP_GAP = 0.15
_GROUP_PATTERNS = 3

_SYMMETRY_NUDGE = 2e-3
"""The standard deviation, in radians, by which the angles of a quarter wave are moved to start a half wave."""
_LAST_RESORT_STARTS = 40
_PERTURBATIONS_PER_START = 3
_CLOSED_GAP = 1e-6
"""Within this gap, no better pattern is looked for."""
_SMALL_M = 0.01
"""Below it the best pulses only get narrower, and the lattice ever slower."""
_TINY_M = _SMALL_M / 10
"""Below it, an unsettled row tries the patterns of _SMALL_M."""


def _pattern_finders_only(settings: Settings) -> Settings:
    return replace(settings, methods=tuple(name for name in settings.methods if PROVERS[name].finds_patterns))


def _has_pattern_finder(problem: Problem, settings: Settings) -> bool:
    """Whether a prover that finds patterns takes the problem."""
    return bool(applicable_provers(problem, _pattern_finders_only(settings)))


def _prove_roughly(pool: Pool, settings: Settings, gap: float, margin: float = 0.0) -> None:
    """Run the first prover that finds patterns on a small budget. The pool gains them, and the bound is dropped."""
    rough = replace(_pattern_finders_only(settings), gap=gap, budget=settings.budget * _WARM_START_BUDGET_SHARE)
    names = tuple(prover.name for prover in applicable_provers(pool.problem, rough))
    run_provers(Attempt(pool, replace(rough, methods=names[:1]), margin, is_last=False))


def warm_start(pool: Pool, easier: Problem, settings: Settings, margin: float) -> None:
    """Offer the pool the near-best patterns of an `easier` problem, up to the share `margin` above its best.

    An objective that the lattice does not cover is replaced by J, and then only the limits on harmonics stay.
    """
    if not easier.has_ripple_form:
        harmonic_limits = tuple(limit for limit in easier.limits if limit.harmonic())
        easier = replace(easier, objective=RIPPLE, limits=harmonic_limits)
    easier_pool = Pool(easier)
    multistart(easier_pool, _WARM_START_STARTS, generator(easier, settings.seed))
    if pool.best:
        easier_pool.offer(pool.best.pattern)
    _prove_roughly(easier_pool, settings, _WARM_START_GAP, margin)
    for candidate in easier_pool.candidates:
        pool.offer(candidate.pattern)


def _start_from_quarter_waves(pool: Pool, quarter: Pool, count: int, rng: np.random.Generator) -> None:
    """Start a half-wave search from the best `count` quarter waves: as they are, and nudged off their symmetry."""
    for candidate in quarter.candidates[:count]:
        pattern = unfolded(quarter.problem, candidate.pattern)
        pool.add(accept(pool.problem, pattern, candidate.prices))
        nudges = rng.normal(0, _SYMMETRY_NUDGE, len(pattern.angles))
        pool.offer(Pattern(np.sort(pattern.angles + nudges), pattern.levels))


@lru_cache(maxsize=256)
def _group_patterns(middle: Problem, settings: Settings) -> list[Pattern]:
    """The best patterns in the middle of a group, from a multistart and a prover's first steps."""
    pool = Pool(middle)
    multistart(pool, settings.starts, generator(middle, settings.seed))
    _prove_roughly(pool, settings, _GROUP_GAP)
    return [candidate.pattern for candidate in pool.within(_GROUP_GAP)[:_GROUP_PATTERNS]]


def _can_share_starts(problem: Problem, settings: Settings) -> bool:
    """Whether the best patterns of a nearby m, without any limit, are likely to be good starts."""
    if problem.min_pulse and not problem.half_wave:
        return False
    if has_hard_limits(problem) or not problem.has_ripple_form:
        return False
    level_span = problem.highest - problem.lowest + 1
    return level_span <= _MOST_GROUP_LEVELS and _has_pattern_finder(problem, settings)


def _start_from_group(attempt: Attempt, rng: np.random.Generator) -> bool:
    """Rows in one tenth of m share a multistart. The groups are fixed, so a row depends on no grid and no worker.

    Half waves share that of the quarter waves without a minimum pulse, and a limit on the torque is left out.
    Returns whether that start is enough.
    """
    pool, problem = attempt.pool, attempt.problem
    group = math.floor(problem.m * _GROUPS_PER_UNIT_M)
    if group not in _SHARED_GROUPS or not _can_share_starts(problem, attempt.settings):
        return False
    quarter = Pool(replace(problem, half_wave=False, min_pulse=0.0)) if problem.half_wave else pool
    middle = replace(quarter.problem, m=(group + 0.5) / _GROUPS_PER_UNIT_M, limits=())
    for pattern in _group_patterns(middle, attempt.settings):
        quarter.offer(pattern, thorough=quarter.best is None)
    if problem.half_wave:
        _start_from_quarter_waves(pool, quarter, 1, rng)
    return pool.best is not None and not pool.pulse_binds


def _start_alone(attempt: Attempt, rng: np.random.Generator) -> None:
    """The row's own multistart. A half wave first solves its quarter wave, unless a limit is a sum over the edges."""
    pool, problem, settings = attempt.pool, attempt.problem, attempt.settings
    if problem.half_wave and not problem.has_sums:
        rough = replace(_pattern_finders_only(settings), gap=max(settings.gap, _WARM_START_GAP))
        quarter = search_once(replace(problem, half_wave=False), rough).pool
        _start_from_quarter_waves(pool, quarter, KEPT_PATTERNS, rng)
    multistart(pool, settings.starts, rng)


def _prover_beats_starts(attempt: Attempt) -> bool:
    """Whether a prover suits the problem so well that it will find its patterns sooner than random starts."""
    problem = attempt.problem
    provers = applicable_provers(problem, attempt.settings)
    return any(prover.is_first_choice(problem) and not prover.caveat(problem) for prover in provers)


def _pulses_matter(pool: Pool) -> bool:
    """Whether the minimum pulse is worth more starts. A half wave's are dear, so it has to bind there."""
    return pool.pulse_binds if pool.problem.half_wave else pool.problem.min_pulse > 0


def _try_costly_starts(attempt: Attempt, rng: np.random.Generator) -> None:
    """Continuation for an elimination, many starts if there is no pattern yet, and the best patterns for J."""
    pool, problem = attempt.pool, attempt.problem
    eliminate(pool, rng)
    if pool.best is None:
        multistart(pool, _LAST_RESORT_STARTS, rng)
    if not problem.has_ripple_form:
        warm_start(pool, problem, attempt.settings, _OTHER_OBJECTIVE_MARGIN)


def _find_first_patterns(attempt: Attempt, rng: np.random.Generator) -> None:
    """Fill the pool before the provers run. The better the pattern that they start from, the less they search."""
    pool, problem, settings = attempt.pool, attempt.problem, attempt.settings
    if not _start_from_group(attempt, rng):
        _start_alone(attempt, rng)
    if not _prover_beats_starts(attempt):
        _try_costly_starts(attempt, rng)
    search_cooler(pool, settings.starts, rng, prover_follows=_has_pattern_finder(problem, settings))
    use_spare_switchings(pool)
    if _pulses_matter(pool) and problem.has_ripple_form:
        perturb(pool, _PERTURBATIONS_PER_START * settings.starts, rng)


def _improve(attempt: Attempt, rng: np.random.Generator) -> None:
    """Look for a better pattern where the proof, or a constraint that it sees only roughly, leaves room for one."""
    pool, problem, settings = attempt.pool, attempt.problem, attempt.settings
    if attempt.bound >= pool.value * (1 - _CLOSED_GAP):
        return
    if not attempt.is_settled and _prover_beats_starts(attempt):
        _try_costly_starts(attempt, rng)
    proved_nothing = attempt.results and not attempt.bound
    has_free_polarity = problem.lowest < 0 and problem.levels > 2
    if proved_nothing and has_free_polarity:
        warm_start(pool, replace(problem, unipolar=True), settings, 0.0)  # a far smaller search
    if not attempt.is_settled and 0 < problem.m < _TINY_M and not problem.min_pulse:
        warm_start(pool, replace(problem, m=_SMALL_M), settings, 0.0)
    provers_see_it_roughly = _pulses_matter(pool) or has_hard_limits(problem) or not problem.has_ripple_form
    if provers_see_it_roughly or not attempt.is_settled:
        perturb(pool, _PERTURBATIONS_PER_START * settings.starts, rng)


def search_once(problem: Problem, settings: Settings) -> Attempt:
    """The patterns and bounds of one row, at the one gap of `settings`."""
    attempt = Attempt(Pool(problem), settings)
    if not out_of_reach(problem):
        rng = generator(problem, settings.seed)
        _find_first_patterns(attempt, rng)
        run_provers(attempt)
        _improve(attempt, rng)
    return attempt
