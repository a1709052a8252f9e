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
_ROUGH = 1e-4
_MOST_ROUNDS = 12
_Solved = tuple[Floats, Floats] | None


@dataclass(frozen=True, eq=False)
class Candidate:
    """A feasible pattern, its objective, and the objective's slope against the quantity of each of `Problem.discs`.

    `overlap_prices` are those of `Program`.
    """

    pattern: Pattern
    value: float
    prices: Complexes
    overlap_prices: Floats = field(default_factory=lambda: np.zeros(0))


class _HopelessError(Exception):
    """Ends a solve at its argument."""


def slsqp(program: Program, x: Floats, tolerance: float = 1e-11) -> Floats:
    """SciPy's SLSQP, on variables scaled so that its first guess of the Hessian is about right."""
    unit = 1 / (len(x) + 1)
    scale = 1 / (unit**2 * unit * program.problem.level_scale**2 * min(1.0, 4 * program.problem.m + 1e-3) ** 2)
    program.focus(x)
    split = program.equalities
    calls, patience = itertools.count(1), 20 + 4 * len(x)
    last: dict[bytes, tuple[Floats, Floats]] = {}

    def constraints(y: Floats) -> tuple[Floats, Floats]:
        if (key := y.tobytes()) not in last:
            last.clear()
            last[key] = program.constraints(y * unit)
        return last[key]

    def scaled(y: Floats) -> tuple[float, Floats]:
        if next(calls) % patience == 0 and program.is_hopeless(y * unit):
            raise _HopelessError(y * unit)
        value, gradient = program.value_and_gradient(y * unit)
        return value * scale, gradient * (scale * unit)

    conditions = [
        {
            "type": kind,
            "fun": lambda y, s=part: constraints(y)[0][s],
            "jac": lambda y, s=part: constraints(y)[1][s] * unit,
        }
        for kind, part in (("eq", slice(split)), ("ineq", slice(split, None)))
    ]
    options = {"ftol": tolerance, "maxiter": 60 + 6 * len(x)}
    with warnings.catch_warnings(action="ignore"):
        try:
            found = minimize(scaled, x / unit, jac=True, method="SLSQP", constraints=conditions, options=options)
        except _HopelessError as error:
            return error.args[0]
    return found.x * unit


def _restore(program: Program, x: Floats) -> tuple[Floats, Floats]:
    """The nearest point that meets the constraints, for optima too degenerate for Newton's method."""
    program.focus(x)
    values, rows = program.constraints(x)
    active = np.arange(len(values)) < program.equalities
    for _ in range(8):
        active |= values < ACTIVE
        if not MET < np.abs(values[active]).max() < 1e-2:
            break
        x = x - np.linalg.lstsq(rows[active], values[active], rcond=1e-9)[0]
        values, rows = program.constraints(x)
    multipliers = np.zeros(len(values))
    multipliers[active] = np.linalg.lstsq(rows[active].T, program.value_and_gradient(x)[1], rcond=1e-7)[0]
    return x, multipliers


def _in_rounds(program: Program, x: Floats, solve: Callable[[Floats], _Solved]) -> _Solved:
    """Solve again for as long as a solution shows that the programme lacks a constraint."""
    for _ in range(_MOST_ROUNDS):
        if (solved := solve(x)) is None:
            return None
        x = solved[0]
        if not program.sharpen(x):
            break
    return solved


def solve_locally(program: Program, x: Floats, thorough: bool = True) -> _Solved:
    """A local minimum near x and its multipliers. It may break constraints that cannot be met."""
    return _in_rounds(program, x, lambda start: _solve_once(program, start, thorough))


def _solve_once(program: Program, x: Floats, thorough: bool) -> _Solved:
    with np.errstate(all="ignore"):
        if (solved := newton(program, x)) or not thorough:
            return solved
        # Newton's method does the last digits far sooner, wherever it can.
        if np.all(np.abs(x := slsqp(program, x, _ROUGH)) < 10) and (solved := newton(program, x)):
            return solved
        if program.is_hopeless(x):
            return None
        x = slsqp(program, x)
        return newton(program, x) or _restore(program, x) if np.all(np.abs(x) < 10) else None


def projected(problem: Problem, pattern: Pattern) -> Candidate | None:
    """The nearest pattern with the same levels that meets the constraints. It need not be a local optimum."""
    if not len(pattern.angles):
        return None
    program = Program(problem, pattern.levels)
    with np.errstate(all="ignore"):
        solved = _in_rounds(program, pattern.angles, lambda start: _restore(program, start))
        return accept(problem, Pattern(solved[0], pattern.levels)) if solved else None


def tidied(problem: Problem, pattern: Pattern) -> Pattern:
    """The same waveform with its angles in the span, and without pulses of no width."""
    angles, levels = pattern.angles.tolist(), pattern.levels.tolist()
    if problem.half_wave and problem.lowest < 0:
        while angles and angles[-1] > math.pi - _VANISHED:
            angles, levels = [angles[-1] - math.pi, *angles[:-1]], [-levels[-2], *levels[:-1]]
        while angles and angles[0] < -_VANISHED:
            angles, levels = [*angles[1:], angles[0] + math.pi], [*levels[1:], -levels[1]]
    kept_angles: list[float] = []
    kept_levels = levels[:1]
    for angle, level in zip(angles, levels[1:], strict=True):
        if kept_angles and angle - kept_angles[-1] < _VANISHED and level == kept_levels[-2]:
            del kept_angles[-1], kept_levels[-1]
        elif problem.half_wave or angle < problem.span - _VANISHED:
            kept_angles.append(0.0 if angle < _VANISHED and not problem.min_pulse else angle)
            kept_levels.append(level)
    if problem.levels == 2 and not problem.half_wave and kept_angles[:1] == [0.0]:
        del kept_angles[0], kept_levels[0]
    return Pattern(np.maximum.accumulate(np.clip(kept_angles, 0, problem.span)), np.array(kept_levels))


def _has_float_check(problem: Problem, limit: Limit) -> bool:
    """Any other limit is checked in ball arithmetic, which is slow but needs no code of its own here."""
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
    if problem.min_pulse and narrowest_pulse(problem, pattern) < problem.min_pulse + 1e-14:
        return None
    if (common_mode := common_mode_limit(problem)) and overlap_of(common_mode, problem, pattern) > -1e-14:
        return None
    if (value := objective(problem, pattern)) > problem.highest_cost * (1 - 1e-11):
        return None
    if not all(keeps(limit, problem, pattern) for limit in problem.limits if isinstance(limit, HeatLimit)):
        return None
    if not all(_has_float_check(problem, limit) for limit in problem.limits) and faults(problem, pattern):
        return None
    return Candidate(pattern, value, np.zeros(len(excess), complex) if prices is None else prices)


def polish(problem: Problem, pattern: Pattern, thorough: bool = True) -> Candidate | None:
    """A local optimum near `pattern`. Without `thorough`, only if Newton's method alone finds it."""
    if not len(pattern.angles):
        return accept(problem, pattern)
    program = Program(problem, pattern.levels)
    if program.equalities > len(pattern.angles):
        return accept(problem, pattern)
    if (solved := solve_locally(program, pattern.angles, thorough)) is None:
        return None
    result = tidied(problem, Pattern(solved[0], pattern.levels))
    if len(result.angles) < len(pattern.angles):
        return polish(problem, result)
    found = accept(problem, result, program.prices(*solved))
    return replace(found, overlap_prices=program.overlap_prices(solved[1])) if found else None
