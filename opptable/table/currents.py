"""The flux ripple and the phases' currents over time, in floating point. No proof rests on these."""

import math

import numpy as np

from opptable import signals
from opptable.config.circuit import Circuit
from opptable.trusted.numeric import Complexes, Floats
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.salient import Salient
from opptable.trusted.waveform import edges, phasors

SHIFTS = math.tau / 3 * np.arange(3)[:, None]
"""By which the phases a, b and c lag."""


def _damped_flux(problem: Problem, pattern: Pattern, theta: Floats, damping: float) -> Floats:
    """The periodic x with x' + damping x = the output. Each edge adds a square wave of half its step to that."""
    angles, steps = edges(problem, pattern)
    turns, since = np.divmod(theta[..., None] - angles, math.pi)
    decay = math.expm1(-damping * math.pi)
    responses = (decay - 2 * np.expm1(-damping * since)) / (2 * damping * (2 + decay))
    return (responses * (1 - 2 * (turns % 2))) @ steps


def flux_ripple(problem: Problem, pattern: Pattern, theta: Floats, damping: float) -> Floats:
    """Of one phase, triplens included, in units of half the DC link over the speed. `damping` is R/X."""
    flux = _damped_flux(problem, pattern, theta, damping) if damping else signals.flux(problem, pattern, theta)
    fundamental = phasors(problem, pattern, [1])[0] / complex(damping, 1)
    return flux - (fundamental * np.exp(1j * theta)).imag


def flux_ripple_vector(problem: Problem, pattern: Pattern, theta: Floats, damping: float) -> Complexes:
    """Of three phases, as alpha + 1j beta."""
    phases = flux_ripple(problem, pattern, theta - SHIFTS, damping)
    return (phases * np.exp(1j * SHIFTS)).sum(axis=0) * (2 / 3)


def damping_of(circuit: Circuit) -> float:
    """R/X at the frequency of the circuit's operation."""
    assert circuit.machine and circuit.operation
    machine = circuit.machine
    return machine.resistance_ratio(circuit.three_phase) * machine.frequency.value / circuit.operation.frequency


def _ripple_by_phase(circuit: Circuit, problem: Problem, pattern: Pattern, theta: Floats) -> Floats:
    """[phases, theta]: the ripple current times the leakage, or times L_d."""
    if not problem.three_phase:
        return flux_ripple(problem, pattern, theta, damping_of(circuit))[None]
    ripple = flux_ripple_vector(problem, pattern, theta, damping_of(circuit))
    if isinstance(circuit.objective, Salient):
        # The voltage points at theta - 90 deg, and the d axis lags it by the voltage angle.
        axis = np.exp(1j * (theta - math.pi / 2 - math.radians(circuit.objective.degrees)))
        in_rotor = ripple / axis
        ripple = (in_rotor.real + 1j * in_rotor.imag / circuit.objective.saliency) * axis
    return (ripple * np.exp(-1j * SHIFTS)).real


def phase_currents(circuit: Circuit, problem: Problem, pattern: Pattern, theta: Floats) -> Floats:
    """[phases, theta], in A out of the legs: the fundamental and the ripple."""
    assert circuit.operation
    ripple = _ripple_by_phase(circuit, problem, pattern, theta)
    angles = theta - SHIFTS[: len(ripple)] - circuit.operation.lag
    return math.sqrt(2) * circuit.operation.current * np.sin(angles) + circuit.ripple_amperes * ripple
