import math
import re

import numpy as np
import oracles
import pytest
from scipy.linalg import expm

from opptable import InputError, signals
from opptable.config.load import load_config, parse_config
from opptable.table.figures import figures
from opptable.trusted import exact
from opptable.trusted.problem import M_MAX, Pattern

CLEAN = "m: [0.1, 0.2, 0.3]\nd: [3, 5]\ngap: 0.01\nload: single-phase\nmin_pulse: 50 us\nfrequency: 50 Hz\n"


def parsed(text):
    return parse_config(text, "c.yaml")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1250"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    text = "# für 50 µs … 3°\n" + CLEAN.replace("us", "µs")
    (tmp_path / "c.yaml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert load_config(tmp_path / "c.yaml").to_yaml() == parsed(CLEAN).to_yaml()


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("0.01", "1e-2"),
        ("0.01", "'0.01'"),
        ("0.01", "1 %"),
        ("[3, 5]", '["5", 3, 5.0, 03]'),
        ("[3, 5]", "[3,5]"),
        ("[3, 5]", "{start: 3, stop: 6, step: 2}"),
        ("[3, 5]", "\n  - 3\n  - 5"),
        ("load: single-phase", "Load: Single Phase"),
        ("[0.1, 0.2, 0.3]", "{start: 0.1, stop: 0.3, step: 0.1}"),
        ("[0.1, 0.2, 0.3]", "{Start: .1, stop: 0.3, count: 3}"),
        ("[0.1, 0.2, 0.3]", "[0.3,0.1,0.2,0.30000000000000004]"),
        ("50 us", "50μs"),
        ("50 us", "0.05 MS"),
        ("50 Hz", "50"),
        ("50 us", "50\u00a0us\t# why"),
        ("min_pulse", "min-pulse"),
        ("m:", "---\nharmonic_limits: none\nm:"),
    ],
)
def test_spellings(clean, typed):
    assert parsed(CLEAN.replace(clean, typed, 1)).to_yaml() == parsed(CLEAN).to_yaml()


def test_units_of_the_minimum_pulse():
    for width in ("0.9°", "0.9 DEG", f"{math.radians(0.9)} rad", "50 us"):
        assert parsed(CLEAN.replace("50 us", width)).min_pulse_radians(3) == pytest.approx(math.radians(0.9), rel=1e-15)


def test_ranges_end_at_their_stop():
    assert parsed("d: 1\nm: {start: 0, stop: 4/pi, count: 256}").m[-1] == M_MAX
    assert parsed("d: 1\nm: {start: 0, stop: 1, step: 0.3333333}").m[-2:] == (0.6666666, 1.0)
    assert parsed("d: 1\nm: {start: 0.05, stop: 1.25, step: 0.01}").m == tuple(i / 100 for i in range(5, 126))


def test_default_methods():
    methods = [
        parsed(f"m: 1\nd: 2\n{line}").methods for line in ("", "k: 5", "p: 1", "load: single-phase", "methods: SOS")
    ]
    assert methods == [("lattice",), *[("lattice", "sage")] * 3, ("sos",)]


BOMB = "a: &a [1,1,1,1,1,1,1,1,1]\n" + "".join(
    f"{b}: &{b} [{', '.join(['*' + a] * 9)}]\n" for a, b in zip("abcdefgh", "bcdefghi", strict=True)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("d: 3\nm: 0,55", r":2: m: .*point"),
        ("d: 3\nm: [0,55]", r":2: m: .*point"),
        ("d: 3 # µs, 3°\nm: [0,1]", r":2: m: .*point"),
        ("d: 3\nm: {start: 0,1, stop: 1, step: 0.1}", r":2: m: .*point"),
        ("d: 3\nm: .nan", r":2: m: .*finite"),
        ("d: 3\nm: NaN", r":2: m: .*finite"),
        ("d: 3\nm: 1.3", r":2: m: .*range.*4/pi"),
        ("d: 3\nm: 1e999", r":2: m: .*range"),
        ("d: 3.5\nm: 1", r":1: d: .*whole"),
        ("d: 101\nm: 1", r":1: d: .*1 to 100"),
        ("d: []\nm: 1", r":1: d: .*empty"),
        ("d: 3\nm: 1\nlevles: 3", r":3: levles: .*'levels'"),
        ("d: 3\nm: 1\nD: 4", r":3: D: .*line 1"),
        ("d: 3\nm:\n\t- 1", r":3: .*tabs"),
        ("d: 3", r"m is missing"),
        ("", r"m is missing"),
        ("- 1", r":1: needs keys"),
        ("d: 3\nm: [1\ngap: 0.1", r":2: m: .*not valid YAML"),
        ("d: 3\nm: 1\n---\nd: 4", r":4: a second"),
        ("d: 3\nm: !!python/object/apply:os.getcwd []", r":2: .*tags"),
        (BOMB, r"aliases"),
        ("m: " + "[" * 5000, r"nest"),
        ("d: 3\nm: {start: 0, stop: 1, step: 1e-12}", r":2: m.step: .*20,000"),
        ("d: 3\nm: {start: 0, stop: 1, step: 0}", r"positive"),
        ("d: {start: 1, stop: 50, step: 1}\nm: {start: 0, stop: 1, count: 9999}", r"100,000"),
        ("d: 3\nm: 1\nk: 21", r":3: k: "),
        ("d: 3\nm: 1\np: 7", r":3: p: "),
        ("d: 3\nm: 1\nlevels: 4", r"odd"),
        ("d: 3\nm: 1\nmin_pulse: 0.9", r":3: min_pulse: .*no unit.*deg.*rad.*us"),
        ("d: 3\nm: 1\nmin_pulse: 5 us", r"frequency"),
        ("d: 3\nm: 1\nmin_pulse: 0.9 rad", r"limit of 20"),
        ("d: 3\nm: 1\nload: thre-phase", r"'three-phase'"),
        ("d: 3\nm: 1\nharmonic_limits: {9: 0}", r"harmonic_limits.9: Triplens"),
        ("d: 3\nm: 1\nharmonic_limits: {5: 0,01}", r"point"),
        ("d: 3\nm: 1\nmachine: {dc_link_voltage: 5 kV, leakage: 0.2 pu, frequency: 50}", r"rated_voltage is missing"),
        ("d: 3\nm: 1\nmin_pulse:", r":3: min_pulse: .*no value"),
        ("d: 3\nm: 1\nsmooth: 15", r"0.15 means"),
        ("d: 3\nm: 1\nbudget: 1e20", r":3: budget"),
    ],
    ids=lambda value: value[-30:],
)
def test_errors_name_the_place_and_the_fix(text, message):
    with pytest.raises(InputError, match=r"^c\.yaml:\d+") as caught:
        parsed(text)
    assert re.search(message, str(caught.value)), caught.value


_MORE_KEYS = "harmonic_limits: {5: 0.005}\ncurrent_limits: {7: 2 %}\nlevel_voltages: [1, 1.9]\nm_scale: half-dc\n"


def test_random_damage_gives_only_input_errors(root):
    rng, text = np.random.default_rng(0), (root / "configs/grid_lcl.yaml").read_text() + _MORE_KEYS
    refused = 0
    for _ in range(1500):
        at = rng.integers(len(text))
        try:
            parsed(text[:at] + rng.choice(list("{}[]:,-&*!'\"#%?|>\n e09\x85\x07")) + text[at + rng.integers(3) :])
        except InputError:
            refused += 1
    assert 300 < refused < 1500


def test_an_oversized_or_binary_file_is_refused(tmp_path):
    for content, message in ((b"#" * (2**20 + 1), "limit"), (b"\x89HDF\r\n\x1a\n\0 and more bytes", "not a text file")):
        (tmp_path / "c.yaml").write_bytes(content)
        with pytest.raises(InputError, match=message):
            load_config(tmp_path / "c.yaml")


def test_shipped_configs_survive_their_stored_form(root):
    for path in [*(root / "configs").glob("*.yaml"), root / "opptable/config/template.yaml"]:
        assert parsed(load_config(path).to_yaml()) == load_config(path)


def test_the_templates_commented_keys_work(root):
    text = re.sub(r"(?m)^# (?=\s*[a-z_]+:)", "", (root / "opptable/config/template.yaml").read_text())
    assert parsed(text).machine and parsed(text).harmonic_limits


PATTERN = Pattern(np.array([0.3011, 0.8542, 0.9694, 1.3707, 1.5291]), np.arange(6) % 2)


def load_voltage(problem, samples=3 * 2**15):
    theta = (np.arange(samples) + 0.5) * math.tau / samples
    phases = [signals.output(problem, PATTERN, theta - shift * math.tau / 3) for shift in range(3)]
    return phases[0] - np.mean(phases, axis=0) * problem.three_phase


@pytest.mark.parametrize(
    ("load", "machine"),
    [
        ("three-phase", "dc_link_voltage: 5.2 kV, rated_current: 356 A, leakage: 4.34064 mH"),
        ("three-phase", "dc_link_voltage: 5200 V, rated_current: 356, leakage: 1.363652 ohm"),
        ("three-phase", "dc_link_voltage: 5.2 kV, rated_current: 356 A, rated_voltage: 3.3 kV, leakage: 0.2548 pu"),
        ("three-phase", "dc_link_voltage: 1.929901 pu, leakage: 0.2548 pu"),
        ("single-phase", "dc_link_voltage: 5.2 kV, rated_current: 356 A, leakage: 4.34064 mH"),
    ],
)
def test_tdd_against_the_integrated_load_current(load, machine):
    sweep = parsed(f"m: 0.9\nd: 5\nload: {load}\nmachine: {{{machine}, frequency: 50 Hz}}")
    problem = sweep.problem(5, 0.9)
    volts = 2600 * load_voltage(problem)
    emf = np.fft.irfft(np.fft.rfft(volts) * (np.arange(len(volts) // 2 + 1) == 1))
    amperes = np.cumsum(volts - emf) * (0.02 / len(volts)) / 4.34064e-3
    found = figures(sweep, problem, PATTERN, exact.cost(problem, PATTERN), 0.0)
    assert found["tdd"] == pytest.approx(100 * amperes.std() / 356, rel=2e-3)
    assert found["switching_frequency"] == 250


def test_lcl_weights_against_a_simulation_of_the_circuit(root):
    sweep = load_config(root / "configs/grid_lcl.yaml")
    l1, l2, c, r1, r2, rd = 0.35e-3, 0.88e-3, 420e-6, 0.3e-3, 27e-3, 4e-3
    problem = sweep.problem(7, 0.9)
    volts = load_voltage(problem)
    # Converter current, grid current, capacitor voltage, and the held input.
    rates = [
        [-(r1 + rd) / l1, rd / l1, -1 / l1, 1 / l1],
        [rd / l2, -(r2 + rd) / l2, 1 / l2, 0],
        [1 / c, -1 / c, 0, 0],
        [0] * 4,
    ]
    step = expm(np.array(rates) * 0.02 / len(volts))[:3]

    def period(state):
        currents = []
        for volt in volts:
            currents.append(state[1])
            state = step[:, :3] @ state + step[:, 3] * volt
        return state, currents

    steady = np.linalg.solve(np.eye(3) - np.linalg.matrix_power(step[:, :3], len(volts)), period(np.zeros(3))[0])
    amplitudes = np.abs(np.fft.rfft(period(steady)[1])) * 2 / len(volts) * 100 * math.pi * (l1 + l2)
    for order, weight in problem.objective.weights[:8]:
        assert amplitudes[order] == pytest.approx(
            weight * abs(oracles.fourier(problem, PATTERN, [order])[0]) / order, rel=0.02
        )
    assert exact.objective(problem, PATTERN) == pytest.approx(math.pi**2 / 16 * np.sum(amplitudes[2:] ** 2), rel=5e-3)
