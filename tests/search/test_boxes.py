"""The prover on boxes, against the lattice, dense scans, and roots that were found in other ways."""

import math
from dataclasses import replace

import numpy as np
import oracles
import pytest
from oracles import limited

from opptable.config.load import parse_config
from opptable.provers import PROVERS
from opptable.search.boxes import run
from opptable.search.boxes.strategy import prove
from opptable.search.elimination import eliminate
from opptable.search.pool import Pool
from opptable.settings import Settings
from opptable.sweep.retries import search
from opptable.trusted import exact
from opptable.trusted.boxes.kinds import THIN
from opptable.trusted.certificate import Certificate, CertificateError
from opptable.trusted.objective import Weighted, load_orders
from opptable.trusted.problem import Problem
from opptable.trusted.reach import cost_ceiling

FILTER = Weighted(tuple((n, 1 / abs(1 - (n / 9.6) ** 2)) for n in load_orders(True, 99)))


def replayed(problem, result, work=1e11):
    return PROVERS["boxes"].replay(problem, result.values, result.certificate, work)["bound"]


def solved(problem, **settings):
    """The objective (NaN without a pattern) and the result, which the checker confirms."""
    attempt = search(problem, Settings(("boxes",), **settings))
    (result,) = attempt.results["boxes"]
    assert replayed(problem, result, attempt.settings.budget) == result.values["bound"]
    return exact.objective(problem, attempt.pool.best.pattern) if attempt.pool.best else math.nan, result


def elimination(m, d, levels=3):
    return Problem(m, d, levels, limits=limited(*((n, 0.0) for n in load_orders(True, 99)[: d - 1])))


def random_problems():
    rng = np.random.default_rng(0)
    for _ in range(24):
        half_wave, (levels, unipolar) = (
            rng.random() < 0.3,
            [(2, True), (3, True), (3, False), (5, True)][rng.integers(4)],
        )
        limits = ((5, float(rng.choice([0, 0.05]))),) if rng.random() < 0.3 else ()
        d, width = int(rng.integers(2, 3 if half_wave else 5)), float(rng.choice([0, 0.08]))
        yield Problem(
            round(rng.uniform(0.2, 1.1), 3),
            d,
            levels,
            unipolar,
            bool(rng.random() < 0.7),
            bool(half_wave),
            width,
            limited(*limits),
        )


@pytest.mark.parametrize("problem", list(random_problems()))
def test_each_provers_bound_lies_below_the_others_pattern(problem):
    (cost, result), lattice = solved(problem), search(problem, Settings(budget=2e9))
    if math.isnan(cost):
        assert lattice.pool.best is None and result.values["bound"] >= cost_ceiling(problem)
    else:
        assert 0.99 * cost <= result.values["bound"] <= lattice.pool.value and lattice.bound <= cost


@pytest.mark.parametrize(
    "problem",
    [
        Problem(0.9, 3, objective=FILTER),
        Problem(0.3, 3, 2, min_pulse=0.15, objective=FILTER),
        Problem(0.7, 3, 7, False, voltages=(1.0, 1.7, 2.9)),
        Problem(
            0.6,
            3,
            5,
            limits=limited((7, 0.01)),
            objective=FILTER,
        ),
    ],
)
def test_weights_and_unequal_levels_against_a_dense_scan(problem):
    cost, result = solved(problem)
    assert 0.99 * cost <= result.values["bound"] <= cost <= oracles.dense_scan(problem, 90) * (1 + 1e-9)


@pytest.mark.parametrize(
    "problem",
    [
        Problem(1.05, 5, objective=FILTER),
        Problem(0.5, 2, half_wave=True, objective=FILTER),
        elimination(0.8, 4),
        Problem(0.1, 3, min_pulse=0.08),
    ],
)
def test_a_goal_just_above_a_known_pattern_is_never_proved(problem):
    cost, result = solved(problem)
    result = replace(result, values={"solutions": -1})
    assert replayed(problem, replace(result, certificate=Certificate.of([499, 1, 0, 0], [cost * 0.999]))) > 0
    with pytest.raises(CertificateError):
        replayed(problem, replace(result, certificate=Certificate.of([499, 1, 0, 0], [cost * 1.001])), 1e9)


@pytest.mark.parametrize(
    ("levels", "d", "m", "solutions", "least"),
    [
        (3, 5, 0.8, 3, 1.1450697e-04),
        (3, 7, 0.3, 2, 1.0790117e-04),
        (3, 9, 0.8, 7, 3.7211856e-05),
        (2, 5, 0.8, 4, 6.1812753e-04),
        (2, 7, 0.8, 4, 3.1580531e-04),
    ],
)
def test_all_solutions_of_an_elimination_are_counted(levels, d, m, solutions, least):
    cost, result = solved(elimination(m, d, levels))
    assert result.values["solutions"] == solutions and cost == pytest.approx(least, rel=1e-7)
    assert cost * (1 - 1e-8) < result.values["bound"] < cost


def as_configured(text):
    """The one row of a config, with the methods that it gets by default."""
    sweep = parse_config(text, "config.yaml")
    return search(sweep.problem_at(sweep.d[0], 0), sweep.settings)


def test_an_elimination_of_eight_angles_is_proved_at_small_m():
    attempt = as_configured(
        "m: 0.01\nd: 8\nlevels: 2\nharmonic_limits: {5: 0, 7: 0, 11: 0, 13: 0, 17: 0, 19: 0, 23: 0}"
    )
    assert list(attempt.results) == ["boxes"] and attempt.results["boxes"][0].values["solutions"] == 8
    assert 2.2248e-7 < attempt.bound < attempt.pool.value < 2.2249e-7


@pytest.mark.parametrize(("levels", "d"), [(3, 6), (2, 4)])
def test_an_elimination_is_proved_at_a_thousandth(levels, d):
    cost, result = solved(elimination(0.001, d, levels), budget=3e9)
    assert result.values["solutions"] == 4 and cost * (1 - 1e-4) < result.values["bound"] < cost


@pytest.mark.parametrize(
    "problem",
    [
        elimination(0.03, 5, 2),
        elimination(0.08, 5),
        replace(elimination(0.03, 4), unipolar=False),
        replace(elimination(0.03, 4, 2), min_pulse=0.006),
        replace(elimination(0.08, 4), limits=(*elimination(0.08, 4).limits, *limited((13, 0.07)))),
    ],
)
def test_thin_boxes_and_plain_ones_count_the_same_solutions(problem):
    (thin, certificate), (plain, _) = (prove(Pool(problem), 0.01, 1e10, thin=thin) for thin in (True, False))
    assert certificate.integers[0] == THIN and thin.solutions == plain.solutions > 0
    assert thin.bound == pytest.approx(plain.bound, rel=1e-6)


@pytest.mark.parametrize(("limits", "least"), [("harmonic_limits: {5: 0.1}", 4.67051e-3), ("", 3.02719e-3)])
def test_wide_pulses_take_little_work(limits, least):
    attempt = as_configured(f"m: 0.31\nd: 3\nlevels: 2\nsymmetry: half-wave\nmin_pulse: 14 deg\nbudget: 1e9\n{limits}")
    assert list(attempt.results) == ["boxes"] and attempt.is_settled
    assert attempt.pool.value == pytest.approx(least, rel=1e-5)
    assert replayed(attempt.problem, attempt.results["boxes"][0], 1e9) == attempt.bound


def test_the_share_of_boxes_done_rises_to_one(monkeypatch):
    shares = []
    monkeypatch.setattr(run, "note_share", shares.append)
    prove(Pool(elimination(0.02, 6, 2)), 0.01, 1e10, thin=True)
    assert np.diff(shares).min() > -1e-12 and shares[0] < 0.1 and shares[-1] == 1
    assert any(0.1 < share < 0.9 for share in shares)


def test_a_minimum_pulse_takes_solutions_away():
    problem = elimination(0.8, 5)
    widths = sorted(
        oracles.widths(problem, each.pattern).min() for each in search(problem, Settings(("boxes",))).pool.candidates
    )
    assert [solved(replace(problem, min_pulse=width * 1.001))[1].values["solutions"] for width in widths] == [2, 1, 0]


def test_a_root_that_is_dropped_or_listed_twice_is_refused():
    problem = elimination(0.8, 5)
    _, result = solved(problem)
    integers, reals = result.certificate.integers.tolist(), result.certificate.reals.tolist()
    dropped = Certificate.of([*integers[:2], 2, *integers[3:-6]], reals[:-6])
    doubled = Certificate.of([*integers[:2], 4, *integers[3:], *integers[-6:]], reals + reals[-6:])
    for solutions, certificate in ((2, dropped), (4, doubled), (4, result.certificate)):
        with pytest.raises(CertificateError):
            replayed(problem, replace(result, values={"solutions": solutions}, certificate=certificate), 1e9)


def test_the_boxes_find_the_best_pattern_from_one_poor_start():
    problem = Problem(1.05, 7, objective=FILTER)
    assert solved(problem, starts=1)[0] <= search(problem, Settings((), starts=60)).pool.value * (1 + 1e-9)


def test_an_ended_budget_leaves_a_valid_bound():
    problem = Problem(0.9, 8)
    cost, result = solved(problem, budget=1.5e9)
    assert 0.03 * cost < result.values["bound"] < 0.98 * 3.8674661e-05


@pytest.mark.parametrize(("levels", "d", "m"), [(3, 13, 0.8), (2, 15, 0.5)])
def test_continuation_finds_an_elimination_beyond_the_reach_of_random_starts(levels, d, m):
    pool = Pool(problem := elimination(m, d, levels))
    eliminate(pool, np.random.default_rng(0))
    assert np.abs(oracles.fourier(problem, pool.best.pattern, problem.orders) - m * (np.arange(d) == 0)).max() < 1e-9


def test_provers_hand_over_until_one_is_through():
    both = Settings(("boxes", "lattice"), hand_over=True)
    assert list(search(elimination(0.8, 5), both).results) == ["boxes"]
    assert list(
        search(
            Problem(
                0.8,
                12,
                limits=limited((5, 0.01)),
            ),
            both,
        ).results
    ) == ["lattice"]
    stalling = search(
        Problem(
            0.9,
            7,
            5,
            False,
            limits=limited((5, 0.1)),
        ),
        replace(both, budget=1.2e9),
    )
    assert stalling.is_settled and stalling.results["boxes"][0].values["bound"] < stalling.bound
    assert len(search(elimination(0.8, 3), replace(both, hand_over=False)).results) == 2
