"""Says what a task is doing while it runs long. No result depends on it."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator

from opptable.words import percent

_SECONDS_BETWEEN_LOOKS, _SECONDS_BETWEEN_LINES = 1.5, 20.0
_NO_BOUND = 0.995
_state, _told_of_compiling = "", False


def note_gap(gap: float) -> None:
    """The running task's gap so far. Without a bound it has none to tell."""
    global _state
    _state = f", at a gap of {percent(gap)}" if gap < _NO_BOUND else ""


def note_share(share: float) -> None:
    """The share of its boxes that the running task has done."""
    global _state
    _state = f", with about {min(int(100 * share), 99)} % of its boxes done"


def note_nothing() -> None:
    """What was noted holds no longer."""
    global _state
    _state = ""


def _say(line: str) -> None:
    with contextlib.suppress(OSError, ValueError):
        print("\r" * sys.stderr.isatty() + line.ljust(100 * sys.stderr.isatty()), file=sys.stderr, flush=True)


def _watch(label: str, ended: threading.Event) -> None:
    global _told_of_compiling
    began = last = time.monotonic()
    looks_at_compiler = 0
    while not ended.wait(_SECONDS_BETWEEN_LOOKS):
        compiling = getattr(sys.modules.get("opptable.trusted.jit"), "COMPILING", None)  # importing it is slow
        if compiling and compiling.is_set():
            looks_at_compiler, last = looks_at_compiler + 1, time.monotonic()
            if looks_at_compiler > 1 and not _told_of_compiling:
                _told_of_compiling = True
                _say("note: compiling for this machine, which takes about 20 s. Later runs start at once.")
        elif time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            _say(f"{label}: running for {last - began:.0f} s{_state}")


@contextlib.contextmanager
def watching(label: str) -> Iterator[None]:
    """Silent without a label."""
    ended = threading.Event()
    note_nothing()
    if label:
        threading.Thread(target=_watch, args=(label, ended), daemon=True).start()
    try:
        yield
    finally:
        ended.set()
