"""Any file that audit takes, as a sheet. Its first bytes tell the format or, for source code, its name or syntax."""

import io
import math
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from opptable.audit.arrays import MOST_CELLS, Array, choices, named, sheet_of_arrays, too_many_cells
from opptable.audit.c_arrays import c_arrays
from opptable.audit.matlab_arrays import matlab_arrays
from opptable.audit.sheet import MOST_BYTES, Rows, Sheet, has_numbers, sheet_of_rows, split_rows
from opptable.errors import InputError
from opptable.table.read import read_table
from opptable.text import read_bytes, read_text

_C_SUFFIXES = (".c", ".h", ".cpp", ".hpp", ".cc", ".ino", ".inc")
_COMPRESSED = 15
"""The type of such an element in a MAT file."""


def _check_unpacked(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{path}: unpacked, it is above the limit of {MOST_BYTES:,} bytes. Save the table alone.")


def _worksheets(path: Path, data: bytes) -> Iterator[Array]:
    import openpyxl

    _check_unpacked(path, sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()))
    size = 0
    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()
        rows: Rows = []
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if (size := size + len(values) + 1) > MOST_CELLS:
                raise too_many_cells(str(path))
            cells = ["" if value is None else str(value).strip() for value in values]
            rows += [(line, cells)] if any(cells) else []
        width = max((len(cells) for _, cells in rows), default=0)
        if len(rows) * width > MOST_CELLS:
            raise too_many_cells(str(path))
        if has_numbers(rows):
            yield Array(sheet.title, [(line, cells + [""] * (width - len(cells))) for line, cells in rows])


def _matrices(name: str, value: object) -> Iterator[Array]:
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _matrices(f"{name}.{key}".lstrip("."), member) if not key.startswith("__") else ()
    elif isinstance(value, np.ndarray | float) and (values := np.atleast_2d(value)).ndim == 2 and values.size:
        rows = [(line, list(map(str, row))) for line, row in enumerate(values, 1)]
        yield from [Array(name, rows)] if values.dtype.kind in "iuf" else ()


def _mat_arrays(path: Path, data: bytes) -> list[Array]:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path}: it is a MAT file of version 7.3. Save it again with: save(name, '-v7')")
    place, size = 128, 0
    while place + 8 <= len(data):
        kind, length = struct.unpack_from("<II" if data[126:128] == b"IM" else ">II", data, place)
        part, place = data[place + 8 : place + 8 + length], place + 8 + length
        size += len(zlib.decompressobj().decompress(part, MOST_BYTES + 1) if kind == _COMPRESSED else part)
        _check_unpacked(path, size)
    return list(_matrices("", loadmat(io.BytesIO(data), simplify_cells=True)))


def _own_table(path: Path) -> Sheet:
    """With the columns of our own CSV. Its lines are the rows of all d, counted from 1."""
    table = read_table(path)
    if (sweep := table.sweep).limits_heat or len(sweep.current_angle) > 1:
        raise InputError(f"{path}: audit does not grade limits on heat or several current angles. Use verify on it.")
    if sweep.axis or sweep.level_voltages:
        raise InputError(f"{path}: audit does not grade a salient machine or unequal levels. Use verify on it.")
    stated = {"m_scale": "half-dc", "converter_levels": sweep.levels, "polarity": sweep.polarity}
    stated |= {"symmetry": sweep.symmetry, "load": sweep.load, "min_pulse": min(map(sweep.min_pulse_radians, sweep.d))}
    stated["harmonic_limits"] = sweep.limited_harmonics
    width = sweep.problem(sweep.d[-1]).angle_count
    header = [*stated, "m", "d", *(f"a{i + 1} rad" for i in range(width)), *(f"level{i}" for i in range(width + 1))]
    rows = [
        [*stated.values(), m, d, *angles, *[math.nan] * (width - len(angles)), *levels]
        for d, block in table.blocks.items()
        for m, angles, levels in zip(sweep.m, block.angles.tolist(), block.levels.tolist(), strict=True)
    ]
    return Sheet(str(path), header, [(line, list(map(str, row))) for line, row in enumerate(rows, 1)])


def _binary_arrays(path: Path, is_workbook: bool) -> list[Array]:
    data = read_bytes(path, MOST_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):
            return list(_worksheets(path, data)) if is_workbook else _mat_arrays(path, data)
    except InputError:
        raise
    except Exception:  # the two libraries report damage in many ways
        kind = "an .xlsx workbook" if is_workbook else "a MAT file"
        raise InputError(f"{path}: it is damaged, or not {kind}. Save it again, or as CSV.") from None


def read_sheet(path: Path, names: str | None, width: int | None, has_m: bool) -> Sheet:
    """`names` chooses among its arrays or worksheets, and `width` is the length of a row in a flat list."""
    source, suffix, start = str(path), path.suffix.lower(), b""
    if path.is_file():  # a pipe can be read only once
        start = read_bytes(path, 8, whole=False)
    if start.startswith(b"\x89HDF"):
        return _own_table(path)
    if start.startswith(b"PK\x03\x04"):
        sheets = _binary_arrays(path, is_workbook=True)
        if len(sheets := named(source, sheets, names) if names else sheets) > 1:
            raise InputError(f"{path}: several worksheets hold numbers. {choices(sheets)}")
        return sheet_of_rows(source, sheets[0].rows if sheets else [])
    if start.startswith(b"MATLAB ") and suffix not in (".csv", ".txt"):
        return sheet_of_arrays(source, _binary_arrays(path, is_workbook=False), names, width, has_m)
    text = read_text(path, MOST_BYTES)
    if suffix in _C_SUFFIXES or (suffix != ".m" and re.search(r"=\s*\{|#define\s", text)):
        return sheet_of_arrays(source, c_arrays(source, text), names, width, has_m)
    if suffix == ".m" or re.search(r"=\s*\[\s*[-\d.\[]", text):
        return sheet_of_arrays(source, matlab_arrays(source, text), names, width, has_m)
    return sheet_of_rows(source, split_rows(text))
