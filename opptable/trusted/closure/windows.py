"""From a kept tube to the boxes of angles that hold all its patterns (docs/closure.md, "Boxes").

In most cells a narrow tube leaves one rung only, so no switching lies there. The stretches of other cells are
*windows*. A *walk* is a sequence of rungs through one window, and a choice of one walk for each window gives a box.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from flint import arb

from opptable.trusted.closure.orders import Orders, orders_of
from opptable.trusted.lattice.fold import fold_of, level_of, mirrored
from opptable.trusted.lattice.tube import HIGH, LOW, RUNG, Tube
from opptable.trusted.numeric import Ints, rigorous
from opptable.trusted.problem import Problem

MOST_BOXES = 8

_Walk = list[int]


@dataclass(frozen=True, eq=False)
class Box:
    """The patterns with the `levels` [n + 1] whose angles lie from `lows` [n] to `highs` [n].

    A half wave's are those of any half period, so they may go past pi. Those that keep the limits also keep `orders`.
    """

    levels: Ints
    lows: list[arb]
    highs: list[arb]
    orders: Orders = field(default_factory=dict)


@dataclass(frozen=True)
class _Window:
    """From node `start` to node `end`, the rungs lie from `low` to `high`.

    The rung is `before` at the start and `after` at the end; None stands for any.
    """

    start: int
    end: int
    low: int
    high: int
    before: int | None
    after: int | None

    @property
    def fewest_steps(self) -> int:
        if self.before is None or self.after is None:
            return 0
        return abs(self.after - self.before)

    def walks(self, most_steps: int) -> Iterator[_Walk]:
        """Each sequence of rungs from `before` to `after`, with at most so many steps."""
        waiting = [[rung] for rung in range(self.low, self.high + 1) if self.before in (None, rung)]
        while waiting:
            walk = waiting.pop()
            if self.after in (None, walk[-1]):
                yield walk
            for rung in (walk[-1] - 1, walk[-1] + 1):
                steps_to_finish = 0 if self.after is None else abs(self.after - rung)
                if self.low <= rung <= self.high and len(walk) + steps_to_finish <= most_steps:
                    waiting.append([*walk, rung])


def _cell_ranges(problem: Problem, kept: Tube) -> tuple[Ints, Ints]:
    """The lowest and the highest rung that a pattern can have in each cell, along the span."""
    fold = fold_of(problem)
    lows = []
    highs = []
    for track in fold.tracks_in_order:
        rungs = kept.boxes[:: fold.directions[track], RUNG + track]  # at the nodes, by ascending angle
        lows.append(np.minimum(rungs[:-1, LOW], rungs[1:, LOW]))
        highs.append(np.maximum(rungs[:-1, HIGH], rungs[1:, HIGH]))
    return np.concatenate(lows), np.concatenate(highs)


def _cut(problem: Problem, lows: Ints, highs: Ints) -> tuple[int, Ints, Ints] | None:
    """Where to cut the period: a first cell, and the ranges from there on. None if there is no such place.

    A half wave's edge may cross 0, unless it is unipolar. So it is cut in a cell of known rung, and ends in the image
    of that cell.
    """
    if not problem.half_wave or problem.lowest == 0:
        return 0, lows, highs
    known = np.flatnonzero(lows == highs)
    if not len(known):
        return None
    first = int(known[0])
    # Half a period later the output is negated, which swaps the two ends of a range.
    later_lows = mirrored(problem, highs[: first + 1])
    later_highs = mirrored(problem, lows[: first + 1])
    return first, np.concatenate([lows[first:], later_lows]), np.concatenate([highs[first:], later_highs])


def _windows(problem: Problem, first: int, lows: Ints, highs: Ints) -> list[_Window]:
    """The stretches between the cells of known rung. A switching lies in a cell that has both its rungs.

    `lows` and `highs` are the ranges of the rungs in the cells from `first` on.
    """
    # A window can touch an end only in a quarter wave, or in a unipolar half wave.
    rung_at_start = 0 if problem.levels > 2 else None
    rung_at_end = 0 if problem.half_wave else None
    is_unknown = lows < highs
    borders = np.flatnonzero(np.diff(is_unknown, prepend=False, append=False))
    found = []
    for start, end in borders.reshape(-1, 2).tolist():
        before = int(lows[start - 1]) if start else rung_at_start
        after = int(lows[end]) if end < len(lows) else rung_at_end
        low = int(lows[start:end].min())
        high = int(highs[start:end].max())
        found.append(_Window(first + start, first + end, low, high, before, after))
    return found


def _angle_range(problem: Problem) -> tuple[arb, arb]:
    """The earliest and the latest that any angle of a box can be."""
    if problem.half_wave:
        return arb(0), 2 * arb.pi()
    # The pulses at 0 and at 90 deg are half mirror image, but with two levels a whole pulse starts at 0.
    width = arb(problem.min_pulse)
    earliest = width if problem.levels == 2 else width / 2
    return earliest, (arb.pi() - width) / 2


def _box(problem: Problem, rungs: list[int], lows: list[arb], highs: list[arb]) -> Box | None:
    """The box, narrowed by the order of the angles and by the minimum pulse. None if that or a limit leaves nothing."""
    width = arb(problem.min_pulse)
    earliest, latest = _angle_range(problem)
    for i in range(len(lows)):
        lows[i] = lows[i].max(earliest)
        earliest = lows[i] + width
    for i in reversed(range(len(highs))):
        highs[i] = highs[i].min(latest)
        latest = highs[i] - width
    if any(low > high for low, high in zip(lows, highs, strict=True)):
        return None
    levels = level_of(problem, np.array(rungs))
    orders = orders_of(problem, levels, lows, highs)
    return None if orders is None else Box(levels, lows, highs, orders)


def _steps_that_fit(problem: Problem, window: _Window, cell: arb, most: int) -> int:
    """`most`, or fewer if the window is too short for so many switchings with the minimum pulse between them."""
    length = (window.end - window.start) * cell
    while most > 1 and (most - 1) * arb(problem.min_pulse) > length:
        most -= 1
    return most


def _choices_of_walks(problem: Problem, windows: list[_Window], cell: arb) -> list[list[_Walk]] | None:
    """Each way to pick one walk for each window, within the allowed switchings. None if there are too many."""
    spare = problem.angle_count - sum(window.fewest_steps for window in windows)
    # The walks through the windows so far, with the number of spare steps that they have used.
    choices: list[tuple[int, list[_Walk]]] = [(0, [])]
    for window in windows:
        most_steps = _steps_that_fit(problem, window, cell, window.fewest_steps + spare)
        walks = list(itertools.islice(window.walks(most_steps), MOST_BOXES + 1))
        longer = []
        for (used, earlier_walks), walk in itertools.product(choices, walks):
            extra_steps = len(walk) - 1 - window.fewest_steps
            if used + extra_steps <= spare:
                longer.append((used + extra_steps, [*earlier_walks, walk]))
        choices = longer
        if len(walks) > MOST_BOXES or len(choices) > MOST_BOXES:
            return None
    return [walks for _, walks in choices]


def _joined(windows: list[_Window], walks: list[_Walk], first_rung: int) -> tuple[list[int], list[_Window]]:
    """The rungs [n + 1] along all the walks, and the window [n] of each switching. `first_rung` is for no walks."""
    rungs = [walks[0][0] if walks else first_rung]
    places = []
    for window, walk in zip(windows, walks, strict=True):
        for rung in walk[1:]:
            rungs.append(rung)
            places.append(window)
    return rungs, places


@rigorous
def boxes_of(problem: Problem, kept: Tube) -> list[Box] | None:
    """Boxes that hold every candidate of the tube. None if the switchings can lie in more than MOST_BOXES ways."""
    lowest_rungs, highest_rungs = _cell_ranges(problem, kept)
    cut = _cut(problem, lowest_rungs, highest_rungs)
    if cut is None:
        return None
    windows = _windows(problem, *cut)
    cell = arb.pi() / (fold_of(problem).parts * kept.cells)
    choices = _choices_of_walks(problem, windows, cell)
    if choices is None:
        return None
    boxes = []
    for walks in choices:
        rungs, places = _joined(windows, walks, int(lowest_rungs[0]))
        if np.any(np.abs(np.diff(rungs)) != 1):
            return None
        lows = [cell * window.start for window in places]
        highs = [cell * window.end for window in places]
        if box := _box(problem, rungs, lows, highs):
            boxes.append(box)
    return boxes
