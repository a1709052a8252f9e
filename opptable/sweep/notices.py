"""What the plan says of a config's limits: where they do not hold, and how a value was taken."""

import itertools

from opptable.config.schema import Sweep


def _between_current_angles(sweep: Sweep) -> list[str]:
    kinds = " and ".join(
        kind for kind, given in (("heat", sweep.limits_heat), ("torque", sweep.torque_limits)) if given
    )
    tolerance = sweep.current_angle_tolerance
    pairs = list(itertools.pairwise(sweep.current_angle)) if kinds else []
    holes = [(low + tolerance, high - tolerance) for low, high in pairs if high - low > 2 * tolerance + 1e-9]
    if holes:
        where = ", or ".join(f"between {low:g} and {high:g}" for low, high in holes[:3]) + ", ..." * (len(holes) > 3)
        return [
            f"the limits on {kinds} do not hold at current angles {where} deg, where a look-up takes the nearest row. "
            "To cover all angles, raise current_angle_tolerance to half their spacing, or to three quarters for the C "
            "modulator."
        ]
    if any(0.75 * (high - low) > tolerance + 1e-9 for low, high in pairs):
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


def limit_notices(sweep: Sweep) -> list[str]:
    sheets = (sweep.devices.switch, sweep.devices.diode) if sweep.devices else ()
    notices = [sheet.note for sheet in sheets if sheet.note]
    for requirement in sweep.requirements:
        notices += requirement.notices(sweep.circuit)
    return [*notices, *_between_current_angles(sweep), *_of_torque(sweep)]
