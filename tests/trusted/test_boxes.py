"""The test that discards a box, and the roots' cubes, against patterns that are known to be feasible."""

import math
from dataclasses import replace

import numpy as np
import oracles
import pytest
from flint import arb
from oracles import limited

from opptable.search.boxes.guide import Wolfe
from opptable.trusted.boxes import separation
from opptable.trusted.boxes.advice import Advice, ask
from opptable.trusted.boxes.roots import proved_root
from opptable.trusted.boxes.separation import TICKS
from opptable.trusted.boxes.space import Boxes, Space
from opptable.trusted.certificate import CertificateError
from opptable.trusted.numeric import above, rigorous
from opptable.trusted.objective import RIPPLE, Weighted
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.salient import Salient

KINDS = [
    Problem(0, 2 if half_wave else 4, levels, unipolar, three_phase, half_wave, voltages=voltages)
    for levels, unipolar, voltages in ((2, True, ()), (3, True, ()), (3, False, ()), (5, False, (1.0, 1.6)))
    for three_phase in (True, False)
    for half_wave in (False, True)
]


def feasible_cases(count):
    """Random patterns, each with a problem whose constraints it meets with nothing to spare, and its objective."""
    rng = np.random.default_rng(0)
    for kind in KINDS * count:
        pattern = oracles.phase_zero_pattern(replace(kind, d=kind.d - int(rng.integers(2))), rng)
        m, fifth = oracles.fourier(kind, pattern, [1, 5])
        objective = Weighted(((5, 3.0), (7, 0.5), (13, 1.0), (19, 2.0))) if rng.random() < 0.5 else RIPPLE
        orders, weights, _ = np.array(objective.terms(37, kind.three_phase, kind.half_wave)).T
        cost = np.sum(np.abs(oracles.fourier(kind, pattern, orders) * weights / orders * math.pi / 4) ** 2)
        if kind.three_phase and rng.random() < 0.4:
            objective = Salient(rng.uniform(0.5, 4), rng.uniform(0, 180))
            cost = oracles.salient_by_harmonics(kind, pattern, objective, 37)
        width = min(oracles.widths(kind, pattern).min() - 1e-14, 0.3)
        limits = ((5, abs(fifth) + 1e-14),)
        yield (
            replace(kind, m=m.real, min_pulse=width, limits=limited(*limits), objective=objective),
            pattern,
            cost + 1e-15,
        )


def survivals(coarser):
    """Whether the box round each pattern lasts through many cuts, with samples 2^coarser times as far apart."""
    for problem, pattern, cost in feasible_cases(2):
        space, count = Space(problem, 37), len(pattern.angles)
        boxes, guide = space.whole(), Wolfe(problem, 37, math.inf)
        boxes = boxes[np.array([space.sequences[shape] == pattern.levels.tolist() for shape in boxes.shape])]
        for _ in range(16 * count):
            if not len(boxes):
                break
            # Advice for a lower goal is the most dangerous.
            advice = ask(guide, boxes.shape, boxes.ranges, boxes.directions, cost * 0.9)
            fine = math.floor(math.log2(np.ptp(boxes.ranges[0, :count], axis=1).max())) - 3
            advice = replace(advice, shifts=np.array([min(fine + coarser, 40)]))
            boxes = space.halves(boxes, advice, space.undecided(boxes, advice, cost))
            low, high = space.angles(boxes)[:, :count].transpose(2, 0, 1)
            boxes = boxes[np.all((low <= pattern.angles) & (pattern.angles <= high), axis=1)][:1]
        yield len(boxes) == 1


def test_no_feasible_pattern_is_discarded_and_the_curvature_term_is_needed(monkeypatch):
    assert all(survivals(0)) and all(survivals(3))
    monkeypatch.setattr(separation, "BEND", 0.0)
    assert not all(survivals(3))


def corners_kept():
    """Boxes whose least fundamental, at a corner, is m less its last bit. So they hold a feasible pattern."""
    rng, kind = np.random.default_rng(1), Problem(0.0, 9)
    shapes = Space(kind, 0).shapes
    for _ in range(100):
        lows = np.sort(rng.integers(TICKS - 1, size=9))
        corner = lows + (shapes.steps[0] > 0)
        angles = (arb(shapes.starts[0]) + arb(int(tick)) / TICKS * shapes.lengths[0] for tick in corner)
        m = above(
            sum(angle.cos() * step for angle, step in zip(angles, shapes.steps[0].tolist(), strict=True)) * 4 / arb.pi()
        )
        boxes = Boxes(np.zeros(1, int), np.stack([lows, lows + 1], axis=1)[None], np.ones((1, 1, 1)))
        yield Space(replace(kind, m=m), 0).undecided(boxes, Advice(boxes.directions, *np.zeros((3, 1), int)), 1.0)[0]


def test_the_rounding_term_is_enough_and_needed(monkeypatch):
    assert all(rigorous(lambda: list(corners_kept()))())
    monkeypatch.setattr(separation, "ROUNDING", 0.0)
    assert not all(rigorous(lambda: list(corners_kept()))())


@pytest.mark.parametrize("direction", [math.nan, math.inf, 1e300, 1e-300])
def test_a_wild_direction_discards_nothing(direction):
    space = Space(Problem(0.9, 3), 13)
    boxes = space.whole()
    for sign in (1, -1):
        advice = Advice(boxes.directions + sign * direction, np.array([34]), np.array([0]), np.array([5]))
        assert space.undecided(boxes, advice, 1e-3).all()


def test_a_cube_holds_a_root_only_where_there_is_one_that_is_feasible():
    problem = Problem(1.018592, 3, 7, limits=limited((5, 0.0), (7, 0.0)))
    near = Pattern(np.radians([11.5042, 28.7169, 57.1060]), np.arange(4))
    root = proved_root(problem, near, 0.01)
    assert 1e-9 < root.error < 1e-5 and 0.99 * 1.17748e-5 < root.floor < 1.17749e-5
    refused = [
        (problem, replace(near, angles=near.angles + 0.02), 0.01),
        (problem, near, 0.5),
        (replace(problem, min_pulse=math.radians(17.3)), near, 0.01),
        (replace(problem, limits=limited((5, 0.0), (7, 0.0), (11, 1e-3))), near, 0.01),
        (
            replace(
                problem,
                limits=limited((5, 0.0)),
            ),
            near,
            0.01,
        ),
    ]
    for case in refused:
        with pytest.raises(CertificateError):
            proved_root(*case)
