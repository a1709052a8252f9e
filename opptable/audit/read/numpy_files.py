"""NumPy's .npy and .npz files. Nothing is unpickled."""

import io
import math
import zipfile

import numpy as np
from numpy.lib import format as npy

from opptable.audit.read.document import Document
from opptable.audit.read.limits import MOST_BYTES, too_large_unpacked
from opptable.audit.read.values import add_value


def read_npy(document: Document, data: bytes, name: str = "array") -> None:
    file = io.BytesIO(data)
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.kind not in "iuf":
        document.note(f"{name} is not read: it is not an array of real numbers.")
    elif document.budget.allows(math.prod(shape)):
        add_value(document, name, np.load(io.BytesIO(data), allow_pickle=False))
    else:
        document.leave_out(name)


def read_npz(document: Document, data: bytes) -> None:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(entry.file_size for entry in archive.infolist()) > MOST_BYTES:
        raise too_large_unpacked(document.source)
    for entry in archive.infolist():
        with archive.open(entry) as file:
            read_npy(document, file.read(entry.file_size), entry.filename.removesuffix(".npy"))
