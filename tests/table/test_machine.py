"""The common mode, the torque and the DC link's currents, against a simulation over time."""

import cmath
import json
import math
from dataclasses import replace

import numpy as np
import oracles
import pytest
from machine_simulation import Drive, simulate, three_phases

from opptable.config.load import parse_config
from opptable.table.figures import figures
from opptable.table.machine import machine_figures, machine_shapes, torque_orders
from opptable.table.read import read_table
from opptable.table.ripple import phase_current
from opptable.trusted import exact
from opptable.trusted.problem import Pattern

QUARTER = {}, Pattern(np.array([0.3011, 0.8542, 0.9694, 1.3707, 1.5291]), np.arange(6) % 2)
TWO_LEVEL = {"levels": 2}, Pattern(np.array([0.14, 0.31, 1.15, 1.24]), np.array([1, -1, 1, -1, 1]))
FIVE_LEVEL = {"levels": 5}, Pattern(np.array([0.25, 0.7, 0.85, 0.95]), np.array([0, 1, 2, 1, 2]))
UNEQUAL = {"level_voltages": [2, 5]}, FIVE_LEVEL[1]
HALF = {"symmetry": "half-wave"}, Pattern(np.array([0.35, 0.62, 0.8, 2.1, 2.2, 2.7]), np.arange(7) % 2)
HALF_TWO = HALF[0] | {"levels": 2}, Pattern(np.array([0.15, 0.3, 1.0, 1.05, 3.0]), np.array([1, -1, 1, -1, 1, -1]))


def posed(keys, pattern):
    """The sweep whose one row is the pattern, which is turned until its fundamental is a sine."""
    keys = {"d": len(pattern.angles), "m": 1} | keys
    problem = parse_config(json.dumps(keys), "config").problem(keys["d"])
    (fundamental,) = oracles.fourier(problem, pattern, [1])
    if problem.half_wave:
        pattern = Pattern(pattern.angles + cmath.phase(fundamental), pattern.levels)
    sweep = parse_config(json.dumps(keys | {"m": abs(fundamental)}), "config")
    problem = sweep.problem_at(keys["d"], 0)
    assert not exact.faults(problem, pattern)
    return sweep, problem, pattern


@pytest.mark.parametrize(
    ("waveform", "drive"),
    [
        (QUARTER, Drive()),
        (QUARTER, Drive(hertz=35, amperes=250, lag=150)),
        (TWO_LEVEL, Drive(ohms=0.6, lag=-20)),
        (FIVE_LEVEL, Drive(amperes=520, lag=80)),
        (UNEQUAL, Drive(ohms=2.0, hertz=60)),
        (HALF, Drive(lag=40)),
        (HALF, Drive(lag=-140, ohms=0.6, hertz=30, amperes=300)),
        (HALF_TWO, Drive(lag=160, hertz=70)),
        (QUARTER, Drive(l_q=10e-3, voltage_angle=130, lag=15)),
        (HALF, Drive(l_q=10e-3, voltage_angle=50, lag=170, hertz=65, amperes=300)),
        (HALF_TWO, Drive(l_q=2.5e-3, voltage_angle=125, lag=-10)),
    ],
)
def test_the_figures_are_those_of_a_simulation(waveform, drive):
    sweep, problem, pattern = posed(waveform[0] | drive.config() | {"torque_limits": {36: 1}}, waveform[1])
    found, run = machine_figures(sweep, problem.d, 0, pattern), simulate(drive, problem, pattern)
    assert torque_orders(sweep) == (6, 12, 18, 24, 36) and found.keys() == machine_shapes(sweep).keys()
    # The model is linear in the ripple, which is exact unless the machine is salient.
    torque = run.torque - run.ripple_product if sweep.is_salient else run.torque
    harmonics = [run.amplitude(torque, order) for order in torque_orders(sweep)]
    assert found["torque_harmonics"] == pytest.approx(harmonics, rel=1e-3, abs=2e-6)
    assert found["torque_ripple"] == pytest.approx(run.rms_ripple(torque), rel=2e-4)
    assert found["torque_ripple"] == pytest.approx(run.rms_ripple(run.torque), rel=0.1)
    assert found["common_mode"] == pytest.approx(np.abs(run.outputs.mean(axis=0)).max() / 2)
    rail = (np.where(run.outputs > 0, run.outputs, 0) * run.currents).sum(axis=0)
    assert found["dc_link_ripple"] == pytest.approx(100 * run.rms_ripple(rail) / 400, rel=2e-4)
    if sweep.levels == 3:
        neutral = np.where(run.outputs == 0, run.currents, 0).sum(axis=0)
        assert found["neutral_point_current"] == pytest.approx(100 * math.sqrt(neutral**2 @ run.shares) / 400, rel=2e-4)
    else:
        assert "neutral_point_current" not in found
    assert phase_current(sweep.circuit, problem, pattern, run.theta) == pytest.approx(run.currents[0], abs=0.5)


def test_the_tdd_with_a_resistance_is_that_of_a_simulation():
    drive = Drive(ohms=1.5)
    sweep, problem, pattern = posed(drive.config(), QUARTER[1])
    run = simulate(drive, problem, pattern)
    ripple = run.currents[0] - 400 * math.sqrt(2) * np.sin(run.theta - math.radians(drive.lag))
    tdd = figures(sweep, problem, pattern, exact.objective(problem, pattern), 0.0)["tdd"]
    assert tdd == pytest.approx(100 * run.rms_ripple(ripple) / 400, rel=2e-4)


def test_a_single_phase_ripple_meets_the_resistance_too():
    sweep, problem, pattern = posed(Drive(ohms=1.5, hertz=20).config() | {"load": "single-phase"}, QUARTER[1])
    theta, orders = np.linspace(0, math.tau, 50), np.arange(3, 4001, 2)
    phasors = 2600 * oracles.fourier(problem, pattern, orders) / (1.5 + 1j * orders * math.tau * 20 * 4e-3)
    ripple = (np.exp(1j * np.outer(theta, orders)) @ phasors).imag
    expected = 400 * math.sqrt(2) * np.sin(theta - math.radians(30)) + ripple
    assert phase_current(sweep.circuit, problem, pattern, theta) == pytest.approx(expected, abs=1)
    assert not machine_figures(sweep, problem.d, 0, pattern)


def test_a_machine_in_per_unit_has_the_same_figures():
    keys, base = Drive(ohms=0.5).config(), 3300 / math.sqrt(3) / 400
    del keys["current"]
    machine = {"dc_link_voltage": 5200 / 3300 / math.sqrt(2 / 3), "leakage": 0.4 * math.pi / base}
    machine = {name: f"{value} pu" for name, value in (machine | {"resistance": 0.5 / base}).items()}
    in_si, in_pu = (
        machine_figures(posed(each, QUARTER[1])[0], 5, 0, QUARTER[1]) for each in (keys, keys | {"machine": machine})
    )
    assert len(in_si) == 5 and all(in_pu[name] == pytest.approx(in_si[name]) for name in in_si)


def test_behind_a_filter_the_ripple_flows_in_its_first_inductance():
    drive = Drive(l_d=1e-3, l_q=1e-3)
    keys = drive.config() | {"lcl": {"converter_inductance": "1 mH", "grid_inductance": "2 mH", "capacitance": "1 mF"}}
    del keys["machine"]["leakage"]
    sweep, problem, pattern = posed(keys | TWO_LEVEL[0], TWO_LEVEL[1])
    found, run = machine_figures(sweep, problem.d, 0, pattern), simulate(drive, problem, pattern)
    rail = np.where(run.outputs > 0, run.currents, 0).sum(axis=0)
    assert found.keys() == {"common_mode", "dc_link_ripple"}
    assert found["dc_link_ripple"] == pytest.approx(100 * run.rms_ripple(rail) / 400, rel=2e-4)


def test_in_a_band_of_speed_the_torque_is_at_the_frequency_and_the_currents_at_the_top():
    drive = Drive(ohms=0.6, hertz=30)
    sweep, problem, pattern = posed(drive.config() | {"max_switching_frequency": "300 Hz"}, QUARTER[1])
    found = machine_figures(sweep, 5, 0, pattern)
    slow, top = simulate(drive, problem, pattern), simulate(replace(drive, hertz=60), problem, pattern)
    assert found["torque_ripple"] == pytest.approx(slow.rms_ripple(slow.torque), rel=2e-4)
    rail = np.where(top.outputs > 0, top.currents, 0).sum(axis=0)
    assert found["dc_link_ripple"] == pytest.approx(100 * top.rms_ripple(rail) / 400, rel=2e-4)


def test_the_common_mode_of_stored_rows(any_table):
    table = read_table(any_table)
    for d, block in table.blocks.items():
        assert ("common_mode" in block.machine) == table.sweep.three_phase
        for row in table.sweep.rows if table.sweep.three_phase else ():
            expected = math.nan
            if pattern := block.pattern(row):
                grid, outputs = three_phases(table.sweep.problem_at(d, row), pattern)
                expected = np.abs(outputs.mean(axis=0))[np.diff(grid) > 1e-9].max() / 2
            assert block.machine["common_mode"][row] == pytest.approx(expected, nan_ok=True)
