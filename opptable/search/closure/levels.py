"""A row's closure at rising levels p."""

from dataclasses import dataclass

from opptable.search.closure.confine import Confinement
from opptable.search.closure.model import Model
from opptable.search.closure.weights import Closure
from opptable.search.lattice.tree import Part
from opptable.search.pool import Pool
from opptable.settings import Settings
from opptable.trusted.certificate import Certificate
from opptable.trusted.closure.replay import weakest
from opptable.trusted.closure.sage import Proved
from opptable.trusted.closure.windows import boxes_of
from opptable.trusted.problem import COST_ZERO
from opptable.trusted.relaxation.replay import CLOSURE

_MOST_SOLVED_ROWS = 16**3
"""A box's programme has about n^3 / 2 rows for n angles, and takes seconds from 10 on. This is for one level."""


@dataclass(frozen=True, eq=False)
class Level:
    """What holds at any order k, and how it came about. Without `has_boxes`, the level sequence was not fixed."""

    proved: Proved
    certificate: Certificate
    is_closed: bool
    has_boxes: bool
    used_solver: bool


class ClosureLevels:
    """Runs the lattice and the closed form. `root` is None if no pass was needed, or none fits."""

    def __init__(self, pool: Pool, settings: Settings) -> None:
        self._pool, self._settings = pool, settings
        search = Confinement(pool, settings.gap, settings.budget)
        self.root, self._closures, self._goal = search.grow(), search.closed, search.runner.goal
        self._solved = False

    def _handed(self) -> dict[Part, tuple[float, Certificate]]:
        return {part: (closure.proved.bound, closure.certificate) for part, closure in self._closures.items()}

    def _bound(self, part: Part) -> float:
        return self._closures[part].proved.bound if part in self._closures else part.bound

    def _solve(self, p: int) -> bool:
        """Give the solver the parts that fall short, the lowest first, for as long as that raises the bound.

        Returns whether each part that it came to was a few boxes.
        """
        assert self.root is not None
        problem, allowed = self._pool.problem, _MOST_SOLVED_ROWS
        for part in sorted(self.root.leaves(), key=self._bound):
            if self.root.proved(handed=self._handed()) >= self._goal:
                break
            if part.kept is None or (boxes := boxes_of(problem, part.kept)) is None:
                return False
            if (allowed := allowed - len(boxes) * max(problem.angle_count, 8) ** 3) < 0:
                break
            from opptable.search.closure.solved import solved  # loads cvxpy, which most rows do without

            models = (Model.of(self._pool, box) for box in boxes)
            found = [each for m in models if m and (each := solved(m, self._pool.value, p, self._settings.solver))]
            if len(found) < len(boxes) or (closure := Closure.of(boxes, found)).proved.bound <= self._bound(part):
                break
            self._closures[part], self._solved = closure, True
        return True

    def level(self, p: int) -> Level:
        """Call it with rising p: each level keeps what the lower ones found."""
        if self.root is None or self._pool.value < COST_ZERO:
            return Level(Proved(0.0), Certificate(), self._pool.value < COST_ZERO, False, False)
        has_boxes, handed = self._solve(p), self._handed()
        progress = self.root.proved(handed=handed) >= self._goal, has_boxes, self._solved
        bound, certificate = self.root.proof(handed=handed)
        if not certificate:
            return Level(Proved(0.0), certificate, *progress)
        parts = [Proved(bound)]
        for part, _ in self.root.used(bound, handed):
            parts.append(Proved(bound, part.stage.reference.amplitude()))
            if part in handed and part.bound < bound:
                parts.append(self._closures[part].proved)
        return Level(weakest(parts), Certificate.join([Certificate.of([CLOSURE]), certificate]), *progress)
