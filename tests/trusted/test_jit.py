import os
import platform
import shutil
import subprocess
import sys

import pytest

KERNEL = """
from opptable.trusted.jit import compiled
from opptable.trusted.middle import inner

@compiled
def outer():
    return inner()
"""
MIDDLE = """
from opptable.trusted.jit import compiled
from opptable.trusted import (
    constants,
)

@compiled
def inner():
    return constants.VALUE
"""


@pytest.fixture
def package(root, tmp_path):
    """The folder of a small package with one kernel."""
    folder = tmp_path / "opptable/trusted"
    folder.mkdir(parents=True)
    for name in ("jit", "machine_code"):
        shutil.copy(root / f"opptable/trusted/{name}.py", folder)
    files = {"../__init__": "", "__init__": "", "kernel": KERNEL, "middle": MIDDLE, "constants": "VALUE = 1234567"}
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def result_and_cache_hits(folder):
    command = [sys.executable, "-B", "-c", "from opptable.trusted.kernel import outer; print(outer())"]
    environment = os.environ | {"NUMBA_DEBUG_CACHE": "1", "NUMBA_CACHE_DIR": str(folder / "cache")}
    lines = subprocess.check_output(command, cwd=folder.parent.parent, text=True, env=environment)
    return int(lines.split()[-1]), lines.count("data loaded")


def test_cached_code_is_used_again_but_never_after_a_change_in_a_file_that_it_holds(package):
    assert [result_and_cache_hits(package) for _ in range(2)] == [(1234567, 0), (1234567, 1)]
    before = (package / "constants.py").stat()
    (package / "constants.py").write_text("VALUE = 7654321")
    os.utime(package / "constants.py", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert result_and_cache_hits(package) == (7654321, 0)


def test_damaged_code_is_built_again(package):
    def with_another_constant(data):
        """Numba alone would load this, and return 1234568."""
        assert (1234567).to_bytes(4, "little") in data or platform.machine() not in ("x86_64", "AMD64")
        return data.replace((1234567).to_bytes(4, "little"), (1234568).to_bytes(4, "little")) + b"\0"

    assert result_and_cache_hits(package) == (1234567, 0)
    for suffix, damage in (("nbc", with_another_constant), ("nbi", lambda data: data[: len(data) // 2])):
        (file,) = package.glob(f"cache/*/*.{suffix}")
        file.write_bytes(damage(file.read_bytes()))
        assert result_and_cache_hits(package) == (1234567, 0)
    assert result_and_cache_hits(package) == (1234567, 1)
    file.unlink()
    file.mkdir()  # it can be neither read nor removed
    assert result_and_cache_hits(package) == (1234567, 0)
