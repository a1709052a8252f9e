"""All of an audit that needs no search: the reading, what the table was made for, and each row's own figures."""

import math
from dataclasses import dataclass, replace

import numpy as np

from opptable.audit.choose.choice import choose
from opptable.audit.choose.evidence import Choice, Context
from opptable.audit.choose.reading import waves_of
from opptable.audit.measure import Entry, Grade, entry_of, form_fault, measured, solver_residue, true_m
from opptable.audit.purpose.findings import Purpose, find_purpose
from opptable.audit.read.document import Document
from opptable.audit.read.formats import read_document
from opptable.audit.request import Request
from opptable.audit.rows import Row, rows_of
from opptable.audit.terms import ConfigTerms, OwnTerms, Terms, sweep_of
from opptable.config.schema import Sweep
from opptable.errors import InputError

_INFERRED = ("angles", "levels", "m_scale", "symmetry")


@dataclass(frozen=True)
class Audit:
    """`inferred` names the conventions that came from the numbers, not from an option or the file.

    `entries` holds the rows that can meet rivals, by their index in `grades`. With a config, `purpose` binds no rival.
    """

    sweep: Sweep
    choice: Choice
    inferred: tuple[str, ...]
    purpose: Purpose
    has_config: bool
    notes: tuple[str, ...]
    grades: list[Grade]
    entries: dict[int, Entry]


def _context(document: Document, request: Request, sweep: Sweep | None) -> Context:
    """Options overrule what the file states. A config for half waves grades quarter waves too."""
    context = Context(dict(request.options), document.constants, has_m=request.has_m)
    if not sweep:
        return context
    given = {"levels": str(sweep.levels)} | ({} if sweep.symmetry == "half-wave" else {"symmetry": sweep.symmetry})
    grid = tuple(sweep.point(row)[0] for row in sweep.rows)
    return replace(context, given=given | context.given, voltages=sweep.level_voltages, grid=grid)


def _unused_purpose(source: str, made_for: str) -> list[str]:
    """The note for a table without a config, or an InputError: J says little of a salient machine, and unequal
    levels would be misread.
    """
    advice = "Add --config with the config of its sweep, or with its table."
    if "L_q/L_d" in made_for or "unequal" in made_for or made_for.startswith("at "):
        raise InputError(f"{source}: it is for {made_for}, which audit does not grade without a config. {advice}")
    return [f"It was made for more than it is graded on here: {made_for}. {advice}"] if made_for else []


def _grades(rows: list[Row], terms: Terms, m_factor: float, given: set[str]) -> tuple[list[Grade], dict[int, Entry]]:
    """`given` names the options that are set, or that a config or the file sets."""
    grades, entries, angles = [], {}, {}
    for index, row in enumerate(rows):
        grades.append(Grade(row.line, row.shape.d if row.written else 0, row.m))
        if row.written:
            sweep, angles[index] = terms.of_row(index, row, abs(true_m(row)))
            if fault := form_fault(row, sweep):
                grades[index] = replace(grades[index], faults=(fault,))
            else:
                entries[index] = entry_of(row, sweep, angles[index])
    residue = solver_residue(list(entries.values()))
    for index, entry in entries.items():
        stated = replace(
            entry.problem,
            limits=entry.problem.limits * ("harmonic_limits" in given),
            min_pulse=entry.problem.min_pulse * ("min_pulse" in given),
        )
        grade = measured(entry, stated, m_factor, residue)
        grades[index] = replace(grade, axis_deg=math.nan if (degrees := angles[index]) is None else degrees)
    return grades, entries


def _examined(document: Document, request: Request) -> Audit:
    source, config = document.source, sweep_of(request, document.sweep)
    context = _context(document, request, config)
    try:
        choice = choose(document, request, context, config.axis.degrees if config and config.axis else ())
    finally:  # a missing config would explain any other error
        notes = [] if config else _unused_purpose(source, document.made_for)
    candidate, reading = choice.candidate, choice.reading
    given = document.stated | candidate.stated | context.given
    waves = waves_of(candidate, reading, np.arange(len(candidate.angles)), context.voltages)
    rows = rows_of(source, choice, waves)
    terms: Terms
    if config:
        purpose = find_purpose(waves, rows, ("load", "min_pulse"))
        terms, binding = ConfigTerms(source, config, rows, reading.radians), {"harmonic_limits", "min_pulse"}
    else:
        purpose = find_purpose(waves, rows, given)
        terms, binding = OwnTerms(source, given, purpose, rows), set(given)
    grades, entries = _grades(rows, terms, reading.m_factor, binding)
    for index, orders in purpose.eliminated.items():
        grades[index] = replace(grades[index], eliminated=orders)
    inferred = tuple(key for key in _INFERRED if key not in given and not (key == "angles" and "turn" in given))
    notes = [*document.notes, *candidate.notes, *notes]
    return Audit(terms.sweep, choice, inferred, purpose, bool(config), tuple(notes), grades, entries)


def examine(request: Request) -> Audit:
    """Raises InputError for a file that cannot be read, or can be read in several ways."""
    document = read_document(request.path, request.definitions)
    try:
        return _examined(document, request)
    except InputError as error:
        raise InputError("\n".join([str(error), *(f"note: {note}" for note in document.notes)])) from None
