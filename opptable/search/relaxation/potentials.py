"""The chain's potentials V_j, from a linear programme on samples. A poor choice only loosens the bound."""

import math
from collections.abc import Iterator
from functools import cache

import cvxpy as cp
import numpy as np
from scipy import sparse

from opptable.search.relaxation.conic import solve
from opptable.trusted.numeric import Floats
from opptable.trusted.relaxation.chain import MOST_POTENTIAL, POTENTIAL_DEGREE
from opptable.trusted.relaxation.simplex import BITS, Patch, exponents, multinomials

_ROUNDS = 8
_FIRST_SAMPLES = 120
_STRETCHES = 20
"""The programme starts with about so many samples of a link. Each round adds some from each of so many stretches."""
_BEND = 3.0
_SAMPLING_ERROR = 0.05
"""A link should rise by this many units per squared distance from the warm solution, plus this share of itself."""
_MOST_RISE = 20.0
"""The largest coefficient of a potential, in units of the whole ripple."""
_SIZE_PENALTY = 1e-3
_WIDTH = POTENTIAL_DEGREE + 1
"""The number of one potential's coefficients."""


def _values(link: Patch, points: Floats) -> Floats:
    """The link at `points` [n, 2] = (first, second)."""
    weights = np.stack([1 - points[:, 1], points[:, 1] - points[:, 0], points[:, 0]])
    powers = weights[:, None, :] ** np.arange(link.degree + 1)[:, None]
    i, j, k = exponents(3, link.degree).T
    coefficients = np.ldexp(link.rows[0].astype(float), -BITS) * multinomials(3, link.degree).astype(float)
    return coefficients @ (powers[0, i] * powers[1, j] * powers[2, k])


def _basis(x: Floats) -> Floats:
    """[points, _WIDTH]: the Bernstein polynomials."""
    n = np.arange(_WIDTH)
    return x[:, None] ** n * (1 - x[:, None]) ** n[::-1] * [math.comb(POTENTIAL_DEGREE, i) for i in n]


def _inside(points: Floats) -> Floats:
    """Clipped to the triangle 0 <= first <= second <= 1."""
    second = np.clip(points[:, 1], 0, 1)
    return np.stack([np.clip(points[:, 0], 0, second), second], axis=1)


def _closing_values(halves: list[Patch], starts: Floats) -> Floats:
    """The last link at its best flux for each start: it is a parabola in the flux."""

    def at(share: Floats) -> Floats:
        points = np.sort(np.stack([share, starts], axis=1), axis=1)
        return np.where(share <= starts, _values(halves[0], points), _values(halves[1], points))

    low, middle, high = (at(np.full(len(starts), share)) for share in (0.0, 0.5, 1.0))
    vertex = (3 * low - 4 * middle + high) / np.maximum(4 * (low - 2 * middle + high), 1e-30)
    return at(np.clip(vertex, 0, 1))


def _samples(links: list[list[Patch]], times: Floats) -> Iterator[tuple[Floats, Floats]]:
    """For each link, points and its values there. The first point is the warm solution."""
    lengths = np.maximum(np.diff(times, prepend=0, append=1), 1e-7)
    ladder = np.concatenate([[0], np.geomspace(np.quantile(lengths, 0.1) / 8, 1, 70)])
    grid = np.linspace(0, 1, 81)
    shared = _inside(np.array([(start, start + length) for start in grid for length in ladder if start + length < 1.1]))
    ahead = np.geomspace(0.01, 3, 8)
    steps = np.concatenate([[0], ahead, -ahead])  # from the warm solution, in lengths of the link
    shared_values = cache(lambda patch: _values(patch, shared))
    for j, link in enumerate(links):
        if j in (0, len(times)):  # the first and the last link have one time only
            ends = np.geomspace(1e-7, 0.01, 40)
            time = times[-1] if j else times[0]
            line = np.concatenate([time + steps * lengths[j], np.linspace(0, 1, 800), ends, 1 - ends])
            points = _inside(np.stack([line, line], axis=1))
            yield points, _closing_values(link, points[:, 0]) if j else _values(link[0], points)
        else:
            moves = np.array([(slide, slide + stretch) for slide in steps for stretch in steps])
            near = _inside(times[j - 1 : j + 1] + moves * lengths[j])
            yield np.concatenate([near, shared]), np.concatenate([_values(link[0], near), shared_values(link[0])])


class _Link:
    """One link's samples as rows of: floor + share margin + V_j(first) - V_(j+1)(second) <= link - warm link.

    The programme's unknowns are the d potentials' coefficients, then each link's floor, and then each link's share.
    """

    def __init__(self, j: int, d: int, points: Floats, values: Floats) -> None:
        self.points = points
        self.warm = values[0]
        self.sides = values - values[0]
        distance = np.abs(points - points[0]).max(axis=1)
        # Between samples a link dips by a share of its bare value, so the margin grows with that too.
        margin = _BEND * distance**2 + _SAMPLING_ERROR * np.maximum(self.sides, 0) * np.minimum(distance * d, 1)
        entries = [np.ones((len(points), 1)), margin[:, None]]
        columns = [d * _WIDTH + j, d * _WIDTH + d + 1 + j]
        for potential, sign, x in ((j - 1, 1, points[:, 0]), (j, -1, points[:, 1])):
            if 0 <= potential < d:
                entries.append(sign * _basis(x))
                columns += range(potential * _WIDTH, (potential + 1) * _WIDTH)
        self.rows = np.hstack(entries)
        self.columns = np.array(columns)
        odd_stride = (len(points) // _FIRST_SAMPLES) | 1
        self.used = np.arange(len(points)) % odd_stride == 0

    def use_worst(self, solution: Floats, allowed: float) -> bool:
        """Take in the most violated sample of each stretch of the link, if there is one."""
        excess = self.rows @ solution[self.columns] - self.sides
        violated = np.flatnonzero((excess > allowed) & ~self.used)
        violated = violated[np.argsort(-excess[violated], kind="stable")]
        stretches = (self.points[violated] * _STRETCHES).astype(int) @ [1, _STRETCHES + 1]
        _, worst_of_stretch = np.unique(stretches, return_index=True)
        self.used[violated[worst_of_stretch][: 2 * _STRETCHES]] = True
        return len(violated) > 0

    def used_rows(self, width: int) -> tuple[sparse.csr_array, Floats]:
        """The scaled rows, over all `width` unknowns, and their right sides."""
        sides = self.sides[self.used]
        scale = 1 / (1 + np.abs(sides))
        entries = (self.rows[self.used] * scale[:, None]).ravel()
        columns = np.tile(self.columns, len(sides))
        row_starts = np.arange(len(sides) + 1) * len(self.columns)
        return sparse.csr_array((entries, columns, row_starts), (len(sides), width)), sides * scale

    def least(self, solution: Floats) -> float:
        """The least sampled value of the link with its potentials."""
        of_potentials = self.rows[:, 2:] @ solution[self.columns[2:]]
        return float(self.warm + (self.sides - of_potentials).min())


def choose_potentials(links: list[list[Patch]], times: Floats, unit: float, tolerance: float) -> tuple[Floats, Floats]:
    """Potentials [d, degree + 1] under which each link is least near `times`, and its least sampled value [d + 1].

    `unit` is about the size of one link at the optimum, and `tolerance` the error that one link may have.
    """
    d = len(times)
    sampled = [_Link(j, d, points, values / unit) for j, (points, values) in enumerate(_samples(links, times))]
    unknowns = cp.Variable(d * _WIDTH + 2 * (d + 1))
    coefficients = unknowns[: d * _WIDTH]
    floors = unknowns[d * _WIDTH : -d - 1]
    shares = unknowns[-d - 1 :]
    largest = min(MOST_POTENTIAL / unit, _MOST_RISE * (d + 1))
    # A constant in a potential changes nothing, so each starts at 0.
    limits = [
        coefficients[::_WIDTH] == 0,
        coefficients / largest <= 1,
        coefficients / largest >= -1,
        shares >= 0,
        shares <= 1,
    ]
    # Margins, and after them small potentials, make the links easy to certify.
    comfort = cp.sum(shares) - _SIZE_PENALTY * cp.sum_squares(coefficients / (d + 1))
    goal = cp.Maximize(cp.sum(floors) + tolerance / unit / 10 * comfort)
    solution = np.zeros(unknowns.size)
    for _ in range(_ROUNDS):
        rows, sides = zip(*(link.used_rows(unknowns.size) for link in sampled), strict=True)
        # An interior-point solution keeps away from all the samples that it can, so few rounds are needed.
        # Where the solver stalls, it mostly gets through with the next samples added.
        if solve(cp.Problem(goal, [sparse.vstack(rows) @ unknowns <= np.concatenate(sides), *limits]), "CLARABEL"):
            solution = unknowns.value
        added = [link.use_worst(solution, tolerance / unit / 20) for link in sampled]
        if not any(added):
            break
    potentials = np.clip(solution[: d * _WIDTH].reshape(d, _WIDTH) * unit, -MOST_POTENTIAL, MOST_POTENTIAL)
    return potentials, np.array([link.least(solution) for link in sampled]) * unit
