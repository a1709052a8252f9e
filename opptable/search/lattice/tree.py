"""The proof tree, as it grows during the search."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType

import numpy as np

from opptable.search.lattice.cuts import Cut
from opptable.search.lattice.paths import Path
from opptable.search.lattice.steps import refine_step
from opptable.trusted.certificate import Certificate
from opptable.trusted.lattice.passes import Stage
from opptable.trusted.lattice.replay import HAND_OVER, STOP
from opptable.trusted.lattice.tube import Tube

Handed = Mapping["Part", tuple[float, Certificate]]
"""The parts whose kept tube another method bounds, with its bound and its data. Their children do not count."""
_NOTHING: Handed = MappingProxyType({})
_NO_NODES = np.zeros(0)


@dataclass(eq=False)
class Part:
    """A node of the branch-and-bound tree: one pass over a part of the tube, with the `bound` that it proves."""

    stage: Stage
    bound: float
    depth: int
    work: float
    """That of its forward run."""
    kept: Tube | None = None
    """What is left of its tube; None if nothing is, or no backward run was needed."""
    least: float = 0.0
    """The cheapest path's value in J, before any loss."""
    best: Path | None = None
    cuts: list[Cut] = field(default_factory=list)
    reshifts: int = 0
    """How many passes in a row, on this grid, have tried other shifts or a better potential."""
    repricings: int = 0
    """The same for other prices."""
    follows_best: bool = False
    """Whether its children still take their shifts from the best pattern."""
    first_step: Certificate = field(default_factory=Certificate)
    """The step that starts it, where its parent's `step` does not."""
    step: Certificate = field(default_factory=Certificate)
    """The step that leads to its children."""
    children: list["Part"] = field(default_factory=list)

    def follow_with(self, step: Certificate, children: list["Part"]) -> None:
        self.step = step
        self.children = children

    def release(self) -> None:
        """Free the memory of what only served to choose the children. On a fine grid, the stage has megabytes."""
        self.kept = None
        self.best = None
        self.cuts = []
        self.stage = replace(self.stage, positions=_NO_NODES, forms=_NO_NODES, tolls=None)

    def leaves(self) -> Iterator["Part"]:
        if not self.children:
            yield self
        for child in self.children:
            yield from child.leaves()

    def used(self, enough: float, handed: Handed) -> Iterator[tuple["Part", Certificate]]:
        """In preorder, the parts that a bound of `enough` needs, each with the step that follows it."""
        if self.bound >= enough or not (self.children or self in handed):
            yield self, Certificate.of([STOP])
        elif self in handed:
            _, data = handed[self]
            yield self, Certificate.join([Certificate.of([HAND_OVER]), data])
        else:
            yield self, self.step
            for child in self.children:
                if child.first_step:
                    yield child, child.first_step
                yield from child.used(enough, handed)

    def proved(self, enough: float = math.inf, handed: Handed = _NOTHING) -> float:
        """The bound of the tree from here, if it stops wherever it has reached `enough`."""
        if self.bound >= enough:
            return self.bound
        if self in handed:
            deeper, _ = handed[self]
        else:
            deeper = min((child.proved(enough, handed) for child in self.children), default=0.0)
        return max(self.bound, min(self.stage.ceiling, deeper))  # patterns above the ceiling are lost here

    def proof(self, enough: float = math.inf, handed: Handed = _NOTHING) -> tuple[float, Certificate]:
        """The bound and certificate of the tree from this root, without the passes that are not needed for it.

        A bound above `enough` is not needed either.
        """
        enough = min(enough, self.proved(math.inf, handed))
        if enough <= 0:
            return 0.0, Certificate()
        steps = [step for _, step in self.used(enough, handed)]
        return self.proved(enough, handed), Certificate.join([refine_step(self.stage), *steps])
