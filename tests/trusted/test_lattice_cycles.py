"""Half waves with open ends: steps "Rounding", "Cycles" and "Twins", on the exact roundings of random patterns."""

import itertools
import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import oracles
import pytest
from lattice_paths import (
    KINDS,
    TICKS,
    LostPath,
    changed,
    holds,
    open_roundings,
    own_start,
    pattern_at,
    require,
    roundings,
    seam_patterns,
)
from oracles import limited

from opptable.trusted.closure import windows
from opptable.trusted.lattice import cycles, ends, passes, tube
from opptable.trusted.lattice.fold import fold_of
from opptable.trusted.lattice.passes import Budget, Pass, lattice_of, open_stage
from opptable.trusted.lattice.potential import Potential
from opptable.trusted.lattice.reference import Reference
from opptable.trusted.lattice.tube import FIRST_POSITION, FIRST_SWITCHING, HIGH, LOW, NEVER, RUNG
from opptable.trusted.limits import CostLimit
from opptable.trusted.objective import RIPPLE, Weighted
from opptable.trusted.problem import Problem
from opptable.trusted.salient import Salient

HALF_WAVES = [kind for kind in KINDS if kind.half_wave]


def drawn(kind, rng):
    pattern = oracles.phase_zero_pattern(replace(kind, d=kind.d - int(rng.integers(2))), rng, rng.choice([0, 0.1, 0.2]))
    return np.rint(pattern.angles / math.pi * TICKS).astype(np.int64).tolist(), pattern.levels.tolist()


def mirror(ticks, levels):
    return [TICKS - tick for tick in ticks[::-1]], levels[::-1]


def followed_twin(kind, ticks, levels):
    """By the manual: of a three-phase pattern and a mirror image that is as good, the one with X <= Z."""
    has_twin = kind.three_phase and (kind.objective == RIPPLE or kind.objective.degrees % 90 == 0)
    return mirror(ticks, levels) if has_twin and own_start(kind, ticks, levels, 1)[2] > 0 else (ticks, levels)


def end_states(problem, path):
    """The path's first state, and the first state whose image it ends in, as (three rungs, z, x)."""
    (x, z), (end_x, end_z) = path.positions[[0, -1]].tolist()
    before = (end_z - end_x, end_z) if problem.three_phase else (0, -end_x)
    return (*path.seam[:3].tolist(), z, x), (*path.seam[:3].tolist(), *before)


@pytest.mark.parametrize("kind", HALF_WAVES)
def test_the_ends_of_all_roundings_are_the_images_of_their_starts(kind):
    rng, open_paths = np.random.default_rng(0), 0
    for _ in range(6):
        starts, images = Counter(), Counter()
        for path in open_roundings(kind, *drawn(kind, rng), 5):
            start, image = end_states(kind, path)
            starts[start] += path.share
            images[image] += path.share
            open_paths += start != image
        assert starts == pytest.approx(images, abs=1e-14)
    assert open_paths


@pytest.mark.parametrize("three_phase", [True, False])
def test_the_variance_and_the_reach_are_those_of_the_worst_fractional_parts(three_phase):
    fold, draws = fold_of(Problem(0, 1, three_phase=three_phase, half_wave=True)), [Fraction(i, 6) for i in range(6)]
    variances, errors = [], []
    for parts in itertools.product(draws, repeat=3):
        a, b, c = np.array([[math.floor(part + u) - part for u in draws] for part in parts])
        x, z = (a - b, a - c) if three_phase else (2 * a, 0 * a)
        variances.append(sum(fold.form[0] * x * x + fold.form[1] * x * z + fold.form[2] * z * z) / 6)
        errors.append([abs(x).max(), abs(z).max()])
    assert max(variances) == fold.variance
    assert np.max(errors, axis=0).tolist() == [Fraction(5, 6) * reach for reach in fold.reach]


@pytest.mark.parametrize("kind", [kind for kind in HALF_WAVES if kind.three_phase])
def test_a_mirror_image_starts_with_x_and_z_swapped(kind):
    ticks, levels = drawn(kind, np.random.default_rng(1))
    x, z, apart = own_start(kind, ticks, levels, 4)
    assert apart and own_start(kind, *mirror(ticks, levels), 4) == (z, x, -apart)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, True),
        ({"limits": limited((5, 0.1))}, True),
        *(({"objective": Salient(2, degrees)}, degrees % 90 == 0) for degrees in (0, 90, 180, 1e-200, 45, 89.999)),
        ({"three_phase": False}, False),
        ({"half_wave": False}, False),
        ({"objective": Weighted(((5, 1.0),))}, False),
        ({"limits": (*limited((5, 0.1)), CostLimit(Salient(2, 30), True, 1.0))}, False),
    ],
)
def test_a_twin_is_dropped_only_where_the_mirror_image_is_known_to_be_as_good(keys, expected):
    assert cycles.has_twins(Problem(0.9, 2, **{"half_wave": True, **keys})) == expected


def roundings_of_the_proof(problem, ticks, levels, cells):
    """A single track takes the closed ones: its open ones have an even X, and so can leave a half at an odd value."""
    paths = open_roundings(problem, ticks, levels, cells)
    if problem.three_phase:
        return paths
    return [replace(path, seam=paths[0].seam) for path in roundings(problem, ticks, levels, cells)]


def narrowed(problem, stage, around, paths, most, rng):
    """A rounding that costs at most `most` with a random potential, and what a pass keeps of a tube round it."""
    costs, box = np.array([path.cost(problem, stage) for path in paths]), around.boxes[0, ends.END_AXES]
    values = np.rint(rng.uniform(-1, 1, box[:, HIGH] - box[:, LOW] + 1) * costs.min() / 8)
    for number, path in enumerate(paths):
        start, image = (tuple(state - box[:, LOW]) for state in end_states(problem, path))
        costs[number] += values[start] - values[image]
    require(costs @ [path.share for path in paths] <= most, "the roundings cost too much on average")
    number = rng.choice(np.flatnonzero(costs <= most))
    good, cost = paths[number], costs[number]
    pinched = good.pinch(around, int(rng.integers(3)), int(rng.choice([RUNG, 6])))
    for node in (0, -1):
        passed = np.array([path.positions[node] for path in paths])
        pinched.boxes[node, :RUNG] = np.stack([passed.min(axis=0), passed.max(axis=0)], axis=1)
    pinched = replace(pinched, potential=Potential(around.cells, box[:, LOW], values / stage.scale))
    run = Pass(replace(stage, limit=min(stage.limit, math.ceil(cost))), pinched, Budget(math.inf))
    require(run.least <= cost * (1 + 1e-13), "the least cost is above that of a path")
    kept = run.narrow()
    require(good.lies_in(kept), "a cheap path is not kept")
    return good, kept


def with_own_first_switchings(path, kept):
    for track, below in itertools.product(range(3), (0, 1)):
        own = path.seam[3 + track]
        kept = tube.halves(kept, 0, FIRST_SWITCHING + track, own - below)[below]
    return kept


def after_splits(good, start, kept, rng):
    """The halves that hold the pattern, whose own position is `start`, after splits right beside it."""
    for axis, own in enumerate(start):
        upper = int(rng.integers(2))
        value = own // TICKS if upper else -(-own // TICKS)
        if len(set(start[:2])) > 1:
            kept = tube.halves(kept, 0, FIRST_POSITION + axis, value)[upper]
    node, axis, upper = int(rng.integers(kept.cells + 1)), int(rng.integers(FIRST_SWITCHING)), int(rng.integers(2))
    own = good.positions[node, axis] if axis < RUNG else good.seam[axis - RUNG]
    return with_own_first_switchings(good, tube.halves(kept, node, axis, own - upper)[upper])


def follow(kind, rng):
    """One feasible pattern through a random chain of grids, shifts, ceilings, timed passes and splits."""
    ticks, levels = followed_twin(kind, *drawn(kind, rng))
    pattern = pattern_at(kind, ticks, levels)
    m, fifth = oracles.fourier(kind, pattern, [1, 5])
    width = min(oracles.widths(kind, pattern).min(), 0.34)
    problem = replace(kind, m=m.real, min_pulse=width, limits=limited((5, abs(fifth))))
    cost, kept, cells = oracles.fourier_cost(kind, pattern, 4001) * (1 + 1e-6), None, int(rng.integers(3, 12))
    if kind.objective != RIPPLE:
        cost = oracles.salient_over_time(kind, pattern, kind.objective, 3 * 2**12) * (1 + 1e-4)
        cells = max(cells, Reference(problem, cells, np.zeros(2)).fewest_cells())
    for ratio in (1, *rng.permutation([1, 2, 3])):
        cells *= int(ratio)
        shifts = (rng.normal(0, 0.02, 2) + 1j * rng.normal(0, 0.02, 2)) * [1, kind.objective == RIPPLE]
        timed = 2 <= Reference(problem, cells, shifts).pulse_cells() < cells and rng.random() < 0.7
        stage, around = open_stage(problem, kept, cells, shifts, cost * rng.choice([1, 1.5]), timed, rng.random() < 0.3)
        paths = roundings_of_the_proof(problem, ticks, levels, cells)
        require(all(path.lies_in(around) for path in paths), "a rounding is outside the widened tube")
        most = stage.reference.path_limit(cost, stage.loss) * stage.scale
        good, kept = narrowed(problem, stage, around, paths, most, rng)
        if (boxes := windows.boxes_of(problem, kept)) is not None:
            require(any(holds(box, kind, pattern) for box in boxes), "the pattern is in no box")
        if rng.random() < 0.6:
            kept = after_splits(good, own_start(problem, ticks, levels, cells), kept, rng)


def follow_random_patterns():
    rng = np.random.default_rng(0)
    for kind in HALF_WAVES * 4:
        follow(kind, rng)


def follow_salient_patterns():
    rng = np.random.default_rng(1)
    for kind, degrees in itertools.product(HALF_WAVES[::2], (90, 25, 130)):
        follow(replace(kind, objective=Salient(rng.choice([0.5, 3]), degrees)), rng)


def follow_pulses_at_the_minimum():
    rng = np.random.default_rng(2)
    for kind in HALF_WAVES[:6]:
        cells, width = (10 if kind.three_phase else 30), int(rng.integers(2, 5)) * TICKS // 30
        for ticks, levels in seam_patterns(kind, width, rng):
            ticks, levels = followed_twin(kind, ticks, levels.tolist())
            pattern = pattern_at(kind, ticks, levels)
            fundamental = oracles.fourier(kind, pattern, [1])[0]
            problem = replace(kind, m=fundamental.real, min_pulse=width / TICKS * math.pi)
            # The phase is not zero here, so the ceiling has to make room for it, and is high enough for all roundings.
            ceiling = 2 * (oracles.fourier_cost(kind, pattern, 201) + fundamental.imag**2) + 0.05
            stage, around = open_stage(problem, None, cells, np.zeros(1, complex), ceiling, True)
            paths = roundings_of_the_proof(problem, ticks, levels, cells)
            for _ in range(3):
                narrowed(problem, stage, with_own_first_switchings(paths[0], around), paths, stage.limit, rng)


@pytest.mark.parametrize("check", [follow_random_patterns, follow_salient_patterns, follow_pulses_at_the_minimum])
def test_no_pass_loses_the_good_rounding(check):
    check()


def _widened_with(**changes):
    return changed(
        passes, "widened", lambda wider, kept, *_: replace(wider, **{k: f(wider) for k, f in changes.items()})
    )


def _ends_late(found, *_):
    return found and (found[0] + 1, *found[1:])


DEFECTS = {
    "too short a reach": (
        follow_random_patterns,
        changed(passes, "widened", lambda _, kept, fold, ratio: tube.widened(kept, replace(fold, reach=(1, 0)), ratio)),
    ),
    "starts a cell short": (follow_random_patterns, _widened_with(starts=lambda wider: wider.starts + [1, -1])),
    "first switchings a cell short": (
        follow_random_patterns,
        _widened_with(seam=lambda wider: wider.seam - np.outer([0, 0, 0, 1, 1, 1], [0, 1]) * (wider.seam < NEVER)),
    ),
    "a twin where there is none": (follow_salient_patterns, (cycles, "has_twins", lambda problem: True)),
    "the potential is not paid back": (
        follow_random_patterns,
        changed(cycles.Cycle, "costs", lambda costs, _: (costs[0], np.maximum(costs[1], 0))),
    ),
    "a whole pulse at the seams": (
        follow_pulses_at_the_minimum,
        (ends, "seam_cells", lambda _, timing, __: timing.pulse),
    ),
    "boxes a cell late": (follow_random_patterns, changed(windows, "_cut", _ends_late)),
}


@pytest.mark.parametrize("defect", DEFECTS)
def test_a_planted_defect_is_caught(defect, monkeypatch):
    check, patch = DEFECTS[defect]
    monkeypatch.setattr(*patch)
    with pytest.raises(LostPath):
        check()


@pytest.mark.parametrize("wide", [False, True])
def test_a_potential_is_cut_to_half_the_limit_and_no_start_is_dropped_for_its_cost(wide):
    problem = Problem(0.9, 2, half_wave=True, objective=Salient(2, 30))
    stage, around = open_stage(problem, None, 9, np.zeros(1, complex), 1e-4, False, wide)
    lattice, box = lattice_of(stage, around), around.boxes[0, ends.END_AXES]
    values = np.random.default_rng(0).choice([-1e30, 1e30], box[:, HIGH] - box[:, LOW] + 1)
    steep = replace(around, potential=Potential(9, box[:, LOW], values))
    opening, closing = cycles.Cycle(problem, lattice, steep, stage.scale, stage.limit).costs()
    assert {*opening.tolist()} == {*closing.tolist()} == {stage.limit // 2, -(stage.limit // 2), int(lattice.cap)}
    dear = lattice._replace(forms=lattice.forms * 1e30)
    assert np.array_equal(cycles.Cycle(problem, dear, steep, stage.scale, stage.limit).costs()[0], opening)


def test_a_timed_stage_allows_for_what_the_roundings_that_break_a_pulse_gain_from_the_potential():
    problem = Problem(0.9, 2, half_wave=True, min_pulse=0.3)
    free, timed = (open_stage(problem, None, 9, np.zeros(1, complex), 1e-3, each)[0] for each in (False, True))
    assert timed.loss - free.loss == pytest.approx(6 * 2**-30 * 2 * free.limit / free.scale, rel=1e-5)


def test_the_first_tube_of_closed_roundings_has_their_longer_reach():
    arguments = Problem(0.9, 2, half_wave=True), None, 9, np.zeros(1, complex), 1e-3, False
    with_open_ends, closed = (open_stage(*arguments, closed=each)[1].boxes[:, :RUNG] for each in (False, True))
    assert np.all(closed - with_open_ends == [[-1, 1], [0, 0]])


def test_a_potential_is_linear_between_its_states_and_flat_beyond_them():
    values = np.arange(2)[:, None, None, None, None] * 100.0 + np.array([[0, 1, 4], [10, 11, 14]])
    finer = Potential(5, np.array([0, 0, 0, -1, 3]), values).on_grid(10, np.array([1, 0, 0, -3, 5]), (1, 1, 1, 5, 7))
    assert (finer[0, 0, 0] / 8).tolist() == np.add.outer([100, 100, 105, 110, 110], [0, 0, 0.5, 1, 2.5, 4, 4]).tolist()


def test_a_potential_keeps_its_rungs_on_a_finer_grid():
    values, corner = np.arange(27.0).reshape(3, 3, 3, 1, 1), np.array([-1, -1, -1, 0, 0])
    assert np.array_equal(Potential(5, corner, values).on_grid(10, corner, values.shape), 8 * values)


def test_the_potential_that_passes_hand_on_takes_away_most_of_what_open_paths_gain():
    problem, kept, leasts = Problem(0.8, 2, 2, half_wave=True), None, []
    for _ in range(5):
        stage, around = open_stage(problem, kept, 60, np.zeros(1, complex), 2.2e-3, False)
        run = Pass(stage, around, Budget(math.inf))
        kept = run.narrow()
        leasts.append(run.least / stage.scale)
    stage, around = open_stage(problem, None, 60, np.zeros(1, complex), 2.2e-3, False, closed=True)
    closed = Pass(stage, around, Budget(math.inf)).least / stage.scale
    assert abs(closed - leasts[-1]) < 0.2 * (closed - leasts[0])
