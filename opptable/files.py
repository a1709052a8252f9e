"""Replacing a file so that a reader, or a crash, sees either the old one or the new one."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from opptable.errors import InputError, OpptableError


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
            "Free some space or choose another place, and run the command again."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_file(path: Path, content: str | bytes) -> Path:
    with replacing(path) as partial:
        partial.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
    return path
