"""Runs the tests of the trusted core against one mutant, which lives in memory: no file is changed."""

import ast
import importlib.machinery
import os
import resource
import signal
import sys
from pathlib import Path
from typing import Any

import pytest

from scripts.mutants.sample import ROOT, TRUSTED, Mutant

_TEST_SECONDS, _COMPILING_SECONDS, _BYTES = 40, 150, 8 * 2**30
"""A mutant is stopped, and counts as caught, if one test needs more CPU time or memory: several times the usual."""
_KERNELS = ["lattice_enumerated"]
_PASSES = [*_KERNELS, "lattice_timed", "lattice_cycles", "lattice_tolls", "lattice_paths"]
_TESTS = {
    "": ["machine_margins", "patterns", "objective", "reach", "lattice_terms", "heat"],
    "boxes": [
        "machine_margins",
        "common_mode_spaces",
        "separation",
        "thin",
        "roots",
        "boxes",
        "box_sums",
        "common_mode",
    ],
    "interpolation.py": ["patterns", "machine_margins", "torque", "common_mode", "heat"],
    "limits.py": ["patterns", "objective", "reach", "machine_margins", "torque", "heat"],
    "common_mode.py": ["machine_margins", "common_mode"],
    "resistive.py": ["resistive"],
    "torque.py": ["machine_margins", "torque"],
    "waveform.py": ["patterns", "objective", "torque", "common_mode", "lattice_tolls"],
    "boxes/machine.py": ["machine_margins", "torque", "common_mode"],
    "boxes/polylines.py": ["box_sums"],
    "boxes/separation.py": ["separation", "machine_margins", "thin", "box_sums"],
    "boxes/pulses.py": ["thin"],
    "boxes/thin.py": ["thin"],
    "boxes/thin_roots.py": ["thin"],
    "closure": ["machine_margins", "closure", "closure_half_waves", "torque", "common_mode"],
    "closure/orders.py": ["machine_margins", "common_mode"],
    "heat": ["heat", "box_sums", "lattice_tolls"],
    "sums.py": ["heat", "box_sums", "lattice_tolls"],
    "lattice": ["lattice_terms", "lattice_tubes", *_PASSES, "common_mode"],
    "lattice/overlaps.py": ["machine_margins", "common_mode"],
    "lattice/resistive.py": ["machine_margins", "resistive"],
    "lattice/shifts.py": ["torque", "lattice_terms"],
    "lattice/cycles.py": ["lattice_cycles", *_KERNELS, "lattice_paths", "torque", "common_mode"],
    "lattice/ends.py": _PASSES,
    "lattice/kernel.py": [*_KERNELS, "lattice_tolls", "common_mode"],
    "lattice/potential.py": ["lattice_cycles"],
    "lattice/reference.py": ["lattice_terms", "lattice_cycles", "torque"],
    "lattice/replay.py": ["lattice_replay", "lattice_tolls", "resistive", "torque", "common_mode"],
    "lattice/rests.py": ["rests"],
    "lattice/timed.py": [*_KERNELS, "lattice_tolls", "common_mode"],
    "lattice/tolls.py": ["lattice_tolls"],
    "lattice/tube.py": ["lattice_tubes", *_KERNELS, "lattice_tolls"],
    "relaxation": ["relaxation"],
}
"""By file or else by folder, the quickest first. None reads a stored table.

test_lattice_steps.py is left out: it removes terms itself, so it could fail for a mutant that only adds slack.
"""


def tests_of(file: str) -> list[str]:
    names = _TESTS.get(file) or _TESTS[file.rpartition("/")[0]]
    return [f"tests/trusted/test_{name}.py" for name in names]


def _changes_machine_code(mutant: Mutant) -> bool:
    """Whether it lies in a kernel, or among the constants that kernels hold. A wrong no would let it survive."""
    for node in ast.walk(ast.parse(mutant.source)):
        if isinstance(node, ast.FunctionDef) and node.lineno <= mutant.line <= (node.end_lineno or 0):
            return any(ast.unparse(decorator) in ("compiled", "lean") for decorator in node.decorator_list)
    return "@compiled" in mutant.source or mutant.file == "lattice/tube.py"


def _install(mutant: Mutant) -> None:
    path, loader = TRUSTED / mutant.file, importlib.machinery.SourceFileLoader
    real_code = loader.get_code

    def get_code(self: Any, name: str) -> Any:
        return compile(mutant.source, path, "exec") if Path(self.path) == path else real_code(self, name)

    loader.get_code = get_code  # type: ignore[method-assign, assignment]
    if _changes_machine_code(mutant):  # so that the kernels which hold it are cached under another digest
        from opptable.trusted import jit

        module, real_source = "opptable.trusted." + mutant.file.removesuffix(".py").replace("/", "."), jit._source
        jit._source = lambda name: mutant.source if name == module else real_source(name)  # type: ignore[assignment]


class _Timer:
    """A plugin of pytest. The signal ends the process, even within machine code."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds

    def pytest_collection(self) -> None:
        signal.setitimer(signal.ITIMER_VIRTUAL, self._seconds)

    def pytest_runtest_setup(self) -> None:
        signal.setitimer(signal.ITIMER_VIRTUAL, self._seconds)


def run(tests: list[str], mutant: Mutant | None, log: Path) -> None:
    """In a process of its own, whose exit status is 0 if the tests pass."""
    os.chdir(ROOT)
    with log.open("w") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    plugins: list[object] = []
    if mutant:
        plugins.append(_Timer(_COMPILING_SECONDS if _changes_machine_code(mutant) else _TEST_SECONDS))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_BYTES, _BYTES))
        _install(mutant)
    # A test that plants a defect fails for a mutant that undoes it. And a lattice kernel takes a minute to compile.
    options = [
        "-x",
        "-q",
        "--tb=line",
        "--assert=plain",
        "-p",
        "no:cacheprovider",
        "-k",
        "not planted and not compiled",
    ]
    sys.exit(pytest.main([*options, *tests], plugins))
