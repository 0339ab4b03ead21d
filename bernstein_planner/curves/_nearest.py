"""Branch and bound for the nearest points of two curves, or of a curve and a convex shape."""

from __future__ import annotations

import heapq
import math

import numpy as np

from .._compiled import compiled
from ._gjk import hull_gap
from .basis import Array

_NARROWEST = 2.0**-48  # of a piece; halving further changes nothing in a double


@compiled
def _part(points: Array, start: float, end: float) -> Array:
    """The control points over [start, end], by de Casteljau's algorithm from each side."""
    part, degree = points.copy(), len(points) - 1
    if end < 1.0:
        for level in range(degree):
            for i in range(degree, level, -1):
                for axis in range(part.shape[1]):
                    part[i, axis] = (1 - end) * part[i - 1, axis] + end * part[i, axis]
    if start > 0.0:
        s = start / end
        for level in range(degree):
            for i in range(degree - level):
                for axis in range(part.shape[1]):
                    part[i, axis] = (1 - s) * part[i, axis] + s * part[i + 1, axis]
    return part


@compiled
def _distance(a: Array, b: Array) -> float:
    total = 0.0
    for axis in range(len(a)):
        total += (a[axis] - b[axis]) ** 2
    return math.sqrt(total)


@compiled
def _witness(points: Array, weights: Array, is_curve: bool) -> tuple[float, Array, float]:
    """A true point near the hull's point with these weights: its parameter, it, and how far off.

    Control point i stands for the parameter i / degree, ever more exactly as parts shrink.
    """
    s, on_hull = 0.0, np.zeros(points.shape[1])
    for i in range(len(points)):
        s += weights[i] * i / max(len(points) - 1, 1)
        for axis in range(points.shape[1]):
            on_hull[axis] += weights[i] * points[i, axis]
    if not is_curve:
        return 0.0, on_hull, 0.0
    s = min(s, 1.0)
    point = _part(points, s, 1.0)[0]
    return s, point, _distance(point, on_hull)


@compiled
def search(
    first: Array, second: Array, is_curve: bool, gap: float
) -> tuple[float, float, tuple[tuple[int, float], tuple[int, float]], tuple[Array, Array]]:
    """Bounds `gap` apart on the distance, then each side's (piece, parameter), then its point.

    Both arrays are [piece, point, axis]. Unless `is_curve`, the second is one convex shape.
    Hulls bound a pair of parts from below and their points bound it from above. The pair with
    the least lower bound is always the next to be halved, and of equals, the narrowest.
    """
    upper, lower = math.inf, math.inf
    where, points = ((0, 0.0), (0, 0.0)), (first[0, 0], second[0, 0])
    queue = [(0.0, 2.0, 0, 0.0, 1.0, 0, 0.0, 1.0)]
    for pair in range(1, len(first) * len(second)):
        queue.append((0.0, 2.0, pair // len(second), 0.0, 1.0, pair % len(second), 0.0, 1.0))
    while queue:
        floor, _, i, a0, a1, j, b0, b1 = heapq.heappop(queue)
        if floor >= upper - gap:
            lower = min(lower, floor)
            break
        a, b = _part(first[i], a0, a1), _part(second[j], b0, b1)
        between, a_weights, b_weights = hull_gap(a, b, gap / 4)
        floor = max(floor, between)
        s, a_point, a_error = _witness(a, a_weights, True)
        t, b_point, b_error = _witness(b, b_weights, is_curve)
        if _distance(a_point, b_point) < upper:
            upper, points = _distance(a_point, b_point), (a_point, b_point)
            where = ((i, a0 + s * (a1 - a0)), (j, b0 + t * (b1 - b0)))
        halve_first = a_error >= b_error  # the one whose hull is the worse likeness
        width = a1 - a0 if halve_first else b1 - b0
        narrowness = a1 - a0 + b1 - b0 - width / 2
        if floor >= upper - gap or width <= _NARROWEST or max(a_error, b_error) <= gap / 4:
            lower = min(lower, floor)
        elif halve_first:
            heapq.heappush(queue, (floor, narrowness, i, a0, a0 + width / 2, j, b0, b1))
            heapq.heappush(queue, (floor, narrowness, i, a0 + width / 2, a1, j, b0, b1))
        else:
            heapq.heappush(queue, (floor, narrowness, i, a0, a1, j, b0, b0 + width / 2))
            heapq.heappush(queue, (floor, narrowness, i, a0, a1, j, b0 + width / 2, b1))
    return min(lower, upper), upper, where, points
