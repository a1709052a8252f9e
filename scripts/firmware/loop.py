"""The fast drive of loop.c, and the figures that it gives at any m."""

import cmath
import ctypes
import math
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from opptable.export.c_source import write_c
from opptable.simulate.tools import find_compiler
from opptable.trusted.numeric import Complexes, Floats, Ints
from scripts.firmware.host import SOURCES, TIMER_HZ, commands, source_of

PLAIN, TRACKING, IDEAL = range(3)
_CONTROLLER = Path(__file__).parent.parent.parent / "opptable/simulate/c"
_SETTLING_TURNS = 25
"""A start leaves an offset of the current, which dies out with a time constant of two to twelve turns."""


@dataclass(frozen=True)
class Point:
    """A steady speed, with the voltage `degrees` ahead of the d axis. The control period is `period` ticks."""

    m: float
    hertz: float
    period: int
    degrees: float = 100.0

    @property
    def turn(self) -> float:
        """In control periods."""
        return TIMER_HZ / self.period / self.hertz


@dataclass(frozen=True, eq=False)
class Noise:
    """Standard deviations of white noise, and the DC link's ripple with its frequency, which is fed forward."""

    degrees: float = 0.0
    share_of_m: float = 0.0
    link: float = 0.0
    link_hertz: float = 100.0
    in_advance: bool = field(default=False, kw_only=True)
    """Whether the advance is the difference of the noisy angles."""


@dataclass(frozen=True, eq=False)
class Records:
    """For each control period: the means of the dq current and of its square, and so on."""

    current: Complexes
    square: Floats
    peak: Floats
    d: Ints
    flags: Ints
    switchings: Ints

    def tdd(self, first: int) -> float:
        """In per cent, from a control period on: all but the mean dq current."""
        return 100 * math.sqrt(max(self.square[first:].mean() - abs(self.current[first:].mean()) ** 2, 0))


class Drive:
    """The table's machine, with a resistance of 2 % of the rated voltage, and no current at no load."""

    def __init__(self, table: Path, folder: Path) -> None:
        source = source_of(table)
        write_c(source, folder, "opp")
        own = [Path(__file__).with_name("loop.c"), _CONTROLLER / "current_control.c"]
        options = ["-O2", "-shared", "-fPIC", "-fcx-limited-range", "-I.", f"-I{_CONTROLLER}"]
        subprocess.run([*find_compiler(), *options, *own, *SOURCES, "-lm", "-o", "loop.so"], cwd=folder, check=True)
        self._library = ctypes.CDLL(str(folder / "loop.so"))
        self.table, self.sweep = source.table, source.table.sweep
        assert self.sweep.machine is not None
        direct = 1 / (self.sweep.circuit.current_gain(1) * math.tau * self.sweep.machine.frequency.value)
        self.inductances = direct, direct * self.sweep.saliency
        self.resistance = 0.02

    def current_at(self, point: Point, degrees: float) -> complex:
        """The steady dq current with the voltage at another angle."""
        speed, voltage = math.tau * point.hertz, cmath.rect(point.m, math.radians(degrees))
        impedance = [[self.resistance, -speed * self.inductances[1]], [speed * self.inductances[0], self.resistance]]
        return complex(*np.linalg.solve(impedance, [voltage.real, voltage.imag - point.m]))

    def rated_degrees(self, point: Point) -> float:
        """The voltage angle of the rated current, up to 175 deg."""
        angles = np.linspace(90, 175, 86)
        return float(np.interp(1, [abs(self.current_at(point, angle)) for angle in angles], angles))

    def run(
        self, point: Point, given: Ints, references: ArrayLike, mode: int, bandwidth: float = 0, links: ArrayLike = 1.0
    ) -> Records:
        """With a `bandwidth`, in Hz, only the first command is used."""
        speed, count = math.tau * point.hertz, len(given)
        most_m = max(self.sweep.m[-1], point.m + 0.02)
        machine = [*self.inductances, self.resistance, point.m / speed, speed, math.tau * bandwidth, most_m, mode]
        settings, records = np.array(machine, float), np.zeros((count, 7))
        arrays = [given.astype(np.uint32), np.full(count, references, complex), np.full(count, links, float), records]
        self._library.run_drive(settings.ctypes, count, *(array.ctypes for array in arrays))
        real, imaginary, square, peak = records.T[:4]
        return Records(real + 1j * imaginary, square, peak, *records.T[4:].astype(int))

    def commands_at(self, point: Point, turns: float) -> Ints:
        given = commands(point.m, np.full(round(turns * point.turn), point.hertz), point.period, 0, point.degrees)
        given[:, 1] = (given[:, 1] + round((point.degrees + 90) / 360 * 2**32)) % 2**32
        return given

    def steady(
        self, point: Point, mode: int, noise: Noise | None = None, bandwidth: float = 0, turns: int = 20
    ) -> tuple[float, Records]:
        """The TDD over so many turns, once settled."""
        given, noise = self.commands_at(point, _SETTLING_TURNS + turns), noise or Noise()
        rng, count = np.random.default_rng(0), len(given)
        links = 1 + noise.link * np.sin(math.tau * noise.link_hertz * point.period / TIMER_HZ * np.arange(count))
        slips = np.rint(rng.normal(0, noise.degrees / 360 * 2**32, count + 1)).astype(np.int64)
        given[:, 0] = given[:, 0] * (1 + rng.normal(0, noise.share_of_m, count)) / links
        given[:, 1] += slips[:-1]
        given[:, 2] += np.diff(slips) * noise.in_advance
        given[:, 5] += slips[:-1]
        records = self.run(point, given, self.current_at(point, point.degrees), mode, bandwidth, links)
        return records.tdd(round(_SETTLING_TURNS * point.turn)), records
