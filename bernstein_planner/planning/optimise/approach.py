"""The instants at which one convex part of the robot comes nearest to one convex obstacle."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._compiled import leaf
from ...curves.basis import Array
from ...curves.convex import (
    cross,
    dot,
    from_segment,
    norm,
    separation,
    unit,
)
from ..problem.chain import (
    CLOCK,
    DEGREE,
    DURATION,
    V0,
    V1,
    W0,
    W1,
    X,
    Y,
    displacement,
    heading_at,
)
from ..problem.traffic import Traffic, mover_at

# `gap` is what the body has beyond what it needs. It grows by `normal` · shift of the body,
# by `arm` a radian that the body turns, and by `rate` a second that the same pose comes later.
CONTACT = np.dtype(
    [("piece", np.int64), ("kind", np.int64), ("normal", complex)]
    + [(name, float) for name in ("s", "gap", "arm", "rate")]
)
FIXED, BOUND = -1, -2  # kinds; a mover's kind is its index


class Pair(NamedTuple):
    """One convex part of the robot on one piece, and one convex obstacle."""

    row: Array
    powers: Array
    body: Array
    other: Array
    seen: Array  # scratch: the other, in the robot's frame
    kind: int
    need: float


class _Touch(NamedTuple):
    s: float
    gap: float
    slope: float  # of the gap, by s
    normal: complex  # in the robot's frame
    rotation: complex
    arm: float
    rate: float
    flat: int  # whose face the line lies on: 1 the obstacle's, -1 the robot's, 0 neither


@leaf
def _support(shape: Array, count: int, direction: complex) -> tuple[complex, bool]:
    """The vertex that is farthest in a direction, and whether a whole face is as far."""
    best, top, second = shape[0], dot(shape[0], direction), -math.inf
    for i in range(1, count):
        height = dot(shape[i], direction)
        if height > top:
            best, top, second = shape[i], height, top
        else:
            second = max(second, height)
    return best, top - second < 1e-9 * (1.0 + abs(top))


@leaf
def _touch(pair: Pair, traffic: Traffic, s: float) -> _Touch:
    if pair.kind == FIXED and len(pair.body) == 1 and pair.body[0] == 0.0:
        # A disc need not be turned, which is most of the work.
        row, powers, velocity = pair.row, pair.powers, 0.0j
        place = complex(row[X], row[Y]) + displacement(powers, s)
        offset = from_segment(place, pair.other[0], pair.other[-1])
        distance = norm(offset)
        if distance > 0.0:
            for power in range(DEGREE, 0, -1):
                term = powers[power - 1]
                velocity = complex(
                    velocity.real * s + power * term.real, velocity.imag * s + power * term.imag
                )
            normal = complex(offset.real / distance, offset.imag / distance)
            gap, slope = distance - pair.need, dot(normal, velocity)
            return _Touch(s, gap, slope, normal, 1 + 0j, 0.0, 0.0, 0)
    return _turned_touch(pair, traffic, s)


@leaf
def _turned_touch(pair: Pair, traffic: Traffic, s: float) -> _Touch:
    row, body, seen, count = pair.row, pair.body, pair.seen, len(pair.other)
    rotation = unit(heading_at(row, s))
    back = rotation.conjugate()
    shift = -complex(row[X], row[Y]) - displacement(pair.powers, s)
    turned, velocity, turn_rate, growth, need = back, 0.0j, 0.0, 0.0, pair.need
    if pair.kind >= 0:
        time = row[CLOCK] + s * row[DURATION]
        centre, angle, velocity, turn_rate = mover_at(traffic, pair.kind, time)
        growth = traffic.movers[pair.kind].growth
        shift, turned, need = shift + centre, back * unit(angle), need + growth * time
        velocity *= back
        for i in range(count):
            seen[i] = shift * back + turned * pair.other[i]
    else:
        for i in range(count):
            seen[i] = (shift + pair.other[i]) * back
    distance, normal = separation(body, len(body), seen, count)
    ours, our_face = _support(body, len(body), -normal)
    theirs, their_face = _support(seen, count, normal)
    point = theirs if our_face and not their_face else ours
    if our_face and their_face and dot(theirs, theirs) < dot(ours, ours):
        point = theirs
    arm = cross(point, normal)
    rate = -dot(normal, velocity) - turn_rate * cross(point - shift * back, normal) - growth
    speed, spin = row[V0] + s * (row[V1] - row[V0]), row[W0] + s * (row[W1] - row[W0])
    slope = row[DURATION] * (speed * normal.real + spin * arm + rate)
    flat = 1 if their_face else -1 if our_face else 0
    return _Touch(s, distance - need, slope, normal, rotation, arm, rate, flat)


@leaf
def _add(
    out: Array,
    count: int,
    kind: int,
    s: float,
    gap: float,
    normal: complex,
    arm: float,
    rate: float,
) -> int:
    slot = count
    if count == len(out):  # full: the most distant gives way
        slot = 0
        for i in range(count):
            slot = i if out[i].gap > out[slot].gap else slot
        if out[slot].gap <= gap:
            return count
    new = out[slot]
    new.kind, new.s, new.gap, new.normal, new.arm, new.rate = kind, s, gap, normal, arm, rate
    return max(count, slot + 1)


@leaf
def _add_touch(pair: Pair, at: _Touch, horizon: float, out: Array, count: int) -> int:
    """Add the nearest point and, along a flat face, the other corners that could swing into it."""
    if at.gap > horizon:
        return count
    normal, kind = at.normal * at.rotation, pair.kind
    count = _add(out, count, kind, at.s, at.gap, normal, at.arm, at.rate)
    if at.flat == 0 or len(pair.body) == 1:
        return count
    seen = pair.seen[: len(pair.other)]
    corners, face = (pair.body, seen) if at.flat > 0 else (seen, pair.body)
    low, high, least = math.inf, -math.inf, math.inf
    for vertex in face:
        low, high = min(low, cross(vertex, at.normal)), max(high, cross(vertex, at.normal))
    for corner in corners:
        least = min(least, at.flat * dot(corner, at.normal))
    for corner in corners:
        extra, arm = at.flat * dot(corner, at.normal) - least, cross(corner, at.normal)
        if low < arm < high and at.gap + extra < horizon and extra < abs(arm - at.arm):
            count = _add(out, count, kind, at.s, at.gap + extra, normal, arm, at.rate)
    return count


@leaf
def add_approaches(
    pair: Pair,
    traffic: Traffic,
    near: Array,
    horizon: float,
    tolerance: float,
    out: Array,
    count: int,
) -> int:
    """Add the contacts at the ends of the spans that are `near`, and at the minima inside them."""
    spans = len(near)
    for span in range(spans):
        if not near[span]:
            continue
        if span == 0 or not near[span - 1]:
            end = _touch(pair, traffic, span / spans)
            count = _add_touch(pair, end, horizon, out, count)
        left = end
        right = end = _touch(pair, traffic, (span + 1) / spans)
        count = _add_touch(pair, end, horizon, out, count)
        if left.slope >= 0.0 and right.gap >= left.gap:
            continue
        if right.slope <= 0.0 and right.gap <= left.gap:
            continue
        best = math.inf
        for _ in range(24):
            # Where the gap is convex, its tangents at the two ends meet below its minimum.
            width = right.s - left.s
            meet = (right.gap - left.gap - right.slope * width) / (left.slope - right.slope)
            convex = left.slope < 0.0 < right.slope and 0.0 < meet < width
            floor = left.gap + left.slope * meet if convex else -math.inf
            if floor > horizon or best - floor < tolerance + 0.05 * abs(best) * (best < math.inf):
                break
            step = min(max(meet, 0.05 * width), 0.95 * width) if convex else 0.5 * width
            middle = _touch(pair, traffic, left.s + step)
            if middle.gap < best:
                best, nearest = middle.gap, middle
            if abs(middle.slope) * width < tolerance:
                break
            if middle.slope > 0.0:
                right = middle
            else:
                left = middle
        if best <= horizon:
            count = _add_touch(pair, _touch(pair, traffic, nearest.s), horizon, out, count)
    return count


@leaf
def add_crossing(
    a: complex, b: complex, path: Array, span: int, need: float, out: Array, count: int
) -> int:
    """The reference point goes through a wall: send it round the nearer end."""
    chord = path[span + 1] - path[span]
    side = 1j * chord * (1.0 / norm(chord))
    tip = a if abs(dot(a - path[span], side)) < abs(dot(b - path[span], side)) else b
    depth = dot(tip - path[span], side)
    s = (span + min(max(dot(tip - path[span], chord) / dot(chord, chord), 0.0), 1.0)) / (
        len(path) - 1
    )
    return _add(out, count, FIXED, s, -abs(depth) - need, side if depth > 0 else -side, 0.0, 0.0)
