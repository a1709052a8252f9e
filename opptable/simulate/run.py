"""One run of the drive: the controller, a modulator, the converter's legs and the machine, period by period."""

import cmath
import enum
import math
from dataclasses import dataclass

import numpy as np

from opptable.simulate import carrier
from opptable.simulate.firmware import Command, Firmware, Plan, Switching
from opptable.simulate.machine import Machine
from opptable.simulate.setup import Setup
from opptable.trusted.numeric import Complexes, Floats, Ints

_AXES = [cmath.exp(1j * math.tau / 3 * phase) for phase in range(3)]
_LONGEST_STEP = math.radians(12)


class Supply(enum.Enum):
    TRACKING = "tracking"
    PLAIN = "without tracking"
    CARRIER = "carrier PWM"
    IDEAL = "ideal converter"


@dataclass(frozen=True)
class Course:
    """At each of the `times`, and linearly between them: the voltage `m`, the `hertz` at no slip, and the `load`.

    A load of 1 is the rated current when motoring, and -1 when braking. `d` is 0 to take it from the speed.
    """

    times: tuple[float, ...]
    m: tuple[float, ...]
    hertz: tuple[float, ...]
    load: tuple[float, ...]
    d: int


@dataclass(frozen=True)
class Conditions:
    """The noises are standard deviations: of the angle in radians, of m as a share, and of the current in pu.

    An open loop is closed for the first `lead_in` seconds, to remove the offset that a start leaves.
    """

    supply: Supply = Supply.TRACKING
    closed_loop: bool = True
    angle_noise: float = 0.0
    m_noise: float = 0.0
    current_noise: float = 0.0
    dead_time: bool = False
    compensated: bool = False
    lead_in: float = 0.0


@dataclass(frozen=True, eq=False)
class Run:
    """At the `times`: the dq `currents`, their `references`, the `angles` of the d axis, its speed in `hertz`, and
    the modulator's `status`, `d` and `flags`. `switchings` [n, 3] are seconds, phase and level, as commanded.
    `common_modes` are those at the terminals, over the DC-link voltage.
    """

    times: Floats
    currents: Complexes
    references: Complexes
    angles: Floats
    hertz: Floats
    status: Ints
    d: Ints
    flags: Ints
    switchings: Floats
    common_modes: Floats


def _signs(current: complex) -> list[int]:
    return [1 if (current / axis).real > 0 else -1 for axis in _AXES]


class _Drive:
    def __init__(self, setup: Setup, firmware: Firmware, course: Course, conditions: Conditions) -> None:
        self._setup, self._firmware, self._course, self._conditions = setup, firmware, course, conditions
        sweep = setup.table.sweep
        problem = sweep.problem(1)
        levels = np.arange(problem.lowest if sweep.levels == 2 else -problem.highest, problem.highest + 1, problem.step)
        self._outputs = dict(zip(levels.tolist(), problem.outputs(levels).tolist(), strict=True))
        self._levels = [int(sweep.levels == 2)] * 3
        self._commanded = list(self._levels)
        self._delayed: list[Switching] = []
        self._rng = np.random.default_rng(0)
        self._samples: list[tuple[float, complex, complex, float, float, int, int, int]] = []
        self._common_modes: list[float] = []
        self._switchings: list[tuple[float, int, int]] = []
        self._ticks, bandwidth, most_m = (
            setup.period,
            math.tau * setup.bandwidth,
            max(sweep.m[-1], max(course.m) + 0.05),
        )
        if conditions.supply is Supply.CARRIER:
            # Its controller samples at the carrier's peaks, where the ripple is zero, and so has to be slower.
            seconds = carrier.half_period(sweep.levels, setup.switching_limit(course.d, course.hertz[0]))
            self._ticks = round(seconds * setup.timer_hz)
            bandwidth, most_m = min(bandwidth, 0.2 / seconds), carrier.MOST_M
        self._seconds = self._ticks / setup.timer_hz
        m, speed, load = self._point(0.0)
        self._machine = Machine(setup.inductances, sweep.is_salient, m, speed, load, setup.resistance)
        current = self._machine.reference(m, speed, load)
        # The course's speed is the stator's at the start. From there on the rotor's speed is imposed.
        self._first_slip = self._machine.slip(current)
        voltage = cmath.rect(m, self._machine.voltage_angle(load))
        integral = voltage + bandwidth * self._machine.linked(current)
        gains = [*setup.inductances, bandwidth, self._seconds, most_m, integral.real, integral.imag]
        firmware.start(setup.timer_hz, self._ticks, conditions.supply is not Supply.PLAIN, gains)

    def _point(self, time: float) -> tuple[float, float, float]:
        course = self._course
        m, hertz, load = (float(np.interp(time, course.times, each)) for each in (course.m, course.hertz, course.load))
        return m, math.tau * hertz, load

    def _open_loop_command(self, time: float) -> Command:
        """For a steady course."""
        m, speed, load = self._point(time)
        slip = self._rng.normal(0, self._conditions.angle_noise)
        size = m * (1 + self._rng.normal(0, self._conditions.m_noise))
        voltage_angle = self._machine.voltage_angle(load) + slip
        command = Command(cmath.rect(size, speed * time + voltage_angle), speed * self._seconds)
        self._firmware.set_command(command, self._ticks, self._course.d, voltage_angle)
        return command

    def _plan(self, index: int, command: Command, reference: complex, speed: float) -> Plan:
        supply = self._conditions.supply
        if supply is Supply.IDEAL:
            return Plan(0, 0, 0, [])
        if supply is Supply.CARRIER:
            return Plan(0, 0, 0, carrier.carrier_switchings(self._outputs, command, self._ticks, index % 2 == 0))
        if self._conditions.compensated:
            # Firmware plans a period ahead, so it takes the signs from the reference, turned to the period's middle.
            expected = reference * cmath.exp(1j * (self._machine.angle + speed * self._seconds / 2))
            self._firmware.compensate(self._setup.dead_ticks, _signs(expected))
        return self._firmware.modulate()

    def _switch(self, time: float, switching: Switching) -> None:
        """During the dead time the current holds the phase at the lower level if it flows out."""
        tick, phase, level = switching
        if level == self._commanded[phase]:
            return
        rises = level > self._commanded[phase]
        self._commanded[phase] = level
        self._switchings.append((time, phase, level))
        if self._conditions.dead_time and rises == (_signs(self._machine.current)[phase] > 0):
            self._delayed.append((tick + self._setup.dead_ticks, phase, level))
        else:
            # A pulse that is shorter than the dead time never appears.
            self._delayed = [each for each in self._delayed if each[1] != phase]
            self._levels[phase] = level

    def _run_period(
        self, start: float, command: Command, plan: Plan, reference: complex, speeds: tuple[float, float]
    ) -> None:
        machine, timer_hz = self._machine, self._setup.timer_hz
        rotor_speed, speed = speeds
        longest = max(round(_LONGEST_STEP / speed * timer_hz), 1)
        planned, now = list(plan.switchings), 0
        while now < self._ticks:
            time = start + now / timer_hz
            while self._delayed and self._delayed[0][0] <= now:
                _, phase, level = self._delayed.pop(0)
                self._levels[phase] = level
            while planned and planned[0][0] <= now:
                self._switch(time, planned.pop(0))
            until = min([now + longest, self._ticks] + [each[0][0] for each in (planned, self._delayed) if each])
            # In open loop nothing holds the rotor's flux to the voltage, so the frame turns with the voltage.
            angle = machine.angle if self._conditions.closed_loop else math.tau * self._course.hertz[0] * time
            current = machine.current * cmath.exp(-1j * angle)
            self._samples.append((time, current, reference, angle, speed / math.tau, plan.status, plan.d, plan.flags))
            self._common_modes.append(sum(self._outputs[level] for level in self._levels) / 6)
            seconds = (until - now) / timer_hz
            if self._conditions.supply is Supply.IDEAL:
                turned = cmath.exp(1j * command.advance * now / self._ticks)
                machine.advance(seconds, command.voltage * turned, rotor_speed, command.advance / self._seconds)
            else:
                voltage = sum(self._outputs[level] * axis for level, axis in zip(self._levels, _AXES, strict=True))
                machine.advance(seconds, voltage * 2 / 3, rotor_speed)
            now = until
        self._delayed = [(tick - self._ticks, phase, level) for tick, phase, level in self._delayed]

    def run(self) -> Run:
        machine, conditions = self._machine, self._conditions
        command, slip = self._open_loop_command(0.0), self._first_slip
        for index in range(math.ceil(self._course.times[-1] / self._seconds)):
            time = index * self._seconds
            m, speed, load = self._point(time)
            rotor_speed = speed - self._first_slip
            reference = machine.reference(m, rotor_speed + slip, load)
            slip = machine.slip(reference)
            plan = self._plan(index, command, reference, rotor_speed + slip)
            if conditions.closed_loop or time < conditions.lead_in:
                measured = machine.current + complex(*self._rng.normal(0, conditions.current_noise, 2))
                following = self._firmware.control(measured, reference, machine.angle, rotor_speed + slip)
            else:
                following = self._open_loop_command(time + self._seconds)
            self._run_period(time, command, plan, reference, (rotor_speed, rotor_speed + slip))
            command = following
        times, currents, references, angles, hertz, status, d, flags = map(np.array, zip(*self._samples, strict=True))
        switchings = np.array(self._switchings, float).reshape(-1, 3)
        common_modes = np.array(self._common_modes)
        return Run(times, currents, references, np.unwrap(angles), hertz, status, d, flags, switchings, common_modes)


def run_course(setup: Setup, firmware: Firmware, course: Course, conditions: Conditions) -> Run:
    return _Drive(setup, firmware, course, conditions).run()
