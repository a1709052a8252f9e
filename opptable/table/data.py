"""A table in memory, without its certificates."""

import enum
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from opptable.config.contradictions import contradictions
from opptable.config.schema import Sweep
from opptable.errors import InputError
from opptable.provers import PROVERS
from opptable.provers.base import Values, picked
from opptable.trusted.numeric import Floats, Ints
from opptable.trusted.objective import Objective
from opptable.trusted.problem import Pattern, Problem, relative_gap
from opptable.trusted.reach import cost_ceiling, out_of_reach


class Status(enum.IntEnum):
    """What is known of a row. The numbers are part of the file format."""

    WITHIN_GAP = 0
    GAP_NOT_REACHED = 1
    NO_BOUND = 2
    NO_PATTERN = 3
    INFEASIBLE = 4
    SMOOTHED = 5

    @property
    def words(self) -> str:
        return {
            Status.WITHIN_GAP: "within the gap",
            Status.GAP_NOT_REACHED: "gap not reached",
            Status.NO_BOUND: "no bound",
            Status.NO_PATTERN: "no pattern found",
            Status.INFEASIBLE: "proved infeasible",
            Status.SMOOTHED: "within the gap plus smooth",
        }[self]


def status_of(sweep: Sweep, problem: Problem, cost: float, bound: float) -> Status:
    """The status that a row's objective (NaN without a pattern) and proved bound earn."""
    if math.isnan(cost):
        return Status.INFEASIBLE if out_of_reach(problem) or bound >= cost_ceiling(problem) else Status.NO_PATTERN
    if relative_gap(cost, bound) <= sweep.gap:
        return Status.WITHIN_GAP
    if bound == 0:
        return Status.NO_BOUND
    return Status.SMOOTHED if relative_gap(cost, bound * (1 + sweep.smooth)) <= sweep.gap else Status.GAP_NOT_REACHED


@dataclass(frozen=True, eq=False)
class Proofs:
    """One prover's fields, each [rows] or [rows, K, P] and then its own shape, and why it left out any."""

    values: Values
    skipped: str = ""


@dataclass(frozen=True, eq=False)
class Bridges:
    """The extra rows across jumps, sorted by the `row` below their jump, then by `chain`, then by `m`."""

    row: Ints
    chain: Ints
    m: Floats
    angles: Floats
    levels: Ints

    @staticmethod
    def of(entries: list[tuple[int, int, float, Pattern]], width: int) -> "Bridges":
        rows, chains = (np.array([entry[i] for entry in entries], np.int32) for i in (0, 1))
        angles = np.array([entry[3].angles for entry in entries], float).reshape(-1, width)
        levels = np.array([entry[3].levels for entry in entries], np.int8).reshape(-1, width + 1)
        return Bridges(rows, chains, np.array([entry[2] for entry in entries], float), angles, levels)

    def pattern(self, entry: int) -> Pattern:
        return Pattern(self.angles[entry], self.levels[entry]).trimmed()

    def across(self, row: int) -> range:
        """The entries between a row and the next in m."""
        return range(*np.searchsorted(self.row, [row, row + 1]))

    def is_joined(self, entry: int) -> bool:
        """Whether the next entry is on its chain."""
        later = entry + 1
        return later < len(self.row) and (self.row[entry], self.chain[entry]) == (self.row[later], self.chain[later])


@dataclass(frozen=True, eq=False)
class Block:
    """The rows of one d; docs/table.md describes each array. `figures` are those of `table.figures`.

    The axes of the table are one here, with `columns` rows at each m. `heat` holds the arrays [rows, devices] of
    `table.heat`, and `machine` those of `table.machine` that are stored. `blame` holds each key's `table.blame.Trial`s.
    """

    d: int
    angles: Floats
    levels: Ints
    cost: Floats
    lower_bound: Floats
    branch: Ints
    interpolation_error: Floats
    status: Ints
    figures: dict[str, Floats]
    proofs: dict[str, Proofs]
    bridges: Bridges
    columns: int
    heat: dict[str, Floats] = field(default_factory=dict)
    machine: dict[str, Floats] = field(default_factory=dict)
    blame: dict[str, Ints] = field(default_factory=dict)

    def pattern(self, row: int) -> Pattern | None:
        """The row's pattern without its padding."""
        return None if np.isnan(self.angles[row]).all() else Pattern(self.angles[row], self.levels[row]).trimmed()

    @property
    def objective(self) -> Floats:
        """What was minimised: the weighted cost if there is one, or else J."""
        return self.figures.get(Objective.name, self.cost)

    @property
    def bound(self) -> Floats:
        """On the objective."""
        return self.figures.get(Objective.bound_name, self.lower_bound)

    @property
    def gap(self) -> Floats:
        return np.array(
            [relative_gap(*pair) for pair in zip(self.objective.tolist(), self.bound.tolist(), strict=True)]
        )

    def _jumps(self, stride: int) -> Ints:
        present = ~np.isnan(self.cost)
        return np.flatnonzero((self.branch[stride:] != self.branch[:-stride]) & present[stride:] & present[:-stride])

    @property
    def jumps(self) -> Ints:
        """The rows after which, along m, a pattern gives way to one of another branch."""
        return self._jumps(self.columns)

    @property
    def angle_jumps(self) -> Ints:
        """The same along the second axis."""
        return np.array([row for row in self._jumps(1) if (row + 1) % self.columns], int)


def results_at(block: Block, name: str, row: int) -> Iterator[tuple[tuple[int, ...], Values]]:
    """Each of a prover's results at a row, with its index there."""
    values = picked(block.proofs[name].values, row)
    return ((index, picked(values, index)) for index in np.ndindex(values[PROVERS[name].claims[0]].shape))


def best_bound(problem: Problem, block: Block, row: int) -> float:
    """The highest bound that follows from the row's results."""
    return max(
        PROVERS[name].bound(problem, result) for name in block.proofs for _, result in results_at(block, name, row)
    )


@dataclass(frozen=True, eq=False)
class TableData:
    sweep: Sweep
    blocks: dict[int, Block]

    @property
    def warnings(self) -> list[str]:
        """An earlier release may have stored a config that is refused today."""
        found = contradictions(self.sweep)
        return [f"the stored config contradicts itself. {key}: {text} Then run the sweep again." for key, text in found]

    def block(self, d: int) -> Block:
        if d not in self.blocks:
            raise InputError(f"The table has no d = {d}. It has d = {', '.join(map(str, self.blocks))}.")
        return self.blocks[d]

    def angle_among(self, **given: float | None) -> float | None:
        """Of angles that are given by their keys, that of the second axis. Raises InputError for any other."""
        for key, angle in given.items():
            if angle is not None and self.sweep.axis and key != self.sweep.axis.key:
                raise InputError(f"The table has no axis of {key}. Give its {self.sweep.axis.words} instead.")
        return next((angle for angle in given.values() if angle is not None), None)

    def in_range(self, degrees: float | None) -> float | None:
        """An angle on the second axis, moved into the table's range by its period."""
        if self.sweep.axis:
            return self.sweep.axis.in_range(degrees)
        if degrees is not None:
            raise InputError("The table has no axis but m. Leave the angle out.")
        return None

    def nearest_row(self, m: float, degrees: float | None = None) -> int:
        """The table's ends may be typed to four decimals."""
        ms, degrees = self.sweep.m, self.in_range(degrees)
        if not ms[0] - 1e-4 <= m <= ms[-1] + 1e-4:
            raise InputError(f"m = {m:g} is outside the table. Use {ms[0]:.6g} to {ms[-1]:.6g}.")
        column = int(np.abs(np.array(self.sweep.axis.degrees) - degrees).argmin()) if self.sweep.axis else 0
        return int(np.abs(np.array(ms) - m).argmin()) * self.sweep.columns + column
