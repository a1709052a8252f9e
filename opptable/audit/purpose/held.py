"""Harmonics that a table holds at a value, or below one."""

from dataclasses import dataclass

import numpy as np

from opptable.audit.purpose.elimination import loose_zero, orders_of, runs
from opptable.audit.waves import Waves
from opptable.trusted.numeric import Bools, Floats

_RESIDUE, _LOOSE = 5e-4, 3e-3
"""What a solver may leave in a usual row, and in its worst."""
_FLAT = 300
"""At a smooth peak, a harmonic changes by more than the square of a stretch of m over this."""
_NEARLY_ALL = 0.9


@dataclass(frozen=True, eq=False)
class Held:
    """The order is at `value` in these `rows`, times m if it `is_share`. It `is_limit` if no other row is above it."""

    order: int
    value: float
    rows: Bools
    residue: float
    is_share: bool
    is_limit: bool


def _plateau(waves: Waves, values: Floats, scale: Floats) -> tuple[float, Bools] | None:
    """The value that `values / scale` keep over the whole table, or over a stretch of m, and the rows that have it."""
    m, ratios = waves.m, values / scale
    steady = np.abs(np.diff(ratios)) * scale[1:] <= np.minimum(waves.slack[1:] + _RESIDUE, np.diff(m) / 50)
    longest = sorted(runs(steady), key=lambda run: run.start - run.stop)[:1]
    for stretch in [slice(None), *(slice(run.start, run.stop + 1) for run in longest)]:
        value = float(np.median(ratios[stretch]))
        misses = np.abs(values - value * scale)
        usual = float(np.quantile(misses[stretch], 0.8))
        rows = misses <= waves.slack + min(20 * usual, _LOOSE)
        is_flat = usual <= min(np.ptp(m[stretch]) ** 2 / _FLAT, np.median(waves.slack) + _RESIDUE)
        if is_flat and len(m[stretch]) >= 3 and rows.sum() >= 3:
            return value, rows
    return None


def _held(waves: Waves, order: int, phasors: np.ndarray) -> Held | None:
    """`phasors` are those of waves whose fundamental has no phase."""
    sizes, tolerances = np.abs(phasors), waves.slack + _RESIDUE
    for is_share in (False, True):
        scale = waves.m if is_share else np.ones(len(sizes))
        if not (found := _plateau(waves, sizes, scale)):
            continue
        value, rows = found
        is_everywhere = rows.mean() >= _NEARLY_ALL
        # At a low m, the harmonics of narrow pulses are in proportion to it anyway.
        if np.median((value * scale - loose_zero(waves))[rows]) <= 0 or (is_share and waves.m[rows].max() < 0.4):
            continue
        residue = float(np.abs(sizes - value * scale)[rows].max())
        sign = float(np.sign(np.median(phasors[rows].real)))
        is_target = np.all(np.abs(phasors - sign * value * scale)[rows] <= residue + tolerances[rows])
        is_highest = np.all(sizes <= value * scale + residue + tolerances)
        if is_target and (is_everywhere or not (is_highest or is_share)):
            return Held(order, sign * value, rows, residue, is_share, is_limit=False)
        if is_highest:
            return Held(order, value, rows, residue, is_share, is_limit=True)
    return None


def held_harmonics(waves: Waves, spare: np.ndarray) -> list[Held]:
    """The rows ascend in m. `spare` counts the angles of each that its fundamental and eliminations leave free."""
    if len(waves.m) < 3:
        return []
    orders, found = orders_of(waves), []
    phasors = waves.phasors(orders) * np.exp(-1j * np.outer(np.angle(waves.fundamentals), orders))
    spare = spare.copy()
    for index, order in enumerate(orders.tolist()):
        held = _held(waves, order, phasors[:, index])
        if held and np.mean(spare[held.rows] > 0) > 0.5:
            found.append(held)
            spare -= held.rows
    return found
