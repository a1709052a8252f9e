"""Harmonics that a table holds at a value, or below one."""

from dataclasses import dataclass

import numpy as np

from opptable.audit.purpose.elimination import loose_zero, orders_of, runs
from opptable.audit.waves import Waves
from opptable.trusted.numeric import Bools, Floats

_RESIDUE = 5e-4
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


def _plateau(m: Floats, values: Floats, scale: Floats, tolerances: Floats) -> tuple[float, Bools] | None:
    """The value that `values / scale` keep over a stretch of m, and the rows that have it."""
    ratios = values / scale
    steady = np.abs(np.diff(ratios)) * scale[1:] <= np.minimum(tolerances[1:], np.diff(m) / 50)
    for run in sorted(runs(steady), key=lambda run: run.start - run.stop)[:1]:
        stretch = slice(run.start, run.stop + 1)
        value = float(np.median(ratios[stretch]))
        misses = np.abs(values - value * scale)
        usual = np.quantile(misses[stretch], 0.9)
        if run.stop - run.start >= 2 and usual <= min(np.ptp(m[stretch]) ** 2 / _FLAT * 4, np.median(tolerances)):
            rows = misses <= np.minimum(tolerances, 4 * usual + 1e-9)
            return (value, rows) if np.ptp(m[rows]) ** 2 > _FLAT * usual and rows.sum() >= 3 else None
    return None


def _held(waves: Waves, order: int, phasors: np.ndarray) -> Held | None:
    """`phasors` are those of waves whose fundamental has no phase."""
    sizes, tolerances = np.abs(phasors), waves.slack + _RESIDUE
    for is_share in (False, True):
        scale = waves.m if is_share else np.ones(len(sizes))
        if not (found := _plateau(waves.m, sizes, scale, tolerances)):
            continue
        value, rows = found
        is_everywhere = rows.mean() >= _NEARLY_ALL
        # At a low m, the harmonics of narrow pulses are in proportion to it anyway.
        if np.median((value * scale - loose_zero(waves))[rows]) <= 0 or (is_share and waves.m[rows].max() < 0.4):
            continue
        residue = float(np.abs(sizes - value * scale)[rows].max())
        sign = np.sign(np.median(phasors[rows].real))
        is_target = np.all(np.abs(phasors - sign * value * scale)[rows] <= 2 * tolerances[rows])
        is_highest = np.all(sizes <= value * scale + tolerances)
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
