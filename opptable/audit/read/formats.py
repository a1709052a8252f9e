"""Which reader takes a file. Its first bytes tell or, for text, its name or else its syntax."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path

from opptable.audit.read.document import Document
from opptable.audit.read.hdf5 import read_hdf5
from opptable.audit.read.json_text import as_json, read_json
from opptable.audit.read.limits import MOST_BYTES, damaged, too_deep
from opptable.audit.read.mat import is_mat_4, read_mat, read_mat_4
from opptable.audit.read.netcdf import read_netcdf
from opptable.audit.read.numpy_files import read_npy, read_npz
from opptable.audit.read.octave import is_octave, read_octave
from opptable.audit.read.own import read_own_table, take_conventions
from opptable.audit.read.own_c import take_own_c
from opptable.audit.read.python_source import read_python
from opptable.audit.read.sheet import read_sheet
from opptable.errors import InputError
from opptable.table.read import is_table
from opptable.text import read_bytes, read_text

_SUFFIXES = {
    **dict.fromkeys((".c", ".h", ".cpp", ".hpp", ".cc", ".hh", ".cxx", ".ino", ".inc", ".inl", ".cla"), "C"),
    ".m": "MATLAB",
    ".py": "Python",
    ".json": "JSON",
}
_SYNTAX = {
    "Python": r"(?m)^(import|from) (numpy|math)\b|\b(np|numpy)\.\w+\(",
    "C": r"[=\]]\s*\{|#define\s|\A\s*\{\s*[-\d.{]",
    "MATLAB": r"=\s*\[\s*[-\d.\[]",
    "JSON": r"""\A\s*(\[\s*[\[{]|\{\s*")""",
}
_PRINTED = r"\s*(array\()?(?P<rows>\[\s*\[[-+\d\s.,e\[\]na]*\])(,\s*dtype=\w+)?\)?\s*"
"""A matrix as NumPy prints it."""
BinaryReader = Callable[[Document, bytes], None]


def _read_workbook(document: Document, data: bytes) -> None:
    from opptable.audit.read.workbook import read_workbook  # openpyxl is slow to load

    read_workbook(document, data)


def _binary_format(start: bytes) -> tuple[BinaryReader, str] | None:
    """The reader, and the format's name."""
    if start.startswith(b"PK\x03\x04"):
        return (read_npz, "an .npz file") if b".npy" in start[:128] else (_read_workbook, "an .xlsx workbook")
    if start.startswith((b"\x89HDF", b"MATLAB 7.3 MAT")) or start[124:128] == b"\x00\x02IM":
        return read_hdf5, "an HDF5, NetCDF-4 or MAT 7.3 file"
    if start.startswith(b"MATLAB 5.0 MAT") or start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return read_mat, "a MAT file"
    if start.startswith((b"CDF\x01", b"CDF\x02")):
        return read_netcdf, "a NetCDF file"
    if start.startswith(b"\x93NUMPY"):
        return read_npy, "an .npy file"
    return (read_mat_4, "a MAT file") if is_mat_4(start) else None


def _read_binary(document: Document, path: Path, reader: BinaryReader, kind: str) -> None:
    data = read_bytes(path, MOST_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):
            reader(document, data)
    except InputError:
        raise
    except Exception:  # the libraries report damage in many ways
        raise damaged(document.source, kind) from None
    take_conventions(document)


def _language(path: Path, text: str) -> str:
    if is_octave(text):
        return "Octave"
    found = (name for name, rule in _SYNTAX.items() if re.search(rule, text))
    return _SUFFIXES.get(path.suffix.lower()) or next(found, "sheet")


def _read_text(document: Document, path: Path, definitions: tuple[str, ...]) -> str:
    """Returns its language. The grammars are loaded only where they are needed."""
    text = read_text(path, MOST_BYTES)
    language = _language(path, text)
    if path.suffix.lower() not in _SUFFIXES and (printed := re.fullmatch(_PRINTED, text)):
        language, text = "JSON", as_json(printed["rows"])
    if language == "C":
        from opptable.audit.read.c_source import read_c

        read_c(document, path, text, definitions)
        take_own_c(document, path, text)
    elif language == "MATLAB":
        from opptable.audit.read.matlab_source import read_matlab

        read_matlab(document, text)
    else:
        {"Octave": read_octave, "Python": read_python, "JSON": read_json, "sheet": read_sheet}[language](document, text)
    return language


def read_document(path: Path, definitions: tuple[str, ...] = ()) -> Document:
    """`definitions` are those of -D."""
    document, language = Document(str(path)), ""
    start = read_bytes(path, 128, whole=False) if path.is_file() else b""  # a pipe can be read only once
    try:
        if start.startswith(b"\x89HDF") and is_table(path):
            read_own_table(document, path)
        elif start.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{path}: it is an .xls workbook, or one with a password. Save it as .xlsx or CSV.")
        elif found := _binary_format(start):
            _read_binary(document, path, *found)
        else:
            language = _read_text(document, path, definitions)
    except RecursionError:
        raise too_deep(document.source) from None
    if definitions and language != "C":
        raise InputError(f"{path}: -D sets a macro of C, and this is not C source. Leave it out.")
    return document
