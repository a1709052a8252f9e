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
from opptable.table.machine import MACHINE_MEANINGS, TORQUE_ORDERS, machine_arrays, machine_scalars, torque_orders
from opptable.trusted.resistive import Resistive

_UNIT_SUFFIXES = {"%": "_percent", "Hz": "_hz", "1": "", "W": "_w", "degC": "_degc", "pu": "_pu"}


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


def _with_unit(name: str, stem: str = "") -> str:
    return (stem or name) + _UNIT_SUFFIXES[MACHINE_MEANINGS[name][0]]


def machine_columns(sweep: Sweep, block: Block) -> dict[str, np.ndarray]:
    """Each is [rows], or [rows, orders of the torque]."""
    return {_with_unit(name): values for name, values in machine_arrays(sweep, block).items()}


def _last_csv_columns(sweep: Sweep, block: Block) -> dict[str, list[object]]:
    """They follow all others, so that a reader which counts columns finds those in their places."""
    scalars = machine_scalars(sweep, machine_arrays(sweep, block))
    columns = {
        _with_unit(name, f"torque_{order}" if order else ""): values.tolist()
        for (name, order), values in scalars.items()
    }
    is_resistive = isinstance(sweep.objective, Resistive)
    if sweep.current_angle or sweep.max_common_mode or sweep.harmonic_targets or is_resistive:
        columns["conditions"] = [sweep.describe()] * len(sweep.rows)
    return columns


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
            **_last_csv_columns(sweep, block),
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
        "conventions": source.conventions() | source.figure_conventions(),
    }
    for d, block in source.table.blocks.items():
        columns = {"angles": source.angles(d), "levels": block.levels, "status": block.status, **row_columns(block)}
        columns |= device_columns(block) | machine_columns(sweep, block)
        content[f"d{d}"] = {name: on_axes(source, values).astype(float) for name, values in columns.items()}
    if sweep.axis:
        content |= {sweep.axis.key: np.array(source.axis_angles), **sweep.axis.constants()}
    if orders := torque_orders(sweep):
        content[TORQUE_ORDERS] = np.array(orders, dtype=float)
    file = io.BytesIO()
    savemat(file, content, oned_as="column")
    heading = b"MATLAB 5.0 MAT-file, written by opptable".ljust(116)  # in place of SciPy's, which holds the time
    return [write_file(folder / "opp.mat", heading + file.getvalue()[len(heading) :])]
