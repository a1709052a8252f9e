"""Compiles functions with Numba, and sees to it that cached machine code is neither stale nor damaged."""

import contextlib
import hashlib
import re
import sys
import threading
from collections.abc import Callable
from functools import cache, cached_property, partial, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.runtime import rtsys

from opptable.trusted.machine_code import CachedCode

COMPILING = threading.Event()
"""Set while machine code is built or loaded."""
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parent.parent.parent
_IMPORT = re.compile(r"^from (opptable[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _source(module: str) -> str:
    """The module's text, or "" for a name that is no module."""
    path = _ROOT.joinpath(*module.split("."))
    files = [file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()]
    return files[0].read_text(encoding="utf-8") if files else ""


@cache
def source_digest(module: str) -> str:
    """A hash of a module and of all ours that it imports, however indirectly, by `from opptable... import`."""
    found = set()
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            for parent, members in _IMPORT.findall(_source(name)):
                waiting.append(parent)
                waiting += [f"{parent}.{member}" for member in re.findall(r"\w+", members)]
    text = "".join(map(_source, sorted(found)))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _shared(dispatcher: Any, compile_: Callable[[Any], Any], signature: Any) -> Any:
    """One process compiles, and the others then find the result in the cache. Without file locks, each compiles."""
    folder = Path(dispatcher.stats.cache_path)
    function = dispatcher.py_func
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):
                lock = stack.enter_context((folder / f"{function.__name__}.lock").open("a"))
                fcntl.flock(lock, fcntl.LOCK_EX)
        cached = CachedCode(folder, function.__qualname__)
        if not cached.discard_if_damaged():
            dispatcher._cache.disable()
            return compile_(signature)
        built_before = sum(dispatcher.stats.cache_misses.values())
        result = compile_(signature)
        if sum(dispatcher.stats.cache_misses.values()) > built_before:
            cached.seal()
        return result


def _loaded(cache: Any, signature: Any, context: Any) -> Any:
    """Numba's own loader first sets up its whole compiler, in a fifth of a small sweep's time.

    Code on numbers and arrays needs only the memory manager. A compilation sets up the rest for itself.
    """
    rtsys.initialize(context)
    with contextlib.suppress(OSError):
        return cache._load_overload(signature, context)
    return None


def _announced(compile_: Callable[[Any], Any], signature: Any) -> Any:
    COMPILING.set()
    try:
        return compile_(signature)
    finally:
        COMPILING.clear()


def _entry(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """The form that Python calls.

    Machine code is cached beside the source or, for a read-only install, in the user's cache folder. It holds the
    functions and constants of other files too, but Numba watches only the time and size of the function's own file.
    So the name under which it is cached carries a digest of all that source.
    """
    function.__qualname__ += "_" + source_digest(function.__module__)
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # neither folder is writable
        dispatcher = numba.njit(nogil=True, **options)(function)
        dispatcher.compile = partial(_announced, dispatcher.compile)
    else:
        if hasattr(dispatcher._cache, "_load_overload"):
            dispatcher._cache.load_overload = partial(_loaded, dispatcher._cache)
        dispatcher.compile = partial(_shared, dispatcher, partial(_announced, dispatcher.compile))
    return dispatcher


class _Compiled:
    """Python calls one form of the function, and other compiled code another. Each is made when it is first needed."""

    def __init__(self, function: Callable[..., Any], counts_references: bool) -> None:
        self._function = function
        self._options = {**_OPTIONS, "_nrt": counts_references}
        update_wrapper(self, function)
        source_digest(function.__module__)  # read now: by the first call, the files may be newer than this code

    @cached_property
    def _outer(self) -> Any:
        return _entry(self._function, self._options)

    def __call__(self, *arguments: Any) -> Any:
        return self._outer(*arguments)

    @cached_property
    def _numba_type_(self) -> Any:
        """The inner form is much quicker to build: it has no glue for Python, and one body for all constants."""
        inner = self._inner = numba.njit(no_cpython_wrapper=True, **self._options)(self._function)
        template = inner.get_call_template
        inner.get_call_template = lambda types, named: template(tuple(map(numba.types.unliteral, types)), named)
        return numba.types.Dispatcher(inner)


def compiled(function: _Function) -> _Function:
    """Compile at the first call, with strict IEEE arithmetic."""
    return cast(_Function, _Compiled(function, True))


def lean(function: _Function) -> _Function:
    """`compiled`, for a function that neither makes nor returns arrays. It counts no references to them."""
    return cast(_Function, _Compiled(function, False))
