"""The Taylor problem on simplices on which the mean square flux is one cubic.

Single-phase, the ordered angles are one such simplex. Three-phase, each angle is tau, pi/3 - tau or pi/3 + tau
with tau in [0, pi/6], and each of the 3^d ways to put the ordered taus on these tracks is one.
"""

import itertools
import math
from fractions import Fraction

import numpy as np
from flint import arb, arb_poly, fmpq

from opptable.trusted.numeric import Ints, rigorous
from opptable.trusted.problem import Problem
from opptable.trusted.relaxation import taylor
from opptable.trusted.relaxation.simplex import Patch, exponents, fixed

MOST_D, MOST_THREE_PHASE_D = 4, 3
MOST_ORDER = 12
_SIXTHS = 6
"""Angles below are whole multiples of pi/6 at the vertices."""


def _kernel(corners: Ints, triples: list[tuple[int, int, int]]) -> Ints:
    """Bernstein coefficients, times 3 * 96 * 6^3 / pi^4, of K(x) = pi (pi^3 - 6 pi x^2 + 4 |x|^3) / 96.

    x is affine, has the values `corners` at the vertices, and stays between two neighbouring multiples of pi.
    """
    period = 2 * _SIXTHS
    folded = np.abs(corners - period * math.floor(Fraction(int(corners.sum()), period * len(corners)) + Fraction(1, 2)))
    a, b, c = folded[np.array(triples).T]
    return 3 * _SIXTHS**3 - 6 * _SIXTHS * (a * b + b * c + c * a) + 12 * a * b * c


def _cubic(angles: Ints, steps: Ints, three_phase: bool) -> list[arb]:
    """The mean square flux, (4 / pi^2) sum_ij step_i step_j [K(a_i + a_j) + K(a_i - a_j)], less triplens."""
    triples = list(itertools.combinations_with_replacement(range(angles.shape[1]), 3))
    total = np.zeros(len(triples), np.int64)
    for (one, step), (other, other_step) in itertools.product(zip(angles, steps, strict=True), repeat=2):
        for x in (one + other, one - other):
            total += step * other_step * (81 * _kernel(x, triples) - three_phase * _kernel(3 * x, triples))
    return [arb.pi() ** 2 * fmpq(4 * int(entry), 81 * 3 * 96 * _SIXTHS**3) for entry in total]


def _along(gamma: arb_poly, start: int, end: int, degree: int) -> list[arb]:
    """Bernstein coefficients of `gamma` between two angles."""
    powers = gamma(arb_poly([arb.pi() * start / _SIXTHS, arb.pi() * (end - start) / _SIXTHS]))
    return [
        sum((powers[i] * fmpq(math.comb(n, i), math.comb(degree, i)) for i in range(n + 1)), arb(0))
        for n in range(degree + 1)
    ]


@rigorous
def cells(problem: Problem, k: int) -> list[Patch]:
    """Patches that cover all patterns, each with the two sides of the Taylor band as constraints."""
    d, degree, gamma, slack = problem.d, max(3, k), taylor.cosine(k), taylor.slack(problem, k)
    tracks = [(0, 1), (2, 1), (2, 3)] if problem.three_phase else [(0, 3)]
    curves = [_along(gamma, start, end, degree) for start, end in tracks]
    at_end = np.arange(d + 1) >= d - np.arange(d)[:, None]  # at vertex v, the v largest taus are at their end
    powers = exponents(d + 1, degree) @ at_end.T
    found = []
    for choice in itertools.product(range(len(tracks)), repeat=d):
        angles = np.array([np.where(at_end[i], tracks[track][1], tracks[track][0]) for i, track in enumerate(choice)])
        steps = (-1) ** np.argsort(np.argsort(angles.sum(axis=1)))
        misses = [
            sum((curves[track][n] * int(step) for track, n, step in zip(choice, row, steps, strict=True)), arb(0))
            * 4
            / arb.pi()
            - problem.m
            for row in powers.tolist()
        ]
        square = Patch.of(d + 1, 3, [fixed(_cubic(angles, steps, problem.three_phase))]).at_least(degree)
        sides = [fixed(sign * miss - slack for miss in misses) for sign in (-1, 1)]
        found.append(Patch.of(d + 1, degree, [square.rows[0].astype(object), *sides]))
    return found
