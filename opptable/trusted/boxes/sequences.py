"""The level sequences of a problem."""

import itertools
from collections.abc import Iterator

from opptable.trusted.certificate import BudgetError
from opptable.trusted.problem import Problem

MOST_SEQUENCES, MOST_ANGLES = 50_000, 64
MOST_THIN_SHAPES = 200_000


def _walks(problem: Problem, levels: list[int], all_lengths: bool) -> Iterator[list[int]]:
    """The allowed sequences that begin so."""
    left = problem.angle_count + 1 - len(levels)
    closing = abs(levels[-1] + levels[0]) // problem.step if problem.half_wave else 0
    if not closing and (all_lengths or not left):
        yield levels
    for level in (levels[-1] - problem.step, levels[-1] + problem.step):
        if left and closing <= left and problem.lowest <= level <= problem.highest:
            yield from _walks(problem, [*levels, level], all_lengths)


def sequences_of(problem: Problem, with_sums: bool = False) -> list[list[int]]:
    """Raises BudgetError if they are too many or too long.

    A shorter one is a longest one with idle steps, unless these break a minimum pulse or count in a sum.
    """
    all_lengths = problem.min_pulse > 0 or with_sums
    walks = (walk for first in problem.first_levels for walk in _walks(problem, [first], all_lengths))
    if (
        problem.angle_count > MOST_ANGLES
        or len(found := list(itertools.islice(walks, MOST_SEQUENCES + 1))) > MOST_SEQUENCES
    ):
        raise BudgetError(f"boxes reach {MOST_SEQUENCES:,} level sequences and {MOST_ANGLES} angles only")
    return found


def is_folded(problem: Problem) -> bool:
    """Whether wide pulses can cancel between the three phases, in each constrained order."""
    return problem.three_phase and problem.lowest < 0 and all(order % 3 for order in problem.orders)


def thin_shapes(problem: Problem) -> int:
    """The number of shapes in a `ThinSpace`."""
    return sum(3 ** (len(levels) - 1) if is_folded(problem) else 1 for levels in sequences_of(problem))
