"""Which covers to try, and for which goals, so that a budget gives the best bound that it can."""

import math
from functools import lru_cache

import numpy as np

from opptable.search.boxes.run import Run, StuckError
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
_PATIENT_ANGLES = 16
"""With more angles, even that share is tried only while its estimate fits."""
_GENTLEST = 0.6
_STEEPEST = 1.5
"""A cover's work grows about as 1 / gap to a power between these."""
_ROOTS_SHARE = 0.6
_FIRST_COVER_SHARE = 0.7
"""Of the work that is left: what the search for all roots may take, and the cover for the wanted gap."""
_TINY_ROOT_BOX = 1e-8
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


def _order_for(problem: Problem, pattern: Pattern, tail: float) -> int:
    """The lowest order above which the pattern has at most `tail` of its objective."""
    orders, tails = _tails(problem, pattern)
    enough = np.flatnonzero(tails <= tail)
    return int(orders[enough[0] if len(enough) else -1])


@lru_cache(maxsize=4)
def _finest_gap(problem: Problem, best: Candidate) -> float:
    """Boxes see no order above MOST_ORDER, so no work would prove a finer one."""
    _, tails = _tails(problem, best.pattern)
    unseen = float(tails[-1])
    return min(_TAIL_ROOM * unseen / max(best.value, COST_ZERO), 1 - _LOWEST_SHARE)


def _is_far_behind(run: Run) -> bool:
    """Whether a cover of many shapes is far behind its budget. It takes them in turn, so it needs no estimate."""
    return run.guide.spent / run.guide.allowed > 0.05 + 3 * run.share_done


class _Strategy:
    """The covers of one row, which share its work."""

    def __init__(self, pool: Pool, gap: float, work: float) -> None:
        self._pool = pool
        self._problem = pool.problem
        self._wanted_gap = gap
        self._work_left = work
        self._ceiling = cost_ceiling(pool.problem)
        self._needed_order = 0
        self._next_estimate = _FIRST_ESTIMATE

    @property
    def _gap(self) -> float:
        """The wanted gap, or the finest that can be proved."""
        best = self._pool.best
        return max(self._wanted_gap, _finest_gap(self._problem, best) if best else 0.0)

    def _goal(self, most: float) -> float:
        """At most `most`. Without a pattern, it is the bound that proves that there is none."""
        return min(most, self._pool.bound_for(self._gap) if self._pool.best else self._ceiling)

    def _highest_order(self, goal: float) -> int:
        """That of the objective, or 0 to leave it out. It is never below one that a cover has turned out to need."""
        problem, pool = self._problem, self._pool
        if pool.best:
            tail = _TAIL_SHARE * max(self._gap * pool.value, pool.value - goal)
            # With fewer harmonics than angles, whole curves of patterns would seem to cost nothing.
            least = 4 * problem.angle_count + 7
            return max(self._needed_order, least, _order_for(problem, pool.best.pattern, tail))
        if problem.highest_cost == math.inf:  # any pattern would do
            return 0
        return max(self._needed_order, min(12 * problem.d + 25, MOST_ORDER))

    def _is_hopeless(self, run: Run, most: float) -> bool:
        """Estimates the cover's work each time that it has grown fourfold, and again if that finds a better pattern.

        An estimate is rough, so an early one has to be far too high.
        """
        guide = run.guide
        if guide.spent < self._next_estimate:
            return False
        estimated_goal = estimate = math.inf
        while (goal := self._goal(most)) < 0.99 * estimated_goal:
            estimate = run.estimate(goal)
            estimated_goal = goal
        self._next_estimate = 4 * guide.spent
        is_early = guide.spent <= guide.allowed / 50
        return estimate > guide.allowed * (20 if is_early else 1.5)

    def roots(self, thin: bool) -> Proof | None:
        """All solutions of as many equations as angles."""
        # No other cover gets far with thin pulses, so none needs work kept for it.
        allowed = self._work_left if thin else _ROOTS_SHARE * self._work_left
        run = Run(self._pool, THIN if thin else 0, allowed, _TINY_ROOT_BOX, lists_roots=True)
        try:
            while not run.done:
                gives_up = _is_far_behind(run) if thin else self._is_hopeless(run, math.inf)
                if gives_up:
                    return None
                run.step(self._ceiling)
            return run.proof(min(self._ceiling, self._pool.value * (1 - _ROOT_MARGIN)))
        except BudgetError:
            return None
        finally:
            self._work_left -= run.guide.spent

    def _ask_for_more_orders(self, pattern: Pattern, highest: int, goal: float) -> bool:
        """Whether the pattern is below the goal only through the orders left out. The next cover then has more."""
        excess = objective(self._problem, pattern) - goal
        if not highest or excess <= 0 or _order_for(self._problem, pattern, 0.8 * excess) <= highest:
            return False
        self._needed_order = _order_for(self._problem, pattern, 0.3 * excess)
        return True

    def cover(self, share: float, patient: bool = False) -> Proof | None:
        """For the goal, with a `share` of the work that is left. It starts anew whenever it needs more orders.

        Unless it is `patient`, it gives up once an estimate shows that the work is too little.
        """
        pool = self._pool
        allowed = share * self._work_left
        most = math.inf  # a box that is stuck caps the goal
        while allowed > 0 and pool.value >= COST_ZERO:
            goal = self._goal(most)
            highest = self._highest_order(goal)
            self._next_estimate = _FIRST_ESTIMATE
            run = Run(pool, highest, allowed, tiny=0.01 * math.sqrt(self._gap * min(goal, 1e-4)))
            try:
                while not run.done and (highest or not pool.best):  # a first pattern calls for the objective
                    if not patient and self._is_hopeless(run, most):
                        if self._highest_order(self._goal(most)) <= highest:
                            return None
                        break
                    seen = run.step(goal)
                    goal = self._goal(most)
                    if pool.value < COST_ZERO or any(self._ask_for_more_orders(each, highest, goal) for each in seen):
                        break
                if run.done:
                    return run.proof(goal)
            except StuckError as stuck:
                if not highest:
                    return None
                if not self._ask_for_more_orders(stuck.pattern, highest, goal):
                    most = min(goal, stuck.value) * (1 - self._gap / 2)
            except BudgetError:
                return None
            finally:
                allowed -= run.guide.spent
                self._work_left -= run.guide.spent
        return None

    def _cover_at(self, gap: float, patient: bool) -> tuple[Proof | None, float]:
        """With all the work that is left. Also returns the work that it took."""
        self._wanted_gap = gap
        self._needed_order = 0
        left_before = self._work_left
        proof = self.cover(1.0, patient)
        return proof, left_before - self._work_left

    def best_affordable(self) -> Proof | None:
        """Covers for ever finer gaps, each chosen from the work that the ones before it took.

        Estimates from random boxes would be cheaper, but the last bit of the goal can change them tenfold.
        """
        finest = self._gap
        gap = 1 - _LOWEST_SHARE
        power = _STEEPEST
        proof, work = self._cover_at(gap, patient=self._problem.angle_count <= _PATIENT_ANGLES)
        while proof and gap > finest and self._work_left > 1.5 * work:
            # While there is work to spare, it goes into measuring the power for the last cover.
            planned_work = self._work_left / 4 if self._work_left > 10 * work else 0.8 * self._work_left
            next_gap = max(gap * (work / planned_work) ** (1 / power), finest)
            next_proof, next_work = self._cover_at(next_gap, patient=True)
            if not next_proof:
                break
            cautious_power = 1.5 * math.log(next_work / work) / math.log(gap / next_gap)
            power = min(max(cautious_power, _GENTLEST), _STEEPEST)
            proof = max(proof, next_proof, key=lambda each: each[0].bound)
            work, gap = next_work, next_gap
        return proof


def prove(pool: Pool, gap: float, work: float, settles: bool = True, thin: bool = False) -> Proof:
    """A bound within `gap` of the pool's best pattern. The pool gains the patterns found on the way.

    If `work` is too little for that, one that `settles` gives the best bound that it is enough for. With `thin`,
    roots are sought in a `ThinSpace`.
    """
    strategy = _Strategy(pool, gap, work)
    proof = None
    if is_square(pool.problem) and pool.value >= COST_ZERO:
        proof = strategy.roots(thin)
    if not proof:
        proof = strategy.cover(_FIRST_COVER_SHARE if settles else 1.0)
    if not proof and settles and pool.best and pool.value >= COST_ZERO:
        proof = strategy.best_affordable()
    note_nothing()
    return proof if proof and pool.value >= COST_ZERO else _NOTHING
