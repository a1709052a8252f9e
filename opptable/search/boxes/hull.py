"""The point of a hull that is nearest to 0, by Lawson and Hanson's least squares with weights that are not negative.

Each vertex gets one more coordinate, 1, and their mix aims at (0, 1). Unlike `nearest`, this knows no limits. It
updates an orthogonal factor instead of forming products, so it is quicker, and it resolves much smaller distances.
"""

import math
from typing import NamedTuple

import numpy as np

from opptable.trusted.jit import lean
from opptable.trusted.numeric import Floats, Ints


class Hull(NamedTuple):
    """`basis` is orthogonal, and `triangle[j]` is vertex j in it. A vertex has a weight, and its samples `places`."""

    basis: Floats
    triangle: Floats
    weights: Floats
    places: Ints
    spare: Floats


def hull_for(coordinates: int, angles: int) -> Hull:
    room = coordinates + 1
    basis, triangle = np.zeros((2, room, room))
    return Hull(basis, triangle, np.zeros(room), np.zeros((room, angles), np.int64), np.zeros(room))


@lean
def clear(basis: Floats) -> None:
    """It becomes the identity."""
    for i in range(len(basis)):
        for k in range(len(basis)):
            basis[i, k] = i == k


@lean
def _append(basis: Floats, column: Floats, size: int, vertex: Floats, mirror: Floats) -> bool:
    """A Householder reflection of the unused part of the basis, so that the vertex needs only its first vector.

    `column` becomes the vertex in the new basis. Returns False if the used part spans it already.
    """
    last = len(vertex)
    square = 0.0
    for i in range(last + 1):
        entry = basis[i, last]
        for k in range(last):
            entry += basis[i, k] * vertex[k]
        column[i] = entry
        square += entry * entry if i >= size else 0.0
    if not square > 1e-26:
        return False
    length = math.copysign(math.sqrt(square), column[size])
    column[size] += length
    for k in range(last + 1):
        mirror[k] = 0.0
    for i in range(size, last + 1):
        for k in range(last + 1):
            mirror[k] += column[i] * basis[i, k]
    scale = 1 / (length * column[size])
    for i in range(size, last + 1):
        factor = column[i] * scale
        column[i] = 0.0
        for k in range(last + 1):
            basis[i, k] -= factor * mirror[k]
    column[size] = -length
    return True


@lean
def _remove(basis: Floats, triangle: Floats, weights: Floats, places: Ints, size: int, gone: int) -> None:
    """The later vertices move up, and a Givens rotation for each makes the triangle again."""
    for j in range(gone, size - 1):
        weights[j] = weights[j + 1]
        for i in range(places.shape[1]):
            places[j, i] = places[j + 1, i]
        for i in range(size):
            triangle[j, i] = triangle[j + 1, i]
    for j in range(gone, size - 1):
        a, b = triangle[j, j], triangle[j, j + 1]
        scale = 1 / math.sqrt(a * a + b * b)
        c, s = a * scale, b * scale
        for later in range(j, size - 1):
            a, b = triangle[later, j], triangle[later, j + 1]
            triangle[later, j], triangle[later, j + 1] = c * a + s * b, c * b - s * a
        for k in range(len(basis)):
            a, b = basis[j, k], basis[j + 1, k]
            basis[j, k], basis[j + 1, k] = c * a + s * b, c * b - s * a


@lean
def take_in(hull: Hull, size: int, vertex: Floats, point: Floats) -> int:
    """`point` becomes a positive multiple of the nearest point. Returns the new size, or -1 if nothing is gained."""
    basis, triangle, weights = hull.basis, hull.triangle, hull.weights
    aim = hull.spare
    last = len(vertex)
    if not _append(basis, triangle[size], size, vertex, aim):
        return -1
    weights[size] = 0.0
    size += 1
    while True:  # move towards the least-squares weights `aim`, and drop each vertex whose weight reaches 0
        for j in range(size):
            aim[j] = basis[j, last]
        share, blocked = 1.0, -1
        for j in range(size - 1, -1, -1):
            own = aim[j] = aim[j] / triangle[j, j]
            for i in range(j):
                aim[i] -= own * triangle[j, i]
            if own < 0 and weights[j] < share * (weights[j] - own):
                share, blocked = weights[j] / (weights[j] - own), j
        for j in range(size):
            weights[j] += share * (aim[j] - weights[j])
        if blocked < 0:
            break
        _remove(basis, triangle, weights, hull.places, size, blocked)
        size -= 1
    for k in range(last):  # the residual lies in the unused part of the basis
        point[k] = 0.0
    for i in range(size, last + 1):
        factor = basis[i, last]
        for k in range(last):
            point[k] -= factor * basis[i, k]
    return size
