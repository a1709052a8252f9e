"""CSV, MAT and NetCDF files."""

import csv
import io
import math
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file, savemat

from opptable.export.source import Source
from opptable.files import replacing, write_file
from opptable.table.data import Block, Status
from opptable.table.figures import MEANINGS
from opptable.table.layout import level_outputs, level_scale

_UNIT_SUFFIXES = {"%": "_percent", "Hz": "_hz", "1": ""}


def _row_columns(block: Block) -> dict[str, np.ndarray]:
    figures = {name + _UNIT_SUFFIXES[MEANINGS[name][0]]: values for name, values in block.figures.items()}
    return {"branch": block.branch, "cost": block.cost, "lower_bound": block.lower_bound, "gap": block.gap, **figures}


def write_csv(source: Source, folder: Path) -> list[Path]:
    """The conventions are columns, so that any CSV reader takes the file as it is."""
    sweep, written = source.table.sweep, []
    conventions = {
        "m_scale": source.m_scale,
        "converter_levels": sweep.levels,
        "level_scale": level_scale(sweep),
        **({"level_outputs": " ".join(map(repr, level_outputs(sweep)))} if sweep.level_voltages else {}),
        "polarity": sweep.polarity,
        "symmetry": sweep.symmetry,
        "load": sweep.load,
        "min_pulse_rad": sweep.min_pulse_radians,
        "harmonic_limits": " ".join(f"n{order}<={limit!r}" for order, limit in sweep.voltage_limits),
        "source_sha256": source.checksum,
    }
    for d, block in source.table.blocks.items():
        columns = {
            "m": source.m,
            **{f"angle_{i}_{source.angle_unit}": column.tolist() for i, column in enumerate(source.angles(d).T, 1)},
            **{f"level_{i}": column.tolist() for i, column in enumerate(block.levels.T)},
            "status": [Status(status).words for status in block.status],
            **{name: values.tolist() for name, values in _row_columns(block).items()},
            **{name: [value] * len(sweep.m) for name, value in {"d": d, **conventions}.items()},
        }
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(columns)
        for row in zip(*columns.values(), strict=True):
            writer.writerow("" if isinstance(cell, float) and math.isnan(cell) else cell for cell in row)
        written.append(write_file(folder / f"opp_d{d}.csv", text.getvalue()))
    return written


def write_mat(source: Source, folder: Path) -> list[Path]:
    """All numbers are doubles, which is what Simulink's and PLECS's look-up blocks take."""
    sweep = source.table.sweep
    content: dict[str, object] = {
        "m": np.array(source.m),
        "d": np.array(sweep.d, dtype=float),
        "level_scale": level_scale(sweep),
        "level_outputs": np.array(level_outputs(sweep)),
        "conventions": source.conventions(),
    }
    for d, block in source.table.blocks.items():
        columns = {"angles": source.angles(d), "levels": block.levels, "status": block.status, **_row_columns(block)}
        content[f"d{d}"] = {name: values.astype(float) for name, values in columns.items()}
    file = io.BytesIO()
    savemat(file, content, oned_as="column")
    heading = b"MATLAB 5.0 MAT-file, written by opptable".ljust(116)  # in place of SciPy's, which holds the time
    return [write_file(folder / "opp.mat", heading + file.getvalue()[len(heading) :])]


def _positions(source: Source, block: Block) -> np.ndarray:
    """[M, n + 1] switch positions, NaN without a pattern.

    Soft4PES takes two-level positions to alternate, so their padding does too: pulses of no width at pi/2.
    """
    positions = np.where(np.isnan(block.cost)[:, None], np.nan, block.levels)
    if source.table.sweep.levels == 2:
        positions = positions[:, :1] * (-1.0) ** np.arange(positions.shape[1])
    return positions


def write_netcdf(source: Source, folder: Path) -> list[Path]:
    """`switching_angles` and `switch_positions` (after each angle) over `modulation_index` are what Soft4PES reads."""
    written = []
    for d, block in source.table.blocks.items():
        positions, grid, rows = _positions(source, block), ("angle_index", "modulation_index"), ("modulation_index",)
        variables = {
            "modulation_index": (rows, np.array(source.m)),
            "angle_index": (grid[:1], np.arange(1, positions.shape[1], dtype=np.int32)),
            "switching_angles": (grid, source.angles(d).T),
            "switch_positions": (grid, positions[:, 1:].T),
            "initial_position": (rows, positions[:, 0]),
            "status": (rows, block.status.astype(np.int32)),
            **{name: (rows, values) for name, values in _row_columns(block).items()},
        }
        attributes = {
            **{f"convention_{name}": text for name, text in source.conventions().items()},
            "convention_levels": "initial_position holds before the first angle, and switch_positions after each",
            "level_scale": np.float64(level_scale(source.table.sweep)),
            "level_outputs": np.array(level_outputs(source.table.sweep)),
            "d": d,
        }
        path = folder / f"opp_d{d}.nc"
        with replacing(path) as partial, netcdf_file(partial, "w") as file:
            file.createDimension("modulation_index", len(positions))
            file.createDimension("angle_index", positions.shape[1] - 1)
            for name, (dimensions, values) in variables.items():
                file.createVariable(name, values.dtype, dimensions)[:] = values
            file.variables["switching_angles"].units = source.angle_unit
            for name, value in attributes.items():
                setattr(file, name, value)
        written.append(path)
    return written


WRITERS = {"csv": write_csv, "mat": write_mat, "netcdf": write_netcdf}
