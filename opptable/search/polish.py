"""From a rough pattern to a local optimum that meets every constraint."""

import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import minimize

from opptable.search.common_mode import overlap_of
from opptable.search.cost import objective
from opptable.search.heat import keeps
from opptable.search.newton import ACTIVE, MET, newton
from opptable.search.program import Program
from opptable.signals import narrowest_pulse
from opptable.trusted.common_mode import CommonModeLimit, common_mode_limit
from opptable.trusted.exact import faults, form_fault
from opptable.trusted.heat.limits import HeatLimit
from opptable.trusted.limits import TOLERANCE, Limit
from opptable.trusted.numeric import Complexes, Floats
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.torque import TorqueLimit
from opptable.trusted.waveform import disc_misses

_VANISHED = 1e-10
"""A pulse narrower than this, in radians, is no pulse."""
_DIVERGED = 10
"""A solve that ends at a larger angle, in radians, has failed."""
_ROUGH_TOLERANCE = 1e-4
_FINE_TOLERANCE = 1e-11
_MOST_ROUNDS = 12
_RESTORING_STEPS = 8
_MOST_RESTORED_MISS = 1e-2
_ANGLE_MARGIN = 1e-14
"""A pattern keeps the minimum pulse and the common mode by so many radians, to leave room for rounding."""
_COST_MARGIN = 1e-11
"""It keeps a limit on its cost by this share."""
_Solved = tuple[Floats, Floats] | None
"""The angles and the multipliers of `Program.constraints`, or None if the solve failed."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A feasible pattern, and the `value` of its objective.

    `prices` [discs] are Lagrange multipliers: the objective's slope against the quantity of each of `Problem.discs`.
    `overlap_prices` are those of the common mode; see `Program.overlap_prices`.
    """

    pattern: Pattern
    value: float
    prices: Complexes
    overlap_prices: Floats = field(default_factory=lambda: np.zeros(0))


class _HopelessError(Exception):
    """Ends SLSQP early. Its argument is the angles that were reached."""


def _slsqp(program: Program, x: Floats, tolerance: float) -> Floats:
    """SciPy's SLSQP, on variables y = x / unit, scaled so that its first guess of the Hessian is about right."""
    problem = program.problem
    unit = 1 / (len(x) + 1)
    amplitude = min(1.0, 4 * problem.m + 1e-3)
    scale = 1 / (unit**2 * unit * problem.level_scale**2 * amplitude**2)
    program.select_constraints(x)
    calls = itertools.count(1)
    calls_between_checks = 20 + 4 * len(x)
    latest: dict[bytes, tuple[Floats, Floats]] = {}

    def constraints(y: Floats) -> tuple[Floats, Floats]:
        """SLSQP asks for each point four times."""
        key = y.tobytes()
        if key not in latest:
            latest.clear()
            latest[key] = program.constraints(y * unit)
        return latest[key]

    def condition(kind: str, rows: slice) -> dict[str, object]:
        return {"type": kind, "fun": lambda y: constraints(y)[0][rows], "jac": lambda y: constraints(y)[1][rows] * unit}

    def scaled_objective(y: Floats) -> tuple[float, Floats]:
        if next(calls) % calls_between_checks == 0 and program.is_hopeless(y * unit):
            raise _HopelessError(y * unit)
        value, gradient = program.value_and_gradient(y * unit)
        return value * scale, gradient * (scale * unit)

    conditions = [condition("eq", slice(program.equalities)), condition("ineq", slice(program.equalities, None))]
    options = {"ftol": tolerance, "maxiter": 60 + 6 * len(x)}
    with warnings.catch_warnings(action="ignore"):
        try:
            found = minimize(
                scaled_objective, x / unit, jac=True, method="SLSQP", constraints=conditions, options=options
            )
        except _HopelessError as error:
            return error.args[0]
    return found.x * unit


def _restore_feasibility(program: Program, x: Floats) -> tuple[Floats, Floats]:
    """The nearest point that meets the constraints, with least-squares multipliers.

    It serves for optima that are too degenerate for Newton's method.
    """
    program.select_constraints(x)
    values, jacobian = program.constraints(x)
    active = np.arange(len(values)) < program.equalities
    for _ in range(_RESTORING_STEPS):
        active |= values < ACTIVE
        if not MET < np.abs(values[active]).max() < _MOST_RESTORED_MISS:
            break
        x = x - np.linalg.lstsq(jacobian[active], values[active], rcond=1e-9)[0]
        values, jacobian = program.constraints(x)
    multipliers = np.zeros(len(values))
    multipliers[active] = np.linalg.lstsq(jacobian[active].T, program.gradient(x), rcond=1e-7)[0]
    return x, multipliers


def _in_rounds(program: Program, x: Floats, solve: Callable[[Floats], _Solved]) -> _Solved:
    """Solve again for as long as a solution shows that the programme lacks a constraint."""
    for _ in range(_MOST_ROUNDS):
        solved = solve(x)
        if solved is None:
            return None
        x, _multipliers = solved
        if not program.add_violated(x):
            break
    return solved


def solve_locally(program: Program, x: Floats, thorough: bool = True) -> _Solved:
    """A local minimum near x and its multipliers. It may break constraints that cannot be met."""
    return _in_rounds(program, x, lambda start: _solve_once(program, start, thorough))


def _has_diverged(x: Floats) -> bool:
    return not np.all(np.abs(x) < _DIVERGED)


def _solve_once(program: Program, x: Floats, thorough: bool) -> _Solved:
    """Newton's method. If that fails and the solve is `thorough`, SLSQP brings x nearer: first roughly, then fully."""
    with np.errstate(all="ignore"):
        solved = newton(program, x)
        if solved or not thorough:
            return solved
        x = _slsqp(program, x, _ROUGH_TOLERANCE)
        # Newton's method does the last digits far sooner, wherever it can.
        if not _has_diverged(x) and (solved := newton(program, x)):
            return solved
        if program.is_hopeless(x):
            return None
        x = _slsqp(program, x, _FINE_TOLERANCE)
        if _has_diverged(x):
            return None
        return newton(program, x) or _restore_feasibility(program, x)


def projected(problem: Problem, pattern: Pattern) -> Candidate | None:
    """The nearest pattern with the same levels that meets the constraints. It need not be a local optimum."""
    if not len(pattern.angles):
        return None
    program = Program(problem, pattern.levels)
    with np.errstate(all="ignore"):
        solved = _in_rounds(program, pattern.angles, lambda start: _restore_feasibility(program, start))
        return accept(problem, Pattern(solved[0], pattern.levels)) if solved else None


def _wrapped(angles: list[float], levels: list[int]) -> tuple[list[float], list[int]]:
    """A half wave whose edges have slid past one end, with those edges inverted at its other end."""
    while angles and angles[-1] > math.pi - _VANISHED:
        angles = [angles[-1] - math.pi, *angles[:-1]]
        levels = [-levels[-2], *levels[:-1]]
    while angles and angles[0] < -_VANISHED:
        angles = [*angles[1:], angles[0] + math.pi]
        levels = [*levels[1:], -levels[1]]
    return angles, levels


def tidied(problem: Problem, pattern: Pattern) -> Pattern:
    """The same waveform with its angles in the span, and without pulses of no width."""
    angles, levels = pattern.angles.tolist(), pattern.levels.tolist()
    if problem.half_wave and problem.lowest < 0:
        angles, levels = _wrapped(angles, levels)
    kept_angles: list[float] = []
    kept_levels = levels[:1]
    for angle, level in zip(angles, levels[1:], strict=True):
        undoes_last_edge = kept_angles and angle - kept_angles[-1] < _VANISHED and level == kept_levels[-2]
        if undoes_last_edge:
            del kept_angles[-1], kept_levels[-1]
        elif problem.half_wave or angle < problem.span - _VANISHED:
            kept_angles.append(0.0 if angle < _VANISHED and not problem.min_pulse else angle)
            kept_levels.append(level)
    if problem.levels == 2 and not problem.half_wave and kept_angles[:1] == [0.0]:
        del kept_angles[0], kept_levels[0]  # it undoes the edge that two levels always have at 0
    ascending = np.maximum.accumulate(np.clip(kept_angles, 0, problem.span))
    return Pattern(ascending, np.array(kept_levels))


def _has_float_check(problem: Problem, limit: Limit) -> bool:
    """Whether `accept` knows the limit. Any other is checked in ball arithmetic, which is slow but needs no code."""
    is_on_cost = limit.highest_cost(problem.objective) < math.inf
    return is_on_cost or limit.harmonic() is not None or isinstance(limit, HeatLimit | TorqueLimit | CommonModeLimit)


def accept(problem: Problem, pattern: Pattern, prices: Complexes | None = None) -> Candidate | None:
    """The pattern as a candidate, if it meets the constraints with room for rounding."""
    if form_fault(problem, pattern):
        return None
    excess = np.abs(disc_misses(problem, pattern)) - [disc.limit for disc in problem.discs]
    # The bound is for the exact m, so the pattern has to be far closer to it than the promised tolerance.
    if not excess.max() < TOLERANCE / 1000:
        return None
    if problem.min_pulse and narrowest_pulse(problem, pattern) < problem.min_pulse + _ANGLE_MARGIN:
        return None
    common_mode = common_mode_limit(problem)
    if common_mode and overlap_of(common_mode, problem, pattern) > -_ANGLE_MARGIN:
        return None
    value = objective(problem, pattern)
    if value > problem.highest_cost * (1 - _COST_MARGIN):
        return None
    if not all(keeps(limit, problem, pattern) for limit in problem.limits if isinstance(limit, HeatLimit)):
        return None
    if not all(_has_float_check(problem, limit) for limit in problem.limits) and faults(problem, pattern):
        return None
    if prices is None:
        prices = np.zeros(len(problem.discs), complex)
    return Candidate(pattern, value, prices)


def polish(problem: Problem, pattern: Pattern, thorough: bool = True) -> Candidate | None:
    """A local optimum near `pattern`. Without `thorough`, only if Newton's method alone finds it."""
    if not len(pattern.angles):
        return accept(problem, pattern)
    program = Program(problem, pattern.levels)
    if program.equalities > len(pattern.angles):
        return accept(problem, pattern)
    solved = solve_locally(program, pattern.angles, thorough)
    if solved is None:
        return None
    angles, multipliers = solved
    result = tidied(problem, Pattern(angles, pattern.levels))
    if len(result.angles) < len(pattern.angles):  # a pulse has vanished, so the programme is another one
        return polish(problem, result)
    found = accept(problem, result, program.prices(angles, multipliers))
    return replace(found, overlap_prices=program.overlap_prices(multipliers)) if found else None
