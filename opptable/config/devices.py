"""The `devices` block: a switch and a diode, as a data sheet gives them (docs/heat.md, "Devices")."""

import itertools
from dataclasses import dataclass, field

from opptable.config.nodes import Node
from opptable.config.values import quantity
from opptable.trusted.heat.devices import Curve, Device

Points = tuple[tuple[float, float], ...]
"""Ascending currents in A, each with its value."""
MOST_POINTS, MOST_BRANCHES = 64, 12
ENERGY_KEYS = {"switch": ("turn_on", "turn_off"), "diode": ("recovery",)}
_EXAMPLES = {
    "switch": "{threshold: 1 V, slope: 0.25 mohm, turn_on: 1 J, turn_off: 28 J, at_voltage: 2 kV, at_current: 4500 A}",
    "diode": "{threshold: 1.2 V, slope: 0.4 mohm, recovery: 15 J, at_voltage: 2 kV, at_current: 4500 A}",
}
_BRANCH = "{resistance: 5.6 K/kW, time_constant: 0.5 s}"
_LEAST_STEP = 1e-6
"""Between two currents of a curve, as a share of its highest."""


def missing(kind: str) -> str:
    return f"{kind} is missing. Add it, as in {kind}: {_EXAMPLES[kind]}."


def _curve(points: Points, factor: float) -> Curve:
    return Curve(tuple(current for current, _ in points), tuple(value * factor for _, value in points))


def _stored_points(points: Points, unit: str) -> dict[str, str]:
    return {f"{current!r} A": f"{value!r} {unit}" for current, value in points}


@dataclass(frozen=True)
class DataSheet:
    """Of a `kind` of device, in V, A, J, ohm, K/W and s. The `energies` are those of ENERGY_KEYS, at `at_voltage`.

    It has either `on_state`, or a `threshold` and a `slope`. An energy that is one number is meant `at_current`.
    The `note` says how it was read from a file, and is not stored.
    """

    kind: str
    energies: tuple[Points | float, ...]
    at_voltage: float
    at_current: float = 0.0
    on_state: Points = ()
    threshold: float = 0.0
    slope: float = 0.0
    thermal: tuple[tuple[float, float], ...] = ()
    note: str = field(default="", compare=False)

    @property
    def highest_current(self) -> float | None:
        """Up to which all its curves reach, if it has any."""
        curves = [each for each in (self.on_state, *self.energies) if each and isinstance(each, tuple)]
        return min((curve[-1][0] for curve in curves), default=None)

    def _drop(self) -> Curve:
        """Below its first point, a curve's first line runs on."""
        if not self.on_state:
            return Curve((0.0, 1000.0), (self.threshold, self.threshold + 1000 * self.slope))
        (current, volts), (next_current, next_volts) = self.on_state[:2]
        at_zero = max(volts - current * (next_volts - volts) / (next_current - current), 0.0)
        return _curve(((0.0, at_zero), *self.on_state) if current else self.on_state, 1.0)

    def _energy(self, given: Points | float, blocked: float) -> Curve:
        points = given if isinstance(given, tuple) else ((self.at_current, given),)
        return _curve(((0.0, 0.0), *points) if points[0][0] else points, blocked / self.at_voltage)

    def device(self, blocked: float) -> Device:
        """Where it blocks so many volts."""
        curves = [self._energy(each, blocked) for each in self.energies]
        turn_on = curves[0] if self.kind == "switch" else Curve((0.0, 1.0), (0.0, 0.0))
        return Device(self._drop(), turn_on, curves[-1], self.thermal)

    def stored(self) -> dict[str, object]:
        found: dict[str, object] = {"threshold": f"{self.threshold!r} V", "slope": f"{self.slope!r} ohm"}
        if self.on_state:
            found = {"on_state": _stored_points(self.on_state, "V")}
        for key, energy in zip(ENERGY_KEYS[self.kind], self.energies, strict=True):
            found[key] = _stored_points(energy, "J") if isinstance(energy, tuple) else f"{energy!r} J"
        found["at_voltage"] = f"{self.at_voltage!r} V"
        if self.at_current:
            found["at_current"] = f"{self.at_current!r} A"
        if self.thermal:
            found["thermal"] = [{"resistance": f"{r!r} K/W", "time_constant": f"{t!r} s"} for r, t in self.thermal]
        return found


@dataclass(frozen=True)
class Devices:
    switch: DataSheet
    diode: DataSheet

    def stored(self) -> object:
        return {"switch": self.switch.stored(), "diode": self.diode.stored()}


def _points(node: Node, unit: str, example: str) -> Points:
    pairs = node.pairs(f"{{1000 A: {example}, 2000 A: ...}}")
    if len(pairs) > MOST_POINTS:
        node.fail(f"it has more than {MOST_POINTS} points. Keep those at which the curve bends.")
    points = sorted(
        (quantity(current, ["A"], "1000 A", zero=True).value, quantity(value, [unit], example, zero=True).value)
        for current, value in pairs
    )
    if len(points) < 2:
        node.fail("a curve needs at least two points. Add one, or give single figures.")
    for (current, _), (later, _) in itertools.pairwise(points):
        if later - current <= _LEAST_STEP * points[-1][0]:
            node.fail(f"it has two points at {current:g} A. Remove one of them.")
    return tuple(points)


def _energy(node: Node) -> Points | float:
    if node.kind != "mapping":
        return quantity(node, ["J"], "28 J, 15 mJ, or points such as {1000 A: 7 J, 4500 A: 28 J}", zero=True).value
    points = _points(node, "J", "7 J")
    if points[0][0] == 0 and points[0][1] > 0:
        node.fail(
            "the model has no energy at 0 A. Give that figure at a small current instead, such as 1 % of the last."
        )
    return points


def parse_thermal(node: Node) -> tuple[tuple[float, float], ...]:
    if len(node.entries()) > MOST_BRANCHES:
        node.fail(f"it has more than {MOST_BRANCHES} branches. Join those with like time constants.")
    branches = []
    for entry in node.entries():
        fields = entry.fields(("resistance", "time_constant"), _BRANCH)
        if len(fields) < 2:
            entry.fail(f"each branch of the Foster network needs both figures, as in {_BRANCH}.")
        resistance = quantity(fields["resistance"], ["K/W", "K/kW"], "5.6 K/kW or 0.04 K/W")
        time = quantity(fields["time_constant"], ["s"], "0.5 s or 2.4 ms").value
        branches.append((resistance.value / (1000 if resistance.unit == "K/kW" else 1), time))
    return tuple(branches)


def parse_sheet(node: Node, kind: str) -> DataSheet:
    known = ("threshold", "slope", "on_state", *ENERGY_KEYS[kind], "at_voltage", "at_current", "thermal")
    fields = node.fields(known, _EXAMPLES[kind])

    def needed(key: str) -> Node:
        if key not in fields:
            node.fail(f"{key} is missing. Add it, as in {_EXAMPLES[kind]}.")
        return fields[key]

    energies = tuple(_energy(needed(key)) for key in ENERGY_KEYS[kind])
    at_voltage, at_current = quantity(needed("at_voltage"), ["V"], "2400 V").value, 0.0
    if not all(isinstance(each, tuple) for each in energies):
        at_current = quantity(needed("at_current"), ["A"], "4500 A").value
    elif "at_current" in fields:
        fields["at_current"].fail("the curves' points have their own currents. Remove it.")
    thermal = parse_thermal(fields["thermal"]) if "thermal" in fields else ()
    if "on_state" in fields:
        if "threshold" in fields or "slope" in fields:
            fields["on_state"].fail("give either this curve, or threshold and slope.")
        return DataSheet(
            kind, energies, at_voltage, at_current, _points(fields["on_state"], "V", "1.2 V"), 0, 0, thermal
        )
    threshold = quantity(needed("threshold"), ["V"], "0.97 V", zero=True).value
    slope = quantity(needed("slope"), ["ohm"], "0.245 mohm", zero=True).value
    return DataSheet(kind, energies, at_voltage, at_current, (), threshold, slope, thermal)
