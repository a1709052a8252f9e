"""Quarter-wave patterns without chosen harmonics, by continuation in the number of angles and in m.

A pattern with one more angle at 90 deg, or one more pulse of no width, still meets its equations. From there a damped
Newton method can meet one or two more.
"""

import math

import numpy as np

from opptable.search.polish import tidied
from opptable.search.pool import Pool, same_pattern
from opptable.trusted.exact import form_fault
from opptable.trusted.numeric import Floats
from opptable.trusted.problem import M_MAX, Pattern, Problem

_BEAM, _PULSES, _ITERATIONS = 10, 12, 50
_OTHER_M = (0.0, -0.1, 0.1, -0.3, 0.3)
"""Where the continuation in d is tried, from the wanted m."""
_M_STEP = 0.01


def _newton(problem: Problem, starts: list[Pattern], orders: list[int], m: float) -> list[Pattern]:
    """The distinct valid patterns that Levenberg and Marquardt's method reaches, for all starts at once."""
    if not starts:
        return []
    x, steps = np.array([s.angles for s in starts]), np.array([problem.steps(s.levels) for s in starts])
    n, first = np.array(orders, float)[:, None], np.array([problem.outputs(s.levels)[:1] for s in starts])

    wanted = {harmonic.order: harmonic.target for harmonic in problem.fixed_harmonics} | {1: m}
    targets = np.array([wanted[order] for order in orders]) * math.pi / 4

    def misses(x: Floats) -> Floats:
        return ((np.cos(n * x[:, None]) * steps[:, None]).sum(axis=2) + first) / n.T - targets

    miss, damping = misses(x), np.full(len(x), 1e-2)
    for _ in range(_ITERATIONS):
        slopes = -np.sin(n * x[:, None]) * steps[:, None]
        normal = slopes @ slopes.transpose(0, 2, 1) + damping[:, None, None] * np.eye(len(orders))
        trial = x - (slopes.transpose(0, 2, 1) @ np.linalg.solve(normal, miss[:, :, None]))[:, :, 0]
        new = misses(trial)
        better = (new**2).sum(axis=1) < (miss**2).sum(axis=1)
        x, miss = np.where(better[:, None], trial, x), np.where(better[:, None], new, miss)
        damping = np.clip(damping * np.where(better, 0.2, 4), 1e-11, 1e3)
        if np.abs(miss).max() < 1e-11:
            break
    found: list[Pattern] = []
    for row in np.flatnonzero(np.abs(miss).max(axis=1) < 1e-9):
        start, angles = starts[row], x[row]
        pattern = _folded(start, angles)
        valid = not form_fault(problem, pattern) and (
            not problem.voltages or np.array_equal(pattern.levels, start.levels)
        )
        if valid and not any(same_pattern(pattern, other) for other in found):
            found.append(pattern)
    return found


def _folded(start: Pattern, angles: Floats) -> Pattern:
    """The same harmonics from ascending angles up to 90 deg: a step beyond that is an opposite one before it."""
    angles = np.abs((angles + math.pi) % math.tau - math.pi)
    jumps, angles = np.diff(start.levels) * np.where(angles > math.pi / 2, -1, 1), np.minimum(angles, math.pi - angles)
    order = np.argsort(angles)
    return Pattern(angles[order], start.levels[0] + np.concatenate([[0], jumps[order].cumsum()]))


def _grown(
    problem: Problem, shorter: list[Pattern], shortest: list[Pattern], rng: np.random.Generator
) -> list[Pattern]:
    """Starts with one more angle than the `shorter` patterns, and one more pulse than the `shortest`."""
    starts = []
    for step in (-problem.step, problem.step):
        for pattern in shorter:
            for gap in (0.003, 0.03):
                starts.append(
                    Pattern(
                        np.append(pattern.angles, math.pi / 2 - gap),
                        np.append(pattern.levels, pattern.levels[-1] + step),
                    )
                )
            if problem.levels == 2 and pattern.levels[0] == step // 2:
                starts.append(
                    Pattern(np.insert(pattern.angles, 0, 0.02), np.insert(pattern.levels, 0, -pattern.levels[0]))
                )
        for pattern in shortest:
            for place in rng.uniform(0, math.pi / 2, _PULSES):
                slot = int(np.searchsorted(pattern.angles, place))
                levels = np.insert(pattern.levels, slot + 1, [pattern.levels[slot] + step, pattern.levels[slot]])
                starts.append(Pattern(np.insert(pattern.angles, slot, [place - 0.004, place + 0.004]), levels))
    return [start for start in starts if problem.lowest <= start.levels.min() and start.levels.max() <= problem.highest]


def _over_d(problem: Problem, orders: list[int], m: float, rng: np.random.Generator) -> list[Pattern]:
    """A number of angles without a solution passes on its starts: they meet the equations so far."""
    beams = [[], [Pattern(np.zeros(0), np.array([level])) for level in problem.first_levels]]
    for count in range(1, problem.d + 1):
        starts = _grown(problem, beams[-1], beams[-2], rng)
        found = _newton(problem, starts, orders[:count], m)
        found = found or (starts if count < problem.d else [])
        beams.append([found[i] for i in rng.permutation(len(found))[:_BEAM]])
    return beams[-1]


def eliminate(pool: Pool, rng: np.random.Generator) -> None:
    """Offer the pool patterns that meet the harmonic limits of 0, and the targets."""
    problem = pool.problem
    orders = [harmonic.order for harmonic in problem.fixed_harmonics]
    for offset in _OTHER_M if 1 < len(orders) <= problem.d and not problem.half_wave else ():
        if not 0 < problem.m + offset < M_MAX:
            continue
        found = _over_d(problem, orders, problem.m + offset, rng)
        for m in problem.m + np.linspace(offset, 0, round(abs(offset) / _M_STEP) + 1)[1:]:
            found = _newton(problem, found, orders, m)
        for pattern in found:
            pool.offer(tidied(problem, pattern))
        if pool.best:
            return
