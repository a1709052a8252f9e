"""python scripts/run.py table|test: the two main targets of the Makefile, where there is no make."""

import os
import subprocess
import sys
import venv
from pathlib import Path

_ROOT = Path(__file__).resolve().parent.parent
_JOBS = {
    "table": (".", ["opptable sweep configs/npc3.yaml -o lut.h5", "opptable verify lut.h5 --max-gap 1e-8"]),
    "test": (".[dev]", ["pytest --numprocesses auto --maxprocesses 4 --dist loadfile"]),
}


def main(arguments: list[str]) -> int | str:
    if len(arguments) != 1 or arguments[0] not in _JOBS:
        return f"usage: {__doc__}"
    python = _ROOT / ".venv" / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    if not python.exists():
        venv.create(_ROOT / ".venv", with_pip=True)
    package, commands = _JOBS[arguments[0]]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "PYTHONUTF8": "1"}
    for command in (f"pip install --quiet --disable-pip-version-check --editable {package}", *commands):
        if status := subprocess.call([python, "-m", *command.split()], cwd=_ROOT, env=environment):
            return status
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
