"""The lattice's bound for one row."""

from opptable.search.lattice.branch_and_bound import BranchAndBound
from opptable.search.lattice.grids import is_hopeless
from opptable.search.lattice.runner import Runner
from opptable.search.lattice.tolled import TolledBranchAndBound
from opptable.search.pool import Pool
from opptable.trusted.certificate import Certificate
from opptable.trusted.lattice.replay import RESTS
from opptable.trusted.lattice.rests import rest_bound

Proof = tuple[float, Certificate]
"""A bound, and what proves it."""


def search_for(pool: Pool, gap: float, work: float, margin: float = 0.0) -> BranchAndBound:
    """The branch and bound that suits the pool's problem."""
    runner = Runner(pool, gap, work, margin)
    return TolledBranchAndBound(runner, gap) if pool.problem.has_sums else BranchAndBound(runner, gap)


def best_of(*proofs: Proof) -> Proof:
    """The first with the highest bound."""
    return max(proofs, key=lambda proof: proof[0])


def prove(pool: Pool, gap: float, work: float, margin: float = 0.0) -> Proof:
    """A bound within `gap` of the pool's best pattern, or the best that `work` state updates give.

    The pool gains the patterns found on the way; the search for them reaches `margin` above the best.
    """
    root = None if is_hopeless(pool.problem, pool.value, work) else search_for(pool, gap, work, margin).grow()
    by_passes = root.proof() if root else (0.0, Certificate())
    in_closed_form = rest_bound(pool.problem), Certificate.of([RESTS])
    return best_of(by_passes, in_closed_form)
