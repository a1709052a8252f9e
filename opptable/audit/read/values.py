"""Nested lists and structs, as any language has them, become named arrays.

A value is a number, a text, an `Unread`, a NumPy array, a list or a dict of values, or None for a gap.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from opptable.audit.read.document import UNREAD, Array, Document
from opptable.audit.read.limits import CONTAINER, MOST_DEPTH, too_deep
from opptable.audit.read.sheet import is_blank, number

Value = Any
_MOST_FIELDS = 16
"""A longer list of both numbers and lists is a ragged table, not a struct."""


@dataclass(frozen=True)
class Unread:
    """An expression whose value cannot be known without running it."""

    text: str
    line: int = 0
    advice: str = "Correct it."


class Items(list):
    """A list that knows the line on which it starts."""

    def __init__(self, items: list[Value], line: int) -> None:
        super().__init__(items)
        self.line = line


def _is_list(value: Value) -> bool:
    return isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_gap(value: Value) -> bool:
    return value is None or (_is_list(value) and len(value) == 0)


def _number(value: Value) -> float:
    if isinstance(value, str):
        found = number(value)
        return math.nan if is_blank(value) else UNREAD if found is None else found
    if isinstance(value, Unread | dict | list):
        return UNREAD
    return float(value) if value is not None and abs(value) < 1e100 else math.nan


def _is_heading(row: Value) -> bool:
    return isinstance(row, list) and all(isinstance(cell, str) and number(cell) is None for cell in row)


class _Collector:
    def __init__(self, document: Document) -> None:
        self._document = document

    def _depth(self, value: Value, level: int = 0) -> int:
        """The number of axes. Parts may be shared, so each visit is paid for."""
        if isinstance(value, np.ndarray):
            return value.ndim
        if not isinstance(value, list | dict):
            return 0
        if level > MOST_DEPTH:
            raise too_deep(self._document.source)
        self._document.budget.spend(4 + len(value) // 8)
        parts = value.values() if isinstance(value, dict) else value
        return isinstance(value, list) + max((self._depth(part, level + 1) for part in parts), default=0)

    def collect(self, name: str, value: Value) -> None:
        if isinstance(value, dict):
            self._struct(name, value)
        elif isinstance(value, list):
            self._list(name, value)
        elif isinstance(value, np.ndarray) and value.size > 1:
            self._document.budget.spend(value.size)
            values = value.astype(float)
            self._document.add(Array(name or "array", np.where(np.abs(values) < 1e100, values, np.nan)))
        elif isinstance(value, np.ndarray):
            self.collect(name, value.item() if value.size else None)
        elif isinstance(value, int | float | np.number) and math.isfinite(found := _number(value)):
            self._document.constants[name] = found
        elif isinstance(value, str):
            self._document.texts[name] = value

    def _struct(self, name: str, fields: dict[Any, Value]) -> None:
        self._document.budget.spend(CONTAINER + len(fields))
        keys = [number(str(key)) for key in fields]
        if len(keys) > 1 and None not in keys and self._depth(fields) <= 1:  # a look-up by m
            self._list(f"{name}.keys".lstrip("."), keys)
            self._list(name, list(fields.values()))
            return
        for key, value in fields.items():
            self.collect(f"{name}.{key}".lstrip("."), value)

    def _one_by_one(self, name: str, items: list[Value]) -> None:
        for index, item in enumerate(items):
            self.collect(f"{name}[{index}]", item)

    def _is_struct(self, item: Value) -> bool:
        """Also a list whose items differ in kind, such as m and then a list of angles."""
        if not isinstance(item, list):
            return isinstance(item, dict)
        kinds = {self._depth(part) for part in item if not _is_gap(part) and not isinstance(part, Unread)}
        return len(kinds) > 1 and len(item) <= _MOST_FIELDS

    def _list(self, name: str, items: list[Value]) -> None:
        depth = self._depth(items)
        present = [item for item in items if not _is_gap(item)]
        if not present:
            return
        if len(items) == 1 and depth > 2:  # as the double braces of std::array
            self.collect(name, items[0])
        elif self._is_struct(items) and not any(isinstance(item, dict) for item in present):
            self._struct(name, _fields(items))
        elif any(self._is_struct(item) for item in present):
            self._structs(name, items)
        elif depth == 1:
            self._matrix(name, [items], is_vector=True)
        elif depth == 2:
            self._matrix(name, items[_is_heading(items[0]) :], is_vector=False)
        else:
            self._pages(name, items)

    def _structs(self, name: str, items: list[Value]) -> None:
        """Where each is one pattern, each field becomes an array. Otherwise each is a table."""
        structs = [_fields(item) for item in items]
        keys = dict.fromkeys(key for struct in structs for key in struct)
        lists = [[value for value in struct.values() if self._depth(value)] for struct in structs]
        if len(items) == 1 or any(self._depth(value) > 1 for values in lists for value in values):
            self._one_by_one(name, structs)
            return
        self._document.budget.spend(len(keys) * len(items))
        for key in keys:
            column = [struct.get(key) for struct in structs]
            if any(map(_is_list, column)):  # MATLAB does not tell one angle from a list of one
                column = [value if _is_list(value) or value is None else [value] for value in column]
            self.collect(f"{name}.{key}".lstrip("."), column)

    def _pages(self, name: str, items: list[Value]) -> None:
        """Matrices of one shape make a cube, any of whose axes may count the tables."""
        start = len(self._document.arrays)
        self._one_by_one(name, items)
        pages = self._document.arrays[start:]
        is_regular = len(pages) == len(items) and len({page.values.shape for page in pages}) == 1
        if is_regular and not any(page.flaw for page in pages):
            self._document.arrays[start:] = [Array(name or "array", np.stack([page.values for page in pages]))]

    def _matrix(self, name: str, items: list[Value], is_vector: bool) -> None:
        rows = [item if _is_list(item) else [item] for item in items]
        width = max(map(len, rows), default=0)
        self._document.budget.spend(len(rows) * width)
        values = np.full((len(rows), width), np.nan)
        for index, row in enumerate(rows):
            values[index, : len(row)] = [_number(cell) for cell in row]
        if not values.size or (np.isinf(values).all() and not any(isinstance(cell, Unread) for cell in rows[0])):
            return
        lines = () if is_vector else tuple(getattr(row, "line", 0) for row in rows)
        flaw = self._flaw(name, rows, np.isinf(values))
        self._document.add(Array(name or "array", values[0] if is_vector else values, lines, flaw))

    def _flaw(self, name: str, rows: list[Value], unread: np.ndarray) -> str:
        """A column without any number is most likely one of labels, so it is blamed last."""
        if not unread.any():
            return ""
        among_numbers = unread & ~unread.all(axis=0)
        row, column = np.argwhere(among_numbers if among_numbers.any() else unread)[0]
        cell = rows[row][column]
        cell = cell if isinstance(cell, Unread) else Unread(str(cell))
        place = f":{cell.line}:" if cell.line else f": in row {row + 1} of {name or 'the array'},"
        text = " ".join(cell.text.split())[:40]
        return (
            f"{self._document.source}{place} column {column + 1} holds '{text}', which is not a number. {cell.advice}"
        )


def _fields(item: Value) -> dict[Any, Value]:
    """A list has no names for its fields, so they are numbered."""
    if isinstance(item, dict):
        return item
    return {f"field{index}": part for index, part in enumerate(item, 1)} if _is_list(item) else {}


def add_value(document: Document, name: str, value: Value) -> None:
    """Adds the arrays, constants and texts that `value` holds."""
    _Collector(document).collect(name, value)


def cells_of(items: list[Value]) -> list[Value]:
    """A MATLAB cell vector, in which a number beside vectors is a vector of one."""
    if any(isinstance(item, np.ndarray) and item.ndim == 1 for item in items):
        return [np.array([item]) if isinstance(item, int | float) else item for item in items]
    return items


def squeezed(values: np.ndarray) -> Value:
    """MATLAB has two axes at least, even for a number."""
    values = values.squeeze()
    return values if values.ndim else float(values)


def cell_array(cells: list[Value], shape: tuple[int, ...]) -> list[Value]:
    """From its cells, with the first axis running fastest."""
    rows = shape[0]
    if rows in (0, 1, len(cells)):
        return cells_of(cells)
    return [cells[row::rows] for row in range(rows)]
