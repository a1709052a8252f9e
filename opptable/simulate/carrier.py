"""Carrier PWM, to compare with: level-shifted carriers in phase, with the offset of space-vector modulation."""

import cmath
import math

from opptable.simulate.firmware import Command, Switching

MOST_M = 2 / math.sqrt(3)


def half_period(levels: int, device_hertz: float) -> float:
    """The seconds from a peak of the carrier to a trough, at which a device switches so often."""
    return 1 / (2 * device_hertz * (levels - 1))


def carrier_switchings(outputs: dict[int, float], command: Command, ticks: int, rising: bool) -> list[Switching]:
    """For half a period of the carrier. `outputs` holds each level's voltage, ascending."""
    middle = command.voltage * cmath.exp(0.5j * command.advance)
    wanted = [(middle * cmath.exp(-1j * math.tau / 3 * phase)).real for phase in range(3)]
    offset = (max(wanted) + min(wanted)) / 2
    levels, switchings = list(outputs), []
    for phase, voltage in enumerate(wanted):
        rung = sum(voltage - offset > outputs[level] for level in levels[1:-1])
        low, high = levels[rung], levels[rung + 1]
        duty = min(max((voltage - offset - outputs[low]) / (outputs[high] - outputs[low]), 0), 1)
        first, second, share = (low, high, 1 - duty) if rising else (high, low, duty)
        tick = round(share * ticks)
        if tick > 0:
            switchings.append((0, phase, first))
        if tick < ticks:
            switchings.append((tick, phase, second))
    return sorted(switchings)
