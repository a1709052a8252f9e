"""HDF5 files, which NetCDF-4 and MAT 7.3 files are too. No link is followed, and no other file is opened."""

import io
import math

import h5py
import numpy as np

from opptable.audit.read.document import Document
from opptable.audit.read.limits import CONTAINER, MOST_DEPTH, MOST_VALUES, too_deep
from opptable.audit.read.netcdf import unpacked
from opptable.audit.read.values import Value, add_value, cell_array, squeezed

_MATLAB_NUMBERS = ("double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)))
_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
_OBJECT = 4 * CONTAINER
"""A group or dataset counts as this many values."""


def _attribute(owner: h5py.HLObject, name: str) -> Value:
    """A single text or number; None for anything else."""
    if name not in owner.attrs:
        return None
    described = owner.attrs.get_id(name)
    if described.shape not in ((), (1,)) or not (
        described.dtype.kind in "iuf" or h5py.check_string_dtype(described.dtype)
    ):
        return None
    value = np.asarray(owner.attrs[name]).item()
    return value.decode(errors="replace") if isinstance(value, bytes) else value


class _Reader:
    def __init__(self, document: Document, file: h5py.File, is_matlab: bool) -> None:
        self._document, self._file, self._is_matlab = document, file, is_matlab

    def value(self, found: h5py.HLObject, name: str, depth: int = 0) -> Value:
        self._document.budget.spend(_OBJECT)
        if depth > MOST_DEPTH:
            raise too_deep(self._document.source)
        if isinstance(found, h5py.Group):
            links = [key for key in found if isinstance(found.get(key, getlink=True), h5py.HardLink)]
            return {key: self.value(found[key], key, depth + 1) for key in links if not key.startswith("#")}
        if not isinstance(found, h5py.Dataset) or found.is_virtual or found.external or not found.size:
            return None
        if str(_attribute(found, "NAME")).startswith(_DIMENSION) or _attribute(found, "MATLAB_empty"):
            return None
        if found.size > MOST_VALUES // 2 or math.prod(found.chunks or ()) > MOST_VALUES:
            self._document.leave_out(name)
            return None
        if h5py.check_ref_dtype(found.dtype) is h5py.Reference:
            return self._cells(found, name, depth)
        return self._numbers(found) if found.dtype.kind in "iuf" else None

    def _cells(self, dataset: h5py.Dataset, name: str, depth: int) -> Value:
        """A cell array, or one field of a struct array. MATLAB stores the axes backwards."""
        self._document.budget.spend(dataset.size)
        cells = [self.value(self._file[each], name, depth + 1) if each else None for each in dataset[()].ravel()]
        return cell_array(cells, dataset.shape[::-1])

    def _numbers(self, dataset: h5py.Dataset) -> Value:
        self._document.budget.spend(dataset.size // 2)
        values = np.asarray(dataset[()])
        if not self._is_matlab:
            return unpacked(values, lambda key: _attribute(dataset, key))
        kind = _attribute(dataset, "MATLAB_class")
        if kind == "char":
            return values.astype("<u2").tobytes().decode("utf-16-le", errors="replace")
        return squeezed(values.T) if kind in (None, *_MATLAB_NUMBERS) else None


def read_hdf5(document: Document, data: bytes) -> None:
    with h5py.File(io.BytesIO(data), "r") as file:
        add_value(document, "", _Reader(document, file, data.startswith(b"MATLAB")).value(file, ""))
        add_value(document, "", {name: _attribute(file, name) for name in list(file.attrs)[:200]})
