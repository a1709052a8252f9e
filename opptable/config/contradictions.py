"""Keys that are each valid, but cannot all be true. A new config is refused for them; a stored one still opens."""

import math
from collections.abc import Iterator

from opptable.config.grid_code import HIGHEST_ORDER
from opptable.config.schema import Sweep
from opptable.trusted.objective import load_orders

ROUNDED = 1e-3
"""A leakage within this share of the filter's is that one, rounded."""
_GRID_RANGE = 1.25
"""A minimum pulse may be meant at up to so many times the grid's frequency, as for both 50 and 60 Hz."""

Contradiction = tuple[str, str]
"""The key to blame, and the cause with its fix."""


def leakage_ratio(sweep: Sweep) -> float | None:
    """The machine's leakage over the filter's two inductances; None where no rating converts their units."""
    if not (sweep.machine and sweep.lcl):
        return None
    return sweep.machine.leakage_over(sweep.lcl.inductance, sweep.three_phase)


def _of_filter(sweep: Sweep) -> Iterator[Contradiction]:
    if not (sweep.lcl and sweep.machine):
        return
    own, filters = sweep.machine.frequency, sweep.frequency
    if filters and sweep.lcl.inductance.unit != "pu" and not math.isclose(own.value, filters.value, rel_tol=1e-9):
        yield (
            "machine.frequency",
            f"it is {own.value:g} Hz, but the filter is meant at frequency: {filters.value:g} Hz. "
            "Remove one of the two.",
        )
    elif (ratio := leakage_ratio(sweep)) is not None and abs(ratio - 1) > ROUNDED:
        yield (
            "machine.leakage",
            f"its inductance is {ratio:.4g} times the sum of the filter's two, which is what the current meets. "
            "Remove that inductance, and count all that is in series in lcl.grid_inductance.",
        )
    highest = load_orders(sweep.three_phase, HIGHEST_ORDER)[-1]
    if sweep.grid_code and sweep.lcl.up_to < highest:
        yield (
            "lcl.up_to",
            f"the grid code's TDD counts the orders up to {highest}, so {sweep.lcl.up_to} would hide some. "
            f"Use {highest} or more, or remove it.",
        )


def _of_grid_frequency(sweep: Sweep) -> Iterator[Contradiction]:
    """On a grid, the patterns run at the one frequency for which the code was worked out."""
    if not (sweep.grid_code and sweep.machine):
        return
    grid = sweep.machine.frequency.value
    slowest, fastest = sweep.top_frequency(sweep.d[-1]), sweep.top_frequency(sweep.d[0])
    is_too_slow = slowest < grid * (1 - 1e-9)
    if sweep.max_switching_frequency and is_too_slow:
        yield (
            "max_switching_frequency",
            f"it allows d = {sweep.d[-1]} up to {slowest:.4g} Hz only, but the grid has {grid:g} Hz. "
            "Raise it, or drop that d.",
        )
    elif sweep.min_pulse and sweep.min_pulse.unit == "s" and (is_too_slow or fastest > grid * _GRID_RANGE):
        meant, effect = (slowest, "too short") if is_too_slow else (fastest, "needlessly long")
        yield (
            "max_switching_frequency" if sweep.max_switching_frequency else "frequency",
            f"with it min_pulse is meant at {meant:.4g} Hz, so the pulses would be {effect} on a grid of {grid:g} Hz. "
            "Remove it, or give min_pulse as an angle.",
        )
    elif sweep.min_frequency and sweep.min_frequency.value > grid:
        yield "min_frequency", f"the grid has only {grid:g} Hz. Lower it, or remove it."


def contradictions(sweep: Sweep) -> list[Contradiction]:
    return [*_of_filter(sweep), *_of_grid_frequency(sweep)]
