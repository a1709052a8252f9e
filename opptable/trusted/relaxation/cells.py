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
from opptable.trusted.objective import TRIPLEN_DIVISOR
from opptable.trusted.problem import Problem
from opptable.trusted.relaxation import taylor
from opptable.trusted.relaxation.simplex import Patch, exponents, fixed

MOST_D = 4
MOST_THREE_PHASE_D = 3
MOST_ORDER = 12
_SIXTHS = 6
"""Angles below are whole multiples of pi/6 at the vertices."""
_THREE_PHASE_TRACKS = [(0, 1), (2, 1), (2, 3)]
_SINGLE_PHASE_TRACKS = [(0, 3)]
"""Each track's angle at the start and at the end of tau."""
_KERNEL_SCALE = 3 * 96 * _SIXTHS**3
"""This over pi^4 makes whole numbers of the Bernstein coefficients of K."""


def _kernel(corners: Ints, triples: list[tuple[int, int, int]]) -> Ints:
    """The Bernstein coefficients, times _KERNEL_SCALE / pi^4, of K(x) = pi (pi^3 - 6 pi x^2 + 4 |x|^3) / 96.

    x is affine, has the values `corners` at the vertices, and stays between two neighbouring multiples of pi.
    A cubic has one coefficient for each of the `triples` of vertices.
    """
    period = 2 * _SIXTHS
    middle = Fraction(int(corners.sum()), len(corners))
    nearest_period = math.floor(middle / period + Fraction(1, 2))
    folded = np.abs(corners - period * nearest_period)  # K is even and periodic, and its formula holds up to pi
    a, b, c = folded[np.array(triples).T]
    return 3 * _SIXTHS**3 - 6 * _SIXTHS * (a * b + b * c + c * a) + 12 * a * b * c


def _cubic(angles: Ints, steps: Ints, three_phase: bool) -> list[arb]:
    """The Bernstein coefficients of the load's mean square flux, from the `angles` [d, vertices] and `steps` [d].

    It is (4 / pi^2) sum_ij step_i step_j [K(a_i + a_j) + K(a_i - a_j)], less the triplens for three phases.
    """
    triples = list(itertools.combinations_with_replacement(range(angles.shape[1]), 3))
    total = np.zeros(len(triples), np.int64)
    for i, j in itertools.product(range(len(steps)), repeat=2):
        for x in (angles[i] + angles[j], angles[i] - angles[j]):
            kernel = TRIPLEN_DIVISOR * _kernel(x, triples)
            if three_phase:
                kernel -= _kernel(3 * x, triples)
            total += steps[i] * steps[j] * kernel
    return [arb.pi() ** 2 * fmpq(4 * int(entry), TRIPLEN_DIVISOR * _KERNEL_SCALE) for entry in total]


def _along(gamma: arb_poly, start: int, end: int, degree: int) -> list[arb]:
    """The Bernstein coefficients [degree + 1] of `gamma` between two angles."""
    angle = arb_poly([arb.pi() * start / _SIXTHS, arb.pi() * (end - start) / _SIXTHS])
    monomial = gamma(angle)
    bernstein = []
    for n in range(degree + 1):
        terms = [monomial[i] * fmpq(math.comb(n, i), math.comb(degree, i)) for i in range(n + 1)]
        bernstein.append(sum(terms, arb(0)))
    return bernstein


def _misses(problem: Problem, cosines: list[list[arb]], steps: Ints, indices: Ints) -> list[arb]:
    """The Bernstein coefficients [terms] of the Taylor fundamental less m.

    Each angle adds its step times its `cosines` [d, degree + 1], of which a term takes those at `indices` [terms, d].
    """
    misses = []
    for row in indices.tolist():
        total = arb(0)
        for cosine, index, step in zip(cosines, row, steps.tolist(), strict=True):
            total += cosine[index] * step
        misses.append(total * 4 / arb.pi() - problem.m)
    return misses


@rigorous
def cells(problem: Problem, k: int) -> list[Patch]:
    """Patches that cover all patterns, each with the two sides of the Taylor band as constraints."""
    d = problem.d
    vertices = d + 1
    degree = max(3, k)
    slack = taylor.slack(problem, k)
    gamma = taylor.cosine(k)
    tracks = _THREE_PHASE_TRACKS if problem.three_phase else _SINGLE_PHASE_TRACKS
    cosine_on = {track: _along(gamma, *track, degree) for track in tracks}
    # [d, vertices]: at vertex v, the v largest taus are at their end, and the others at their start.
    is_at_end = np.arange(vertices) >= d - np.arange(d)[:, None]
    # [terms, d]: how many of a term's vertices have each tau at its end.
    indices = exponents(vertices, degree) @ is_at_end.T

    patches = []
    for chosen in itertools.product(tracks, repeat=d):
        angles = np.array([np.where(is_at_end[i], end, start) for i, (start, end) in enumerate(chosen)])
        ranks = np.argsort(np.argsort(angles.sum(axis=1)))
        steps = (-1) ** ranks  # by ascending angle, the output steps up and down in turn
        cubic = Patch.of(vertices, 3, [fixed(_cubic(angles, steps, problem.three_phase))])
        objective = cubic.at_least(degree).rows[0].astype(object)
        misses = _misses(problem, [cosine_on[track] for track in chosen], steps, indices)
        too_low = fixed(-miss - slack for miss in misses)
        too_high = fixed(miss - slack for miss in misses)
        patches.append(Patch.of(vertices, degree, [objective, too_low, too_high]))
    return patches
