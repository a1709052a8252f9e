"""Limits on the common mode and the torque, and a resistance: their reach, and their price in time."""

import numpy as np

from opptable.table.data import Status
from scripts.measure import Measured, print_table, spread, sweep

_GRID = spread(12, 0.2, 1.15)
_MACHINE = {"dc_link_voltage": "1.93 pu", "leakage": "0.25 pu", "frequency": 50}
_BUDGET = 1e10
_HEADER = ["rows within the gap", "proved infeasible", "largest cost / cost without", "seconds a row", "/ time without"]
_Config = dict[str, object]


def _against(plain: Measured, run: Measured) -> list[object]:
    statuses, rows = run.block.status.tolist(), len(run.block.status)
    within, price = statuses.count(Status.WITHIN_GAP), np.nanmax(run.block.objective / plain.block.objective)
    times = [run.seconds / rows, run.seconds / plain.seconds]
    return [f"{within} of {rows}", statuses.count(Status.INFEASIBLE), price, *times, round(run.mebibytes)]


def _row(label: str, d: int, converter: _Config, limit: _Config) -> list[object]:
    keys = {"m": _GRID, "d": d, "budget": _BUDGET, **converter}
    return [label, d, *_against(sweep(1, **keys), sweep(1, **{**keys, **limit}))]


def common_mode() -> None:
    sixth: _Config = {"max_common_mode": "1/6"}
    pulses: _Config = {"min_pulse": "50 us", "frequency": 50}
    cases: list[tuple[str, int, _Config, _Config]] = [
        ("3 levels, 1/6", 5, {}, sixth),
        ("3 levels, 1/6", 8, {}, sixth),
        ("3 levels, 1/6", 12, {}, sixth),
        ("3 levels, free polarity, 1/6", 8, {"polarity": "free"}, sixth),
        ("3 levels, 0", 6, {}, {"max_common_mode": 0}),
        ("3 levels, half-wave, 1/6", 5, {"symmetry": "half-wave"}, sixth),
        ("3 levels, 50 us, 1/6 with 5 us", 8, pulses, {**sixth, "common_mode_margin": "5 us"}),
        ("2 levels, 50 us, 1/6 with 5 us", 8, {"levels": 2, **pulses}, {**sixth, "common_mode_margin": "5 us"}),
        ("5 levels, 1/12", 8, {"levels": 5}, {"max_common_mode": "1/12"}),
        ("7 levels, 1/18", 8, {"levels": 7}, {"max_common_mode": "1/18"}),
    ]
    print_table("Common mode", ["problem", "d", *_HEADER, "MiB"], (_row(*case) for case in cases))


def torque() -> None:
    induction: _Config = {"machine": _MACHINE, "current_angle": 30}
    salient = {**induction, "levels": 2, "saliency": 2.5, "voltage_angle": 130}
    closed: _Config = {"k": "auto", "gap": 1e-8}
    loose: _Config = {"torque_limits": {6: 0.005, 12: 0.005}}
    tight: _Config = {"torque_limits": {6: 0.0005, 12: 0.001}}
    cases: list[tuple[str, int, _Config, _Config]] = [
        ("induction", 7, induction, loose),
        ("induction, to 1e-8", 7, induction | closed, loose),
        ("induction", 12, induction, tight),
        ("induction, to 1e-8", 12, induction | closed, tight),
        ("induction, half-wave", 6, {**induction, "symmetry": "half-wave"}, loose),
        ("salient", 7, salient, loose),
        ("salient, to 1e-8", 7, salient | closed, loose),
        ("salient", 12, salient, tight),
        ("salient, to 1e-8, m up to 1.05", 12, salient | closed | {"m": spread(12, 0.2, 1.05)}, tight),
    ]
    print_table("Torque", ["problem", "d", *_HEADER, "MiB"], (_row(*case) for case in cases))


def resistance() -> None:
    inductive: _Config = {"machine": _MACHINE, "methods": "lattice", "budget": 1e11, "m": spread(4, 0.3, 1.0)}
    half: _Config = {"machine": {**_MACHINE, "resistance": "0.125 pu"}}
    cases: list[tuple[str, int, _Config, _Config]] = [
        ("three-phase", 12, inductive, half),
        ("three-phase", 50, inductive, half),
        ("three-phase, half-wave", 8, {**inductive, "symmetry": "half-wave"}, half),
        ("single-phase", 12, {**inductive, "load": "single-phase"}, half),
        ("single-phase", 50, {**inductive, "load": "single-phase"}, half),
    ]
    print_table("R/X = 0.5", ["problem", "d", *_HEADER, "MiB"], (_row(*case) for case in cases))
