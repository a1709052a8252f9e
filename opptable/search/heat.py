"""The limits on heat in floating point, as constraints of the local solve.

Such a limit holds at every instant and current angle. The programme gets it at a few spots, which move with the edges,
and gains a spot wherever a solution still passes the limit.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from opptable.trusted.heat.bends import bends_of
from opptable.trusted.heat.course import corners_of
from opptable.trusted.heat.limits import HeatLimit
from opptable.trusted.heat.peak import Peak, Spot, peak_of
from opptable.trusted.jit import compiled, lean
from opptable.trusted.numeric import Floats, Ints
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.waveform import unfolded

_EXACT_MARGIN, _SAMPLED_MARGIN = 2e-11, 1e-6
"""The share by which the solve stays below a limit that is one number, and below one that is a highest value."""
_ROUGH_MARGIN, _COOL = 1e-3, 0.99
_WATCHED = 0.6
"""A spot enters the programme at this share of the limit."""
_LOST = 100.0
"""A solve that takes an angle this far has failed, and its turns are not counted."""
_SAME_SPOT, _DIFFERENCE = 1e-7, 1e-7
_CELL, _SHARE, _LAG, _EDGE, _SIDE = range(5)
"""The columns of a probe: a spot, and an edge that is taken to meet the current's sign `side` whatever its angle."""


class _Model(NamedTuple):
    """A heating over its limit. `kicks` [3, 3, lines, 2] and `powers` [3, lines, 2] hold each line's a and b, by
    level + 1. The current is on the line min(p, last - p) from corners[p] to corners[p + 1]."""

    shares: Floats
    corners: Floats
    kicks: Floats
    powers: Floats
    rates: Floats
    weights: Floats


@lru_cache(maxsize=256)
def _model(limit: HeatLimit) -> _Model:
    heating, shares = limit.heating, np.array(limit.heating.shares)

    def lines(values: tuple[float, ...]) -> Floats:
        slopes = np.diff(values) / np.diff(shares)
        return np.stack([values[:-1] - slopes * shares[:-1], slopes], axis=1)

    kicks, powers = np.zeros((3, 3, len(shares) - 1, 2)), np.zeros((3, len(shares) - 1, 2))
    for (before, after), values in heating.switching:
        kicks[before + 1, after + 1] = lines(values)
    for level, values in heating.conduction:
        powers[level + 1] = lines(values)
    corners = np.array([float(corner) for corner in corners_of(heating.shares)])
    return _Model(shares, corners, kicks, powers, np.array(heating.rates), np.array(heating.weights) / limit.most)


@lean
def _line(shares: Floats, share: float) -> int:
    line = 0
    while line + 2 < len(shares) and share >= shares[line + 1]:
        line += 1
    return line


@lean
def _conducted(corners: Floats, lines: Floats, rate: float, start: float, end: float) -> float:
    """The integral from `start` to `end` of p(x) exp(-rate (end - x))."""
    low, high, total = min(start, end), max(start, end), 0.0
    for turn in range(math.floor(low / math.tau), math.floor(high / math.tau) + 1):
        for piece in range(len(corners) - 1):
            line = min(piece, len(corners) - 2 - piece)
            a, b = lines[line, 0], lines[line, 1]
            first, last = max(low, corners[piece] + turn * math.tau), min(high, corners[piece + 1] + turn * math.tau)
            if first >= last or (a == 0 and b == 0):
                continue
            for x, sign in ((first, -1.0), (last, 1.0)):
                sin, cos = math.sin(x), math.cos(x)
                second = (rate * (cos * cos - sin * sin) + 4 * sin * cos) / (2 * (rate * rate + 4))
                total += sign * math.exp(rate * (x - end)) * (a * (rate * sin - cos) / (rate * rate + 1) - b * second)
            steady = -math.expm1(rate * (first - last)) / rate if rate else last - first
            total += b / 2 * steady * math.exp(rate * (last - end))
    return total if start <= end else -total


@compiled
def _probed(
    shares: Floats,
    corners: Floats,
    kicks: Floats,
    powers: Floats,
    rates: Floats,
    weights: Floats,
    angles: Floats,
    levels: Ints,
    probes: Floats,
) -> tuple[Floats, Floats]:
    """For a `_Model`: each probe's share of the limit, and its gradient in the angles of half a period."""
    count = len(angles)
    values, rows = np.zeros(len(probes)), np.zeros((len(probes), count))
    for angle in angles:
        if not abs(angle) < _LOST:
            return values + 1 / _EXACT_MARGIN, rows
    for row in range(len(probes)):
        cell, share, lag = int(probes[row, _CELL]), probes[row, _SHARE], probes[row, _LAG]
        start = angles[cell % count] + cell // count * math.pi - lag
        end = angles[(cell + 1) % count] + (cell + 1) // count * math.pi - lag
        instant = start + share * (end - start) + math.tau
        for k in range(len(rates)):
            rate, weight, here, total = rates[k], weights[k], instant - math.tau, 0.0
            for number in range(cell + 1, cell + 2 * count + 2):  # the period's edges, and then the instant
                edge, sign, is_instant = number % count, 1 - 2 * (number // count % 2), number > cell + 2 * count
                x = instant if is_instant else angles[edge] + number // count * math.pi - lag
                before, after = sign * levels[edge] + 1, sign * levels[edge + 1] + 1
                sin, gain = math.sin(x), weight * math.exp(min(rate * (x - instant), 1.0))
                line, flowing = _line(shares, sin), max(sin, 0.0)
                total += gain * _conducted(corners, powers[before], rate, here, x)
                power, here = (powers[before, line, 0] + powers[before, line, 1] * sin) * flowing, x
                if is_instant:
                    slope = -weight * math.expm1(-math.tau * rate) * power - rate * total
                    rows[row, cell % count] += slope * (1 - share)
                    rows[row, (cell + 1) % count] += slope * share
                    continue
                rows[row, edge] += gain * (power - (powers[after, line, 0] + powers[after, line, 1] * sin) * flowing)
                if (sign * probes[row, _SIDE] if edge == probes[row, _EDGE] else sin) > 0:
                    kick = kicks[before, after, line, 0] + kicks[before, after, line, 1] * sin
                    total += gain * kick
                    rows[row, edge] += gain * (kicks[before, after, line, 1] * math.cos(x) + rate * kick)
            values[row] += total
    return values, rows


def _margin(limit: HeatLimit) -> float:
    return _SAMPLED_MARGIN if limit.heating.network or limit.lags[0] < limit.lags[1] else _EXACT_MARGIN


@lru_cache(maxsize=1024)
def _most_bulge(limit: HeatLimit, levels: tuple[int, ...]) -> float:
    """Over its current angles, wherever the edges are, as a share of the limit."""
    zeros, width = np.zeros(len(levels) - 1), limit.lags[1] - limit.lags[0]
    return bends_of(limit.heating, levels).bulge(zeros, zeros + math.pi, zeros + width, width, zeros) / limit.most


def _is_cool(limit: HeatLimit, angles: Floats, levels: Ints) -> bool:
    """Whether the limit would be kept with room even if no heat decayed within a period. Most devices are that cool."""
    model = _model(limit)
    lasting = model._replace(rates=np.zeros(1), weights=model.weights.sum(keepdims=True))
    shares = _probed(*lasting, angles, levels, np.array([(0.0, 0.0, lag, -1.0, -1.0) for lag in limit.lags]))[0]
    return shares.max() + _most_bulge(limit, tuple(levels.tolist())) < _COOL


def _passing(limit: HeatLimit, angles: Floats, levels: Ints, margin: float) -> Peak | None:
    """The peak, unless the limit is kept by the share `margin`. This is the bisection that `verify` runs."""
    if _is_cool(limit, angles, levels):
        return None
    model, probe = _model(limit), np.full((1, 5), -1.0)

    def value_at(spot: Spot) -> float:
        probe[0, :_EDGE] = spot
        return _probed(*model, angles, levels, probe)[0][0] * limit.most

    room = margin * limit.most
    peak = peak_of(limit.heating, angles, tuple(levels.tolist()), limit.lags, value_at, limit.most - room, room)
    return None if peak.bound <= limit.most - room else peak


def _half_period(problem: Problem, pattern: Pattern) -> tuple[Floats, Ints]:
    half = unfolded(problem, pattern)
    if not len(half.angles):
        half = Pattern(np.zeros(1), np.zeros(2, int))
    return np.array(half.angles, float), half.levels.astype(np.int64)


def keeps(limit: HeatLimit, problem: Problem, pattern: Pattern) -> bool:
    return _passing(limit, *_half_period(problem, pattern), _margin(limit) / 4) is None


def hottest_spot(limit: HeatLimit, problem: Problem, pattern: Pattern) -> tuple[float, float] | None:
    """About the current angle and the instant at which the pattern passes the limit most; None if it keeps it."""
    angles, levels = _half_period(problem, pattern)
    if not (peak := _passing(limit, angles, levels, _ROUGH_MARGIN)):
        return None
    start, end = np.concatenate([angles, angles + math.pi, angles + math.tau])[peak.spot.cell : peak.spot.cell + 2]
    return peak.spot.lag, float(start + peak.spot.share * (end - start))


def excesses_at(limit: HeatLimit, problem: Problem, pattern: Pattern, lag: float, instants: Floats) -> Floats:
    """By what share of the limit the pattern passes it at each instant. One at an edge is taken to follow it."""
    angles, levels = _half_period(problem, pattern)
    corners = np.concatenate([angles, angles + math.pi, angles[:1] + math.tau])
    within = np.where(instants < corners[-1], instants, instants - math.tau)
    cells = np.clip(np.searchsorted(corners, within, side="right") - 1, 0, len(corners) - 2)
    shares = (within - corners[cells]) / np.maximum(np.diff(corners)[cells], _SAME_SPOT)
    probes = np.array([(cell, share, lag, -1, -1) for cell, share in zip(cells, shares, strict=True)], float)
    return _probed(*_model(limit), angles, levels, probes)[0] - 1


class HeatRows:
    """One limit's constraints on the angles of one level sequence, each of which is to be at least zero.

    An edge's energy has a corner where the current is zero, and optima lie in it. There it is the larger of two smooth
    functions, so each spot has two rows: with the edge next to that zero taken to be before it, and after it.
    """

    def __init__(self, limit: HeatLimit, problem: Problem, levels: Ints) -> None:
        self._limit, self._model, self._top = limit, _model(limit), 1 - _margin(limit)
        count = len(levels) - 1
        half = unfolded(problem, Pattern(np.zeros(count), levels))
        self._offsets, self._levels = half.angles, half.levels.astype(np.int64)
        self._map = np.eye(count)
        if not problem.half_wave:
            self._map = np.hstack([np.zeros((count, len(half.angles) - 2 * count)), self._map, -self._map[::-1]])
        steps = zip(self._levels[:-1].tolist(), self._levels[1:].tolist(), strict=True)
        heats = np.array([[(s * a, s * b) in limit.heating.at_step for s in (1, -1)] for a, b in steps])
        self._is_kinked = np.asarray(heats.any(axis=1) & self._map.any(axis=0))
        cells = np.flatnonzero(heats.T.ravel()).tolist() if limit.heating.network else [0]
        self._unwatched = [Spot(cell, 0.0, lag) for cell in cells for lag in sorted(set(limit.lags))]
        self._spots: list[Spot] = []
        self._probes = np.zeros((0, 5))

    def __len__(self) -> int:
        return len(self._probes)

    def _angles(self, x: Floats) -> Floats:
        return self._offsets + x @ self._map

    def focus(self, x: Floats) -> None:
        """Choose the rows that suit the neighbourhood of x."""
        angles = self._angles(x)
        if self._unwatched:
            plain = np.array([(*spot, -1, 0) for spot in self._unwatched], float)
            is_warm = _probed(*self._model, angles, self._levels, plain)[0] > _WATCHED
            self._spots += [spot for spot, warm in zip(self._unwatched, is_warm, strict=True) if warm]
            self._unwatched = [spot for spot, warm in zip(self._unwatched, is_warm, strict=True) if not warm]
        probes: list[tuple[float, ...]] = []
        for spot in self._spots:
            edge = int(np.where(self._is_kinked, np.abs(np.sin(angles - spot.lag)), 2).argmin())
            probes += [(*spot, edge, side) for side in (1, -1)] if self._is_kinked[edge] else [(*spot, -1, 0)]
        self._probes = np.array(probes, float).reshape(-1, 5)

    def sharpen(self, x: Floats) -> bool:
        """Add the spot at which x passes the limit most. Returns whether there is a new one."""
        angles = self._angles(x)
        if not (peak := _passing(self._limit, angles, self._levels, _margin(self._limit) / 4)):
            return False
        if any(np.abs(np.subtract(peak.spot, spot)).max() < _SAME_SPOT for spot in self._spots):
            return False
        # A smooth peak only drifts. Its earlier spot would be almost the same constraint, which Newton cannot take.
        self._spots = [spot for spot in self._spots if not self._is_forerunner(spot, peak.spot)] + [peak.spot]
        self._unwatched = [spot for spot in self._unwatched if spot != peak.spot]
        return True

    def _is_forerunner(self, old: Spot, new: Spot) -> bool:
        is_inner = old.share > 0 or old.lag not in self._limit.lags
        return is_inner and old.cell == new.cell and abs(old.share - new.share) + abs(old.lag - new.lag) < 0.02

    def constraints(self, x: Floats) -> tuple[Floats, Floats]:
        values, rows = _probed(*self._model, self._angles(x), self._levels, self._probes)
        return self._top - values, -rows @ self._map.T

    def curvature(self, x: Floats, multipliers: Floats) -> Floats:
        """Its part of the Lagrangian's Hessian, from differences of the gradient."""
        probes, pressure = self._probes[multipliers != 0], multipliers[multipliers != 0]
        if not len(probes):
            return np.zeros((len(x), len(x)))
        angles = self._angles(x)
        points = [angles, *(angles + _DIFFERENCE * self._map)]
        slopes = np.array([pressure @ _probed(*self._model, each, self._levels, probes)[1] for each in points])
        hessian = (slopes[1:] - slopes[0]) @ self._map.T / _DIFFERENCE
        return (hessian + hessian.T) / 2
