"""Boxes of angles as a prover (docs/boxes.md)."""

from dataclasses import replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING

from opptable.provers.base import Claims, Field, Prover, Result, Results, Values
from opptable.provers.lattice import LatticeProver, has_wide_pulses
from opptable.settings import Settings
from opptable.trusted import exact
from opptable.trusted.boxes.roots import is_square
from opptable.trusted.boxes.sequences import MOST_THIN_SHAPES, is_folded, sequences_of, thin_shapes
from opptable.trusted.certificate import BudgetError, Certificate, CertificateError
from opptable.trusted.common_mode import common_mode_limit
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.resistive import Resistive

if TYPE_CHECKING:
    from opptable.search.turn import Turn

_REPLAY_ROOM = 2
"""A replay may take this many budgets, so that a later release's guide has room to differ."""
_REACH, _QUICK = 12, 7
"""Numbers of angles: up to which boxes end within the default budget, and up to which they beat the lattice on J."""
_HALF_WAVE_HEAT_REACH = 9
"""A limit on heat makes a half wave's box dearer, and raises the goal."""
_THIN_M, _FOLDED_M = 0.1, 0.035
"""Below these, the boxes for thin pulses are the quicker. Folded ones start from very many shapes."""
_CROWDED = 0.55
"""The share of the span that the shortest pulses fill."""


@lru_cache(maxsize=256)
def _refusal(shape: Problem) -> str:
    try:
        sequences_of(shape, shape.has_sums)
    except BudgetError as error:
        return str(error)
    return ""


def _is_thin(problem: Problem) -> bool:
    """Whether it is an elimination that is quicker on the boxes for thin pulses, which know of no sums."""
    folded = is_folded(problem)
    if problem.half_wave or problem.has_sums or not is_square(problem) or (problem.levels == 2 and not folded):
        return False
    if any(disc.mix or disc.target for disc in problem.discs[1:]):
        return False
    return 0 < problem.m < (_FOLDED_M if folded else _THIN_M) and thin_shapes(problem) <= MOST_THIN_SHAPES


def _is_crowded(problem: Problem) -> bool:
    """Whether wide pulses leave its angles few enough, or so little room, that boxes end soon."""
    count = problem.angle_count
    has_little_room = count * problem.min_pulse > _CROWDED * problem.span and count <= _REACH
    return has_wide_pulses(problem) and (count <= _QUICK + 1 or has_little_room)


def _needs_boxes(problem: Problem) -> bool:
    """Whether the lattice leaves out the problem, or a part of it."""
    is_covered = problem.is_local or (isinstance(problem.objective, Resistive) and not problem.voltages)
    return not is_covered or bool(LatticeProver().caveat(problem))


def _sees_roughly(problem: Problem) -> bool:
    """Whether boxes keep a limit less tightly than the lattice does."""
    has_polygons = not problem.half_wave and any(disc.mix for disc in problem.discs)
    return has_polygons or common_mode_limit(problem) is not None


class BoxesProver(Prover):
    name = "boxes"
    finds_patterns = True

    def why_not(self, problem: Problem, settings: Settings) -> str:
        return _refusal(replace(problem, m=0.0, objective=RIPPLE))

    def is_first_choice(self, problem: Problem) -> bool:
        if is_square(problem) or _is_crowded(problem) or _needs_boxes(problem):
            return True
        return problem.angle_count <= _QUICK and not _sees_roughly(problem)

    def goes_alone(self, problem: Problem) -> bool:
        has_few_wide_pulses = has_wide_pulses(problem) and problem.angle_count <= _QUICK + 1
        return not problem.has_sums and (_is_thin(problem) or has_few_wide_pulses)

    def caveat(self, problem: Problem) -> str:
        if problem.has_sums and problem.half_wave and problem.angle_count > _HALF_WAVE_HEAT_REACH:
            return "under a limit on heat, boxes are slow to reach the gap for half waves with d above 4"
        if problem.angle_count > _REACH + is_square(problem):
            return f"boxes seldom reach the gap with more than {_REACH} angles"
        return ""

    def fields(self, problem: Problem) -> list[Field]:
        solutions = "number of patterns that meet the constraints; -1 where that is not proved"
        return [
            Field("bound", "boxes/bound", "1", "the bound on the objective that the boxes prove", absent=0.0),
            Field("solutions", "boxes/solutions", "1", solutions, "<i4", absent=-1),
        ]

    def prove(self, turn: "Turn") -> Results:
        from opptable.search.boxes.strategy import prove

        settings, thin = turn.settings, _is_thin(turn.pool.problem)
        proved, certificate = prove(turn.pool, settings.gap, settings.budget, turn.is_last, thin)
        return {self.name: [Result({"bound": proved.bound, "solutions": proved.solutions}, certificate)]}

    def replay(self, problem: Problem, values: Values, certificate: Certificate, work: float) -> Claims:
        from opptable.search.boxes.guide import Wolfe
        from opptable.trusted.boxes.replay import replay

        proved = replay(problem, certificate, partial(Wolfe, allowed=_REPLAY_ROOM * work))
        if proved.solutions != values["solutions"]:
            raise CertificateError(f"it does not prove that there are {values['solutions']} solutions")
        return {"bound": proved.bound}

    def refutation(self, problem: Problem, values: Values, pattern: Pattern) -> str:
        if values["solutions"] == 0 and not exact.faults(problem, pattern):
            return "it counts no solution, in spite"
        return ""
