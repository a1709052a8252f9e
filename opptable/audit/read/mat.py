"""MAT files of versions 4 to 7, by way of SciPy. It trusts the sizes that a file states, so we check them first.

The layout is that of MathWorks' "MAT-File Format".
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np
from scipy.io import loadmat, whosmat

from opptable.audit.read.document import Document
from opptable.audit.read.limits import CONTAINER, MOST_BYTES, MOST_DEPTH, too_deep
from opptable.audit.read.values import Value, add_value, cell_array, squeezed

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
_CELL, _STRUCT, _CHAR, _NUMBERS = 1, 2, 4, range(6, 16)
_COMPLEX, _MOST_AXES = 0x800, 32
_MOST_UNPACKED = 4 * MOST_BYTES
"""Of all variables together, with those that turn out to be too large."""


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the content of each. One of up to four bytes shares eight with its tag."""
    place = 0
    while place + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, place)
        if kind >> 16:
            yield kind & 0xFFFF, data[place + 4 : place + 4 + min(kind >> 16, 4)]
            place += 8
            continue
        if place + 8 + length > len(data):
            raise ValueError("it is cut short")
        yield kind, data[place + 8 : place + 8 + length]
        place += 8 + length + (0 if kind == _COMPRESSED else -length % 8)


def _size(content: memoryview, order: str, depth: int = 0) -> float:
    """The values that SciPy would make of a matrix; inf if it holds a kind that we do not read."""
    if not content:
        return 1
    if depth and len(content) % 8:  # SciPy reads on after a member's last element, whatever length it states
        raise ValueError("a member has the wrong length")
    if depth > MOST_DEPTH:
        raise RecursionError
    elements = _elements(content, order)
    (_, flags), (_, sizes), _ = next(elements), next(elements), next(elements)
    word, _ = struct.unpack(f"{order}II", flags)
    if word & 0xFF not in (_CELL, _STRUCT, _CHAR, *_NUMBERS):
        return math.inf
    shape = np.frombuffer(sizes, f"{order}i4").tolist()
    if not 2 <= len(shape) <= _MOST_AXES or min(shape) < 0:
        raise ValueError("it has no shape")
    count = math.prod(shape)
    if word & 0xFF in (_CELL, _STRUCT):
        members = count
        if word & 0xFF == _STRUCT:
            (_, name_length), (_, names) = next(elements), next(elements)
            members *= len(names) // struct.unpack_from(f"{order}i", name_length)[0]
        total, found = CONTAINER * (count + 1.0), 0
        for kind, inner in elements:
            total, found = total + (_size(inner, order, depth + 1) if kind == _MATRIX else math.inf), found + 1
        if found != members:
            raise ValueError("it lacks members")
        return total
    kinds = [kind for kind, _ in elements]
    if len(kinds) != 1 + (bool(word & _COMPLEX) and word & 0xFF != _CHAR) or not set(kinds) <= set(_DATA_TYPES):
        raise ValueError("its numbers are of no known type")
    return count


def _name(start: bytes, order: str) -> str:
    """From the first bytes of a matrix."""
    try:
        elements = _elements(memoryview(start), order)
        return [bytes(next(elements)[1]) for _ in range(3)][-1].decode(errors="replace")
    except (ValueError, StopIteration):
        return "A variable"


def _plain(value: Value) -> Value:
    if not isinstance(value, np.ndarray):
        return None
    if value.dtype.names:
        structs = [{name: _plain(each[name]) for name in value.dtype.names} for each in value.ravel("F")]
        return structs[0] if len(structs) == 1 else structs
    if value.dtype.kind == "O":
        return cell_array([_plain(each) for each in value.ravel("F")], value.shape)
    if value.dtype.kind == "U":
        return "".join(value.ravel().tolist())
    return squeezed(value) if value.dtype.kind in "iuf" else None


def _add_variables(document: Document, data: bytes) -> None:
    for name, value in loadmat(io.BytesIO(data)).items():
        if not name.startswith("__"):
            add_value(document, name, _plain(value))


def read_mat(document: Document, data: bytes) -> None:
    """Versions 5 to 7. A variable that is too large, such as a logged signal, is left out."""
    order, room = "<" if data[126:128] == b"IM" else ">", _MOST_UNPACKED
    if len(data) < _HEADER:
        raise ValueError("it is cut short")
    for kind, content in _elements(memoryview(data)[_HEADER:], order):
        is_whole = True
        if kind == _COMPRESSED:
            unpacker = zlib.decompressobj()
            unpacked = unpacker.decompress(content, max(min(MOST_BYTES, room), 256))
            content, room, is_whole = memoryview(unpacked)[8:], room - len(unpacked), unpacker.eof
            if not is_whole and not unpacker.unconsumed_tail:
                raise ValueError("it is cut short")
        name = _name(bytes(content[:256]), order)
        try:
            size = _size(content, order) if is_whole else MOST_BYTES
        except RecursionError:
            raise too_deep(document.source) from None
        if size == math.inf:
            document.note(f"{name} is not read: it holds a table, string, sparse matrix or other object.")
        elif not document.budget.allows(size):
            document.leave_out(name)
        elif name:
            _add_variables(document, data[:_HEADER] + struct.pack(f"{order}II", _MATRIX, len(content)) + content)


def is_mat_4(start: bytes) -> bool:
    """It has no signature, but starts with five small integers: type, rows, columns, complex and name length."""
    for order in "<>" if len(start) >= 20 else "":
        kind, _, _, is_complex, name_length = struct.unpack_from(f"{order}5I", start)
        if kind in range(1053) and is_complex in (0, 1) and 1 < name_length < 256:
            return True
    return False


def read_mat_4(document: Document, data: bytes) -> None:
    """Nothing in it is packed."""
    names = [(name, math.prod(shape)) for name, shape, kind in whosmat(io.BytesIO(data)) if kind != "sparse"]
    if len({name for name, _ in names}) < len(names):
        raise ValueError("two variables have one name")
    for name, size in names[:1000]:
        if size > len(data):
            raise ValueError("it is cut short")
        if document.budget.allows(size):
            add_value(document, name, _plain(loadmat(io.BytesIO(data), variable_names=[name])[name]))
        else:
            document.leave_out(name)
