"""The table as C data, with its runtime."""

import math
import re
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from opptable.config.schema import Sweep
from opptable.errors import InputError
from opptable.export.changes import change_lines, changes_of
from opptable.export.common_mode import check_angles, fixed_limit, kept_blends, kept_stairs
from opptable.export.quantise import M_ONE, TURN, FixedBlock, fixed_block, least_width
from opptable.export.source import Source
from opptable.export.stairs import stairs_of
from opptable.files import write_file
from opptable.scales import M_SCALES
from opptable.table.blends import blend_marks
from opptable.table.data import TableData
from opptable.table.layout import level_outputs

_BLOCK_BYTES = 48
_SIZES = {"uint32_t": 4, "int32_t": 4, "uint16_t": 2, "int16_t": 2, "uint_least8_t": 1, "int_least8_t": 1}
_FILES = ("opp.h", "opp.c", "opp_table.h.j2", "opp_table.c.j2", "opp_modulator.h", "opp_modulator.c")
_GATE_FILES = ("opp_gates.h", "opp_gates.c")
_MODULATOR_PARTS = (
    "arithmetic",
    "legs",
    "six_step",
    "wave",
    "choice",
    "plain",
    "smoothing",
    "odometer",
    "meter",
    "account",
    "common_mode",
    "pairs",
    "edges",
    "tracking",
    "calls",
)
"""The files in c/modulator, each using only those before it. A firmware's build lists them as one, opp_modulator.c."""
_TOO_CLOSE = "Two values of m are closer than 1e-9, which the C table cannot tell apart. Remove one."
_RESERVED = r"con|prn|aux|nul|(com|lpt)\d"
"""Windows refuses these as the names of files, whatever follows the dot."""


@dataclass(frozen=True, eq=False)
class _Array:
    type: str
    values: np.ndarray

    @property
    def unsigned(self) -> bool:
        return self.type.startswith("u")

    @property
    def lines(self) -> list[list[int]]:
        """C has no empty arrays."""
        if self.values.ndim > 1:
            return self.values.tolist()
        return [self.values[start : start + 12].astype(int).tolist() for start in range(0, len(self.values), 12)] or [
            [0]
        ]

    @property
    def size(self) -> int:
        return _SIZES[self.type] * max(self.values.size, 1)


@dataclass(frozen=True)
class CExport:
    """`data_bytes` is the flash that the table takes on a 32-bit target. The errors are those of rounding.

    `change_lines` say what the run-time keeps of the common mode, and what a change of pattern leaves.
    """

    files: list[Path]
    data_bytes: int
    m_error: float
    cost_error: float
    change_lines: list[str]


def _resource(name: str) -> str:
    if name == "opp_modulator.c":
        return "\n".join(_resource(f"modulator/{part}.c") for part in _MODULATOR_PARTS)
    return (resources.files("opptable.export") / "c" / name).read_text(encoding="utf-8")


def _arrays(table: TableData, fixed: FixedBlock, index_type: str) -> dict[str, _Array]:
    block, bridges, columns = fixed.block, fixed.block.bridges, fixed.block.columns
    at = np.rint(bridges.m * M_ONE).astype(np.int64)
    # Two entries that the fixed point cannot tell apart must not be interpolated.
    if any(bridges.is_joined(entry) and at[entry] == at[entry + 1] for entry in range(len(at))):
        raise InputError(_TOO_CLOSE)
    check_angles(table, fixed)
    blends = kept_blends(table, fixed, blend_marks(table, block)) if columns > 1 else []
    return {
        "angles": _Array("uint32_t", fixed.angles),
        "levels": _Array("int_least8_t", np.vstack([block.levels, bridges.levels])),
        "counts": _Array("int16_t", fixed.counts),
        "joined": _Array("uint_least8_t", np.r_[block.branch[columns:] == block.branch[:-columns], [False] * columns]),
        "branches": _Array(index_type, np.unique(block.branch, return_inverse=True)[1]),
        "bridge_starts": _Array(index_type, np.searchsorted(bridges.row, np.arange(len(block.cost) + 1))),
        "bridge_m": _Array("int32_t", at),
        "bridge_chains": _Array("uint_least8_t", bridges.chain),
        "changes": _Array("uint16_t", changes_of(table, block).steps),
        "blends": _Array("uint_least8_t", np.array(blends)),
    }


def _timing(sweep: Sweep) -> dict[str, Any]:
    """The minimum pulse, the bands of speed and the second axis."""
    pulse, band_d = sweep.min_pulse, sweep.d[::-1] if sweep.max_switching_frequency else ()
    edges = [*(sweep.band(d)[0] for d in band_d[:1]), *map(sweep.top_frequency, band_d)]
    if max(edges, default=0) >= 2**16:
        raise InputError(
            "A band of speed reaches 65 kHz, which the C table cannot hold. Lower max_switching_frequency."
        )
    degrees = np.array(sweep.axis.degrees if sweep.axis else [0])
    min_pulses = {d: least_width(sweep.problem(d)) for d in sweep.d}
    angle_grid = np.rint((degrees - degrees[0]) / 720 * TURN).astype(np.int64)
    if sweep.axis and (np.any(np.diff(angle_grid) <= 0) or angle_grid[-1] >= TURN // 2 - 8):
        raise InputError(f"The C table cannot hold {sweep.axis.words}s within 1e-6 deg, or 360 deg apart. Remove some.")
    return {
        "min_pulses": min_pulses,
        "min_pulse": min(min_pulses.values()),
        "pulse_is_angle": bool(pulse and pulse.value and pulse.unit != "s"),
        "min_pulse_time": min(math.ceil(pulse.value * TURN), TURN - 1) if pulse and pulse.unit == "s" else 0,
        "band_d": band_d,
        "band_edges": [math.floor(edge * 2**16) for edge in edges],
        "first_angle": round(degrees[0] / 360 * TURN) % TURN,
        "angle_grid": angle_grid,
        "angle_mask": round((sweep.axis.period if sweep.axis else 180) / 360 * TURN) - 1,
    }


def write_c(source: Source, folder: Path, prefix: str) -> CExport:
    """`prefix` replaces 'opp' in all file and symbol names, so that one firmware can hold several tables."""
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,23}", prefix):
        raise InputError(
            f"--prefix: '{prefix}' cannot start a C name. Use up to 24 of a-z, 0-9 and _, with a letter first."
        )
    if re.fullmatch(_RESERVED, prefix):
        raise InputError(
            f"--prefix: Windows keeps the name '{prefix}' for a device. Use another, such as {prefix}_opp."
        )
    sweep = source.table.sweep
    grid = np.rint(np.array(sweep.m) * M_ONE).astype(np.int64)
    if np.any(np.diff(grid) <= 0):
        raise InputError(_TOO_CLOSE)
    # The runtime guesses a row by multiplication. On a uniform grid the guess is off by one at most.
    row_scale = (len(grid) - 1 << 32) // int(grid[-1] - grid[0]) if len(grid) > 1 else 0
    uniform = np.abs(((grid - grid[0]) * row_scale >> 32) - np.arange(len(grid))).max() <= 1 and row_scale < 2**32
    blocks = [fixed_block(source.table, block) for block in source.table.blocks.values()]
    problem = sweep.problem(sweep.d[-1])
    index_type = "uint16_t" if max(len(fixed.counts) for fixed in blocks) < 2**16 else "uint32_t"
    arrays, timing = {fixed.block.d: _arrays(source.table, fixed, index_type) for fixed in blocks}, _timing(sweep)
    shared_bytes = 4 * (len(grid) + len(source.axis_angles) + len(timing["band_edges"])) + 2 * len(timing["band_d"])
    stairs = kept_stairs(sweep, stairs_of(source.table))
    common_mode = fixed_limit(sweep, stairs)
    shared_bytes += 8 * len(stairs.m) + 4 * len(common_mode.margins)
    values: dict[str, Any] = {
        **timing,
        "stairs": stairs,
        "common_mode": common_mode,
        "index_type": index_type,
        "change_lines": change_lines(source.table),
        "sweep": sweep,
        "problem": problem,
        "blocks": arrays,
        "grid": grid,
        "row_scale": row_scale if uniform else 0,
        "block_of": [sweep.d.index(d) if d in sweep.d else -1 for d in range(sweep.d[-1] + 1)],
        "level_outputs": [round(output * M_ONE) for output in level_outputs(sweep)],
        "checksum": source.checksum,
        "m_scale": source.m_scale,
        "m_factor": 1 / M_SCALES[source.m_scale][0],
        "m_meaning": M_SCALES[source.m_scale][1],
        # Nothing in the file's name may end the comment, join lines or form a trigraph.
        "source": re.sub(r"[^\w .,+=()-]", "_", source.name, flags=re.ASCII),
        "m_error": max(block.m_error for block in blocks),
        "cost_error": max(block.cost_error for block in blocks),
        "data_bytes": shared_bytes
        + sweep.d[-1]
        + 1
        + sum(_BLOCK_BYTES + sum(a.size for a in each.values()) for each in arrays.values()),
    }
    environment = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined)
    files = []
    for name in _FILES + (_GATE_FILES if sweep.levels <= 3 else ()):
        text = re.sub(r"\bopp(?=[_.])", prefix, re.sub(r"\bOPP(?=_)", prefix.upper(), _resource(name)))
        text = environment.from_string(text).render(values) if name.endswith(".j2") else text
        files.append(write_file(folder / (prefix + name.removeprefix("opp").removesuffix(".j2")), text))
    lines = common_mode.lines + values["change_lines"]
    return CExport(files, values["data_bytes"], values["m_error"], values["cost_error"], lines)
