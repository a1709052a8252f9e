"""A converter and its machine, stepped through time in SI units. It shares no mathematics with the package."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
import oracles

TURNS = np.exp(2j * math.pi / 3 * np.arange(3))
STEPS = 6000


@dataclass
class Drive:
    """The ratings are 3.3 kV, 400 A and 50 Hz. `lag` and `voltage_angle` are in degrees, and `amperes` is rms."""

    volts: float = 5200.0
    hertz: float = 50.0
    amperes: float = 400.0
    lag: float = 30.0
    l_d: float = 4e-3
    l_q: float = 4e-3
    ohms: float = 0.0
    voltage_angle: float = 90.0

    def config(self):
        machine = {"dc_link_voltage": f"{self.volts} V", "rated_voltage": "3.3 kV", "rated_current": "400 A"}
        machine |= {"frequency": "50 Hz", "resistance": f"{self.ohms} ohm"}
        keys = {"frequency": f"{self.hertz} Hz", "current": f"{self.amperes} A", "current_angle": self.lag}
        if self.l_d == self.l_q:
            return keys | {"machine": machine | {"leakage": f"{self.l_d} H"}}
        inductances = {"d_inductance": f"{self.l_d} H", "q_inductance": f"{self.l_q} H"}
        return keys | {"machine": machine | inductances, "voltage_angle": self.voltage_angle}


@dataclass
class Run:
    """Over one period, in the middle of each step: the `outputs` and `currents` [3, steps], and the torque in pu.

    `ripple_product` is the part of the torque that the two ripples, of flux and of current, make together.
    """

    theta: np.ndarray
    shares: np.ndarray
    outputs: np.ndarray
    currents: np.ndarray
    torque: np.ndarray
    ripple_product: np.ndarray

    def rms_ripple(self, values):
        return math.sqrt((values - values @ self.shares) ** 2 @ self.shares)

    def amplitude(self, values, order):
        return 2 * abs(((values - values @ self.shares) * np.exp(-1j * order * self.theta)) @ self.shares)


def three_phases(problem, pattern):
    """The corners of the steps, which hold every edge, and the outputs [3, steps] between them."""
    corners, outputs = oracles.segments(problem, pattern)
    starts, outputs = np.r_[corners[:-1], corners[:-1] + math.pi], np.r_[outputs, -outputs]
    shifts = np.arange(3)[:, None] * math.tau / 3
    grid = np.union1d(np.linspace(0, math.tau, STEPS + 1), (starts + shifts) % math.tau)
    middles = (grid[1:] + grid[:-1]) / 2
    return grid, outputs[np.searchsorted(starts, (middles - shifts) % math.tau, side="right") - 1]


def simulate(drive, problem, pattern):
    """The stator's flux is the state. The rotor's is constant, and is what gives the wanted fundamental current."""
    grid, outputs = three_phases(problem, pattern)
    theta, shares, speed = (grid[1:] + grid[:-1]) / 2, np.diff(grid) / math.tau, math.tau * drive.hertz
    voltages = drive.volts / 2 * (2 / 3) * TURNS @ outputs
    own_voltage = (voltages * np.exp(-1j * theta)) @ shares
    d_axis = own_voltage / abs(own_voltage) * cmath.rect(1, -math.radians(drive.voltage_angle))
    own_current = cmath.rect(math.sqrt(2) * drive.amperes, math.radians(drive.voltage_angle - drive.lag))
    own_flux = (own_voltage / d_axis - drive.ohms * own_current) / (1j * speed)
    rotor_flux = own_flux - complex(drive.l_d * own_current.real, drive.l_q * own_current.imag)
    rotors = d_axis * np.exp(1j * theta)

    def current_of(flux, rotor):
        leaked = flux / rotor - rotor_flux
        return (leaked.real / drive.l_d + 1j * leaked.imag / drive.l_q) * rotor

    def period(flux):
        """By the midpoint rule."""
        middles = []
        for voltage, rotor, seconds in zip(
            voltages.tolist(), rotors.tolist(), (shares / drive.hertz).tolist(), strict=True
        ):
            middle = flux + (voltage - drive.ohms * current_of(flux, rotor)) * seconds / 2
            change = (voltage - drive.ohms * current_of(middle, rotor)) * seconds
            middles.append(flux + change / 2)
            flux += change
        return np.array(middles), flux

    fluxes, end = period(own_flux * d_axis)
    for _ in range(5 if drive.ohms else 0):
        fluxes, end = period(end)
    if not drive.ohms:
        fluxes -= fluxes @ shares
    currents = current_of(fluxes, rotors)
    per_unit = 1.5 / (math.sqrt(3) * 3300 * 400 / (math.tau * 50))
    product = ((fluxes - own_flux * rotors).conj() * (currents - own_current * rotors)).imag
    torque = (fluxes.conj() * currents).imag
    return Run(theta, shares, outputs, (currents / TURNS[:, None]).real, per_unit * torque, per_unit * product)
