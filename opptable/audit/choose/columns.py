"""The candidates on a sheet: by the names in its header or, without any that we know, as for a bare array."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from opptable.audit.choose.blocks import Block
from opptable.audit.choose.candidate import Candidate, Claim, MColumn, without_padding
from opptable.audit.choose.headings import ANGLE, LEVEL, M, matching, number_in, plain_name, unit_of
from opptable.audit.choose.layouts import MOST_ANGLES, candidates_of, could_be_m, shapes
from opptable.audit.choose.steps import signed
from opptable.audit.read.document import UNREAD, Array, Document, unsaved_formulas
from opptable.audit.read.own import parsed_description
from opptable.audit.read.sheet import is_blank, number
from opptable.audit.request import Request
from opptable.errors import InputError
from opptable.trusted.numeric import Floats

_SETTINGS = {
    "mscale": "m_scale",
    "converterlevels": "levels",
    "polarity": "polarity",
    "symmetry": "symmetry",
    "load": "load",
    "minpulse": "min_pulse",
    "harmoniclimits": "harmonic_limits",
}
"""The columns in which our own CSV states its conventions."""
_PURPOSES = {"saliency": "L_q/L_d: a salient machine", "leveloutputs": "unequal levels"}


def _value(cell: str) -> float:
    found = number(cell)
    return found if found is not None else math.nan if is_blank(cell) else UNREAD


def _at_least(values: Floats, width: int) -> Floats:
    return np.pad(values, ((0, 0), (0, max(width - values.shape[1], 0))), constant_values=np.nan)


class _Columns:
    def __init__(self, document: Document, block: Block, request: Request) -> None:
        self._source, self._block, self._request = document.source, block, request
        width = max(len(block.header), *(len(cells) for _, cells in block.rows))
        document.budget.spend(len(block.rows) * width - sum(len(cells) for _, cells in block.rows))
        self._header = block.header + [""] * (width - len(block.header))
        self._names = [plain_name(cell) for cell in self._header]
        self._values = np.full((len(block.rows), width), np.nan)
        for index, (_, cells) in enumerate(block.rows):
            self._values[index, : len(cells)] = [_value(cell) for cell in cells]
        self._lines = tuple(line for line, _ in block.rows)

    def _texts(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for _, cells in self._block.rows]

    def _flaw(self, unread: np.ndarray, columns: list[int]) -> str:
        if not unread.any():
            return ""
        row, place = np.argwhere(unread)[0]
        line, column, text = self._lines[row], columns[place] + 1, self._texts(columns[place])[row][:40]
        if text.startswith("="):
            return unsaved_formulas(self._source, line, column)
        where = f": in column {line}, entry {column}" if self._block.is_across else f":{line}: column {column}"
        return f"{self._source}{where} holds '{text}', which is not a number. Correct it."

    def _m_column(self, column: int, claim: Claim) -> MColumn:
        heading = self._header[column][:40]
        return MColumn(f"'{heading}'" if heading else f"column {column + 1}", self._values[:, column], claim)

    def _headings(self, columns: list[int]) -> str:
        return " to ".join(dict.fromkeys(f"'{self._header[column][:40]}'" for column in (columns[0], columns[-1])))

    def _stated(self) -> dict[str, str]:
        stated = {}
        for column in [column for column, name in enumerate(self._names) if name in _SETTINGS]:
            if len(texts := {text.lower() for text in self._texts(column)}) > 1:
                raise InputError(
                    f"{self._source}: the column {self._header[column]} changes between rows. Split the file."
                )
            stated[_SETTINGS[self._names[column]]] = re.sub(r"^(\d+)[.,]0*$", r"\1", texts.pop())
        if stated.get("harmonic_limits") == "":
            stated["harmonic_limits"] = "none"
        if (width := number(stated.get("min_pulse", ""))) is not None:
            unit = unit_of([self._header[self._names.index("minpulse")]]).get("angles", "rad")
            stated["min_pulse"] = f"{width!r} {unit}"
        return {key: text for key, text in stated.items() if text}

    def made_for(self) -> str:
        """What our own CSV shows of a load or a limit that only a config can state."""
        purposes = [words for name, words in _PURPOSES.items() if name in self._names]
        descriptions = [self._texts(column)[0] for column in matching(self._names, "(heat)?conditions")]
        if descriptions and "converterlevels" in self._names and not purposes:
            purposes = [parsed_description(descriptions[0])[1]]
        return ", ".join(filter(None, purposes)) or "weighted harmonics" * ("weightedcost" in self._names)

    def _sets_of_angles(self, columns: list[int]) -> list[list[int]]:
        """The names may start anew: for another unit, another solution, or the other half of the edges."""
        sets: list[list[int]] = []
        for column in columns:
            own = number_in(self._names[column])
            lacking = [each for each in sets if own is None or own not in [number_in(self._names[i]) for i in each]]
            (lacking[0].append if lacking else lambda first: sets.append([first]))(column)
        return sets

    def _check_angles(self, columns: list[int], angles: Floats) -> None:
        """A missing angle would shift all later steps."""
        numbers = [found for column in columns if (found := number_in(self._names[column])) is not None]
        for one, other in itertools.pairwise([min([1, *numbers]) - 1, *numbers]):
            if other > one + 1:
                raise InputError(
                    f"{self._source}: the column of angle {one + 1} is missing. Add it, or number them anew."
                )
        empty = np.isnan(angles).all(axis=0)
        if empty.any() and not empty.all() and "converterlevels" not in self._names and "d" not in self._names:
            raise InputError(
                f"{self._source}: the column {self._header[columns[int(empty.argmax())]][:40]} is empty in every row. "
                "Fill it or delete it."
            )
        if len(columns) > MOST_ANGLES:
            raise InputError(
                f"{self._source}: it has {len(columns)} columns of angles, above the limit of {MOST_ANGLES}."
            )

    def _angles(self, sets: list[list[int]]) -> list[tuple[list[int], Floats]]:
        """Sets that fill each other's gaps are one."""
        blocks = [self._values[:, columns] for columns in sets]
        if len(blocks) > 1 and len({block.shape for block in blocks}) == 1:
            filled = np.sum([~np.isnan(block) for block in blocks], axis=0)
            if filled.max() == 1:
                return [(sets[0], np.where(filled, np.nansum(blocks, axis=0), np.nan))]
        return list(zip(sets, blocks, strict=True))

    def _ms(self, taken: list[int], first_angle: int) -> tuple[MColumn, ...]:
        if named := matching(self._names, M):
            return tuple(self._m_column(column, Claim.NAMED) for column in named)
        spare = [i for i in range(len(self._names)) if i not in taken and np.isfinite(self._values[:, i]).any()]
        before = [column for column in spare if column < first_angle and could_be_m(self._values[:, column])]
        return tuple(self._m_column(i, Claim.PRESUMED if [i] == before else Claim.NONE) for i in spare[:24])

    def _named(self, columns: list[int]) -> Iterator[Candidate]:
        levels, d, axis = (matching(self._names, rule) for rule in (LEVEL, "d", "(voltage|current)angle"))
        ms = self._ms([*columns, *levels, *d, *axis], min(columns)) if self._request.has_m else ()
        found = self._angles(self._sets_of_angles(columns))
        for own, angles in found:
            span = f"{own[0] + 1}-{own[-1] + 1}"
            if len(found) > 1 and self._request.options.get("angle_columns", span) != span:
                continue
            self._check_angles(own, angles)
            angles = angles if "converterlevels" in self._names else without_padding(angles)
            is_hole = np.isnan(angles) & np.logical_or.accumulate(~np.isnan(angles[:, ::-1]), axis=1)[:, ::-1]
            others = [*matching(self._names, M)[:1] * self._request.has_m, *levels, *d[:1], *axis[:1]]
            unread = np.column_stack([np.isinf(angles) | is_hole, np.isinf(self._values[:, others])])
            candidate = Candidate(
                self._block.name,
                f"the angles in {self._headings(own)}",
                np.where(is_hole, UNREAD, angles),
                self._lines,
                ms,
                _at_least(self._values[:, levels], len(own)) if levels else None,
                self._values[:, d[0]] if d else None,
                self._values[:, axis[0]] if axis else None,
                unit_of([self._header[column] for column in own]),
                {"angle_columns": span},
                part=span,
                flaw=self._flaw(unread, [*own, *others]),
            )
            yield candidate
            yield from () if levels else signed(candidate, self._values[:, own])

    def _bare(self) -> Iterator[Candidate]:
        """Columns of words are left out, unless --angle-columns counts them."""
        is_kept = np.isfinite(self._values).any(axis=0) | ("angle_columns" in self._request.options)
        named = matching(self._names, M)
        is_kept[named if not self._request.has_m else []] &= "angle_columns" in self._request.options
        kept = np.flatnonzero(is_kept).tolist()
        values = self._values[:, kept]
        flaw = self._flaw(np.isinf(values) & np.isfinite(values).any(axis=0), kept)
        ms = tuple(self._m_column(column, Claim.NAMED) for column in named if self._request.has_m)
        is_flat = values.shape[1] == 1 or (len(values) == 1 and not ms and values.size > 12)
        array = Array(self._block.name, values.ravel() if is_flat else values, self._lines, flaw)
        for shape in shapes(array, {len(values)} if self._header[0] or ms else set(), self._request):
            for found in candidates_of(array, shape, self._request):
                if shape.values.shape != values.shape:
                    yield from [] if ms else [found]
                    continue
                first, last = (kept[int(end) - 1] for end in found.options["angle_columns"].split("-"))
                columns = list(range(min(first, last), max(first, last) + 1))
                if ms and set(named) & set(columns):
                    continue
                span, is_after_m = f"{first + 1}-{last + 1}", bool(ms) and (first, last) == (named[0] + 1, kept[-1])
                is_recast = bool(found.doubts - found.options.keys())  # in a way that no option stands for
                yield replace(
                    found,
                    words=", ".join([f"the angles in columns {span}", *found.words.split(", ")[-1:] * is_recast]),
                    lines=self._lines,
                    ms=ms or found.ms,
                    stated=unit_of([self._header[column] for column in columns]),
                    options=found.options | {"angle_columns": span},
                    doubts=found.doubts - ({"angle_columns"} if is_after_m else set()),
                )

    def flaw(self) -> str:
        has_numbers = np.isfinite(self._values).any(axis=0)
        return self._flaw(np.isinf(self._values) & has_numbers, list(range(len(self._names))))

    def candidates(self) -> Iterator[Candidate]:
        """One heading without a number may stand over merged cells, and so over all the angles."""
        columns = matching(self._names, ANGLE)
        is_merged = len(columns) == 1 and self._header[columns[0] + 1 :][:1] == [""]
        is_merged = is_merged and np.isfinite(self._values[:, columns[0] + 1]).any()
        spans = [f"{each[0] + 1}-{each[-1] + 1}" for each in self._sets_of_angles(columns)]
        is_named = columns and not is_merged and self._request.options.get("angle_columns", spans[0]) in spans
        stated = self._stated()
        for found in self._named(columns) if is_named else self._bare():
            yield replace(
                found,
                words=found.words + ", a pattern in each column" * self._block.is_across,
                stated=found.stated | stated,
                options=({"array": found.name} if found.name else {}) | found.options,
                notes=self._block.notes,
            )


def block_candidates(document: Document, block: Block, request: Request) -> tuple[list[Candidate], str]:
    """And the error for its first cell that should be a number."""
    columns = _Columns(document, block, request)
    document.made_for = document.made_for or columns.made_for()
    return list(columns.candidates()), columns.flaw()
