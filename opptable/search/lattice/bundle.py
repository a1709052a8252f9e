"""The cuts that a part keeps from earlier passes under limits that are sums, and its best multipliers so far."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from opptable.search.lattice.charges import Multipliers, TolledCut, multipliers_of
from opptable.search.lattice.splits import NEAR_CELLS
from opptable.search.lattice.tree import Part
from opptable.trusted.lattice.fold import fold_of
from opptable.trusted.lattice.passes import Stage
from opptable.trusted.lattice.tube import COUNT, HIGH, LOW, RUNG, Tube
from opptable.trusted.numeric import Bools, Ints

_MOST_CUTS = 60
_RECENT_PASSES = 2
"""The cuts of so many passes are kept, whatever their grid and their ends."""
_FAR_OPEN = 8
"""An `end_mismatch`."""
_CONTRADICTED = 0.002
"""The share of the ceiling by which a cut may be below a pass's least."""
_TRUST_GROWTH = 1.3
_TRUST_DECAY = 0.7
_LEAST_TRUST = 0.3
_MOST_TRUST = 2.0


def own_cuts(part: Part) -> list[TolledCut]:
    """Those of the part's own pass, the cheapest first."""
    return [cut for cut in part.cuts if isinstance(cut, TolledCut)]


def _is_within(values: Ints, ranges: Ints, slack: Ints | int = 0) -> Bools:
    """For each entry of the first axis."""
    within = (ranges[..., LOW] - slack <= values) & (values <= ranges[..., HIGH] + slack)
    return np.asarray(within.reshape(len(values), -1).all(axis=1))


def _are_inside(cuts: list[TolledCut], tube: Tube) -> Bools:
    """For cuts of one grid, which may be coarser than the tube's."""
    assert tube.fences is not None
    problem = cuts[0].problem
    ratio = tube.cells // cuts[0].cells
    fences = tube.fences[::ratio]

    counts = np.array([cut.counts for cut in cuts])
    spare = min(tube.total[HIGH], problem.angle_count) - counts[:, -1:]
    counts_fit = (spare >= 0) & (counts <= fences[:, COUNT, HIGH]) & (counts + spare >= fences[:, COUNT, LOW])

    starts = np.array([cut.starts[0] for cut in cuts]) * np.repeat([1, ratio], 3)  # rungs do not scale with the grid
    starts_fit = _is_within(starts, np.vstack([tube.seam[:3], tube.starts]))

    positions = np.array([cut.positions for cut in cuts]) * ratio
    rounding = np.maximum(np.array(fold_of(problem).reach) - 1, 0)
    in_fences = _is_within(positions, fences[:, :RUNG], rounding)
    near_tube = _is_within(positions, tube.boxes[::ratio, :RUNG], NEAR_CELLS * ratio)
    return counts_fit.all(axis=1) & starts_fit & in_fences & near_tube


def _inside(cuts: list[TolledCut], tube: Tube) -> list[TolledCut]:
    """The cuts whose paths, or ones like them, could be in the tube once that is widened."""
    kept: list[TolledCut] = []
    for _, group in itertools.groupby(cuts, lambda cut: cut.cells):
        of_one_grid = list(group)
        kept += itertools.compress(of_one_grid, _are_inside(of_one_grid, tube))
    return kept


@dataclass(frozen=True)
class Bundle:
    """The state of a bundle method, which a part hands on to its children."""

    cuts: list[TolledCut]
    """The newest first."""
    centre: Multipliers
    value: float = -math.inf
    """The highest `Part.least` so far, which the `centre` gave."""
    fewest: int = 0
    """The part's patterns have at least so many switchings."""
    trust: float = 1.0
    """It scales the next step from the centre."""
    retries: int = 0
    """How many passes in a row have only tried other multipliers."""
    is_repeat: bool = False
    """Whether the part's multipliers are those of the pass before."""

    @property
    def stages(self) -> list[Stage]:
        """Those of its cuts, the newest first."""
        return list(dict.fromkeys(cut.stage for cut in self.cuts))

    def for_half(self, half: Tube) -> "Bundle":
        return replace(self, cuts=_inside(self.cuts, half), fewest=int(half.total[LOW]), retries=0)

    def _cuts_still_true(self, part: Part, ceiling: float) -> list[TolledCut]:
        """Any other would mislead every step.

        The value of a path that is coarse or far open goes with its grid and its potential, so it soon ages. And a cut
        that the pass would have found cheaper than its least is no longer there.
        """
        assert part.kept is not None
        recent = self.stages[:_RECENT_PASSES]
        cells = part.kept.cells
        cuts = [
            cut for cut in self.cuts if cut.stage in recent or (cut.cells == cells and cut.end_mismatch <= _FAR_OPEN)
        ]
        multipliers = multipliers_of(part.stage)
        lowest = part.least - _CONTRADICTED * ceiling
        return [cut for cut in _inside(cuts, part.kept) if cut.value_under(multipliers, self.fewest) > lowest]

    def after(self, part: Part, ceiling: float) -> "Bundle":
        """With what the part's own pass has shown. If that did as well as the centre, it becomes the centre."""
        new_cuts = own_cuts(part)
        cuts = [*new_cuts, *self._cuts_still_true(part, ceiling)][:_MOST_CUTS]
        updated = replace(self, cuts=cuts, is_repeat=False)
        to_beat = self.value
        if self.retries >= 2:  # the centre may have been better only under another potential
            to_beat = min([to_beat, *(cut.value_under(self.centre, self.fewest) for cut in new_cuts)])
        if part.least < to_beat:
            return replace(updated, trust=max(_TRUST_DECAY * self.trust, _LEAST_TRUST))
        trust = min(_TRUST_GROWTH * self.trust, _MOST_TRUST)
        return replace(updated, centre=multipliers_of(part.stage), value=part.least, trust=trust)
