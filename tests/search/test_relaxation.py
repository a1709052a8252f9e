import functools
import math

import numpy as np
import oracles
import pytest

from opptable.search.relaxation import conic
from opptable.settings import Settings
from opptable.sweep.records import to_pattern
from opptable.sweep.tasks import prove_point, solve_point
from opptable.trusted import exact
from opptable.trusted.certificate import Certificate, CertificateError
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.relaxation.replay import replay
from opptable.trusted.relaxation.taylor import cost_bound


@functools.cache
def relaxed(problem, method="sage", k=0, levels=(1,), gap=0.01, divide=True, solver="clarabel"):
    """The record and the cost of the multistart's pattern, with no help from the lattice."""
    start = solve_point(problem, Settings((), gap, starts=40 if problem.three_phase else 4))["patterns"][0]
    settings = Settings((method,), gap, k=(k,), p=levels, subdivide=divide, solver=solver)
    results = prove_point(problem, start, settings)["results"][method]
    record = results[0]["values"] | {
        "values": [result["values"]["value"] for result in results],
        "certificates": [(result["integers"], result["reals"]) for result in results],
    }
    return record, exact.cost(problem, to_pattern(start))


@pytest.mark.parametrize(
    ("d", "value", "turns", "m_e"),
    [
        (1, 0.1614627, [0.1790], 0.5496),
        (2, 0.1549451, [0.1379, 0.2154], 0.5492),
        (3, 0.1527335, [0.1154, 0.1644, 0.2188], 0.5487),
        (6, 0.1506142, [0.0814, 0.1023, 0.1420, 0.1705, 0.2009, 0.2351], 0.5476),
    ],
)
def test_the_first_table_of_the_paper(d, value, turns, m_e):
    record, _ = relaxed(Problem(0.55, d, three_phase=False), k=5, gap=0.001)
    assert value - 5e-5 <= record["values"][0] <= value + 5e-8  # the reference has seven decimals
    assert np.array(record["angles"]) / math.tau == pytest.approx(turns, abs=1e-4)
    assert record["m_e"] == pytest.approx(m_e, abs=1e-4)


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (Problem(0.55, 6, three_phase=False), "sage"),
        (Problem(0.55, 6, three_phase=False), "sos"),
        (Problem(0.02, 3, three_phase=False), "sage"),
        (Problem(1.0, 3, three_phase=False), "sage"),
        (Problem(0.9, 1), "sage"),
        (Problem(0.4, 2), "sos"),
        (Problem(0.55, 3), "sage"),
    ],
)
def test_each_method_stands_alone_and_lies_below_the_others_patterns(problem, method):
    record, cost = relaxed(problem, method)
    bound, lattice = cost_bound(problem, record["values"][0]), solve_point(problem, Settings(gap=0.001))
    assert replay(problem, record["order"], Certificate.of(*record["certificates"][0])) == record["values"][0]
    assert 0.99 * cost <= bound <= exact.cost(problem, to_pattern(lattice["patterns"][0]))
    assert lattice["bound"] <= cost
    assert problem.d > 3 or bound <= oracles.dense_scan(problem, 90)


@pytest.mark.parametrize("m", [0, 1.1, 1.25])
def test_the_chain_stays_valid_where_it_is_loose(m):
    problem = Problem(m, 6, three_phase=False)
    record, cost = relaxed(problem)
    assert 0 <= cost_bound(problem, record["values"][0]) <= cost


def test_bare_levels_rise_with_p():
    values = relaxed(Problem(0.55, 3, three_phase=False), k=5, levels=(1, 2, 3), gap=0.001, divide=False)[0]["values"]
    assert values[0] < values[1] < values[2] < 0.1527335


def test_a_failing_solver_costs_only_tightness(monkeypatch):
    problem, real = Problem(0.5, 2, three_phase=False), conic.solve
    monkeypatch.setattr(conic, "solve", lambda programme, solver: solver != "CLARABEL" and real(programme, solver))
    record, cost = relaxed.__wrapped__(problem)
    assert 0.99 * cost <= cost_bound(problem, record["values"][0]) <= cost
    monkeypatch.setattr(conic, "solve", lambda programme, solver: False)
    record, cost = relaxed.__wrapped__(problem)
    assert 0 < cost_bound(problem, record["values"][0]) <= cost


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (Problem(0.55, 2, three_phase=False), "sage"),
        (Problem(0.55, 2, three_phase=False), "sos"),
        (Problem(0.4, 2), "sage"),
    ],
)
def test_no_alteration_proves_more_than_is_true(problem, method):
    record, _ = relaxed(problem, method)
    true, rng, changed = (
        oracles.mean_square(problem, Pattern(np.array(record["angles"]), np.array(record["levels"]))),
        np.random.default_rng(0),
        0,
    )
    for trial in range(40):
        certificate = Certificate.of(*record["certificates"][0])
        if trial % 2:
            certificate.integers[rng.integers(len(certificate.integers))] += rng.choice([-1, 1])
        else:
            certificate.reals[rng.integers(len(certificate.reals), size=5)] *= rng.uniform(-1, 3)
        try:
            value = replay(problem, record["order"], certificate)
        except CertificateError:
            value = 0.0
        assert value <= true
        changed += value != record["values"][0]
    assert changed > 20
