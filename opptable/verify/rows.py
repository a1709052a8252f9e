"""The checks that need no certificate: patterns, costs, branches, and what is derived from them."""

import math
from collections.abc import Iterator

import numpy as np

from opptable.config.schema import Sweep
from opptable.table.blame import Trial
from opptable.table.data import Block, Status, TableData, status_of
from opptable.table.figures import PLAIN_COST, figures
from opptable.table.findings import Finding
from opptable.table.heat import PRECISION, device_names, heat_figures
from opptable.table.machine import machine_figures, machine_scalars, scalar_words
from opptable.trusted import exact
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import Problem
from opptable.trusted.reach import cost_ceiling
from opptable.verify.branches import branch_faults, bridge_faults


class Fault(Finding):
    """One failed check."""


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
    if PLAIN_COST in block.figures and block.figures[PLAIN_COST][row] < bound:
        yield f"{PLAIN_COST} is below the bound"
    for name, value in figures(sweep, problem, pattern, cost, bound).items():
        if not agree(block.figures[name][row], value):
            yield f"{name} is {block.figures[name][row]:.9g}, but should be {value:.9g}"


def _heat_faults(sweep: Sweep, block: Block, row: int) -> Iterator[str]:
    for name, values in heat_figures(sweep, block.d, row, block.pattern(row)).items():
        for device, stored, value in zip(device_names(sweep), block.heat[name][row], values, strict=True):
            if not (agree(stored, value, 1e-9) or abs(stored - value) <= PRECISION):
                yield f"{name} of the {device} is {stored:.9g}, but should be {value:.9g}"


def _machine_faults(sweep: Sweep, block: Block, row: int) -> Iterator[str]:
    """Of the figures that the table stores. An eliminated order of the torque is all rounding."""
    if not block.machine:
        return
    true = machine_scalars(sweep, machine_figures(sweep, block.d, row, block.pattern(row)))
    for key, values in machine_scalars(sweep, block.machine).items():
        stored, value = float(values[row]), float(true[key])
        if not (agree(stored, value, 1e-9) or abs(stored - value) <= 1e-9):
            yield f"{scalar_words(*key)} is {stored:.9g}, but should be {value:.9g}"


def _blame_faults(block: Block, row: int) -> Iterator[str]:
    allowed = list(Trial) if math.isnan(block.cost[row]) else [Trial.NOT_TRIED]
    for key, trials in block.blame.items():
        if trials[row] not in allowed:
            yield f"blame/{key} is {trials[row]}, which does not suit the row"


def pattern_faults(table: TableData) -> list[Fault]:
    """Everything that firmware relies on. It takes a few milliseconds a row."""
    found, sweep = [], table.sweep
    for d, block in table.blocks.items():
        messages = [*branch_faults(sweep, block), *bridge_faults(sweep, block)]
        for row in sweep.rows:
            problem = sweep.problem_at(d, row)
            own = list(_pattern_faults(problem, block, row))
            own = own or [
                *_derived_faults(sweep, problem, block, row),
                *_heat_faults(sweep, block, row),
                *_machine_faults(sweep, block, row),
                *_blame_faults(block, row),
            ]
            messages += [(row, message) for message in own]
        found += [Fault(message, **sweep.coordinates(d, row)) for row, message in sorted(messages)]
    return found
