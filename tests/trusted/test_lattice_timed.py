"""The programme with a minimum pulse, against the enumeration of all grid patterns that keep it."""

import math

import numpy as np
import pytest
from grid_patterns import least_grid_costs

from opptable.trusted.lattice.ends import timing_of
from opptable.trusted.lattice.fold import closed_fold, fold_of
from opptable.trusted.lattice.passes import Budget, Pass, open_stage
from opptable.trusted.lattice.tube import NEVER
from opptable.trusted.problem import Problem

NO_SHIFT = np.zeros(1, complex)


def least_path_cost(problem, cells, timed):
    stage, tube = open_stage(problem, None, cells, NO_SHIFT, 0.03, timed)
    return Pass(stage, tube, Budget(math.inf)).least / stage.scale


@pytest.mark.parametrize(("three_phase", "cells"), [(True, 6), (False, 18)])
@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize("degrees", [10, 20])
def test_the_timed_kernel_finds_the_best_grid_pattern_with_wide_pulses(three_phase, cells, levels, degrees):
    raised = 0
    for m in (0.2, 0.6, 1.15):
        problem = Problem(m, 3, levels, three_phase=three_phase, min_pulse=math.radians(degrees))
        expected = min(least_grid_costs(problem, cells, NO_SHIFT))
        assert least_path_cost(problem, cells, timed=True) == pytest.approx(expected, rel=1e-3)
        raised += expected > 1.01 * least_path_cost(problem, cells, timed=False)
    assert raised


@pytest.mark.parametrize(
    ("problem", "stair", "pairs", "clearances"),
    [
        (Problem(0, 3), 7, [[1, 2], [0, 1]], [[3, 0, 0], [0, 0, 3]]),
        (Problem(0, 3, 2), 7, [[1, 2], [0, 1]], [[3, 0, 0], [0, 0, 7]]),
        (Problem(0, 3, 3, False, False), 6, [[-1, -1]] * 2, [[3, 0, 0], [3, 0, 0]]),
        (Problem(0, 3, half_wave=True), 7, [[-1, -1]] * 2, [[1, 0, 7], [5, 0, 3]]),
        (Problem(0, 3, 5, half_wave=True), 6, [[-1, -1]] * 2, [[1, 0, 7], [4, 0, 3]]),
        (Problem(0, 3, 2, three_phase=False, half_wave=True), 7, [[-1, -1]] * 2, [[1, 0, 0], [3, 0, 0]]),
    ],
)
def test_the_distances_of_the_manual_for_a_pulse_of_seven_cells(problem, stair, pairs, clearances):
    timing = timing_of(problem, closed_fold(problem), 7, np.array([*[(0, 1)] * 3, (1, 3), (0, 2), (9, NEVER)]))
    assert (timing.pulse, timing.stair, timing.pairs.tolist()) == (7, stair, pairs)
    assert timing.clearances.tolist() == clearances


def test_with_open_ends_a_pulse_keeps_a_cell_less_across_every_seam():
    problem = Problem(0, 3, half_wave=True)
    timing = timing_of(problem, fold_of(problem), 7, np.array([*[(0, 1)] * 3, (1, 3), (0, 2), (9, NEVER)]))
    assert timing.clearances.tolist() == [[1, 0, 7], [4, 0, 3]]


def test_a_pulse_too_long_for_a_label_is_shortened():
    assert timing_of(Problem(0, 3), fold_of(Problem(0, 3)), 600, np.zeros((6, 2), int)).pulse == 511
