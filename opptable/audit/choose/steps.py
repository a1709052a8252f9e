"""Which way each angle steps, in a table of five levels or more that has no columns of levels."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from opptable.audit.choose.candidate import Candidate, Claim
from opptable.audit.choose.reading import readings, waves_of
from opptable.audit.read.limits import MOST_VALUES
from opptable.audit.waves import Waves
from opptable.scales import M_SCALES
from opptable.trusted.numeric import Floats, Ints

_HIGHEST_LEVELS = (2, 3, 4, 5)
_MOST_ANGLES = 10
_SOLVER, _CHANCE, _NEARLY_ALL = 1e-4, 1e-5, 0.9


def signed(candidate: Candidate, numbers: Floats) -> Iterator[Candidate]:
    """If its `numbers` ascend but for their signs, a negative one is a step down."""
    is_falling = numbers < 0
    if np.isfinite(numbers).all() and is_falling.any() and np.mean((np.diff(np.abs(numbers)) > 0).all(axis=1)) > 0.5:
        yield replace(
            candidate,
            words=", ".join(filter(None, [candidate.words, "where a negative angle steps down"])),
            angles=np.abs(numbers),
            levels=np.where(is_falling, -1.0, 1.0),
            doubts=candidate.doubts | {"signed angles"},
        )


@cache
def _sequences(count: int, highest: int) -> Ints:
    """All levels after `count` steps from 0, that stay between 0 and the `highest`."""
    levels = np.cumsum(list(itertools.product((1, -1), repeat=count)), axis=1)
    return levels[(levels.min(axis=1) >= 0) & (levels.max(axis=1) <= highest)]


def _levels_giving(m: Floats, waves: Waves, highest: int) -> Ints | None:
    """For each row, the levels under which its angles give its `m`; None if those that do could be an accident.

    Where several do, or none, they are those that fit most rows.
    """
    sequences = _sequences(waves.angles.shape[1], highest)
    true = 4 / np.pi / highest * np.cos(waves.angles) @ np.diff(sequences, prepend=0).T
    tolerances = waves.slack / highest + _SOLVER
    fits = np.abs(true - m[:, None]) <= tolerances[:, None]
    chance = 2 * len(sequences) * float(np.median(tolerances))
    if fits.any(axis=1).mean() < _NEARLY_ALL or chance ** min(len(m), 3) > _CHANCE:
        return None
    return sequences[np.argmax(fits * (len(m) + 1) + fits.sum(axis=0), axis=1)]


def with_found_steps(candidate: Candidate, given: dict[str, str]) -> Iterator[Candidate]:
    """With the levels under which each row of quarter waves gives its stated m."""
    m = next((each.values for each in candidate.ms if each.claim is not Claim.NONE), None)
    rows, count = candidate.angles.shape
    is_whole = np.isfinite(candidate.angles).all() and candidate.levels is None
    if m is None or not is_whole or not 2 < count <= _MOST_ANGLES or rows * 2**count > MOST_VALUES:
        return
    for reading in readings(candidate, given | {"levels": "3", "symmetry": "quarter-wave"}, ()):
        waves, sample = waves_of(candidate, reading, np.arange(rows)), candidate.sample
        for highest in _HIGHEST_LEVELS:
            for factor in [*(factor for factor, _ in M_SCALES.values()), highest * np.pi / 4]:
                wanted = m / reading.m_unit / factor
                is_likely = _levels_giving(wanted[sample], waves.only(sample), highest) is not None
                levels = _levels_giving(wanted, waves, highest) if is_likely else None
                # Levels that no row reaches would only be another unit of m.
                if levels is not None and levels.max() == highest:
                    yield replace(
                        candidate,
                        words=", ".join(filter(None, [candidate.words, "with the steps up and down that give its m"])),
                        levels=levels.astype(float),
                        doubts=candidate.doubts | {"found steps"},
                    )
                    return
