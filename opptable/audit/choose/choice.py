"""The one reading that is graded, or the reason that there is none."""

from dataclasses import replace

import numpy as np

from opptable.audit.choose import questions
from opptable.audit.choose.candidate import Candidate
from opptable.audit.choose.evidence import Choice, Context
from opptable.audit.choose.reading import NUMBERINGS, SYMMETRIES, level_counts
from opptable.audit.choose.search import Flaws, all_candidates, best_choices
from opptable.audit.read.document import Document
from opptable.audit.request import Request
from opptable.config.load import MOST_ROWS
from opptable.errors import InputError
from opptable.scales import ANGLE_UNITS, M_SCALES

CONVENTIONS = ("angles", "turn", "levels", "m_scale", "m_unit", "symmetry", "numbering")
_ALLOWED = {"angles": (*ANGLE_UNITS,), "m_scale": (*M_SCALES,), "symmetry": SYMMETRIES, "numbering": NUMBERINGS}
_SMALLEST_TABLE = 6


def _check_given(source: str, given: dict[str, str]) -> None:
    for key, allowed in _ALLOWED.items():
        if key in given and given[key] not in allowed:
            raise InputError(f"{source}: {key} is '{given[key][:40]}'. Use one of: {', '.join(allowed)}.")


def _check_levels(source: str, candidate: Candidate) -> None:
    """A level that is missing or not whole would be read as another."""
    if candidate.levels is None:
        return
    counts = (~np.isnan(candidate.angles)).sum(axis=1)
    needed = np.where(counts, counts + (candidate.levels.shape[1] > candidate.angles.shape[1]), 0)
    is_whole = np.logical_and.accumulate(candidate.levels == candidate.levels.round(), axis=1)
    for row in np.flatnonzero(is_whole.sum(axis=1) < needed)[:1]:
        raise InputError(
            f"{source}:{candidate.lines[row]}: it needs a whole-numbered level for each angle. "
            "Correct the level columns."
        )


def _nothing(document: Document, candidates: list[Candidate], flaws: Flaws, context: Context) -> InputError:
    source, usual = document.source, [each for each in candidates if not each.doubts - context.given.keys()]
    if flaws:
        return InputError(flaws[0][1])
    for candidate in usual[:1]:
        _check_levels(source, candidate)
        given = document.stated | candidate.stated | context.given
        counts = dict.fromkeys(count for symmetry in SYMMETRIES for count in level_counts(candidate, symmetry))
        if given.get("levels", "2") not in counts:
            hint = " Other levels than those of a staircase need the columns level_0, level_1, ..."
            hint *= candidate.levels is None
            return InputError(f"{source}: levels is '{given['levels'][:40]}'. Use one of: {', '.join(counts)}.{hint}")
    if document.sheets and not any(
        len(cells) > 1 and any(map(str.isdigit, "".join(cells))) for sheet in document.sheets for _, cells in sheet.rows
    ):
        return InputError(
            f"{source}: it holds no rows of numbers. Save the table as CSV, with m and the angles of one pattern a row."
        )
    if not document.sheets and not document.arrays:
        return InputError(f"{source}: it has no array of numbers. Check that it is the right file; no code is run.")
    largest = sorted(document.arrays, key=lambda array: -array.values.size)[:5]
    shapes = ", ".join(f"{each.name[:40]} ({' x '.join(map(str, each.values.shape))})" for each in largest)
    return InputError(
        f"{source}: its rows are not switching angles that ascend within a quarter or half wave, or not for these "
        f"levels.{f' Its largest arrays are {shapes}.' if shapes else ''} For counts, set --turn to those of a period. "
        "For a flat list, set --columns to the length of a row. Check --angles, --levels and --symmetry, "
        "and name the columns m, alpha1, alpha2, ... in a header."
    )


def _check_conventions(candidates: list[Candidate], document: Document, request: Request, context: Context) -> None:
    """Raises InputError if the conventions that are set rule out the reading that gives the file's m."""
    free = replace(context, given={key: text for key, text in context.given.items() if key not in CONVENTIONS})
    unstated = [replace(each, stated={}) for each in candidates if each.ms]
    if free.given == context.given and not any(each.stated for each in candidates):
        return
    for choice in best_choices(unstated, replace(document, stated={}), replace(free, voltages=()))[0]:
        given = next(each.stated for each in candidates if each.name == choice.candidate.name) | context.given
        if choice.match and (error := questions.overruled(choice, given, request)):
            raise error


def _the_one(found: list[Choice], document: Document, request: Request, context: Context) -> Choice:
    """A table whose angles do not give its m is graded only if the scale of that m is set."""
    has_scale = "m_scale" in document.stated | found[0].candidate.stated | context.given
    sound = [choice for choice in found if not choice.is_contradicted]
    doubtful = [choice for choice in found if choice.is_contradicted]
    if doubtful and (not sound or (has_scale and not found[0].points)):
        if len(doubtful) > 1 or not has_scale:
            raise questions.contradicted(doubtful, request, context)
        return doubtful[0]
    if len(found := found if found[0].points else sound) > 1:
        raise questions.several(found, request, context)
    return found[0]


def _note_others(document: Document, choice: Choice, weaker: list[Choice], flaws: Flaws) -> None:
    names = [other.candidate.name for other in weaker if other.is_usual and min(other.candidate.angles.shape) > 1]
    if names := list(dict.fromkeys(names)):
        document.note(f"Its other arrays of ascending numbers are not confirmed as tables: {', '.join(names[:8])}.")
    for size, flaw in flaws[:3]:
        if size >= max(_SMALLEST_TABLE, choice.candidate.angles.size / 2):
            document.note(f"A part that is not graded could not be read: {flaw}")


def choose(document: Document, request: Request, context: Context, axis: tuple[float, ...] = ()) -> Choice:
    """`axis` holds the degrees of the config's second axis. Raises InputError, naming the options still needed."""
    candidates, flaws = all_candidates(document, request, axis)
    for stated in (document.stated, *(candidate.stated for candidate in candidates)):
        _check_given(document.source, stated | context.given)
    found, weaker = best_choices(candidates, document, context)
    if not any(choice.match for choice in found) and (not found or any(choice.m for choice in found)):
        _check_conventions(candidates, document, request, context)
    if not found or (
        flaws and not found[0].points and flaws[0][0] >= max(each.candidate.angles.size for each in found)
    ):
        raise _nothing(document, candidates, flaws, context)
    choice = _the_one(found, document, request, context)
    candidate = choice.candidate
    if candidate.has_unread or (choice.m and np.isinf(choice.m.values).any()):
        raise InputError(candidate.flaw or flaws[0][1])
    _check_levels(document.source, candidate)
    if len(candidate.angles) > MOST_ROWS:
        raise InputError(f"{document.source}: it has more than {MOST_ROWS:,} rows. Split it.")
    _note_others(document, choice, weaker, flaws)
    return choice
