"""The angles of a box as offsets from a centre, and polynomials in them."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import arb

from opptable.trusted.closure.windows import Box
from opptable.trusted.numeric import Floats
from opptable.trusted.problem import Problem

Form = list[tuple[int, int]]
"""A linear form in the offsets x, as pairs (i, factor) with whole factors: [(0, 1), (2, -1)] is x_0 - x_2."""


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
        """The cubic 0 in `count` offsets."""
        zero = arb(0)
        return Cubic(zero, np.full(count, zero), np.full((count, count), zero), np.full((count, count, count), zero))

    def add_product(self, coefficient: arb, forms: list[Form]) -> None:
        """Add the coefficient times the product of up to three forms."""
        if not forms:
            self.constant += coefficient
            return
        array = (self.linear, self.quadratic, self.cubic)[len(forms) - 1]
        for pairs in itertools.product(*forms):
            indices, factors = zip(*pairs, strict=True)
            array[indices] += coefficient * math.prod(factors)

    def add(self, form: Form, coefficients: list[arb]) -> None:
        """Add sum_n coefficients[n] form^n."""
        for power, coefficient in enumerate(coefficients):
            self.add_product(coefficient, [form] * power)


class Offsets:
    """The offsets x = angles - `centre` on a box. No |x_i| is larger than `reach[i]`.

    `first` is the output before the first angle, and `steps` are its changes.
    """

    def __init__(self, problem: Problem, box: Box, centre: Floats) -> None:
        self.problem = problem
        self.centre = [arb(angle) for angle in centre.tolist()]
        self._orders = box.orders
        self.first = arb(int(box.levels[0])) / problem.highest
        self.steps = [arb(step) / problem.highest for step in np.diff(box.levels).tolist()]
        self._lows = [low - angle for low, angle in zip(box.lows, self.centre, strict=True)]
        self._highs = [high - angle for high, angle in zip(box.highs, self.centre, strict=True)]
        self.reach = [abs(low).max(abs(high)).upper() for low, high in zip(self._lows, self._highs, strict=True)]

    @property
    def moving_edges(self) -> list[Edge]:
        """The edges at the box's own angles."""
        return [Edge(self.steps[i], angle, [(i, 1)]) for i, angle in enumerate(self.centre)]

    @property
    def half_period(self) -> list[Edge]:
        """All edges of some half period, in any order."""
        edges = self.moving_edges
        if self.problem.half_wave:
            return edges
        # The mirror image of an edge, half a period earlier. With pi less, a difference that is exact stays so.
        mirrored = [Edge(step, -angle, negated(form)) for step, angle, form in edges]
        at_zero = [Edge(2 * self.first, arb(0), [])] if self.problem.has_edge_at_zero else []
        return at_zero + edges + mirrored

    def _pulse_width(self, form: Form) -> arb | None:
        """If the form is x_end - x_start of one pulse, that pulse's width at the centre; otherwise None.

        A half wave's last pulse ends at the first angle plus pi.
        """
        if len(form) != 2:
            return None
        (start, start_factor), (end, end_factor) = sorted(form, key=lambda pair: pair[1])
        if (start_factor, end_factor) != (-1, 1):
            return None
        if end == start + 1:
            return self.centre[end] - self.centre[start]
        if self.problem.half_wave and (start, end) == (len(self.centre) - 1, 0):
            return self.centre[end] + arb.pi() - self.centre[start]
        return None

    def _least_by_order(self, form: Form) -> arb | None:
        """The least value of the form that the box's `orders` allow, or None if they do not speak of it."""
        if not self._orders:
            return None
        row = [0] * len(self.centre)
        for i, factor in form:
            row[i] += factor
        least = self._orders.get(tuple(row))
        if least is None:
            return None
        at_centre = sum((factor * self.centre[i] for i, factor in form), arb(0))
        return least - at_centre

    def least(self, form: Form) -> arb:
        """A lower bound on the form, for the box's patterns that keep the minimum pulse and the common mode."""
        least = arb(0)
        for i, factor in form:
            least += factor * (self._lows[i] if factor > 0 else self._highs[i])
        if (by_order := self._least_by_order(form)) is not None:
            least = least.max(by_order)
        width = self._pulse_width(form)
        return least if width is None else least.max(self.problem.min_pulse - width)

    def most(self, form: Form) -> arb:
        """The upper bound that goes with `least`."""
        return -self.least(negated(form))
