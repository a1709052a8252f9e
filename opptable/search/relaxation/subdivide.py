"""Bisect simplices, the lowest first, until every piece reaches a target."""

import heapq
import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from opptable.search.relaxation.conic import certify
from opptable.trusted.certificate import Certificate, CertificateError, Reader
from opptable.trusted.numeric import Floats
from opptable.trusted.relaxation.pieces import BARE, BISECT, MOST_DEPTH, piece_bound
from opptable.trusted.relaxation.simplex import BITS, Patch, edge_steps, exponents

_OFFSETS = np.sinh(np.linspace(-16, 16, 129)) * 2e-4
"""Trial changes of a piece's multiplier: fine near the warm one, and large enough to rule out an infeasible piece."""
_NEARLY = 16
"""A piece this few tolerances short is finished sooner by bisections than by a solver."""


@dataclass(frozen=True)
class Effort:
    """The cone and degree of the pieces' forms, the solver, and the most bisections in one call of `subdivide`."""

    method: str
    degree: int
    solver: str
    bisections: int


@dataclass(eq=False)
class Piece:
    """A simplex, with the best `bound` on it so far. Once it is bisected along an `edge`, it has two `children`."""

    patch: Patch
    depth: int
    multipliers: Floats
    bound: float
    proof: Certificate
    solved: bool = False
    edge: tuple[int, int] = (0, 0)
    children: list["Piece"] = field(default_factory=list)

    @staticmethod
    def bare(patch: Patch, depth: int, multiplier: float) -> "Piece":
        """A piece bounded by its coefficients alone, with the best multiplier of the band if it has one."""
        rows = np.ldexp(patch.rows.astype(float), -BITS)
        trials = np.zeros((1, 0))
        if len(rows) > 1:
            trials = np.maximum(np.outer(multiplier + _OFFSETS, [1, -1]), 0)
        bounds = (rows[0] + trials @ rows[1:]).min(axis=1)
        best = int(bounds.argmax())
        return Piece(patch, depth, trials[best], float(bounds[best]), Certificate.of([BARE], trials[best]))

    def best(self) -> tuple[float, list[Certificate]]:
        """The better of the piece's own proof and that of its halves."""
        if self.children:
            first_bound, first_proofs = self.children[0].best()
            second_bound, second_proofs = self.children[1].best()
            bound = min(first_bound, second_bound)
            if bound > self.bound:
                return bound, [Certificate.of([BISECT, *self.edge]), *first_proofs, *second_proofs]
        return self.bound, [self.proof]

    def solve(self, effort: Effort, target: float, tolerance: float) -> None:
        """Keep the cone's proof if the checker rates it above the present one."""
        patch = self.patch
        self.solved = True
        for proof in certify(patch, effort.method, effort.degree, self.multipliers, target, tolerance, effort.solver):
            reader = Reader(proof)
            try:
                bound = piece_bound(patch, effort.degree, reader.integer(BARE, BISECT), reader) / 2**BITS
            except CertificateError:
                continue
            if bound > self.bound:
                self.bound, self.proof = bound, proof
            if effort.bisections or bound >= target:  # without bisection, another solver is the only hope
                return

    def most_curved_edge(self) -> tuple[int, int]:
        """The edge along which the coefficients bend most, where they are low."""
        patch = self.patch
        heights = patch.rows[0] + self.multipliers @ patch.rows[1:]
        heights = heights - heights.min()
        weights = 1 / (heights + np.median(heights) / 4 + 1)

        def bend(edge: tuple[int, int]) -> float:
            (near, partner), (own, middle) = edge_steps(patch.vertices, patch.degree, *edge)[:2]
            beyond = partner[np.searchsorted(near, middle)]
            second_differences = heights[own] - 2 * heights[middle] + heights[beyond]
            return float((np.abs(second_differences) * weights[middle]).sum())

        return max(itertools.combinations(range(patch.vertices), 2), key=bend)

    def least_at_corners(self) -> float:
        """The objective's least value at the corners that keep the constraints. There a coefficient is a value."""
        patch = self.patch
        is_corner = (exponents(patch.vertices, patch.degree) == patch.degree).any(axis=1)
        values = np.ldexp(patch.rows[:, is_corner].astype(float), -BITS)
        is_feasible = np.all(values[1:] <= 0, axis=0)
        return float(values[0, is_feasible].min(initial=math.inf))

    def bisect(self, multiplier: float) -> None:
        self.edge = self.most_curved_edge()
        self.children = [Piece.bare(half, self.depth + 1, multiplier) for half in self.patch.halves(*self.edge)]


def subdivide(patches: list[Patch], least: float, tolerance: float, multiplier: float, effort: Effort) -> Certificate:
    """Subdivisions of `patches` whose pieces come within `tolerance` of `least`, a value that one of them takes."""
    roots = [Piece.bare(patch.at_least(effort.degree), 0, multiplier) for patch in patches]
    serials = itertools.count()  # of two pieces with one bound, the older goes first
    queue = [(root.bound, next(serials), root) for root in roots]
    heapq.heapify(queue)
    bisections = 0
    while queue[0][0] < least - tolerance:
        _, _, piece = heapq.heappop(queue)
        least = min(least, piece.least_at_corners())
        is_divisible = bisections < effort.bisections and piece.depth < MOST_DEPTH
        is_nearly_done = piece.bound > least - _NEARLY * tolerance
        if not piece.solved and not (is_divisible and is_nearly_done):
            piece.solve(effort, least - tolerance, tolerance)
            waiting = [piece]
        elif is_divisible:
            piece.bisect(multiplier)
            bisections += 1
            waiting = piece.children
        else:
            break
        for each in waiting:
            heapq.heappush(queue, (each.bound, next(serials), each))
    proofs = []
    for root in roots:
        _, of_root = root.best()
        proofs += of_root
    return Certificate.join(proofs)
