"""Limits on the load's current: `current_limits`, and the preset `grid_code`."""

import bisect
from dataclasses import dataclass

from opptable.config.harmonics import Harmonics
from opptable.config.nodes import Node
from opptable.config.values import choice, real
from opptable.trusted.objective import load_orders

# IEEE 519 for 120 V to 69 kV, in per cent of the demand current. The figures are those on which several public
# implementations agree; they were not checked against the standard's text.
_RATIO_STARTS, _ORDER_STARTS, _HIGHEST_ORDER = (20, 50, 100, 1000), (11, 17, 23, 35), 50
_ODD_ORDERS = (
    (4, 2, 1.5, 0.6, 0.3),
    (7, 3.5, 2.5, 1, 0.5),
    (10, 4.5, 4, 1.5, 0.7),
    (12, 5.5, 5, 2, 1),
    (15, 7, 6, 2.5, 1.4),
)
_TDD = (5, 8, 12, 15, 20)


@dataclass(frozen=True)
class GridCode:
    standard: str
    short_circuit_ratio: float

    @property
    def _row(self) -> int:
        """A ratio on a border takes the looser row, but for 1000: the last row is for those above it."""
        return bisect.bisect_right(_RATIO_STARTS, self.short_circuit_ratio) - (self.short_circuit_ratio == 1000)

    @property
    def tdd(self) -> float:
        """In per cent."""
        return _TDD[self._row]

    def limits(self, three_phase: bool) -> Harmonics:
        """As shares."""
        row = _ODD_ORDERS[self._row]
        return tuple(
            (n, row[bisect.bisect_right(_ORDER_STARTS, n)] / 100) for n in load_orders(three_phase, _HIGHEST_ORDER)
        )


def parse_grid_code(node: Node) -> GridCode:
    example = "{standard: ieee-519, short_circuit_ratio: 15}"
    fields = node.fields(("standard", "short_circuit_ratio"), example)
    for key in ("standard", "short_circuit_ratio"):
        if key not in fields:
            node.fail(f"{key} is missing. Write it as {example}.")
    return GridCode(choice(fields["standard"], ("ieee-519",)), real(fields["short_circuit_ratio"], 1, 1e6))
