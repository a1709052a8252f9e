"""Which prover works on a row when. Turns are counts of work, so they do not depend on the machine."""

from dataclasses import replace

from opptable.provers import PROVERS
from opptable.provers.base import Prover
from opptable.search.turn import Turn
from opptable.settings import Settings
from opptable.sweep.attempt import Attempt
from opptable.trusted.problem import Problem

_TURNS = (2e9, 2e10)
"""The work of the turns before the last one, which has what is left of the budget."""
_LEAST_BUDGET_PER_TURN = 3
"""An early turn takes place only if the budget is at least so many times its work."""
_SECOND_CHOICE_SHARE = 0.2
"""The share of the budget for a prover that is not the first choice, where `needs_no_wider_search`."""


def applicable_provers(problem: Problem, settings: Settings) -> list[Prover]:
    """The chosen methods that take the problem, in the order in which they run."""
    chosen = [prover for name, prover in PROVERS.items() if name in settings.methods]
    return [prover for prover in chosen if not prover.why_not(problem, settings)]


def needs_no_wider_search(problem: Problem, settings: Settings) -> bool:
    """Whether a prover goes first, with its whole budget, under a limit that is a sum over the edges.

    It always works on its lowest bound, so a search at a looser gap would only take the same steps again.
    """
    if not problem.has_sums:
        return False
    provers = applicable_provers(problem, settings)
    return any(prover.needs_whole_budget(problem) and prover.is_first_choice(problem) for prover in provers)


def _work_of_turns(problem: Problem, budget: float, provers: list[Prover]) -> list[float]:
    """What each prover may spend in each turn. It adds up to the budget."""
    if len(provers) == 1 or any(prover.needs_whole_budget(problem) for prover in provers):
        return [budget]
    early = [work for work in _TURNS if _LEAST_BUDGET_PER_TURN * work <= budget]
    return [*early, budget - sum(early)]


def _take_turns(attempt: Attempt, provers: list[Prover]) -> None:
    """Run the provers in turn, the first choice first and with growing work, until one of them settles the row."""
    problem, settings = attempt.problem, attempt.settings
    turns = _work_of_turns(problem, settings.budget, provers)
    in_order = sorted(provers, key=lambda prover: not prover.is_first_choice(problem))
    for number, work in enumerate(turns, 1):
        for prover in in_order:
            if attempt.results and attempt.is_settled:
                return
            is_second_choice = needs_no_wider_search(problem, settings) and not prover.is_first_choice(problem)
            budget = _SECOND_CHOICE_SHARE * work if is_second_choice else work
            turn = Turn(attempt.pool, replace(settings, budget=budget), attempt.margin, is_last=number == len(turns))
            attempt.keep(prover.prove(turn))


def run_provers(attempt: Attempt) -> None:
    """Run each method that takes the problem. With `hand_over`, those that find patterns come last and take turns.

    A prover is passed over if an earlier one has left its result too.
    """
    taking_turns = []
    for prover in applicable_provers(attempt.problem, attempt.settings):
        if prover.finds_patterns and attempt.settings.hand_over:
            taking_turns.append(prover)
        elif prover.name not in attempt.results:
            attempt.keep(prover.prove(attempt.turn))
    taking_turns = [prover for prover in taking_turns if prover.name not in attempt.results]
    if taking_turns:
        _take_turns(attempt, taking_turns)
