"""Reads a config file into a Sweep, within stated limits."""

import math
from dataclasses import fields
from pathlib import Path

from opptable.config import values
from opptable.config.dependent import completed
from opptable.config.keys import OPTIONAL_KEYS, PLAIN_KEYS, parse_m
from opptable.config.nodes import parse_yaml
from opptable.config.schema import Sweep
from opptable.scales import M_SCALES
from opptable.text import read_text

MOST_BYTES = 2**20
MOST_ROWS = 100_000
_MISPLACED = {
    **dict.fromkeys(
        ("dc_link_voltage", "rated_voltage", "rated_current", "leakage", "resistance", "d_inductance", "q_inductance"),
        "It belongs in the block machine. Move it there.",
    ),
    "generating": "It belongs in the block grid_code. Move it there.",
    "power_factor": "Give its angle in degrees: a power factor of 0.85 is current_angle: 31.8.",
}


def parse_config(text: str, source: str, stored: bool = False) -> Sweep:
    """`source` names the text in errors. It is `stored` if it comes from a table."""
    root = parse_yaml(text, source)
    nodes = root.fields([*(field.name for field in fields(Sweep)), "m_scale"], "m: 0.9", _MISPLACED)
    for key in OPTIONAL_KEYS:
        if key in nodes and nodes[key].kind == "text" and not nodes[key].text:
            nodes[key].fail("it has no value. Give one, or write none if you mean that.")
        if key in nodes and not nodes[key].items and nodes[key].text.lower() in ("", "none", "null", "~"):
            del nodes[key]
    plain = {key: PLAIN_KEYS[key](node) for key, node in nodes.items() if key in PLAIN_KEYS}
    scale = values.choice(nodes["m_scale"], M_SCALES) if "m_scale" in nodes else "half-dc"
    if "m" in nodes:
        plain["m"] = parse_m(nodes["m"], scale)
    for key, example in (("m", "m: {start: 0.1, stop: 1.2, step: 0.01}"), ("d", "d: [3, 5]")):
        if key not in plain:
            root.fail(f"{key} is missing. Add a line such as '{example}', or start from 'opptable init'.")
    sweep = completed(Sweep(**plain), nodes, M_SCALES[scale][0], stored)
    points = len(sweep.rows) * len(sweep.d) * max(math.prod(prover.shape(sweep.settings)) for prover in sweep.provers)
    if points > MOST_ROWS:
        nodes["m"].fail(
            f"the grid has {points:,} points, above the limit of {MOST_ROWS:,}. Split it into several tables."
        )
    return sweep


def load_config(path: Path) -> Sweep:
    return parse_config(read_text(path, MOST_BYTES), str(path))
