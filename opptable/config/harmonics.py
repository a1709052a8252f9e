"""The keys that speak of single harmonics: `harmonic_limits`, `harmonic_targets`, `weights` and `lcl`."""

import math
from dataclasses import dataclass

from opptable.config.nodes import Node
from opptable.config.values import Quantity, integer, quantity, real
from opptable.trusted.objective import load_orders
from opptable.trusted.problem import M_MAX

MOST_ORDER, MOST_LIMITS = 999, 32
Harmonics = tuple[tuple[int, float], ...]


def _by_order(
    pairs: list[tuple[Node, Node]], three_phase: bool, highest_value: float, hint: str = "", lowest_value: float = 0.0
) -> dict[int, float]:
    found: dict[int, float] = {}
    for name, value in pairs:
        if ":" in name.text:
            name.fail("put a space after the colon.")
        order = integer(name, 2, MOST_ORDER)
        if order not in load_orders(three_phase, order):
            reason = "Symmetry removes even harmonics" if order % 2 == 0 else "Triplens drive no three-phase current"
            name.fail(f"{reason}, so this order has no effect. Remove it.")
        if order in found:
            name.fail("this order is already listed. Remove one of the two.")
        found[order] = real(value, lowest_value, highest_value, hint)
    return found


def parse_limits(node: Node, three_phase: bool, highest: float = M_MAX, hint: str = "") -> Harmonics:
    limits = _by_order(node.pairs("{5: 0, 7: 0.01}"), three_phase, highest, hint)
    if len(limits) > MOST_LIMITS:
        node.fail(f"it has more than {MOST_LIMITS} orders. Keep those that bind.")
    return tuple(sorted(limits.items()))


def parse_targets(node: Node, highest: float) -> Harmonics:
    """Signed, and of triplens too."""
    hint = " It is in the unit of m, such as 0.1, and no share of the fundamental."
    targets = _by_order(node.pairs("{3: 0.1, 5: -0.02}"), False, highest, hint, lowest_value=-highest)
    if len(targets) > MOST_LIMITS:
        node.fail(f"it has more than {MOST_LIMITS} orders. Keep fewer.")
    return tuple(sorted(targets.items()))


def parse_weights(node: Node, three_phase: bool) -> Harmonics:
    """Listed orders have their weight, other orders up to `up_to` weigh 1, and the rest nothing."""
    pairs = node.pairs("{up_to: 49, 5: 2, 7: 1.5}")
    ends = [value for name, value in pairs if name.text.lower() == "up_to"]
    if len(ends) > 1:
        ends[1].fail(f"this key is already set on line {ends[0].line}. Remove one of the two.")
    weights = dict.fromkeys(load_orders(three_phase, integer(ends[0], 3, MOST_ORDER)) if ends else [], 1.0)
    weights |= _by_order([pair for pair in pairs if pair[0].text.lower() != "up_to"], three_phase, 1e6)
    if not any(weights.values()):
        node.fail("no harmonic has a weight above 0. Give one, or add up_to.")
    return tuple(sorted((order, weight) for order, weight in weights.items() if weight))


@dataclass(frozen=True)
class Lcl:
    """A filter to a stiff grid. The damping resistance is in series with the capacitor."""

    converter_inductance: Quantity
    grid_inductance: Quantity
    capacitance: Quantity
    converter_resistance: Quantity
    grid_resistance: Quantity
    damping_resistance: Quantity
    up_to: int

    def weight(self, order: int, frequency: Quantity | None) -> float:
        """A harmonic's grid current, over that through the two inductances alone."""
        omega = 2 * math.pi * frequency.value if frequency and self.capacitance.unit != "pu" else 1.0
        s = 1j * order * omega
        converter = s * self.converter_inductance.value + self.converter_resistance.value
        grid = s * self.grid_inductance.value + self.grid_resistance.value
        shunt = 1 / (s * self.capacitance.value) + self.damping_resistance.value
        transfer = abs(converter + grid + converter * grid / shunt)
        return (converter + grid).imag / transfer if transfer else math.inf

    def weights(self, three_phase: bool, frequency: Quantity | None) -> Harmonics:
        return tuple((order, self.weight(order, frequency)) for order in load_orders(three_phase, self.up_to))

    @property
    def inductance(self) -> Quantity:
        return Quantity(self.converter_inductance.value + self.grid_inductance.value, self.grid_inductance.unit)


def parse_lcl(node: Node, three_phase: bool, frequency: Quantity | None) -> Lcl:
    reactive = {"converter_inductance": "H", "grid_inductance": "H", "capacitance": "F"}
    resistive = ("converter_resistance", "grid_resistance", "damping_resistance")
    fields = node.fields([*reactive, *resistive, "up_to"], "{converter_inductance: 0.35 mH, ...}")
    parts = {}
    for key, unit in reactive.items():
        if key not in fields:
            node.fail(f"{key} is missing. Add it, in {unit} or pu.")
        parts[key] = quantity(fields[key], [unit, "pu"], f"350 u{unit} or 0.1 pu")
    per_unit = parts["capacitance"].unit == "pu"
    for key in resistive:
        nothing = Quantity(0.0, "pu" if per_unit else "ohm")
        parts[key] = quantity(fields[key], ["ohm", "pu"], "4 mohm or 0.01 pu", zero=True) if key in fields else nothing
    for key, part in parts.items():
        if (part.unit == "pu") != per_unit:
            fields[key].fail("the filter mixes per unit and SI. Give all its values in one of the two.")
    if not per_unit and frequency is None:
        node.fail("a filter in SI units needs the fundamental frequency. Add frequency: 50 Hz.")
    lcl = Lcl(**parts, up_to=integer(fields["up_to"], 5, MOST_ORDER) if "up_to" in fields else 199)
    if max(weight for _, weight in lcl.weights(three_phase, frequency)) > 1e6:
        node.fail("the filter resonates at a harmonic. Add its resistances.")
    return lcl
