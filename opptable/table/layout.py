"""The datasets of a table: path, type, shape, unit and convention."""

import math
from dataclasses import dataclass

import h5py
import numpy as np

from opptable.config.schema import Sweep
from opptable.provers.base import Prover
from opptable.table.blame import Trial, blame_keys
from opptable.table.data import Status
from opptable.table.figures import MEANINGS, figure_names
from opptable.table.heat import HEAT_MEANINGS, device_names, heat_names
from opptable.table.machine import MACHINE_MEANINGS, TORQUE_ORDERS, machine_shapes, torque_orders
from opptable.trusted.objective import Objective

FORMAT, VERSIONS = "opptable", (1, 2)
_REAL, _INT = np.dtype("<f8"), np.dtype("<i4")
_STATUS = h5py.enum_dtype({status.name.lower(): int(status) for status in Status}, basetype="i1")
CERTIFICATE_TYPES = {"integers": np.dtype("<i8"), "reals": _REAL}


@dataclass(frozen=True)
class Column:
    """`name` is the field that holds it in memory."""

    name: str
    path: str
    dtype: np.dtype
    shape: tuple[int, ...]
    unit: str
    convention: str
    optional: bool = False


def version_of(sweep: Sweep) -> int:
    """1 wherever a program written for format 1 reads the table correctly."""
    return 2 if sweep.level_voltages or sweep.axis else 1


def level_scale(sweep: Sweep) -> float:
    """NaN for unequal levels, so that nothing is computed from it."""
    return math.nan if sweep.level_voltages else sweep.problem(1).level_scale


def level_outputs(sweep: Sweep) -> tuple[float, ...]:
    """Of the levels from 0 up."""
    return tuple(sweep.problem(1).outputs(np.arange(sweep.levels // 2 + 1)).tolist())


def axis_values(sweep: Sweep, name: str) -> tuple[float, ...]:
    if sweep.axis and name == sweep.axis.key:
        return sweep.axis.radians
    if name == TORQUE_ORDERS:
        return torque_orders(sweep)
    return level_outputs(sweep) if name == "level_outputs" else getattr(sweep, name)


def axes(sweep: Sweep) -> list[Column]:
    outputs = "output of the levels 0, 1, ...; a negative level has minus that"
    unequal = Column(
        "level_outputs", "level_outputs", _REAL, (sweep.levels // 2 + 1,), "half the DC-link voltage", outputs
    )
    axis, orders = sweep.axis, torque_orders(sweep)
    of_torque = Column(TORQUE_ORDERS, TORQUE_ORDERS, _INT, (len(orders),), "1", "multiples of the fundamental", True)
    return [
        *([unequal] if sweep.level_voltages else []),
        *([Column(axis.key, axis.key, _REAL, (sweep.columns,), "rad", axis.meaning)] if axis else []),
        Column(
            "m", "m", _REAL, (len(sweep.m),), "half the DC-link voltage", "amplitude of the fundamental m sin(theta)"
        ),
        Column("k", "k", _INT, (len(sweep.k),), "1", "Taylor order of the relaxation; 0 stands for auto"),
        Column("p", "p", _INT, (len(sweep.p),), "1", "level of the SAGE or SOS hierarchy"),
        *([of_torque] if orders else []),
    ]


def block_columns(sweep: Sweep, d: int) -> list[Column]:
    rows, width = sweep.shape, sweep.problem(d).angle_count
    span = "pi" if sweep.problem(d).half_wave else "pi/2"
    described = [
        (
            "angles",
            _REAL,
            (*rows, width),
            "rad",
            f"{sweep.symmetry} symmetry; ascending in [0, {span}], padded with {span}; NaN without a pattern",
        ),
        (
            "levels",
            np.dtype("i1"),
            (*rows, width + 1),
            "index into level_outputs" if sweep.level_voltages else "level_scale times half the DC-link voltage",
            "level before the first angle, then after each; padding repeats the last level",
        ),
        (
            "cost",
            _REAL,
            rows,
            "1",
            f"J = (pi^2/16) sum (amplitude_n / n)^2 over all harmonics of a {sweep.load} load",
        ),
        ("lower_bound", _REAL, rows, "1", "best proved bound on J over all allowed patterns; 0 where there is none"),
        ("branch", _INT, rows, "1", "neighbouring rows with one number may be interpolated linearly in m"),
        (
            "interpolation_error",
            _REAL,
            rows,
            "half the DC-link voltage",
            "most that interpolating to the next row misses m or a harmonic limit by; NaN at a jump",
        ),
        ("status", _STATUS, rows, "1", "what is known of the row"),
    ]
    return [Column(name, f"d{d}/{name}", *rest) for name, *rest in described]  # type: ignore[arg-type]


def bridge_columns(sweep: Sweep, d: int, count: int) -> list[Column]:
    width = sweep.problem(d).angle_count
    described = [
        ("row", _INT, (count,), "1", "the row below the jump, counted from 0 with the second axis running fastest"),
        ("chain", _INT, (count,), "1", "neighbouring entries with one row and chain may be interpolated linearly in m"),
        ("m", _REAL, (count,), "half the DC-link voltage", "amplitude of the fundamental"),
        ("angles", _REAL, (count, width), "rad", "as in the table's own rows"),
        ("levels", np.dtype("i1"), (count, width + 1), "level", "as in the table's own rows"),
    ]
    return [Column(name, f"d{d}/bridges/{name}", *rest) for name, *rest in described]  # type: ignore[arg-type]


def figure_columns(sweep: Sweep, d: int) -> list[Column]:
    return [
        Column(name, f"d{d}/{name}", _REAL, sweep.shape, *MEANINGS[name], name == Objective.bound_name)
        for name in figure_names(sweep)
    ]


def heat_columns(sweep: Sweep, d: int) -> list[Column]:
    devices, columns = device_names(sweep), []
    for name in heat_names(sweep):
        unit, meaning = HEAT_MEANINGS[name]
        convention = f"{meaning}; the devices are: {', '.join(devices)}"
        columns.append(Column(name, f"d{d}/{name}", _REAL, (*sweep.shape, len(devices)), unit, convention))
    return columns


def machine_columns(sweep: Sweep, d: int) -> list[Column]:
    return [
        Column(name, f"d{d}/{name}", _REAL, (*sweep.shape, *shape), *MACHINE_MEANINGS[name], optional=True)
        for name, shape in machine_shapes(sweep).items()
    ]


def blame_columns(sweep: Sweep, d: int) -> list[Column]:
    outcomes = ", ".join(f"{int(trial)} {trial.name.lower().replace('_', ' ')}" for trial in Trial)
    convention = f"of a short search for a pattern without this key: {outcomes}; a note, not a proof"
    return [Column(key, f"d{d}/blame/{key}", np.dtype("i1"), sweep.shape, "1", convention) for key in blame_keys(sweep)]


def prover_columns(sweep: Sweep, d: int, prover: Prover) -> list[Column]:
    shape = *sweep.shape, *prover.shape(sweep.settings)
    return [
        Column(
            field.name,
            f"d{d}/{field.path}",
            np.dtype(field.dtype),
            shape + field.shape,
            field.unit,
            field.convention,
            field.optional,
        )
        for field in prover.fields(sweep.problem(d))
    ]


def certificate_group(d: int, method: str) -> str:
    return f"d{d}/certificates/{method}"


def certificate_index(sweep: Sweep, d: int, prover: Prover) -> Column:
    return Column(
        "index",
        f"{certificate_group(d, prover.name)}/index",
        np.dtype("<i8"),
        (*sweep.shape, *prover.shape(sweep.settings), 4),
        "1",
        "start and end of each certificate in integers, then in reals",
    )
