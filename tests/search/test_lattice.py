import contextlib
import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import oracles
import pytest
from oracles import limited
from scipy.optimize import fsolve

from opptable.settings import Settings
from opptable.sweep.records import to_pattern, to_result
from opptable.sweep.tasks import solve_point
from opptable.trusted import exact
from opptable.trusted.certificate import Certificate, CertificateError
from opptable.trusted.lattice import fold
from opptable.trusted.lattice.replay import REFINE, REFINE_PRICED, SPLIT, STOP, replay
from opptable.trusted.problem import M_MAX, Pattern, Problem, relative_gap
from opptable.trusted.reach import cost_ceiling, out_of_reach


def solved(problem, gap=0.01, work=1e11):
    """The pattern, its cost and its bound, after the checks that hold for every row."""
    point = solve_point(problem, Settings(gap=gap, budget=work))
    certificate = to_result(point["results"]["lattice"][0]).certificate if point["results"] else Certificate()
    assert replay(problem, certificate, work) == point["bound"]
    if not point["patterns"]:
        return None, math.nan, point["bound"]
    pattern = to_pattern(point["patterns"][0])
    assert abs(oracles.fourier(problem, pattern, [1])[0] - problem.m) < 1e-9
    assert oracles.widths(problem, pattern).min() >= problem.min_pulse
    return pattern, exact.cost(problem, pattern), point["bound"]


def small_problems():
    rng = np.random.default_rng(0)
    for levels, unipolar in ((2, True), (3, True), (3, False), (5, True), (7, False)):
        for three_phase in (True, False):
            for d, width in ((1, 0), (2, 0.1), (3, 0), (3, 0.2)):
                top = M_MAX * min(1, d / (levels // 2)) * 0.9
                yield Problem(round(rng.uniform(0.15, top), 3), d, levels, unipolar, three_phase, min_pulse=width)
    yield Problem(
        0.8,
        3,
        limits=limited((5, 0.02)),
    )
    yield Problem(0.6, 3, three_phase=False, limits=limited((3, 0.005), (7, 0.1)))


@pytest.mark.parametrize("problem", list(small_problems()))
def test_bound_and_pattern_against_a_dense_scan(problem):
    _, cost, bound = solved(problem)
    assert 0.99 * cost <= bound <= cost <= oracles.dense_scan(problem, 90) * (1 + 1e-9)


def certificates_with_a_high_ceiling():
    """The prover's ceiling is a feasible cost, which would hide a bound that is too high. These have no such cap."""
    rng = np.random.default_rng(1)
    half_waves = [
        Problem(0.62, 2, half_wave=True),
        Problem(0.8, 1, 2, half_wave=True),
        Problem(0.5, 2, 3, False, False, True),
    ]
    for problem in [*list(small_problems())[::3], *half_waves]:
        cost = solved(problem)[1]
        count, timed = len(problem.orders), bool(problem.min_pulse)

        def stage(cells, timed=False, count=count, cost=cost):
            return Certificate.of([REFINE, cells, timed], [1.3 * cost, *rng.normal(0, 0.002, count), *[0] * count])

        finer = [stage(80, timed), stage(160, timed), Certificate.of([STOP])]
        yield problem, cost, Certificate.join([stage(20), stage(40), *finer])


def test_bounds_hold_under_any_ceiling_and_fail_without_the_rounding_loss(monkeypatch):
    cases = list(certificates_with_a_high_ceiling())
    assert all(replay(problem, certificate) <= cost for problem, cost, certificate in cases)
    for key, value in fold._FOLDS.items():
        monkeypatch.setitem(fold._FOLDS, key, replace(value, variance=Fraction(0)))
    assert any(replay(problem, certificate) > cost for problem, cost, certificate in cases)


@pytest.mark.parametrize("problem", [Problem(0.9, 3), Problem(0.62, 2, half_wave=True)])
def test_no_split_loses_the_optimum(problem):
    cost = solved(problem)[1]
    places = [(node, axis, value) for node in (0, 25) for axis in (0, 1) for value in range(-150, 150, 7)]
    places += [(0, axis, 0) for axis in (2, 3, 4)] * problem.half_wave
    bounds = {
        replay(problem, Certificate.of([REFINE, 60, 0, SPLIT, *place, STOP, STOP], [1.5 * cost, 0, 0]))
        for place in places
    }
    assert 0 < min(bounds) <= max(bounds) <= cost


@pytest.mark.parametrize(
    "problem",
    [Problem(0.149, 3, 2, half_wave=True, min_pulse=0.05), Problem(0.753, 4, half_wave=True, min_pulse=0.049)],
)
def test_pulses_across_half_wave_seams_enter_the_bound_and_no_such_split_loses_the_optimum(problem):
    _, cost, bound = solved(problem, gap=0.02)
    assert bound >= 0.98 * cost
    for track, value in itertools.product(range(3), (-1, 0, 1, 3, 6, 30)):
        finer = [REFINE, 240, 1, STOP]
        steps = [REFINE, 60, 0, REFINE, 120, 1, SPLIT, 0, 5 + track, value, *finer, *finer]
        with contextlib.suppress(CertificateError):  # a half may be empty
            assert 0 < replay(problem, Certificate.of(steps, [1.1 * cost, 0, 0] * 4)) <= cost
        assert 0 < replay(problem, Certificate.of([*steps[:10], STOP, STOP], [1.1 * cost, 0, 0] * 2)) <= cost


@pytest.mark.parametrize(
    ("levels", "unipolar", "d", "m", "known"),
    [
        (3, True, 3, 0.55, 3.2194128e-04),
        (3, True, 5, 0.9, 1.0045283e-04),
        (3, True, 8, 1.15, 2.2975627e-05),
        (3, True, 12, 0.55, 1.4443337e-05),
        (3, True, 20, 0.3, 8.9611167e-06),
        (3, True, 50, 0.9, 1.2421338e-06),
        (3, False, 3, 0.55, 1.7878389e-04),
        (3, False, 8, 0.45, 4.6858472e-05),
        (5, True, 10, 0.7, 4.7468303e-06),
    ],
)
def test_known_patterns_are_matched(levels, unipolar, d, m, known):
    _, cost, bound = solved(Problem(m, d, levels, unipolar))
    assert 0.99 * cost <= bound <= known and cost <= known * 1.002


@pytest.mark.parametrize("levels", [2, 3, 5])
@pytest.mark.parametrize("three_phase", [True, False])
@pytest.mark.parametrize("m", [0, 0.001, 1.27, M_MAX])
def test_the_ends_of_the_range(levels, three_phase, m):
    assert relative_gap(*solved(Problem(m, 3, levels, three_phase=three_phase))[1:]) <= 0.01


@pytest.mark.parametrize("gap", [1e-3, 1e-5])
def test_a_tight_gap(gap):
    assert 0 <= relative_gap(*solved(Problem(0.9, 8), gap=gap)[1:]) <= gap


def test_an_ended_budget_leaves_a_pattern_and_a_valid_bound():
    _, cost, bound = solved(Problem(0.9, 12), work=1.3e8)
    assert 0 < bound < 0.99 * cost and bound <= 1.8616602e-05


def test_the_minimum_pulse_enters_the_bound():
    free = solved(Problem(0.08, 5))[1]
    _, cost, bound = solved(Problem(0.08, 5, min_pulse=math.radians(1.8)))
    assert bound >= 0.99 * cost > 1.45 * free


def test_pulses_are_dropped_where_that_is_better():
    pattern, cost, bound = solved(Problem(0.05, 12, min_pulse=math.radians(3)))
    assert len(pattern.angles) < 12 and bound >= 0.99 * cost


@pytest.mark.parametrize("levels", [2, 3, 5])
@pytest.mark.parametrize("half_wave", [False, True])
@pytest.mark.parametrize("unipolar", [False, True])
def test_no_random_pattern_is_called_out_of_reach_or_above_the_ceiling(levels, half_wave, unipolar):
    rng = np.random.default_rng(2)
    for d in (1, 2, 3) * 70:
        kind = Problem(0, d, levels, unipolar)
        pattern = oracles.random_pattern(kind, rng)
        m, fifth = oracles.fourier(kind, pattern, [1, 5]).real
        width = oracles.widths(kind, pattern).min()
        problem = replace(
            kind,
            m=abs(m),
            min_pulse=width,
            half_wave=half_wave,
            limits=limited(
                (5, abs(fifth)),
            ),
        )
        assert not out_of_reach(problem) and exact.cost(kind, pattern) < cost_ceiling(problem)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(0.7, 1, 5),
        Problem(0.001, 2, 3, False, min_pulse=0.05),
        Problem(M_MAX, 3, min_pulse=0.01),
        Problem(1e-4, 4, min_pulse=0.03),
        Problem(1.273, 3, 2, min_pulse=0.05),
    ],
)
def test_unreachable_fundamentals_are_proved_so(problem):
    assert out_of_reach(problem) and oracles.dense_scan(replace(problem, d=min(problem.d, 3)), 60) == math.inf


@pytest.mark.parametrize("m", [0.5, 0.7, 1.0, 1.2])
def test_elimination_of_the_5th_and_7th_against_root_finding(m):
    problem, signs = Problem(m, 3, limits=limited((5, 0.0), (7, 0.0))), np.array([1, -1, 1])
    roots, rng = [], np.random.default_rng(3)
    for _ in range(300):
        start = np.sort(rng.uniform(0, math.pi / 2, 3))
        x, info, *_ = fsolve(
            lambda x: np.cos(np.outer([1, 5, 7], x)) @ signs - [m * math.pi / 4, 0, 0],
            start,
            full_output=True,
            xtol=1e-13,
        )
        if np.abs(info["fvec"]).max() < 1e-10 and np.all(np.diff(x, prepend=0, append=math.pi / 2) > 0):
            roots.append(Pattern(x, np.arange(4) % 2))
    pattern, cost, bound = solved(problem)
    if roots:
        assert pattern.angles == pytest.approx(
            min(roots, key=lambda root: oracles.fourier_cost(problem, root, 999)).angles
        )
        assert np.abs(oracles.fourier(problem, pattern, [5, 7])).max() < 1e-9 and bound >= 0.99 * cost
    else:
        assert m == 1.2 and pattern is None and bound >= cost_ceiling(problem)


def test_the_published_case_of_opp_pop():
    problem = Problem(
        0.9,
        8,
        5,
        three_phase=False,
        min_pulse=math.radians(1.8),
        limits=limited((3, 0.01)),
    )
    _, cost, bound = solved(problem, gap=0.002)
    assert 0.011579 <= 4 / math.pi * math.sqrt(bound) <= 4 / math.pi * math.sqrt(cost) <= 0.0116004


def test_half_wave_symmetry_halves_the_cost_at_the_known_point():
    _, cost, bound = solved(Problem(0.62, 3, half_wave=True))
    assert cost == pytest.approx(8.9223e-5, rel=1e-4) and bound >= 0.99 * cost
    assert solved(Problem(0.62, 3))[2] > cost  # so the quarter-wave bound could not stand in


@pytest.mark.parametrize(
    "problem", [Problem(1.1, 4), Problem(0.5, 2, 2), Problem(0.4, 3, 3, False), Problem(0.8, 3, 5, three_phase=False)]
)
def test_half_wave_is_never_worse(problem):
    _, cost, bound = solved(replace(problem, half_wave=True))
    assert 0.99 * cost <= bound <= cost <= solved(problem)[1] * (1 + 1e-9)


@pytest.mark.parametrize(
    ("integers", "reals"),
    [
        ([REFINE, 2**20, 0, STOP], [1.0, 0, 0]),
        ([REFINE, 2**40, 0, STOP], [1e-3, 0, 0]),
        ([REFINE, 20, 1, STOP], [1e-3, 0, 0]),
        ([REFINE, 20, 0, STOP], [math.nan, 0, 0]),
        ([REFINE, 20, 0, STOP], [1e-3, 0, 0.1]),
        ([REFINE_PRICED, 20, 0, 0, 1, STOP], [1e-3, 0, 0, -1e-4]),
        ([REFINE_PRICED, 20, 0, 0, 1, STOP], [1e-3, 0, 0, 0]),
        ([REFINE_PRICED, 20, 0, 0, 0, STOP], [1e-3, 0, 0, 1e-4]),
        ([REFINE_PRICED, 20, 0, 0, 2**30, STOP], [1e-3, 0, 0, 1e-4]),
        ([REFINE_PRICED, 20, 0, 0, 1, STOP], [1e-3, 0, 0]),
        ([SPLIT, 20, 0, STOP], [1e-3, 0, 0]),
        ([REFINE, 20, 0], [1e-3, 0, 0]),
        ([REFINE, 20, 0, STOP, STOP], [1e-3, 0, 0]),
        ([REFINE, 20, 0, REFINE, 30, 0, STOP], [1e-3, 0, 0] * 2),
        ([REFINE, 20, 0, SPLIT, 5, 0, 0, STOP], [1e-3, 0, 0]),
        ([REFINE, 20, 0, SPLIT, 5, 2, 0, STOP, STOP], [1e-3, 0, 0]),
        ([REFINE, 4000, 0, STOP], [1e-6, 0, 0]),
    ],
)
def test_malformed_and_greedy_certificates_are_refused(integers, reals):
    with pytest.raises(CertificateError):
        replay(Problem(0.9, 3), Certificate.of(integers, reals), work=1e8)
