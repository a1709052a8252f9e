"""A relaxation's certificate and its check.

Integers: CHAIN or CELLS, and the degree of the pieces' forms. A chain goes on with the reals multiplier, window
and potentials. Then comes one subdivision for each triangle or cell.
"""

import math

from flint import arb

from opptable.trusted.certificate import Certificate, CertificateError, Reader
from opptable.trusted.numeric import below, rigorous
from opptable.trusted.problem import Problem
from opptable.trusted.relaxation import cells, chain, taylor
from opptable.trusted.relaxation.pieces import subdivision_bound
from opptable.trusted.relaxation.simplex import BITS, Patch

CHAIN, CELLS, CLOSURE, BOTH = range(4)
"""The kinds of certificate. `opptable.trusted.closure` checks a CLOSURE, and BOTH is two certificates end to end."""
MOST_TERMS = 100
_HIGHEST_DEGREE = 12


def most_degree(vertices: int) -> int:
    """The highest degree whose forms have at most MOST_TERMS terms."""
    degrees = range(1, _HIGHEST_DEGREE + 1)
    return max(degree for degree in degrees if math.comb(degree + vertices - 1, degree) <= MOST_TERMS)


def has_cells(problem: Problem, k: int) -> bool:
    """Whether d and the Taylor order are low enough for a certificate of CELLS."""
    most_d = cells.MOST_THREE_PHASE_D if problem.three_phase else cells.MOST_D
    return problem.d <= most_d and k <= cells.MOST_ORDER


def _least(patches: list[Patch], degree: int, reader: Reader) -> arb:
    """A bound on all the patches, from one subdivision for each."""
    bounds = [subdivision_bound(patch.at_least(degree), degree, reader) for patch in patches]
    return arb(min(bounds)) / 2**BITS


def _chain_bound(problem: Problem, k: int, degree: int, reader: Reader) -> float:
    """The lower of the bounds for an end flux within the window, and beyond it."""
    multiplier = reader.real(chain.MOST_MULTIPLIER)
    window = abs(reader.real(chain.MOST_WINDOW))
    potentials = reader.reals(problem.d * (chain.POTENTIAL_DEGREE + 1), chain.MOST_POTENTIAL)
    lagrangian = chain.Chain(problem, k, multiplier)
    within = lagrangian.constant
    for link in chain.with_potentials(lagrangian.links(window), potentials.reshape(problem.d, -1)):
        within += _least(link, degree, reader)
    return min(below(within), lagrangian.beyond(window))


@rigorous
def replay(problem: Problem, k: int, certificate: Certificate) -> float:
    """The bound on the paper's J_k* that the certificate proves."""
    if not taylor.is_paper_converter(problem) or not 1 <= k <= taylor.MOST_ORDER:
        raise CertificateError("the relaxation does not cover this problem")
    if not certificate:
        return 0.0
    reader = Reader(certificate)
    kind = reader.integer(CHAIN, CELLS)
    if kind == CHAIN and not problem.three_phase:
        degree = reader.integer(1, most_degree(vertices=3))
        value = _chain_bound(problem, k, degree, reader)
    elif kind == CELLS and has_cells(problem, k):
        degree = reader.integer(1, most_degree(vertices=problem.d + 1))
        value = below(_least(cells.cells(problem, k), degree, reader))
    else:
        raise CertificateError("it is of a kind that does not cover this problem")
    reader.finish()
    return max(0.0, value)
