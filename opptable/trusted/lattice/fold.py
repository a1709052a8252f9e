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
    """Track i is at the angle (origins[i] + directions[i] s) pi / parts as s runs from 0 to 1.

    The position (X, Z) is `mix` [2, 3] times the tracks' fluxes. With (x, z) its error, the squared load flux
    error, summed over the tracks, is form[0] x^2 + form[1] x z + form[2] z^2. A rounding moves the position by
    less than `reach`, and adds at most `variance` to that sum on average. Quarter-wave folds have `seams`;
    half-wave folds end at `turn` times their start. With `open_ends` the roundings do so only as a whole: the ends of
    all of them are the turned starts of all of them (step "Cycles").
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
        return self.mix * np.array([*self.directions, 0, 0][:3])

    @property
    def form_floats(self) -> Floats:
        return np.array([float(entry) for entry in self.form])


_HEXAGONAL = (Fraction(2, 3), Fraction(-2, 3), Fraction(2, 3))
_NO_PAIR = (NO_TRACK, NO_TRACK)
_FOLDS = {
    (True, False): Fold(
        6,
        (3, 1, 1),
        (-1, 1, -1),
        np.array([[1, 0, 1], [1, -1, 0]]),
        _HEXAGONAL,
        (2, 1),
        Fraction(2, 3),
        seams=(Seam((1, 2), 0, (1, 1)), Seam((0, 1), 2, (0, 1))),
    ),
    (False, False): Fold(
        2,
        (1,),
        (-1,),
        np.array([[1, 0, 0], [0, 0, 0]]),
        (Fraction(1), Fraction(0), Fraction(1)),
        (1, 0),
        Fraction(1, 4),
        seams=(Seam(_NO_PAIR, 0, (1, 0)), Seam(_NO_PAIR, 0, (0, 0))),
    ),
    (True, True): Fold(
        3,
        (0, 1, 2),
        (1, 1, 1),
        np.array([[1, 1, 0], [1, 0, -1]]),
        _HEXAGONAL,
        (1, 1),
        Fraction(2, 9),
        turn=((1, -1), (1, 0)),
        open_ends=True,
    ),
    (False, True): Fold(
        1,
        (0,),
        (1,),
        np.array([[2, 0, 0], [0, 0, 0]]),
        (Fraction(1, 4), Fraction(0), Fraction(1)),
        (2, 0),
        Fraction(1, 4),
        turn=((-1, 0), (0, 0)),
        open_ends=True,
    ),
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
    """Rungs number the levels consecutively: level = step * rung + 1 - step."""
    return (0, 1) if problem.levels == 2 else (problem.lowest, problem.highest)


def level_of(problem: Problem, rungs: _Rungs) -> _Rungs:
    """The level that a rung stands for, or that each of an array of rungs does."""
    return problem.step * rungs + 1 - problem.step


def mirrored(problem: Problem, rungs: Ints) -> Ints:
    """The rungs of the negated output."""
    return problem.step - 1 - rungs
