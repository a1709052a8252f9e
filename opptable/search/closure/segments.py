"""Terms that have nearly the Lagrangian's cubic part, from its form as an integral over the folded time."""

import cmath
import itertools
import math
from dataclasses import dataclass

import numpy as np

from opptable.search.closure.model import Model
from opptable.search.closure.terms import Squares, Term
from opptable.search.cost import form_of
from opptable.search.lattice.shifts import shifts_from, weighed
from opptable.trusted.lattice.fold import fold_of
from opptable.trusted.numeric import Floats
from opptable.trusted.problem import FLUX_SQUARE_PER_COST, Problem

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class _End:
    """Of a segment, at the folded `time`. It moves with the signed `index` of an angle, or not at all if that is 0."""

    time: float
    index: int

    def move(self, count: int) -> Floats:
        """[count]: how its time changes with each angle."""
        return np.sign(self.index) * (np.arange(1, count + 1) == abs(self.index))


def _track_angles(problem: Problem, time: float) -> Floats:
    fold = fold_of(problem)
    return np.array(fold.origins) * math.pi / fold.parts + np.array(fold.directions) * time


def _form_at(problem: Problem, time: float) -> Floats:
    """[2, 2]: the weighted square of the position's error, per unit of the mean square."""
    fold = fold_of(problem)
    mean, swing = form_of(problem)
    xx, xz, zz = mean * fold.form_floats
    if swing:  # as in `Reference.forms`
        turned = swing * cmath.exp(-2j * _track_angles(problem, time)[0])
        across = -turned.imag * fold.directions[0] / math.sqrt(3)
        xx = xx + turned.real / 3 + across
        xz = xz - 4 * turned.real / 3
        zz = zz + turned.real / 3 - across
    return np.array([[xx, xz / 2], [xz / 2, zz]]) / problem.span


def _reference_phasor(model: Model) -> complex:
    """The fundamental from which the Lagrangian is a mean square distance."""
    problem = model.problem
    prices = np.zeros(len(model.prices), complex)
    prices[0] = (model.prices[0] - weighed(problem, problem.m)) / FLUX_SQUARE_PER_COST
    return problem.m + complex(shifts_from(problem, prices)[0])


def _ends(model: Model) -> list[_End]:
    """In order. A half wave's segments go round: the last ends where the first begins."""
    fold = fold_of(model.problem)
    length = math.pi / fold.parts
    ends = []
    for index, angle in enumerate(model.centre.tolist(), 1):
        if model.problem.half_wave:
            ends.append(_End(angle % length, index))
        else:
            rank = min(max(int(angle // length), 0), fold.tracks - 1)
            track = fold.tracks_in_order[rank]
            way = fold.directions[track]
            ends.append(_End((angle - fold.origins[track] * length) * way, index * way))
    ends.sort(key=lambda end: end.time)
    if model.problem.half_wave:
        return [*ends, _End(ends[0].time + length, ends[0].index)]
    return [_End(0.0, 0), *ends, _End(length, 0)]


def _at_middle(model: Model, time: float, phasor: complex) -> tuple[Floats, Floats]:
    """The slope [2] of the position's error, and its change [2, n] with each angle."""
    problem, centre = model.problem, model.centre
    fold = fold_of(problem)
    levels = model.box.levels * problem.level_scale
    steps = np.diff(levels)
    angles = _track_angles(problem, time)
    if problem.half_wave:
        sides = 1 - 2 * ((angles[:, None] - centre) // math.pi % 2)  # 1 for half a period after an edge, then -1
        outputs: Floats = sides @ steps / 2
        flux_changes: Floats = -sides * steps / 2
    else:
        outputs = levels[np.searchsorted(centre, angles)]
        flux_changes = np.where(angles[:, None] < centre, steps, 0.0)
    slopes = np.array(fold.directions) * (outputs - (phasor * np.exp(1j * angles)).imag)
    mix = fold.mix[:, : fold.tracks]
    return mix @ slopes, mix @ flux_changes


def _turning_terms(index: int, excess: Floats, change: Floats) -> list[Term]:
    """For the offset with the signed `index`, times the form `excess` of the error's `change`."""
    values, vectors = np.linalg.eigh(excess)
    terms: list[Term] = []
    for value, vector in zip(values.tolist(), vectors.T, strict=True):
        if index and abs(value) > _NEGLIGIBLE:
            factor = (index if value > 0 else -index, 0)
            form = math.sqrt(abs(value)) * (vector @ change)
            terms.append(Squares(factor, form[None]))
    return terms


def segment_terms(model: Model) -> list[Term]:
    """For each segment between two folded switchings: the growth of its length times its squared change of error.

    A segment of length l, with the mean error e and the error's slope v, costs l q(e) + l^3 q(v) / 12. Where q turns,
    it grows at each end by the form that holds there.
    """
    problem = model.problem
    count = len(model.centre)
    phasor = _reference_phasor(model)
    terms: list[Term] = []
    for start, end in itertools.pairwise(_ends(model)):
        middle = (start.time + end.time) / 2
        form = _form_at(problem, middle)
        slope, change = _at_middle(model, middle, phasor)
        mean_change = change + np.outer(slope, start.move(count) + end.move(count)) / 2  # the middle moves too
        error = np.linalg.cholesky(form).T @ mean_change
        stretch = (end.move(count) - start.move(count)) * math.sqrt(slope @ form @ slope / 12)
        forms = np.vstack([error, stretch])
        length = (-start.index, end.index)
        terms.append(Squares(length, forms[forms.any(axis=1)]))
        if not problem.is_plain:
            terms += _turning_terms(-start.index, _form_at(problem, start.time) - form, change)
            terms += _turning_terms(end.index, _form_at(problem, end.time) - form, change)
    return terms
