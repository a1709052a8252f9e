"""Asking for more must not give less. So a row that misses its gap is searched again, as humbler configs would be.

A prover picks its grids and goals for the wanted gap, and they may suit a wider one badly.
"""

from dataclasses import replace

from opptable.provers import PROVERS
from opptable.settings import Settings
from opptable.sweep.attempt import Attempt
from opptable.sweep.point import search_once
from opptable.sweep.turns import grows_one_tree
from opptable.trusted.problem import Problem

_ROUND_GAPS = [float(f"{digit}e-{power}") for power in range(1, 9) for digit in (5, 2, 1)]
"""0.5, 0.2, 0.1, 0.05, ..."""


def _fewer_methods(problem: Problem, settings: Settings) -> list[Settings]:
    """A graded prover can take another's place, and can work in another way when it is alone."""
    graded = [name for name in settings.methods if PROVERS[name].graded]
    others = tuple(name for name in settings.methods if name not in graded)
    if not (graded and others):
        return []
    alone = [replace(settings, methods=(name,)) for name in graded]
    different = [each for each in alone if not PROVERS[each.methods[0]].leads(problem, each)]
    return [replace(settings, methods=others), *different]


def search(problem: Problem, settings: Settings) -> Attempt:
    """From the loosest round gap that the row has not reached, down to the first that nothing reaches."""
    attempt, tried = search_once(problem, settings), {settings}
    if not (attempt.pool.best and attempt.results):
        return attempt

    def retry(choices: list[Settings]) -> None:
        for humbler in choices:
            if humbler not in tried and not attempt.reaches(humbler.gap):
                tried.add(humbler)
                other = search_once(problem, humbler)
                attempt.keep(other.results)
                for candidate in other.pool.candidates:
                    attempt.pool.add(candidate)

    retry(_fewer_methods(problem, replace(settings, gap=max(settings.gap, Settings.gap))))
    loosest = Settings.gap if grows_one_tree(attempt) else 1.0  # a looser search would only grow the same tree again
    for gap in [*(each for each in _ROUND_GAPS if settings.gap < each <= loosest), settings.gap]:
        looser = replace(settings, gap=gap)
        retry([looser, *_fewer_methods(problem, looser)])
        if not attempt.reaches(gap):
            break
    return attempt
