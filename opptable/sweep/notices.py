"""What the plan says of a config's limits: where they do not hold, and how a value was taken."""

import itertools
import math

from opptable.config.schema import Sweep

_MODULATOR_HOLD = 0.75
"""The C modulator keeps a row for this share of the way to the next current angle."""
_ROUNDING = 1e-9
"""In degrees."""
_MOST_HOLES_NAMED = 3
_USUAL_CURRENTS = (0.02, 5.0)
"""In per unit."""
_LARGE_TORQUE = 0.5
"""In per unit. A limit from here on was probably meant in per cent."""


def _between_current_angles(sweep: Sweep) -> list[str]:
    """A notice if the tolerance leaves current angles between two rows at which neither row's limits hold."""
    limited = []
    if sweep.limits_heat:
        limited.append("heat")
    if sweep.torque_limits:
        limited.append("torque")
    if not limited:
        return []
    kinds = " and ".join(limited)
    tolerance = sweep.current_angle_tolerance
    neighbours = list(itertools.pairwise(sweep.current_angle))
    holes = []
    for low, high in neighbours:
        if high - low > 2 * tolerance + _ROUNDING:
            holes.append(f"between {low + tolerance:g} and {high - tolerance:g}")
    if holes:
        where = ", or ".join(holes[:_MOST_HOLES_NAMED])
        if len(holes) > _MOST_HOLES_NAMED:
            where += ", ..."
        return [
            f"the limits on {kinds} do not hold at current angles {where} deg, where a look-up takes the nearest row. "
            "To cover all angles, raise current_angle_tolerance to half their spacing, or to three quarters for the C "
            "modulator."
        ]
    if any(_MODULATOR_HOLD * (high - low) > tolerance + _ROUNDING for low, high in neighbours):
        return [
            "the C modulator holds a row for three quarters of the way to the next current angle, which is beyond its "
            f"limits on {kinds}. To cover that, raise current_angle_tolerance to three quarters of their spacing."
        ]
    return []


def _of_torque(sweep: Sweep) -> list[str]:
    notices = []
    if sweep.torque_limits and sweep.max_switching_frequency and sweep.frequency:
        notices.append(
            f"torque_limits are meant at {sweep.frequency.value:g} Hz, and not over the bands of speed. At a lower "
            "frequency the same row has more torque ripple; set frequency to the one that matters to the shaft."
        )
    if sweep.torque_limits and len(sweep.voltage_angle) > 1:
        notices.append(
            "torque_limits hold at the table's voltage angles. Between them a look-up takes the nearest row."
        )
    return notices


def _of_frequencies(sweep: Sweep) -> list[str]:
    if not (sweep.machine and sweep.frequency and sweep.runs_off_rated_speed) or sweep.max_switching_frequency:
        return []
    return [
        f"the losses, the torque, the DC link's currents and any time such as min_pulse are meant at frequency: "
        f"{sweep.frequency.value:g} Hz. The TDD, the device switching and R/X are those at the machine's "
        f"{sweep.machine.frequency.value:g} Hz. Losses rise with the frequency, and the TDD falls."
    ]


def _doubtful_units(sweep: Sweep) -> list[str]:
    """Values that are valid, but more likely a slip of the unit."""
    notices = []
    if sweep.machine and sweep.current and sweep.current.unit == "A":
        share = sweep.current.value / sweep.machine.rated_amperes
        if not _USUAL_CURRENTS[0] <= share <= _USUAL_CURRENTS[1]:
            notices.append(
                f"current is taken as {sweep.current.value:g} A, which is {share:.2g} times the rated current. "
                "For a share of that, write 0.8 pu or 80 %."
            )
    if len(sweep.current_angle) == 1 and 0 < abs(degrees := sweep.current_angle[0]) <= 1:
        notices.append(
            f"current_angle is taken as {degrees:g} deg. For a power factor of {degrees:g}, "
            f"write {math.degrees(math.acos(degrees)):.3g}."
        )
    for order, amplitude in sweep.torque_limits.amplitudes if sweep.torque_limits else ():
        if amplitude >= _LARGE_TORQUE:
            notices.append(
                f"the limit on the torque's order {order} is taken as {amplitude:g} pu. "
                f"For per cent, write {amplitude:g} %."
            )
    return notices


def limit_notices(sweep: Sweep) -> list[str]:
    sheets = (sweep.devices.switch, sweep.devices.diode) if sweep.devices else ()
    notices = [sheet.note for sheet in sheets if sheet.note]
    for requirement in sweep.requirements:
        notices += requirement.notices(sweep.circuit)
    return [
        *notices,
        *_between_current_angles(sweep),
        *_of_torque(sweep),
        *_of_frequencies(sweep),
        *_doubtful_units(sweep),
    ]
