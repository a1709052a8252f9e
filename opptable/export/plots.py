"""The report's figures."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opptable import signals
from opptable.config.axis import SecondAxis
from opptable.config.schema import Sweep
from opptable.table.data import Block, TableData
from opptable.table.figures import PLAIN_COST, distortion_name
from opptable.trusted import waveform
from opptable.trusted.numeric import Floats, Ints
from opptable.trusted.objective import load_orders
from opptable.trusted.problem import Pattern, Problem

INK, ACCENT, MUTED = "#1f5fa8", "#d1495b", "#9aa3ad"


def new_figure(height: float, mosaic: str) -> tuple[Figure, dict[str, Axes]]:
    figure = Figure(figsize=(11, height), layout="constrained")
    panels = figure.subplot_mosaic(mosaic)
    for panel in panels.values():
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def distortion_label(sweep: Sweep) -> str:
    return ("current TDD" if sweep.machine else "weighted THD") + " (%)"


def _broken(branch: Ints, values: Floats) -> Floats:
    """With a row of NaN between branches, so that no line crosses a jump."""
    return np.insert(values.astype(float), np.flatnonzero(np.diff(branch)) + 1, np.nan, axis=0)


def over_m(sweep: Sweep, block: Block, column: int) -> Figure:
    """Angles with the jumps marked, distortion above its proved floor, and the gap, in one column of the table."""
    figure, panels = new_figure(4.6, "ab\nac")
    m, name = np.array(sweep.m), distortion_name(sweep)
    rows = slice(column, None, sweep.columns)
    steps, branch, gap = np.diff(block.levels[rows], axis=1), block.branch[rows], block.gap[rows]
    jumps = block.jumps[block.jumps % sweep.columns == column] // sweep.columns
    dots: dict[str, Any] = {"marker": ".", "markersize": 2.5 if len(m) <= 300 else 0, "linewidth": 1}
    for sign, colour, label in ((1, INK, "step up"), (-1, ACCENT, "step down")):
        angles = np.where(np.sign(steps) == sign, np.degrees(block.angles[rows]), np.nan)
        panels["a"].plot(_broken(branch, m), _broken(branch, angles), color=colour, **dots)[0].set_label(label)
    span = math.degrees(sweep.problem(block.d).span)
    if len(jumps):
        middles = (m[jumps] + m[jumps + 1]) / 2
        panels["a"].vlines(middles, 0, span, color=MUTED, linewidth=0.8, linestyle="--", label="jump")
    panels["a"].set(xlabel="m", ylabel="switching angle (deg)", ylim=(0, span), yticks=np.linspace(0, span, 7))
    panels["a"].grid(False)
    panels["a"].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    distortion, floor = block.figures[name][rows], block.figures[f"{name}_floor"][rows]
    panels["b"].fill_between(m, 0, floor, color=MUTED, alpha=0.3, linewidth=0, label="proved out of reach")
    panels["b"].fill_between(m, floor, distortion, color=ACCENT, alpha=0.5, linewidth=0, label="room left")
    panels["b"].plot(m, distortion, color=INK, label="this table", **dots)
    panels["b"].set(ylabel=distortion_label(sweep), ylim=(0, None))
    panels["b"].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    tiny = gap[gap > 0].min(initial=sweep.gap) < 1e-4
    scale = 1 if tiny else 100
    panels["c"].plot(m, scale * gap, ".", color=INK, markersize=3)
    panels["c"].axhline(scale * sweep.gap, color=ACCENT, linewidth=1, label="wanted gap")
    if tiny:
        panels["c"].set(xlabel="m", ylabel="proved gap (share)", yscale="log")
    else:
        panels["c"].set(xlabel="m", ylabel="proved gap (%)", ylim=(0, None))
    panels["c"].legend(loc="lower right", bbox_to_anchor=(1, 1), borderpad=0, frameon=False)
    return figure


def maps(sweep: Sweep, axis: SecondAxis, block: Block) -> Figure:
    """Over m and the second axis."""
    figure, panels = new_figure(6.4, "ab\ncd" if sweep.is_salient else "ab\nc.")
    shown = {
        "a": (block.figures[distortion_name(sweep)], distortion_label(sweep), "viridis"),
        "b": (100 * block.gap, "proved gap (%)", "viridis"),
        "c": (np.where(np.isnan(block.cost), np.nan, block.branch * 7 % 20), "branches", "tab20"),
    }
    if sweep.is_salient:
        with np.errstate(invalid="ignore", divide="ignore"):
            gain = 100 * (1 - block.objective / block.figures[PLAIN_COST])
        shown["d"] = gain, "gain over the pattern that ignores saliency (% of S)", "magma"
    for key, (values, title, colours) in shown.items():
        mesh = panels[key].pcolormesh(
            sweep.m, axis.degrees, values.reshape(sweep.shape).T, cmap=colours, rasterized=True
        )
        panels[key].set(xlabel="m", ylabel=f"{axis.words} (deg)", title=title)
        panels[key].grid(False)
        if key != "c":
            figure.colorbar(mesh)
    return figure


def against_d(table: TableData, rows: list[int]) -> Figure:
    figure, panels = new_figure(3.2, "a")
    sweep, name = table.sweep, distortion_name(table.sweep)
    for row in rows:
        values, floors = (
            [block.figures[key][row] for block in table.blocks.values()] for key in (name, f"{name}_floor")
        )
        (line,) = panels["a"].plot(sweep.d, values, "o-", markersize=4, label=f"m = {sweep.point(row)[0]:.4g}")
        panels["a"].fill_between(sweep.d, floors, values, color=line.get_color(), alpha=0.25, linewidth=0)
    panels["a"].set(xlabel="d (switchings per quarter wave)", ylabel=distortion_label(sweep), ylim=(0, None))
    panels["a"].set_xticks(sweep.d[:: 1 + len(sweep.d) // 25])
    panels["a"].legend(frameon=False)
    return figure


def _mark_harmonics(panel: Axes, problem: Problem, pattern: Pattern) -> None:
    """The limits and the targets, over a spectrum. A target may be on a triplen, which that leaves out."""
    limits = {each.order: each.limit for each in problem.harmonics[1:] if not each.target}
    targets = {each.order: abs(each.target) for each in problem.harmonics[1:] if each.target}
    if triplens := [order for order in targets if problem.three_phase and order % 3 == 0]:
        panel.bar(triplens, np.abs(waveform.phasors(problem, pattern, triplens)), color=MUTED, label="common mode")
    for tops, marker, label in ((limits, "v", "limit"), (targets, "D", "target")):
        if tops:
            panel.plot(list(tops), list(tops.values()), marker, color=ACCENT, label=label, clip_on=False)
    if limits or targets:
        panel.legend(frameon=False)


def one_row(problem: Problem, pattern: Pattern) -> Figure:
    """Waveform, spectrum and flux path."""
    figure, panels = new_figure(5, "aac\nbbc")
    half = waveform.unfolded(problem, pattern)
    corners = np.concatenate([[0], half.angles, half.angles + math.pi, [math.tau]])
    levels = problem.outputs(np.concatenate([half.levels, -half.levels[1:]]))
    shifted = (corners + np.arange(3)[:, None] * math.tau / 3) % math.tau
    theta = np.union1d(np.linspace(0, math.tau, 721), shifted)
    panels["a"].stairs(levels, np.degrees(corners), baseline=None, color=INK, linewidth=1.2)
    panels["a"].plot(np.degrees(theta), problem.m * np.sin(theta), "--", color=ACCENT, linewidth=1)
    panels["a"].set(xlabel="angle (deg)", ylabel="output (Vdc/2)", xticks=range(0, 361, 45))
    orders = load_orders(problem.three_phase, max(49, 8 * problem.d))
    panels["b"].bar(orders, np.abs(waveform.phasors(problem, pattern, orders)), color=INK)
    _mark_harmonics(panels["b"], problem, pattern)
    panels["b"].set(xlabel="harmonic order in the load", ylabel="amplitude (Vdc/2)")
    if problem.three_phase:
        path = signals.flux_vector(problem, pattern, theta)
        panels["c"].plot(path.real, path.imag, color=INK, linewidth=1.2)
        panels["c"].plot(problem.m * np.cos(theta), problem.m * np.sin(theta), "--", color=ACCENT, linewidth=0.8)
        panels["c"].set(xlabel="flux α", ylabel="flux β", aspect="equal")
    else:
        panels["c"].plot(np.degrees(theta), signals.flux(problem, pattern, theta), color=INK, linewidth=1.2)
        panels["c"].plot(np.degrees(theta), -problem.m * np.cos(theta), "--", color=ACCENT, linewidth=0.8)
        panels["c"].set(xlabel="angle (deg)", ylabel="flux", xticks=range(0, 361, 90))
    return figure


def current_spectrum(sweep: Sweep, block: Block, row: int) -> Figure:
    """The currents of one row, and the highest of any row, against the mask."""
    figure, panels = new_figure(3.2, "a")
    problem, (limited, shares) = sweep.problem(block.d), np.array(sweep.current_mask).T
    orders = load_orders(sweep.three_phase, max(49, int(limited[-1])))
    gains = 100 * np.array([sweep.circuit.current_gain(order) for order in orders])
    patterns = {each: pattern for each in sweep.rows if (pattern := block.pattern(each))}
    currents = {each: np.abs(waveform.phasors(problem, pattern, orders)) * gains for each, pattern in patterns.items()}
    panels["a"].bar(
        orders, np.max([*currents.values()], axis=0), 1.2, color=MUTED, alpha=0.5, label="highest of all rows"
    )
    panels["a"].bar(orders, currents[row], 0.7, color=INK, label="this row")
    panels["a"].hlines(100 * shares, limited - 1, limited + 1, color=ACCENT, label="limit")
    panels["a"].set(xlabel="harmonic order", ylabel="current (% of rated)", xticks=orders[:: 1 + len(orders) // 30])
    panels["a"].legend(frameon=False)
    return figure
