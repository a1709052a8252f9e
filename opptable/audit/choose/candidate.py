"""One way to see a part of a file as rows of angles."""

from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property

import numpy as np

from opptable.trusted.numeric import Floats, Ints

_SAMPLE = 48


class Claim(Enum):
    """Why some numbers might be m."""

    NAMED = "their name says so"
    PRESUMED = "they stand just before the angles, and have the size of an m"
    NONE = "there is one for each row"


@dataclass(frozen=True, eq=False)
class MColumn:
    """`words` say where it stands."""

    words: str
    values: Floats
    claim: Claim = Claim.NONE


@dataclass(frozen=True, eq=False)
class Candidate:
    """`angles` [rows, n] are the file's own numbers, with NaN after the last of each row.

    `name` is that of its array or worksheet, and `words` say what was taken of it. `options` select it, and `doubts`
    names those among them that differ from the usual layout: unless they are set, physics has to confirm them.
    `levels` has n or n + 1 columns, `d` is the most switchings of each row, and `axis` its angle on a second axis.
    A `part` tells it from other tables under the same name, and `flaw` is the error for its UNREAD values.
    """

    name: str
    words: str
    angles: Floats
    lines: tuple[int, ...]
    ms: tuple[MColumn, ...] = ()
    levels: Floats | None = None
    d: Floats | None = None
    axis: Floats | None = None
    stated: dict[str, str] = field(default_factory=dict)
    options: dict[str, str] = field(default_factory=dict)
    doubts: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()
    part: str = ""
    flaw: str = ""

    @cached_property
    def sample(self) -> Ints:
        """Rows with angles, spread over the table."""
        filled = np.flatnonzero(~np.isnan(self.angles).all(axis=1))
        return filled[:: 1 + len(filled) // _SAMPLE]

    @property
    def has_unread(self) -> bool:
        read = (self.angles, self.levels, self.d, self.axis, *(m.values for m in self.ms if m.claim is not Claim.NONE))
        return any(values is not None and np.isinf(values).any() for values in read)


def without_padding(angles: Floats) -> Floats:
    """Zeros or negative numbers at the end of a row only fill it up. One angle alone may be 0."""
    is_fill = np.isnan(angles) | (angles <= 0 if angles.shape[1] > 1 else angles < 0)
    is_padding = np.logical_and.accumulate(is_fill[:, ::-1], axis=1)[:, ::-1]
    return np.where(is_padding, np.nan, angles)


def is_ramp(values: Floats) -> bool:
    """Whether they go up or down in equal steps, as a row's number or m does, and an angle does not."""
    if len(values) < 3 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    return bool(steps[0] and np.ptp(steps) <= 1e-4 * abs(steps[0]))


def are_small_integers(values: Floats) -> bool:
    """As levels are, and angles are not."""
    values = values[~np.isnan(values)]
    return bool(np.all(np.abs(values) <= 20) and not np.any(values % 1))
