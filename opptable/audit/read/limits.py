"""What a file may expand to (docs/audit.md, "Limits"). A reader asks before it allocates."""

from opptable.errors import InputError

MOST_BYTES = 2**25
"""Of a file, also unpacked."""
MOST_VALUES = 2**22
MOST_TOKENS = 2**21
"""Of source code, whose syntax tree takes far more memory than its numbers."""
MOST_ARRAYS = 2**13
MOST_DEPTH = 48
CONTAINER = 16
"""A list, cell or struct counts as this many values."""
ALONE = "Put the table into a file of its own."


class Budget:
    """Counts the values that one file has expanded to."""

    def __init__(self, source: str) -> None:
        self._source, self._left = source, MOST_VALUES

    def allows(self, count: float) -> bool:
        return count <= self._left

    def spend(self, count: float) -> None:
        if not self.allows(count):
            raise InputError(f"{self._source}: it expands to more than the limit of {MOST_VALUES:,} values. {ALONE}")
        self._left -= int(max(count, 0))


def too_deep(source: str) -> InputError:
    return InputError(f"{source}: its macros, brackets or includes nest too far. {ALONE}")


def too_large_unpacked(source: str) -> InputError:
    return InputError(f"{source}: unpacked, it is above the limit of {MOST_BYTES:,} bytes. {ALONE}")


def damaged(source: str, kind: str) -> InputError:
    return InputError(f"{source}: it is damaged, or not {kind}. Save it again, or as CSV.")
