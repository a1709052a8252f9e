"""Keeps Numba from loading cached machine code that has changed since it was written.

Numba has no checksum of its own. A cut file makes it raise an error, and a changed byte can make it compute nonsense.
"""

import contextlib
import hashlib
from pathlib import Path


class CachedCode:
    """Numba's index and data files of one function, whose `name` is part of theirs, with a checksum beside them."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder = folder
        self._name = name
        self._seal = folder / f"{name}.sha256"

    def _files(self) -> list[Path]:
        return sorted(self._folder.glob(f"*.{self._name}-*.nb[ic]"))

    def _checksum(self) -> bytes:
        digest = hashlib.sha256()
        for file in self._files():
            digest.update(file.name.encode() + hashlib.sha256(file.read_bytes()).digest())
        return digest.hexdigest().encode()

    def _is_intact(self) -> bool:
        try:
            return self._seal.read_bytes() == self._checksum()
        except OSError:
            return False

    def discard_if_damaged(self) -> bool:
        """Returns whether the cache is now fit for use."""
        try:
            if not self._is_intact():
                for file in self._files():
                    file.unlink(missing_ok=True)
        except OSError:
            return False
        return True

    def seal(self) -> None:
        """Store the checksum, after Numba has written. If this fails, the next process compiles again."""
        with contextlib.suppress(OSError):
            self._seal.write_bytes(self._checksum())
