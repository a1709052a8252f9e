"""The ways in which an array may hold a table: which way its patterns run, and which of its columns are angles."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from opptable.audit.choose.candidate import Candidate, Claim, MColumn, are_small_integers, is_ramp, without_padding
from opptable.audit.choose.steps import signed
from opptable.audit.purpose.elimination import runs
from opptable.audit.read.document import Array
from opptable.audit.request import Request
from opptable.config.keys import MOST_D
from opptable.errors import InputError
from opptable.trusted.numeric import Floats

MOST_ANGLES = 2 * MOST_D + 1
_HIGHEST_M = 1.35


@dataclass(frozen=True, eq=False)
class Shape:
    """An array with one pattern in each row. `options` and `doubts` are those of a Candidate."""

    values: Floats
    words: str
    options: dict[str, str]
    doubts: frozenset[str] = frozenset()


def _doubts(**reasons: bool) -> frozenset[str]:
    return frozenset(key for key, holds in reasons.items() if holds)


def _ascend(values: Floats) -> bool:
    """Whether most rows do."""
    with np.errstate(invalid="ignore"):
        return bool(np.mean(~(np.diff(without_padding(values[:200])) < 0).any(axis=1)) > 0.5)


def _matrix_shapes(values: Floats, counts: set[int]) -> Iterator[Shape]:
    rows, columns = values.shape
    if (rows in counts) != (columns in counts):
        is_across = columns in counts
    else:
        is_across = rows > 2 and not _ascend(values[:, 1:]) and _ascend(values.T[:, 1:])
    yield Shape(values, "", {"patterns": "rows"}, _doubts(patterns=is_across))
    yield Shape(
        values.T,
        "a pattern in each column",
        {"patterns": "columns"},
        _doubts(patterns=columns not in counts and not is_across),
    )


def _flat_shapes(values: Floats, counts: set[int], width: int | None) -> Iterator[Shape]:
    """A list that ascends all along is one pattern, or one angle of many, or no table at all."""
    size, rises, falls = len(values), _ascend(values[None, 1:]), _ascend(values[None, ::-1])
    named = {size // count for count in counts if size % count == 0}
    usual = {width} if width else named or {size, *[1] * (rises or falls)}
    for length in [width] if width else [each for each in range(1, min(size, MOST_ANGLES + 3) + 1) if size % each == 0]:
        options, is_odd = {"columns": str(length), "patterns": "rows"}, length not in usual
        if length in (1, size):
            words = "" if length == size else "one angle for each pattern"
            yield Shape(values.reshape(-1, length), words, options, _doubts(columns=is_odd))
        elif not (is_odd and (rises or falls)):
            yield Shape(values.reshape(-1, length), f"in rows of {length}", options, _doubts(columns=is_odd))
            words, doubts = f"as {length} columns, one after the other", _doubts(columns=is_odd, patterns=not named)
            yield Shape(values.reshape(length, -1).T, words, options | {"patterns": "columns"}, doubts)


def shapes(array: Array, counts: set[int], request: Request) -> Iterator[Shape]:
    """`counts` are the lengths of the vectors that are named m."""
    values, width = array.values, int(request.options.get("columns", 0))
    if width and (values.ndim == 1 or values.shape[1] != width):
        values = values[~np.isnan(values)]
        found = _flat_shapes(values, counts, width) if len(values) and len(values) % width == 0 else iter(())
    else:
        found = _flat_shapes(values, counts, None) if values.ndim == 1 else _matrix_shapes(values, counts)
    wanted = request.options.get("patterns")
    return (shape for shape in found if wanted in (None, shape.options["patterns"]))


def _asked_columns(request: Request) -> list[int] | None:
    if (text := request.options.get("angle_columns")) is None:
        return None
    if not (found := re.fullmatch(r"\s*([1-9]\d{0,3})\s*(?:-\s*([1-9]\d{0,3})\s*)?", text)):
        raise InputError(f"--angle-columns is '{text[:40]}'. Give the first and the last, counted from 1, as in 2-4.")
    first, last = int(found[1]) - 1, int(found[2] or found[1]) - 1
    return list(range(first, last + 1) if first <= last else range(first, last - 1, -1))


def _windows(values: Floats, is_guess: bool) -> Iterator[list[int]]:
    """Neighbouring columns that ascend. Up to three before them and two after them may do so by chance.

    Where the length of a row `is_guess` already, nearly all of it has to be angles.
    """
    width = values.shape[1]
    yield from (list(range(start, width)) for start in range(min(width, 2)))
    sample = without_padding(values[:: 1 + len(values) // 200])
    with np.errstate(invalid="ignore"):
        rises = np.mean(~(np.diff(sample) < 0), axis=0) > 0.5
    for run in sorted(runs(rises), key=lambda run: run.start - run.stop)[:4]:
        first, end = int(run.start), int(run.stop) + 1
        for start in range(first, first + 4):
            for stop in range(end, end - 3, -1):
                is_most = start <= 2 and stop >= width - 1
                if stop - start >= (1 if width <= 3 else 2) and (is_most or not is_guess):
                    yield list(range(start, stop))
        start = first + (end - first) % 2
        if end - start >= 4 and not is_guess:  # a whole period: its second half repeats the first
            yield list(range(start, (start + end) // 2))
    if not is_guess:  # a staircase may be written from its top
        yield from (list(range(width - 1, start - 1, -1)) for start in range(min(width - 1, 2)))


def could_be_m(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return len(known) > 0 and bool(np.all((known >= 0) & (known <= _HIGHEST_M)))


def _is_usual(values: Floats, columns: list[int], has_m: bool) -> bool:
    """All columns, or all but a first one of m or of the rows' numbers."""
    width, first = values.shape[1], values[:, 0]
    if columns == list(range(width)):
        return not (has_m and width > 1 and is_ramp(first))
    return has_m and columns == list(range(1, width)) and (could_be_m(first) or is_ramp(first))


def _other_columns(values: Floats, columns: list[int], is_usual: bool, kind: str) -> tuple[MColumn, ...]:
    others = [column for column in range(values.shape[1]) if column not in columns][:12]
    claim = Claim.PRESUMED if is_usual and could_be_m(values[:, 0]) else Claim.NONE
    return tuple(MColumn(f"{kind} {column + 1}", values[:, column], claim) for column in others)


def line_numbers(lines: tuple[int, ...], count: int) -> tuple[int, ...]:
    """Where the patterns do not stand line by line, they are counted."""
    return lines if len(set(lines)) == len(lines) == count and min(lines) > 0 else tuple(range(1, count + 1))


def _added_up(candidate: Candidate) -> Iterator[Candidate]:
    """If all rows have the same sum, they may be the times from edge to edge, of which the last ends the span."""
    times = candidate.angles
    if min(times.shape) < 3 or not (np.isfinite(times) & (times > 0)).all():
        return
    ends = np.cumsum(times, axis=1)
    if np.ptp(ends[:, -1]) <= 2e-3 * ends[0, -1]:
        words = ", ".join(filter(None, [candidate.words, "as the times from edge to edge"]))
        yield replace(candidate, words=words, angles=ends[:, :-1], doubts=candidate.doubts | {"times between edges"})


def candidates_of(array: Array, shape: Shape, request: Request) -> Iterator[Candidate]:
    """With the array's other columns as their possible m."""
    values, asked, seen = shape.values, _asked_columns(request), list[list[int]]()
    width, kind = values.shape[1], "row" if shape.words.endswith("each column") else "column"
    everything = [list(range(width))]
    for columns in [asked] if asked else _windows(values, "columns" in shape.doubts) if request.has_m else everything:
        if columns in seen or max(columns) >= width or len(columns) > MOST_ANGLES:
            continue
        seen.append(columns)
        angles, is_usual = without_padding(values[:, columns]), _is_usual(values, columns, request.has_m)
        if are_small_integers(angles):
            continue
        span = f"{columns[0] + 1}-{columns[-1] + 1}"
        used = int(np.flatnonzero(~np.isnan(angles).all(axis=0)).max()) + 1
        taken = f"the angles in {kind}s {columns[0] + 1}-{columns[used - 1] + 1}"
        words = [shape.words, taken if used < width else ""]
        candidate = Candidate(
            array.name,
            ", ".join(filter(None, words)),
            angles,
            line_numbers(array.lines if values is array.values else (), len(values)),
            _other_columns(values, columns, is_usual, kind) if request.has_m else (),
            options=shape.options | {"angle_columns": span},
            doubts=shape.doubts | _doubts(angle_columns=not is_usual),
            flaw=array.flaw,
        )
        if is_usual:
            yield from signed(replace(candidate, words=shape.words), values[:, columns])
            yield from _added_up(candidate)
        if not _ascend(angles[~np.isnan(angles).all(axis=1)]):
            continue
        yield candidate
        rest = values[:, max(columns) + 1 :]
        if rest.shape[1] - len(columns) in (0, 1) and are_small_integers(rest) and not np.isnan(rest).all():
            yield replace(candidate, levels=rest, words=f"{candidate.words} and the levels after them")
