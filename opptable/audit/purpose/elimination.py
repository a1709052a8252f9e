"""The harmonics that each row eliminates, also to a solver's loose tolerance."""

import numpy as np

from opptable.audit.waves import Waves
from opptable.trusted.numeric import Bools, Floats, Ints

MOST_ELIMINATED = 32
_TIGHT, _LOOSE, _LOOSEST = 1e-4, 3e-3, 1e-2
"""What a careful and a careless root search leave of a harmonic; and the most, however few the digits."""
_CLIFF = 15
"""After the eliminated orders, one of the next two is at least this many times as large."""
_STRETCH = 200
"""A harmonic that merely crosses zero does not stay small over a stretch of m of this many times its size."""
_LOW_M = 0.5
"""Below this, the lower harmonics of any pattern shrink with m."""
_CHANCE, _SHORT = 1e-4, 8


def orders_of(waves: Waves) -> Ints:
    """The odd orders that a table of this size might eliminate."""
    return np.arange(3, 9 * min(int(waves.d.max()), MOST_ELIMINATED + 1) + 8, 2)


def loose_zero(waves: Waves) -> Floats:
    """For each row, the most that counts as zero."""
    return np.minimum(np.minimum(waves.slack + _LOOSE, _LOOSEST), waves.slack + np.abs(waves.m) / 100)


def leading_zeros(waves: Waves, orders: Ints, amplitudes: Floats) -> tuple[Bools, Floats]:
    """[rows, orders]: the lowest orders of either load, where they lie far below the next. And the chance of that."""
    found, chances = np.zeros(amplitudes.shape, bool), np.ones(len(amplitudes))
    most = loose_zero(waves)[:, None]
    for columns in (np.arange(len(orders)), np.flatnonzero(orders % 3)):
        own = amplitudes[:, columns]
        residues, following = np.maximum.accumulate(own, axis=1)[:, :-2], np.maximum(own[:, 1:-1], own[:, 2:])
        counts = np.arange(1, residues.shape[1] + 1)
        ends = (residues <= most) & (_CLIFF * residues < following) & (counts < waves.d[:, None])
        found[:, columns[:-2]] |= counts <= (ends * counts).max(axis=1)[:, None]
        shares = np.divide(residues, following, out=np.ones_like(residues), where=ends)
        chances = np.minimum(chances, (shares**counts).min(axis=1))
    return found, chances


def runs(flags: Bools) -> list[slice]:
    """The stretches of true flags."""
    ends = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(start, stop) for start, stop in zip(ends[::2], ends[1::2], strict=True)]


def _throughout(waves: Waves, amplitudes: Floats, beside: Floats, leading: Bools) -> Bools:
    """The rows without one order, if they are most of the table. Its solver may have done worse on a few.

    `beside` is the largest of the orders next to it, and `leading` is that of `leading_zeros`.
    """
    quiet = amplitudes <= loose_zero(waves)
    if quiet.sum() < 3 or quiet.mean() <= 0.6:
        return np.zeros(len(quiet), bool)
    usual, high = np.quantile(amplitudes[quiet], [0.5, 0.9]).tolist()
    is_clear = usual <= np.median(waves.slack) + _TIGHT or np.mean(beside > 2 * _CLIFF * usual) > 0.8
    is_no_accident = (is_clear and np.ptp(waves.m[quiet]) >= _STRETCH * usual) or leading.mean() > 0.5
    most = np.maximum(min(20 * high, _LOOSEST), waves.slack / 2)
    return (quiet | (amplitudes <= most)) & is_no_accident


def _in_stretches(waves: Waves, amplitudes: Floats, leading: Bools, alone: Bools, is_optimum: Bools) -> Bools:
    """The rows without one order, in parts of the table. In a row that is `alone`, its `leading` zeros are enough.

    A local optimum shows nothing, not for its neighbours either.
    """
    quiet = amplitudes <= loose_zero(waves)
    tight = quiet & (amplitudes <= waves.slack + _TIGHT)
    found = np.zeros(len(quiet), bool)

    def lasts(rows: Bools, run: slice, least: int) -> bool:
        m = waves.m[run][rows[run]]
        sizes = amplitudes[run][rows[run]] / np.minimum(m / _LOW_M, 1)
        return len(m) >= least and bool(np.ptp(m) >= _STRETCH * np.quantile(sizes, 0.75))

    for run in runs(quiet):
        found[run] = lasts(tight & ~is_optimum, run, 3) or lasts(leading & ~is_optimum, run, 2)
    return found | (alone & leading)


def _within_rounding(waves: Waves, orders: Ints, amplitudes: Floats) -> Bools:
    """Of the `orders`, those that a table of very few digits spends all its angles on.

    Over its rows, each is as large as rounding makes it on average, and the next is far larger.
    """
    found, count = np.zeros(len(orders), bool), int(waves.d[0]) - 1
    if len(waves.m) < 4 or np.ptp(waves.d) or np.ptp(waves.m) < 0.1 or np.median(waves.slack) <= _LOOSEST:
        return found
    sizes = np.sqrt(np.mean(amplitudes**2, axis=0))
    expected = np.median(waves.slack) / np.sqrt(3 * waves.counts[0])
    for columns in (np.arange(len(orders)), np.flatnonzero(orders % 3)):
        lowest, following = columns[:count], columns[count : count + 2]
        if count > 1 and sizes[lowest].max() <= 1.5 * expected < sizes[following].max(initial=0) / 4:
            found[lowest] = True
    return found


def eliminated(waves: Waves, is_optimum: Bools) -> list[tuple[int, ...]]:
    """The orders of each row. The rows ascend in m. A local optimum of J has small harmonics of its own accord."""
    orders = orders_of(waves)
    amplitudes = np.abs(waves.phasors(orders))
    leading, chances = leading_zeros(waves, orders, amplitudes)
    # A row that spends all its angles on elimination may happen to be near a local optimum too.
    is_spent = leading.sum(axis=1) >= waves.d - 1
    is_exact = (amplitudes * leading).max(axis=1) <= waves.slack / 2 + _TIGHT / 10
    is_optimum = is_optimum & ~(is_spent & (is_exact | (is_spent.mean() > 0.6)))
    found = np.zeros(amplitudes.shape, bool)
    for i, order in enumerate(orders):
        beside = amplitudes[:, (orders % 3 != 0) & (np.abs(orders - order) <= 6)].max(axis=1)
        found[:, i] = _throughout(waves, amplitudes[:, i], beside, leading[:, i]) & (is_optimum.mean() < 0.5)
    # In a long table, a single row may come near to that by accident.
    alone = (chances <= _CHANCE) & (is_exact | ((len(chances) <= _SHORT) & ~found.any(axis=1)))
    for i in range(len(orders)):
        found[:, i] |= _in_stretches(waves, amplitudes[:, i], leading[:, i], alone, is_optimum) & ~is_optimum
    found |= _within_rounding(waves, orders, amplitudes)
    if len(amplitudes) == 2:
        found |= (amplitudes <= (waves.slack + _TIGHT)[:, None]).all(axis=0) & (orders < 3 * waves.d.max() + 6)
    # Triplens count only in a table that is after the third: some branches lack others by their own symmetry.
    is_after_third = 2 * found[:, 0].sum() > found.any(axis=1).sum()
    found &= (orders % 3 != 0) | (found[:, :1] & is_after_third)
    spare = np.minimum(waves.d - 1, MOST_ELIMINATED)
    kept = found & (np.cumsum(found, axis=1) <= spare[:, None])
    # An order for which most of its rows have no angle left is small of its own accord.
    kept &= 2 * kept.sum(axis=0) >= found.sum(axis=0)
    return [tuple(orders[row].tolist()) for row in kept]
