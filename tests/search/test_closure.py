"""SAGE on the lattice's boxes, against Fourier sums, dense scans and altered certificates."""

import functools
import itertools
import math
from dataclasses import replace

import numpy as np
import oracles
import pytest
from flint import arb
from oracles import limited
from scipy.optimize import brentq

from opptable.provers import PROVERS
from opptable.provers.outcome import Outcome
from opptable.search.closure import confine
from opptable.search.closure.model import Model
from opptable.search.closure.solved import solved
from opptable.search.closure.weights import in_closed_form
from opptable.search.lattice import branch_and_bound
from opptable.search.polish import polish
from opptable.settings import Settings
from opptable.sweep.point import search_once
from opptable.sweep.retries import search
from opptable.trusted import exact
from opptable.trusted.certificate import Certificate, CertificateError, Reader
from opptable.trusted.closure import replay as closure_replay
from opptable.trusted.closure.cubic import lagrangian
from opptable.trusted.closure.offsets import Offsets
from opptable.trusted.closure.sage import box_bound
from opptable.trusted.closure.windows import Box
from opptable.trusted.lattice import replay as lattice
from opptable.trusted.numeric import rigorous
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.salient import Salient

CLOSING = Settings(("lattice", "sage"), gap=1e-8)


def replay(problem, k, certificate, work=math.inf):
    return closure_replay.taylor_value(problem, k, closure_replay.replay(problem, certificate, work))


@functools.cache
def closed(problem, settings=CLOSING):
    """The attempt, its cost, and SAGE's results, each of which the checker confirms."""
    attempt = search(problem, settings)
    for result in attempt.results["sage"]:
        if result.values["outcome"]:
            proved = PROVERS["sage"].replay(problem, result.values, result.certificate, settings.budget)
            assert proved == {name: result.values[name] for name in ("value", "closure_bound")}
    for own in attempt.results.get("lattice", ()):
        assert lattice.replay(problem, own.certificate) == own.values["bound"]
    return attempt, exact.cost(problem, attempt.pool.best.pattern), attempt.results["sage"]


def box_round(pattern, reach):
    return Box(pattern.levels, *([arb(angle + side * reach) for angle in pattern.angles] for side in (-1, 1)))


@rigorous
def cubic_round(problem, centre, reach, prices, penalties):
    return lagrangian(Offsets(problem, box_round(centre, reach), centre.angles), prices, penalties)


def mean_square(problem, pattern):
    return oracles.fourier(problem, pattern, [1])[0].real ** 2 / 2 + 8 / math.pi**2 * oracles.fourier_cost(
        problem, pattern, 4001
    )


@pytest.mark.parametrize("three_phase", [True, False])
@pytest.mark.parametrize(("levels", "unipolar"), [(2, True), (3, True), (5, False)])
def test_the_cubic_lies_below_the_lagrangian_across_breaks_and_close_to_it(levels, unipolar, three_phase):
    rng, closest = np.random.default_rng(0), []
    for reach in (0.003, 0.03, 0.2) * 4:
        kind = Problem(rng.uniform(0.2, 1), 3, levels, unipolar, three_phase)
        centre = oracles.random_pattern(kind, rng)
        if reach > 0.01:  # next to a break of the cost
            centre.angles[1] = (math.pi / 3 if three_phase else 2 * centre.angles[0]) - centre.angles[0] + reach / 3
        problem = replace(
            kind,
            limits=limited((5, 0.01)),
        )
        prices, penalties = rng.normal(0, 0.5, 2), rng.choice([0, 2.0], 2) * (reach > 0.01)
        cubic = cubic_round(problem, centre, reach, prices, penalties)
        for corner in [*itertools.product((-1, 1), repeat=3), *rng.uniform(-1, 1, (8, 3))]:
            x = np.array(corner) * reach
            moved = centre.angles + x
            if np.diff(moved).min() < 0:
                continue
            n = np.array([1, *oracles.harmonics(problem, 10001)])
            outputs = centre.levels / (levels // 2)
            a = 4 / math.pi / n * (outputs[0] + np.cos(np.outer(n, moved)) @ np.diff(outputs))
            misses = np.array([a[0] - problem.m, a[n == 5][0]])
            true = np.sum((a / n) ** 2) / 2 - problem.m**2 / 2 - prices @ misses + penalties @ misses**2
            true -= abs(prices[1]) * 0.01 + penalties[1] * 0.01**2
            parts = (part.astype(float) for part in (cubic.linear, cubic.quadratic, cubic.cubic))
            ours = float(cubic.constant) + (next(parts) + (next(parts) + next(parts) @ x) @ x) @ x
            assert ours <= true + 1e-10
            closest += [true - ours] * (reach < 0.01)
    assert np.median(closest) < 2e-9  # the cubic part is 1e-8 there


SMALL = [
    *(Problem(m, 3) for m in (0.05, 0.55, 1.25)),
    Problem(0.9, 1),
    Problem(1.2, 2),
    Problem(0.4, 3, 2),
    Problem(0.55, 3, unipolar=False),
    Problem(0.8, 3, 5),
    Problem(0.6, 3, 7, False),
    Problem(0.2, 3, min_pulse=0.15),
    Problem(1.15, 3, 2, min_pulse=0.12),
    Problem(
        0.8,
        3,
        limits=limited((5, 0.02)),
    ),
    Problem(0.7, 3, three_phase=False),
]


@pytest.mark.parametrize("problem", SMALL)
def test_the_gap_closes_below_a_dense_scan(problem):
    _, cost, (result,) = closed(problem)
    assert cost * (1 - 1e-8) <= result.values["bound"] <= cost <= oracles.dense_scan(problem, 90) * (1 + 1e-9)


@pytest.mark.parametrize(
    ("d", "m", "known"), [(5, 0.9, 1.0045283e-04), (8, 0.55, 2.7356450e-05), (12, 1.15, 1.0891662e-05)]
)
def test_known_patterns_are_proved_optimal_in_small_certificates(d, m, known):
    _, cost, (result,) = closed(Problem(m, d))
    assert cost * (1 - 1e-8) <= result.values["bound"] <= cost == pytest.approx(known, rel=1e-7)
    assert 8 * (len(result.certificate.integers) + len(result.certificate.reals)) < 20_000


@pytest.mark.parametrize("offset", [0, 1e-9, -1e-7, 1e-5])
def test_both_basins_of_a_tie_at_a_jump_are_closed(offset):
    patterns = [closed(Problem(m, 5))[0].pool.best.pattern for m in (0.8, 0.92)]

    def costs(m):
        return [polish(Problem(m, 5), pattern).value for pattern in patterns]

    m = brentq(lambda m: np.subtract(*costs(m)), 0.8, 0.92, xtol=1e-14) + offset
    _, cost, (result,) = closed(Problem(m, 5))
    assert np.abs(patterns[0].angles - patterns[1].angles).max() > 0.1
    assert cost == pytest.approx(min(costs(m)), rel=2e-9) and cost * (1 - 1e-8) <= result.values["bound"] <= min(
        costs(m)
    )


def test_no_alteration_proves_more_than_is_true():
    """The ceilings are raised first, since they would hide a box's bound that is too high."""
    problem, rng, refused = Problem(0.9, 3), np.random.default_rng(0), 0
    _, cost, (result,) = closed(problem)
    true, reals = math.nextafter(0.9**2 / 2 + 8 * cost / math.pi**2, 1), result.certificate.reals
    ceilings = np.isclose(reals, cost, rtol=1e-6, atol=0)
    raised = Certificate.of(result.certificate.integers, reals * np.where(ceilings, 1.001, 1))
    assert ceilings.any() and replay(problem, 20, raised) == pytest.approx(result.values["value"], abs=1e-12)
    for trial in range(150):
        altered = Certificate.of(raised.integers, raised.reals)
        if trial % 3:
            altered.reals[rng.integers(len(reals), size=trial % 3)] *= rng.choice([0, -1, 0.999, 1.001, 3, 100])
        else:
            altered.integers[rng.integers(len(altered.integers))] += rng.choice([-1, 1])
        try:
            assert replay(problem, 20, altered, 1e9) <= true
        except CertificateError:
            refused += 1
    assert refused > 30


def test_a_certificate_holds_for_its_own_box_and_levels_alone():
    problem = Problem(0.9, 5)
    attempt, cost, (result,) = closed(problem)
    best = attempt.pool.best.pattern
    closure = in_closed_form(Model.of(attempt.pool, box_round(best, 0.01)), cost)
    assert cost * (1 - 1e-9) < closure.proved.bound < cost
    with pytest.raises(CertificateError, match="cover"):
        box_bound(problem, box_round(best, 0.3), Reader(closure.certificate))
    integers = result.certificate.integers.tolist()
    place = next(i for i in range(len(integers)) if integers[i : i + 8] == [lattice.HAND_OVER, 1, 0, 1, 0, 1, 0, 1])
    integers[place + 3] = -1
    with pytest.raises(CertificateError, match="level sequence"):
        replay(problem, 20, Certificate.of(integers, result.certificate.reals))
    early = [result.certificate.integers[0], lattice.REFINE, 16, 0, lattice.HAND_OVER]
    with pytest.raises(CertificateError, match="does not fix"):
        replay(Problem(0.9, 12), 20, Certificate.of(early, [cost, 0, 0]))
    with pytest.raises(CertificateError, match="hands over"):
        lattice.replay(problem, Certificate.of(result.certificate.integers[1:], result.certificate.reals))


def test_the_solver_closes_a_wider_box_and_a_higher_level_a_wider_one_still():
    attempt, cost, _ = closed(Problem(0.3, 5))

    def closes(reach, p):
        model = Model.of(attempt.pool, box_round(attempt.pool.best.pattern, reach))
        closure = solved(model, cost, p, "clarabel") if p else in_closed_form(model, cost)
        assert closure is None or closure.proved.bound <= cost
        return closure is not None and closure.proved.bound >= cost * (1 - 1e-8)

    assert [[closes(reach, p) for p in (0, 1, 3)] for reach in (0.02, 0.03, 0.043)] == [
        [True, True, True],
        [False, True, True],
        [False, False, True],
    ]


def test_the_solver_takes_the_boxes_that_are_left_when_the_budget_ends(monkeypatch):
    monkeypatch.setattr(confine, "in_closed_form", lambda model, cost: None)
    _, cost, results = closed.__wrapped__(Problem(0.9, 5), replace(CLOSING, budget=4e8, p=(1, 2)))
    assert [result.values["outcome"] for result in results] == [Outcome.SOLVER] * 2
    assert cost * (1 - 1e-8) <= results[0].values["bound"] <= results[1].values["bound"] <= cost


def test_a_row_that_is_not_closed_keeps_the_lattices_bound_and_says_why(sweep):
    attempt, cost, (result,) = closed(Problem(0.9, 12), replace(CLOSING, budget=3e8))
    assert (
        result.values["outcome"] == Outcome.NO_BOX
        and 0.5 * cost < attempt.results["lattice"][0].values["bound"] < 0.999 * cost
    )
    assert "before it had fixed the level sequence" in sweep(m=0.9, d=12, k="auto", budget=3e8).stdout


@pytest.mark.parametrize("problem", [Problem(0.9, 5), Problem(0.5, 4, 2), Problem(0.15, 4, min_pulse=0.08)])
def test_the_value_rises_with_k_and_stays_below_the_taylor_problem(problem):
    _, cost, results = closed(problem, replace(CLOSING, k=(3, 5, 8, 11, 16)))
    values = [result.values["value"] for result in results]
    assert values == sorted(set(values)) and results[1].values["bound"] == 0 < results[2].values["bound"] < cost * (
        1 - 1e-3
    )
    for result in results[:3]:  # the minimiser uses the band, so it lies below every pattern with the true m
        minimiser = Pattern(np.array(result.values["angles"]), np.array(result.values["levels"]))
        assert result.values["value"] <= mean_square(problem, minimiser) < problem.m**2 / 2 + 8 / math.pi**2 * cost


def test_a_low_k_is_named_with_one_that_does(sweep):
    advice = sweep(m=0.9, d=5, k=10, gap=1e-8).stdout
    needed = int(advice.split("on J; k = ")[1].split()[0])
    assert "1           1" in (enough := sweep(m=0.9, d=5, k=needed, gap=1e-8).stdout) and "would do" not in enough


def test_at_a_low_k_the_cells_still_give_their_tighter_value():
    problem = Problem(0.55, 2)
    _, _, (result,) = closed(problem, Settings(("lattice", "sage"), k=(4,)))
    minimiser = Pattern(np.array(result.values["angles"]), np.array(result.values["levels"]))
    assert 0 <= mean_square(problem, minimiser) - result.values["value"] < 2e-5


@pytest.mark.parametrize(
    "problem",
    [
        Problem(0.525, 3, half_wave=True),  # its best pattern has a mirror twin
        Problem(0.8, 3, 2, half_wave=True, min_pulse=0.1),
        Problem(1.0, 2, 2, half_wave=True, objective=Salient(2.5, 130)),
        Problem(0.9, 3, 2, objective=Salient(2.5, 40)),
        Problem(1.1, 2, three_phase=False, half_wave=True),
    ],
)
def test_half_waves_and_salient_machines_close(problem):
    attempt = search_once(problem, Settings(("lattice", "sage"), gap=1e-8))
    (result,), best = attempt.results["sage"], attempt.pool.best.pattern
    proved = PROVERS["sage"].replay(problem, result.values, result.certificate, math.inf)["closure_bound"]
    assert attempt.pool.value * (1 - 1e-8) <= proved == result.values["closure_bound"] <= attempt.pool.value
    assert proved == pytest.approx(oracles.objective_of(problem, best), rel=1e-6)


def test_a_box_that_is_too_wide_for_a_cubic_leaves_the_row_its_pattern_and_bound():
    problem = Problem(0.556, 2, 3, False, True, True, 0.05, objective=Salient(3, 60))
    pool = search_once(problem, Settings(gap=0.2)).pool
    ends = [arb(0)] * len(pool.best.pattern.angles), [arb(3.1)] * len(pool.best.pattern.angles)
    model = Model.of(pool, Box(pool.best.pattern.levels, *ends))
    with pytest.raises(CertificateError, match="too wide"):
        model.lagrangian()
    assert in_closed_form(model, pool.value) is None and solved(model, pool.value, 1, "clarabel") is None


def test_a_closure_that_runs_out_of_memory_keeps_its_bound(monkeypatch):
    problem = Problem(0.9, 3, half_wave=True)
    assert search_once(problem, CLOSING).is_settled
    monkeypatch.setattr(branch_and_bound, "_MOST_HELD_CELLS", 100)
    attempt = search_once(problem, CLOSING)
    assert not attempt.is_settled and attempt.bound > 0
    assert lattice.replay(problem, attempt.results["lattice"][0].certificate) == pytest.approx(attempt.bound)
