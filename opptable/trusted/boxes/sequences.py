"""The level sequences of a problem."""

import itertools
from collections.abc import Iterator

from opptable.trusted.certificate import BudgetError
from opptable.trusted.problem import Problem

MOST_SEQUENCES = 50_000
MOST_ANGLES = 64
MOST_THIN_SHAPES = 200_000


def _walks(problem: Problem, levels: list[int], all_lengths: bool) -> Iterator[list[int]]:
    """The allowed sequences that begin so."""
    left = problem.angle_count + 1 - len(levels)
    # A half wave ends on minus its first level, which is so many steps away.
    closing = abs(levels[-1] + levels[0]) // problem.step if problem.half_wave else 0
    if not closing and (all_lengths or not left):
        yield levels
    for level in (levels[-1] - problem.step, levels[-1] + problem.step):
        if left and closing <= left and problem.lowest <= level <= problem.highest:
            yield from _walks(problem, [*levels, level], all_lengths)


def sequences_of(problem: Problem, with_sums: bool = False) -> list[list[int]]:
    """The level sequences that need a box. Raises BudgetError if they are too many or too long.

    A shorter one is a longest one with idle steps, unless these break a minimum pulse or count in a sum.
    """
    all_lengths = problem.min_pulse > 0 or with_sums
    found: list[list[int]] = []
    if problem.angle_count <= MOST_ANGLES:
        for first in problem.first_levels:
            room = MOST_SEQUENCES + 1 - len(found)
            found += itertools.islice(_walks(problem, [first], all_lengths), room)
    if problem.angle_count > MOST_ANGLES or len(found) > MOST_SEQUENCES:
        raise BudgetError(f"boxes reach {MOST_SEQUENCES:,} level sequences and {MOST_ANGLES} angles only")
    return found


def is_folded(problem: Problem) -> bool:
    """Whether wide pulses can cancel between the three phases, in each constrained order."""
    return problem.three_phase and problem.lowest < 0 and all(order % 3 for order in problem.orders)


def thin_shapes(problem: Problem) -> int:
    """The number of shapes in a `ThinSpace`."""
    thirds = 3 if is_folded(problem) else 1
    return sum(thirds ** (len(levels) - 1) for levels in sequences_of(problem))
