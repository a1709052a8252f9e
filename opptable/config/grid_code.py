"""`grid_code`: a standard's limits on the current."""

import bisect
from dataclasses import asdict, dataclass
from typing import Self

from opptable.config.circuit import Circuit
from opptable.config.harmonics import Harmonics
from opptable.config.nodes import Node
from opptable.config.requirements import CurrentRequirement
from opptable.config.values import choice, real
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
    standard: str
    short_circuit_ratio: float
    key = "grid_code"

    @classmethod
    def parse(cls, node: Node, circuit: Circuit, m_factor: float) -> Self:
        example = "{standard: ieee-519, short_circuit_ratio: 15}"
        fields = node.fields(("standard", "short_circuit_ratio"), example)
        for key in ("standard", "short_circuit_ratio"):
            if key not in fields:
                node.fail(f"{key} is missing. Write it as {example}.")
        code = cls(choice(fields["standard"], ("ieee-519",)), real(fields["short_circuit_ratio"], 1, 1e6))
        if isinstance(circuit.objective, Weighted) and not circuit.lcl:
            node.fail("its TDD is that of the real current, which weights would hide. Use lcl, or remove weights.")
        cls.check_circuit(node, circuit)
        return code

    @property
    def _row(self) -> int:
        """A ratio on a border takes the looser row, but for 1000: the last row is for those above it."""
        return bisect.bisect_right(_RATIO_STARTS, self.short_circuit_ratio) - (self.short_circuit_ratio == 1000)

    @property
    def tdd(self) -> float:
        """In per cent."""
        return _TDD[self._row]

    def stored(self) -> object:
        return asdict(self)

    def words(self) -> str:
        return f"IEEE 519 at a short-circuit ratio of {self.short_circuit_ratio:g}"

    def current_shares(self, circuit: Circuit) -> Harmonics:
        row, orders = _ODD_ORDERS[self._row], load_orders(circuit.three_phase, HIGHEST_ORDER)
        return tuple((order, row[bisect.bisect_right(_ORDER_STARTS, order)] / 100) for order in orders)

    def limits(self, circuit: Circuit) -> list[Limit]:
        cost = (self.tdd / circuit.tdd_per_root_cost) ** 2
        return [*super().limits(circuit), CostLimit(circuit.objective, circuit.three_phase, cost)]
