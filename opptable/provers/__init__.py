"""The methods that prove bounds, behind the interface of `base.Prover`. Nothing else names them."""

from opptable.provers.base import Prover
from opptable.provers.boxes import BoxesProver
from opptable.provers.closure import ClosureProver
from opptable.provers.lattice import MOST_LEVELS, LatticeProver, has_wide_pulses
from opptable.provers.sage import SageProver
from opptable.provers.simplices import SimplexProver
from opptable.provers.wording import BoxesWording, LatticeWording, TaylorWording, Wording
from opptable.settings import Settings
from opptable.trusted.boxes.roots import is_square
from opptable.trusted.problem import Problem

_FINE_GAP = 1e-5
"""The lattice alone reaches this."""
_METHODS: list[tuple[Prover, type[Wording]]] = [
    (SageProver(), TaylorWording),
    (LatticeProver(), LatticeWording),
    (BoxesProver(), BoxesWording),
    (SimplexProver("sos"), TaylorWording),
]
PROVERS = {prover.name: prover for prover, _ in _METHODS}
"""In the order in which they run. One may leave a later one's result too, as SAGE does for the lattice."""
WORDING = {prover.name: wording(prover.name) for prover, wording in _METHODS}


def fine_gap_caveat(problem: Problem, settings: Settings) -> str:
    """Why these rows will probably miss a very fine gap, and what helps; empty if there is no such reason."""
    if settings.gap >= _FINE_GAP or is_square(problem):
        return ""
    if ClosureProver().why_not(problem, settings):
        return f"sage cannot close these rows, so a gap below {_FINE_GAP:g} is slow or out of reach"
    if SageProver.name not in settings.methods:
        return f"a gap below {_FINE_GAP:g} is slow or out of reach without sage, so add it to methods"
    return ""


def default_methods(problem: Problem, sets_k_or_p: bool) -> tuple[str, ...]:
    """The methods of a config that names none."""
    methods = ["lattice"]
    if problem.limits or not problem.has_ripple_form or problem.levels > MOST_LEVELS or has_wide_pulses(problem):
        methods.append("boxes")
    if sets_k_or_p or not problem.three_phase:
        methods.append("sage")
    return tuple(sorted(methods))
