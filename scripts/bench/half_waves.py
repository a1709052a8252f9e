"""Half waves and salient machines: against a multistart at 1 %, and closed to 1e-8."""

import numpy as np

from scripts.baseline import two_level_half_waves
from scripts.measure import print_table, spread, sweep

_SALIENT = {"saliency": 2.5, "voltage_angle": 130}
_GRID = spread(20, 0.3, 1.2)


def speed() -> None:
    def row(d: int, machine: dict[str, float]) -> list[object]:
        ours = sweep(1, m=_GRID, d=d, levels=2, symmetry="half-wave", **machine)
        rows = ours.table.sweep
        theirs = [two_level_half_waves(rows.problem_at(d, each)) for each in rows.rows]
        seconds, excess = (
            sum(run.seconds for run in theirs),
            np.array([run.cost for run in theirs]) / ours.block.objective,
        )
        figures = [seconds, ours.seconds, ours.seconds / seconds, ours.verify_seconds / ours.seconds]
        spread_of_costs = f"{excess.min():.3f} to {excess.max():.3f}"
        return [
            d,
            machine.get("saliency", 1),
            *figures,
            100 * ours.block.gap.max(),
            spread_of_costs,
            round(ours.mebibytes),
        ]

    header = ["d", "L_q/L_d", "baseline (s)", "sweep (s)", "sweep / baseline", "verify / sweep", "worst gap (%)"]
    rows = (row(d, machine) for machine in ({}, _SALIENT) for d in (4, 7, 12))
    print_table("Two-level half waves", [*header, "baseline's cost / ours", "MiB"], rows)


def closure() -> None:
    def row(label: str, d: int, config: dict[str, object]) -> list[object]:
        keys = {"m": _GRID, "d": d, "symmetry": "half-wave", **config}
        rough, closed = sweep(1, **keys), sweep(1, **keys, k="auto", gap=1e-8)
        count = len(closed.table.sweep.rows)
        figures = [closed.seconds / count, closed.seconds / rough.seconds, closed.certificate_bytes / count / 1000]
        return [label, d, f"{int((closed.block.gap <= 1e-8).sum())} of {count}", *figures, round(closed.mebibytes)]

    pulse = {"min_pulse": "1 deg"}
    cases: list[tuple[str, int, dict[str, object]]] = [
        ("2 levels", 6, {"levels": 2}),
        ("3 levels", 6, {}),
        ("3 levels, 1 deg", 6, {**pulse}),
        ("2 levels, salient, 1 deg", 4, {"levels": 2, **_SALIENT, **pulse}),
        ("2 levels, salient", 6, {"levels": 2, **_SALIENT}),
        ("3 levels, salient", 6, {**_SALIENT}),
        ("3 levels", 10, {}),
    ]
    header = ["problem", "d", "rows within 1e-8", "seconds a row", "/ time at 1 %", "kB a row", "MiB"]
    print_table("Half waves, closed", header, (row(*case) for case in cases))
