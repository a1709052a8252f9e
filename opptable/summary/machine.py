"""The common mode, the torque and the DC link's currents, in words."""

from collections.abc import Iterator

from opptable.config.common_mode import share_words
from opptable.config.schema import Sweep
from opptable.config.torque import why_no_torque
from opptable.table.data import Block
from opptable.table.machine import (
    COMMON_MODE,
    DC_LINK_RIPPLE,
    NEUTRAL_POINT,
    TORQUE_HARMONICS,
    TORQUE_RIPPLE,
    machine_arrays,
    machine_figures,
    torque_orders,
)
from opptable.trusted.numeric import Floats

HEADINGS = {COMMON_MODE: "common mode", TORQUE_RIPPLE: "torque ripple (pu)"}
CURRENT_WORDS = {DC_LINK_RIPPLE: "DC-link ripple", NEUTRAL_POINT: "neutral point"}


def machine_overview(sweep: Sweep, block: Block) -> dict[str, Floats]:
    """The figures that a list of rows shows, by their headings."""
    return {HEADINGS[name]: values for name, values in machine_arrays(sweep, block).items() if name in HEADINGS}


def _common_mode_words(sweep: Sweep, share: float) -> str:
    words, machine = f"{share_words(share)} of the DC link", sweep.machine
    if machine and (machine.dc_link_voltage.unit == "V" or machine.rated_voltage):
        words += f", {share * machine.dc_volts(True):.5g} V"
    return words + (f" (limit {share_words(sweep.max_common_mode.allowed)})" if sweep.max_common_mode else "")


def _current_words(sweep: Sweep, percent: float) -> str:
    rated = sweep.machine.rated_current if sweep.machine else None
    amperes = f", {percent / 100 * rated.value:.5g} A" if rated else ""
    return f"{percent:.4g} % of the rated current{amperes} (rms)"


def _counted_current(sweep: Sweep, d: int) -> str:
    operation = sweep.circuit_at(d).operation
    assert sweep.machine and operation
    path = "L_d and L_q" if sweep.is_salient else "the leakage"
    if sweep.lcl:
        path = "the filter's converter-side inductance alone"
    if sweep.machine.resistance:
        path += " and the resistance"
    return f"the fundamental, and the ripple in {path}, at {operation.frequency:.6g} Hz"


def _without_torque(sweep: Sweep) -> str:
    """Of the fixes that go with a refused `torque_limits`, only those that add a key are of use here."""
    cause, _, fix = why_no_torque(sweep.circuit).partition(". ")
    return f"left out: {cause}" + (f". {fix}" if fix.startswith("Add") else "")


def machine_facts(sweep: Sweep, block: Block, row: int) -> Iterator[tuple[str, str]]:
    """Of a row with a pattern."""
    stored = {name: values[row] for name, values in block.machine.items()}
    found = machine_figures(sweep, block.d, row, block.pattern(row)) | stored
    if 0 <= (share := float(found.get(COMMON_MODE, -1))) <= 1:
        yield HEADINGS[COMMON_MODE], _common_mode_words(sweep, share)
    if TORQUE_HARMONICS in found:
        assert sweep.frequency
        pairs = zip(torque_orders(sweep), found[TORQUE_HARMONICS], strict=True)
        yield "torque harmonics", ", ".join(f"{order}: {amplitude:.4g}" for order, amplitude in pairs) + " pu"
        yield "torque ripple", f"{found[TORQUE_RIPPLE]:.4g} pu (rms), at {sweep.frequency.value:.6g} Hz"
    elif sweep.current_angle or (sweep.machine and sweep.three_phase):
        yield "torque", _without_torque(sweep)
    for name, words in CURRENT_WORDS.items():
        if name in found:
            yield words, _current_words(sweep, float(found[name]))
    if DC_LINK_RIPPLE in found:
        yield "  counted", _counted_current(sweep, block.d)
    elif sweep.current_angle:
        yield CURRENT_WORDS[DC_LINK_RIPPLE], "left out: its model needs a three-phase load"
    elif sweep.machine and sweep.three_phase:
        yield CURRENT_WORDS[DC_LINK_RIPPLE], "left out: it needs current_angle"
