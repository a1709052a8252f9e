"""The steps of a certificate, in the encoding that `opptable.trusted.lattice.replay` reads."""

from opptable.trusted.certificate import Certificate
from opptable.trusted.lattice.passes import Stage
from opptable.trusted.lattice.replay import CHARGE, OVERLAP, REFINE, REFINE_OPEN, REFINE_PRICED, REFINE_WIDE, SPLIT


def refine_step(stage: Stage) -> Certificate:
    """To go on to this stage: its price of overlaps and its charges, where it has any, and then its pass."""
    parts = []
    if stage.overlap_price:
        parts.append(Certificate.of([OVERLAP], [stage.overlap_price]))
    if stage.charges:
        limits = [condition.limit for condition, _ in stage.charges]
        reals = [(condition.lag, condition.theta, price) for condition, price in stage.charges]
        parts.append(Certificate.of([CHARGE, len(limits), *limits], reals))
    return Certificate.join([*parts, _pass_step(stage)])


def _pass_step(stage: Stage) -> Certificate:
    cells, shifts = stage.reference.cells, stage.reference.shifts
    reals = [stage.ceiling, *shifts.real, *shifts.imag]
    if stage.reference.fold.open_ends:
        return Certificate.of([REFINE_OPEN, cells, stage.timed, stage.wide], reals)
    if stage.pricing:
        price, cycle = stage.pricing
        return Certificate.of([REFINE_PRICED, cells, stage.timed, stage.wide, cycle], [*reals, price])
    return Certificate.of([REFINE_WIDE if stage.wide else REFINE, cells, stage.timed], reals)


def split_step(node: int, axis: int, value: int) -> Certificate:
    return Certificate.of([SPLIT, node, axis, value])
