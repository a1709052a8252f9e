"""One pattern for each row: neighbours pass their patterns on, and a shortest path picks the fewest jumps."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from opptable.search.cost import objective
from opptable.search.polish import Candidate, accept, tidied
from opptable.search.pool import Pool
from opptable.signals import mirror_image
from opptable.trusted.interpolation import MOST_BULGE, MOST_ERROR, between, cell_error, groups_of, interpolation_error
from opptable.trusted.problem import COST_ZERO, Pattern, Problem

_MOST_SWEEPS = 6


@dataclass(frozen=True)
class Choice:
    """A row's pattern and branch, and the error of interpolating onward: NaN where no next row is on its branch."""

    pattern: Pattern | None
    branch: int
    error: float


def _continue_basins(lines: list[list[Pool]], smooth: float) -> None:
    """Go up and down the lines until each pattern that a row may use has been tried in its neighbouring rows."""
    passed: set[tuple[Candidate, Pool]] = set()
    for sweep in range(_MOST_SWEEPS):
        before, way = len(passed), 1 if sweep % 2 == 0 else -1
        for source, target in (pair for line in lines for pair in itertools.pairwise(line[::way])):
            if source.problem.half_wave and source.problem.suits_mirror_image:
                for candidate in source.within(smooth):
                    source.add(accept(source.problem, tidied(source.problem, mirror_image(candidate.pattern))))
            for candidate in source.within(smooth):
                if (candidate, target) not in passed:
                    passed.add((candidate, target))
                    target.offer(candidate.pattern)
        if sweep and len(passed) == before:
            return


def link(problem: Problem, one: Pattern, m: float, other: Pattern) -> float:
    """The interpolation error if `one`, for the problem, and `other`, for `m`, are on one branch; or else NaN."""
    error = interpolation_error(problem, one, m, other)
    if error > 0.999 * MOST_ERROR:
        return math.nan
    middle, *ends = (objective(problem, pattern) for pattern in (between(one, other, 0.5), one, other))
    return error if middle <= 0.999 * MOST_BULGE * max(ends) + COST_ZERO else math.nan


def _link(lower: Pool, one: Candidate | None, upper: Pool, other: Candidate | None) -> float:
    """A mix of rows whose limits differ, as they do at two current angles, need keep neither."""
    if not (one and other) or lower.problem.limits != upper.problem.limits:
        return math.nan
    return link(lower.problem, one.pattern, upper.problem.m, other.pattern)


def _extra(pool: Pool, candidate: Candidate | None) -> int:
    """The share of extra cost, in whole steps so that rounding cannot decide between twins."""
    return round(1e7 * (candidate.value / pool.value - 1)) if candidate and pool.value > COST_ZERO else 0


def _options(pool: Pool, smooth: float) -> list[Candidate | None]:
    ordered = sorted(pool.within(smooth), key=lambda c: (len(c.pattern.angles), c.pattern.angles.round(5).tolist()))
    return [*ordered] or [None]


def _shortest_path(
    pools: list[Pool], smooth: float, beside: list[tuple[Pool, Candidate | None]]
) -> list[Candidate | None]:
    """The fewest jumps, along the pools and to the choices `beside` them if there are any; then the least cost."""
    options = [_options(pool, smooth) for pool in pools]
    # For each option of a row: the jumps and extra cost from there to the end, and the next row's option.
    onward: list[list[tuple[int, int, int]]] = []
    for row in range(len(pools) - 1, -1, -1):
        steps = []
        for option in options[row]:
            jumps, extra, index = min(
                (
                    (
                        jumps + math.isnan(_link(pools[row], option, pools[row + 1], options[row + 1][index])),
                        extra,
                        index,
                    )
                    for index, (jumps, extra, _) in enumerate(onward[-1] if onward else ())
                ),
                default=(0, 0, 0),
            )
            if beside and len(options[row]) > 1:
                jumps += math.isnan(_link(*beside[row], pools[row], option))
            steps.append((jumps, extra + _extra(pools[row], option), index))
        onward.append(steps)
    index, chosen = min(range(len(options[0])), key=lambda i: onward[-1][i][:2]), []
    for row_options, steps in zip(options, reversed(onward), strict=True):
        chosen.append(row_options[index])
        index = steps[index][2]
    return chosen


def _group_errors(pools: list[Pool], chosen: list[Candidate | None], columns: int) -> dict[tuple[int, ...], float]:
    """For each pair of neighbouring rows, and each cell of four: its interpolation error, or NaN."""
    errors: dict[tuple[int, ...], float] = {}
    for group in groups_of(len(pools), columns):
        if len(group) == 2:
            errors[group] = _link(pools[group[0]], chosen[group[0]], pools[group[1]], chosen[group[1]])
            continue
        a, b, c, d = (each.pattern if (each := chosen[row]) else None for row in group)
        error = (
            cell_error(pools[group[0]].problem, pools[group[2]].problem.m, [[a, b], [c, d]])
            if a and b and c and d
            else math.inf
        )
        errors[group] = error if error <= 0.999 * MOST_ERROR else math.nan
    return errors


def _branches(errors: dict[tuple[int, ...], float], rows: int, columns: int) -> list[int]:
    """Join neighbours, first along m, wherever that puts no group that cannot be interpolated on one branch."""
    members, branch = {row: {row} for row in range(rows)}, list(range(rows))
    barred: dict[int, list[set[int]]] = {row: [] for row in range(rows)}
    for group in (group for group, error in errors.items() if math.isnan(error)):
        for row in group:
            barred[row].append(set(group))
    pairs = [group for group, error in errors.items() if len(group) == 2 and not math.isnan(error)]
    for pair in sorted(pairs, key=lambda pair: pair[1] - pair[0] != columns):
        small, large = sorted((branch[row] for row in pair), key=lambda name: len(members[name]))
        if small != large and not any(
            all(branch[other] in (small, large) for other in group) for row in members[small] for group in barred[row]
        ):
            members[large] |= members[small]
            for row in members.pop(small):
                branch[row] = large
    numbers = {name: number for number, name in enumerate(dict.fromkeys(branch))}
    return [numbers[name] for name in branch]


def choose(pools: list[Pool], smooth: float, columns: int = 1) -> list[Choice]:
    """For pools at ascending m, each at `columns` angles: few jumps, with each row within `smooth` of its best."""
    along_m = [pools[column::columns] for column in range(columns)]
    _continue_basins(along_m + [pools[row : row + columns] for row in range(0, len(pools), columns)], smooth)
    chosen: list[Candidate | None] = [None] * len(pools)
    for column, line in enumerate(along_m):
        beside = list(zip(along_m[column - 1], chosen[column - 1 :: columns], strict=True)) if column else []
        chosen[column::columns] = _shortest_path(line, smooth, beside)
    errors = _group_errors(pools, chosen, columns)
    branch, onward = _branches(errors, len(pools), columns), [math.nan] * len(pools)
    for group, error in errors.items():
        if len({branch[row] for row in group}) == 1:
            onward[group[0]] = float(np.fmax(onward[group[0]], error))
    return [Choice(each.pattern if each else None, branch[row], onward[row]) for row, each in enumerate(chosen)]
