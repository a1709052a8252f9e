"""Passes over small, ragged tubes, against a list of all their paths.

They also run as plain Python. That checks every index, which machine code does not, and needs no compiling.
"""

import itertools
import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pytest

from opptable.trusted import jit
from opptable.trusted.certificate import BudgetError
from opptable.trusted.lattice import ends, kernel, passes
from opptable.trusted.lattice.fold import fold_of
from opptable.trusted.lattice.passes import Budget, Pass, Pricing, lattice_of, open_stage
from opptable.trusted.lattice.tube import COUNT, RUNG, Tube
from opptable.trusted.problem import Problem
from opptable.trusted.salient import Salient

NO_SHIFT = np.zeros(1, complex)


@pytest.fixture(autouse=True, params=["python", "compiled"])
def language(request, monkeypatch):
    if request.param == "python":
        monkeypatch.setattr(jit._Compiled, "__call__", lambda self, *arguments: self.__wrapped__(*arguments))


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("problem", [Problem(0.9, 3), Problem(0.5, 2, 2, half_wave=True, objective=Salient(2, 20))])
def test_a_nodes_cost_is_rounded_down_and_a_cells_credit_up_with_a_margin(problem, wide):
    stage, tube = open_stage(problem, None, 8, NO_SHIFT, 1e-4, False, wide)
    tube.boxes[1, 0, 1] += 30  # far enough for the cap of 32 bits
    lattice, exactly, margin = lattice_of(stage, tube), np.vectorize(Fraction), Fraction(9, 10**13)
    positions, forms = exactly(stage.positions), exactly(stage.forms) * Fraction(stage.scale)

    def form(half_cells, x, z):
        return forms[half_cells % len(forms)] @ [x * x, x * z, z * z]

    for node in (0, 1, 7, 8):
        costs = kernel.node_costs(lattice, node).reshape(-1, lattice.strides[node])
        for (row, column), cost in itertools.islice(np.ndenumerate(costs), 0, None, 3):
            x, z = (tube.boxes[node, :2, 0] + [column, row]).tolist()
            true = form(2 * node, x - positions[node, 0], z - positions[node, 1]) / (1 + (node in (0, 8)))
            if x > tube.boxes[node, 0, 1] or true > int(lattice.cap):
                assert cost == lattice.cap == (2**60 - 1 if wide else 2**30 - 1)
            else:
                assert true * (1 - 2 * margin) - 1 < int(cost) <= true * (1 - margin)
    for cell, dx, dz in itertools.product((0, 3, 7), (-2, 0, 1), (-1, 1)):
        true = form(2 * cell + 1, *([dx, dz] - (positions[cell + 1] - positions[cell]))) / 6
        assert true * (1 + margin) <= int(kernel.cell_credit(lattice, cell, dx, dz)) <= true * (1 + 2 * margin) + 1


@dataclass
class Path:
    """At each node its position, and its rungs and count on arriving and on leaving."""

    cost: int
    states: list

    def ranges(self):
        """[nodes, 6, 2], as in a tube."""
        both = np.array([[[*at, *rungs, count] for rungs, count in pair] for at, *pair in self.states])
        return np.stack([both.min(axis=1), both.max(axis=1)], axis=2)


class Enumeration:
    """All paths of a tube, by the rules of docs/lattice.md."""

    def __init__(self, stage, tube):
        self.stage, self.tube, self.problem = stage, tube, stage.reference.problem
        self.lattice, self.fold, self.boxes = lattice_of(stage, tube), fold_of(self.problem), tube.boxes.tolist()
        self.timing = ends.timing_of(self.problem, stage.reference.fold, stage.reference.pulse_cells(), tube.seam)
        unmasked = self.lattice._replace(mask_index=np.full(tube.cells + 1, -1))
        self.costs = []
        for node, ((x, x_end), (z, z_end), *_) in enumerate(self.boxes):
            costs = kernel.node_costs(unmasked, node).reshape(z_end - z + 1, -1)[:, : x_end - x + 1]
            self.costs.append({(x + i, z + j): int(cost) for (j, i), cost in np.ndenumerate(costs)})
        for node, corner, mask in zip(tube.masked, tube.corners, tube.masks, strict=True):
            marked = {*map(tuple, (np.argwhere(mask)[:, ::-1] + corner).tolist())}
            self.costs[node] = {at: cost for at, cost in self.costs[node].items() if at in marked}
        self.triples = [[*itertools.product(*(range(a, b + 1) for a, b in box[RUNG:COUNT]))] for box in self.boxes]
        self.moves = {
            (cell, rungs): (
                move := tuple((self.fold.velocity @ rungs).tolist()),
                kernel.cell_credit(self.lattice, cell, *move),
            )
            for cell in range(tube.cells)
            for rungs in self.triples[cell]
        }
        self.paths = []
        for at, rungs in itertools.product(self.costs[0], self.triples[0]):
            if self.problem.half_wave or self._meets_seam(0, at, rungs):
                self._go(0, at, rungs, 0, 0, [], [])

    def _meets_seam(self, end, at, rungs):
        (a, b, c), (x, z), level_0 = rungs, at, self.problem.levels == 2
        if not self.problem.three_phase:
            return (level_0 or a == 0) if end else x == 0
        return (z == 0 and a == b and (level_0 or c == 0)) if end else (x + z == 0 and b == c)

    def _closes(self, first, start, at, rungs):
        if not self.problem.half_wave:
            return self._meets_seam(1, at, rungs)
        turned = self.problem.step - 1 - start[0]
        if not self.problem.three_phase:
            return (at, rungs) == ((-first[0], 0), (turned, 0, 0))
        return (at, rungs) == ((first[0] - first[1], first[0]), (*start[1:], turned))

    def _keeps_the_ends(self, edges):
        """`edges` are (track, node, step)."""
        for end, timing_pair in enumerate(self.timing.pairs.tolist() if self.stage.timed else ()):
            distances = [
                min((self.tube.cells - node if end else node for own, node, _ in edges if own == track), default=99)
                for track in range(3)
            ]
            if np.any(distances < self.timing.clearances[end]):
                return False
            if timing_pair[0] >= 0 and sum(distances[track] for track in timing_pair) < self.timing.stair:
                return False
        return True

    def _go(self, node, at, rungs, count, cost, states, edges):
        low, high = (0, self.problem.d + 1) if self.stage.pricing else self.boxes[node][COUNT]
        if at not in self.costs[node] or rungs not in self.triples[node] or count < low:
            return
        for after in self.triples[node]:
            new = [(track, node, b - a) for track, (a, b) in enumerate(zip(rungs, after, strict=True)) if a != b]
            total = count + sum(abs(step) for *_, step in new)
            if total > high or (self.stage.timed and not self._keeps_the_pulses(edges, new)):
                continue
            own, passed = cost + self.costs[node][at], [*states, (at, (rungs, count), (after, total))]
            if node < self.tube.cells:
                (dx, dz), credit = self.moves[node, after]
                self._go(node + 1, (at[0] + dx, at[1] + dz), after, total, own - int(credit), passed, edges + new)
            elif self._closes(passed[0][0], passed[0][1][0], at, after) and self._keeps_the_ends(edges + new):
                self.paths.append(Path(own + self._fee(total), passed))

    def _keeps_the_pulses(self, edges, new):
        for track, node, step in new:
            last = next((edge for edge in reversed(edges) if edge[0] == track), None)
            if abs(step) > 1 or (
                last and node - last[1] < (self.timing.stair if last[2] == step else self.timing.pulse)
            ):
                return False
        return True

    def _fee(self, count):
        if not self.stage.pricing:
            return 0
        cycle = math.lcm(self.stage.pricing.cycle, 1 + (self.problem.levels > 2))
        return self.stage.price * (count + (self.problem.d - count) % cycle)


def ragged(stage, tube, rng, with_counts):
    """Round the reference first, and then round a few of the paths there, each range with a little slack or none."""
    problem = stage.reference.problem
    widths = [1, 1] if problem.half_wave and problem.three_phase else [2, 2 * problem.three_phase]
    tube.boxes[:, :RUNG] = np.rint(stage.positions)[:, :, None] + np.outer(widths, [-1, 1])
    paths = sorted(Enumeration(stage, tube).paths, key=lambda path: path.cost)
    chosen = np.array([paths[i].ranges() for i in rng.integers(min(len(paths), 60), size=3)])
    slack = (rng.random(tube.boxes.shape) < 0.3) * [-1, 1]
    hull = np.stack([chosen[..., 0].min(axis=0), chosen[..., 1].max(axis=0)], axis=2) + slack
    boxes = np.clip(hull, tube.boxes[..., :1], tube.boxes[..., 1:])
    boxes[:, COUNT] = boxes[:, COUNT] if with_counts else tube.boxes[:, COUNT]
    masked = np.array([1, tube.cells - 1])
    passed = chosen[..., 0][:, masked, :RUNG]
    corners = passed.min(axis=0) - rng.integers(3, size=(2, 2))
    width, height = (passed - corners).max(axis=(0, 1)) + 1
    masks = rng.random((2, height, width)) < 0.7
    for x, z in (passed - corners).transpose(0, 2, 1):
        masks[[0, 1], z, x] = True
    return Tube(boxes, masked, corners, masks, tube.seam)


def check(problem, cells, seed, timed=False, pricing=None, exact=True):
    """A pass finds no more than the least cost, and keeps each path within its limit. If `exact`, it keeps no other."""
    rng = np.random.default_rng(seed)
    stage, tube = open_stage(problem, None, cells, NO_SHIFT, 0.1, timed, seed % 3 == 2, pricing, problem.half_wave)
    tube = ragged(stage, tube, rng, with_counts=not exact and not pricing)
    paths = sorted(Enumeration(stage, tube).paths, key=lambda path: path.cost)
    limit = paths[rng.integers(min(len(paths), 12))].cost
    run = Pass(replace(stage, limit=limit), tube, Budget(math.inf))
    kept, cheap = run.narrow(), np.array([path.ranges() for path in paths if path.cost <= limit])
    hull, axes = np.stack([cheap[..., 0].min(axis=0), cheap[..., 1].max(axis=0)], axis=2), COUNT + (not pricing)
    assert run.least <= paths[0].cost and (run.least == paths[0].cost or not exact)
    assert np.all(kept.boxes[:, :axes, 0] <= hull[:, :axes, 0]) and np.all(hull[:, :axes, 1] <= kept.boxes[:, :axes, 1])
    assert np.all(kept.seam[:3, 0] <= hull[0, RUNG:COUNT, 0]) and np.all(hull[0, RUNG:COUNT, 1] <= kept.seam[:3, 1])
    assert not pricing or np.array_equal(kept.boxes[:, COUNT], tube.boxes[:, COUNT])
    assert len(kept.masked) == min(cells, 64) + 1
    for node, corner, mask in zip(kept.masked, kept.corners, kept.masks, strict=True):
        marked, passed = {*map(tuple, np.argwhere(mask)[:, ::-1] + corner)}, {*map(tuple, cheap[:, node, :RUNG, 0])}
        # A timed pass joins the best way to a state and the best way on, whatever their waits are.
        assert marked == passed if exact and not timed else marked >= passed


def pulse_of(whole, cells, three_phase=True):
    return whole * math.pi / (6 if three_phase else 2) / cells


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("problem", [Problem(0.8, 3, 2), Problem(0.9, 3, 5), Problem(0.5, 3, 3, False, False)])
def test_a_pass_that_counts(problem, exact, seed):
    check(problem, 3 if problem.three_phase else 7, seed, exact=exact)


@pytest.mark.parametrize("seed", range(3))
def test_a_pass_with_checkpoints_and_with_rows_of_several_lengths(seed, monkeypatch):
    for name, value in (("_WHOLE_STATES", 0), ("_BLOCK_STATES", (150, 150)), ("_STRIDE_RUN", 1 + seed % 2)):
        monkeypatch.setattr(passes, name, value)
    check(Problem(0.7, 3), 5, seed)


@pytest.mark.parametrize("cycle", [1, 2, 3])
@pytest.mark.parametrize("problem", [Problem(0.8, 2, 2), Problem(0.9, 3), Problem(0.9, 4, 5, three_phase=False)])
def test_a_priced_pass(problem, cycle):
    check(problem, 3 if problem.three_phase else 7, cycle, pricing=Pricing(0.01, cycle), exact=False)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("levels", "three_phase", "d"), [(2, True, 1), (3, True, 1), (3, False, 2)])
def test_a_half_wave_pass(levels, three_phase, d, seed):
    check(Problem(0.7, d, levels, False, three_phase, True), 3 if three_phase else 6, seed, exact=False)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("levels", "d", "three_phase", "cells", "whole"),
    [(2, 3, True, 5, 2), (3, 4, True, 5, 3), (5, 3, True, 4, 3), (5, 4, False, 10, 3), (2, 3, False, 10, 2)],
)
def test_a_timed_pass(levels, d, three_phase, cells, whole, seed):
    problem = Problem(
        (0.3, 0.7, 1.1)[seed], d, levels, True, three_phase, min_pulse=pulse_of(whole, cells, three_phase)
    )
    check(problem, cells, seed, timed=True)
    if seed:
        check(problem, cells, seed, timed=True, pricing=Pricing(0.01, 2) if seed == 1 else None, exact=False)


def test_a_timed_half_wave_pass():
    check(Problem(0.6, 1, 2, half_wave=True, min_pulse=2 * math.pi / 12), 4, 0, timed=True, exact=False)


def test_a_timed_pass_that_runs_out_of_room_for_its_labels_proves_nothing(monkeypatch):
    monkeypatch.setattr(jit._Compiled, "__call__", lambda self, *arguments: self.__wrapped__(*arguments))
    monkeypatch.setattr("opptable.trusted.lattice.timed.MOST_LABELS", 3)
    with pytest.raises(BudgetError):
        check(Problem(0.7, 3, min_pulse=pulse_of(2, 4)), 4, 0, timed=True)
