"""The harmonics that each row eliminates, also to a solver's loose tolerance."""

import numpy as np

from opptable.audit.waves import Waves
from opptable.trusted.numeric import Bools, Floats, Ints

MOST_ELIMINATED = 32
_TIGHT, _LOOSE, _LOOSEST = 1e-4, 3e-3, 1e-2
"""What a careful and a careless root search leave of a harmonic; and the most, however few the digits."""
_CLIFF = 15
"""After the eliminated orders, one of the next two is at least this many times as large."""
_CHANCE = 1e-4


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


def _rows_without(waves: Waves, amplitudes: Floats, beside: Floats, leading: Bools, alone: Bools) -> Bools:
    """Of one order. A harmonic that merely crosses zero stays small only over a short stretch of m.

    `beside` is the largest of the orders next to it. In the rows that are `leading`, it is among the lowest orders,
    and all of those are small. In those that are `alone`, that can be no accident.
    """
    m, quiet = waves.m, amplitudes <= loose_zero(waves)
    if quiet.sum() >= 3 and quiet.mean() > 0.6:
        usual = np.median(amplitudes[quiet])
        is_clear = usual <= np.median(waves.slack) + _TIGHT or np.mean(beside > 2 * _CLIFF * usual) > 0.8
        if (is_clear and np.ptp(m[quiet]) >= 200 * usual) or leading.mean() > 0.5:
            return quiet | (amplitudes <= min(20 * usual, _LOOSE))
    tight = quiet & (amplitudes <= waves.slack + _TIGHT)
    found = np.zeros(len(m), bool)
    for run in runs(quiet):
        spread = np.ptp(m[run])
        is_steady = tight[run].sum() >= 3 and np.ptp(m[run][tight[run]]) >= 300 * np.median(amplitudes[run][tight[run]])
        is_shared = leading[run].sum() >= 2 and spread >= 50 * np.median(amplitudes[run])
        found[run] = is_steady or is_shared or (alone & leading)[run].any()
    return found


def eliminated(waves: Waves, is_optimum: Bools) -> list[tuple[int, ...]]:
    """The orders of each row. The rows ascend in m. A local optimum of J has small harmonics of its own accord."""
    orders = orders_of(waves)
    amplitudes = np.abs(waves.phasors(orders))
    leading, chances = leading_zeros(waves, orders, amplitudes)
    found, of_load = np.zeros(amplitudes.shape, bool), orders % 3 != 0
    for i, order in enumerate(orders):
        beside = amplitudes[:, of_load & (np.abs(orders - order) <= 6)].max(axis=1)
        found[:, i] = _rows_without(waves, amplitudes[:, i], beside, leading[:, i], chances <= _CHANCE)
    if len(amplitudes) == 2:
        found |= (amplitudes <= (waves.slack + _TIGHT)[:, None]).all(axis=0) & (orders < 3 * waves.d.max() + 6)
    # A row that spends all its angles on elimination may happen to be near a local optimum too.
    found &= (~is_optimum | (leading.sum(axis=1) >= waves.d - 1))[:, None]
    # Some branches lack higher triplens by their own symmetry.
    found &= (orders % 3 != 0) | found[:, :1]
    spare = np.minimum(waves.d - 1, MOST_ELIMINATED)
    return [tuple(orders[row][:most].tolist()) for row, most in zip(found, spare, strict=True)]
