"""What changed between two tables, with tolerances that a different CPU stays within."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from opptable.config.requirements import Requirement
from opptable.config.schema import REQUIREMENTS, Sweep
from opptable.provers import PROVERS
from opptable.table.data import Block, Status, TableData, results_at
from opptable.table.findings import Finding
from opptable.table.lookup import largest_hole
from opptable.table.machine import MACHINE_MEANINGS, machine_scalars, scalar_words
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
)
_BOUND_TOLERANCE = 1e-3
_FIGURE_SHARE, _FIGURE_PER_RADIAN = 0.01, 10
"""A figure may rise by this share, and by so many per unit for each radian that an angle may move."""


@dataclass(frozen=True, kw_only=True)
class Difference(Finding):
    """`kind` is grid, constraint, pattern, cost, bound, angles, figure or branch."""

    kind: str


def _shown(value: object) -> object:
    if value is None:
        return "none"
    return value.stored() if isinstance(value, Requirement) else value


def _grid(sweep: Sweep) -> dict[str, tuple[float, ...]]:
    second = {sweep.axis.key: sweep.axis.degrees} if sweep.axis else {}
    return {"m": sweep.m, "d": sweep.d, "k": sweep.k, "p": sweep.p, **second}


def _operation(old: Sweep, new: Sweep) -> Iterator[Difference]:
    """A current angle that is no axis, and the frequency at which the losses and the torque are meant."""
    if len(old.current_angle) == len(new.current_angle) == 1 and old.current_angle != new.current_angle:
        change = f"from {old.current_angle[0]:g} to {new.current_angle[0]:g} deg"
        yield Difference(f"current_angle changed {change}", kind="constraint")
    if old.current_angle and new.current_angle and old.frequency != new.frequency:
        yield Difference(f"frequency changed from {old.frequency} to {new.frequency}", kind="constraint")


def _machine(old: Sweep, new: Sweep) -> Iterator[Difference]:
    if old.machine and new.machine:
        for key in fields(old.machine):
            one, other = getattr(old.machine, key.name), getattr(new.machine, key.name)
            if one != other:
                yield Difference(f"machine.{key.name} changed from {_shown(one)} to {_shown(other)}", kind="constraint")
    elif old.machine or new.machine:
        yield Difference("machine changed", kind="constraint")


def _widths(old: TableData, new: TableData) -> Iterator[Difference]:
    """The keys that may be a time count as the angle that they come to."""
    for key in ("min_pulse", "common_mode_margin"):
        for d in sorted(old.blocks.keys() & new.blocks.keys()) or [1]:
            one, other = (table.sweep.radians(getattr(table.sweep, key), d) for table in (old, new))
            if not math.isclose(one, other, rel_tol=1e-12):
                yield Difference(f"{key} changed from {one} to {other} rad", kind="constraint")
                break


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
            change = "" if key == "devices" else f" from {_shown(one)} to {_shown(other)}"
            yield Difference(f"{key} changed{change}", kind="constraint")
    yield from _machine(old.sweep, new.sweep)
    yield from _operation(old.sweep, new.sweep)
    yield from _widths(old, new)
    if old.sweep.objective != new.sweep.objective and not (old.sweep.is_salient and new.sweep.is_salient):
        yield Difference("the objective changed: its weights, resistance or load", kind="constraint")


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


def _risen_figures(
    old: TableData, new: TableData, d: int, shared: list[tuple[int, int]], angle_tolerance: float
) -> Iterator[tuple[int, str]]:
    """Of those that both tables store, by the old table's row."""
    before, after = (machine_scalars(table.sweep, table.blocks[d].machine) for table in (old, new))
    for name, order in (key for key in before if key in after):
        play = _FIGURE_PER_RADIAN * angle_tolerance * (100 if MACHINE_MEANINGS[name][0] == "%" else 1)
        for i, j in shared:
            was, now = before[name, order][i], after[name, order][j]
            if now > was * (1 + _FIGURE_SHARE) + play + 1e-9:
                yield i, f"{scalar_words(name, order)} rose from {was:.6g} to {now:.6g}"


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
        for row, text in _risen_figures(old, new, d, shared, angle_tolerance):
            found.append(Difference(text, **old.sweep.coordinates(d, row), kind="figure"))
        if len(shared) == len(old.sweep.rows) == len(new.sweep.rows):
            for row, text in _branches(old.sweep, before, after):
                found.append(Difference(text, **old.sweep.coordinates(d, row), kind="branch"))
            if (hole := largest_hole(new, after)) > max(largest_hole(old, before) * 1.01, MOST_ERROR):
                found.append(Difference(f"at a jump of d = {d}, m is now missed by up to {hole:.2g}", kind="branch"))
    return found
