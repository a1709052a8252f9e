"""Steps "Tolls" and "Fences", on the exact lifts of random patterns that just keep a limit on heat."""

import math
from dataclasses import replace

import numpy as np
import oracles
import pytest
from heat_simulation import bent_leg
from lattice_paths import (
    KINDS,
    TICKS,
    LostPath,
    cells_of,
    changed,
    lifts_at_instants,
    open_roundings,
    own_positions,
    pattern_at,
    require,
    roundings,
)
from oracles import limited

from opptable.trusted.certificate import Certificate, CertificateError
from opptable.trusted.heat.limits import HeatLimit
from opptable.trusted.lattice import ends, passes, tolls, tube
from opptable.trusted.lattice.passes import Budget, Pass, Pricing, open_stage
from opptable.trusted.lattice.reference import Reference
from opptable.trusted.lattice.replay import CHARGE, REFINE, REFINE_OPEN, SPLIT, STOP, replay
from opptable.trusted.lattice.tolls import ENOUGH_SWITCHINGS, Condition, unit_tolls
from opptable.trusted.lattice.tube import COUNT, HIGH, LOW, RUNG, SO_FAR, TOTAL
from opptable.trusted.problem import Problem
from opptable.trusted.sums import EdgeSum, Piecewise
from opptable.trusted.waveform import unfolded

LEGS = [kind for kind in KINDS if kind.levels <= 3]
NO_SHIFT = np.zeros(1, complex)


def ticks_of(pattern, kind):
    return np.rint(pattern.angles / kind.span * TICKS).astype(np.int64).tolist(), pattern.levels.tolist()


def heat_limit(levels, place, of_temperature, lag, most=None):
    leg = bent_leg(levels)
    heating = leg.temperature(leg.places[place]) if of_temperature else leg.losses(leg.places[place : place + 1])
    return HeatLimit("device", heating, most or (30.0 if of_temperature else 3000.0), (lag, lag))


def total_of(problem, pattern, condition):
    """The condition's left side, which test_heat.py holds against a simulation."""
    half = unfolded(problem, pattern)
    return problem.limits[condition.limit].sum_at(condition.lag, condition.theta).total(half.angles, half.levels)


def mean_tolls(problem, ticks, levels, cells, table):
    return sum(path.share * path.tolls(table) for path in lifts_at_instants(problem, ticks, levels, cells))


@pytest.mark.parametrize("kind", LEGS)
@pytest.mark.parametrize("of_temperature", [False, True])
def test_the_mean_toll_is_below_the_sum_and_near_it(kind, of_temperature):
    rng = np.random.default_rng(kind.levels)
    condition = Condition(0, rng.uniform(-1, 3), rng.uniform(0, 6))
    problem = replace(kind, limits=(heat_limit(kind.levels, 0, of_temperature, condition.lag),))
    for cells, room in ((3, math.inf), (400, 0.03 if kind.lowest < 0 < kind.levels - 2 else 0.003)):
        table, lacks = unit_tolls(problem, condition, cells), []
        for _ in range(6):
            ticks, levels = ticks_of(oracles.random_pattern(kind, rng), kind)
            true = total_of(problem, pattern_at(kind, ticks, levels), condition)
            lacks.append(true - mean_tolls(problem, ticks, levels, cells, table) + table.fee - 1)
        assert min(lacks) >= 0 and np.median(lacks) < room


class Invented(HeatLimit):
    """Its sum is its `heating`, a pair of functions for the step from 0 to 1 and for the level 1."""

    def sum_at(self, lag, theta=0.0):
        at_edge, along = self.heating
        return EdgeSum("", at_edge.breaks, {(0, 1): at_edge}, {1: along}, 1.0)


def sines(breaks, constants, amplitudes):
    """constant + amplitude sin(angle) in each piece."""
    turns = [-1j * amplitude * np.exp(1j * end) for amplitude, end in zip(amplitudes, breaks[1:], strict=True)]
    return Piecewise(np.array(breaks), np.array([0, 1j]), np.array([constants, turns], complex).T)


WHOLE, CUT = [0, math.pi], [0, 1.3, math.pi]
TIGHT = {
    "a convex energy": (sines(WHOLE, [1], [-1]), sines(WHOLE, [0], [0])),
    "a falling power": (sines(WHOLE, [0], [0]), sines(WHOLE, [1], [1])),
    "an energy that jumps up": (sines(CUT, [0, 1], [0, 0]), sines(CUT, [0, 0], [0, 0])),
    "an energy that jumps down": (sines(CUT, [1, 0], [0, 0]), sines(CUT, [0, 0], [0, 0])),
    "a dip at a break": (sines(CUT, [1, 1 - 2 * math.sin(1.3)], [-1, 1]), sines(CUT, [0, 0], [0, 0])),
    "a power that jumps": (sines(CUT, [0, 0], [0, 0]), sines(CUT, [1, 0], [0, 0])),
}


def least_room(name, unipolar=True):
    """Over one pulse that starts anywhere: the sum less its mean toll, or with three rungs less its highest toll."""
    problem = Problem(0, 1, 3, unipolar, False, True, limits=(Invented("", TIGHT[name], 1.0, (0, 0)),))
    tolls._unit_tolls.cache_clear()
    table, rooms = unit_tolls(problem, Condition(0, 0.0, 0.0), 8), []
    for start in range(TICKS // 80, TICKS, TICKS // 80):
        ticks, levels = [start, TICKS], [0, 1, 0]
        true = total_of(problem, pattern_at(problem, ticks, levels), Condition(0, 0.0, 0.0))
        paid = [(path.share, path.tolls(table)) for path in lifts_at_instants(problem, ticks, levels, 8)]
        rooms.append(true + table.fee - 1 - (sum(a * b for a, b in paid) if unipolar else max(b for _, b in paid)))
    tolls._unit_tolls.cache_clear()
    return min(rooms)


@pytest.mark.parametrize("name", TIGHT)
@pytest.mark.parametrize("unipolar", [True, False])
def test_no_toll_is_above_its_term_where_that_bends_or_breaks(name, unipolar):
    """With three rungs it may lose a cell's change of the term, and with two only what the term bends in a cell."""
    assert 0 <= least_room(name, unipolar) < (0.02 if unipolar else 2 * math.pi / 8)


@pytest.mark.parametrize("step", [(0, 1), (1, 0)])
@pytest.mark.parametrize(
    ("energies", "powers"),
    [([1, 0, 1], [0, 0, 0]), ([0, 0, 0], [1, 0, 0]), ([0, 0, 0], [0, 0, 1])],
    ids=["a notch in the energy", "a power that ends", "a power that starts"],
)
def test_the_broken_line_is_below_the_term_with_two_breaks_in_a_cell(step, energies, powers):
    breaks, nodes, x = [0, 1.3, 1.4, math.pi], np.linspace(0, math.pi, 9), np.linspace(0, math.pi, 801)
    energy, power = sines(breaks, energies, [0, 0, 0]), sines(breaks, powers, [0, 0, 0])
    total, sign = EdgeSum("", energy.breaks, {step: energy}, {1: power}, 1.0), step[0] - step[1]
    line = tolls._below_at_edge(total, *step, nodes) + sign * power.integrals(nodes)
    assert np.all(np.interp(x, nodes, line) <= energy.values(x) + sign * power.integrals(x))


@pytest.mark.parametrize(("constants", "amplitudes"), [([1, 1], [-1, 0]), ([1, 0], [0, 1])], ids=["before", "after"])
def test_the_broken_line_is_below_the_lower_side_of_a_break(constants, amplitudes):
    energy, nodes = sines([0, 0.6, math.pi], constants, amplitudes), np.linspace(0, math.pi, 9)
    line = tolls._below_at_edge(EdgeSum("", energy.breaks, {(0, 1): energy}, {}, 1.0), 0, 1, nodes)
    assert np.interp(0.6, nodes, line) <= energy.values([0.6 - 1e-9, 0.6 + 1e-9]).min()


def test_a_toll_gives_away_the_errors_of_its_floats(monkeypatch):
    monkeypatch.setattr(Piecewise, "error", lambda self: 0.01)
    monkeypatch.setattr(Piecewise, "integral_error", lambda self: 0.1)
    flat = EdgeSum("", np.array(WHOLE), {(0, 1): sines(WHOLE, [2], [0])}, {}, 1.0)
    assert tolls._below_at_edge(flat, 0, 1, np.linspace(0, math.pi, 3)) == pytest.approx(2 - 0.21)


def without_size(order):
    return changed(tolls, "_size", lambda size, _, own: 0.0 if own == order else size)


@pytest.mark.parametrize(
    ("name", "unipolar", "patch"),
    [
        ("a convex energy", True, without_size(2)),
        ("a falling power", True, without_size(1)),
        ("a power that jumps", True, without_size(0)),
        ("an energy that jumps up", True, changed(tolls, "_cells_with_breaks", lambda at, *_: (at[0], at[1] - 1))),
        ("an energy that jumps down", True, changed(tolls, "_cells_with_breaks", lambda at, *_: (at[0], at[1] + 1))),
        ("a falling power", False, (tolls, "_least_of_neighbours", lambda values: values)),
    ],
)
def test_a_planted_gap_in_the_allowances_shows(name, unipolar, patch, monkeypatch):
    monkeypatch.setattr(*patch)
    assert least_room(name, unipolar) < -1e-3


def after_splits(problem, ticks, levels, good, kept, rng):
    """The halves that hold the pattern, after splits right beside it."""
    own, cells = own_positions(problem, ticks, levels, kept.cells), cells_of(problem, ticks, levels, kept.cells)
    for _ in range(3):
        node, axis, upper = int(rng.integers(kept.cells + 1)), int(rng.integers(2)), int(rng.integers(2))
        if problem.three_phase or not problem.half_wave:  # docs/lattice.md has another rounding for a single track
            value = own[node, axis] // TICKS if upper else -(-own[node, axis] // TICKS)
            kept = tube.halves(kept, node, axis, int(value))[upper]
        node = int(rng.choice(cells)) + int(rng.integers(2))
        kept = tube.halves(kept, node, SO_FAR, int(np.sum(cells < node)) - upper)[upper]
        kept = tube.halves(kept, 0, TOTAL, len(ticks) - upper)[upper]
        track = int(rng.integers(3))
        kept = tube.halves(kept, 0, RUNG + track, good.seam[track] - upper)[upper]
    return kept


def narrowed(problem, stage, around, paths, good, cost, rng):
    """What a pass keeps of a tube that is pinched round the good path, in its states and in its limit."""
    pinched = good.pinch(around, int(rng.integers(3)), int(rng.choice([RUNG, 6])))
    for node in (0, -1) if problem.half_wave else ():
        passed = np.array([path.positions[node] for path in paths])
        pinched.boxes[node, :RUNG] = np.stack([passed.min(axis=0), passed.max(axis=0)], axis=1)
    run = Pass(replace(stage, limit=math.ceil(cost)), replace(pinched, potential=None), Budget(math.inf))
    require(run.least <= cost + 1e-13 * abs(cost), "the least cost is above that of a path")
    kept = run.narrow()
    require(good.lies_in(kept), "a cheap path is not kept")
    return kept


def follow(kind, rng):
    """A pattern that just keeps two limits, through a random chain of grids, charges, timed passes and splits."""
    ticks, levels = ticks_of(oracles.phase_zero_pattern(replace(kind, d=kind.d - int(rng.integers(2))), rng, 0.2), kind)
    pattern, limits, conditions = pattern_at(kind, ticks, levels), [], [Condition(i, 0.5, 2.0) for i in (0, 1)]
    for index in (0, 1):
        trial = replace(kind, limits=(heat_limit(kind.levels, index, index, 0.5, 1.0),) * 2)
        limits.append(replace(trial.limits[0], most=total_of(trial, pattern, conditions[index]) + 1e-3))
    width = min(oracles.widths(kind, pattern).min(), 0.34)
    problem = replace(kind, m=oracles.fourier(kind, pattern, [1])[0].real, min_pulse=width, limits=tuple(limits))
    cost, kept = oracles.fourier_cost(kind, pattern, 4001) * (1 + 1e-6), None
    cells = int(rng.integers(6, 10)) * (1 if kind.three_phase else 3)
    for ratio in (1, *rng.permutation([1, 1, 2])):
        cells *= int(ratio)
        prices = rng.choice([0, 1, 30], 3) * cost
        charges = tuple(zip([*conditions, ENOUGH_SWITCHINGS], prices.tolist(), strict=True))
        timed = 2 <= Reference(problem, cells, NO_SHIFT).pulse_cells() < cells and rng.random() < 0.5
        stage, around = open_stage(problem, kept, cells, NO_SHIFT, cost, timed, rng.random() < 0.3, charges=charges)
        paths = (open_roundings if kind.half_wave else roundings)(problem, ticks, levels, cells)
        require(all(path.lies_in(around) for path in paths), "a rounding is outside the widened tube")
        costs = np.array([path.cost(problem, stage) + path.tolls(stage.tolls) for path in paths])
        require(costs @ [path.share for path in paths] < stage.limit + 1, "the roundings cost too much on average")
        number = rng.choice(np.flatnonzero(costs < stage.limit + 1))
        uncapped = replace(stage, ceiling=math.inf)
        require(uncapped.bound(math.floor(costs[number])) <= cost, "the bound is above the pattern's J")
        kept = narrowed(problem, stage, around, paths, paths[number], costs[number], rng)
        kept = after_splits(problem, ticks, levels, paths[number], kept, rng)


def follow_random_patterns():
    rng = np.random.default_rng(0)
    for kind in LEGS:
        follow(kind, rng)


def test_no_pass_loses_the_good_rounding():
    follow_random_patterns()


def _without_play(wider, kept, fold, ratio):
    boxes = wider.boxes.copy()
    tube._intersect(boxes[:, :RUNG], wider.fences[:, :RUNG])
    return replace(wider, boxes=boxes)


def _counts_a_node_too_far(side):
    return changed(
        tube,
        "_halves_by_count",
        lambda parts, whole, fences, node, value, real=tube._halves_by_count: real(whole, fences, node + side, value),
    )


DEFECTS = {
    "no fee": changed(passes, "tolls_of", lambda found, *_: replace(found, fee=0.9 * found.fee)),
    "a switching too many is demanded": changed(
        tolls,
        "_for_too_few",
        lambda _, problem, cells, fewest, real=tolls._for_too_few: real(problem, cells, fewest + 1),
    ),
    "the kernel swaps up and down": changed(
        passes, "lattice_of", lambda lattice, *_: lattice._replace(tolls=lattice.tolls[..., ::-1].copy())
    ),
    "the ends pay twice": changed(ends, "end_tolls", lambda paid, *_: 2 * paid),
    "a fence without play": changed(passes, "widened", _without_play),
    "counts fenced a node late": _counts_a_node_too_far(1),
    "counts fenced a node early": _counts_a_node_too_far(-1),
}


@pytest.mark.parametrize("defect", DEFECTS)
def test_a_planted_defect_is_caught(defect, monkeypatch):
    monkeypatch.setattr(*DEFECTS[defect])
    with pytest.raises(LostPath):
        follow_random_patterns()


HEATED = Problem(0.9, 3, min_pulse=0.2, limits=(*limited((5, 0.1)), heat_limit(3, 0, False, 0.5)))
CHARGES = ((Condition(1, 0.5, 0.0), 0.01),)


@pytest.mark.parametrize("wide", [False, True])
def test_a_stage_has_room_for_its_tolls_and_rounds_them_to_the_safe_side(wide):
    plain, free, timed = (
        open_stage(HEATED, None, 12, np.zeros(2, complex), 1e-4, each, wide, charges=charges)[0]
        for each, charges in ((False, ()), (False, CHARGES), (True, CHARGES))
    )
    unit, weight = unit_tolls(HEATED, CHARGES[0][0], 12), 0.01 * free.reference.in_units(1)
    swing = weight * (3 * np.abs(unit.steps).max() + 3 * np.abs(unit.ends).max())
    used = plain.limit / plain.scale + weight * unit.fee + swing
    assert 0.5 < used * free.scale / 2 ** (28 + 22 * wide) <= 1
    for whole, own in ((free.tolls.steps, unit.steps), (free.tolls.ends, unit.ends), (-free.fee, -unit.fee)):
        assert np.all(whole == np.floor(weight * own * free.scale))
    gains = 2 * (2 * used - plain.limit / plain.scale)
    assert timed.loss - free.loss == pytest.approx(5 * 2**-30 * gains, rel=1e-4)


def test_a_fence_keeps_a_tube_from_growing_again_on_the_same_grid():
    stage, whole = open_stage(HEATED, None, 12, np.zeros(2, complex), 1e-3, False)
    lower = tube.halves(whole, 5, 1, int(stage.positions[5, 1]))[0]
    lower = tube.halves(tube.halves(lower, 7, SO_FAR, 1)[0], 0, TOTAL, 2)[0]
    for _ in range(3):
        lower = tube.widened(lower, stage.reference.fold, 1)
    assert lower.boxes[5, 1, HIGH] == int(stage.positions[5, 1]) and lower.boxes[5, 1, LOW] >= whole.boxes[5, 1, LOW]
    assert lower.boxes[:, COUNT, HIGH].tolist() == [1] * 7 + [2] * 6


@pytest.mark.parametrize(
    ("problem", "integers", "charge"),
    [
        (HEATED, [CHARGE, 1, 1, REFINE, 6, 0, STOP], [0.5, 0, -1e-9]),
        (HEATED, [CHARGE, 1, 1, REFINE, 6, 0, STOP], [0.51, 0, 1e-3]),
        *((HEATED, [CHARGE, 1, limit, REFINE, 6, 0, STOP], [0.5, 0, 1e-3]) for limit in (-2, 0, 2)),
        (HEATED, [CHARGE, 0, REFINE, 6, 0, STOP], []),
        (HEATED, [CHARGE, 1, 1, STOP], [0.5, 0, 1e-3]),
        (replace(HEATED, d=128), [CHARGE, 1, 1, REFINE, 2, 0, STOP], [0.5, 0, 1e-3]),
        (replace(HEATED, half_wave=True), [REFINE, 6, 0, STOP], []),
        (replace(HEATED, limits=limited((5, 0.1))), [CHARGE, 1, -1, REFINE, 6, 0, STOP], [0, 0, 1e-3]),
        *((HEATED, [REFINE, 6, 0, SPLIT, 0, axis, 0, *[REFINE, 6, 0, STOP] * 2], []) for axis in (5, 8, 10)),
        (HEATED, [REFINE, 6, 0, SPLIT, 0, TOTAL, 1, STOP, STOP], []),
        *(
            (replace(HEATED, half_wave=True, limits=limited((5, 0.1))), [REFINE_OPEN, 6, 0, 0, SPLIT, 0, axis, 0], [])
            for axis in (TOTAL, SO_FAR)
        ),
    ],
)
def test_a_malformed_charge_or_split_is_refused(problem, integers, charge):
    passes_in_it = 3 if len(integers) > 12 else 1
    with pytest.raises(CertificateError) as refusal:
        replay(problem, Certificate.of(integers, [*charge, *[0.01, 0, 0, 0, 0] * passes_in_it]))
    assert "left over" not in str(refusal.value)


def test_a_priced_pass_takes_no_sums():
    with pytest.raises(CertificateError, match="passes that count"):
        open_stage(HEATED, None, 6, np.zeros(2, complex), 1e-3, False, pricing=Pricing(1e-5, 1))
