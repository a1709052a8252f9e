"""Writes a table. The same content gives the same bytes."""

import contextlib
import io
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from opptable.config.schema import Sweep
from opptable.files import replacing
from opptable.provers.base import Prover
from opptable.table import layout
from opptable.table.data import Block
from opptable.table.layout import Column
from opptable.trusted.certificate import Certificate


class _QuietFile(io.FileIO):
    """Keeps a failed write from HDF5, which cannot close a file cleanly after one, and reports it afterwards."""

    failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while len(rest) and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


class TableWriter:
    def __init__(self, file: h5py.File, sweep: Sweep) -> None:
        self._file, self._sweep = file, sweep
        file.attrs["format"], file.attrs["format_version"] = layout.FORMAT, layout.version_of(sweep)
        file.attrs["config"], file.attrs["level_scale"] = sweep.to_yaml(), layout.level_scale(sweep)
        for column in layout.axes(sweep):
            self._put(column, layout.axis_values(sweep, column.name))

    def _put(self, column: Column, data: object = None) -> h5py.Dataset:
        data = None if data is None else np.reshape(np.asarray(data), column.shape)
        dataset = self._file.create_dataset(column.path, column.shape, column.dtype, data, track_times=False)
        dataset.attrs["unit"], dataset.attrs["convention"] = column.unit, column.convention
        return dataset

    def add_block(self, block: Block) -> None:
        for column in layout.block_columns(self._sweep, block.d):
            self._put(column, getattr(block, column.name))
        for column in layout.figure_columns(self._sweep, block.d):
            self._put(column, block.figures[column.name])
        for column in layout.heat_columns(self._sweep, block.d):
            self._put(column, block.heat[column.name])
        for column in layout.machine_columns(self._sweep, block.d):
            self._put(column, block.machine[column.name])
        for column in layout.blame_columns(self._sweep, block.d) if block.blame else ():
            self._put(column, block.blame[column.name])
        for column in layout.bridge_columns(self._sweep, block.d, len(block.bridges.m)):
            self._put(column, getattr(block.bridges, column.name))
        for prover in self._sweep.stored_provers:
            proofs = block.proofs[prover.name]
            for column in layout.prover_columns(self._sweep, block.d, prover):
                self._put(column, proofs.values[column.name])
            if prover.is_hierarchy:
                self._file[f"d{block.d}/{prover.name}"].attrs["skipped"] = proofs.skipped

    def add_certificates(self, d: int, prover: Prover, certificates: Callable[[], Iterable[Certificate]]) -> None:
        """`certificates` yields one for each result, in C order. It is called twice, so that none need be held."""
        sizes = np.array([(len(c.integers), len(c.reals)) for c in certificates()])
        ends = sizes.cumsum(axis=0)
        spans = np.stack([ends - sizes, ends], axis=2)
        index = layout.certificate_index(self._sweep, d, prover)
        self._put(index, spans)
        group, datasets = layout.certificate_group(d, prover.name), []
        for (name, dtype), total in zip(layout.CERTIFICATE_TYPES.items(), ends[-1].tolist(), strict=True):
            datasets.append(self._put(Column(name, f"{group}/{name}", dtype, (total,), "1", "read by opptable verify")))
        for certificate, span in zip(certificates(), spans, strict=True):
            for dataset, data, (start, end) in zip(
                datasets, (certificate.integers, certificate.reals), span, strict=True
            ):
                if end > start:
                    dataset[start:end] = data


@contextlib.contextmanager
def writing_table(path: Path, sweep: Sweep) -> Iterator[TableWriter]:
    """The table takes the place of `path` only once it is complete."""
    with replacing(path) as partial, _QuietFile(partial, "w+") as raw:
        try:
            with h5py.File(raw, "w") as file:
                yield TableWriter(file, sweep)
        finally:
            if raw.failure:
                raise raw.failure
