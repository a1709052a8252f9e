"""What the search for a certificate starts from."""

from dataclasses import dataclass

from opptable.search.pool import Pool
from opptable.settings import Settings


@dataclass(frozen=True)
class Turn:
    """One prover's turn at a row. It should give the `pool` the patterns up to the share `margin` above the best.

    In the turn that `is_last`, a prover that cannot reach the gap proves what it can. Before, it may give up.
    """

    pool: Pool
    settings: Settings
    margin: float = 0.0
    is_last: bool = True
