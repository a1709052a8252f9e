"""The two ends of a half wave's paths, which the turn ties to each other (steps "Cycles" and "Twins")."""

import math

import numpy as np

from opptable.trusted.common_mode import CommonModeLimit
from opptable.trusted.lattice import kernel
from opptable.trusted.lattice.ends import END_AXES, end_coordinates, end_shape, first_values
from opptable.trusted.lattice.fold import fold_of, mirrored
from opptable.trusted.lattice.kernel import Lattice
from opptable.trusted.lattice.potential import Potential
from opptable.trusted.lattice.tube import LOW, Tube
from opptable.trusted.numeric import Bools, Floats, Ints, rigorous
from opptable.trusted.problem import Problem

_CLOSED_ROUNDS = 3


def turned(problem: Problem, rungs: list[Ints], x: Ints, z: Ints) -> tuple[list[Ints], Ints, Ints]:
    """The state in which a path from the given state ends. Each track goes on as the next one."""
    fold = fold_of(problem)
    (xx, xz), (zx, zz) = fold.turn
    moved_on = [*rungs[1 : fold.tracks], mirrored(problem, rungs[0])]
    unused_tracks = rungs[fold.tracks :]
    return [*moved_on, *unused_tracks], xx * x + xz * z, zx * x + zz * z


@rigorous
def has_twins(problem: Problem) -> bool:
    """Whether a pattern's mirror image is as good as it, and starts with X and Z swapped."""
    form = problem.objective.form(problem.half_wave)
    if not (problem.half_wave and problem.three_phase and form):
        return False
    _, anisotropic = form
    if not anisotropic.imag.is_zero():
        return False
    return all(limit.harmonic() or isinstance(limit, CommonModeLimit) for limit in problem.limits)


def _is_below_cap(lattice: Lattice, node: int, states: Ints) -> Bools:
    """For each of the node's `states`, whether its position costs less than the cap."""
    costs = kernel.node_costs(lattice, node)
    return costs[states % len(costs)] < lattice.cap


def _cycle_states(problem: Problem, lattice: Lattice, tube: Tube, one_twin: bool = False) -> tuple[Ints, Ints]:
    """The indices of the allowed first states, and of the last state that each one needs.

    A state is left out if its position costs the cap. With `one_twin`, so is one with X > Z.
    """
    last = len(lattice.boxes) - 1
    *rungs, z, x = end_coordinates(lattice, 0)
    allowed = np.ones(end_shape(lattice, 0), bool)
    coordinates = [*rungs, x, z, x - z]
    ranges = [*tube.seam[:3], *tube.starts]
    for coordinate, (low, high) in zip(coordinates, ranges, strict=True):
        allowed &= (low <= coordinate) & (coordinate <= high)
    if one_twin:
        allowed &= x <= z

    # The flat index of each state's image among the last node's states. The image has to lie in the tube.
    end_rungs, end_x, end_z = turned(problem, rungs, x, z)
    images = np.zeros((), np.int64)
    lows = lattice.boxes[last, END_AXES, LOW]
    for coordinate, low, length in zip([*end_rungs, end_z, end_x], lows, end_shape(lattice, last), strict=True):
        allowed &= (low <= coordinate) & (coordinate < low + length)
        images = images * length + (coordinate - low)
    starts = np.flatnonzero(allowed)
    ends = np.broadcast_to(images, allowed.shape)[allowed]

    inside = _is_below_cap(lattice, 0, starts) & _is_below_cap(lattice, last, ends)
    return starts[inside], ends[inside]


class Cycle:
    """A path pays a potential at its start, and gets that of its end back. The tube has to hold all roundings.

    Over the roundings of a pattern the two cancel, whatever the potential is. It is at most half of `limit`.
    """

    def __init__(self, problem: Problem, lattice: Lattice, tube: Tube, scale: float, limit: int) -> None:
        self._lattice = lattice
        self._scale = scale
        self._limit = limit
        # The potential cancels only over all roundings, so no start may be dropped for its cost.
        masks_only = lattice._replace(forms=np.zeros_like(lattice.forms))
        self._starts, self._ends = _cycle_states(problem, masks_only, tube, has_twins(problem))
        self._corner = lattice.boxes[0, END_AXES, LOW]
        self._shape = end_shape(lattice, 0)
        self._last_size = math.prod(end_shape(lattice, tube.cells))
        self._inherited: Floats = np.zeros(self._shape)
        if tube.potential:
            self._inherited = tube.potential.on_grid(tube.cells, self._corner, self._shape)
        scaled = self._inherited.ravel()[self._starts] * scale
        self._potential = np.clip(scaled, -(limit // 2), limit // 2).astype(np.int64)

    def costs(self) -> tuple[Ints, Ints]:
        """The cost of starting in each state of the first node, and of ending in each of the last."""
        opening = np.full(math.prod(self._shape), self._lattice.cap)
        closing = np.full(self._last_size, self._lattice.cap)
        opening[self._starts] = self._potential
        closing[self._ends] = -self._potential
        return opening, closing

    def next_potential(self, forward: Ints, backward: Ints) -> Potential:
        """From the `forward` values at the very end, tolls included, and the `backward` ones of the first node.

        It evens out the cheapest path into each state against the cheapest out of it. That takes away most of what
        a path could gain by ending far from the image of its start.
        """
        arriving = forward[self._ends] - self._potential
        leaving = backward[self._starts].astype(np.int64) + self._potential
        # Far above the limit these tell of the tube's walls, which the next pass has elsewhere.
        highest = 2 * self._limit - min(int(arriving.min()), self._limit)
        change = (np.minimum(arriving, highest) - np.minimum(leaving, highest)) // 2
        values = self._inherited.copy()
        values.ravel()[self._starts] = (self._potential + change) / self._scale
        best_start = self._starts[np.argmin(arriving + leaving)]
        values -= values.ravel()[best_start]
        return Potential(len(self._lattice.boxes) - 1, self._corner, values)


def closed_ends(problem: Problem, lattice: Lattice, tube: Tube, limit: int) -> tuple[Ints, Ints]:
    """Step "Closed roundings": the costs at both ends, with a potential from three pairs of runs on this tube."""
    last = len(lattice.boxes) - 1
    cap = lattice.cap
    most = (int(cap) + 1) // 16
    starts, ends = _cycle_states(problem, lattice, tube)
    opening = np.full(math.prod(end_shape(lattice, 0)), cap)
    closing = np.full(math.prod(end_shape(lattice, last)), cap)
    opening[starts] = 0
    closing[ends] = 0
    potential = np.zeros(len(starts), np.int64)
    possible = np.ones(len(starts), bool)
    scratch = kernel.scratch_for(lattice)
    for _ in range(_CLOSED_ROUNDS):
        forward = kernel.run_between(lattice, 0, last, first_values(lattice, 1, opening), scratch)
        arriving = forward[-len(closing) :][ends].astype(np.int64) - potential
        backward = kernel.run_between(lattice, last, 0, first_values(lattice, -1, closing), scratch)
        leaving = backward[starts].astype(np.int64) + potential
        # Both are at most the cost of any closed path from that start.
        possible &= np.maximum(arriving, leaving) <= limit
        potential = np.clip(potential + (arriving - leaving) // 2, -most, most)
        opening[starts] = np.where(possible, potential, cap)
        closing[ends] = np.where(possible, -potential, cap)
    return opening, closing
