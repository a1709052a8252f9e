"""Boxes of angles as a prover (docs/boxes.md)."""

from dataclasses import replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING

from opptable.provers.base import Claims, Field, Prover, Result, Results, Values
from opptable.provers.lattice import LatticeProver, covers_objective, has_wide_pulses
from opptable.settings import Settings
from opptable.trusted import exact
from opptable.trusted.boxes.roots import is_square
from opptable.trusted.boxes.sequences import MOST_THIN_SHAPES, is_folded, sequences_of, thin_shapes
from opptable.trusted.certificate import BudgetError, Certificate, CertificateError
from opptable.trusted.common_mode import common_mode_limit
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import Pattern, Problem

if TYPE_CHECKING:
    from opptable.search.turn import Turn

_REPLAY_BUDGETS = 2
"""A replay may take this many budgets, so that a later release's guide has room to differ."""
_MOST_ANGLES = 12
"""Up to so many angles, boxes end within the default budget."""
_FEW_ANGLES = 7
"""Up to so many angles, boxes beat the lattice on J."""
_FEW_ANGLES_WITH_WIDE_PULSES = 8
_MOST_HALF_WAVE_ANGLES_WITH_HEAT = 9
"""A limit on heat makes a half wave's box dearer, and raises the goal."""
_THIN_M = 0.1
"""Below this m, the boxes for thin pulses are the quicker."""
_FOLDED_THIN_M = 0.035
"""The same for folded boxes, which start from very many shapes."""
_CROWDED_SHARE = 0.55
"""Angles have little room once the shortest pulses fill this share of the span."""


@lru_cache(maxsize=256)
def _refusal(problem: Problem) -> str:
    """Why the problem's level sequences are too many or too long for boxes; empty if they are not."""
    try:
        sequences_of(problem, problem.has_sums)
    except BudgetError as error:
        return str(error)
    return ""


def _is_thin(problem: Problem) -> bool:
    """Whether it is an elimination that is quicker on the boxes for thin pulses, which know of no sums."""
    if problem.half_wave or problem.has_sums or not is_square(problem):
        return False
    folded = is_folded(problem)
    if problem.levels == 2 and not folded:
        return False
    if any(disc.mix or disc.target for disc in problem.discs[1:]):
        return False
    highest_m = _FOLDED_THIN_M if folded else _THIN_M
    return 0 < problem.m < highest_m and thin_shapes(problem) <= MOST_THIN_SHAPES


def _has_few_wide_pulses(problem: Problem) -> bool:
    return has_wide_pulses(problem) and problem.angle_count <= _FEW_ANGLES_WITH_WIDE_PULSES


def _is_crowded(problem: Problem) -> bool:
    """Whether wide pulses leave the angles so little room that boxes end soon."""
    count = problem.angle_count
    has_little_room = count * problem.min_pulse > _CROWDED_SHARE * problem.span
    return has_wide_pulses(problem) and has_little_room and count <= _MOST_ANGLES


def _needs_boxes(problem: Problem) -> bool:
    """Whether the lattice leaves out the problem, or a part of it."""
    return not covers_objective(problem) or bool(LatticeProver().caveat(problem))


def _lattice_is_tighter(problem: Problem) -> bool:
    """Whether boxes keep a limit less tightly than the lattice does."""
    has_polygons = not problem.half_wave and any(disc.mix for disc in problem.discs)
    return has_polygons or common_mode_limit(problem) is not None


class BoxesProver(Prover):
    name = "boxes"
    finds_patterns = True

    def why_not(self, problem: Problem, settings: Settings) -> str:
        return _refusal(replace(problem, m=0.0, objective=RIPPLE))  # so that all rows share one answer

    def is_first_choice(self, problem: Problem) -> bool:
        if is_square(problem) or _has_few_wide_pulses(problem) or _is_crowded(problem) or _needs_boxes(problem):
            return True
        return problem.angle_count <= _FEW_ANGLES and not _lattice_is_tighter(problem)

    def needs_whole_budget(self, problem: Problem) -> bool:
        return not problem.has_sums and (_is_thin(problem) or _has_few_wide_pulses(problem))

    def caveat(self, problem: Problem) -> str:
        if problem.has_sums and problem.half_wave and problem.angle_count > _MOST_HALF_WAVE_ANGLES_WITH_HEAT:
            return "under a limit on heat, boxes are slow to reach the gap for half waves with d above 4"
        most_angles = _MOST_ANGLES + 1 if is_square(problem) else _MOST_ANGLES
        if problem.angle_count > most_angles:
            return f"boxes seldom reach the gap with more than {_MOST_ANGLES} angles"
        return ""

    def fields(self, problem: Problem) -> list[Field]:
        solutions = "number of patterns that meet the constraints; -1 where that is not proved"
        return [
            Field("bound", "boxes/bound", "1", "the bound on the objective that the boxes prove", absent=0.0),
            Field("solutions", "boxes/solutions", "1", solutions, "<i4", absent=-1),
        ]

    def prove(self, turn: "Turn") -> Results:
        from opptable.search.boxes.strategy import prove

        settings = turn.settings
        thin = _is_thin(turn.pool.problem)
        proved, certificate = prove(turn.pool, settings.gap, settings.budget, turn.is_last, thin)
        return {self.name: [Result({"bound": proved.bound, "solutions": proved.solutions}, certificate)]}

    def replay(self, problem: Problem, values: Values, certificate: Certificate, work: float) -> Claims:
        from opptable.search.boxes.guide import Wolfe
        from opptable.trusted.boxes.replay import replay

        proved = replay(problem, certificate, partial(Wolfe, allowed=_REPLAY_BUDGETS * work))
        if proved.solutions != values["solutions"]:
            raise CertificateError(f"it does not prove that there are {values['solutions']} solutions")
        return {"bound": proved.bound}

    def refutation(self, problem: Problem, values: Values, pattern: Pattern) -> str:
        if values["solutions"] == 0 and not exact.faults(problem, pattern):
            return "it counts no solution, in spite"
        return ""
