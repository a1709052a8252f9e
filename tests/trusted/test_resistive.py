"""The objective of a resistive load, and how bounds on J become one on it."""

import math
from dataclasses import replace

import numpy as np
import oracles
import pytest

from opptable.search.cost import objective as in_floats
from opptable.trusted import exact
from opptable.trusted.certificate import Certificate, CertificateError
from opptable.trusted.lattice import resistive
from opptable.trusted.lattice.replay import REFINE, RESISTIVE, STOP, replay
from opptable.trusted.problem import Problem
from opptable.trusted.resistive import Resistive

KINDS = [
    Problem(0, 3, levels, False, three_phase, half_wave, objective=Resistive(0.5))
    for levels in (2, 5)
    for three_phase in (True, False)
    for half_wave in (False, True)
]
PER_AMPLITUDE = math.pi**2 / 16


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("ratio", [1e-6, 0.5, 10])
def test_it_is_the_sum_over_the_currents_harmonics(kind, ratio):
    problem, pattern = replace(kind, objective=Resistive(ratio)), oracles.random_pattern(kind, np.random.default_rng(0))
    orders = oracles.harmonics(kind, 20001)
    squares = PER_AMPLITUDE * np.abs(oracles.fourier(kind, pattern, orders)) ** 2
    assert exact.objective(problem, pattern) == pytest.approx(np.sum(squares / (orders**2 + ratio**2)), rel=1e-9)
    assert in_floats(problem, pattern) == pytest.approx(exact.objective(problem, pattern), rel=1e-6)
    weights = np.array([term.weight for term in problem.objective.terms(99, kind.three_phase, kind.half_wave)])
    assert weights == pytest.approx(orders[: len(weights)] / np.hypot(orders[: len(weights)], ratio), rel=1e-14)


@pytest.mark.parametrize("kind", KINDS[:4])
def test_each_bound_is_reached_by_the_spectrum_that_loses_most(kind):
    """All of J in the lowest order; or each low order at its thresholds, and the rest in the next one."""
    first, second, following = oracles.harmonics(kind, 12)[:3].tolist()
    assert resistive.scaled_bound(kind, 1e-3) == pytest.approx(1e-3 * first**2 / (first**2 + 0.25), rel=1e-14)
    thresholds = np.array([[0.03, 0.05], [0.07, 0.02]])[:, : 1 + kind.half_wave]
    squares = dict(zip((first, second), PER_AMPLITUDE * (thresholds**2).sum(axis=1), strict=True))
    squares[following] = (1e-3 - sum(square / n**2 for n, square in squares.items())) * following**2
    inner = sum(square / (n**2 + 0.25) for n, square in squares.items())
    assert resistive.inner_bound(kind, 1e-3, thresholds) == pytest.approx(inner, rel=1e-13)

    def whole(ceiling, *sides):
        return resistive.whole_bound(kind, ceiling, thresholds, 1e-3, list(sides))

    assert whole(2e-3, 2e-3, 2e-3) == pytest.approx(inner, rel=1e-13)
    assert whole(1.001e-3, 2e-3, 2e-3) == whole(2e-3, 2e-3, 1.001e-3) == resistive.scaled_bound(kind, 1.001e-3)
    assert whole(2e-3, 2e-3, 0.0) == resistive.scaled_bound(kind, 1e-3)


@pytest.mark.parametrize("kind", KINDS[:2])
def test_the_sides_hold_every_phasor_beyond_a_threshold_and_little_else(kind):
    ceiling, thresholds = 1e-4, np.array([[0.01, 0.02], [0.03, 0.015]])[:, : 1 + kind.half_wave]
    found = resistive.sides(kind, ceiling, thresholds)
    assert len(found) == 2 * thresholds.size and not any(each.objective == kind.objective for each in found)
    for order, own in zip((5, 7), thresholds, strict=True):
        discs = [each.discs[-1] for each in found if each.discs[-1].order == order]
        largest = order * math.sqrt(ceiling / PER_AMPLITUDE)
        for axis, threshold in zip((1, 1j), own, strict=False):
            across = math.sqrt(largest**2 - threshold**2) * 1j * kind.half_wave
            for sign in (1, -1):
                points = [sign * axis * each for each in (threshold + across, threshold - across, largest)]
                holding = [d for d in discs if all(abs(point - d.target) <= d.limit for point in points)]
                assert len(holding) == 1
                assert abs(sign * axis * (threshold - largest / 50) - holding[0].target) > holding[0].limit


def test_a_replay_needs_a_tree_for_each_side_and_takes_the_weakest():
    problem, plain = Problem(0.8, 2, objective=Resistive(0.5)), Problem(0.8, 2)

    def tree(cells, *shifts):
        return Certificate.of([REFINE, cells, 0, STOP], [5e-3, 0, *shifts, 0, *[0] * len(shifts)])

    def bound(*sides, ceiling=5e-3, threshold=0.05):
        head = Certificate.of([RESISTIVE, 1], [ceiling, threshold])
        return resistive.replay(problem, Certificate.join([head, tree(64), *sides]))

    on_j = replay(plain, tree(64))
    assert resistive.replay(problem, tree(64)) == resistive.scaled_bound(problem, on_j)
    up, down = tree(64, 0.3), tree(64, -0.3)
    far = bound(up, down, threshold=0.3)
    assert far == max(resistive.scaled_bound(problem, on_j), resistive.inner_bound(problem, on_j, np.array([[0.3]])))
    assert bound(tree(4, 0), tree(4, 0), threshold=0.0) == resistive.scaled_bound(problem, on_j)
    for sides, changes in (([up], {}), ([up, down, up], {}), ([up, down], {"threshold": -0.1})):
        with pytest.raises(CertificateError):
            bound(*sides, **changes)
    with pytest.raises(CertificateError):
        bound(up, down, ceiling=0.0)
    with pytest.raises(CertificateError):
        replay(problem, tree(64))
