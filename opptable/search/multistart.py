"""Starts for the local solve: closed forms, random patterns, and changes to the best pattern."""

import math
import struct
from dataclasses import replace

import numpy as np

from opptable.search.cost import disc_slopes, smooth_form
from opptable.search.polish import Candidate, accept, tidied
from opptable.search.pool import Pool
from opptable.trusted.numeric import Floats, Ints
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.waveform import edges, unfolded


def generator(problem: Problem, seed: int) -> np.random.Generator:
    """Depends on the point alone, not on its place in a grid."""
    return np.random.default_rng([seed, problem.d, *struct.unpack("<Q", struct.pack("<d", problem.m))])


def _plain_patterns(problem: Problem) -> list[Pattern]:
    """The quarter-wave patterns for the ends of the range of m, where the programme is degenerate."""
    if problem.levels == 2:
        return [Pattern(np.zeros(0), np.array([1])), Pattern(np.array([math.pi / 3]), np.array([1, -1]))]
    heights = range(min(problem.d, problem.highest) + 1)
    return [Pattern(np.zeros(height), np.arange(height + 1)) for height in heights]


def _random_levels(problem: Problem, angles: Floats, rng: np.random.Generator) -> Ints:
    """A walk over the levels that tends to follow the fundamental, and that can close a half wave."""
    spread = rng.uniform(0.05, 0.6)
    levels = [int(rng.choice([level for level in problem.first_levels if abs(level) <= 1]))]
    for index, angle in enumerate(angles):
        steps = [
            level
            for level in (levels[-1] - problem.step, levels[-1] + problem.step)
            if problem.lowest <= level <= problem.highest
            and (not problem.half_wave or abs(level + levels[0]) <= problem.step * (len(angles) - index - 1))
        ]
        wanted = problem.m * problem.highest * math.sin(angle) + rng.normal(0, spread)
        levels.append(min(steps, key=lambda level: abs(level - wanted)))
    return np.array(levels)


def random_pattern(problem: Problem, count: int, rng: np.random.Generator) -> Pattern:
    """`count` switchings, at uniformly random angles."""
    angles = np.sort(rng.uniform(0, problem.span, count))
    return Pattern(angles, _random_levels(problem, angles, rng))


def _carrier_pattern(problem: Problem) -> Pattern:
    """Evenly spaced pulses of the fundamental's area: close to the single-phase optimum of 2 or 3 levels."""
    period = math.pi / (problem.d + 1)
    centres = period * np.arange(1, problem.d // 2 + 2)
    duty = np.minimum(problem.m * np.sin(centres), 0.95)
    duty = (1 + duty) / 2 if problem.levels == 2 else duty
    angles = (centres[:, None] + np.outer(duty, [-period / 2, period / 2])).ravel()[: problem.d]
    return Pattern(angles, np.resize([1 - problem.step, 1], problem.d + 1))


def multistart(pool: Pool, starts: int, rng: np.random.Generator) -> None:
    """Fill the pool from the closed forms and `starts` local solves."""
    problem = pool.problem
    quarter = replace(problem, half_wave=False)

    def fitted(pattern: Pattern) -> Pattern:
        return unfolded(quarter, pattern) if problem.half_wave else pattern

    for pattern in _plain_patterns(problem):
        pool.add(accept(problem, fitted(pattern)))
    if pool.value < 1e-24:
        return
    pool.offer(fitted(_carrier_pattern(problem)))
    for start in range(1, starts):
        # With a minimum pulse, fewer switchings can be better, or the only way.
        fewer = int(rng.integers(problem.d)) if problem.min_pulse and start % 2 else 0
        pool.offer(random_pattern(problem, problem.angle_count - fewer * (1 + problem.half_wave), rng))


def _with_pulse(problem: Problem, candidate: Candidate) -> list[Pattern]:
    """The pattern with one more thin pulse, at each of the places where that pays most."""
    pattern = candidate.pattern
    probes = np.linspace(0, problem.span, 16 * (len(pattern.angles) + 4) + 1)[1:-1]
    angles, steps = edges(problem, pattern)
    # Two opposite edges at one angle change nothing, and the gradient of one tells what a pulse there would do.
    ones = np.ones(len(probes))
    gradient = smooth_form(problem).value_and_gradient(np.r_[angles, probes, probes], np.r_[steps, ones, -ones])[1]
    pull = (candidate.prices.conj() @ disc_slopes(problem, probes)).real * (2 / math.pi)
    gain = gradient[len(angles) : len(angles) + len(probes)] - pull
    slots = np.searchsorted(pattern.angles, probes)
    levels = pattern.levels[slots] + problem.step * np.sign(gain).astype(int)
    gain = np.abs(gain) * ((problem.lowest <= levels) & (levels <= problem.highest))
    peaks = np.flatnonzero((gain > np.r_[0, gain[:-1]]) & (gain >= np.r_[gain[1:], 0]))
    width = max(problem.min_pulse, 1e-6) / 2
    return [
        Pattern(
            np.insert(pattern.angles, slots[i], [probes[i] - width, probes[i] + width]),
            np.insert(pattern.levels, slots[i] + 1, [levels[i], pattern.levels[slots[i]]]),
        )
        for i in peaks[np.argsort(-gain[peaks])][:3]
    ]


def use_spare_switchings(pool: Pool) -> None:
    """Add pulses to the best pattern while that helps: a grid cannot show those thinner than its cells."""
    problem = pool.problem
    while (best := pool.best) and best.value > 1e-24 and len(best.pattern.angles) < problem.angle_count:
        angles, levels = best.pattern.angles, best.pattern.levels
        trials = _with_pulse(problem, best) if len(angles) + 2 <= problem.angle_count else []
        for level in (levels[-1] - problem.step, levels[-1] + problem.step):
            if not problem.half_wave and problem.lowest <= level <= problem.highest:
                trials.append(
                    Pattern(
                        np.append(angles, problem.span - max(problem.min_pulse / 2, 1e-6)), np.append(levels, level)
                    )
                )
        for trial in trials:
            pool.offer(trial)
        if pool.value > best.value * (1 - 1e-6):
            return


def shake(pool: Pool, rounds: int, rng: np.random.Generator) -> None:
    """Take a random pulse out of one of the best patterns, put one in elsewhere, and solve again."""
    problem = pool.problem
    for _ in range(rounds if pool.value > 1e-24 else 0):
        if not pool.candidates:
            return
        pattern = pool.candidates[int(rng.integers(min(3, len(pool.candidates))))].pattern
        angles, levels = pattern.angles, pattern.levels
        pulses = np.flatnonzero(levels[2:] == levels[:-2])
        if len(angles) + 2 > problem.angle_count:
            if not len(pulses):
                return
            gone = int(rng.choice(pulses))
            angles, levels = np.delete(angles, [gone, gone + 1]), np.delete(levels, [gone + 1, gone + 2])
        corners = np.r_[0, angles, problem.span]
        slot = int(np.searchsorted(angles, rng.uniform(0, problem.span)))
        steps = [x for x in levels[slot] + np.array([-1, 1]) * problem.step if problem.lowest <= x <= problem.highest]
        pulse = np.sort(rng.uniform(corners[slot], corners[slot + 1], 2))
        trial = Pattern(np.insert(angles, slot, pulse), np.insert(levels, slot + 1, [rng.choice(steps), levels[slot]]))
        pool.offer(tidied(problem, trial))
