"""What an audit took from a file, and what it found the table to be made for, in words."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from opptable.audit.examine import Audit
from opptable.audit.measure import Grade
from opptable.audit.purpose.findings import Hold
from opptable.trusted.waveform import phasors

_MOST_NAMED = 8


def listed(numbers: Iterable[int]) -> str:
    return ", ".join(map(str, numbers))


def lines_of(grades: list[Grade], chosen: list[Grade]) -> str:
    """Such as 'lines 2-4, 7'."""
    lines, stretches, is_open = {grade.line for grade in chosen}, list[list[int]](), False
    for grade in grades:
        if grade.line in lines:
            stretches += [] if is_open else [[grade.line, grade.line]]
            stretches[-1][1] = grade.line
        is_open = grade.line in lines
    words = [str(first) if first == last else f"{first}-{last}" for first, last in stretches]
    return f"line{'s' * (len(chosen) > 1)} {', '.join(words[:_MOST_NAMED])}{', ...' * (len(words) > _MOST_NAMED)}"


def taken_words(audit: Audit) -> str:
    choice, reading = audit.choice, audit.choice.reading
    unit = {1.0: "", 100.0: ", in per cent"}.get(reading.m_unit, f", where {reading.m_unit:.10g} stands for 1")
    parts = [choice.candidate.name, choice.candidate.words, f"{len(choice.candidate.angles)} row(s)"]
    m = f"m is from {choice.m.words}{unit}" if choice.m else "it states no m"
    return f"{', '.join(filter(None, parts))}; {m}"


def doubt_of(audit: Audit) -> str:
    """Empty if something confirms the reading."""
    if audit.choice.is_contradicted:
        return "Its angles do not give its m under this reading, so check the options before you trust a grade."
    if not audit.choice.reasons:
        return "Nothing confirms this reading: the numbers state no m, and show no grid, elimination or optimum."
    return ""


def reading_lines(audit: Audit) -> Iterator[str]:
    reading = audit.choice.reading
    unit = f"counts, {reading.turn:.10g} to a period" if reading.turn else reading.angles
    yield f"Read as: angles in {unit}, m on the {reading.m_scale} scale; {audit.sweep.describe()}."
    yield f"Taken: {taken_words(audit)}."
    if doubt := doubt_of(audit):
        yield f"WARNING: {doubt}"
    else:
        yield f"Confirmed: {'; '.join(audit.choice.reasons)}."
    if audit.inferred:
        yield f"This reading fits the numbers best; no option or column set {', '.join(audit.inferred)}."
    if reading.numbering != "centred":
        yield {"from-zero": "Its levels are numbered from zero, which is the lowest."}.get(
            reading.numbering, "Its levels are given as steps: up or down at each angle."
        )
    if reading.symmetry != audit.sweep.symmetry:
        yield "Its rows are quarter waves, and meet the config's half waves."
    yield from audit.notes


def _residue(audit: Audit, indices: list[int]) -> float:
    entries = [(audit.entries[index], audit.grades[index]) for index in indices if index in audit.entries]
    found = [np.abs(phasors(entry.problem, entry.pattern, grade.eliminated)).max() for entry, grade in entries]
    return float(max(found, default=0.0))


def _elimination_lines(audit: Audit) -> Iterator[str]:
    groups: dict[tuple[int, ...], list[int]] = {}
    for index, entry in audit.entries.items():
        orders = audit.grades[index].eliminated
        if orders and not (audit.has_config and set(orders) <= set(entry.problem.orders)):
            groups.setdefault(orders, []).append(index)
    for orders, indices in sorted(groups.items(), key=lambda group: -len(group[1]))[:_MOST_NAMED]:
        is_all = len(indices) == len(audit.entries)
        where = "" if is_all else f" in {lines_of(audit.grades, [audit.grades[index] for index in indices])}"
        yield f"It eliminates the harmonics {listed(orders)}{where}, to a residue of {_residue(audit, indices):.1e}."
    if groups and audit.has_config:
        yield "The config does not ask for that, so the best patterns may give it up. To keep it, add harmonic_limits."


def _hold_line(hold: Hold, count: int) -> str:
    value = f"{hold.value:.4g}{' m' * hold.is_share}"
    kind = f"at or below {value}, which it reaches" if hold.is_limit else f"at {value}"
    return f"It holds harmonic {hold.order} {kind} in {len(hold.rows)} of {count} rows, to within {hold.residue:.1e}."


def purpose_lines(audit: Audit) -> Iterator[str]:
    purpose, grades = audit.purpose, audit.grades
    yield from _elimination_lines(audit)
    if not audit.has_config:
        yield from (_hold_line(hold, len(audit.choice.candidate.angles)) for hold in purpose.holds)
        if purpose.eliminated or purpose.holds:
            yield "Each row's rivals have to do the same. To compare with all patterns, set --harmonic-limits none."
    sound = [grade for grade in grades if grade.keeps_limits and not math.isnan(grade.residue)]
    if sound and (audit.has_config or not (purpose.eliminated or purpose.holds)):
        yield f"It meets the harmonics that are fixed to a residue of {max(grade.residue for grade in sound):.1e}."
    if purpose.single_phase:
        yield f"The load is taken as single-phase, since {purpose.single_phase}. --load overrules that."
    if purpose.min_pulse:
        yield (
            f"Its pulses stop at {math.degrees(purpose.min_pulse):.4g} deg, in {purpose.pulse_rows} row(s), so "
            "those of its rivals have to as well. To lift that, set --min-pulse '0 deg'."
        )
    if dropped := [grade for grade in grades if grade.dropped_pulses]:
        yield f"A pulse of no width is a dropped pulse, and no fault: {lines_of(grades, dropped)}. Rivals may use it."
    if any(grade.phase_lag_deg for grade in grades):
        yield "Its phase is free: each row is moved by the column 'late', so that its fundamental is a sine."
