"""Each error term of docs/lattice.md and docs/salient.md, worked out again from the manual in plain floats.

Some terms are far from tight on any real pattern, so that no test of a whole bound would see them shrink.
"""

import cmath
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from flint import arb
from grid_patterns import Grid
from oracles import limited

from opptable.trusted.certificate import BudgetError, CertificateError
from opptable.trusted.lattice import passes
from opptable.trusted.lattice.fold import closed_fold, fold_of, mirrored, rung_range
from opptable.trusted.lattice.passes import Pricing, open_stage
from opptable.trusted.lattice.reference import Reference, sines
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import Problem
from opptable.trusted.salient import Salient


class Manual:
    """The manual's symbols for one problem, grid and set of shifts."""

    def __init__(self, problem, cells, shifts):
        self.problem, self.cells, self.shifts, self.grid = problem, cells, shifts, Grid(problem, cells)
        self.reference, self.h, self.rung = Reference(problem, cells, shifts), self.grid.h, self.grid.rung
        three, half = problem.three_phase, problem.half_wave
        self.variance = 1 / 4 if not three else 2 / 9 if half else 2 / 3
        self.reach = (2 - half, 1) if three else (1 + half, 0)
        self.terms = 2 if three or half else 1
        self.kappa = 1 / 2 if three else 1 / 4 if half else 1
        self.rungs = (0, 1) if problem.levels == 2 else (problem.lowest, problem.highest)
        self.turns, self.a, self.b = problem.objective != RIPPLE, 1.0, 0j
        if self.turns:
            weak, phase = problem.objective.saliency**-2, cmath.exp(2j * math.radians(problem.objective.degrees))
            self.a, self.b = (1 + weak) / 2, (1 - weak) / 2 * (phase if half else phase.real)
        self.strong, self.weak = self.a + abs(self.b), self.a - abs(self.b)
        voltages = shifts + [problem.m, 0]
        self.sizes = np.abs(voltages.real) + np.abs(voltages.imag)
        computed = 2**-20 * self.h * self.rung + 1e-13 * (1 + self.sizes.sum())
        self.eta = self.h**2 / 8 * (self.sizes @ [1, 5] + 1e-13) + computed
        self.kept_share = 1 - (problem.angle_count + 2) * 2**-30

    def square(self, cost):
        """Step "Shifts"."""
        first, fifth = self.shifts
        if self.turns:
            return 8 * cost / math.pi**2 + (self.a * abs(first) ** 2 - (self.b * first**2).real) / 2
        return 8 * cost / math.pi**2 + abs(first) ** 2 / 2 + (abs(fifth) ** 2 / 2 + abs(fifth) * 0.03) / 25

    def s(self, cost):
        """Step "Reference"."""
        return (math.sqrt(self.square(cost)) + self.eta * math.sqrt(self.strong)) ** 2 / self.grid.unit

    def loss(self, cost, error):
        n = self.problem.angle_count
        bumps = n * (self.rungs[1] - self.rungs[0]) / 30 * self.strong
        interpolation = min(2 * error * n / 8, 2 * math.sqrt(self.s(cost) * bumps) + bumps)
        return interpolation + self.cells * self.variance * self.strong

    def stray(self, cost):
        """Step "Window": the E at which E^2 min(E / slope, N) / 3 is all of the energy."""
        energy = self.square(cost) / self.grid.unit / self.kappa / self.weak
        slope = self.terms * (max(map(abs, self.rungs)) + (self.sizes.sum() + 1e-13) / self.rung)
        error = max(np.cbrt(3 * slope * energy), math.sqrt(3 * energy / self.cells))
        return error + 2 * self.eta / self.h / self.rung

    def form(self, time, x, z):
        """q at a time in cells, from the three phases' ripple as the rotor sees it."""
        if not self.problem.three_phase:
            return x * x * self.kappa + z * z
        half = self.problem.half_wave
        theta = time * self.h if half else math.pi / 2 - time * self.h
        ripple = (x + z) / 3 + 1j * (z - x) / math.sqrt(3) * (1 if half else -1)
        return 1.5 * (self.a * np.abs(ripple) ** 2 - (self.b * ripple**2 * np.exp(-2j * theta)).real)

    def turning(self, error, change):
        rate, squares = abs(self.b) * self.h, error**2 + change**2
        per_cell = rate * (2 * error * change + self.h * squares) / 3 + 1e-12 * squares * self.strong
        return 2 * rate * error, per_cell * self.cells


def manuals():
    rng = np.random.default_rng(0)
    converters = (2, True), (3, True), (5, False)
    for (levels, unipolar), three_phase, half_wave in itertools.product(converters, (True, False), (False, True)):
        for objective in (RIPPLE, Salient(0.5, 25), Salient(2.5, 130)) if three_phase else (RIPPLE,):
            limits = limited((5, 0.03))
            problem = Problem(rng.uniform(0.1, 1.2), 3, levels, unipolar, three_phase, half_wave, 0, limits, objective)
            shifts = rng.normal(0, 0.05, 2) + 1j * rng.normal(0, 0.05, 2) * half_wave
            yield Manual(problem, int(rng.integers(9, 40)), shifts * [1, objective == RIPPLE])


MANUALS = list(manuals())
every_case = pytest.mark.parametrize("manual", MANUALS)


def same(expected):
    return pytest.approx(expected, rel=2e-14, abs=1e-300)


@every_case
def test_the_terms_of_the_reference(manual):
    reference = manual.reference
    for cost in (1e-7, 1e-3, 0.9):
        for error in (0.3, 1e4):
            assert reference.loss(cost, error) == same(manual.loss(cost, error))
        assert reference.path_limit(cost, 7.0) == same((manual.s(cost) + 7) / manual.kept_share)
        assert reference.stray(cost) == same(manual.stray(cost))
        assert reference.in_units(cost) == same(8 * cost / math.pi**2 / manual.grid.unit)
        assert reference.cost_floor(reference.path_limit(cost, 7.0), 7.0) == pytest.approx(cost, rel=1e-14, abs=1e-16)
    assert reference.cost_floor(6.0, 7.0) == reference.cost_floor(7.0, 7.0) == 0
    assert reference.amplitude() == same(abs(manual.problem.m + manual.shifts[0]))
    assert reference.strength() == same(manual.strong) and reference.turns == manual.turns
    assert reference.turning(3.0, 1.7) == same(manual.turning(3.0, 1.7))
    if manual.turns:
        assert reference.fewest_cells() == math.ceil(3 * abs(manual.b) * manual.h * manual.cells / manual.weak)


def test_without_shifts_a_path_within_the_mismatch_proves_nothing():
    reference = Reference(Problem(0.9, 3), 4, np.zeros(1, complex))
    assert reference.cost_floor(7.0 + 1e-3, 7.0) == 0


def test_on_a_single_cell_the_window_is_that_of_a_flat_error():
    manual = Manual(Problem(0.1, 3, three_phase=False, limits=limited((5, 0.03))), 1, np.array([30.0, 0j]))
    flat = Manual(Problem(1e-3, 3, 11, limits=limited((5, 0.03))), 1, np.zeros(2, complex))
    assert [each.reference.stray(1.0) for each in (manual, flat)] == same([each.stray(1.0) for each in (manual, flat)])


@every_case
def test_the_positions_are_those_of_the_reference_flux_to_a_quantum(manual):
    grid, positions = manual.grid, manual.reference.positions()
    flux = (grid.reference(manual.shifts, grid.nodes) - grid.bias * (grid.nodes - math.pi / 2)) / (grid.h * grid.rung)
    assert np.abs(positions - grid.folded(flux)).max() <= 2**-20 * 1.001
    assert np.all(positions * 2**20 % 1 == 0)


@every_case
def test_the_forms_are_the_squared_errors_that_the_load_sees(manual):
    forms, (x, z) = manual.reference.forms(), (0.7, -1.9)
    assert len(forms) == (2 * manual.cells + 1 if manual.turns else 1)
    assert forms @ [x * x, x * z, z * z] == pytest.approx(manual.form(np.arange(len(forms)) / 2, x, z), rel=1e-13)
    fold = fold_of(manual.problem)
    assert (fold.reach, float(fold.variance), rung_range(manual.problem)) == (
        manual.reach,
        manual.variance,
        manual.rungs,
    )
    rungs, step = np.arange(-1, 3), 2 if manual.problem.levels == 2 else 1
    assert np.array_equal(step * mirrored(manual.problem, rungs) + 1 - step, -(step * rungs + 1 - step))


@every_case
def test_a_stage_has_the_loss_of_its_whole_tube_and_room_for_its_integers(manual):
    problem, grid, cost = manual.problem, manual.grid, 2e-4
    stage, tube = open_stage(problem, None, manual.cells, manual.shifts, cost, False)
    times, errors = np.arange(manual.cells + 1), tube.boxes[:, :2] - stage.positions[:, :, None]
    corners = [(errors[:, 0, i], errors[:, 1, j]) for i in (0, 1) for j in (0, 1)]
    # E is half the slope of q against the flux of one track.
    tracks = [grid.folded(np.eye(len(grid.nodes))[nodes[1]])[1] for nodes in grid.track_nodes()]
    slopes = [
        manual.form(times, x + a, z + b) - manual.form(times, x - a, z - b) for x, z in corners for a, b in tracks
    ]
    largest = np.abs(slopes).max() / 4 * (1 + 1e-9) + 1e-6
    assert passes._largest_error(problem, tube, stage.positions, stage.forms) == pytest.approx(largest, rel=1e-12)
    expected = manual.loss(cost, largest)
    if manual.turns:
        plain = Manual(replace(problem, objective=RIPPLE), manual.cells, manual.shifts)
        ways = np.sign([nodes[1] - nodes[0] for nodes in grid.track_nodes()])
        speeds = [np.array(rungs) * ways @ tracks for rungs in itertools.product(manual.rungs, repeat=3)]
        changes = [(speed - np.diff(stage.positions, axis=0)).T for speed in speeds]
        sizes = [math.sqrt(max(plain.form(0, *each).max() for each in some)) for some in (corners, changes)]
        more_error, more_cost = manual.turning(*(size * (1 + 1e-9) for size in sizes))
        expected = (manual.loss(cost, largest + more_error) + more_cost) * (1 + 1e-12)
    assert stage.loss == pytest.approx(expected, rel=1e-13, abs=0)
    fastest = 2 * max(map(abs, manual.rungs)) + np.abs(np.diff(stage.positions, axis=0)).max()
    for wide, pricing in itertools.product((False, True), (None,) if problem.half_wave else (None, Pricing(1e-4, 2))):
        stage = open_stage(problem, None, manual.cells, manual.shifts, cost, False, wide, pricing)[0]
        price = 8e-4 / math.pi**2 / grid.unit if pricing else 0
        limit = (manual.s(cost) + expected) / manual.kept_share
        used = max((limit + 3 * price) / 2**28, fastest**2 * manual.strong / 2**26) * stage.scale / 2 ** (22 * wide)
        assert 0.5 < used <= 1 and math.log2(stage.scale) % 1 == 0
        assert stage.fee == 3 * stage.price and stage.price == pytest.approx(math.ceil(price * stage.scale), rel=1e-13)
        assert stage.limit - stage.fee == math.floor(stage.reference.path_limit(cost, stage.loss) * stage.scale)
        half = stage.fee + math.floor((manual.s(cost / 2) + expected) / manual.kept_share * stage.scale)
        assert cost / 2 * (1 - 1e-3) < stage.bound(half) <= cost / 2 * (1 + 1e-12)
        assert stage.bound(stage.limit - 1) < stage.bound(stage.limit) <= cost == stage.bound(stage.limit + 1)


def test_a_narrow_tube_has_the_loss_of_its_own_error(monkeypatch):
    """With few switchings near the reference, E is the smaller of the two terms of "Interpolation"."""
    manual = Manual(Problem(0.9, 1, limits=limited((5, 0.03)), objective=Salient(2, 30)), 20, np.zeros(2, complex))
    stage, tube = open_stage(manual.problem, None, 20, manual.shifts, 1.0, False)
    tube.boxes[:, :2] = np.rint(stage.positions)[:, :, None]
    monkeypatch.setattr(Reference, "turning", lambda self, error, change: (0.25, 3.0))
    loss = passes._loss(manual.reference, tube, stage.positions, stage.forms, 1.0)
    error = passes._largest_error(manual.problem, tube, stage.positions, stage.forms)
    assert loss == pytest.approx(20 * 2 / 3 * manual.strong + (error + 0.25) / 4 + 3, rel=1e-11)


@pytest.mark.parametrize("saliency", [0.4, 3])
def test_a_turning_form_meets_a_rounding_error_with_all_its_strength_somewhere(saliency):
    manual = Manual(Problem(0.9, 2, half_wave=True, objective=Salient(saliency, 40)), 30, np.zeros(2, complex))
    plain, turns = fold_of(manual.problem).form_floats, np.linspace(0, math.pi, 721)
    powers = np.array([np.cos(turns) ** 2, np.cos(turns) * np.sin(turns), np.sin(turns) ** 2])
    ratios = manual.reference.forms() @ powers / (plain @ powers)
    assert ratios.max() <= manual.reference.strength() < 1.001 * ratios.max()


@pytest.mark.parametrize(("short_by", "whole"), [(-0.5, 5), (0, 5), (0.9 * 2**-30, 5), (1.1 * 2**-30, 4), (4.5, 0)])
def test_a_minimum_pulse_counts_its_whole_cells(short_by, whole):
    problem = Problem(0.9, 3, min_pulse=(5 - short_by) * math.pi / 6 / 30)
    assert Reference(problem, 30, np.zeros(1, complex)).pulse_cells() == whole
    assert Reference(Problem(0.9, 3), 30, np.zeros(1, complex)).pulse_cells() == 0


def test_our_sine_is_as_close_as_the_proof_assumes():
    numerators, denominator = np.random.default_rng(0).integers(-(10**9), 10**9, 2000), 6 * 2**20 - 1
    for numerator, value in zip(numerators.tolist(), sines(numerators, denominator).tolist(), strict=True):
        turns = arb(numerator % (2 * denominator)) / denominator
        assert abs(turns.sin_pi() - value) < 1e-14


def test_a_stage_is_refused_where_the_proof_does_not_hold():
    plain, zero, cell = Problem(0.9, 3), np.zeros(1, complex), math.pi / 6 / 12
    salient = Problem(0.9, 3, limits=limited((5, 0.1)), objective=Salient(3, 0))
    with_triplen = replace(salient, limits=limited((3, 0.1)))
    kept, fewest = open_stage(plain, None, 6, zero, 1e-3, False)[1], math.ceil(3 * math.pi / 6 * 4)
    pairs = [
        ((plain, kept, 12, zero, 1e-3, False), (plain, kept, 13, zero, 1e-3, False)),
        [(replace(plain, min_pulse=width * cell), None, 12, zero, 1e-3, True) for width in (2, 1.99)],
        [(replace(plain, min_pulse=width * cell), None, 12, zero, 1e-3, True) for width in (11.9, 12)],
        [(salient, None, cells, np.zeros(2, complex), 1e-3, False) for cells in (fewest, fewest - 1)],
        [(each, None, 12, np.array([0.1, 1e-9], complex), 1e-3, False) for each in (salient, with_triplen)],
        [(plain, None, 12, zero, 1e-3, False, False, Pricing(price, 1)) for price in (1e-9, 0)],
        [(replace(plain, half_wave=half), None, 12, zero, 1e-3, False, False, Pricing(1e-9, 1)) for half in (0, 1)],
        [(plain, None, 12, np.array([shift + 0j]), 1e-3, False) for shift in (3.0e7, 3.2e7)],
    ]
    for taken, refused in pairs:
        open_stage(*taken)
        with pytest.raises(CertificateError):
            open_stage(*refused)
    with pytest.raises(BudgetError):
        open_stage(plain, None, 2**20 + 1, zero, 1e-3, False)


@pytest.mark.parametrize("three_phase", [True, False])
@pytest.mark.parametrize("half_wave", [False, True])
def test_no_fractional_parts_give_a_closed_rounding_more_variance_than_allowed_and_some_that_much(
    three_phase, half_wave
):
    draws, signs = (np.arange(24) + 0.5) / 24, np.array([1, -1, 1] if half_wave else [1, 1, -1])
    most = 0.0
    for *parts, at_pi in itertools.product(np.arange(6) / 6, repeat=4):
        errors = np.floor(parts + draws[:, None]) - parts
        errors -= half_wave * (np.floor(at_pi + draws[:, None]) - at_pi) / 2
        squares = (errors**2).sum(axis=1) - (errors @ signs) ** 2 / 3 if three_phase else errors[:, 0] ** 2
        most = max(most, squares.mean())
    allowed = closed_fold(Problem(0, 1, three_phase=three_phase, half_wave=half_wave)).variance
    assert 0.88 * allowed < most <= allowed + 1e-15
