"""Bisect simplices, the lowest first, until every piece reaches a target."""

import heapq
import itertools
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
        rows, trials = np.ldexp(patch.rows.astype(float), -BITS), np.zeros((1, 0))
        if len(rows) > 1:
            trials = np.maximum(np.outer(multiplier + _OFFSETS, [1, -1]), 0)
        bounds = (rows[0] + trials @ rows[1:]).min(axis=1)
        best = int(bounds.argmax())
        return Piece(patch, depth, trials[best], float(bounds[best]), Certificate.of([BARE], trials[best]))

    def best(self) -> tuple[float, list[Certificate]]:
        """The better of the piece's own proof and that of its halves."""
        if self.children:
            (one, first), (other, second) = (child.best() for child in self.children)
            if min(one, other) > self.bound:
                return min(one, other), [Certificate.of([BISECT, *self.edge]), *first, *second]
        return self.bound, [self.proof]

    def solve(self, effort: Effort, target: float, tolerance: float) -> None:
        """Keep the cone's proof if the checker rates it above the present one."""
        patch, self.solved = self.patch, True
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
            return float((np.abs(heights[own] - 2 * heights[middle] + heights[beyond]) * weights[middle]).sum())

        return max(itertools.combinations(range(patch.vertices), 2), key=bend)


def subdivide(patches: list[Patch], least: float, tolerance: float, multiplier: float, effort: Effort) -> Certificate:
    """Subdivisions of `patches` whose pieces come within `tolerance` of `least`, a value that one of them takes."""
    roots = [Piece.bare(patch.at_least(effort.degree), 0, multiplier) for patch in patches]
    corners = (exponents(roots[0].patch.vertices, roots[0].patch.degree) == roots[0].patch.degree).any(axis=1)
    order, bisections = itertools.count(), 0
    queue = [(root.bound, next(order), root) for root in roots]
    heapq.heapify(queue)
    while queue[0][0] < least - tolerance:
        piece = heapq.heappop(queue)[2]
        values = np.ldexp(piece.patch.rows[:, corners].astype(float), -BITS)
        least = min(least, values[0, np.all(values[1:] <= 0, axis=0)].min(initial=least))
        divisible = bisections < effort.bisections and piece.depth < MOST_DEPTH
        if not piece.solved and not (divisible and piece.bound > least - _NEARLY * tolerance):
            piece.solve(effort, least - tolerance, tolerance)
            later = [piece]
        elif divisible:
            piece.edge, bisections = piece.most_curved_edge(), bisections + 1
            later = piece.children = [
                Piece.bare(half, piece.depth + 1, multiplier) for half in piece.patch.halves(*piece.edge)
            ]
        else:
            break
        for entry in later:
            heapq.heappush(queue, (entry.bound, next(order), entry))
    return Certificate.join([proof for root in roots for proof in root.best()[1]])
