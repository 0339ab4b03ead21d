"""Compiled loops that ask what a scan's beams show at given points.

A scan is `fan` = (first angle, angle step), `free` (by beam, how far it shows empty space, or
NaN) and `poses`, the sensor's [R | t] at even times from its first beam to its last.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compiled import compiled, leaf

Array = Any
LEAST_WIDTH = 0.02  # nothing is taken to be thinner (m)
_SAME_RAY = 1e-4  # m
_LEVEL = math.cos(math.radians(1.5))  # a laser that is tilted by less merely wobbles
SLAB, SLAB_ANGLE = 0.03, 0.01  # half the thickness of what a beam speaks for: m, and m per m
_MOVED, _MOVED_SHARE = 0.1, 0.01  # a change of range that noise and drift do not explain
_BLUR, _BLUR_ANGLE = 0.03, 0.01  # sideways error between two scans: m, and rad
UNSEEN, EMPTY, TAKEN = 0, 1, 2
PASSED, SILENT, REPLACED = 1, 2, 3
_ARCTAN = tuple(  # of atan(x) / x in powers of x², the highest first
    np.polynomial.Chebyshev.interpolate(lambda s: np.arctan(s**0.5) / s**0.5, 8, [0, 1])
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .tolist()
)


@leaf
def bearing_of(y: float, x: float) -> float:
    """atan2 to within 1e-7, in a fraction of its time."""
    ratio, series = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-300), 0.0
    for coefficient in _ARCTAN:
        series = series * (ratio * ratio) + coefficient
    angle = math.pi / 2 - ratio * series if abs(y) > abs(x) else ratio * series
    return math.copysign(math.pi - angle if x < 0 else angle, y)


@leaf
def _local(poses: Array, knot: int, point: Array, axis: int) -> float:
    total = 0.0
    for row in range(3):
        total += poses[knot, row, axis] * (point[row] - poses[knot, row, 3])
    return total


@leaf
def _beam_of(fan: Array, count: int, poses: Array, point: Array) -> tuple[float, float, float]:
    """The point's place among the beams (-1 if off their plane), its range and its height.

    A moving sensor's pose depends on the beam, so the place is a fixed point.
    """
    last, step = len(poses) - 1, abs(fan[1])
    beam = count / 2
    for _ in range(6):
        along = min(beam / max(count - 1, 1), 1.0) * last
        knot = min(int(along), max(last - 1, 0))
        x, y = _local(poses, knot, point, 0), _local(poses, knot, point, 1)
        z = _local(poses, knot, point, 2)
        if last:
            x += (along - knot) * (_local(poses, knot + 1, point, 0) - x)
            y += (along - knot) * (_local(poses, knot + 1, point, 1) - y)
            z += (along - knot) * (_local(poses, knot + 1, point, 2) - z)
        slack = step / 100  # a point on the first beam is not beside the scan
        bearing = (bearing_of(y, x) - fan[0]) * math.copysign(1.0, fan[1]) + slack
        bearing -= math.tau * math.floor(bearing / math.tau)
        before, beam = beam, max(bearing - slack, 0.0) / step
        if not last or abs(beam - before) < 0.05:
            distance = math.sqrt(x * x + y * y)
            near = abs(z) <= SLAB + SLAB_ANGLE * distance and beam < count + 1
            return (beam if near else -1.0), distance, z * math.copysign(1.0, poses[0, 2, 2])
    return -1.0, 0.0, 0.0


@leaf
def _free(fan: Array, free: Array, poses: Array, beam: int) -> float:
    count = len(free)
    if 0 <= beam < count:
        return free[beam]
    closed = len(poses) == 1 and (count + 0.5) * abs(fan[1]) >= math.tau
    return free[beam % count] if closed else math.nan


@compiled
def tested(
    fan: Array, free: Array, hits: Array, poses: Array, returns: Array, tolerance: float
) -> Array:
    """What the scan shows at each return, rows of (x, y, z, width): UNSEEN, or as follows.

    The beams on both sides pass through it, too close for the thing to hide between them: PASSED if
    they return from beyond, and else SILENT. Or both end within `tolerance` of it, and it is
    REPLACED; at a silhouette, only one does. A tilted
    plane slides over things as the robot moves, so it replaces none, and must not be above it.
    """
    found, step = np.zeros(len(returns), np.int8), abs(fan[1])
    tilted = abs(poses[0, 2, 2]) < _LEVEL
    for i in range(len(returns)):
        beam, distance, height = _beam_of(fan, len(free), poses, returns[i])
        if beam < 0 or (tilted and height < -_SAME_RAY):
            continue
        low, high = int(beam), int(beam) + 1
        if abs(beam - int(beam + 0.5)) * step * distance < _SAME_RAY:
            low = high = int(beam + 0.5)
        spacing = (high - low) * step * distance
        one = _free(fan, free, poses, low) - distance
        other = _free(fan, free, poses, high) - distance
        is_silent = math.isnan(_free(fan, hits, poses, low) + _free(fan, hits, poses, high))
        if one > tolerance and other > tolerance and spacing <= max(returns[i, 3], LEAST_WIDTH):
            found[i] = SILENT if is_silent else PASSED
        elif abs(one) <= tolerance and abs(other) <= tolerance and spacing <= 2 * tolerance:
            found[i] = UNSEEN if tilted or is_silent else REPLACED
    return found


@compiled
def compared(fan: Array, free: Array, poses: Array, points: Array, drift: float) -> Array:
    """Rows of (what the scan shows at the point, its beam, how far that beam goes beyond it).

    EMPTY needs every beam that could be the point's to pass well beyond it. TAKEN is a beam
    beside it that ends there. `drift` is how far odometry may have erred since the scan (m).
    """
    found = np.empty((len(points), 3))
    for i in range(len(points)):
        found[i, 0], found[i, 1], found[i, 2] = UNSEEN, -1.0, 0.0
        if math.isnan(points[i, 0]):
            continue
        beam, distance, _ = _beam_of(fan, len(free), poses, points[i])
        if beam < 0:
            continue
        margin = _MOVED + _MOVED_SHARE * distance
        blur = min(
            (_BLUR_ANGLE + (_BLUR + drift) / max(distance, _BLUR)) / abs(fan[1]), len(free) / 8
        )
        first, last, empty, taken = math.floor(beam - blur), math.ceil(beam + blur), True, False
        for other in range(max(math.ceil(beam - 1), first), min(int(beam + 1), last) + 1):
            beyond = _free(fan, free, poses, other) - distance
            empty &= beyond > margin
            taken |= abs(beyond) < margin / 2
        while empty and first <= last:
            empty, first = _free(fan, free, poses, first) - distance > margin, first + 1
        found[i, 0] = EMPTY if empty else TAKEN if taken else UNSEEN
        nearest = int(beam + 0.5)
        if nearest < len(free):
            found[i, 1], found[i, 2] = nearest, free[nearest] - distance
    return found


@compiled
def covered(points: Array, corners: Array, starts: Array, radii: Array) -> Array:
    """Whether each point is within its radius of any of some polygons, which may be points."""
    found = np.zeros(len(points), np.bool_)
    for k in range(len(radii)):
        first, end = starts[k], starts[k + 1]
        reach = 0.0
        for j in range(first, end):
            reach = max(reach, abs(corners[j] - corners[first]))
        for i in range(len(points)):
            offset = points[i] - corners[first]
            if found[i] or not offset.real**2 + offset.imag**2 <= (reach + radii[k]) ** 2:
                continue
            inside, before = False, corners[end - 1] - points[i]
            for j in range(first, end):
                after = corners[j] - points[i]
                edge = after - before
                length = edge.real**2 + edge.imag**2
                share = -(before * edge.conjugate()).real / length if length else 0.0
                found[i] |= abs(before + min(max(share, 0.0), 1.0) * edge) < radii[k]
                if (before.imag > 0) != (after.imag > 0):
                    inside ^= before.real - before.imag * edge.real / edge.imag > 0
                before = after
            found[i] |= inside
    return found
