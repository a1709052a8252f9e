"""What happens around a call, wherever it runs."""

import contextlib
import hashlib
import importlib
import os
import signal
import threading
from dataclasses import dataclass
from functools import cache
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from opptable.errors import InputError, OpptableError
from opptable.watch import watching

_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Call:
    """`function` is 'module:name', so that only the process that runs it imports it. `label` names a slow call."""

    function: str
    arguments: tuple[Any, ...]
    label: str = ""


@dataclass(frozen=True)
class Failure:
    """The result of a call that raised an error or killed its worker."""

    reason: str


@cache
def code_version() -> str:
    """A digest of the source that computes results. Results of other source are never mixed with ours."""
    root, digest = Path(__file__).parent.parent, hashlib.sha256()
    for pattern in ("signals.py", *(f"{package}/**/*.py" for package in ("trusted", "search", "provers", "sweep"))):
        for path in sorted(root.glob(pattern)):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def _thread_pools(module: str) -> ThreadpoolController:
    """Looked up after the module's import, which may load another BLAS."""
    importlib.import_module(module)
    return ThreadpoolController()


def perform(call: Call, version: str) -> Any:
    """The call's result or a Failure. Only an OpptableError, which concerns the whole run, is raised."""
    if version != code_version():
        raise InputError("A worker has another version of opptable than this machine. Install the same one on all.")
    module, name = call.function.split(":")
    # Ball precision and the cached conic programmes belong to the process, and threaded BLAS sums in any order.
    with _ONE_AT_A_TIME, _thread_pools(module).limit(limits=1), watching(call.label):
        try:
            return getattr(importlib.import_module(module), name)(*call.arguments)
        except OpptableError:
            raise
        except Exception as error:
            return Failure(f"{type(error).__name__}: {error}")


def start_worker(lifeline: Connection) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed: it holds the pipe's other end."""

    def watch() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
