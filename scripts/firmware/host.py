"""Builds the exported modulator for this computer, and runs it through a list of commands."""

import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from opptable.export.c_source import write_c
from opptable.export.quantise import M_ONE, TURN
from opptable.export.source import checked_source
from opptable.trusted.numeric import Complexes, Floats, Ints

TIMER_HZ = 100_000_000
SOURCES = ("opp.c", "opp_table.c", "opp_modulator.c")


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


@dataclass(frozen=True, eq=False)
class Trace:
    """For each control period, its results, with the flux at its end. `events` [n, 4]: period, phase, tick, level."""

    status: Ints
    m: Floats
    d: Ints
    flags: Ints
    flux: Complexes
    events: Ints


class Modulator:
    """With `at_period_start`, it changes pattern where the flux error is that of a period's start."""

    def __init__(
        self, table: Path, folder: Path, options: Sequence[str] = ("-O2",), at_period_start: bool = False
    ) -> None:
        write_c(checked_source(table), folder, "opp")
        if at_period_start:
            data = (folder / "opp_table.c").read_text()
            zeroed = re.sub(
                r"(changes_\d+\[\] = )(\{[^}]*)", lambda found: found[1] + re.sub(r"\d+", "0", found[2]), data
            )
            (folder / "opp_table.c").write_text(zeroed)
        self._program, self._options = folder / "modulator", options
        self.build()

    def build(self) -> None:
        command = ["cc", *self._options, "-I.", str(Path(__file__).with_name("driver.c")), *SOURCES]
        subprocess.run([*command, "-o", self._program.name], cwd=self._program.parent, check=True)

    def run(self, given: Ints) -> Trace:
        text = "\n".join(" ".join(map(str, command)) for command in given.tolist())
        printed = subprocess.check_output(
            [self._program, str(TIMER_HZ)], input=text, text=True, env={"ASAN_OPTIONS": "detect_leaks=0"}
        )
        lines = [np.array(line.split(), np.int64) for line in printed.splitlines()]
        status, m, d, flags, alpha, beta = np.array([line[:6] for line in lines]).T
        events = np.vstack([np.insert(line[6:].reshape(-1, 3), 0, index, axis=1) for index, line in enumerate(lines)])
        return Trace(status, m / M_ONE, d, flags, (alpha + 1j * beta) / M_ONE, events)
