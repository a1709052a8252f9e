"""A limit on the common mode in the C export, held against the levels that come out."""

import math
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from modulator_rules import (
    BELOW_BANDS,
    CARRIER,
    COMMON_MODE,
    COMMON_MODE_CONFIGS,
    LIMITED,
    PERIOD,
    SIX_STEP,
    STRICT,
    commanded_volt_seconds,
    common_mode_breaks,
    drive_cycle,
    fundamental,
    needs,
    periods_beyond,
    phase_events,
    rule_breaks,
    swept,
    volt_seconds,
    wild_commands,
)

from opptable.errors import OpptableError
from opptable.export import c_source, quantise
from opptable.export.c_source import write_c
from opptable.export.quantise import M_ONE, TURN
from scripts.firmware.host import Modulator, Settings, commands, source_of

every_table = pytest.mark.parametrize("name", COMMON_MODE_CONFIGS)
both_modes = pytest.mark.parametrize("tracking", [False, True])
GUARD = "follow_wishes(&modulator->common_mode, clock, output);"


def altered(path, folder, rule, broken):
    needs("cc")
    modulator, source = Modulator(path, folder, ["-O0"]), folder / "opp_modulator.c"
    assert rule in source.read_text()
    source.write_text(source.read_text().replace(rule, broken))
    modulator.build()
    return modulator


def steady(sweep, turns=10, m=None):
    """At 50 Hz, so 200 periods make a turn."""
    return commands(m or (sweep.m[0] + sweep.m[1]) / 2, np.full(200 * turns, 50.0), PERIOD, sweep.d[-1], 122)


@every_table
@both_modes
def test_no_sequence_of_commands_breaks_the_limit_or_the_margin(built, name, tracking):
    modulator, table = built(name)
    sweep, extras = table.sweep, {"six_step": True, "dead_ticks": 300}
    for seed, settings in enumerate([Settings(tracking), *(Settings(tracking, cap, **extras) for cap in (0, 1))]):
        rng = np.random.default_rng(seed)
        for given in (wild_commands(sweep, rng, 2500), drive_cycle(sweep, rng, 2500)[0]):
            # Two levels start at a zero vector, which the limit forbids.
            given = np.vstack([steady(sweep, 1), given])
            trace = modulator.run(given, settings)
            flagged, beyond = trace.flags & COMMON_MODE > 0, periods_beyond(sweep, given, trace)
            assert np.array_equal(beyond, flagged) and not beyond[40:].any() and beyond[0] == (sweep.levels == 2)
            assert not list(rule_breaks(sweep, given, trace))


@pytest.mark.parametrize(
    ("name", "rule", "broken"),
    [
        ("no-common-mode", GUARD, ""),
        ("sixth", "now + state->margin_ticks", "now + state->margin_ticks - 2u"),
        ("twelfth", "+ 1u)) + OPP_MARGIN;", "+ 1u)) + (OPP_MARGIN / 2u);"),
    ],
)
def test_the_checker_catches_a_modulator_without_its_guard(made, tmp_path, name, rule, broken):
    modulator, sweep = altered(made(name), tmp_path, rule, broken), source_of(made(name)).table.sweep
    given = np.vstack([steady(sweep, 1), wild_commands(sweep, np.random.default_rng(0))])
    for tracking in (False, True):
        assert periods_beyond(sweep, given, modulator.run(given, Settings(tracking)))[200:].any()


def flux_ripple(sweep, given, trace):
    """Its rms over the last five turns."""
    return np.std((volt_seconds(sweep, trace) - commanded_volt_seconds(given))[-1000:]) / PERIOD * math.tau / 200


@every_table
@both_modes
def test_after_any_commands_it_returns_to_the_pattern(built, name, tracking):
    modulator, table = built(name)
    sweep, calm = table.sweep, steady(table.sweep, 30)
    wild = wild_commands(sweep, np.random.default_rng(0), 1000)
    wild[:, 3] = PERIOD
    given = np.vstack([wild, calm])
    trace = modulator.run(given, Settings(tracking))
    assert fundamental(sweep, trace, 200) == pytest.approx(calm[0, 0] / M_ONE, abs=2e-3)
    own = np.std(trace.flux[-200:] + calm[0, 0] / M_ONE * np.exp(1j * math.tau * np.arange(1, 201) / 200))
    assert flux_ripple(sweep, given, trace) == pytest.approx(own, rel=0.01)


@pytest.mark.parametrize("name", ["sixth", "no-common-mode"])
def test_tracking_books_what_the_legs_did(built, name):
    modulator, table = built(name)
    given = steady(table.sweep)
    given[:, 1] = (given[:, 1] + np.random.default_rng(0).normal(0, TURN / 120, len(given))) % TURN
    trace = modulator.run(given, Settings(True))
    ripple = (volt_seconds(table.sweep, trace) - commanded_volt_seconds(given))[:-1] / PERIOD * math.tau / 200
    assert not np.any(trace.flags[600:] & LIMITED) and np.std((trace.ripple - ripple)[600:]) < 1e-4


@both_modes
@pytest.mark.parametrize("carrier", [1, 2])
def test_carrier_pwm_is_flagged_but_not_held_back_and_the_patterns_take_over(built, tracking, carrier):
    modulator, table = built("sixth")
    given = commands(0.92, 24 + 5 * np.sin(np.arange(9000) / 477), PERIOD)
    trace = modulator.run(given, Settings(tracking, carrier=carrier))
    on_carrier = trace.flags & CARRIER > 0 if carrier == 1 else trace.status == BELOW_BANDS
    flagged, beyond = trace.flags & COMMON_MODE > 0, periods_beyond(table.sweep, given, trace)
    just_after = np.convolve(np.r_[True, on_carrier[1:]], np.ones(100))[: len(given)] > 0
    assert beyond[on_carrier].any() and not np.any((beyond | flagged) & ~just_after) and not just_after.all()
    if carrier == 1:
        assert np.array_equal(beyond, flagged)
    else:  # the margin of the carrier's own last switchings reaches into the first period, unseen
        assert np.all(flagged[beyond & ~on_carrier & ~np.roll(on_carrier, 1)])


@both_modes
@pytest.mark.parametrize(("name", "reached"), [("sixth", 1.25), ("no-common-mode", 0.74)])
def test_six_step_is_only_offered_within_the_limit(built, name, reached, tracking):
    modulator, table = built(name)
    given = steady(table.sweep, 25, 1.25)
    trace = modulator.run(given, Settings(tracking, six_step=True))
    assert abs(fundamental(table.sweep, trace, 200)) == pytest.approx(reached, abs=2e-3)
    assert trace.flags[-1] == (SIX_STEP if reached == 1.25 else LIMITED)
    assert not periods_beyond(table.sweep, given, trace)[200:].any()


def test_the_gates_start_each_period_from_the_legs_levels(built):
    modulator, table = built("sixth")
    given = wild_commands(table.sweep, np.random.default_rng(0))
    given[:, 3] = 1000
    trace = modulator.run(given, Settings(dead_ticks=700, gates=True))
    for phase in range(3):
        ticks, levels = phase_events(trace, phase, 1000)
        gates = dict(zip(*phase_events(trace, 3 + phase, 1000), strict=True))
        assert len(ticks) > 50 and [gates[tick] for tick in ticks] == [0] * len(ticks)
        assert [gates[tick + 700] for tick in ticks[:-1]] == [1 if level > 0 else 2 for level in levels[:-1]]


def repeated(times, levels, period):
    """Three periods of a phase, from its times in one and the levels after them."""
    return np.concatenate([times + lap * period for lap in (-1, 0, 1)]), np.r_[levels[-1], np.tile(levels, 3)]


def breaks_in_a_period(sweep, phases, margin, period):
    """The length of each."""
    stretches = common_mode_breaks(sweep, [repeated(*phase, period) for phase in phases], margin)
    return np.diff(stretches[(stretches[:, 1] > 0) & (stretches[:, 0] < period)])


def unfolded(problem, angles, levels):
    """Phase a's edges over a turn, and the levels after them."""
    after = levels[1:]
    if not problem.half_wave:
        angles, after = np.r_[angles, TURN // 2 - angles[::-1]], np.r_[after, levels[-2::-1]]
        if levels[0]:
            angles, after = np.r_[0, angles], np.r_[levels[0], after]
    return np.r_[angles, angles + TURN // 2], np.r_[after, -after]


@every_table
def test_the_look_up_keeps_it_in_whole_angles_and_in_ticks(made, tmp_path, name):
    needs("cc")
    source, rng, count = source_of(made(name)), np.random.default_rng(0), 150
    sweep, problem = source.table.sweep, source.table.sweep.problem(source.table.sweep.d[0])
    write_c(source, tmp_path, "opp")
    sources = [Path(__file__).with_name("look_up.c"), "opp.c", "opp_table.c"]
    subprocess.run(["cc", *STRICT, "-I.", *sources, "-o", "look_up"], cwd=tmp_path, check=True)
    ms, angles = rng.uniform(sweep.m[0], sweep.m[-1], count) * M_ONE, rng.uniform(120, 125, count) / 360 * TURN
    periods = (2 ** rng.uniform(10, 30, count)).astype(int)
    text = "".join(f"{problem.d} {m:.0f} {a:.0f} {p}\n" for m, a, p in zip(ms, angles, periods, strict=True))
    printed = subprocess.check_output([tmp_path / "look_up"], input=text, text=True)
    lines = [np.array(line.split(), np.int64) for line in printed.splitlines()]
    margin = sweep.radians(sweep.common_mode_margin, problem.d) / math.tau
    for pattern, answer, period in zip(lines[::2], lines[1::2], periods, strict=True):
        edges, levels = unfolded(problem, pattern[1::2], pattern[::2])
        for delay in (0x55555555, -0x55555555):  # in the two senses of rotation
            phases = [(edges + phase * delay, levels) for phase in range(3)]
            lengths = breaks_in_a_period(sweep, phases, math.ceil(margin * TURN), TURN)
            assert lengths.max(initial=0) <= (0 if sweep.max_common_mode.share else 8)
        events = answer[4:].reshape(-1, 3)
        assert answer[0] == 0 and np.all(np.diff(events[:, 0]) >= 0) and events[-1, 0] < period
        phases = [events[events[:, 1] == phase][:, ::2].T for phase in range(3)]
        assert not len(breaks_in_a_period(sweep, phases, math.ceil(margin * period), period))
        for phase, (ticks, after) in enumerate(phases):
            wanted = (edges / TURN + phase / 3) * period
            misses = (ticks[:, None] - wanted + period / 2) % period - period / 2
            assert np.abs(np.where(after[:, None] == levels, misses, period)).min(axis=1).max() < 6
            assert len(ticks) == len(edges) and after[-1] == answer[1 + phase]
            assert np.diff(ticks, append=ticks[0] + period).min() >= problem.min_pulse / math.tau * period


def test_the_export_states_the_limit_and_refuses_angles_that_break_it(cli, made, tmp_path, monkeypatch):
    stated = "keep the common mode to 1/6 of the DC link, with a margin of 50 us."
    assert stated in cli("export", made("sixth"), "--format", "c", "-o", tmp_path).stdout
    assert stated in (tmp_path / "opp_table.h").read_text()
    monkeypatch.setattr(quantise, "_MOST_MOVE", 1)
    refused = cli("export", made("sixth"), "--format", "c", "-o", tmp_path / "tight")
    assert refused.exit_code == 1 and "do not both fit once quantised" in refused.stderr
    monkeypatch.setattr(quantise, "_with_gaps", lambda problem, pattern, limit, angles: angles)
    refused = cli("export", made("sixth"), "--format", "c", "-o", tmp_path / "rounded")
    assert refused.exit_code == 1 and "max_common_mode does not hold" in refused.stderr
    assert not (tmp_path / "tight").exists() and not (tmp_path / "rounded").exists()


def test_a_blend_that_breaks_the_limit_in_whole_angles_is_dropped(made):
    table = source_of(made("sixth-salient")).table
    block = replace(table.blocks[3], branch=np.zeros(4, int))
    fixed = quantise.fixed_block(table, block)
    assert c_source.kept_blends(table, fixed, [3, 0, 0, 0]) == [3, 0, 0, 0]
    rounded = replace(fixed, angles=np.rint(block.angles / math.tau * TURN).astype(np.int64))
    assert c_source.kept_blends(table, rounded, [3, 0, 0, 0]) == [0, 0, 0, 0]


def test_unequal_levels_between_which_the_legs_could_lock_are_refused(tmp_path):
    """At the outputs 2, -2 and 0, each step to 5, -5 and 0 passes a sum of 2. Only both at once do not."""
    config = {"m": 0.5, "d": 2, "level_voltages": [2, 5], "max_common_mode": "1/15", "min_pulse": "1 deg"}
    for margin, folder in (({"common_mode_margin": "0.1 deg"}, "with"), ({}, "without")):
        (tmp_path / folder).mkdir()
        swept(config | margin, tmp_path / folder)
    with pytest.raises(OpptableError, match="no switching leads on"):
        write_c(source_of(tmp_path / "with/lut.h5"), tmp_path, "opp")
    assert write_c(source_of(tmp_path / "without/lut.h5"), tmp_path, "opp").files
