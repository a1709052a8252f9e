"""The limit on the common mode, and each prover's step for it, on patterns whose edges crowd round one instant."""

import itertools
import math
from dataclasses import replace

import numpy as np
import oracles
import pytest
from flint import arb
from lattice_paths import KINDS, TICKS, open_roundings, pattern_at, roundings

from opptable.trusted import exact
from opptable.trusted.boxes.machine import passes_common_mode
from opptable.trusted.certificate import Certificate, CertificateError
from opptable.trusted.closure.offsets import Offsets
from opptable.trusted.closure.orders import orders_of
from opptable.trusted.closure.windows import Box
from opptable.trusted.common_mode import CommonModeLimit, gap_forms, gaps_of, nearby_pulses, peak
from opptable.trusted.interpolation import between, interpolation_error
from opptable.trusted.lattice import cycles
from opptable.trusted.lattice.overlaps import mean_excess, overlaps_of
from opptable.trusted.lattice.passes import Budget, Pass, open_stage
from opptable.trusted.lattice.reference import Reference
from opptable.trusted.lattice.replay import OVERLAP, REFINE, STOP, replay
from opptable.trusted.numeric import rigorous
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.waveform import edges

THREE_PHASE = [kind for kind in KINDS if kind.three_phase]
NO_SHIFT = np.zeros(1, complex)


def all_triples(problem, pattern):
    """For any three pulses of the three phases: their common mode, and the latest start less the earliest end."""
    corners, outputs = oracles.segments(problem, pattern)
    starts = np.concatenate([corners[:-1] + turn * math.pi for turn in range(-3, 3)])
    values = np.concatenate([outputs * (-1) ** turn for turn in range(-3, 3)])
    switches = np.r_[True, np.diff(values) != 0]
    starts, values = starts[switches], values[switches]
    own = np.flatnonzero((starts[:-1] >= 0) & (starts[:-1] < math.pi))
    picks = np.meshgrid(own, *[np.arange(1, len(starts) - 1)] * 2, indexing="ij")
    firsts, lasts = ([starts[pick + end] + k * math.tau / 3 for k, pick in enumerate(picks)] for end in (0, 1))
    return np.abs(sum(values[pick] for pick in picks)).ravel() / 6, (np.max(firsts, 0) - np.min(lasts, 0)).ravel()


def own_limit(problem, pattern):
    """The lowest limit that the pattern keeps, with the widest margin."""
    shares, gaps = all_triples(problem, pattern)
    most = shares[gaps < -1e-12].max()
    return CommonModeLimit(most, max(gaps[shares > most + 1e-9].min(initial=0.2), 0.0))


def crowded(kind, rng, spread):
    """Ticks and levels. The edges lie within `spread` radians of one folded instant, which is often a seam."""
    sequences, third = list(oracles.level_sequences(kind, kind.angle_count)), math.pi / 3
    instant = rng.choice([0, third / 2, rng.uniform(0, third)])
    while True:
        angles = rng.choice([instant, instant + third, instant + 2 * third], kind.angle_count)
        angles = (angles + rng.uniform(-spread, spread, len(angles))) % math.pi
        angles = np.where(rng.random(len(angles)) < 0.25, rng.uniform(0, math.pi, len(angles)), angles)
        ticks = np.sort(angles if kind.half_wave else np.minimum(angles, math.pi - angles)) / kind.span * TICKS
        ticks, levels = ticks.astype(np.int64).tolist(), sequences[rng.integers(len(sequences))].tolist()
        if oracles.widths(kind, pattern_at(kind, ticks, levels)).min() >= kind.min_pulse:
            return ticks, levels


def cases(kind, seed, count, spread):
    rng = np.random.default_rng([seed, kind.levels, kind.half_wave, kind.unipolar])
    for _ in range(count):
        ticks, levels = crowded(kind, rng, spread)
        pattern = pattern_at(kind, ticks, levels)
        yield ticks, levels, pattern, own_limit(kind, pattern)


@rigorous
def excess(limit, problem, pattern, moved=0.0):
    return float(limit.excess(exact.edges_of(problem, pattern), arb(moved)))


@pytest.mark.parametrize("kind", [*THREE_PHASE, Problem(0, 4, 5, voltages=(1.0, 2.7))])
def test_the_limit_tips_where_a_search_over_all_pulses_says(kind):
    for *_, pattern, limit in cases(kind, 0, 12, 0.05):
        assert peak(*edges(kind, pattern)) == pytest.approx(limit.most)
        assert excess(replace(limit, margin=limit.margin - 1e-10), kind, pattern) <= 0
        assert excess(CommonModeLimit(limit.most - 1e-8), kind, pattern) > 0
        if limit.margin != 0.2:
            assert 0 < excess(replace(limit, margin=limit.margin + 1e-8), kind, pattern) < 2e-8


def test_a_glitch_is_allowed_only_where_no_common_mode_at_all_is():
    problem = Problem(0, 2)
    for late, is_kept in ((0, True), (5e-10, True), (2e-9, False), (-2e-9, False)):
        pattern = Pattern(np.array([0.7, 2 * math.pi / 3 - 0.7 + late]), np.array([0, 1, 0]))
        assert (excess(CommonModeLimit(0.0), problem, pattern) <= 0) == is_kept
        assert peak(*edges(problem, pattern)) == (0 if is_kept else pytest.approx(1 / 6))
    two = Problem(0, 2, 2)
    early, late = (Pattern(np.array([0.9 + x, 2 * math.pi / 3 - 0.9]), np.array([1, -1, 1])) for x in (-5e-10, 5e-10))
    assert sorted(excess(CommonModeLimit(1 / 6), two, each) > 0 for each in (early, late)) == [False, True]


def test_edges_that_may_move_need_room_for_it():
    kind = Problem(0, 4, 5)
    *_, pattern, limit = next(each for each in cases(kind, 1, 40, 0.05) if 0.01 < each[-1].margin < 0.2)
    near = replace(limit, margin=limit.margin - 8e-4)
    # Edges with a step of 1/2 move by up to 4 `moved`, and a gap lies between two of them.
    assert excess(near, kind, pattern, 0.99e-4) < 0 < excess(near, kind, pattern, 1.01e-4)


@pytest.mark.parametrize("kind", THREE_PHASE)
def test_a_gap_is_its_linear_form_of_the_patterns_own_angles(kind):
    pattern = oracles.random_pattern(kind, np.random.default_rng(0))
    angles = edges(kind, pattern)[0]
    pulses = nearby_pulses(angles, 0.5)
    rows, thirds = gap_forms(kind, len(pattern.angles), pulses)
    assert rows @ pattern.angles + thirds * math.pi / 3 == pytest.approx(gaps_of(angles, pulses), abs=1e-12)


def test_rows_are_interpolated_only_if_every_mix_keeps_the_limit():
    rng, kind, joined, parted = np.random.default_rng(2), Problem(0, 2), 0, 0
    for _ in range(150):
        one, other = (oracles.random_pattern(kind, rng) for _ in range(2))
        limits = [own_limit(kind, each) for each in (one, other)]
        limit = CommonModeLimit(max(each.most for each in limits), min(each.margin for each in limits) / 2)
        if math.isfinite(interpolation_error(replace(kind, limits=(limit,)), one, 0.0, other)):
            joined += 1
            assert all(excess(limit, kind, between(one, other, share)) <= 0 for share in np.linspace(0, 1, 9))
        else:
            parted += excess(limit, kind, between(one, other, 0.5)) > 0
    assert joined > 50 and parted > 3


def lifts(kind, ticks, levels, cells):
    return (open_roundings if kind.half_wave else roundings)(kind, ticks, levels, cells)


def rungs_in_cells(path):
    """[cells, 3]."""
    rungs = np.tile(path.seam[:3], (len(path.ranges) - 1, 1))
    for node, track, _, up in path.steps:
        rungs[node:, track] += 2 * up - 1
    return rungs


def excess_of(path, overlaps):
    rungs = rungs_in_cells(path)
    cells = np.arange(len(rungs))
    places = np.select([cells < overlaps.seam_cells, cells >= len(rungs) - overlaps.seam_cells], [1, 2])
    return int(overlaps.excesses[(places, *rungs.T)].sum())


@pytest.mark.parametrize("kind", THREE_PHASE)
def test_the_roundings_mean_toll_is_within_the_fee_and_a_margin_bars_all_excess(kind):
    for ticks, levels, _, limit in cases(kind, 3, 25, 0.03):
        cell = kind.span / 3 / 24
        for margin in (0.0, limit.margin):
            problem = replace(kind, limits=(replace(limit, margin=margin),))
            overlaps = rigorous(overlaps_of)(Reference(problem, 24, NO_SHIFT), 1e-6)
            mean = sum(path.share * excess_of(path, overlaps) for path in lifts(kind, ticks, levels, 24))
            assert overlaps.is_barred == (margin > cell)
            assert mean == 0 if overlaps.is_barred else mean * overlaps.price <= overlaps.fee


@pytest.mark.parametrize(("width", "mosts", "means"), [(2, 2, [1.5, 0.5]), (1, 3, [1.5, 0.5, 0.5]), (0, 2, [0.5, 0.5])])
def test_the_fee_is_the_most_that_tracks_which_round_together_can_pay(width, mosts, means):
    """The sum may lie from 0 to `width`. Each track is half way between two rungs, and all round the same way."""
    lowest = {2: 1, 1: -1, 0: -1}[width]
    sums = np.array([lowest, lowest + len(means)])
    assert 0 <= sums.mean() <= width
    assert np.maximum(np.maximum(sums - width, -sums), 0).mean() == mosts * mean_excess(width)


def pinched_least(problem, path, cells, timed=False, price=0.0):
    """The kernel's least cost on the path alone, less the path's own; and the stage."""
    stage, tube = open_stage(problem, None, cells, NO_SHIFT, 1.0, timed, True, overlap_price=price)
    narrow = path.pinch(tube, 0, 6)
    if problem.half_wave:  # the ends of all roundings have to stay
        narrow.boxes[[0, -1], :5] = np.stack([path.ranges[[0, -1], :5, 0] - 1, path.ranges[[0, -1], :5, 1] + 1], -1)
        narrow.boxes[[0, -1], 2:5] = tube.boxes[[0, -1], 2:5]
    return Pass(stage, narrow, Budget(1e9)).least - path.cost(problem, stage), stage


def test_a_pass_charges_each_excess_and_allows_for_the_fee():
    kind, charged = Problem(0.0, 4, 3, False), 0
    for ticks, levels, _, limit in cases(kind, 4, 12, 0.02):
        problem = replace(kind, limits=(CommonModeLimit(max(limit.most - 1 / 6, 1 / 6)),))
        path = roundings(kind, ticks, levels, 24)[0]
        more, stage = pinched_least(problem, path, 24, price=1e-4)
        toll = excess_of(path, stage.overlaps) * stage.overlaps.price * stage.scale
        assert toll - 100 - 1e-9 * stage.limit < more <= toll
        assert stage.loss == pytest.approx(pinched_least(problem, path, 24)[1].loss + stage.overlaps.fee)
        assert stage.overlaps.fee == pytest.approx(stage.reference.in_units(1e-4) * 4 / 4)
        charged += toll > 0
    assert charged > 3


@pytest.mark.parametrize("kind", [kind for kind in THREE_PHASE if kind.levels < 5 or kind.unipolar])
def test_a_timed_pass_keeps_each_lift_at_the_patterns_own_margin_and_loses_some_at_a_wider_one(kind, monkeypatch):
    monkeypatch.setattr(cycles, "has_twins", lambda problem: False)
    cell, lost = kind.span / 3 / 40, 0
    kind = replace(kind, min_pulse=2.01 * cell)
    tight = (each for each in cases(kind, 5, 400, 6 * cell) if 2 * cell < each[-1].margin < 7 * cell)
    for ticks, levels, _, limit in itertools.islice(tight, 6):
        kept, wider = (replace(kind, limits=(replace(limit, margin=limit.margin + x * cell),)) for x in (-1e-6, 4))
        for path in lifts(kind, ticks, levels, 40)[::2]:
            assert pinched_least(kept, path, 40, timed=True)[0] <= 0
        lost += pinched_least(wider, path, 40, timed=True)[0] > 2**55
    assert lost >= 2


@pytest.mark.parametrize("levels", [[-1, 1, -1, 1], [1, -1, 1, -1]])
def test_two_phases_cannot_escape_the_margin_by_switching_at_one_node(levels):
    kind, ticks = Problem(0, 3, 2, min_pulse=0.1), [TICKS * node // 120 for node in (22, 88, 102)]
    path = roundings(kind, ticks, levels, 40)[0]
    for margin, is_lost in ((0.02, False), (0.04, True)):
        problem = replace(kind, limits=(CommonModeLimit(1 / 6, margin),))
        assert (pinched_least(problem, path, 40, timed=True)[0] > 2**55) == is_lost


def test_a_price_on_overlaps_needs_the_limit_and_may_not_be_negative():
    limited = Problem(0.8, 2, limits=(CommonModeLimit(1 / 6),))

    def bound(problem, price, step=REFINE):
        return replay(problem, Certificate.of([OVERLAP, step, 32, 0, STOP], [price, 2e-3, 0, 0]))

    assert bound(limited, 1e-5) > 0
    for problem, price in ((limited, -1e-5), (Problem(0.8, 2), 1e-5), (replace(limited, half_wave=True), 1e-5)):
        with pytest.raises(CertificateError, match="overlaps need"):
            bound(problem, price)


def box_round(kind, pattern, rng, size):
    lows = np.minimum.accumulate((pattern.angles - rng.uniform(0, size, len(pattern.angles)))[::-1])[::-1]
    highs = np.maximum.accumulate(pattern.angles + rng.uniform(0, size, len(pattern.angles)))
    return np.maximum(lows, 0), np.minimum(highs, kind.span)


@pytest.mark.parametrize("kind", THREE_PHASE)
@rigorous
def test_a_box_keeps_the_patterns_that_keep_the_limit_and_a_small_one_drops_the_others(kind):
    rng, tight = np.random.default_rng(6), 0
    for *_, pattern, limit in cases(kind, 6, 30, 0.05):
        outputs, levels = kind.outputs(pattern.levels)[None], pattern.levels

        def seen(limit, size, pattern=pattern, outputs=outputs, levels=levels):
            lows, highs = box_round(kind, pattern, rng, size)
            ends = [[arb(x) for x in each.tolist()] for each in (lows, highs)]
            is_gone = passes_common_mode(limit, kind, outputs, np.stack([lows, highs], axis=1)[None])[0]
            return is_gone, orders_of(replace(kind, limits=(limit,)), levels, *ends), ends

        kept = replace(limit, margin=max(limit.margin - 1e-12, 0))
        for size in (1e-7, 0.01, 0.1):
            is_gone, orders, ends = seen(kept, size)
            assert not is_gone and orders is not None
            offsets = Offsets(kind, Box(levels, *ends, orders), pattern.angles)
            for row, least in orders.items():
                room = np.dot(row, pattern.angles) - float(least)
                assert room > -1e-13
                assert -room - 1e-13 < float(offsets.least([(i, x) for i, x in enumerate(row) if x])) < 1e-13
                tight += room < 1e-11
        assert seen(CommonModeLimit(limit.most - 0.01), 1e-7)[:2] == (True, None)
        if 1e-4 < limit.margin < min(oracles.widths(kind, pattern).min(), 0.2):
            assert seen(replace(limit, margin=limit.margin + 1e-5), 1e-7)[:2] == (True, None)
    assert tight > 5
