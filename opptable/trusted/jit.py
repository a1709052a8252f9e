"""Compiles functions with Numba, and sees to it that cached machine code is never that of other source."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parent.parent.parent
_IMPORT = re.compile(r"^from (opptable[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _source(module: str) -> str:
    """Empty for a name that is no module."""
    path = _ROOT.joinpath(*module.split("."))
    files = [file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()]
    return files[0].read_text(encoding="utf-8") if files else ""


@cache
def source_digest(module: str) -> str:
    """Of a module and of all ours that it imports, however indirectly. They import by `from opptable... import`."""
    found, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            for parent, members in _IMPORT.findall(_source(name)):
                waiting += [parent, *(f"{parent}.{member}" for member in re.findall(r"\w+", members))]
    return hashlib.sha256("".join(map(_source, sorted(found))).encode()).hexdigest()[:16]


def compiled(function: _Function) -> _Function:
    """Compile with strict IEEE arithmetic.

    Machine code is cached beside the source or, for a read-only install, in the user's cache folder. It holds the
    functions and constants of other files too, but Numba watches only the time and size of the function's own file.
    So the name under which it is cached carries a digest of all that source.
    """
    import numba

    function.__qualname__ += "_" + source_digest(function.__module__)
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # neither folder is writable
        return cast(_Function, numba.njit(nogil=True, error_model="numpy")(function))
