"""The checks that need no certificate: patterns, costs, branches, and what is derived from them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opptable.config.schema import Sweep
from opptable.table.data import Block, Status, TableData, status_of
from opptable.table.figures import figures
from opptable.trusted import exact
from opptable.trusted.interpolation import MOST_BULGE, MOST_ERROR, between, interpolation_error
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import COST_ZERO, Pattern, Problem
from opptable.trusted.reach import cost_ceiling
from opptable.words import placed


@dataclass(frozen=True)
class Fault:
    """One failed check. `d` and `m` are None where it concerns the whole table."""

    message: str
    d: int | None = None
    m: float | None = None

    def __str__(self) -> str:
        return placed(self.message, self.d, self.m)


def agree(stored: float, found: float, tolerance: float = 1e-12) -> bool:
    return math.isclose(stored, found, rel_tol=tolerance, abs_tol=1e-40) or (math.isnan(stored) and math.isnan(found))


def _pattern_faults(problem: Problem, block: Block, row: int) -> Iterator[str]:
    pattern, cost = block.pattern(row), float(block.cost[row])
    if pattern is None:
        if not math.isnan(cost) or block.levels[row].any():
            yield "it has a cost or levels but no angles"
        return
    padded = pattern.padded(problem)
    if not np.array_equal(padded.angles, block.angles[row]) or not np.array_equal(padded.levels, block.levels[row]):
        yield "an angle is not a number, or a level repeats other than as padding at the end"
    elif faults := exact.faults(problem, pattern):
        yield from faults
    elif not agree(cost, true := exact.cost(problem, pattern)):
        yield f"the stored cost is {cost!r}, but the pattern costs {true!r}"


def _derived_faults(sweep: Sweep, problem: Problem, block: Block, row: int) -> Iterator[str]:
    """For a row whose pattern and cost hold."""
    pattern, bound = block.pattern(row), float(block.bound[row])
    cost = exact.objective(problem, pattern) if pattern and problem.objective != RIPPLE else float(block.cost[row])
    if problem.objective != RIPPLE and block.lower_bound[row] != 0:
        yield "it claims a bound on J, which is not its objective"
    if not 0 <= bound <= (max(1, cost_ceiling(problem)) if math.isnan(cost) else cost):
        yield f"the bound {bound!r} is negative, or above the cost"
        return
    if block.status[row] != (status := status_of(sweep, problem, cost, bound)):
        yield f"the status is '{Status(block.status[row]).words}', but should be '{status.words}'"
    for name, value in figures(sweep, problem, pattern, cost, bound).items():
        if not agree(block.figures[name][row], value):
            yield f"{name} is {block.figures[name][row]:.9g}, but should be {value:.9g}"


def _bulges(problem: Problem, lower: Pattern, upper: Pattern) -> bool:
    middle, *ends = (exact.objective(problem, pattern) for pattern in (between(lower, upper, 0.5), lower, upper))
    return middle > MOST_BULGE * max(ends) + COST_ZERO


def _branch_faults(sweep: Sweep, block: Block, row: int) -> Iterator[str]:
    stored = float(block.interpolation_error[row])
    if row + 1 == len(sweep.m) or block.branch[row] != block.branch[row + 1]:
        if not math.isnan(stored):
            yield "it has an interpolation error, but the next row is not on its branch"
        return
    lower, upper = block.pattern(row), block.pattern(row + 1)
    problem = sweep.problem(block.d, sweep.m[row])
    if lower is None or upper is None or exact.form_fault(problem, lower) or exact.form_fault(problem, upper):
        yield "it shares a branch with the next row, but one of the two has no valid pattern"
    elif not (error := interpolation_error(problem, lower, sweep.m[row + 1], upper)) <= MOST_ERROR or _bulges(
        problem, lower, upper
    ):
        yield "it shares a branch with the next row, but the two cannot be interpolated"
    elif not abs(stored - error) <= 1e-12:
        yield f"the stored interpolation error is {stored:.3g}, but it is {error:.3g}"


def pattern_faults(table: TableData) -> list[Fault]:
    """Everything that firmware relies on. It takes a millisecond a row."""
    found, sweep = [], table.sweep
    for d, block in table.blocks.items():
        for row, m in enumerate(sweep.m):
            problem = sweep.problem(d, m)
            messages = list(_pattern_faults(problem, block, row)) or list(_derived_faults(sweep, problem, block, row))
            found += [Fault(message, d, m) for message in [*messages, *_branch_faults(sweep, block, row)]]
    return found
