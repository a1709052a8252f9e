"""Limits on heat in the boxes: each allowance on its own, and whole sums against a simulation over time."""

import math
from dataclasses import replace

import numpy as np
import oracles
import pytest
from heat_simulation import bent_leg, with_sine

from opptable.provers import PROVERS
from opptable.search.boxes.guide import Wolfe
from opptable.search.boxes.strategy import prove
from opptable.search.pool import Pool
from opptable.settings import Settings
from opptable.sweep.point import search_once
from opptable.trusted.boxes import polylines, separation
from opptable.trusted.boxes.advice import Advice, ask
from opptable.trusted.boxes.kinds import SEAM, SUMS, space_for
from opptable.trusted.boxes.separation import TICKS
from opptable.trusted.boxes.space import Boxes
from opptable.trusted.certificate import CertificateError
from opptable.trusted.heat.limits import HeatLimit
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.reach import cost_ceiling
from opptable.trusted.sums import EdgeSum, Piecewise

KINDS = [
    Problem(0, 2 if half_wave else 4, levels, unipolar, half_wave=half_wave)
    for levels, unipolar in ((2, True), (3, True), (3, False))
    for half_wave in (False, True)
]
NAMES = {2: ["T1", "D2"], 3: ["T1", "T2", "D4", "D3", "D5"]}
"""The simulation's names for the places of a leg."""
BREAKS = np.array([0.0, 1.0, math.pi])


def piecewise(rate, earlier, later):
    return Piecewise(BREAKS, np.array([rate], complex), np.array([[earlier], [later]], complex))


def with_loss(kind, watts, place=0, lag=0.5):
    leg = bent_leg(kind.levels)
    return replace(kind, limits=(HeatLimit("device", leg.losses((leg.places[place],)), watts, (lag, lag)),))


def simulated(kind, pattern, place=0, lag=0.5):
    """The device's loss, and its rise at each sample."""
    angles, levels = pattern.angles, pattern.levels
    if not kind.half_wave:
        angles, levels = np.r_[angles, math.pi - angles[::-1]], np.r_[levels, levels[-2::-1]]
    switching, conduction, rise = with_sine(bent_leg(kind.levels), angles, levels, lag)[NAMES[kind.levels][place]]
    return switching + conduction, rise


def box_round(space, pattern, reach=1):
    """The angles' ticks, and `reach` more on each side."""
    shape, count = space.sequences.index(pattern.levels.tolist()), len(pattern.angles)
    shifted = pattern.angles - space.shapes.starts[shape] - space.shapes.width * np.arange(count)
    ranges = np.tile([0, TICKS], (1, space.problem.angle_count, 1))
    ticks = np.rint(shifted / space.shapes.lengths[shape] * TICKS).astype(np.int64)
    ranges[0, :count] = np.clip(ticks[:, None] + [-reach, reach], 0, TICKS)
    return Boxes(np.array([shape]), ranges, space.whole().directions[:1])


def goes_by_its_sum(problem, pattern, factor=1.0, condition=0):
    """Whether the tiny box round the pattern is discarded by that one coordinate."""
    space = space_for(problem, SUMS)
    boxes = box_round(space, pattern)
    if not len(space.sums.lines):
        return False
    boxes.directions[0, space.sums.first_row + condition, 0] = factor
    return not space.undecided(boxes, Advice(boxes.directions, *np.zeros((3, 1), np.int64)), 1.0)[0]


@pytest.mark.parametrize(
    ("edges", "levels", "true"),
    [
        ({(0, 1): piecewise(0, 1, 3)}, {}, lambda x: np.where(x <= 1, 1, 3)),
        ({(0, 1): piecewise(0, 3, 1)}, {}, lambda x: np.where(x < 1, 3, 1)),
        ({(0, 1): piecewise(3j, np.exp(3j), -1)}, {}, lambda x: np.cos(3 * x)),
        ({}, {0: piecewise(0, -1, 1)}, lambda x: np.abs(x - 1) - 1),
        ({}, {0: piecewise(3j, np.exp(3j), -1)}, lambda x: np.sin(3 * x) / 3),
        ({}, {1: piecewise(3j, np.exp(3j), -1)}, lambda x: -np.sin(3 * x) / 3),
    ],
    ids=["jump up", "jump down", "bent edge", "corner", "level before", "level after"],
)
def test_a_polyline_is_below_its_term_and_near_it(edges, levels, true):
    condition, x = EdgeSum("", BREAKS, edges, levels, 1.0), np.r_[np.linspace(0, math.pi, 2001), 1.0]
    for cells, near in ((8, 1), (polylines.CELLS, 2e-6)):
        line = polylines.below_term(condition, (0, 1), cells)
        room = true(x) - np.interp(x, np.linspace(0, math.pi, cells + 1), line)
        assert room.min() > 0 and np.median(room) < near


def test_a_polyline_is_below_its_term_with_several_breaks_in_a_cell():
    breaks, x = np.array([0, 1.2, 1.3, 1.4, math.pi]), np.linspace(0, math.pi, 801)
    notched = Piecewise(breaks, np.zeros(1, complex), np.array([[3], [0], [2], [3]], complex))
    line = polylines.below_term(EdgeSum("", breaks, {(0, 1): notched}, {}, 1.0), (0, 1), 8)
    assert np.all(np.interp(x, np.linspace(0, math.pi, 9), line) < notched.values(x))


def test_a_polyline_and_a_rest_give_away_their_float_errors_and_the_margin(monkeypatch):
    flat = EdgeSum("", BREAKS, {(-1, 1): piecewise(0, 2, 2)}, {1: piecewise(0, 1, 1)}, 1.0)
    line = polylines.below_term(flat, (-1, 1))
    assert 2 - line[0] > 1e-11 * np.ptp(line[:2]) * polylines.CELLS + 1e-7
    assert 1e-7 < 2 + math.pi - polylines.below_rest(flat, 1, True) < 1e-6
    monkeypatch.setattr(Piecewise, "error", lambda self: 0.01)
    monkeypatch.setattr(Piecewise, "integral_error", lambda self: 0.1)
    assert polylines.below_term(flat, (-1, 1))[0] == pytest.approx(2 - 0.21, abs=1e-6)
    assert polylines.below_rest(flat, 1, True) == pytest.approx(2 + math.pi - 0.11, abs=1e-6)
    assert polylines.below_rest(flat, 1, False) == pytest.approx(math.pi - 0.1, abs=1e-6)


@pytest.mark.parametrize("step", [0.3, 1.0, 2.7, 13.0])
def test_the_samples_of_a_polyline_are_joined_below_it(step):
    rng = np.random.default_rng(0)
    for first in (-1e-9, 0.6, 7.0):
        line, values = rng.normal(size=40), np.ones(int((39 - first) / step) + 1)
        separation.add_below(line, first, step, 2.0, values)
        samples = first + step * np.arange(len(values))
        x = np.union1d(samples, np.arange(math.ceil(first), samples[-1]))
        room = np.interp(x, np.arange(40), line) - np.interp(x, samples, (values - 1) / 2)
        assert room.min() > -1e-12
    separation.add_below(np.arange(40.0) ** 2, 1.0, step, 1.0, lone := np.zeros(1))
    assert lone[0] == 1


@pytest.mark.parametrize("kind", KINDS)
def test_a_pattern_goes_just_if_its_simulated_loss_is_above_the_limit(kind):
    rng = np.random.default_rng(kind.levels)
    for fewer, width, place in ((0, 0.0, 0), (1, 0.0, 1), (0, 0.03, 1)):
        pattern = oracles.random_pattern(replace(kind, d=kind.d - fewer, min_pulse=width), rng, 0.05)
        own, loss = replace(kind, min_pulse=width), simulated(kind, pattern, place)[0]
        assert goes_by_its_sum(with_loss(own, loss * 0.998, place), pattern)
        for factor in (1.0, 1e-170, -1.0, math.nan):
            assert not goes_by_its_sum(with_loss(own, loss * 1.002, place), pattern, factor)


def test_a_negative_factor_discards_nothing():
    """The lower end of a sum's row is no constraint, even if the polylines were to pass it."""
    space = space_for(with_loss(Problem(0.9, 1), 100.0), SUMS)
    space.sums.rests[:] = -1e6
    boxes = space.whole()
    boxes.directions[:, space.sums.first_row] = -1.0
    assert space.undecided(boxes, Advice(boxes.directions, *np.full((3, len(boxes)), 36)), 1.0).all()


def test_a_pattern_goes_just_if_its_simulated_temperature_is_above_the_limit():
    kind, leg, pattern = Problem(0, 2), bent_leg(3), Pattern(np.array([0.4, 1.2]), np.array([0, 1, 0]))
    rise = simulated(kind, pattern)[1]
    hottest = max(rise[round((0.5 + math.pi * step / 16) / math.tau * len(rise))] for step in range(4, 17))
    for share in (0.998, 1.002):
        problem = replace(kind, limits=(HeatLimit("", leg.temperature(leg.places[0]), hottest * share, (0.5, 0.5)),))
        conditions = range(len(space_for(problem, SUMS).sums.lines))
        assert any(goes_by_its_sum(problem, pattern, 1.0, each) for each in conditions) == (share < 1)


@pytest.mark.parametrize("kind", KINDS)
def test_no_box_round_a_pattern_at_its_limit_is_discarded(kind):
    rng = np.random.default_rng(1)
    pattern = oracles.phase_zero_pattern(kind, rng)
    m, cost = oracles.fourier(kind, pattern, [1])[0].real, oracles.fourier_cost(kind, pattern)
    problem = with_loss(replace(kind, m=m), simulated(kind, pattern)[0] * 1.001)
    space, guide = space_for(problem, SUMS + 13), Wolfe(problem, SUMS + 13, math.inf)
    for power in range(26, 41, 2):
        boxes = box_round(space, pattern, 2**power)
        advice = ask(guide, boxes.shape, boxes.ranges, boxes.directions, cost * 0.9)
        for weight in (0.0, 1.0, 1e3):
            advice.directions[0, space.sums.first_row, 0] += weight * np.abs(advice.directions).max()
            for shift in (power - 4, power):
                assert space.undecided(boxes, replace(advice, shifts=np.array([shift])), cost)[0]


def test_an_idle_pulse_costs_energy_so_shorter_sequences_have_boxes():
    kind, one_pulse = Problem(0.9, 3), Pattern(np.array([math.acos(0.9 * math.pi / 4)]), np.array([0, 1]))
    problem = with_loss(kind, simulated(kind, one_pulse)[0] * 1.01)
    assert sorted(map(len, space_for(problem, SUMS).sequences)) == [1, 2, 3, 4]
    assert sorted(map(len, space_for(problem, 0).sequences)) == [4]
    proved, _ = prove(pool := Pool(problem), 0.01, 1e9)
    assert 0.98 * pool.value < proved.bound < oracles.fourier_cost(kind, one_pulse)


def test_the_boxes_and_the_lattice_confirm_each_other_under_a_limit_that_binds():
    kind = Problem(0.9, 3, min_pulse=0.016)
    unlimited = search_once(kind, Settings(("boxes",))).pool
    problem = with_loss(kind, 0.9 * simulated(kind, unlimited.best.pattern)[0])
    boxes, lattice = (search_once(problem, Settings((name,), gap=0.02, budget=2e9)) for name in ("boxes", "lattice"))
    for one, other in ((boxes, lattice), (lattice, boxes)):
        pattern = other.pool.best.pattern
        assert simulated(kind, pattern)[0] < problem.limits[0].most * 1.001
        assert 1.5 * unlimited.value < 0.979 * oracles.fourier_cost(kind, pattern) < one.bound < other.pool.value


def test_under_a_limit_on_heat_the_boxes_share_the_row_and_none_are_thin():
    boxes, thin = PROVERS["boxes"], Problem(0.01, 2, limits=oracles.limited((5, 0.0)))
    for kind in (thin, Problem(0.9, 2, half_wave=True, min_pulse=0.1)):
        problem = replace(kind, limits=kind.limits + with_loss(kind, 2000.0).limits)
        assert boxes.is_first_choice(kind) and boxes.needs_whole_budget(kind)
        assert boxes.is_first_choice(problem) and not boxes.needs_whole_budget(problem)
    attempt = search_once(replace(thin, limits=thin.limits + problem.limits), Settings(("boxes",)))
    assert attempt.results["boxes"][0].certificate.integers[0] >= SUMS


def test_a_root_that_is_too_hot_is_not_counted():
    kind = Problem(0.5, 2, 2, limits=oracles.limited((5, 0.0)))
    unlimited, _ = prove(pool := Pool(kind), 0.01, 1e9)
    losses = sorted(simulated(kind, each.pattern)[0] for each in pool.candidates)
    assert unlimited.solutions == len(losses) > 1
    for count, watts in enumerate([losses[0] * 0.99, (losses[0] + losses[1]) / 2]):
        problem = replace(kind, limits=kind.limits + with_loss(kind, watts).limits)
        proved, certificate = prove(Pool(problem), 0.01, 1e9)
        assert proved.solutions == count and (proved.bound >= cost_ceiling(problem)) == (count == 0)
        assert PROVERS["boxes"].replay(problem, {"solutions": count}, certificate, 1e9) == {"bound": proved.bound}


def test_the_codes_in_stored_certificates_keep_their_meaning():
    problem = with_loss(Problem(0.9, 2, half_wave=True, min_pulse=0.1), 1000.0)
    for code, count, highest in ((999, 0, 997), (1007, 1, 7), (2007, 1, 7), (3007, 2, 7)):
        orders = space_for(problem, code).rows.orders.tolist()
        assert (orders.count(0), max(orders)) == (count, highest)


def test_only_a_code_with_sums_has_their_rows_and_it_needs_such_a_limit():
    plain = Problem(0.9, 2, half_wave=True, min_pulse=0.1)
    problem = with_loss(plain, 1000.0)
    for code, count in ((7, 0), (SEAM + 7, 1), (SUMS + 7, 1), (SUMS + SEAM + 7, 2)):
        assert space_for(problem, code).rows.orders.tolist() == [1, *[0] * count, 5, 7]
    assert space_for(with_loss(plain, 1e6), SUMS + 7).rows.orders.tolist() == [1, 5, 7]
    with pytest.raises(CertificateError, match="without a limit on heat"):
        space_for(plain, SUMS + 7)
