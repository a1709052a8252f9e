"""From a kept tube to the boxes of angles that hold all its patterns (step "Boxes")."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from flint import arb

from opptable.trusted.closure.orders import Orders, orders_of
from opptable.trusted.lattice.fold import fold_of, mirrored
from opptable.trusted.lattice.tube import HIGH, LOW, RUNG, Tube
from opptable.trusted.numeric import Ints, rigorous
from opptable.trusted.problem import Problem

MOST_BOXES = 8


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
    """Between two nodes the rungs lie from `low` to `high`, and go from `before` to `after`; None stands for any."""

    start: int
    end: int
    low: int
    high: int
    before: int | None
    after: int | None

    @property
    def fewest_steps(self) -> int:
        return 0 if self.before is None or self.after is None else abs(self.after - self.before)

    def walks(self, most_steps: int) -> Iterator[list[int]]:
        """Each sequence of rungs, with at most so many steps."""
        waiting = [[rung] for rung in range(self.low, self.high + 1) if self.before in (None, rung)]
        while waiting:
            walk = waiting.pop()
            if self.after in (None, walk[-1]):
                yield walk
            for rung in (walk[-1] - 1, walk[-1] + 1):
                still = 0 if self.after is None else abs(self.after - rung)
                if self.low <= rung <= self.high and len(walk) + still <= most_steps:
                    waiting.append([*walk, rung])


def _cell_ranges(problem: Problem, kept: Tube) -> tuple[Ints, Ints]:
    """The lowest and the highest rung that a pattern can have in each cell, along the span."""
    fold, lows, highs = fold_of(problem), [], []
    for track in fold.tracks_in_order:
        rungs = kept.boxes[:: fold.directions[track], RUNG + track]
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
    later_lows, later_highs = mirrored(problem, highs[: first + 1]), mirrored(problem, lows[: first + 1])
    return first, np.concatenate([lows[first:], later_lows]), np.concatenate([highs[first:], later_highs])


def _windows(problem: Problem, first: int, lows: Ints, highs: Ints) -> list[_Window]:
    """The stretches between the cells of known rung. A switching lies in a cell that has both its rungs."""
    at_start, at_end = 0 if problem.levels > 2 else None, 0 if problem.half_wave else None
    unknown = np.diff(lows < highs, prepend=False, append=False)
    found = []
    for start, end in np.flatnonzero(unknown).reshape(-1, 2).tolist():
        before = int(lows[start - 1]) if start else at_start
        after = int(lows[end]) if end < len(lows) else at_end
        low, high = int(lows[start:end].min()), int(highs[start:end].max())
        found.append(_Window(first + start, first + end, low, high, before, after))
    return found


def _box(problem: Problem, rungs: list[int], lows: list[arb], highs: list[arb]) -> Box | None:
    """Narrowed by the order of the angles and by the minimum pulse; None if that or a limit leaves nothing."""
    width = arb(problem.min_pulse)
    earliest, latest = width if problem.levels == 2 else width / 2, (arb.pi() - width) / 2
    if problem.half_wave:
        earliest, latest = arb(0), 2 * arb.pi()
    for i in range(len(lows)):
        lows[i], highs[-1 - i] = lows[i].max(earliest), highs[-1 - i].min(latest)
        earliest, latest = lows[i] + width, highs[-1 - i] - width
    if any(low > high for low, high in zip(lows, highs, strict=True)):
        return None
    levels = problem.step * np.array(rungs) + 1 - problem.step
    orders = orders_of(problem, levels, lows, highs)
    return None if orders is None else Box(levels, lows, highs, orders)


@rigorous
def boxes_of(problem: Problem, kept: Tube) -> list[Box] | None:
    """None if the tube leaves more than MOST_BOXES ways to place the switchings."""
    lows, highs = _cell_ranges(problem, kept)
    cell = arb.pi() / (fold_of(problem).parts * kept.cells)
    if (cut := _cut(problem, lows, highs)) is None:
        return None
    windows = _windows(problem, *cut)
    spare = problem.angle_count - sum(window.fewest_steps for window in windows)
    choices: list[tuple[int, list[list[int]]]] = [(0, [])]
    for window in windows:
        most = window.fewest_steps + spare
        while most > 1 and (most - 1) * arb(problem.min_pulse) > (window.end - window.start) * cell:
            most -= 1
        walks = list(itertools.islice(window.walks(most), MOST_BOXES + 1))
        longer = (
            (used + len(walk) - 1 - window.fewest_steps, [*past, walk]) for used, past in choices for walk in walks
        )
        choices = [choice for choice in longer if choice[0] <= spare]
        if len(walks) > MOST_BOXES or len(choices) > MOST_BOXES:
            return None
    found = []
    for _, walks in choices:
        places = [window for window, walk in zip(windows, walks, strict=True) for _ in walk[1:]]
        rungs = [walks[0][0] if walks else int(lows[0]), *(rung for walk in walks for rung in walk[1:])]
        if np.any(np.abs(np.diff(rungs)) != 1):
            return None
        found.append(_box(problem, rungs, [cell * w.start for w in places], [cell * w.end for w in places]))
    return [box for box in found if box]
