"""What the search for a certificate starts from."""

from dataclasses import dataclass

from opptable.search.pool import Pool
from opptable.settings import Settings


@dataclass(frozen=True)
class Turn:
    """One prover's turn at a row. The `pool` wants the patterns up to the share `margin` above its best.

    Unless the turn `is_last`, a prover that cannot reach the gap need not settle for less.
    """

    pool: Pool
    settings: Settings
    margin: float = 0.0
    is_last: bool = True
