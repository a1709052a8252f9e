"""Lattice passes until every part of the tube that is left is a few boxes, and SAGE closes each."""

import math
from typing import NamedTuple

from opptable.search.closure.model import Model
from opptable.search.closure.weights import Closure, in_closed_form
from opptable.search.lattice.branch_and_bound import BranchAndBound
from opptable.search.lattice.losses import rounding_loss
from opptable.search.lattice.paths import positions_of
from opptable.search.lattice.runner import Runner
from opptable.search.lattice.shifts import shifts_from
from opptable.search.lattice.splits import Place, between_paths, is_near
from opptable.search.lattice.tree import Part
from opptable.search.polish import Candidate
from opptable.search.pool import Pool
from opptable.trusted.certificate import BudgetError
from opptable.trusted.closure.windows import boxes_of
from opptable.trusted.numeric import Ints

CLOSED = 8e-9
"""The gap at which a row counts as the global optimum. A tenth of 1e-8 is left for the Taylor band."""
_GRID_GAP = 1e-3
"""The gap for which the grids are chosen."""
_FINE_LOSS = 0.05
"""On a grid that loses less than this share of J, the passes serve the boxes."""
_NEAR = 16
"""A part is near its goal if it lacks no more than so many times what its grid loses."""
_TIE = 1 / 16
"""Two patterns tie if they differ by less than this share of what the grid loses, which is two more halvings."""
_PATIENCE = 30
_LEAST_PATIENCE = 3e9
"""Once the wanted gap is reached, the passes go on for so many times the work up to then, or for so much work."""


class _Placed(NamedTuple):
    """A pattern, and its `positions` [cells + 1, 2] on a grid."""

    candidate: Candidate
    positions: Ints


class _ClosureRunner(Runner):
    def shows_patterns(self, part: Part) -> bool:
        """Tracing is most of a late pass's time, and is of no use while no path is much below the best pattern."""
        loss = rounding_loss(part.stage)
        is_settled = loss < _FINE_LOSS * self.ceiling and part.least > self.ceiling - loss / 4
        if is_settled and not self.pool.problem.min_pulse:
            return False
        return super().shows_patterns(part)


class ClosureSearch(BranchAndBound):
    """It aims at the gap CLOSED, whatever `gap` is wanted. After `grow`, `closed` holds the parts that SAGE closed."""

    def __init__(self, pool: Pool, gap: float, work: float) -> None:
        super().__init__(_ClosureRunner(pool, CLOSED, work, margin=0.0), _GRID_GAP)
        self.closed: dict[Part, Closure] = {}
        self._wanted_gap = gap
        self._whole_budget = self.runner.budget.left
        self._most_work = math.inf

    def is_final(self, part: Part) -> bool:
        """Whether the closed form closes each of the part's boxes. If so, that is noted in `closed`."""
        assert part.kept is not None
        boxes = boxes_of(self.problem, part.kept) if self.pool.best else None
        if boxes is None:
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

    def expand(self, part: Part) -> None:
        """On a fine grid, the known patterns in the tube guide the step. Elsewhere it is the lattice's own."""
        self._check_patience(part)
        loss = rounding_loss(part.stage)
        is_fine = loss <= _FINE_LOSS * self.runner.ceiling
        inside = self._patterns_inside(part, loss) if is_fine and self.pool.best else []
        if not inside:
            super().expand(part)
        elif place := self._between_tied(part, inside, loss):
            self.split(part, place)
        elif part.best is None or self._is_nearly_closed(part, loss):
            self.refine(part, shifts_from(self.problem, inside[0].candidate.prices), part.stage.timed)
        else:
            super().expand(part)

    def _check_patience(self, part: Part) -> None:
        """Raises BudgetError once the passes have gone on for long beyond the wanted gap."""
        spent = self._whole_budget - self.runner.budget.left
        if part.bound >= self.pool.value * (1 - self._wanted_gap):
            self._most_work = min(self._most_work, max(_PATIENCE * spent, _LEAST_PATIENCE))
            if spent > self._most_work:
                raise BudgetError("the wanted gap is reached, and the closure is not in sight")

    def _patterns_inside(self, part: Part, loss: float) -> list[_Placed]:
        """The patterns in the part's tube that cost at most `loss` more than the best, the cheapest first."""
        assert part.kept is not None
        inside = []
        for candidate in self.pool.within(loss / self.pool.value):
            positions = positions_of(self.problem, candidate.pattern, part.kept.cells)
            if is_near(positions, part.kept):
                inside.append(_Placed(candidate, positions))
        return inside

    def _between_tied(self, part: Part, inside: list[_Placed], loss: float) -> Place | None:
        """Where to split between two basins that the next grids would not tell apart."""
        assert part.kept is not None
        tied = [positions for candidate, positions in inside if candidate.value < self.pool.value + _TIE * loss]
        return between_paths(tied, part.kept) if len(tied) > 1 else None

    def _is_nearly_closed(self, part: Part, loss: float) -> bool:
        """Whether a finer grid should shrink a half wave's one box. A split would spoil the potential that it has."""
        assert part.kept is not None
        ceiling = self.runner.ceiling
        if not self.problem.half_wave or ceiling - part.bound > _NEAR * loss or loss >= _GRID_GAP * ceiling:
            return False
        boxes = boxes_of(self.problem, part.kept)
        return boxes is not None and len(boxes) == 1
