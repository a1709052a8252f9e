"""One pattern for each row: neighbours pass their patterns on, and a shortest path picks the fewest jumps."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opptable.search.cost import objective
from opptable.search.polish import Candidate, accept, tidied
from opptable.search.pool import Pool
from opptable.signals import mirror_image
from opptable.trusted.interpolation import MOST_BULGE, MOST_ERROR, between, cell_error, groups_of, interpolation_error
from opptable.trusted.problem import COST_ZERO, Pattern, Problem

_MOST_PASSES = 6
_SAFETY = 0.999
"""Interpolation may use this share of what `verify` allows."""
_COST_STEPS = 1e7
"""A share of extra cost is counted in so many whole steps, so that rounding cannot decide between twins."""
_Errors = dict[tuple[int, ...], float]
"""For each pair of neighbouring rows, and each cell of four: its interpolation error, or NaN if that is too large."""


@dataclass(frozen=True)
class Choice:
    """A row's pattern and branch, and the error of interpolating onward: NaN where no next row is on its branch."""

    pattern: Pattern | None
    branch: int
    error: float


class _Route(NamedTuple):
    """The best way from one option of a row to the last row. Of two routes, the lesser is the better."""

    jumps: int
    extra_cost: int
    next_option: int


def _add_mirror_images(pool: Pool, smooth: float) -> None:
    problem = pool.problem
    if problem.half_wave and problem.suits_mirror_image:
        for candidate in pool.within(smooth):
            pool.add(accept(problem, tidied(problem, mirror_image(candidate.pattern))))


def _continue_basins(lines: list[list[Pool]], smooth: float) -> None:
    """Go up and down the lines until each pattern that a row may use has been tried in its neighbouring rows."""
    tried: set[tuple[Candidate, Pool]] = set()
    for number in range(_MOST_PASSES):
        tried_before = len(tried)
        for line in lines:
            for source, target in itertools.pairwise(reversed(line) if number % 2 else line):
                _add_mirror_images(source, smooth)
                for candidate in source.within(smooth):
                    if (candidate, target) not in tried:
                        tried.add((candidate, target))
                        target.offer(candidate.pattern)
        if number > 0 and len(tried) == tried_before:
            return


def link(problem: Problem, one: Pattern, m: float, other: Pattern) -> float:
    """The interpolation error if `one`, for the problem, and `other`, for `m`, are on one branch; or else NaN."""
    error = interpolation_error(problem, one, m, other)
    if error > _SAFETY * MOST_ERROR:
        return math.nan
    middle = objective(problem, between(one, other, 0.5))
    dearer_end = max(objective(problem, one), objective(problem, other))
    return error if middle <= _SAFETY * MOST_BULGE * dearer_end + COST_ZERO else math.nan


def _link(lower: Pool, one: Candidate | None, upper: Pool, other: Candidate | None) -> float:
    """`link` for two rows. It is NaN if their limits differ, as at two current angles: a mix need keep neither."""
    if not (one and other) or lower.problem.limits != upper.problem.limits:
        return math.nan
    return link(lower.problem, one.pattern, upper.problem.m, other.pattern)


def _jumps(lower: Pool, one: Candidate | None, upper: Pool, other: Candidate | None) -> int:
    """1 if there is a jump between the two rows, or else 0."""
    return 1 if math.isnan(_link(lower, one, upper, other)) else 0


def _extra_cost(pool: Pool, candidate: Candidate | None) -> int:
    """The share by which the candidate costs more than the best, in whole steps."""
    if not candidate or pool.value <= COST_ZERO:
        return 0
    return round(_COST_STEPS * (candidate.value / pool.value - 1))


def _options(pool: Pool, smooth: float) -> list[Candidate | None]:
    """What a row may use, in an order that the last digits do not change. Without a pattern, that is None alone."""

    def key(candidate: Candidate) -> tuple[int, list[float]]:
        angles = candidate.pattern.angles
        return len(angles), angles.round(5).tolist()

    return [*sorted(pool.within(smooth), key=key)] or [None]


def _shortest_path(
    pools: list[Pool], smooth: float, beside: list[tuple[Pool, Candidate | None]]
) -> list[Candidate | None]:
    """An option for each pool, by dynamic programming: with the fewest jumps, and then the least extra cost.

    Jumps count along the pools, and to the choices `beside` them if there are any.
    """
    options = [_options(pool, smooth) for pool in pools]
    routes: list[list[_Route]] = [[] for _ in pools]

    def best_route(row: int, option: Candidate | None) -> _Route:
        onward = []
        if row + 1 < len(pools):
            for index, later in enumerate(routes[row + 1]):
                jump = _jumps(pools[row], option, pools[row + 1], options[row + 1][index])
                onward.append(_Route(later.jumps + jump, later.extra_cost, index))
        jumps, extra_cost, index = min(onward, default=_Route(0, 0, 0))
        if beside and len(options[row]) > 1:
            jumps += _jumps(*beside[row], pools[row], option)
        return _Route(jumps, extra_cost + _extra_cost(pools[row], option), index)

    for row in reversed(range(len(pools))):
        routes[row] = [best_route(row, option) for option in options[row]]
    totals = [(route.jumps, route.extra_cost) for route in routes[0]]
    index = totals.index(min(totals))
    chosen = []
    for row in range(len(pools)):
        chosen.append(options[row][index])
        index = routes[row][index].next_option
    return chosen


def _cell_error(pools: list[Pool], chosen: list[Candidate | None], cell: tuple[int, ...]) -> float:
    """For four rows, of which the first two have the lower m."""
    corners = [chosen[row] for row in cell]
    patterns = [corner.pattern for corner in corners if corner]
    if len(patterns) < len(corners):
        return math.nan
    error = cell_error(pools[cell[0]].problem, pools[cell[2]].problem.m, [patterns[:2], patterns[2:]])
    return error if error <= _SAFETY * MOST_ERROR else math.nan


def _group_errors(pools: list[Pool], chosen: list[Candidate | None], columns: int) -> _Errors:
    errors: _Errors = {}
    for group in groups_of(len(pools), columns):
        if len(group) == 2:
            one, other = group
            errors[group] = _link(pools[one], chosen[one], pools[other], chosen[other])
        else:
            errors[group] = _cell_error(pools, chosen, group)
    return errors


def _branches(errors: _Errors, rows: int, columns: int) -> list[int]:
    """Each row's branch. Neighbours are joined, first along m, unless that puts a group with a NaN on one branch."""
    branch_of = list(range(rows))
    members = {row: {row} for row in range(rows)}
    barred_groups: list[list[tuple[int, ...]]] = [[] for _ in range(rows)]
    pairs = []
    for group, error in errors.items():
        if math.isnan(error):
            for row in group:
                barred_groups[row].append(group)
        elif len(group) == 2:
            pairs.append(group)

    def may_join(small: int, large: int) -> bool:
        for row in members[small]:
            for group in barred_groups[row]:
                if all(branch_of[other] in (small, large) for other in group):
                    return False
        return True

    along_m = [(one, other) for one, other in pairs if other - one == columns]
    across = [(one, other) for one, other in pairs if other - one != columns]
    for one, other in along_m + across:
        small, large = sorted([branch_of[one], branch_of[other]], key=lambda branch: len(members[branch]))
        if small != large and may_join(small, large):
            members[large] |= members[small]
            for row in members.pop(small):
                branch_of[row] = large
    numbers = {branch: number for number, branch in enumerate(dict.fromkeys(branch_of))}
    return [numbers[branch] for branch in branch_of]


def choose(pools: list[Pool], smooth: float, columns: int = 1) -> list[Choice]:
    """For pools at ascending m, each at `columns` angles: few jumps, with each row within `smooth` of its best."""
    along_m = [pools[column::columns] for column in range(columns)]
    along_angle = [pools[row : row + columns] for row in range(0, len(pools), columns)]
    _continue_basins(along_m + along_angle, smooth)

    chosen: list[Candidate | None] = [None] * len(pools)
    beside: list[tuple[Pool, Candidate | None]] = []
    for column, line in enumerate(along_m):
        path = _shortest_path(line, smooth, beside)
        chosen[column::columns] = path
        beside = list(zip(line, path, strict=True))

    errors = _group_errors(pools, chosen, columns)
    branch_of = _branches(errors, len(pools), columns)
    onward_errors = [math.nan] * len(pools)
    for group, error in errors.items():
        if len({branch_of[row] for row in group}) == 1:
            onward_errors[group[0]] = float(np.fmax(onward_errors[group[0]], error))
    patterns = [candidate.pattern if candidate else None for candidate in chosen]
    return list(map(Choice, patterns, branch_of, onward_errors))
