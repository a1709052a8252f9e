"""The objects of the lattice proof, built on the whole waveform and not by folding."""

import functools
import itertools
import math

import numpy as np
import oracles

from opptable.trusted.problem import Pattern

gauss = functools.cache(np.polynomial.legendre.leggauss)


class Grid:
    """The nodes of a grid with `cells` cells to a track, over the problem's span."""

    def __init__(self, problem, cells):
        self.problem, self.cells, self.tracks = problem, cells, 3 if problem.three_phase else 1
        self.nodes = np.linspace(0, problem.span, self.tracks * cells + 1)
        self.h = self.nodes[1]
        self.rung = (2 if problem.levels == 2 else 1) / (problem.levels // 2)
        self.bias = -1 if problem.levels == 2 else 0
        self.unit = (self.h * self.rung) ** 2 / (self.tracks * cells)
        """The mean square flux of one lattice unit of path cost."""

    def flux(self, pattern, theta):
        corners, outputs = oracles.segments(self.problem, pattern)
        integral = np.concatenate([[0], np.cumsum(np.diff(corners) * outputs)])
        return np.interp(theta, corners, integral - integral[-1] / 2)

    def reference(self, shifts, theta):
        voltages = np.array(shifts) + self.problem.m * (np.arange(len(shifts)) == 0)
        return sum(
            (v.imag * np.sin(n * theta) - v.real * np.cos(n * theta)) / n
            for n, v in zip(self.problem.orders, voltages, strict=True)
        )

    def broken_line(self, function):
        values = function(self.nodes)
        return lambda theta: np.interp(theta, self.nodes, values)

    def cost(self, error, points=2):
        """The mean square of the load's share of `error`, in lattice units; exact for broken lines on the grid."""
        x, w = gauss(points)
        theta = (
            np.arange(round(math.pi / 3 / self.h) * 3 if self.tracks == 3 else len(self.nodes) - 1)[:, None]
            + (x + 1) / 2
        ) * self.h
        values = error(np.where(theta > self.problem.span, math.pi - theta, theta)) * np.where(
            theta > self.problem.span, -1, 1
        )
        if self.tracks == 3:
            a, b, c = np.split(values, 3)
            triplen = (a - b + c) / 3
            values = np.concatenate([a - triplen, b + triplen, c - triplen])
        return float((values**2 @ w).mean() / 2 / self.unit)

    def rounded_cells(self, pattern, u):
        """The level in each cell of the pattern's rounding."""
        lattice = (self.flux(pattern, self.nodes) - self.bias * self.nodes) / (self.h * self.rung)
        whole = np.floor(lattice - lattice[0 if self.problem.half_wave else -1] + u)
        return (np.diff(whole) * (1 - self.bias) + self.bias).astype(int)

    def pattern(self, cell_levels):
        """With a switching for each step between neighbouring levels."""
        problem, step = self.problem, 1 - self.bias
        if problem.half_wave:
            first = -cell_levels[-1] if problem.levels == 2 or not problem.unipolar else 0
            targets = [*cell_levels, -first]
        else:
            first, targets = cell_levels[0] if problem.levels == 2 else 0, cell_levels
        angles, levels = [], [first]
        for node, target in zip(self.nodes, targets, strict=False):
            while levels[-1] != target:
                angles.append(node)
                levels.append(levels[-1] + step * np.sign(target - levels[-1]))
        return Pattern(np.array(angles), np.array(levels))

    def path_cost(self, pattern, shifts):
        line = self.broken_line(lambda theta: self.reference(shifts, theta))
        return self.cost(lambda theta: self.flux(pattern, theta) - line(theta))

    def track_nodes(self):
        """For each track, its nodes in the order in which a pass visits them."""
        n, j = self.cells, np.arange(self.cells + 1)
        if self.problem.half_wave:
            return [j + track * n for track in range(self.tracks)]
        return [3 * n - j, n + j, n - j] if self.tracks == 3 else [n - j]

    def positions(self, pattern):
        """(X, Z) at each node of the tracks."""
        flux = (self.flux(pattern, self.nodes) - self.bias * (self.nodes - math.pi / 2)) / (self.h * self.rung)
        return self.folded(flux)

    def folded(self, flux):
        """The same for any values at the nodes."""
        if self.tracks == 1:
            return np.stack(
                [flux[self.track_nodes()[0]] * (1 + self.problem.half_wave), np.zeros(self.cells + 1)], axis=1
            )
        a, b, c = (flux[nodes] for nodes in self.track_nodes())
        return np.stack([a + b, a - c] if self.problem.half_wave else [a + c, a - b], axis=1)


def grid_patterns(grid):
    """All that switch at the nodes and keep the minimum pulse."""
    problem = grid.problem
    for count in range(problem.angle_count + 1):
        for levels in oracles.level_sequences(problem, count):
            for nodes in itertools.combinations_with_replacement(range(len(grid.nodes)), count):
                pattern = Pattern(grid.nodes[list(nodes)], levels)
                if not problem.min_pulse or oracles.widths(problem, pattern).min() >= problem.min_pulse - 1e-12:
                    yield pattern


def least_grid_costs(problem, cells, shifts):
    """For each number of switchings."""
    grid, best = Grid(problem, cells), [math.inf] * (problem.angle_count + 1)
    for pattern in grid_patterns(grid):
        best[len(pattern.angles)] = min(best[len(pattern.angles)], grid.path_cost(pattern, shifts))
    return best
