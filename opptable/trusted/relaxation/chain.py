"""The single-phase problem as a chain of polynomials in two variables.

Time is x = 1 - 2 theta / pi. Link j belongs to the segment between the j-th and the next switching in x. Its
variables 0 <= first <= second <= 1 are the segment's ends. The triangle's vertices are (first, second) = (0, 0),
(0, 1) and (1, 1). The last link's variables are its start and its flux within a window, so it needs two
triangles: the start is `second` in one and `first` in the other.
"""

import math

import numpy as np
from flint import arb, arb_mat, arb_poly

from opptable.trusted.numeric import Floats, below, rigorous
from opptable.trusted.problem import Problem
from opptable.trusted.relaxation import taylor
from opptable.trusted.relaxation.simplex import BITS, Patch, exponents, fixed, raised

POTENTIAL_DEGREE = 5
MOST_MULTIPLIER = 4.0
MOST_POTENTIAL = 4.0
MOST_WINDOW = 2.0


def _bernstein(packed: arb_poly, degree: int) -> np.ndarray:
    """Of a polynomial in which z^(i + (degree + 1) j) stands for (second - first)^i first^j."""
    size = degree + 1
    scaled, pascal = arb_mat(size, size), arb_mat([[math.comb(p, i) for i in range(size)] for p in range(size)])
    for i in range(size):
        for j in range(size - i):
            scaled[i, j] = packed[i + size * j] / (math.comb(degree, i) * math.comb(degree - i, j))
    table = pascal * scaled * pascal.transpose()
    return fixed(table[p, q] for _, p, q in exponents(3, degree).tolist())


class Chain:
    """The Lagrangian is `constant` + the integral of (flux - target)^2 over x - `end_price` (end flux error)."""

    @rigorous
    def __init__(self, problem: Problem, k: int, multiplier: float) -> None:
        quarter, price = arb.pi() / 2, arb(multiplier)
        sine = taylor.cosine(k)(arb_poly([quarter, -1]))
        self._d, self._degree = problem.d, max(POTENTIAL_DEGREE, 2 * k - 3)
        self._target = -sine.derivative().derivative()(arb_poly([0, quarter])) * price
        self._end_price = price * sine.derivative()(quarter) * 2 / quarter
        # The third derivative of the Taylor polynomial is a Taylor polynomial of a sinusoid, of order k - 3.
        self._slope = quarter * (1 + abs(price) * (1 + (quarter / 2) ** max(k - 2, 0) / math.factorial(max(k - 2, 0))))
        self.constant = (
            price * (problem.m - problem.d % 2 * sine(arb(0)) * 2 / quarter)
            - abs(price) * taylor.slack(problem, k)
            - (self._target * self._target).integral()(arb(1))
            - self._end_price * self._target(arb(1))
        )

    @rigorous
    def beyond(self, window: float) -> float:
        """A bound on the Lagrangian where the end flux is off its target by `window` or more.

        The error's slope is limited, so it was large for a while before the end.
        """
        rate = window * (window / self._slope).min(1) / 3 - abs(self._end_price)
        return below(self.constant + rate * window) if rate >= 0 else -math.inf

    @rigorous
    def links(self, window: float) -> list[list[Patch]]:
        """The d + 1 links without potentials, for an end flux within `window` of its target."""
        quarter, target, degree = arb.pi() / 2, self._target, self._degree
        first, length = arb_poly([0] * (degree + 1) + [1]), arb_poly([0, 1])
        second = first + length

        def patch(polynomial: arb_poly) -> Patch:
            return Patch.of(3, degree, [_bernstein(polynomial, degree)])

        def inner(level: int) -> Patch:
            error = arb_poly([0, quarter * level]) - target
            area, square = error.integral(), (error * error).integral()
            mean = (area(second) - area(first)).right_shift(1)  # the difference is a multiple of the length
            return patch(square(second) - square(first) - mean * mean * length)

        def closing(start: arb_poly, share: arb_poly) -> Patch:
            error, rise = (2 * share - 1) * window, target(arb(1)) - target
            area, square = rise.integral(), (rise * rise).integral()
            integral = error * (error * (1 - start) + 2 * (area(arb(1)) - area(start))) + square(arb(1)) - square(start)
            return patch(integral - error * self._end_price)

        opening = arb_poly([0, quarter * (self._d % 2)]) - target
        inners = [inner(0), inner(1)]
        return [
            [patch((opening * opening).integral()(second))],
            *([inners[(self._d - j) % 2]] for j in range(1, self._d)),
            [closing(second, first), closing(first, second)],
        ]


def with_potentials(links: list[list[Patch]], potentials: Floats) -> list[list[Patch]]:
    """Add V_j at switching j to the link before it and take it from the link after it: the sum stays the same.

    `potentials` [d, POTENTIAL_DEGREE + 1] holds Bernstein coefficients on [0, 1].
    """
    degree = links[0][0].degree
    terms = exponents(3, degree)
    first, second = terms[:, 2], terms[:, 1] + terms[:, 2]
    exact = np.floor(np.ldexp(potentials, BITS)).astype(np.int64)
    plus, minus = (raised(sign * exact, 2, POTENTIAL_DEGREE, degree) for sign in (1, -1))
    changes = [
        [plus[0, second]],
        *([minus[j - 1, first] + plus[j, second]] for j in range(1, len(plus))),
        [minus[-1, second], minus[-1, first]],
    ]
    return [
        [
            Patch.of(3, degree, [patch.rows[0].astype(object) + change])
            for patch, change in zip(link, added, strict=True)
        ]
        for link, added in zip(links, changes, strict=True)
    ]
