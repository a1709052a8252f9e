"""The semiconductors of a leg, and what heats each of them (docs/heat.md, "The model")."""

import bisect
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

Values = tuple[float, ...]
_SAME_SHARE = 1e-9


@dataclass(frozen=True)
class Curve:
    """Straight between its points, whose `currents` ascend from 0 A. The last line runs on, but not below zero."""

    currents: Values
    values: Values

    def at(self, current: float) -> float:
        upper = min(bisect.bisect_right(self.currents, current), len(self.currents) - 1)
        share = (current - self.currents[upper - 1]) / (self.currents[upper] - self.currents[upper - 1])
        return max(self.values[upper - 1] + share * (self.values[upper] - self.values[upper - 1]), 0.0)


@dataclass(frozen=True)
class Device:
    """The `drop` in V; the energies in J at the voltage that it blocks, and zero at 0 A. A diode's recovery is its
    `turn_off`. `thermal` holds the K/W and the seconds of each branch of a Foster network."""

    drop: Curve
    turn_on: Curve
    turn_off: Curve
    thermal: tuple[tuple[float, float], ...] = ()


class Place(NamedTuple):
    """While the current flows out of the leg: the steps at which a device turns on and off, and the levels at which
    it conducts. Its twin in the leg's other half does the same half a period later."""

    name: str
    kind: str
    turns_on: tuple[int, int] | None
    turns_off: tuple[int, int] | None
    conducts: tuple[int, ...]


PLACES = {
    2: (
        Place("switch", "switch", (-1, 1), (1, -1), (1,)),
        Place("diode", "diode", None, (-1, 1), (-1,)),
    ),
    3: (
        Place("outer switch", "switch", (0, 1), (1, 0), (1,)),
        Place("inner switch", "switch", (-1, 0), (0, -1), (0, 1)),
        Place("outer diode", "diode", None, (-1, 0), (-1,)),
        Place("inner diode", "diode", None, None, (-1,)),
        Place("clamping diode", "diode", None, (0, 1), (0,)),
    ),
}
"""By the number of levels: a two-level leg, and an NPC leg."""


class Branch(NamedTuple):
    """Of a Foster network: T' = `rate` (`resistance` p - T), over the angle."""

    resistance: float
    rate: float


@dataclass(frozen=True)
class Heating:
    """What heats one device, or several together, as functions of s, the current over its peak. Floats count as exact.

    Each function is straight between its values at the `shares`, which ascend from 0 to 1, and is zero for s < 0.
    `switching` holds each step's energy times the angular frequency, which is zero at s = 0. `conduction` holds each
    level's power over s. With a `network` its quantity is the rise of the temperature, and without one the mean loss.
    """

    shares: Values
    switching: tuple[tuple[tuple[int, int], Values], ...]
    conduction: tuple[tuple[int, Values], ...]
    network: tuple[Branch, ...] = ()

    @cached_property
    def at_step(self) -> dict[tuple[int, int], Values]:
        return dict(self.switching)

    @cached_property
    def at_level(self) -> dict[int, Values]:
        return dict(self.conduction)

    @property
    def rates(self) -> Values:
        return tuple(branch.rate for branch in self.network) or (0.0,)

    @cached_property
    def weights(self) -> Values:
        """The quantity is the heat of the last period, each part times the sum of weight exp(-rate age). Rounded."""
        found = (resistance * rate / -math.expm1(-math.tau * rate) for resistance, rate in self.network)
        return tuple(found) or (1 / math.tau,)


@dataclass(frozen=True)
class Leg:
    """A leg of 2 or 3 `levels`, which carries a sine of the amplitude `peak_current` in A, at `frequency` in Hz."""

    levels: int
    switch: Device
    diode: Device
    peak_current: float
    frequency: float

    @property
    def places(self) -> tuple[Place, ...]:
        return PLACES[self.levels]

    def device(self, place: Place) -> Device:
        return self.switch if place.kind == "switch" else self.diode

    def _shares(self, places: tuple[Place, ...]) -> Values:
        curves = [curve for each in map(self.device, places) for curve in (each.drop, each.turn_on, each.turn_off)]
        shares = [0.0]
        for share in sorted(current / self.peak_current for curve in curves for current in curve.currents[:-1]):
            if shares[-1] + _SAME_SHARE < share < 1 - _SAME_SHARE:
                shares.append(share)
        return (*shares, 1.0)

    def losses(self, places: tuple[Place, ...], count: int = 1) -> Heating:
        """The mean loss of `count` devices at each of the places."""
        shares = self._shares(places)
        switching: dict[tuple[int, int], Values] = {}
        conduction: dict[int, Values] = {}

        def added(sums: Values | None, curve: Curve, factor: float) -> Values:
            pairs = zip(sums or [0.0] * len(shares), shares, strict=True)
            return tuple(total + count * factor * curve.at(share * self.peak_current) for total, share in pairs)

        for place in places:
            device = self.device(place)
            for step, curve in ((place.turns_on, device.turn_on), (place.turns_off, device.turn_off)):
                if step:
                    switching[step] = added(switching.get(step), curve, math.tau * self.frequency)
            for level in place.conducts:
                conduction[level] = added(conduction.get(level), device.drop, self.peak_current)
        return Heating(shares, tuple(switching.items()), tuple(conduction.items()))

    def temperature(self, place: Place) -> Heating:
        """The rise of the junction above the coolant, for a device with a thermal network."""
        thermal = self.device(place).thermal
        network = tuple(Branch(resistance, 1 / (math.tau * self.frequency * time)) for resistance, time in thermal)
        return replace(self.losses((place,)), network=network)
