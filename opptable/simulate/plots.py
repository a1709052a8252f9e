"""The figures of the simulation's page."""

import numpy as np
from matplotlib.figure import Figure

from opptable.simulate import measures
from opptable.simulate.run import Run, Supply
from opptable.simulate.setup import Setup
from opptable.simulate.trials import Results

_INK, _ACCENT, _MUTED = "#1f5fa8", "#d1495b", "#56606c"


def steady(results: Results) -> Figure:
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    panel = figure.subplots()
    for d, points in results.steady.items():
        m, opened, closed = np.array(points).T
        (circles,) = panel.plot(m, opened, "o", fillstyle="none", markersize=9, label=f"d = {d}")
        panel.plot(m, closed, ".", color=circles.get_color())
    panel.set(xlabel="m", ylabel="current TDD (%)", title="circles: open loop; dots: closed loop", ylim=0)
    figure.legend(loc="outside right center", frameon=False)
    return figure


def steps(runs: dict[Supply, Run]) -> Figure:
    figure = Figure(figsize=(11, 2.6 * len(runs)), layout="constrained")
    panels = figure.subplots(len(runs), sharex=True, sharey=True, squeeze=False)[:, 0]
    for panel, (supply, run) in zip(panels, runs.items(), strict=True):
        milliseconds = 1e3 * run.times
        panel.plot(milliseconds, run.currents.imag, color=_INK, linewidth=0.6, label="q")
        panel.plot(milliseconds, run.currents.real, color=_ACCENT, linewidth=0.6, label="d")
        panel.plot(milliseconds, run.references.imag, "--", color=_MUTED, linewidth=0.8, label="references")
        panel.plot(milliseconds, run.references.real, "--", color=_MUTED, linewidth=0.8)
        panel.set(title=supply.value, ylabel="current (pu)")
    panels[0].legend(loc="lower left", ncols=3)
    panels[-1].set(xlabel="time (ms)")
    return figure


def ramps(setup: Setup, runs: dict[Supply, Run]) -> Figure:
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    current, *errors, switching = figure.subplots(len(runs) + 2, sharex=True)
    tracked = runs[Supply.TRACKING]
    current.plot(tracked.times, (tracked.currents * np.exp(1j * tracked.angles)).real, color=_INK, linewidth=0.5)
    current.set(title="tracking: phase a", ylabel="current (pu)")
    for panel, (supply, run) in zip(errors, runs.items(), strict=True):
        panel.plot(run.times, np.abs(run.currents - run.references), color=_ACCENT, linewidth=0.4)
        panel.set(title=f"{supply.value}: distance from the reference", ylabel="pu")
    for panel in errors[1:]:
        panel.sharey(errors[0])
        panel.autoscale(axis="y")
    counted = measures.turn_ons(setup, tracked)
    hertz = counted.counts / counted.seconds
    switching.plot(counted.times, hertz, color=_INK, linewidth=0.6, label="over the last ten periods")
    switching.plot(counted.times, counted.limits / counted.seconds, "--", color=_MUTED, label="limit")
    if counted.flagged.any():
        flagged = np.where(counted.flagged, hertz, np.nan)
        switching.plot(counted.times, flagged, color=_ACCENT, linewidth=0.6, label="with OPP_TOO_FAST")
    switching.set(title="tracking: the busiest device's switching frequency", xlabel="time (s)", ylabel="Hz")
    switching.legend(loc="upper left")
    return figure
