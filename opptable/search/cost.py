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
    """The angles in [0, pi] and the steps of the load's voltage. The first n belong to the given edges.

    For three phases, that voltage is (2 u(x) + u(x + pi/3) - u(x + 2 pi/3)) / 3.
    """
    count = len(angles)
    copies = 3 if three_phase else 1
    load_angles = np.empty(copies * count)
    load_steps = np.empty(copies * count)
    for copy in range(copies):
        share = (2 / 3, 1 / 3, -1 / 3)[copy] if three_phase else 1.0
        for i in range(count):
            angle = angles[i] - copy * math.pi / 3
            half_periods = math.floor(angle / math.pi)
            sign = -1 if half_periods % 2 else 1
            load_angles[copy * count + i] = angle - half_periods * math.pi
            load_steps[copy * count + i] = steps[i] * share * sign
    return load_angles, load_steps


@compiled
def _argsort(values: Floats) -> Ints:
    """Shell's method, in place of np.argsort, which takes Numba over a second to build."""
    order = np.empty(len(values), np.int64)
    for i in range(len(values)):
        order[i] = i
    gap = len(values)
    while gap > 1:
        gap = gap // 3 + 1
        for i in range(gap, len(values)):
            moving = order[i]
            place = i
            while place >= gap and values[order[place - gap]] > values[moving]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = moving
    return order


@compiled
def ripple(angles: Floats, steps: Floats, three_phase: bool) -> tuple[float, Floats]:
    """J and its gradient, from the flux ripple over time, which avoids the closed form's cancellation."""
    load_angles, load_steps = _load_edges(angles, steps, three_phase)
    edge_count = len(load_angles)

    sine = cosine = 0.0  # the fundamental's two parts
    for i in range(len(angles)):
        sine += steps[i] * math.cos(angles[i]) * 2 / math.pi
        cosine -= steps[i] * math.sin(angles[i]) * 2 / math.pi
    amplitude = math.hypot(sine, cosine)
    phase = math.atan2(cosine, sine)

    voltage = flux = 0.0  # at the angle 0; both end the half period at minus their start
    for i in range(edge_count):
        voltage -= load_steps[i] / 2
        flux += load_steps[i] * (load_angles[i] - math.pi / 2) / 2

    # From edge to edge, integrate the flux's error into `area`, and its square into `square`.
    order = _argsort(load_angles)
    area_at_edge = np.empty(edge_count)
    start = area = square = 0.0
    for rank in range(edge_count + 1):
        end = load_angles[order[rank]] if rank < edge_count else math.pi
        pieces = int((end - start) / _LONGEST_PIECE) + 1
        half_piece = (end - start) / pieces / 2
        for piece in range(pieces):
            for point in range(len(_GAUSS_NODES)):
                offset = half_piece * (2 * piece + 1 + _GAUSS_NODES[point])
                error = flux + voltage * offset + amplitude * math.cos(start + offset + phase)
                area += error * half_piece * _GAUSS_WEIGHTS[point]
                square += error * error * half_piece * _GAUSS_WEIGHTS[point]
        flux += voltage * (end - start)
        start = end
        if rank < edge_count:
            area_at_edge[order[rank]] = area
            voltage += load_steps[order[rank]]

    all_copies = 1.5 if three_phase else 1.0  # an edge's three copies, over the first alone
    gradient = np.empty(len(angles))
    for i in range(len(angles)):
        gradient[i] = load_steps[i] * all_copies * (area_at_edge[i] - area / 2) * math.pi / 4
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
            triplens = _triangle(3 * x) / 9 if three_phase else 0.0
            bend = _triangle(x) - math.cos(x) - triplens
            hessian[i, j] = hessian[j, i] = steps[i] * steps[j] * bend / 2
            hessian[i, i] -= hessian[i, j]
            hessian[j, j] -= hessian[i, j]
    return hessian


@compiled
def _salient_term(angles: Floats, steps: Floats, phase: float, with_hessian: bool) -> tuple[float, Floats, Floats]:
    """sum_ij step_i step_j cos(phase - a_i - a_j) G(a_i - a_j) / 2, its gradient, and its Hessian if that is wanted."""
    count = len(angles)
    hessian_size = count if with_hessian else 0
    value = 0.0
    gradient = np.zeros(count)
    hessian = np.zeros((hessian_size, hessian_size))
    sixth = math.pi / 6
    cos_factor = 1 + sixth * math.sqrt(3)
    for i in range(count):
        for j in range(i + 1):
            u = (angles[i] - angles[j]) % (2 * sixth) - sixth
            sin, cos = math.sin(u), math.cos(u)
            g = (sixth * (cos_factor * cos + u * sin) - 1) / 2
            g_slope = sixth * ((1 - cos_factor) * sin + u * cos) / 2
            weight = steps[i] * steps[j] * (1 if j < i else 0.5)
            c = weight * math.cos(phase - angles[i] - angles[j])
            s = weight * math.sin(phase - angles[i] - angles[j])
            value += c * g
            gradient[i] += s * g + c * g_slope
            gradient[j] += s * g - c * g_slope
            if with_hessian:
                g_bend = sixth * ((2 - cos_factor) * cos - u * sin) / 2
                hessian[i, i] += c * (g_bend - g) + 2 * s * g_slope
                hessian[j, j] += c * (g_bend - g) - 2 * s * g_slope
                hessian[i, j] -= c * (g_bend + g)
                hessian[j, i] -= c * (g_bend + g)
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

    def _terms(self, angles: Floats, steps: Floats) -> Complexes:
        """[orders, edges]. The objective is the sum over the orders of |sum over the edges|^2."""
        return np.exp(1j * np.outer(self._orders, angles)) * np.outer(self._factors, steps)

    def value_and_gradient(self, angles: Floats, steps: Floats) -> tuple[float, Floats]:
        terms = self._terms(angles, steps)
        sums = terms.sum(axis=1)
        gradient = -2 * ((self._orders * sums.conj()) @ terms).imag
        return float(np.vdot(sums, sums).real), gradient

    def hessian(self, angles: Floats, steps: Floats) -> Floats:
        slopes = self._terms(angles, steps) * self._orders[:, None]
        products = 2 * (slopes.conj().T @ slopes).real
        return products - np.diag(products.sum(axis=1))


class _SmoothSalient:
    """S = A J - sum_ij step_i step_j Re(B exp(-j (a_i + a_j))) G(a_i - a_j) / 2, with G of `trusted.salient`."""

    def __init__(self, objective: Salient, problem: Problem) -> None:
        self._mean, swing = form_of(problem)
        self._swing, self._phase = cmath.polar(swing)

    def value_and_gradient(self, angles: Floats, steps: Floats) -> tuple[float, Floats]:
        cost, cost_gradient = ripple(angles, steps, True)
        term, term_gradient, _ = _salient_term(angles, steps, self._phase, False)
        return self._mean * cost - self._swing * term, self._mean * cost_gradient - self._swing * term_gradient

    def hessian(self, angles: Floats, steps: Floats) -> Floats:
        _, _, term_hessian = _salient_term(angles, steps, self._phase, True)
        return self._mean * ripple_hessian(angles, steps, True) - self._swing * term_hessian


class _SmoothResistive:
    """J, less what the resistance takes from the orders up to _RESISTIVE_ORDER."""

    def __init__(self, objective: Resistive, problem: Problem) -> None:
        self._three_phase = problem.three_phase
        self._taken = _taken_by(objective.ratio, problem.three_phase)

    def value_and_gradient(self, angles: Floats, steps: Floats) -> tuple[float, Floats]:
        cost, cost_gradient = ripple(angles, steps, self._three_phase)
        taken, taken_gradient = self._taken.value_and_gradient(angles, steps)
        return cost - taken, cost_gradient - taken_gradient

    def hessian(self, angles: Floats, steps: Floats) -> Floats:
        return ripple_hessian(angles, steps, self._three_phase) - self._taken.hessian(angles, steps)


@lru_cache(maxsize=8)
def _taken_by(ratio: float, three_phase: bool) -> _SmoothWeighted:
    """The part of J that a resistance of `ratio` times the reactance takes away."""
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
    orders = np.array([[disc.order] for disc in problem.discs])
    mixes = np.array([[disc.mix] for disc in problem.discs])
    own = -1j * np.exp(-1j * orders * angles)
    lower = -1j * np.exp(-1j * (orders - 2) * angles)
    return own + mixes * lower if problem.half_wave else own.real + mixes * lower.real + 0j
