"""All roundings of a pattern as lattice paths, in exact integers, straight from the definitions of docs/lattice.md."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import oracles
from grid_patterns import Grid

from opptable.trusted.lattice.tube import COUNT, HIGH, LOW, NEVER, RUNG
from opptable.trusted.problem import Pattern, Problem

TICKS = 2520 * 2**28
"""Angles are whole multiples of the span over this."""
KINDS = [
    Problem(0, 2 if half_wave else 4, levels, unipolar, three_phase, half_wave)
    for levels, unipolar in ((2, True), (3, True), (3, False), (5, True), (5, False))
    for three_phase in (True, False)
    for half_wave in (False, True)
]


class LostPath(AssertionError):
    pass


def require(holds, what):
    if not holds:
        raise LostPath(what)


def changed(module, name, change):
    """Plants a defect: `change` gets the function's true result, then its arguments."""
    real = getattr(module, name)
    return module, name, lambda *arguments: change(real(*arguments), *arguments)


def pattern_at(problem, ticks, levels):
    return Pattern(np.array(ticks) / TICKS * problem.span, np.array(levels))


@dataclass
class Path:
    """`ranges` [nodes, 6, 2] of each axis over the states that it passes at a node; `seam` [6] as in a tube."""

    ranges: np.ndarray
    seam: np.ndarray
    share: float
    steps: list
    """Each switching's node, track, rung before, and 1 if it goes up."""
    last_rungs: list

    def tolls(self, tolls):
        return sum(tolls.steps[step] for step in self.steps) + sum(
            tolls.ends[each] for each in enumerate(self.last_rungs)
        )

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


def _lifted(grid, slopes, positions, owners, rungs, share):
    """The path with the rungs `slopes` in the cells, on which each switching goes to a node of its own cell."""
    moved = owners.copy()
    for cell in set(owners.tolist()):
        inside = np.flatnonzero(owners == cell)
        taken = rungs[inside[0] : inside[-1] + 2].tolist()
        moved[inside[taken.index(slopes[cell]) :]] += 1
    return _with_moved(grid, moved, positions, owners, rungs, share)


def _with_moved(grid, moved, positions, owners, rungs, share):
    ranges, seam = np.zeros((grid.cells + 1, 6, 2), np.int64), np.array([0, 0, 0, NEVER, NEVER, NEVER])
    steps, last_rungs = [], [0, 0, 0]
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
        steps += [
            (node, track, one, int(other > one)) for node, one, other in zip(at, sequence, sequence[1:], strict=False)
        ]
        last_rungs[track] = sequence[-1]
    ranges[:, : positions.shape[1]] = positions[..., None]
    return Path(ranges, seam, share, steps, last_rungs)


def _flux_and_owners(problem, ticks, levels, grid):
    """The flux from 0 at the nodes, in units of 1 / TICKS; each switching's cell; and the rungs."""
    count, rungs = len(grid.nodes) - 1, (np.array(levels) + problem.step - 1) // problem.step
    edges, nodes = np.array(ticks, np.int64) * count, np.arange(count + 1) * TICKS
    flux = rungs[0] * nodes + np.maximum(nodes[:, None] - edges, 0) @ np.diff(rungs)
    return flux, np.minimum(edges // TICKS, count - 1), rungs


def _closed_positions(problem, grid, flux):
    total = flux[-1] if problem.half_wave else 0  # a half wave's flux is that from 0, less half its last value
    if grid.tracks == 1:
        return ((1 + problem.half_wave) * flux[grid.track_nodes()[0]] - total)[:, None]
    a, b, c = (flux[nodes] for nodes in grid.track_nodes())
    return np.stack([a + b - total, a - c] if problem.half_wave else [a + c, a - b], axis=1)


def roundings(problem, ticks, levels, cells):
    """One path for each stretch of U in [0, 1) on which the closed rounding is the same."""
    grid = Grid(problem, cells)
    flux, owners, rungs = _flux_and_owners(problem, ticks, levels, grid)
    flux -= 0 if problem.half_wave else flux[-1]
    draws, paths = np.unique(-flux % TICKS), []
    for u, width in zip(draws, np.diff(draws, append=TICKS), strict=True):
        whole = (flux + u) // TICKS
        paths.append(
            _lifted(grid, np.diff(whole), _closed_positions(problem, grid, whole), owners, rungs, width / TICKS)
        )
    return paths


def open_roundings(problem, ticks, levels, cells):
    """The same with open ends. A path's `seam` has the cells of the pattern's own first switchings."""
    grid = Grid(problem, cells)
    flux, owners, rungs = _flux_and_owners(problem, ticks, levels, grid)
    signs, unit = np.array([1, -1, 1][: grid.tracks]), 2 * TICKS
    phases = np.array([2 * flux[nodes] - flux[-1] for nodes in grid.track_nodes()]) * signs[:, None]
    draws, paths = np.unique([0, *(-phases % unit).ravel()]), []
    for u, width in zip(draws, np.diff(draws, append=unit), strict=True):
        whole = (phases + u) // unit
        positions = 2 * whole.T if grid.tracks == 1 else (whole[0] - whole[1:]).T
        path = _lifted(grid, (np.diff(whole) * signs[:, None]).ravel(), positions, owners, rungs, width / unit)
        for track in range(grid.tracks):
            path.seam[3 + track] = min(owners[owners // cells == track] % cells, default=NEVER)
        paths.append(path)
    return paths


def own_start(problem, ticks, levels, cells):
    """A half wave's X, Z and X - Z at node 0, in units of 1 / TICKS."""
    grid = Grid(problem, cells)
    x, z = [*_closed_positions(problem, grid, _flux_and_owners(problem, ticks, levels, grid)[0])[0].tolist(), 0][:2]
    return x, z, x - z


def own_positions(problem, ticks, levels, cells):
    """[cells + 1, 2]: X and Z at the nodes, in units of 1 / TICKS."""
    grid = Grid(problem, cells)
    flux = _flux_and_owners(problem, ticks, levels, grid)[0]
    positions = _closed_positions(problem, grid, flux - (0 if problem.half_wave else flux[-1]))
    return np.pad(positions, ((0, 0), (0, 2 - positions.shape[1])))


def cells_of(problem, ticks, levels, cells):
    """For each switching, its cell along its track."""
    grid = Grid(problem, cells)
    owners = _flux_and_owners(problem, ticks, levels, grid)[1]
    along = {min(pair): cell for nodes in grid.track_nodes() for cell, pair in enumerate(itertools.pairwise(nodes))}
    return np.array([along[owner] for owner in owners])


def lifts_at_instants(problem, ticks, levels, cells):
    """The lifts of step "Tolls": each cell has the rung of one instant in it. Their positions mean nothing."""
    grid = Grid(problem, cells)
    _, owners, rungs = _flux_and_owners(problem, ticks, levels, grid)
    count = len(grid.nodes) - 1
    edges, paths = np.array(ticks, np.int64) * count, []
    instants = np.unique([0, *(edges % TICKS)])
    for instant, width in zip(instants, np.diff(instants, append=TICKS), strict=True):
        moved = owners + (edges - owners * TICKS > instant)
        paths.append(_with_moved(grid, moved, np.zeros((cells + 1, 1)), owners, rungs, width / TICKS))
    return paths


def holds(box, problem, pattern):
    """Whether the pattern lies in a box of the closure. A half wave may do so from any of its edges on."""
    angles, levels = pattern.angles, pattern.levels
    for _ in range(len(angles) + 1 if problem.half_wave else 1):
        ends = zip(box.lows, angles, box.highs, strict=False)
        if np.array_equal(box.levels, levels) and all(low - 1e-12 < x < high + 1e-12 for low, x, high in ends):
            return True
        angles, levels = np.append(angles[1:], angles[0] + math.pi), np.append(levels[1:], -levels[1])
    return False


def seam_patterns(kind, width, rng):
    """For each seam, patterns with two neighbouring edges, or an edge and its mirror image, `width` apart across it."""
    tracks, count = 3 if kind.three_phase else 1, kind.angle_count
    sequences = list(oracles.level_sequences(kind, count))
    for seam, lead in itertools.product(range(tracks + 1), (0, width, *rng.integers(width, size=2))):
        if kind.half_wave or 0 < seam < tracks:
            fixed = [seam * TICKS // tracks - lead, seam * TICKS // tracks - lead + width]
        else:
            fixed = [TICKS - width // 2 if seam else width if kind.levels == 2 else width // 2]
        if kind.half_wave and kind.lowest == 0 and seam in (0, tracks):
            fixed = [lead, TICKS + lead - width]
        elif kind.half_wave:
            fixed = [tick % TICKS for tick in fixed]
        while True:
            ticks = sorted([*fixed, *rng.integers(TICKS, size=count - len(fixed))])
            levels = sequences[rng.integers(len(sequences))]
            if oracles.widths(kind, pattern_at(kind, ticks, levels)).min() >= width / TICKS * kind.span - 1e-13:
                yield ticks, levels
                break
