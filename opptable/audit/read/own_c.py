"""Our own export for firmware. Its arrays hold the bridges too, and its conventions stand in a comment."""

import re
from pathlib import Path

import numpy as np

from opptable.audit.read.document import Array, Document
from opptable.audit.read.limits import MOST_BYTES
from opptable.audit.read.own import take_description
from opptable.config.axis import CurrentAngles, VoltageAngles
from opptable.errors import InputError
from opptable.text import read_text
from opptable.trusted.numeric import Floats

_TABLE = r"\s*/\* Written by opptable\. Do not edit\. The conventions are in (\w+)_table\.h\."
_OTHER = r"\s*/\* (Written by opptable|Optimized pulse patterns, written by opptable)\."
_TURN, _M_ONE = 2**32, 2**30


def _converter(document: Document, header: Path) -> str:
    is_there = header.is_file() and header.resolve().parent == header.parent.resolve()
    found = re.search(r"Converter: +(.*\S)", read_text(header, MOST_BYTES)) if is_there else None
    if not found:
        raise InputError(f"{document.source}: its conventions are in {header.name}. Put that beside it, as exported.")
    return found[1]


def _second_axis(document: Document, arrays: dict[str, Floats], prefix: str) -> tuple[str, Floats] | None:
    """Its name, and its angles in degrees."""
    if not document.constants.get(f"{prefix.upper()}_HAS_AXIS", document.constants.get(f"{prefix.upper()}_SALIENT")):
        return None
    key = VoltageAngles.key if document.constants[f"{prefix.upper()}_SALIENT"] else CurrentAngles.key
    counts = document.constants[f"{prefix.upper()}_ANGLE_MIN"] + 2 * arrays[f"{prefix}_angle_grid"]
    return key, counts * 360 / _TURN


def _blocks(document: Document, prefix: str) -> list[Array]:
    """The rows of each d, under the names that our MAT file has."""
    arrays = {array.name: array.values for array in document.arrays}
    arrays = {name: np.array([value]) for name, value in document.constants.items()} | arrays
    axis = _second_axis(document, arrays, prefix)
    grid = arrays[f"{prefix}_grid"] / _M_ONE
    m = np.repeat(grid, len(axis[1])) if axis else grid
    found = []
    for name in arrays:
        if not (d := re.fullmatch(r"angles_(\d+)", name)):
            continue
        counts = arrays[f"counts_{d[1]}"]
        angles = arrays[name].reshape(len(counts), -1)[: len(m)]
        is_used = np.arange(angles.shape[1]) < counts[: len(m), None]
        fields = {
            "m": m,
            "d": np.full(len(m), float(d[1])),
            "angles": np.where(is_used, angles, np.nan),
            "levels": arrays[f"levels_{d[1]}"].reshape(len(counts), -1)[: len(m)],
        }
        if axis:
            fields[axis[0]] = np.tile(axis[1], len(grid))
        found += [Array(f"d{d[1]}.{field}", values) for field, values in fields.items()]
    return found


def take_own_c(document: Document, path: Path, text: str) -> None:
    """If the source that `document` holds is our export, its rows replace its arrays."""
    if not (found := re.match(_TABLE, text)):
        if re.match(_OTHER, text):
            raise InputError(f"{path}: it is a part of an export, without its rows. They are in the file *_table.c.")
        return
    converter = _converter(document, path.with_name(f"{found[1]}_table.h"))
    for array in document.arrays:
        if array.flaw and re.fullmatch(r"(angles|levels|counts)_\d+|\w+_grid", array.name):
            raise InputError(array.flaw)
    try:
        document.arrays = _blocks(document, found[1])
    except (KeyError, ValueError):
        raise InputError(
            f"{path}: it is not as opptable wrote it: an array is missing or cut. Export it anew."
        ) from None
    document.constants = {}
    document.notes.clear()  # they are about the macros of the run-time
    document.stated |= {"turn": str(_TURN), "m_scale": "half-dc", "m_unit": "1"}
    take_description(document, converter)
