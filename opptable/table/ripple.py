"""The devices' losses with the ripple current, in floating point. No proof rests on these."""

import math

import numpy as np

from opptable.config.circuit import Circuit
from opptable.table.currents import phase_currents
from opptable.trusted.heat.devices import Curve
from opptable.trusted.numeric import Floats
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.waveform import unfolded

_CELLS = 1440
"""Of half a period, for the midpoint rule. The edges split them further."""


def phase_current(circuit: Circuit, problem: Problem, pattern: Pattern, theta: Floats) -> Floats:
    """Of phase a, in A, out of the leg."""
    return phase_currents(circuit, problem, pattern, theta)[0]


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
