"""The limits on heat in floating point, as constraints of the local solve.

Such a limit holds at every instant and current angle. The programme gets it at a few spots, which move with the edges,
and gains a spot wherever a solution still passes the limit.
"""

import itertools
import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from opptable.trusted.heat.bends import bends_of
from opptable.trusted.heat.course import corners_of
from opptable.trusted.heat.limits import HeatLimit
from opptable.trusted.heat.peak import Peak, Spot, peak_of
from opptable.trusted.jit import compiled, lean
from opptable.trusted.numeric import Bools, Floats, Ints
from opptable.trusted.problem import Pattern, Problem
from opptable.trusted.waveform import unfolded

_EXACT_MARGIN = 2e-11
"""The share by which the solve stays below a limit that is one number."""
_SAMPLED_MARGIN = 1e-6
"""The same for a limit on a highest value over instants or current angles."""
_ROUGH_MARGIN = 1e-3
"""The same where only a rough place of the peak is wanted."""
_COOL_SHARE = 0.99
_WATCHED_SHARE = 0.6
"""A spot enters the programme at this share of the limit."""
_DIVERGED = 100.0
"""A solve that takes an angle this far, in radians, has failed, and its turns are not counted."""
_SAME_SPOT = 1e-7
_DRIFT = 0.02
"""A peak that is this near to an earlier spot is the same peak."""
_DIFFERENCE_STEP = 1e-7
"""In radians, for the finite differences of the gradient."""
_PROBE_COLUMNS = 5
_CELL, _SHARE, _LAG, _EDGE, _SIDE = range(_PROBE_COLUMNS)
"""The columns of a probe: a spot, and an edge that is taken to meet the current's sign `side` whatever its angle."""
_NO_EDGE = -1


class _Model(NamedTuple):
    """A device's `Heating` as arrays, scaled so that its limit is 1.

    Its losses are a + b i on each of some lines, where i = sin x is the current over its peak. The lines meet at the
    currents `shares`. The current is on the line min(p, last - p) from the angle corners[p] to corners[p + 1].
    `energies` [3, 3, lines, 2] holds a and b of a switching, by the levels + 1 before and after it.
    `powers` [3, lines, 2] holds those of conduction, by the level + 1.
    Each term of the thermal network decays at one of the `rates`, and counts with one of the `weights`.
    """

    shares: Floats
    corners: Floats
    energies: Floats
    powers: Floats
    rates: Floats
    weights: Floats


@lru_cache(maxsize=256)
def _model(limit: HeatLimit) -> _Model:
    heating = limit.heating
    shares = np.array(heating.shares)

    def lines(values: tuple[float, ...]) -> Floats:
        """[lines, 2]: a and b of the polyline through the `values` at the shares."""
        slopes = np.diff(values) / np.diff(shares)
        return np.stack([values[:-1] - slopes * shares[:-1], slopes], axis=1)

    energies = np.zeros((3, 3, len(shares) - 1, 2))
    for (before, after), values in heating.switching:
        energies[before + 1, after + 1] = lines(values)
    powers = np.zeros((3, len(shares) - 1, 2))
    for level, values in heating.conduction:
        powers[level + 1] = lines(values)
    corners = np.array([float(corner) for corner in corners_of(heating.shares)])
    return _Model(shares, corners, energies, powers, np.array(heating.rates), np.array(heating.weights) / limit.most)


def _probes_at(spots: Iterable[tuple[float, float, float]]) -> Floats:
    """[spots, 5]: probes that take each edge to meet the current as it is."""
    return np.array([(*spot, _NO_EDGE, 0) for spot in spots], float)


@lean
def _line(shares: Floats, current: float) -> int:
    """The line that holds for this current over its peak."""
    line = 0
    while line + 2 < len(shares) and current >= shares[line + 1]:
        line += 1
    return line


@lean
def _conducted(corners: Floats, lines: Floats, rate: float, start: float, end: float) -> float:
    """The integral from `start` to `end` of p(x) exp(-rate (end - x)), with the power p = (a + b sin x) sin x."""
    low, high = min(start, end), max(start, end)
    total = 0.0
    for turn in range(math.floor(low / math.tau), math.floor(high / math.tau) + 1):
        for piece in range(len(corners) - 1):
            line = min(piece, len(corners) - 2 - piece)
            a, b = lines[line, 0], lines[line, 1]
            first = max(low, corners[piece] + turn * math.tau)
            last = min(high, corners[piece + 1] + turn * math.tau)
            if first >= last or (a == 0 and b == 0):
                continue
            # p = a sin x - b cos(2 x) / 2 + b / 2. First the two waves, by their antiderivatives.
            for x, sign in ((first, -1.0), (last, 1.0)):
                sin, cos = math.sin(x), math.cos(x)
                first_order = a * (rate * sin - cos) / (rate * rate + 1)
                second_order = (rate * (cos * cos - sin * sin) + 4 * sin * cos) / (2 * (rate * rate + 4))
                total += sign * math.exp(rate * (x - end)) * (first_order - b * second_order)
            steady = -math.expm1(rate * (first - last)) / rate if rate else last - first
            total += b / 2 * steady * math.exp(rate * (last - end))
    return total if start <= end else -total


@compiled
def _evaluate(
    shares: Floats,
    corners: Floats,
    energies: Floats,
    powers: Floats,
    rates: Floats,
    weights: Floats,
    angles: Floats,
    levels: Ints,
    probes: Floats,
) -> tuple[Floats, Floats]:
    """Each probe's share of the limit [probes], and its gradient [probes, n] in the `angles` of half a period.

    The first six arguments are a `_Model`. Edges are numbered on through the half periods. x is the current's angle.
    """
    count = len(angles)
    values = np.zeros(len(probes))
    gradients = np.zeros((len(probes), count))
    for angle in angles:
        if not abs(angle) < _DIVERGED:
            return values + 1 / _EXACT_MARGIN, gradients
    for row in range(len(probes)):
        cell, share, lag = int(probes[row, _CELL]), probes[row, _SHARE], probes[row, _LAG]
        start = angles[cell % count] + cell // count * math.pi - lag
        end = angles[(cell + 1) % count] + (cell + 1) // count * math.pi - lag
        instant = start + share * (end - start) + math.tau
        for k in range(len(rates)):
            rate, weight = rates[k], weights[k]
            previous_x = instant - math.tau
            total = 0.0
            for number in range(cell + 1, cell + 2 * count + 2):  # the period's edges, and then the instant
                is_instant = number > cell + 2 * count
                half_periods, edge = number // count, number % count
                sign = -1 if half_periods % 2 else 1
                before = sign * levels[edge] + 1
                after = sign * levels[edge + 1] + 1
                x = instant if is_instant else angles[edge] + half_periods * math.pi - lag
                current = math.sin(x)
                forward_current = max(current, 0.0)
                line = _line(shares, current)
                gain = weight * math.exp(min(rate * (x - instant), 1.0))  # what heat at x still counts at the instant
                total += gain * _conducted(corners, powers[before], rate, previous_x, x)
                previous_x = x
                power_before = (powers[before, line, 0] + powers[before, line, 1] * current) * forward_current
                if is_instant:  # it moves with both ends of its cell
                    slope = -weight * math.expm1(-math.tau * rate) * power_before - rate * total
                    gradients[row, cell % count] += slope * (1 - share)
                    gradients[row, (cell + 1) % count] += slope * share
                    continue
                power_after = (powers[after, line, 0] + powers[after, line, 1] * current) * forward_current
                gradients[row, edge] += gain * (power_before - power_after)
                switched_current = sign * probes[row, _SIDE] if edge == probes[row, _EDGE] else current
                if switched_current > 0:
                    energy_slope = energies[before, after, line, 1]
                    energy = energies[before, after, line, 0] + energy_slope * current
                    total += gain * energy
                    gradients[row, edge] += gain * (energy_slope * math.cos(x) + rate * energy)
            values[row] += total
    return values, gradients


def _margin(limit: HeatLimit) -> float:
    """The share by which the local solve stays below the limit."""
    has_tolerance = limit.lags[0] < limit.lags[1]
    return _SAMPLED_MARGIN if limit.heating.network or has_tolerance else _EXACT_MARGIN


@lru_cache(maxsize=1024)
def _most_bulge(limit: HeatLimit, levels: tuple[int, ...]) -> float:
    """By what share of the limit the heat can rise between its two extreme current angles, wherever the edges are."""
    zeros = np.zeros(len(levels) - 1)
    width = limit.lags[1] - limit.lags[0]
    return bends_of(limit.heating, levels).bulge(zeros, zeros + math.pi, zeros + width, width, zeros) / limit.most


def _is_cool(limit: HeatLimit, angles: Floats, levels: Ints) -> bool:
    """Whether the limit would be kept with room even if no heat decayed within a period. Most devices are that cool."""
    model = _model(limit)
    without_decay = model._replace(rates=np.zeros(1), weights=model.weights.sum(keepdims=True))
    shares, _ = _evaluate(*without_decay, angles, levels, _probes_at((0, 0.0, lag) for lag in limit.lags))
    return shares.max() + _most_bulge(limit, tuple(levels.tolist())) < _COOL_SHARE


def _peak_above(limit: HeatLimit, angles: Floats, levels: Ints, margin: float) -> Peak | None:
    """The peak, or None if the limit is kept by the share `margin`. This is the bisection that `verify` runs."""
    if _is_cool(limit, angles, levels):
        return None
    model = _model(limit)
    probe = _probes_at([(0, 0.0, 0.0)])

    def value_at(spot: Spot) -> float:
        probe[0, :_EDGE] = spot
        shares, _ = _evaluate(*model, angles, levels, probe)
        return shares[0] * limit.most

    room = margin * limit.most
    peak = peak_of(limit.heating, angles, tuple(levels.tolist()), limit.lags, value_at, limit.most - room, room)
    return None if peak.bound <= limit.most - room else peak


def _half_period(problem: Problem, pattern: Pattern) -> tuple[Floats, Ints]:
    """Its angles and levels. A pattern without any edge gets one of no height."""
    half = unfolded(problem, pattern)
    if not len(half.angles):
        half = Pattern(np.zeros(1), np.zeros(2, int))
    return np.array(half.angles, float), half.levels.astype(np.int64)


def keeps(limit: HeatLimit, problem: Problem, pattern: Pattern) -> bool:
    """Whether the pattern keeps the limit by a quarter of the local solve's margin."""
    return _peak_above(limit, *_half_period(problem, pattern), _margin(limit) / 4) is None


def hottest_spot(limit: HeatLimit, problem: Problem, pattern: Pattern) -> tuple[float, float] | None:
    """About the current angle and the instant at which the pattern exceeds the limit most; None if it keeps it."""
    angles, levels = _half_period(problem, pattern)
    peak = _peak_above(limit, angles, levels, _ROUGH_MARGIN)
    if not peak:
        return None
    cell, share, lag = peak.spot
    corners = np.concatenate([angles, angles + math.pi, angles + math.tau])
    start, end = corners[cell], corners[cell + 1]
    return lag, float(start + share * (end - start))


def excesses_at(limit: HeatLimit, problem: Problem, pattern: Pattern, lag: float, instants: Floats) -> Floats:
    """By what share of the limit the pattern exceeds it at each instant. One at an edge is taken to follow it."""
    angles, levels = _half_period(problem, pattern)
    corners = np.concatenate([angles, angles + math.pi, angles[:1] + math.tau])
    instants = np.where(instants < corners[-1], instants, instants - math.tau)
    cells = np.clip(np.searchsorted(corners, instants, side="right") - 1, 0, len(corners) - 2)
    shares = (instants - corners[cells]) / np.maximum(np.diff(corners)[cells], _SAME_SPOT)
    probes = _probes_at((cell, share, lag) for cell, share in zip(cells, shares, strict=True))
    values, _ = _evaluate(*_model(limit), angles, levels, probes)
    return values - 1


def _unfolding(problem: Problem, count: int, half_count: int) -> Floats:
    """[count, half_count]: how the angles of half a period move with the pattern's own."""
    eye = np.eye(count)
    if problem.half_wave:
        return eye
    fixed_edges = np.zeros((count, half_count - 2 * count))
    return np.hstack([fixed_edges, eye, -eye[::-1]])


def _heating_edges(limit: HeatLimit, levels: Ints) -> Bools:
    """[2, edges]: whether each edge heats the device, in the first half period and in the second."""
    steps = list(itertools.pairwise(levels.tolist()))
    first = [(before, after) in limit.heating.at_step for before, after in steps]
    second = [(-before, -after) in limit.heating.at_step for before, after in steps]
    return np.array([first, second])


class HeatRows:
    """One limit's constraints on the angles of one level sequence, each of which is to be at least zero.

    An edge's energy has a corner where the current is zero, and optima lie in it. There it is the larger of two smooth
    functions, so each spot has two rows: with the edge next to that zero taken to be before it, and after it.
    """

    def __init__(self, limit: HeatLimit, problem: Problem, levels: Ints) -> None:
        self._limit = limit
        self._model = _model(limit)
        self._allowed_share = 1 - _margin(limit)
        count = len(levels) - 1
        half = unfolded(problem, Pattern(np.zeros(count), levels))
        self._levels = half.levels.astype(np.int64)
        self._offsets = half.angles
        self._unfolding = _unfolding(problem, count, len(half.angles))
        heats = _heating_edges(limit, self._levels)
        self._has_corner = np.asarray(heats.any(axis=0) & self._unfolding.any(axis=0))
        # A temperature peaks right after an edge that heats, and a loss has no instant.
        cells = np.flatnonzero(heats.ravel()).tolist() if limit.heating.network else [0]
        self._unwatched = [Spot(cell, 0.0, lag) for cell in cells for lag in sorted(set(limit.lags))]
        self._spots: list[Spot] = []
        self._probes = np.zeros((0, _PROBE_COLUMNS))

    def __len__(self) -> int:
        return len(self._probes)

    def _angles(self, x: Floats) -> Floats:
        """Those of half a period."""
        return self._offsets + x @ self._unfolding

    def _evaluate(self, angles: Floats, probes: Floats) -> tuple[Floats, Floats]:
        return _evaluate(*self._model, angles, self._levels, probes)

    def _watch_warm_spots(self, angles: Floats) -> None:
        if not self._unwatched:
            return
        shares, _ = self._evaluate(angles, _probes_at(self._unwatched))
        is_warm = shares > _WATCHED_SHARE
        self._spots += itertools.compress(self._unwatched, is_warm)
        self._unwatched = list(itertools.compress(self._unwatched, ~is_warm))

    def select_constraints(self, x: Floats) -> None:
        """Choose the rows that suit the neighbourhood of x."""
        angles = self._angles(x)
        self._watch_warm_spots(angles)
        probes: list[tuple[float, ...]] = []
        for spot in self._spots:
            currents = np.where(self._has_corner, np.abs(np.sin(angles - spot.lag)), math.inf)
            edge = int(currents.argmin())
            if self._has_corner[edge]:
                probes += [(*spot, edge, 1), (*spot, edge, -1)]
            else:
                probes.append((*spot, _NO_EDGE, 0))
        self._probes = np.array(probes, float).reshape(-1, _PROBE_COLUMNS)

    def add_violated(self, x: Floats) -> bool:
        """Add the spot at which x exceeds the limit most. Returns whether there is a new one."""
        peak = _peak_above(self._limit, self._angles(x), self._levels, _margin(self._limit) / 4)
        if not peak:
            return False
        if any(np.abs(np.subtract(peak.spot, spot)).max() < _SAME_SPOT for spot in self._spots):
            return False
        # A smooth peak only drifts. Its earlier spot would be almost the same constraint, which Newton cannot take.
        self._spots = [spot for spot in self._spots if not self._has_drifted(spot, peak.spot)]
        self._spots.append(peak.spot)
        self._unwatched = [spot for spot in self._unwatched if spot != peak.spot]
        return True

    def _has_drifted(self, old: Spot, new: Spot) -> bool:
        """Whether `old` is an earlier place of the smooth peak that is now at `new`."""
        is_inner = old.share > 0 or old.lag not in self._limit.lags
        return is_inner and old.cell == new.cell and abs(old.share - new.share) + abs(old.lag - new.lag) < _DRIFT

    def constraints(self, x: Floats) -> tuple[Floats, Floats]:
        """The values [rows], in shares of the limit, and their Jacobian [rows, n]."""
        shares, gradients = self._evaluate(self._angles(x), self._probes)
        return self._allowed_share - shares, -gradients @ self._unfolding.T

    def curvature(self, x: Floats, multipliers: Floats) -> Floats:
        """Its part of the Lagrangian's Hessian, from differences of the gradient."""
        is_active = multipliers != 0
        if not is_active.any():
            return np.zeros((len(x), len(x)))
        probes, weights = self._probes[is_active], multipliers[is_active]
        angles = self._angles(x)
        points = [angles, *(angles + _DIFFERENCE_STEP * self._unfolding)]
        gradients = np.array([weights @ self._evaluate(point, probes)[1] for point in points])
        hessian = (gradients[1:] - gradients[0]) @ self._unfolding.T / _DIFFERENCE_STEP
        return (hessian + hessian.T) / 2
