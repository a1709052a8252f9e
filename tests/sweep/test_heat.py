"""Limits on heat, from the config to a verified table."""

import json
import math
from dataclasses import replace

import h5py
import numpy as np
import pytest
from heat_simulation import COOLED, DRIVE, UPPER, bent_leg, random_half_wave, sampled, simulate, with_sine
from scipy.optimize import linprog

from opptable.config.load import parse_config
from opptable.search import heat
from opptable.search.lattice.planes import shortest_move
from opptable.search.polish import projected
from opptable.search.program import Program
from opptable.sweep import retries
from opptable.sweep.point import search_once
from opptable.table.lookup import look_up
from opptable.table.read import read_table
from opptable.table.ripple import phase_current
from opptable.trusted import exact
from opptable.trusted.heat.limits import HeatLimit
from opptable.trusted.heat.peak import proved_peak
from opptable.trusted.lattice.replay import replay
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.waveform import unfolded


def parsed(**config):
    return parse_config(json.dumps(DRIVE | config), "config")


def simulated(sweep, d, pattern, degrees):
    half = unfolded(sweep.problem(d), pattern)
    found = with_sine(sweep.circuit_at(d).leg, half.angles, half.levels, math.radians(degrees))
    return [found[name] for name in UPPER[sweep.levels]]


@pytest.mark.parametrize(
    ("m", "degrees", "d", "watts", "symmetry", "known", "angles"),
    [
        (1.15, 35, 4, 3200, "quarter-wave", 1.5264592e-04, 3),
        (0.9, 30, 3, 2600, "quarter-wave", 8.7003334e-04, 2),
        (0.9, 30, 3, 2600, "half-wave", 3.6786088e-04, 6),
    ],
)
def test_the_search_matches_known_patterns_and_drops_pulses(m, degrees, d, watts, symmetry, known, angles):
    most = dict.fromkeys(("switch", "diode"), f"{watts} W")
    sweep = parsed(m=m, d=d, current_angle=degrees, max_loss=most, symmetry=symmetry)
    best = search_once(sweep.problem(d, m), replace(sweep.settings, methods=())).pool.best
    assert best.value <= known * (1 + 1e-7) and len(best.pattern.angles) == angles
    assert not exact.faults(sweep.problem(d, m), best.pattern)


@pytest.mark.parametrize("levels", [2, 3])
def test_the_programme_has_the_slopes_of_its_constraints(levels):
    leg, rng = bent_leg(levels), np.random.default_rng(1)
    heatings = [leg.losses(leg.places), *map(leg.temperature, leg.places[:2])]
    limits = tuple(HeatLimit("device", heating, 10.0, (0.3, 0.5)) for heating in heatings)
    x, walk = random_half_wave(levels, 4, rng)
    for problem, count in ((Problem(0.8, 2, levels, False, half_wave=True), len(x)), (Problem(0.8, 2, levels), 2)):
        own = walk if problem.half_wave else np.array({2: [1, -1, 1], 3: [0, 1, 0]}[levels])
        program = Program(replace(problem, limits=limits), own)
        program.select_constraints(at := x[:count] / (2 - problem.half_wave))
        rows = program.constraints(at)[1]
        assert len(rows) > len(Program(problem, own).constraints(at)[0]) + 4
        slopes = [program.constraints(at + h)[0] - program.constraints(at - h)[0] for h in 1e-6 * np.eye(count)]
        assert rows == pytest.approx(np.transpose(slopes) / 2e-6, rel=1e-5, abs=1e-6)


def test_a_table_keeps_its_limits_between_rows_and_within_the_tolerance(made):
    table = read_table(made("heat"))
    hottest = []
    for m in np.linspace(0.88, 0.92, 9):
        for degrees in (27, 30, 33):
            outer, *others = simulated(table.sweep, 3, look_up(table, 3, m).pattern, degrees)
            assert max(each[0] + each[1] for each in (outer, *others)) <= 2100 * 1.005
            hottest.append(40 + outer[2].max())
    assert 64.5 - 0.02 <= max(hottest) <= 40 + 24.5 * 1.005


def test_the_stored_figures_match_a_simulation(made):
    table = read_table(made("heat"))
    block = table.blocks[3]
    switching, conduction, rises = zip(*simulated(table.sweep, 3, block.pattern(1), 30), strict=True)
    with h5py.File(made("heat")) as file:
        assert file["d3/switching_losses"][1] == pytest.approx(switching, abs=1)
        assert file["d3/conduction_losses"][1] == pytest.approx(conduction, abs=1)
        assert file["d3/losses"][1] == pytest.approx(np.add(switching, conduction), abs=1)
        assert file["d3/junction_temperature"][1] == pytest.approx(40 + np.max(rises, axis=1), abs=0.02)


def test_the_losses_with_ripple_match_an_integration_of_the_three_phases(made):
    table = read_table(made("heat"))
    pattern, leg = table.blocks[3].pattern(1), table.sweep.circuit.leg
    theta, level = sampled(pattern.angles, pattern.levels, 36_000)
    across = level - (level + np.roll(level, 12_000) + np.roll(level, 24_000)) / 3 - table.sweep.m[1] * np.sin(theta)
    ripple = np.cumsum(across * 2420) * 0.02 / len(theta) / 0.75e-3
    found = simulate(leg, level, ripple - ripple.mean() + leg.peak_current * np.sin(theta - math.radians(30)))
    expected = [found[name][0] + found[name][1] for name in UPPER[3]]
    assert table.blocks[3].heat["losses_with_ripple"][1] == pytest.approx(expected, abs=2)
    assert np.abs(table.blocks[3].heat["losses"][1] - expected).max() > 20


@pytest.mark.parametrize("name", ["losses", "junction_temperature", "losses_with_ripple"])
def test_verify_finds_a_wrong_figure(cli, copy_of, name):
    with h5py.File(path := copy_of("heat"), "r+") as file:
        file[f"d3/{name}"][1, 4] -= 1e-3
    result = cli("verify", path, "-j", 1)
    assert result.exit_code == 1 and f"{name} of the clamping diode" in result.stdout


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("switch: 64.5", "switch: 64.499", "the junction of the outer switch is up to"),
        ("tolerance: 3.0", "tolerance: 3.01", "the junction of the outer switch is up to"),
        ("switch: 2100.0 W", "switch: 2000.0 W", "the loss of the inner switch is up to"),
    ],
)
def test_verify_finds_a_limit_that_is_passed(cli, copy_of, old, new, message):
    with h5py.File(path := copy_of("heat"), "r+") as file:
        assert old in file.attrs["config"]
        file.attrs["config"] = file.attrs["config"].replace(old, new)
    result = cli("verify", path, "-j", 1)
    assert result.exit_code == 1 and message in result.stdout


def test_in_a_band_of_speed_the_losses_are_those_of_its_top():
    sweep = parsed(m=0.9, d=[2, 4], max_switching_frequency="200 Hz", devices=COOLED, coolant_temperature=40)
    assert [sweep.circuit_at(d).leg.frequency for d in sweep.d] == [100, 50]


@pytest.mark.parametrize("load", [{"load": "single-phase"}, {"saliency": 2.5, "voltage_angle": 125}])
def test_the_ripple_current_has_the_distortion_of_its_objective(load):
    sweep = parsed(m=0.9, d=2, symmetry="half-wave", **load)
    problem, theta = sweep.problem_at(2, 0), np.linspace(0, math.tau, 7200, endpoint=False)
    pattern = projected(problem, Pattern(np.array([0.5998, 0.7358, 0.9208, 2.381]), np.array([0, 1, 0, 1, 0]))).pattern
    ripple = phase_current(sweep.circuit, problem, pattern, theta) - 2200 * 2**0.5 * np.sin(theta - math.radians(30))
    tdd = sweep.circuit.tdd_per_root_cost * math.sqrt(exact.objective(problem, pattern))
    assert 100 * ripple.std() / 2200 == pytest.approx(tdd, rel=1e-3)


@pytest.mark.parametrize(
    ("m", "degrees", "d", "watts", "symmetry", "known"),
    [
        (1.15, 35, 4, 3200, "quarter-wave", 1.5264592e-04),
        (0.9, 30, 3, 2600, "half-wave", 3.6786088e-04),
        (0.9, 30, 3, 900, "quarter-wave", None),
    ],
)
def test_the_lattice_alone_proves_a_row_under_its_limit_or_that_there_is_none(m, degrees, d, watts, symmetry, known):
    most = dict.fromkeys(("switch", "diode"), f"{watts} W")
    sweep = parsed(m=m, d=d, current_angle=degrees, max_loss=most, symmetry=symmetry, methods="lattice", starts=1)
    problem = sweep.problem(d, m)
    attempt = search_once(problem, sweep.settings)
    (result,) = attempt.results["lattice"]
    assert attempt.is_settled and replay(problem, result.certificate) == attempt.bound
    assert 0.99 * known <= attempt.bound <= known if known else attempt.pool.best is None


@pytest.mark.parametrize(
    "keys",
    [
        {"m": 1.02, "d": 5, "current_angle": 150, "max_loss": {"switch": "3300 W", "diode": "3300 W"}},
        {"m": 1.14, "d": 3, "devices": COOLED, "coolant_temperature": 40, "max_junction_temperature": 74},
    ],
    ids=["braking", "temperature"],
)
def test_the_lattice_settles_a_half_wave_whose_prices_have_to_be_searched_for(keys):
    sweep = parsed(**keys, symmetry="half-wave", current_angle_tolerance=3, budget=3e10)
    problem = sweep.problem_at(keys["d"], 0)
    attempt = search_once(problem, sweep.settings)
    (result,) = attempt.results["lattice"]
    assert attempt.is_settled and list(attempt.results) == ["lattice"]
    assert attempt.bound > 1.01 * search_once(replace(problem, limits=()), sweep.settings).pool.value
    assert replay(problem, result.certificate) == attempt.bound


@pytest.mark.parametrize(
    "keys",
    [{"torque_limits": {6: 0.02}}, {"harmonic_targets": {5: 0.02}}, {"max_common_mode": "1/6"}],
    ids=["torque", "target", "common mode"],
)
def test_the_lattice_proves_a_limit_on_heat_together_with_one_on_the_machine(keys):
    most, machine = dict.fromkeys(("switch", "diode"), "3000 W"), DRIVE["machine"] | {"rated_voltage": "3.3 kV"}
    sweep = parsed(m=0.9, d=4, symmetry="half-wave", machine=machine, max_loss=most, methods="lattice", **keys)
    problem = sweep.problem(4, 0.9)
    attempt = search_once(problem, sweep.settings)
    (result,) = attempt.results["lattice"]
    assert attempt.is_settled and not exact.faults(problem, attempt.pool.best.pattern)
    assert replay(problem, result.certificate) == attempt.bound
    without_heat = replace(problem, limits=tuple(each for each in problem.limits if not isinstance(each, HeatLimit)))
    assert attempt.bound > 1.01 * search_once(without_heat, sweep.settings).pool.value


def test_a_margin_on_the_common_mode_enters_the_bound_under_a_limit_on_heat():
    margin = {"max_common_mode": "1/6", "common_mode_margin": "0.115 deg", "min_pulse": "0.46 deg"}
    sweep = parsed(m=1.1, d=5, levels=2, max_loss={"switch": "50 kW"}, methods="lattice", budget=1e10, **margin)
    assert search_once(sweep.problem(5, 1.1), sweep.settings).is_settled


def test_a_row_that_ends_its_budget_in_the_lattice_is_not_searched_again(monkeypatch):
    most = dict.fromkeys(("switch", "diode"), "2900 W")
    sweep = parsed(m=1.1, d=5, current_angle=20, max_loss=most, symmetry="half-wave", methods="lattice", budget=3e8)
    gaps = []
    monkeypatch.setattr(retries, "search_once", lambda one, how: gaps.append(how.gap) or search_once(one, how))
    attempt = retries.search(sweep.problem(5, 1.1), sweep.settings)
    assert gaps == [0.01] and attempt.bound > 0 and not attempt.reaches(0.1)


@pytest.mark.parametrize("levels", [2, 3])
def test_the_float_check_agrees_with_ball_arithmetic_on_both_sides_of_a_limit(levels):
    leg, rng, lags = bent_leg(levels), np.random.default_rng(2), (0.3, 0.7)
    problem = Problem(0.8, 2, levels, False, half_wave=True)
    for heating in [leg.losses(leg.places), *map(leg.temperature, leg.places[:2])] * 2:
        pattern = Pattern(*random_half_wave(levels, 4, rng))
        peak = proved_peak(heating, exact.edges_of(problem, pattern), lags, 0.0, 1e-4).bound
        for share in (0.9, 0.995, 1.005, 3.0) if peak > 0.1 else ():
            assert heat.keeps(HeatLimit("device", heating, share * peak, lags), problem, pattern) == (share > 1)


@pytest.mark.parametrize("seed", range(5))
def test_a_step_of_the_cutting_planes_reaches_a_level_or_what_a_linear_programme_does(seed):
    rng = np.random.default_rng(seed)
    values, slopes = rng.uniform(0.5, 1, 12), rng.normal(0, 0.3, (12, 3))
    box = np.vstack([np.eye(3), -np.eye(3)]), -np.ones(6)
    best = -linprog([-1, 0, 0, 0], np.c_[np.ones(12), -slopes], values, bounds=[(None, None), *[(-1, 1)] * 3]).fun
    for level in (2.0, (values.min() + best) / 2):
        move, weights = shortest_move(level, values, slopes, *box)
        reached = values + slopes @ move
        assert np.abs(move).max() < 1 + 1e-6 and reached.min() == pytest.approx(min(level, best), abs=1e-3)
        assert weights.any() and reached[weights > 0] == pytest.approx(reached.min(), abs=1e-6)
