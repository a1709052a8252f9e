"""Files that expand to too much, and files that are broken at random."""

import io
import json
import random
import struct
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
from audit.samples import OPTIMA, WITH_M, M, check, listed, rows, sheet
from scipy.io import netcdf_file, savemat

from opptable.audit.read import limits
from opptable.audit.read.formats import read_document
from opptable.errors import InputError


def mat(content, **options):
    file = io.BytesIO()
    savemat(file, content, **options)
    return file.getvalue()


def hdf5(fill):
    file = io.BytesIO()
    with h5py.File(file, "w") as opened:
        fill(opened)
    return file.getvalue()


def netcdf():
    file = io.BytesIO()
    with netcdf_file(file, "w") as opened:
        opened.createDimension("row", 5)
        opened.createDimension("column", 4)
        opened.createVariable("t", "d", ("row", "column"))[:] = WITH_M
        opened.flush()
        return file.getvalue()


CELL = mat({"c": np.array([[1.0, "a"]], dtype=object)})
BOMBS = {
    "repeat.c": (f"#define R(x) {'x ' * 1000}\nint t[] = {{R(R(R(1)))}};", "expand to more than the limit"),
    "double.c": ("".join(f"#define A{i} A{i + 1} A{i + 1}\n" for i in range(40)) + "int t[] = {A0};", "nest too far"),
    "paste.c": (f"#define P(x) x##x\n#define Q(x) P(x)\nint t[] = {{{'Q(' * 40}a{')' * 40}}};", "expand to more"),
    "shift.c": ("#if 1 << 8000000000\n#endif", "shift is too long"),
    "self.c": ('#include "self.c"\n#include "self.c"', "nest too far"),
    "index.c": ("float t[] = {[2000000000] = 1, 2};", "values"),
    "range.c": ("float t[][9] = {[0 ... 99999] = {[0 ... 99999] = 1}};", "values"),
    "assigned.c": ("void f(void) { t[0][0] = 1; t[2000000000][2000000000] = 2; }", "no array"),
    "deep.c": (f"float t[] = {'{' * 2000}1{'}' * 2000};", "nest too far"),
    "sizes.m": ("a = zeros(1e5); b = 1:1e12; c(1e9, 1e9) = 1; d = (1:1e5)' + (1:1e5);", "no array"),
    "cells.m": ("a = {1 2};" + "a = {a a};" * 40, "values"),
    "lists.py": ("a = [1.5, 2]\n" + "a = [a, a]\n" * 40, "values"),
    "sizes.py": ("a = [1.5] * 10**10\nb = 9**9**9\nc = np.arange(1e12)", "no array"),
    "deep.json": ("[" * 2000 + "]" * 2000, "nest too far"),
    "ragged.json": (json.dumps([[1.5] * 3000] + [[1]] * 3000), "values"),
    "ragged.csv": ("1," * 3000 + "1\n" + "1,2\n" * 3000, "values"),
    "cell.txt": ("# name: a\n# type: cell\n# rows: 100000\n# columns: 100000\n", "do not fit"),
    "cell.mat": (CELL[:160] + struct.pack("<ii", 40_000, 40_000) + CELL[168:], "damaged"),
    "empty.nc": (hdf5(lambda file: file.create_dataset("a", (10**6, 10**6), "f8", chunks=(9, 9))), "a is not read"),
    "circle.nc": (hdf5(lambda file: file.update(a=file, b=file)), "nest too far"),
}


@pytest.mark.parametrize("name", BOMBS)
def test_a_small_file_cannot_take_much_memory(refusal, monkeypatch, name):
    monkeypatch.setattr(limits, "MOST_VALUES", 2**16)
    tracemalloc.start()
    try:
        assert BOMBS[name][1] in refusal(name, BOMBS[name][0])
        assert tracemalloc.get_traced_memory()[1] < 2**27
    finally:
        tracemalloc.stop()


def test_limits_on_size(look, refusal, tmp_path):
    assert "limit of 2,097,152 tokens" in refusal("t.c", "int t[] = {" + "1," * 2**20 + "};")
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        file.writestr("padding", bytes(2**25 + 1))
    assert "unpacked" in refusal("t.xlsx")
    audit = look("t.mat", mat({"m": M, "log": np.zeros(2**23, np.uint8), "a": OPTIMA}, do_compression=True))
    check(audit)
    assert audit.notes[0].startswith("log is not read: unpacked")


SEEDS = {
    "t.c": f"#define S(x) ((float)(x))\n#if A || 1\n"
    f"struct r {{float m, a[3];}} t[] = {{[0] = {rows(cell='S({})')}}};\n#endif",
    "set.c": "void f(void) {"
    + "".join(f"t[{i}][{j}] = {x};" for (i, j), x in np.ndenumerate(WITH_M))
    + "a1 = 2; a1++;}",
    "printed.txt": str(WITH_M),
    "t.m": f"m = 0.8:0.05:1; s(1).a = [{rows(OPTIMA, row='{}', between=';')}]'; c = {{m(1:end), 'x'}}; m(:, 2) = .85;",
    "t.py": f"m = np.linspace(0.8, 1, 5)\nt = {{'a': np.array({OPTIMA.tolist()}).T[:, 0:5] * 1, 'b': [x for x in m]}}",
    "t.json": json.dumps(
        [{"m": m, "a": row, "levels": [0, 1, 0, 1]} for m, row in zip(M, OPTIMA.tolist(), strict=True)]
    ),
    "t.csv": "Title\n" + sheet([[*row, 3, 1, 0, 1] for row in WITH_M], ["m", "a1", "a2", "a3", "d", "u1", "u2", "u3"]),
    "t.txt": "# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1\n# name: a\n# type: matrix\n"
    f"# rows: 5\n# columns: 4\n{listed(WITH_M).replace(',', '')}\n",
    "t.mat": mat({"s": {"m": M, "a": OPTIMA, "c": np.array([1.0, "a"], dtype=object)}}),
    "four.mat": mat({"m": M, "a": OPTIMA}, format="4"),
    "t.nc": netcdf(),
}
PIECES = [*"{}[]();,:=#-'\"\n 0", "1e308", "nan", "-1", "999999999", "end", "\\\n", "/*", "...", "\xff\xff", "\0"]


def mutated(data, rng, is_binary):
    for _ in range(rng.choice([1, 1, 2, 4])):
        start, length = rng.randrange(len(data)), rng.choice([0, 1, 1, 4, 20])
        other = rng.randrange(len(data))
        piece = rng.choice([rng.choice(PIECES).encode("latin-1"), data[other : other + rng.choice([1, 8, 40])], b""])
        if is_binary:
            piece = rng.choice([piece, bytes([rng.randrange(20)])])
        data = data[:start] + piece + data[start + (len(piece) if is_binary else length) :]
    return data


def fuzz(name, count, seed, run):
    """The number of broken files that `run` still takes. It may refuse the others, but only with an InputError."""
    rng, seed_data, taken = random.Random(seed), SEEDS[name], 0
    for _ in range(count):
        is_binary = isinstance(seed_data, bytes)
        try:
            run(mutated(seed_data if is_binary else seed_data.encode(), rng, is_binary))
        except InputError:
            continue
        taken += 1
    return taken


@pytest.mark.parametrize("name", SEEDS)
def test_broken_files_are_read_or_refused(look, tmp_path, name):
    def read(data):
        (tmp_path / name).write_bytes(data)
        read_document(tmp_path / name)

    check(look(name, SEEDS[name]))
    assert fuzz(name, 120, 0, read) and fuzz(name, 25, 1, lambda data: look(name, data))
