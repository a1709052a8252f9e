"""A machine at constant flux, driven through a course of speed by the C modulator or by carrier PWM."""

import math
from dataclasses import dataclass

import numpy as np

from opptable.config.schema import Sweep
from opptable.trusted.numeric import Complexes, Floats, Ints
from scripts.firmware.host import TIMER_HZ, Modulator, commands
from scripts.firmware.machines import Drive, Motion

_PHASES = np.exp(2j * math.pi / 3 * np.arange(3)) * 2 / 3
Switchings = list[tuple[Floats, Ints]]
"""For each phase, the times of its switchings, and its level before the first and after each."""


@dataclass(frozen=True, eq=False)
class Run:
    """Currents in per unit at the `times`, and their part that is `distortion`."""

    times: Floats
    currents: Complexes
    distortion: Complexes

    def tdd(self, start: float) -> float:
        """In per cent, from a time on. Between two times the distortion is nearly linear."""
        before, after, steps = (
            self.distortion[:-1],
            self.distortion[1:],
            np.diff(self.times) * (self.times[:-1] >= start),
        )
        squares = (np.abs(before) ** 2 + (before * after.conj()).real + np.abs(after) ** 2) / 3
        return 100 * math.sqrt(squares @ steps / steps.sum())


@dataclass(frozen=True, eq=False)
class Scenario:
    """`hertz` in each control period of `period` ticks; m is `m_per_hertz` times that. The first angle is 0."""

    sweep: Sweep
    hertz: Floats
    m_per_hertz: float
    period: int
    degrees: float = 0.0
    d: int = 0

    @property
    def _volts(self) -> float:
        assert self.sweep.machine is not None
        return self.sweep.machine.dc_link_voltage.value / 2

    @property
    def _ends(self) -> Floats:
        return np.arange(len(self.hertz) + 1) * (self.period / TIMER_HZ)

    def _angles(self, times: Floats) -> Floats:
        return np.interp(times, self._ends, np.r_[0, np.cumsum(self.hertz * np.diff(self._ends))] * math.tau)

    def _run(self, switchings: Switchings, ripple: complex) -> Run:
        assert self.sweep.machine is not None
        even = np.linspace(0, self._ends[-1], int(self._angles(self._ends)[-1] * 30))
        times = np.unique(np.concatenate([even, *(at for at, _ in switchings)]).round(10))
        middles = (times[1:] + times[:-1]) / 2
        levels = np.array([levels[np.searchsorted(at, middles)] for at, levels in switchings])
        motion = Motion(times, self._angles(times), np.diff(self._angles(times)) / np.diff(times))
        drive = Drive(self.sweep.machine, self.sweep.saliency, self.m_per_hertz * self._volts / math.tau, self.degrees)
        voltages = _PHASES @ self.sweep.problem(1).outputs(levels) * self._volts
        return Run(times[:-1], *drive.distortion(motion, voltages, ripple * self._volts / (math.tau * self.hertz[0])))

    def modulated(self, modulator: Modulator) -> Run:
        """A period at the first speed comes before time 0, and the machine starts on the pattern's flux."""
        lead = round(TIMER_HZ / self.period / self.hertz[0])
        hertz = np.r_[[TIMER_HZ / self.period / lead] * lead, self.hertz]
        given = commands(
            np.r_[[self.hertz[0]] * lead, self.hertz] * self.m_per_hertz, hertz, self.period, self.d, self.degrees
        )
        trace, switchings = modulator.run(given), []
        for phase in range(3):
            period, _, tick, level = trace.events[trace.events[:, 1] == phase].T
            times = ((period - lead) * self.period + tick) / TIMER_HZ
            switchings.append((times[times >= 0], level[np.count_nonzero(times < 0) - 1 :]))
        return self._run(switchings, trace.flux[lead - 1] + trace.m[lead - 1])

    def by_carrier(self, switching_frequency: float) -> Run:
        """Level-shifted carriers in phase, sampled at their peaks, with the offset of space-vector modulation."""
        bands = self.sweep.levels - 1
        half = 1 / (2 * switching_frequency * bands)
        starts = np.arange(0, self._ends[-1], half)
        m = np.interp(starts, self._ends[:-1], self.hertz) * self.m_per_hertz
        wanted = m * np.sin(self._angles(starts + half / 2) - math.tau / 3 * np.arange(3)[:, None])
        heights = np.clip((wanted - (wanted.max(axis=0) + wanted.min(axis=0)) / 2 + 1) / 2, 0, 1 - 1e-9) * bands
        rising, switchings = np.arange(len(starts)) % 2, []
        for rung, duty in zip(*np.divmod(heights, 1), strict=True):
            times = np.stack([starts, starts + half * np.where(rising, 1 - duty, duty)], axis=1).ravel()
            rungs = np.stack([rung + 1 - rising, rung + rising], axis=1).ravel().astype(int)
            switchings.append(
                (np.minimum(times[1:], self._ends[-1]), 2 * rungs - 1 if bands == 1 else rungs - bands // 2)
            )
        return self._run(switchings, 0j)
