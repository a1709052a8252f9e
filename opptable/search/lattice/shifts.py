"""The shifts of a pass: Lagrange multipliers for the fundamental and the other discs (step "Shifts")."""

import numpy as np

from opptable.search.cost import form_of
from opptable.trusted.lattice.replay import MOST_SHIFT
from opptable.trusted.lattice.shifts import is_seen
from opptable.trusted.numeric import Bools, Complexes, Ints
from opptable.trusted.problem import FLUX_SQUARE_PER_COST, Problem


def weighed(problem: Problem, phasor: complex) -> complex:
    """A fundamental error s adds Re(conj(s) weighed(s)) / 2 to the mean square. Without saliency it is s itself."""
    mean, swing = form_of(problem)
    return mean * phasor - (swing * phasor).conjugate()


def _unweighed(problem: Problem, phasor: complex) -> complex:
    """The inverse of `weighed`."""
    mean, swing = form_of(problem)
    return (mean * phasor + (swing * phasor).conjugate()) / (mean**2 - abs(swing) ** 2)


def orders_of(problem: Problem) -> Ints:
    """The harmonic order of each of its discs."""
    return np.array([disc.order for disc in problem.discs])


def free_parts(problem: Problem) -> tuple[Bools, Bools]:
    """Which discs take a real part of a shift, and which an imaginary one."""
    has_real = np.array([is_seen(problem, disc) for disc in problem.discs])
    is_complex = np.array([problem.half_wave or bool(disc.mix) for disc in problem.discs])
    return has_real, has_real & is_complex


def allowed_shifts(problem: Problem, shifts: Complexes) -> Complexes:
    """The nearest shifts that a certificate may hold."""
    real = np.clip(shifts.real, -MOST_SHIFT, MOST_SHIFT)
    imaginary = np.clip(shifts.imag, -MOST_SHIFT, MOST_SHIFT)
    has_real, has_imaginary = free_parts(problem)
    return real * has_real + 1j * imaginary * has_imaginary


def shifts_from(problem: Problem, prices: Complexes) -> Complexes:
    """The shifts under which a local optimum with these `Candidate.prices` is stationary."""
    shifts = prices * orders_of(problem) ** 2 * FLUX_SQUARE_PER_COST
    shifts[0] = _unweighed(problem, shifts[0])
    return allowed_shifts(problem, shifts)
