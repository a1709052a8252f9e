"""The checked config."""

import math
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import yaml

from opptable.config.axis import CurrentAngles, SecondAxis, VoltageAngles
from opptable.config.circuit import Circuit, Operation
from opptable.config.common_mode import MaxCommonMode
from opptable.config.devices import Devices
from opptable.config.grid_code import GridCode
from opptable.config.harmonics import Harmonics, Lcl
from opptable.config.heat_limits import MaxLoss, MaxTemperature
from opptable.config.machine import Machine
from opptable.config.requirements import (
    CurrentLimits,
    Reading,
    Requirement,
    VoltageLimits,
    VoltageTargets,
    combined,
    lowest_by_order,
)
from opptable.config.torque import TorqueLimits
from opptable.config.values import Quantity
from opptable.provers import PROVERS
from opptable.provers.base import Prover
from opptable.settings import AUTO, Settings
from opptable.trusted.heat.devices import Leg
from opptable.trusted.limits import Limit
from opptable.trusted.objective import RIPPLE, Objective, Weighted
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.resistive import Resistive
from opptable.trusted.salient import Salient
from opptable.words import place

REQUIREMENTS: dict[str, type[Requirement]] = {
    kind.key: kind
    for kind in (
        VoltageLimits,
        VoltageTargets,
        CurrentLimits,
        GridCode,
        MaxLoss,
        MaxTemperature,
        TorqueLimits,
        MaxCommonMode,
    )
}
"""Each has a field in `Sweep`, named as its key."""
_LEFT_OUT_AT_DEFAULT = ("hand_over", "saliency", "current_angle_tolerance")
"""So that a config without them is stored as the first release stored it."""


@dataclass(frozen=True)
class Sweep:
    """One field for each key of docs/config.md. The grids ascend.

    The rows of one d are numbered with the second axis running fastest.
    """

    m: tuple[float, ...]
    d: tuple[int, ...]
    k: tuple[int, ...] = Settings.k
    p: tuple[int, ...] = Settings.p
    load: str = "three-phase"
    levels: int = 3
    level_voltages: tuple[float, ...] = ()
    polarity: str = "unipolar"
    symmetry: str = "quarter-wave"
    min_pulse: Quantity | None = None
    frequency: Quantity | None = None
    max_switching_frequency: Quantity | None = None
    min_frequency: Quantity | None = None
    harmonic_limits: VoltageLimits | None = None
    harmonic_targets: VoltageTargets | None = None
    current_limits: CurrentLimits | None = None
    grid_code: GridCode | None = None
    weights: Harmonics = ()
    lcl: Lcl | None = None
    machine: Machine | None = None
    saliency: float = 1.0
    voltage_angle: tuple[float, ...] = ()
    current: Quantity | None = None
    current_angle: tuple[float, ...] = ()
    current_angle_tolerance: float = 0.0
    devices: Devices | None = None
    coolant_temperature: float | None = None
    max_loss: MaxLoss | None = None
    max_junction_temperature: MaxTemperature | None = None
    torque_limits: TorqueLimits | None = None
    max_common_mode: MaxCommonMode | None = None
    common_mode_margin: Quantity | None = None
    smooth: float = 0.0
    methods: tuple[str, ...] = Settings.methods
    hand_over: bool = Settings.hand_over
    gap: float = Settings.gap
    starts: int = Settings.starts
    seed: int = Settings.seed
    budget: float = Settings.budget
    subdivide: bool = Settings.subdivide
    solver: str = Settings.solver

    @property
    def three_phase(self) -> bool:
        return self.load == "three-phase"

    @cached_property
    def settings(self) -> Settings:
        return Settings(**{key.name: getattr(self, key.name) for key in fields(Settings)})

    @property
    def provers(self) -> list[Prover]:
        return [prover for name, prover in PROVERS.items() if name in self.methods]

    @property
    def stored_provers(self) -> list[Prover]:
        return [prover for name, prover in PROVERS.items() if name in self.methods or prover.always_stored]

    def takers(self, d: int) -> list[Prover]:
        """The methods that take the rows of this d, at the lowest k."""
        lowest = replace(self.settings, k=self.k[:1])
        return [prover for prover in self.provers if not prover.why_not(self.problem(d), lowest)]

    def shortfall(self, d: int) -> str:
        """Why the rows of this d will have no bound, or probably a weak one; empty if there is no such reason."""
        problem, takers = self.problem(d), self.takers(d)
        if takers:
            caveats = [prover.caveat(problem) for prover in takers]
            return f"{caveats[0]}, so expect weak bounds or none" if all(caveats) else ""
        reasons = [prover.why_not(problem, self.settings) for prover in self.provers if prover.finds_patterns]
        others = [
            name for name, each in PROVERS.items() if each.finds_patterns and not each.why_not(problem, self.settings)
        ]
        return (
            " and ".join(reasons)
            + "".join(f" ({name} would, if added to methods)" for name in others)
            + ", so there is no bound"
        )

    @cached_property
    def axis(self) -> SecondAxis | None:
        """The table's second axis, if it has one."""
        if len(self.current_angle) > 1:
            return CurrentAngles(self.current_angle, self.current_angle_tolerance)
        return VoltageAngles(self.voltage_angle, self.saliency) if self.voltage_angle else None

    @property
    def is_salient(self) -> bool:
        return isinstance(self.objective, Salient)

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the rows of one d."""
        return (len(self.m), self.columns) if self.axis else (len(self.m),)

    @property
    def columns(self) -> int:
        """The rows at one m."""
        return len(self.axis.degrees) if self.axis else 1

    @property
    def rows(self) -> range:
        return range(len(self.m) * self.columns)

    def point(self, row: int) -> tuple[float, float | None]:
        """The row's m, and its degrees on the second axis."""
        index, column = divmod(row, self.columns)
        return self.m[index], self.axis.degrees[column] if self.axis else None

    def coordinates(self, d: int, row: int) -> dict[str, Any]:
        """d, m and the degrees on the second axis, by their keys."""
        m, degrees = self.point(row)
        return {"d": d, "m": m, self.axis.key: degrees} if self.axis else {"d": d, "m": m}

    def place(self, d: int, row: int) -> str:
        return place(**self.coordinates(d, row))

    def problem_at(self, d: int, row: int) -> Problem:
        return self.problem(d, *self.point(row))

    def top_frequency(self, d: int) -> float:
        """The highest fundamental frequency of this d, in Hz: NaN if unknown. Each switching turns on one device."""
        if self.max_switching_frequency:
            return self.max_switching_frequency.value * 2 * (self.levels - 1) / (4 * d + 2 * (self.levels == 2))
        return self.frequency.value if self.frequency else math.nan

    def band(self, d: int) -> tuple[float, float]:
        """With `max_switching_frequency`: the fundamental frequencies, in Hz, at which no larger d may be used."""
        if d < self.d[-1]:
            return self.top_frequency(self.d[self.d.index(d) + 1]), self.top_frequency(d)
        return self.min_frequency.value if self.min_frequency else self.top_frequency(d) / 2, self.top_frequency(d)

    def radians(self, width: Quantity | None, d: int) -> float:
        """An angle, or a time at the top frequency of this d; 0 for none."""
        if width is None:
            return 0.0
        per_unit = {"rad": 1, "deg": math.pi / 180, "s": 2 * math.pi * self.top_frequency(d)}
        return width.value * per_unit[width.unit]

    def min_pulse_radians(self, d: int) -> float:
        return self.radians(self.min_pulse, d)

    @cached_property
    def objective(self) -> Objective:
        """At the first voltage angle, if there are any."""
        if self.voltage_angle:
            return Salient(self.saliency, self.voltage_angle[0])
        if self.machine and self.machine.resistance:
            return Resistive(self.machine.resistance_ratio(self.three_phase))
        weights = self.lcl.weights(self.three_phase, self.frequency) if self.lcl else self.weights
        return Weighted(weights) if weights else RIPPLE

    @cached_property
    def circuit(self) -> Circuit:
        """Of the first row of the first d."""
        return self.circuit_at(self.d[0])

    @property
    def blocked_volts(self) -> float:
        """By one device. It needs a machine."""
        assert self.machine
        return self.machine.dc_volts(self.three_phase) / (self.levels - 1)

    @property
    def runs_off_rated_speed(self) -> bool:
        """Whether it has a current, and that is meant at another `frequency` than the machine's."""
        return bool(self.machine and self.current_angle and self.frequency != self.machine.frequency)

    @property
    def limits_heat(self) -> bool:
        return bool(self.max_loss or self.max_junction_temperature)

    @property
    def outputs(self) -> tuple[float, ...]:
        """Of all levels, in units of half the DC-link voltage."""
        converter = Problem(0.0, 1, self.levels, voltages=self.level_voltages)
        return tuple(converter.outputs(np.arange(-converter.highest, converter.highest + 1, converter.step)).tolist())

    def _current_angle_at(self, degrees: float | None) -> float:
        return degrees if degrees is not None and len(self.current_angle) > 1 else self.current_angle[0]

    def circuit_at(self, d: int, degrees: float | None = None) -> Circuit:
        """At the top of the band of this d, and at these degrees of the second axis, or else at its first."""
        objective = self.objective
        if self.voltage_angle and degrees is not None:
            objective = Salient(self.saliency, degrees)
        circuit = Circuit(self.three_phase, objective, self.machine, self.lcl, self.frequency)
        circuit = replace(circuit, outputs=self.outputs, common_mode_margin=self.radians(self.common_mode_margin, d))
        if not (self.machine and self.current_angle):
            return circuit
        current = self.current or Quantity(1.0, "pu")
        amperes = current.value * self.machine.rated_amperes if current.unit == "pu" else current.value
        frequency, blocked = self.top_frequency(d), self.blocked_volts
        operation = Operation(frequency, amperes, self._current_angle_at(degrees), self.current_angle_tolerance)
        if not self.devices:
            return replace(circuit, operation=operation)
        switch, diode = self.devices.switch.device(blocked), self.devices.diode.device(blocked)
        leg = Leg(self.levels, switch, diode, math.sqrt(2) * amperes, frequency)
        return replace(circuit, operation=operation, leg=leg, coolant=self.coolant_temperature)

    @property
    def requirements(self) -> list[Requirement]:
        return [each for key in REQUIREMENTS if (each := getattr(self, key))]

    @cached_property
    def _known_limits(self) -> dict[tuple[int, float | None], tuple[Limit, ...]]:
        return {}

    def limits_at(self, d: int, degrees: float | None = None) -> tuple[Limit, ...]:
        """Those of the nearest angle on the second axis."""
        if self.axis and (wanted := degrees) is not None:
            degrees = min(self.axis.degrees, key=lambda angle: abs(angle - wanted))
        key = d, degrees
        if key not in self._known_limits:
            circuit = self.circuit_at(d, degrees)
            self._known_limits[key] = combined([limit for each in self.requirements for limit in each.limits(circuit)])
        return self._known_limits[key]

    @property
    def limits(self) -> tuple[Limit, ...]:
        """Of the first row of the first d."""
        return self.limits_at(self.d[0])

    @property
    def current_mask(self) -> Harmonics:
        """Each limited order's largest share of the rated current."""
        return lowest_by_order(pair for each in self.requirements for pair in each.current_shares(self.circuit))

    @property
    def limited_harmonics(self) -> str:
        """The limits on the voltage's harmonics, as a cell of a CSV file states them."""
        return " ".join(
            f"n{order}=={target!r}" if target else f"n{order}<={limit!r}"
            for order, target, limit in self.problem(1).harmonics[1:]
        )

    def readings(self, problem: Problem, pattern: Pattern) -> list[Reading]:
        """Each limited quantity of a pattern, with its lowest limit."""
        found: dict[str, Reading] = {}
        for requirement in self.requirements:
            for reading in requirement.readings(self.circuit, problem, pattern):
                if reading.name not in found or reading.limit < found[reading.name].limit:
                    found[reading.name] = reading
        return list(found.values())

    def problem(self, d: int, m: float = 0.0, degrees: float | None = None) -> Problem:
        problem = Problem(
            m,
            d,
            self.levels,
            self.polarity == "unipolar" or self.levels == 2,
            self.three_phase,
            self.symmetry == "half-wave",
            self.min_pulse_radians(d),
            self.limits_at(d, degrees),
            self.objective,
            self.level_voltages,
        )
        return self.axis.at(problem, degrees) if self.axis and degrees is not None else problem

    def _operation_words(self) -> str:
        if not (operation := self.circuit.operation):
            return ""
        angle = f"{operation.degrees:g} deg" if len(self.current_angle) == 1 else "each angle"
        tolerance = f" +- {operation.tolerance:g} deg" if operation.tolerance else ""
        if self.machine and self.machine.rated_current:
            current = f"{operation.current:g} A"
        else:
            current = f"{operation.current:g} pu of current" if self.current else "the rated current"
        return f"{current} lagging by {angle}{tolerance}"

    def describe(self) -> str:
        """The converter and its constraints, in one line."""
        words = [f"{self.levels} levels", *([self.polarity] if self.levels > 2 else []), self.symmetry, self.load]
        if self.level_voltages:
            words.insert(1, "at " + " : ".join(f"{voltage:g}" for voltage in self.level_voltages))
        if self.min_pulse and self.max_switching_frequency and self.min_pulse.unit == "s":
            words.append(f"pulses of at least {1e6 * self.min_pulse.value:.6g} us")
        elif width := self.min_pulse_radians(self.d[0]):
            words.append(f"pulses of at least {math.degrees(width):.6g} deg")
        words += [requirement.words() for requirement in self.requirements]
        if margin := self.common_mode_margin:
            size = f"{1e6 * margin.value:.6g} us" if margin.unit == "s" else f"{margin.value:.6g} {margin.unit}"
            words.append(f"with a margin of {size}")
        words.append(self._operation_words())
        load = f"L_q/L_d = {self.saliency:.6g}" if self.is_salient else self.objective.words
        if isinstance(self.objective, Resistive):
            load = f"R/X = {self.objective.ratio:.6g}"
        return ", ".join(filter(None, [*words, load]))

    def to_yaml(self) -> str:
        """The config with its defaults filled in. It parses back to an equal Sweep."""
        document = _plain(self)
        assert isinstance(document, dict)
        document["k"] = ["auto" if k == AUTO else k for k in self.k] if self.k != (AUTO,) else "auto"
        if self.weights:
            document["weights"] = dict(self.weights)
        for key in _LEFT_OUT_AT_DEFAULT:
            if document[key] == getattr(Sweep, key):
                del document[key]
        return yaml.safe_dump(document, sort_keys=False, default_flow_style=None)


def _plain(value: object) -> object:
    if isinstance(value, Quantity):
        return str(value)
    if isinstance(value, Requirement | Devices):
        return value.stored()
    if is_dataclass(value):
        present = ((field.name, getattr(value, field.name)) for field in fields(value))
        return {name: _plain(entry) for name, entry in present if entry is not None and entry != ()}
    return [_plain(entry) for entry in value] if isinstance(value, tuple) else value
