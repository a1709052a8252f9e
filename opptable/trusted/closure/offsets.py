"""The angles of a box as offsets from a centre, and polynomials in them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import arb

from opptable.trusted.closure.windows import Box
from opptable.trusted.numeric import Floats
from opptable.trusted.problem import Problem

Form = list[tuple[int, int]]
"""A sum of offsets, as pairs of index and whole factor."""


def negated(form: Form) -> Form:
    return [(i, -factor) for i, factor in form]


class Edge(NamedTuple):
    """The output changes by `step` at `angle` plus `form`."""

    step: arb
    angle: arb
    form: Form


@dataclass(eq=False)
class Cubic:
    """constant + linear . x + x . quadratic . x + sum cubic[i, j, k] x_i x_j x_k, in arrays of balls."""

    constant: arb
    linear: np.ndarray
    quadratic: np.ndarray
    cubic: np.ndarray

    @staticmethod
    def zero(count: int) -> "Cubic":
        return Cubic(arb(0), *(np.full((count,) * degree, arb(0)) for degree in (1, 2, 3)))

    def add_product(self, coefficient: arb, forms: list[Form]) -> None:
        """Add the coefficient times up to three forms."""
        if not forms:
            self.constant += coefficient
            return
        terms: list[tuple[tuple[int, ...], int]] = [((), 1)]
        for form in forms:
            terms = [((*indices, i), whole * factor) for indices, whole in terms for i, factor in form]
        array = (self.linear, self.quadratic, self.cubic)[len(forms) - 1]
        for indices, whole in terms:
            array[indices] += coefficient * whole

    def add(self, form: Form, coefficients: list[arb]) -> None:
        """Add sum_n coefficients[n] form^n."""
        for power, coefficient in enumerate(coefficients):
            self.add_product(coefficient, [form] * power)


class Offsets:
    """The angles of a box, less `centre`. No offset is larger than its `reach`."""

    def __init__(self, problem: Problem, box: Box, centre: Floats) -> None:
        self.problem, self.centre = problem, [arb(angle) for angle in centre.tolist()]
        self._orders = box.orders
        self.first = arb(int(box.levels[0])) / problem.highest
        self.steps = [arb(step) / problem.highest for step in np.diff(box.levels).tolist()]
        self._lows = [low - angle for low, angle in zip(box.lows, self.centre, strict=True)]
        self._highs = [high - angle for high, angle in zip(box.highs, self.centre, strict=True)]
        self.reach = [abs(low).max(abs(high)).upper() for low, high in zip(self._lows, self._highs, strict=True)]

    @property
    def moving_edges(self) -> list[Edge]:
        """One for each angle."""
        return [Edge(self.steps[i], angle, [(i, 1)]) for i, angle in enumerate(self.centre)]

    @property
    def half_period(self) -> list[Edge]:
        """All edges of some half period, in any order."""
        edges = self.moving_edges
        if self.problem.half_wave:
            return edges
        # The mirror image of an edge, half a period earlier. With pi less, a difference that is exact stays so.
        mirrored = [Edge(step, -angle, negated(form)) for step, angle, form in edges]
        at_zero = [Edge(2 * self.first, arb(0), [])] if self.problem.levels == 2 else []
        return at_zero + edges + mirrored

    def _pulse_width(self, form: Form) -> arb | None:
        """At the centre, if the form is the growth of a pulse. A half wave's last one ends at the first angle."""
        if len(form) != 2:
            return None
        (start, less), (end, more) = sorted(form, key=lambda pair: pair[1])
        if (less, more) != (-1, 1):
            return None
        if end == start + 1:
            return self.centre[end] - self.centre[start]
        if self.problem.half_wave and (start, end) == (len(self.centre) - 1, 0):
            return self.centre[end] + arb.pi() - self.centre[start]
        return None

    def _least_by_order(self, form: Form) -> arb | None:
        if not self._orders:
            return None
        row = [0] * len(self.centre)
        for i, factor in form:
            row[i] += factor
        if (least := self._orders.get(tuple(row))) is None:
            return None
        return least - sum((factor * self.centre[i] for i, factor in form), arb(0))

    def least(self, form: Form) -> arb:
        """The least value on the box. A pulse's width also keeps its minimum, and the edges their orders."""
        least = arb(0)
        for i, factor in form:
            least += factor * (self._lows[i] if factor > 0 else self._highs[i])
        if (by_order := self._least_by_order(form)) is not None:
            least = least.max(by_order)
        width = self._pulse_width(form)
        return least if width is None else least.max(self.problem.min_pulse - width)

    def most(self, form: Form) -> arb:
        return -self.least(negated(form))
