"""Limits on heat: their gain over choosing d, and their price in time."""

import numpy as np
import yaml

from scripts.measure import CONFIGS, print_table, spread, sweep

_WATTS = 3300
"""The shipped limit on every device."""
_FOSTER = [(5.6, 0.5), (1.5, 0.09), (0.9, 0.007), (8, 3)]
"""K/kW and seconds, from the junction to the coolant."""
_TIGHT = [(1.12, 30, 5, 3000), (1.16, 30, 5, 3300), (1.1, 20, 5, 2900), (1.14, 20, 6, 3100)]
"""m, the current angle, d and a limit that leaves little room."""


def _drive() -> dict[str, object]:
    """The shipped drive, motoring."""
    config = yaml.safe_load((CONFIGS / "npc_heat.yaml").read_text(encoding="utf-8"))
    return {**config, "current_angle": 30}


def gain() -> None:
    drive = {**_drive(), "m": spread(4, 0.8, 1.1), "current_angle_tolerance": 0}
    free = {key: value for key, value in drive.items() if key != "max_loss"}
    plain = sweep(**{**free, "d": [1, 2, 3, 4, 5], "symmetry": "quarter-wave"}).table  # type: ignore[arg-type]
    cool = [np.where(block.heat["losses"].max(axis=1) <= _WATTS, block.cost, np.inf) for block in plain.blocks.values()]
    quarter, half = (sweep(1, **{**drive, "symmetry": each}).block for each in ("quarter-wave", "half-wave"))
    by_d, best_d = np.min(cool, axis=0), np.argmin(cool, axis=0) + 1
    shares = quarter.cost / by_d, half.cost / by_d, 100 * np.maximum(quarter.gap, half.gap)
    header = ["m", "best d", "its J", "quarter wave's J / that", "half wave's J / that", "worst gap (%)"]
    print_table("Against choosing d", header, zip(plain.sweep.m, best_d, by_d, *shares, strict=True))


def reach() -> None:
    drive = {**_drive(), "m": spread(4, 0.8, 1.1), "budget": 2e10}
    free = {key: value for key, value in drive.items() if key != "max_loss"}
    network = [{"resistance": f"{rise} K/kW", "time_constant": f"{seconds} s"} for rise, seconds in _FOSTER]
    devices = {name: {**each, "thermal": network} for name, each in drive["devices"].items()}  # type: ignore[attr-defined]

    def row(symmetry: str, d: int, words: str, limit: dict[str, object], angle: int = 30) -> list[object]:
        keys = {**free, "symmetry": symmetry, "d": d, "current_angle": angle}
        plain, run = sweep(1, **keys), sweep(1, **{**keys, **limit})
        gaps, costs = run.block.gap, run.block.cost / plain.block.cost
        within = f"{int((gaps <= 0.01).sum())} of {len(gaps)}"
        figures = [100 * np.nanmax(gaps), np.nanmax(costs), run.seconds / len(gaps), run.seconds / plain.seconds]
        sizes = [run.certificate_bytes / len(gaps) / 1000, round(run.mebibytes)]
        return [symmetry, d, angle, words, within, *figures, *sizes]

    def loss(watts: int) -> tuple[str, dict[str, object]]:
        return f"{watts} W", {"max_loss": dict.fromkeys(("switch", "diode"), f"{watts} W")}

    hot = "95 °C", {"devices": devices, "coolant_temperature": 40, "max_junction_temperature": 95}
    cases = [
        ("quarter-wave", 5, *loss(3200)),
        ("quarter-wave", 10, *loss(4500)),
        ("half-wave", 4, *loss(3200)),
        ("half-wave", 6, *loss(3500)),
        ("half-wave", 5, *loss(3300), 150),
        ("quarter-wave", 5, *hot),
        ("half-wave", 4, *hot),
    ]
    header = ["symmetry", "d", "current angle", "limit", "rows within 1 %", "worst gap (%)", "largest J / J without"]
    header += ["seconds a row", "/ time without", "kB a row", "MiB"]
    print_table("Reach", header, (row(*case) for case in cases))  # type: ignore[arg-type]

    def tight(m: float, angle: int, d: int, watts: int) -> list[object]:
        keys = {**_drive(), "m": m, "d": d, "current_angle": angle, "current_angle_tolerance": 0}
        run = sweep(1, **{**keys, **loss(watts)[1]})
        return [m, angle, d, watts, 100 * run.block.gap[0], run.seconds]

    header = ["m", "current angle", "d", "limit (W)", "gap (%)", "seconds"]
    print_table("Tight limits on half waves", header, (tight(*case) for case in _TIGHT))
