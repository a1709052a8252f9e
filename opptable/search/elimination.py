"""Quarter-wave patterns without chosen harmonics, by continuation in the number of angles and in m.

A pattern with one more angle at 90 deg, or one more pulse of no width, still meets its equations. From there a damped
Newton method can meet one or two more.
"""

import math

import numpy as np

from opptable.search.moves import with_last_edge, with_pulse
from opptable.search.polish import tidied
from opptable.search.pool import Pool, same_pattern
from opptable.trusted.exact import form_fault
from opptable.trusted.numeric import Floats
from opptable.trusted.problem import M_MAX, Pattern, Problem

_BEAM_WIDTH = 10
"""So many solutions are passed on from each number of angles."""
_PULSE_PLACES = 12
"""A new pulse is tried at so many random places."""
_HALF_PULSE = 0.004
_LAST_EDGE_DISTANCES = (0.003, 0.03)
_FIRST_EDGE = 0.02
"""In radians: half a new pulse's width, a new last edge's distances from 90 deg, and a new first edge's from 0."""
_M_OFFSETS = (0.0, -0.1, 0.1, -0.3, 0.3)
"""Where the continuation in d is tried, from the wanted m."""
_M_STEP = 0.01

_ITERATIONS = 50
_FIRST_DAMPING = 1e-2
_DAMPING_RANGE = (1e-11, 1e3)
_DAMPING_AFTER_GAIN = 0.2
_DAMPING_AFTER_LOSS = 4
_CONVERGED = 1e-11
"""The iteration ends once all starts miss their equations by less."""
_SOLVED = 1e-9
"""A start that misses its equations by less has found a solution."""


def _levenberg_marquardt(problem: Problem, starts: list[Pattern], orders: list[int], m: float) -> tuple[Floats, Floats]:
    """Solve for the amplitudes of the `orders`, from all starts at once.

    Returns the angles [starts, angles] and the misses [starts, orders] that are left.
    """
    angles = np.array([start.angles for start in starts])
    steps = np.array([problem.steps(start.levels) for start in starts])
    first_outputs = np.array([problem.outputs(start.levels)[:1] for start in starts])
    n = np.array(orders, float)[:, None]
    amplitudes = {harmonic.order: harmonic.target for harmonic in problem.fixed_harmonics} | {1: m}
    targets = np.array([amplitudes[order] for order in orders]) * math.pi / 4

    def misses_at(x: Floats) -> Floats:
        terms = np.cos(n * x[:, None]) * steps[:, None]
        return (terms.sum(axis=2) + first_outputs) / n.T - targets

    misses = misses_at(angles)
    damping = np.full(len(starts), _FIRST_DAMPING)
    for _ in range(_ITERATIONS):
        jacobian = -np.sin(n * angles[:, None]) * steps[:, None]
        transposed = jacobian.transpose(0, 2, 1)
        normal = jacobian @ transposed + damping[:, None, None] * np.eye(len(orders))
        step = transposed @ np.linalg.solve(normal, misses[:, :, None])
        trial = angles - step[:, :, 0]
        trial_misses = misses_at(trial)
        is_better = (trial_misses**2).sum(axis=1) < (misses**2).sum(axis=1)
        angles = np.where(is_better[:, None], trial, angles)
        misses = np.where(is_better[:, None], trial_misses, misses)
        damping = np.clip(damping * np.where(is_better, _DAMPING_AFTER_GAIN, _DAMPING_AFTER_LOSS), *_DAMPING_RANGE)
        if np.abs(misses).max() < _CONVERGED:
            break
    return angles, misses


def _solutions(problem: Problem, starts: list[Pattern], orders: list[int], m: float) -> list[Pattern]:
    """The distinct valid patterns that meet the equations of the `orders`, and are reached from the starts."""
    if not starts:
        return []
    angles, misses = _levenberg_marquardt(problem, starts, orders, m)
    found: list[Pattern] = []
    for row in np.flatnonzero(np.abs(misses).max(axis=1) < _SOLVED):
        pattern = _in_first_quarter(starts[row], angles[row])
        if form_fault(problem, pattern):
            continue
        if problem.voltages and not np.array_equal(pattern.levels, starts[row].levels):
            continue  # unequal steps in another order have other heights
        if not any(same_pattern(pattern, other) for other in found):
            found.append(pattern)
    return found


def _in_first_quarter(start: Pattern, angles: Floats) -> Pattern:
    """The same harmonics from ascending angles up to 90 deg: a step beyond that is an opposite one before it."""
    angles = np.abs((angles + math.pi) % math.tau - math.pi)
    jumps = np.diff(start.levels) * np.where(angles > math.pi / 2, -1, 1)
    angles = np.minimum(angles, math.pi - angles)
    order = np.argsort(angles)
    return Pattern(angles[order], start.levels[0] + np.concatenate([[0], jumps[order].cumsum()]))


def _with_one_more_edge(problem: Problem, pattern: Pattern, step: int) -> list[Pattern]:
    """With a new `step` just before 90 deg; for two levels, also with one just after 0."""
    starts = [with_last_edge(pattern, math.pi / 2 - distance, step) for distance in _LAST_EDGE_DISTANCES]
    if problem.levels == 2 and pattern.levels[0] == step // 2:
        angles = np.insert(pattern.angles, 0, _FIRST_EDGE)
        starts.append(Pattern(angles, np.insert(pattern.levels, 0, -pattern.levels[0])))
    return starts


def _with_one_more_pulse(pattern: Pattern, step: int, rng: np.random.Generator) -> list[Pattern]:
    """With a thin pulse of the height `step`, at each of some random places."""
    starts = []
    for place in rng.uniform(0, math.pi / 2, _PULSE_PLACES):
        slot = int(np.searchsorted(pattern.angles, place))
        starts.append(with_pulse(pattern, slot, place - _HALF_PULSE, place + _HALF_PULSE, pattern.levels[slot] + step))
    return starts


def _longer_starts(
    problem: Problem, one_short: list[Pattern], two_short: list[Pattern], rng: np.random.Generator
) -> list[Pattern]:
    """Starts from the patterns that have one angle too few, and from those that have two too few."""
    starts = []
    for step in (-problem.step, problem.step):
        for pattern in one_short:
            starts += _with_one_more_edge(problem, pattern, step)
        for pattern in two_short:
            starts += _with_one_more_pulse(pattern, step, rng)
    return [start for start in starts if problem.lowest <= start.levels.min() and start.levels.max() <= problem.highest]


def _continue_in_d(problem: Problem, orders: list[int], m: float, rng: np.random.Generator) -> list[Pattern]:
    """Solutions with d angles, by a beam search that adds one angle and one equation at a time."""
    previous: list[Pattern] = []
    beam = [Pattern(np.zeros(0), np.array([level])) for level in problem.first_levels]
    for count in range(1, problem.d + 1):
        starts = _longer_starts(problem, beam, previous, rng)
        found = _solutions(problem, starts, orders[:count], m)
        if not found and count < problem.d:
            found = starts  # they meet the equations so far
        previous = beam
        beam = [found[i] for i in rng.permutation(len(found))[:_BEAM_WIDTH]]
    return beam


def eliminate(pool: Pool, rng: np.random.Generator) -> None:
    """Offer the pool patterns that meet the harmonic limits of 0, and the targets."""
    problem = pool.problem
    orders = [harmonic.order for harmonic in problem.fixed_harmonics]
    if problem.half_wave or not 1 < len(orders) <= problem.d:
        return
    for offset in _M_OFFSETS:
        if not 0 < problem.m + offset < M_MAX:
            continue
        found = _continue_in_d(problem, orders, problem.m + offset, rng)
        way_back = np.linspace(offset, 0, round(abs(offset) / _M_STEP) + 1)
        for m in problem.m + way_back[1:]:
            found = _solutions(problem, found, orders, m)
        for pattern in found:
            pool.offer(tidied(problem, pattern))
        if pool.best:
            return
