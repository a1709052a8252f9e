"""Look-up tables of optimized pulse patterns, with a proof in every row.

The names in `__all__` are the public interface. Everything else may change.
"""

import importlib
from typing import TYPE_CHECKING

from opptable.errors import InputError, OpptableError

if TYPE_CHECKING:
    from opptable.api import PulsePattern, Status, Table, Verdict, open_table, run_sweep, verify_table

__all__ = [
    "InputError",
    "OpptableError",
    "PulsePattern",
    "Status",
    "Table",
    "Verdict",
    "open_table",
    "run_sweep",
    "verify_table",
]


def __getattr__(name: str) -> object:
    """The interface is imported on first use, which keeps the command line's start fast."""
    if name in __all__:
        return getattr(importlib.import_module("opptable.api"), name)
    raise AttributeError(f"module 'opptable' has no attribute {name!r}")
