"""The C modulator under the sanitizers, against a checker that knows only the converter's rules."""

import itertools
import math
import re
import subprocess

import numpy as np
import oracles
import pytest
from modulator_rules import (
    ABOVE_BANDS,
    BELOW_BANDS,
    CHANGED,
    LIMITED,
    PERIOD,
    STRICT,
    needs,
    rule_breaks,
    wild_commands,
)

from opptable import open_table
from opptable.table.read import read_table
from scripts.firmware import target
from scripts.firmware.host import SOURCES, TIMER_HZ, Modulator, Settings, commands


@pytest.mark.parametrize("name", ["bands", "salient", "pulses", "two-level", "five-level", "half-wave", "half-two"])
def test_no_sequence_of_commands_breaks_the_converters_rules(built, name):
    modulator, table = built(name)
    extras = {"max_edges": 2, "six_step": True, "dead_ticks": 300, "carrier": 1}
    for seed, tracking in itertools.product(range(3), (False, True)):
        given = wild_commands(table.sweep, np.random.default_rng(seed))
        for settings in [Settings(tracking)] + [Settings(tracking, **extras)] * (seed == 0):
            assert not list(rule_breaks(table.sweep, given, modulator.run(given, settings)))


@pytest.mark.parametrize(
    ("name", "rule", "broken"),
    [
        ("bands", "tick + clock->width", "tick + 1u"),
        ("two-level", "tick = larger(tick, turned);", "tick = larger(tick, turned - 2u);"),
        ("five-level", "(phase->level < target) ? OPP_LEVEL_STEP : -OPP_LEVEL_STEP", "target - phase->level"),
    ],
)
def test_the_checker_catches_a_modulator_without_its_guards(made, tmp_path, name, rule, broken):
    needs("cc")
    modulator, source, sweep = (
        Modulator(made(name), tmp_path),
        tmp_path / "opp_modulator.c",
        read_table(made(name)).sweep,
    )
    assert rule in source.read_text()
    source.write_text(source.read_text().replace(rule, broken))
    modulator.build()
    given = wild_commands(sweep, np.random.default_rng(0))
    assert list(rule_breaks(sweep, given, modulator.run(given)))


def last_turn(sweep, trace, turn):
    """Each phase's output in the last `turn` periods, at every tenth tick."""
    times = np.arange(5, turn * PERIOD, 10) + (len(trace.m) - turn) * PERIOD
    for phase in range(3):
        index, _, tick, level = trace.events[trace.events[:, 1] == phase].T
        yield np.array(oracles.outputs_of(sweep.problem(1), level))[np.searchsorted(index * PERIOD + tick, times) - 1]


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("name", ["bands", "salient", "two-level", "half-wave", "unequal"])
def test_every_m_is_met_from_either_side_and_the_flux_is_its_integral(built, name, sense):
    (modulator, table), rng, turn = built(name), np.random.default_rng(0), 60 if name == "salient" else 200
    sweep, d = table.sweep, table.sweep.d[-1]
    lows = [sweep.point(row)[0] for row in table.blocks[d].jumps][:3] or [sweep.m[0]]
    for low, share, start in itertools.product(lows, (0.3, 0.7), (sweep.m[0], sweep.m[-1])):
        m = low + share * (sweep.m[1] - sweep.m[0])
        course = np.r_[np.linspace(start, m, turn), [m] * 2 * turn]
        hertz = np.full(3 * turn, sense * TIMER_HZ / PERIOD / turn)
        trace = modulator.run(
            commands(
                course, hertz, PERIOD, d, rng.uniform(*(sweep.voltage_angle or (0, 0))[:: max(sweep.columns - 1, 1)])
            )
        )
        outputs = np.array([*last_turn(sweep, trace, turn)])
        theta = sense * (np.arange(outputs.shape[1]) + 0.5) * math.tau / outputs.shape[1]
        fundamentals = 2j * (outputs * np.exp(-1j * theta)).mean(axis=1)
        assert fundamentals == pytest.approx(m * np.exp(-1j * math.tau / 3 * np.arange(3)), abs=1e-3)
        flux = np.cumsum(np.exp(1j * math.tau / 3 * np.arange(3)) @ outputs * 2 / 3) * (theta[1] - theta[0])
        assert trace.flux[-turn:] == pytest.approx((flux - flux.mean())[PERIOD // 10 - 1 :: PERIOD // 10], abs=5e-4)
        assert trace.m[-1] == pytest.approx(m) and not trace.flags[-1]


@pytest.mark.parametrize("sense", [1, -1])
def test_in_either_sense_a_salient_machine_gets_the_pattern_for_its_angle(built, made, sense):
    modulator, table = built("salient")
    trace = modulator.run(commands(0.92, np.full(1500, sense * TIMER_HZ / PERIOD / 500), PERIOD, 3, 130))
    theta = sense * np.arange(1, 501) * math.tau / 500
    ripple = (trace.flux[-500:] + 0.92 * np.exp(1j * theta)) * np.exp(
        -1j * (theta - math.pi / 2 - sense * math.radians(130))
    )
    cost = math.pi**2 / 16 * np.mean(ripple.real**2 + (ripple.imag / 2.5) ** 2)
    assert cost == pytest.approx(open_table(made("salient")).lookup(3, 0.92, math.radians(130)).weighted_cost, rel=0.01)


def change_errors(modulator, table):
    """The step in the flux that the output does not make, at each jump of a slow ramp up and down."""
    for first, last in itertools.permutations((table.sweep.m[0], table.sweep.m[-1])):
        trace = modulator.run(commands(np.linspace(first, last, 12_030), np.full(12_030, 40.0), PERIOD, 5))
        (changes,) = np.nonzero(trace.flags & CHANGED)
        assert len(changes) == len(table.blocks[5].jumps) > 0
        for change in changes:
            phases = [*last_turn(table.sweep, cut(trace, change + 3), 6)]
            voltage = (np.exp(1j * math.tau / 3 * np.arange(3)) @ phases).mean() * 2 / 3
            yield abs(trace.flux[change + 2] - trace.flux[change - 4] - voltage * math.tau * 40 * 6e-4)


def test_a_change_waits_for_its_angle_and_leaves_no_more_than_the_stated_error(built, cli, made, tmp_path):
    (modulator, table), said = built("bands"), cli("export", made("bands"), "--format", "c", "-o", tmp_path).stdout
    stated = float(re.findall(r"d = 5: .*?at most ([\d.]+)", said)[0]) / table.sweep.circuit.current_gain(1)
    hasty = Modulator(made("bands"), tmp_path, ["-DOPP_HOLD=-1"])
    assert max(change_errors(modulator, table)) < 1.2 * stated < max(change_errors(hasty, table)) / 2


def cut(trace, periods):
    return type(trace)(
        *(each[:periods] for each in list(vars(trace).values())[:-1]), trace.events[trace.events[:, 0] < periods]
    )


def test_the_speed_picks_d_with_hysteresis(built):
    hertz = np.r_[np.linspace(10, 70, 12_000), np.linspace(70, 10, 12_000)]
    trace = built("bands")[0].run(commands(0.8, -hertz, PERIOD))
    (changes,) = np.nonzero(np.diff(trace.d))
    assert trace.d[changes + 1].tolist() == [5, 4, 5, 0]
    assert hertz[changes] == pytest.approx([25, 50, 50 * 15 / 16, 25 * 15 / 16], abs=0.2)
    assert np.array_equal(trace.status == BELOW_BANDS, trace.d == 0) and np.array_equal(
        trace.flags & ABOVE_BANDS > 0, hertz > 62.5
    )


def test_noise_on_the_angle_adds_no_switchings(built):
    modulator, _ = built("plain")
    calm = commands(0.82, np.full(2000, 50.0), PERIOD, 5)
    noisy = calm + np.outer(np.random.default_rng(0).integers(-(2**20), 2**20, 2000), [0, 1, 0, 0, 0, 0])
    assert len(modulator.run(noisy).events) == len(modulator.run(calm).events)


def test_an_m_outside_the_table_is_limited(built):
    trace = built("bands")[0].run(commands([0.1, 0.85, 1.5], np.full(3, 40.0), PERIOD))
    assert trace.m == pytest.approx([0.8, 0.85, 0.92]) and (trace.flags & LIMITED).tolist() == [1, 0, 1]


@pytest.mark.parametrize("name", ["bands", "salient"])
def test_on_a_cortex_m4_it_needs_no_library_and_few_instructions(made, tmp_path, name):
    needs("arm-none-eabi-gcc")
    sweep = read_table(made(name)).sweep
    given = commands(
        np.linspace(sweep.m[0], sweep.m[-1], 300), np.full(300, sweep.top_frequency(sweep.d[-1]) * 0.9), 5000, 0, 125
    )
    usage = target.measure(made(name), tmp_path, given)
    assert 300 < usage.instructions.max() < 2000 and usage.stack < 600
    assert (
        usage.instructions.max() < target.measure(made(name), tmp_path, given, tracking=True).instructions.max() < 5000
    )
    assert not re.search(
        "div|alloc|sin|aeabi_[fd]", subprocess.check_output(["arm-none-eabi-nm", tmp_path / "m4.elf"], text=True)
    )


@pytest.mark.parametrize("name", ["bands", "salient", "pulses", "no-common-mode"])
def test_it_compiles_with_16_bit_ints_without_8_bit_types_and_with_casts_in_the_constant_macros(
    cli, made, tmp_path, name
):
    needs("avr-gcc")
    cli("export", made(name), "--format", "c", "-o", tmp_path)
    # As on TI's C2000, whose smallest type has 16 bits.
    types = {"_least8": "int", "16": "int", "32": "long", "64": "long long"}
    (tmp_path / "stdint.h").write_text(
        "#pragma once\n"
        + "".join(
            f"typedef {base} int{size}_t; typedef unsigned {base} uint{size}_t;\n" for size, base in types.items()
        )
        + "#define UINT32_MAX 0xFFFFFFFFul\n#define UINT32_C(x) ((uint32_t)(x))\n#define INT32_C(x) ((int32_t)(x))\n"
        + "#define INT64_C(x) ((int64_t)(x))\n"
    )
    subprocess.run(
        ["avr-gcc", *STRICT, "-mmcu=atmega2560", "-ffreestanding", "-I.", "-c", *SOURCES, "opp_gates.c"],
        cwd=tmp_path,
        check=True,
    )


@pytest.mark.parametrize("name", ["salient", "two-level", "no-common-mode"])
def test_cppcheck_finds_only_the_advisory_misra_rules_that_the_manual_lists(cli, made, root, tmp_path, name):
    needs("cppcheck")
    cli("export", made(name), "--format", "c", "-o", tmp_path)
    options = [
        "--addon=misra",
        "--enable=style",
        "--platform=unix32",
        "-DOPP_HYSTERESIS=64",
    ]
    found = subprocess.run(
        ["cppcheck", *options, "--template={id}", "-q", *SOURCES, "opp_gates.c"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    rules = set(re.findall(r"misra-c2012-([\d.]+)", found.stderr))
    listed = set(
        re.findall(r"^\| (\d+\.\d+) \| advisory", (root / "docs/firmware.md").read_text("utf-8"), re.MULTILINE)
    )
    assert rules and rules <= listed
