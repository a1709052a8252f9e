"""A sweep's plan and outcome, in words and as data."""

import itertools
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from opptable.config.schema import Sweep
from opptable.provers import WORDING
from opptable.provers.base import picked
from opptable.summary.heat import ripple_warnings
from opptable.summary.tables import block_summary, cause, grid_words, table_lines
from opptable.sweep.plan import Plan
from opptable.table.blame import blame_of
from opptable.table.data import Status, TableData
from opptable.table.findings import Finding

if TYPE_CHECKING:
    from opptable.sweep.stages import Outcome


def plan_lines(plan: Plan, output: Path) -> list[str]:
    sweep = plan.sweep
    efforts = [
        f"{sweep.starts} local solves",
        *(WORDING[prover.name].effort(sweep.settings) for prover in sweep.provers),
    ]
    heading = f"Would write {plan.rows} rows to {output}."
    return [heading, sweep.describe(), grid_words(sweep), f"Each row: {'; '.join(efforts)}"]


def plan_data(plan: Plan, output: Path) -> dict[str, object]:
    counts = {"rows": plan.rows, "relaxations": plan.later_tasks}
    return {"output": str(output), **counts, "notices": plan.notices, "config": plan.sweep.to_yaml()}


def advice(table: TableData) -> list[str]:
    """For each d, the provers' weightiest advice on a setting that holds a bound back."""
    sweep, lines = table.sweep, []
    for d, block in table.blocks.items():
        found = []
        for prover, row in itertools.product(sweep.provers, sweep.rows):
            values = picked(block.proofs[prover.name].values, row)
            problem, cost = sweep.problem_at(d, row), float(block.objective[row])
            if given := WORDING[prover.name].advice(problem, sweep.settings, values, cost):
                found.append((given[0], sweep.point(row)[0], given[1]))
        if found:
            _, m, text = max(found)
            lines.append(f"At d = {d}, m = {m:.6g}, {text}")
    return lines


def outcome_lines(outcome: "Outcome", output: Path) -> list[str]:
    rows = len(outcome.table.sweep.rows) * len(outcome.table.blocks)
    reuse = f" ({outcome.reused} of {outcome.tasks} tasks reused)" if outcome.reused else ""
    failures = [f"Failed: {failure}" for failure in outcome.failures]
    return [f"Wrote {rows} rows to {output}{reuse}.", *table_lines(outcome.table), *advice(outcome.table), *failures]


def _place_data(sweep: Sweep, d: int, row: int) -> dict[str, object]:
    """With the keys that `verify` and `diff` give a row, unused ones included."""
    data = asdict(Finding("", **sweep.coordinates(d, row)))
    del data["message"]
    return data


def outcome_data(outcome: "Outcome", output: Path) -> dict[str, object]:
    sweep, blocks = outcome.table.sweep, outcome.table.blocks.values()
    summaries = [block_summary(block) for block in blocks]
    short = [
        {
            **_place_data(sweep, block.d, row),
            "status": status.name.lower(),
            "gap": None if np.isnan(gap) else gap,
            "cause": cause(sweep, block.d, status),
            "blame": asdict(blame) if (blame := blame_of(sweep, block, row)) else None,
        }
        for block in blocks
        for row, status, gap in zip(sweep.rows, map(Status, block.status), block.gap.tolist(), strict=True)
        if status != Status.WITHIN_GAP
    ]
    return {
        "output": str(output),
        "rows": len(sweep.rows) * len(sweep.d),
        "blocks": [asdict(summary) for summary in summaries],
        "worst_gap": max((s.worst_gap for s in summaries if s.worst_gap is not None), default=None),
        "short": short,
        "advice": advice(outcome.table) + ripple_warnings(outcome.table),
        "failures": outcome.failures,
        "tasks": outcome.tasks,
        "reused": outcome.reused,
    }
