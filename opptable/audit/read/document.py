"""What every reader returns."""

import math
from dataclasses import dataclass, field

from opptable.audit.read.limits import ALONE, MOST_ARRAYS, Budget
from opptable.config.schema import Sweep
from opptable.errors import InputError
from opptable.trusted.numeric import Floats

UNREAD = math.inf
"""Stands for a value that is there, but is not a number that we can work out. NaN stands for no value."""
Rows = list[tuple[int, list[str]]]
"""Each with its line number."""


@dataclass(frozen=True, eq=False)
class Array:
    """`values` has one axis or more, and `lines` the line of each entry of the first, if they are known.

    `flaw` is the error message for its UNREAD values.
    """

    name: str
    values: Floats
    lines: tuple[int, ...] = ()
    flaw: str = ""


@dataclass(frozen=True)
class Sheet:
    """The cells of a worksheet, or of a text file, whose `name` is empty."""

    name: str
    rows: Rows
    flaw: str = ""


def unsaved_formulas(source: str, line: int, column: int) -> str:
    """The error for a workbook that a program wrote, and that no spreadsheet has worked out yet."""
    return (
        f"{source}:{line}: its formulas have no saved values, as in column {column}. "
        "Open the workbook in a spreadsheet, and save it again."
    )


@dataclass
class Document:
    """`stated` holds the conventions that the file itself names, by the name of their option.

    `sweep` is the config that it holds, and `made_for` names a load or limit that only a config can state.
    `notes` say how it was read, and what was left out.
    """

    source: str
    arrays: list[Array] = field(default_factory=list)
    sheets: list[Sheet] = field(default_factory=list)
    constants: dict[str, float] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    stated: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    sweep: Sweep | None = None
    made_for: str = ""

    def __post_init__(self) -> None:
        self.budget = Budget(self.source)

    def add(self, array: Array) -> None:
        if len(self.arrays) >= MOST_ARRAYS:
            raise InputError(f"{self.source}: it has more than the limit of {MOST_ARRAYS:,} arrays. {ALONE}")
        self.arrays.append(array)

    def note(self, text: str) -> None:
        if text not in self.notes and len(self.notes) < 12:
            self.notes.append(text)

    def leave_out(self, name: str) -> None:
        self.note(f"{name[:60]} is not read: unpacked, it is above the limit on a file's size.")
