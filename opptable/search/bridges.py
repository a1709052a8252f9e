"""The rows that carry two branches across the jump between them, so that every m in between is met."""

import math
from dataclasses import replace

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
_MOST_FILLS = 4
_MOST_RISE = 1.5
"""Past the end of its basin, a branch is carried on while it costs at most this times the dearer of the two rows."""


def _step(problem: Problem, pattern: Pattern, m: float, most_cost: float) -> Pattern | None:
    """The pattern for `m` on the same branch: the local optimum if there still is one, or else the nearest."""
    target = replace(problem, m=m)
    for find in (lambda: polish(target, pattern, thorough=False), lambda: projected(target, pattern)):
        found = find()
        if found and found.value <= most_cost and not math.isnan(link(problem, pattern, m, found.pattern)):
            return found.pattern
    return None


def _carried(problem: Problem, m: float, pattern: Pattern, end: float, most_cost: float, room: int) -> Chain:
    """From m as far towards `end` as the branch goes, in the longest steps that can be interpolated."""
    chain, step = [(m, pattern)], end - m
    while m != end and len(chain) < room:
        ahead = end if abs(step) >= abs(end - m) else m + step
        if found := _step(replace(problem, m=m), pattern, ahead, most_cost):
            m, pattern, step = ahead, found, 1.5 * (ahead - m)
            chain.append((m, pattern))
        elif abs(ahead - m) < _SHORTEST_STEP:
            break
        else:
            step = (ahead - m) / 2
    return chain


def _filling(problem: Problem, below: Chain, above: Chain, ends: tuple[float, float], room: int) -> Chain:
    """A branch through the middle of the hole between two chains, if a pattern is found there."""
    m = (below[-1][0] + above[0][0]) / 2
    pool = Pool(replace(problem, m=m))
    for _, pattern in (below[-1], above[0]):
        pool.offer(pattern)
    multistart(pool, 4 if pool.best else 12, generator(pool.problem, 0))
    if pool.best is None:
        return []
    down, up = (_carried(problem, m, pool.best.pattern, end, _MOST_RISE**2 * pool.value, room // 2) for end in ends)
    return down[:0:-1] + up


def bridge(problem: Problem, lower: Pattern, m: float, upper: Pattern) -> list[Chain]:
    """Ascending chains from `lower`, at the problem's m, to `upper` at `m`. They overlap wherever they can."""
    most_cost, room = _MOST_RISE * max(objective(problem, lower), objective(problem, upper)), MOST_BRIDGE_ROWS // 3
    first = _carried(problem, problem.m, lower, m, most_cost, room)
    if first[-1][0] == m and same_pattern(first[-1][1], upper):  # one branch, which bends too fast for the grid
        return [[*first[:-1], (m, upper)]]
    chains = [first, _carried(problem, m, upper, problem.m, most_cost, room)[::-1]]
    for _ in range(_MOST_FILLS):
        holes = [later[0][0] - max(each[-1][0] for each in chains[:i]) for i, later in enumerate(chains) if i]
        slot, room = holes.index(max(holes)) + 1, MOST_BRIDGE_ROWS - sum(map(len, chains))
        if max(holes) < MOST_ERROR / 2 or room < 4:
            break
        if not (filling := _filling(problem, chains[slot - 1], chains[slot], (problem.m, m), room)):
            break
        chains.insert(slot, filling)
    return chains
