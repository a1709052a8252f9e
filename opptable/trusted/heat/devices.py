"""The semiconductors of a leg, and what heats each of them (docs/heat.md, "The model")."""

import bisect
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

Values = tuple[float, ...]
_SAME_SHARE = 1e-9
"""Points of the curves that are this near to each other, as shares of the peak current, count as one."""


@dataclass(frozen=True)
class Curve:
    """Straight between its points, whose `currents` ascend from 0 A. The last line runs on, but not below zero."""

    currents: Values
    values: Values

    def at(self, current: float) -> float:
        upper = min(bisect.bisect_right(self.currents, current), len(self.currents) - 1)
        lower = upper - 1
        share = (current - self.currents[lower]) / (self.currents[upper] - self.currents[lower])
        return max(self.values[lower] + share * (self.values[upper] - self.values[lower]), 0.0)


@dataclass(frozen=True)
class Device:
    """A switch or a diode, by its curves over the current.

    `drop` is the on-state voltage in V. The energies are in J at the voltage that it blocks, and zero at 0 A; a diode's
    recovery is its `turn_off`. `thermal` holds the K/W and the seconds of each branch of a Foster network.
    """

    drop: Curve
    turn_on: Curve
    turn_off: Curve
    thermal: tuple[tuple[float, float], ...] = ()


class Place(NamedTuple):
    """A device's position in the leg.

    It has the steps (before, after) at which the device turns on and off, and the levels at which it conducts, while
    the current flows out of the leg. Its twin in the leg's other half does the same half a period later.
    """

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
    """One branch of a Foster network. Over the angle, its rise T follows T' = `rate` (`resistance` p - T)."""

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
        """Each branch's rate of decay, per radian. A mean loss is one branch that does not decay."""
        return tuple(branch.rate for branch in self.network) or (0.0,)

    @cached_property
    def weights(self) -> Values:
        """Each branch's w, in floats. Heat of the last period counts with the sum of w exp(-rate age)."""
        if not self.network:
            return (1 / math.tau,)
        return tuple(resistance * rate / -math.expm1(-math.tau * rate) for resistance, rate in self.network)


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
        """The currents at which any curve of these places has a corner, as shares of the peak, from 0 to 1."""
        corners: list[float] = []
        for device in map(self.device, places):
            for curve in (device.drop, device.turn_on, device.turn_off):
                corners += curve.currents[:-1]
        shares = [0.0]
        for current in sorted(corners):
            share = current / self.peak_current
            if shares[-1] + _SAME_SHARE < share < 1 - _SAME_SHARE:
                shares.append(share)
        return (*shares, 1.0)

    def losses(self, places: tuple[Place, ...], count: int = 1) -> Heating:
        """The mean loss of `count` devices at each of the places."""
        shares = self._shares(places)
        switching: dict[tuple[int, int], Values] = {}
        conduction: dict[int, Values] = {}

        def added(sums: Values | None, curve: Curve, factor: float) -> Values:
            """The `sums` so far at each of the shares, plus the curve of `count` devices times the factor."""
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
