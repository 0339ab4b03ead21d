"""Compiled distances in the plane. Points are complex numbers.

A convex shape is an array of vertices, anticlockwise: one is a point and two are a segment.
"""

from __future__ import annotations

import math

from .._compiled import compiled, leaf
from .basis import Array


@compiled
def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@compiled
def cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


@compiled
def norm(a: complex) -> float:
    """Several times faster than `abs`, which guards against overflow."""
    return math.sqrt(dot(a, a))


@compiled
def unit(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@compiled
def from_segment(point: complex, a: complex, b: complex) -> complex:
    """The shortest vector from the segment ab to the point."""
    along, offset = b - a, point - a
    reach, square = dot(offset, along), dot(along, along)
    if reach <= 0.0:
        return offset
    if reach >= square:
        return point - b
    return offset - along * (reach / square)


@compiled
def segments_cross(a: complex, b: complex, c: complex, d: complex) -> bool:
    return (
        cross(b - a, c - a) * cross(b - a, d - a) < 0.0
        and cross(d - c, a - c) * cross(d - c, b - c) < 0.0
    )


@compiled
def segment_distance(a: complex, b: complex, c: complex, d: complex) -> float:
    if segments_cross(a, b, c, d):
        return 0.0
    p, q = from_segment(a, c, d), from_segment(b, c, d)
    r, s = from_segment(c, a, b), from_segment(d, a, b)
    return math.sqrt(min(dot(p, p), dot(q, q), dot(r, r), dot(s, s)))


@leaf
def _best_face(shape: Array, count: int, other: Array, others: int) -> tuple[float, complex]:
    """The greatest gap from one of the shape's edges out to the other shape, and its normal."""
    best, normal = -math.inf, 1.0 + 0.0j
    for i in range(count):
        edge = shape[i + 1 if i + 1 < count else 0] - shape[i]
        length = norm(edge)
        if length > 0.0:
            outward = complex(edge.imag / length, -edge.real / length)
            gap = math.inf
            for j in range(others):
                gap = min(gap, dot(outward, other[j] - shape[i]))
            if gap > best:
                best, normal = gap, outward
    return best, normal


@leaf
def _nearest_vertex(shape: Array, count: int, other: Array, others: int) -> complex:
    """The shortest vector from the shape's outline to one of the other's vertices."""
    least, shortest = math.inf, 0.0j
    for i in range(count if count > 2 else 1):
        following = shape[i + 1 if i + 1 < count else 0]
        for j in range(others):
            offset = from_segment(other[j], shape[i], following)
            if dot(offset, offset) < least:
                least, shortest = dot(offset, offset), offset
    return shortest


@leaf
def separation(a: Array, a_count: int, b: Array, b_count: int) -> tuple[float, complex]:
    """The signed distance between `a[:a_count]` and `b[:b_count]`, and the way a moves to gain.

    The distance is minus the depth of an overlap. The direction is a unit vector.
    """
    gap, normal = _best_face(b, b_count, a, a_count)
    other_gap, other_normal = _best_face(a, a_count, b, b_count)
    if other_gap > gap:
        gap, normal = other_gap, -other_normal
    if max(a_count, b_count) > 2:
        if gap <= 0.0:
            return gap, normal
    elif a_count == b_count == 2 and segments_cross(a[0], a[1], b[0], b[1]):
        return gap, normal
    offset = _nearest_vertex(b, b_count, a, a_count)
    if a_count > 1:
        reverse = _nearest_vertex(a, a_count, b, b_count)
        if dot(reverse, reverse) < dot(offset, offset):
            offset = -reverse
    distance = norm(offset)
    return distance, (offset * (1.0 / distance) if distance > 0.0 else normal)
