import math

import numpy as np
import oracles
import pytest
from oracles import limited

from opptable import signals
from opptable.search.cost import objective
from opptable.search.newton import newton
from opptable.search.program import Program
from opptable.trusted import exact, waveform
from opptable.trusted.interpolation import between, interpolation_error
from opptable.trusted.objective import RIPPLE, Weighted
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.salient import Salient

PROBLEMS = [
    Problem(0.5, 4, levels, unipolar, three_phase, half_wave)
    for levels, unipolar in ((2, True), (3, True), (3, False), (7, False))
    for three_phase in (True, False)
    for half_wave in (False, True)
]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_cost_equals_the_fourier_sum(problem):
    rng = np.random.default_rng(0)
    for _ in range(3):
        pattern = oracles.random_pattern(problem, rng)
        expected = oracles.fourier_cost(problem, pattern)
        assert objective(problem, pattern) == pytest.approx(expected, rel=1e-8)
        assert exact.cost(problem, pattern) == pytest.approx(expected, rel=1e-8)


def test_a_tiny_cost_keeps_its_digits():
    centres = np.linspace(0.05, 1.5, 25)
    pattern = Pattern((centres[:, None] + np.outer(np.sin(centres), [-3e-5, 3e-5])).ravel(), np.arange(51) % 2)
    problem = Problem(0.001, 50)
    assert exact.cost(problem, pattern) < 1e-9
    assert objective(problem, pattern) == pytest.approx(exact.cost(problem, pattern), rel=1e-8, abs=0)


@pytest.mark.parametrize("half_wave", [False, True])
@pytest.mark.parametrize("levels", [2, 5])
@pytest.mark.parametrize("objective", [RIPPLE, Weighted(((5, 2.0), (7, 0.5), (13, 1.0))), Salient(2.5, 130)])
def test_derivatives_equal_differences(half_wave, levels, objective):
    problem = Problem(0.5, 3, levels, half_wave=half_wave, limits=limited((5, 0.0), (7, 0.02)), objective=objective)
    rng = np.random.default_rng(1)
    pattern = oracles.random_pattern(problem, rng, 0.02)
    program, x = Program(problem, pattern.levels), pattern.angles
    multipliers = rng.normal(0, 0.01, len(program.constraints(x)[0]))

    def differences(function):
        return np.array([(function(x + step) - function(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))]).T

    def slope(y):
        return program.value_and_gradient(y)[1] - multipliers @ program.constraints(y)[1]

    assert program.value_and_gradient(x)[1] == pytest.approx(
        differences(lambda y: program.value_and_gradient(y)[0]), abs=1e-9
    )
    assert program.constraints(x)[1] == pytest.approx(differences(lambda y: program.constraints(y)[0]), abs=1e-7)
    assert program.lagrangian_hessian(x, multipliers) == pytest.approx(differences(slope), abs=1e-6)


def test_weighted_cost_equals_its_definition():
    problem = Problem(0.5, 4, objective=Weighted(((5, 2.0), (11, 0.5))))
    pattern = oracles.random_pattern(problem, np.random.default_rng(2))
    expected = math.pi**2 / 16 * np.sum((np.abs(oracles.fourier(problem, pattern, [5, 11])) * [2 / 5, 0.5 / 11]) ** 2)
    assert (objective(problem, pattern), exact.objective(problem, pattern)) == pytest.approx((expected, expected))


@pytest.mark.parametrize("problem", PROBLEMS[::3])
def test_waveform_flux_and_phasors_agree_with_an_fft(problem):
    pattern = oracles.random_pattern(problem, np.random.default_rng(3))
    theta = np.arange(2**16) * math.tau / 2**16
    samples = signals.output(problem, pattern, theta)
    spectrum = 2j * np.fft.rfft(samples) / len(theta)
    assert waveform.phasors(problem, pattern, [1, 3, 5, 7]) == pytest.approx(spectrum[[1, 3, 5, 7]], abs=5e-4)
    integral = np.cumsum(samples) * theta[1]
    assert signals.flux(problem, pattern, theta) == pytest.approx(integral - integral.mean(), abs=1e-3)
    assert signals.narrowest_pulse(problem, pattern) == pytest.approx(oracles.widths(problem, pattern).min())


@pytest.mark.parametrize(
    ("levels", "angles", "holds"),
    [
        ([0, 1, 0], [0.05 + 1e-16, 0.7], True),
        ([0, 1, 0], [0.0499, 0.7], False),
        ([0, 1, 0], [0.6, 0.6999], False),
        ([0, 1, 0], [0.6, math.pi / 2 - 0.0499], False),
        ([1, -1, 1], [0.0999, 0.7], False),
        ([1, -1, 1], [0.1 + 1e-16, 0.7], True),
    ],
)
def test_the_minimum_pulse_holds_across_both_ends(levels, angles, holds):
    pattern, count = Pattern(np.array(angles), np.array(levels)), 2 if levels[0] else 3
    m = oracles.fourier(Problem(0, 2, count), pattern, [1])[0].real
    faults = exact.faults(Problem(m, 2, count, min_pulse=0.1), pattern)
    assert faults == [] if holds else "min_pulse" in faults[0]


def test_interpolation_error_is_a_close_bound():
    problem = Problem(0, 3)
    lower, upper = (Pattern(np.array(angles), np.arange(4) % 2) for angles in ([0.3, 0.6, 0.9], [0.33, 0.55, 0.85]))
    shares = np.linspace(0, 1, 1001)
    ms = np.array([oracles.fourier(problem, between(lower, upper, share), [1])[0].real for share in shares])
    true = np.abs(ms - (ms[0] + shares * (ms[-1] - ms[0]))).max()
    assert true <= interpolation_error(Problem(ms[0], 3), lower, ms[-1], upper) <= 1.01 * true


def test_newton_converges_near_the_largest_m_where_the_cost_alone_is_not_convex():
    program = Program(Problem(1.25, 7), np.arange(8) % 2)
    start = np.array([0.08128, 0.09135, 0.13295, 0.14578, 0.17720, 0.19251, 0.21823])
    assert np.linalg.eigvalsh(program.lagrangian_hessian(start, np.zeros(9))).min() < 0
    x, multipliers = newton(program, start)
    assert np.abs(program.value_and_gradient(x)[1] - multipliers @ program.constraints(x)[1]).max() < 1e-12
