"""The model of heat against a simulation over time, and each of its inequalities on its own."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flint import arb
from heat_simulation import LOWER, NONE, UPPER, bent_leg, random_half_wave, with_sine

from opptable.trusted import exact
from opptable.trusted.heat.bends import Bends
from opptable.trusted.heat.course import Course
from opptable.trusted.heat.devices import Branch, Curve, Device, Heating, Leg
from opptable.trusted.heat.limits import MOST_SHARE_BETWEEN, HeatLimit
from opptable.trusted.heat.peak import proved_peak
from opptable.trusted.limits import MOST_ERROR, Samples
from opptable.trusted.numeric import rigorous
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.salient import Salient
from opptable.trusted.sums import MOST_EDGES

PULSE = np.array([0, 1, 0])


def edges(angles, levels):
    return [(arb(angle), arb(int(step))) for angle, step in zip(angles, np.diff(levels), strict=True)]


@rigorous
def value(heating, angles, levels, lag, cell=0, share=0.0):
    return float(Course(heating, edges(angles, levels), lag).at(cell, share))


@rigorous
def excess(limit, angles, levels, moved=0.0):
    return float(limit.excess(edges(angles, levels), arb(moved)))


def peak(heating, angles, levels, lags, precision=1e-6):
    return proved_peak(heating, edges(angles, levels), lags, -math.inf, precision)


@rigorous
def test_one_pulse_has_the_losses_that_are_worked_out_by_hand():
    energies = (Curve((0, 4500), (0, joules * 2420 / 2400)) for joules in (1.029, 28.08))
    switch = Device(Curve((0, 1000), (0.97, 1.215)), *energies)
    leg = Leg(3, switch, Device(NONE, NONE, NONE), 2200 * math.sqrt(2), 50)
    pattern = exact.edges_of(Problem(1.1, 1), Pattern(np.array([math.pi / 6]), np.array([0, 1])))
    course = Course(leg.losses(leg.places[:1]), pattern, 0.0)
    assert float(course.switching_loss()) == pytest.approx(507.3, abs=0.05)
    assert float(course.conduction_loss()) == pytest.approx(1390.6, abs=0.05)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("levels", [2, 3])
@rigorous
def test_losses_and_temperatures_match_a_simulation_of_every_device(levels, seed):
    rng, leg = np.random.default_rng(seed), bent_leg(levels)
    (angles, walk), lag = random_half_wave(levels, 8, rng), rng.uniform(-3, 6)
    simulated = with_sine(leg, angles, walk, lag)
    for place, *twins in zip(leg.places, UPPER[levels], LOWER[levels], strict=True):
        course = Course(leg.losses((place,)), edges(angles, walk), lag)
        highest = peak(leg.temperature(place), angles, walk, (lag, lag)).bound
        for switching, conduction, rise in map(simulated.get, twins):
            assert float(course.switching_loss()) == pytest.approx(switching, abs=1)
            assert float(course.conduction_loss()) == pytest.approx(conduction, abs=1)
            assert highest == pytest.approx(rise.max(), abs=0.02)
    total = sum(switching + conduction for switching, conduction, _ in simulated.values())
    assert value(leg.losses(leg.places, 2), angles, walk, lag) == pytest.approx(total, abs=4)


def test_a_waveform_without_edges_heats_the_devices_of_its_level():
    leg, never = bent_leg(3), (np.zeros(0), np.zeros(1, int))
    simulated = with_sine(leg, *never, 0.4)
    for place, name in zip(leg.places, UPPER[3], strict=True):
        highest = peak(leg.temperature(place), *never, (0.4, 0.4)).bound
        assert highest == pytest.approx(simulated[name][2].max(), abs=0.01)


@pytest.mark.parametrize("of_temperature", [False, True])
def test_a_limit_tips_at_the_highest_value_within_the_tolerance(of_temperature):
    """The inner switch is hottest between two edges, and both peak between the ends of the range of angles."""
    leg, angles, lags = bent_leg(3), np.array([0.5, 2.5]), (-0.7, 0.45)
    heating = leg.temperature(leg.places[1]) if of_temperature else leg.losses(leg.places[:1])
    if of_temperature:
        angles, lags = np.array([0.1, 3.0]), (-0.02, 0.03)
    shares = np.linspace(0, 1, 101) if of_temperature else [0.0]
    grid = np.linspace(*lags, 3 if of_temperature else 401)
    values = np.array([[value(heating, angles, PULSE, lag, 0, share) for share in shares] for lag in grid])
    assert max(values[0, 0], values[0, -1], values[-1, 0], values[-1, -1]) < 0.99 * values.max()
    limit = HeatLimit("device", heating, values.max() * (1 - 1e-7), lags)
    assert excess(limit, angles, PULSE) > 0
    assert excess(replace(limit, most=values.max() * (1 + 3e-4)), angles, PULSE) <= 0


def _single(kick=None, power=None, rate=0.0, shares=(0.0, 1.0)):
    """Heated by the step from 1 to 0, or at level 1, so that one term of a bound has to do the work."""
    conduction = ((1, power or (0.0,) * len(shares)),)
    return Heating(shares, (((1, 0), kick),) if kick else (), conduction, (Branch(1.0, rate),) if rate else ())


SINGLES = [
    _single(kick=(0.0, 1.0)),
    _single(kick=(0.0, 1.0, 1.0), shares=(0.0, 0.1, 1.0)),
    _single(power=(1.0, 1.0)),
    _single(power=(0.0, 1.0)),
    _single(kick=(0.0, 1.0), rate=8.0),
    _single(power=(1.0, 1.0), rate=30.0),
    _single(power=(0.0, 1.0), rate=2.0),
]


@pytest.mark.parametrize("heating", SINGLES)
def test_no_value_on_a_line_is_further_above_its_chord_than_the_bulge(heating):
    rng, bends, nearest = np.random.default_rng(0), Bends(heating, (0, 1, 0)), 0.0
    cases = [(np.sort(rng.uniform(0.05, 3.1, 2)), rng.normal(0, 0.02, 2), rng.uniform(-1, 1)) for _ in range(60)]
    cases += [(np.array([1.0, math.pi - math.asin(0.1)]), np.array([0, 0.01]), 0.0)]
    cases += [(np.array([1.5, 1.51]), np.array([-0.004, 0.004]), 0.0)]
    for middle, move, lag in cases:
        if np.diff(middle) <= np.abs(move).sum():
            continue
        for cell, share in ((0, 1.0), (1, 0.0), (1, 0.03), (0, 0.5)):
            low, mid, high = (value(heating, middle + s * move, PULSE, lag, cell, share) for s in (-1, 0, 1))
            moves = 2 * np.abs(move)
            instant = moves.max() if heating.network else 0.0
            bulge = bends.bulge(middle - moves / 2 - lag, middle + moves / 2 - lag, moves, instant, moves + instant)
            assert mid - (low + high) / 2 <= bulge
            assert abs(high - low) <= bends.slope() * moves.max()
            nearest = max(nearest, (mid - (low + high) / 2) / bulge)
    assert nearest > 0.005


SPIKE, SPIKE_LAG = _single(kick=(0.0, 1.0, 0.0), shares=(0.0, 0.5, 1.0)), 2.0 - math.pi / 6
"""The loss of an edge at 2 rad has a corner at its peak, which it reaches at this current angle."""


def test_a_limit_holds_at_a_corner_between_two_current_angles_without_any_bisection(monkeypatch):
    monkeypatch.setattr("opptable.trusted.heat.peak._MOST_SPLITS", 0)
    angles, lags = np.array([1.0, 2.0]), (SPIKE_LAG - 0.01, SPIKE_LAG + 0.01)
    most = value(SPIKE, angles, PULSE, SPIKE_LAG) * (1 - 1e-6)
    assert excess(HeatLimit("device", SPIKE, most, lags), angles, PULSE) > 0


def test_the_peak_counts_the_whole_cell_across_the_seam():
    heating, angles = Heating((0.0, 1.0), (), ((0, (1.0, 1.0)),), (Branch(1.0, 30.0),)), np.array([3.0, 3.1])
    assert peak(heating, angles, PULSE, (3.05, 3.05), math.inf).bound > value(heating, angles, PULSE, 3.05, 1, 0.5)


@pytest.mark.parametrize("lags", [(SPIKE_LAG - 0.3, SPIKE_LAG), (SPIKE_LAG, SPIKE_LAG + 0.3)])
def test_between_rows_a_corner_counts_at_either_end_of_the_tolerance(lags):
    ends = np.array([[1.0, 1.99], [1.0, 2.01]])
    low, middle, high = (value(SPIKE, at, PULSE, SPIKE_LAG) for at in (ends[0], ends.mean(axis=0), ends[1]))
    stated = HeatLimit("device", SPIKE, 1.0, lags).excess_between(Samples(ends[:, None], np.diff(PULSE), np.zeros(2)))
    assert stated / MOST_ERROR * MOST_SHARE_BETWEEN >= middle - (low + high) / 2


def test_the_bulge_is_the_sum_in_the_manual():
    heating = Heating((0.0, 0.5, 1.0), (((1, 0), (0.0, 3.0, 4.0)),), ((1, (1.0, 2.0, 2.5)),), (Branch(2.0, 0.7),))
    weight, kick_slope, drop, power, power_slope = 1.4 / (1 - math.exp(-1.4 * math.pi)), 6, 4, 2.5, 3.5
    moves, instant, ages = np.array([0.02, 0.03]), 0.05, np.array([0.07, 0.11])
    second = 3 * 0.03**2 + kick_slope * 2 * 0.7 * 0.03 * 0.11 + power_slope * (0.07 * 0.07 + 0.08 * 0.11)
    second += 0.7 * power * (0.07**2 + 0.11**2) + (2 + 3) * power_slope * instant**2
    bends = Bends(heating, (0, 1, 0))
    for start, corners in ((2.0, 0), (2.6, 1), (2.6 - math.pi, 1)):
        lowest = np.array([0.51, start])
        expected = weight * (second / 8 + corners * drop * 0.03 / 4)
        assert bends.bulge(lowest, lowest + moves, moves, instant, ages) == pytest.approx(1.001 * expected)
    assert bends.in_time(1) == pytest.approx(1.001 * 1.4 * (power_slope + 0.7 * power))
    assert bends.slope() == pytest.approx(1.001 * weight * (math.tau * power_slope + 4 * power + 2.4 * kick_slope))


def test_the_excess_covers_the_waveforms_nearby():
    leg, angles = bent_leg(3), np.array([0.6, 2.9])
    heating = leg.losses(leg.places[:1])
    limit = HeatLimit("device", heating, value(heating, angles - [0, 2e-3], PULSE, 0.0), (0.0, 0.0))
    assert excess(limit, angles, PULSE) < 0 <= excess(limit, angles, PULSE, moved=1e-3)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("heating", [SINGLES[0], SINGLES[5]])
def test_between_two_patterns_that_keep_a_limit_the_stated_excess_holds(heating, axis):
    ends = np.array([[1.0, 1.3], [1.6, 1.9]])
    low, middle, high = (peak(heating, at, PULSE, (0.03, 0.03)).bound for at in (ends[0], ends.mean(axis=0), ends[1]))
    limit = HeatLimit("device", heating, max(low, high), (0.03, 0.03))
    samples = Samples(np.expand_dims(ends, 1 - axis), np.array([1.0, -1.0]), np.zeros(2))
    stated = limit.excess_between(samples) / MOST_ERROR * MOST_SHARE_BETWEEN
    assert 0.01 < middle / limit.most - 1 <= stated
    assert heating.network or stated < 1.2 * (middle / limit.most - 1)


def test_a_limit_on_heat_is_not_folded_into_its_mirror_image():
    leg = bent_leg(3)
    limit = HeatLimit("device", leg.losses(leg.places[:1]), 3000.0, (0.0, 0.0))
    angles = np.array([0.2, 2.0])
    assert value(limit.heating, angles, PULSE, 0) > 1.2 * value(limit.heating, math.pi - angles[::-1], PULSE, 0)
    plain = Problem(0.9, 2, half_wave=True, objective=Salient(2.0, 150.0))
    assert plain.folds_to_mirror_image and plain.folded().objective.degrees == 30
    limited = replace(plain, limits=(limit,))
    assert not limited.folds_to_mirror_image and limited.folded() == limited
    assert replace(limited, half_wave=False).folded().objective.degrees == 30


@pytest.mark.parametrize("levels", [2, 3])
def test_each_sum_is_the_simulated_quantity_over_its_limit(levels):
    rng, leg = np.random.default_rng(levels), bent_leg(levels)
    (angles, walk), lag = random_half_wave(levels, 6, rng), rng.uniform(0, 6)
    simulated = with_sine(leg, angles, walk, lag)
    # These are the devices that a positive current heats.
    for place, name in zip(leg.places, {2: ["T1", "D2"], 3: ["T1", "T2", "D4", "D3", "D5"]}[levels], strict=True):
        (of_loss,) = HeatLimit(name, leg.losses((place,)), 2000.0, (lag, lag)).sums()
        assert 1 < of_loss.most < 1 + 1e-9
        assert of_loss.total(angles, walk) == pytest.approx(value(leg.losses((place,)), angles, walk, lag) / 2000, 1e-9)
        limit = HeatLimit(name, leg.temperature(place), 30.0, (lag, lag))
        for sample in (3000, 17_000, 31_000):
            found = limit.sum_at(lag, (sample + 1) * math.tau / 40_000 - math.tau).total(angles, walk)
            assert 30 * found == pytest.approx(simulated[name][2][sample], abs=0.02)


def test_the_sums_span_the_tolerance_and_no_more():
    leg, angles, lags = bent_leg(3), np.array([0.5, 2.5]), (math.radians(25), math.radians(35))
    limit = HeatLimit("device", leg.losses(leg.places[:1]), 1.0, lags)
    expected = [value(limit.heating, angles, PULSE, lag) for lag in np.linspace(*lags, 3)]
    assert [each.total(angles, PULSE) for each in limit.sums()] == pytest.approx(expected)
    with pytest.raises(ValueError, match="says nothing"):
        limit.sum_at(0.0)


@pytest.mark.parametrize("instant", [None, 2.0])
@rigorous
def test_a_sums_floats_balls_and_bounds_agree(instant):
    leg, rng = bent_leg(3), np.random.default_rng(0)
    heating = leg.temperature(leg.places[0]) if instant else leg.losses(leg.places, 6)
    each = HeatLimit("device", heating, 30.0 if instant else 4e4, (0.5, 0.5)).sum_at(0.5, instant or 0.0)
    for function in (each.at_edge(1, 0), each.at_edge(-1, 0), each.along(1)):
        angles = np.r_[rng.uniform(0, math.pi, 30), each.breaks]
        pieces = function.pieces_of(angles)
        balls = [function.taylor(piece, arb(angle)) for piece, angle in zip(pieces, angles, strict=True)]
        for order in range(3):
            floats, sizes, error = function.values(angles, order), function.sizes(order), function.error(order)
            assert error < 1e-9
            for found, ball, piece in zip(floats, balls, pieces, strict=True):
                assert abs(ball[order] * math.factorial(order) - found) <= error
                assert abs(ball[order] * math.factorial(order)) <= sizes[piece]
            inner = each.breaks[1:-1]
            steps = function.values(inner + 1e-9, order) - function.values(inner - 1e-9, order)
            assert list(map(float, function.jumps(order))) == pytest.approx(steps, abs=1e-6)
        slopes = (function.integrals(angles[:30] + 1e-5) - function.integrals(angles[:30] - 1e-5)) / 2e-5
        assert slopes == pytest.approx(function.values(angles[:30]), abs=1e-6)
        near = sum(term * 1e-3**n for n, term in enumerate(balls[0]))
        assert float(near) == pytest.approx(function.values(angles[:1] + 1e-3, 0, pieces[:1])[0], abs=1e-13)
        assert abs(function.integrals([0.0])[0]) <= function.integral_error() < 1e-8
    for function in each.edges.values():
        for piece in range(len(each.breaks) - 1):
            assert all(function.taylor(piece, arb(end), 0)[0] >= 0 for end in each.breaks[piece : piece + 2])


def test_a_sum_has_room_for_what_keeps_its_edges_from_being_negative():
    leg = bent_leg(3)
    (each,) = HeatLimit("device", leg.losses(leg.places[:1]), 3000.0, (0.0, 0.0)).sums()
    (at_no_current,) = each.at_edge(-1, 0).values([1.0])
    assert at_no_current > 0 and each.most >= 1 + 2 * MOST_EDGES * at_no_current


def test_between_rows_an_instant_moves_as_far_as_any_edge():
    ends, moves = np.array([[1.0, 1.3], [1.01, 1.33]]), np.array([0.01, 0.03])
    limit = HeatLimit("device", SINGLES[5], 2.0, (0.0, 0.0))
    stated = limit.excess_between(Samples(ends[:, None], np.array([1.0, -1.0]), np.zeros(2)))
    bulge = Bends(limit.heating, (0, 1, 0)).bulge(ends[0], ends[1], moves, 0.03, moves + 0.03)
    assert stated / MOST_ERROR * MOST_SHARE_BETWEEN == pytest.approx(bulge / 2)


@pytest.mark.parametrize("rate", [0.0, 0.1, 3.0, 40.0])
@pytest.mark.parametrize("most", [1e-3, 1e3])
def test_a_sums_allowance_covers_a_break_and_a_coefficient_that_are_rounded(rate, most):
    """A break may be 5e-16 off, and a coefficient 2e-16 of its size."""
    heating = _single(kick=(0.0, 700.0), rate=rate)
    energy = HeatLimit("device", heating, most, (0.5, 0.5)).sum_at(0.5, 2.0).at_edge(1, 0)
    (allowance,) = energy.values([0.2])  # where no current flows
    angles = np.r_[np.linspace(0, math.pi, 200), 2.0 - 1e-9]
    size, slope = (np.abs(energy.values(angles, order)).max() for order in (0, 1))
    assert 2e-16 * size + 5e-16 * slope < allowance < 1e-12 * (size + slope)


@pytest.mark.parametrize("past", [-1e-12, 0.0, 1e-12])
def test_a_curves_corner_at_the_peak_current_changes_no_loss(past):
    corner, angles = 1000 * (1 + past), np.array([0.5, math.pi / 2])
    losses = []
    for curve in (Curve((0, 2000), (0, 2)), Curve((0, corner, 2000), (0, corner / 1000, 5))):
        leg = Leg(3, Device(curve, curve, curve), Device(NONE, NONE, NONE), 1000.0, 50)
        losses.append(peak(leg.losses(leg.places[:1]), angles, PULSE, (0.0, 0.0)).bound)
    assert losses[1] == pytest.approx(losses[0])


def test_a_fault_is_in_watts_for_a_loss_and_in_kelvin_for_a_temperature():
    loss, temperature = (HeatLimit("diode", _single(rate=rate), 30.0, (0.0, 0.0)) for rate in (0.0, 1.0))
    assert "loss of the diode is up to 32 W" in loss.fault(2.0)
    assert "junction of the diode is up to 2 K above" in temperature.fault(2.0)
