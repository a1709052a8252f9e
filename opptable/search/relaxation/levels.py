"""The levels of the SAGE or SOS hierarchy at one point."""

import math

import numpy as np

from opptable.search.relaxation.local import TaylorOptimum
from opptable.search.relaxation.potentials import choose_potentials
from opptable.search.relaxation.subdivide import Effort, subdivide
from opptable.trusted.certificate import Certificate
from opptable.trusted.problem import COST_ZERO, FLUX_SQUARE_PER_COST, Problem
from opptable.trusted.relaxation import cells, chain
from opptable.trusted.relaxation.replay import CELLS, CHAIN, has_cells, most_degree, replay

_LINK_DEGREE = 4
_CELL_DEGREE = 3
"""The degree of the pieces' forms at p = 1."""
_LINK_BISECTIONS = 150
_CELL_BISECTIONS = 6000
_WINDOWS = np.geomspace(1e-5, chain.MOST_WINDOW, 200).tolist()
_SHARE_OF_GAP = 0.85
"""Of the gap, what the relaxation may lose; a tenth is left for the Taylor band."""


class Relaxation:
    """Bounds on the paper's J_k* at rising levels p. `value` is the best so far, and `certificate` proves it."""

    def __init__(self, problem: Problem, k: int, optimum: TaylorOptimum, cost: float, gap: float) -> None:
        self._problem = problem
        self._k = k
        self._optimum = optimum
        self._ripple = cost * FLUX_SQUARE_PER_COST
        self._tolerance = _SHARE_OF_GAP * gap * self._ripple
        self.value = 0.0
        self.certificate = Certificate()

    @property
    def _done(self) -> bool:
        return self._ripple < COST_ZERO or self.value >= self._optimum.value - self._tolerance

    def raise_to(self, p: int, method: str, solver: str, divide: bool) -> None:
        """Try level p, unless a lower one already came within the gap."""
        if not self._done and not self._problem.three_phase:
            degree = min(_LINK_DEGREE + p - 1, most_degree(3))
            self._keep(self._chain(Effort(method, degree, solver, _LINK_BISECTIONS if divide else 0)))
        # Where the chain is loose, at high m, a single-phase problem with few angles is one exact cell.
        if not self._done and has_cells(self._problem, self._k) and (divide or self._problem.three_phase):
            degree = min(_CELL_DEGREE + p - 1, most_degree(self._problem.d + 1))
            self._keep(self._cells(Effort(method, degree, solver, _CELL_BISECTIONS if divide else 0)))

    def _keep(self, certificate: Certificate) -> None:
        value = replay(self._problem, self._k, certificate)
        if value > self.value:
            self.value, self.certificate = value, certificate

    def _chain(self, effort: Effort) -> Certificate:
        """For a single phase: the Lagrangian as a sum of d + 1 links, each bounded on its own."""
        problem, optimum = self._problem, self._optimum
        count = problem.d + 1
        multiplier = float(np.clip(optimum.multiplier, -chain.MOST_MULTIPLIER, chain.MOST_MULTIPLIER))
        lagrangian = chain.Chain(problem, self._k, multiplier)
        wide_enough = (window for window in _WINDOWS if lagrangian.beyond(window) >= optimum.value)
        window = next(wide_enough, chain.MOST_WINDOW)
        links = lagrangian.links(window)
        times = 1 - optimum.pattern.angles[::-1] * 2 / math.pi
        potentials, least = choose_potentials(links, times, self._ripple / count, self._tolerance / count)
        # What the potentials have not lost of the tolerance is left for the pieces; they always get some.
        lost = optimum.value - float(lagrangian.constant) - least.sum()
        tolerance = max(0.9 * (self._tolerance - lost), 0.2 * self._tolerance, lost / 20) / count
        subdivisions = [
            subdivide(link, floor, tolerance, 0.0, effort)
            for link, floor in zip(chain.with_potentials(links, potentials), least, strict=True)
        ]
        head = Certificate.of([CHAIN, effort.degree], [multiplier, window, *potentials.ravel()])
        return Certificate.join([head, *subdivisions])

    def _cells(self, effort: Effort) -> Certificate:
        patches = cells.cells(self._problem, self._k)
        optimum = self._optimum
        pieces = subdivide(patches, optimum.value, 0.99 * self._tolerance, optimum.multiplier, effort)
        return Certificate.join([Certificate.of([CELLS, effort.degree]), pieces])
