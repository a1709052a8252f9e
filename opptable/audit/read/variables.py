"""The variables of a script, as far as its constant statements tell them."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from opptable.audit.read.document import Document
from opptable.audit.read.values import Value


def _is_array(value: Value) -> bool:
    return isinstance(value, list | dict) or (isinstance(value, np.ndarray) and value.size > 1)


class Variables:
    """An array that is assigned anew stays, as another version: we cannot know which one the script goes on to use."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self.known: dict[str, Value] = {}
        self._versions: dict[str, list[Value]] = {}
        self._changed: list[str] = []

    def assign(self, name: str, value: Value, amends: bool = False) -> None:
        """It `amends` the last version if it only sets or adds a part."""
        versions = self._versions.setdefault(name, [])
        if versions and (amends or not _is_array(versions[-1])):
            versions.pop()
        versions.append(value)
        self.known[name] = value
        self._changed.append(name)

    def forget(self, name: str, line: int, amends: bool) -> None:
        """After a statement whose value is unknown."""
        if amends and _is_array(self.known.get(name)):
            self._document.note(f"Line {line} changes {name} as the script runs. It is read as it is before that.")
        self.known.pop(name, None)

    @contextmanager
    def branches(self) -> Iterator[None]:
        """Round an if, a switch or a loop. After it, a variable that could have either of two values is unknown."""
        before, start = set(self.known), len(self._changed)
        yield
        seen = set()
        for name in self._changed[start:]:
            if name in before or name in seen:
                self.known.pop(name, None)
            seen.add(name)

    def versions(self) -> Iterator[tuple[str, Value]]:
        for name, values in self._versions.items():
            for number, value in enumerate(values, 1):
                yield name if number == 1 else f"{name}#{number}", value
