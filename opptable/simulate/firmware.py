"""The exported C and the example controller, compiled for this computer and called through ctypes."""

import cmath
import ctypes
import math
import subprocess
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from opptable.errors import OpptableError
from opptable.export.c_source import write_c
from opptable.export.quantise import M_ONE, TURN
from opptable.export.source import Source
from opptable.simulate.tools import find_compiler

LIMITED, CHANGED, ABOVE_BANDS, TOO_FAST = 1, 4, 8, 16
"""Flags of opp_modulator.h."""
Switching = tuple[int, int, int]
"""A tick of the control period, a phase, and its level from then on."""

_SOURCES = ("opp.c", "opp_table.c", "opp_modulator.c", "current_control.c", "drive.c")


@dataclass(frozen=True)
class Command:
    """The `voltage` at the start of a period, as alpha + 1j beta, and the radians by which it turns in that period."""

    voltage: complex
    advance: float


@dataclass(frozen=True)
class Plan:
    """What the modulator answers for one period."""

    status: int
    d: int
    flags: int
    switchings: list[Switching]


def _build(source: Source, folder: Path) -> Path:
    write_c(source, folder, "opp")
    for name in ("current_control.h", "current_control.c", "drive.c"):
        (folder / name).write_bytes((resources.files("opptable.simulate") / "c" / name).read_bytes())
    compiler, library = find_compiler(), folder / "drive.so"
    command = [*compiler, "-std=c99", "-O2", "-shared", "-fPIC", *_SOURCES, "-lm", "-o", library.name]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise OpptableError(
            f"{compiler[0]} could not compile the modulator. Install gcc or clang with the C library's headers "
            f"(Debian and Ubuntu: apt install gcc libc6-dev), or name one in CC. It said:\n{done.stderr[:2000]}"
        )
    return library


class Firmware:
    """One modulator and one controller. Voltages are in units of half the DC-link voltage."""

    def __init__(self, source: Source, folder: Path) -> None:
        try:
            self._library = ctypes.CDLL(str(_build(source, folder)))
        except OSError as error:
            raise OpptableError(
                f"The compiled modulator cannot be loaded ({error}). Name a compiler for this computer in CC, "
                "and a folder from which programs may run in TMPDIR."
            ) from None
        self._result = (ctypes.c_int64 * (3 + 3 * self._library.drive_most_switchings()))()

    def start(self, timer_hz: int, ticks: int, tracking: bool, gains: list[float]) -> None:
        """`gains` are as in drive.c."""
        self._library.drive_start(timer_hz, ticks, tracking, (ctypes.c_double * 7)(*gains))

    def set_command(self, command: Command, ticks: int, d: int, voltage_angle: float) -> None:
        def fixed(radians: float) -> int:
            return round(radians / math.tau * TURN)

        m, angle = cmath.polar(command.voltage)
        fields = round(m * M_ONE), fixed(angle + math.pi / 2), fixed(command.advance), ticks, d, fixed(voltage_angle)
        self._library.drive_set_command((ctypes.c_int64 * 6)(*fields))

    def control(self, current: complex, reference: complex, angle: float, speed: float) -> Command:
        """Sets the next period's command. `current` is alpha + 1j beta, and `reference` d + 1j q."""
        sample = (ctypes.c_double * 6)(current.real, current.imag, reference.real, reference.imag, angle, speed)
        self._library.drive_control(sample, self._result)
        m, next_angle, advance = self._result[:3]
        voltage = cmath.rect(m / M_ONE, next_angle / TURN * math.tau - math.pi / 2)
        return Command(voltage, advance / TURN * math.tau)

    def compensate(self, dead_ticks: int, signs: list[int]) -> None:
        self._library.drive_dead_time(dead_ticks, *signs)

    def modulate(self) -> Plan:
        length = self._library.drive_modulate(self._result)
        status, d, flags, *numbers = self._result[:length]
        return Plan(status, d, flags, sorted(zip(numbers[::3], numbers[1::3], numbers[2::3], strict=True)))
