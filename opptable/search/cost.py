"""The objective and its exact derivatives in floating point, over all harmonics.

The functions take the edges of half a period: `angles` [n], in any order, and the output's `steps` [n] there.
"""

import cmath
import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from opptable.trusted.jit import compiled
from opptable.trusted.numeric import Complexes, Floats, Ints
from opptable.trusted.objective import Objective, Ripple, Weighted, load_orders
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.resistive import Resistive
from opptable.trusted.salient import Salient
from opptable.trusted.waveform import edges

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(5)
_LONGEST_PIECE = 0.3
"""On pieces this short, five Gauss points integrate a line minus a sine, squared, to rounding error."""
_RESISTIVE_ORDER = 199
"""From any higher order, a resistance of half the reactance takes less than a part in 160,000."""


@compiled
def _load_edges(angles: Floats, steps: Floats, three_phase: bool) -> tuple[Floats, Floats]:
    """Edges in [0, pi] of the load's voltage; three-phase, that is (2 u(x) + u(x + pi/3) - u(x + 2 pi/3)) / 3."""
    count = len(angles)
    copies = 3 if three_phase else 1
    at, by = np.empty(copies * count), np.empty(copies * count)
    for copy in range(copies):
        share = (2 / 3, 1 / 3, -1 / 3)[copy] if three_phase else 1.0
        for i in range(count):
            angle = angles[i] - copy * math.pi / 3
            turns = math.floor(angle / math.pi)
            at[copy * count + i] = angle - turns * math.pi
            by[copy * count + i] = steps[i] * share * (1 - 2 * (turns % 2))
    return at, by


@compiled
def _ranking(values: Floats) -> Ints:
    """np.argsort, which takes Numba over a second to build. Shell's method."""
    order, gap = np.empty(len(values), np.int64), len(values)
    for i in range(len(values)):
        order[i] = i
    while gap > 1:
        gap = gap // 3 + 1
        for i in range(gap, len(values)):
            own, place = order[i], i
            while place >= gap and values[order[place - gap]] > values[own]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = own
    return order


@compiled
def ripple(angles: Floats, steps: Floats, three_phase: bool) -> tuple[float, Floats]:
    """J and its gradient, from the flux ripple over time, which avoids the closed form's cancellation."""
    at, by = _load_edges(angles, steps, three_phase)
    sine = cosine = voltage = flux = 0.0
    for i in range(len(angles)):
        sine += steps[i] * math.cos(angles[i]) * 2 / math.pi
        cosine -= steps[i] * math.sin(angles[i]) * 2 / math.pi
    amplitude, phase = math.hypot(sine, cosine), math.atan2(cosine, sine)
    for i in range(len(at)):  # voltage and flux both end the half period at minus their start
        voltage -= by[i] / 2
        flux += by[i] * (at[i] - math.pi / 2) / 2
    order = _ranking(at)
    area_at = np.empty(len(at))
    here = area = square = 0.0
    for rank in range(len(at) + 1):
        there = at[order[rank]] if rank < len(at) else math.pi
        pieces = int((there - here) / _LONGEST_PIECE) + 1
        half = (there - here) / pieces / 2
        for piece in range(pieces):
            for point in range(len(_GAUSS_NODES)):
                offset = half * (2 * piece + 1 + _GAUSS_NODES[point])
                error = flux + voltage * offset + amplitude * math.cos(here + offset + phase)
                area += error * half * _GAUSS_WEIGHTS[point]
                square += error * error * half * _GAUSS_WEIGHTS[point]
        flux += voltage * (there - here)
        here = there
        if rank < len(at):
            area_at[order[rank]] = area
            voltage += by[order[rank]]
    gradient = np.empty(len(angles))
    for i in range(len(angles)):
        gradient[i] = by[i] * (1.5 if three_phase else 1.0) * (area_at[i] - area / 2) * math.pi / 4
    return square * math.pi / 8, gradient


@compiled
def _triangle(x: float) -> float:
    """The sum of cos(n x) / n^2 over odd n."""
    return math.pi / 4 * (math.pi / 2 - abs(x - 2 * math.pi * math.floor(x / (2 * math.pi) + 0.5)))


@compiled
def ripple_hessian(angles: Floats, steps: Floats, three_phase: bool) -> Floats:
    """The Hessian of J = sum_ij step_i step_j kappa(angle_i - angle_j) / 4."""
    hessian = np.zeros((len(angles), len(angles)))
    for i in range(len(angles)):
        for j in range(i):
            x = angles[i] - angles[j]
            bend = _triangle(x) - math.cos(x) - (_triangle(3 * x) / 9 if three_phase else 0.0)
            hessian[i, j] = hessian[j, i] = steps[i] * steps[j] * bend / 2
            hessian[i, i] -= hessian[i, j]
            hessian[j, j] -= hessian[i, j]
    return hessian


@compiled
def _coupled(angles: Floats, steps: Floats, phase: float, bends: bool) -> tuple[float, Floats, Floats]:
    """sum_ij step_i step_j cos(phase - a_i - a_j) G(a_i - a_j) / 2, its gradient and, if it `bends`, its Hessian."""
    count, sixth = len(angles), math.pi / 6
    value, gradient, hessian = 0.0, np.zeros(count), np.zeros((count * bends, count * bends))
    lead = 1 + sixth * math.sqrt(3)
    for i in range(count):
        for j in range(i + 1):
            u = (angles[i] - angles[j]) % (2 * sixth) - sixth
            sin, cos, weight = math.sin(u), math.cos(u), steps[i] * steps[j] * (1 if j < i else 0.5)
            g, slope = (sixth * (lead * cos + u * sin) - 1) / 2, sixth * ((1 - lead) * sin + u * cos) / 2
            c, s = weight * math.cos(phase - angles[i] - angles[j]), weight * math.sin(phase - angles[i] - angles[j])
            value += c * g
            gradient[i] += s * g + c * slope
            gradient[j] += s * g - c * slope
            if bends:
                bend = sixth * ((2 - lead) * cos - u * sin) / 2
                hessian[i, i] += c * (bend - g) + 2 * s * slope
                hessian[j, j] += c * (bend - g) - 2 * s * slope
                hessian[i, j] -= c * (bend + g)
                hessian[j, i] -= c * (bend + g)
    return value, gradient, hessian


@lru_cache(maxsize=64)
def form_of(problem: Problem) -> tuple[float, complex]:
    """A and B of `Objective.form`, for a problem that has them."""
    form = problem.objective.form(problem.half_wave)
    assert form is not None
    return float(form[0]), complex(form[1])


class Smooth(Protocol):
    """An objective as a function of the edges."""

    def value_and_gradient(self, angles: Floats, steps: Floats) -> tuple[float, Floats]: ...

    def hessian(self, angles: Floats, steps: Floats) -> Floats: ...


class _SmoothRipple:
    def __init__(self, objective: Ripple, problem: Problem) -> None:
        self._three_phase = problem.three_phase

    def value_and_gradient(self, angles: Floats, steps: Floats) -> tuple[float, Floats]:
        return ripple(angles, steps, self._three_phase)

    def hessian(self, angles: Floats, steps: Floats) -> Floats:
        return ripple_hessian(angles, steps, self._three_phase)


class _SmoothWeighted:
    def __init__(self, objective: Weighted, problem: Problem) -> None:
        self._orders = np.array([order for order, _ in objective.weights], dtype=float)
        self._factors = np.array([weight / (2 * order**2) for order, weight in objective.weights])

    def _terms(self, angles: Floats, steps: Floats) -> np.ndarray:
        return np.exp(1j * np.outer(self._orders, angles)) * np.outer(self._factors, steps)

    def value_and_gradient(self, angles: Floats, steps: Floats) -> tuple[float, Floats]:
        terms = self._terms(angles, steps)
        sums = terms.sum(axis=1)
        return float(np.vdot(sums, sums).real), -2 * ((self._orders * sums.conj()) @ terms).imag

    def hessian(self, angles: Floats, steps: Floats) -> Floats:
        slopes = self._terms(angles, steps) * self._orders[:, None]
        products = 2 * (slopes.conj().T @ slopes).real
        return products - np.diag(products.sum(axis=1))


class _SmoothSalient:
    """S = A J - sum_ij step_i step_j Re(B exp(-j (a_i + a_j))) G(a_i - a_j) / 2, with G of `trusted.salient`."""

    def __init__(self, objective: Salient, problem: Problem) -> None:
        mean, swing = form_of(problem)
        self._form = mean, *cmath.polar(swing)

    def value_and_gradient(self, angles: Floats, steps: Floats) -> tuple[float, Floats]:
        (cost, slopes), (value, gradient, _) = (
            ripple(angles, steps, True),
            _coupled(angles, steps, self._form[2], False),
        )
        return self._form[0] * cost - self._form[1] * value, self._form[0] * slopes - self._form[1] * gradient

    def hessian(self, angles: Floats, steps: Floats) -> Floats:
        return (
            self._form[0] * ripple_hessian(angles, steps, True)
            - self._form[1] * _coupled(angles, steps, self._form[2], True)[2]
        )


class _SmoothResistive:
    """J, less what the resistance takes from the orders up to _RESISTIVE_ORDER."""

    def __init__(self, objective: Resistive, problem: Problem) -> None:
        self._three_phase, self._taken = problem.three_phase, _taken_by(objective.ratio, problem.three_phase)

    def value_and_gradient(self, angles: Floats, steps: Floats) -> tuple[float, Floats]:
        cost, slopes = ripple(angles, steps, self._three_phase)
        taken, gradient = self._taken.value_and_gradient(angles, steps)
        return cost - taken, slopes - gradient

    def hessian(self, angles: Floats, steps: Floats) -> Floats:
        return ripple_hessian(angles, steps, self._three_phase) - self._taken.hessian(angles, steps)


@lru_cache(maxsize=8)
def _taken_by(ratio: float, three_phase: bool) -> _SmoothWeighted:
    orders = load_orders(three_phase, _RESISTIVE_ORDER)
    weights = Weighted(tuple((order, ratio / math.hypot(order, ratio)) for order in orders))
    return _SmoothWeighted(weights, Problem(0.0, 1))


_FORMS: dict[type[Objective], Callable[[Any, Problem], Smooth]] = {
    Ripple: _SmoothRipple,
    Weighted: _SmoothWeighted,
    Salient: _SmoothSalient,
    Resistive: _SmoothResistive,
}


def smooth_form(problem: Problem) -> Smooth:
    return _FORMS[type(problem.objective)](problem.objective, problem)


def objective(problem: Problem, pattern: Pattern) -> float:
    """The value that `problem` minimises, at `pattern`."""
    return smooth_form(problem).value_and_gradient(*edges(problem, pattern))[0]


def disc_slopes(problem: Problem, angles: Floats) -> Complexes:
    """[discs, angles]: how each disc's quantity changes with an edge's angle, per step and over 2 / span."""
    orders, _, _, mixes = (np.array(column)[:, None] for column in zip(*problem.discs, strict=True))
    own, lower = (-1j * np.exp(-1j * each * angles) for each in (orders, orders - 2))
    return own + mixes * lower if problem.half_wave else own.real + mixes * lower.real + 0j
