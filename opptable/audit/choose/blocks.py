"""The blocks of numbers on a sheet, each with its header, and without titles and footers."""

import itertools
import re
from dataclasses import dataclass

from opptable.audit.choose.headings import ANGLE, matching, plain_name
from opptable.audit.read.document import Rows, Sheet
from opptable.audit.read.limits import MOST_VALUES
from opptable.audit.read.sheet import is_blank, is_data, is_run_together, number

_SUMMARY = r"(?i)(average|avg|mean|median|min(imum)?|max(imum)?|sum|total|std\w*|mittel\w*|summe)\W*"


@dataclass(frozen=True)
class Block:
    """`header` has the words above each column, or is empty. It `is_across` if a pattern stands in each column."""

    name: str
    header: list[str]
    rows: Rows
    notes: tuple[str, ...] = ()
    is_across: bool = False


def _is_value(cell: str) -> bool:
    """A number, or a formula that would give one."""
    return cell == "=" or number(cell) is not None


def _has_numbers(cells: list[str]) -> bool:
    return any(map(_is_value, cells))


def _names_angles(cells: list[str]) -> bool:
    return bool(matching([plain_name(cell) for cell in cells], ANGLE))


def _turned(rows: Rows) -> Rows | None:
    """If the names of the angles stand one below the other, at the start of their rows."""
    starts = [next(cell for cell in cells if cell) for _, cells in rows if _has_numbers(cells)]
    numbered = [name for name in map(plain_name, starts) if re.fullmatch(ANGLE, name)]
    if not numbered or len(set(numbered)) < len(numbered) or any(number(cell) is not None for cell in starts):
        return None
    body = [cells for _, cells in rows if _has_numbers(cells)]
    if len(body) * max(map(len, body)) > MOST_VALUES:
        return None
    columns = itertools.zip_longest(*body, fillvalue="")
    return [(index, list(cells)) for index, cells in enumerate(columns, 1) if any(cells)]


def _header(above: list[list[str]]) -> list[str]:
    """From up to two lines: names and then units, or a heading over merged cells and then names."""
    above = [cells for cells in above if sum(map(bool, cells)) > 1 or _names_angles(cells[:1] * (len(above) == 1))]
    if len(above) < 2:
        return above[0] if above else []
    pairs = list(itertools.zip_longest(*above, fillvalue=""))
    if not any(re.search(r"[^\W\d]_?\d", cell) for cell in above[1]):
        is_units = len(above[0]) == len(above[1]) or _names_angles(above[0])
        return [f"{name} ({unit})" if name and unit else name or unit for name, unit in pairs] if is_units else above[1]
    header, heading = [], ""
    for upper, lower in pairs:
        heading = upper or heading
        header.append(f"{lower} ({heading})" if lower and heading else lower or upper)
    return header


def _is_footer(cells: list[str], first: list[str]) -> bool:
    """A word starts it, where the table's `first` row has none; or a word such as 'average'."""
    column, label = next((index, cell) for index, cell in enumerate(cells) if cell)
    if not re.search(r"[^\W\d]{2}", label) or is_blank(label):
        return False
    above = first[column] if column < len(first) else ""
    return bool(re.fullmatch(_SUMMARY, label)) or not above or number(above) is not None


def _block(name: str, rows: Rows, least: int, is_across: bool) -> Block | None:
    data = [index for index, (_, cells) in enumerate(rows) if is_data(cells, least)]
    if not data:
        return None
    column = next(i for i, cell in enumerate(rows[data[0]][1]) if number(cell) is not None)

    def starts_with_number(cells: list[str]) -> bool:
        return column < len(cells) and _is_value(cells[column])

    # Rows without a pattern, and rows with a typing error, belong to the table too.
    first = data[0]
    while first and starts_with_number(rows[first - 1][1]) and len(rows[first - 1][1]) > 1:
        first -= 1
    last = max(index for index, (_, cells) in enumerate(rows) if index == data[-1] or starts_with_number(cells))
    body = [row for row in rows[first : last + 1] if _has_numbers(row[1]) or any(map(is_run_together, row[1]))]
    notes = []
    while len(body) > 1 and _is_footer(body[-1][1], body[0][1]):
        line, cells = body.pop()
        notes.append(f"Line {line} is taken as a footer, since it starts with '{next(filter(None, cells))[:40]}'.")
    header = _header([cells for _, cells in rows[max(first - 2, 0) : first]])
    return Block(name, header, body, tuple(notes[::-1][:3]), is_across)


def _stacked(rows: Rows) -> list[Rows]:
    """A new header of angles starts a new table, unless it only repeats the last."""
    tables: list[Rows] = [[]]
    header, has_data = list[str](), False
    for line, cells in rows:
        if _has_numbers(cells):
            has_data = True
        elif _names_angles(cells) and (words := [cell for cell in cells if cell]) != header:
            tables += [[]] * has_data
            header, has_data = words, False
        tables[-1].append((line, cells))
    return tables


def blocks_of(sheet: Sheet) -> list[Block]:
    """Several on one sheet are numbered: the second is NAME#2."""
    turned = _turned(sheet.rows) if sheet.rows else None
    tables = [turned] if turned else _stacked(sheet.rows)
    least = 2 if any(is_data(cells) for _, cells in turned or sheet.rows) else 1
    found: list[Block] = []
    for index, rows in enumerate(tables, 1):
        name = sheet.name if index == 1 and (sheet.name or len(tables) == 1) else f"{sheet.name or 'table'}#{index}"
        found += filter(None, [_block(name, rows, least, bool(turned))])
    return found
