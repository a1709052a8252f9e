"""The lattice's bound for a resistive load: one on J, and proofs that no good pattern has much of a low order."""

import math
from dataclasses import replace

import numpy as np

from opptable.search.cost import objective
from opptable.search.lattice.prove import descent_for, prove
from opptable.search.lattice.runner import Runner
from opptable.search.lattice.shifts import shifts_from
from opptable.search.pool import Pool
from opptable.trusted.certificate import Certificate
from opptable.trusted.lattice.passes import Budget
from opptable.trusted.lattice.replay import RESISTIVE, RESTS
from opptable.trusted.lattice.resistive import (
    MOST_LOW_ORDERS,
    axes_of,
    inner_bound,
    lowest_orders,
    scaled_bound,
    sides,
    whole_bound,
    without_resistance,
)
from opptable.trusted.limits import CostLimit
from opptable.trusted.numeric import Floats
from opptable.trusted.objective import RIPPLE
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.resistive import Resistive
from opptable.trusted.waveform import phasors

_Proof = tuple[float, Certificate]
_TAIL_SHARE, _LOW_SHARE, _LEAST_SHARE = 0.35, 0.2, 0.15
"""Of the gap: what the higher orders may lose, and the low ones; and the least that is left for the bound on J."""
_LEAST_STEP, _MOST_STEP = 0.15, 0.7
"""How far a threshold lies beyond the good patterns, over the size at which one order would be all of J."""
_SIDE_WORK, _TRIES = 0.2, 3
"""A side's share of what is left of the budget, and how often its threshold may rise."""


class _Unpolished(Pool):
    """A side's paths are worth no local solve."""

    def offer(self, pattern: Pattern, thorough: bool = True) -> None:
        return None


def _taken(problem: Problem, order: int) -> float:
    assert isinstance(problem.objective, Resistive)
    return 1 - float(problem.objective.share(order))


def _low_orders(problem: Problem, gap: float) -> list[int]:
    return [order for order in lowest_orders(problem, MOST_LOW_ORDERS) if _taken(problem, order) > _TAIL_SHARE * gap]


def _steps(problem: Problem, orders: list[int], gap: float) -> Floats:
    """[orders, 1]: in units of the size at which the order would be all of J."""
    losses = np.array([[_taken(problem, order)] for order in orders])
    allowed = _LOW_SHARE * gap / (len(orders) * len(axes_of(problem)))
    return np.clip(np.sqrt(allowed / losses), _LEAST_STEP, _MOST_STEP)


def _sizes(plain: Pool, orders: list[int], ceiling: float) -> Floats:
    """[orders, axes]: the largest among the known patterns that no side could exclude."""
    near = plain.within(max(ceiling / plain.value - 1, 0.0) + 0.01)
    own = np.array([phasors(plain.problem, candidate.pattern, orders) for candidate in near])
    return np.abs((own[:, :, None] * np.conj(axes_of(plain.problem))).real).max(axis=0)


def _prove_side(side: Problem, best: Pool, ceiling: float, step: float, budget: Budget) -> _Proof:
    """As a problem without a pattern, whose cost is at most the ceiling."""
    pool = _Unpolished(replace(side, limits=(*side.limits, CostLimit(RIPPLE, side.three_phase, ceiling))))
    allowed = budget.left * _SIDE_WORK
    descent = descent_for(Runner(pool, step**2, allowed, 0.0), step**2)
    disc, prices = side.discs[-1], best.candidates[0].prices
    descent.guessed_shifts = shifts_from(side, np.append(prices, 0))
    descent.guessed_shifts[-1] = disc.target * (1 - disc.limit / abs(disc.target))
    root = descent.grow()
    budget.left -= allowed - descent.runner.budget.left
    return root.proof() if root else (0.0, Certificate())


def _prove_sides(problem: Problem, plain: Pool, ceiling: float, gap: float, work: float) -> tuple[Floats, list[_Proof]]:
    """The thresholds, and the proofs beyond them. Where those fall short, a threshold rises."""
    orders, proofs, budget = _low_orders(problem, gap), list[_Proof](), Budget(work)
    units, steps = 4 / math.pi * math.sqrt(ceiling) * np.array(orders)[:, None], _steps(problem, orders, gap)
    thresholds = _sizes(plain, orders, ceiling) + steps * units
    for number, place in enumerate(np.ndindex(thresholds.shape)):
        for tries in range(1, _TRIES + 1):
            pair = sides(problem, ceiling, thresholds)[2 * number : 2 * number + 2]
            found = [_prove_side(side, plain, ceiling, steps[place[0], 0], budget) for side in pair]
            if tries == _TRIES or min(bound for bound, _ in found) >= ceiling:
                break
            thresholds[place] += tries * (steps * units)[place[0], 0]
        proofs += found
    return thresholds, proofs


def _exchange(pool: Pool, plain: Pool) -> None:
    for candidate in plain.within(0.05):
        pool.offer(candidate.pattern)


def prove_resistive(pool: Pool, gap: float, work: float, margin: float = 0.0) -> _Proof:
    """As `prove`. The patterns that are good for J are nearly those that are good with the resistance."""
    problem, plain = pool.problem, Pool(without_resistance(pool.problem))
    for candidate in pool.candidates:
        plain.offer(candidate.pattern)
    worst = _taken(problem, lowest_orders(problem, 1)[0])
    is_scaling_enough = not _low_orders(problem, gap)
    bound, certificate = prove(plain, gap - worst if is_scaling_enough else max(gap, 0.05), work, margin + worst)
    _exchange(pool, plain)
    if is_scaling_enough or not (pool.best and plain.best) or certificate.integers.tolist() in ([], [RESTS]):
        return scaled_bound(problem, bound), certificate
    proofs = [(scaled_bound(problem, bound), certificate)]
    goal = pool.value * (1 - gap * (1 - 1e-3))
    ceiling = min(goal / (1 - worst), 1.0)
    if ceiling < plain.value * (1 - 2 * _LEAST_SHARE * gap):
        bound, certificate = prove(plain, 1 - ceiling / plain.value, work, margin + worst)
        proofs.append((scaled_bound(problem, bound), certificate))
    else:
        proofs.append(_with_sides(problem, plain, ceiling, gap, work))
    _exchange(pool, plain)
    return max(proofs, key=lambda proof: proof[0])


def _with_sides(problem: Problem, plain: Pool, ceiling: float, gap: float, work: float) -> _Proof:
    thresholds, beyond = _prove_sides(problem, plain, ceiling, gap, work)
    assert plain.best
    room = 1 - (1 - gap) * objective(problem, plain.best.pattern) / inner_bound(problem, plain.value, thresholds)
    bound, certificate = prove(plain, max(0.98 * room, _LEAST_SHARE * gap), work)
    trees = [certificate, *(tree for _, tree in beyond)]
    if not all(trees) or certificate.integers.tolist() == [RESTS]:
        return scaled_bound(problem, bound), certificate
    head = Certificate.of([RESISTIVE, len(thresholds)], [ceiling, *thresholds.ravel()])
    return whole_bound(problem, ceiling, thresholds, bound, [each for each, _ in beyond]), Certificate.join(
        [head, *trees]
    )
