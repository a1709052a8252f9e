import math
import re
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import oracles
import pytest

from opptable import open_table
from opptable.export.quantise import TURN, quantised
from opptable.table.read import checksum, read_table
from opptable.trusted.problem import Problem

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror"]
ONE = 2**30


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def firmware(cli, tmp_path):
    """Exports a table, builds it under the sanitizers, and gives a function from requests to rows of integers."""

    def build(table, *options):
        compiler, sanitizers = tool("cc"), ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
        probe = subprocess.run(
            [compiler, *sanitizers, "-xc", "-", "-o", tmp_path / "probe"], input=b"int main(){}", capture_output=True
        )
        if probe.returncode:
            pytest.skip("the C compiler has no sanitizers")
        assert cli("export", table, "--format", "c", "-o", tmp_path, *options).exit_code == 0
        sources = [Path(__file__).with_name("driver.c"), "opp.c", "opp_table.c"]
        run(compiler, *STRICT, *sanitizers, "-O1", "-I.", *sources, "-o", "driver", cwd=tmp_path)

        def ask(*requests):
            text = run(
                tmp_path / "driver",
                input="".join(f"{d} {m} {period}\n" for d, m, period in requests),
                env={"ASAN_OPTIONS": "detect_leaks=0"},
            )
            return [np.array(line.split(), dtype=int) for line in text.splitlines()]

        return ask

    return build


def phases_of(answer, period, problem):
    """Each phase's ticks and levels, after checking their order, steps and widths."""
    events = answer[5:].reshape(-1, 3)
    assert answer[0] == 0 and np.all(np.diff(events[:, 0]) >= 0) and np.all(events[:, 0] < period)
    for phase in range(3):
        ticks, levels = events[events[:, 1] == phase][:, [0, 2]].T
        levels = np.r_[answer[2 + phase], levels]
        assert np.all(np.abs(np.diff(levels)) == problem.step) and levels[0] == levels[-1]
        assert np.all(np.diff(ticks, append=ticks[:1] + period) >= problem.min_pulse / math.tau * period)
        yield ticks, levels


def test_events_rebuild_the_waveform(firmware, any_table):
    table, ask = read_table(any_table), firmware(any_table)
    period = 302_575  # no multiple of 2 or 3, but with factors small enough for a quick FFT
    python = open_table(any_table)
    for d, block in table.blocks.items():
        ms = [m for m, cost in zip(table.sweep.m, block.cost, strict=True) if not math.isnan(cost)][::2]
        ms += [
            0.7 * a + 0.3 * b
            for a, b, e in zip(table.sweep.m, table.sweep.m[1:], block.interpolation_error, strict=False)
            if e < 1
        ][:3]
        for m, answer in zip(ms, ask(*((d, round(m * ONE), period) for m in ms)), strict=True):
            problem = table.sweep.problem(d, m)
            waves = [
                np.array(oracles.outputs_of(problem, levels))[np.searchsorted(ticks, np.arange(period), "right")]
                for ticks, levels in phases_of(answer, period, problem)
            ]
            spectra = 2j * np.fft.rfft(waves - np.mean(waves, axis=0) * problem.three_phase) / period
            assert answer[1] == round(m * ONE)
            assert spectra[:, 1] == pytest.approx(
                m * np.exp(-1j * math.tau / 3 * np.arange(3)), abs=1.1e-3 if m not in table.sweep.m else 1e-4
            )
            cost = math.pi**2 / 16 * np.sum(np.abs(spectra[0, 2:] / np.arange(2, spectra.shape[1])) ** 2)
            assert cost == pytest.approx(python.lookup(d, m).cost, rel=5e-3)


@pytest.mark.parametrize("name", ["pulses", "two-level", "half-wave", "half-two"])
def test_pulses_hold_at_any_m_and_period(firmware, made, name):
    sweep, rng = read_table(made(name)).sweep, np.random.default_rng(0)
    low, high = (0.08, 0.09) if name == "pulses" else (sweep.m[0], sweep.m[-1])
    periods = [*rng.integers(1000, 3000, 300), 100, 101, ONE]
    requests = [(rng.choice(sweep.d), round(rng.uniform(low, high) * ONE), period) for period in periods]
    for (d, _, period), answer in zip(requests, firmware(made(name))(*requests), strict=True):
        assert len(list(phases_of(answer, period, sweep.problem(d)))) == 3


def test_edges_at_one_tick_keep_their_order(firmware, sweep, tmp_path):
    sweep(m="4/pi", d=2, levels=5)
    for period, answer in zip(
        (1, 2, 7, 600), firmware(tmp_path / "lut.h5")(*((2, 4 / math.pi, n) for n in (1, 2, 7, 600))), strict=True
    ):
        assert [len(ticks) for ticks, _ in phases_of(answer, period, Problem(0, 2, 5))] == [8] * 3


def test_error_codes(firmware, made):
    requests = [
        (3, 0.08, 1000),
        (99, 0.08, 1000),
        (5, 1.28, 1000),
        (5, -0.1, 1000),
        (5, -ONE, 1000),
        (5, "nan", 1000),
        (5, 0.001, 1000),
        (5, 0.05, 1000),
        (5, 1.25, 1000),
        (5, 0.08, 0),
        (5, 0.08, 5),
        (5, 0.08, ONE + 1),
        (5, 0.08, 999),
        (5, 0.08, 1000),
    ]
    assert [answer[0] for answer in firmware(made("pulses"))(*requests)] == [1, 1, 2, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 0]


def test_hysteresis_and_no_interpolation_at_a_jump(firmware, made):
    table = read_table(made("plain"))
    low, high = table.sweep.m[table.blocks[5].jumps[0] :][:2]
    shares = [0, 0.5, 0.74, 0.76, 0.5, 0.26, 0.24, 0.6]
    answers = firmware(made("plain"))(*((5, round((low + share * (high - low)) * ONE), 10**6) for share in shares))
    assert [answer[1] for answer in answers] == [round((low + share * (high - low)) * ONE) for share in shares]
    apart = [np.abs(answer[5::3] - answers[0][5::3]).max() > 3000 for answer in answers]
    assert apart == [False, False, False, True, True, True, False, False]


def test_a_uniform_grid_is_indexed_directly_and_takes_other_scales(firmware, made, tmp_path):
    ask, ms = firmware(made("plain"), "--m-scale", "six-step"), read_table(made("plain")).sweep.m
    assert "OPP_ROW_SCALE UINT32_C(0)" not in (tmp_path / "opp_table.h").read_text()
    assert [answer[1] for answer in ask(*((2, m * math.pi / 4, 1000) for m in ms))] == [round(m * ONE) for m in ms]
    fixed = [round(m * ONE) + offset for m in ms[1:-1] for offset in (-1, 1)]
    assert [answer[1] for answer in ask(*((2, m, 1000) for m in fixed))] == fixed


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize("half_wave", [False, True])
def test_quantising_keeps_the_narrowest_pulse(levels, half_wave):
    rng = np.random.default_rng(0)
    for _ in range(200):
        kind = Problem(0, 3, levels, half_wave=half_wave)
        pattern = oracles.random_pattern(kind, rng)
        problem = Problem(0, 3, levels, half_wave=half_wave, min_pulse=oracles.widths(kind, pattern).min())
        rounded = oracles.Pattern(quantised(problem, pattern) * math.tau / TURN, pattern.levels)
        assert oracles.widths(problem, rounded).min() >= problem.min_pulse
        assert np.abs(rounded.angles - pattern.angles).max() < 1e-8


def test_two_tables_link_into_one_cpp_program_and_a_file_name_stays_text(cli, made, tmp_path):
    hostile = shutil.copy(made("plain"), tmp_path / "a*\\\n??= {{7*7}} #error.h5")
    for table, prefix in ((hostile, "one"), (made("two-level"), "other")):
        assert cli("export", table, "--format", "c", "-o", tmp_path, "--prefix", prefix).exit_code == 0
    assert checksum(hostile) in (tmp_path / "one_table.h").read_text()
    (tmp_path / "main.cpp").write_text(
        '#include "one.h"\n#include "other.h"\n'
        "int main() { one_pattern a; other_pattern b;"
        "return one_lookup(5, ONE_M_MIN, 0, &a) + other_lookup(4, OTHER_M_MAX, 0, &b); }"
    )
    run(tool("cc"), *STRICT, "-c", "one.c", "one_table.c", cwd=tmp_path)
    run(
        tool("c++"),
        "-Wall",
        "-Wextra",
        "-Werror",
        "main.cpp",
        "one.o",
        "one_table.o",
        "-xc++",
        "other.c",
        "other_table.c",
        cwd=tmp_path,
    )
    assert run(tmp_path / "a.out") == ""
    assert cli("export", hostile, "--format", "c", "-o", tmp_path, "--prefix", "../x").exit_code == 2


def test_cortex_m4_needs_no_float_no_libm_and_the_stated_flash(cli, made, tmp_path):
    compiler = tool("arm-none-eabi-gcc")
    stated = re.search(r"(\d+) bytes", cli("export", made("two-level"), "--format", "c", "-o", tmp_path).stdout)[1]
    run(
        compiler,
        *STRICT,
        "-mcpu=cortex-m4",
        "-mthumb",
        "-Os",
        "-ffreestanding",
        "-DOPP_NO_FLOAT",
        "-c",
        "opp.c",
        "opp_table.c",
        cwd=tmp_path,
    )
    needed = set(run("arm-none-eabi-nm", "-u", "--format=just-symbols", tmp_path / "opp.o").split())
    assert needed <= {"opp_blocks", "opp_block_of", "opp_grid", "__aeabi_uldivmod", "__aeabi_ldivmod"}
    text, data, bss = map(int, run("arm-none-eabi-size", tmp_path / "opp_table.o").splitlines()[1].split()[:3])
    assert abs(text - int(stated)) <= 16 and data == bss == 0  # the compiler may pad for alignment


def test_the_example_reads_the_table_with_libhdf5(made, root, tmp_path):
    flags = subprocess.run([tool("pkg-config"), "--cflags", "--libs", "hdf5"], capture_output=True, text=True)
    if flags.returncode:
        pytest.skip("libhdf5-dev is not installed")
    run(
        tool("cc"),
        "-std=c99",
        "-Wall",
        "-Wextra",
        "-Werror",
        root / "docs/examples/read_lut.c",
        *flags.stdout.split(),
        "-o",
        tmp_path / "read",
    )
    angles, levels = np.loadtxt(run(tmp_path / "read", made("plain"), 5, 0.902).splitlines()[1:]).T
    with h5py.File(made("plain")) as file:
        assert np.array_equal(angles[1:], file["d5/angles"][10]) and np.array_equal(levels, file["d5/levels"][10])
