"""Which covers to try, and for which goals, so that a budget gives the best bound that it can."""

import math

import numpy as np

from opptable.search.boxes.run import Run, Stuck
from opptable.search.cost import objective
from opptable.search.pool import Pool
from opptable.trusted.boxes.replay import Proved
from opptable.trusted.boxes.roots import is_square
from opptable.trusted.boxes.space import MOST_ORDER
from opptable.trusted.certificate import BudgetError, Certificate
from opptable.trusted.problem import COST_ZERO, Pattern, Problem
from opptable.trusted.reach import cost_ceiling
from opptable.trusted.waveform import phasors

Proof = tuple[Proved, Certificate]
_NOTHING: Proof = Proved(0.0), Certificate()
_TAIL_SHARE = 0.15
"""Of the gap, what the orders that are left out may take from the best pattern."""
_FIRST_ESTIMATE = 1.5e8
"""A cover that takes more work than this has its whole work estimated."""
_LOWEST_SHARE = 0.02
"""A bound below this share of the cost is not worth a budget."""
_FAR = 16
"""With more angles, even that share is tried only while its estimate fits."""
_GOAL_TRIALS, _FEW_SCOUTS = 4, 32
_ROOT_MARGIN = 1e-9
"""A stored pattern misses its root in the last digits, and may cost that much less."""


def order_for(problem: Problem, pattern: Pattern, tail: float) -> int:
    """The lowest order above which the pattern has at most `tail` of its objective."""
    terms = problem.objective.terms(MOST_ORDER, problem.three_phase, problem.half_wave)
    orders, weights, mixes = (np.array(column) for column in zip(*terms, strict=True))
    amplitudes = phasors(problem, pattern, orders) + mixes * phasors(problem, pattern, orders - 2)
    shares = np.abs(amplitudes * weights / orders * math.pi / 4) ** 2
    enough = np.flatnonzero(objective(problem, pattern) - shares.cumsum() <= tail)
    return int(orders[enough[0] if len(enough) else -1])


class _Strategy:
    def __init__(self, pool: Pool, gap: float, work: float) -> None:
        self.pool, self.problem, self.gap, self.left = pool, pool.problem, gap, work
        self.ceiling, self.highest, self._next_estimate = cost_ceiling(pool.problem), 0, _FIRST_ESTIMATE

    @property
    def goal(self) -> float:
        """Without a pattern, the bound that proves that there is none."""
        return self.pool.value * (1 - self.gap * (1 - 1e-6)) if self.pool.best else self.ceiling

    def _order(self, goal: float) -> int:
        """Never lower than before, so that a restart makes progress."""
        problem, limit = self.problem, self.problem.highest_cost
        if self.pool.best:
            tail = _TAIL_SHARE * max(self.gap * self.pool.value, self.pool.value - goal)
            # With fewer harmonics than angles, whole curves of patterns would seem to cost nothing.
            return max(self.highest, 4 * problem.angle_count + 7, order_for(problem, self.pool.best.pattern, tail))
        return max(self.highest, min(12 * problem.d + 25, MOST_ORDER)) if limit < math.inf else 0

    def _is_hopeless(self, run: Run, most: float) -> bool:
        """Estimates the cover's work each time that it has grown fourfold, and again if that finds a better pattern.

        An estimate is rough, so an early one has to be far too high.
        """
        if run.guide.spent < self._next_estimate:
            return False
        before = estimate = math.inf
        while (goal := min(most, self.goal)) < 0.99 * before:
            before, estimate = goal, run.estimate(goal)
        self._next_estimate = 4 * run.guide.spent
        return estimate > run.guide.allowed * (1.5 if run.guide.spent > run.guide.allowed / 50 else 20)

    def roots(self) -> Proof | None:
        """All solutions of as many equations as angles."""
        run = Run(self.pool, 0, 0.6 * self.left, 1e-8, lists_roots=True)
        try:
            while not run.done:
                if self._is_hopeless(run, math.inf):
                    return None
                run.step(self.ceiling)
            return run.proof(min(self.ceiling, self.pool.value * (1 - _ROOT_MARGIN)))
        except BudgetError:
            return None
        finally:
            self.left -= run.guide.spent

    def _needs_more_orders(self, pattern: Pattern, highest: int, goal: float) -> bool:
        """Whether the pattern is below the goal only through the orders that are left out."""
        excess = objective(self.problem, pattern) - goal
        if not highest or excess <= 0 or order_for(self.problem, pattern, 0.8 * excess) <= highest:
            return False
        self.highest = order_for(self.problem, pattern, 0.3 * excess)
        return True

    def cover(self, most: float, share: float, patient: bool = False) -> Proof | None:
        """For a goal of at most `most`, with a share of the work that is left. More orders start it anew."""
        allowed = share * self.left
        while allowed > 0 and self.pool.value >= COST_ZERO:
            goal = min(most, self.goal)
            highest, self._next_estimate = self._order(goal), _FIRST_ESTIMATE
            run = Run(self.pool, highest, allowed, 0.01 * math.sqrt(self.gap * min(goal, 1e-4)))
            try:
                while not run.done and (highest or not self.pool.best):
                    if not patient and self._is_hopeless(run, most):
                        if self._order(min(most, self.goal)) <= highest:
                            return None
                        break
                    seen, goal = run.step(goal), min(most, self.goal)
                    if self.pool.value < COST_ZERO or any(
                        self._needs_more_orders(each, highest, goal) for each in seen
                    ):
                        break
                if run.done:
                    return run.proof(goal)
            except Stuck as stuck:
                if not highest:
                    return None
                if not self._needs_more_orders(stuck.pattern, highest, goal):
                    most = min(goal, stuck.value) * (1 - self.gap / 2)
            except BudgetError:
                return None
            finally:
                allowed, self.left = allowed - run.guide.spent, self.left - run.guide.spent
        return None

    def lower_goal(self) -> Proof | None:
        """The highest goal that is likely to fit."""
        low, high = 0.0, self.goal
        for _ in range(_GOAL_TRIALS):
            trial = (low + high) / 2 if low else high / 4
            run = Run(self.pool, self._order(trial), self.left / 6, 0.0)
            try:
                fits = run.estimate(trial, self.left / 2.5, _FEW_SCOUTS) < math.inf
            except BudgetError:
                fits = False
            self.left -= run.guide.spent
            low, high = (trial, high) if fits else (low, trial)
            if high < _LOWEST_SHARE * self.goal:
                break
        if not low:  # the estimates themselves may have been too dear
            return self.cover(1.5 * _LOWEST_SHARE * self.goal, 1.0, patient=self.problem.angle_count <= _FAR)
        return self.cover(low, 0.8, patient=True) or self.cover(low / 2, 1.0, patient=True)


def prove(pool: Pool, gap: float, work: float, settles: bool = True) -> Proof:
    """A bound within `gap` of the pool's best pattern. The pool gains the patterns found on the way.

    If `work` is too little for that, one that `settles` gives the best bound that it is enough for.
    """
    strategy = _Strategy(pool, gap, work)
    proof = strategy.roots() if is_square(pool.problem) and pool.value >= COST_ZERO else None
    proof = proof or strategy.cover(math.inf, 0.7 if settles else 1.0)
    if not proof and settles and pool.best and pool.value >= COST_ZERO:
        proof = strategy.lower_goal()
    return proof if proof and pool.value >= COST_ZERO else _NOTHING
