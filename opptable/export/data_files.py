"""CSV and MAT files."""

import csv
import io
import math
from pathlib import Path

import numpy as np
from scipy.io import savemat

from opptable.config.schema import Sweep
from opptable.export.source import Source
from opptable.files import write_file
from opptable.table.data import Block, Status
from opptable.table.figures import MEANINGS
from opptable.table.heat import HEAT_MEANINGS, device_names
from opptable.table.layout import level_outputs, level_scale

_UNIT_SUFFIXES = {"%": "_percent", "Hz": "_hz", "1": "", "W": "_w", "degC": "_degc"}


def row_columns(block: Block) -> dict[str, np.ndarray]:
    figures = {name + _UNIT_SUFFIXES[MEANINGS[name][0]]: values for name, values in block.figures.items()}
    return {"branch": block.branch, "cost": block.cost, "lower_bound": block.lower_bound, "gap": block.gap, **figures}


def device_columns(block: Block) -> dict[str, np.ndarray]:
    """Each is [rows, devices]."""
    return {name + _UNIT_SUFFIXES[HEAT_MEANINGS[name][0]]: values for name, values in block.heat.items()}


def _by_device(sweep: Sweep, block: Block) -> dict[str, list[float]]:
    return {
        f"{device.replace(' ', '_')}_{name}": values[:, index].tolist()
        for name, values in device_columns(block).items()
        for index, device in enumerate(device_names(sweep))
    }


def on_axes(source: Source, values: np.ndarray) -> np.ndarray:
    """The first axis becomes that of m and, if there is one, the second axis."""
    return values.reshape(*source.table.sweep.shape, *values.shape[1:])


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
        **(sweep.axis.constants() if sweep.axis else {}),
        "min_pulse_rad": math.nan,
        "harmonic_limits": sweep.limited_harmonics,
        **({"heat_conditions": sweep.describe()} if sweep.devices else {}),
        "source_sha256": source.checksum,
    }
    for d, block in source.table.blocks.items():
        conventions["min_pulse_rad"] = sweep.min_pulse_radians(d)
        columns = {
            "m": np.repeat(source.m, sweep.columns).tolist(),
            **({f"{sweep.axis.key}_{source.angle_unit}": source.axis_angles * len(sweep.m)} if sweep.axis else {}),
            **{f"angle_{i}_{source.angle_unit}": column.tolist() for i, column in enumerate(source.angles(d).T, 1)},
            **{f"level_{i}": column.tolist() for i, column in enumerate(block.levels.T)},
            "status": [Status(status).words for status in block.status],
            **{name: values.tolist() for name, values in row_columns(block).items()},
            **_by_device(sweep, block),
            **{name: [value] * len(sweep.rows) for name, value in {"d": d, **conventions}.items()},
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
        columns = {"angles": source.angles(d), "levels": block.levels, "status": block.status, **row_columns(block)}
        columns |= device_columns(block)
        content[f"d{d}"] = {name: on_axes(source, values).astype(float) for name, values in columns.items()}
    if sweep.axis:
        content |= {sweep.axis.key: np.array(source.axis_angles), **sweep.axis.constants()}
    file = io.BytesIO()
    savemat(file, content, oned_as="column")
    heading = b"MATLAB 5.0 MAT-file, written by opptable".ljust(116)  # in place of SciPy's, which holds the time
    return [write_file(folder / "opp.mat", heading + file.getvalue()[len(heading) :])]
