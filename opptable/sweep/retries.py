"""Asking for more must not give less. So a row that misses its gap is searched again, as a looser config would be.

A prover picks its grids and goals for the wanted gap, and they may suit a wider one badly.
"""

from dataclasses import replace

from opptable.provers import PROVERS
from opptable.settings import Settings
from opptable.sweep.attempt import Attempt
from opptable.sweep.point import search_once
from opptable.sweep.turns import needs_no_wider_search
from opptable.trusted.problem import Problem

_ROUND_GAPS = [float(f"{digit}e-{power}") for power in range(1, 9) for digit in (5, 2, 1)]
"""0.5, 0.2, 0.1, 0.05, ..."""


def _with_fewer_methods(problem: Problem, settings: Settings) -> list[Settings]:
    """The settings without their hierarchies, and with each hierarchy alone if it then works in another way.

    A hierarchy can take another prover's place, so leaving it out can give more.
    """
    hierarchies = [name for name in settings.methods if PROVERS[name].is_hierarchy]
    others = tuple(name for name in settings.methods if name not in hierarchies)
    if not (hierarchies and others):
        return []
    choices = [replace(settings, methods=others)]
    for name in hierarchies:
        alone = replace(settings, methods=(name,))
        if not PROVERS[name].runs_in_search(problem, alone):
            choices.append(alone)
    return choices


def _retry(attempt: Attempt, choices: list[Settings], tried: set[Settings]) -> None:
    """Search with each new choice whose gap is not reached yet. The attempt gains what is better."""
    for settings in choices:
        if settings in tried or attempt.reaches(settings.gap):
            continue
        tried.add(settings)
        other = search_once(attempt.problem, settings)
        attempt.keep(other.results)
        for candidate in other.pool.candidates:
            attempt.pool.add(candidate)


def search(problem: Problem, settings: Settings) -> Attempt:
    """Search a row. If it misses its gap, go through the round gaps that it has not reached, until one is missed."""
    attempt = search_once(problem, settings)
    if not (attempt.pool.best and attempt.results):
        return attempt
    tried = {settings}
    default_gap = Settings.gap
    _retry(attempt, _with_fewer_methods(problem, replace(settings, gap=max(settings.gap, default_gap))), tried)

    loosest = default_gap if needs_no_wider_search(problem, settings) else 1.0
    looser_gaps = [gap for gap in _ROUND_GAPS if settings.gap < gap <= loosest]
    for gap in [*looser_gaps, settings.gap]:
        looser = replace(settings, gap=gap)
        _retry(attempt, [looser, *_with_fewer_methods(problem, looser)], tried)
        if not attempt.reaches(gap):
            break
    return attempt
