"""The single-phase problem as a chain of polynomials in two variables.

Time is x = 1 - 2 theta / pi. Link j belongs to the segment between the j-th and the next switching in x. Its
variables 0 <= first <= second <= 1 are the segment's ends. The triangle's vertices are (first, second) = (0, 0),
(0, 1) and (1, 1). The last link's variables are its start and its flux within a window, so it needs two
triangles: the start is `second` in one and `first` in the other.
"""

import itertools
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
    """The Bernstein coefficients on the triangle, in fixed point, of a polynomial in two variables.

    That is packed into one variable z: z^(i + (degree + 1) j) stands for (second - first)^i first^j.
    """
    size = degree + 1
    pascal = arb_mat(size, size)
    for n, i in itertools.product(range(size), repeat=2):
        pascal[n, i] = math.comb(n, i)
    scaled = arb_mat(size, size)
    for i in range(size):
        for j in range(size - i):
            multinomial = math.comb(degree, i) * math.comb(degree - i, j)
            scaled[i, j] = packed[i + size * j] / multinomial
    table = pascal * scaled * pascal.transpose()
    return fixed(table[p, q] for _, p, q in exponents(3, degree).tolist())


class Chain:
    """The Lagrangian is `constant` + the integral of (flux - target)^2 over x - `end_price` (end flux error).

    The target is the `multiplier` times g, a polynomial close to the flux of a sine (docs/relaxations.md).
    """

    @rigorous
    def __init__(self, problem: Problem, k: int, multiplier: float) -> None:
        self._d = problem.d
        self._degree = max(POTENTIAL_DEGREE, 2 * k - 3)
        quarter = arb.pi() / 2
        price = arb(multiplier)
        sine = taylor.cosine(k)(arb_poly([quarter, -1]))  # G(t), with t = pi/2 - theta
        g = -sine.derivative().derivative()(arb_poly([0, quarter]))  # as a polynomial in x
        self._target = g * price
        self._end_price = price * sine.derivative()(quarter) * 2 / quarter

        # The third derivative of the Taylor polynomial is a Taylor polynomial of a sinusoid, of order k - 3.
        remainder_order = max(k - 2, 0)
        largest_third = 1 + (quarter / 2) ** remainder_order / math.factorial(remainder_order)
        self._largest_slope = quarter * (1 + abs(price) * largest_third)

        level_at_peak = problem.d % 2
        self.constant = (
            price * (problem.m - level_at_peak * sine(arb(0)) * 2 / quarter)
            - abs(price) * taylor.slack(problem, k)
            - (self._target * self._target).integral()(arb(1))
            - self._end_price * self._target(arb(1))
        )

    @rigorous
    def beyond(self, window: float) -> float:
        """A bound on the Lagrangian where the end flux is off its target by `window` or more.

        The error's slope is limited, so it was large for a while before the end.
        """
        duration = (window / self._largest_slope).min(1)
        gain_per_error = window * duration / 3 - abs(self._end_price)
        if not gain_per_error >= 0:
            return -math.inf
        return below(self.constant + gain_per_error * window)

    def _patch(self, packed: arb_poly) -> Patch:
        return Patch.of(3, self._degree, [_bernstein(packed, self._degree)])

    def _error(self, level: int) -> arb_poly:
        """The flux less its target, over x, in a segment at this level whose flux has no offset."""
        return arb_poly([0, arb.pi() / 2 * level]) - self._target

    def _opening_link(self, end: arb_poly) -> Patch:
        """The integral of the squared error from 0 to the first switching."""
        error = self._error(self._d % 2)
        return self._patch((error * error).integral()(end))

    def _inner_link(self, level: int, start: arb_poly, end: arb_poly) -> Patch:
        """The integral of the squared error over a segment, with the best offset: that which takes off its mean."""
        error = self._error(level)
        area = error.integral()
        square = (error * error).integral()
        length = arb_poly([0, 1])
        mean = (area(end) - area(start)).right_shift(1)  # the difference is a multiple of the length
        return self._patch(square(end) - square(start) - mean * mean * length)

    def _closing_link(self, start: arb_poly, share: arb_poly, window: float) -> Patch:
        """The last segment, at level 0, with the end term. The end error spans the window as `share` goes to 1."""
        end = arb(1)
        end_error = (2 * share - 1) * window
        rise = self._target(end) - self._target  # the error at x is the end error plus this
        area = rise.integral()
        square = (rise * rise).integral()
        with_end_error = end_error * (end_error * (1 - start) + 2 * (area(end) - area(start)))
        integral = with_end_error + square(end) - square(start)
        return self._patch(integral - end_error * self._end_price)

    @rigorous
    def links(self, window: float) -> list[list[Patch]]:
        """The triangles of the d + 1 links, without potentials, for an end flux within `window` of its target."""
        # The two variables, packed as `_bernstein` takes them.
        first = arb_poly([0, 1]) ** (self._degree + 1)
        second = first + arb_poly([0, 1])
        inner_at_level = [self._inner_link(level, first, second) for level in (0, 1)]
        links = [[self._opening_link(second)]]
        for j in range(1, self._d):
            links.append([inner_at_level[(self._d - j) % 2]])
        links.append([self._closing_link(second, first, window), self._closing_link(first, second, window)])
        return links


def with_potentials(links: list[list[Patch]], potentials: Floats) -> list[list[Patch]]:
    """Add V_j at switching j to the link before it and take it from the link after it: the sum stays the same.

    `potentials` [d, POTENTIAL_DEGREE + 1] holds Bernstein coefficients on [0, 1].
    """
    degree = links[0][0].degree
    terms = exponents(3, degree)
    # For each term of the triangle, its index among the Bernstein coefficients of a polynomial in one variable.
    first = terms[:, 2]
    second = terms[:, 1] + terms[:, 2]
    exact = np.floor(np.ldexp(potentials, BITS)).astype(np.int64)
    # Each sign is rounded down on its own.
    plus = raised(exact, 2, POTENTIAL_DEGREE, degree)
    minus = raised(-exact, 2, POTENTIAL_DEGREE, degree)

    def changed(patch: Patch, change: np.ndarray) -> Patch:
        return Patch.of(3, degree, [patch.rows[0].astype(object) + change])

    (opening,), *inner_links, (closing_by_second, closing_by_first) = links
    found = [[changed(opening, plus[0, second])]]
    for j, (inner,) in enumerate(inner_links, start=1):
        found.append([changed(inner, minus[j - 1, first] + plus[j, second])])
    found.append([changed(closing_by_second, minus[-1, second]), changed(closing_by_first, minus[-1, first])])
    return found
