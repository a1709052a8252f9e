"""The dynamic programmes against the enumeration of all grid patterns."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from grid_patterns import least_grid_costs
from oracles import limited

from opptable.trusted.lattice import passes
from opptable.trusted.lattice.passes import Budget, Pass, Pricing, open_stage
from opptable.trusted.lattice.reference import Reference
from opptable.trusted.problem import Problem


def least_grid_cost(problem, cells, shifts):
    return min(least_grid_costs(problem, cells, shifts))


def least_path_cost(problem, cells, shifts, wide=False):
    stage, tube = open_stage(
        problem, None, cells, np.array(shifts, complex), 0.03, False, wide, None, problem.half_wave
    )
    return Pass(stage, tube, Budget(math.inf)).least / stage.scale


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
