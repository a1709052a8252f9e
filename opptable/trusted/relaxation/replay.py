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


def most_degree(vertices: int) -> int:
    """The highest degree whose forms have at most MOST_TERMS terms."""
    return max(degree for degree in range(1, 13) if math.comb(degree + vertices - 1, degree) <= MOST_TERMS)


def has_cells(problem: Problem, k: int) -> bool:
    return problem.d <= (cells.MOST_THREE_PHASE_D if problem.three_phase else cells.MOST_D) and k <= cells.MOST_ORDER


@rigorous
def replay(problem: Problem, k: int, certificate: Certificate) -> float:
    """The bound on the paper's J_k* that the certificate proves."""
    if not taylor.is_paper_converter(problem) or not 1 <= k <= taylor.MOST_ORDER:
        raise CertificateError("the relaxation does not cover this problem")
    if not certificate:
        return 0.0
    reader = Reader(certificate)
    shape = reader.integer(CHAIN, CELLS)
    if problem.three_phase if shape == CHAIN else not has_cells(problem, k):
        raise CertificateError("it is of a kind that does not cover this problem")
    degree = reader.integer(1, most_degree(3 if shape == CHAIN else problem.d + 1))

    def least(patches: list[Patch]) -> arb:
        return arb(min(subdivision_bound(patch.at_least(degree), degree, reader) for patch in patches)) / 2**BITS

    if shape == CHAIN:
        lagrangian = chain.Chain(problem, k, float(reader.reals(1, chain.MOST_MULTIPLIER)[0]))
        window = abs(float(reader.reals(1, chain.MOST_WINDOW)[0]))
        potentials = reader.reals(problem.d * (chain.POTENTIAL_DEGREE + 1), chain.MOST_POTENTIAL)
        links = chain.with_potentials(lagrangian.links(window), potentials.reshape(problem.d, -1))
        value = min(below(sum(map(least, links), lagrangian.constant)), lagrangian.beyond(window))
    else:
        value = below(least(cells.cells(problem, k)))
    reader.finish()
    return max(0.0, value)
