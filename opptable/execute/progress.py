"""Progress on standard error: a bar on a terminal, and a plain line now and then anywhere else."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")
_SECONDS_BETWEEN_LINES = 15


def with_progress(items: Iterable[Item], label: str, total: int, done: int = 0, quiet: bool = False) -> Iterator[Item]:
    """`done` of the `total` were finished before these items."""
    if quiet or not total:
        yield from items
    elif sys.stderr.isatty():
        from tqdm import tqdm

        yield from tqdm(items, label, total, initial=done, unit="", file=sys.stderr)
    else:
        print(f"{label}: {done}/{total}", file=sys.stderr, flush=True)
        last = time.monotonic()
        for count, item in enumerate(items, done + 1):
            yield item
            if count == total or time.monotonic() - last > _SECONDS_BETWEEN_LINES:
                print(f"{label}: {count}/{total}", file=sys.stderr, flush=True)
                last = time.monotonic()
