"""Starts for a problem with a limit on heat. Its best pattern may have fewer pulses, and seldom lies near that of J."""

import numpy as np

from opptable.search.moves import pulses_of, without_pulse
from opptable.search.multistart import perturb, random_pattern, use_spare_switchings
from opptable.search.pool import Pool
from opptable.trusted.heat.limits import HeatLimit
from opptable.trusted.problem import COST_ZERO

_UNAIDED_TRIES_PER_START = 3
"""Where no prover follows: the random patterns of each length, for each of the config's starts."""
_UNAIDED_LENGTHS = 3
"""Where no prover follows, the search goes down through so many lengths at which it finds a pattern."""
_HALF_WAVE_FACTOR = 2
_THINNED_PATTERNS = 2
"""So many of the best patterns are tried without each of their pulses."""


def search_cooler(pool: Pool, starts: int, rng: np.random.Generator, prover_follows: bool) -> None:
    """Try random patterns with ever fewer switchings. Does nothing without a limit on heat.

    If a prover follows that finds patterns itself, the search is short: that only needs one to start from.
    """
    problem = pool.problem
    if not any(isinstance(limit, HeatLimit) for limit in problem.limits) or pool.value < COST_ZERO:
        return
    tries = starts if prover_follows else starts * _UNAIDED_TRIES_PER_START
    if problem.half_wave:
        tries *= _HALF_WAVE_FACTOR
    lengths_left = 1 if prover_follows else _UNAIDED_LENGTHS
    for count in range(problem.angle_count, 0, -2 if problem.half_wave else -1):
        found = [pool.offer(random_pattern(problem, count, rng)) for _ in range(tries)]
        if any(found):
            lengths_left -= 1
        if not lengths_left:
            break
    for candidate in pool.candidates[:_THINNED_PATTERNS]:
        for edge in pulses_of(candidate.pattern).tolist():
            pool.offer(without_pulse(candidate.pattern, edge))
    use_spare_switchings(pool)
    perturb(pool, tries, rng)
