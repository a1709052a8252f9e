"""The drive that a table is simulated in: what the table says of it, and what has to be guessed."""

import math
from dataclasses import dataclass

import numpy as np

from opptable.errors import InputError
from opptable.export.quantise import least_width
from opptable.table.data import TableData

LEAST_M = 0.02
"""Below this a machine has hardly any flux, and no torque to step."""
_GUESSED_LEAKAGE, _GUESSED_HERTZ = 0.25, 50.0
_NEAR_TOP = 0.99
_MOST_RESISTANCE_RATIO = 1.0
"""R/X. Beyond it the load is more a resistor than a machine, and has no torque to step."""


@dataclass(frozen=True)
class Options:
    """What the user has set, in Hz and seconds."""

    bandwidth: float | None = None
    control_period: float | None = None
    dead_time: float | None = None


@dataclass(frozen=True, eq=False)
class Setup:
    """The `inductances` are in the units of `machine`, `bandwidth` in Hz, and times in ticks of `timer_hz`.

    `d` are those that have patterns, and `notes` say what was taken. The stator's `resistance` is None unless the
    table has it.
    """

    table: TableData
    d: list[int]
    rated_hertz: float
    inductances: tuple[float, float]
    timer_hz: int
    period: int
    dead_ticks: int
    bandwidth: float
    notes: list[str]
    resistance: float | None = None

    @property
    def has_bands(self) -> bool:
        return self.table.sweep.max_switching_frequency is not None

    def hertz_of(self, d: int) -> float:
        """Near the top of its band, where the limits are hardest to keep."""
        return _NEAR_TOP * self.table.sweep.top_frequency(d) if self.has_bands else self.rated_hertz

    @property
    def main_d(self) -> int:
        """The one that runs nearest to the rated speed; of several, the largest."""
        return min(self.d[::-1], key=lambda d: abs(self.hertz_of(d) - self.rated_hertz))

    def turn_ons(self, d: int) -> float:
        """Of a device in one turn, in the mean."""
        levels = self.table.sweep.levels
        return (4 * d + 2 * (levels == 2)) / (2 * (levels - 1))

    def switching_limit(self, d: int, hertz: float) -> float:
        limit = self.table.sweep.max_switching_frequency
        return limit.value if limit else self.turn_ons(d) * hertz


def usable_m(table: TableData, d: int) -> list[float]:
    """The longest run of m at which every row has a pattern."""
    present = [not np.isnan(costs).any() for costs in table.blocks[d].cost.reshape(len(table.sweep.m), -1)]
    runs: list[list[float]] = [[]]
    for m, has_pattern in zip(table.sweep.m, present, strict=True):
        if has_pattern and m >= LEAST_M:
            runs[-1].append(m)
        else:
            runs.append([])
    return max(runs[::-1], key=len)


def _rated_hertz(table: TableData, notes: list[str]) -> float:
    sweep = table.sweep
    if sweep.machine:
        return sweep.machine.frequency.value
    if sweep.frequency:
        return sweep.frequency.value
    if sweep.max_switching_frequency:
        return sweep.top_frequency(sweep.d[-1])
    notes.append(f"The table has no frequency, so {_GUESSED_HERTZ:g} Hz is taken.")
    return _GUESSED_HERTZ


def _inductances(table: TableData, hertz: float, notes: list[str]) -> tuple[float, float]:
    sweep, reactance = table.sweep, _GUESSED_LEAKAGE
    if sweep.machine:
        reactance = 400 / math.pi / sweep.machine.tdd_per_root_cost(sweep.three_phase)
    else:
        notes.append(f"The table has no machine, so a leakage of {reactance:g} pu at m = 1 is taken.")
    if sweep.lcl:
        notes.append("The LCL filter is left out: the load is behind its two inductances, without the capacitor.")
    if not sweep.three_phase:
        notes.append("The table is for a single phase, but the modulator drives three, where no triplens flow.")
    direct = reactance / (math.tau * hertz)
    return direct, direct * sweep.saliency


def _resistance(table: TableData, reactance: float) -> float | None:
    machine = table.sweep.machine
    if not (machine and machine.resistance):
        return None
    if (ratio := machine.resistance_ratio(table.sweep.three_phase)) > _MOST_RESISTANCE_RATIO:
        raise InputError(
            f"machine.resistance is {ratio:.3g} times the leakage's reactance, and the simulated machine takes at most "
            f"{_MOST_RESISTANCE_RATIO:g}. Simulate a table with a lower resistance, or with none."
        )
    return ratio * reactance


def _chosen(name: str, given: float | None, default: float, low: float, high: float, unit: str) -> float:
    """All in seconds or Hz; `unit` is that of the option."""
    scale = 1e6 if unit == "us" else 1.0
    if given is not None and not low <= given <= high:
        raise InputError(
            f"--{name}: {given * scale:g} {unit} does not suit this table. "
            f"Use {low * scale:.3g} to {high * scale:.3g} {unit}, or leave it out."
        )
    return default if given is None else given


def setup_of(table: TableData, options: Options) -> Setup:
    sweep, notes = table.sweep, list[str]()
    if len(sweep.current_angle) > 1:
        raise InputError("The simulated controller does not measure the current's angle. Sweep one current_angle.")
    usable = [d for d in sweep.d if usable_m(table, d)]
    if not usable:
        raise InputError(f"The table has no pattern at an m of {LEAST_M:g} or more. Sweep a range of m that has some.")
    hertz = _rated_hertz(table, notes)
    top = sweep.top_frequency(sweep.d[0]) if sweep.max_switching_frequency else hertz
    inductances = _inductances(table, hertz, notes)
    # 100 us for a drive at 50 Hz, and 50 us for one at 600 Hz; but at least 20 and at most 400 periods in a turn.
    usual = min(max(100e-6 if top < 200 else 50e-6, 1 / (400 * top)), 1 / (20 * top))
    period = _chosen("control-period", options.control_period, usual, 1 / (2000 * top), 1 / (8 * top), "us")
    usual = min(4 * hertz, 0.02 / period, max(300, hertz / 2))
    bandwidth = _chosen("bandwidth", options.bandwidth, usual, min(hertz / 10, usual), 0.04 / period, "Hz")
    pulse = min(least_width(sweep.problem(d)) for d in sweep.d) / 2**32 / top
    usual = min(pulse / 4 if pulse else math.inf, 1 / (2000 * top), period / 10)
    dead_time = _chosen("dead-time", options.dead_time, usual, 0, min(pulse or math.inf, period / 4), "us")
    timer_hz = min(100_000_000, int(2**22 / period))
    machine = "a permanent-magnet machine whose magnets give the whole flux at no load"
    if not sweep.is_salient:
        machine = "an induction machine with a magnetising current of 0.35 pu and a rated slip of 1 %"
    resistance = _resistance(table, math.tau * hertz * inductances[0])
    stator = "the config's stator resistance" if resistance else "a stator resistance that drops 1 % of the voltage"
    notes += [
        f"Each run has {machine}, and {stator}. Its flux suits the run's m.",
        f"The control period is {1e6 * period:.4g} us, the controller's bandwidth {bandwidth:.4g} Hz, and the dead "
        f"time {1e6 * dead_time:.3g} us. --control-period, --bandwidth and --dead-time set them.",
    ]
    ticks, dead_ticks = round(period * timer_hz), round(dead_time * timer_hz)
    return Setup(table, usable, hertz, inductances, timer_hz, ticks, dead_ticks, bandwidth, notes, resistance)
