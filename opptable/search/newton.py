"""Newton's method with an active set, for a start that is close to a local minimum."""

import math

import numpy as np
from scipy.linalg import lapack

from opptable.search.program import Program
from opptable.trusted.jit import compiled
from opptable.trusted.numeric import Bools, Floats

ACTIVE, MET = 1e-9, 1e-13
_STEPS = 30


@compiled
def _system(hessian: Floats, gradient: Floats, values: Floats, rows: Floats, active: Bools) -> tuple[Floats, Floats]:
    """The transposed matrix, which is LAPACK's order, and the right side for a step and its multipliers."""
    size = own = count = len(gradient)
    for row in range(len(active)):
        size += active[row]
    system, side = np.zeros((size, size)), np.zeros(size)
    for i in range(count):
        side[i] = -gradient[i]
        for j in range(count):
            system[j, i] = hessian[i, j]
    for row in range(len(active)):
        if active[row]:
            side[own] = -values[row]
            for i in range(count):
                system[i, own], system[own, i] = rows[row, i], -rows[row, i]
            own += 1
    return system, side


@compiled
def _move(x: Floats, solution: Floats, values: Floats, rows: Floats, active: Bools, multipliers: Floats) -> bool:
    """Step in place, as far as the first constraint in the way, which becomes active. Returns whether there was one."""
    own, share, blocking = len(x), math.inf, -1
    for row in range(len(active)):
        multipliers[row], change = solution[own] if active[row] else 0.0, 0.0
        own += active[row]
        for i in range(len(x)):
            change += rows[row, i] * solution[i]
        room = max(values[row], 0.0) / -change
        if not active[row] and values[row] + change < 0 and room < share:
            share, blocking = room, row
    for i in range(len(x)):
        x[i] += solution[i] * min(share, 1.0)
    if blocking >= 0:
        active[blocking] = True
    return blocking >= 0


def newton(program: Program, start: Floats) -> tuple[Floats, Floats] | None:
    """A strict local minimum, with its multipliers; None if the steps do not get there."""
    x, count, previous = np.array(start, float), len(start), math.inf
    program.focus(x)
    values, rows = program.constraints(x)
    active, multipliers = values < ACTIVE, np.zeros(len(values))
    active[: program.equalities] = True
    # Near the largest m most of the curvature is the fundamental's, so even the first step needs its multiplier.
    multipliers[0] = rows[0] @ program.value_and_gradient(x)[1] / max(rows[0] @ rows[0], 1e-300)
    for _ in range(_STEPS):
        hessian = program.lagrangian_hessian(x, multipliers)
        system, side = _system(hessian, program.value_and_gradient(x)[1], values, rows, active)
        if len(side) > 2 * count:
            return None
        *_, solution, singular = lapack.dgesv(system.T, side, True, True)
        length = float(np.abs(solution[:count]).max())
        if singular or not length < min(0.5, 3 * previous):
            return None
        blocked = _move(x, solution, values, rows, active, multipliers)
        previous = math.inf if blocked else max(length, 1e-9)
        values, rows = program.constraints(x)
        if blocked or length > 1e-7:
            continue
        pulling = multipliers[program.equalities :]
        if pulling.min(initial=0) < -1e-14:
            active[program.equalities + pulling.argmin()], previous = False, math.inf
        elif np.abs(values[active]).max() < MET:
            if program.equalities == count:  # a root has no direction to curve in
                return x, multipliers
            normals = rows[active] / np.linalg.norm(rows[active], axis=1, keepdims=True)
            saddle = lapack.dpotrf(hessian + 1e4 * np.abs(hessian).max() * normals.T @ normals)[1]
            return None if saddle else (x, multipliers)
    return None
