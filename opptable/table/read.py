"""Reads a table that may be damaged or hostile: no link is followed, and nothing is read before its size is known."""

import contextlib
import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from opptable.config.load import MOST_BYTES, parse_config
from opptable.errors import InputError
from opptable.provers.base import Prover
from opptable.table import layout
from opptable.table.data import Block, Bridges, Proofs, Status, TableData
from opptable.table.layout import Column
from opptable.table.machine import TORQUE_HARMONICS, TORQUE_ORDERS
from opptable.trusted.certificate import MOST_NUMBERS, Certificate, CertificateError
from opptable.trusted.interpolation import MOST_BRIDGE_ROWS

_HDF5_ERRORS = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError)
"""What h5py raises on a damaged file."""


class _LayoutError(Exception):
    pass


def _attribute(owner: h5py.HLObject, name: str) -> str | float | None:
    """A single text or number; None for anything else."""
    if name not in owner.attrs:
        return None
    described = owner.attrs.get_id(name)
    if described.shape != () or not (described.dtype.kind in "iuf" or h5py.check_string_dtype(described.dtype)):
        return None
    value = owner.attrs[name]
    return (
        value.decode(errors="replace")
        if isinstance(value, bytes)
        else value
        if isinstance(value, str)
        else value.item()
    )


class TableFile:
    """An open table."""

    def __init__(self, file: h5py.File, path: Path) -> None:
        self._file = file
        if _attribute(file, "format") != layout.FORMAT:
            raise InputError(f"{path}: this HDF5 file is not an opptable table. Make one with 'opptable sweep'.")
        if (version := _attribute(file, "format_version")) not in layout.VERSIONS:
            raise InputError(
                f"{path}: its format version is {version}, and we read up to {layout.VERSIONS[-1]}. Upgrade opptable."
            )
        config = _attribute(file, "config")
        if not isinstance(config, str) or len(config) > MOST_BYTES:
            raise _LayoutError("its config is missing or too large")
        self.sweep = parse_config(config.encode(errors="replace").decode(), f"{path} (stored config)", stored=True)
        if version != layout.version_of(self.sweep):
            raise _LayoutError(f"its config needs format version {layout.version_of(self.sweep)}")
        self.level_scale = _attribute(file, "level_scale")
        self.axes = {column.name: self._read(column) for column in self._present(layout.axes(self.sweep))}
        # Rows that firmware could index, but that no check would see.
        if extra := {name for name in file if re.fullmatch(r"d\d+", str(name))} - {f"d{d}" for d in self.sweep.d}:
            raise _LayoutError(f"its config does not account for /{min(extra)[:40]}")

    def _object(self, path: str) -> h5py.HLObject:
        found = self._file
        for name in path.split("/"):
            link = found.get(name, getlink=True) if isinstance(found, h5py.Group) else None
            if not isinstance(link, h5py.HardLink):
                raise _LayoutError(
                    f"/{path} is missing" if link is None else f"/{path} is behind a link, and links are not followed"
                )
            found = found[name]
        return found

    def _has(self, path: str) -> bool:
        parent, _, name = path.rpartition("/")
        group = self._object(parent) if parent else self._file
        return isinstance(group, h5py.Group) and group.get(name, getlink=True) is not None

    def _dataset(self, path: str, dtype: np.dtype, shape: tuple[int, ...] | None) -> h5py.Dataset:
        """`shape` None stands for a vector of any length."""
        dataset = self._object(path)
        if (
            not isinstance(dataset, h5py.Dataset)
            or dataset.dtype != dtype
            or dataset.shape != (shape or (dataset.size,))
        ):
            raise _LayoutError(f"/{path} has the wrong type or shape")
        plain = not (dataset.is_virtual or dataset.external or dataset.chunks)
        if not plain or dataset.id.get_storage_size() != dataset.nbytes:
            raise _LayoutError(f"/{path} is not a plain array inside the file")
        return dataset

    def _read(self, column: Column) -> np.ndarray:
        return np.asarray(self._dataset(column.path, column.dtype, column.shape)[()], column.dtype.str)

    def _present(self, columns: list[Column]) -> list[Column]:
        return [column for column in columns if not column.optional or self._has(column.path)]

    def _columns(self, columns: list[Column]) -> dict[str, np.ndarray]:
        """With one axis for the rows."""
        present, axes = self._present(columns), len(self.sweep.shape)
        return {column.name: self._read(column).reshape(-1, *column.shape[axes:]) for column in present}

    def _bridges(self, d: int) -> Bridges:
        if not self._has(f"d{d}/bridges"):
            return Bridges.of([], self.sweep.problem(d).angle_count)
        count = self._dataset(f"d{d}/bridges/m", np.dtype("<f8"), None).size
        if count > MOST_BRIDGE_ROWS * len(self.sweep.rows):
            raise _LayoutError(f"/d{d}/bridges has too many entries")
        bridges = Bridges(**{each.name: self._read(each) for each in layout.bridge_columns(self.sweep, d, count)})
        if np.any(np.diff(bridges.row, prepend=0, append=len(self.sweep.rows) - self.sweep.columns - 1) < 0) and count:
            raise _LayoutError(f"/d{d}/bridges/row is out of order or range")
        return bridges

    def _proofs(self, d: int, prover: Prover) -> Proofs:
        skipped = _attribute(self._object(f"d{d}/{prover.name}"), "skipped") if prover.is_hierarchy else ""
        return Proofs(self._columns(layout.prover_columns(self.sweep, d, prover)), str(skipped or ""))

    def block(self, d: int) -> Block:
        proofs = {prover.name: self._proofs(d, prover) for prover in self.sweep.stored_provers}
        columns = self._columns(layout.block_columns(self.sweep, d))
        if not np.isin(columns["status"], list(Status)).all():
            raise _LayoutError(f"/d{d}/status holds an unknown value")
        described = layout.figure_columns(self.sweep, d)
        figures = {column.name: np.zeros(len(self.sweep.rows)) for column in described} | self._columns(described)
        heat, bridges = self._columns(layout.heat_columns(self.sweep, d)), self._bridges(d)
        machine = self._columns(layout.machine_columns(self.sweep, d))
        if TORQUE_HARMONICS in machine and TORQUE_ORDERS not in self.axes:
            raise _LayoutError(f"/{TORQUE_ORDERS} is missing")
        blame = self._columns(layout.blame_columns(self.sweep, d)) if self._has(f"d{d}/blame") else {}
        return Block(
            d,
            **columns,
            figures=figures,
            proofs=proofs,
            bridges=bridges,
            columns=self.sweep.columns,
            heat=heat,
            machine=machine,
            blame=blame,
        )

    def certificate(self, d: int, prover: Prover, index: tuple[int, ...]) -> Certificate:
        """Raises CertificateError if the file does not hold it."""
        column, parts = layout.certificate_index(self.sweep, d, prover), []
        index = (*map(int, np.unravel_index(index[0], self.sweep.shape)), *index[1:])
        try:
            spans = self._dataset(column.path, column.dtype, column.shape)[index].reshape(2, 2).tolist()
            for (name, dtype), (start, end) in zip(layout.CERTIFICATE_TYPES.items(), spans, strict=True):
                dataset = self._dataset(f"{layout.certificate_group(d, prover.name)}/{name}", dtype, None)
                if not 0 <= start <= end <= min(dataset.size, start + MOST_NUMBERS):
                    raise _LayoutError("its place in the file is out of range")
                parts.append(dataset[start:end])
        except (_LayoutError, *_HDF5_ERRORS) as error:
            raise CertificateError(str(error)) from None
        return Certificate(*parts)

    def data(self) -> TableData:
        return TableData(self.sweep, {d: self.block(d) for d in self.sweep.d})

    def header_faults(self) -> list[str]:
        """Where the axes or the level scale, which firmware reads, contradict the config, which opptable reads."""
        faults = []
        for name, stored in self.axes.items():
            expected = layout.axis_values(self.sweep, name)
            for row in np.flatnonzero(stored != expected):
                faults.append(f"/{name}[{row}] is {stored[row]}, but the config has {name} = {expected[row]}")
        if str(self.level_scale) != str(layout.level_scale(self.sweep)):
            faults.append(f"level_scale is {self.level_scale}, which does not suit {self.sweep.levels} levels")
        return faults


@contextlib.contextmanager
def opened_table(path: Path) -> Iterator[tuple[TableFile, TableData]]:
    """The file and all but its certificates; anything wrong with its structure is an InputError."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path, or make a table with 'opptable sweep'.")
    with contextlib.ExitStack() as stack:
        try:
            if not h5py.is_hdf5(path):
                raise InputError(
                    f"{path}: it is not an HDF5 file, so not an opptable table. Make one with 'opptable sweep'."
                )
            file = TableFile(stack.enter_context(h5py.File(path, "r", locking=False)), path)
            data = file.data()
        except PermissionError:
            raise InputError(f"{path}: cannot read it. Check its permissions.") from None
        except (_LayoutError, *_HDF5_ERRORS) as error:
            reason = error if isinstance(error, _LayoutError) else "it is cut short or its structure is broken"
            raise InputError(
                f"{path}: the table is damaged: {reason}. Copy it again, or run the sweep again."
            ) from None
        yield file, data


def read_table(path: Path) -> TableData:
    with opened_table(path) as (file, data):
        if faults := file.header_faults():
            raise InputError(f"{path}: the table is damaged: {faults[0]}. Copy it again, or run the sweep again.")
        return data


def is_table(path: Path) -> bool:
    """Whether the file says that it is an opptable table, of any version."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            return _attribute(file, "format") == layout.FORMAT
    except _HDF5_ERRORS:
        return False


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
