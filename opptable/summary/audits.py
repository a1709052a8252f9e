"""An audit in words and as data."""

import math
from dataclasses import asdict

from opptable.audit.grade import Audit
from opptable.summary.tables import aligned
from opptable.words import percent


def _figure(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "-"


def audit_lines(audit: Audit) -> list[str]:
    reading, grades = audit.reading, audit.grades
    lines = [f"Read as: angles in {reading.angles}, m on the {reading.m_scale} scale; {audit.sweep.describe()}."]
    if audit.inferred:
        lines.append(f"Only this reading fits the numbers; no option or column set {', '.join(audit.inferred)}.")
    if reading.numbering == "from-zero":
        lines.append("Its levels are numbered from zero, which is the lowest.")
    if audit.eliminated:
        lines.append(
            f"It eliminates the harmonics {', '.join(map(str, audit.eliminated))}, so each row's rivals have to as "
            "well. To compare it with all patterns, set --harmonic-limits none."
        )
    rows = [
        [
            "line",
            "d",
            "m",
            "true m",
            "cost J",
            "WTHD (%)",
            "narrowest (deg)",
            "best J",
            "gain",
            "proved room",
            "best angles (deg)",
        ]
    ]
    rows += [
        [
            str(g.line),
            str(g.d or "-"),
            _figure(g.stated_m, ".6g"),
            _figure(g.true_m, ".6f"),
            _figure(g.cost, ".4e"),
            _figure(g.wthd, ".4g"),
            _figure(g.narrowest_deg, ".3f"),
            _figure(g.best_cost, ".4e"),
            percent(round(g.gain, 8) + 0.0),
            percent(g.room),
            " ".join(f"{angle:.3f}" for angle in g.best_angles_deg),
        ]
        for g in grades
    ]
    lines += [
        f"{left}  {row[-1]}".rstrip() for left, row in zip(aligned([row[:-1] for row in rows]), rows, strict=True)
    ]
    lines += [f"FAULT line {grade.line}: {fault}" for grade in grades for fault in grade.faults]
    graded = [grade for grade in grades if not math.isnan(grade.gain)]
    lines.append(
        f"{len(graded)} of {len(grades)} rows graded; {sum(bool(grade.faults) for grade in grades)} with a fault."
    )
    if graded := [grade for grade in graded if grade.true_m]:  # at m = 0, any ripple at all is a loss of 100 %
        best = max(graded, key=lambda grade: round(grade.gain, 8))
        lines.append(
            f"{sum(grade.gain > audit.sweep.gap for grade in graded)} row(s) can lose more than "
            f"{100 * audit.sweep.gap:g} % of J "
            f"by taking the best pattern; the most is {percent(round(best.gain, 8) + 0.0)}, at m = {best.true_m:.4f}."
        )
        lines.append(
            f"No row above m = 0 can lose more than {percent(max(grade.room for grade in graded))} of J "
            "with any allowed pattern."
        )
    return lines


def audit_data(audit: Audit) -> dict[str, object]:
    rows = [
        {
            key: None if isinstance(value, float) and not math.isfinite(value) else value
            for key, value in asdict(grade).items()
        }
        for grade in audit.grades
    ]
    return {
        "reading": asdict(audit.reading),
        "converter": audit.sweep.describe(),
        "inferred": audit.inferred,
        "eliminated": audit.eliminated,
        "rows": rows,
    }
