"""The arrays of numbers in a MATLAB script, which is read and never run."""

import math
import re

from opptable.audit.arithmetic import evaluated
from opptable.audit.arrays import MOST_CELLS, Array, too_many_cells
from opptable.audit.sheet import Rows, number
from opptable.config.load import MOST_ROWS

_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?(?:^[ \t]*%\}[ \t]*$|\Z)|[%#][^\n]*", re.DOTALL | re.MULTILINE)
_ASSIGNMENT = re.compile(
    r"(?<![\w.])(?P<name>[A-Za-z][\w.]{0,99})[ \t]*(?P<index>\([^()=\n]{0,99}\))?[ \t]*=(?!=)"
    r"(?P<before>[^\[;=\n]*+)(?:\[(?P<body>[^=]*)\](?P<after>[^;,\n]*))?"
)
_JOINED = "\x0b"
"""Stands for the end of a line that goes on."""


def _series(text: str, names: dict[str, float]) -> list[str]:
    """The values of first:step:last or linspace(first, last, count); of anything else, its own."""
    spaced = re.fullmatch(r"linspace\((.*)\)", text)
    parts = [number(evaluated(part, names)) for part in (spaced[1].split(",") if spaced else text.split(":"))]
    values = [part for part in parts if part is not None]
    if len(values) == len(parts) == 3:
        first, middle, last = values
        step = (middle - first) / max(last - 1, 1) if spaced else middle
        count = last if spaced else (last - first) / step + 1 + 1e-9 if step else 0
        if 0 < count <= MOST_ROWS:
            return [f"{first + index * step:.14g}" for index in range(math.floor(count))]
    return [evaluated(text, names)]


def _rows(found: re.Match[str], line: int, names: dict[str, float]) -> Rows:
    """What stands round the brackets, such as a factor, is applied to each value."""
    before, after = (re.sub(r"\.?'|\.(?=[*/])|\s", "", found[part]) for part in ("before", "after"))
    if found["body"].count(":") > MOST_CELLS // MOST_ROWS:
        return [(line, ["too many ranges"] * 2)]
    rows: Rows = []
    for text in re.sub(r"\][\s,]*?(?=\[)", "];", found["body"]).replace("[", " ").replace("]", " ").split("\n"):
        for part in text.split(";"):
            tight = re.sub(r" ?([*/:(]) ?| ([+-]) ", r"\1\2", " ".join(part.split())).replace("^", "**")
            cells = [cell for word in re.findall(r"[^ ,]+", tight) for cell in _series(word, names)]
            if before or after:
                cells = [c if number(c) is None else evaluated(f"{before}({c}){after}", names) for c in cells]
            rows += [(line, cells)] if cells else []
            line += part.count(_JOINED)
        line += 1
    return rows


def matlab_arrays(source: str, text: str) -> list[Array]:
    """A later assignment of a name is another array, but `name(i, :) = [...]` adds a row."""
    text = re.sub(r"\.\.\.[^\n]*\n", _JOINED, _COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text))
    arrays: list[Array] = []
    latest: dict[str, Array] = {}
    names: dict[str, float] = {}
    line, place, size = 1, 0, 0
    for found in _ASSIGNMENT.finditer(text):
        start, name = found.end("before"), found["name"]
        line, place = line + text.count("\n", place, start) + text.count(_JOINED, place, start), start
        if found["body"] is not None:
            array = Array(name, _rows(found, line, names))
            array = array.transposed() if "'" in found["after"] and not array.is_vector else array
        else:
            array = Array(name, [(line, _series(re.sub(r"^\s*\((.*)\)'?\s*$", r"\1", found["before"]).strip(), names))])
            if len(array.cells) == 1 and (value := number(array.cells[0])) is not None:
                names[name] = value
        if (size := size + len(array.cells)) > MOST_CELLS:
            raise too_many_cells(source)
        if found["index"] and name in latest:
            latest[name].rows.extend(array.rows)
        elif array.rows:
            arrays.append(latest.setdefault(name, array) if found["index"] else array)
    return arrays
