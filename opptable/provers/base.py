"""What the sweep, the table and `verify` ask of a prover."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from opptable.settings import Settings
from opptable.trusted.certificate import Certificate
from opptable.trusted.problem import Pattern, Problem

if TYPE_CHECKING:
    from opptable.search.turn import Turn

Values = Mapping[str, Any]
"""A prover's fields by name: of one result, or with leading axes, of several."""
Claims = dict[str, float]
"""What a certificate proves of each field that is a bound."""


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
    """What a prover found: its fields' `values`, as plain numbers and lists, and the certificate that proves them."""

    values: Values
    certificate: Certificate = field(default_factory=Certificate)


Results = dict[str, list[Result]]
"""The results of one row by the prover's name. In each list, p runs faster than k."""


class Prover(ABC):
    """A method that proves a lower bound on a row's objective, with a certificate that can be replayed.

    Only `prove` may load a search, so that `verify` loads no optimiser. `replay` may ask an untrusted guide.
    """

    name: str
    claims: tuple[str, ...] = ("bound",)
    """The fields that a certificate proves."""
    is_hierarchy = False
    """Whether it has a result for each Taylor order k and level p of a row. Any other prover has one."""
    finds_patterns = False
    """Whether it adds to the row's pool as it goes."""
    always_stored = False
    """Whether its fields stand even in tables that do not use it."""

    @abstractmethod
    def why_not(self, problem: Problem, settings: Settings) -> str:
        """Why it does not take the problem, whatever m is, at the highest of `settings.k`; empty if it does."""

    @abstractmethod
    def fields(self, problem: Problem) -> list[Field]:
        """What one result holds, beside its certificate."""

    @abstractmethod
    def prove(self, turn: "Turn") -> Results:
        """Search for a proof. Returns its own results, and any that it found on the way for a later prover.

        Its own list is empty if it needs a pattern and there is none.
        """

    @abstractmethod
    def replay(self, problem: Problem, values: Values, certificate: Certificate, work: float) -> Claims:
        """What the certificate proves within `work`. Raises CertificateError if it is not valid."""

    def runs_in_search(self, problem: Problem, settings: Settings) -> bool:
        """Whether it works within the row's search. If not, each k is a later task, from the best pattern."""
        return self.finds_patterns

    def is_first_choice(self, problem: Problem) -> bool:
        """Whether it should go before the other provers that find patterns, where they take turns."""
        return False

    def needs_whole_budget(self, problem: Problem) -> bool:
        """Whether the others have so little hope that it should get its whole budget in one turn, before them."""
        return False

    def caveat(self, problem: Problem) -> str:
        """Why it is likely to fall short on a problem that it takes; empty if it is not."""
        return ""

    def unavailable(self, settings: Settings) -> str:
        """What this installation lacks for it; empty if nothing."""
        return ""

    def claimed(self, values: Values) -> Claims:
        """What one result asks its certificate to prove: nothing where it was not run. An older table lacks some."""
        return {name: float(values[name]) for name in self.claims if name in values}

    def bound(self, problem: Problem, values: Values) -> float:
        """The bound on the objective that follows from one result."""
        return float(values[self.claims[0]])

    def faults(self, problem: Problem, settings: Settings, row: Values, index: tuple[int, ...]) -> Iterator[str]:
        """What is wrong with the result at `index` of a row, but for its certificate."""
        return iter(())

    def witnesses(self, problem: Problem, values: Values) -> list[Pattern]:
        """The patterns that one result holds. They need not meet the problem's constraints."""
        return []

    def refutation(self, problem: Problem, values: Values, pattern: Pattern) -> str:
        """How a pattern shows a claim to be false that is no bound on the objective; empty if it does not."""
        return ""

    def shape(self, settings: Settings) -> tuple[int, ...]:
        """The shape of the array that holds a row's results."""
        return (len(settings.k), len(settings.p)) if self.is_hierarchy else ()


def picked(values: Values, index: int | tuple[int, ...]) -> Values:
    """Each field at `index` of its leading axes."""
    return {name: entries[index] for name, entries in values.items()}
