"""Draws the pictures of the README, the tutorial and docs/proofs.md from real tables: `make pictures`."""

import io
import math
import re
import tempfile
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import opptable
from opptable.export.plots import ACCENT, INK, MUTED, over_m
from opptable.export.source import checked_source
from opptable.simulate import plots as simulation_plots
from opptable.simulate.page import run_trials
from opptable.simulate.setup import Options, setup_of
from opptable.trusted.numeric import Floats
from opptable.trusted.objective import load_orders

_ROOT = Path(__file__).resolve().parent.parent
_TUTORIAL_DEAD_TIME = 10e-6


def _table_from(page: str, name: str, scratch: Path) -> Path:
    """Sweeps the config that the page shows under this file name, so that a picture cannot drift from its text."""
    text = (_ROOT / page).read_text("utf-8")
    (block,) = re.findall(rf"^```yaml file={re.escape(name)}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    config = scratch / name
    config.write_text(block, "utf-8")
    table = config.with_suffix(".h5")
    opptable.run_sweep(config, table, jobs=1)
    return table


def _save(figure: Figure, path: Path) -> None:
    """A palette of 64 colours keeps the file small."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=100)
    Image.open(drawn).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def _one_period(pattern: opptable.PulsePattern) -> Figure:
    figure = Figure(figsize=(9, 2.2), layout="constrained")
    panel = figure.subplots()
    degrees = np.linspace(0, 360, 7201)
    theta = np.radians(degrees)
    panel.axvspan(0, 90, color=MUTED, alpha=0.2, linewidth=0)
    panel.plot(degrees, pattern.waveform(theta), color=INK, linewidth=1.3, label="pattern")
    panel.plot(degrees, pattern.m * np.sin(theta), "--", color=ACCENT, label=f"fundamental, m = {pattern.m:g}")
    angles = np.degrees(pattern.angles)
    panel.plot(angles, np.zeros(len(angles)), "o", color=INK, markersize=4)
    panel.text(45, -0.25, f"the table holds these\nd = {len(angles)} angles", ha="center", va="top")
    panel.set(xlabel="angle (deg)", xlim=(0, 360), xticks=range(0, 361, 90), ylabel="phase voltage")
    panel.set_yticks([-1, 0, 1], ["−Vdc/2", "0", "+Vdc/2"])
    panel.spines[["top", "right"]].set_visible(False)
    panel.legend(loc="upper right", frameon=False)
    return figure


def _costs_with_two_angles(m: float, first: Floats) -> Floats:
    """J of the three-level patterns with these first angles in radians. The fundamental fixes the second angle."""
    second = np.arccos(np.cos(first) - m * math.pi / 4)
    orders = np.array(load_orders(True, 1999))[:, None]
    terms = (np.cos(orders * first) - np.cos(orders * second)) / orders**2
    return np.sum(terms**2, axis=0)


def _bound_below_all_patterns(row: opptable.PulsePattern) -> Figure:
    """For a row with d = 2, whose rivals all lie on one curve."""
    assert row.lower_bound is not None
    first = np.linspace(0, math.acos(row.m * math.pi / 4), 2000)
    costs = _costs_with_two_angles(row.m, first)
    best = math.degrees(row.angles[0])
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    whole, near = figure.subplots(1, 2, width_ratios=[3, 2])
    for panel in (whole, near):
        panel.plot(np.degrees(first), 1e4 * costs, color=INK, label="all allowed patterns")
        panel.plot(best, 1e4 * row.cost, "o", color=ACCENT, label="the stored pattern")
        panel.axhspan(0, 1e4 * row.lower_bound, color=MUTED, alpha=0.35, linewidth=0, label="proved out of reach")
        panel.set(xlabel="first switching angle (deg)", ylabel="cost J × 10⁴")
        panel.spines[["top", "right"]].set_visible(False)

    is_minimum = (costs[1:-1] < costs[:-2]) & (costs[1:-1] < costs[2:])
    traps = [index for index in np.flatnonzero(is_minimum) + 1 if costs[index] > 1.01 * row.cost]
    whole.plot(np.degrees(first[traps]), 1e4 * costs[traps], "o", color=INK, fillstyle="none", label="local minimum")
    whole.set(title=f"d = 2, m = {row.m:g}", ylim=(0, 6e4 * row.cost))
    figure.legend(*whole.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)

    cost, bound = 1e4 * row.cost, 1e4 * row.lower_bound
    near.annotate("", (best, bound), (best, cost), arrowprops={"arrowstyle": "<->", "shrinkA": 3, "shrinkB": 0})
    near.text(best + 0.08, (cost + bound) / 2, f"gap: {100 * (1 - bound / cost):.2f} %", va="center")
    near.text(best - 1.15, bound, "bound", va="bottom")
    near.set(title="close up", xlim=(best - 1.2, best + 1.2), ylim=(0.98 * cost, 1.025 * cost))
    return figure


def _draw_tutorial(table: Path, folder: Path) -> None:
    """The very plots of `opptable report` and `opptable simulate`."""
    source = checked_source(table)
    sweep = source.table.sweep
    _save(over_m(sweep, source.table.block(sweep.d[0]), 0), folder / "tutorial_table.png")
    setup = setup_of(source.table, Options(dead_time=_TUTORIAL_DEAD_TIME))
    results = run_trials(source, setup, lambda trial: click.echo(f"simulating: {trial}", err=True))
    _save(simulation_plots.steps(results.steps), folder / "tutorial_steps.png")


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    """Draw the manual's pictures into FOLDER."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        first = opptable.open_table(_table_from("README.md", "first.yaml", scratch))
        _save(_one_period(first.lookup(5, 0.9)), folder / "pattern.png")
        small = opptable.run_sweep({"m": 0.6, "d": 2}, scratch / "small.h5", jobs=1)
        _save(_bound_below_all_patterns(small.lookup(2, 0.6)), folder / "proofs.png")
        _draw_tutorial(_table_from("docs/tutorial.md", "drive.yaml", scratch), folder)


if __name__ == "__main__":
    main()
