"""The proof tree, as it grows during the search."""

from dataclasses import dataclass, field

from opptable.search.lattice.paths import Path
from opptable.search.lattice.shifts import Cut
from opptable.trusted.certificate import Certificate
from opptable.trusted.lattice.passes import Stage
from opptable.trusted.lattice.replay import REFINE, SPLIT, STOP
from opptable.trusted.lattice.tube import Tube


def refine_step(stage: Stage) -> Certificate:
    shifts = stage.reference.shifts
    return Certificate.of([REFINE, stage.reference.cells, stage.timed], [stage.ceiling, *shifts.real, *shifts.imag])


def split_step(node: int, axis: int, value: int) -> Certificate:
    return Certificate.of([SPLIT, node, axis, value])


@dataclass(eq=False)
class Part:
    """A pass. `step` and `children` say what follows it; `kept`, `best` and `cuts` are held until they are set.

    `least` is the cheapest path's value in J, before any loss. A part `follows_best` while it takes its shifts from
    the best pattern, and counts its `reshifts` on one grid.
    """

    stage: Stage
    bound: float
    depth: int
    work: float
    kept: Tube | None = None
    least: float = 0.0
    best: Path | None = None
    cuts: list[Cut] = field(default_factory=list)
    reshifts: int = 0
    follows_best: bool = False
    step: Certificate = field(default_factory=Certificate)
    children: list["Part"] = field(default_factory=list)

    def proved(self) -> float:
        deeper = min((child.proved() for child in self.children), default=0.0)
        return max(self.bound, min(self.stage.ceiling, deeper))

    def _steps(self, enough: float) -> list[Certificate]:
        if self.bound >= enough:
            return [Certificate.of([STOP])]
        return [self.step, *(step for child in self.children for step in child._steps(enough))]

    def certificate(self) -> Certificate:
        """Of the tree from this root, without the passes that its bound does not need."""
        bound = self.proved()
        return Certificate.join([refine_step(self.stage), *self._steps(bound)]) if bound > 0 else Certificate()
