"""The `machine` block: what turns J into current distortion (docs/config.md, "Machine")."""

import math
from dataclasses import dataclass, replace

from opptable.config.nodes import Node
from opptable.config.values import Quantity, quantity


@dataclass(frozen=True)
class Machine:
    """Ratings are rms, and the rated voltage is line to line. One per unit is the rated peak phase value.

    The `leakage` of a salient machine is L_d.
    """

    dc_link_voltage: Quantity
    leakage: Quantity
    frequency: Quantity
    rated_current: Quantity | None = None
    rated_voltage: Quantity | None = None
    resistance: Quantity | None = None

    def _peak_voltage(self, three_phase: bool) -> float:
        """Without a rating it is arbitrary: all that it converts is then in per unit."""
        return math.sqrt(2 / 3 if three_phase else 2) * (self.rated_voltage.value if self.rated_voltage else 1)

    @property
    def rated_amperes(self) -> float:
        """1 A stands in for a missing rating."""
        return self.rated_current.value if self.rated_current else 1.0

    def _peak_current(self) -> float:
        return math.sqrt(2) * self.rated_amperes

    def _ohms(self, inductance: Quantity, three_phase: bool) -> float:
        base = self._peak_voltage(three_phase) / self._peak_current()
        return inductance.value * {"pu": base, "H": 2 * math.pi * self.frequency.value, "ohm": 1}[inductance.unit]

    def dc_volts(self, three_phase: bool) -> float:
        volts_per_unit = self._peak_voltage(three_phase) if self.dc_link_voltage.unit == "pu" else 1
        return self.dc_link_voltage.value * volts_per_unit

    def resistance_ratio(self, three_phase: bool) -> float:
        """R/X at the machine's frequency."""
        return (
            self._ohms(self.resistance, three_phase) / self._ohms(self.leakage, three_phase) if self.resistance else 0.0
        )

    @property
    def has_per_unit(self) -> bool:
        """Whether the ratings say what one per unit of voltage is."""
        return self.dc_link_voltage.unit == "pu" or self.rated_voltage is not None

    def dc_per_unit(self, three_phase: bool) -> float:
        return self.dc_volts(three_phase) / self._peak_voltage(three_phase)

    def leakage_per_unit(self, three_phase: bool) -> float:
        return self._ohms(self.leakage, three_phase) * self._peak_current() / self._peak_voltage(three_phase)

    def henries(self, inductance: Quantity, three_phase: bool) -> float:
        return self._ohms(inductance, three_phase) / (2 * math.pi * self.frequency.value)

    def tdd_per_root_cost(self, three_phase: bool) -> float:
        """The current TDD in per cent is this times sqrt(J)."""
        dc_volts = self.dc_volts(three_phase)
        return 100 * dc_volts / 2 * 4 / math.pi / (self._ohms(self.leakage, three_phase) * self._peak_current())

    def leakage_over(self, inductance: Quantity, three_phase: bool) -> float | None:
        """The ratio of the two; None if only one is in per unit, and a rating is missing to convert it."""
        if (self.leakage.unit == "pu") != (inductance.unit == "pu") and not (self.rated_voltage and self.rated_current):
            return None
        return self._ohms(self.leakage, three_phase) / self._ohms(inductance, three_phase)


def parse_frequency(node: Node) -> Quantity:
    return quantity(node, ["Hz"], "50 Hz", bare="Hz")


def _fields(node: Node) -> dict[str, Node]:
    known = (
        "dc_link_voltage",
        "leakage",
        "resistance",
        "d_inductance",
        "q_inductance",
        "frequency",
        "rated_current",
        "rated_voltage",
    )
    return node.fields(known, "{dc_link_voltage: 5.2 kV, rated_current: 356 A, leakage: 4.3 mH}")


def machine_frequency(node: Node) -> Quantity | None:
    fields = _fields(node)
    return parse_frequency(fields["frequency"]) if "frequency" in fields else None


def _inductance(node: Node) -> Quantity:
    return quantity(node, ["H", "ohm", "pu"], "4.3 mH, 1.36 ohm or 0.25 pu")


def machine_saliency(node: Node) -> float | None:
    """L_q / L_d, if the machine has them."""
    fields = _fields(node)
    if not (given := [key for key in ("d_inductance", "q_inductance") if key in fields]):
        return None
    if len(given) < 2 or "leakage" in fields:
        node.fail("give either leakage, or both d_inductance and q_inductance.")
    direct, quadrature = (_inductance(fields[key]) for key in given)
    if direct.unit != quadrature.unit:
        fields["q_inductance"].fail(f"d_inductance is in {direct.unit}. Give both in one unit.")
    return quadrature.value / direct.value


def parse_machine(node: Node, frequency: Quantity | None, leakage: Quantity | None) -> Machine:
    """`frequency` and `leakage` stand in for keys that the block lacks."""
    fields = _fields(node)

    def needed(key: str, reason: str) -> Node:
        if key not in fields:
            node.fail(f"{key} is missing. Add it: {reason}.")
        return fields[key]

    dc_link = quantity(needed("dc_link_voltage", "it sets the voltage"), ["V", "pu"], "5.2 kV or 1.93 pu")
    if "d_inductance" in fields:
        leakage = _inductance(fields["d_inductance"])
    elif "leakage" in fields or leakage is None:
        leakage = _inductance(needed("leakage", "it sets the current"))
    if "frequency" in fields or frequency is None:
        frequency = parse_frequency(needed("frequency", "it sets the switching frequency"))
    if leakage.unit != "pu":
        needed("rated_current", "the distortion is a share of it")
    if (leakage.unit == "pu") != (dc_link.unit == "pu"):
        needed("rated_voltage", "the line-to-line rms voltage converts between per unit and SI")
    current = quantity(fields["rated_current"], ["A"], "356 A", bare="A") if "rated_current" in fields else None
    voltage = quantity(fields["rated_voltage"], ["V"], "3.3 kV", bare="V") if "rated_voltage" in fields else None
    machine = Machine(dc_link, leakage, frequency, current, voltage)
    return _with_resistance(machine, fields["resistance"]) if "resistance" in fields else machine


def _with_resistance(machine: Machine, node: Node) -> Machine:
    resistance = quantity(node, ["ohm", "pu"], "58 mohm or 0.011 pu", zero=True)
    if not resistance.value:
        return machine
    if (resistance.unit == "pu") != (machine.leakage.unit == "pu") and not (
        machine.rated_voltage and machine.rated_current
    ):
        node.fail("only one of it and the leakage is in pu. Add rated_voltage and rated_current, which convert them.")
    return replace(machine, resistance=resistance)
