"""What real hardware needs of the modulator, with and without tracking."""

import math
import re
import subprocess

import numpy as np
import pytest
from modulator_rules import (
    BELOW_BANDS,
    CARRIER,
    PERIOD,
    SIX_STEP,
    STRICT,
    fundamental,
    needs,
    phase_events,
    rule_breaks,
    wild_commands,
)

from scripts.firmware.host import SOURCES, Settings, commands

both_modes = pytest.mark.parametrize("tracking", [False, True])


@both_modes
@pytest.mark.parametrize(("name", "m"), [("bands", 0.85), ("salient", 0.92)])
def test_the_dead_time_is_made_up_for(built, name, m, tracking):
    modulator, table = built(name)
    given = commands(m, np.full(2000, 40.0), PERIOD, table.sweep.d[-1], 130)

    def late(phase, ticks, levels):
        """The driver's currents lag by 45 degrees, and keep their sign through a period."""
        flows_out = np.sin(math.tau * (ticks // PERIOD / 250 - 1 / 8 - phase / 3)) >= 0
        return 2000 * ((np.diff(levels) > 0) == flows_out)

    raw = fundamental(table.sweep, modulator.run(given, Settings(tracking)), 250, late)
    compensated = fundamental(table.sweep, modulator.run(given, Settings(tracking, dead_ticks=2000)), 250, late)
    assert abs(compensated - m) < 5e-4 and abs(raw - m) > 3e-3


@both_modes
@pytest.mark.parametrize("carrier", [1, 2])
def test_a_handover_to_and_from_carrier_pwm_keeps_the_rules(built, tracking, carrier):
    modulator, table = built("bands")
    hertz = 24 + 5 * np.sin(np.arange(24_000) / 477)
    given = commands(0.85, hertz, PERIOD)
    trace = modulator.run(given, Settings(tracking, carrier=carrier))
    on_carrier = trace.flags & CARRIER > 0 if carrier == 1 else trace.status == BELOW_BANDS
    assert 14 <= np.count_nonzero(np.diff(on_carrier)) <= 17 and np.array_equal(on_carrier, trace.d == 0)
    trace.status[on_carrier] = 0
    assert not list(rule_breaks(table.sweep, given, trace))


@both_modes
def test_a_refused_call_does_not_hand_the_phases_back_to_the_carriers_old_levels(built, tracking):
    modulator, table = built("bands")
    given = commands(0.85, np.full(12_000, 40.0), PERIOD)
    given[200::97, 4] = 99
    assert not list(rule_breaks(table.sweep, given, modulator.run(given, Settings(tracking, carrier=2))))


@both_modes
def test_the_gates_go_on_from_the_levels_that_the_carrier_left(built, tracking):
    modulator, dead, devices = built("bands")[0], 700, {1: 0b0011, 0: 0b0110, -1: 0b1100}
    given = commands(0.85, 24 + 5 * np.sin(np.arange(24_000) / 477), PERIOD)
    trace = modulator.run(given, Settings(tracking, dead_ticks=dead, carrier=2, gates=True))
    for phase in range(3):
        (ticks, levels), gates = phase_events(trace, phase), dict(zip(*phase_events(trace, 3 + phase), strict=True))
        for tick, before, after in zip(ticks[1:], levels, levels[1:], strict=False):
            if trace.status[tick // PERIOD] != BELOW_BANDS:
                assert gates[tick] == devices[before] & devices[after]


def test_tracking_does_not_fall_behind_under_a_cap_that_binds(built):
    modulator, table = built("two-level")
    given = commands(1.2, np.full(2000, 400.0), PERIOD, 4)
    assert abs(fundamental(table.sweep, modulator.run(given, Settings(True, max_edges=1)), 25) - 1.2) < 0.03


@both_modes
@pytest.mark.parametrize("cap", [1, 2])
def test_no_period_has_more_edges_than_the_cap(built, tracking, cap):
    modulator, table = built("two-level")
    given = commands(1.15, np.full(2000, 400.0), PERIOD, 4)

    def most(trace):
        return np.bincount(3 * trace.events[:, 0] + trace.events[:, 1]).max()

    capped = modulator.run(given, Settings(tracking, max_edges=cap))
    assert most(capped) == cap < most(modulator.run(given, Settings(tracking)))
    assert not list(rule_breaks(table.sweep, given, capped))


@both_modes
@pytest.mark.parametrize("name", ["bands", "salient", "five-level"])
def test_m_is_met_all_the_way_to_six_step(built, name, tracking):
    modulator, table = built(name)
    top, d = table.sweep.m[-1], table.sweep.d[-1]
    for m in (top + 0.01, 1.27, 4 / math.pi):
        given = commands(np.interp(np.arange(5000), [0, 1000], [top - 0.01, m]), np.full(5000, 40.0), PERIOD, d, 130)
        trace = modulator.run(given, Settings(tracking, six_step=True))
        assert fundamental(table.sweep, trace, 250) == pytest.approx(m, abs=1e-3) and trace.flags[-1] & SIX_STEP
        assert trace.m.max() > top and modulator.run(given[-9:]).m[-1] == pytest.approx(top)
    last_turn = np.count_nonzero(phase_events(trace, 1)[0] >= 4750 * PERIOD)
    assert last_turn == 2 * (table.sweep.levels - 1)


@both_modes
@pytest.mark.parametrize("name", ["bands", "two-level"])
def test_gates_follow_the_levels_and_keep_the_dead_time(built, name, tracking):
    (modulator, table), dead = built(name), 700
    given = wild_commands(table.sweep, np.random.default_rng(0))
    given[:, 3] = 1000
    trace = modulator.run(given, Settings(tracking, dead_ticks=dead, gates=True))
    two_level = table.sweep.levels == 2
    devices = {1: 0b01, -1: 0b10} if two_level else {1: 0b0011, 0: 0b0110, -1: 0b1100}
    for phase in range(3):
        ticks, levels = phase_events(trace, phase, 1000)
        after = np.array([devices[level] for level in levels])
        before = np.r_[devices[int(two_level)], after[:-1]]
        expected = np.stack([np.c_[ticks, before & after], np.c_[ticks + dead, after]], axis=1).reshape(-1, 2)
        found = np.c_[phase_events(trace, 3 + phase, 1000)]
        assert len(found) > 200 and np.array_equal(found, expected[expected[:, 0] < 1000 * len(given)])


@pytest.mark.parametrize("name", ["bands", "plain"])
def test_the_manuals_examples_compile_and_the_first_runs(cli, made, root, tmp_path, name):
    needs("cc")
    cli("export", made(name), "--format", "c", "-o", tmp_path)
    controller = root / "opptable/simulate/c"
    pages = "".join((root / "docs" / page).read_text("utf-8") for page in ("firmware.md", "exports.md"))
    examples = re.findall(r"```c\n(.*?)```", pages, re.DOTALL)
    assert len(examples) >= 4
    for index, example in enumerate(examples):
        (tmp_path / f"example{index}.c").write_text(example)
    (tmp_path / "main.c").write_text(
        '#include "example0.c"\n'
        "int main(void) { const int_least8_t levels[3] = {0, 0, 0}; opp_output output; start(levels);\n"
        "return !control_period(OPP_M_MIN, 0u, 17179869, &output) || output.d == 0u; }\n"
    )
    others = [f"example{index}.c" for index in range(1, len(examples))] + [controller / "current_control.c"]
    subprocess.run(["cc", *STRICT, "-I.", f"-I{controller}", "-c", *others], cwd=tmp_path, check=True)
    subprocess.run(["cc", *STRICT, "main.c", *SOURCES, "-o", "main"], cwd=tmp_path, check=True)
    assert subprocess.run([tmp_path / "main"]).returncode == 0
