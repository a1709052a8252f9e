"""The tables of a PLECS thermal description, as its XML holds them (docs/heat.md, "PLECS files")."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from opptable.errors import InputError
from opptable.text import decimal, read_text
from opptable.trusted.numeric import Floats

MOST_BYTES, MOST_AXIS_VALUES, MOST_ELEMENTS = 2**21, 2000, 12
_LARGEST = 1e7


@dataclass(frozen=True, eq=False)
class LossTable:
    """`values` [temperatures, voltages, currents] in J, or in V with the one voltage 0. The axes ascend.

    `formula` is one that PLECS would apply to them.
    """

    temperatures: Floats
    voltages: Floats
    currents: Floats
    values: Floats
    formula: str


def _children(element: Element, name: str) -> list[Element]:
    return [child for child in element if child.tag.rpartition("}")[2] == name]


class Description:
    """One device's file. Whatever is wrong with it is an InputError."""

    def __init__(self, path: Path) -> None:
        self._path = path
        root = self._parsed()
        packages = [root] if root.tag.rpartition("}")[2] == "Package" else _children(root, "Package")
        if not packages:
            self.fail("it is not a PLECS thermal description: it has no Package. Check that it is the right file.")
        devices = [data for package in packages for data in _children(package, "SemiconductorData")]
        if len(packages) != 1 or len(devices) != 1:
            self.fail(f"it describes {len(devices)} devices, and packages are not supported. Save each on its own.")
        self._package, self._data = packages[0], devices[0]
        self.kind = " ".join((self._data.get("type") or self._package.get("class") or "").split())[:40]

    def fail(self, message: str) -> NoReturn:
        raise InputError(f"{self._path}: {message}")

    def _parsed(self) -> Element:
        if not self._path.is_file():
            self.fail("there is no such file. Give its path from the config's folder.")
        # The text is decoded already, and an editor may have changed the encoding without the declaration.
        text = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", read_text(self._path, MOST_BYTES))
        if re.search(r"<!(DOCTYPE|ENTITY)", text):
            self.fail("it has a document type or entities, which are not read. Remove them.")
        try:
            return ElementTree.fromstring(text)
        except ElementTree.ParseError as error:
            self.fail(f"it is not valid XML ({error}). Save it again from PLECS.")

    def _one(self, parent: Element, name: str, where: str) -> Element:
        if len(found := _children(parent, name)) != 1:
            self.fail(f"{where} has {len(found)} of {name}, and needs one. Save it again from PLECS.")
        return found[0]

    def _numbers(self, text: str, where: str) -> list[float]:
        numbers = []
        for word in text.split():
            if (number := decimal(word)) is None or abs(number) > _LARGEST:
                hint = "Write decimals with a point, and spaces between values." if "," in word else "Write it out."
                self.fail(f"{where}: {word[:40]!r} is not a number of at most {_LARGEST:g}. {hint}")
            numbers.append(float(number))
        return numbers

    def _number(self, text: str, where: str) -> float:
        if len(numbers := self._numbers(text, where)) != 1 or not numbers[0] >= 1e-12:
            self.fail(f"{where} has to be one positive number, not {text[:40]!r}.")
        return numbers[0]

    def _axis(self, table: Element, name: str, where: str) -> Floats:
        values = self._numbers("".join(self._one(table, name, where).itertext()), f"{where}, {name}")
        if not 1 <= len(values) <= MOST_AXIS_VALUES or len(set(values)) < len(values):
            self.fail(f"{where}: its {name} needs 1 to {MOST_AXIS_VALUES} values, and none of them twice.")
        return np.array(values)

    def _formula(self, table: Element, name: str) -> str:
        methods = _children(table, "ComputationMethod")
        method = " ".join((methods[0].text or "").lower().split()) if methods else "table only"
        if method == "table only":
            return ""
        if "table" not in method:
            self.fail(
                f"{name} is computed by {method[:40]!r}, and only tables are supported. Give points in the config."
            )
        return " ".join(" ".join(each.text or "" for each in _children(table, "Formula")).split())[:80] or method[:40]

    def table(self, name: str) -> LossTable | None:
        """TurnOnLoss, TurnOffLoss or ConductionLoss, if the file has it. Conduction with the gate off is left out."""
        found = [each for each in _children(self._data, name) if each.get("gate", "").lower() != "off"]
        if len(found) > 1:
            self.fail(f"it has {len(found)} tables of {name}. Keep the one for forward current.")
        if not found:
            return None
        table, is_energy = found[0], name != "ConductionLoss"
        formula = self._formula(table, name)
        temperatures, currents = self._axis(table, "TemperatureAxis", name), self._axis(table, "CurrentAxis", name)
        voltages = self._axis(table, "VoltageAxis", name) if is_energy else np.zeros(1)
        body = self._one(table, "Energy" if is_energy else "VoltageDrop", name)
        layers = [_children(each, "Voltage") if is_energy else [each] for each in _children(body, "Temperature")]
        rows = [self._numbers("".join(row.itertext()), name) for layer in layers for row in layer]
        fits = len(layers) == len(temperatures) and all(len(layer) == len(voltages) for layer in layers)
        if not fits or any(len(row) != len(currents) for row in rows):
            self.fail(f"{name}: its values do not match the lengths of its axes. Save it again from PLECS.")
        values = np.reshape(rows, (len(temperatures), len(voltages), len(currents)))
        values = values[np.ix_(temperatures.argsort(), voltages.argsort(), currents.argsort())]
        scale = self._number(body.get("scale", "1"), f"the scale of {name}")
        return LossTable(np.sort(temperatures), np.sort(voltages), np.sort(currents), values * scale, formula)

    def network(self) -> tuple[tuple[float, float], ...]:
        """From the junction to the case, as a Foster network: each branch's K/W and seconds."""
        models = _children(self._package, "ThermalModel")
        branches = [branch for model in models for branch in _children(model, "Branch") if len(branch)]
        if not branches:
            return ()
        kind, elements = branches[0].get("type", "").strip().lower(), []
        if len(branches) > 1 or kind not in ("foster", "cauer") or len(branches[0]) > MOST_ELEMENTS:
            self.fail(
                f"its thermal model is not one Foster or Cauer branch of up to {MOST_ELEMENTS} elements. "
                "Give thermal beside file in the config."
            )
        for element in branches[0]:
            resistance = self._number(element.get("R", ""), "R of a thermal element")
            if "C" in element.attrib:
                elements.append((resistance, resistance * self._number(element.attrib["C"], "C of a thermal element")))
            else:
                elements.append((resistance, self._number(element.get("Tau", ""), "Tau of a thermal element")))
        return foster_of_cauer(elements) if kind == "cauer" else tuple(elements)


def foster_of_cauer(elements: list[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """For a ladder whose node i has the capacity tau_i / R_i, and R_i onward to the next node or to the case.

    With the conductances G and the capacities C, the rates are the eigenvalues of C^-1/2 G C^-1/2.
    """
    resistances, times = np.array(elements).T
    roots, across = np.sqrt(times / resistances), np.eye(len(elements)) - np.eye(len(elements), k=1)
    _, root_rates, modes = np.linalg.svd(across / np.sqrt(resistances)[:, None] / roots)
    rates = np.maximum(root_rates**2, 1e-30)
    shares = modes[:, 0] ** 2 / roots[0] ** 2 / rates
    least = 1e-7 * math.fsum(resistances)
    return tuple(
        (share, 1 / rate) for share, rate in zip(shares.tolist(), rates.tolist(), strict=True) if share > least
    )
