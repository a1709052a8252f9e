"""The parts of the test that discards a box, each at the point where it tips."""

import itertools
import math
from dataclasses import replace

import numpy as np
import oracles
import pytest
from flint import arb
from oracles import limited

from opptable.trusted.boxes import separation
from opptable.trusted.boxes.advice import Advice
from opptable.trusted.boxes.separation import TICKS
from opptable.trusted.boxes.sequences import sequences_of
from opptable.trusted.boxes.space import Boxes, Space
from opptable.trusted.certificate import BudgetError
from opptable.trusted.numeric import rigorous
from opptable.trusted.objective import RIPPLE, Weighted
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.salient import Salient

KINDS = [
    Problem(0.7, 1 if half_wave else 3, levels, False, True, half_wave, 0.05, limited((5, 0.02)), objective, voltages)
    for levels, voltages in ((2, ()), (5, (1.0, 1.6)))
    for half_wave in (False, True)
    for objective in (RIPPLE, Weighted(((7, 2.0), (11, 0.5))), Salient(2.5, 35))
]
every_kind = pytest.mark.parametrize("problem", KINDS)


def angles_at(problem, count, ticks):
    """The manual's shifted angles: the ticks span what the minimum widths leave, and 1e-12 more at each end."""
    width = problem.min_pulse
    first, last = (0, 0) if problem.half_wave else (width if problem.levels == 2 else width / 2, width / 2)
    length = problem.span - first - last - (count - 1) * width + 2e-12
    return first - 1e-12 + width * np.arange(count) + np.asarray(ticks) / TICKS * length


def rows_of(problem):
    """Order, gain, mix, target and limit."""
    terms = problem.objective.terms(13, True, problem.half_wave)
    constrained = [(1, 0, 0, problem.m, 0), (5, 0, 0, 0, 0.02)]
    return constrained + [(order, math.pi / 4 * weight / order, mix, 0, 0) for order, weight, mix in terms]


def along(problem, direction, pattern):
    """The direction times the pattern's amplitudes, by a Fourier sum."""
    total = 0.0
    for y, (order, _, mix, *_) in zip(direction, rows_of(problem), strict=True):
        own, lower = oracles.fourier(problem, pattern, [order, order - 2])
        total += (y.conjugate() * (own + mix * lower)).real
    return total


@every_kind
@pytest.mark.parametrize("errors", [(0.125, 1e-13), (0.0, 1e-4)])
def test_a_box_goes_exactly_when_its_least_sample_less_the_dip_is_beyond_all_that_is_allowed(problem, errors):
    rng, space, shift = np.random.default_rng(0), Space(problem, 13), 33
    orders, gains, mixes, targets, limits = map(np.array, zip(*rows_of(problem), strict=True))
    for shape in rng.permutation(len(space.sequences))[:4]:
        levels, width = np.array(space.sequences[shape]), problem.angle_count
        count = len(levels) - 1
        lows = np.sort(rng.integers(40 * 2**shift, 43 * 2**shift, width))
        ranges = np.stack([lows, np.maximum.accumulate(lows + rng.integers(1, 3 * 2**shift, width))], axis=1)
        points = [range(low >> shift, -(-high >> shift) + 1) for low, high in ranges[:count].tolist()]
        ascending = [ticks for ticks in itertools.product(*points) if list(ticks) == sorted(ticks)]
        patterns = [Pattern(angles_at(problem, count, np.array(ticks) * 2**shift), levels) for ticks in ascending]
        direction = rng.normal(size=len(orders)) + 1j * rng.normal(size=len(orders)) * problem.half_wave
        direction[0] = 30 * np.sign(oracles.fourier(problem, patterns[0], [1])[0].real - problem.m) + direction[0]
        least = min(along(problem, direction, pattern) for pattern in patterns)
        sizes = np.abs(direction) * (1 + np.abs(mixes.real) + np.abs(mixes.imag))
        height = np.abs(np.diff(oracles.outputs_of(problem, levels))).sum()
        spacing = np.ptp([angles_at(problem, max(count, 1), tick)[0] for tick in (0, 2**shift)])
        dip = (
            errors[0] * height * spacing**2 * 2 / problem.span * sizes @ orders
            + 4 * errors[1] * (count + 8) * sizes.sum()
        )
        room = least - dip - direction.real @ targets - np.abs(direction) @ limits
        tipping = (room / np.linalg.norm(np.abs(direction[2:]) / gains[2:])) ** 2
        parts = np.stack([direction.real, direction.imag], axis=1)[None, :, : 1 + problem.half_wave].copy()

        def goes(goal, shape=shape, ranges=ranges, parts=parts):
            arrays = np.array([shape]), ranges[None], parts, np.array([shift])
            return separation.separated(space.rows, space.shapes, space.sums, *arrays, goal, errors)[0]

        assert (goes(tipping * (1 - 1e-9)), goes(tipping * (1 + 1e-9))) == (room > 0, False)


def test_the_test_stays_within_its_arrays():
    """Machine code checks no index, but NumPy does."""
    space = Space(Problem(100.0, 5), 0)
    boxes = space.whole()
    arrays = boxes.shape, boxes.ranges, -np.ones((1, 1, 1)), np.array([34])
    assert separation.separated.__wrapped__(space.rows, space.shapes, space.sums, *arrays, 1.0, (0.125, 1e-13)).all()


def test_the_dip_is_that_of_a_parabola_and_the_rounding_that_of_the_manual():
    assert (separation.BEND, separation.ROUNDING) == (1 / 8, 1e-13)


@every_kind
def test_the_allowance_is_reached_by_some_spectrum_and_keeps_a_margin(problem):
    rng, space = np.random.default_rng(1), Space(problem, 13)
    _, gains, _, targets, limits = map(np.array, zip(*rows_of(problem), strict=True))
    direction = rng.normal(size=(len(gains), 1 + problem.half_wave))
    direction[0, 0] = 0
    lengths = np.linalg.norm(direction, axis=1)
    worst = np.r_[limits[:2], lengths[2:] / gains[2:] ** 2]
    worst[2:] *= math.sqrt(0.003) / np.linalg.norm(gains[2:] * worst[2:])
    most = separation.allowance(space.rows, direction, 0.003)[0]
    assert 5e-13 < most / (lengths @ worst) - 1 < 2e-12
    assert separation.allowance(space.rows, direction * 1e-170, 0.003)[0] >= most * 1e-170


@rigorous
def test_the_samples_are_as_close_as_the_proof_assumes_or_there_are_none():
    space = Space(Problem(0.5, 1, half_wave=True), 0)
    ranges, offsets, (cosines, sines) = (
        np.array([[0, TICKS], [5, TICKS - 5]]),
        np.zeros(3, np.int64),
        np.zeros((2, 130)),
    )
    assert separation.sample(space.shapes, 0, ranges, 34, offsets, cosines[:129], sines) == -1
    assert separation.sample(space.shapes, 0, ranges, 34, offsets, cosines, sines) == 130
    assert offsets.tolist() == [0, 65, 130]
    for index, (cosine, sine) in enumerate(zip(cosines.tolist(), sines.tolist(), strict=True)):
        angle = arb(space.shapes.starts[0]) + arb(index % 65) / 64 * space.shapes.lengths[0]
        assert abs(angle.cos() - cosine) < 2e-15 and abs(angle.sin() - sine) < 2e-15


@pytest.mark.parametrize("shift", [-1, -64, 0, 20, 41, 64, 100])
def test_a_shift_that_cannot_be_sampled_discards_nothing(shift):
    space = Space(Problem(100.0, 1), 0)
    boxes, direction = space.whole(), -np.ones((1, 1, 1))
    assert space.undecided(boxes, Advice(direction, *np.full((3, 1), shift)), 1.0).all()
    assert not space.undecided(boxes, Advice(direction, *np.full((3, 1), 40)), 1.0).any()
    assert space.undecided(boxes, Advice(direction * 1e101, *np.full((3, 1), 40)), 1.0).all()


@every_kind
def test_the_first_boxes_hold_every_pattern_and_little_more(problem):
    space = Space(problem, 13)
    boxes = space.whole()
    assert boxes.shape.tolist() == list(range(len(space.sequences))) and not boxes.directions.any()
    for levels, ends in zip(space.sequences, space.angles(boxes), strict=True):
        count = len(levels) - 1
        expected = np.stack([angles_at(problem, count, tick) for tick in (0, TICKS)], axis=1) + [-1e-12, 1e-12]
        assert ends[:count] == pytest.approx(expected, rel=0, abs=1e-14)
        for angles in expected.T if count and not problem.half_wave else ():
            assert -5e-12 < oracles.widths(problem, Pattern(angles, np.array(levels))).min() - 0.05 < -1e-12


def test_a_sequence_whose_pulses_do_not_fit_has_no_box_and_one_that_just_fits_has():
    space = Space(Problem(0.5, 6, min_pulse=math.pi / 10), 0)
    assert [len(space.sequences[shape]) - 1 for shape in space.whole().shape] == [0, 1, 2, 3, 4, 5]


def test_a_weight_that_underflows_is_no_constraint():
    assert Space(Problem(0.5, 2, objective=Weighted(((5, 5e-324), (7, 1e-90)))), 13).rows.orders.tolist() == [1, 7]


@pytest.mark.parametrize(("short_by", "stays"), [(1e-9, False), (0, True)])
def test_a_box_goes_if_its_widest_pulse_across_180_deg_is_too_short(short_by, stays):
    problem = Problem(0.5, 2, half_wave=True, min_pulse=0.2)
    space = Space(problem, 0)
    for shape, levels in enumerate(space.sequences):
        count = len(levels) - 1
        length = math.pi - (count - 1) * 0.2
        first, last = math.ceil(0.05 / length * TICKS), math.floor((1 - (0.15 - short_by) / length) * TICKS)
        ranges = np.array([[[0, first]] + [[last, TICKS]] * 3])
        ranges[0, 1 : count - 1, 0] = 0
        boxes = Boxes(np.array([shape]), ranges, np.zeros((1, 1, 2)))
        advice = Advice(boxes.directions, *np.full((3, 1), -1))
        assert space.undecided(boxes, advice, 1.0)[0] == (stays or not count)


@pytest.mark.parametrize("angle", range(3))
def test_two_halves_hold_the_ascending_points_of_their_box_on_each_side_of_the_cut(angle):
    def points(ranges):
        inside = itertools.product(*(range(low, high + 1) for low, high in ranges))
        return {each for each in inside if list(each) == sorted(each)}

    space, ranges = Space(Problem(0.5, 3), 0), np.array([[[9, 9]] * 3, [[0, 5], [1, 6], [2, 8]]])
    boxes = Boxes(np.zeros(2, int), ranges, np.zeros((2, 1, 1)))

    def halves(angle, cut):
        advice = Advice(np.array([[[1.0]], [[2.0]]]), np.zeros(2, int), np.array([-5, angle]), np.array([0, cut]))
        return space.halves(boxes, advice, np.array([False, True]))

    lower, upper = halves(angle, 4).ranges
    assert points(lower) == {each for each in points(ranges[1]) if each[angle] <= 4}
    assert points(upper) == {each for each in points(ranges[1]) if each[angle] >= 4}
    assert halves(angle, 4).directions.ravel().tolist() == [2, 2]
    assert all(np.diff(half, axis=0).min() >= 0 for half in (lower, upper))  # as `least_sum` needs
    for wrong in ((angle, ranges[1, angle, 0]), (angle, ranges[1, angle, 1]), (-1, 4), (3, 4), (2**62, 4)):
        with pytest.raises(BudgetError):
            halves(*wrong)


@pytest.mark.parametrize(("levels", "unipolar"), [(2, True), (3, True), (3, False), (5, False)])
@pytest.mark.parametrize("half_wave", [False, True])
def test_the_level_sequences_are_all_that_there_are(levels, unipolar, half_wave):
    kind = Problem(0, 2 if half_wave else 4, levels, unipolar, half_wave=half_wave)
    by_count = [[each.tolist() for each in oracles.level_sequences(kind, n)] for n in range(kind.angle_count + 1)]
    assert sorted(sequences_of(kind)) == sorted(by_count[-1])
    assert sorted(sequences_of(replace(kind, min_pulse=0.01))) == sorted(each for some in by_count for each in some)


def test_too_many_sequences_are_refused_and_never_cut_short(monkeypatch):
    monkeypatch.setattr("opptable.trusted.boxes.sequences.MOST_SEQUENCES", 4)
    assert len(sequences_of(Problem(0, 4, 3, False))) == 4 and len(sequences_of(Problem(0, 64))) == 1
    for problem in (Problem(0, 4, min_pulse=0.01), Problem(0, 65)):
        with pytest.raises(BudgetError):
            sequences_of(problem)
