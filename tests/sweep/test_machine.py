"""Sweeps with limits on the common mode and the torque, a resistance and targets. Each table is verified."""

import json
import math
from types import SimpleNamespace

import numpy as np
import oracles
import pytest

from opptable.config.load import parse_config
from opptable.errors import InputError
from opptable.sweep.plan import plan_for
from opptable.table import blends
from opptable.table.data import Status, TableData
from opptable.table.read import read_table

MACHINE = {"dc_link_voltage": "1.93 pu", "leakage": "0.25 pu", "frequency": 50}
RESISTIVE = {"dc_link_voltage": "2 pu", "leakage": "1 pu", "resistance": "0.5 pu", "frequency": 50}
TORQUE = {"machine": MACHINE, "current_angle": 30, "torque_limits": {6: 0.005}}
SIXTH = {"max_common_mode": 0.17}


@pytest.fixture
def solved(sweep, cli, tmp_path):
    def run(**config):
        result = sweep(**config)
        assert "Failed" not in result.stdout, result.output
        assert (checked := cli("verify", tmp_path / "lut.h5", "--jobs", 1)).exit_code == 0, checked.output
        table = read_table(tmp_path / "lut.h5")
        return table.sweep.problem_at(table.sweep.d[0], 0), next(iter(table.blocks.values()))

    return run


def sampled_peak(problem, pattern, margin=0.0):
    """Between all edges of the three phases, with each phase early, on time or late."""
    corners, outputs = oracles.segments(problem, pattern)

    def output(theta):
        turns, within = np.divmod(theta, math.pi)
        return outputs[np.searchsorted(corners, within, side="right") - 1] * (-1) ** turns

    peaks = []
    for lags in np.ndindex(2, 2, 2):
        delays = np.arange(3) * math.tau / 3 + np.array(lags) * margin
        instants = np.sort(((corners[:, None] + delays) % math.pi).ravel())
        middles = ((instants[1:] + instants[:-1]) / 2)[np.diff(instants) > 1e-13]
        peaks.append(np.abs(sum(output(middles - delay) for delay in delays)).max() / 6)
    return max(peaks)


@pytest.mark.parametrize(
    ("config", "known"),
    [
        ({"m": 1.08, "d": 3, **SIXTH}, 2.3835467e-04),
        ({"m": 0.89, "d": 5, **SIXTH}, 1.1000681e-04),
        ({"m": 1.04, "d": 5, **TORQUE, "torque_limits": {6: 0.005, 12: "0.5 %"}}, 7.5975964e-05),
        ({"m": 0.9, "d": 4, **TORQUE, "current_angle": 20, "torque_limits": {6: "0.004 pu"}}, 1.6333435e-04),
    ],
)
def test_the_best_patterns_of_a_multistart_are_matched_and_closed(solved, config, known):
    problem, block = solved(**config, k="auto", gap=1e-8, methods=["lattice", "sage"])
    assert block.cost[0] == pytest.approx(known, rel=1e-7) and block.gap[0] <= 1e-8
    assert "max_common_mode" not in config or sampled_peak(problem, block.pattern(0)) <= 0.17


def test_a_margin_parts_edges_that_would_coincide_and_is_inside_the_bound(solved):
    config = {"m": 0.5, "d": 3, "levels": 2, "min_pulse": "1 deg", "methods": "lattice", "budget": 3e9, **SIXTH}
    problem, plain = solved(**config)
    _, apart = solved(**config, common_mode_margin="0.5 deg")
    margin = math.radians(0.5) - 1e-12
    assert sampled_peak(problem, plain.pattern(0)) < 0.17 < sampled_peak(problem, plain.pattern(0), margin)
    assert sampled_peak(problem, apart.pattern(0), margin) < 0.17
    assert apart.bound[0] > plain.cost[0] and apart.gap[0] <= 0.01


def test_no_common_mode_at_all_ends_at_its_highest_m(solved):
    problem, block = solved(m=[1.1, 1.11], d=2, max_common_mode=0)
    assert 1.1 < 2 * math.sqrt(3) / math.pi < 1.11 and block.status.tolist() == [Status.WITHIN_GAP, Status.INFEASIBLE]
    assert sampled_peak(problem, block.pattern(0)) == 0


def test_the_common_mode_takes_solutions_from_an_elimination(solved):
    config = {"m": 0.8, "d": 5, "harmonic_limits": dict.fromkeys((5, 7, 11, 13), 0)}
    counts = [solved(**config, **limit)[1].proofs["boxes"].values["solutions"][0] for limit in ({}, SIXTH)]
    assert counts[0] == 3 and 0 < counts[1] < 3


def test_a_salient_machines_torque_is_limited_inside_the_bound(solved):
    config = {"m": 1.1, "d": 4, "levels": 2, "saliency": 2.5, "voltage_angle": 130, **TORQUE, "methods": "lattice"}
    free, limited = solved(**config | {"torque_limits": None})[1], solved(**config)[1]
    assert limited.bound[0] > free.objective[0] and limited.gap[0] <= 0.01


@pytest.mark.parametrize("methods", ["lattice", "boxes"])
def test_a_resistive_load_gets_its_own_optimum(solved, methods):
    _, block = solved(m=0.8, d=6, levels=5, load="single-phase", machine=RESISTIVE, methods=methods)
    known = [18.913, 56.705, 62.697, 70.699, 78.961, 85.336]
    assert np.degrees(block.angles[0]) == pytest.approx(known, abs=0.005) and block.gap[0] <= 0.01


def test_targets_are_met_and_their_solutions_counted(solved):
    problem, block = solved(m=0.6, d=4, levels=2, harmonic_targets={3: 0.1}, harmonic_limits={5: 0, 7: 0})
    assert oracles.fourier(problem, block.pattern(0), [1, 3, 5, 7]) == pytest.approx([0.6, 0.1, 0, 0], abs=1e-11)
    assert block.proofs["boxes"].values["solutions"][0] == 2
    problem, block = solved(m=0.9, d=5, harmonic_targets={5: -0.05}, methods="lattice")
    assert oracles.fourier(problem, block.pattern(0), [5])[0] == pytest.approx(-0.05) and block.gap[0] <= 0.01


def parsed(**config):
    return parse_config(json.dumps({"m": 0.9, "d": 4} | config), "config.yaml")


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"max_common_mode": 0.1, "levels": 2}, "never below 1/6"),
        ({"max_common_mode": 17}, "share of the DC-link"),
        ({"max_common_mode": "2/3"}, "never above 1/2"),
        (SIXTH | {"load": "single-phase"}, "mean of three phases"),
        ({"common_mode_margin": "0.1 deg"}, "Add max_common_mode"),
        (SIXTH | {"common_mode_margin": "0.1 deg"}, "Add min_pulse"),
        (SIXTH | {"common_mode_margin": "5 us", "min_pulse": "1 deg"}, "Add frequency"),
        ({"max_common_mode": 0, "common_mode_margin": "0.1 deg", "min_pulse": "1 deg"}, "at one instant"),
        ({"torque_limits": {6: 0.01}}, "Add machine"),
        (TORQUE | {"current_angle": None}, "Add current_angle"),
        (TORQUE | {"torque_limits": {5: 0.01}}, "only the orders 6, 12"),
        (TORQUE | {"torque_limits": {6: 0}}, "eliminate the two beside it"),
        (TORQUE | {"current": "100 A"}, "Add machine.rated_current"),
        (TORQUE | {"machine": MACHINE | {"dc_link_voltage": "1 kV", "leakage": "1 mH", "rated_current": 9}}, "rated_v"),
        ({"current_angle": 30}, "Add machine"),
        ({"machine": RESISTIVE | {"resistance": "1 ohm"}}, "Add rated_voltage and rated_current"),
        ({"machine": RESISTIVE | {"resistance": "50 pu"}}, "R/X is 50"),
        ({"machine": RESISTIVE, "weights": {"up_to": 49}}, "Remove either it or weights"),
        ({"machine": RESISTIVE, "saliency": 2, "voltage_angle": 120}, "has no resistance"),
        ({"harmonic_targets": {4: 0.1}}, "even harmonics"),
        ({"harmonic_targets": {5: -0.1}, "harmonic_limits": {5: 0.05}}, "beyond what harmonic_limits allows"),
    ],
)
def test_a_config_is_refused_with_its_cause(config, words):
    with pytest.raises(InputError, match=words):
        parsed(**config)


def test_a_stored_config_reads_back_and_the_plan_says_how_it_was_taken():
    limits = {"max_common_mode": 0.33, "common_mode_margin": "5 us", "min_pulse": "50 us", "harmonic_targets": {3: 0.1}}
    sweep = parsed(**TORQUE | limits | {"machine": RESISTIVE, "current_angle_tolerance": 10, "methods": "lattice"})
    assert parse_config(sweep.to_yaml(), "table", stored=True) == sweep
    notices = " ".join(plan_for(sweep, "config.yaml").notices)
    assert "0.33 allows only 1/6. To allow 1/3" in notices and "does not see a target for a triplen" in notices
    assert parsed(max_common_mode="1/6").limits == parsed(max_common_mode="17 %").limits


def test_the_corners_of_a_tolerance_cover_each_current_angle_within_it():
    rng, wide = np.random.default_rng(0), parsed(**TORQUE, current_angle_tolerance=20)
    for _ in range(20):
        pattern = oracles.random_pattern(wide.problem(4), rng)

        def torque(sweep, pattern=pattern):
            return sweep.readings(sweep.problem(4), pattern)[0].value

        highest = max(torque(parsed(**TORQUE | {"current_angle": angle})) for angle in (10, 17, 23, 30, 37, 43, 50))
        assert highest * (1 - 1e-12) <= torque(wide) < 1.05 * highest


RATED = MACHINE | {"rated_current": "400 A", "rated_voltage": "3.3 kV"}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"current": 0.8}, "current is taken as 0.8 A"),
        ({"current": "300 kA"}, "times the rated current"),
        ({"current_angle": 0.85}, "For a power factor of 0.85, write 31.8"),
        ({"torque_limits": {6: 1}}, "For per cent, write 1 %"),
        ({"frequency": 20}, "meant at frequency: 20 Hz. The TDD"),
        ({"gap": 1e-8}, "without sage, so add it"),
        ({"gap": 1e-8, "machine": RESISTIVE}, "sage cannot close these rows"),
    ],
)
def test_the_plan_says_what_it_took_where_a_slip_is_likely(keys, words):
    usual = {"machine": RATED, "current_angle": 30}
    (notice,) = plan_for(parsed(**usual | keys), "config.yaml").notices
    assert words in notice
    assert not plan_for(parsed(**usual, current="80 %", gap=1e-8, k="auto"), "config.yaml").notices


def test_a_current_may_be_a_share_of_the_rated_one():
    in_amperes = parsed(**TORQUE | {"machine": RATED, "current": "200 A"})
    for machine, current in [(RATED, "50 %"), (RATED, "0.5 pu"), (MACHINE, "0.5 pu")]:
        sweep = parsed(**TORQUE | {"machine": machine, "current": current})
        assert sweep.limits[0].model.at_zero == pytest.approx(in_amperes.limits[0].model.at_zero)
        assert parse_config(sweep.to_yaml(), "table", stored=True) == sweep
    assert "0.5 pu of current" in sweep.describe()
    assert parsed(**TORQUE).limits[0].model.at_zero != pytest.approx(in_amperes.limits[0].model.at_zero)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"max_common_mode": "1067 V"}, "a share of the DC-link voltage"),
        (TORQUE | {"torque_limits": {6: "200 Nm"}}, "It is in per unit"),
        ({"harmonic_targets": {3: "1/6"}}, "in the unit of m"),
        ({"resistance": "1 ohm"}, "belongs in the block machine"),
        ({"power_factor": 0.85}, "current_angle"),
    ],
)
def test_a_wrong_unit_or_a_misplaced_key_gets_its_fix(keys, words):
    with pytest.raises(InputError, match=words):
        parsed(**keys)


def test_show_names_both_frequencies_where_they_differ(sweep, cli, tmp_path):
    sweep(m=0.5, d=2, machine=MACHINE, current_angle=30, frequency=20)
    lines = cli("show", tmp_path / "lut.h5", "--m", 0.5).stdout.splitlines()
    meant_at = {line[:20].strip(): line.rpartition(", at ")[2] for line in lines}
    assert (meant_at["current TDD"], meant_at["torque ripple"]) == ("50 Hz", "20 Hz")


@pytest.mark.parametrize(("limits", "mixes"), [({}, True), ({"torque_limits": {6: 0.005}}, False)])
def test_a_branch_mixes_across_a_jump_only_between_columns_with_the_same_limits(monkeypatch, limits, mixes):
    sweep = parsed(m=[0.9, 0.91], d=3, machine=MACHINE, current_angle=[30, 150], **limits)
    monkeypatch.setattr(blends, "chain_of", lambda *_: blends.Chain([0.9, 0.91], []))
    monkeypatch.setattr(blends.Chain, "at", lambda *_: None)
    monkeypatch.setattr(blends, "cell_error", lambda *_: 0.0)
    assert (blends.mixable_chains(TableData(sweep, {}), SimpleNamespace(d=3), 0, 0) is not None) == mixes
