"""About what a stage's error terms take off a bound near its ceiling, in J. These figures only guide the search."""

from functools import lru_cache

from flint import arb

from opptable.trusted.lattice.passes import Stage
from opptable.trusted.numeric import rigorous


@rigorous
def cost_per_unit(stage: Stage) -> float:
    """The J that one lattice unit of path cost stands for."""
    return float(arb.pi() ** 2 / 8 / stage.reference.units())


@lru_cache(maxsize=2)
@rigorous
def rounding_loss(stage: Stage) -> float:
    """Of all terms but the kernel's integers."""
    reference = stage.reference
    square = reference.path_limit(stage.ceiling, stage.loss) / reference.units() - reference.offset()
    return float(square * arb.pi() ** 2 / 8 - stage.ceiling)


def integer_loss(stage: Stage) -> float:
    """Of the kernel's rounding to integers. On fine grids it grows with the cells."""
    return stage.reference.cells / stage.scale * cost_per_unit(stage)
