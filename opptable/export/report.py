"""One self-contained HTML file with the table's figures."""

import base64
import io
from importlib import resources
from pathlib import Path

import jinja2
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from opptable.export import heat_plots, plots
from opptable.export.changes import change_lines
from opptable.export.machine_plots import machine_over_m
from opptable.export.source import Source
from opptable.files import write_file
from opptable.summary.tables import block_summary, prover_notes, shortfalls
from opptable.table.data import Block, TableData
from opptable.words import percent, wanted


def embedded(figure: Figure) -> str:
    """As the source of an image in a page."""
    file = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "opptable"}):
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()


def _heat_figures(table: TableData, block: Block, row: int, rows: list[int]) -> dict[str, object] | None:
    sweep, pattern = table.sweep, block.pattern(row)
    if not sweep.devices:
        return None
    column, circuit = row % sweep.columns, sweep.circuit_at(block.d, sweep.point(row)[1])
    return {
        "over_m": {d: embedded(heat_plots.losses_over_m(sweep, each, column)) for d, each in table.blocks.items()},
        "against_loss": embedded(heat_plots.against_loss(table, rows)),
        "period": pattern and embedded(heat_plots.over_a_period(circuit, sweep.problem_at(block.d, row), pattern)),
    }


def write_report(source: Source, path: Path, d: int | None, m: float | None, degrees: float | None) -> None:
    """The row shown in detail is the nearest: by default of the largest d, near m = 0.9, at the middle angle."""
    table, sweep, axis = source.table, source.table.sweep, source.table.sweep.axis
    block = table.block(sweep.d[-1] if d is None else d)
    if degrees is None and axis:
        degrees = axis.degrees[sweep.columns // 2]
    column = table.nearest_row(sweep.m[0], degrees)
    if m is None:
        present = np.array(sweep.m)[~np.isnan(block.cost[column :: sweep.columns])]
        m = float(present[np.abs(present - 0.9).argmin()]) if len(present) else sweep.m[0]
    row = table.nearest_row(m, degrees)
    pattern = block.pattern(row)
    rows = sorted({row, *(len(sweep.m) * share // 4 * sweep.columns + column for share in (1, 2, 3))})
    template = (resources.files("opptable.export") / "report.html.j2").read_text(encoding="utf-8")
    page = (
        jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
        .from_string(template)
        .render(
            source=source,
            sweep=sweep,
            notes=shortfalls(table) + prover_notes(table),
            percent=percent,
            wanted=wanted(sweep.gap),
            chosen=sweep.place(block.d, row),
            degrees=sweep.point(row)[1],
            changes=change_lines(table),
            maps={d: embedded(plots.maps(sweep, axis, each)) for d, each in table.blocks.items()} if axis else {},
            blocks=[
                (block_summary(each), embedded(plots.over_m(sweep, each, column))) for each in table.blocks.values()
            ],
            machine={
                d: embedded(machine_over_m(sweep, each, column))
                for d, each in table.blocks.items()
                if sweep.three_phase
            },
            heat=_heat_figures(table, block, row, rows),
            against_d=embedded(plots.against_d(table, rows)),
            detail=embedded(plots.one_row(sweep.problem_at(block.d, row), pattern)) if pattern else None,
            currents=embedded(plots.current_spectrum(sweep, block, row)) if pattern and sweep.current_mask else None,
        )
    )
    write_file(path, page)
