"""The Gilbert-Johnson-Keerthi distance between convex hulls, compiled, in any dimension."""

from __future__ import annotations

import math

import numpy as np

from .._compiled import compiled
from .basis import Array

_MAX_STEPS = 64  # a guard against cycling by rounding; the bound is true after any step
_FLAT = 1e-28  # an edge adds no dimension when its squared height is this share of its length's


@compiled
def _inner(a: Array, b: Array) -> float:
    total = 0.0
    for axis in range(len(a)):
        total += a[axis] * b[axis]
    return total


@compiled
def _support(points: Array, direction: Array, sign: float) -> tuple[int, float]:
    """The point that is least along `sign * direction`, and how far along it is."""
    best, least = 0, math.inf
    for i in range(len(points)):
        reach = sign * _inner(points[i], direction)
        if reach < least:
            best, least = i, reach
    return best, least


@compiled
def _project(simplex: Array, count: int, nearest: Array, weights: Array) -> bool:
    """Find the point of the simplex's affine span that is nearest the origin, and its weights.

    Gram-Schmidt, twice over, keeps the point's direction true even when it is very short: a
    separating plane is only as good as its normal. False if the simplex is flat.
    """
    axes = len(nearest)
    edges, parts = np.empty((count, axes)), np.zeros((count, count))
    for k in range(count):
        last = k == count - 1  # the first vertex itself, which leaves the nearest point
        for axis in range(axes):
            edges[k, axis] = simplex[0, axis] if last else simplex[k + 1, axis] - simplex[0, axis]
        length = _inner(edges[k], edges[k])
        for _ in range(2):
            for j in range(k):
                part = _inner(edges[k], edges[j]) / _inner(edges[j], edges[j])
                parts[j, k] += part
                for axis in range(axes):
                    edges[k, axis] -= part * edges[j, axis]
        if not last and _inner(edges[k], edges[k]) <= _FLAT * length:
            return False
    for axis in range(axes):
        nearest[axis] = edges[count - 1, axis]
    weights[0] = 1.0
    for j in range(count - 2, -1, -1):
        weights[j + 1] = -parts[j, count - 1]
        for k in range(j + 1, count - 1):
            weights[j + 1] -= parts[j, k] * weights[k + 1]
        weights[0] -= weights[j + 1]
    return True


@compiled
def _shrink(simplex: Array, sources: Array, weights: Array, count: int, nearest: Array) -> int:
    """Drop vertices until the nearest point lies inside the rest (Wolfe's rule). 0 if flat."""
    target = np.empty(count)
    while _project(simplex, count, nearest, target):
        step, dropped = 1.0, -1
        for k in range(count):
            if target[k] < 0.0 and weights[k] <= step * (weights[k] - target[k]):
                step, dropped = weights[k] / (weights[k] - target[k]), k
        for k in range(count):
            weights[k] = max(weights[k] + step * (target[k] - weights[k]), 0.0)
        if dropped < 0:
            return count
        count -= 1
        weights[dropped], weights[count] = weights[count], 0.0
        sources[dropped, 0], sources[dropped, 1] = sources[count, 0], sources[count, 1]
        for axis in range(len(nearest)):
            simplex[dropped, axis] = simplex[count, axis]
    return 0


@compiled
def hull_gap(a: Array, b: Array, tolerance: float) -> tuple[float, Array, Array]:
    """A lower bound on the distance between the hulls of two sets of points, one a row.

    The bound is the width of an empty slab between them, so it holds however the search went.
    Also gives the weights of `a`'s and `b`'s points that make the nearest pair.
    """
    axes = a.shape[1]
    simplex, nearest = np.empty((axes + 1, axes)), np.empty(axes)
    sources, weights = np.zeros((axes + 1, 2), np.int64), np.zeros(axes + 1)
    for axis in range(axes):
        simplex[0, axis] = nearest[axis] = a[0, axis] - b[0, axis]
    weights[0], count, lower = 1.0, 1, 0.0
    for _ in range(_MAX_STEPS):
        length = math.sqrt(_inner(nearest, nearest))
        if length <= tolerance or count > axes:
            break
        i, a_reach = _support(a, nearest, 1.0)
        j, b_reach = _support(b, nearest, -1.0)
        lower = max(lower, (a_reach + b_reach) / length)
        if length - lower <= tolerance:
            break
        sources[count, 0], sources[count, 1] = i, j
        for axis in range(axes):
            simplex[count, axis] = a[i, axis] - b[j, axis]
        count = _shrink(simplex, sources, weights, count + 1, nearest)
        if count == 0:
            break
    a_weights, b_weights = np.zeros(len(a)), np.zeros(len(b))
    for k in range(axes + 1):
        a_weights[sources[k, 0]] += weights[k]
        b_weights[sources[k, 1]] += weights[k]
    return lower, a_weights, b_weights
