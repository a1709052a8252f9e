"""`grid_code`: a standard's limits on the current."""

import bisect
from dataclasses import dataclass
from typing import Self

from opptable.config.circuit import Circuit
from opptable.config.harmonics import Harmonics
from opptable.config.nodes import Node
from opptable.config.requirements import CurrentRequirement
from opptable.config.values import boolean, choice, real
from opptable.trusted.limits import CostLimit, Limit
from opptable.trusted.objective import Weighted, load_orders

# IEEE 519 for 120 V to 69 kV, in per cent of the demand current. The figures are those on which several public
# implementations agree; they were not checked against the standard's text.
HIGHEST_ORDER = 50
_RATIO_STARTS, _ORDER_STARTS = (20, 50, 100, 1000), (11, 17, 23, 35)
_ODD_ORDERS = (
    (4, 2, 1.5, 0.6, 0.3),
    (7, 3.5, 2.5, 1, 0.5),
    (10, 4.5, 4, 1.5, 0.7),
    (12, 5.5, 5, 2, 1),
    (15, 7, 6, 2.5, 1.4),
)
_TDD = (5, 8, 12, 15, 20)


@dataclass(frozen=True)
class GridCode(CurrentRequirement):
    """Equipment that is `generating` is held to the strictest row. That too is known from secondary sources only."""

    standard: str
    short_circuit_ratio: float | None
    generating: bool = False
    key = "grid_code"

    @classmethod
    def parse(cls, node: Node, circuit: Circuit, m_factor: float) -> Self:
        example = "{standard: ieee-519, short_circuit_ratio: 15}"
        fields = node.fields(("standard", "short_circuit_ratio", "generating"), example)
        generating = "generating" in fields and boolean(fields["generating"])
        for key in ("standard",) if generating else ("standard", "short_circuit_ratio"):
            if key not in fields:
                node.fail(f"{key} is missing. Write it as {example}.")
        standard = choice(fields["standard"], ("ieee-519",))
        ratio = real(fields["short_circuit_ratio"], 1, 1e6) if "short_circuit_ratio" in fields else None
        if isinstance(circuit.objective, Weighted) and not circuit.lcl:
            node.fail("its TDD is that of the real current, which weights would hide. Use lcl, or remove weights.")
        cls.check_circuit(node, circuit)
        return cls(standard, ratio, generating)

    @property
    def _row(self) -> int:
        """A ratio on a border takes the looser row, but for 1000: the last row is for those above it."""
        if self.generating or self.short_circuit_ratio is None:
            return 0
        return bisect.bisect_right(_RATIO_STARTS, self.short_circuit_ratio) - (self.short_circuit_ratio == 1000)

    @property
    def tdd(self) -> float:
        """In per cent."""
        return _TDD[self._row]

    def stored(self) -> object:
        given = {"short_circuit_ratio": self.short_circuit_ratio, "generating": self.generating}
        return {"standard": self.standard} | {key: value for key, value in given.items() if value}

    def words(self) -> str:
        if self.generating:
            return "IEEE 519 for generating equipment"
        return f"IEEE 519 at a short-circuit ratio of {self.short_circuit_ratio:g}"

    def current_shares(self, circuit: Circuit) -> Harmonics:
        row, orders = _ODD_ORDERS[self._row], load_orders(circuit.three_phase, HIGHEST_ORDER)
        return tuple((order, row[bisect.bisect_right(_ORDER_STARTS, order)] / 100) for order in orders)

    def limits(self, circuit: Circuit) -> list[Limit]:
        cost = (self.tdd / circuit.tdd_per_root_cost) ** 2
        return [*super().limits(circuit), CostLimit(circuit.objective, circuit.three_phase, cost)]
