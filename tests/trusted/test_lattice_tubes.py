"""Tubes, against the rules of docs/lattice.md applied to one state at a time."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from opptable.trusted.lattice.fold import closed_fold, fold_of
from opptable.trusted.lattice.tube import NEVER, Tube, cropped, first_tube, halves, widened
from opptable.trusted.problem import Problem

PROBLEMS = [Problem(0.5, 3, 5, False, three, half) for three in (True, False) for half in (False, True)]
every_fold = pytest.mark.parametrize("problem", PROBLEMS)


def random_tube(rng, cells=4):
    lows = rng.integers(-2, 2, (cells + 1, 6))
    boxes, masked = np.stack([lows, lows + rng.integers(3, size=lows.shape)], axis=2), np.array([1, 3])
    seam = np.array([*boxes[0, 2:5], (0, 3), (2, 2), (3, NEVER)])
    corners, masks = boxes[masked, :2, 0] - rng.integers(3, size=(2, 2)), rng.random((2, 6, 5)) < 0.3
    return Tube(boxes, masked, corners, masks, seam, np.array([(-3, 2), (1, 1), (-5, -2)]))


def marked(tube):
    """For each masked node, its positions."""
    return {
        int(node): {(int(x + corner[0]), int(z + corner[1])) for z, x in np.argwhere(mask)}
        for node, corner, mask in zip(tube.masked, tube.corners, tube.masks, strict=True)
    }


@every_fold
def test_the_first_tube_holds_each_whole_position_that_is_nearer_than_the_stray_plus_the_reach(problem):
    fold, reference = fold_of(problem), np.array([[0.0, 0.0], [2.25, -3.5], [-7.0, 0.999]])
    tube = first_tube(problem, fold, reference, 2.5)
    for node, axis in itertools.product(range(3), range(2)):
        near = [each for each in range(-20, 20) if abs(each - reference[node, axis]) < 3 + fold.reach[axis]]
        assert tube.boxes[node, axis].tolist() == ([near[0], near[-1]] if fold.reach[axis] else [0, 0])
    rungs = [[-2, 2] if track < fold.tracks else [0, 0] for track in range(3)]
    assert tube.boxes[:, 2:].tolist() == [[*rungs, [0, problem.angle_count]]] * 3
    assert tube.seam.tolist() == [*rungs, *[[0, NEVER]] * 3] and tube.cells == 2 and not marked(tube)


@every_fold
@pytest.mark.parametrize("ratio", [1, 2, 3])
@pytest.mark.parametrize("folded", [fold_of, closed_fold])
def test_widening(problem, ratio, folded):
    fold, kept = folded(problem), random_tube(np.random.default_rng(ratio))
    wider = widened(kept, fold, ratio)
    for node in range(4 * ratio + 1):
        touching = [coarse for coarse in range(5) if abs(coarse * ratio - node) <= ratio]
        hull = np.stack([kept.boxes[touching, 2:, 0].min(axis=0), kept.boxes[touching, 2:, 1].max(axis=0)], axis=1)
        assert wider.boxes[node, 2:].tolist() == hull.tolist()
        speeds = np.array([fold.velocity @ rungs for rungs in itertools.product(*hull[:3])])
        lows, highs = [], []
        for coarse in (math.floor(node / ratio), math.ceil(node / ratio)):
            moves = (node - coarse * ratio) * speeds
            lows.append(ratio * (kept.boxes[coarse, :2, 0] - fold.reach) + moves.min(axis=0))
            highs.append(ratio * (kept.boxes[coarse, :2, 1] + fold.reach) + moves.max(axis=0))
        assert wider.boxes[node, :2].T.tolist() == [np.max(lows, axis=0).tolist(), np.min(highs, axis=0).tolist()]
    shifts = list(itertools.product(*(range(-ratio * reach, ratio * reach + 1) for reach in fold.reach)))
    assert marked(wider) == {
        node * ratio: {(x * ratio + dx, z * ratio + dz) for x, z in positions for dx, dz in shifts}
        for node, positions in marked(kept).items()
    }
    of_nodes = [[0, 4 * ratio], [ratio, 3 * ratio], [2 * ratio, NEVER]]
    of_cells = [[0, 4 * ratio - 1], [2 * ratio, 3 * ratio - 1], [3 * ratio, NEVER]]
    assert wider.seam.tolist() == [*kept.seam[:3].tolist(), *(of_cells if fold.open_ends else of_nodes)]
    assert np.array_equal(wider.starts, kept.starts * ratio)


@pytest.mark.parametrize("axis", range(8))
def test_each_value_is_in_exactly_one_half_and_nothing_else_changes(axis):
    tube = random_tube(np.random.default_rng(axis))

    def span(of):
        return of.boxes[2, axis] if axis < 2 else of.seam[axis - 2]

    low, high = span(tube).tolist()
    for value in range(low - 2, min(high, low + 4) + 2):
        lower, upper = halves(tube, 2, axis, value)
        assert span(lower).tolist() == [low, min(high, value)] and span(upper).tolist() == [max(low, value + 1), high]
        assert (lower.empty, upper.empty, tube.empty) == (value < low, value >= high, False)
        for half in (lower, upper):
            span(half)[:] = low, high
            assert np.array_equal(half.boxes, tube.boxes) and np.array_equal(half.seam, tube.seam)


@pytest.mark.parametrize("axis", range(3))
def test_both_halves_by_a_patterns_own_position_reach_the_value(axis):
    tube = random_tube(np.random.default_rng(axis))
    low, high = tube.starts[axis].tolist()
    for value in range(low - 2, high + 3):
        lower, upper = halves(tube, 2, 8 + axis, value)
        assert (lower.starts[axis].tolist(), upper.starts[axis].tolist()) == (
            [low, min(high, value)],
            [max(low, value), high],
        )
        assert (lower.empty, upper.empty) == (value < low, value > high)
        for half in (lower, upper):
            half.starts[axis] = low, high
            assert all(np.array_equal(getattr(half, name), getattr(tube, name)) for name in ("boxes", "seam", "starts"))


@pytest.mark.parametrize("seed", range(4))
def test_cropping_keeps_each_marked_position_of_the_box(seed):
    tube = random_tube(np.random.default_rng(seed))
    tube = replace(tube, masks=tube.masks | (seed > 1))
    for node, positions in marked(cropped(tube)).items():
        box = set(itertools.product(*(range(low, high + 1) for low, high in tube.boxes[node, :2].tolist())))
        assert positions & box == marked(tube)[node] & box and positions <= marked(tube)[node]
