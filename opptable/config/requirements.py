"""The config keys that limit a pattern. Each is a `Requirement`, and becomes limits of `opptable.trusted.limits`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

from opptable.config.circuit import Circuit
from opptable.config.harmonics import Harmonics, parse_limits, parse_targets
from opptable.config.nodes import Node
from opptable.trusted.limits import HarmonicLimit, HarmonicTarget, Limit
from opptable.trusted.problem import M_MAX, Pattern, Problem
from opptable.trusted.waveform import phasors


class Reading(NamedTuple):
    """A limited quantity of one pattern. `unit` follows both numbers in a text, and the value has `digits`."""

    name: str
    value: float
    limit: float
    unit: str = ""
    digits: int = 3


class Requirement(ABC):
    """The value of the config key `key`."""

    key: ClassVar[str]

    @classmethod
    @abstractmethod
    def parse(cls, node: Node, circuit: Circuit, m_factor: float) -> Self:
        """`m_factor` is that of the config's scale of m."""

    @abstractmethod
    def stored(self) -> object:
        """As plain data that `parse` reads back."""

    @abstractmethod
    def words(self) -> str:
        """For the one line that describes a table."""

    @abstractmethod
    def limits(self, circuit: Circuit) -> list[Limit]:
        """What it asks of a pattern."""

    @abstractmethod
    def readings(self, circuit: Circuit, problem: Problem, pattern: Pattern) -> list[Reading]:
        """How near a pattern comes to it."""

    def current_shares(self, circuit: Circuit) -> Harmonics:
        """Each order whose current it limits, with the largest share of the rated current."""
        return ()

    def notices(self, circuit: Circuit) -> list[str]:
        """What the plan should say of it before the start."""
        return []


@dataclass(frozen=True)
class VoltageLimits(Requirement):
    """Each order's largest amplitude, in the unit of m."""

    amplitudes: Harmonics
    key = "harmonic_limits"

    @classmethod
    def parse(cls, node: Node, circuit: Circuit, m_factor: float) -> Self:
        typed = parse_limits(node, circuit.three_phase, M_MAX * m_factor)
        return cls(tuple((order, min(limit / m_factor, M_MAX)) for order, limit in typed))

    def stored(self) -> object:
        return dict(self.amplitudes)

    def words(self) -> str:
        return ", ".join(f"harmonic {order} at most {limit:g}" for order, limit in self.amplitudes)

    def limits(self, circuit: Circuit) -> list[Limit]:
        return [HarmonicLimit(order, limit) for order, limit in self.amplitudes]

    def readings(self, circuit: Circuit, problem: Problem, pattern: Pattern) -> list[Reading]:
        return [
            Reading(f"harmonic {order}", abs(phasors(problem, pattern, [order])[0]), limit)
            for order, limit in self.amplitudes
        ]


@dataclass(frozen=True)
class VoltageTargets(Requirement):
    """The amplitude of each order's sine, in the unit of m."""

    amplitudes: Harmonics
    key = "harmonic_targets"

    @classmethod
    def parse(cls, node: Node, circuit: Circuit, m_factor: float) -> Self:
        typed = parse_targets(node, M_MAX * m_factor)
        return cls(tuple((order, min(max(target / m_factor, -M_MAX), M_MAX)) for order, target in typed))

    def stored(self) -> object:
        return dict(self.amplitudes)

    def words(self) -> str:
        return ", ".join(f"harmonic {order} held at {target:g}" for order, target in self.amplitudes)

    def limits(self, circuit: Circuit) -> list[Limit]:
        return [HarmonicTarget(order, target) for order, target in self.amplitudes]

    def readings(self, circuit: Circuit, problem: Problem, pattern: Pattern) -> list[Reading]:
        return [
            Reading(f"harmonic {order} off {target:g} by", abs(phasors(problem, pattern, [order])[0] - target), 0.0)
            for order, target in self.amplitudes
        ]


class CurrentRequirement(Requirement):
    """One that limits the harmonics of the current to its `current_shares`."""

    @staticmethod
    def check_circuit(node: Node, circuit: Circuit) -> None:
        if not circuit.machine:
            node.fail("a current needs the ratings. Add machine, with dc_link_voltage and rated_current.")

    def limits(self, circuit: Circuit) -> list[Limit]:
        """No harmonic can reach 4/pi, so a limit from there on is left out."""
        amplitudes = [(order, share / circuit.current_gain(order)) for order, share in self.current_shares(circuit)]
        return [HarmonicLimit(order, amplitude) for order, amplitude in amplitudes if amplitude < M_MAX]

    def readings(self, circuit: Circuit, problem: Problem, pattern: Pattern) -> list[Reading]:
        found = []
        for order, limit in self.current_shares(circuit):
            share = abs(phasors(problem, pattern, [order])[0]) * circuit.current_gain(order)
            found.append(Reading(f"current {order}", 100 * share, 100 * limit, " %"))
        return found


@dataclass(frozen=True)
class CurrentLimits(CurrentRequirement):
    shares: Harmonics
    key = "current_limits"

    @classmethod
    def parse(cls, node: Node, circuit: Circuit, m_factor: float) -> Self:
        shares = parse_limits(node, circuit.three_phase, 1, " It is a share: write 4 % or 0.04.")
        cls.check_circuit(node, circuit)
        return cls(shares)

    def stored(self) -> object:
        return dict(self.shares)

    def words(self) -> str:
        return ", ".join(f"current {order} at most {100 * share:g} %" for order, share in self.shares)

    def current_shares(self, circuit: Circuit) -> Harmonics:
        return self.shares


def lowest_by_order(pairs: Iterable[tuple[int, float]]) -> Harmonics:
    """Where several limits name one order, the lowest holds."""
    return tuple(sorted(dict(sorted(pairs, reverse=True)).items()))


def combined(limits: list[Limit]) -> tuple[Limit, ...]:
    """One limit for each harmonic, by ascending order, and then the others. Certificates rest on this sequence.

    A target replaces a limit on its order, so the config has to check that it is within that.
    """
    amplitudes = lowest_by_order((each.order, each.amplitude) for each in limits if isinstance(each, HarmonicLimit))
    by_order: dict[int, Limit] = {order: HarmonicLimit(order, amplitude) for order, amplitude in amplitudes}
    by_order |= {each.order: each for each in limits if isinstance(each, HarmonicTarget)}
    others = [each for each in limits if not isinstance(each, HarmonicLimit | HarmonicTarget)]
    return (*(by_order[order] for order in sorted(by_order)), *others)
