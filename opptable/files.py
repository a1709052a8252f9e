"""Replacing a file so that a reader, or a crash, sees either the old one or the new one."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path

from opptable.errors import InputError, OpptableError


def _remedy(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "Free some space or choose another place"
    if isinstance(error, PermissionError):  # which is also how Windows refuses a file that is in use
        return "Close it in any program that has it open, such as Excel, or choose a place that you may write to"
    return "Choose another place"


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a path to write; once that has worked, it takes the place of `path`."""
    path = path.resolve()
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: it is not a regular file. Name a file to write.")
    partial = path.with_name(path.name + ".partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OpptableError(
            f"{path}: cannot write it ({error.strerror or error}). Any earlier file is unchanged. "
            f"{_remedy(error)}, and run the command again."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_file(path: Path, content: str | bytes) -> Path:
    with replacing(path) as partial:
        partial.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
    return path
