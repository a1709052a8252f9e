"""An audit in words and as data."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict

from opptable.audit.examine import Audit
from opptable.audit.measure import Grade
from opptable.summary.audit_findings import doubt_of, lines_of, purpose_lines, reading_lines, taken_words
from opptable.summary.tables import aligned
from opptable.trusted.objective import RIPPLE
from opptable.words import percent


def _figure(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "-"


def _gain(grade: Grade) -> str:
    return percent(round(grade.gain, 8) + 0.0)


def _columns(audit: Audit) -> dict[str, Callable[[Grade], str]]:
    name = " J" if audit.sweep.objective == RIPPLE else ""
    columns: dict[str, Callable[[Grade], str]] = {
        "line": lambda grade: str(grade.line),
        "d": lambda grade: str(grade.d or "-"),
        "m": lambda grade: _figure(grade.stated_m, ".6g"),
        "true m": lambda grade: _figure(grade.true_m, ".6f"),
    }
    if audit.sweep.axis:
        columns[f"{audit.sweep.axis.words} (deg)"] = lambda grade: _figure(grade.axis_deg, "g")
    if any(grade.phase_lag_deg for grade in audit.grades):
        columns["late (deg)"] = lambda grade: _figure(grade.phase_lag_deg, ".3f")
    return columns | {
        f"cost{name}": lambda grade: _figure(grade.cost, ".4e"),
        "WTHD (%)": lambda grade: _figure(grade.wthd, ".4g"),
        "narrowest (deg)": lambda grade: _figure(grade.narrowest_deg, ".3f"),
        f"best{name or ' cost'}": lambda grade: _figure(grade.best_cost, ".4e"),
        "gain": _gain,
        "proved room": lambda grade: percent(grade.room),
    }


def _table_lines(audit: Audit) -> list[str]:
    columns = _columns(audit)
    rows = [list(columns), *([cell(grade) for cell in columns.values()] for grade in audit.grades)]
    best = [" ".join(f"{angle:.3f}" for angle in grade.best_angles_deg) for grade in audit.grades]
    return [
        f"{left}  {right}".rstrip() for left, right in zip(aligned(rows), ["best angles (deg)", *best], strict=True)
    ]


def _pulse_lines(audit: Audit, gaining: list[Grade]) -> Iterator[str]:
    """A gain may rest on a pulse that the converter cannot make."""
    own = min(grade.narrowest_deg for grade in audit.grades if not math.isnan(grade.narrowest_deg))
    best = min((grade.best_narrowest_deg for grade in gaining), default=math.inf)
    if best < 0.95 * own < math.inf and not audit.sweep.min_pulse:
        yield (
            f"The best patterns have pulses down to {best:.3f} deg, and its own down to {own:.3f} deg. "
            f"If the converter has a minimum, set {'min_pulse in the config' if audit.has_config else '--min-pulse'}."
        )


def _closing_lines(audit: Audit) -> Iterator[str]:
    grades, gap = audit.grades, audit.sweep.gap
    name = "J" if audit.sweep.objective == RIPPLE else "the cost"
    faulty = sum(bool(grade.faults) for grade in grades)
    yield f"{len(audit.entries)} of {len(grades)} rows graded; {faulty} with a fault."
    if cheaper := [grade for grade in grades if grade.true_m and not grade.keeps_limits and math.isnan(grade.gain)]:
        yield f"There is no gain in {lines_of(grades, cheaper)}: no pattern was found that keeps the limits for less."
    if graded := [grade for grade in grades if not math.isnan(grade.gain)]:
        best, gaining = max(graded, key=lambda grade: round(grade.gain, 8)), [g for g in graded if g.gain > gap]
        yield (
            f"{len(gaining)} row(s) can save more than {100 * gap:g} % of {name} by taking the best pattern; "
            f"the most is {_gain(best)}, at m = {best.true_m:.4f}."
        )
        room = percent(max(grade.room for grade in graded))
        yield f"No row above m = 0 can save more than {room} of {name} with any allowed pattern."
        if unproved := [grade for grade in graded if grade.cost and grade.lower_bound <= 0]:
            yield f"No method proved a bound for {lines_of(grades, unproved)}, so the room is all of {name}."
        yield from _pulse_lines(audit, gaining)


def heading_lines(audit: Audit) -> list[str]:
    """What is known before the search starts."""
    return [*reading_lines(audit), *purpose_lines(audit)]


def grade_lines(audit: Audit) -> list[str]:
    faults = [f"FAULT line {grade.line}: {fault}" for grade in audit.grades for fault in grade.faults]
    return [*_table_lines(audit), *faults, *_closing_lines(audit)]


def audit_data(audit: Audit) -> dict[str, object]:
    choice, purpose = audit.choice, audit.purpose
    rows = [
        {key: None if isinstance(value, float) and not math.isfinite(value) else value for key, value in row.items()}
        for row in map(asdict, audit.grades)
    ]
    return {
        "reading": asdict(choice.reading),
        "array": choice.candidate.name,
        "taken": taken_words(audit),
        "confirmed_by": [] if doubt_of(audit) else list(choice.reasons),
        "converter": audit.sweep.describe(),
        "objective": audit.sweep.objective.name,
        "inferred": audit.inferred,
        "eliminated": sorted({order for orders in purpose.eliminated.values() for order in orders}),
        "held": [
            {key: value for key, value in asdict(hold).items() if key != "rows"} | {"row_count": len(hold.rows)}
            for hold in purpose.holds
        ],
        "min_pulse_deg": math.degrees(purpose.min_pulse) or None,
        "notes": heading_lines(audit),
        "rows": rows,
    }
