"""Limits on the torque, harmonic targets, and the shifts that stand for them, against integrals over time."""

import cmath
import math
from dataclasses import replace

import numpy as np
import oracles
import pytest
from flint import arb

from opptable.trusted import exact
from opptable.trusted.boxes.machine import SIDES, mixed_rows
from opptable.trusted.certificate import Certificate, CertificateError
from opptable.trusted.closure.cubic import lagrangian
from opptable.trusted.closure.offsets import Offsets
from opptable.trusted.closure.windows import Box
from opptable.trusted.interpolation import between, interpolation_error
from opptable.trusted.lattice.cycles import has_twins
from opptable.trusted.lattice.reference import Reference
from opptable.trusted.lattice.replay import REFINE, STOP, replay
from opptable.trusted.limits import MOST_ERROR, HarmonicLimit, HarmonicTarget, Samples
from opptable.trusted.numeric import rigorous
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.salient import Salient
from opptable.trusted.torque import TorqueLimit, TorqueModel
from opptable.trusted.waveform import disc_misses, edges

MODEL = TorqueModel(0.4 + 0.9j, 1.5 - 3.1j, 0.3)
KINDS = [Problem(0, 4), Problem(0, 3, 2), Problem(0, 2, 3, False, half_wave=True), Problem(0, 2, 2, half_wave=True)]
THETA = np.arange(1024) * math.tau / 1024


def vector_of(phasors):
    """Over THETA, in the frame that turns with the fundamental: the flux of these voltages, by order."""
    phases = [
        sum((-a / n * np.exp(1j * n * (THETA - k * math.tau / 3))).real for n, a in phasors.items()) for k in range(3)
    ]
    return sum(flux * np.exp(1j * (k * math.tau / 3 - THETA)) for k, flux in enumerate(phases)) * 2 / 3


def torque_over_time(problem, pattern, order):
    orders = [order - 1, order + 1]
    m, *own = oracles.fourier(problem, pattern, [1, *orders])
    ripple = vector_of({n: a * n / (n - 1j * MODEL.damping) for n, a in zip(orders, own, strict=True)})
    return abs(2 * np.mean((np.conj(MODEL.weight(m.real)) * ripple).real * np.exp(-1j * order * THETA)))


def just_kept(kind, seed, orders=(6, 12)):
    """A random pattern, and the problem whose limits on the torque it just keeps."""
    pattern = oracles.phase_zero_pattern(kind, np.random.default_rng(seed), 0.05)
    limits = tuple(TorqueLimit(MODEL, order, torque_over_time(kind, pattern, order)) for order in orders)
    return replace(kind, m=oracles.fourier(kind, pattern, [1])[0].real, limits=limits), pattern


@rigorous
def excess(limit, problem, pattern, moved=0.0):
    return float(limit.excess(exact.edges_of(problem, pattern), arb(moved)).upper())


@pytest.mark.parametrize("kind", KINDS)
def test_the_limit_and_its_disc_are_the_torque_over_time(kind):
    problem, pattern = just_kept(kind, 0)
    assert [excess(limit, problem, pattern) for limit in problem.limits] == pytest.approx([0, 0], abs=1e-12)
    assert np.abs(disc_misses(problem, pattern)) == pytest.approx([disc.limit for disc in problem.discs], abs=1e-12)
    assert problem.suits_mirror_image != kind.half_wave and not has_twins(problem)


def test_a_limit_that_no_pattern_can_reach_has_a_disc_that_none_can_leave():
    for model in (TorqueModel(0, 0), TorqueModel(0.01, 0)):
        disc = TorqueLimit(model, 6, 0.006).disc(0.5)
        assert disc.order == 7 and disc.limit > (1 + abs(disc.mix)) * 4 / math.pi
    assert TorqueLimit(TorqueModel(0.01, 0), 6, 0.005).disc(0.5).limit == pytest.approx(3.5)


def test_the_excess_covers_edges_that_move():
    rng, used = np.random.default_rng(1), []
    for seed in range(40):
        problem, pattern = just_kept(Problem(0, 1), seed, [6])
        moves = rng.normal(0, 1e-4, 1)
        for limit in (problem.limits[0], HarmonicTarget(5, oracles.fourier(problem, pattern, [5])[0].real)):
            true = excess(limit, problem, Pattern(pattern.angles + moves, pattern.levels))
            used.append(true / excess(limit, problem, pattern, abs(moves[0])))
    assert 0.3 < max(used[::2]) <= 1 and 0.95 < max(used[1::2]) <= 1


@pytest.mark.parametrize("kind", KINDS)
def test_the_excess_between_rows_covers_every_mix(kind):
    for seed in range(6):
        problem, one = just_kept(kind, seed, [12])
        other = Pattern(one.angles + np.random.default_rng(seed).uniform(-0.02, 0.02, len(one.angles)), one.levels)
        limit, ends = problem.limits[0], np.array([edges(problem, each)[0] for each in (one, other)])
        true = max(excess(limit, problem, between(one, other, share)) for share in np.linspace(0, 1, 21))
        coarse = Samples(ends[:, None], edges(problem, one)[1], np.diff(ends, axis=0)[0] ** 2)
        assert true <= limit.excess_between(coarse) * limit.margin_between / MOST_ERROR < true + 0.05


def test_the_excess_between_two_samples_needs_the_bulge_and_the_change_of_the_weight():
    """The samples lie on both sides of a peak."""
    problem, angles = Problem(0, 1), np.linspace(0.02, 1.5, 600)
    for model in (TorqueModel(1, 0), TorqueModel(-0.2, 1j)):
        limit, step = TorqueLimit(model, 12, 1e-3), 0.06
        torques = np.array([excess(limit, problem, Pattern(np.array([x]), np.array([0, 1]))) for x in angles[::4]])
        for start in range(0, len(torques) - 7):
            ends = np.array([[x, math.pi - x] for x in (angles[4 * start], angles[4 * start] + step)])
            found = limit.excess_between(Samples(ends[:, None], np.array([1.0, -1.0]), np.full(2, step**2)))
            assert torques[start : start + 7].max() <= found * limit.margin_between / MOST_ERROR
    assert TorqueLimit(model, 6, 0.5).margin_between == 0.01 and limit.margin_between == 1e-4


def test_a_target_is_missed_by_the_distance_of_its_phasor():
    kind = KINDS[2]
    pattern = oracles.random_pattern(kind, np.random.default_rng(3))
    m, third = oracles.fourier(kind, pattern, [1, 3])
    target = HarmonicTarget(3, 5.0)
    assert excess(target, kind, pattern) == pytest.approx(abs(third - 5))
    problem = replace(kind, m=m.real, limits=(target,))
    assert interpolation_error(problem, pattern, m.real, pattern) == pytest.approx(abs(third - 5))


def distance_from(reference, problem, pattern):
    """What the reference adds to the pattern's mean square, in the objective's form."""
    voltages = dict(rigorous(reference.voltages)())
    orders = sorted({1, 5, 7, 11, 13, 17, 19, *voltages})
    own = dict(zip(orders, oracles.fourier(problem, pattern, orders), strict=True))

    def square(phasors):
        rotor = vector_of(phasors) * cmath.exp(1j * (math.pi / 2 + math.radians(problem.objective.degrees)))
        return np.mean(rotor.real**2 + (rotor.imag / problem.objective.saliency) ** 2) / 2

    return square({n: a - voltages.get(n, 0) for n, a in own.items()}) - square(own | {1: 0})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("objective", [RIPPLE, Salient(2.5, 130), Salient(0.6, 20)])
def test_the_offset_covers_what_shifts_add_and_is_reached_when_they_oppose_the_pattern(kind, objective):
    rng, (problem, pattern) = np.random.default_rng(4), just_kept(kind, 4)
    seventh, high = oracles.fourier(kind, pattern, [7, 17])
    own = [HarmonicLimit(7, abs(seventh)), *([] if kind.half_wave else [HarmonicTarget(17, high.real)])]
    problem = replace(problem, objective=objective, limits=(*own, *problem.limits))
    seen = replace(problem, objective=Salient(1.0, 0)) if objective == RIPPLE else problem
    is_complex = np.array([kind.half_wave or bool(disc.mix) for disc in problem.discs])
    drawn = rng.normal(0, 0.3, len(is_complex)) + 1j * rng.normal(0, 0.3, len(is_complex)) * is_complex
    is_fixed = np.array([disc.limit == 0 for disc in problem.discs])
    opposed = np.where(is_fixed, drawn, -disc_misses(problem, pattern) * np.abs(drawn))
    for shifts, room in ((drawn, math.inf), (opposed, 1e-12)):
        reference = Reference(problem, 40, shifts if kind.half_wave else np.where(is_complex, shifts, shifts.real))
        assert -1e-12 < float(rigorous(reference.offset)()) - distance_from(reference, seen, pattern) < room


def test_only_a_shift_that_the_folding_sees_and_that_keeps_the_symmetry_is_taken():
    def bound(limit, real, imaginary, three_phase=True):
        problem = Problem(0.8, 2, three_phase=three_phase, limits=(limit,))
        return replay(problem, Certificate.of([REFINE, 32, 0, STOP], [2e-2, 0, real, 0, imaginary]))

    assert bound(HarmonicTarget(3, 0.1), 0, 0) > 0 and bound(HarmonicTarget(3, 0.1), 0.1, 0, False) > 0
    assert bound(TorqueLimit(MODEL, 6, 0.01), 0.01, 0.01) > 0
    with pytest.raises(CertificateError, match="triplen"):
        bound(HarmonicTarget(3, 0.1), 0.1, 0)
    with pytest.raises(CertificateError, match="symmetry"):
        bound(HarmonicLimit(5, 0.1), 0, 0.1)


@pytest.mark.parametrize("kind", KINDS)
@rigorous
def test_the_closure_prices_a_disc_by_its_quantity_and_its_limit(kind):
    problem, pattern = just_kept(kind, 5)
    box = Box(pattern.levels, *([arb(x) for x in (pattern.angles + way).tolist()] for way in (-1e-3, 1e-3)))
    offsets, prices = Offsets(problem, box, pattern.angles), np.array([0, 0.3 - 0.2j, -0.1 + 0.4j])
    with_prices, without = (lagrangian(offsets, each, np.array([0, 2.0, 0])) for each in (prices, 0 * prices))

    def added(angles):
        misses = disc_misses(problem, Pattern(angles, pattern.levels))
        return -np.sum((prices.conj() * misses).real + np.abs(prices) * [disc.limit for disc in problem.discs])

    assert float(with_prices.constant - without.constant) == pytest.approx(added(pattern.angles), abs=1e-13)
    slopes = [(added(pattern.angles + x) - added(pattern.angles - x)) / 2e-6 for x in 1e-6 * np.eye(len(box.lows))]
    assert (with_prices.linear - without.linear).astype(float) == pytest.approx(slopes, abs=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_the_rows_of_boxes_hold_each_disc_closely(kind):
    for seed in range(8):
        problem, pattern = just_kept(kind, seed, [6])
        fifth, seventh = oracles.fourier(kind, pattern, [5, 7])
        used = [abs(seventh + mix * fifth) / limit for _, limit, mix in mixed_rows(problem)]
        assert math.cos(math.pi / 2 / SIDES) <= max(used) <= 1 + 1e-12
        assert len(used) == (1 if kind.half_wave else SIDES)
        assert all(order == 7 and (kind.half_wave or not mix.imag) for order, _, mix in mixed_rows(problem))
