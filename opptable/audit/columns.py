"""Which column of a sheet is what, and the numbers in them."""

import itertools
import re
from dataclasses import dataclass, replace

import numpy as np

from opptable.audit.sheet import Sheet, is_blank, number
from opptable.config.keys import MOST_D
from opptable.config.load import MOST_ROWS
from opptable.errors import InputError
from opptable.trusted.numeric import Floats

_UNITS = {"deg": r"deg(ree)?s?|°", "rad": r"rad(ian)?s?"}
_M = r"m|ma|mi|m1|mod|modindex|modulation|modulationindex|modulationratio|fundamental"
_ANGLE = r"(switching)?(a|alpha|alfa|angle|ang|theta|phi|α|θ)\d+|(switching)?(angle|alpha|α)"
_LEVEL = r"(level|u|position|switchposition)\d+"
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


@dataclass(frozen=True, eq=False)
class Entry:
    """One row as the file has it. `angles` is empty where it has no pattern."""

    line: int
    m: float | None
    angles: Floats
    levels: Floats | None
    d: float | None


@dataclass(frozen=True)
class Columns:
    """`stated` holds the conventions that the file itself names, by the name of their option."""

    entries: list[Entry]
    stated: dict[str, str]

    def in_degrees(self, turn: float) -> "Columns":
        """From counts, of which a period has `turn`."""
        entries = [replace(entry, angles=entry.angles * (360 / turn)) for entry in self.entries]
        return Columns(entries, self.stated | {"angles": "deg"})


def _name(cell: str) -> str:
    cell = re.sub(r"[(\[].*?[)\]]", "", cell.lower())
    return re.sub(rf"(in)?({'|'.join(_UNITS.values())}|pu)$", "", re.sub(r"[\W_]", "", cell))


def _matching(names: list[str], rule: str) -> list[int]:
    """The columns with such a name, in the order of the numbers that end their names."""
    found = [column for column, name in enumerate(names) if re.fullmatch(rule, name)]
    return sorted(found, key=lambda column: re.sub(r"\D", "", names[column]).zfill(4))


def _values(sheet: Sheet, line: int, cells: list[str], columns: list[int]) -> Floats:
    """The numbers in `columns`; only the last of them may be blank."""
    texts = [cells[column] if column < len(cells) else "" for column in columns]
    while texts and is_blank(texts[-1]):
        texts.pop()
    for column, text in zip(columns, texts, strict=False):
        if number(text) is None:
            raise InputError(
                f"{sheet.source}:{line}: column {column + 1} holds '{text[:40]}', which is not a number. Correct it."
            )
    return np.array([number(text) for text in texts], dtype=float)


def _check_angle_columns(sheet: Sheet, names: list[str], columns: list[int]) -> None:
    """A missing angle would shift all later steps. Only unnamed columns may be unused."""
    columns = [column for column in columns if column < len(names) and re.fullmatch(_ANGLE, names[column])]
    numbers = [int(digits[:9]) for column in columns if (digits := re.sub(r"\D", "", names[column]))]
    for one, other in itertools.pairwise([min(1, *numbers[:1], 1) - 1, *numbers]):
        if other > one + 1:
            raise InputError(f"{sheet.source}: the column of angle {one + 1} is missing. Add it, or number them anew.")
    used = [any(column < len(cells) and not is_blank(cells[column]) for _, cells in sheet.rows) for column in columns]
    if any(used) and not all(used) and "converterlevels" not in names:
        raise InputError(
            f"{sheet.source}: the column {sheet.header[columns[used.index(False)]][:40]} is empty in every row. "
            "Fill it or delete it; formulas count only once the workbook has been saved with their values."
        )


def read_columns(sheet: Sheet, has_m: bool) -> Columns:
    """By the header's names or, where it has no names that we know, with m first and the angles after it."""
    if len(sheet.rows) > MOST_ROWS:
        raise InputError(f"{sheet.source}: it has more than {MOST_ROWS:,} rows. Split it.")
    names = [_name(cell) for cell in sheet.header]
    for name, what in (("saliency", "a salient machine"), ("leveloutputs", "unequal levels")):
        if name in names:
            raise InputError(f"{sheet.source}: it is for {what}, which audit does not grade. Use verify on its table.")
    m, angles, levels, d = (_matching(names, rule) for rule in (_M, _ANGLE, _LEVEL, "d"))
    if not angles or (has_m and not m):
        used = sorted({i for _, cells in sheet.rows for i, cell in enumerate(cells) if number(cell) is not None})
        spare = [i for i in used if i not in (*m, *angles, *levels, *d)]
        if has_m and not m and spare and spare[0] < min(angles, default=spare[0] + 1):
            m = [spare.pop(0)]
        angles = angles or [i for i in spare if i > min(m, default=-1)]
    if not 0 < len(angles) <= 2 * MOST_D + 1:
        raise InputError(
            f"{sheet.source}: it has {len(angles)} columns of angles. Name them alpha1, alpha2, ... in a header."
        )
    _check_angle_columns(sheet, names, angles)
    entries = []
    for line, cells in sheet.rows:
        stated_m, stated_d = (_values(sheet, line, cells, column[:1]) for column in (m if has_m else [], d))
        entries.append(
            Entry(
                line,
                float(stated_m[0]) if len(stated_m) else None,
                _values(sheet, line, cells, angles),
                _values(sheet, line, cells, levels) if levels else None,
                float(stated_d[0]) if len(stated_d) else None,
            )
        )
    stated = {}
    for column, name in enumerate(names):
        if name in _SETTINGS:
            texts = {cells[column].lower() if column < len(cells) else "" for _, cells in sheet.rows}
            if len(texts) > 1:
                raise InputError(
                    f"{sheet.source}: the column {sheet.header[column]} changes between rows. Split the file."
                )
            stated[_SETTINGS[name]] = re.sub(r"^(\d+)[.,]0*$", r"\1", texts.pop())
    if stated.get("harmonic_limits") == "":
        stated["harmonic_limits"] = "none"
    headings = " ".join(sheet.header[i].lower() for i in angles if i < len(names))
    units = [unit for unit, rule in _UNITS.items() if re.search(rule, headings)]
    return Columns(
        entries, {key: text for key, text in stated.items() if text} | ({"angles": units[0]} if len(units) == 1 else {})
    )
