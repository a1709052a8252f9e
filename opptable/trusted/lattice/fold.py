"""How a load and a symmetry fold the waveform into tracks that run side by side."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeVar

import numpy as np

from opptable.trusted.numeric import Floats, Ints
from opptable.trusted.problem import Problem

NO_TRACK = -1
_Rungs = TypeVar("_Rungs", int, Ints)


@dataclass(frozen=True)
class Seam:
    """At one end of the tracks, `pair` meet each other and `lone` meets its own mirror image."""

    pair: tuple[int, int]
    lone: int
    normal: tuple[int, int]
    """A path's position there is orthogonal to this."""


@dataclass(frozen=True, eq=False)
class Fold:
    """The span, cut into tracks that run side by side (step "Folding").

    Track i is at the angle (origins[i] + directions[i] s) pi / parts as s runs from 0 to 1. The position (X, Z) is
    `mix` [2, 3] times the tracks' fluxes. With (x, z) its error, the squared load flux error, summed over the tracks,
    is form[0] x^2 + form[1] x z + form[2] z^2.

    A rounding moves X and Z by less than `reach`, and adds at most `variance` to that sum on average.

    Quarter-wave folds have `seams`. A half-wave pattern ends at `turn` times its first position. With `open_ends` a
    single rounding need not: only the ends of all its roundings are the turned starts of all of them (step "Cycles").
    """

    parts: int
    origins: tuple[int, ...]
    directions: tuple[int, ...]
    mix: Ints
    form: tuple[Fraction, Fraction, Fraction]
    reach: tuple[int, int]
    variance: Fraction
    seams: tuple[Seam, ...] = ()
    turn: tuple[tuple[int, int], ...] = ()
    open_ends: bool = False

    @property
    def tracks(self) -> int:
        return len(self.origins)

    @property
    def tracks_in_order(self) -> list[int]:
        """By ascending angle."""
        return sorted(range(self.tracks), key=lambda track: 2 * self.origins[track] + self.directions[track])

    @property
    def velocity(self) -> Ints:
        """[2, 3]: the change of position over one cell per rung of each track."""
        unused_tracks = [0] * (3 - self.tracks)
        return self.mix * np.array([*self.directions, *unused_tracks])

    @property
    def form_floats(self) -> Floats:
        return np.array([float(entry) for entry in self.form])


_HEXAGONAL = (Fraction(2, 3), Fraction(-2, 3), Fraction(2, 3))
_NO_PAIR = (NO_TRACK, NO_TRACK)
_THREE_PHASE_QUARTER = Fold(
    parts=6,
    origins=(3, 1, 1),
    directions=(-1, 1, -1),
    mix=np.array([[1, 0, 1], [1, -1, 0]]),
    form=_HEXAGONAL,
    reach=(2, 1),
    variance=Fraction(2, 3),
    seams=(Seam(pair=(1, 2), lone=0, normal=(1, 1)), Seam(pair=(0, 1), lone=2, normal=(0, 1))),
)
_SINGLE_PHASE_QUARTER = Fold(
    parts=2,
    origins=(1,),
    directions=(-1,),
    mix=np.array([[1, 0, 0], [0, 0, 0]]),
    form=(Fraction(1), Fraction(0), Fraction(1)),
    reach=(1, 0),
    variance=Fraction(1, 4),
    seams=(Seam(pair=_NO_PAIR, lone=0, normal=(1, 0)), Seam(pair=_NO_PAIR, lone=0, normal=(0, 0))),
)
_THREE_PHASE_HALF = Fold(
    parts=3,
    origins=(0, 1, 2),
    directions=(1, 1, 1),
    mix=np.array([[1, 1, 0], [1, 0, -1]]),
    form=_HEXAGONAL,
    reach=(1, 1),
    variance=Fraction(2, 9),
    turn=((1, -1), (1, 0)),
    open_ends=True,
)
_SINGLE_PHASE_HALF = Fold(
    parts=1,
    origins=(0,),
    directions=(1,),
    mix=np.array([[2, 0, 0], [0, 0, 0]]),
    form=(Fraction(1, 4), Fraction(0), Fraction(1)),
    reach=(2, 0),
    variance=Fraction(1, 4),
    turn=((-1, 0), (0, 0)),
    open_ends=True,
)
_FOLDS = {
    (True, False): _THREE_PHASE_QUARTER,
    (False, False): _SINGLE_PHASE_QUARTER,
    (True, True): _THREE_PHASE_HALF,
    (False, True): _SINGLE_PHASE_HALF,
}


def fold_of(problem: Problem) -> Fold:
    return _FOLDS[problem.three_phase, problem.half_wave]


def closed_fold(problem: Problem) -> Fold:
    """For roundings of which each one closes (step "Closed roundings"). A quarter wave has no others."""
    fold = fold_of(problem)
    if problem.half_wave and problem.three_phase:
        fold = replace(fold, reach=(2, 1), variance=Fraction(3, 4))
    return replace(fold, open_ends=False)


def rung_range(problem: Problem) -> tuple[int, int]:
    """The lowest and the highest rung. Rungs number the levels consecutively, so two levels have 0 and 1."""
    return (0, 1) if problem.levels == 2 else (problem.lowest, problem.highest)


def level_of(problem: Problem, rungs: _Rungs) -> _Rungs:
    """The level that a rung stands for, or that each of an array of rungs does."""
    return problem.step * rungs + 1 - problem.step


def mirrored(problem: Problem, rungs: Ints) -> Ints:
    """The rungs of the negated output."""
    return problem.step - 1 - rungs
