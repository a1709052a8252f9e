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
from opptable.trusted.certificate import Certificate, CertificateError, Reader
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.relaxation import cells, chain, pieces
from opptable.trusted.relaxation.replay import replay
from opptable.trusted.relaxation.simplex import BITS, Patch, exponents, multinomials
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


def value_at(patch, weights, row=0):
    basis = multinomials(patch.vertices, patch.degree).astype(float) * np.prod(
        weights ** exponents(patch.vertices, patch.degree), axis=1
    )
    return float(basis @ patch.rows[row]) / 2**BITS


def taylor_miss(problem, k, angles):
    gamma = sum(
        math.cos(math.pi / 4 + n * math.pi / 2) / math.factorial(n) * (angles - math.pi / 4) ** n for n in range(k + 1)
    )
    slack = 4 * problem.d / math.pi * (math.pi / 4) ** (k + 1) / math.factorial(k + 1)
    return 4 / math.pi * gamma @ (-1.0) ** np.arange(problem.d) - problem.m, slack


def mean_square(problem, angles):
    pattern = Pattern(angles, np.arange(problem.d + 1) % 2)
    return oracles.fourier(problem, pattern, [1])[0].real ** 2 / 2 + 8 / math.pi**2 * oracles.fourier_cost(
        problem, pattern, 4001
    )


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


@pytest.mark.parametrize("d", [1, 2, 5])
@pytest.mark.parametrize("k", [1, 2, 3, 5, 8])
def test_the_chain_never_exceeds_the_lagrangian(d, k):
    """At any pattern, multiplier, window and potentials: by the links inside the window, or else by `beyond`."""
    rng, problem, inside = np.random.default_rng(d), Problem(0.6, d, three_phase=False), 0
    for _ in range(12):
        price, window = rng.uniform(-0.2, 1), rng.choice([0.15, 2.0])
        lagrangian, angles = chain.Chain(problem, k, price), np.sort(rng.uniform(0, math.pi / 2, d))
        miss, slack = taylor_miss(problem, k, angles)
        true = mean_square(problem, angles) - price * miss - abs(price) * slack
        bend = sum(
            math.cos(math.pi / 4 + n * math.pi / 2) / math.factorial(n - 2) * (-math.pi / 4) ** (n - 2)
            for n in range(2, k + 1)
        )
        error = (math.pi / 2 - angles) @ (-1.0) ** np.arange(d) + price * bend
        if abs(error) >= window:
            assert lagrangian.beyond(window) <= true + 1e-9
            continue
        links = chain.with_potentials(lagrangian.links(window), rng.normal(0, 0.1, (d, 6)))
        times, share = np.r_[0, 1 - angles[::-1] * 2 / math.pi], (error / window + 1) / 2
        points = [*zip(times, times[1:], strict=False), sorted([share, times[-1]])]
        patches = [*(link[0] for link in links[:-1]), links[-1][int(share > times[-1])]]
        total = sum(value_at(patch, np.array([1 - b, b - a, a])) for patch, (a, b) in zip(patches, points, strict=True))
        assert float(lagrangian.constant) + total <= true + 1e-9
        assert d > 1 or float(lagrangian.constant) + total == pytest.approx(true, abs=1e-9)  # one angle relaxes nothing
        inside += 1
    assert inside


@pytest.mark.parametrize("three_phase", [True, False])
def test_some_cell_holds_each_pattern_exactly(three_phase):
    problem, rng = Problem(0.7, 3, three_phase=three_phase), np.random.default_rng(0)
    patches = cells.cells(problem, 6)
    for _ in range(30):
        angles = np.sort(rng.uniform(0, math.pi / 2, 3))
        tracks = (angles // (math.pi / 6)).astype(int) * three_phase
        taus = np.abs(angles - math.pi / 3 * (tracks > 0)) / (math.pi / 6 if three_phase else math.pi / 2)
        patch, weights = patches[tracks[np.argsort(taus)] @ [9, 3, 1]], np.diff(np.r_[0, np.sort(taus), 1])[::-1]
        miss, slack = taylor_miss(problem, 6, angles)
        expected = mean_square(problem, angles), -miss - slack, miss - slack
        assert [value_at(patch, weights, row) for row in range(3)] == pytest.approx(expected, abs=1e-9)


def test_halves_are_the_same_polynomial():
    rng = np.random.default_rng(0)
    patch = Patch(3, 5, rng.integers(-(2**56), 2**56, (1, 21)))
    one, other = patch.halves(0, 2)
    a, b, c = rng.dirichlet(np.ones(3))
    assert value_at(one, np.array([a, b, c])) == pytest.approx(value_at(patch, np.array([a / 2, b, c + a / 2])))
    assert value_at(other, np.array([a, b, c])) == pytest.approx(value_at(patch, np.array([a + c / 2, b, c / 2])))


@pytest.mark.parametrize(
    ("code", "integers", "reals"), [(pieces.AGE, [1, 1, 2, 0, 2, 1, 1], [1.0, 1.0]), (pieces.GRAM, [1, 0], [1.0, -1.0])]
)
def test_a_piece_proves_a_square_and_no_more(code, integers, reals):
    square = Patch(2, 2, np.array([[2**BITS, -(2**BITS), 2**BITS]]))  # (x - y)^2

    def bound(scale):
        return (
            pieces.piece_bound(square, 2, code, Reader(Certificate.of(integers, np.multiply(reals, scale)))) / 2**BITS
        )

    assert -1e-15 < bound(1) <= 0
    assert bound([1, 1.1]) < -0.01 and bound(0.9) < -0.01 and bound(2) < -0.01


def test_an_unbalanced_witness_is_refused():
    square = Patch(2, 2, np.array([[2**BITS, -(2**BITS), 2**BITS]]))
    with pytest.raises(CertificateError, match="balance"):
        pieces.piece_bound(square, 2, pieces.AGE, Reader(Certificate.of([1, 1, 2, 0, 2, 1, 2], [1.0, 1.0])))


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
    true, rng, changed = mean_square(problem, np.array(record["angles"])), np.random.default_rng(0), 0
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
