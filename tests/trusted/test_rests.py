import math

import numpy as np
import pytest

from opptable.provers import PROVERS
from opptable.search.multistart import generator, multistart
from opptable.search.pool import Pool
from opptable.settings import Settings
from opptable.sweep.retries import search
from opptable.trusted.lattice.rests import rest_bound
from opptable.trusted.problem import Problem


@pytest.mark.parametrize("m", [1e-5, 0.02, 0.1])
@pytest.mark.parametrize(
    ("kind", "rests", "speed"),
    [
        ({"d": 4}, 24, 2 / 3),
        ({"d": 3, "levels": 2}, 21, 4 / 3),
        ({"d": 2, "levels": 5, "half_wave": True}, 12, 1 / 3),
        ({"d": 2, "levels": 2, "half_wave": True}, 15, 4 / 3),
    ],
)
def test_the_bound_is_that_of_the_manual(m, kind, rests, speed):
    def at_rest(time):
        """The fundamental's squared distance from its own mean over an arc, in each of the equal rests."""
        theta = np.polynomial.legendre.leggauss(12)[0] * time / rests / 2
        weights = np.polynomial.legendre.leggauss(12)[1] / 2
        arc = np.exp(1j * theta)
        return math.pi / 32 * m**2 * time * weights @ np.abs(arc - weights @ arc) ** 2

    moving = np.cbrt(384 * at_rest(math.tau) * (2 * rests) ** 2 / (math.pi * (speed - m) ** 2))
    expected = at_rest(math.tau - moving) if moving < math.tau - 0.1 else 0
    assert rest_bound(Problem(m, **kind)) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("m", [1e-6, 1e-3, 0.03])
@pytest.mark.parametrize(
    "kind",
    [{"d": 1}, {"d": 4}, {"d": 3, "levels": 2}, {"d": 3, "levels": 5, "unipolar": False}, {"d": 2, "half_wave": True}],
)
def test_the_bound_is_below_the_best_of_many_starts_and_not_far(m, kind):
    pool = Pool(problem := Problem(m, **kind))
    multistart(pool, 30, generator(problem, 0))
    assert 0.01 * pool.value < rest_bound(problem) <= pool.value < math.inf


def test_for_one_pulse_it_loses_only_the_fundamental_of_the_hexagon():
    """The flux jumps from corner to corner. The argument puts them on the arcs' centroids, 3 / pi of the way out."""
    pool = Pool(problem := Problem(1e-7, 1))
    multistart(pool, 2, generator(problem, 0))
    assert rest_bound(problem) / pool.value == pytest.approx((3 / math.pi) ** 2, rel=1e-3)


@pytest.mark.parametrize(
    "problem",
    [
        *(Problem(m, 3) for m in (0, 0.5, 1.27)),
        Problem(1.27, 30, 21),
        Problem(1e-3, 3, three_phase=False),
        Problem(1e-3, 3, 5, voltages=(1.0, 1.5)),
    ],
)
def test_it_is_zero_where_it_does_not_apply(problem):
    assert rest_bound(problem) == 0


def test_a_tiny_m_gets_it_without_any_pass():
    attempt = search(problem := Problem(1e-8, 5), Settings(("lattice",)))
    (result,) = attempt.results["lattice"]
    assert len(result.certificate.integers) == 1
    assert PROVERS["lattice"].replay(problem, result.values, result.certificate, 0)["bound"] == attempt.bound > 0
    assert attempt.pool.value / 1e-16 <= 1.02 * search(Problem(0.002, 5), Settings(("lattice",))).pool.value / 0.002**2
