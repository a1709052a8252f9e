"""`max_loss` and `max_junction_temperature`."""

import math
from dataclasses import dataclass
from typing import Self

from opptable.config.circuit import Circuit
from opptable.config.nodes import Node
from opptable.config.requirements import Reading, Requirement
from opptable.config.values import celsius, quantity
from opptable.trusted.exact import edges_of
from opptable.trusted.heat.limits import HeatLimit
from opptable.trusted.heat.peak import proved_peak
from opptable.trusted.limits import Limit
from opptable.trusted.numeric import rigorous
from opptable.trusted.problem import Pattern, Problem

_KINDS = ("switch", "diode")
_LEAST_WATTS, _LEAST_RISE = 0.1, 0.1


@rigorous
def _highest(problem: Problem, pattern: Pattern, of_temperature: bool) -> list[tuple[HeatLimit, float]]:
    """Each limit of one kind, with the highest value within its current angles."""
    edges, found = edges_of(problem, pattern), []
    for limit in problem.limits:
        if isinstance(limit, HeatLimit) and bool(limit.heating.network) == of_temperature:
            found.append((limit, proved_peak(limit.heating, edges, limit.lags, -math.inf, 1e-6 * limit.most).value))
    return found


@dataclass(frozen=True)
class MaxLoss(Requirement):
    """In W: for each switch, each diode, and the `total` of the converter."""

    watts: tuple[tuple[str, float], ...]
    key = "max_loss"

    @classmethod
    def parse(cls, node: Node, circuit: Circuit, m_factor: float) -> Self:
        example = "{switch: 3200 W, diode: 2000 W, total: 40 kW}"
        fields, watts = node.fields((*_KINDS, "total"), example), []
        if not fields:
            node.fail(f"it names no limit. Write it as {example}.")
        for kind in (kind for kind in (*_KINDS, "total") if kind in fields):
            watts.append((kind, quantity(fields[kind], ["W"], "3200 W or 40 kW").value))
            if watts[-1][1] < _LEAST_WATTS:
                fields[kind].fail(f"it is below {_LEAST_WATTS} W. In a unit m is always milli, so write it in W or kW.")
        return cls(tuple(watts))

    def stored(self) -> object:
        return {kind: f"{watts!r} W" for kind, watts in self.watts}

    def words(self) -> str:
        return ", ".join(f"{kind} loss at most {watts:g} W" for kind, watts in self.watts)

    def limits(self, circuit: Circuit) -> list[Limit]:
        leg, operation, watts = circuit.leg, circuit.operation, dict(self.watts)
        assert leg and operation
        places = [place for place in leg.places if place.kind in watts]
        found = [HeatLimit(place.name, leg.losses((place,)), watts[place.kind], operation.lags) for place in places]
        if "total" in watts:
            found.append(HeatLimit("converter", leg.losses(leg.places, circuit.twins), watts["total"], operation.lags))
        return [*found]

    def readings(self, circuit: Circuit, problem: Problem, pattern: Pattern) -> list[Reading]:
        highest = _highest(problem, pattern, False)
        return [Reading(f"{limit.name} loss", round(value, 9), limit.most, " W", 5) for limit, value in highest]


@dataclass(frozen=True)
class MaxTemperature(Requirement):
    """In degrees Celsius, for each switch and each diode."""

    degrees: tuple[tuple[str, float], ...]
    key = "max_junction_temperature"

    @classmethod
    def parse(cls, node: Node, circuit: Circuit, m_factor: float) -> Self:
        assert circuit.leg
        example = "125 °C, or {switch: 125 °C, diode: 115 °C}"
        fields = node.fields(_KINDS, example) if node.kind == "mapping" else dict.fromkeys(_KINDS, node)
        if not fields:
            node.fail(f"it names no limit. Write {example}.")
        found = tuple((kind, celsius(fields[kind])) for kind in _KINDS if kind in fields)
        for kind, degrees in found:
            if not getattr(circuit.leg, kind).thermal:
                fields[kind].fail(f"the {kind} has no thermal network. Add devices.{kind}.thermal.")
            assert circuit.coolant is not None
            if degrees < circuit.coolant + _LEAST_RISE:
                fields[kind].fail(f"it is not above the coolant's {circuit.coolant:g} °C. Check the two.")
        return cls(found)

    def stored(self) -> object:
        return dict(self.degrees)

    def words(self) -> str:
        return ", ".join(f"{kind} junction at most {degrees:g} deg C" for kind, degrees in self.degrees)

    def limits(self, circuit: Circuit) -> list[Limit]:
        leg, operation, degrees = circuit.leg, circuit.operation, dict(self.degrees)
        assert leg and operation and circuit.coolant is not None
        return [
            HeatLimit(place.name, leg.temperature(place), degrees[place.kind] - circuit.coolant, operation.lags)
            for place in leg.places
            if place.kind in degrees
        ]

    def readings(self, circuit: Circuit, problem: Problem, pattern: Pattern) -> list[Reading]:
        assert circuit.coolant is not None
        return [
            Reading(f"{limit.name} junction", circuit.coolant + rise, circuit.coolant + limit.most, " deg C", 5)
            for limit, rise in _highest(problem, pattern, True)
        ]
