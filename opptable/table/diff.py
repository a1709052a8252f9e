"""What changed between two tables, with tolerances that a different CPU stays within."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opptable.config.requirements import Requirement
from opptable.config.schema import REQUIREMENTS, Sweep
from opptable.provers import PROVERS
from opptable.table.data import Block, Status, TableData, results_at
from opptable.table.findings import Finding
from opptable.table.lookup import largest_hole
from opptable.trusted.interpolation import MOST_ERROR
from opptable.trusted.objective import Objective

_DEFINING_KEYS = (
    "load",
    "levels",
    "level_voltages",
    "polarity",
    "symmetry",
    "saliency",
    "max_switching_frequency",
    "min_frequency",
    "current",
    "current_angle_tolerance",
    "devices",
    "coolant_temperature",
    *REQUIREMENTS,
    "smooth",
    "machine",
)
_BOUND_TOLERANCE = 1e-3


@dataclass(frozen=True, kw_only=True)
class Difference(Finding):
    """`kind` is grid, constraint, pattern, cost, bound, angles or branch."""

    kind: str


def _shown(value: object) -> object:
    return value.stored() if isinstance(value, Requirement) else value


def _grid(sweep: Sweep) -> dict[str, tuple[float, ...]]:
    second = {sweep.axis.key: sweep.axis.degrees} if sweep.axis else {}
    return {"m": sweep.m, "d": sweep.d, "k": sweep.k, "p": sweep.p, **second}


def _operation(old: Sweep, new: Sweep) -> Iterator[Difference]:
    """A current angle that is no axis, and the frequency at which the losses are meant."""
    if len(old.current_angle) == len(new.current_angle) == 1 and old.current_angle != new.current_angle:
        change = f"from {old.current_angle[0]:g} to {new.current_angle[0]:g} deg"
        yield Difference(f"current_angle changed {change}", kind="constraint")
    if old.devices and new.devices and old.frequency != new.frequency:
        yield Difference(f"frequency changed from {old.frequency} to {new.frequency}", kind="constraint")


def _setup(old: TableData, new: TableData) -> Iterator[Difference]:
    old_grid, new_grid = _grid(old.sweep), _grid(new.sweep)
    for axis in old_grid | new_grid:
        before, after = set(old_grid.get(axis, ())), set(new_grid.get(axis, ()))
        for verb, changed in (("lost", before - after), ("gained", after - before)):
            if changed:
                listed = ", ".join(f"{value:.12g}" for value in sorted(changed)[:8]) + ", ..." * (len(changed) > 8)
                yield Difference(f"{axis} {verb} {len(changed)} value(s): {listed}", kind="grid")
    for key in _DEFINING_KEYS:
        one, other = getattr(old.sweep, key), getattr(new.sweep, key)
        if not (math.isclose(one, other, rel_tol=1e-12) if isinstance(one, float) and other else one == other):
            change = "" if key in ("machine", "devices") else f" from {_shown(one)} to {_shown(other)}"
            yield Difference(f"{key} changed{change}", kind="constraint")
    yield from _operation(old.sweep, new.sweep)
    for d in sorted(old.blocks.keys() & new.blocks.keys()) or [1]:
        one, other = (table.sweep.min_pulse_radians(d) for table in (old, new))
        if not math.isclose(one, other, rel_tol=1e-12):
            yield Difference(f"min_pulse changed from {one} to {other} rad", kind="constraint")
            break
    if old.sweep.objective != new.sweep.objective and not (old.sweep.is_salient and new.sweep.is_salient):
        yield Difference("the objective changed: its weights or load", kind="constraint")


def _claims(block: Block, name: str, row: int) -> set[str]:
    """The names of what the method claims of the row, at any k and p."""
    results = results_at(block, name, row) if name in block.proofs else []
    return {claim for _, values in results for claim in PROVERS[name].claimed(values)}


def _row(
    old: Block, i: int, new: Block, j: int, gap: float, tolerances: tuple[float, float]
) -> Iterator[tuple[str, str]]:
    before, after = old.pattern(i), new.pattern(j)
    if before is None or after is None:
        if before is not after or (old.status[i], new.status[j]) == (Status.INFEASIBLE, Status.NO_PATTERN):
            yield "pattern", f"'{Status(old.status[i]).words}' became '{Status(new.status[j]).words}'"
        return
    name = Objective.name if Objective.name in old.figures.keys() & new.figures.keys() else "cost"
    was, now = (block.figures.get(name, block.cost)[row] for block, row in ((old, i), (new, j)))
    if not now <= was * (1 + tolerances[0]) + 1e-24:
        yield "cost", f"{name} rose from {was:.9g} to {now:.9g}"
    # Another CPU may choose other grids, so a bound is free to move while it stays within the wanted gap.
    fell = not new.bound[j] >= old.bound[i] * (1 - min(_BOUND_TOLERANCE, gap))
    if fell and not new.bound[j] >= new.objective[j] * (1 - gap):
        yield "bound", f"the bound fell from {old.bound[i]:.10g} to {new.bound[j]:.10g}"
    for name in old.proofs:
        # An older table lacks all claims but the first.
        had, has, first = _claims(old, name, i), _claims(new, name, j), PROVERS[name].claims[0]
        if (had and not has) or first in had - has:
            yield "bound", f"the result of {name} is gone"
    if not np.array_equal(before.levels, after.levels):
        yield "angles", "the level sequence changed"
    elif not (moved := np.abs(before.angles - after.angles).max(initial=0)) <= tolerances[1]:
        yield "angles", f"an angle moved by {moved:.3g} rad"


def _branches(sweep: Sweep, old: Block, new: Block) -> Iterator[tuple[int, str]]:
    ways = [(old.jumps, new.jumps, "")]
    if sweep.axis:
        ways.append((old.angle_jumps, new.angle_jumps, f", along the {sweep.axis.words}"))
    for before, after, way in ways:
        for row in np.setxor1d(before, after).tolist():
            yield row, f"a jump {'appeared' if row in after else 'disappeared'} after this row{way}"


def compare(old: TableData, new: TableData, cost_tolerance: float, angle_tolerance: float) -> list[Difference]:
    """Rows are compared wherever both tables have them. The cost tolerance is relative, the other in radians."""
    found = list(_setup(old, new))
    new_rows = {new.sweep.point(row): row for row in new.sweep.rows}
    shared = [(i, new_rows[point]) for i in old.sweep.rows if (point := old.sweep.point(i)) in new_rows]
    for d in sorted(old.blocks.keys() & new.blocks.keys()):
        before, after = old.blocks[d], new.blocks[d]
        for i, j in shared:
            changes = _row(before, i, after, j, old.sweep.gap, (cost_tolerance, angle_tolerance))
            found += [Difference(message, **old.sweep.coordinates(d, i), kind=kind) for kind, message in changes]
        if len(shared) == len(old.sweep.rows) == len(new.sweep.rows):
            for row, text in _branches(old.sweep, before, after):
                found.append(Difference(text, **old.sweep.coordinates(d, row), kind="branch"))
            if (hole := largest_hole(new, after)) > max(largest_hole(old, before) * 1.01, MOST_ERROR):
                found.append(Difference(f"at a jump of d = {d}, m is now missed by up to {hole:.2g}", kind="branch"))
    return found
