"""A half wave's potential, as one pass leaves it to the next (step "Cycles").

Any potential gives a bound, so no claim rests on these numbers. But a replay has to find the same ones: they come
from IEEE operations on single elements.
"""

from dataclasses import dataclass

import numpy as np

from opptable.trusted.numeric import Floats, Ints


@dataclass(frozen=True, eq=False)
class Potential:
    """`values` [three rungs, z, x] at node 0 of a grid of `cells`, in its lattice units, from the state `corner` on."""

    cells: int
    corner: Ints
    values: Floats

    def on_grid(self, cells: int, corner: Ints, shape: tuple[int, ...]) -> Floats:
        """The values for other states, on a grid that is as fine or finer: linear between ours, and flat beyond."""
        ratio = cells // self.cells
        values = self.values
        for axis, length in enumerate(shape):
            steps = 1 if axis < 3 else ratio  # a finer grid has more positions, but the same rungs
            last = values.shape[axis] - 1
            places = corner[axis] + np.arange(length) - steps * self.corner[axis]
            lower, rest = np.divmod(np.clip(places, 0, steps * last), steps)
            below = values.take(lower, axis)
            above = values.take(np.minimum(lower + 1, last), axis)
            later_axes = [1] * (len(shape) - 1 - axis)
            shares = (rest / steps).reshape(-1, *later_axes)
            values = below + shares * (above - below)
        return values * ratio**3  # a cost is a time times a squared flux
