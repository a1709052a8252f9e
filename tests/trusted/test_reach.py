"""Each closed form of docs/lattice.md, "Infeasible rows", at the pattern that attains it."""

import math
from dataclasses import replace

import numpy as np
import oracles
import pytest
from oracles import limited

from opptable.trusted.limits import CostLimit
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import M_MAX, Pattern, Problem
from opptable.trusted.reach import cost_ceiling, out_of_reach

QUARTER = math.pi / 2


def fundamental(problem, angles, levels):
    pattern = Pattern(np.array(angles, float), np.array(levels))
    assert oracles.widths(problem, pattern).min() >= problem.min_pulse - 1e-12
    return oracles.fourier(problem, pattern, [1])[0].real


def ends_at(problem, m, way):
    """Whether m, with its tolerance, is the last value within reach on the way up (1) or down (-1)."""
    return [out_of_reach(replace(problem, m=m + way * past)) for past in (-1e-6, 0, 0.9e-9, 1.1e-9)] == [0, 0, 0, 1]


@pytest.mark.parametrize("width", [0, 0.05, 0.3])
@pytest.mark.parametrize("d", [1, 2, 4])
@pytest.mark.parametrize(("levels", "voltages"), [(3, ()), (5, ()), (7, (1.0, 1.7, 2.9))])
def test_the_largest_m_is_that_of_the_quickest_stairs(width, d, levels, voltages):
    problem, steps = Problem(0, d, levels, min_pulse=width, voltages=voltages), min(d, levels // 2)
    most = fundamental(problem, width * (np.arange(steps) + 0.5), range(steps + 1))
    assert ends_at(problem, most, 1) and ends_at(replace(problem, half_wave=True, unipolar=False), most, 1)


def test_a_level_that_the_minimum_pulse_leaves_no_time_for_takes_nothing_away():
    problem = Problem(0, 10, 21, min_pulse=0.3)
    assert ends_at(problem, fundamental(problem, 0.3 * (np.arange(5) + 0.5), range(6)), 1)


@pytest.mark.parametrize("width", [0.05, 0.3, 0.6])
@pytest.mark.parametrize(("levels", "voltages"), [(3, ()), (5, (1.0, 1.7))])
def test_the_least_m_is_that_of_the_cheapest_pulse(width, levels, voltages):
    problem = Problem(0, 1, levels, min_pulse=width, voltages=voltages)
    across_90 = fundamental(problem, [QUARTER - width / 2], [0, 1])
    next_to_0 = fundamental(problem, [width / 2, 1.5 * width], [0, 1, 0])
    assert ends_at(problem, across_90, -1) and not out_of_reach(replace(problem, m=0.9e-9))
    assert out_of_reach(replace(problem, m=1.1e-9))
    for d, unipolar in ((2, True), (2, False), (5, True)):
        assert ends_at(replace(problem, d=d, unipolar=unipolar), min(across_90, next_to_0), -1)
    half = replace(problem, half_wave=True)
    for d, unipolar in ((1, True), (1, False), (3, True)):
        assert ends_at(replace(half, d=d, unipolar=unipolar), fundamental(half, [0, width], [0, 1, 0]), -1)


@pytest.mark.parametrize(("d", "half_wave"), [(3, False), (2, True)])
def test_pulses_of_both_signs_reach_any_small_m(d, half_wave):
    problem = Problem(0, 3, unipolar=False, min_pulse=0.05)
    m = fundamental(problem, [0.5, 0.5 + 0.05, QUARTER - 0.0251], [0, -1, 0, 1])
    assert 0 < m < 5e-4 and not out_of_reach(replace(problem, m=m, d=d, half_wave=half_wave))


@pytest.mark.parametrize("width", [0.05, 0.3, 1.2])
def test_two_levels_have_nothing_between_the_least_notch_and_the_square_wave(width):
    problem = Problem(0, 3, 2, min_pulse=width)
    at_0 = fundamental(replace(problem, min_pulse=0), [width], [-1, 1])
    across_90 = fundamental(replace(problem, min_pulse=0), [QUARTER - width / 2], [1, -1])
    half = replace(problem, half_wave=True)
    assert ends_at(problem, max(at_0, across_90), 1)
    assert ends_at(half, fundamental(replace(half, min_pulse=0), [0, width, math.pi], [1, -1, 1, -1]), 1)
    assert not out_of_reach(replace(problem, m=M_MAX - 0.9e-9)) and out_of_reach(replace(problem, m=M_MAX - 1.1e-9))


@pytest.mark.parametrize("m", [0, 0.6, 1.2])
def test_the_ceiling_is_just_above_all_the_energy_of_two_levels_in_the_lowest_free_order(m):
    problem, energy = Problem(m, 3, 2), 2 - m * m
    assert cost_ceiling(problem) == pytest.approx(1.001 * math.pi**2 / 16 * energy / 25)
    with_limit = cost_ceiling(replace(problem, limits=limited((5, 0.2))))
    assert with_limit == pytest.approx(1.001 * math.pi**2 / 16 * (energy / 49 + 0.04 / 25))
    assert 1e-4 < cost_ceiling(replace(problem, limits=(CostLimit(RIPPLE, True, 1e-4),))) < 1.0000001e-4
