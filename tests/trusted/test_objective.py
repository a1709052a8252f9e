"""Each objective's value and inequalities, against Fourier sums and integrals over time."""

import cmath
import math
from dataclasses import replace

import numpy as np
import oracles
import pytest
from flint import arb
from scipy.optimize import linprog

from opptable.trusted import exact
from opptable.trusted.limits import CostLimit, HarmonicLimit
from opptable.trusted.objective import RIPPLE, Weighted, load_orders
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.salient import Salient

WEIGHTED = Weighted(((5, 3.0), (7, 0.5), (13, 1.0), (19, 2.0)))
PROBLEMS = [
    Problem(0, 2 if half_wave else 4, levels, False, three_phase, half_wave, objective=objective)
    for objective in (RIPPLE, WEIGHTED, Salient(2.5, 130), Salient(0.6, 20), Salient(1, 70))
    for levels, half_wave in ((2, False), (5, False), (3, True))
    for three_phase in ((True,) if isinstance(objective, Salient) else (True, False))
]


def drawn(problem):
    return oracles.phase_zero_pattern(problem, np.random.default_rng(problem.levels))


def test_the_orders_of_a_load():
    assert (load_orders(True, 13), load_orders(False, 10)) == ([5, 7, 11, 13], [3, 5, 7, 9])


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_value(problem):
    pattern = drawn(problem)
    tolerance = 1e-6 if isinstance(problem.objective, Salient) else 1e-9
    assert exact.objective(problem, pattern) == pytest.approx(oracles.objective_of(problem, pattern), rel=tolerance)
    assert exact.cost(problem, pattern) == pytest.approx(oracles.fourier_cost(problem, pattern), rel=1e-9)
    other = replace(problem, objective=Salient(3, 10) if isinstance(problem.objective, Salient) else problem.objective)
    assert exact.objectives([problem, other], pattern) == [exact.objective(each, pattern) for each in (problem, other)]


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("highest", [13, 37])
def test_the_terms_are_all_of_the_value_up_to_their_order_and_no_more(problem, highest):
    pattern, objective = drawn(problem), problem.objective
    total = 0.0
    for order, weight, mix in objective.terms(highest, problem.three_phase, problem.half_wave):
        own, lower = oracles.fourier(problem, pattern, [order, order - 2])
        total += abs(math.pi / 4 * weight * (own + mix * lower) / order) ** 2
    if isinstance(objective, Salient):
        expected = oracles.salient_by_harmonics(problem, pattern, objective, highest)
    elif isinstance(objective, Weighted):
        kept = Weighted(tuple(pair for pair in objective.weights if pair[0] <= highest))
        expected = oracles.objective_of(replace(problem, objective=kept), pattern)
    else:
        expected = oracles.fourier_cost(problem, pattern, highest + 1)
    assert total == pytest.approx(expected, rel=1e-11)


def test_a_salient_weight_leaves_room_for_the_rounding_of_its_mix():
    for term, exact_weight in zip(Salient(2, 0).terms(7, True, True), (0.5**0.5, 0.125**0.5), strict=True):
        assert exact_weight * (1 - 1e-13) < term.weight < exact_weight * (1 - 5e-15)


@pytest.mark.parametrize("saliency", [0.4, 2.5])
@pytest.mark.parametrize("degrees", [0, 25, 90, 130])
def test_the_form_weighs_a_ripple_as_the_rotor_does(saliency, degrees):
    """B = (1 - 1 / saliency^2) exp(2j angle) / 2, and the d axis lies 90 deg and the voltage angle behind theta."""
    mean, swing = map(complex, Salient(saliency, degrees).form(True))
    for ripple, theta in np.random.default_rng(0).normal(size=(5, 2, 2)) @ [1, 1j]:
        seen = ripple * cmath.exp(-1j * (theta.real - math.pi / 2 - math.radians(degrees)))
        weighed = mean.real * abs(ripple) ** 2 - (swing * ripple**2 * cmath.exp(-2j * theta.real)).real
        assert weighed == pytest.approx(seen.real**2 + (seen.imag / saliency) ** 2)
    assert tuple(map(complex, Salient(saliency, degrees).form(False))) == pytest.approx((mean, swing.real))
    assert tuple(map(complex, RIPPLE.form(True))) == (1, 0) and WEIGHTED.form(True) is None


@pytest.mark.parametrize("degrees", [-170, -90, -89.5, -0.5, 0, 0.5, 60, 90, 90.5, 179.5, 180, 300])
def test_a_folded_angle_has_the_same_value_for_the_same_pattern_or_its_mirror_image(degrees):
    problem = Problem(0, 2, 3, False, half_wave=True, objective=Salient(2.5, degrees))
    pattern, (folded, mirrored) = drawn(problem), problem.objective.folded()
    twin = Pattern(math.pi - pattern.angles[::-1], pattern.levels[::-1]) if mirrored else pattern
    assert 0 <= folded.degrees <= 90 and problem.folded() == replace(problem, objective=folded)
    assert exact.objective(problem.folded(), twin) == pytest.approx(exact.objective(problem, pattern), rel=1e-12)
    assert RIPPLE.folded() == (RIPPLE, False)


def most_by_linear_programme(gains, energy, limits):
    """Of sum gain x over squared amplitudes x, by order."""
    bounds = [(0, limits[order] ** 2 if order in limits else None) for order in gains]
    return -linprog(-np.array([*gains.values()]), np.ones((1, len(gains))), [energy], bounds=bounds).fun


@pytest.mark.parametrize("three_phase", [True, False])
@pytest.mark.parametrize("limited_count", [0, 1, 2, 5])
@pytest.mark.parametrize("amplitude", [0.0, 0.3])
def test_no_spectrum_is_above_the_ceiling_and_one_comes_as_near_as_the_limits_allow(
    three_phase, limited_count, amplitude
):
    orders = oracles.harmonics(Problem(0, 1, three_phase=three_phase), 60).tolist()
    limits = dict.fromkeys([*orders[:limited_count], 49], amplitude)
    most = most_by_linear_programme({order: order**-2.0 for order in orders}, 1.3, limits)
    counted_twice = limited_count * amplitude**2 / orders[limited_count] ** 2
    assert float(RIPPLE.ceiling(arb(1.3), limits, three_phase)) == pytest.approx(most + counted_twice)
    for saliency, strongest in ((0.5, 4), (2, 1)) if three_phase else ():
        found = Salient(saliency, 40).ceiling(arb(1.3), limits, True)
        assert float(found) == pytest.approx(strongest * (most + counted_twice))


def test_the_weighted_ceiling_is_reached_by_one_harmonic():
    assert float(Weighted(((7, 3.0),)).ceiling(arb(1.3), {}, True)) == pytest.approx(1.3 * (3 / 7) ** 2)
    gains = {order: (weight / order) ** 2 for order, weight in WEIGHTED.weights}
    assert (
        most_by_linear_programme(gains, 1.3, {}) <= WEIGHTED.ceiling(arb(1.3), {}, True) <= 1.31 * sum(gains.values())
    )


def test_the_levers_are_the_norms_of_the_weights():
    assert float(RIPPLE.lever()) ** 2 == pytest.approx(np.sum(np.arange(3.0, 2e6, 2) ** -2), rel=1e-5)
    assert float(WEIGHTED.lever()) == pytest.approx(math.hypot(3 / 5, 0.5 / 7, 1 / 13, 2 / 19))
    assert [float(Salient(each, 10).lever() / RIPPLE.lever()) for each in (0.5, 2)] == pytest.approx([2, 1])


@pytest.mark.parametrize("shift", [1e-4, -1e-4])
def test_the_range_near_a_pattern_is_reached_where_its_one_harmonic_is_steepest(shift):
    problem, angle = Problem(0, 1, objective=Weighted(((5, 3.0),))), math.pi / 10 - 0.002
    centre, moved = (Pattern(np.array([each]), np.array([0, 1])) for each in (angle, angle + shift))
    edges, true = exact.edges_of(problem, centre), oracles.objective_of(problem, moved)
    least, highest = map(float, problem.objective.range_near(edges, True, arb(abs(shift))))
    assert least <= true <= highest and min(true - least, highest - true) < 1e-4 * (highest - least)
    assert float(problem.objective.range_near(edges, True, arb(0.01))[0]) < 1e-20
    assert float(CostLimit(problem.objective, True, 1e-7).excess(edges, arb(abs(shift)))) == pytest.approx(
        highest - 1e-7
    )
    amplitude = abs(oracles.fourier(problem, moved, [5])[0])
    excess = float(HarmonicLimit(5, amplitude).excess(edges, arb(abs(shift))))
    assert 0 <= excess == pytest.approx(4 / math.pi * (shift + abs(shift)), abs=2e-8)
