"""Arrays with more than two axes: either a table over m and a second angle, or several tables."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from opptable.audit.read.document import Array, Document
from opptable.config.axis import CurrentAngles, VoltageAngles

AXES = (VoltageAngles.key, CurrentAngles.key)
_MOST_PAGES = 64


def _over_both(array: Array, grid: tuple[int, int]) -> Array:
    """With one axis for m and the second angle, which runs fastest, if it has both."""
    shape = array.values.shape
    for start in range(len(shape) - 1):
        for order in ((start, start + 1), (start + 1, start)):
            if (shape[order[0]], shape[order[1]]) == grid:
                values = np.moveaxis(array.values, order, (0, 1))
                return replace(array, values=values.reshape(-1, *values.shape[2:]), lines=())
    return array


def _on_two_axes(arrays: list[Array], ms: list[Array], degrees: tuple[float, ...]) -> list[Array]:
    named = [array for array in arrays if array.name in AXES and array.values.ndim == 1]
    axis = named[0] if named else Array(AXES[0], np.array(degrees))
    for m in ms if len(axis.values) > 1 else []:
        grid = len(m.values), len(axis.values)
        if any(array.values.ndim == 3 and _over_both(array, grid) is not array for array in arrays):
            rest = [_over_both(array, grid) for array in arrays if array not in (m, axis)]
            m, axis = (
                replace(m, values=np.repeat(m.values, grid[1])),
                replace(axis, values=np.tile(axis.values, grid[0])),
            )
            return [m, axis, *rest]
    return arrays


def _pages(array: Array) -> Iterator[Array]:
    """Any axis of a cube may count its tables. A page is named as NumPy would index it."""
    values = array.values
    if values.ndim <= 2:
        yield array
    elif 1 in values.shape:
        yield from _pages(replace(array, values=values.squeeze(values.shape.index(1)), lines=()))
    else:
        for axis in range(3) if values.ndim == 3 else [int(np.argmin(values.shape))]:
            for index in range(values.shape[axis] if values.shape[axis] <= _MOST_PAGES else 0):
                name = f"{array.name}[{':,' * axis}{index}]"
                yield from _pages(Array(name, np.moveaxis(values, axis, 0)[index], flaw=array.flaw))


def pages_of(document: Document, ms: list[Array], degrees: tuple[float, ...]) -> list[Array]:
    """The document's arrays, as vectors and matrices. `degrees` are those of the config's second axis."""
    found = Document(document.source)
    for array in _on_two_axes(document.arrays, ms, degrees):
        for page in _pages(array):
            found.add(page)
    return found.arrays
