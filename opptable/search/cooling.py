"""Starts for a problem with a limit on heat. Its best pattern may have fewer pulses, and seldom lies near that of J."""

import numpy as np

from opptable.search.multistart import random_pattern, shake, use_spare_switchings
from opptable.search.pool import Pool
from opptable.trusted.heat.limits import HeatLimit
from opptable.trusted.problem import Pattern

_STARTS, _MORE_FOR_HALF_WAVES = 3, 2
"""Random patterns of each length, for each of the config's starts."""
_LENGTHS = 3
"""The search goes down through so many lengths at which it finds a pattern."""


def _without_a_pulse(pattern: Pattern) -> list[Pattern]:
    angles, levels = pattern.angles, pattern.levels
    pulses = np.flatnonzero(levels[2:] == levels[:-2]).tolist()
    return [Pattern(np.delete(angles, [i, i + 1]), np.delete(levels, [i + 1, i + 2])) for i in pulses]


def search_cooler(pool: Pool, starts: int, rng: np.random.Generator, is_alone: bool = True) -> None:
    """Does nothing without such a limit.

    Unless it `is_alone`, a prover follows that finds patterns itself, and sooner. It only needs one to start from.
    """
    problem = pool.problem
    if not any(isinstance(limit, HeatLimit) for limit in problem.limits) or pool.value < 1e-24:
        return
    tries, lengths = starts * (_STARTS if is_alone else 1) * (_MORE_FOR_HALF_WAVES if problem.half_wave else 1), 0
    for count in range(problem.angle_count, 0, -2 if problem.half_wave else -1):
        found = [pool.offer(random_pattern(problem, count, rng)) for _ in range(tries)]
        lengths += any(found)
        if lengths == (_LENGTHS if is_alone else 1):
            break
    for candidate in pool.candidates[:2]:
        for pattern in _without_a_pulse(candidate.pattern):
            pool.offer(pattern)
    use_spare_switchings(pool)
    shake(pool, tries, rng)
