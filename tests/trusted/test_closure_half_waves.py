"""The closure's steps for half waves and salient machines, against Fourier sums, and where they are tight."""

import cmath
import itertools
import math
from dataclasses import replace

import numpy as np
import oracles
import pytest
from flint import acb, arb
from lattice_paths import holds
from oracles import limited

from opptable.trusted.certificate import Certificate, CertificateError, Reader
from opptable.trusted.closure import coupling, cubic, replay, sage, windows
from opptable.trusted.closure.offsets import Cubic, Offsets
from opptable.trusted.closure.windows import Box
from opptable.trusted.lattice.tube import Tube
from opptable.trusted.numeric import rigorous
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.salient import Salient

SIXTH = math.pi / 6


def offsets_of(problem, levels, centre, below, above):
    centre = np.array(centre, float)
    ends = ([arb(float(x)) for x in each] for each in (centre - below, centre + above))
    return Offsets(problem, Box(np.array(levels), *ends), centre)


def evaluated(total):
    linear, quadratic, third = (part.astype(float) for part in (total.linear, total.quadratic, total.cubic))
    return lambda x: float(total.constant) + (linear + (quadratic + third @ x) @ x) @ x


def g(x, derivative=0):
    """G + 1/2, or its first or second derivative, by its series."""
    n = 6 * np.arange(1, 3000)
    return float(np.cos(n * x + derivative * math.pi / 2) @ (n**derivative / (n * n - 1.0) ** 2)) + (not derivative) / 2


@rigorous
def test_the_pulse_across_the_end_of_a_half_wave_keeps_its_minimum():
    arguments = [0, 1, 0], [0.05, math.pi - 0.05], 0.04, 0.04
    half, quarter = (offsets_of(Problem(0.5, 2, half_wave=each, min_pulse=0.08), *arguments) for each in (True, False))
    across = [(0, 1), (1, -1)]
    assert [float(half.least(across)), float(half.most(across))] == pytest.approx([-0.02, 0.08])
    assert float(quarter.least(across)) == pytest.approx(-0.08)
    for form in ([(0, 1), (1, 1)], [(0, -1), (1, -1)], [(0, 2), (1, -1)]):
        assert float(half.least(form)) == pytest.approx(-0.04 * sum(abs(factor) for _, factor in form))
    three = offsets_of(Problem(0.5, 1, 2, half_wave=True, min_pulse=3.1), [-1, 1, -1, 1], [1, 2, 3], 0.04, 0.04)
    assert [float(three.least([(i, -1), (j, 1)])) for i, j in ((1, 0), (2, 1), (0, 2))] == pytest.approx([-0.08] * 3)


@pytest.mark.parametrize("u", [-0.5, 0.03, 0.4])
@rigorous
def test_a_piece_of_the_coupling_has_the_derivatives_of_its_series(u):
    found, step = [float(each) for each in coupling._piece(arb(u))], 1e-5
    assert found[:3] == pytest.approx([g(u + SIXTH, order) for order in range(3)], abs=1e-6)
    before, after = (np.array(coupling._piece(arb(u) + way * step), float) for way in (-1, 1))
    assert found[1:] == pytest.approx((after - before)[:4] / 2 / step, abs=1e-9)


@pytest.mark.parametrize("phase", [0, 1.2, 1.7, math.pi, -2])
@pytest.mark.parametrize("difference", [0.02, -0.05, 0.6, 2.05, -3.2])
@pytest.mark.parametrize(("below", "above"), [(0.01, 0.1), (0.3, 0.02), (1.2, 1.0)])
@rigorous
def test_a_pairs_cubic_is_its_expansion_less_the_manuals_remainders_and_lies_below_it(phase, difference, below, above):
    problem, weight = Problem(0.5, 2), cmath.rect(0.7, phase)
    lows, highs = np.array([below, above / 2]), np.array([above, below / 3])
    total, offsets = Cubic.zero(2), offsets_of(problem, [0, 1, 0], [0, 9], lows, highs)
    coupling.add_pair(total, offsets, acb(weight), arb(difference), [(0, 1), (1, 1)], [(0, 1), (1, -1)])
    right, left = highs[0] + lows[1], lows[0] + highs[1]
    most_t, most_w, u = max(lows.sum(), highs.sum()), max(left, right), difference % (2 * SIXTH) - SIXTH
    sizes = [float(abs(each).upper()) for each in coupling._piece(arb(u, most_w))]
    in_t = 0.7 / 24 * (sizes[0] * most_t**2 + 4 * sizes[1] * most_t * most_w)
    in_w = 0.7 / 24 * (6 * sizes[2] * most_t**2 + 4 * sizes[3] * most_t * most_w + sizes[4] * most_w**2)
    past = [
        sum(max(end - first - 2 * SIXTH * k, 0) ** 3 for k in range(4)) * math.pi / 36 / end**2
        for end, first in ((right, SIXTH - u), (left, SIXTH + u))
    ]
    in_w += max(0.7 * most_t - weight.real, 0) * max(past)
    of_t, of_w, value = [(weight * (-1j) ** k).real for k in range(4)], coupling._piece(arb(u)), evaluated(total)
    for x in itertools.product(*np.linspace(-lows, highs, 5).T):
        t, w = x[0] + x[1], x[0] - x[1]
        powers = [(i, j) for i in range(4) for j in range(4 - i)]
        taylor = sum(of_t[i] * t**i * float(of_w[j]) * w**j / math.factorial(i) / math.factorial(j) for i, j in powers)
        assert value(np.array(x)) == pytest.approx(taylor - in_t * t * t - in_w * w * w, rel=1e-6, abs=1e-9)
        assert value(np.array(x)) <= (weight * cmath.exp(-1j * t)).real * g(difference + w) + 1e-12


@rigorous
def test_past_a_break_the_coupling_exceeds_its_piece_by_nearly_what_is_allowed():
    for past in (0.01, 0.2, 0.9):
        excess = g(2 * SIXTH + past) - float(coupling._piece(arb(SIXTH + past))[0])
        assert 0.9 < excess / float(coupling._past_breaks(arb(0.1 + past), arb(0.1)) * (0.1 + past) ** 2) <= 1 + 1e-5


@rigorous
def test_a_pair_on_a_break_or_in_too_wide_a_box_is_refused():
    for difference, reach, words in ((arb.pi() / 3, 0.1, "break"), (arb(0.5), 3.0, "too wide")):
        offsets = offsets_of(Problem(0.5, 1), [0, 1], [0.0], reach, reach)
        with pytest.raises(CertificateError, match=words):
            coupling.add_pair(Cubic.zero(1), offsets, acb(1), difference, [(0, 1)], [(0, 1)])


CASES = [
    (Problem(0.6, 2, 2, half_wave=True), [-1, 1, -1, 1], [0.3, 1.1, 2.0]),
    (Problem(0.6, 2, 5, False, half_wave=True), [1, 2, 1, 0, -1], [0.9, 1.4, 2.6, 3.5]),
    (Problem(0.6, 2, three_phase=False, half_wave=True), [0, 1, 0], [0.4, 2.3]),
    (Problem(0.6, 2, 2), [1, -1, 1], [0.3, 0.9]),
    (Problem(0.6, 3), [0, 1, 0, 1], [0.2, 0.65, 1.3]),
]


def within_the_span(problem, angles, levels):
    if problem.half_wave and angles[-1] > math.pi:
        return Pattern(np.r_[angles[-1] - math.pi, angles[:-1]], np.r_[-levels[-2], levels[:-1]])
    return Pattern(angles, np.array(levels))


@pytest.mark.parametrize(("problem", "levels", "centre"), CASES)
@pytest.mark.parametrize("objective", [RIPPLE, Salient(2.5, 130), Salient(0.6, 20)])
@rigorous
def test_the_lagrangian_lies_just_below_the_objective_and_its_priced_misses(problem, levels, centre, objective):
    objective = objective if problem.three_phase else RIPPLE
    problem = replace(problem, objective=objective, limits=limited((5, 0.1)))
    mean, swing = (complex(part) for part in objective.form(problem.half_wave))
    prices, penalties = np.array([0.4 - 0.2j, -0.3 + 0.4j]), np.array([0.15, 0.02])
    prices = prices if problem.half_wave else prices.real + 0j

    def true(x):
        pattern = within_the_span(problem, centre + x, levels)
        first, fifth = oracles.fourier(problem, pattern, [1, 5])
        square = (mean * (abs(first) ** 2 - 0.36) - swing * (first**2 - 0.36)).real / 2
        priced = (prices.conj() @ [first - 0.6, fifth]).real + abs(prices[1]) * 0.1
        cost = (
            oracles.objective_of(problem, pattern, 1201)
            if objective != RIPPLE
            else oracles.fourier_cost(problem, pattern)
        )
        return 8 / math.pi**2 * cost + square - priced, penalties @ [abs(first - 0.6) ** 2, abs(fifth) ** 2 - 0.01]

    rng = np.random.default_rng(0)
    for reach, room in ((0.004, 1e-7), (0.15, 0.2)):
        offsets = offsets_of(problem, levels, centre, reach, reach)
        plain, penalised = (evaluated(cubic.lagrangian(offsets, prices, each)) for each in (0 * penalties, penalties))
        for x in rng.choice([-reach, reach / 3, reach], (3, len(centre))):
            value, penalty = true(x)
            assert -2e-9 < value - plain(x) < room
            assert penalised(x) <= value + penalty


@rigorous
def test_a_half_waves_limit_is_paid_for_once_for_its_two_parts_together():
    problem, levels, centre = CASES[0]
    prices, penalties, constants = np.array([0.1, -0.3 + 0.4j]), np.array([0.0, 2.0]), []
    for limit in (0.0, 0.1):
        offsets = offsets_of(replace(problem, limits=limited((5, limit))), levels, centre, 0.01, 0.01)
        constants.append(float(cubic.lagrangian(offsets, prices, penalties).constant))
    assert constants[0] - constants[1] == pytest.approx(0.5 * 0.1 + 2 * 0.1**2)


def test_a_half_waves_box_has_complex_prices_and_may_reach_past_its_span(monkeypatch):
    seen = []

    def lagrangian(offsets, prices, penalties):
        seen.append((prices.tolist(), penalties.tolist()))
        return replace(Cubic.zero(1), quadratic=np.array([[arb(1)]]))

    monkeypatch.setattr(sage, "lagrangian", lagrangian)
    problem, box = Problem(0.5, 1, 2, half_wave=True), Box(np.array([1, -1]), [arb(6)], [arb(6.2)])
    sage.box_bound(problem, box, Reader(Certificate.of([0, 0], [6.1, 0.3, -2, 0.4, 1, 1])))
    assert seen == [([0.3 + 0.4j], [2])]


@pytest.mark.parametrize("problem", [Problem(0.9, 2, half_wave=True), Problem(0.9, 2, objective=Salient(2, 30))])
def test_no_taylor_value_follows_where_there_is_no_taylor_problem(problem):
    with pytest.raises(CertificateError, match="no Taylor problem"):
        replay.taylor_value(problem, 5, sage.Proved(1e-4))


def tube_with(problem, lows, highs):
    """One whose rungs have these ranges at the nodes of the half wave."""
    tracks = 3 if problem.three_phase else 1
    cells, ranges = (len(lows) - 1) // tracks, np.stack([lows, highs], axis=1)
    boxes = np.zeros((cells + 1, 6, 2), np.int64)
    for track in range(tracks):
        boxes[:, 2 + track] = ranges[track * cells : (track + 1) * cells + 1]
    return Tube(boxes, *[None] * 4)


@pytest.mark.parametrize("three_phase", [True, False])
@pytest.mark.parametrize(("levels", "unipolar"), [(2, True), (3, True), (3, False), (5, False)])
@pytest.mark.parametrize("width", [0, 0.2])
def test_each_half_wave_that_a_tube_allows_is_in_a_box(three_phase, levels, unipolar, width):
    kind, cell = Problem(0.5, 2, levels, unipolar, three_phase, True, width), math.pi / 18
    rng, handed = np.random.default_rng(levels), 0
    for _ in range(40):
        pattern = oracles.random_pattern(replace(kind, d=int(rng.integers(1, 3))), rng, width)
        rungs = (pattern.levels + kind.step - 1) // kind.step
        nodes = np.sort(np.floor(pattern.angles / cell) + rng.integers(2, size=len(pattern.angles)))
        passed = [rungs[np.searchsorted(nodes, node) : np.searchsorted(nodes, node, "right") + 1] for node in range(19)]
        lows, highs = (np.array([pick(each) for each in passed]) for pick in (min, max))
        for node in rng.choice([0, 1, 17, 18], rng.integers(3)):
            lows[node], highs[node] = min(lows[node], 0), max(highs[node], 1)
        if (boxes := windows.boxes_of(kind, tube_with(kind, lows, highs))) is not None:
            handed += 1
            assert any(holds(box, kind, pattern) for box in boxes)
    assert handed >= 15


@rigorous
def test_a_window_across_the_end_of_a_half_wave_is_one_window():
    problem, lows, highs = Problem(0.5, 1, 2, True, False, True), np.ones(13, int), np.ones(13, int)
    lows[[0, 1, 12]] = 0
    (box,) = windows.boxes_of(replace(problem, d=0), tube_with(problem, lows, highs))
    assert box.levels.tolist() == [1, -1]
    assert np.array([box.lows, box.highs], float).ravel() / math.pi * 12 == pytest.approx([11, 14])
    assert windows.boxes_of(problem, tube_with(problem, 0 * lows, highs)) is None


@rigorous
def test_a_box_reaches_nearly_to_the_end_of_the_period_if_only_the_last_cell_is_known():
    problem, lows, highs = Problem(0.5, 0, 2, True, False, True), np.zeros(13, int), np.ones(13, int)
    lows[11:] = 1
    (box,) = windows.boxes_of(problem, tube_with(problem, lows, highs))
    assert np.array([box.lows, box.highs], float).ravel() / math.pi * 12 == pytest.approx([12, 23])
