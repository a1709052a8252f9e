"""The table as C data, with its runtime."""

import re
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from opptable.errors import InputError
from opptable.export.quantise import M_ONE, fixed_block, least_width
from opptable.export.source import Source
from opptable.files import write_file
from opptable.scales import M_SCALES
from opptable.table.layout import level_outputs

_POINTER_BYTES = 4


@dataclass(frozen=True)
class CExport:
    """`data_bytes` is the flash that the table takes on a 32-bit target. The errors are those of rounding."""

    files: list[Path]
    data_bytes: int
    m_error: float
    cost_error: float


def _resource(name: str) -> str:
    return (resources.files("opptable.export") / "c" / name).read_text(encoding="utf-8")


def write_c(source: Source, folder: Path, prefix: str) -> CExport:
    """`prefix` replaces 'opp' in all file and symbol names, so that one firmware can hold several tables."""
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,23}", prefix):
        raise InputError(
            f"--prefix: '{prefix}' cannot start a C name. Use up to 24 of a-z, 0-9 and _, with a letter first."
        )
    sweep = source.table.sweep
    grid = np.rint(np.array(sweep.m) * M_ONE).astype(np.int64)
    if np.any(np.diff(grid) <= 0):
        raise InputError("Two values of m are closer than 1e-9, which the C table cannot tell apart. Remove one.")
    # The runtime guesses a row by multiplication. On a uniform grid the guess is off by one at most.
    row_scale = (len(grid) - 1 << 32) // int(grid[-1] - grid[0]) if len(grid) > 1 else 0
    uniform = np.abs(((grid - grid[0]) * row_scale >> 32) - np.arange(len(grid))).max() <= 1 and row_scale < 2**32
    blocks = [fixed_block(source.table, block) for block in source.table.blocks.values()]
    problem = sweep.problem(sweep.d[-1])
    values: dict[str, Any] = {
        "sweep": sweep,
        "problem": problem,
        "blocks": blocks,
        "grid": grid,
        "row_scale": row_scale if uniform else 0,
        "block_of": [sweep.d.index(d) if d in sweep.d else -1 for d in range(sweep.d[-1] + 1)],
        "min_pulse": least_width(problem),
        "level_outputs": [round(output * M_ONE) for output in level_outputs(sweep)],
        "checksum": source.checksum,
        "m_scale": source.m_scale,
        "m_factor": 1 / M_SCALES[source.m_scale][0],
        "m_meaning": M_SCALES[source.m_scale][1],
        # Nothing in the file's name may end the comment, join lines or form a trigraph.
        "source": re.sub(r"[^\w .,+=()-]", "_", source.name, flags=re.ASCII),
        "m_error": max(block.m_error for block in blocks),
        "cost_error": max(block.cost_error for block in blocks),
        "data_bytes": 4 * len(grid)
        + sweep.d[-1]
        + 1
        + sum(4 * fixed.angles.size + fixed.block.levels.size + 3 * len(grid) + 5 * _POINTER_BYTES for fixed in blocks),
    }
    environment = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined)
    files = []
    for name in ("opp.h", "opp.c", "opp_table.h.j2", "opp_table.c.j2"):
        text = re.sub(r"\bopp(?=[_.])", prefix, re.sub(r"\bOPP(?=_)", prefix.upper(), _resource(name)))
        text = environment.from_string(text).render(values) if name.endswith(".j2") else text
        files.append(write_file(folder / (prefix + name.removeprefix("opp").removesuffix(".j2")), text))
    return CExport(files, values["data_bytes"], values["m_error"], values["cost_error"])
