"""Text as a spreadsheet saves it: any usual separator, and decimal points or commas."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from opptable.audit.read.document import Document, Rows, Sheet
from opptable.audit.read.limits import CONTAINER
from opptable.text import decimal

_SEPARATORS = ";\t|, "
_BLANKS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "x")
_RUN_TOGETHER = re.compile(r"[-+.,;|\s]*+\d[-+.,;|\s\deE]*+")


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS or not cell.strip("-–—*/_ ")


def number(cell: str) -> float | None:
    """With a decimal point or comma. Neither is taken to group thousands."""
    text = cell.lstrip("'").removesuffix("°").replace(",", ".")
    value = decimal(text.removesuffix("%"))
    if value is None or abs(value) > 1e100:
        return None
    return float(value / 100 if text.endswith("%") else value)


def is_run_together(cell: str) -> bool:
    """As numbers are under the wrong separator."""
    return number(cell) is None and bool(_RUN_TOGETHER.fullmatch(cell))


def is_data(cells: list[str], least: int = 2) -> bool:
    """Whether it has `least` numbers, and more numbers than words."""
    numbers = sum(number(cell) is not None for cell in cells)
    words = sum(not is_blank(cell) for cell in cells) - numbers
    return numbers >= least and numbers > words and not any(map(is_run_together, cells[:4]))


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines: Iterator[str] = io.StringIO(text)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for cells in reader:
        if any(cell.strip() for cell in cells):
            yield reader.line_num, cells


def _rows_of_numbers(sample: str, separator: str) -> int:
    try:
        rows = itertools.islice(_split(sample, separator), 500)
        return sum(is_data([cell.strip() for cell in cells[:200]]) for _, cells in rows)
    except csv.Error:
        return 0


def read_sheet(document: Document, text: str) -> None:
    """By the separator that gives the most rows of numbers."""
    separator = max(_SEPARATORS, key=lambda trial: _rows_of_numbers(text[: 2**18], trial))
    document.budget.spend(text.count(separator) if separator != " " else sum(1 for _ in re.finditer(r"\S\s", text)))
    rows: Rows = []
    try:
        for line, cells in _split(text, separator):
            document.budget.spend(CONTAINER)
            rows.append((line, [cell.strip() for cell in cells]))
    except csv.Error:
        rows = []
    document.sheets.append(Sheet("", rows))
