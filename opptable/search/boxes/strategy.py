"""Which covers to try, and for which goals, so that a budget gives the best bound that it can."""

import math
from functools import lru_cache

import numpy as np

from opptable.search.boxes.run import Run, Stuck
from opptable.search.cost import objective
from opptable.search.polish import Candidate
from opptable.search.pool import Pool
from opptable.trusted.boxes.kinds import THIN
from opptable.trusted.boxes.replay import Proved
from opptable.trusted.boxes.roots import is_square
from opptable.trusted.boxes.space import MOST_ORDER
from opptable.trusted.certificate import BudgetError, Certificate
from opptable.trusted.numeric import Floats, Ints
from opptable.trusted.problem import COST_ZERO, Pattern, Problem
from opptable.trusted.reach import cost_ceiling
from opptable.trusted.waveform import phasors
from opptable.watch import note_nothing

Proof = tuple[Proved, Certificate]
_NOTHING: Proof = Proved(0.0), Certificate()
_TAIL_SHARE = 0.15
"""Of the gap, what the orders that are left out may take from the best pattern."""
_FIRST_ESTIMATE = 1.5e8
"""A cover that takes more work than this has its whole work estimated."""
_LOWEST_SHARE = 0.03
"""A bound below this share of the cost is not worth a budget."""
_FAR = 16
"""With more angles, even that share is tried only while its estimate fits."""
_GENTLEST, _STEEPEST = 0.6, 1.5
"""A cover's work grows about as 1 / gap to a power between these."""
_TAIL_ROOM = 1.2
"""No goal is nearer to the cost than so many times the part of it that lies above the highest order."""
_ROOT_MARGIN = 1e-9
"""A stored pattern misses its root in the last digits, and may cost that much less."""


def _tails(problem: Problem, pattern: Pattern) -> tuple[Ints, Floats]:
    """The orders, and what the pattern's objective has above each."""
    terms = problem.objective.terms(MOST_ORDER, problem.three_phase, problem.half_wave)
    orders, weights, mixes = (np.array(column) for column in zip(*terms, strict=True))
    amplitudes = phasors(problem, pattern, orders) + mixes * phasors(problem, pattern, orders - 2)
    shares = np.abs(amplitudes * weights / orders * math.pi / 4) ** 2
    return orders, objective(problem, pattern) - shares.cumsum()


def order_for(problem: Problem, pattern: Pattern, tail: float) -> int:
    """The lowest order above which the pattern has at most `tail` of its objective."""
    orders, tails = _tails(problem, pattern)
    enough = np.flatnonzero(tails <= tail)
    return int(orders[enough[0] if len(enough) else -1])


@lru_cache(maxsize=4)
def _finest_gap(problem: Problem, best: Candidate) -> float:
    """Boxes see no order above MOST_ORDER, so no work would prove a finer one."""
    unseen = float(_tails(problem, best.pattern)[1][-1])
    return min(_TAIL_ROOM * unseen / max(best.value, COST_ZERO), 1 - _LOWEST_SHARE)


def _lags(run: Run) -> bool:
    """Whether a cover of many shapes is far behind its budget. It takes them in turn, so it needs no estimate."""
    return run.guide.spent / run.guide.allowed > 0.05 + 3 * run.share_done


class _Strategy:
    def __init__(self, pool: Pool, gap: float, work: float) -> None:
        self.pool, self.problem, self.wanted_gap, self.left = pool, pool.problem, gap, work
        self.ceiling, self.highest, self._next_estimate = cost_ceiling(pool.problem), 0, _FIRST_ESTIMATE

    @property
    def gap(self) -> float:
        return max(self.wanted_gap, _finest_gap(self.problem, self.pool.best) if self.pool.best else 0.0)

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

    def roots(self, thin: bool) -> Proof | None:
        """All solutions of as many equations as angles."""
        # No other cover gets far with thin pulses, so none needs work kept for it.
        run = Run(self.pool, THIN if thin else 0, (1.0 if thin else 0.6) * self.left, 1e-8, lists_roots=True)
        try:
            while not run.done:
                if _lags(run) if thin else self._is_hopeless(run, math.inf):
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

    def _cover_at(self, gap: float, patient: bool) -> tuple[Proof | None, float]:
        """With all the work that is left. Also returns the work that it took."""
        self.wanted_gap, self.highest, before = gap, 0, self.left
        return self.cover(math.inf, 1.0, patient), before - self.left

    def climb(self) -> Proof | None:
        """Covers for ever finer gaps, each chosen from the work that the ones before it took.

        Estimates from random boxes would be cheaper, but the last bit of the goal can change them tenfold.
        """
        finest, gap, power = self.gap, 1 - _LOWEST_SHARE, _STEEPEST
        proof, work = self._cover_at(gap, patient=self.problem.angle_count <= _FAR)
        while proof and gap > finest and self.left > 1.5 * work:
            # While there is work to spare, it goes into measuring the power for the last cover.
            aim = self.left / 4 if self.left > 10 * work else 0.8 * self.left
            finer = max(gap * (work / aim) ** (1 / power), finest)
            better, more_work = self._cover_at(finer, patient=True)
            if not better:
                break
            power = min(max(1.5 * math.log(more_work / work) / math.log(gap / finer), _GENTLEST), _STEEPEST)
            proof, work, gap = max(proof, better, key=lambda each: each[0].bound), more_work, finer
        return proof


def prove(pool: Pool, gap: float, work: float, settles: bool = True, thin: bool = False) -> Proof:
    """A bound within `gap` of the pool's best pattern. The pool gains the patterns found on the way.

    If `work` is too little for that, one that `settles` gives the best bound that it is enough for. With `thin`,
    roots are sought in a `ThinSpace`.
    """
    strategy = _Strategy(pool, gap, work)
    proof = strategy.roots(thin) if is_square(pool.problem) and pool.value >= COST_ZERO else None
    proof = proof or strategy.cover(math.inf, 0.7 if settles else 1.0)
    if not proof and settles and pool.best and pool.value >= COST_ZERO:
        proof = strategy.climb()
    note_nothing()
    return proof if proof and pool.value >= COST_ZERO else _NOTHING
