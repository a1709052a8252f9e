"""A sweep's plan and outcome, in words and as data."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from opptable.model.problem import relative_gap
from opptable.proof.relaxation.taylor import cost_bound
from opptable.summary.tables import block_summary, cause, grid_words, percent, table_lines
from opptable.sweep.plan import Plan
from opptable.sweep.run import Outcome
from opptable.table.data import Status


def plan_lines(plan: Plan, output: Path) -> list[str]:
    sweep = plan.sweep
    lines = [f"Would write {plan.rows} rows to {output}.", sweep.describe(), grid_words(sweep)]
    lines.append(
        f"Each row: {sweep.starts} local solves"
        + f", and at most {sweep.budget:g} lattice updates" * ("lattice" in sweep.methods)
    )
    if plan.runs:
        lines.append(f"Relaxations: {plan.relaxations}, each at p = {', '.join(map(str, sweep.p))}")
    return lines


def plan_data(plan: Plan, output: Path) -> dict[str, object]:
    counts = {"rows": plan.rows, "relaxations": plan.relaxations}
    return {"output": str(output), **counts, "notices": plan.notices, "config": plan.sweep.to_yaml()}


def order_advice(outcome: Outcome) -> list[str]:
    """For each d at which k leaves the relaxation's own bound on J short of the gap: the k that would do."""
    sweep, advice = outcome.table.sweep, {}
    for (d, m), order in sorted(outcome.needed_orders.items(), key=lambda entry: entry[1]):
        block, row = outcome.table.blocks[d], sweep.m.index(m)
        value = max(float(np.nan_to_num(relaxed.value[row]).max()) for relaxed in block.relaxations.values())
        if (gap := relative_gap(block.cost[row], cost_bound(sweep.problem(d, m), value))) > sweep.gap:
            effect = "proves nothing about J" if gap >= 1 else f"leaves a gap of {percent(gap)} on J"
            advice[d] = (
                f"At d = {d}, m = {m:.6g}, the relaxation with k = {sweep.k[-1]} {effect}; k = {order} or k: "
                "auto would do."
            )
    return [advice[d] for d in sorted(advice)]


def outcome_lines(outcome: Outcome, output: Path) -> list[str]:
    rows = len(outcome.table.sweep.m) * len(outcome.table.blocks)
    reuse = f" ({outcome.reused} of {outcome.tasks} tasks reused)" if outcome.reused else ""
    failures = [f"Failed: {failure}" for failure in outcome.failures]
    return [f"Wrote {rows} rows to {output}{reuse}.", *table_lines(outcome.table), *order_advice(outcome), *failures]


def outcome_data(outcome: Outcome, output: Path) -> dict[str, object]:
    sweep, blocks = outcome.table.sweep, outcome.table.blocks.values()
    summaries = [block_summary(block) for block in blocks]
    short = [
        {
            "d": block.d,
            "m": m,
            "status": status.name.lower(),
            "gap": None if np.isnan(gap) else gap,
            "cause": cause(sweep, status),
        }
        for block in blocks
        for m, status, gap in zip(sweep.m, map(Status, block.status), block.gap.tolist(), strict=True)
        if status != Status.WITHIN_GAP
    ]
    return {
        "output": str(output),
        "rows": len(sweep.m) * len(sweep.d),
        "blocks": [asdict(summary) for summary in summaries],
        "worst_gap": max((s.worst_gap for s in summaries if s.worst_gap is not None), default=None),
        "short": short,
        "advice": order_advice(outcome),
        "failures": outcome.failures,
        "tasks": outcome.tasks,
        "reused": outcome.reused,
    }
