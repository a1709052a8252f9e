"""The methods that prove bounds, behind the interface of `base.Prover`. Nothing else names them."""

from opptable.provers.base import Prover
from opptable.provers.boxes import BoxesProver
from opptable.provers.lattice import MOST_LEVELS, LatticeProver
from opptable.provers.relaxation import SageProver, SosProver
from opptable.trusted.problem import Problem

PROVERS: dict[str, Prover] = {
    prover.name: prover for prover in (SageProver(), LatticeProver(), BoxesProver(), SosProver())
}
"""In the order in which they run. One may leave a later one's result too, as SAGE does for the lattice."""


def default_methods(problem: Problem, graded: bool) -> tuple[str, ...]:
    """For a config without `methods`; `graded` if it sets k or p."""
    methods = ["lattice"]
    if problem.limits or not problem.is_local or problem.levels > MOST_LEVELS:
        methods.append("boxes")
    if graded or not problem.three_phase:
        methods.append("sage")
    return tuple(sorted(methods))
