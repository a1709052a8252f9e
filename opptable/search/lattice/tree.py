"""The proof tree, as it grows during the search."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType

from opptable.search.lattice.paths import Path
from opptable.search.lattice.shifts import Cut
from opptable.trusted.certificate import Certificate
from opptable.trusted.lattice.passes import Stage
from opptable.trusted.lattice.replay import (
    CHARGE,
    HAND_OVER,
    OVERLAP,
    REFINE,
    REFINE_OPEN,
    REFINE_PRICED,
    REFINE_WIDE,
    SPLIT,
    STOP,
)
from opptable.trusted.lattice.tube import Tube

Handed = Mapping["Part", tuple[float, Certificate]]
"""The parts whose kept tube another method bounds, with its bound and its data. Their children do not count."""
_NOTHING: Handed = MappingProxyType({})


def refine_step(stage: Stage) -> Certificate:
    if not stage.overlap_price:
        return _charged_step(stage)
    return Certificate.join([Certificate.of([OVERLAP], [stage.overlap_price]), _charged_step(stage)])


def _charged_step(stage: Stage) -> Certificate:
    if not stage.charges:
        return _pass_step(stage)
    limits = [condition.limit for condition, _ in stage.charges]
    reals = [(condition.lag, condition.theta, price) for condition, price in stage.charges]
    return Certificate.join([Certificate.of([CHARGE, len(limits), *limits], reals), _pass_step(stage)])


def _pass_step(stage: Stage) -> Certificate:
    cells, shifts = stage.reference.cells, stage.reference.shifts
    reals = [stage.ceiling, *shifts.real, *shifts.imag]
    if stage.reference.fold.open_ends:
        return Certificate.of([REFINE_OPEN, cells, stage.timed, stage.wide], reals)
    if stage.pricing:
        price, cycle = stage.pricing
        return Certificate.of([REFINE_PRICED, cells, stage.timed, stage.wide, cycle], [*reals, price])
    return Certificate.of([REFINE_WIDE if stage.wide else REFINE, cells, stage.timed], reals)


def split_step(node: int, axis: int, value: int) -> Certificate:
    return Certificate.of([SPLIT, node, axis, value])


@dataclass(eq=False)
class Part:
    """A pass. `step` and `children` say what follows it; `kept`, `best` and `cuts` are held until they are set.

    `least` is the cheapest path's value in J, before any loss. A part `follows_best` while it takes its shifts from
    the best pattern, and counts its `reshifts` and `repricings` on one grid. `opening` is the step that starts it,
    where its parent's step does not.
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
    repricings: int = 0
    follows_best: bool = False
    opening: Certificate = field(default_factory=Certificate)
    step: Certificate = field(default_factory=Certificate)
    children: list["Part"] = field(default_factory=list)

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
            yield self, Certificate.join([Certificate.of([HAND_OVER]), handed[self][1]])
        else:
            yield self, self.step
            for child in self.children:
                if child.opening:
                    yield child, child.opening
                yield from child.used(enough, handed)

    def proved(self, enough: float = math.inf, handed: Handed = _NOTHING) -> float:
        """The bound of the tree from here, if it stops wherever it has reached `enough`."""
        if self.bound >= enough:
            return self.bound
        deeper = min((child.proved(enough, handed) for child in self.children), default=0.0)
        if self in handed:
            deeper = handed[self][0]
        return max(self.bound, min(self.stage.ceiling, deeper))

    def proof(self, enough: float = math.inf, handed: Handed = _NOTHING) -> tuple[float, Certificate]:
        """Of the tree from this root, without the passes that the bound, or one of `enough`, does not need."""
        enough = min(enough, self.proved(math.inf, handed))
        if enough <= 0:
            return 0.0, Certificate()
        steps = [step for _, step in self.used(enough, handed)]
        return self.proved(enough, handed), Certificate.join([refine_step(self.stage), *steps])
