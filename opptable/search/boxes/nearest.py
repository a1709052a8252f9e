"""Wolfe's nearest-point method, between the hull of a few amplitude vectors and the allowed amplitudes.

The distance is sum metric |excess|^2, where a row's excess is its amplitude less its target, shortened by its limit.
Only IEEE operations in a fixed order are used, so that `verify` takes the sweep's steps on any CPU.
"""

import math
from typing import NamedTuple

import numpy as np

from opptable.trusted.jit import lean
from opptable.trusted.numeric import Floats, Ints

_NEWTON_STEPS = 6
_BISECTIONS = 24
_AT_END = -1.0
"""In place of a share of the way: all of it, and no further step is needed."""


class Corral(NamedTuple):
    """Wolfe's name for the few vertices whose mix is the nearest point so far, `points[0]`.

    It has the `vertices` [room, rows * parts] less the targets, their `weights`, and their samples `places` [room, n].
    `gram` holds their products over the rows without a limit. The rest is room to work in.
    """

    vertices: Floats
    weights: Floats
    places: Ints
    gram: Floats
    model: Floats
    factor: Floats
    spare: Floats
    points: Floats
    support: Ints


def corral_for(room: int, coordinates: int, angles: int) -> Corral:
    gram, model, factor = np.zeros((3, room, room))
    return Corral(
        vertices=np.zeros((room, coordinates)),
        weights=np.zeros(room),
        places=np.zeros((room, angles), np.int64),
        gram=gram,
        model=model,
        factor=factor,
        spare=np.zeros((3, room)),
        points=np.zeros((2, coordinates)),
        support=np.zeros(room, np.int64),
    )


@lean
def _mix(vertices: Floats, weights: Floats, size: int, point: Floats) -> None:
    for k in range(len(point)):
        point[k] = 0.0
    for j in range(size):
        for k in range(len(point)):
            point[k] += weights[j] * vertices[j, k]


@lean
def gradient(point: Floats, metric: Floats, limits: Floats, parts: int, direction: Floats) -> float:
    """The squared distance; `direction` becomes half its gradient."""
    total = 0.0
    for row in range(len(limits)):
        a = point[row * parts]
        b = point[row * parts + 1] if parts > 1 else 0.0
        share = 1.0  # of the amplitude, that lies beyond the limit
        if limits[row] > 0:
            share = 1 - limits[row] / max(math.sqrt(a * a + b * b), limits[row])
        total += metric[row] * share * share * (a * a + b * b)
        for part in range(parts):
            direction[row * parts + part] = metric[row] * share * point[row * parts + part]
    return total


@lean
def _affine_minimum(model: Floats, support: Ints, size: int, factor: Floats, result: Floats) -> None:
    """The weights of the `support` that sum to 1 and minimise the form, by Cholesky's method."""
    scale = 1e-300
    for i in range(size):
        scale = max(scale, model[support[i], support[i]])
    total = 0.0
    for i in range(size):
        for j in range(i + 1):
            entry = model[support[i], support[j]] + scale * 1e-3  # a constant, since the weights sum to 1
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            factor[i, j] = entry * factor[j, j] if j < i else 1 / math.sqrt(max(entry, scale * 1e-15))
        entry = 1.0
        for k in range(i):
            entry -= factor[i, k] * result[k]
        result[i] = entry * factor[i, i]
    for i in range(size - 1, -1, -1):
        result[i] *= factor[i, i]
        total += result[i]
        for k in range(i):
            result[k] -= factor[i, k] * result[i]
    for i in range(size):
        result[i] /= total


@lean
def _simplex_minimum(model: Floats, size: int, weights: Floats, support: Ints, factor: Floats, aim: Floats) -> None:
    """Wolfe's minor cycles: move `weights` towards the affine minimum, and drop each vertex that reaches 0."""
    for j in range(size):
        support[j] = j
    while True:
        _affine_minimum(model, support, size, factor, aim)
        share, blocked = 1.0, -1
        for i in range(size):
            own = weights[support[i]]
            if aim[i] < 0 and own < share * (own - aim[i]):
                share, blocked = own / (own - aim[i]), i
        for i in range(size):
            weights[support[i]] += share * (aim[i] - weights[support[i]])
        if blocked < 0:
            return
        size -= 1
        weights[support[blocked]] = 0.0
        support[blocked] = support[size]


@lean
def _add_limits(corral: Corral, size: int, metric: Floats, limits: Floats, parts: int) -> None:
    """`model` becomes the distance's quadratic model: a row beyond its limit counts most along its radius."""
    vertices, model = corral.vertices, corral.model
    point = corral.points[0]
    along, across = corral.spare[1], corral.spare[2]
    for i in range(size):
        for j in range(size):
            model[i, j] = corral.gram[i, j]
    for row in range(len(limits)):
        a = point[row * parts]
        b = point[row * parts + 1] if parts > 1 else 0.0
        radius = math.sqrt(a * a + b * b)
        if 0 < limits[row] < radius:
            for j in range(size):
                c = vertices[j, row * parts]
                s = vertices[j, row * parts + 1] if parts > 1 else 0.0
                along[j] = (a * c + b * s) / radius - limits[row]
                across[j] = (a * s - b * c) / radius
            bend = 1 - limits[row] / radius
            for i in range(size):
                for j in range(size):
                    model[i, j] += metric[row] * (along[i] * along[j] + bend * across[i] * across[j])


@lean
def _best_share(start: Floats, end: Floats, metric: Floats, limits: Floats, parts: int) -> float:
    """The share of the way at which the distance is least; _AT_END if the quadratic model holds all the way."""
    constant = rate = 0.0  # the rows without a limit have the slope constant + rate * share
    model_holds = True
    for row in range(len(limits)):
        before = after = 0.0
        for k in range(row * parts, (row + 1) * parts):
            before += start[k] ** 2
            after += end[k] ** 2
            if limits[row] == 0:
                constant += metric[row] * start[k] * (end[k] - start[k])
                rate += metric[row] * (end[k] - start[k]) ** 2
        if limits[row] > 0 and max(before, after) > limits[row] ** 2:
            k = row * parts
            turned = start[k] * end[k] < 0 if parts == 1 else abs(after - before) > 1e-2 * (after - limits[row] ** 2)
            model_holds &= min(before, after) > limits[row] ** 2 and not turned
    if model_holds:
        return _AT_END
    low, high, share = 0.0, 1.0, 1.0
    for _ in range(_BISECTIONS):
        slope = constant + rate * share
        for row in range(len(limits)):
            if limits[row] > 0:
                square = outward = 0.0
                for k in range(row * parts, (row + 1) * parts):
                    value = start[k] + share * (end[k] - start[k])
                    square += value * value
                    outward += value * (end[k] - start[k])
                if square > limits[row] ** 2:
                    slope += metric[row] * (1 - limits[row] / math.sqrt(square)) * outward
        if slope > 0:
            high = share
        else:
            low = share
        if high - low < 1e-3 * high:
            break
        share = (low + high) / 2
    return high


@lean
def _drop_idle(corral: Corral, size: int, coordinates: int) -> int:
    """Put the last vertex in the place of each one without weight. Returns the new size."""
    vertices, weights, places, gram = corral.vertices, corral.weights, corral.places, corral.gram
    for j in range(size - 1, -1, -1):
        if not weights[j] > 0 and size > 1:
            size -= 1
            weights[j] = weights[size]
            for k in range(coordinates):
                vertices[j, k] = vertices[size, k]
            for k in range(places.shape[1]):
                places[j, k] = places[size, k]
            for k in range(size):
                gram[j, k] = gram[k, j] = gram[size, size if k == j else k]
    return size


@lean
def admit(corral: Corral, size: int, metric: Floats, limits: Floats, parts: int) -> tuple[int, int]:
    """Take in the vertex at `size`, and move `points[0]` to the nearest point. Returns the new size and the steps."""
    vertices, weights = corral.vertices, corral.weights
    trial = corral.spare[0]
    point = corral.points[0, : len(limits) * parts]
    end = corral.points[1, : len(limits) * parts]
    for j in range(size + 1):
        corral.gram[size, j] = 0.0
    for row in range(len(limits)):
        for k in range(row * parts, (row + 1) * parts if limits[row] == 0 else 0):
            for j in range(size + 1):
                corral.gram[size, j] += metric[row] * vertices[size, k] * vertices[j, k]
    for j in range(size):
        corral.gram[j, size] = corral.gram[size, j]
    weights[size] = 0.0 if size else 1.0
    size += 1
    steps = 0
    if size == 1:
        _mix(vertices, weights, size, point)
    while size > 1 and steps < _NEWTON_STEPS:
        steps += 1
        _add_limits(corral, size, metric, limits, parts)
        for j in range(size):
            trial[j] = weights[j]
        _simplex_minimum(corral.model, size, trial, corral.support, corral.factor, corral.spare[1])
        _mix(vertices, trial, size, end)
        share = _best_share(point, end, metric, limits, parts)
        for j in range(size):
            weights[j] = trial[j] if abs(share) == 1 else weights[j] + share * (trial[j] - weights[j])
        for k in range(len(point)):
            point[k] += abs(share) * (end[k] - point[k])
        if share < 0:
            break
    return _drop_idle(corral, size, len(point)), steps
