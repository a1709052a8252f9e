"""The conic programme that certifies one piece."""

import warnings
from collections.abc import Iterator
from functools import cache

import cvxpy as cp
import numpy as np

from opptable.search.relaxation.cones import CONES, Cone
from opptable.trusted.certificate import Certificate
from opptable.trusted.numeric import Floats
from opptable.trusted.relaxation.pieces import MOST_MULTIPLIER
from opptable.trusted.relaxation.simplex import BITS, Patch, elevation, exponents, multinomials

_SAFETY = 1e-6
"""Each coefficient keeps this share of its size in reserve, so that solver error in a large one spoils no small one."""
_MOST_MOVE = 1e3
"""Of a multiplier, in steps that each change a coefficient by at most its size."""
_OPTIONS: dict[str, dict[str, object]] = {
    "CLARABEL": {"max_threads": 1, "direct_solve_method": "qdldl", "accept_unknown": True},
    "ECOS": {},
    "SCS": {"eps": 1e-8, "max_iters": 2000},
}


def solvers_from(first: str) -> list[str]:
    """The chosen solver, then the other open ones."""
    return list(dict.fromkeys([first.upper(), *_OPTIONS]))


def solve(problem: cp.Problem, solver: str) -> bool:
    """Whether the solver left finite values in the variables. They need not be accurate: nothing trusts them."""
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver=solver, warm_start=False, **_OPTIONS.get(solver, {}))
    except (cp.SolverError, TypeError, ValueError):  # the last two for an option that a version does not know
        return False
    if problem.status not in cp.settings.SOLUTION_PRESENT:
        return False
    return all(np.isfinite(variable.value).all() for variable in problem.variables())


class PieceProgram:
    """Maximise the least Bernstein coefficient of objective + multipliers constraints - q, over q in the cone."""

    def __init__(self, method: str, vertices: int, degree: int, patch_degree: int, constraints: int) -> None:
        self._cone: Cone = CONES[method](vertices, degree)
        numerators, denominator = elevation(vertices, degree, patch_degree)
        self._elevation = numerators.astype(float) / denominator
        # From values at the patch's control points, to their best affine fit at those of the cone's form.
        form_points = exponents(vertices, degree) / degree
        patch_points = exponents(vertices, patch_degree) / patch_degree
        self._fit = form_points @ np.linalg.pinv(patch_points)
        self._free = cp.Variable(1 + constraints)  # the bound, then the change of each multiplier
        self._matrix = cp.Parameter((len(numerators), numerators.shape[1] + 1 + constraints))
        self._side = cp.Parameter(len(numerators))
        self._lowest = cp.Parameter(1 + constraints)
        rules = [self._matrix @ cp.hstack([self._cone.form, self._free]) <= self._side, self._free[0] <= 1]
        if constraints:
            rules += [self._free[1:] >= self._lowest[1:], self._free[1:] <= _MOST_MOVE]
        self._problem = cp.Problem(cp.Maximize(self._free[0]), rules + self._cone.constraints)

    def attempts(
        self, rows: Floats, multipliers: Floats, target: float, tolerance: float, solver: str
    ) -> Iterator[Certificate]:
        """Pieces that aim for `target`: from `solver`, and from other open ones for as long as the caller asks.

        `rows` holds the Bernstein coefficients of the objective, and then of each constraint.
        """
        height = rows[0] + multipliers @ rows[1:] - target
        # The coefficients span many powers of ten, so each unknown and each inequality is scaled to its likely size.
        scales = np.exp(self._fit @ np.log(np.abs(height) + tolerance))
        sizes = np.abs(height) + tolerance + self._elevation @ scales
        unit = max(tolerance, -height.min() / 10)
        steps = np.array([1 / np.abs(row / sizes).max() for row in rows[1:]])
        matrix = np.column_stack([self._elevation * scales, np.full(len(sizes), unit), -rows[1:].T * steps])
        self._matrix.value = matrix / sizes[:, None]
        self._side.value = height / sizes - _SAFETY
        self._lowest.value = np.concatenate([[0], np.maximum(-multipliers / steps, -_MOST_MOVE)])
        for name in solvers_from(solver):
            if solve(self._problem, name):
                moved = np.clip(multipliers + self._free.value[1:] * steps, 0, MOST_MULTIPLIER)
                yield Certificate.join([Certificate.of([self._cone.code], moved), self._cone.witness(scales)])


@cache
def _piece_program(method: str, vertices: int, degree: int, patch_degree: int, constraints: int) -> PieceProgram:
    """Compiled once in a process; a solve then only sets parameters."""
    return PieceProgram(method, vertices, degree, patch_degree, constraints)


@cache
def _reduction(vertices: int, low: int, high: int) -> tuple[Floats, Floats]:
    """The maps of Bernstein coefficients from the high degree to the nearest of the low one, and back."""
    numerators, denominator = elevation(vertices, low, high)
    up = (numerators * multinomials(vertices, low) / denominator).astype(float)
    return np.linalg.pinv(up).T, up.T


def certify(
    patch: Patch, method: str, degree: int, multipliers: Floats, target: float, tolerance: float, solver: str
) -> Iterator[Certificate]:
    """`PieceProgram.attempts` on the polynomial of lowest degree that is as good as the patch's.

    That keeps the programme's size from growing with k. The checker still holds the result against the patch.
    """
    rows = np.ldexp(patch.rows.astype(float), -BITS)
    rows_degree = patch.degree
    for low in range(degree + 3, patch.degree, 2):
        down, up = _reduction(patch.vertices, low, patch.degree)
        errors = np.append(1, multipliers) @ np.abs(rows @ down @ up - rows)
        if errors.max() < tolerance / 20:
            rows = rows @ down
            rows_degree = low
            break
    program = _piece_program(method, patch.vertices, degree, rows_degree, len(rows) - 1)
    return program.attempts(rows, multipliers, target, tolerance, solver)
