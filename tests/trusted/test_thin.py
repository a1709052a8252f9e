"""The boxes, the test and the cubes for thin pulses, and the seam's row: against Fourier sums and brute force."""

import itertools
import math
from dataclasses import replace

import numpy as np
import oracles
import pytest
from flint import arb
from oracles import limited

from opptable.trusted.boxes import pulses, separation
from opptable.trusted.boxes.advice import Advice
from opptable.trusted.boxes.kinds import SEAM, THIN, root_for, space_for
from opptable.trusted.boxes.roots import Root, proved_root
from opptable.trusted.boxes.separation import TICKS
from opptable.trusted.boxes.space import Boxes
from opptable.trusted.boxes.thin_roots import are_independent, slopes, thin_root
from opptable.trusted.certificate import CertificateError
from opptable.trusted.problem import Pattern, Problem

LIMITS = limited((5, 0.0), (7, 0.01), (13, 0.0))
KINDS = [
    (Problem(0.1, 4, 2, limits=LIMITS), True),
    (Problem(0.1, 4, 3, False, limits=LIMITS), True),
    (Problem(0.1, 3, 5, False, limits=LIMITS, voltages=(1.0, 1.6)), True),
    (Problem(0.1, 4, 3, limits=LIMITS), False),
    (Problem(0.1, 4, 3, False, False, limits=LIMITS), False),
    (Problem(0.1, 4, 2, limits=limited((5, 0.0), (9, 0.0))), False),
]


def box_of(space, pattern, folded, shift):
    """The box of the cells that hold a pattern."""
    thirds = (pattern.angles // (math.pi / 6)).astype(int) * folded
    x = np.where(thirds == 0, pattern.angles, np.abs(pattern.angles - math.pi / 3))
    order, count = x.argsort(), len(x)
    alike = np.flatnonzero((space.shapes.thirds[:, :count] == thirds[order]).all(axis=1))
    (shape,) = (each for each in alike if space.sequences[each] == pattern.levels.tolist())
    ranges = np.tile([0, TICKS], (space.problem.angle_count, 1))
    ranges[:count] = ((x[order] / (math.pi / (6 if folded else 2)) * TICKS).astype(int)[:, None] >> shift) + [0, 1]
    ranges[:count] <<= shift
    return Boxes(np.array([shape]), ranges[None], np.zeros((1, len(space.rows.orders), 1)))


def margin_of(space, box, direction, shift, sag=pulses.SAG):
    own, ranges = space.voltages[box.shape[0]], box.ranges[0]
    grid = pulses.grid_for(len(direction), len(ranges))
    assert pulses.tabulate(space.waves, own, ranges, shift, grid)
    errors = sag, pulses.ROUNDING
    return pulses.margin(space.rows, direction[:, None].copy(), own, ranges, shift, space.span, errors, grid)


def true_margin(problem, pattern, direction):
    orders, targets, limits = np.array(problem.harmonics).T
    return direction @ (oracles.fourier(problem, pattern, orders).real - targets) - np.abs(direction) @ limits


@pytest.mark.parametrize(("problem", "folded"), KINDS)
def test_each_pattern_has_a_box_whose_margin_is_just_below_its_own(problem, folded):
    rng, space = np.random.default_rng(0), space_for(problem, THIN)
    for _ in range(20):
        pattern, direction = oracles.random_pattern(problem, rng), rng.normal(size=len(problem.orders))
        box, own = box_of(space, pattern, folded, 31), true_margin(problem, pattern, direction)
        low, high = space.angles(box)[0].T
        assert np.all((low < pattern.angles) & (pattern.angles < high) & (high - low < 0.004))
        assert own - 0.15 < margin_of(space, box, direction, 31) < own
        for shift in (34, 37, 40):
            assert margin_of(space, box_of(space, pattern, folded, shift), direction, shift) < own


@pytest.mark.parametrize(("problem", "folded"), KINDS[:4])
def test_the_margin_is_that_of_the_manual_by_brute_force(problem, folded):
    rng, space, orders = np.random.default_rng(1), space_for(problem, THIN), np.array(problem.orders)
    h = math.pi / (6 if folded else 2) / 8
    for shape in rng.integers(len(space.sequences), size=4):
        y, count = rng.normal(size=len(orders)), problem.angle_count
        ends = np.sort(np.sort(rng.integers(8, size=(count, 2)), axis=1), axis=0) + [0, 1]
        x, (a, b) = np.arange(17) * h / 2, space.voltages[shape].T[:, :, None]
        q, mirrored = (4 / math.pi * y @ np.sin(np.outer(orders, at)) for at in (x, math.pi / 3 - x))
        rate = a * q + b * mirrored
        left, middle, right = rate[:, :-1:2], rate[:, 1::2], rate[:, 2::2]
        sag = 0.0081 * 4 / math.pi * np.abs(y) @ (orders * h) ** 3
        cells = np.min([left, right, 2 * middle - (left + right) / 2], axis=0) - sag * np.abs([a, b, a - b]).max(axis=0)
        ascending = itertools.combinations_with_replacement(range(9), count)
        inside = [nodes for nodes in ascending if np.all((ends[:, 0] <= nodes) & (nodes <= ends[:, 1]))]
        least = min(cells[np.searchsorted(nodes, range(8), "right"), range(8)].sum() for nodes in inside)
        expected = h * least - y[0] * problem.m - 0.01 * abs(y[2]) - 2e-11 * (np.abs(y).sum() + sag) * (count + 8)
        box = Boxes(np.array([shape]), ends[None] << 37, y[None, :, None])
        assert margin_of(space, box, y, 37) == pytest.approx(expected, abs=1e-12)


def test_the_swing_bounds_the_amplitude_of_each_order():
    x = np.linspace(0, math.tau, 2001)
    for a, b, n in itertools.product((-2.0, 0.0, 0.5, 1.0), (-1.0, 0.0, 2.0), (1, 5, 7)):
        amplitude = np.abs(a * np.sin(n * x) + b * np.sin(n * (math.pi / 3 - x))).max()
        assert amplitude - 1e-12 <= pulses.swing(a, b) <= 1.16 * amplitude


def test_the_sag_is_enough_and_needed():
    t = np.linspace(0, 1, 1001)
    assert np.abs(t * (t - 0.5) * (t - 1)).max() / 6 < pulses.SAG
    problem, direction = Problem(0.0, 2, limits=limited((7, 0.0))), np.array([0.0, -1.0])
    space, own = (
        space_for(problem, THIN),
        true_margin(problem, Pattern(np.array([0.1, 0.3]), np.array([0, 1, 0])), direction),
    )
    assert margin_of(space, space.whole(), direction, 40) < own < margin_of(space, space.whole(), direction, 40, 0.0)


@pytest.mark.parametrize(("cells", "fits"), [(2046, True), (2047, False)])
def test_a_box_is_tabulated_only_if_its_angles_samples_have_room_too(cells, fits):
    """Two pulses over these cells have 2 cells + 2 control points, but their angles have 2 cells + 4 samples."""
    space = space_for(Problem(0.1, 4), THIN)
    voltages = space.voltages[space.sequences.index([0, 1, 0, 1, 0])]
    ranges = np.array([[0, 1000], [0, 1000], [1000, cells], [1000, cells]]) << 27
    assert pulses.tabulate(space.waves, voltages, ranges, 27, pulses.grid_for(1, 4)) == fits


def is_kept(space, box, direction=0.0, shift=-1):
    advice = Advice(box.directions + direction, np.array([shift]), np.array([0]), np.array([0]))
    return space.undecided(box, advice, 1.0)[0]


@pytest.mark.parametrize("direction", [0.0, math.nan, math.inf, 1e300, 1e-300])
def test_a_wild_direction_or_shift_discards_nothing(direction):
    space = space_for(Problem(0.1, 3), THIN)
    for sign, shift in itertools.product((1, -1), (-5, 0, 26, 27, 35, 41, 2**40)):
        assert is_kept(space, space.whole(), sign * direction, shift)


def test_a_box_goes_once_its_margin_is_positive():
    pattern = Pattern(np.array([0.5, 0.6]), np.array([0, 1, 0]))
    m = oracles.fourier(Problem(0.0, 2), pattern, [1])[0].real
    for share, kept in ((1.0, True), (0.97, False)):
        space = space_for(Problem(m * share, 2), THIN)
        assert is_kept(space, box_of(space, pattern, False, 29), 1.0, 29) == kept


@pytest.mark.parametrize(("problem", "folded"), KINDS)
def test_the_test_over_single_angles_unfolds_each_third(problem, folded):
    """A small box goes just if the direction separates its pattern."""
    rng, space, errors = np.random.default_rng(3), space_for(problem, THIN), (separation.BEND, separation.ROUNDING)
    for _ in range(20):
        pattern, direction = oracles.random_pattern(problem, rng), rng.normal(size=len(problem.orders))
        box, directions = box_of(space, pattern, folded, 10), direction[None, :, None]
        for margin in (-1e-5, 1e-5):
            targets = space.rows.targets.copy()
            targets[0] += (true_margin(problem, pattern, direction) - margin) / direction[0]
            rows = space.rows._replace(targets=targets)
            (gone,) = separation.separated(
                rows, space.shapes, space.sums, box.shape, box.ranges, directions, np.array([10]), 1.0, errors
            )
            assert gone == (margin > 0)


@pytest.mark.parametrize(("problem", "folded"), KINDS[:4:3])
def test_a_box_goes_only_if_a_pulse_is_too_short(problem, folded):
    rng = np.random.default_rng(2)
    for count in [1, 2, 3, 4] * 4:
        pattern = oracles.random_pattern(replace(problem, d=count), rng)
        for excess, kept in ((0.0, True), (1e-6, False)):
            space = space_for(replace(problem, min_pulse=oracles.widths(problem, pattern).min() + excess), THIN)
            assert is_kept(space, box_of(space, pattern, folded, 10)) == kept


@pytest.mark.parametrize("problem", [Problem(0.01, 2, half_wave=True), Problem(0.01, 11, 2)])
def test_half_waves_and_too_many_shapes_are_refused(problem):
    with pytest.raises(CertificateError):
        space_for(problem, THIN)


def thinnest_root():
    """One of its pulses is 1.3e-7 wide."""
    problem = Problem(0.001, 7, 2, limits=limited(*((n, 0.0) for n in (5, 7, 11, 13, 17, 19))))
    angles = np.array([0.19064086, 0.19064098, 0.2617494, 0.78550692, 1.04708419, 1.30910718, 1.57069815])
    levels, orders = np.resize([-1, 1], 8), np.array(problem.orders)
    for _ in range(12):
        miss = oracles.fourier(problem, Pattern(angles, levels), orders).real - problem.m * (orders == 1)
        angles = angles + np.linalg.solve(4 / math.pi * np.sin(np.outer(orders, angles)) * np.diff(levels), miss)
    return problem, Pattern(angles, levels)


def test_a_thin_root_gets_a_cube_far_wider_than_any_that_contracts():
    problem, centre = thinnest_root()
    root = thin_root(problem, centre, 3e-4)
    assert root.radius == 3e-4 and root.error < 1e-9
    for refused in (
        lambda: proved_root(problem, centre, 1e-6),
        lambda: thin_root(problem, centre, 0.1),
        lambda: thin_root(problem, replace(centre, angles=centre.angles + 1e-5), 3e-4),
    ):
        with pytest.raises(CertificateError):
            refused()


def test_only_the_code_for_thin_pulses_gets_the_wide_cube():
    """Its slopes are those of a quarter wave, and the other codes also stand for half waves."""
    problem, centre = thinnest_root()
    assert root_for(problem, THIN, centre, 3e-4).radius == 3e-4
    with pytest.raises(CertificateError):
        root_for(problem, 0, centre, 3e-4)


def test_the_slopes_hold_the_secants_of_whole_pulses_and_single_angles():
    problem, centre = thinnest_root()
    columns, orders = slopes(problem, thin_root(problem, centre, 3e-4), 0.01), np.array(problem.orders)
    # By their folded places: the edge at 60 deg, the thinnest pulse, three edges near 15 deg, the edge at 90 deg.
    moves = [{4: -1}, {0: 1, 1: 1}, {1: 1}, {3: -1, 2: 1, 5: 1}, {2: 1}, {5: 1}, {6: 1}]
    for column, signs in zip(columns, moves, strict=True):
        for t in (-0.01, 0.003, 0.01):
            moved = centre.angles + [t * signs.get(i, 0) for i in range(7)]
            change = (np.cos(np.outer(orders, centre.angles)) - np.cos(np.outer(orders, moved))) @ np.diff(
                centre.levels
            )
            assert all(
                ball.overlaps(arb(secant, 1e-12)) for ball, secant in zip(column, change / orders / t, strict=True)
            )


def test_the_slopes_reach_from_the_far_side_of_the_roots_error():
    problem, centre = Problem(0.5, 1), Pattern(np.array([0.3]), np.array([0, 1]))
    ((slope,),) = slopes(problem, Root(centre, 0.0, 0.01, 0.0), 0.0)
    assert slope.contains(math.sin(0.3 - 0.0199)) and slope.contains(math.sin(0.3 + 0.0199))


def test_columns_are_independent_unless_their_balls_hold_a_singular_matrix():
    def columns(spread):
        return [[arb(1e-9), arb(0, 1e-9 * spread)], [arb(0, spread), arb(1)]]

    assert are_independent(columns(0.99)) and not are_independent(columns(1.0))
    assert not are_independent([[arb(1), arb(2)], [arb(2), arb(4)]])


@pytest.mark.parametrize(("spare", "kept"), [(0.0, True), (-1e-6, False)])
def test_the_seams_row_discards_a_box_only_if_the_pulse_across_it_is_too_short(spare, kept):
    width = 0.2
    space = space_for(Problem(0.5, 1, 2, half_wave=True, min_pulse=width), SEAM + 13)
    shape = np.flatnonzero(space.shapes.counts == 3)[:1]
    shifted = np.array([0.05, 1.0, 0.05 + math.pi - 3 * width - spare]) - space.shapes.starts[shape]
    ranges = (shifted / space.shapes.lengths[shape] * TICKS).astype(int)[None, :, None] + [0, 1]
    directions = np.zeros((1, len(space.rows.orders), 2))
    directions[0, space.rows.orders == 0, 0] = 1.0
    errors = separation.BEND, separation.ROUNDING
    gone = separation.separated(
        space.rows, space.shapes, space.sums, shape, ranges, directions, np.array([0]), 1.0, errors
    )
    assert gone[0] != kept


@pytest.mark.parametrize("width", [1e-3, 0.2, 1.0])
def test_the_seams_limit_is_rounded_outward(width):
    rows = space_for(Problem(0.5, 1, 2, half_wave=True, min_pulse=width), SEAM + 13).rows
    (limit,) = rows.limits[rows.orders == 0].tolist()
    assert limit > arb.pi() - width
