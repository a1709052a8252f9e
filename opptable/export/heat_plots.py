"""The report's figures of the devices' heat."""

import math

import numpy as np
from matplotlib.figure import Figure

from opptable.config.circuit import Circuit
from opptable.config.schema import Sweep
from opptable.export.plots import ACCENT, INK, MUTED, distortion_label, new_figure
from opptable.table.data import Block, TableData
from opptable.table.figures import distortion_name
from opptable.table.heat import LOSSES, TEMPERATURE, WITH_RIPPLE, device_names, temperature_courses
from opptable.table.ripple import phase_current
from opptable.trusted.problem import Pattern, Problem


def losses_over_m(sweep: Sweep, block: Block, column: int) -> Figure:
    """Each device's loss, and its peak temperature if there is one, in one column of the table."""
    figure, panels = new_figure(3.6, "ab" if TEMPERATURE in block.heat else "a")
    rows = slice(column, None, sweep.columns)
    for index, name in enumerate(device_names(sweep)):
        colour = f"C{index}"
        panels["a"].plot(sweep.m, block.heat[LOSSES][rows, index], ".-", markersize=3, color=colour, label=name)
        panels["a"].plot(sweep.m, block.heat[WITH_RIPPLE][rows, index], ":", color=colour)
        if "b" in panels:
            panels["b"].plot(sweep.m, block.heat[TEMPERATURE][rows, index], ".-", markersize=3, color=colour)
    for kind, watts in sweep.max_loss.watts if sweep.max_loss else ():
        if kind != "total":
            panels["a"].axhline(watts, color=MUTED, linestyle="--", linewidth=1)
    panels["a"].set(xlabel="m", ylabel="loss of one device (W)", ylim=(0, None))
    if "b" in panels:
        for _, degrees in sweep.max_junction_temperature.degrees if sweep.max_junction_temperature else ():
            panels["b"].axhline(degrees, color=MUTED, linestyle="--", linewidth=1)
        panels["b"].set(xlabel="m", ylabel="peak junction temperature (°C)")
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    return figure


def against_loss(table: TableData, rows: list[int]) -> Figure:
    """The choice that an engineer has: at each of a few m, one point for each d."""
    figure, panels = new_figure(3.6, "a")
    sweep, name = table.sweep, distortion_name(table.sweep)
    for row in rows:
        losses = [block.heat[LOSSES][row].max() for block in table.blocks.values()]
        values = [block.figures[name][row] for block in table.blocks.values()]
        panels["a"].plot(losses, values, "o-", markersize=4, linewidth=0.8, label=f"m = {sweep.point(row)[0]:.4g}")
        for d, loss, value in zip(sweep.d, losses, values, strict=True):
            if not math.isnan(loss):
                panels["a"].annotate(f"d = {d}", (loss, value), xytext=(5, 3), textcoords="offset points", fontsize=8)
    panels["a"].set(xlabel="loss of the hottest device (W)", ylabel=distortion_label(sweep), ylim=(0, None))
    panels["a"].legend(frameon=False)
    return figure


def over_a_period(circuit: Circuit, problem: Problem, pattern: Pattern) -> Figure:
    """The phase's current, and the junctions of the devices that its positive half heats."""
    assert circuit.leg and circuit.operation
    courses = temperature_courses(circuit, problem, pattern)
    figure, panels = new_figure(5.2 if courses else 2.8, "a\nb\nb" if courses else "a")
    theta = np.linspace(0, math.tau, 2881)
    fundamental = circuit.leg.peak_current * np.sin(theta - circuit.operation.lag)
    panels["a"].plot(np.degrees(theta), phase_current(circuit, problem, pattern, theta), color=INK, linewidth=1.2)
    panels["a"].plot(np.degrees(theta), fundamental, "--", color=ACCENT, linewidth=1)
    panels["a"].set(ylabel="current (A)")
    for index, place in enumerate(circuit.leg.places):
        if place.name in courses:
            angles, degrees = courses[place.name]
            panels["b"].plot(np.degrees(angles), degrees, color=f"C{index}", linewidth=1.2, label=place.name)
    if courses:
        panels["b"].set(ylabel="junction temperature (°C)")
        panels["b"].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False)
    for panel in panels.values():
        panel.set(xlabel="angle (deg)", xlim=(0, 360), xticks=range(0, 361, 45))
    return figure
