"""NetCDF files, with the variables that Soft4PES reads (docs/exports.md)."""

import math
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file

from opptable.export.data_files import on_axes, row_columns
from opptable.export.source import Source
from opptable.files import replacing
from opptable.signals import flux_vector
from opptable.table.data import Block
from opptable.table.layout import level_outputs, level_scale

_THETAS = np.linspace(0, math.tau, 721)
Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]


def _positions(source: Source, block: Block) -> np.ndarray:
    """[rows, n + 1] switch positions, NaN without a pattern.

    Soft4PES takes two-level positions to alternate, so their padding does too: pulses of no width at pi/2.
    """
    positions = np.where(np.isnan(block.cost)[:, None], np.nan, block.levels)
    if source.table.sweep.levels == 2:
        positions = positions[:, :1] * (-1.0) ** np.arange(positions.shape[1])
    return positions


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
    sweep, positions = source.table.sweep, on_axes(source, _positions(source, block))
    rows = ("modulation_index", sweep.axis.key) if sweep.axis else ("modulation_index",)
    variables: Variables = {
        "modulation_index": (rows[:1], np.array(source.m)),
        "angle_index": (("angle_index",), np.arange(1, positions.shape[-1], dtype=np.int32)),
        "switching_angles": (("angle_index", *rows), np.moveaxis(on_axes(source, source.angles(block.d)), -1, 0)),
        "switch_positions": (("angle_index", *rows), np.moveaxis(positions[..., 1:], -1, 0)),
        "initial_position": (rows, positions[..., 0]),
        "status": (rows, on_axes(source, block.status.astype(np.int32))),
        **{name: (rows, on_axes(source, values)) for name, values in row_columns(block).items()},
    }
    if sweep.axis:
        variables[sweep.axis.key] = rows[1:], np.array(source.axis_angles)
    if sweep.three_phase:
        variables["theta_index"] = ("theta_index",), _THETAS
        variables["harm_ref"] = (*rows, "theta_index", "alpha_beta"), on_axes(source, _flux_ripple(source, block))
    return variables


def write_netcdf(source: Source, folder: Path) -> list[Path]:
    sweep, written = source.table.sweep, []
    for d, block in source.table.blocks.items():
        attributes = {
            **{f"convention_{name}": text for name, text in source.conventions().items()},
            "convention_levels": "initial_position holds before the first angle, and switch_positions after each",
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
    plain = (source.angle_unit, source.m_scale, sweep.symmetry) == ("rad", "half-dc", "quarter-wave")
    if not plain or sweep.levels > 3 or sweep.axis:
        return [
            "Soft4PES's modulator needs two or three levels, quarter-wave symmetry, one axis and the default units."
        ]
    return [
        f"warning: Soft4PES's modulator makes a wrong waveform of opp_d{d}.nc: with two levels it needs an odd d."
        if sweep.levels == 2 and d % 2 == 0
        else f"Soft4PES expects opp_d{d}.nc as examples/opp_data/{sweep.levels}L_d{d}_opp_inductive.nc."
        for d in sweep.d
    ]
