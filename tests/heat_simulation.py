"""A leg stepped through time, device by device, from its gates. It shares no code with the product's model."""

import math

import numpy as np
from scipy.signal import lfilter

from opptable.trusted.heat.devices import Curve, Device, Leg

THERMAL = ((5.6e-3, 0.5), (1.5e-3, 0.09), (0.9e-3, 9e-3), (0.5e-3, 2.4e-3))
NONE = Curve((0, 1), (0, 0))
BENT_SWITCH = Device(
    Curve((0, 300, 1500, 4500), (0.6, 1.1, 1.5, 2.1)),
    Curve((0, 1000, 2500, 4500), (0, 0.5, 2, 6)),
    Curve((0, 600, 2000, 4500), (0, 7, 16, 28)),
    THERMAL,
)
BENT_DIODE = Device(
    Curve((0, 800, 4500), (0.8, 1.6, 3)),
    NONE,
    Curve((0, 400, 1700, 4500), (0, 5, 10, 15)),
    ((0.012, 0.2), (2e-3, 1e-3)),
)
DEVICES = {
    "switch": {
        "threshold": "0.97 V",
        "slope": "0.245 mohm",
        "turn_on": "1.029 J",
        "turn_off": "28.08 J",
        "at_voltage": "2400 V",
        "at_current": "4500 A",
    },
    "diode": {
        "threshold": "1.19 V",
        "slope": "0.395 mohm",
        "recovery": "15.2 J",
        "at_voltage": "2400 V",
        "at_current": "4500 A",
    },
}
COOLED = {
    kind: {**sheet, "thermal": [{"resistance": f"{r} K/W", "time_constant": f"{t} s"} for r, t in THERMAL]}
    for kind, sheet in DEVICES.items()
}
MACHINE = {"dc_link_voltage": "4840 V", "rated_current": "2200 A", "frequency": "50 Hz", "leakage": "0.75 mH"}
DRIVE = {"machine": MACHINE, "devices": DEVICES, "current_angle": 30, "min_pulse": "0.9 deg"}

# T1 to T4 run from the upper rail down, D1 to D4 lie across them, and D5 and D6 clamp. By (level, sign of the current):
_PATHS = {
    3: {
        (1, 1): {"T1", "T2"},
        (0, 1): {"D5", "T2"},
        (-1, 1): {"D3", "D4"},
        (1, -1): {"D1", "D2"},
        (0, -1): {"T3", "D6"},
        (-1, -1): {"T3", "T4"},
    },
    2: {(1, 1): {"T1"}, (-1, 1): {"D2"}, (1, -1): {"D1"}, (-1, -1): {"T2"}},
}
_STAYS_AT_NO_VOLTAGE = {3: {"D2", "D3"}, 2: set()}
"""The switch across such a diode is on when the diode's current ends."""
UPPER = {3: ["T1", "T2", "D1", "D2", "D5"], 2: ["T1", "D1"]}
LOWER = {3: ["T4", "T3", "D4", "D3", "D6"], 2: ["T2", "D2"]}


def bent_leg(levels):
    return Leg(levels, BENT_SWITCH, BENT_DIODE, 3111.0, 50.0)


def random_half_wave(levels, count, rng):
    """Angles and levels with `count` edges, one more for two levels."""
    if levels == 2:
        return np.sort(rng.uniform(0, math.pi, count + 1)), rng.choice([-1, 1]) * (-1) ** np.arange(count + 2)
    walk = np.zeros(count + 1, int)
    first = int(rng.integers(2))
    walk[1 - first :: 2] = rng.choice([-1, 1, 1], len(walk[1 - first :: 2]))
    walk[-1] = -walk[0]
    return np.sort(rng.uniform(0, math.pi, count)), walk


def _read(curve, currents):
    slope = (curve.values[-1] - curve.values[-2]) / (curve.currents[-1] - curve.currents[-2])
    return np.interp(currents, curve.currents, curve.values) + slope * np.maximum(currents - curve.currents[-1], 0)


def simulate(leg, level, current):
    """For samples over one period, by device: the switching loss, the conduction loss and the rise at each sample."""
    paths, seconds, found = _PATHS[leg.levels], 1 / leg.frequency / len(level), {}
    sign, size = np.where(current > 0, 1, -1), np.abs(current)
    for name in UPPER[leg.levels] + LOWER[leg.levels]:
        device = leg.switch if name[0] == "T" else leg.diode
        conducts = sum((level == u) & (sign == s) for (u, s), path in paths.items() if name in path)
        conducted, switched = conducts * _read(device.drop, size) * size * seconds, np.zeros(len(level))
        for k in np.flatnonzero(level != np.roll(level, 1)):
            was, now = name in paths[level[k - 1], sign[k]], name in paths[level[k], sign[k]]
            # The clamping diode hands over to the diodes without blocking: the inner switch takes the voltage.
            is_soft = name in _STAYS_AT_NO_VOLTAGE[leg.levels] or (name[0] == "D" and level[k] == -sign[k])
            if was != now and not is_soft:
                switched[k] = _read(device.turn_on if now else device.turn_off, size[k])
        rise = np.zeros(len(level))
        for resistance, time in device.thermal:
            keeps = math.exp(-seconds / time)
            from_cold = lfilter([resistance / time], [1, -keeps], conducted + switched)
            rise += from_cold + from_cold[-1] / (1 - keeps ** len(level)) * keeps ** np.arange(1, len(level) + 1)
        found[name] = switched.sum() * leg.frequency, conducted.sum() * leg.frequency, rise
    return found


def sampled(angles, levels, samples=40_000):
    """The angles of the samples of a period, and the level at each."""
    theta = (np.arange(samples) + 0.5) * math.tau / samples
    return theta, levels[np.searchsorted(angles, theta % math.pi)] * np.where(theta < math.pi, 1, -1)


def with_sine(leg, angles, levels, lag, samples=40_000):
    theta, level = sampled(angles, levels, samples)
    return simulate(leg, level, leg.peak_current * np.sin(theta - lag))
