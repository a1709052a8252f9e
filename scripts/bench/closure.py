"""SAGE on the lattice's boxes: its price and its reach."""

from pathlib import Path

import numpy as np
import yaml

from opptable.provers.outcome import Outcome
from scripts.measure import CONFIGS, Measured, print_table, spread, sweep

_CLOSING = {"k": "auto", "gap": 1e-8}
_BEYOND_THE_CLOSURE = ("grid_lcl", "npc_heat")
"""It covers neither a filter nor a limit on heat."""


def _counts(run: Measured) -> list[object]:
    blocks = run.table.blocks.values()
    gaps = np.concatenate([block.gap[~np.isnan(block.cost)] for block in blocks])
    solver = sum(int((block.proofs["sage"].values["outcome"] == Outcome.SOLVER).sum()) for block in blocks)
    sizes = [run.seconds / len(gaps), run.certificate_bytes / len(gaps) / 1000]
    return [f"{int((gaps <= 1e-8).sum())} of {len(gaps)}", solver, f"{gaps.max():.1e}", *sizes]


_HEADER = ["rows within 1e-8", "by the solver", "worst gap", "seconds a row", "kB a row"]


def closure() -> None:
    grid = spread(121, 0.05, 1.25)
    alone, closed = sweep(2, m=grid, d=[3, 5, 8]), sweep(2, m=grid, d=[3, 5, 8], **_CLOSING)
    figures = [alone.seconds, closed.seconds, closed.seconds / alone.seconds, closed.verify_seconds, *_counts(closed)]
    print_table("The main job", ["lattice at 1 % (s)", "with SAGE (s)", "ratio", "verify (s)", *_HEADER], [figures])

    def row(label: str, count: int, **config: object) -> list[object]:
        return [label, *_counts(sweep(2, m=spread(count, 0.05, 1.25), budget=2e10, **_CLOSING, **config))]

    cases: list[tuple[str, int, dict[str, object]]] = [
        ("d = 12", 121, {"d": 12}),
        ("d = 20", 13, {"d": 20}),
        ("2 levels, d = 8", 13, {"d": 8, "levels": 2}),
        ("free polarity, d = 8", 13, {"d": 8, "polarity": "free"}),
        ("5 levels, d = 8", 13, {"d": 8, "levels": 5}),
        ("1.8 deg, d = 8", 13, {"d": 8, "min_pulse": "1.8 deg"}),
    ]
    print_table("Reach", ["problem", *_HEADER], (row(label, count, **config) for label, count, config in cases))


def shipped() -> None:
    def row(path: Path) -> list[object]:
        config = yaml.safe_load(path.read_text(encoding="utf-8"))
        config.pop("methods", None)
        # Smoothing gives up optimality on purpose.
        return [path.stem, *_counts(sweep(1, **{**config, **_CLOSING, "smooth": 0}))]

    paths = [path for path in sorted(CONFIGS.glob("*.yaml")) if path.stem not in _BEYOND_THE_CLOSURE]
    print_table("The shipped configs", ["config", *_HEADER], map(row, paths))
