"""The modulator's instructions and stack on an emulated Cortex-M4."""

import functools
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import unicorn
from unicorn import arm_const

from opptable.export.c_source import write_c
from opptable.trusted.numeric import Ints
from scripts.firmware.host import SOURCES, TIMER_HZ, source_of

_CODE, _RETURN, _RAM, _SIZE = 0x8000, 0x100, 0x2000_0000, 0x10_0000
_STATE, _COMMAND, _OUTPUT, _STACK = (_RAM + 0x4000 * index for index in (0, 1, 2, 4))
_STACK_ROOM, _PAINT = 0x2000, b"\xa5"


@dataclass(frozen=True, eq=False)
class Usage:
    """`instructions` of each call, and the most bytes of stack."""

    instructions: Ints
    stack: int


def measure(table: Path, folder: Path, commands: Ints, tracking: bool = False) -> Usage:
    write_c(source_of(table), folder, "opp")
    options = [
        "-mcpu=cortex-m4",
        "-mthumb",
        "-O2",
        "-DOPP_NO_FLOAT",
        "-nostartfiles",
        f"-Wl,-Ttext={_CODE:#x},-eopp_start",
    ]
    subprocess.run(["arm-none-eabi-gcc", *options, *SOURCES, "-o", "m4.elf"], cwd=folder, check=True)
    subprocess.run(["arm-none-eabi-objcopy", "-O", "binary", "m4.elf", "m4.bin"], cwd=folder, check=True)
    listed = subprocess.check_output(["arm-none-eabi-nm", "m4.elf"], cwd=folder, text=True)
    addresses = {line.split()[-1]: int(line.split()[0], 16) for line in listed.splitlines() if " T " in line}
    core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
    core.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
    for start in (0, _RAM):
        core.mem_map(start, _SIZE)
    core.mem_write(_CODE, (folder / "m4.bin").read_bytes())
    core.mem_write(_STACK - _STACK_ROOM, _PAINT * _STACK_ROOM)
    executed: list[int] = []

    @functools.cache
    def instructions_in(address: int, size: int) -> int:
        """A Thumb instruction has two halfwords if the first starts with 11101, 11110 or 11111."""
        halfwords, count, index = np.frombuffer(core.mem_read(address, size), "<u2"), 0, 0
        while index < len(halfwords):
            index += 2 if halfwords[index] >= 0xE800 else 1
            count += 1
        return count

    core.hook_add(
        unicorn.UC_HOOK_BLOCK, lambda _, address, size, _data: executed.append(instructions_in(address, size))
    )

    def call(name: str, *arguments: int) -> int:
        executed.clear()
        for index, argument in enumerate(arguments):
            core.reg_write(arm_const.UC_ARM_REG_R0 + index, argument)
        core.reg_write(arm_const.UC_ARM_REG_SP, _STACK)
        core.reg_write(arm_const.UC_ARM_REG_LR, _RETURN | 1)
        core.emu_start(addresses[name] | 1, _RETURN)
        return sum(executed)

    call("opp_start_tracking" if tracking else "opp_start", _STATE, TIMER_HZ, _COMMAND)
    counts = []
    for command in commands.astype("<u4"):
        core.mem_write(_COMMAND, command.tobytes())
        counts.append(call("opp_modulate", _STATE, _COMMAND, _OUTPUT))
    return Usage(np.array(counts), len(bytes(core.mem_read(_STACK - _STACK_ROOM, _STACK_ROOM)).lstrip(_PAINT)))
