"""What the simulation needs beside opptable, and how to get it."""

import importlib.metadata
import os
import shlex
import shutil

from opptable.errors import OpptableError

_GET_COMPILER = (
    "a C compiler. Install gcc or clang (Debian and Ubuntu: apt install gcc; macOS: xcode-select --install; "
    "Windows: MinGW-w64), or name one in the environment variable CC"
)
_GET_MOTULATOR = "motulator 0.5. Install it with: python -m pip install 'motulator>=0.5,<0.6'"


def find_compiler() -> list[str]:
    """The command of CC, or of the first compiler on the path; empty if there is none."""
    named = os.environ.get("CC", "").strip()
    try:
        words = [named] if shutil.which(named) else shlex.split(named)
    except ValueError:
        return []
    candidates = [words] if words else [["cc"], ["gcc"], ["clang"]]
    return next((command for command in candidates if shutil.which(command[0])), [])


def _has_motulator() -> bool:
    try:
        return importlib.metadata.version("motulator").startswith("0.5.")
    except importlib.metadata.PackageNotFoundError:
        return False


def check_tools() -> None:
    """Raises OpptableError, naming all that is missing."""
    missing = []
    if not find_compiler():
        named = os.environ.get("CC", "").strip()
        missing.append(f"{_GET_COMPILER}. CC is now '{named}', which is no program" if named else _GET_COMPILER)
    if not _has_motulator():
        missing.append(_GET_MOTULATOR)
    if missing:
        raise OpptableError(" ".join(f"The simulation needs {each}." for each in missing))
