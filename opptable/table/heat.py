"""A row's losses and junction temperatures, at its own current angle (docs/heat.md)."""

import math

import numpy as np

from opptable.config.circuit import Circuit
from opptable.config.schema import Sweep
from opptable.table.ripple import ripple_losses
from opptable.trusted.exact import edges_of
from opptable.trusted.heat.course import Course, with_an_edge
from opptable.trusted.heat.devices import PLACES
from opptable.trusted.heat.peak import proved_peak
from opptable.trusted.numeric import Floats, rigorous
from opptable.trusted.problem import Pattern, Problem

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
_COURSE_POINTS = 24


def device_names(sweep: Sweep) -> list[str]:
    return [place.name for place in PLACES[sweep.levels]] if sweep.devices else []


def heat_names(sweep: Sweep) -> list[str]:
    if not sweep.devices:
        return []
    return [name for name in HEAT_MEANINGS if name != TEMPERATURE or sweep.coolant_temperature is not None]


@rigorous
def heat_of(circuit: Circuit, problem: Problem, pattern: Pattern) -> dict[str, Floats]:
    """The values of HEAT_MEANINGS, each for all the devices."""
    assert circuit.leg and circuit.operation
    leg, lag, edges = circuit.leg, circuit.operation.lag, edges_of(problem, pattern)
    found = {name: np.full(len(leg.places), math.nan) for name in HEAT_MEANINGS}
    for index, place in enumerate(leg.places):
        course = Course(leg.losses((place,)), edges, lag)
        found[SWITCHING][index], found[CONDUCTION][index] = course.switching_loss(), course.conduction_loss()
        if leg.device(place).thermal and circuit.coolant is not None:
            peak = proved_peak(leg.temperature(place), edges, (lag, lag), -math.inf, PRECISION / 2)
            found[TEMPERATURE][index] = circuit.coolant + peak.bound
    return found | {LOSSES: found[SWITCHING] + found[CONDUCTION], WITH_RIPPLE: ripple_losses(circuit, problem, pattern)}


def heat_figures(sweep: Sweep, d: int, row: int, pattern: Pattern | None) -> dict[str, Floats]:
    """The values of `heat_names` for a row."""
    if not (sweep.devices and pattern):
        return {name: np.full(len(device_names(sweep)), math.nan) for name in heat_names(sweep)}
    found = heat_of(sweep.circuit_at(d, sweep.point(row)[1]), sweep.problem_at(d, row), pattern)
    return {name: found[name] for name in heat_names(sweep)}


@rigorous
def temperature_courses(circuit: Circuit, problem: Problem, pattern: Pattern) -> dict[str, tuple[Floats, Floats]]:
    """For each device with a temperature: angles that ascend over more than 0 to 2 pi, and its degrees at each."""
    assert circuit.leg and circuit.operation
    leg, edges, found = circuit.leg, with_an_edge(edges_of(problem, pattern)), {}
    starts = np.array([float(angle) + turn * math.pi for turn in range(2) for angle, _ in edges])
    widths, shares = np.diff(starts, append=starts[0] + math.tau), np.linspace(0, 1, _COURSE_POINTS) ** 2
    angles = (starts[:, None] + widths[:, None] * shares).ravel()
    for place in leg.places:
        if leg.device(place).thermal and circuit.coolant is not None:
            course = Course(leg.temperature(place), edges, circuit.operation.lag)
            rises = [float(course.at(cell, share)) for cell in range(len(starts)) for share in shares.tolist()]
            found[place.name] = np.r_[angles - math.tau, angles], circuit.coolant + np.tile(rises, 2)
    return found
