"""The checks on what lies between the rows: branches, and the bridges across jumps. Each fault comes with its row."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from opptable.config.schema import Sweep
from opptable.table.data import Block
from opptable.trusted import exact
from opptable.trusted.interpolation import (
    MOST_BRIDGE_ROWS,
    MOST_BULGE,
    MOST_ERROR,
    between,
    cell_error,
    groups_of,
    interpolation_error,
)
from opptable.trusted.problem import COST_ZERO, Pattern, Problem


def _pair_error(problem: Problem, lower: Pattern, m: float, upper: Pattern) -> float:
    """inf if the way between the two leaves their basin."""
    if not (error := interpolation_error(problem, lower, m, upper)) <= MOST_ERROR:
        return math.inf
    middle, *ends = (exact.objective(problem, pattern) for pattern in (between(lower, upper, 0.5), lower, upper))
    return math.inf if middle > MOST_BULGE * max(ends) + COST_ZERO else error


def branch_faults(sweep: Sweep, block: Block) -> Iterator[tuple[int, str]]:
    errors = np.full(len(sweep.rows), math.nan)
    for group in groups_of(len(sweep.rows), sweep.columns):
        if len(set(block.branch[list(group)])) > 1:
            continue
        problem, m = sweep.problem_at(block.d, group[0]), sweep.point(group[-1])[0]
        valid = [pattern for row in group if (pattern := block.pattern(row)) and not exact.form_fault(problem, pattern)]
        if len(valid) < len(group):
            error, fault = math.inf, "one of them has no valid pattern"
        elif sweep.problem_at(block.d, group[-1]).limits != problem.limits:
            error, fault = math.inf, "their limits differ"
        elif len(group) == 2:
            error, fault = _pair_error(problem, valid[0], m, valid[1]), "they cannot be interpolated"
        else:
            error, fault = cell_error(problem, m, [valid[:2], valid[2:]]), "they cannot be interpolated"
        if not error <= MOST_ERROR:
            yield group[0], f"it shares a branch with the next {'row' if len(group) == 2 else 'rows'}, but {fault}"
        errors[group[0]] = np.fmax(errors[group[0]], error)
    for row, (stored, error) in enumerate(zip(block.interpolation_error.tolist(), errors.tolist(), strict=True)):
        if math.isnan(error) and not math.isnan(stored):
            yield row, "it has an interpolation error, but no next row is on its branch"
        elif error <= MOST_ERROR and not abs(stored - error) <= 1e-12:
            yield row, f"the stored interpolation error is {stored:.3g}, but it is {error:.3g}"


def _bridge_fault(sweep: Sweep, block: Block, row: int) -> str | None:
    bridges, entries, above = block.bridges, block.bridges.across(row), row + sweep.columns
    low, high = sweep.point(row)[0], sweep.point(above)[0]
    if row not in block.jumps or len(entries) > MOST_BRIDGE_ROWS:
        return "has no jump, or too many entries"
    if not np.isin(np.diff(bridges.chain[entries], prepend=0), (0, 1)).all() or bridges.chain[entries[0]]:
        return "has its chains out of order"
    for entry, end, m in ((entries[0], row, low), (entries[-1], above, high)):
        same = np.array_equal(bridges.angles[entry], block.angles[end]) and np.array_equal(
            bridges.levels[entry], block.levels[end]
        )
        if not same or bridges.m[entry] != m:
            return "does not start and end at the two rows"
    for entry in reversed(entries):  # so that a pair's upper pattern is checked before it is used
        problem, pattern = replace(sweep.problem_at(block.d, row), m=float(bridges.m[entry])), bridges.pattern(entry)
        padded = pattern.padded(problem)
        if not (
            low <= problem.m <= high
            and np.array_equal(padded.angles, bridges.angles[entry])
            and np.array_equal(padded.levels, bridges.levels[entry])
        ):
            return "has an entry out of range, or wrongly padded"
        if faults := exact.faults(problem, pattern):
            return f"at m = {problem.m:.9g}: {faults[0]}"
        if bridges.is_joined(entry):
            m = float(bridges.m[entry + 1])
            if not (m > problem.m and _pair_error(problem, pattern, m, bridges.pattern(entry + 1)) <= MOST_ERROR):
                return f"cannot be interpolated from m = {problem.m:.9g}"
    return None


def bridge_faults(sweep: Sweep, block: Block) -> Iterator[tuple[int, str]]:
    for row in np.unique(block.bridges.row).tolist():
        if fault := _bridge_fault(sweep, block, row):
            yield row, f"the bridge after it {fault}"
