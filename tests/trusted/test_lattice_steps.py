"""Each step of docs/lattice.md on random patterns. Each check is also run with its term removed, and must then fail.

The half waves here have closed roundings; test_lattice_cycles.py has those with open ends.
"""

import math
from dataclasses import replace
from fractions import Fraction

import lattice_paths
import numpy as np
import oracles
import pytest
from flint import arb
from grid_patterns import Grid
from oracles import limited

from opptable.settings import Settings
from opptable.sweep.records import to_pattern
from opptable.sweep.tasks import solve_point
from opptable.trusted.lattice import fold, passes, reference
from opptable.trusted.lattice.ends import seam_cells, timing_of
from opptable.trusted.lattice.passes import Budget, Pass, open_stage
from opptable.trusted.lattice.reference import Reference
from opptable.trusted.lattice.tube import COUNT, HIGH, LOW, NEVER, RUNG, widened
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.salient import Salient

KINDS = [
    Problem(0, 2 if half_wave else 4, levels, unipolar, three_phase, half_wave)
    for levels, unipolar in ((2, True), (3, True), (5, False))
    for three_phase in (True, False)
    for half_wave in (False, True)
]
OPEN_SEAM = np.array([(0, NEVER)] * 6)
DRAWS = (np.arange(200) + 0.5) / 200


def cases(count, cells=(4, 30), least_width=0.0):
    """Random patterns, each with the problem that it is feasible for, a grid, shifts and its J."""
    rng = np.random.default_rng(0)
    for kind in KINDS * count:
        pattern = oracles.random_pattern(kind, rng, least_width)
        if kind.half_wave:  # the fundamental must have phase zero: two mirrored halves have it
            quarter = oracles.random_pattern(replace(kind, half_wave=False), rng, least_width)
            corners, outputs = oracles.segments(replace(kind, half_wave=False), quarter)
            pattern = Pattern(corners[1:-1], np.rint(outputs * kind.highest).astype(int))
            if kind.levels == 2:
                pattern = Pattern(np.r_[0, pattern.angles], np.r_[-pattern.levels[0], pattern.levels])
        m, fifth = oracles.fourier(kind, pattern, [1, 5])
        problem = replace(
            kind,
            m=m.real,
            limits=limited(
                (5, abs(fifth)),
            ),
        )
        shifts = (rng.normal(0, 0.02, 2) + 1j * rng.normal(0, 0.02, 2) * kind.half_wave) * [1, 5]
        yield problem, pattern, Grid(problem, int(rng.integers(*cells))), shifts, oracles.fourier_cost(problem, pattern)


def stage_and_tube(problem, grid, shifts, cost):
    return open_stage(problem, None, grid.cells, shifts, cost * (1 + 1e-9), False, closed=problem.half_wave)


def roundings(grid, pattern, draws=DRAWS):
    """The distinct roundings, with the share of the draws that give each."""
    distinct, counts = np.unique([grid.rounded_cells(pattern, u) for u in draws], axis=0, return_counts=True)
    return [(grid.pattern(cells), count / len(draws)) for cells, count in zip(distinct, counts, strict=True)]


def reference_holds():
    """The pattern's cost against the broken line is within the limit that has no loss."""
    for problem, pattern, grid, shifts, cost in cases(4):
        line = grid.broken_line(lambda theta, g=grid, s=shifts: g.reference(s, theta))
        true = grid.cost(lambda theta, g=grid, p=pattern, f=line: g.flux(p, theta) - f(theta), points=40)
        yield true <= Reference(problem, grid.cells, shifts).path_limit(cost, 0.0) * (1 + 1e-5)


def interpolation_holds():
    for problem, pattern, grid, shifts, cost in cases(4):
        line = grid.broken_line(lambda theta, g=grid, s=shifts: g.reference(s, theta))
        true = grid.cost(lambda theta, g=grid, p=pattern, f=line: g.flux(p, theta) - f(theta), points=40)
        allowed = stage_and_tube(problem, grid, shifts, cost)[0].loss - fold.closed_fold(problem).variance * grid.cells
        yield grid.path_cost(pattern, shifts) - true <= allowed + 1e-3


def rounding_holds():
    for problem, pattern, grid, _, _ in cases(3):
        mean = grid.broken_line(lambda theta, g=grid, p=pattern: g.flux(p, theta))
        spread = sum(
            share * grid.cost(lambda theta, g=grid, p=rounded, f=mean: g.flux(p, theta) - f(theta))
            for rounded, share in roundings(grid, pattern)
        )
        yield spread <= fold.closed_fold(problem).variance * grid.cells * 1.01
        yield all(len(rounded.angles) <= len(pattern.angles) for rounded, _ in roundings(grid, pattern))


def inside(tube, grid, rounded):
    """Whether a grid pattern's positions and rungs lie in the tube."""
    positions, boxes = np.rint(grid.positions(rounded)).astype(int), tube.boxes
    held = np.all((boxes[:, :RUNG, LOW] <= positions) & (positions <= boxes[:, :RUNG, HIGH]))
    for mask, (x, z) in zip(tube.masks, positions[tube.masked] - tube.corners, strict=True):
        held &= 0 <= z < mask.shape[0] and 0 <= x < mask.shape[1] and mask[z, x]
    rungs = np.rint(np.diff(grid.flux(rounded, grid.nodes) - grid.bias * grid.nodes) / (grid.h * grid.rung))
    for track, nodes in enumerate(grid.track_nodes()):
        along = rungs[np.minimum(nodes[1:], nodes[:-1])]
        for box in (boxes[1:, RUNG + track], boxes[:-1, RUNG + track]):
            held &= np.all((box[:, LOW] <= along) & (along <= box[:, HIGH]))
    return bool(held)


def window_holds():
    for problem, pattern, grid, shifts, cost in cases(3):
        tube = stage_and_tube(problem, grid, shifts, cost)[1]
        yield all(inside(tube, grid, rounded) for rounded, _ in roundings(grid, pattern))


def _no_variance(monkeypatch):
    for key, value in fold._FOLDS.items():
        monkeypatch.setitem(fold._FOLDS, key, replace(value, variance=Fraction(0)))


@pytest.mark.parametrize(
    ("check", "remove"),
    [
        (reference_holds, lambda patch: patch.setattr(Reference, "_mismatch", lambda self: arb(0))),
        (reference_holds, lambda patch: patch.setattr(Reference, "offset", lambda self: arb(0))),
        (interpolation_holds, lambda patch: patch.setattr(reference, "BUMP_AREA", 0)),
        (interpolation_holds, lambda patch: patch.setattr(reference, "BUMP_SQUARE", 0)),
        (rounding_holds, _no_variance),
        (window_holds, lambda patch: patch.setattr(Reference, "stray", lambda self, ceiling: 0.0)),
    ],
    ids=["reference", "shifts", "bump area", "bump square", "variance", "window"],
)
def test_each_error_term_is_enough_and_needed(check, remove, monkeypatch):
    assert all(check())
    remove(monkeypatch)
    assert not all(check())


def test_some_rounding_is_within_the_limit():
    for problem, pattern, grid, shifts, cost in cases(2):
        stage = stage_and_tube(problem, grid, shifts, cost)[0]
        mean = sum(share * grid.path_cost(rounded, shifts) for rounded, share in roundings(grid, pattern))
        assert mean <= stage.limit / stage.scale * 1.002


def test_roundings_keep_the_pulses_that_the_timed_kernel_asks_for():
    for problem, pattern, grid, shifts, _ in cases(3, (40, 90), least_width=0.16):
        problem = replace(problem, min_pulse=min(oracles.widths(problem, pattern).min(), 0.3))
        timing = timing_of(
            problem, fold.closed_fold(problem), Reference(problem, grid.cells, shifts).pulse_cells(), OPEN_SEAM
        )
        for rounded, _ in roundings(grid, pattern):
            stairs = rounded.levels[2:] != rounded.levels[:-2]
            assert np.all(np.diff(rounded.angles) / grid.h >= np.where(stairs, timing.stair, timing.pulse) - 1e-6)
            if not problem.half_wave:
                assert (problem.span - rounded.angles[-1]) / grid.h >= timing.clearances[0].max() - 1e-6
                assert rounded.angles[0] / grid.h >= timing.clearances[1].max() - 1e-6
            elif len(rounded.angles):
                assert (rounded.angles[0] + math.pi - rounded.angles[-1]) / grid.h >= seam_cells(
                    fold.closed_fold(problem), timing, 0
                ) - 1e-6


def near_optima():
    """Good patterns that are not optimal, with their own fundamental."""
    rng = np.random.default_rng(5)
    for kind in KINDS:
        kind = replace(kind, m=rng.uniform(0.3, 1.1), d=3 if kind.half_wave else 6)
        for record in solve_point(kind, Settings(gap=0.2, budget=1e9, starts=6))["patterns"][:2]:
            pattern = to_pattern(record)
            if not kind.half_wave:
                pattern = Pattern(
                    np.sort(np.clip(pattern.angles + rng.normal(0, 0.004, len(pattern.angles)), 0, kind.span)),
                    pattern.levels,
                )
            problem = replace(kind, m=oracles.fourier(kind, pattern, [1])[0].real)
            yield replace(problem, min_pulse=min(oracles.widths(problem, pattern).min(), 0.3)), pattern


def tubes_hold():
    """Through refinement, other shifts and timed passes, the tube keeps every rounding of a pattern at the ceiling."""
    rng = np.random.default_rng(6)
    for problem, pattern in near_optima():
        cost, kept, cells = oracles.fourier_cost(problem, pattern) * (1 + 1e-8), None, 13
        for ratio in (1, 2, 3, 1, 2):
            cells, shifts = cells * ratio, rng.normal(0, 0.002, 1) + 0j
            grid = Grid(problem, cells)
            timed = 2 <= Reference(problem, cells, shifts).pulse_cells() < 12 and problem.levels < 5
            stage, tube = open_stage(problem, kept, cells, shifts, cost, timed, closed=problem.half_wave)
            yield all(inside(tube, grid, rounded) for rounded, _ in roundings(grid, pattern, DRAWS[::8]))
            passed = sum(
                np.abs(
                    np.searchsorted(pattern.angles, grid.nodes[nodes] + 1e-9)
                    - np.searchsorted(pattern.angles, grid.nodes[nodes[0]] + 1e-9)
                )
                for nodes in grid.track_nodes()
            )[1:-1]
            yield np.all(
                (tube.boxes[1:-1, COUNT, LOW] <= passed + problem.half_wave)
                & (passed <= tube.boxes[1:-1, COUNT, HIGH] + problem.half_wave)
            )
            run = Pass(stage, tube, Budget(math.inf))
            yield run.least <= stage.limit
            kept = run.narrow()


def test_the_tube_keeps_every_pattern_within_the_ceiling_and_needs_its_widening(monkeypatch):
    assert all(tubes_hold())
    monkeypatch.setattr(passes, "widened", lambda kept, fold, ratio: widened(kept, replace(fold, reach=(0, 0)), ratio))
    assert not all(tubes_hold())


def turning_holds():
    """The kernel's cost of a rounding, against the integral of the turning form along it."""
    rng, (x, w) = np.random.default_rng(7), np.polynomial.legendre.leggauss(4)
    for kind in [kind for kind in KINDS if kind.three_phase] * 4:
        salient, pattern = Salient(rng.choice([0.5, 3]), rng.uniform(0, 180)), oracles.phase_zero_pattern(kind, rng)
        problem, grid = replace(kind, m=oracles.fourier(kind, pattern, [1])[0].real, objective=salient), Grid(kind, 16)
        stage, tube = open_stage(problem, None, 16, np.zeros(1, complex), 1e-3, False)
        ticks = np.rint(pattern.angles / kind.span * lattice_paths.TICKS)
        path = lattice_paths.roundings(problem, ticks, pattern.levels, 16)[0]
        shares = (np.arange(16)[:, None] + (x + 1) / 2).ravel()
        big_x, big_z = (np.interp(shares, np.arange(17), each) for each in (path.positions - stage.positions).T)
        theta = shares * grid.h if kind.half_wave else math.pi / 2 - shares * grid.h
        ripple = (big_x + big_z) / 3 + 1j * (big_z - big_x) / math.sqrt(3) * (1 if kind.half_wave else -1)
        angles = [salient.degrees] if kind.half_wave else [salient.degrees, -salient.degrees]
        seen = np.array([ripple * np.exp(-1j * (theta - math.pi / 2 - math.radians(each))) for each in angles])
        true = 1.5 * (seen.real**2 + (seen.imag / salient.saliency) ** 2).mean(axis=0) @ np.tile(w / 2, 16)
        errors = path.positions - stage.positions
        sizes = [
            np.sqrt((e[:, 0] ** 2 - e.prod(axis=1) + e[:, 1] ** 2).max() * 2 / 3)
            for e in (errors, np.diff(errors, axis=0))
        ]
        yield abs(path.cost(problem, stage) / stage.scale - true) <= stage.reference.turning(*sizes)[1]


def test_the_term_for_a_turning_form_is_enough_and_needed(monkeypatch):
    assert all(turning_holds())
    monkeypatch.setattr(Reference, "turning", lambda self, error, slope: (0.0, 1e-6))
    assert not any(turning_holds())
