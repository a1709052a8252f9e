"""The named arrays of a source or data file, and the sheet that they make together."""

import itertools
import re
from dataclasses import dataclass, replace

from opptable.audit.sheet import Rows, Sheet, number
from opptable.errors import InputError

MOST_CELLS = 2**22
_M = r"m|ma|mi|ms|mod|modindex|modulation|modulationindex"
_LEVELS, _ANGLES = r"level|position", r"angle|alpha|alfa|theta"


@dataclass(frozen=True)
class Array:
    """A vector is one row. The cells are text, so that only those of a chosen array can be at fault."""

    name: str
    rows: Rows

    @property
    def cells(self) -> list[str]:
        return [cell for _, cells in self.rows for cell in cells]

    @property
    def is_vector(self) -> bool:
        return len(self.rows) == 1 or all(len(cells) == 1 for _, cells in self.rows)

    @property
    def is_m(self) -> bool:
        words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", self.name.rpartition(".")[2])
        return self.is_vector and any(re.fullmatch(_M, word.lower()) for word in words) and not self.holds(_ANGLES)

    def holds(self, rule: str) -> bool:
        return bool(re.search(rule, self.name.lower()))

    def in_rows_of(self, width: int) -> "Array":
        lines, cells = [line for line, cells in self.rows for _ in cells], self.cells
        return replace(self, rows=[(lines[i], cells[i : i + width]) for i in range(0, len(cells), width)])

    def transposed(self) -> "Array":
        columns = itertools.zip_longest(*(cells for _, cells in self.rows), fillvalue="")
        return replace(self, rows=[(index, list(cells)) for index, cells in enumerate(columns, 1)])

    def ascending_share(self) -> float:
        """Of the rows, leaving out a first cell that may be m."""
        rows = [[x for cell in cells[1:] if (x := number(cell)) is not None] for _, cells in self.rows[:200]]
        return sum(row == sorted(row) for row in rows) / len(rows)


def too_many_cells(source: str) -> InputError:
    return InputError(f"{source}: it holds more than {MOST_CELLS:,} values. Put the table into a file of its own.")


def named(source: str, arrays: list[Array], names: str) -> list[Array]:
    found = {array.name: array for array in arrays}
    for name in (wanted := [name.strip() for name in names.split(",")]):
        if name not in found:
            raise InputError(f"{source}: it has no '{name[:40]}'. {choices(arrays)}")
    return [found[name] for name in wanted]


def choices(arrays: list[Array]) -> str:
    return f"Set --array to one of: {', '.join(array.name[:40] for array in arrays[:20])}."


def _angles(source: str, arrays: list[Array], are_named: bool) -> Array:
    """The one matrix, or else vectors that are its columns."""
    vectors = [array for array in arrays if array.is_vector]
    matrices = [array for array in arrays if not array.is_vector]
    if not are_named:
        vectors = [array for array in vectors if re.search(rf"(?i)({_ANGLES}|\ba)_?\d+(_\w+)?$", array.name)]
        vectors.sort(key=lambda array: int(re.findall(r"\d{1,9}", array.name)[-1]))
    if not matrices and len(vectors) > 1 and len({len(array.cells) for array in vectors}) == 1:
        return Array(vectors[0].name, [(1, array.cells) for array in vectors]).transposed()
    for candidates in ([a for a in arrays if a.holds(_ANGLES)], matrices, arrays):
        if len(candidates) == 1:
            return candidates[0]
        if candidates:
            raise InputError(f"{source}: several arrays could hold the angles. {choices(candidates)}")
    raise InputError(f"{source}: it has no array of angles. Check that it is the right file.")


def _by_pattern(source: str, array: Array, count: int | None, width: int | None) -> Array:
    """With one row for each of `count` patterns, if that is known."""
    size = len(array.cells)
    if width or (array.is_vector and count):
        if size % (width or count or 1):
            raise InputError(f"{source}: the {size} values of {array.name} do not fill its rows. Check --columns.")
        return array.in_rows_of(width or size // (count or 1))
    if array.is_vector:
        if (row := array.in_rows_of(size)).ascending_share() < 1:
            raise InputError(f"{source}: {array.name} is one long list. Set --columns to the length of a row.")
        return row
    if len({len(cells) for _, cells in array.rows}) > 1:
        return array
    turned = array.transposed()
    if count and (len(array.rows) == count) != (len(turned.rows) == count):
        return array if len(array.rows) == count else turned
    return turned if array.ascending_share() < 0.5 < turned.ascending_share() and len(array.rows) > 2 else array


def sheet_of_arrays(source: str, arrays: list[Array], names: str | None, width: int | None, has_m: bool) -> Sheet:
    """The angles, with a vector of m and a matrix of levels if the names show any that fit."""
    seen: dict[str, int] = {}
    for index, array in enumerate(arrays):  # as in the two arms of an #if
        seen[array.name] = seen.get(array.name, 0) + 1
        arrays[index] = replace(array, name=array.name + f"#{seen[array.name]}" * (seen[array.name] > 1))
    arrays = [array for array in arrays if len(array.cells) > 1 or array.is_m]
    chosen = named(source, arrays, names) if names else []
    ms, levels = (
        [*filter(test, chosen)] or [*filter(test, arrays)] for test in (lambda a: a.is_m, lambda a: a.holds(_LEVELS))
    )
    rest = [a for a in chosen if a not in ms + levels]
    numeric = [a for a in arrays if a not in ms + levels and any(number(cell) is not None for cell in a.cells[:99])]
    angles = _angles(source, rest or numeric or [a for a in arrays if a not in ms + levels], bool(rest))
    ms = [m for m in ms if has_m and len(m.cells) and len(angles.cells) % len(m.cells) == 0]
    if len(ms := [m for m in ms if len(m.cells) > 1] or ms[: len(ms) * angles.is_vector]) > 1:
        raise InputError(f"{source}: several arrays could hold m. Name one too: --array {angles.name},{ms[0].name}")
    rows = _by_pattern(source, angles, len(ms[0].cells) if ms else None, width).rows
    m = ms[0].cells if ms and len(ms[0].cells) == len(rows) else None
    size, group = max(len(cells) for _, cells in rows), angles.name.rpartition(".")[0]
    levels = [a for a in levels if a.name.rpartition(".")[0] == group]
    levels = [a for a in levels if len(a.cells) % len(rows) == 0 and abs(len(a.cells) // len(rows) - size) <= 1]
    if len(levels) > 1:
        raise InputError(
            f"{source}: several arrays could hold the levels. Name one too: --array {angles.name},{levels[0].name}"
        )
    steps = [cells for _, cells in _by_pattern(source, levels[0], len(rows), None).rows] if levels else [[]] * len(rows)
    header = [f"level{i}" for i in range(len(steps[0]))] + (["m"] + [f"a{i + 1}" for i in range(size)] if m else [])
    return Sheet(source, header, [(line, steps[i] + ([m[i]] if m else []) + own) for i, (line, own) in enumerate(rows)])
