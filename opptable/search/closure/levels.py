"""A row's closure at rising levels p."""

from dataclasses import dataclass

from opptable.search.closure.confine import ClosureSearch
from opptable.search.closure.model import Model
from opptable.search.closure.weights import Closure
from opptable.search.lattice.tree import Part
from opptable.search.pool import Pool
from opptable.settings import Settings
from opptable.trusted.certificate import Certificate
from opptable.trusted.closure.replay import weakest
from opptable.trusted.closure.sage import Proved
from opptable.trusted.closure.windows import Box, boxes_of
from opptable.trusted.problem import COST_ZERO
from opptable.trusted.relaxation.replay import CLOSURE

_SOLVER_ALLOWANCE = 16**3
"""For one level. A box with n angles counts n^3: its programme has half as many rows, and takes seconds from n = 10."""
_LEAST_COUNTED_ANGLES = 8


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
        self._pool = pool
        self._settings = settings
        search = ClosureSearch(pool, settings.gap, settings.budget)
        self.root = search.grow()
        self._closures = search.closed
        self._goal = search.runner.goal
        self._used_solver = False

    def _handed(self) -> dict[Part, tuple[float, Certificate]]:
        return {part: (closure.proved.bound, closure.certificate) for part, closure in self._closures.items()}

    def _bound(self, part: Part) -> float:
        return self._closures[part].proved.bound if part in self._closures else part.bound

    def _is_closed(self) -> bool:
        assert self.root is not None
        return self.root.proved(handed=self._handed()) >= self._goal

    def _solve_boxes(self, boxes: list[Box], p: int) -> Closure | None:
        """None unless the solver finds a certificate for each."""
        from opptable.search.closure.solved import solved  # loads cvxpy, which most rows do without

        closures = []
        for box in boxes:
            model = Model.of(self._pool, box)
            closure = solved(model, self._pool.value, p, self._settings.solver) if model else None
            if closure is None:
                return None
            closures.append(closure)
        return Closure.of(boxes, closures)

    def _solve(self, p: int) -> bool:
        """Give the solver the parts that fall short, the lowest first, for as long as that raises the bound.

        Returns whether each part that it came to was a few boxes.
        """
        assert self.root is not None
        problem = self._pool.problem
        allowance = _SOLVER_ALLOWANCE
        for part in sorted(self.root.leaves(), key=self._bound):
            if self._is_closed():
                break
            boxes = None if part.kept is None else boxes_of(problem, part.kept)
            if boxes is None:
                return False
            allowance -= len(boxes) * max(problem.angle_count, _LEAST_COUNTED_ANGLES) ** 3
            if allowance < 0:
                break
            closure = self._solve_boxes(boxes, p)
            if closure is None or closure.proved.bound <= self._bound(part):
                break
            self._closures[part] = closure
            self._used_solver = True
        return True

    def _proof(self, root: Part) -> tuple[Proved, Certificate]:
        """What a replay will find: the weakest of what the passes and the closures in the certificate prove."""
        handed = self._handed()
        bound, tree = root.proof(handed=handed)
        if not tree:
            return Proved(0.0), tree
        claims = [Proved(bound)]
        for part, _ in root.used(bound, handed):
            claims.append(Proved(bound, part.stage.reference.amplitude()))
            if part in handed and part.bound < bound:
                claims.append(self._closures[part].proved)
        return weakest(claims), Certificate.join([Certificate.of([CLOSURE]), tree])

    def level(self, p: int) -> Level:
        """Call it with rising p: each level keeps what the lower ones found."""
        costs_nothing = self._pool.value < COST_ZERO
        if self.root is None or costs_nothing:
            return Level(Proved(0.0), Certificate(), is_closed=costs_nothing, has_boxes=False, used_solver=False)
        has_boxes = self._solve(p)
        proved, certificate = self._proof(self.root)
        return Level(proved, certificate, self._is_closed(), has_boxes, self._used_solver)
