"""Reproduces the tables and figures of Wachter, Karaca, Darivianakis and Charalambous; see docs/paper.md."""

import math
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure

from opptable import signals
from opptable.trusted.numeric import Floats
from scripts.baseline import slsqp_multistart
from scripts.measure import print_table, sweep

_M, _LOAD = 0.55, "single-phase"
_HEADER = ["d", "method", "k", "value", "angles (turns)", "m_e", "seconds"]


def _turns(angles: Floats) -> str:
    return " ".join(f"{angle / math.tau:.4f}" for angle in angles) if len(angles) < 10 else ""


def _flux_square(cost: float) -> float:
    return _M**2 / 2 + 8 * cost / math.pi**2


def _rows(d: int, orders: list[int], gap: float) -> Iterator[list[object]]:
    local = slsqp_multistart(_M, d, three_phase=False)
    fundamental = 4 / math.pi * np.cos(local.angles) @ (-1.0) ** np.arange(d)
    yield [d, "local", "", f"{_flux_square(local.cost):.7f}", _turns(local.angles), f"{fundamental:.4f}", local.seconds]
    for k in orders:
        for method in ("sos", "sage"):
            run = sweep(m=_M, d=d, k=k, load=_LOAD, methods=method, gap=gap)
            relaxed = run.block.proofs[method].values
            value, angles = math.floor(relaxed["value"].item() * 1e7) / 1e7, _turns(relaxed["angles"].ravel())
            yield [d, method.upper(), k, f"{value:.7f}", angles, f"{relaxed['m_e'].item():.4f}", run.seconds]


def _error_against_order(path: Path) -> None:
    run = sweep(2, m=_M, d=[1, 2, 3, 6, 10, 20], k=list(range(2, 9)), load=_LOAD, methods="sage", gap=0.001)
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for d, block in run.table.blocks.items():
        errors = _flux_square(block.cost[0]) - block.proofs["sage"].values["value"].ravel()
        axes.semilogy(run.table.sweep.k, errors, "o-", markersize=4, label=f"d = {d}")
    axes.set(xlabel="Taylor order k", ylabel="optimum less proved SAGE value")
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=100)


def _waveforms(path: Path) -> None:
    figure, theta = Figure(figsize=(6.4, 4), layout="constrained"), np.linspace(0, math.tau, 3601)
    for axes, load in zip(figure.subplots(2, sharex=True), (_LOAD, "three-phase"), strict=True):
        run = sweep(m=0.9, d=3, load=load)
        pattern = run.block.pattern(0)
        assert pattern is not None
        axes.plot(np.degrees(theta), signals.output(run.table.sweep.problem(3, 0.9), pattern, theta))
        axes.plot(np.degrees(theta), 0.9 * np.sin(theta), "--")
        axes.set(title=f"{load} optimum: {', '.join(f'{a:.2f}°' for a in np.degrees(pattern.angles))}", ylabel="u")
    axes.set(xlabel="angle (deg)", xticks=range(0, 361, 45))
    figure.savefig(path, dpi=100)


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    """Print the two tables, and draw the two figures into FOLDER."""
    folder.mkdir(parents=True, exist_ok=True)
    _waveforms(folder / "paper_waveform.png")
    print_table("Table 1", _HEADER, (row for d in (1, 2, 3, 6) for row in _rows(d, [5], 0.001)))
    print_table("Table 2", _HEADER, _rows(50, [5, 8], 0.01))
    _error_against_order(folder / "paper_error.png")
    print(f"\nThe figures are in {folder}.")


if __name__ == "__main__":
    main()
