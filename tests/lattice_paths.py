"""All roundings of a pattern as lattice paths, in exact integers, straight from the definitions of docs/lattice.md."""

import math
from dataclasses import dataclass, replace

import numpy as np
from grid_patterns import Grid

from opptable.trusted.lattice.tube import COUNT, HIGH, LOW, NEVER, RUNG
from opptable.trusted.problem import Pattern

TICKS = 2520 * 2**28
"""Angles are whole multiples of the span over this."""


def pattern_at(problem, ticks, levels):
    return Pattern(np.array(ticks) / TICKS * problem.span, np.array(levels))


@dataclass
class Path:
    """`ranges` [nodes, 6, 2] of each axis over the states that it passes at a node; `seam` [6] as in a tube."""

    ranges: np.ndarray
    seam: np.ndarray
    share: float

    @property
    def positions(self):
        return self.ranges[:, :RUNG, LOW]

    def cost(self, problem, stage):
        """In the kernel's units, by Simpson's rule, which is exact here."""
        errors = self.positions - stage.positions
        if len(stage.forms) > 1:  # the trapezoid rule and its correction, with the form at each place
            places = (errors, stage.forms[::2]), (np.diff(errors, axis=0), stage.forms[1::2])
            ends, slopes = (
                (forms * np.stack([e[:, 0] ** 2, e.prod(axis=1), e[:, 1] ** 2], 1)).sum(1) for e, forms in places
            )
            return math.fsum((ends[1:] + ends[:-1]) / 2 - slopes / 6) * stage.scale

        def square(error):
            x, z = error.T
            return (x * x - x * z + z * z) * 2 / 3 if problem.three_phase else x * x / (4 if problem.half_wave else 1)

        ends, middles = square(errors), square((errors[1:] + errors[:-1]) / 2)
        return math.fsum(ends[1:] + 4 * middles + ends[:-1]) / 6 * stage.scale

    def lies_in(self, tube):
        boxes, seam = tube.boxes, tube.seam
        held = np.all(boxes[..., LOW] <= self.ranges[..., LOW]) and np.all(self.ranges[..., HIGH] <= boxes[..., HIGH])
        held = held and np.all((seam[:, LOW] <= self.seam) & (self.seam <= seam[:, HIGH]))
        for mask, (x, z) in zip(tube.masks, self.positions[tube.masked] - tube.corners, strict=True):
            held = held and 0 <= z < mask.shape[0] and 0 <= x < mask.shape[1] and mask[z, x]
        return bool(held)

    def pinch(self, tube, slack, axes):
        """The part of the tube within `slack` of this path on its first `axes` axes."""
        boxes = tube.boxes.copy()
        boxes[:, :axes, LOW] = np.maximum(boxes[..., LOW], self.ranges[..., LOW] - slack)[:, :axes]
        boxes[:, :axes, HIGH] = np.minimum(boxes[..., HIGH], self.ranges[..., HIGH] + slack)[:, :axes]
        return replace(tube, boxes=boxes)


def _lifted(problem, grid, flux, owners, rungs, share):
    """The path with the flux `flux` at the nodes, on which each switching goes to a node of the cell that owns it."""
    moved = owners.copy()
    for cell in set(owners.tolist()):
        inside = np.flatnonzero(owners == cell)
        taken = rungs[inside[0] : inside[-1] + 2].tolist()
        moved[inside[taken.index(flux[cell + 1] - flux[cell]) :]] += 1
    ranges, seam = np.zeros((grid.cells + 1, 6, 2), np.int64), np.array([0, 0, 0, NEVER, NEVER, NEVER])
    for track, nodes in enumerate(grid.track_nodes()):
        own = np.flatnonzero((nodes.min() <= owners) & (owners < nodes.max()))
        before = np.count_nonzero(owners < nodes.min())
        way = 1 if nodes[1] > nodes[0] else -1
        sequence, at = rungs[before : before + len(own) + 1][::way], np.abs(moved[own] - nodes[0])[::way]
        first, last = (np.searchsorted(at, np.arange(grid.cells + 1), side) for side in ("left", "right"))
        ranges[:, RUNG + track] = sequence[first, None]
        for node in set(at.tolist()):
            passed = sequence[first[node] : last[node] + 1]
            ranges[node, RUNG + track] = passed.min(), passed.max()
        ranges[:, COUNT] += np.stack([first, last], axis=1)
        seam[track], seam[3 + track] = sequence[0], at[0] if len(at) else NEVER
    total = flux[-1] if problem.half_wave else 0  # a half wave's flux is that from 0, less half its last value
    if grid.tracks == 1:
        ranges[:, 0] = ((1 + problem.half_wave) * flux[grid.track_nodes()[0]] - total)[:, None]
    else:
        a, b, c = (flux[nodes] for nodes in grid.track_nodes())
        ranges[:, :RUNG] = np.stack([a + b - total, a - c] if problem.half_wave else [a + c, a - b], axis=1)[..., None]
    return Path(ranges, seam, share)


def roundings(problem, ticks, levels, cells):
    """One path for each stretch of U in [0, 1) on which the rounding is the same."""
    grid = Grid(problem, cells)
    count, rungs = len(grid.nodes) - 1, (np.array(levels) + problem.step - 1) // problem.step
    edges, nodes = np.array(ticks, np.int64) * count, np.arange(count + 1) * TICKS
    flux = rungs[0] * nodes + np.maximum(nodes[:, None] - edges, 0) @ np.diff(rungs)
    flux -= 0 if problem.half_wave else flux[-1]
    draws = np.unique(-flux % TICKS)
    owners = np.minimum(edges // TICKS, count - 1)
    return [
        _lifted(problem, grid, (flux + u) // TICKS, owners, rungs, width / TICKS)
        for u, width in zip(draws, np.diff(draws, append=TICKS), strict=True)
    ]
