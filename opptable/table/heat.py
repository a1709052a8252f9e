"""A row's losses and junction temperatures, at its own current angle (docs/heat.md)."""

import math

import numpy as np

from opptable.config.schema import Sweep
from opptable.table.ripple import ripple_losses
from opptable.trusted.exact import edges_of
from opptable.trusted.heat.course import Course
from opptable.trusted.heat.devices import PLACES
from opptable.trusted.heat.peak import proved_peak
from opptable.trusted.numeric import Floats, rigorous
from opptable.trusted.problem import Pattern

LOSSES, SWITCHING, CONDUCTION = "losses", "switching_losses", "conduction_losses"
WITH_RIPPLE, TEMPERATURE = "losses_with_ripple", "junction_temperature"
HEAT_MEANINGS = {
    LOSSES: ("W", "mean loss of one device, with the fundamental current"),
    SWITCHING: ("W", "the part of losses that is due to switching"),
    CONDUCTION: ("W", "the part of losses that is due to conduction"),
    WITH_RIPPLE: ("W", "mean loss of one device, with the ripple current too; not proved"),
    TEMPERATURE: ("degC", "peak over the period; NaN for a device without a thermal network"),
}
PRECISION = 1e-5
"""Of a temperature, in K."""


def device_names(sweep: Sweep) -> list[str]:
    return [place.name for place in PLACES[sweep.levels]] if sweep.devices else []


def heat_names(sweep: Sweep) -> list[str]:
    if not sweep.devices:
        return []
    return [name for name in HEAT_MEANINGS if name != TEMPERATURE or sweep.coolant_temperature is not None]


@rigorous
def heat_figures(sweep: Sweep, d: int, row: int, pattern: Pattern | None) -> dict[str, Floats]:
    """The values of `heat_names`, each for all the devices."""
    found = {name: np.full(len(device_names(sweep)), math.nan) for name in heat_names(sweep)}
    if not (found and pattern):
        return found
    problem, circuit = sweep.problem_at(d, row), sweep.circuit_at(d, sweep.point(row)[1])
    assert circuit.leg and circuit.operation
    leg, lag, edges = circuit.leg, circuit.operation.lag, edges_of(problem, pattern)
    for index, place in enumerate(leg.places):
        course = Course(leg.losses((place,)), edges, lag)
        found[SWITCHING][index], found[CONDUCTION][index] = course.switching_loss(), course.conduction_loss()
        if leg.device(place).thermal and circuit.coolant is not None:
            peak = proved_peak(leg.temperature(place), edges, (lag, lag), -math.inf, PRECISION / 2)
            found[TEMPERATURE][index] = circuit.coolant + peak.bound
    return found | {LOSSES: found[SWITCHING] + found[CONDUCTION], WITH_RIPPLE: ripple_losses(circuit, problem, pattern)}
