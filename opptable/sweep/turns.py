"""Which prover works on a row when. Turns are counts of work, so they do not depend on the machine."""

from dataclasses import replace

from opptable.provers import PROVERS
from opptable.provers.base import Prover
from opptable.search.turn import Turn
from opptable.sweep.attempt import Attempt

_TURNS = (2e9, 2e10)
"""The work of the turns before the last one, which has what is left of the budget."""
_SECOND_CHOICE_SHARE = 0.2
"""Of the budget, for a prover that is not the first choice on a row that another `grows_one_tree` for."""


def takers(attempt: Attempt) -> list[Prover]:
    problem, settings = attempt.problem, attempt.settings
    return [each for name, each in PROVERS.items() if name in settings.methods and not each.why_not(problem, settings)]


def grows_one_tree(attempt: Attempt) -> bool:
    """Whether a prover goes alone under a limit that is a sum. It works on its lowest bound, whatever the gap."""
    problem = attempt.problem
    return problem.has_sums and any(
        each.goes_alone(problem) and each.is_first_choice(problem) for each in takers(attempt)
    )


def _take_turns(attempt: Attempt, rivals: list[Prover]) -> None:
    """With growing work, until one of them settles the row."""
    budget = attempt.settings.budget
    turns = [work for work in _TURNS if 3 * work <= budget and len(rivals) > 1]
    if any(rival.goes_alone(attempt.problem) for rival in rivals):
        turns = []
    for number, work in enumerate([*turns, budget - sum(turns)]):
        for prover in sorted(rivals, key=lambda rival: not rival.is_first_choice(attempt.problem)):
            if attempt.results and attempt.is_settled:
                return
            is_second = grows_one_tree(attempt) and not prover.is_first_choice(attempt.problem)
            share = _SECOND_CHOICE_SHARE if is_second else 1.0
            settings, is_last = replace(attempt.settings, budget=share * work), number == len(turns)
            attempt.keep(prover.prove(Turn(attempt.pool, settings, attempt.margin, is_last)))


def run_provers(attempt: Attempt) -> None:
    """Each of the methods that takes the problem. With `hand_over`, those that find patterns take turns."""
    provers = takers(attempt)
    rivals = [prover for prover in provers if prover.finds_patterns and attempt.settings.hand_over]
    for prover in provers:
        if prover.name not in attempt.results and prover not in rivals:
            attempt.keep(prover.prove(attempt.turn))
    if rivals := [prover for prover in rivals if prover.name not in attempt.results]:
        _take_turns(attempt, rivals)
