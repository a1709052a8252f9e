"""The lattice as a prover (docs/lattice.md)."""

from typing import TYPE_CHECKING

from opptable.provers.base import Claims, Field, Prover, Result, Results, Values
from opptable.settings import Settings
from opptable.trusted.boxes.roots import is_square
from opptable.trusted.certificate import Certificate
from opptable.trusted.heat.limits import HeatLimit
from opptable.trusted.problem import Problem
from opptable.trusted.resistive import Resistive

if TYPE_CHECKING:
    from opptable.search.turn import Turn

MOST_LEVELS = 11
"""A state holds a level for each of three tracks."""
_FEW_ANGLES = 7
"""Up to here the boxes may settle a row with a limit on a loss sooner."""
_FEW_HALF_WAVE_ANGLES = 9
"""The same for the half waves on which the boxes go first."""
_MOST_RESISTANCE = 1.0
"""R/X."""
_WIDE_PULSE = 0.08
"""In radians."""


def has_wide_pulses(problem: Problem) -> bool:
    """Whether it is a half wave on which the lattice is slow to follow the pulses."""
    return problem.half_wave and problem.min_pulse >= _WIDE_PULSE


def _is_resistive(problem: Problem) -> bool:
    return isinstance(problem.objective, Resistive)


def covers_objective(problem: Problem) -> bool:
    """Whether the levels are equal, and the objective is J, a salient machine's or a resistive load's."""
    return problem.has_ripple_form or (_is_resistive(problem) and not problem.voltages)


class LatticeProver(Prover):
    name = "lattice"
    finds_patterns = True
    always_stored = True

    def why_not(self, problem: Problem, settings: Settings) -> str:
        if not covers_objective(problem):
            return f"the lattice does not cover {'unequal levels' if problem.voltages else problem.objective.words}"
        return f"the lattice reaches {MOST_LEVELS} levels only" if problem.levels > MOST_LEVELS else ""

    def caveat(self, problem: Problem) -> str:
        if problem.three_phase and any(harmonic.order % 3 == 0 for harmonic in problem.harmonics):
            return "the lattice does not see a target for a triplen"
        if isinstance(problem.objective, Resistive) and problem.objective.ratio > _MOST_RESISTANCE:
            return f"the lattice seldom reaches the gap where R/X is above {_MOST_RESISTANCE:g}"
        return ""

    def is_first_choice(self, problem: Problem) -> bool:
        if not problem.has_sums or is_square(problem) or has_wide_pulses(problem) or self.caveat(problem):
            return False
        limits_temperature = any(isinstance(each, HeatLimit) and each.heating.network for each in problem.limits)
        return limits_temperature or problem.angle_count > _FEW_ANGLES

    def needs_whole_budget(self, problem: Problem) -> bool:
        """Under a limit on heat its tree is large, and each turn would grow it anew."""
        is_long = problem.has_sums and problem.half_wave and problem.angle_count > _FEW_HALF_WAVE_ANGLES
        return is_long or self.is_first_choice(problem)

    def fields(self, problem: Problem) -> list[Field]:
        return [Field("bound", "lattice_bound", "1", "the bound on the objective that the lattice proves", absent=0.0)]

    def prove(self, turn: "Turn") -> Results:
        from opptable.search.lattice.prove import prove
        from opptable.search.lattice.resistive import prove_resistive

        search = prove_resistive if _is_resistive(turn.pool.problem) else prove
        bound, certificate = search(turn.pool, turn.settings.gap, turn.settings.budget, turn.margin)
        return {self.name: [Result({"bound": bound}, certificate)]}

    def replay(self, problem: Problem, values: Values, certificate: Certificate, work: float) -> Claims:
        from opptable.trusted.lattice import replay, resistive  # loads Numba, which most commands do without

        check = resistive.replay if _is_resistive(problem) else replay.replay
        return {"bound": check(problem, certificate, work)}
