"""`max_common_mode` (docs/machine.md, "Common mode")."""

import itertools
import re
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Self

from opptable.config.circuit import Circuit
from opptable.config.nodes import Node
from opptable.config.requirements import Reading, Requirement
from opptable.config.values import real
from opptable.trusted.common_mode import SLACK, CommonModeLimit, peak
from opptable.trusted.limits import Limit
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.waveform import edges

_NEARLY = 0.05
"""A limit that is less than this share below a step of the common mode was probably meant to allow it."""


def share_words(share: float) -> str:
    """As 1/6 where it is such a fraction."""
    fraction = Fraction(share).limit_denominator(60)
    return str(fraction) if abs(fraction - share) < SLACK else f"{share:.4g}"


def _steps(circuit: Circuit) -> list[float]:
    """The sizes that the common mode can have, ascending."""
    triples = itertools.combinations_with_replacement(circuit.outputs, 3)
    return sorted({round(abs(sum(triple)) / 6, 12) for triple in triples})


def _share(node: Node) -> float:
    if fraction := re.fullmatch(r"(\d{1,3})\s*/\s*([1-9]\d{0,2})", node.scalar("0.17")):
        if (share := int(fraction[1]) / int(fraction[2])) > 0.5:
            node.fail("the common mode is never above 1/2 of the DC-link voltage. Write 1/6, or remove it.")
        return share
    return real(node, 0, 0.5, " It is a share of the DC-link voltage: 0.17, 17 % or 1/6 allows a sixth.")


@dataclass(frozen=True)
class MaxCommonMode(Requirement):
    """The largest `share` of the DC-link voltage. `allowed` is the highest step of the common mode up to that."""

    share: float
    allowed: float = field(compare=False)
    key = "max_common_mode"

    @classmethod
    def parse(cls, node: Node, circuit: Circuit, m_factor: float) -> Self:
        if not circuit.three_phase:
            node.fail("it is the mean of three phases. Remove either load or this key.")
        share, steps = _share(node), _steps(circuit)
        if share + SLACK < steps[0]:
            node.fail(f"this converter's common mode is never below {share_words(steps[0])}. Allow that much.")
        allowed = max(step for step in steps if step <= share + SLACK)
        if allowed == 0 and circuit.common_mode_margin:
            node.fail("no common mode at all needs two phases to switch at one instant. Remove common_mode_margin.")
        return cls(share, allowed)

    def notices(self, circuit: Circuit) -> list[str]:
        following = min((step for step in _steps(circuit) if step > self.allowed), default=1.0)
        if self.share <= max(following * (1 - _NEARLY), self.allowed + SLACK):
            return []
        allowed, nearly = share_words(self.allowed), share_words(following)
        return [f"max_common_mode: {self.share:g} allows only {allowed}. To allow {nearly}, write that."]

    def stored(self) -> object:
        return self.share

    def words(self) -> str:
        return f"common mode at most {share_words(self.allowed)} of the DC link"

    def limits(self, circuit: Circuit) -> list[Limit]:
        return [CommonModeLimit(self.allowed, circuit.common_mode_margin)] if self.allowed < 0.5 - SLACK else []

    def readings(self, circuit: Circuit, problem: Problem, pattern: Pattern) -> list[Reading]:
        return [Reading("common mode", round(peak(*edges(problem, pattern)), 12), self.allowed, digits=4)]
