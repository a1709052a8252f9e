"""The finished tasks of a sweep, in an SQLite file beside the table. Holding it open also locks the output."""

import contextlib
import errno
import hashlib
import json
import sqlite3
import sys
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from opptable.errors import InputError, OpptableError
from opptable.execute.worker import Call, code_version

_APPLICATION_ID = 0x4F505054
"""The letters OPPT, which mark an SQLite file as ours."""
_LOCK_WAIT_SECONDS = 0.5


def key_of(call: Call) -> bytes:
    """A digest of all that a result depends on: the function, its arguments and the source code."""
    return hashlib.sha256(repr((code_version(), call.function, call.arguments)).encode()).digest()


class Journal:
    """The results of tasks, as compressed JSON under their `key_of`."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self._wanted: set[bytes] = set()

    def has(self, key: bytes) -> bool:
        """Whether the task has a result. Asking also saves that result from `drop_unwanted`."""
        self._wanted.add(key)
        return self._connection.execute("SELECT 1 FROM results WHERE key = ?", (key,)).fetchone() is not None

    def get(self, key: bytes) -> Any:
        """The result, or None if the task has none."""
        row = self._connection.execute("SELECT value FROM results WHERE key = ?", (key,)).fetchone()
        return json.loads(zlib.decompress(row[0])) if row else None

    def put(self, key: bytes, result: object) -> None:
        value = zlib.compress(json.dumps(result).encode(), 1)
        self._connection.execute("INSERT OR REPLACE INTO results VALUES (?, ?)", (key, value))

    def drop_unwanted(self) -> None:
        """Forget the results that this sweep did not ask for."""
        self._connection.create_function("wanted", 1, self._wanted.__contains__)
        self._connection.execute("DELETE FROM results WHERE NOT wanted(key)")


def _lock_fault(folder: Path) -> str | None:
    """Why files there cannot be locked; None if they can. SQLite reports that as a busy file or a failed write."""
    if sys.platform != "win32":
        import fcntl

        try:
            with tempfile.TemporaryFile(dir=folder) as probe:
                fcntl.lockf(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                return error.strerror
    return None


def _failure(error: Exception, path: Path, table: Path) -> OpptableError:
    """What to tell the user of an error in the journal at `path`."""
    name = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")
    if fault := _lock_fault(path.parent):
        return InputError(
            f"{path.parent}: this file system has no locks ({fault}), which the cache of finished points needs. "
            "Keep the cache on a local disk with --cache DIR."
        )
    if name.startswith("SQLITE_BUSY"):
        return InputError(f"{table}: another sweep is writing it. Wait for that one, or choose another output.")
    if name.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
        return InputError(
            f"{path}: this file should hold finished points, but it is damaged or foreign. Move or delete it."
        )
    if name.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY")):
        return InputError(f"{path}: cannot write there. Choose an output in a writable folder.")
    return OpptableError(
        f"{path}: cannot write it ({error}). Any earlier table is unchanged. Free some space; "
        "the same command then continues."
    )


def _journal_path(table: Path, folder: Path | None) -> Path:
    """Beside the table, or else in `folder`."""
    beside = table.resolve().with_name(table.resolve().name + ".cache")
    if not folder:
        return beside
    digest = hashlib.sha256(bytes(beside)).hexdigest()[:12]  # tables of one name may share the folder
    return folder / f"{digest}-{beside.name}"


def _lock_and_set_up(connection: sqlite3.Connection, fresh: bool) -> None:
    connection.execute("PRAGMA locking_mode = EXCLUSIVE")
    connection.execute("BEGIN EXCLUSIVE")
    is_ours = connection.execute("PRAGMA application_id").fetchone()[0] == _APPLICATION_ID
    if not is_ours and connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise sqlite3.DatabaseError("another program's database")
    connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    connection.execute("CREATE TABLE IF NOT EXISTS results (key BLOB PRIMARY KEY, value BLOB)")
    if fresh:
        connection.execute("DELETE FROM results")
    connection.execute("COMMIT")


@contextlib.contextmanager
def opened_journal(table: Path, fresh: bool, folder: Path | None = None) -> Iterator[Journal]:
    """The journal of the output `table`, emptied first if `fresh`. The lock ends with the process."""
    path = _journal_path(table, folder)
    try:
        with contextlib.closing(sqlite3.connect(path, timeout=_LOCK_WAIT_SECONDS, isolation_level=None)) as connection:
            _lock_and_set_up(connection, fresh)
            yield Journal(connection)
    except (sqlite3.Error, zlib.error) as error:
        raise _failure(error, path, table) from None
