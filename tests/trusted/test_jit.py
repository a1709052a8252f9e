import os
import shutil
import subprocess
import sys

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


def test_cached_code_is_used_again_but_never_after_a_change_in_a_file_that_it_holds(root, tmp_path):
    folder = tmp_path / "opptable/trusted"
    folder.mkdir(parents=True)
    for name in ("jit", "machine_code"):
        shutil.copy(root / f"opptable/trusted/{name}.py", folder)
    files = {"../__init__": "", "__init__": "", "kernel": KERNEL, "middle": MIDDLE, "constants": "VALUE = 1"}
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)

    def result_and_cache_hits():
        command = [sys.executable, "-B", "-c", "from opptable.trusted.kernel import outer; print(outer())"]
        lines = subprocess.check_output(command, cwd=tmp_path, text=True, env=os.environ | {"NUMBA_DEBUG_CACHE": "1"})
        return [lines.split()[-1], str(lines.count("data loaded"))]

    assert result_and_cache_hits() == ["1", "0"]
    assert result_and_cache_hits() == ["1", "1"]
    before = (folder / "constants.py").stat()
    (folder / "constants.py").write_text("VALUE = 2")
    os.utime(folder / "constants.py", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert result_and_cache_hits() == ["2", "0"]
