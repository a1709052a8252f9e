"""All candidates of a document, and the best readings of each array."""

import itertools
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from opptable.audit.choose.arrays import add_numbered_constants, array_candidates, choices
from opptable.audit.choose.blocks import blocks_of
from opptable.audit.choose.candidate import Candidate, Claim
from opptable.audit.choose.columns import block_candidates
from opptable.audit.choose.evidence import STRONG, Choice, Context, weighed
from opptable.audit.choose.periods import usual_turns, with_fitted_turn
from opptable.audit.choose.reading import readings, waves_of
from opptable.audit.choose.steps import with_found_steps
from opptable.audit.read.document import Document
from opptable.audit.read.limits import MOST_VALUES
from opptable.audit.request import Request
from opptable.errors import InputError

MOST_CANDIDATES = 2000
_SETTLED = 4
"""The points that leave no doubt."""
Flaws = list[tuple[int, str]]
"""The errors of what could not be read, each with the number of values that it concerns."""


def _sheet_candidates(document: Document, request: Request, flaws: Flaws) -> list[Candidate]:
    blocks = [(block, sheet) for sheet in document.sheets for block in blocks_of(sheet)]
    sheets, wanted = document.sheets, request.options.get("array")
    if wanted is not None and any(block.name for block, _ in blocks):
        sheets = [sheet for sheet in sheets if sheet.name == wanted]
        if not sheets and not any(block.name == wanted for block, _ in blocks):
            names = [block.name for block, _ in blocks]
            raise InputError(f"{document.source}: it has no '{wanted[:40]}'. {choices(names)}")
        blocks = [(block, sheet) for block, sheet in blocks if block.name == wanted]
    found = []
    for block, _ in blocks:
        size = sum(len(cells) for _, cells in block.rows)
        try:
            candidates, flaw = block_candidates(document, block, request)
        except InputError as error:
            candidates, flaw = [], str(error)
        found += candidates
        flaws += [(size, flaw)] * bool(flaw)
    read = {candidate.name for candidate in found}
    flaws += [(MOST_VALUES, sheet.flaw) for sheet in sheets if sheet.flaw and sheet.name not in read]
    return found


def all_candidates(document: Document, request: Request, axis: tuple[float, ...]) -> tuple[list[Candidate], Flaws]:
    """`axis` holds the degrees of the config's second axis, if it has one."""
    wanted = request.options.get("array", "")
    flawed = [array for array in document.arrays if array.flaw and (array.name in wanted or not wanted)]
    flaws = [(array.values.size, array.flaw) for array in flawed]
    found = _sheet_candidates(document, request, flaws)
    size = 0
    add_numbered_constants(document)
    for candidate in array_candidates(document, request, axis) if document.arrays else ():
        found.append(candidate)
        size += candidate.angles.size
        if len(found) > MOST_CANDIDATES or size > 8 * MOST_VALUES:
            largest = sorted(document.arrays, key=lambda array: -array.values.size)
            raise InputError(
                f"{document.source}: its arrays can be laid out in too many ways to try them all. "
                f"{choices([array.name for array in largest])} For a flat one, set --columns too."
            )
    return [candidate for candidate in found if len(candidate.sample)], sorted(flaws, key=lambda flaw: -flaw[0])


def _could_be_counts(candidate: Candidate) -> bool:
    """Or shares of a period. Other numbers are tried in unusual units only if their layout is a usual one."""
    numbers = candidate.angles[candidate.sample]
    numbers = numbers[np.isfinite(numbers)]
    return not np.any(numbers % 1) or numbers.max() <= 1


def _settles(choice: Choice, all_layouts_tried: bool) -> bool:
    """Whether no more layouts and units need be tried. Without an m, another layout might still find one."""
    if choice.match:
        return choice.points >= _SETTLED
    return all_layouts_tried and choice.points > _SETTLED and not choice.is_contradicted


def _choices(candidates: list[Candidate], document: Document, context: Context) -> list[Choice]:
    """Of one array. The usual layouts and units come first."""
    found: list[Choice] = []
    for turns, are_doubted in itertools.product(((), usual_turns(document.constants)), (False, True)):
        for candidate in candidates:
            if bool(candidate.doubts - context.given.keys()) != are_doubted:
                continue
            if are_doubted and turns and not _could_be_counts(candidate):
                continue
            own = replace(context, given=document.stated | candidate.stated | context.given)
            is_fitted = turns and not are_doubted and not own.given.keys() & {"angles", "turn"}
            for reading in readings(candidate, own.given, with_fitted_turn(candidate, turns) if is_fitted else turns):
                found += filter(None, [weighed(candidate, reading, own, not are_doubted and not turns)])
        if any(_settles(choice, are_doubted) for choice in found):
            break
    if not any(choice.match and choice.match.is_close for choice in found):
        for candidate in [each for each in candidates if not each.doubts - context.given.keys()]:
            own = replace(context, given=document.stated | candidate.stated | context.given)
            for stepped in with_found_steps(candidate, own.given):
                found += filter(None, (weighed(stepped, each, own, False) for each in readings(stepped, own.given, ())))
    return found


def _keep_best(found: list[Choice], merit: Callable[[Choice], float]) -> list[Choice]:
    best = max(map(merit, found))
    return [choice for choice in found if merit(choice) == best]


def _best(found: list[Choice]) -> list[Choice]:
    """Of one array."""
    named = [choice for choice in found if choice.match and choice.match.column.claim is Claim.NAMED]
    found = _keep_best(named or found, lambda choice: choice.points)
    if not found[0].points:
        return found
    found = _keep_best(found, lambda choice: choice.match.share if choice.match else 0)
    least = min(choice.match.miss if choice.match else 0 for choice in found)
    found = [choice for choice in found if not choice.match or choice.match.miss <= 5 * least + 1e-6]
    found = _keep_best(found, lambda choice: choice.is_usual)
    found = _keep_best(found, lambda choice: choice.m is not None)
    found = _keep_best(found, lambda choice: choice.candidate.angles.shape[1])
    if all(choice.candidate.levels is not None and not choice.m for choice in found):
        # Nothing but m could show levels that no row reaches.
        found = _keep_best(found, lambda choice: -(int(choice.reading.levels) // 2))
    return found


def _rows(choice: Choice, context: Context) -> tuple[np.ndarray, float]:
    """The angles and the fundamental of each pattern, and their rounding."""
    candidate = choice.candidate
    waves = waves_of(candidate, choice.reading, np.arange(len(candidate.angles)), context.voltages)
    width = int(waves.counts.max())
    rows = np.column_stack([waves.angles[:, :width], waves.m / (4 * width)])[waves.counts > 0]
    return rows, 2 * float(waves.errors.max()) + 1e-4 * bool(choice.reading.turn) + 1e-7


def distinct(found: list[Choice], context: Context) -> list[Choice]:
    """Without those whose every pattern another one has too: in another unit, or as a part or a page of it."""
    if len(found) < 2:
        return found
    rows = {choice: _rows(choice, context) for choice in found}
    kept = list(found)
    for choice in sorted(found, key=lambda choice: (choice.points, len(rows[choice][0]), -found.index(choice))):
        own, error = rows[choice]
        others = [rows[other] for other in kept if other is not choice and rows[other][0].shape[1] == own.shape[1]]
        if others and not choice.candidate.has_unread:
            distances, _ = KDTree(np.unique(np.vstack([each for each, _ in others]), axis=0)).query(own, p=np.inf)
            if distances.max() <= min(max(error, *(each for _, each in others)), 2e-4):
                kept.remove(choice)
    return kept


def _along_one_axis(found: list[Choice]) -> list[Choice]:
    """Of the pages of a cube, those that are cut along the same axis as its best."""
    cuts: dict[str, str] = {}
    kept = []
    for choice in sorted(found, key=lambda choice: (-choice.points, -len(choice.candidate.angles))):
        page = re.fullmatch(r"(.*)\[((?::,)*)\d+\]", choice.candidate.name)
        if not page or cuts.setdefault(page[1], page[2]) == page[2]:
            kept.append(choice)
    return [choice for choice in found if choice in kept]


def _is_outweighed(choice: Choice, found: list[Choice]) -> bool:
    """A row or two without an m, such as a solver's starting point, beside a whole table."""
    has_m = choice.m and (choice.m.claim is Claim.NAMED or (choice.match and choice.m.claim is Claim.PRESUMED))
    is_slight = len(choice.candidate.angles) < 3 and not has_m
    return is_slight and any(other.points >= _SETTLED and len(other.candidate.angles) >= 3 for other in found)


def best_choices(
    candidates: list[Candidate], document: Document, context: Context
) -> tuple[list[Choice], list[Choice]]:
    """Those that are left to choose from, and those of the arrays that far less speaks for."""
    by_name: dict[tuple[str, str], list[Candidate]] = {}
    for candidate in candidates:
        by_name.setdefault((candidate.name, candidate.part), []).append(candidate)
    found = []
    for own in by_name.values():
        if possible := _choices(own, document, context):
            found += _best(possible)
    found = _along_one_axis(found)
    enough = min(STRONG, max((choice.points for choice in found), default=0))
    left = [choice for choice in found if choice.points >= enough and not _is_outweighed(choice, found)]
    return distinct(left, context) if enough else left, [choice for choice in found if choice not in left]
