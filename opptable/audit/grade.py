"""Each foreign row against the best pattern with the same fundamental, and against the proved bound."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from opptable.audit.columns import Columns, Entry, read_columns
from opptable.audit.digits import Row, amplitude_error, angle_errors, eliminated_orders, vanishing
from opptable.audit.formats import read_sheet
from opptable.audit.reading import Reading, find_reading, sweep_for, switchings_allowed
from opptable.config.keys import MOST_D
from opptable.config.schema import Sweep
from opptable.errors import InputError, OpptableError
from opptable.execute.executors import executor_for
from opptable.execute.progress import with_progress
from opptable.execute.worker import Call, Failure
from opptable.scales import ANGLE_UNITS, M_SCALES
from opptable.signals import narrowest_pulse
from opptable.sweep.plan import plan_for
from opptable.sweep.records import PointRecord, to_pattern
from opptable.table.figures import wthd
from opptable.trusted import exact
from opptable.trusted.limits import HarmonicLimit
from opptable.trusted.problem import M_MAX, Problem, relative_gap
from opptable.trusted.waveform import phasors

_M_TOLERANCE, _WIDTH_TOLERANCE, _LIMIT_TOLERANCE = 5e-3, 1e-9, 1e-6
"""How far a row may miss its m, the minimum pulse and a harmonic limit before that is a fault, beyond its rounding."""
_MOST_ELIMINATED = 32


@dataclass(frozen=True)
class Layout:
    """Where the numbers are: the options --no-m, --array, --columns and --turn."""

    has_m: bool
    arrays: str | None
    width: int | None
    turn: int | None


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
    """`inferred` names the conventions that came from the numbers, not from an option or the file.

    `eliminated` are the harmonics that the table was found to eliminate, where no limits were stated.
    """

    sweep: Sweep
    reading: Reading
    inferred: tuple[str, ...]
    grades: list[Grade]
    eliminated: tuple[int, ...]


def _measure(
    sweep: Sweep, reading: Reading, entry: Entry, row: Row | None, eliminated: list[int]
) -> tuple[Grade, Problem | None]:
    """The row's own figures, and the problem at its true fundamental if it is a pattern."""
    stated = math.nan if entry.m is None else entry.m
    if row is None:
        return Grade(entry.line, 0, stated), None
    shape, pattern, error = row
    problem, slack = sweep.problem(switchings_allowed(entry, shape.d)), amplitude_error(*row)
    if own := vanishing(row, eliminated):
        problem = replace(problem, limits=tuple(HarmonicLimit(order, 0.0) for order in own))
    if problem.d > MOST_D:
        raise InputError(f"line {entry.line}: d = {problem.d} is above the limit of {MOST_D}. Check the columns.")
    if fault := exact.form_fault(problem, pattern):
        return Grade(entry.line, problem.d, stated, faults=(fault,)), None
    fundamental, *limited = phasors(problem, pattern, problem.orders)
    fundamental *= abs(fundamental) > min(slack + _LIMIT_TOLERANCE, _M_TOLERANCE)
    problem, scale = replace(problem, m=min(abs(fundamental), M_MAX)), M_SCALES[reading.m_scale][0]
    cost, narrowest = exact.cost(problem, pattern), narrowest_pulse(problem, pattern)
    faults = [
        f"harmonic {n} is above its limit"
        for (n, _, top), a in zip(problem.harmonics[1:], limited, strict=True)
        if abs(a) > top + _LIMIT_TOLERANCE + slack and not eliminated
    ]
    if abs(fundamental * scale - stated) > _M_TOLERANCE + slack:
        faults.append(f"its fundamental misses its m by {abs(fundamental * scale - stated):.3g}")
    if narrowest < problem.min_pulse - _WIDTH_TOLERANCE - 2 * error:
        faults.append("a pulse is below the minimum")
    figures = problem.m * scale, cost, wthd(problem.m, cost), math.degrees(narrowest)
    return Grade(entry.line, problem.d, stated, *figures, faults=tuple(faults)), problem


def _compared(grade: Grade, problem: Problem, row: Row, point: PointRecord) -> Grade:
    """Within its rounding a row may be a little outside its constraints, and so below the bound. That is no loss."""
    (_, own, error), least = row, -math.inf if grade.faults else 0.0
    grade = replace(grade, lower_bound=point["bound"], room=max(least, relative_gap(grade.cost, point["bound"])))
    if not point["patterns"]:
        return grade
    best = to_pattern(point["patterns"][0])
    cost = exact.cost(problem, best)
    same = np.array_equal(best.levels, own.levels) and np.abs(best.angles - own.angles).max(initial=0) <= 4 * error
    return replace(
        grade,
        best_cost=cost,
        gain=0.0 if same else max(least, relative_gap(grade.cost, cost)),
        best_levels=tuple(best.levels.tolist()),
        best_angles_deg=tuple(np.degrees(best.angles).tolist()),
    )


def _rows(columns: Columns, reading: Reading, turn: float | None) -> list[Row | None]:
    errors = angle_errors([entry.angles * ANGLE_UNITS[reading.angles] for entry in columns.entries])
    return [
        (*reading.pattern(entry), math.tau / turn if turn else error) if len(entry.angles) else None
        for entry, error in zip(columns.entries, errors, strict=True)
    ]


def audit_file(path: Path, layout: Layout, options: dict[str, str], jobs: int | None) -> Audit:
    """`options` holds the conventions set on the command line; they overrule those that the file states."""
    source = str(path)
    columns = read_columns(read_sheet(path, layout.arrays, layout.width, layout.has_m), layout.has_m)
    columns = columns.in_degrees(layout.turn) if layout.turn else columns
    given = columns.stated | options | ({"angles": "deg"} if layout.turn else {})
    reading = find_reading(source, columns, given)
    rows = _rows(columns, reading, layout.turn)
    eliminated = [] if "harmonic_limits" in given else eliminated_orders([*filter(None, rows)], _MOST_ELIMINATED)
    if given.setdefault("load", "single-phase" if 3 in eliminated else "three-phase") == "three-phase":
        eliminated = [order for order in eliminated if order % 3]
    sweep = sweep_for(
        source, columns, reading, given | ({"harmonic_limits": str(eliminated)[1:-1]} if eliminated else {})
    )
    measured = [_measure(sweep, reading, *each, eliminated) for each in zip(columns.entries, rows, strict=True)]
    grades, settings = [grade for grade, _ in measured], plan_for(sweep, source).leading[sweep.d[0]]
    calls = [
        ((index, problem, row), Call("opptable.sweep.tasks:solve_point", (problem, settings), f"line {grade.line}"))
        for index, ((grade, problem), row) in enumerate(zip(measured, rows, strict=True))
        if problem and row
    ]
    with executor_for(jobs, None, len(calls)) as executor:
        for (index, problem, row), point in with_progress(executor.run(calls), "rows", len(calls)):
            if isinstance(point, Failure):
                raise OpptableError(f"{path}:{grades[index].line}: the search failed: {point.reason}")
            grades[index] = _compared(grades[index], problem, row, point)
    inferred = tuple(key for key in ("angles", "levels", "m_scale", "symmetry") if key not in given)
    return Audit(sweep, reading, inferred, grades, tuple(eliminated))
