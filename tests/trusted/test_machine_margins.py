"""Single terms in the proofs of the machine's limits, each on a case that is lost without it."""

import itertools
import math
from dataclasses import replace

import numpy as np
import oracles
import pytest
from flint import acb, arb

from opptable.trusted import exact
from opptable.trusted.boxes.advice import Advice
from opptable.trusted.boxes.machine import SIDES, mixed_rows, passes_common_mode
from opptable.trusted.boxes.roots import proved_root
from opptable.trusted.boxes.separation import TICKS
from opptable.trusted.boxes.space import Space
from opptable.trusted.certificate import Certificate, CertificateError
from opptable.trusted.closure.cubic import lagrangian
from opptable.trusted.closure.offsets import Offsets
from opptable.trusted.closure.orders import orders_of
from opptable.trusted.closure.windows import Box
from opptable.trusted.common_mode import CommonModeLimit
from opptable.trusted.interpolation import cell_error
from opptable.trusted.lattice import resistive
from opptable.trusted.lattice.overlaps import overlaps_of
from opptable.trusted.lattice.reference import Reference
from opptable.trusted.lattice.replay import RESISTIVE, Replay
from opptable.trusted.limits import MOST_ERROR, HarmonicTarget, Samples
from opptable.trusted.numeric import below, rigorous
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.reach import cost_ceiling
from opptable.trusted.resistive import Resistive
from opptable.trusted.torque import TorqueLimit, TorqueModel

MODEL = TorqueModel(0.4 + 0.9j, 1.5 - 3.1j, 0.3)
ONE_EDGE, TWO_LEVELS = Problem(0, 1), Problem(0, 2, 2)
SIXTH = CommonModeLimit(1 / 6)


@rigorous
def excess(limit, problem, pattern, moved=0.0):
    return float(limit.excess(exact.edges_of(problem, pattern), arb(moved)).upper())


def one_edge_at(angle):
    return Pattern(np.array([angle]), np.array([0, 1]))


def near_a_tie(angle, gap):
    """Two levels that keep a sixth exactly if the angles sum to at most 120 deg. They sum to `gap` less."""
    return Pattern(np.array([angle, 2 * math.pi / 3 - angle - gap]), np.array([1, -1, 1]))


def exact_gap(pattern):
    return 2 * arb.pi() / 3 - float(pattern.angles[0]) - float(pattern.angles[1])


@rigorous
def test_an_overlap_in_the_last_bits_breaks_the_limit():
    overlapping = 0
    for angle in np.linspace(0.85, 0.95, 40):
        assert excess(SIXTH, TWO_LEVELS, near_a_tie(angle, 1e-12)) < 0
        for gap in np.arange(-3, 1) * 2.0**-52:
            if exact_gap(pattern := near_a_tie(angle, gap)) < 0:
                overlapping += 1
                assert excess(SIXTH, TWO_LEVELS, pattern) > 0
    assert overlapping > 40


@rigorous
def test_the_smallest_boxes_keep_a_pattern_that_has_just_the_margin():
    for angle in np.linspace(0.85, 0.95, 20):
        pattern = near_a_tie(angle, 0.01)
        ends, ranges = [arb(x) for x in pattern.angles.tolist()], pattern.angles[None, :, None] + [-1e-12, 1e-12]
        for more, is_kept in ((0.0, True), (1e-9, False)):
            limit = replace(SIXTH, margin=below(exact_gap(pattern)) + more)
            assert passes_common_mode(limit, TWO_LEVELS, pattern.levels[None] * 1.0, ranges)[0] != is_kept
            assert (orders_of(replace(TWO_LEVELS, limits=(limit,)), pattern.levels, ends, ends) is not None) == is_kept


@pytest.mark.parametrize("corner", range(4))
def test_each_corner_of_a_cell_has_to_keep_the_common_mode(corner):
    problem, patterns = replace(TWO_LEVELS, limits=(SIXTH,)), [near_a_tie(0.9, 0.01)] * 4
    assert math.isfinite(cell_error(problem, 0.0, [patterns[:2], patterns[2:]]))
    patterns[corner] = near_a_tie(0.9, -0.01)
    assert cell_error(problem, 0.0, [patterns[:2], patterns[2:]]) == math.inf


def test_the_edges_with_the_smallest_step_move_furthest():
    problem, pattern = Problem(0, 2, 5, voltages=(1.0, 4.0)), Pattern(np.array([0.3, 0.9]), np.array([0, 1, 2]))
    limit = CommonModeLimit(0.5)
    # Two edges with a step of 1/4 may each move by 8 `moved`.
    assert excess(limit, problem, pattern, 1e-5) - excess(limit, problem, pattern) == pytest.approx(16e-5)


@pytest.mark.parametrize("levels", [3, 5, 7, 9, 11])
def test_a_limit_that_is_rounded_down_still_allows_its_step(levels):
    problem = Problem(0, 1, levels)
    for total in range(1, 3 * problem.highest):
        step = total / (6 * problem.highest)
        assert CommonModeLimit(step - 1e-12).most_levels(problem) == total
        assert CommonModeLimit(step - 1e-6).most_levels(problem) == total - 1


@pytest.mark.parametrize(("levels", "switchings", "share"), [(3, 6, 1 / 4), (2, 7, 1 / 3)])
def test_a_half_waves_fee_for_overlaps_counts_all_its_switchings(levels, switchings, share):
    problem = Problem(0.8, 3, levels, half_wave=True, limits=(SIXTH,))
    overlaps = rigorous(overlaps_of)(Reference(problem, 24, np.zeros(1, complex)), 1e-6)
    assert overlaps.fee == pytest.approx(overlaps.price * switchings * share)


def stays(space, pattern, direction):
    """Whether a small box round the pattern outlasts the test in this direction. There is no minimum pulse."""
    boxes = space.whole()
    boxes = boxes[np.array([space.sequences[shape] == pattern.levels.tolist() for shape in boxes.shape])]
    boxes.ranges[0] = (pattern.angles / space.problem.span * TICKS).astype(np.int64)[:, None] + [-1000, 1000]
    boxes.directions[0] = direction
    return space.undecided(boxes, Advice(boxes.directions, *np.full((3, 1), 10)), 1.0)[0]


def test_boxes_see_the_common_mode_of_unequal_levels():
    """The pattern reaches a sixth of the lower level."""
    kind, pattern = Problem(0, 2, 5), Pattern(np.array([0.1, 0.2]), np.array([0, 1, 0]))
    for voltages, is_kept in (((1.0, 4.0), True), ((3.0, 4.0), False)):
        problem = replace(kind, voltages=voltages, limits=(CommonModeLimit(0.06),))
        assert stays(Space(problem, 0), pattern, 0.0) == is_kept


@pytest.mark.parametrize("seed", range(4))
def test_a_half_waves_box_stays_exactly_if_its_pattern_keeps_the_torque(seed):
    kind = Problem(0, 2, 3, False, half_wave=True)
    pattern = oracles.phase_zero_pattern(kind, np.random.default_rng(seed), 0.05)
    kind = replace(kind, m=oracles.fourier(kind, pattern, [1])[0].real)
    torque = excess(TorqueLimit(MODEL, 6, 0.0), kind, pattern)
    directions = [[[0, 0], [math.cos(turn), math.sin(turn)]] for turn in np.linspace(0, math.tau, 64)]
    for share, is_kept in ((1.0, True), (0.99, False)):
        space = Space(replace(kind, limits=(TorqueLimit(MODEL, 6, share * torque),)), 0)
        assert all(stays(space, pattern, direction) for direction in directions) == is_kept


def test_the_torque_of_edges_that_move_allows_for_the_change_of_the_flux():
    """The weight is zero at the centre, so only its change gives a torque."""
    centre = one_edge_at(0.6)
    limit = TorqueLimit(TorqueModel(-oracles.fourier(ONE_EDGE, centre, [1])[0].real, 1), 6, 0.0)
    assert 1e-6 < excess(limit, ONE_EDGE, one_edge_at(0.601)) <= excess(limit, ONE_EDGE, centre, 0.001)


def test_the_torque_between_samples_allows_for_a_weight_that_rises_while_the_ripple_falls():
    step = 0.01
    for start in np.arange(0.3, 0.6, step / 4):
        m = oracles.fourier(ONE_EDGE, one_edge_at(start), [1])[0].real
        limit = TorqueLimit(TorqueModel(-m, 1), 12, 0.0)
        ends = np.array([[[x, math.pi - x]] for x in (start, start + step)])
        found = limit.excess_between(Samples(ends, np.array([1.0, -1.0]), np.full(2, step**2)))
        assert excess(limit, ONE_EDGE, one_edge_at(start + step / 2)) <= found * limit.margin_between / MOST_ERROR


@rigorous
def test_a_disc_and_its_polygon_allow_for_the_rounding_of_their_mixes():
    """A phasor can be 4/pi, and the limit is so small that its own last bit covers nothing."""
    problem, largest = Problem(0.7, 3, limits=(TorqueLimit(MODEL, 6, 1e-6),)), 4 / arb.pi()
    (upper, lower), disc = MODEL.gains(6, arb(problem.m)), problem.discs[1]
    assert disc.limit > 1e-6 / abs(upper) + largest * abs(lower / upper - disc.mix)
    for side, (_, limit, mix) in enumerate(mixed_rows(problem)):
        direction = acb(arb(2 * side + 1 - SIDES) / (2 * SIDES)).exp_pi_i()
        assert limit * direction.real > disc.limit + largest * abs((direction * (acb(disc.mix) - mix)).real)


def with_its_target(kind, pattern, order):
    m, own = oracles.fourier(kind, pattern, [1, order]).real.tolist()
    return replace(kind, m=m, limits=(HarmonicTarget(order, own),))


def test_the_ceiling_counts_a_target():
    pattern = Pattern(np.radians([36.0, 72.0]), np.array([1, -1, 1]))
    problem = with_its_target(TWO_LEVELS, pattern, 5)
    assert exact.objective(problem, pattern) < cost_ceiling(problem)


@pytest.mark.parametrize("order", [3, 5, 7])
def test_a_root_has_to_meet_the_targets(order):
    pattern = Pattern(np.array([0.5, 1.1]), np.array([0, 1, 0]))
    problem = with_its_target(Problem(0, 2), pattern, order)
    assert proved_root(problem, pattern, 1e-4).error < 1e-13
    with pytest.raises(CertificateError, match="exactly one root"):
        proved_root(
            replace(problem, limits=(HarmonicTarget(order, problem.limits[0].amplitude + 0.01),)), pattern, 1e-4
        )


@pytest.mark.parametrize("order", [3, 5, 7])
@rigorous
def test_the_closures_price_on_a_target_adds_nothing_where_it_is_met(order):
    """The targets have both signs."""
    pattern = Pattern(np.array([0.5, 1.1]), np.array([0, 1, 0]))
    problem = with_its_target(Problem(0, 2), pattern, order)
    box = Box(pattern.levels, *([arb(x) for x in (pattern.angles + way).tolist()] for way in (-1e-3, 1e-3)))
    offsets = Offsets(problem, box, pattern.angles)
    for price, penalty in itertools.product((-0.3, 0.3), (0.0, 2.0)):
        value = lagrangian(offsets, np.array([0, price + 0j]), np.array([0, penalty])).constant
        assert float(value) * math.pi**2 / 8 == pytest.approx(exact.objective(problem, pattern), abs=1e-13)


def test_the_sides_of_a_resistive_load_prove_nothing_above_the_certificates_ceiling(monkeypatch):
    problem = Problem(0.8, 2, objective=Resistive(0.5))
    for ceiling in (1.001e-3, 1.002e-3):
        bounds = iter([1e-3, 2e-3, 2e-3])
        monkeypatch.setattr(Replay, "tree", lambda self, bounds=bounds: next(bounds))
        found = resistive.replay(problem, Certificate.of([RESISTIVE, 1], [ceiling, 0.0]))
        assert found == resistive.scaled_bound(problem, ceiling)
