"""The devices' losses with the ripple current, in floating point. No proof rests on these."""

import math

import numpy as np

from opptable import signals
from opptable.config.circuit import Circuit
from opptable.trusted.heat.devices import Curve
from opptable.trusted.numeric import Floats
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.salient import Salient
from opptable.trusted.waveform import unfolded

_CELLS = 1440
"""Of half a period, for the midpoint rule. The edges split them further."""


def _flux_ripple(problem: Problem, pattern: Pattern, theta: Floats) -> Floats:
    """What drives the phase's ripple current through the leakage, or through L_d. In units of half the DC link."""
    if not problem.three_phase:
        return signals.flux(problem, pattern, theta) + problem.m * np.cos(theta)
    ripple = signals.flux_vector(problem, pattern, theta) + problem.m * np.exp(1j * theta)
    if not isinstance(problem.objective, Salient):
        return ripple.real
    # The voltage points at theta - 90 deg, and the d axis lags it by the voltage angle.
    axis = np.exp(1j * (theta - math.pi / 2 - math.radians(problem.objective.degrees)))
    in_rotor = ripple / axis
    return ((in_rotor.real + 1j * in_rotor.imag / problem.objective.saliency) * axis).real


def phase_current(circuit: Circuit, problem: Problem, pattern: Pattern, theta: Floats) -> Floats:
    """In A, out of the leg."""
    assert circuit.leg and circuit.operation
    fundamental = circuit.leg.peak_current * np.sin(theta - circuit.operation.lag)
    return fundamental + circuit.ripple_amperes * _flux_ripple(problem, pattern, theta)


def _values(curve: Curve, currents: Floats) -> Floats:
    far = max(curve.currents[-1], currents.max(initial=0)) + 1
    return np.interp(currents, [*curve.currents, far], [*curve.values, curve.at(far)])


def ripple_losses(circuit: Circuit, problem: Problem, pattern: Pattern) -> Floats:
    """In W, for each place of the leg. A negative current heats the twin, as it heats this one half a period later."""
    assert circuit.leg
    leg, half = circuit.leg, unfolded(problem, pattern)
    corners = np.union1d(np.linspace(0, math.pi, _CELLS + 1), half.angles)
    middles = (corners[1:] + corners[:-1]) / 2
    along, at_edges = (phase_current(circuit, problem, pattern, theta) for theta in (middles, half.angles))
    levels = half.levels[np.searchsorted(half.angles, middles)] * np.sign(along)
    steps = np.stack([half.levels[:-1], half.levels[1:]], axis=1) * np.sign(at_edges)[:, None]
    losses = []
    for place in leg.places:
        device = leg.device(place)
        power = _values(device.drop, np.abs(along)) * np.abs(along) * np.isin(levels, place.conducts)
        loss = power @ np.diff(corners) / math.tau
        for step, curve in ((place.turns_on, device.turn_on), (place.turns_off, device.turn_off)):
            if step:
                loss += leg.frequency * _values(curve, np.abs(at_edges)) @ (steps == step).all(axis=1)
        losses.append(loss)
    return np.array(losses)
