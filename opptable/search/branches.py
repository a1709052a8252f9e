"""One pattern for each m: neighbours pass their patterns on, and a shortest path picks the fewest jumps."""

import math
from dataclasses import dataclass

from opptable.search.cost import objective
from opptable.search.multistart import mirror_image
from opptable.search.polish import Candidate, accept, tidied
from opptable.search.pool import Pool
from opptable.trusted.interpolation import MOST_BULGE, MOST_ERROR, between, interpolation_error
from opptable.trusted.problem import COST_ZERO, Pattern

_MOST_SWEEPS = 6


@dataclass(frozen=True)
class Choice:
    """A row's pattern, and the error of interpolating to the next row: NaN where the table jumps or ends."""

    pattern: Pattern | None
    error: float


def _continue_basins(pools: list[Pool], smooth: float) -> None:
    """Sweep up and down until each pattern that a row may use has been tried in both neighbouring rows."""
    passed: set[tuple[Candidate, int]] = set()
    for sweep in range(_MOST_SWEEPS):
        before, way = len(passed), 1 if sweep % 2 == 0 else -1
        ordered = pools[::way]
        for source, target in zip(ordered, ordered[1:], strict=False):
            if source.problem.half_wave:
                for candidate in source.within(smooth):
                    source.add(accept(source.problem, tidied(source.problem, mirror_image(candidate.pattern))))
            for candidate in source.within(smooth):
                if (candidate, way) not in passed:
                    passed.add((candidate, way))
                    target.offer(candidate.pattern)
        if sweep and len(passed) == before:
            return


def _link(lower: Pool, one: Candidate | None, upper: Pool, other: Candidate | None) -> float:
    """The interpolation error if the two patterns are on one branch, or else NaN."""
    if one is None or other is None:
        return math.nan
    error = interpolation_error(lower.problem, one.pattern, upper.problem.m, other.pattern)
    if error > 0.999 * MOST_ERROR:
        return math.nan
    middle = objective(lower.problem, between(one.pattern, other.pattern, 0.5))
    return error if middle <= 0.999 * MOST_BULGE * max(one.value, other.value) + COST_ZERO else math.nan


def _extra(pool: Pool, candidate: Candidate | None) -> int:
    """The share of extra cost, in whole steps so that rounding cannot decide between twins."""
    return round(1e7 * (candidate.value / pool.value - 1)) if candidate and pool.value > COST_ZERO else 0


def choose(pools: list[Pool], smooth: float) -> list[Choice]:
    """For pools at ascending m: the fewest jumps, then the least cost, with each row within `smooth` of its best."""
    _continue_basins(pools, smooth)
    options: list[list[Candidate | None]] = [
        [*sorted(pool.within(smooth), key=lambda c: (len(c.pattern.angles), c.pattern.angles.round(5).tolist()))]
        or [None]
        for pool in pools
    ]
    # For each option of a row: jumps and extra cost from there to the end, the next row's option, and the error.
    onward = [[(0, _extra(pools[-1], option), 0, math.nan) for option in options[-1]]]
    for row in range(len(pools) - 2, -1, -1):
        steps = []
        for option in options[row]:
            errors = [_link(pools[row], option, pools[row + 1], other) for other in options[row + 1]]
            steps.append(
                min(
                    (jumps + math.isnan(error), extra + _extra(pools[row], option), index, error)
                    for index, ((jumps, extra, _, _), error) in enumerate(zip(onward[-1], errors, strict=True))
                )
            )
        onward.append(steps)
    index, choices = min(range(len(options[0])), key=lambda i: onward[-1][i][:2]), []
    for row_options, steps in zip(options, reversed(onward), strict=True):
        option, (_, _, index, error) = row_options[index], steps[index]
        choices.append(Choice(option.pattern if option else None, error))
    return choices
