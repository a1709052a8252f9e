"""The dynamic programmes against the enumeration of all grid patterns."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from grid_patterns import Grid, grid_patterns, least_grid_costs
from oracles import limited

from opptable.trusted.lattice import kernel, passes
from opptable.trusted.lattice.passes import Budget, Pass, Pricing, lattice_of, open_stage
from opptable.trusted.lattice.reference import Reference
from opptable.trusted.problem import Problem
from opptable.trusted.salient import Salient


def least_grid_cost(problem, cells, shifts):
    return min(least_grid_costs(problem, cells, shifts))


def least_path_cost(problem, cells, shifts, wide=False):
    stage, tube = open_stage(problem, None, cells, np.array(shifts, complex), 0.03, False, wide)
    return Pass(stage, tube, Budget(math.inf)).least / stage.scale


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("problem", [Problem(0.9, 3), Problem(0.5, 2, 2, half_wave=True, objective=Salient(2, 20))])
def test_a_nodes_cost_is_rounded_down_and_a_cells_credit_up_with_a_margin(problem, wide):
    stage, tube = open_stage(problem, None, 8, np.zeros(1, complex), 1e-3, False, wide)
    lattice, exactly, margin = lattice_of(stage, tube), np.vectorize(Fraction), Fraction(9, 10**13)

    def form(half_cells, x, z):
        return exactly(lattice.forms[half_cells % len(lattice.forms)]) @ [x * x, x * z, z * z]

    positions = exactly(stage.positions)
    for node in (0, 1, 7, 8):
        costs = kernel.node_costs(lattice, node).reshape(-1, lattice.strides[node])
        for (row, column), cost in np.ndenumerate(costs):
            x, z = tube.boxes[node, :2, 0] + [column, row]
            true = form(2 * node, int(x) - positions[node, 0], int(z) - positions[node, 1]) / (1 + (node in (0, 8)))
            if x > tube.boxes[node, 0, 1] or true > int(lattice.cap):
                assert cost == lattice.cap == (2**60 - 1 if wide else 2**30 - 1)
            else:
                assert true * (1 - 2 * margin) - 1 < int(cost) <= true * (1 - margin)
    for cell, dx, dz in itertools.product((0, 3, 7), (-2, 0, 1), (-1, 1)):
        true = form(2 * cell + 1, *([dx, dz] - (positions[cell + 1] - positions[cell]))) / 6
        assert true * (1 + margin) <= int(kernel.cell_credit(lattice, cell, dx, dz)) <= true * (1 + 2 * margin) + 1


@pytest.mark.parametrize(("three_phase", "cells"), [(True, 4), (False, 11)])
@pytest.mark.parametrize(("levels", "unipolar"), [(2, True), (3, True), (3, False), (5, True), (7, False)])
def test_the_kernel_finds_the_best_grid_pattern(three_phase, cells, levels, unipolar):
    for m, shifts in ((0.35, [0.02, 0]), (1.0, [-0.05, 0.2])):
        problem = Problem(
            m,
            3,
            levels,
            unipolar,
            three_phase,
            limits=limited((5, 0.01)),
        )
        expected = least_grid_cost(problem, cells, np.array(shifts, complex))
        assert least_path_cost(problem, cells, shifts) == pytest.approx(expected, rel=1e-3)
        assert least_path_cost(problem, cells, shifts, wide=True) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("three_phase", "cells"), [(True, 4), (False, 12)])
@pytest.mark.parametrize(("levels", "degrees"), [(2, 0), (3, 0), (5, 0), (2, 15), (3, 15)])
def test_a_priced_pass_finds_the_grid_pattern_that_is_best_with_its_fee(three_phase, cells, levels, degrees):
    problem, shifts = Problem(0.45, 4, levels, True, three_phase, min_pulse=math.radians(degrees)), np.zeros(1, complex)
    costs, counts = np.array(least_grid_costs(problem, cells, shifts)), np.arange(5)
    for d, cycle in itertools.product((1, 2, 3), (1, 2, 3)):
        # No path with more than four switchings beats one with d at this price.
        price = costs[: d + 1].min() / (5 - d) / Reference(problem, cells, shifts).in_units(1)
        pricing = Pricing(price, cycle)
        stage, tube = open_stage(replace(problem, d=d), None, cells, shifts, 0.1, degrees > 0, True, pricing)
        paid = counts + (d - counts) % math.lcm(cycle, 1 + (levels > 2))
        expected = (costs + paid * stage.price / stage.scale).min()
        assert Pass(stage, tube, Budget(math.inf)).least / stage.scale == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("three_phase", "cells"), [(True, 4), (False, 12)])
@pytest.mark.parametrize(("levels", "unipolar", "d"), [(2, True, 1), (3, True, 2), (3, False, 1)])
def test_the_half_wave_kernel_never_exceeds_the_best_closed_pattern(three_phase, cells, levels, unipolar, d):
    problem, shifts = Problem(0.7, d, levels, unipolar, three_phase, True), np.array([0.02 + 0.05j])
    expected = least_grid_cost(problem, cells, shifts)
    assert 0.5 * expected < least_path_cost(problem, cells, shifts) <= expected * (1 + 1e-5)


def test_no_price_is_rounded_to_zero_which_would_turn_its_cycle_into_a_limit_on_the_count(monkeypatch):
    monkeypatch.setattr(passes, "_PATH_RANGE", 2**-4)
    stage, _ = open_stage(Problem(0.9, 6), None, 4, np.zeros(1, complex), 1.0, False, pricing=Pricing(5e-324, 1))
    assert stage.price == 1


@pytest.mark.parametrize(("three_phase", "cells"), [(True, 4), (False, 12)])
@pytest.mark.parametrize("levels", [2, 3, 5])
def test_a_pass_keeps_the_positions_of_the_cheap_grid_patterns_and_no_others(three_phase, cells, levels):
    problem, shifts = Problem(0.7, 3, levels, three_phase=three_phase), np.zeros(1, complex)
    grid, (stage, tube) = Grid(problem, cells), open_stage(problem, None, cells, shifts, 0.03, False)
    costs = {pattern: grid.path_cost(pattern, shifts) for pattern in grid_patterns(grid)}
    distinct = np.unique(np.round([*costs.values()], 3))
    limit = (distinct[5] + distinct[6]) / 2
    kept = Pass(replace(stage, limit=int(limit * stage.scale)), tube, Budget(math.inf)).narrow()
    cheap = np.array([np.rint(grid.positions(pattern)) for pattern, cost in costs.items() if cost < limit], int)
    assert np.array_equal(kept.boxes[:, :2], np.stack([cheap.min(axis=0), cheap.max(axis=0)], axis=2))
    assert kept.masked.tolist() == list(range(cells + 1))
    for node, (mask, corner) in enumerate(zip(kept.masks, kept.corners, strict=True)):
        assert {*map(tuple, np.argwhere(mask)[:, ::-1] + corner)} == {*map(tuple, cheap[:, node])}
    # The masks alone, without the ranges, keep the next pass to the same paths.
    for node in (1, cells - 1):
        best = np.rint(grid.positions(min(costs, key=costs.get))).astype(int)[node]
        masks = kept.masks.copy()
        masks[node, best[1] - kept.corners[node, 1], best[0] - kept.corners[node, 0]] = False
        masked = replace(kept, boxes=tube.boxes, masks=masks)
        others = [
            cost
            for pattern, cost in costs.items()
            if all(
                np.any(np.all(cheap[:, at] == own, axis=1)) for at, own in enumerate(np.rint(grid.positions(pattern)))
            )
            and np.any(np.rint(grid.positions(pattern))[node] != best)
        ]
        least = Pass(stage, masked, Budget(math.inf)).least
        assert least / stage.scale == pytest.approx(min(others), rel=1e-3) if others else least > stage.limit


def test_checkpoints_change_nothing(monkeypatch):
    def narrowed():
        stage, tube = open_stage(Problem(0.9, 6), None, 70, np.zeros(1, complex), 8e-5, False)
        run = Pass(stage, tube, Budget(math.inf))
        return run.least, run.narrow()

    monkeypatch.setattr(passes, "_WHOLE_STATES", 2**28)
    least, kept = narrowed()
    monkeypatch.setattr(passes, "_WHOLE_STATES", 0)
    monkeypatch.setattr(passes, "_BLOCK_STATES", (2**10, 2**10))
    again, same = narrowed()
    assert least == again and np.array_equal(kept.boxes, same.boxes) and np.array_equal(kept.masks, same.masks)
    assert not kept.empty
