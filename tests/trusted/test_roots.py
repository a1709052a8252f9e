"""The cubes round the roots, against Newton's method on a Fourier sum; and how a cover adds up."""

import contextlib
import math
from dataclasses import replace

import numpy as np
import oracles
import pytest
from flint import arb
from oracles import limited

from opptable.trusted.boxes import roots
from opptable.trusted.boxes.replay import Cover, replay
from opptable.trusted.boxes.roots import Root, are_distinct, is_square, proved_root
from opptable.trusted.boxes.separation import TICKS
from opptable.trusted.boxes.space import Boxes, Space
from opptable.trusted.certificate import Certificate, CertificateError
from opptable.trusted.limits import CostLimit
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import Pattern, Problem

NO_5, NO_5_7 = limited((5, 0.0)), limited((5, 0.0), (7, 0.0))
NEAR_ROOTS = [
    (Problem(1.018592, 3, 7, limits=NO_5_7), [11.5, 28.7, 57.1], [0, 1, 2, 3]),
    (Problem(0.8, 2, 2, limits=NO_5), [22.2, 42.2], [1, -1, 1]),
    (Problem(0.8, 2, half_wave=True, limits=NO_5), [3.7, 68.3, 111.7, 176.3], [0, 1, 0, 1, 0]),
    (Problem(0.8, 1, half_wave=True), [51, 129], [0, 1, 0]),
]


def misses(problem, angles, levels):
    found = oracles.fourier(problem, Pattern(angles, levels), problem.orders) - problem.m * (
        np.array(problem.orders) == 1
    )
    return found.view(float) if problem.half_wave else found.real


def jacobian(problem, angles, levels):
    steps = 1e-6 * np.eye(len(angles))
    return np.array([misses(problem, angles + h, levels) - misses(problem, angles - h, levels) for h in steps]).T / 2e-6


def true_root(problem, degrees, levels):
    angles, levels = np.radians(degrees), np.array(levels)
    for _ in range(12):
        angles = angles - np.linalg.solve(jacobian(problem, angles, levels), misses(problem, angles, levels))
    assert np.abs(misses(problem, angles, levels)).max() < 1e-14
    return Pattern(angles, levels)


ROOTS = [(problem, true_root(problem, *near)) for problem, *near in NEAR_ROOTS]
every_root = pytest.mark.parametrize(("problem", "root"), ROOTS)


def off(root, distance):
    return replace(root, angles=root.angles + distance * np.cos(np.arange(len(root.angles)) * 2.0))


@every_root
def test_the_error_is_the_distance_to_the_root_and_the_floor_allows_for_it(problem, root):
    proved, cost = proved_root(problem, off(root, 1e-6), 1e-5), oracles.fourier_cost(problem, root)
    assert 1e-6 <= proved.error < 1.002e-6 and proved.radius == 1e-5
    moved = proved.error * (np.abs(np.diff(oracles.outputs_of(problem, root.levels))).sum() / (1 + problem.half_wave))
    moved += proved.error * (problem.levels == 2)
    at_centre = oracles.fourier_cost(problem, off(root, 1e-6))
    assert proved.floor < cost
    assert proved.floor == pytest.approx((at_centre**0.5 - moved * math.sqrt(math.pi**2 / 8 - 1)) ** 2, rel=1e-8, abs=0)
    with pytest.raises(CertificateError, match="exactly one"):
        proved_root(problem, off(root, 1e-6), 0.999e-6)


@every_root
def test_no_cube_is_taken_on_which_the_map_does_not_contract(problem, root):
    rng, inverse = np.random.default_rng(0), np.linalg.inv(jacobian(problem, root.angles, root.levels))
    taken = []
    for radius in np.geomspace(1e-3, 1, 40).tolist():
        with contextlib.suppress(CertificateError):
            error = proved_root(problem, off(root, 1e-9), radius).error
            corners = root.angles + radius * rng.choice([-1, 1], (8, len(root.angles)))
            slopes = [np.eye(len(x)) - inverse @ jacobian(problem, x, root.levels) for x in corners]
            contraction = np.abs(slopes).sum(axis=2).max()
            assert contraction < 1 and error >= 0.999e-9 / (1 - contraction)
            taken.append(radius)
    assert 0.01 < max(taken) < 1


@every_root
def test_a_root_has_to_keep_every_other_constraint_with_room_for_its_error(problem, root):
    centre = off(root, 1e-6)
    error, width = proved_root(problem, centre, 1e-5).error, oracles.widths(problem, centre).min()
    height = np.abs(np.diff(oracles.outputs_of(problem, root.levels))).sum() / (1 + problem.half_wave) + (
        problem.levels == 2
    )
    eleventh, cost = abs(oracles.fourier(problem, centre, [11])[0]), oracles.fourier_cost(problem, centre)
    for share, expectation in ((1.01, contextlib.nullcontext), (0.99, lambda: pytest.raises(CertificateError))):
        play = share * error
        limits = (
            *limited((11, eleventh + 4 / math.pi * height * play)),
            CostLimit(RIPPLE, True, (cost**0.5 + height * play * math.sqrt(math.pi**2 / 8 - 1)) ** 2),
        )
        tighter = [replace(problem, limits=(*problem.limits, limit)) for limit in limits]
        for each in (replace(problem, min_pulse=width - 2 * play), *tighter):
            with expectation():
                proved_root(each, centre, 1e-5)


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_half_waves_root_has_to_lie_inside_the_half_period(mirrored, monkeypatch):
    monkeypatch.setattr(roots, "_distance", lambda *_: arb(1e-6))
    for edge, is_taken in ((1.1e-6, True), (0.9e-6, False)):
        angles = np.array([1.0, math.pi - edge] if mirrored else [edge, 1.0])
        with contextlib.nullcontext() if is_taken else pytest.raises(CertificateError):
            proved_root(Problem(0.5, 1, half_wave=True), Pattern(angles, np.array([0, 1, 0])), 1e-5)


def test_a_limit_however_small_is_no_equation():
    problem, root = ROOTS[0]
    with pytest.raises(CertificateError, match="feasible"):
        proved_root(replace(problem, limits=(*problem.limits, *limited((11, 1e-300)))), root, 1e-5)


def test_a_root_has_to_suit_the_problem():
    problem, root = ROOTS[0]
    assert is_square(problem) and not is_square(replace(problem, d=4)) and not is_square(replace(problem, d=2))
    for wrong in (
        (replace(problem, limits=NO_5), root),
        (problem, Pattern(root.angles[:2], root.levels[:3])),
        (replace(problem, levels=5), root),
        (problem, replace(root, angles=np.zeros(3))),
    ):
        with pytest.raises(CertificateError):
            proved_root(*wrong, 0.01)


def test_two_roots_are_distinct_only_if_their_errors_cannot_meet():
    one = Root(Pattern(np.array([0.3, 0.9]), np.array([0, 1, 0])), 0.01, 1e-6, 0.0)
    for apart, levels, expected in ((8.1e-6, [0, 1, 0], True), (7.9e-6, [0, 1, 0], False), (0, [0, 1, 2], True)):
        other = Root(Pattern(np.array([0.3, 0.9 - apart]), np.array(levels)), 0.01, 3e-6, 0.0)
        assert are_distinct(one, other) == are_distinct(other, one) == expected
    exact = replace(one, error=0.0)
    assert not are_distinct(exact, replace(exact, centre=replace(one.centre, angles=one.centre.angles + 1e-13)))


def no_direction(shape, ranges, directions, goal):
    """A guide that discards nothing, and halves the first angle."""
    return directions, np.full(len(shape), -1), np.zeros(len(shape), np.int64), ranges[:, 0].sum(axis=1) // 2


@pytest.mark.parametrize(("angle", "end"), [(0, 0), (0, 1), (1, 0), (1, 1)])
@pytest.mark.parametrize(
    ("beyond", "levels", "goes"),
    [(-1e-10, [0, 1, 0], True), (-1.5e-12, [0, 1, 0], False), (-1e-10, [0, 1, 2], False), (-1e-10, [0, -1, 0], False)],
)
def test_a_box_goes_only_if_it_lies_inside_a_cube_of_its_own_levels(angle, end, beyond, levels, goes):
    space = Space(Problem(0.8, 2, 5, limits=NO_5), 0)
    cover, ranges = Cover(space, no_direction), np.array([[[0.2, 0.201], [0.6, 0.601]]]) * TICKS
    boxes = Boxes(np.array([space.sequences.index([0, 1, 0])]), ranges.astype(np.int64), np.zeros((1, 2, 1)))
    ends = space.shapes.starts[0] + boxes.ranges[0] / TICKS * space.shapes.lengths[0]
    centre = ends.mean(axis=1)
    centre[angle] = ends[angle, end] + (0.01 + beyond) * (1 - 2 * end)
    far = Root(Pattern(centre + 0.1, np.array([0, 1, 0])), 1e-4, 0.0, 0.0)
    cover.roots, cover.waiting = [far, Root(Pattern(centre, np.array(levels)), 0.01, 0.0, 0.0)], [boxes]
    assert cover.step(1.0)[1].tolist() == [not goes] and len(cover.waiting) == (not goes)


def test_no_box_is_lost_between_batches():
    space, seen = Space(Problem(0.5, 1), 0), []

    def cuts_nine_times(shape, ranges, directions, goal):
        seen.extend(ranges[np.ptp(ranges[:, 0], axis=1) == TICKS >> 10, 0, 0].tolist())
        return no_direction(shape, ranges, directions, goal)

    cover = Cover(space, cuts_nine_times)
    space.undecided = lambda boxes, advice, goal: np.ptp(boxes.ranges[:, 0], axis=1) > TICKS >> 10
    while cover.waiting:
        with pytest.raises(CertificateError, match="left"):
            cover.proved()
        cover.step(2.0 if cover.batches == 3 else 5.0)
    assert sorted(seen) == list(range(0, TICKS, TICKS >> 10)) and cover.proved().bound == 2


def test_a_finished_cover_proves_its_cheapest_root_and_counts_them_only_without_an_objective():
    problem, root = ROOTS[0]
    found = [Root(off(root, 0.1 * i), 0.01, 0.0, floor) for i, floor in enumerate((3.0, 2.0, 4.0))]
    for own, highest, goal, expected in (
        (problem, 0, 5.0, (2, 3)),
        (problem, 0, 1.0, (1, 3)),
        (problem, 11, 5.0, (2, -1)),
        (replace(problem, d=4), 0, 5.0, (2, -1)),
    ):
        cover = Cover(Space(own, highest), no_direction)
        cover.waiting, cover.roots, cover.goal = [], found, goal
        assert (cover.proved().bound, cover.proved().solutions) == expected
    cover.roots = [*found, found[0]]
    with pytest.raises(CertificateError, match="twice"):
        cover.proved()


def test_a_replay_proves_the_lowest_goal_and_gives_each_from_its_batch_on():
    goals, out_of_reach = [], Problem(2.0, 1)

    def late(shape, ranges, directions, goal):
        goals.append(goal)
        return (
            directions - 1,
            np.full(len(shape), 35 if len(goals) == 4 else -1),
            *no_direction(shape, ranges, 0, 0)[2:],
        )

    proved = replay(out_of_reach, Certificate.of([0, 4, 0, 0, 1, 2, 9], [3.0, 2.0, 2.5, 0.5]), lambda *_: late)
    assert goals == [3, 2, 2, 2] and (proved.bound, proved.solutions) == (0.5, 0)
    assert replay(out_of_reach, Certificate(), None).bound == 0 > replay(out_of_reach, Certificate(), None).solutions
    for integers, reals in (
        ([0, 1, 0, 1], [3.0]),
        ([0, 2, 0, 0, 1], [3.0, 0.0]),
        ([2000, 1, 0, 0], [3.0]),
        ([-2, 1, 0, 0], [3.0]),
        ([0, 1, 0, 0, 0], [3.0]),
    ):
        with pytest.raises(CertificateError, match="goal|outside|left over"):
            replay(out_of_reach, Certificate.of(integers, reals), lambda *_: None)


def test_a_guide_cannot_change_the_problem_or_the_boxes_of_the_replay():
    problem, seen = Problem(0.9, 2, 5), []

    def meddles(shape, ranges, directions, goal):
        seen.append((shape.copy(), ranges.copy()))
        advice = no_direction(shape, ranges.copy(), directions, goal)
        shape[:], ranges[:, :, 1] = 0, 2**20
        return advice if len(seen) == 1 else ()

    def guide_for(own, highest):
        object.__setattr__(own, "m", 2.0)
        return meddles

    with pytest.raises(CertificateError, match="four arrays"):
        replay(problem, Certificate.of([13, 1, 0, 0], [0.01]), guide_for)
    assert problem.m == 0.9 and seen[1][0].tolist() == [0, 0, 1, 1] and np.all(seen[1][1][:, 1, 1] == TICKS)


@pytest.mark.parametrize(
    ("part", "change"),
    [
        (0, lambda directions: np.full(directions.shape, 2**32)),  # whose square is 0 in whole numbers
        (0, lambda directions: directions.astype(np.float32)),
        (0, lambda directions: directions[:, :1]),
        *((part, lambda numbers: numbers + 0.5) for part in (1, 2, 3)),
        *((part, lambda numbers: numbers.repeat(2)) for part in (1, 2, 3)),
    ],
)
def test_advice_of_another_type_or_shape_is_refused(part, change):
    def guide(*arguments):
        advice = list(no_direction(*arguments))
        advice[part] = change(advice[part])
        return advice

    with pytest.raises(CertificateError, match="type or shape"):
        Cover(Space(Problem(0.9, 1), 13), guide).step(0.01)
