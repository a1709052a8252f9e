"""The method `sage`: the paper's relaxations where they are the better way, and the closure elsewhere."""

from dataclasses import replace
from typing import TYPE_CHECKING

from opptable.provers.base import Claims, Field, Result, Results, Values
from opptable.provers.closure import CLOSURE_BOUND, ClosureProver
from opptable.provers.lattice import LatticeProver
from opptable.provers.simplices import SimplexProver
from opptable.provers.taylor import TaylorProver
from opptable.settings import Settings
from opptable.trusted.certificate import Certificate, CertificateError
from opptable.trusted.problem import Problem
from opptable.trusted.relaxation import taylor
from opptable.trusted.relaxation.replay import BOTH, CLOSURE, has_cells

if TYPE_CHECKING:
    from opptable.search.turn import Turn

_SIMPLEX_GAP = 1e-5
"""The chain and the cells are not asked for less."""
_CELLS_GAP = 1e-3
"""The least gap that the cells are asked for when they only stand in for a closure."""


def _joined(one: Certificate, other: Certificate) -> Certificate:
    """Two certificates as one: the code BOTH, the first one's numbers of integers and of reals, and then the two."""
    return Certificate.join([Certificate.of([BOTH, len(one.integers), len(one.reals)]), one, other])


def _parts(certificate: Certificate) -> list[Certificate]:
    """Undo `_joined`. Each part is replayed on its own, so it does not matter to the proof where they are split."""
    if certificate.integers[:1].tolist() != [BOTH]:
        return [certificate]
    if len(certificate.integers) < 3:
        raise CertificateError("the lengths of its two parts are missing")
    integer_count, real_count = certificate.integers[1:3]
    integers = certificate.integers[3:]
    reals = certificate.reals
    return [
        Certificate(integers[:integer_count], reals[:real_count]),
        Certificate(integers[integer_count:], reals[real_count:]),
    ]


def _best_of(closures: list[Result], cells: list[Result]) -> Result:
    """The highest value and the highest closure bound, with the certificates of both. Ties go to the last closure."""
    last_first = closures[::-1]
    by_value = max([*last_first, *cells], key=lambda result: result.values["value"])
    by_bound = max(last_first, key=lambda result: result.values[CLOSURE_BOUND])
    if by_value.values.get(CLOSURE_BOUND) == by_bound.values[CLOSURE_BOUND]:
        return by_value
    closure_values = {name: by_bound.values[name] for name in (CLOSURE_BOUND, "outcome")}
    return Result({**by_value.values, **closure_values}, _joined(by_value.certificate, by_bound.certificate))


class SageProver(TaylorProver):
    """Passes each row to the closure or to the simplices, and takes the better of the two where both apply."""

    name = ClosureProver.name
    claims = ClosureProver.claims
    _closure = ClosureProver()
    _simplices = SimplexProver(ClosureProver.name)

    def runs_in_search(self, problem: Problem, settings: Settings) -> bool:
        """Whether the closure takes the row."""
        if self._closure.why_not(problem, settings):
            return False
        if not problem.three_phase:
            return settings.gap < _SIMPLEX_GAP
        if not taylor.is_defined(problem) or self._simplices.why_not(problem, settings):
            return True
        if not settings.subdivide:
            return False
        return LatticeProver.name in settings.methods or settings.gap < _SIMPLEX_GAP

    def why_not(self, problem: Problem, settings: Settings) -> str:
        if self.runs_in_search(problem, settings) or not self._simplices.why_not(problem, settings):
            return ""
        otherwise = (
            f"single-phase sage covers only three-level unipolar quarter waves, unless gap is below {_SIMPLEX_GAP:g}"
        )
        return self._closure.why_not(problem, settings) or otherwise

    def fields(self, problem: Problem) -> list[Field]:
        return self._closure.fields(problem)

    def bound(self, problem: Problem, values: Values) -> float:
        return self._closure.bound(problem, values)

    def prove(self, turn: "Turn") -> Results:
        if not self.runs_in_search(turn.pool.problem, turn.settings):
            return self._simplices.prove(turn)
        found = self._closure.prove(turn)
        if not taylor.is_defined(turn.pool.problem):
            return found
        level_count = len(turn.settings.p)
        best = []
        for first in range(0, len(found[self.name]), level_count):  # for each k
            closures = found[self.name][first : first + level_count]
            cells = self._cells(turn, closures[0].values)
            best += [_best_of(closures[:level], cells[:level]) for level in range(1, level_count + 1)]
        return {**found, self.name: best}

    def _cells(self, turn: "Turn", closure: Values) -> list[Result]:
        """The cells' result for each p, at the order of a `closure` that falls short of the gap; or else none.

        A closure allows for the whole Taylor band. At a low k the cells, which follow the polynomial, do better.
        """
        assert turn.pool.best is not None
        problem = turn.pool.problem
        k = closure["order"]
        gap = max(turn.settings.gap, _CELLS_GAP)
        is_paper_problem = taylor.is_paper_converter(problem) and not problem.min_pulse and not problem.limits
        if is_paper_problem and has_cells(problem, k) and closure["bound"] < turn.pool.value * (1 - gap):
            return self._simplices.prove_at(problem, turn.pool.best.pattern, k, replace(turn.settings, gap=gap))
        return []

    def replay(self, problem: Problem, values: Values, certificate: Certificate, work: float) -> Claims:
        claims = dict.fromkeys(self.claims, 0.0)
        for part in filter(None, _parts(certificate)):
            prover = self._closure if part.integers[:1].tolist() == [CLOSURE] else self._simplices
            for name, proved in prover.replay(problem, values, part, work).items():
                claims[name] = max(claims[name], proved)
        return claims
