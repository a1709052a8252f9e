"""Lattice passes until every part of the tube that is left is a few boxes, and SAGE closes each."""

import math

import numpy as np

from opptable.search.closure.model import Model
from opptable.search.closure.weights import Closure, in_closed_form
from opptable.search.lattice.descent import Descent
from opptable.search.lattice.losses import rounding_loss
from opptable.search.lattice.runner import Runner
from opptable.search.lattice.shifts import shifts_from
from opptable.search.lattice.splits import Place, is_near, parting, positions_of
from opptable.search.lattice.tree import Part
from opptable.search.polish import Candidate
from opptable.search.pool import Pool
from opptable.trusted.certificate import BudgetError
from opptable.trusted.closure.windows import boxes_of

CLOSED = 8e-9
"""The gap at which a row counts as the global optimum. A tenth of 1e-8 is left for the Taylor band."""
_GRID_GAP = 1e-3
_FINE_LOSS = 0.05
"""On a grid that loses less than this share of J, the passes serve the boxes."""
_NEAR = 16
"""A part is near its goal if it lacks no more than so many times what its grid loses."""
_PATIENCE, _LEAST_PATIENCE = 30, 3e9
"""Once the wanted gap is reached, the passes go on for so many times the work up to then, or for so much work."""


class _LateRunner(Runner):
    def shows_patterns(self, part: Part) -> bool:
        """Tracing is most of a late pass's time, and is of no use while no path is much below the best pattern."""
        loss = rounding_loss(part.stage)
        settled = loss < _FINE_LOSS * self.ceiling and part.least > self.ceiling - loss / 4
        return not (settled and not self.pool.problem.min_pulse) and super().shows_patterns(part)


class Confinement(Descent):
    """After `grow`, `closed` holds the parts that SAGE has closed."""

    def __init__(self, pool: Pool, gap: float, work: float) -> None:
        super().__init__(_LateRunner(pool, CLOSED, work, 0.0), _GRID_GAP)
        self.closed: dict[Part, Closure] = {}
        self._wanted, self._work, self._last_work = gap, self.runner.budget.left, math.inf

    def is_final(self, part: Part) -> bool:
        assert part.kept is not None
        if not self.pool.best or (boxes := boxes_of(self.problem, part.kept)) is None:
            return False
        if len(boxes) > 1 and rounding_loss(part.stage) > _GRID_GAP * self.pool.value:
            return False  # a finer grid is cheaper than the boxes that it would rule out
        closures = []
        for box in boxes:
            model = Model.of(self.pool, box)
            closure = in_closed_form(model, self.pool.value) if model else None
            if closure is None or closure.proved.bound < self.runner.goal:
                return False
            closures.append(closure)
        self.closed[part] = Closure.of(boxes, closures)
        return True

    def _residents(self, part: Part, loss: float) -> list[tuple[Candidate, np.ndarray]]:
        """The patterns in the part's tube that cost at most `loss` more than the best, with their positions."""
        assert part.kept is not None
        near = self.pool.within(loss / self.pool.value)
        placed = ((each, positions_of(self.problem, each.pattern, part.kept.cells)) for each in near)
        return [(each, positions) for each, positions in placed if is_near(positions, part.kept)]

    def _tie(self, part: Part, residents: list[tuple[Candidate, np.ndarray]], loss: float) -> Place | None:
        """Where to part two basins that the next grids would not tell apart."""
        assert part.kept is not None
        tied = [positions for each, positions in residents if each.value < self.pool.value + loss / 16]
        return parting(tied, part.kept) if len(tied) > 1 else None

    def _is_nearly_closed(self, part: Part, loss: float) -> bool:
        """Whether a finer grid should shrink a half wave's one box. A split would spoil the potential that it has."""
        assert part.kept is not None
        if not self.problem.half_wave or self.runner.ceiling - part.bound > _NEAR * loss:
            return False
        return loss < _GRID_GAP * self.runner.ceiling and len(boxes_of(self.problem, part.kept) or ()) == 1

    def _check_patience(self, part: Part) -> None:
        spent = self._work - self.runner.budget.left
        if part.bound >= self.pool.value * (1 - self._wanted):
            self._last_work = min(self._last_work, max(_PATIENCE * spent, _LEAST_PATIENCE))
            if spent > self._last_work:
                raise BudgetError("the wanted gap is reached, and the closure is not in sight")

    def expand(self, part: Part) -> None:
        self._check_patience(part)
        loss, ceiling = rounding_loss(part.stage), self.runner.ceiling
        if loss > _FINE_LOSS * ceiling or not self.pool.best or not (residents := self._residents(part, loss)):
            super().expand(part)
        elif place := self._tie(part, residents, loss):
            self.split(part, place)
        elif part.best is None or self._is_nearly_closed(part, loss):
            self.refine(part, shifts_from(self.problem, residents[0][0].prices), part.stage.timed)
        else:
            super().expand(part)
