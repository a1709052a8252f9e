"""Runs opptable as a user does, and prints results as Markdown tables."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py

from opptable.table.data import Block, TableData
from opptable.table.read import read_table

CONFIGS = Path(__file__).parent.parent / "configs"
# The command line, which then reports its own peak memory: a child's count from wait4 would include ours.
_COMMAND = """
import atexit, resource, sys
from pathlib import Path
from opptable.cli import main

def peak():
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20

atexit.register(lambda: print(peak(), file=sys.stderr))
main()
"""


@dataclass(frozen=True)
class Measured:
    """Times include start-up. With one job they are CPU times, which other work on the machine changes least.

    `mebibytes` is the peak of the sweep's main process: with one job, its worker.
    """

    table: TableData
    seconds: float
    mebibytes: float
    verify_seconds: float
    certificate_bytes: int

    @property
    def block(self) -> Block:
        return next(iter(self.table.blocks.values()))


def _children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _timed(*arguments: object, jobs: int, allowed: tuple[int, ...] = (0,)) -> tuple[float, float]:
    clock, arguments = _children_seconds if jobs == 1 else time.perf_counter, (*arguments, "--jobs", jobs)
    began = clock()
    done = subprocess.run([sys.executable, "-c", _COMMAND, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode not in allowed:
        raise SystemExit(f"opptable {arguments[0]} failed:\n{done.stdout}{done.stderr}")
    return clock() - began, float(done.stderr.split()[-1])


def sweep(jobs: int = 1, **config: object) -> Measured:
    """Sweep `config` from nothing, then verify the table."""
    with tempfile.TemporaryDirectory() as folder:
        source, table = Path(folder, "config.yaml"), Path(folder, "lut.h5")
        source.write_text(json.dumps(config))
        seconds, mebibytes = _timed("sweep", source, "-o", table, jobs=jobs, allowed=(0, 1))
        verify_seconds, _ = _timed("verify", table, jobs=jobs)
        with h5py.File(table) as file:
            groups = [group for name in file if name[0] == "d" for group in file[name]["certificates"].values()]
            size = sum(dataset.nbytes for group in groups for dataset in group.values())
        return Measured(read_table(table), seconds, mebibytes, verify_seconds, size)


def spread(count: int, start: float = 0.1, stop: float = 1.2) -> dict[str, float]:
    return {"start": start, "stop": stop, "count": count}


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Each row is printed as soon as it is measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) and cell < 1000 else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
