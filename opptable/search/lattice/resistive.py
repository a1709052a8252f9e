"""The lattice's bound for a resistive load: one on J, and proofs that no good pattern has much of a low order.

The section "A resistance" of docs/lattice.md defines the ceiling, the thresholds and the sides.
"""

import math
from dataclasses import replace

import numpy as np

from opptable.search.cost import objective
from opptable.search.lattice.prove import Proof, best_of, prove, search_for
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

_TAIL_SHARE = 0.35
_LOW_SHARE = 0.2
_LEAST_SHARE = 0.15
"""Of the gap: what the higher orders may lose, and the low ones; and the least that is left for the bound on J."""
_LEAST_STEP = 0.15
_MOST_STEP = 0.7
"""How far a threshold lies beyond the good patterns, over the size at which one order would be all of J."""
_SIDE_WORK = 0.2
"""A side's share of what is left of the budget."""
_TRIES = 3
"""At so many values a threshold is tried."""
_ROUGH_GAP = 0.05
"""That of a first search, which only has to find the good patterns."""


class _PoolWithoutSolves(Pool):
    """A side's paths are worth no local solve."""

    def offer(self, pattern: Pattern, thorough: bool = True) -> None:
        return None


def _taken(problem: Problem, order: int) -> float:
    """The share of an order's part of J that the resistance takes away."""
    assert isinstance(problem.objective, Resistive)
    return 1 - float(problem.objective.share(order))


def _low_orders(problem: Problem, gap: float) -> list[int]:
    """Those that need thresholds."""
    return [order for order in lowest_orders(problem, MOST_LOW_ORDERS) if _taken(problem, order) > _TAIL_SHARE * gap]


def _steps(problem: Problem, orders: list[int], gap: float) -> Floats:
    """[orders]: how far the thresholds lie beyond the good patterns, as for _LEAST_STEP."""
    losses = np.array([_taken(problem, order) for order in orders])
    allowed = _LOW_SHARE * gap / (len(orders) * len(axes_of(problem)))
    return np.clip(np.sqrt(allowed / losses), _LEAST_STEP, _MOST_STEP)


def _good_sizes(plain: Pool, orders: list[int], ceiling: float) -> Floats:
    """[orders, axes]: the largest parts of the phasors, among the known patterns that no side could exclude."""
    good = plain.within(max(ceiling / plain.value - 1, 0.0) + 0.01)
    amplitudes = np.array([phasors(plain.problem, candidate.pattern, orders) for candidate in good])
    parts = (amplitudes[:, :, None] * np.conj(axes_of(plain.problem))).real
    return np.abs(parts).max(axis=0)


def _prove_side(side: Problem, plain: Pool, ceiling: float, step: float, budget: Budget) -> Proof:
    """As a problem without a pattern, whose cost is at most the ceiling."""
    pool = _PoolWithoutSolves(replace(side, limits=(*side.limits, CostLimit(RIPPLE, side.three_phase, ceiling))))
    allowed = budget.left * _SIDE_WORK
    search = search_for(pool, step**2, allowed)  # a side's patterns cost about that share more
    # The best pattern's shifts, and for the side's own disc its point that is nearest to 0.
    disc = side.discs[-1]
    search.guessed_shifts = shifts_from(side, np.append(plain.candidates[0].prices, 0))
    search.guessed_shifts[-1] = disc.target * (1 - disc.limit / abs(disc.target))
    root = search.grow()
    budget.left -= allowed - search.runner.budget.left
    return root.proof() if root else (0.0, Certificate())


def _prove_sides(problem: Problem, plain: Pool, ceiling: float, gap: float, work: float) -> tuple[Floats, list[Proof]]:
    """The thresholds [orders, axes], and the proofs of each one's two sides. Where those fall short, it rises."""
    orders = _low_orders(problem, gap)
    steps = _steps(problem, orders, gap)
    all_of_cost = 4 / math.pi * math.sqrt(ceiling) * np.array(orders)
    distances = steps * all_of_cost
    thresholds = _good_sizes(plain, orders, ceiling) + distances[:, None]
    budget = Budget(work)
    proofs = []
    for number, (row, axis) in enumerate(np.ndindex(thresholds.shape)):
        for tries in range(1, _TRIES + 1):
            pair = sides(problem, ceiling, thresholds)[2 * number : 2 * number + 2]
            found = [_prove_side(side, plain, ceiling, float(steps[row]), budget) for side in pair]
            if tries == _TRIES or min(bound for bound, _ in found) >= ceiling:
                break
            thresholds[row, axis] += tries * distances[row]
        proofs += found
    return thresholds, proofs


def _has_passes(certificate: Certificate) -> bool:
    return certificate.integers.tolist() not in ([], [RESTS])


def _scaled(problem: Problem, on_ripple: Proof) -> Proof:
    """What a bound on J alone proves of the objective."""
    bound, certificate = on_ripple
    return scaled_bound(problem, bound), certificate


def _with_sides(problem: Problem, plain: Pool, ceiling: float, gap: float, work: float) -> Proof:
    thresholds, of_sides = _prove_sides(problem, plain, ceiling, gap, work)
    assert plain.best
    goal = (1 - gap) * objective(problem, plain.best.pattern)
    gap_left = 1 - goal / inner_bound(problem, plain.value, thresholds)
    bound, certificate = prove(plain, max(0.98 * gap_left, _LEAST_SHARE * gap), work)
    side_bounds = [side_bound for side_bound, _ in of_sides]
    side_certificates = [side_certificate for _, side_certificate in of_sides]
    if not (_has_passes(certificate) and all(side_certificates)):
        return _scaled(problem, (bound, certificate))
    head = Certificate.of([RESISTIVE, len(thresholds)], [ceiling, *thresholds.ravel()])
    whole = whole_bound(problem, ceiling, thresholds, bound, side_bounds)
    return whole, Certificate.join([head, certificate, *side_certificates])


def _offer_best(pool: Pool, plain: Pool) -> None:
    for candidate in plain.within(_ROUGH_GAP):
        pool.offer(candidate.pattern)


def prove_resistive(pool: Pool, gap: float, work: float, margin: float = 0.0) -> Proof:
    """As `prove`. The patterns that are good for J are nearly those that are good with the resistance."""
    problem = pool.problem
    plain = Pool(without_resistance(problem))
    for candidate in pool.candidates:
        plain.offer(candidate.pattern)
    most_taken = _taken(problem, lowest_orders(problem, 1)[0])
    margin += most_taken
    is_scaling_enough = not _low_orders(problem, gap)
    first_gap = gap - most_taken if is_scaling_enough else max(gap, _ROUGH_GAP)
    bound, certificate = prove(plain, first_gap, work, margin)
    first = _scaled(problem, (bound, certificate))
    _offer_best(pool, plain)
    if is_scaling_enough or not (pool.best and plain.best and _has_passes(certificate)):
        return first

    goal = pool.value * (1 - gap * (1 - 1e-3))
    ceiling = min(goal / (1 - most_taken), 1.0)  # a bound on J that would reach the goal by scaling alone
    if ceiling < plain.value * (1 - 2 * _LEAST_SHARE * gap):
        second = _scaled(problem, prove(plain, 1 - ceiling / plain.value, work, margin))
    else:
        second = _with_sides(problem, plain, ceiling, gap, work)
    _offer_best(pool, plain)
    return best_of(first, second)
