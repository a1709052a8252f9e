"""The keys of heat, and PLECS thermal descriptions. The files here are made up."""

import json

import numpy as np
import pytest
from heat_simulation import COOLED, DEVICES, DRIVE, MACHINE

from opptable.config.load import load_config, parse_config
from opptable.config.plecs import foster_of_cauer
from opptable.errors import InputError
from opptable.sweep.plan import plan_for

POINTS = {
    "on_state": {"3500 A": "1.9 V", "500 A": "1.1 V", "1.5 kA": "1.4 V"},
    "recovery": {"1000 A": "6 J", "4000 A": "12000 mJ"},
    "at_voltage": "1210 V",
    "thermal": {"resistance": "12 K/kW", "time_constant": "200 ms"},
}


def parsed(**changes):
    config = {key: value for key, value in (DRIVE | {"m": 0.9, "d": 3} | changes).items() if value is not None}
    return parse_config(json.dumps(config, ensure_ascii=False), "config")


def diode(**changes):
    return {"devices": DEVICES | {"diode": {key: value for key, value in (POINTS | changes).items() if value}}}


def test_points_become_curves_at_the_blocked_voltage():
    sweep = parsed(**diode(), current="2 kA", coolant_temperature="-5 °C", max_junction_temperature={"diode": 125})
    device = sweep.circuit.leg.diode
    assert [device.drop.at(current) for current in (0, 1000, 3500)] == pytest.approx([0.95, 1.25, 1.9])
    assert [device.turn_off.at(current) for current in (0, 500, 2500)] == pytest.approx([0, 6, 18])
    assert device.thermal == ((0.012, 0.2),) and sweep.circuit.leg.peak_current == pytest.approx(2828.427)
    assert [(limit.name, limit.most) for limit in sweep.limits][0] == ("outer diode", 130)
    assert parse_config(sweep.to_yaml(), "stored", stored=True) == sweep
    assert parsed(**diode(), levels=2).circuit.leg.diode.turn_off.at(1000) == pytest.approx(24)


def test_the_total_is_that_of_all_the_legs():
    three, one = (parsed(max_loss={"total": "40 kW"}, load=load).limits[0] for load in ("three-phase", "single-phase"))
    on_state = 2200 * 2**0.5 * (0.97 + 0.245e-3 * 2200 * 2**0.5)
    assert (three.heating.at_level[1][-1], one.heating.at_level[1][-1]) == pytest.approx((12 * on_state, 4 * on_state))


def test_the_example_survives_its_stored_form(root):
    sweep = load_config(root / "configs/npc_heat.yaml")
    assert parse_config(sweep.to_yaml(), "stored", stored=True) == sweep and len(sweep.m) == 7


def test_the_plan_names_the_angles_that_no_row_covers():
    sweep = parsed(current_angle=[30, 150], current_angle_tolerance=3, max_loss={"switch": "3300 W"})
    assert "do not hold at current angles between 33 and 147 deg" in plan_for(sweep, "config").notices[-1]


@pytest.mark.parametrize("tolerance, warns", [(5, True), (7, True), (8, False)])
def test_the_plan_warns_of_angles_that_the_modulators_hysteresis_leaves_uncovered(tolerance, warns):
    sweep = parsed(current_angle=[20, 30], current_angle_tolerance=tolerance, max_loss={"switch": "3300 W"})
    assert any("three quarters of the way" in each for each in plan_for(sweep, "config").notices) == warns


HOT = {"devices": COOLED, "coolant_temperature": 40, "max_junction_temperature": 100}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"levels": 5}, "two-level and NPC legs only, not for 5 levels"),
        ({"machine": None}, "Add machine"),
        ({"machine": {"dc_link_voltage": "2 pu", "leakage": "0.2 pu", "frequency": 50}}, "DC link in volts"),
        ({"current_angle": None}, "Add current_angle"),
        ({"current_angle_tolerance": "5 %"}, "an angle, not a share"),
        ({"current_angle": [0, "0.5 rad"]}, "in degrees, not in radians"),
        ({"current_angle": [-180, 180]}, "repeat after 360"),
        ({"current_angle": [0, 30], "saliency": 2, "voltage_angle": 120}, "second axis is voltage_angle already"),
        ({"devices": None, "max_loss": {"switch": "3 kW"}}, "max_loss: it is about the devices' heat"),
        ({"devices": {"switch": DEVICES["switch"]}}, "diode is missing"),
        ({"devices": DEVICES | {"diode": "fast"}}, "is no .xml file"),
        ({"max_loss": "3 kW"}, "needs keys with values"),
        ({"max_loss": {"total": "0.04 MW"}}, "m is always milli"),
        ({"max_loss": {"switch": 3000}}, "has no unit"),
        ({"coolant_temperature": 40}, "no device has a thermal network"),
        (HOT | {"coolant_temperature": None}, "Add coolant_temperature"),
        (HOT | {"coolant_temperature": "313 K"}, "not a temperature in degrees Celsius"),
        (HOT | {"max_junction_temperature": 35}, "not above the coolant's 40"),
        (HOT | {"max_switching_frequency": "200 Hz"}, "proved at one frequency"),
        (HOT | diode(), "the switch has no thermal network"),
        (HOT | diode(thermal={"resistance": "1 K/W", "time_constant": "1 ns"}), "time constant of 1e-09 s"),
        (diode(thermal=[{"resistance": "1 K/W"}]), "needs both figures"),
        (diode(recovery={"0 A": "1 J", "4 kA": "9 J"}), "no energy at 0 A"),
        (diode(recovery={"1 kA": "1 J", "1000 A": "9 J"}), "two points at 1000 A"),
        (diode(recovery={"1 kA": "1 J", "3 kA": "9 J"}), "ends at 3000 A, but the current's peak is 3111.27 A"),
        (diode(recovery="9 J"), "at_current is missing"),
        (diode(threshold="1 V"), "either this curve"),
    ],
)
def test_a_config_is_refused_with_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        parsed(**changes)


def energies(name, voltages, rows):
    layers = "".join(
        "<Temperature>"
        + "".join(f"<Voltage>{' '.join(str(warmth * each) for each in row)}</Voltage>" for row in rows)
        + "</Temperature>\n"
        for warmth in (1, 2)
    )
    return f"""<{name}><ComputationMethod>Table only</ComputationMethod>
<CurrentAxis>-100 0 1000 2000 4000</CurrentAxis><VoltageAxis>{voltages}</VoltageAxis>
<TemperatureAxis>25 125</TemperatureAxis><Energy scale="0.001">{layers}</Energy></{name}>"""


def description(kind, tables, branch):
    return f"""<?xml version="1.0" encoding="ISO-8859-1"?>
<SemiconductorLibrary xmlns="http://www.plexim.com/xml/semiconductors/" version="1.1">
<Package class="{kind}" vendor="Nobody" partnumber="X1"><Variables/><SemiconductorData type="{kind}">
{tables}
<ConductionLoss><ComputationMethod>Table only</ComputationMethod>
<CurrentAxis>0 1000 2000 4000</CurrentAxis><TemperatureAxis>25 125</TemperatureAxis>
<VoltageDrop scale="1">
<Temperature>0.9 1.2 1.5 1.9</Temperature><Temperature>0.7 1.3 1.7 2.5</Temperature></VoltageDrop>
</ConductionLoss></SemiconductorData>
<ThermalModel>{branch}</ThermalModel><Comment><Line>At 125 °C</Line></Comment></Package></SemiconductorLibrary>
"""


ZERO, RISING = [0] * 5, [0, 0, 3000, 5000, 12000]
SWITCH = description(
    "IGCT",
    energies("TurnOnLoss", "0 4840", [ZERO, [0, 400, 600, 800, 1200]])
    + energies("TurnOffLoss", "0 2000 2840", [ZERO, RISING, [2 * each for each in RISING]]),
    '<Branch type="Foster"><RTauElement R="0.006" Tau="0.5"/><RTauElement R="0.002" Tau="0.01"/></Branch>',
)
DIODE = description(
    "Diode",
    energies("TurnOffLoss", "-2420 0", [RISING, ZERO]),
    '<Branch type="Cauer"><RCElement R="0.004" C="2"/><RCElement R="0.008" C="30"/></Branch>',
)


@pytest.fixture
def from_files(tmp_path):
    def load(text=SWITCH, encoding="latin-1", **options):
        (tmp_path / "parts").mkdir(exist_ok=True)
        (tmp_path / "parts/igct.xml").write_bytes(text.encode(encoding))
        (tmp_path / "diode.xml").write_text(DIODE, "latin-1")
        devices = {"switch": {"file": "parts\\igct.xml", **options}, "diode": "diode.xml"}
        config = {"m": 0.9, "d": 2, "machine": MACHINE, "current_angle": 30, "devices": devices}
        (tmp_path / "config.yaml").write_text(json.dumps(config))
        return load_config(tmp_path / "config.yaml")

    return load


def test_a_files_tables_are_taken_at_the_blocked_voltage_and_the_hottest_temperature(from_files):
    sweep = from_files()
    leg = sweep.circuit.leg
    assert [leg.switch.turn_off.at(current) for current in (500, 2000, 3000)] == pytest.approx([4.5, 15, 25.5])
    assert [leg.switch.turn_on.at(current) for current in (0, 40, 2000)] == pytest.approx([0, 0.408, 0.8])
    assert leg.switch.drop.at(500) == pytest.approx(1.0) and leg.switch.thermal == ((0.006, 0.5), (0.002, 0.01))
    assert leg.diode.turn_off.at(1000) == pytest.approx(6)
    assert sum(resistance for resistance, _ in leg.diode.thermal) == pytest.approx(0.012)
    note = plan_for(sweep, "config").notices[0]
    assert "taken at 2420 V and 125 deg C" in note and "TurnOnLoss falls to zero from 40 A down" in note
    assert "xml" not in sweep.to_yaml() and parse_config(sweep.to_yaml(), "stored", stored=True) == sweep


def test_the_options_beside_a_file(from_files):
    sink = [{"resistance": "3 K/kW", "time_constant": "8 s"}]
    formula = SWITCH.replace("only</ComputationMethod>", "and formula</ComputationMethod><Formula>E*Rg/2</Formula>", 1)
    with pytest.raises(InputError, match=r"config.yaml:1: devices.switch: .*TurnOnLoss has the formula 'E\*Rg/2'"):
        from_files(formula)
    switch = from_files(formula, ignore_formulas=True, at_temperature="75 C", case_to_coolant=sink).circuit.leg.switch
    assert (switch.turn_off.at(2000), switch.drop.at(2000)) == pytest.approx((11.25, 1.6))
    assert switch.thermal[2] == (0.003, 8) and from_files(thermal=sink).circuit.leg.switch.thermal == ((0.003, 8),)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (SWITCH, "utf-16"),
        ("\n " + SWITCH.replace("\n", "\r\n"), "utf-8-sig"),
        (SWITCH.replace(' xmlns="http://www.plexim.com/xml/semiconductors/"', ""), "utf-8"),
        (SWITCH.replace("0.9 1.2", "0.9\n\t<!-- cold --> 12E-1"), "utf-8"),
    ],
)
def test_a_file_reads_the_same_however_it_is_saved(from_files, text, encoding):
    assert from_files(text, encoding) == from_files()


def test_a_digitised_curve_is_thinned_within_its_stated_share(from_files):
    currents = np.linspace(0, 4000, 500)
    drops = 0.5 + np.sqrt(currents) / 40 + np.random.default_rng(0).normal(0, 5e-4, 500)
    text = SWITCH.replace(">0 1000 2000 4000<", f">{' '.join(map(str, currents))}<")
    for old in ("0.9 1.2 1.5 1.9", "0.7 1.3 1.7 2.5"):
        text = text.replace(old, " ".join(map(str, drops)))
    curve = from_files(text).circuit.leg.switch.drop
    assert len(curve.currents) < 25
    assert list(map(curve.at, currents)) == pytest.approx(drops, abs=0.002 * drops.max())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<Semi", '<!DOCTYPE x [<!ENTITY a "b">]><Semi', "document type or entities"),
        ("</Package>", "", r"not valid XML \(mismatched tag: line \d+"),
        ("Package", "Parcel", "not a PLECS thermal description"),
        ("<Variables/>", "<SemiconductorData/>", "describes 2 devices"),
        ('Data type="IGCT"', 'Data type="Diode"', "so it is no switch"),
        ("Table only", "Formula", "only tables are supported"),
        ("TurnOffLoss", "Other", "it has no TurnOffLoss"),
        ("0.7 1.3", "0,7 1,3", "Write decimals with a point"),
        ("0.7 1.3", "nan 1.3", "'nan' is not a number"),
        ("0.7 1.3", "1.3", "do not match the lengths of its axes"),
        ("0.7 1.3", "0.7 -1.3", "is negative"),
        (">0 1000 2000", ">0 1000 1000", "none of them twice"),
        (">0 4840<", ">0 -4840<", "no energy at a voltage that the switch blocks"),
        ('Tau="0.5"', 'Tau=""', "Tau of a thermal element has to be one positive number"),
        ("Foster", "State space", "not one Foster or Cauer branch"),
        ("<Variables/>", " " * 2**21, "larger than the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_file_is_refused_with_its_cause(from_files, old, new, message):
    with pytest.raises(InputError, match=message):
        from_files(SWITCH.replace(old, new))


def test_a_stored_config_opens_no_file(from_files, tmp_path):
    from_files()
    with pytest.raises(InputError, match="names no file"):
        parse_config((tmp_path / "config.yaml").read_text(), str(tmp_path / "lut.h5"), stored=True)


def test_a_cauer_ladder_and_its_foster_network_have_one_impedance():
    ladder = [(2e-3, 1e-4), (5e-3, 3e-3), (0.02, 0.3), (0.01, 20.0)]
    for s in 1j * np.logspace(-2, 5, 8):
        impedance = 0
        for resistance, time in reversed(ladder):
            impedance = 1 / (s * time / resistance + 1 / (resistance + impedance))
        assert sum(r / (1 + s * time) for r, time in foster_of_cauer(ladder)) == pytest.approx(impedance, rel=1e-6)
