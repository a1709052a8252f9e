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


def _pulls(problem: Problem, shifts: Complexes) -> dict[int, acb]:
    """The p_n with sum Re(conj(shift) quantity) / order^2 = sum Re(conj(p_n) a_n) / n^2, over the discs and over n."""
    pulls: dict[int, acb] = {}
    for disc, shift in zip(problem.discs[1:], shifts[1:].tolist(), strict=True):
        if shift and not is_seen(problem, disc):
            raise CertificateError("a triplen of a three-phase load takes no shift")
        order, lower = disc.order, disc.order - 2
        pulls[order] = pulls.get(order, acb(0)) + acb(shift)
        if disc.mix:
            pulls[lower] = pulls.get(lower, acb(0)) + acb(shift) * acb(disc.mix).conjugate() * lower**2 / order**2
    return pulls if problem.half_wave else {order: acb(pull.real) for order, pull in pulls.items()}


def _through_turning_form(problem: Problem, pulls: dict[int, acb]) -> dict[int, acb]:
    """The voltages that the form, which couples the orders 6k + 1 and 6k - 1, turns into the pulls."""
    form = problem.objective.form(problem.half_wave)
    assert form is not None
    (mean, swing), voltages = form, {}
    determinant = mean**2 - abs(swing) ** 2
    for middle in sorted({(order + 1) // 6 * 6 for order, pull in pulls.items() if not pull.is_zero()}):
        upper, lower = (pulls.get(order, acb(0)) / order for order in (middle + 1, middle - 1))
        voltages[middle + 1] = (mean * upper + swing.conjugate() * lower) * (middle + 1) / determinant
        voltages[middle - 1] = (mean * lower + swing * upper) * (middle - 1) / determinant
    return voltages


def limited_orders(problem: Problem, shifts: Complexes) -> tuple[list[tuple[int, complex]], arb]:
    """The reference's phasors beyond the fundamental, and the most that they add to a feasible pattern's distance."""
    pulls = voltages = _pulls(problem, shifts)
    if problem.objective != RIPPLE:
        voltages = _through_turning_form(problem, pulls)
    added = arb(0)
    for order, voltage in voltages.items():
        added += (pulls.get(order, acb(0)).conjugate() * voltage).real / (2 * order**2)
    for disc, shift in zip(problem.discs[1:], shifts[1:].tolist(), strict=True):
        added += (abs(acb(shift)) * disc.limit - (acb(shift).conjugate() * acb(disc.target)).real) / disc.order**2
    return [(order, complex(voltage)) for order, voltage in voltages.items()], added
