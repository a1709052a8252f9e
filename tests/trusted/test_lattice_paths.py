"""No pass loses a path that the proof relies on. The tube is pinched round that path, so no other can stand in.

The half waves here have closed roundings; test_lattice_cycles.py has those with open ends.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
import oracles
import pytest
from lattice_paths import KINDS, TICKS, LostPath, changed, holds, pattern_at, require, roundings, seam_patterns
from oracles import limited

from opptable.trusted.closure import windows
from opptable.trusted.lattice import cycles, ends, passes, tube
from opptable.trusted.lattice.passes import Budget, Pass, Pricing, open_stage
from opptable.trusted.lattice.reference import Reference
from opptable.trusted.lattice.tube import FIRST_SWITCHING, NEVER, RUNG
from opptable.trusted.objective import RIPPLE
from opptable.trusted.salient import Salient


def narrowed(problem, stage, around, path, rng):
    """What a pass keeps of the tube `around`, pinched round the path in its states and in its limit."""
    cost = path.cost(problem, stage) + stage.fee
    pinched = path.pinch(around, int(rng.integers(3)), int(rng.choice([RUNG, 6])))
    run = Pass(replace(stage, limit=min(stage.limit, math.ceil(cost))), pinched, Budget(math.inf))
    require(run.least <= cost * (1 + 1e-13), "the least cost is above that of a path")
    kept = run.narrow()
    require(path.lies_in(kept), "a cheap path is not kept")
    return kept


def half_with(path, kept, node, axis, value):
    own = path.positions[node, axis] if axis < RUNG else path.seam[axis - RUNG]
    half = tube.halves(kept, node, axis, value)[int(own > value)]
    require(path.lies_in(half), "a path is in neither half")
    return half


def with_first_switchings(path, kept):
    """After the splits that leave only the path's own first switchings."""
    for track, below in itertools.product(range(3), (0, 1)):
        kept = half_with(path, kept, 0, FIRST_SWITCHING + track, min(path.seam[3 + track], NEVER) - below)
    return kept


def follow(kind, rng, priced=False):
    """One feasible pattern through a random chain of grids, shifts, ceilings, timed passes and splits."""
    drawn = oracles.phase_zero_pattern(replace(kind, d=kind.d - int(rng.integers(2))), rng, rng.choice([0, 0.1, 0.2]))
    ticks, levels = np.rint(drawn.angles / kind.span * TICKS).astype(np.int64).tolist(), drawn.levels.tolist()
    pattern = pattern_at(kind, ticks, levels)
    m, fifth = oracles.fourier(kind, pattern, [1, 5])
    width = min(oracles.widths(kind, pattern).min(), 0.34)
    problem = replace(
        kind,
        m=m.real,
        min_pulse=width,
        limits=limited(
            (5, abs(fifth)),
        ),
    )
    cost, kept, cells = oracles.fourier_cost(kind, pattern, 4001) * (1 + 1e-6), None, int(rng.integers(3, 12))
    if kind.objective != RIPPLE:
        cost = oracles.salient_over_time(kind, pattern, kind.objective, 3 * 2**12) * (1 + 1e-4)
        cells = max(cells, Reference(problem, cells, np.zeros(2)).fewest_cells())
    for ratio in (1, *rng.permutation([1, 2, 3])):
        cells *= int(ratio)
        shifts = rng.normal(0, 0.02, 2) + 1j * rng.normal(0, 0.02, 2) * kind.half_wave
        shifts[1] *= kind.objective == RIPPLE
        timed = 2 <= Reference(problem, cells, shifts).pulse_cells() < cells and rng.random() < 0.7
        ceiling, wide, pricing = cost * rng.choice([1, 1.5]), rng.random() < 0.3, None
        if priced and rng.random() < 0.8:
            pricing = Pricing(cost * rng.choice([0.01, 0.5, 20]), int(rng.integers(1, kind.d + 2)))
        stage, around = open_stage(problem, kept, cells, shifts, ceiling, timed, wide, pricing, kind.half_wave)
        paths = roundings(problem, ticks, levels, cells)
        require(all(path.lies_in(around) for path in paths), "a rounding is outside the widened tube")
        costs = np.array([path.cost(problem, stage) for path in paths])
        own_limit = stage.reference.path_limit(cost, stage.loss) * stage.scale
        require(costs @ [path.share for path in paths] <= own_limit, "the roundings cost too much on average")
        good = paths[rng.choice(np.flatnonzero(costs <= own_limit))]
        require(good.cost(problem, stage) + stage.fee < stage.limit + 1, "the good rounding is above the limit")
        require(
            stage.bound(math.floor(good.cost(problem, stage)) + stage.fee) <= cost, "the bound is above the pattern's J"
        )
        kept = narrowed(problem, stage, around, good, rng)
        if (boxes := windows.boxes_of(problem, kept)) is not None:
            require(any(holds(box, kind, pattern) for box in boxes), "the pattern is in no box")
        if rng.random() < 0.6:
            node, axis = int(rng.integers(cells + 1)), int(rng.integers(FIRST_SWITCHING if kind.half_wave else RUNG))
            own = good.positions[node, axis] if axis < RUNG else good.seam[axis - RUNG]
            kept = narrowed(problem, stage, half_with(good, kept, node, axis, own - rng.integers(2)), good, rng)
        if timed and kind.half_wave:
            kept = narrowed(problem, stage, with_first_switchings(good, kept), good, rng)


def follow_random_patterns():
    rng = np.random.default_rng(0)
    for kind in KINDS * 5:
        follow(kind, rng)


def follow_patterns_at_a_price():
    rng = np.random.default_rng(3)
    for kind in [kind for kind in KINDS if not kind.half_wave] * 4:
        follow(replace(kind, d=int(rng.integers(3, 7))), rng, priced=True)


def follow_salient_patterns():
    rng = np.random.default_rng(2)
    for kind in [kind for kind in KINDS if kind.three_phase] * 3:
        follow(replace(kind, objective=Salient(rng.choice([0.5, 2, 3]), rng.uniform(0, 180))), rng)


def follow_pulses_at_the_minimum():
    rng = np.random.default_rng(1)
    for kind in KINDS:
        cells, whole = (10 if kind.three_phase else 30), int(rng.integers(2, 5))
        width = whole * TICKS // 30
        for ticks, levels in seam_patterns(kind, width, rng):
            pattern = pattern_at(kind, ticks, levels)
            fundamental = oracles.fourier(kind, pattern, [1])[0]
            problem = replace(kind, m=fundamental.real, min_pulse=width / TICKS * kind.span)
            # The phase is not zero here, so the ceiling has to make room for it, and is high enough for all roundings.
            ceiling = 2 * (oracles.fourier_cost(kind, pattern, 201) + fundamental.imag**2) + 0.05
            stage, around = open_stage(problem, None, cells, np.zeros(1, complex), ceiling, True, closed=kind.half_wave)
            assert stage.reference.pulse_cells() == whole
            for path in roundings(problem, ticks, levels, cells):
                narrowed(problem, stage, with_first_switchings(path, around) if kind.half_wave else around, path, rng)


def test_random_patterns_survive_random_chains_of_passes():
    follow_random_patterns()


def test_they_do_when_switchings_have_a_price():
    follow_patterns_at_a_price()


def test_they_do_under_a_turning_form_too():
    follow_salient_patterns()


def test_pulses_exactly_at_the_minimum_survive_across_every_seam():
    follow_pulses_at_the_minimum()


def _unwidened_seam(wider, kept, fold, ratio):
    return replace(wider, seam=np.concatenate([kept.seam[:3], np.minimum(kept.seam[3:] * ratio, NEVER)]))


def _gap_between_halves(halves, kept, node, axis, value, real=tube.halves):
    return halves[0], real(kept, node, axis, value + 1)[1]


def _potential_kept(costs, *_):
    return costs[0], np.maximum(costs[1], 0)


def _short_reach(_, kept, fold, ratio):
    return tube.widened(kept, replace(fold, reach=(fold.reach[0] - 1, fold.reach[1])), ratio)


def _longer_clearance(timing, *_):
    return timing._replace(clearances=timing.clearances + (timing.clearances > 0))


AT_SEAMS, AT_RANDOM = follow_pulses_at_the_minimum, follow_random_patterns
DEFECTS = {
    "pulses: a whole pulse at half-wave seams": (
        AT_SEAMS,
        (ends, "seam_cells", lambda fold, timing, track: timing.pulse),
    ),
    "pulses: the same at 180 deg alone": (
        AT_SEAMS,
        changed(ends, "seam_cells", lambda n, _, __, track: n + (not track)),
    ),
    "pulses: a stair as long as a pulse": (
        AT_SEAMS,
        changed(ends, "timing_of", lambda t, *_: t._replace(stair=t.pulse)),
    ),
    "pulses: a cell more at the ends": (AT_SEAMS, changed(ends, "timing_of", _longer_clearance)),
    "tubes: too short a reach": (AT_RANDOM, changed(passes, "widened", _short_reach)),
    "tubes: no hull of rungs": (AT_RANDOM, (tube, "_hull", lambda boxes, before, left, after: boxes[left])),
    "splits: a value in neither half": (AT_RANDOM, changed(tube, "halves", _gap_between_halves)),
    "splits: first switchings not widened": (AT_RANDOM, changed(passes, "widened", _unwidened_seam)),
    "boxes: a cell late": (
        AT_RANDOM,
        changed(windows, "_windows", lambda found, *_: [replace(w, start=w.start + 1) for w in found]),
    ),
    "turning: the form runs backward": (
        follow_salient_patterns,
        changed(Reference, "forms", lambda forms, _: forms[::-1].copy()),
    ),
    "prices: the unused ones of another d": (
        follow_patterns_at_a_price,
        changed(ends, "priced_ends", lambda _, p, lattice, real=ends.priced_ends: real(replace(p, d=p.d + 1), lattice)),
    ),
    "prices: a fee for one switching less": (
        follow_patterns_at_a_price,
        (passes.Stage, "fee", property(lambda stage: stage.price * (stage.reference.problem.d - 1))),
    ),
    "cycles: the potential is not paid back": (AT_RANDOM, changed(passes, "closed_ends", _potential_kept)),
    "cycles: the last track is not mirrored": (AT_RANDOM, (cycles, "mirrored", lambda problem, rungs: rungs)),
    "integers: costs a little high": (
        AT_RANDOM,
        changed(passes, "lattice_of", lambda g, *_: g._replace(forms=g.forms * 1.00001)),
    ),
    "integers: too large a scale": (AT_RANDOM, (passes, "_PATH_RANGE", 2**31)),
}


@pytest.mark.parametrize("defect", DEFECTS)
def test_a_planted_defect_is_caught(defect, monkeypatch):
    check, patch = DEFECTS[defect]
    monkeypatch.setattr(*patch)
    with pytest.raises(LostPath):
        check()
