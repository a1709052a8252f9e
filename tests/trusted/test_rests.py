import math

import pytest

from opptable.provers import PROVERS
from opptable.search.multistart import generator, multistart
from opptable.search.pool import Pool
from opptable.settings import Settings
from opptable.sweep.point import search
from opptable.trusted.lattice.rests import rest_bound
from opptable.trusted.problem import Problem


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


@pytest.mark.parametrize("problem", [Problem(0, 3), Problem(0.5, 3), Problem(1e-3, 3, three_phase=False)])
def test_it_is_zero_where_it_does_not_apply(problem):
    assert rest_bound(problem) == 0


def test_a_tiny_m_gets_it_without_any_pass():
    attempt = search(problem := Problem(1e-8, 5), Settings(("lattice",)))
    (result,) = attempt.results["lattice"]
    assert len(result.certificate.integers) == 1
    assert PROVERS["lattice"].replay(problem, result.values, result.certificate, 0)["bound"] == attempt.bound > 0
    assert attempt.pool.value / 1e-16 <= 1.02 * search(Problem(0.002, 5), Settings(("lattice",))).pool.value / 0.002**2
