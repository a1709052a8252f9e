"""Newton's method with an active set, for a start that is close to a local minimum."""

import math

import numpy as np
from scipy.linalg import lapack

from opptable.search.program import Program
from opptable.trusted.jit import compiled
from opptable.trusted.numeric import Bools, Floats

ACTIVE = 1e-9
"""An inequality whose value is below this starts in the active set."""
MET = 1e-13
"""An active constraint is met if its value is nearer to 0 than this."""
_MOST_STEPS = 30
_LONGEST_STEP = 0.5
"""In radians. A longer step shows that the start was not close."""
_MOST_STEP_GROWTH = 3
_NOISE_STEP = 1e-9
"""Steps shorter than this may grow freely."""
_CONVERGED_STEP = 1e-7
_NEGATIVE_MULTIPLIER = -1e-14
"""An inequality leaves the active set if its multiplier is below this."""
_PENALTY = 1e4
"""Times the Hessian's largest entry: the curvature that the test for a minimum adds across the active constraints."""


@compiled
def _kkt_system(
    hessian: Floats, gradient: Floats, values: Floats, jacobian: Floats, active: Bools
) -> tuple[Floats, Floats]:
    """The matrix and the right side for a step, followed by the multipliers of the active constraints.

    The matrix is transposed, which is LAPACK's order.
    """
    count = len(gradient)
    size = count
    for row in range(len(active)):
        if active[row]:
            size += 1
    system = np.zeros((size, size))
    side = np.zeros(size)
    for i in range(count):
        side[i] = -gradient[i]
        for j in range(count):
            system[j, i] = hessian[i, j]
    slot = count
    for row in range(len(active)):
        if active[row]:
            side[slot] = -values[row]
            for i in range(count):
                system[i, slot] = jacobian[row, i]
                system[slot, i] = -jacobian[row, i]
            slot += 1
    return system, side


@compiled
def _move(x: Floats, solution: Floats, values: Floats, jacobian: Floats, active: Bools, multipliers: Floats) -> bool:
    """Step in place, as far as the first constraint in the way, which becomes active. Returns whether there was one.

    `solution` solves the `_kkt_system`, and `multipliers` are set from it.
    """
    slot = len(x)
    share = math.inf
    blocking = -1
    for row in range(len(active)):
        if active[row]:
            multipliers[row] = solution[slot]
            slot += 1
            continue
        multipliers[row] = 0.0
        change = 0.0
        for i in range(len(x)):
            change += jacobian[row, i] * solution[i]
        room = max(values[row], 0.0) / -change
        if values[row] + change < 0 and room < share:
            share = room
            blocking = row
    for i in range(len(x)):
        x[i] += solution[i] * min(share, 1.0)
    if blocking >= 0:
        active[blocking] = True
    return blocking >= 0


def _is_strict_minimum(hessian: Floats, active_jacobian: Floats) -> bool:
    """Whether the Lagrangian curves upward in each direction that the active constraints leave free."""
    normals = active_jacobian / np.linalg.norm(active_jacobian, axis=1, keepdims=True)
    _, cholesky_failed = lapack.dpotrf(hessian + _PENALTY * np.abs(hessian).max() * normals.T @ normals)
    return not cholesky_failed


def newton(program: Program, start: Floats) -> tuple[Floats, Floats] | None:
    """A strict local minimum, with its multipliers; None if the steps do not get there."""
    x = np.array(start, float)
    count = len(x)
    program.select_constraints(x)
    values, jacobian = program.constraints(x)
    active = values < ACTIVE
    active[: program.equalities] = True
    multipliers = np.zeros(len(values))
    # Near the largest m most of the curvature is the fundamental's, so even the first step needs its multiplier.
    multipliers[0] = jacobian[0] @ program.gradient(x) / max(jacobian[0] @ jacobian[0], 1e-300)
    previous_length = math.inf
    for _ in range(_MOST_STEPS):
        hessian = program.lagrangian_hessian(x, multipliers)
        system, side = _kkt_system(hessian, program.gradient(x), values, jacobian, active)
        if len(side) > 2 * count:  # more active constraints than angles
            return None
        *_, solution, singular = lapack.dgesv(system.T, side, True, True)
        length = float(np.abs(solution[:count]).max())
        if singular or not length < min(_LONGEST_STEP, _MOST_STEP_GROWTH * previous_length):
            return None
        blocked = _move(x, solution, values, jacobian, active, multipliers)
        previous_length = math.inf if blocked else max(length, _NOISE_STEP)
        values, jacobian = program.constraints(x)
        if blocked or length > _CONVERGED_STEP:
            continue
        of_inequalities = multipliers[program.equalities :]
        if of_inequalities.min(initial=0) < _NEGATIVE_MULTIPLIER:
            active[program.equalities + of_inequalities.argmin()] = False
            previous_length = math.inf
        elif np.abs(values[active]).max() < MET:
            is_root = program.equalities == count  # it has no direction to curve in
            return (x, multipliers) if is_root or _is_strict_minimum(hessian, jacobian[active]) else None
    return None
