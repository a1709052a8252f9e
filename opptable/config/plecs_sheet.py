"""From a PLECS thermal description to a data sheet: its curves at one voltage and one temperature."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from opptable.config.devices import ENERGY_KEYS, MOST_BRANCHES, MOST_POINTS, DataSheet, Points, parse_thermal
from opptable.config.nodes import Node
from opptable.config.plecs import Description, LossTable
from opptable.config.values import boolean, celsius
from opptable.errors import InputError
from opptable.trusted.numeric import Floats

_KEYS = ("file", "at_temperature", "ignore_formulas", "thermal", "case_to_coolant")
_ENERGY_TABLES = {"turn_on": "TurnOnLoss", "turn_off": "TurnOffLoss", "recovery": "TurnOffLoss"}
_THINNING = 0.002
"""A point is left out if the curve moves by less than this share of its highest value."""
_SMALL_CURRENT, _SAME_CURRENT = 0.01, 1e-4
"""Shares of a curve's highest current: where an energy at 0 A is put, and the least step between two points."""


def names_a_file(node: Node) -> bool:
    return node.kind == "text" or (node.kind == "mapping" and any(key.field_name == "file" for key in node.items[::2]))


def _rounded(value: float) -> float:
    """So that the last bits, which differ between machines, do not reach the table."""
    return float(f"{value:.9g}") if value >= 1e-12 else 0.0


def _along(axis: Floats, rows: Floats, at: float) -> Floats:
    """Linear between the rows, and beyond them."""
    if len(axis) == 1:
        return rows[0]
    upper = int(np.searchsorted(axis[1:-1], at)) + 1
    return rows[upper - 1] + (rows[upper] - rows[upper - 1]) * (at - axis[upper - 1]) / (axis[upper] - axis[upper - 1])


def _thinned(currents: Floats, values: Floats) -> Points:
    """Digitised curves have a hundred points of noise, and each would be a corner for the search and the proof."""
    apart = np.r_[np.diff(currents) > _SAME_CURRENT * currents[-1], True]
    currents, values, kept = currents[apart], values[apart], [0, int(apart.sum()) - 1]
    while len(kept) < MOST_POINTS:
        misses = np.abs(np.interp(currents, currents[kept], values[kept]) - values)
        if misses.max() <= _THINNING * values.max():
            break
        kept = sorted([*kept, int(misses.argmax())])
    return tuple((_rounded(currents[index]), _rounded(values[index])) for index in kept)


@dataclass
class _Reading:
    """Of one file, for a device that blocks `volts`. `notes` say what was taken where the file leaves a choice."""

    file: Description
    kind: str
    volts: float
    degrees: float | None
    ignores_formulas: bool
    notes: list[str] = field(default_factory=list)
    taken_degrees: set[float] = field(default_factory=set)

    def table(self, name: str) -> LossTable:
        if (table := self.file.table(name)) is None:
            self.file.fail(f"it has no {name}. Add that table, or give the device's figures in the config.")
        if table.formula and not self.ignores_formulas:
            self.file.fail(
                f"{name} has the formula {table.formula!r}, and formulas are not supported. To take the table as it "
                "stands, usually at the data sheet's gate resistors, write {file: NAME, ignore_formulas: true}."
            )
        if table.formula:
            self.notes.append(f"the formula of {name} is ignored")
        return table

    def _warm(self, table: LossTable) -> Floats:
        """[voltages, currents], at the table's temperature that is nearest to the wanted one."""
        coldest, hottest = table.temperatures[[0, -1]].tolist()
        degrees = hottest if self.degrees is None else min(max(self.degrees, coldest), hottest)
        if table.values.any():
            self.taken_degrees.add(degrees)
        return _along(table.temperatures, table.values, degrees)

    def _forward(self, name: str, currents: Floats, values: Floats) -> tuple[Floats, Floats]:
        if currents[0] < 0 and 0 not in currents:
            currents, values = np.r_[0, currents], np.r_[max(np.interp(0, currents, values), 0), values]
        currents, values = currents[currents >= 0], values[currents >= 0]
        if len(currents) < 2 or currents[-1] - currents[0] < _SMALL_CURRENT * max(currents[-1], 1):
            self.file.fail(f"{name} has no curve over forward currents. Give it at least two points.")
        if not 0 <= values.min() <= values.max() <= 1e6:
            self.file.fail(f"{name} is negative, or above 1e6, at a forward current. Check the table and its scale.")
        return currents, values

    def on_state(self) -> Points:
        table = self.table("ConductionLoss")
        return _thinned(*self._forward("ConductionLoss", table.currents, self._warm(table)[0]))

    def _at_volts(self, name: str, table: LossTable) -> Floats:
        """A diode's blocking voltage is negative in PLECS, but some files give it as positive."""
        rows, voltages = self._warm(table), table.voltages
        if self.kind == "diode" and rows[voltages < 0].any():
            rows, voltages = rows[::-1], -voltages[::-1]
        if not rows[voltages > 0].any():
            self.file.fail(f"{name} has no energy at a voltage that the {self.kind} blocks. Check its VoltageAxis.")
        rows, voltages = rows[voltages >= 0], voltages[voltages >= 0]
        if not voltages[0] <= self.volts <= voltages[-1]:
            self.notes.append(f"{name} is extrapolated to that voltage")
        if voltages[0] > 0:
            rows, voltages = np.vstack([0 * rows[0], rows]), np.r_[0, voltages]
        return _along(voltages, rows, self.volts)

    def energy(self, name: str, highest_current: float) -> Points:
        if not (table := self.table(name)).values.any():
            self.notes.append(f"{name} is zero")
            return (0.0, 0.0), (highest_current, 0.0)
        currents, values = self._forward(name, table.currents, self._at_volts(name, table))
        small = _SMALL_CURRENT * currents[-1]
        if currents[0] == 0 and np.interp(_SAME_CURRENT * currents[-1], currents, values) > _THINNING * values.max():
            self.notes.append(f"{name} falls to zero from {small:.4g} A down")
            later = currents > small
            currents, values = np.r_[small, currents[later]], np.r_[np.interp(small, currents, values), values[later]]
        elif currents[0] == 0:
            values = np.r_[0, values[1:]]
        return _thinned(currents, values)

    def check_kind(self) -> None:
        kind = self.file.kind
        if (kind.lower() == "diode") != (self.kind == "diode"):
            self.file.fail(f"its type is {kind!r}, so it is no {self.kind} on its own. Name the {self.kind}'s file.")
        if self.kind == "switch" and ("fet" in kind.lower() or "diode" in kind.lower()):
            self.notes.append("all reverse current is taken to flow in the config's diode")
        if self.kind == "diode" and (table := self.file.table("TurnOnLoss")) and table.values.any():
            self.notes.append("the diode's TurnOnLoss is left out")


def _network(node: Node, fields: dict[str, Node], reading: _Reading) -> tuple[tuple[float, float], ...]:
    own = parse_thermal(fields["thermal"]) if "thermal" in fields else reading.file.network()
    outer = parse_thermal(fields["case_to_coolant"]) if "case_to_coolant" in fields else ()
    if outer and not own:
        fields["case_to_coolant"].fail("the file has no network from the junction to the case. Give thermal instead.")
    if len(own + outer) > MOST_BRANCHES:
        node.fail(f"its networks have more than {MOST_BRANCHES} branches together. Give fewer as thermal.")
    if own and not outer and "thermal" not in fields:
        reading.notes.append("the case is at the coolant's temperature, unless you add case_to_coolant")
    if not all(1e-12 <= value <= 1e9 for branch in own for value in branch):
        reading.file.fail("its thermal network has a figure outside 1e-12 to 1e9. Give thermal beside file.")
    return tuple((_rounded(resistance), _rounded(time)) for resistance, time in own + outer)


def sheet_from_file(node: Node, kind: str, volts: float) -> DataSheet:
    """`node` is a path from the config's folder, or a block with `file`. The device blocks so many `volts`."""
    fields = {"file": node} if node.kind == "text" else node.fields(_KEYS, "{file: igbt.xml, at_temperature: 125 °C}")
    name = fields["file"].scalar("igbt.xml, or a block of figures")
    if not name.lower().endswith(".xml") or not name.isprintable():
        fields["file"].fail(f"{name[:40]!r} is no .xml file. Name a PLECS thermal description, or give figures.")
    degrees = celsius(fields["at_temperature"]) if "at_temperature" in fields else None
    ignores_formulas = "ignore_formulas" in fields and boolean(fields["ignore_formulas"])
    path = Path(node.source).parent / name.replace("\\", "/")
    try:
        reading = _Reading(Description(path), kind, volts, degrees, ignores_formulas)
        reading.check_kind()
        on_state = reading.on_state()
        energies = tuple(reading.energy(_ENERGY_TABLES[key], on_state[-1][0]) for key in ENERGY_KEYS[kind])
        thermal = _network(node, fields, reading)
    except OSError as error:
        node.fail(f"cannot read {name[:40]!r} ({error.strerror}). Check the path.")
    except InputError as error:
        if not str(error).startswith(str(path)):
            raise
        node.fail(str(error))
    taken = " and ".join(f"{each:g}" for each in sorted(reading.taken_degrees))
    note = "; ".join([f"the {kind} of {name} is taken at {volts:g} V and {taken} deg C", *reading.notes]) + "."
    return DataSheet(kind, energies, volts, on_state=on_state, thermal=thermal, note=note)
