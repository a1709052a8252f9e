"""The rows that carry two branches across the jump between them, so that every m in between is met."""

import math
from dataclasses import replace
from functools import partial

from opptable.search.branches import link
from opptable.search.cost import objective
from opptable.search.multistart import generator, multistart
from opptable.search.polish import polish, projected
from opptable.search.pool import Pool, same_pattern
from opptable.trusted.interpolation import MOST_BRIDGE_ROWS, MOST_ERROR
from opptable.trusted.problem import Pattern, Problem

Chain = list[tuple[float, Pattern]]
"""Patterns that can be interpolated, each with its m."""
_SHORTEST_STEP = MOST_ERROR / 8
_STEP_GROWTH = 1.5
_MOST_RISE = 1.5
"""Past the end of its basin, a branch is continued while it costs at most this times the dearer of the two rows."""
_MOST_FILLS = 4
_NARROWEST_HOLE = MOST_ERROR / 2
"""A narrower range of m between two chains is not filled."""
_FEWEST_FILL_ROWS = 4
_FILL_STARTS = 4
_FILL_STARTS_WITHOUT_PATTERN = 12


def _step(problem: Problem, pattern: Pattern, m: float, most_cost: float) -> Pattern | None:
    """The pattern for `m` on the same branch: the local optimum if there still is one, or else the nearest."""
    target = replace(problem, m=m)
    for solve in (partial(polish, thorough=False), projected):
        found = solve(target, pattern)
        if found and found.value <= most_cost and not math.isnan(link(problem, pattern, m, found.pattern)):
            return found.pattern
    return None


def _continued(problem: Problem, m: float, pattern: Pattern, end: float, most_cost: float, room: int) -> Chain:
    """At most `room` patterns, from m as far towards `end` as the branch goes, in long steps that still interpolate."""
    chain = [(m, pattern)]
    step = end - m
    while m != end and len(chain) < room:
        ahead = end if abs(step) >= abs(end - m) else m + step
        if found := _step(replace(problem, m=m), pattern, ahead, most_cost):
            step = _STEP_GROWTH * (ahead - m)
            m, pattern = ahead, found
            chain.append((m, pattern))
        elif abs(ahead - m) < _SHORTEST_STEP:
            break
        else:
            step = (ahead - m) / 2
    return chain


def _filling(problem: Problem, below: Chain, above: Chain, upper_m: float, room: int) -> Chain:
    """A branch through the middle of the hole between two chains; empty if no pattern is found there."""
    m_below, pattern_below = below[-1]
    m_above, pattern_above = above[0]
    m = (m_below + m_above) / 2
    pool = Pool(replace(problem, m=m))
    pool.offer(pattern_below)
    pool.offer(pattern_above)
    multistart(pool, _FILL_STARTS if pool.best else _FILL_STARTS_WITHOUT_PATTERN, generator(pool.problem, 0))
    if pool.best is None:
        return []
    most_cost = _MOST_RISE**2 * pool.value
    down = _continued(problem, m, pool.best.pattern, problem.m, most_cost, room // 2)
    up = _continued(problem, m, pool.best.pattern, upper_m, most_cost, room // 2)
    return [*reversed(down[1:]), *up]


def _holes(chains: list[Chain]) -> list[float]:
    """For each chain but the first: how far in m it starts beyond the ends of all those before it."""
    starts = [chain[0][0] for chain in chains]
    ends = [chain[-1][0] for chain in chains]
    return [starts[i] - max(ends[:i]) for i in range(1, len(chains))]


def bridge(problem: Problem, lower: Pattern, upper_m: float, upper: Pattern) -> list[Chain]:
    """Ascending chains from `lower`, at the problem's m, to `upper` at `upper_m`. They overlap wherever they can."""
    most_cost = _MOST_RISE * max(objective(problem, lower), objective(problem, upper))
    room = MOST_BRIDGE_ROWS // 3
    upward = _continued(problem, problem.m, lower, upper_m, most_cost, room)
    last_m, last_pattern = upward[-1]
    if last_m == upper_m and same_pattern(last_pattern, upper):  # one branch, which bends too fast for the grid
        return [[*upward[:-1], (upper_m, upper)]]
    downward = _continued(problem, upper_m, upper, problem.m, most_cost, room)
    chains = [upward, downward[::-1]]
    for _ in range(_MOST_FILLS):
        holes = _holes(chains)
        room = MOST_BRIDGE_ROWS - sum(map(len, chains))
        if max(holes) < _NARROWEST_HOLE or room < _FEWEST_FILL_ROWS:
            break
        slot = holes.index(max(holes)) + 1
        filling = _filling(problem, chains[slot - 1], chains[slot], upper_m, room)
        if not filling:
            break
        chains.insert(slot, filling)
    return chains
