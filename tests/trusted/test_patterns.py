"""What counts as a feasible pattern, on both sides of each constraint; and the plain values that all proofs rest on."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import oracles
import pytest
from flint import arb, ctx
from oracles import limited

from opptable.trusted import exact, interpolation, waveform
from opptable.trusted.certificate import Certificate, CertificateError, Reader, own_array
from opptable.trusted.limits import CostLimit, HarmonicLimit, Samples
from opptable.trusted.numeric import above, below, rigorous
from opptable.trusted.objective import RIPPLE, Weighted
from opptable.trusted.problem import FLUX_SQUARE_PER_COST, M_MAX, Pattern, Problem, relative_gap
from opptable.trusted.salient import Salient

CONVERTERS = [(2, True, ()), (3, True, ()), (3, False, ()), (5, True, ()), (7, False, (1.0, 1.7, 2.9))]
KINDS = [
    Problem(0, 2 if half_wave else 3, levels, unipolar, three_phase, half_wave, voltages=voltages)
    for levels, unipolar, voltages in CONVERTERS
    for three_phase, half_wave in ((True, False), (False, False), (True, True))
]


def feasible(kind, seed=0):
    pattern = oracles.phase_zero_pattern(kind, np.random.default_rng(seed), 0.02)
    return replace(kind, m=oracles.fourier(kind, pattern, [1])[0].real), pattern


def test_floats_are_rounded_outward():
    rng = np.random.default_rng(0)
    for numerator, denominator in rng.integers(1, 10**9, (200, 2)).tolist():
        ball, true = rigorous(lambda n=numerator, d=denominator: arb(n) / -d)(), Fraction(numerator, -denominator)
        assert true * (1 + Fraction(1, 10**15)) < below(ball) <= true <= above(ball) < true * (1 - Fraction(1, 10**15))
    assert below(arb(1, 0.5)) <= 0.5 and above(arb(1, 0.5)) >= 1.5
    assert (below(arb("nan")), above(arb("nan"))) == (-math.inf, math.inf)


def test_balls_have_their_own_precision():
    before = ctx.prec
    assert rigorous(lambda: (arb(1) / 3).rad())() < 1e-50 and ctx.prec == before


def test_a_reader_hands_out_only_numbers_that_are_in_range():
    reader = Reader(Certificate.join([Certificate.of([3, -2], [0.5]), Certificate.of([7], [-2.0, 1.0])]))
    assert reader.integers(0, 1, 0).tolist() == [] and reader.integers(2, -2, 3).tolist() == [3, -2]
    assert reader.integer(7, 7) == 7 and reader.reals(3, 2.0).tolist() == [0.5, -2.0, 1.0]
    reader.finish()
    wrong = [
        (Certificate.of([1, 4]), lambda reader: reader.integers(2, 1, 3)),
        (Certificate.of([0, 3]), lambda reader: reader.integers(2, 1, 3)),
        (Certificate.of([1]), lambda reader: reader.integers(2, 1, 3)),
        (Certificate.of([], [1.0]), lambda reader: reader.reals(2, 2.0)),
        *((Certificate.of([], [0, x]), lambda reader: reader.reals(2, 2.0)) for x in (-2.01, math.nan, math.inf)),
        (Certificate.of([1]), Reader.finish),
        (Certificate.of([], [1.0]), Reader.finish),
        (Certificate(np.array([1.5]), np.zeros(0)), lambda reader: reader.integer(1, 2)),
        (Certificate(np.array([[1]]), np.zeros(0)), lambda reader: reader.integer(1, 2)),
        (Certificate(np.zeros(0, np.int64), np.array([1])), lambda reader: reader.reals(1, 2.0)),
    ]
    for certificate, read in wrong:
        with pytest.raises(CertificateError):
            read(Reader(certificate))
    assert Certificate.of([0]) and Certificate.of([], [0]) and not Certificate()


def test_an_array_from_untrusted_code_is_a_plain_copy():
    given = np.ma.array([1.0, 2.0])
    for each in (given, given.data):
        own = own_array(each, np.float64, (2,))
        assert type(own) is np.ndarray and not np.shares_memory(own, each) and own.tolist() == [1, 2]


def test_the_default_problem_is_the_papers_converter_on_a_three_phase_load():
    assert Problem(0.9, 5) == Problem(0.9, 5, 3, True, True, False, 0.0, (), RIPPLE, ())
    square_wave = Problem(0, 1, 2), Pattern(np.zeros(0), np.array([1]))
    assert oracles.fourier(*square_wave, [1])[0].real == pytest.approx(M_MAX, rel=1e-15)
    ripple = exact.flux_square(*square_wave) - M_MAX**2 / 2
    assert ripple == pytest.approx(FLUX_SQUARE_PER_COST * oracles.fourier_cost(*square_wave), rel=1e-9)
    assert (relative_gap(4e-24, 3e-24), relative_gap(5e-25, 0)) == (pytest.approx(0.25), 0)


def test_which_problems_are_plain_and_which_local():
    kinds = [{}, {"objective": Salient(2, 30)}, {"objective": Weighted(((5, 1.0),))}, {"voltages": (1.0,)}]
    problems = [Problem(0.9, 3, **kind) for kind in kinds]
    assert [each.is_plain for each in problems] == [True, False, False, False]
    assert [each.has_ripple_form for each in problems] == [True, True, False, False]


def test_limits_become_harmonics_and_a_highest_cost():
    other = Weighted(((5, 1.0),))
    limits = (*limited((5, 0.0), (7, 0.1)), CostLimit(RIPPLE, True, 2e-3), CostLimit(other, True, 1e-3))
    problem = Problem(0.9, 3, limits=limits)
    assert problem.harmonics == ((1, 0.9, 0), (5, 0, 0), (7, 0, 0.1)) and problem.orders == (1, 5, 7)
    assert problem.fixed_harmonics == [(1, 0.9, 0), (5, 0, 0)]
    assert (problem.highest_cost, replace(problem, objective=other).highest_cost) == (2e-3, 1e-3)
    assert Problem(0.9, 3).highest_cost == replace(problem, objective=Weighted(((5, 2.0),))).highest_cost == math.inf


@pytest.mark.parametrize("kind", KINDS)
def test_harmonics_widths_and_outputs(kind):
    problem, pattern = feasible(kind)
    assert problem.outputs(pattern.levels) == pytest.approx(oracles.outputs_of(problem, pattern.levels), abs=1e-15)
    orders = [1, 3, 5, 13]
    assert waveform.phasors(problem, pattern, orders) == pytest.approx(oracles.fourier(problem, pattern, orders))
    widths = sorted(map(float, exact.widths_of(exact.edges_of(problem, pattern))))
    assert widths == pytest.approx(np.sort(oracles.widths(problem, pattern))[::2])
    assert exact.flux_square(problem, pattern) == pytest.approx(oracles.mean_square(problem, pattern), abs=1e-9)
    wider = replace(problem, d=problem.d + 1)
    padded = pattern.padded(wider)
    assert len(padded.angles) == wider.angle_count and padded.angles[-1] == wider.span
    assert padded.trimmed().angles.tolist() == pattern.angles.tolist()
    assert padded.trimmed().levels.tolist() == pattern.levels.tolist()


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind.three_phase])
def test_the_well_formed_level_sequences_are_those_of_the_converter(kind):
    kind = replace(kind, d=1 if kind.half_wave else 2)
    most = 2 * kind.d + (kind.levels == 2) if kind.half_wave else kind.d
    for count in range(most + 2):
        allowed = {tuple(levels) for levels in oracles.level_sequences(kind, count) if count <= most}
        angles, reach = np.linspace(0, math.pi if kind.half_wave else math.pi / 2, count), kind.levels // 2 + 1
        tried = itertools.product(range(-reach, reach + 1), repeat=count + 1)
        assert {levels for levels in tried if not exact.form_fault(kind, Pattern(angles, np.array(levels)))} == allowed


@pytest.mark.parametrize("angles", [[-1e-300, 1], [1, 1.570796327], [1, 0.999999999], [0.5, math.nan]])
def test_angles_have_to_ascend_within_the_span(angles):
    assert "ascend" in exact.faults(Problem(0.5, 2), Pattern(np.array(angles, float), np.array([0, 1, 0])))[0]
    assert not exact.form_fault(Problem(0.5, 2), Pattern(np.ones(2), np.array([0, 1, 0])))


@pytest.mark.parametrize("kind", KINDS)
def test_each_constraint_is_kept_just_inside_and_broken_just_outside(kind):
    problem, pattern = feasible(kind)
    fifth, width = abs(oracles.fourier(problem, pattern, [5])[0]), oracles.widths(problem, pattern).min()
    cost = oracles.fourier_cost(problem, pattern)

    def cases(side):
        """The side is 1 for inside and -1 for outside."""
        yield "misses m", replace(problem, m=problem.m + 1e-9 - side * 1e-12)
        yield "misses m", replace(problem, m=problem.m - 1e-9 + side * 1e-12)
        yield f"harmonic 5 is {fifth:.9g}"[:18], replace(problem, limits=limited((5, fifth - 1e-9 + side * 1e-12)))
        yield "min_pulse", replace(problem, min_pulse=width - side * 1e-14)
        yield "distortion", replace(problem, limits=(CostLimit(RIPPLE, kind.three_phase, cost + side * 1e-10),))

    assert [exact.faults(inside, pattern) for _, inside in cases(1)] == [[]] * 5
    for words, outside in cases(-1):
        (fault,) = exact.faults(outside, pattern)
        assert words in fault


def test_a_half_wave_needs_the_phase_of_its_fundamental_too():
    problem, pattern = feasible(Problem(0, 2, half_wave=True))
    assert "misses m" in exact.faults(problem, replace(pattern, angles=pattern.angles + 1e-7))[0]


@pytest.mark.parametrize("order", [1, 7])
def test_the_allowance_between_two_samples_is_reached_by_one_edge(order):
    """The phasor runs along an arc, whose middle is furthest from a target that lies far behind its chord."""
    samples, size = Samples(np.array([[-0.002], [0.002]]), np.array([0.5]), np.array([0.004**2])), 1 / math.pi / order
    true = 1000 + size
    assert 0 <= samples.largest_miss(order, -1000.0) - true + 1e-13 < 1e-3 * size * (order * 0.002) ** 2 / 2
    assert HarmonicLimit(order, 0.01).excess_between(samples) == samples.largest_miss(order, 0.0) - 0.01
    assert CostLimit(RIPPLE, True, 1e-9).excess_between(samples) == 0


def misses_on_a_grid(problem, m, corners, counts):
    """The most that the oracle's fundamental misses by, and that its fifth harmonic has, at so many steps."""
    found = []
    for up, across in itertools.product(*(np.linspace(0, 1, count + 1) for count in counts)):
        weights = np.outer([1 - up, up], [1 - across, across])
        angles = sum(weights[i, j] * corners[i][j].angles for i in (0, 1) for j in (0, 1))
        first, fifth = oracles.fourier(problem, Pattern(angles, corners[0][0].levels), [1, 5])
        found.append((abs(first - problem.m - up * (m - problem.m)), abs(fifth)))
    return np.max(found, axis=0)


@pytest.mark.parametrize("kind", KINDS[::4])
@pytest.mark.parametrize("counts", [(64, 0), (16, 16)])
def test_the_error_of_interpolation_is_that_of_its_samples_and_their_curvature(kind, counts):
    (problem, pattern), rng = feasible(kind), np.random.default_rng(1)
    moves = rng.uniform(-0.009, 0.009, (2, 2, len(pattern.angles)))
    moves[:, 1] = moves[:, 1 if counts[1] else 0]
    corners = [[replace(pattern, angles=pattern.angles + move) for move in pair] for pair in moves]
    m = oracles.fourier(problem, corners[1][0], [1])[0].real
    longest = sum(np.max(np.diff(moves, axis=axis) ** 2, axis=(0, 1)) / max(counts[axis], 1) ** 2 for axis in (0, 1))
    bulge = 2 / problem.span * np.abs(np.diff(oracles.outputs_of(problem, pattern.levels))) @ longest / 8
    miss, fifth = misses_on_a_grid(problem, m, corners, counts)
    for limits, expected in (((), miss + bulge), (limited((5, fifth - 0.5)), 0.5 + 5 * bulge)):
        own = replace(problem, limits=limits)
        if counts[1]:
            found = interpolation.cell_error(own, m, corners)
        else:
            found = interpolation.interpolation_error(own, corners[0][0], m, corners[1][0])
        assert 0.9e-12 < found - expected < 1.1e-12
    assert misses_on_a_grid(problem, m, corners, (37, counts[1] and 7))[0] <= miss + bulge
    other = replace(pattern, levels=-pattern.levels)
    assert interpolation.interpolation_error(problem, pattern, m, other) == math.inf
    assert interpolation.between(corners[0][0], corners[1][0], 0.25).angles == pytest.approx(
        pattern.angles + 0.75 * moves[0, 0] + 0.25 * moves[1, 0], abs=1e-15
    )


def test_the_samples_between_rows_are_as_close_as_their_allowance_assumes(monkeypatch):
    seen, problem = [], Problem(0.5, 1, half_wave=True)
    monkeypatch.setattr(Samples, "largest_miss", lambda self, order, targets: seen.append((self, targets)) or 0.0)
    corners = [[Pattern(np.array([1 + up, 2 + across]), np.array([0, 1, 0])) for across in (0, 0.2)] for up in (0, 0.1)]
    interpolation.cell_error(problem, 0.6, corners)
    interpolation.interpolation_error(problem, corners[0][0], 0.6, corners[1][0])
    for (samples, targets), ends in zip(seen, ([1.1, 2.2], [1.1, 2]), strict=True):
        assert samples.angles[[0, -1], [0, -1]] == pytest.approx(np.array([[1, 2], ends]))
        assert targets.ravel() == pytest.approx(samples.angles[:, 0, 0] - 0.5)
        longest = [np.abs(np.diff(samples.angles, axis=axis)).max(initial=0) for axis in (0, 1)]
        assert np.sqrt(samples.moves) == pytest.approx(longest)


def test_the_promises_between_rows_are_those_of_the_manual():
    assert (interpolation.MOST_ERROR, interpolation.MOST_BULGE) == (1e-3, 1.05)


@pytest.mark.parametrize(("height", "columns"), [(1, 1), (4, 1), (1, 3), (3, 4)])
def test_the_groups_are_all_neighbours_and_cells(height, columns):
    grid = np.arange(height * columns).reshape(height, columns)
    expected = [
        tuple(grid[i : i + rise + 1, j : j + run + 1].ravel().tolist())
        for rise, run in ((1, 0), (0, 1), (1, 1))
        for i in range(height - rise)
        for j in range(columns - run)
    ]
    assert sorted(interpolation.groups_of(grid.size, columns)) == sorted(expected)
