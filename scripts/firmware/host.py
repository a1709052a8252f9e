"""Builds the exported modulator for this computer, and runs it through a list of commands."""

import functools
import subprocess
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from opptable.export.c_source import write_c
from opptable.export.quantise import M_ONE, TURN
from opptable.export.source import checked_source
from opptable.simulate.tools import find_compiler
from opptable.trusted.numeric import Complexes, Floats, Ints

TIMER_HZ = 100_000_000
SOURCES = ("opp.c", "opp_table.c", "opp_modulator.c")
source_of = functools.cache(checked_source)
"""One table is built several times, and its checks take longer than the compiler."""


def commands(m: ArrayLike, hertz: Floats, period: int, d: int = 0, degrees: ArrayLike = 0) -> Ints:
    """[periods, 6], in the order of `opp_command`, for an angle that starts at 0 and turns at `hertz`."""
    angles = np.rint(np.r_[0, np.cumsum(hertz * period / TIMER_HZ)] * TURN)
    columns = (
        np.multiply(m, M_ONE),
        angles[:-1] % TURN,
        np.diff(angles),
        period,
        d,
        np.multiply(degrees, TURN / 360) % TURN,
    )
    return np.rint(np.stack(np.broadcast_arrays(*columns), axis=1)).astype(np.int64)


@dataclass(frozen=True)
class Settings:
    """`carrier` is 1 to pass a carrier PWM through the modulator, and 2 for one that drives the phases by itself."""

    tracking: bool = False
    max_edges: int = 0
    six_step: bool = False
    dead_ticks: int = 0
    carrier: int = 0
    gates: bool = False


@dataclass(frozen=True, eq=False)
class Trace:
    """For each control period, its results, with the flux at its end and the ripple at its start.

    `events` [n, 4]: period, phase, tick, level. The phases 3 to 5 are the legs' gates.
    """

    status: Ints
    m: Floats
    d: Ints
    flags: Ints
    flux: Complexes
    ripple: Complexes
    events: Ints


class Modulator:
    def __init__(self, table: Path, folder: Path, options: Sequence[str] = ("-O2",)) -> None:
        write_c(source_of(table), folder, "opp")
        self._program, self._options = folder / "modulator", options
        self.build()

    def build(self) -> None:
        folder = self._program.parent
        sources = [Path(__file__).with_name("driver.c"), *sorted(folder.glob("opp*.c"))]
        subprocess.run([*find_compiler(), *self._options, "-I.", *sources, "-o", self._program], cwd=folder, check=True)

    def run(self, given: Ints, settings: Settings | None = None) -> Trace:
        text = " ".join(map(str, given.ravel().tolist()))
        arguments = [str(int(each)) for each in (TIMER_HZ, *astuple(settings or Settings()))]
        printed = subprocess.check_output(
            [self._program, *arguments], input=text, text=True, env={"ASAN_OPTIONS": "detect_leaks=0"}
        )
        numbers = np.fromstring(printed, np.int64, sep=" ")
        lengths = np.array([line.count(" ") + 1 for line in printed.splitlines()])
        heads = (np.cumsum(lengths) - lengths)[:, None] + np.arange(8)
        status, m, d, flags, *vectors = numbers[heads].T
        periods = np.repeat(np.arange(len(lengths)), (lengths - 8) // 3)
        events = np.column_stack([periods, np.delete(numbers, heads.ravel()).reshape(-1, 3)])
        flux, ripple = (vectors[0] + 1j * vectors[1]) / M_ONE, (vectors[2] + 1j * vectors[3]) / M_ONE
        return Trace(status, m / M_ONE, d, flags, flux, ripple, events)
