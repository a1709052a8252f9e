"""About what a stage's error terms take off a bound near its ceiling, in J. These figures only guide the search."""

from functools import lru_cache

from flint import arb

from opptable.trusted.lattice.passes import Stage
from opptable.trusted.numeric import rigorous

ROUGH_LOSS = 0.3
"""A grid that loses more than this share of the cost shows only rough patterns."""
FINE_LOSS = 0.1
"""One that loses more than this shows only the patterns that are far better than the best."""


def cost_per_unit(stage: Stage) -> float:
    """The J that one lattice unit of path cost stands for."""
    return 1 / stage.reference.in_units(1)


@lru_cache(maxsize=2)
@rigorous
def rounding_loss(stage: Stage) -> float:
    """The loss from all terms but the kernel's integers."""
    reference = stage.reference
    square = reference.path_limit(stage.ceiling, stage.loss) / reference.units() - reference.offset()
    return float(square * arb.pi() ** 2 / 8 - stage.ceiling)


def integer_loss(stage: Stage) -> float:
    """The loss from the kernel's rounding to integers. On fine grids it grows with the cells."""
    return stage.reference.cells / stage.scale * cost_per_unit(stage)
