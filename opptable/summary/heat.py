"""The devices' heat, in words."""

from collections.abc import Iterator

import numpy as np

from opptable.config.schema import Sweep
from opptable.table.data import Block, TableData
from opptable.table.heat import CONDUCTION, LOSSES, SWITCHING, TEMPERATURE, WITH_RIPPLE, device_names
from opptable.trusted.numeric import Floats

MOST_RIPPLE_SHARE = 0.05
_WORDS = {
    LOSSES: "loss (W)",
    SWITCHING: "  switching",
    CONDUCTION: "  conduction",
    WITH_RIPPLE: "  with ripple",
    TEMPERATURE: "junction (deg C)",
}


def heat_facts(sweep: Sweep, block: Block, row: int) -> Iterator[tuple[str, str]]:
    """A small table, with a column for each device."""
    if names := device_names(sweep):
        yield "losses at", f"{sweep.top_frequency(block.d):.6g} Hz"
        yield "device", "  ".join(names)
    for name, values in block.heat.items():
        cells = ["-" if np.isnan(value) else f"{value:.1f}" for value in values[row]]
        yield _WORDS[name], "  ".join(cell.rjust(len(device)) for cell, device in zip(cells, names, strict=True))


def hottest(block: Block) -> dict[str, Floats]:
    """For each row, the highest of any device, by its heading."""
    headings = {LOSSES: "hottest device (W)", TEMPERATURE: "junction (deg C)"}
    return {words: np.fmax.reduce(block.heat[name], axis=1) for name, words in headings.items() if name in block.heat}


def _shares_with_ripple(sweep: Sweep, block: Block) -> Iterator[tuple[str, Floats]]:
    """For each limited quantity, each row's share of its limit. The ripple's loss raises a junction as a steady one."""
    leg, coolant, losses = sweep.circuit.leg, sweep.coolant_temperature, block.heat[WITH_RIPPLE]
    watts = dict(sweep.max_loss.watts) if sweep.max_loss else {}
    degrees = dict(sweep.max_junction_temperature.degrees) if sweep.max_junction_temperature else {}
    assert leg
    if "total" in watts:
        yield "total loss", sweep.circuit.twins * losses.sum(axis=1) / watts["total"]
    for index, place in enumerate(leg.places):
        if place.kind in watts:
            yield f"loss of the {place.name}", losses[:, index] / watts[place.kind]
        if place.kind in degrees and coolant is not None:
            resistance = sum(resistance for resistance, _ in leg.device(place).thermal)
            extra = resistance * (losses[:, index] - block.heat[LOSSES][:, index])
            rise = block.heat[TEMPERATURE][:, index] - coolant + extra
            yield f"temperature rise of the {place.name}", rise / (degrees[place.kind] - coolant)


def ripple_warnings(table: TableData) -> list[str]:
    """For each d at which the ripple current, which the limits leave out, takes some row well past one."""
    lines = []
    for d, block in table.blocks.items():
        found = dict(_shares_with_ripple(table.sweep, block)) if block.heat else {}
        shares = np.nan_to_num(np.array([*found.values()])).reshape(len(found), len(block.cost))
        if count := np.count_nonzero((shares > 1 + MOST_RIPPLE_SHARE).any(axis=0)):
            worst, row = map(int, np.unravel_index(shares.argmax(), shares.shape))
            lines.append(
                f"with the ripple current, {count} row(s) pass a limit on heat by more than "
                f"{100 * MOST_RIPPLE_SHARE:g} %: the {list(found)[worst]} by {100 * (shares.max() - 1):.1f} % at "
                f"{table.sweep.place(d, row)}. Lower that limit, or add a current_angle_tolerance."
            )
    return lines
