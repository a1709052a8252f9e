"""The keys that a model of heat needs together, and those that it does not go with."""

from dataclasses import replace

from opptable.config.devices import ENERGY_KEYS, DataSheet, Devices, missing, parse_sheet
from opptable.config.nodes import Node
from opptable.config.plecs_sheet import names_a_file, sheet_from_file
from opptable.config.schema import Sweep
from opptable.trusted.heat.devices import PLACES

_NEED_DEVICES = ("max_loss", "max_junction_temperature", "coolant_temperature")
_SHORTEST_TIME, _LONGEST_TIME = 1e-5, 1e6
"""Of a thermal time constant, in periods of the fundamental."""


def _check_drive(sweep: Sweep, nodes: dict[str, Node]) -> None:
    node = nodes["devices"]
    if sweep.levels not in PLACES:
        node.fail(f"losses are modelled for two-level and NPC legs only, not for {sweep.levels} levels. Remove it.")
    if not sweep.machine:
        node.fail("losses need the DC link and the frequency. Add machine, with dc_link_voltage and leakage.")
    if sweep.machine.dc_link_voltage.unit == "pu" and not sweep.machine.rated_voltage:
        node.fail("losses need the DC link in volts. Add machine.rated_voltage, or give dc_link_voltage in V.")
    if not sweep.machine.rated_current:
        node.fail("losses need the current in amperes. Add machine.rated_current.")
    if not sweep.current_angle:
        node.fail("losses depend on the angle by which the current lags the voltage. Add current_angle: 30 deg.")
    if "max_junction_temperature" in nodes and sweep.max_switching_frequency:
        nodes["max_junction_temperature"].fail(
            "it is proved at one frequency, and the peak may be higher anywhere in a band of speed. "
            "Use max_loss, which holds over the band, or replace max_switching_frequency by frequency."
        )


def _check_sheets(sweep: Sweep, nodes: dict[str, Node]) -> None:
    assert sweep.devices and sweep.circuit.leg
    sheets, peak = (sweep.devices.switch, sweep.devices.diode), sweep.circuit.leg.peak_current
    for sheet in sheets:
        if sheet.highest_current is not None and sheet.highest_current < peak:
            nodes["devices"].fail(
                f"a curve of the {sheet.kind} ends at {sheet.highest_current:g} A, but the current's peak is "
                f"{peak:.6g} A. Extend the curve, or lower current."
            )
        for time, d in ((time, d) for _, time in sheet.thermal for d in (sweep.d[0], sweep.d[-1])):
            if "coolant_temperature" in nodes and not _SHORTEST_TIME <= time * sweep.top_frequency(d) <= _LONGEST_TIME:
                nodes["devices"].fail(
                    f"the {sheet.kind} has a time constant of {time:g} s, outside {_SHORTEST_TIME:g} to "
                    f"{_LONGEST_TIME:g} periods. Check its unit, or join that branch with the next."
                )
    has_network = any(sheet.thermal for sheet in sheets)
    if "coolant_temperature" in nodes and not has_network:
        nodes["coolant_temperature"].fail("no device has a thermal network. Add thermal to the devices, or remove it.")
    if "max_junction_temperature" in nodes and "coolant_temperature" not in nodes:
        nodes["max_junction_temperature"].fail("it needs the coolant's too. Add coolant_temperature: 40 °C.")


def _sheet(sweep: Sweep, block: Node, kind: str, stored: bool) -> DataSheet:
    fields = block.fields(ENERGY_KEYS, "{switch: igbt.xml, diode: diode.xml}")
    if kind not in fields:
        block.fail(missing(kind))
    if not names_a_file(fields[kind]):
        return parse_sheet(fields[kind], kind)
    if stored:
        fields[kind].fail("a table has to hold the device's numbers, and names no file. Run the sweep again.")
    return sheet_from_file(fields[kind], kind, sweep.blocked_volts)


def with_devices(sweep: Sweep, nodes: dict[str, Node], stored: bool) -> Sweep:
    """`sweep` has the plain keys and the machine. A `stored` config opens no other file."""
    if "devices" not in nodes:
        for key in (key for key in _NEED_DEVICES if key in nodes):
            nodes[key].fail("it is about the devices' heat. Add devices, with a switch and a diode, or remove it.")
        return sweep
    _check_drive(sweep, nodes)
    sweep = replace(sweep, devices=Devices(*(_sheet(sweep, nodes["devices"], kind, stored) for kind in ENERGY_KEYS)))
    _check_sheets(sweep, nodes)
    return sweep
