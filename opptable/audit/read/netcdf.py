"""Classic NetCDF files, by way of SciPy. Nothing in them is compressed."""

import io
from collections.abc import Callable

import numpy as np
from scipy.io import netcdf_file

from opptable.audit.read.document import Document
from opptable.audit.read.values import Value, add_value

_DEFAULT_FILL = 9.9e36
"""NetCDF fills floats that were never written with 9.969e36."""


def unpacked(values: np.ndarray, attribute: Callable[[str], Value]) -> np.ndarray:
    """A variable's numbers by the CF conventions, with NaN for missing ones."""
    with np.errstate(all="ignore"):
        numbers = values.astype(float)
        missing = ~(np.abs(numbers) < _DEFAULT_FILL)
        for key in ("_FillValue", "missing_value"):
            missing |= numbers == attribute(key)
        numbers = numbers * (attribute("scale_factor") or 1) + (attribute("add_offset") or 0)
    return np.where(missing, np.nan, numbers)


def _attributes(owner: object) -> dict[str, Value]:
    found = dict(getattr(owner, "_attributes", {}))
    return {key: value.decode(errors="replace") if isinstance(value, bytes) else value for key, value in found.items()}


def read_netcdf(document: Document, data: bytes) -> None:
    with netcdf_file(io.BytesIO(data), mmap=False) as file:
        for name, variable in file.variables.items():
            if not document.budget.allows(variable.data.size * 2):
                document.leave_out(name)
            elif variable.data.dtype.kind in "iuf" and name != "harm_ref":  # Soft4PES's flux, far larger than a table
                add_value(document, name, unpacked(variable.data, _attributes(variable).get))
        add_value(document, "", _attributes(file))
