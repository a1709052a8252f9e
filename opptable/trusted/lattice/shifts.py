"""Step "Shifts" for the limited orders: from a multiplier for each disc to the reference's harmonics."""

from flint import acb, arb

from opptable.trusted.certificate import CertificateError
from opptable.trusted.limits import Disc
from opptable.trusted.numeric import Complexes
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import Problem


def is_seen(problem: Problem, disc: Disc) -> bool:
    """The folded positions of three phases hold no triplens."""
    return not (problem.three_phase and disc.order % 3 == 0)


def _by_order(problem: Problem, shifts: Complexes) -> dict[int, acb]:
    """The discs' shifts, collected into one multiplier s_n for each order n.

    The sum of Re(conj(shift) quantity) / order^2 over the discs is that of Re(conj(s_n) a_n) / n^2 over n.
    """
    multipliers: dict[int, acb] = {}
    for disc, shift in zip(problem.discs[1:], shifts[1:].tolist(), strict=True):
        if shift and not is_seen(problem, disc):
            raise CertificateError("a triplen of a three-phase load takes no shift")
        order = disc.order
        multipliers[order] = multipliers.get(order, acb(0)) + acb(shift)
        if disc.mix:
            lower = order - 2
            on_lower = acb(shift) * acb(disc.mix).conjugate() * lower**2 / order**2
            multipliers[lower] = multipliers.get(lower, acb(0)) + on_lower
    if problem.half_wave:
        return multipliers
    return {order: acb(multiplier.real) for order, multiplier in multipliers.items()}


def _through_turning_form(problem: Problem, multipliers: dict[int, acb]) -> dict[int, acb]:
    """The voltages that the form, which couples the orders 6k + 1 and 6k - 1, turns into the multipliers."""
    form = problem.objective.form(problem.half_wave)
    assert form is not None
    isotropic, anisotropic = form
    determinant = isotropic**2 - abs(anisotropic) ** 2
    middles = {(order + 1) // 6 * 6 for order, multiplier in multipliers.items() if not multiplier.is_zero()}
    voltages = {}
    for middle in sorted(middles):
        upper = multipliers.get(middle + 1, acb(0)) / (middle + 1)
        lower = multipliers.get(middle - 1, acb(0)) / (middle - 1)
        voltages[middle + 1] = (isotropic * upper + anisotropic.conjugate() * lower) * (middle + 1) / determinant
        voltages[middle - 1] = (isotropic * lower + anisotropic * upper) * (middle - 1) / determinant
    return voltages


def limited_orders(problem: Problem, shifts: Complexes) -> tuple[list[tuple[int, complex]], arb]:
    """The reference's phasors beyond the fundamental, and the most that they add to a feasible pattern's distance."""
    multipliers = _by_order(problem, shifts)
    voltages = multipliers if problem.objective == RIPPLE else _through_turning_form(problem, multipliers)
    added = arb(0)
    for order, voltage in voltages.items():
        added += (multipliers.get(order, acb(0)).conjugate() * voltage).real / (2 * order**2)
    for disc, shift in zip(problem.discs[1:], shifts[1:].tolist(), strict=True):
        by_limit = abs(acb(shift)) * disc.limit
        by_target = (acb(shift).conjugate() * acb(disc.target)).real
        added += (by_limit - by_target) / disc.order**2
    return [(order, complex(voltage)) for order, voltage in voltages.items()], added
