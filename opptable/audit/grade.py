"""Each foreign row against the best pattern with the same fundamental, and against the proved bound."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from opptable.audit.columns import Entry, read_columns
from opptable.audit.reading import Reading, find_reading, sweep_for, switchings_allowed
from opptable.audit.sheet import read_sheet
from opptable.config.keys import MOST_D
from opptable.config.schema import Sweep
from opptable.errors import InputError, OpptableError
from opptable.execute.executors import executor_for
from opptable.execute.progress import with_progress
from opptable.execute.worker import Call, Failure
from opptable.scales import M_SCALES
from opptable.signals import narrowest_pulse
from opptable.sweep.plan import plan_for
from opptable.sweep.records import PointRecord, to_pattern
from opptable.table.figures import wthd
from opptable.trusted import exact
from opptable.trusted.problem import M_MAX, Problem, relative_gap
from opptable.trusted.waveform import phasors

_M_TOLERANCE, _WIDTH_TOLERANCE, _LIMIT_TOLERANCE = 5e-3, 1e-9, 1e-6
"""How far a row may miss its m, the minimum pulse and a harmonic limit before that is called a fault."""


@dataclass(frozen=True)
class Grade:
    """One row; both m are on the file's scale, and NaN stands for unknown.

    `gain` is the share of J that the best pattern saves, and `room` the most that any pattern can save.
    """

    line: int
    d: int
    stated_m: float
    true_m: float = math.nan
    cost: float = math.nan
    wthd: float = math.nan
    narrowest_deg: float = math.nan
    best_cost: float = math.nan
    lower_bound: float = math.nan
    gain: float = math.nan
    room: float = math.nan
    best_angles_deg: tuple[float, ...] = ()
    best_levels: tuple[int, ...] = ()
    faults: tuple[str, ...] = ()


@dataclass(frozen=True)
class Audit:
    """`inferred` names the conventions that came from the numbers, not from an option or the file."""

    sweep: Sweep
    reading: Reading
    inferred: tuple[str, ...]
    grades: list[Grade]


def _measure(sweep: Sweep, reading: Reading, entry: Entry) -> tuple[Grade, Problem | None]:
    """The row's own figures, and the problem at its true fundamental if it is a pattern."""
    stated = math.nan if entry.m is None else entry.m
    if not len(entry.angles):
        return Grade(entry.line, 0, stated), None
    shape, pattern = reading.pattern(entry)
    problem = sweep.problem(switchings_allowed(entry, shape.d))
    if problem.d > MOST_D:
        raise InputError(f"line {entry.line}: d = {problem.d} is above the limit of {MOST_D}. Check the columns.")
    if fault := exact.form_fault(problem, pattern):
        return Grade(entry.line, problem.d, stated, faults=(fault,)), None
    fundamental, *limited = phasors(problem, pattern, problem.orders)
    problem, scale = replace(problem, m=min(abs(fundamental), M_MAX)), M_SCALES[reading.m_scale][0]
    cost, narrowest = exact.cost(problem, pattern), narrowest_pulse(problem, pattern)
    faults = [
        f"harmonic {n} is above its limit"
        for (n, top), a in zip(problem.harmonic_limits, limited, strict=True)
        if abs(a) > top + _LIMIT_TOLERANCE
    ]
    if abs(fundamental * scale - stated) > _M_TOLERANCE:
        faults.append(f"its fundamental misses its m by {abs(fundamental * scale - stated):.3g}")
    if narrowest < problem.min_pulse - _WIDTH_TOLERANCE:
        faults.append("a pulse is below the minimum")
    figures = problem.m * scale, cost, wthd(problem.m, cost), math.degrees(narrowest)
    return Grade(entry.line, problem.d, stated, *figures, faults=tuple(faults)), problem


def _compared(grade: Grade, problem: Problem, point: PointRecord) -> Grade:
    grade = replace(grade, lower_bound=point["bound"], room=relative_gap(grade.cost, point["bound"]))
    if not point["patterns"]:
        return grade
    best = to_pattern(point["patterns"][0])
    cost = exact.cost(problem, best)
    return replace(
        grade,
        best_cost=cost,
        gain=relative_gap(grade.cost, cost),
        best_levels=tuple(best.levels.tolist()),
        best_angles_deg=tuple(np.degrees(best.angles).tolist()),
    )


def audit_file(path: Path, options: dict[str, str], has_m: bool, jobs: int | None) -> Audit:
    """`options` holds the conventions set on the command line; they overrule those that the file states."""
    columns = read_columns(read_sheet(path), has_m)
    given = columns.stated | options
    reading = find_reading(str(path), columns, given)
    sweep = sweep_for(str(path), columns, reading, given)
    measured = [_measure(sweep, reading, entry) for entry in columns.entries]
    grades = [grade for grade, _ in measured]
    settings = plan_for(sweep, str(path)).leading[sweep.d[0]]
    calls = [
        ((row, problem), Call("opptable.sweep.tasks:solve_point", (problem, settings), f"line {grades[row].line}"))
        for row, (_, problem) in enumerate(measured)
        if problem
    ]
    with executor_for(jobs, None, len(calls)) as executor:
        for (row, problem), point in with_progress(executor.run(calls), "rows", len(calls)):
            if isinstance(point, Failure):
                raise OpptableError(f"{path}:{grades[row].line}: the search failed: {point.reason}")
            grades[row] = _compared(grades[row], problem, point)
    inferred = tuple(key for key in ("angles", "levels", "m_scale", "symmetry") if key not in given)
    return Audit(sweep, reading, inferred, grades)
