"""NetCDF files, with the variables that Soft4PES reads (docs/exports.md)."""

import math
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file

from opptable.config.schema import Sweep
from opptable.export.data_files import device_columns, machine_columns, on_axes, row_columns
from opptable.export.source import Source
from opptable.files import replacing
from opptable.signals import flux_vector
from opptable.table.data import Block
from opptable.table.layout import level_outputs, level_scale
from opptable.table.machine import torque_orders
from opptable.trusted.numeric import Floats, Ints

_NEEDS = "Soft4PES's modulator needs two or three levels, quarter-wave symmetry, one axis and the default units."
_SLIVER = 1e-9
_THETAS = np.linspace(0, math.tau, 721)
Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]


def _is_for_soft4pes(sweep: Sweep) -> bool:
    return sweep.symmetry == "quarter-wave" and sweep.levels <= 3 and not sweep.axis


def _untied(angles: Floats, levels: Ints, d: int) -> tuple[Floats, Ints]:
    """A two-level quarter wave, padded to an odd d for Soft4PES.

    It sorts the angles in any order of ties, so equal angles must have one position. And it takes the second quarter's
    positions to be minus the first's, so they must read the same backwards.
    """
    count = len(angles)
    if count % 2 == 0:
        # No such list ends at this level. The nearest waveform that one can hold has a sliver of a pulse at pi/2.
        angles = np.r_[angles, math.pi / 2 - _SLIVER / 2]
        levels = np.r_[levels, -levels[-1]]
        count += 1
    repeats = np.ones(count, int)
    repeats[count // 2] += d - count
    return np.repeat(angles, repeats), np.r_[levels[0], np.repeat(levels[1:], repeats)]


def _padded(source: Source, block: Block) -> tuple[Floats, Floats]:
    """[rows, n] angles and [rows, n + 1] switch positions, NaN without a pattern."""
    sweep = source.table.sweep
    angles = block.angles.copy()
    positions = np.where(np.isnan(block.cost)[:, None], np.nan, block.levels)
    if sweep.levels == 2 and block.d % 2 == 1 and _is_for_soft4pes(sweep):
        for row in sweep.rows:
            pattern = block.pattern(row)
            if pattern and len(pattern.angles) < block.d:
                angles[row], positions[row] = _untied(pattern.angles, pattern.levels, block.d)
    return angles / math.pi * 180 if source.angle_unit == "deg" else angles, positions


def _sliver_notes(source: Source) -> list[str]:
    sweep, notes = source.table.sweep, []
    for d, block in source.table.blocks.items():
        patterns = {row: pattern for row in sweep.rows if (pattern := block.pattern(row))}
        rows = [row for row, pattern in patterns.items() if len(pattern.angles) % 2 == 0]
        if sweep.levels == 2 and d % 2 == 1 and rows:
            notes.append(
                f"warning: {len(rows)} row(s) of opp_d{d}.nc, from m = {sweep.m[rows[0]]:g}, have an even number of "
                f"switchings, which Soft4PES cannot hold. They get a pulse of {_SLIVER:g} rad at 90 deg. "
                "For hardware, use the C export."
            )
    return notes


def _flux_ripple(source: Source, block: Block) -> np.ndarray:
    """[rows, thetas, 2]: alpha and beta of the flux less its fundamental, in units of half the DC-link voltage."""
    ripple = np.full((len(block.cost), len(_THETAS), 2), np.nan, np.float32)
    for row in source.table.sweep.rows:
        if pattern := block.pattern(row):
            problem = source.table.sweep.problem_at(block.d, row)
            vector = flux_vector(problem, pattern, _THETAS) + problem.m * np.exp(1j * _THETAS)
            ripple[row] = np.stack([vector.real, vector.imag], axis=1)
    return ripple


def _variables(source: Source, block: Block) -> Variables:
    sweep = source.table.sweep
    angles, positions = (on_axes(source, values) for values in _padded(source, block))
    rows = ("modulation_index", sweep.axis.key) if sweep.axis else ("modulation_index",)
    variables: Variables = {
        "modulation_index": (rows[:1], np.array(source.m)),
        "angle_index": (("angle_index",), np.arange(1, positions.shape[-1], dtype=np.int32)),
        "switching_angles": (("angle_index", *rows), np.moveaxis(angles, -1, 0)),
        "switch_positions": (("angle_index", *rows), np.moveaxis(positions[..., 1:], -1, 0)),
        "initial_position": (rows, positions[..., 0]),
        "status": (rows, on_axes(source, block.status.astype(np.int32))),
        **{name: (rows, on_axes(source, values)) for name, values in row_columns(block).items()},
        **{name: ((*rows, "device"), on_axes(source, values)) for name, values in device_columns(block).items()},
    }
    if sweep.axis:
        variables[sweep.axis.key] = rows[1:], np.array(source.axis_angles)
    if sweep.three_phase:
        variables["theta_index"] = ("theta_index",), _THETAS
        variables["harm_ref"] = (*rows, "theta_index", "alpha_beta"), on_axes(source, _flux_ripple(source, block))
    if orders := torque_orders(sweep):
        variables["torque_order"] = ("torque_order",), np.array(orders, np.int32)
    for name, values in machine_columns(sweep, block).items():
        variables[name] = (*rows, "torque_order") if values.ndim > 1 else rows, on_axes(source, values)
    return variables


def write_netcdf(source: Source, folder: Path) -> list[Path]:
    sweep, written = source.table.sweep, []
    conventions = source.conventions() | source.figure_conventions()
    for d, block in source.table.blocks.items():
        attributes = {
            **{f"convention_{name}": text for name, text in conventions.items()},
            "convention_levels": "initial_position holds before the first angle, and switch_positions after each",
            "convention_padding": "an entry that repeats the position before it is no switching",
            "convention_harm_ref": "flux ripple, alpha and beta, in Vdc/2 over the speed; theta_index is in rad",
            "level_scale": np.float64(level_scale(sweep)),
            "level_outputs": np.array(level_outputs(sweep)),
            "d": d,
        }
        path = folder / f"opp_d{d}.nc"
        with replacing(path) as partial, netcdf_file(partial, "w") as file:
            for name, (dimensions, values) in _variables(source, block).items():
                for dimension, length in zip(dimensions, values.shape, strict=True):
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, length)
                file.createVariable(name, values.dtype, dimensions)[:] = values
            file.variables["switching_angles"].units = source.angle_unit
            for name, value in attributes.items():
                setattr(file, name, value)
        written.append(path)
    return written


def soft4pes_notes(source: Source) -> list[str]:
    """Whether its modulator can use the files, and under which names."""
    sweep = source.table.sweep
    if not _is_for_soft4pes(sweep):
        return [_NEEDS]
    if (source.angle_unit, source.m_scale) != ("rad", "half-dc"):
        return [_NEEDS, *_sliver_notes(source)]
    names = [
        f"warning: Soft4PES's modulator makes a wrong waveform of opp_d{d}.nc: with two levels it needs an odd d."
        if sweep.levels == 2 and d % 2 == 0
        else f"Soft4PES expects opp_d{d}.nc as examples/opp_data/{sweep.levels}L_d{d}_opp_inductive.nc."
        for d in sweep.d
    ]
    return names + _sliver_notes(source)
