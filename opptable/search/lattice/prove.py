"""The lattice's bound for one row."""

from opptable.search.lattice.descent import Descent
from opptable.search.lattice.grids import is_hopeless
from opptable.search.lattice.runner import Runner
from opptable.search.lattice.tolled import TolledDescent
from opptable.search.pool import Pool
from opptable.trusted.certificate import Certificate
from opptable.trusted.lattice.replay import RESTS
from opptable.trusted.lattice.rests import rest_bound


def descent_for(runner: Runner, gap: float) -> Descent:
    return (TolledDescent if runner.pool.problem.has_sums else Descent)(runner, gap)


def prove(pool: Pool, gap: float, work: float, margin: float = 0.0) -> tuple[float, Certificate]:
    """A bound within `gap` of the pool's best pattern, or the best that `work` state updates give.

    The pool gains the patterns found on the way; the search for them reaches `margin` above the best.
    """
    hopeless = is_hopeless(pool.problem, pool.value, work)
    root = None if hopeless else descent_for(Runner(pool, gap, work, margin), gap).grow()
    proofs = [root.proof() if root else (0.0, Certificate()), (rest_bound(pool.problem), Certificate.of([RESTS]))]
    return max(proofs, key=lambda proof: proof[0])
