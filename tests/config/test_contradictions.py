"""Configs whose keys disagree, or that could be read in two ways."""

import h5py
import pytest

from opptable.config.load import parse_config
from opptable.errors import InputError
from opptable.sweep.plan import plan_for

GRID = """\
m: 1.05
d: 3
min_pulse: 30 us
frequency: 50 Hz
lcl:
  converter_inductance: 0.35 mH
  grid_inductance: 0.88 mH
  capacitance: 420 uF
  grid_resistance: 27 mohm
machine:
  dc_link_voltage: 4.84 kV
  rated_current: 1650 A
  rated_voltage: 3.15 kV
grid_code: {standard: ieee-519, short_circuit_ratio: 15}
"""


def parsed(text):
    return parse_config(text, "c.yaml")


def with_key(block, line, text=GRID):
    return text.replace(f"{block}:\n", f"{block}:\n  {line}\n") if block else f"{text}{line}\n"


WITHOUT_FILTER = GRID[: GRID.index("lcl:")] + with_key("machine", "leakage: 1.23 mH")[GRID.index("machine:") :]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            with_key("machine", "leakage: 0.35 mH"),
            r":11: machine.leakage: its inductance is 0.2846 times .* Remove that",
        ),
        (with_key("machine", "Leakage: 0.39 ohm"), r":11: machine.Leakage: its inductance is 1.009 times"),
        (with_key("machine", "leakage: 0.1 pu"), r":11: machine.leakage: its inductance is 0.2852 times"),
        (
            with_key("machine", "d_inductance: 1 mH\n  q_inductance: 1 mH"),
            r":11: machine: its inductance is 0.813 times",
        ),
        (with_key("machine", "frequency: 60 Hz"), r":11: machine.frequency: it is 60 Hz, but .* 50 Hz"),
        (with_key("lcl", "up_to: 5"), r":6: lcl.up_to: .* Use 49 or more"),
        (with_key("lcl", "up_to: 48"), r":6: lcl.up_to: "),
        (with_key("", "max_switching_frequency: 140 Hz"), r":15: max_switching_frequency: .*d = 3 up to 46.67 Hz"),
        (with_key("machine", "frequency: 60 Hz", WITHOUT_FILTER), r":4: frequency: .*too short on a grid of 60 Hz"),
        (with_key("", "max_switching_frequency: 2 kHz"), r":15: max_switching_frequency: .*666.7 Hz.*needlessly long"),
        (with_key("machine", "frequency: 16.7 Hz", WITHOUT_FILTER), r":4: frequency: .*needlessly long"),
        (with_key("", "max_switching_frequency: 180 Hz\nmin_frequency: 55 Hz"), r":16: min_frequency: .*only 50 Hz"),
    ],
)
def test_a_contradiction_is_refused_but_a_table_that_stores_it_opens(text, message):
    with pytest.raises(InputError, match=message):
        parsed(text)
    assert parse_config(text, "lut.h5", stored=True).d == (3,)


@pytest.mark.parametrize(
    "text",
    [
        with_key("machine", "leakage: 1.23 mH"),
        with_key("machine", "leakage: 0.3864 ohm"),
        with_key("machine", "leakage: 0.3506 pu"),
        with_key("machine", "frequency: 50"),
        with_key("", "max_switching_frequency: 150 Hz"),
    ],
)
def test_keys_that_agree_to_their_rounding_give_the_limits_of_the_filter(text):
    sweep, plain = parsed(text), parsed(GRID)
    assert sweep.problem(3).highest_cost == pytest.approx(plain.problem(3).highest_cost, rel=1e-12)
    assert sweep.limits[0].amplitude == pytest.approx(plain.limits[0].amplitude, rel=1e-12)
    assert parsed(sweep.to_yaml()) == sweep


def test_a_tdd_that_leaves_out_low_orders_is_announced():
    text = GRID[: GRID.index("grid_code")]
    (notice,) = plan_for(parsed(with_key("lcl", "up_to: 5", text)), "c.yaml").notices
    assert "the TDD counts no order above 5" in notice and not plan_for(parsed(text), "c.yaml").notices


def test_a_stored_contradiction_verifies_with_a_warning(cli, root, tmp_path):
    """The last release wrote this table, from grid_lcl.yaml with `leakage: 0.35 mH`."""
    path = root / "tests/data/format1-contradiction.h5"
    for command in (["verify", path, "-j", 1], ["show", path], ["export", path, "--format", "csv", "-o", tmp_path]):
        result = cli(*command)
        assert result.exit_code == 0 and "contradicts itself. machine.leakage" in result.output


@pytest.mark.parametrize("voltages", ["[1.1, 2.2, 3.3]", "[0.1, 0.2, 0.3]", "[733.3, 1466.6, 2199.9]", "[1,2,3]"])
def test_equal_levels_are_equal_in_any_unit(voltages):
    assert parsed(f"m: 0.9\nd: 12\nlevel_voltages: {voltages}") == parsed("m: 0.9\nd: 12\nlevels: 7")


def test_levels_that_differ_in_a_typed_digit_stay_unequal():
    assert parsed("m: 0.9\nd: 2\nlevel_voltages: [1.1, 2.2, 3.3000001]").level_voltages


def test_equal_levels_that_a_release_stored_as_unequal_still_verify(cli, root):
    path = root / "tests/data/format2-equal.h5"
    with h5py.File(path) as file:
        assert "level_voltages: [1.1, 2.2, 3.3]" in file.attrs["config"]
    assert cli("verify", path, "-j", 1).exit_code == 0


@pytest.mark.parametrize(
    "line",
    [
        "voltage_angle: [112,5, 135]",
        "voltage_angle: [100, 112,5]",
        "voltage_angle: [112,5]",
        "voltage_angle: [2,5]",
        "voltage_angle: [82,75]",
        "voltage_angle: [-22,5, 30]",
        "voltage_angle: [-22,5,45,5]",
        "voltage_angle: [0,05]",
        "voltage_angle: [112,5 deg, 135 deg]",
        "voltage_angle: [112,5°]",
        "voltage_angle: [100,125, 135]",
        "voltage_angle: [{start: 10, stop: 20, step: 2,5}]",
        "voltage_angle:\n  - 112,5",
        "level_voltages: [1,5, 2,7]",
        "level_voltages: [1,5,2,7]",
        "m: [0,5 %]",
        "m: [1,5e-1]",
    ],
)
def test_a_decimal_comma_is_refused_in_every_list(line):
    with pytest.raises(InputError, match="Write decimals with a point"):
        parsed(f"d: 3\n{line}" + "\nm: 0.9" * (not line.startswith("m:")))


@pytest.mark.parametrize(
    ("typed", "degrees"),
    [
        ("[0,5,10]", (0, 5, 10)),
        ("[30,60]", (30, 60)),
        ("[-30,-20,0,20]", (-30, -20, 0, 20)),
        ("[90,60,30]", (30, 60, 90)),
        ("[140,100,120]", (100, 120, 140)),
        ("[100,112.5, 130]", (100, 112.5, 130)),
        ("[10,20,\n  30,40]", (10, 20, 30, 40)),
    ],
)
def test_a_list_without_spaces_is_still_a_list(typed, degrees):
    assert parsed(f"m: 0.9\nd: [2,3, 5]\nvoltage_angle: {typed}").voltage_angle == degrees
