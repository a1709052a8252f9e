"""Starts for the local solve: closed forms, random patterns, and changes to the best pattern."""

import math
import struct
from dataclasses import replace

import numpy as np

from opptable.search.cost import disc_slopes, smooth_form
from opptable.search.moves import pulses_of, with_last_edge, with_pulse, without_pulse
from opptable.search.polish import Candidate, accept, tidied
from opptable.search.pool import Pool
from opptable.trusted.numeric import Floats, Ints
from opptable.trusted.problem import COST_ZERO, Pattern, Problem
from opptable.trusted.waveform import edges, unfolded

_LEVEL_NOISE = (0.05, 0.6)
"""The range, in levels, of the standard deviation by which a random walk strays from the fundamental."""
_MOST_DUTY = 0.95
_THIN_PULSE = 1e-6
"""The width in radians of a new pulse where there is no minimum."""
_PROBES_PER_ANGLE = 16
_NEW_PULSES = 3
"""A new pulse is tried at so many of the places where it pays most."""
_PERTURBED_PATTERNS = 3
"""A perturbation picks among so many of the best patterns."""


def generator(problem: Problem, seed: int) -> np.random.Generator:
    """Random numbers that depend on the seed, d and m alone, and not on the point's place in a grid."""
    (bits_of_m,) = struct.unpack("<Q", struct.pack("<d", problem.m))
    return np.random.default_rng([seed, problem.d, bits_of_m])


def _extreme_patterns(problem: Problem) -> list[Pattern]:
    """The quarter-wave patterns for the ends of the range of m, where the programme is degenerate."""
    if problem.levels == 2:
        six_step = Pattern(np.zeros(0), np.array([1]))
        no_fundamental = Pattern(np.array([math.pi / 3]), np.array([1, -1]))
        return [six_step, no_fundamental]
    heights = range(min(problem.d, problem.highest) + 1)
    return [Pattern(np.zeros(height), np.arange(height + 1)) for height in heights]


def _neighbours(problem: Problem, level: int) -> list[int]:
    """The allowed levels that one switching leads to, ascending."""
    return [each for each in (level - problem.step, level + problem.step) if problem.lowest <= each <= problem.highest]


def _random_levels(problem: Problem, angles: Floats, rng: np.random.Generator) -> Ints:
    """A walk over the levels that tends to follow the fundamental, and that can close a half wave."""
    noise = rng.uniform(*_LEVEL_NOISE)
    first = int(rng.choice([level for level in problem.first_levels if abs(level) <= 1]))
    levels = [first]
    for number, angle in enumerate(angles, 1):
        choices = _neighbours(problem, levels[-1])
        if problem.half_wave:  # it has to end at minus its first level
            reach = problem.step * (len(angles) - number)
            choices = [level for level in choices if abs(level + first) <= reach]
        wanted = problem.m * problem.highest * math.sin(angle) + rng.normal(0, noise)
        levels.append(min(choices, key=lambda level: abs(level - wanted)))
    return np.array(levels)


def random_pattern(problem: Problem, count: int, rng: np.random.Generator) -> Pattern:
    """`count` switchings, at uniformly random angles."""
    angles = np.sort(rng.uniform(0, problem.span, count))
    return Pattern(angles, _random_levels(problem, angles, rng))


def _carrier_pattern(problem: Problem) -> Pattern:
    """Evenly spaced pulses of the fundamental's area: close to the single-phase optimum of 2 or 3 levels."""
    period = math.pi / (problem.d + 1)
    centres = period * np.arange(1, problem.d // 2 + 2)
    duty = np.minimum(problem.m * np.sin(centres), _MOST_DUTY)
    if problem.levels == 2:
        duty = (1 + duty) / 2
    pulse_edges = centres[:, None] + np.outer(duty, [-period / 2, period / 2])
    alternating = np.resize([1 - problem.step, 1], problem.d + 1)
    return Pattern(pulse_edges.ravel()[: problem.d], alternating)


def _from_quarter_wave(problem: Problem, pattern: Pattern) -> Pattern:
    """The same waveform in the problem's own symmetry."""
    return unfolded(replace(problem, half_wave=False), pattern) if problem.half_wave else pattern


def multistart(pool: Pool, starts: int, rng: np.random.Generator) -> None:
    """Fill the pool from the closed forms and `starts` local solves."""
    problem = pool.problem
    for pattern in _extreme_patterns(problem):
        pool.add(accept(problem, _from_quarter_wave(problem, pattern)))
    if pool.value < COST_ZERO:
        return
    pool.offer(_from_quarter_wave(problem, _carrier_pattern(problem)))
    for start in range(1, starts):
        count = problem.angle_count
        if problem.min_pulse and start % 2:  # fewer switchings can then be better, or the only way
            fewer = int(rng.integers(problem.d))
            count -= 2 * fewer if problem.half_wave else fewer
        pool.offer(random_pattern(problem, count, rng))


def _pulse_gains(problem: Problem, candidate: Candidate, probes: Floats) -> Floats:
    """How fast the Lagrangian falls with the width of an upward pulse at each of the angles `probes`."""
    angles, steps = edges(problem, candidate.pattern)
    # Two opposite edges at one angle change nothing, and the gradient of one tells what a pulse there would do.
    ones = np.ones(len(probes))
    _, gradient = smooth_form(problem).value_and_gradient(np.r_[angles, probes, probes], np.r_[steps, ones, -ones])
    of_objective = gradient[len(angles) : len(angles) + len(probes)]
    of_constraints = (candidate.prices.conj() @ disc_slopes(problem, probes)).real * (2 / math.pi)
    return of_objective - of_constraints


def _with_best_pulses(problem: Problem, candidate: Candidate) -> list[Pattern]:
    """The pattern with one more thin pulse, at each of the places where that pays most."""
    pattern = candidate.pattern
    probes = np.linspace(0, problem.span, _PROBES_PER_ANGLE * (len(pattern.angles) + 4) + 1)[1:-1]
    upward_gains = _pulse_gains(problem, candidate, probes)
    slots = np.searchsorted(pattern.angles, probes)
    levels = pattern.levels[slots] + problem.step * np.sign(upward_gains).astype(int)
    is_allowed = (problem.lowest <= levels) & (levels <= problem.highest)
    gains = np.where(is_allowed, np.abs(upward_gains), 0.0)
    padded = np.r_[0, gains, 0]
    peaks = np.flatnonzero((gains > padded[:-2]) & (gains >= padded[2:]))
    best = peaks[np.argsort(-gains[peaks])][:_NEW_PULSES]
    half_width = max(problem.min_pulse, _THIN_PULSE) / 2
    return [with_pulse(pattern, slots[i], probes[i] - half_width, probes[i] + half_width, levels[i]) for i in best]


def _with_more_switchings(problem: Problem, candidate: Candidate) -> list[Pattern]:
    """Starts with one more pulse where there is room, and for a quarter wave with one more edge next to 90 deg."""
    pattern = candidate.pattern
    trials = _with_best_pulses(problem, candidate) if len(pattern.angles) + 2 <= problem.angle_count else []
    if not problem.half_wave:
        angle = problem.span - max(problem.min_pulse / 2, _THIN_PULSE)
        last_level = pattern.levels[-1]
        trials += [with_last_edge(pattern, angle, level - last_level) for level in _neighbours(problem, last_level)]
    return trials


def use_spare_switchings(pool: Pool) -> None:
    """Add pulses to the best pattern while that helps: a grid cannot show those thinner than its cells."""
    problem = pool.problem
    while (best := pool.best) and best.value > COST_ZERO and len(best.pattern.angles) < problem.angle_count:
        for trial in _with_more_switchings(problem, best):
            pool.offer(trial)
        if not pool.has_improved_on(best.value):
            return


def _with_random_pulse(problem: Problem, pattern: Pattern, rng: np.random.Generator) -> Pattern:
    corners = np.r_[0, pattern.angles, problem.span]
    slot = int(np.searchsorted(pattern.angles, rng.uniform(0, problem.span)))
    start, end = np.sort(rng.uniform(corners[slot], corners[slot + 1], 2))
    level = rng.choice(_neighbours(problem, pattern.levels[slot]))
    return with_pulse(pattern, slot, start, end, level)


def perturb(pool: Pool, rounds: int, rng: np.random.Generator) -> None:
    """Basin hopping: take a random pulse out of one of the best patterns, put one in elsewhere, and solve again."""
    problem = pool.problem
    if pool.best is None or pool.value <= COST_ZERO:
        return
    for _ in range(rounds):
        rank = int(rng.integers(min(_PERTURBED_PATTERNS, len(pool.candidates))))
        pattern = pool.candidates[rank].pattern
        if len(pattern.angles) + 2 > problem.angle_count:
            pulses = pulses_of(pattern)
            if not len(pulses):
                return
            pattern = without_pulse(pattern, int(rng.choice(pulses)))
        pool.offer(tidied(problem, _with_random_pulse(problem, pattern, rng)))
