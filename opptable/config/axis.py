"""The table's second axis: an angle on which the best pattern depends, beside m."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

from opptable.errors import InputError
from opptable.trusted.problem import Problem
from opptable.trusted.salient import Salient

_ROUNDING = 1e-6
"""An angle this many degrees beyond an end of the axis counts as that end."""


@dataclass(frozen=True)
class SecondAxis(ABC):
    """Ascending `degrees`, which repeat after `period`.

    `key` is its name in the config, the table and the exports; `words` in a message. `meaning` is its convention.
    """

    degrees: tuple[float, ...]
    key: ClassVar[str]
    words: ClassVar[str]
    meaning: ClassVar[str]
    period: ClassVar[float]

    @property
    def overhang(self) -> float:
        """How many degrees beyond an end of the axis its row still serves."""
        return _ROUNDING

    @abstractmethod
    def at(self, problem: Problem, degrees: float) -> Problem:
        """The problem of a row at this angle."""

    @abstractmethod
    def constants(self) -> dict[str, float]:
        """What an export has to state beside the angles, by name."""

    @property
    def radians(self) -> tuple[float, ...]:
        return tuple(map(math.radians, self.degrees))

    def in_range(self, degrees: float | None) -> float:
        """The same angle within the axis. Raises InputError if no number of periods takes it there."""
        first, last = self.degrees[0], self.degrees[-1]
        if degrees is None:
            raise InputError(f"The table needs a {self.words} too. Give one from {first:g} to {last:g} deg.")
        if first <= degrees <= last:
            return degrees
        moved = (degrees - first + self.overhang) % self.period + first - self.overhang
        if not moved <= last + self.overhang:
            raise InputError(f"A {self.words} of {degrees:g} deg is outside the table. Use {first:g} to {last:g} deg.")
        return min(max(moved, first), last)


@dataclass(frozen=True)
class VoltageAngles(SecondAxis):
    """Of a salient machine (docs/salient.md)."""

    saliency: float
    key = "voltage_angle"
    words = "voltage angle"
    meaning = "of the fundamental voltage from the d axis, in the sense of rotation"
    period = 180

    def at(self, problem: Problem, degrees: float) -> Problem:
        return replace(problem, objective=Salient(self.saliency, degrees))

    def constants(self) -> dict[str, float]:
        return {"saliency": self.saliency}


@dataclass(frozen=True)
class CurrentAngles(SecondAxis):
    """For the limits on heat, which hold within `tolerance` degrees of each (docs/heat.md)."""

    tolerance: float
    key = "current_angle"
    words = "current angle"
    meaning = "by which the fundamental current lags the voltage"
    period = 360

    @property
    def overhang(self) -> float:
        return self.tolerance + _ROUNDING

    def at(self, problem: Problem, degrees: float) -> Problem:
        """The angle is in its limits already."""
        return problem

    def constants(self) -> dict[str, float]:
        return {}
