"""The length of a period, for angles that are counts or times: a usual one, or one that is fitted to the rows."""

import math
from dataclasses import replace

import numpy as np

from opptable.audit.choose.candidate import Candidate, Claim
from opptable.audit.choose.reading import TURNS, Reading, level_counts, waves_of
from opptable.scales import M_SCALES
from opptable.trusted.numeric import Floats

_MOST_CONSTANTS = 12
_LEAST_COUNT = 180
"""Smaller numbers may be degrees."""
_LEAST_ANGLE = 1e-9
_ROWS, _LEAST_ROWS, _LEAST_RANGE = 7, 3, 0.05
_SOLVER = 3e-4
_NEAR = 0.05
"""A period that is wrong by less than this share can pass for the right one, with a careless solver."""


def usual_turns(constants: dict[str, float]) -> tuple[float, ...]:
    """A constant of the file may be its timer's count for a period, or for a half or a quarter of one."""
    counts = sorted({value for value in constants.values() if 100 <= value <= 2**32})[:_MOST_CONSTANTS]
    return tuple(dict.fromkeys([*TURNS, *(count * parts for count in counts for parts in (1, 2, 4))]))


class _Fit:
    """How far some rows of quarter waves are from their m, or from eliminating their lowest harmonics."""

    def __init__(self, candidate: Candidate, levels: str) -> None:
        places = np.unique(np.linspace(0, len(candidate.sample) - 1, _ROWS).round().astype(int))
        rows = candidate.sample[places]
        self._candidate, self._reading = candidate, Reading("rad", levels, "half-dc", "quarter-wave")
        self._counts = candidate.angles[rows]
        self._are_whole = not np.any(np.nan_to_num(self._counts) % 1)
        # Degrees that miss their m must not be stretched until they give it.
        are_counts = self._are_whole and np.nanmax(self._counts) > _LEAST_COUNT
        self._ms = [m.values[rows] for m in candidate.ms if m.claim is not Claim.NONE and are_counts][:1]

    def misses(self, turns: Floats) -> Floats:
        """For each period, the miss of most rows, as a share of what rounding and a solver explain."""
        angles = np.concatenate([self._counts * math.tau / turn for turn in turns])
        waves = waves_of(replace(self._candidate, angles=angles), self._reading, np.arange(len(angles)))
        shape = len(turns), len(self._counts)
        m = waves.m.reshape(shape)
        if self._ms:
            misses = [np.abs(m - self._ms[0] / factor) for factor, _ in M_SCALES.values()]
        else:  # one harmonic would not do: the fit itself could make that vanish
            misses = [np.abs(waves.phasors(orders)).max(axis=1).reshape(shape) for orders in ([5, 7], [3, 5])]
        misses = [np.where(waves.are_telling.reshape(shape) & np.isfinite(miss), miss, 1.0) for miss in misses]
        usual = np.quantile(misses, 0.8, axis=2, method="higher").min(axis=0)
        rounding = np.abs(waves.steps).sum(axis=1).max() * math.tau / turns * self._are_whole
        return np.where(np.ptp(m, axis=1) >= _LEAST_RANGE, usual / (rounding + _SOLVER), np.inf)

    def best(self) -> tuple[float, float]:
        """The least miss, and its period. The last angle lies between 20 and 90 degrees."""
        turns = np.nanmax(self._counts) * np.geomspace(4, 18, 400)
        for _ in range(4):
            misses = self.misses(turns)
            index = int(misses.argmin())
            found = float(misses[index]), float(turns[index])
            turns = np.linspace(turns[max(index - 1, 0)], turns[min(index + 1, len(turns) - 1)], 21)
        return found


def with_fitted_turn(candidate: Candidate, turns: tuple[float, ...]) -> tuple[float, ...]:
    """If some period fits the rows far better than the usual `turns` near it, it takes their place."""
    numbers = candidate.angles[candidate.sample]
    is_table = len(numbers) >= _LEAST_ROWS and numbers.shape[1] > 1 and not np.isinf(numbers).any()
    if not is_table or np.nanmax(numbers) <= _LEAST_ANGLE or candidate.levels is not None:
        return turns
    fits = [_Fit(candidate, levels) for levels in level_counts(candidate, "quarter-wave")]
    (miss, turn), fit = min(((fit.best(), fit) for fit in fits), key=lambda pair: pair[0])
    if miss > 1 or any(abs(turn / usual - 1) < 1e-3 for usual in (360, math.tau)):
        return turns
    near = [each for each in turns if abs(each / turn - 1) < _NEAR]
    roundest = np.array([*near, *(float(f"{turn:.{digits}g}") for digits in range(1, 10))])
    taken = float(roundest[np.argmax(fit.misses(roundest) <= 2 * miss + 0.25)])
    return (taken, *(each for each in turns if each not in near))
