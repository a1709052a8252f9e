"""The report's figures of the common mode, the torque and the DC link's currents."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opptable.config.schema import Sweep
from opptable.export.plots import ACCENT, INK, new_figure
from opptable.summary.machine import CURRENT_WORDS
from opptable.table.data import Block
from opptable.table.machine import (
    COMMON_MODE,
    DC_LINK_RIPPLE,
    TORQUE_HARMONICS,
    TORQUE_RIPPLE,
    machine_arrays,
    torque_orders,
)
from opptable.trusted.numeric import Floats


def _common_mode(panel: Axes, sweep: Sweep, shares: Floats) -> None:
    panel.plot(sweep.m, shares, ".", markersize=4, color=INK, clip_on=False)
    if sweep.max_common_mode:
        panel.axhline(sweep.max_common_mode.allowed, color=ACCENT, linestyle="--", linewidth=1, clip_on=False)
    panel.set(ylabel="peak common mode (Vdc)", ylim=(0, 0.52))
    panel.set_yticks([0, 1 / 6, 1 / 3, 1 / 2], ["0", "1/6", "1/3", "1/2"])


def _torque(panel: Axes, sweep: Sweep, harmonics: Floats, ripple: Floats) -> None:
    limits = dict(sweep.torque_limits.amplitudes) if sweep.torque_limits else {}
    for index, order in enumerate(torque_orders(sweep)):
        panel.plot(sweep.m, harmonics[:, index], ".-", markersize=3, linewidth=1, color=f"C{index}", label=str(order))
        if order in limits:
            panel.axhline(limits[order], color=f"C{index}", linestyle="--", linewidth=1)
    panel.plot(sweep.m, ripple, ".:", markersize=3, color="black", label="rms of all")
    panel.set(ylabel="torque, by order (pu)", ylim=(0, None))
    panel.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False, columnspacing=1)


def _currents(panel: Axes, sweep: Sweep, figures: dict[str, Floats]) -> None:
    for (name, words), colour in zip(CURRENT_WORDS.items(), (INK, ACCENT), strict=True):
        if name in figures:
            panel.plot(sweep.m, figures[name], ".-", markersize=3, linewidth=1, color=colour, label=words)
    panel.set(ylabel="rms current (% of rated)", ylim=(0, None))
    panel.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, columnspacing=1)


def machine_over_m(sweep: Sweep, block: Block, column: int) -> Figure:
    """In one column of a three-phase table, with the limits dashed."""
    figures = {name: values[column :: sweep.columns] for name, values in machine_arrays(sweep, block).items()}
    has_torque, has_currents = TORQUE_HARMONICS in figures, DC_LINK_RIPPLE in figures
    mosaic = "ac\nbb" if has_torque else "ac" if has_currents else "a"
    figure, panels = new_figure(5.6 if has_torque else 2.4, mosaic)
    _common_mode(panels["a"], sweep, figures[COMMON_MODE])
    if has_torque:
        _torque(panels["b"], sweep, figures[TORQUE_HARMONICS], figures[TORQUE_RIPPLE])
    if has_currents:
        _currents(panels["c"], sweep, figures)
    for panel in panels.values():
        panel.set(xlabel="m")
    return figure
