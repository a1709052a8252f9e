"""What the sweep, the table and `verify` ask of a prover."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from opptable.trusted.certificate import Certificate
from opptable.trusted.problem import Problem

if TYPE_CHECKING:
    from opptable.search.attempt import Attempt

AUTO = 0
"""Stands for `k: auto`."""
Values = Mapping[str, Any]
"""A prover's fields by name: of one result, or with leading axes, of several."""


@dataclass(frozen=True)
class Settings:
    """The config keys that say how a problem is solved (docs/config.md)."""

    methods: tuple[str, ...] = ("lattice",)
    gap: float = 0.01
    budget: float = 1e11
    starts: int = 4
    seed: int = 0
    k: tuple[int, ...] = (AUTO,)
    p: tuple[int, ...] = (1,)
    subdivide: bool = True
    solver: str = "clarabel"
    hand_over: bool = False


@dataclass(frozen=True)
class Field:
    """A dataset at `path` below the group of its d. One result has the `shape`, and is `absent` where there is none.

    Tables of earlier releases lack the `optional` ones.
    """

    name: str
    path: str
    unit: str
    convention: str
    dtype: str = "<f8"
    shape: tuple[int, ...] = ()
    absent: float = math.nan
    optional: bool = False


@dataclass(frozen=True, eq=False)
class Result:
    """`values` are plain numbers and lists."""

    values: Values
    certificate: Certificate = field(default_factory=Certificate)


class Prover(ABC):
    """Only `prove` may import a search, so that `verify` loads no optimiser. `replay` may ask an untrusted guide.

    A `graded` prover has a result for each k and p of a row; any other has one. One that `finds_patterns` adds to
    the row's pool as it goes. One that is `always_stored` has its fields even in tables that do not use it. `claim`
    names the field that a certificate proves.
    """

    name: str
    claim: str
    graded = False
    finds_patterns = False
    always_stored = False

    @abstractmethod
    def why_not(self, problem: Problem, settings: Settings) -> str:
        """Why it does not take the problem, whatever m is, at the highest of `settings.k`; empty if it does."""

    @abstractmethod
    def fields(self, problem: Problem) -> list[Field]:
        """What one result holds, beside its certificate."""

    @abstractmethod
    def prove(self, attempt: "Attempt") -> list[Result]:
        """Its results for one row, with p running fastest; none if it needs a pattern and there is none."""

    @abstractmethod
    def replay(self, problem: Problem, values: Values, certificate: Certificate, work: float) -> float:
        """The claim that the certificate proves within `work`. Raises CertificateError if it proves none."""

    @abstractmethod
    def effort(self, settings: Settings) -> str:
        """What it may spend on a row, for the plan."""

    @abstractmethod
    def remedy(self, settings: Settings) -> str:
        """Why its bound may fall short of the gap, and what helps."""

    def leads(self, problem: Problem, settings: Settings) -> bool:
        """Whether it works within the row's search. If not, each k is a later task, from the best pattern."""
        return self.finds_patterns

    def is_first_choice(self, problem: Problem) -> bool:
        """Whether it should go before the other provers that find patterns, where they hand over."""
        return False

    def caveat(self, problem: Problem) -> str:
        """Why it is likely to fall short on a problem that it takes; empty if it is not."""
        return ""

    def unavailable(self, settings: Settings) -> str:
        """What this installation lacks for it; empty if nothing."""
        return ""

    def bound(self, problem: Problem, values: Values) -> float:
        """The bound on the objective that follows from one result."""
        return float(values[self.claim])

    def faults(self, problem: Problem, settings: Settings, row: Values, index: tuple[int, ...]) -> Iterator[str]:
        """What is wrong with the result at `index` of a row, but for its certificate."""
        return iter(())

    def label(self, settings: Settings, index: tuple[int, ...]) -> str:
        """Names the result at `index` of a row."""
        if not self.graded:
            return self.name
        return f"{self.name} at k = {settings.k[index[0]] or 'auto'}, p = {settings.p[index[1]]}"

    def facts(self, problem: Problem, settings: Settings, row: Values) -> Iterator[tuple[str, str]]:
        """Names and texts for `show`."""
        return iter(())

    def notes(self, values: Values) -> list[str]:
        """Lines on all rows of one d, for the summaries."""
        return []

    def advice(self, problem: Problem, settings: Settings, row: Values, cost: float) -> tuple[float, str] | None:
        """A setting that holds the row's bound back, in words, after a rank: of each d the highest is shown."""
        return None

    def shape(self, settings: Settings) -> tuple[int, ...]:
        """Of a row's results."""
        return (len(settings.k), len(settings.p)) if self.graded else ()


def picked(values: Values, index: int | tuple[int, ...]) -> Values:
    """Each field at `index` of its leading axes."""
    return {name: entries[index] for name, entries in values.items()}
