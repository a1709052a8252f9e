"""Which limits keep a row from having a pattern (docs/machine.md, "Which limit is to blame")."""

import enum
from dataclasses import dataclass, replace
from typing import Any

from opptable.config.schema import REQUIREMENTS, Sweep
from opptable.table.data import Block
from opptable.trusted.problem import Problem
from opptable.trusted.reach import out_of_reach


class Trial(enum.IntEnum):
    """Of a short search without one key. The numbers are part of the file format."""

    NOT_TRIED = 0
    NONE_FOUND = 1
    FOUND = 2


@dataclass(frozen=True)
class Blame:
    """`proved` is what is proved to rule the row out by itself: "m" at this d, "min_pulse", or None.

    A short search found a pattern without any one key of `found_without`, and none without one of `none_without`.
    """

    proved: str | None
    found_without: tuple[str, ...]
    none_without: tuple[str, ...]


def blame_keys(sweep: Sweep) -> list[str]:
    """The config's keys that can rule a pattern out."""
    return [key for key in ("min_pulse", *REQUIREMENTS, "common_mode_margin") if getattr(sweep, key)]


def eased_sweeps(sweep: Sweep) -> dict[str, Sweep]:
    """The config without each of them."""
    removals: dict[str, dict[str, Any]] = {key: {key: None} for key in blame_keys(sweep)}
    return {key: replace(sweep, **removal) for key, removal in removals.items()}


def _proved_cause(problem: Problem) -> str | None:
    """The closed form looks at no limit but the minimum pulse."""
    if out_of_reach(replace(problem, min_pulse=0.0)):
        return "m"
    return "min_pulse" if out_of_reach(problem) else None


def blame_of(sweep: Sweep, block: Block, row: int) -> Blame | None:
    """None for a row with a pattern."""
    if block.pattern(row):
        return None
    found, none = (
        tuple(key for key, trials in block.blame.items() if trials[row] == outcome)
        for outcome in (Trial.FOUND, Trial.NONE_FOUND)
    )
    return Blame(_proved_cause(sweep.problem_at(block.d, row)), found, none)
