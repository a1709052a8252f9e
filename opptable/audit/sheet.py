"""A table of numbers as a spreadsheet saves it: any usual separator, decimal commas, titles and empty rows."""

import csv
import io
import re
from dataclasses import dataclass

from opptable.errors import InputError
from opptable.text import decimal

Rows = list[tuple[int, list[str]]]
MOST_BYTES = 2**25
_SEPARATORS = ";\t|, "
_BLANKS = ("", "nan", "na", "n/a", "#n/a", "-", "null", "none")


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS


def number(cell: str) -> float | None:
    """With a decimal point or comma. No value in such a table reaches 1000, so neither groups thousands."""
    value = decimal(cell.lstrip("'").removesuffix("°").replace(",", "."))
    return None if value is None or abs(value) > 1e100 else float(value)


@dataclass(frozen=True)
class Sheet:
    """`rows` holds (line number, cells). `header` is the line of words above them, or empty."""

    source: str
    header: list[str]
    rows: Rows


def _split(text: str, separator: str) -> Rows:
    if separator == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    return [(line, cells) for line, cells in rows if any(cells)]


def _is_data(cells: list[str]) -> bool:
    """Mostly numbers, and none of them run together, as they do under the wrong separator."""
    numbers = sum(number(cell) is not None for cell in cells)
    glued = any(number(cell) is None and re.fullmatch(r"[-+.,;|\s\d]*\d[-+.,;|\s\deE]*", cell) for cell in cells[:4])
    words = sum(not is_blank(cell) for cell in cells) - numbers
    return numbers >= 2 and numbers > words and not glued


def has_numbers(rows: Rows) -> bool:
    return any(_is_data(cells) for _, cells in rows)


def split_rows(text: str) -> Rows:
    """By the separator that gives the most rows of numbers."""
    sample = text[: 2**18]
    return _split(text, max(_SEPARATORS, key=lambda trial: sum(_is_data(cells) for _, cells in _split(sample, trial))))


def sheet_of_rows(source: str, rows: Rows) -> Sheet:
    data = [index for index, (_, cells) in enumerate(rows) if _is_data(cells)]
    if not data:
        raise InputError(
            f"{source}: it holds no rows of numbers. Save the table as CSV, with m and the angles of one pattern a row."
        )
    column = next(i for i, cell in enumerate(rows[data[0]][1]) if number(cell) is not None)

    def starts_with_number(cells: list[str]) -> bool:
        return column < len(cells) and number(cells[column]) is not None

    # Rows without a pattern, and rows with a typing error, belong to the table too.
    first = data[0]
    while first and starts_with_number(rows[first - 1][1]) and len(rows[first - 1][1]) > 1:
        first -= 1
    last = max(index for index, (_, cells) in enumerate(rows) if index == data[-1] or starts_with_number(cells))
    above = [cells for _, cells in rows[max(first - 2, 0) : first] if sum(map(bool, cells)) > 1]
    if (
        len(above) == 2
        and len(above[0]) == len(above[1])
        and not any(re.search(r"[^\W\d]_?\d", cell) for cell in above[1])
    ):
        above = [[f"{name} ({unit})" for name, unit in zip(*above, strict=True)]]  # a line of names, then one of units
    header = above[-1] if above else []
    return Sheet(source, header, [row for row in rows[first : last + 1] if row[1] != header])
