"""The chain, the cells and their pieces, against Fourier sums, quadrature and exact fractions."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import oracles
import pytest
from flint import arb

from opptable.trusted.certificate import Certificate, CertificateError, Reader
from opptable.trusted.numeric import rigorous
from opptable.trusted.objective import Weighted
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.relaxation import cells, chain, pieces, simplex, taylor
from opptable.trusted.relaxation.replay import most_degree, replay
from opptable.trusted.relaxation.simplex import BITS, Patch, exponents, multinomials

CHAIN, CELLS = 0, 1
BARE, AGE, GRAM, BISECT = range(4)
"""As stored tables have them."""


def value_at(patch, weights, row=0):
    basis = multinomials(patch.vertices, patch.degree).astype(float) * np.prod(
        weights ** exponents(patch.vertices, patch.degree), axis=1
    )
    return float(basis @ patch.rows[row]) / 2**BITS


def alternating(angles):
    return Pattern(angles, np.arange(len(angles) + 1) % 2)


def taylor_miss(problem, k, angles):
    return oracles.taylor_miss(problem, k, alternating(angles))


def mean_square(problem, angles):
    return oracles.mean_square(problem, alternating(angles))


@pytest.mark.parametrize(("levels", "sequence"), [(2, [-1, 1, -1]), (3, [0, 1, 0]), (5, [0, 1, 2])])
@pytest.mark.parametrize("k", [1, 4, 9])
@rigorous
def test_the_band_holds_every_pattern_with_the_true_fundamental(levels, sequence, k):
    pattern = Pattern(np.array([0.01, 1.56]), np.array(sequence))
    problem = Problem(oracles.fourier(Problem(0, 2, levels), pattern, [1])[0].real, 2, levels)
    miss, slack = oracles.taylor_miss(problem, k, pattern)
    assert float(taylor.slack(problem, k)) == pytest.approx(slack, rel=1e-14, abs=0) and abs(miss) <= slack
    for off in (0, 0.3, -0.3):
        assert taylor.band_excess(replace(problem, m=problem.m + off), k, pattern) == pytest.approx(
            abs(miss - off) - slack
        )
    assert taylor.cost_bound(problem, problem.m**2 / 2 + 8e-3 / math.pi**2) == pytest.approx(1e-3)
    assert taylor.cost_bound(problem, 0.0) == 0


def exact_value(row, vertices, degree, weights):
    terms = exponents(vertices, degree).tolist()
    assert sorted(map(tuple, terms)) == [
        e for e in itertools.product(range(degree + 1), repeat=vertices) if sum(e) == degree
    ]
    ways = [math.factorial(degree) // math.prod(map(math.factorial, term)) for term in terms]
    return sum(int(c) * n * math.prod(map(pow, weights, term)) for c, n, term in zip(row, ways, terms, strict=True))


@pytest.mark.parametrize("vertices", [2, 3, 4])
def test_raising_the_degree_and_halving_round_down_by_a_few_units(vertices):
    rng = np.random.default_rng(vertices)
    patch = Patch(vertices, 3, rng.integers(-(2**61), 2**61, (2, len(exponents(vertices, 3)))))
    for weights in rng.integers(1, 9, (4, vertices)).tolist():
        weights = [Fraction(each, sum(weights)) for each in weights]
        true = exact_value(patch.rows[1], vertices, 3, weights)
        assert true - 1 < exact_value(patch.at_least(5).rows[1], vertices, 5, weights) <= true
        for half, (moved, toward) in zip(patch.halves(0, vertices - 1), ((0, -1), (-1, 0)), strict=True):
            outer = list(weights)
            outer[moved], outer[toward] = weights[moved] / 2, weights[toward] + weights[moved] / 2
            true = exact_value(patch.rows[1], vertices, 3, outer)
            assert true - 2 < exact_value(half.rows[1], vertices, 3, weights) <= true
    assert patch.at_least(3) is patch.at_least(2) is patch


@rigorous
def test_a_ball_is_rounded_down_to_a_coefficient_that_fits():
    assert simplex.fixed([arb(1) / 3, arb(-1) / 3, arb(1, 0.5)]).tolist()[:2] == [2**56 // 3, -(2**56) // 3]
    assert simplex.floor_fixed(arb(1, 0.4), 1) == 1
    for row in (lambda: simplex.fixed([arb("nan")]), lambda: [2**61 + 1], lambda: [-(2**61) - 1]):
        with pytest.raises(CertificateError):
            Patch.of(1, 0, [row()])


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


def integral(function, start, end):
    x, w = np.polynomial.legendre.leggauss(12)
    return (end - start) / 2 * w @ function(start + (end - start) * (x + 1) / 2)


@pytest.mark.parametrize("d", [1, 2, 3, 4])
@pytest.mark.parametrize(("k", "price"), [(1, 0.5), (2, -0.4), (3, 0.7), (6, -0.9)])
def test_each_link_is_its_segments_error_at_the_best_offset(d, k, price):
    problem, quarter, window = Problem(0.6, d, three_phase=False), math.pi / 2, 0.3
    lagrangian, (a, b) = chain.Chain(problem, k, price), (0.2, 0.55)
    end_price = -4 / math.pi * price * oracles.taylor_cosine(k, 0.0, 1)

    def target(x):
        return -price * oracles.taylor_cosine(k, quarter * (1 - x), 2)

    def inner(level):
        mean = integral(lambda x: level * quarter * x - target(x), a, b) / (b - a)
        return integral(lambda x: (level * quarter * x - target(x) - mean) ** 2, a, b)

    def closing(start, share):
        error = (2 * share - 1) * window
        return integral(lambda x: (error + target(1) - target(x)) ** 2, start, 1) - end_price * error

    expected = [
        integral(lambda x: (d % 2 * quarter * x - target(x)) ** 2, 0, b),
        *(inner((d - j) % 2) for j in range(1, d)),
        closing(b, a),
        closing(a, b),
    ]
    potentials, powers = np.random.default_rng(0).normal(0, 0.1, (d, 6)), np.arange(6)
    at_a, at_b = (
        potentials @ ([math.comb(5, n) for n in powers] * x**powers * (1 - x) ** powers[::-1]) for x in (a, b)
    )
    added = [at_b[0], *(at_b[1:] - at_a[:-1]), -at_b[-1], -at_a[-1]]
    links = chain.with_potentials(lagrangian.links(window), potentials)
    found = [value_at(patch, np.array([1 - b, b - a, a])) for link in links for patch in link]
    assert found == pytest.approx(np.add(expected, added), abs=1e-13)
    # The target's slope is that of a sinusoid's Taylor polynomial of order k - 3.
    slope = quarter * (1 + abs(price) * (1 + (math.pi / 4) ** max(k - 2, 0) / math.factorial(max(k - 2, 0))))
    assert slope >= quarter * (1 + abs(price) * np.abs(oracles.taylor_cosine(k, np.linspace(0, quarter, 50), 3)).max())
    for size in (0.01, 1.5, 2.0, 9.0):
        least = integral(lambda x, size=size: (size - slope * x) ** 2, 0, size / slope) if size < slope else size**2 / 3
        beyond = least - abs(end_price) * size
        assert lagrangian.beyond(size) == pytest.approx(
            float(lagrangian.constant) + beyond if beyond >= 0 else -math.inf
        )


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


def bound_of(patch, degree, integers, reals):
    reader = Reader(Certificate.of(integers, reals))
    bound = pieces.subdivision_bound(patch, degree, reader)
    reader.finish()
    return bound


def test_an_age_form_is_as_negative_as_the_am_gm_inequality_allows_to_the_last_bit():
    """2 x^3 + 5 y^3 - c x^2 y is not negative up to c = 3 (1 * 1 * 5)^(1/3)."""
    form = rigorous(pieces._age_form)(Reader(Certificate.of([1, 1, 2, 0, 3, 2, 1], [2.0, 5.0])), exponents(2, 3))
    one = 2 ** (BITS + 64)
    assert [0 <= form[0] - 2 * one <= 1, form[2], 0 <= form[3] - 5 * one <= 1] == [True, 0, True]
    assert (-form[1]) ** 3 <= 135 * one**3 < (2 - form[1]) ** 3
    tiny = rigorous(pieces._age_form)(Reader(Certificate.of([1, 1, 2, 0, 2, 1, 1], [1e-40, 1.0])), exponents(2, 2))
    assert 4 * tiny[0] * tiny[2] >= tiny[1] ** 2 > 0
    for integers, reals in (([2, 1], [0.0, 5.0]), ([2, 1], [2.0, -5.0]), ([-2, -1], [2.0, 5.0]), ([0, 0], [2.0, 5.0])):
        with pytest.raises(CertificateError):
            pieces._age_form(Reader(Certificate.of([1, 1, 2, 0, 3, *integers], reals)), exponents(2, 3))


@pytest.mark.parametrize(("vertices", "degree"), [(2, 3), (3, 4), (4, 3)])
def test_a_gram_form_is_its_sum_of_squares(vertices, degree):
    rng = np.random.default_rng(0)
    point, integers, reals, expected = rng.uniform(0.2, 1, vertices), [], [], 0.0
    for odd in itertools.product((0, 1), repeat=vertices):
        if sum(odd) <= degree and (degree - sum(odd)) % 2 == 0:
            monomials = np.prod(point ** exponents(vertices, (degree - sum(odd)) // 2), axis=1)
            factor = rng.normal(size=(min(2, len(monomials)), len(monomials)))
            integers, reals = [*integers, len(factor)], [*reals, *factor.ravel()]
            expected += np.prod(point**odd) * np.sum((factor @ monomials) ** 2)
    form = pieces._gram_form(Reader(Certificate.of(integers, reals)), vertices, degree) / 2 ** (BITS + 64)
    assert form.astype(float) @ np.prod(point ** exponents(vertices, degree), axis=1) == pytest.approx(expected)


def test_a_piece_proves_the_least_coefficient_that_is_left_rounded_down():
    patch = Patch(2, 2, np.array([[40, -9, 30], [-7, 21, 3], [5, -2, -70]]))
    assert bound_of(patch, 2, [BARE], [0.5, 0.25]) == 1 and bound_of(patch, 2, [BARE], [0.25, 0.0]) == -4
    with pytest.raises(CertificateError, match="negative"):
        bound_of(patch, 2, [BARE], [0.5, -1e-300])
    # (x - y)^2 (x + y) has the Bernstein coefficients 1, -1/3, -1/3 and 1.
    cubic = Patch(2, 3, np.array([[3 * 2**56, 0, 7, 3 * 2**56]]))
    assert bound_of(cubic, 2, [GRAM, 1, 0], [1.0, -1.0]) == 2**56 // 3


def test_a_subdivision_proves_its_weakest_piece():
    for row, halved in (([0, -8, 16], -4), ([16, -8, 0], -4)):
        patch = Patch(2, 2, np.array([row]))
        assert (bound_of(patch, 2, [BARE], []), bound_of(patch, 2, [BISECT, 0, 1, BARE, BARE], [])) == (-8, halved)
    for wrong in (
        [BISECT, 1, 1, 0, 0],
        [BISECT, 0, 2, 0, 0],
        [BISECT, -1, 1, 0, 0],
        [4],
        [BISECT, 0, 1] * 81 + [0] * 82,
    ):
        with pytest.raises(CertificateError):
            bound_of(patch, 2, wrong, [])


@pytest.mark.parametrize("window", [0.02, -0.02, 0.5, 2.0])
def test_a_chain_proves_the_sum_of_its_links_or_less_outside_its_window(window):
    problem, potentials = Problem(0.9, 2, three_phase=False), np.linspace(0, 0.01, 12)
    lagrangian = chain.Chain(problem, 8, 0.8)
    links = chain.with_potentials(lagrangian.links(abs(window)), potentials.reshape(2, 6))
    inside = float(lagrangian.constant) + sum(min(patch.rows.min() for patch in link) for link in links) / 2**BITS
    certificate = Certificate.of([CHAIN, 4, *[BARE] * 4], [0.8, window, *potentials])
    assert 0 < replay(problem, 8, certificate) == pytest.approx(min(inside, lagrangian.beyond(abs(window))), abs=1e-15)
    assert replay(problem, 8, Certificate.of(certificate.integers, [0.8, 1e-9, *potentials])) == 0


def test_cells_prove_their_weakest():
    problem = Problem(0.9, 1)
    least = [np.min([1, 0.9, 0] @ patch.rows) / 2**BITS for patch in cells.cells(problem, 6)]
    assert replay(problem, 6, Certificate.of([CELLS, 3, *[BARE] * 3], [0.9, 0] * 3)) == pytest.approx(min(least))
    assert 0 < min(least) < max(least) and replay(problem, 6, Certificate()) == 0
    assert [most_degree(vertices) for vertices in (2, 3, 4, 5)] == [12, 12, 6, 4]


@pytest.mark.parametrize(
    ("problem", "k", "kind"),
    [
        *((Problem(0.9, 1, **other), 6, CELLS) for other in ({"levels": 5}, {"levels": 2}, {"unipolar": False})),
        *(
            (Problem(0.9, 1, **other), 6, CELLS)
            for other in ({"half_wave": True}, {"objective": Weighted(((5, 1.0),))})
        ),
        *((Problem(0.9, 1, three_phase=False), k, CHAIN) for k in (0, 21)),
        (Problem(0.9, 1), 6, CHAIN),
        (Problem(0.9, 1), 13, CELLS),
        (Problem(0.9, 4), 6, CELLS),
        (Problem(0.9, 5, three_phase=False), 6, CELLS),
    ],
)
def test_a_problem_that_the_relaxation_does_not_cover_is_refused(problem, k, kind):
    with pytest.raises(CertificateError, match="not cover"):
        replay(problem, k, Certificate.of([kind, 3]))
