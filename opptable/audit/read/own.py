"""Our own table, and the conventions that our exports state."""

import math
import re
from pathlib import Path

from opptable.audit.read.document import Document, Sheet
from opptable.config.schema import Sweep
from opptable.table.read import read_table
from opptable.trusted.limits import HarmonicLimit
from opptable.trusted.objective import Ripple, Weighted

_CONVERTER = {
    "levels": r"(\d+) levels",
    "polarity": r"(unipolar|free)",
    "symmetry": r"(quarter-wave|half-wave)",
    "load": r"(three-phase|single-phase)",
}
_SIX_DIGITS = 1 - 1e-5
"""A minimum pulse in a description may have been rounded up."""


def _needs_its_config(sweep: Sweep) -> bool:
    """Whether its rows were made for more than the options of audit can state."""
    has_other_limits = not all(isinstance(limit, HarmonicLimit) for limit in sweep.limits)
    has_other_load = not isinstance(sweep.objective, Ripple | Weighted)
    return bool(sweep.axis or sweep.level_voltages or has_other_limits or has_other_load)


def read_own_table(document: Document, path: Path) -> None:
    """As a sheet with the columns of our own CSV. Its lines are the rows of all d, counted from 1."""
    table = read_table(path)
    sweep = table.sweep
    document.stated = {"angles": "rad", "m_scale": "half-dc", "numbering": "centred"}
    if _needs_its_config(sweep):
        document.sweep = sweep
    else:
        document.stated |= {"levels": str(sweep.levels), "polarity": sweep.polarity, "symmetry": sweep.symmetry}
        document.stated |= {"load": sweep.load, "harmonic_limits": sweep.limited_harmonics or "none"}
        document.stated["min_pulse"] = f"{min(map(sweep.min_pulse_radians, sweep.d))!r} rad"
        document.made_for = sweep.objective.words
    width = sweep.problem(sweep.d[-1]).angle_count
    header = ["m", "d", *(f"a{i + 1}" for i in range(width)), *(f"level{i}" for i in range(width + 1))]
    rows = [[f"{sweep.axis.key} (deg)", *header] if sweep.axis else header]
    for d, block in table.blocks.items():
        for row in sweep.rows:
            m, degrees = sweep.point(row)
            angles = block.angles[row].tolist() + [math.nan] * (width - block.angles.shape[1])
            cells = [m, d, *angles, *block.levels[row].tolist()]
            rows.append([str(cell) for cell in ([degrees, *cells] if sweep.axis else cells)])
    document.sheets.append(Sheet("", list(enumerate(rows))))


def take_conventions(document: Document) -> None:
    """From the texts of our MAT and NetCDF exports."""

    def text(key: str) -> str:
        return document.texts.get(f"conventions.{key}") or document.texts.get(f"convention_{key}", "")

    if not text("converter"):
        return
    document.stated |= {"m_scale": text("m").partition(":")[0], "angles": text("angles").partition(",")[0]}
    take_description(document, text("converter"))


def parsed_description(description: str) -> tuple[dict[str, str], str]:
    """The options that one of our descriptions of a converter states, and the words for what only a config can."""
    stated, limits, rest = {"numbering": "centred"}, [], []
    for words in description.split(", "):
        known = {key: found[1] for key, rule in _CONVERTER.items() if (found := re.fullmatch(rule, words))}
        if known:
            stated |= known
        elif found := re.fullmatch(r"pulses of at least (\d+\.?\d*) deg", words):
            stated["min_pulse"] = f"{float(found[1]) * _SIX_DIGITS!r} deg"
        elif found := re.fullmatch(r"harmonic (\d+) at most (\S+)", words):
            limits.append(f"n{found[1]}<={found[2]}")
        elif found := re.fullmatch(r"harmonic (\d+) held at (\S+)", words):
            limits.append(f"n{found[1]}={found[2]}")
        else:
            rest.append(words)
    if limits or not rest:
        stated["harmonic_limits"] = " ".join(limits) or "none"
    if not rest:
        stated.setdefault("min_pulse", "0 deg")
    return stated, ", ".join(rest)[:200]


def take_description(document: Document, description: str) -> None:
    stated, document.made_for = parsed_description(description)
    document.stated |= stated
