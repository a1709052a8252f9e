"""A row's own figures and faults, and its comparison with the best pattern."""

import math
from dataclasses import dataclass, replace

import numpy as np
from flint import arb

from opptable.audit.choose.stated_m import M_TOLERANCE
from opptable.audit.rows import Row
from opptable.config.schema import Sweep
from opptable.signals import narrowest_pulse
from opptable.sweep.records import PointRecord, to_pattern
from opptable.table.figures import wthd
from opptable.trusted import exact
from opptable.trusted.limits import Limit
from opptable.trusted.numeric import rigorous
from opptable.trusted.problem import M_MAX, Pattern, Problem, relative_gap
from opptable.trusted.waveform import phasors, unfolded

_WIDTH_TOLERANCE, _LIMIT_TOLERANCE = 1e-9, 1e-6
"""How far a row may miss the minimum pulse and a limit before that is a fault, beyond its rounding."""
_LOOSE = 3e-3
"""The most that a solver is taken to leave of a harmonic that it was to eliminate, or hold at a value."""


@dataclass(frozen=True)
class Grade:
    """One row; both m are on the file's scale, and NaN stands for unknown. The costs are those of its objective.

    `gain` is the share of the cost that the best pattern saves, and `room` the most that any pattern can save.
    `residue` is the most by which it misses a harmonic that its rivals have to eliminate or hold at a value.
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
    best_narrowest_deg: float = math.nan
    eliminated: tuple[int, ...] = ()
    residue: float = math.nan
    dropped_pulses: int = 0
    phase_lag_deg: float = 0.0
    axis_deg: float = math.nan
    keeps_limits: bool = True


@dataclass(frozen=True, eq=False)
class Entry:
    """A well-formed row, with the `problem` at its true fundamental. `pattern` has the symmetry of that."""

    row: Row
    sweep: Sweep
    problem: Problem
    pattern: Pattern

    @property
    def residue(self) -> float:
        fixed = self.problem.fixed_harmonics[1:]
        found = phasors(self.problem, self.pattern, [harmonic.order for harmonic in fixed])
        return max((float(abs(own - each.target)) for own, each in zip(found, fixed, strict=True)), default=math.nan)


def true_m(row: Row) -> float:
    """One that is within the rounding of 0 counts as 0. A quarter wave that is upside down has a negative one."""
    m = float(phasors(row.shape, row.pattern, [1])[0].real) if row.pattern else 0.0
    return min(m, M_MAX) if abs(m) > min(row.slack + _LIMIT_TOLERANCE, M_TOLERANCE) else 0.0


def form_fault(row: Row, sweep: Sweep) -> str | None:
    assert row.written
    return exact.form_fault(replace(row.shape, unipolar=sweep.problem(row.shape.d).unipolar), row.written)


def entry_of(row: Row, sweep: Sweep, degrees: float | None) -> Entry:
    """Moving a row to the phase of its rivals may take a pulse across the half period: they may then do so too."""
    assert row.pattern
    problem = sweep.problem(row.shape.d, abs(true_m(row)), degrees)
    pattern = unfolded(row.shape, row.pattern) if problem.half_wave else row.pattern
    if problem.levels > 2 and pattern.levels.min() < 0:
        problem = replace(problem, unipolar=False)
    return Entry(row, sweep, problem, pattern)


def solver_residue(entries: list[Entry]) -> float:
    """What the table's solver left of its equations: a wrong digit in one row stands out from that."""
    residues = [residue for entry in entries if not math.isnan(residue := entry.residue)]
    return min(4 * float(np.median(residues)), _LOOSE) if len(residues) > 1 else 0.0


@rigorous
def _limit_fault(entry: Entry, limit: Limit, residue: float) -> str | None:
    """Rounding can have added to a limit's excess as much as it could add again."""
    edges = exact.edges_of(entry.problem, entry.pattern)
    excess = float(limit.excess(edges, arb(0)))
    play = float(limit.excess(edges, arb(entry.row.slack * math.pi / 4))) - excess
    harmonic = limit.harmonic()
    if excess <= play + _LIMIT_TOLERANCE + (residue if harmonic and not harmonic.limit else 0):
        return None
    if harmonic and not harmonic.target:
        return (
            f"harmonic {harmonic.order} is above its limit: {harmonic.limit + excess:.4g}, against {harmonic.limit:g}"
        )
    return limit.fault(excess)


def _breaches(entry: Entry, problem: Problem, residue: float) -> list[str]:
    found = [fault for limit in problem.limits if (fault := _limit_fault(entry, limit, residue))]
    narrowest = narrowest_pulse(problem, entry.pattern)
    if narrowest < problem.min_pulse - _WIDTH_TOLERANCE - 2 * entry.row.error:
        found.append(f"a pulse is below the minimum: {math.degrees(narrowest):.4g} deg")
    return found


def measured(entry: Entry, stated: Problem, m_factor: float, residue: float) -> Grade:
    """Only the limits of `stated` can be broken: the others were found in the table itself."""
    row, problem, pattern = entry.row, entry.problem, entry.pattern
    m = true_m(row) * m_factor
    breaches = _breaches(entry, stated, residue)
    misses = abs(m - row.m) > M_TOLERANCE + row.slack
    return Grade(
        row.line,
        problem.d,
        row.m,
        m,
        exact.objective(problem, pattern),
        wthd(problem.m, exact.cost(problem, pattern)),
        math.degrees(narrowest_pulse(problem, pattern)),
        faults=(*breaches, *[f"its fundamental misses its m by {abs(m - row.m):.3g}"] * misses),
        residue=entry.residue,
        dropped_pulses=row.dropped,
        phase_lag_deg=math.degrees(row.lag),
        keeps_limits=not breaches,
    )


def _with_best(grade: Grade, problem: Problem, best: Pattern, cost: float) -> Grade:
    return replace(
        grade,
        best_cost=cost,
        best_levels=tuple(best.levels.tolist()),
        best_angles_deg=tuple(np.degrees(best.angles).tolist()),
        best_narrowest_deg=math.degrees(narrowest_pulse(problem, best)),
    )


def compared(grade: Grade, entry: Entry, point: PointRecord) -> Grade:
    """A row that breaks a limit may cost less than any that keeps it, and then has no gain and no room.

    Within its rounding and its residue, a sound row may do so too. It is then itself the best.
    """
    own, bound = entry.pattern, point["bound"]
    best = to_pattern(point["patterns"][0]) if point["patterns"] else None
    cost = exact.objective(entry.problem, best) if best else math.inf
    if not grade.keeps_limits:
        grade = _with_best(grade, entry.problem, best, cost) if best else grade
        if cost > grade.cost:
            return replace(grade, lower_bound=bound)
    elif best is None or (cost > grade.cost and grade.true_m):
        best, cost = own, grade.cost
    assert best
    if not grade.true_m:  # any ripple at all would be a loss of 100 %
        return replace(_with_best(grade, entry.problem, best, cost), lower_bound=min(bound, cost))
    is_same = np.array_equal(best.levels, own.levels) and np.all(
        np.abs(best.angles - own.angles) <= 4 * entry.row.error
    )
    return replace(
        _with_best(grade, entry.problem, best, cost),
        lower_bound=min(bound, cost),
        gain=0.0 if is_same else max(relative_gap(grade.cost, cost), 0.0),
        room=max(relative_gap(grade.cost, bound), 0.0),
    )
