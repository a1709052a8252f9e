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
    """BOTH, the first one's numbers of integers and of reals, and then the two."""
    return Certificate.join([Certificate.of([BOTH, len(one.integers), len(one.reals)]), one, other])


def _parts(certificate: Certificate) -> list[Certificate]:
    """Each is replayed on its own, so it does not matter to the proof where they are parted."""
    if certificate.integers[:1].tolist() != [BOTH]:
        return [certificate]
    if len(certificate.integers) < 3:
        raise CertificateError("the lengths of its two parts are missing")
    (integer_count, real_count), integers, reals = (
        certificate.integers[1:3],
        certificate.integers[3:],
        certificate.reals,
    )
    return [
        Certificate(integers[:integer_count], reals[:real_count]),
        Certificate(integers[integer_count:], reals[real_count:]),
    ]


def _best_of(closures: list[Result], cells: list[Result]) -> Result:
    """The highest value and the highest closure bound, with the certificates of both. Ties go to the last closure."""
    by_value = max([*closures[::-1], *cells], key=lambda result: result.values["value"])
    by_bound = max(closures[::-1], key=lambda result: result.values[CLOSURE_BOUND])
    if by_value.values.get(CLOSURE_BOUND) == by_bound.values[CLOSURE_BOUND]:
        return by_value
    own = {name: by_bound.values[name] for name in (CLOSURE_BOUND, "outcome")}
    return Result({**by_value.values, **own}, _joined(by_value.certificate, by_bound.certificate))


class SageProver(TaylorProver):
    name, claims = ClosureProver.name, ClosureProver.claims
    _closure, _simplices = ClosureProver(), SimplexProver(ClosureProver.name)

    def leads(self, problem: Problem, settings: Settings) -> bool:
        """Whether the closure takes the row."""
        if self._closure.why_not(problem, settings):
            return False
        if not problem.three_phase:
            return settings.gap < _SIMPLEX_GAP
        if not taylor.is_defined(problem):
            return True
        alone = LatticeProver.name not in settings.methods and settings.gap >= _SIMPLEX_GAP
        return bool(self._simplices.why_not(problem, settings)) or (settings.subdivide and not alone)

    def why_not(self, problem: Problem, settings: Settings) -> str:
        if self.leads(problem, settings) or not self._simplices.why_not(problem, settings):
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
        if not self.leads(turn.pool.problem, turn.settings):
            return self._simplices.prove(turn)
        found, count, best = self._closure.prove(turn), len(turn.settings.p), []
        if not taylor.is_defined(turn.pool.problem):
            return found
        for first in range(0, len(found[self.name]), count):
            closures = found[self.name][first : first + count]
            cells = self._cells(turn, closures[0].values)
            best += [_best_of(closures[:level], cells[:level]) for level in range(1, count + 1)]
        return {**found, self.name: best}

    def _cells(self, turn: "Turn", closed: Values) -> list[Result]:
        """A closure allows for the whole Taylor band. At a low k the cells, which follow the polynomial, do better."""
        problem, k, gap = turn.pool.problem, closed["order"], max(turn.settings.gap, _CELLS_GAP)
        assert turn.pool.best is not None
        plain = taylor.is_paper_converter(problem) and not problem.min_pulse and not problem.limits
        if plain and has_cells(problem, k) and closed["bound"] < turn.pool.value * (1 - gap):
            return self._simplices.prove_at(problem, turn.pool.best.pattern, k, replace(turn.settings, gap=gap))
        return []

    def replay(self, problem: Problem, values: Values, certificate: Certificate, work: float) -> Claims:
        claims = dict.fromkeys(self.claims, 0.0)
        for part in filter(None, _parts(certificate)):
            prover = self._closure if part.integers[:1].tolist() == [CLOSURE] else self._simplices
            for name, proved in prover.replay(problem, values, part, work).items():
                claims[name] = max(claims[name], proved)
        return claims
