"""Compiled proofs that two bodies stay apart.

If, all through a span, every vertex of one convex part is farther along some unit vector than
every vertex of another, the parts are at least that far apart. Any vector gives a true bound, so
the geometry that suggests one (`separation`) is not trusted. Where the bound is too low the span
is halved, and the bound closes on the true gap with the square of the span.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._compiled import compiled
from ..curves.basis import Array
from ..curves.convex import dot, norm, separation, unit
from ..model.terrain import CAPSULE, Terrain, gather
from .motion import EPS, HEADING, X, Y
from .spans import middle, restrict, support
from .sweep import Sweep

TIGHTNESS = 0.99  # the bound that is sought, as a share of the least gap seen
TIGHTENING = 200  # halvings for one pair of spans, after which any sufficient bound will do
BUDGET = 200_000  # halvings for one proof, and...
BUDGET_PER_PIECE = 1_000
MAX_DEPTH = 100
MAX_SLICES = 64  # of a piece, for looking up the terrain near it

# The entries of `Work.tally`.
BOUND = 0  # all that has been proven is at least this far apart, or as far as it had to be
BUDGET_LEFT = 1
TIME = 2  # where a proof failed,
GAP = 3  # the gap there,
OWNER = 4  # and from which part of the terrain


class Work(NamedTuple):
    """A proof's running tally and its scratch space."""

    tally: Array
    stack: Array  # of pairs of spans: the low and high end of each
    span_a: Array
    span_b: Array
    arms_a: Array
    arms_b: Array
    placed: Array
    lows_a: Array
    lows_b: Array


def work_for(a: Sweep, b: Sweep, horizon: float) -> Work:
    """A proof seeks no bound above `horizon`; with 0 it proves only what it must."""
    budget = BUDGET + BUDGET_PER_PIECE * (len(a.knots) + len(b.knots))
    return Work(
        np.array([horizon, budget, 0.0, 0.0, 0.0]),
        np.empty((MAX_DEPTH + 2, 4)),
        *np.empty((2, 3, a.degree + 1)),
        *np.empty((3, max(len(a.vertices), len(b.vertices), 2)), complex),
        *np.empty((2, a.degree + 1)),
    )


@compiled
def _spans_apart(
    a: Sweep,
    b: Sweep,
    pieces: tuple[int, int],
    ranges: tuple[float, float, float, float],
    times: tuple[float, float],
    timed: bool,
    needed: float,
    allowance: float,
    radii: float,
    work: Work,
) -> bool:
    """Prove a gap above `needed` between a span of a and a span of b, in the same degree.

    `ranges` holds the low and high end of each within its piece, and a's lasts through `times`.
    If `timed`, both run through their spans together; if not, any pose meets any other.
    """
    tally, stack, span_a, span_b, arms_a, arms_b, placed, lows_a, lows_b = work
    i, j = pieces
    degree = span_a.shape[1] - 1
    shift = complex(a.firsts[i, X] - b.firsts[j, X], a.firsts[i, Y] - b.firsts[j, Y])
    growth = a.growth + b.growth
    parts_b = len(b.starts) - 1
    for pair in range((len(a.starts) - 1) * parts_b):
        first_a, first_b = a.starts[pair // parts_b], b.starts[pair % parts_b]
        count_a = a.starts[pair // parts_b + 1] - first_a
        count_b = b.starts[pair % parts_b + 1] - first_b
        stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3] = 0.0, 1.0, 0.0, 1.0
        top, halvings = 0, 0
        while top >= 0:
            u0, u1, v0, v1 = stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3]
            low, width = ranges[0], ranges[1] - ranges[0]
            restrict(a.offsets, i, low + u0 * width, low + u1 * width, span_a)
            low, width = ranges[2], ranges[3] - ranges[2]
            restrict(b.offsets, j, low + v0 * width, low + v1 * width, span_b)
            begin, duration = (
                times[0] + u0 * (times[1] - times[0]),
                (u1 - u0) * (times[1] - times[0]),
            )

            # The two middle poses give a true gap, and a direction in which to seek a bound.
            position_a, heading_a = middle(span_a)
            position_b, heading_b = middle(span_b)
            rotation = unit(a.firsts[i, HEADING] + heading_a)
            for k in range(count_a):
                arms_a[k] = rotation * a.vertices[first_a + k]
                placed[k] = arms_a[k] + (shift + position_a - position_b)
            rotation = unit(b.firsts[j, HEADING] + heading_b)
            for k in range(count_b):
                arms_b[k] = rotation * b.vertices[first_b + k]
            gap, normal = separation(placed, count_a, arms_b, count_b)
            tally[TIME] = begin + 0.5 * duration
            tally[GAP] = gap - radii - growth * tally[TIME]
            if not tally[GAP] - allowance > needed:
                return False
            tally[BOUND] = min(tally[BOUND], TIGHTNESS * (tally[GAP] - allowance))

            chord_a = complex(span_a[X, degree] - span_a[X, 0], span_a[Y, degree] - span_a[Y, 0])
            chord_b = complex(span_b[X, degree] - span_b[X, 0], span_b[Y, degree] - span_b[Y, 0])
            bound = -math.inf
            for attempt in range(1 if timed else 2):
                if attempt == 1:  # square to the path, which suits paths that run side by side
                    normal = 1j * chord_a if dot(normal, 1j * chord_a) > 0.0 else -1j * chord_a
                if not norm(normal) > 1e-100:
                    continue
                normal *= 1.0 / norm(normal)
                least = support(span_a, heading_a, arms_a, count_a, a.reach, normal, lows_a)
                least += support(span_b, heading_b, arms_b, count_b, b.reach, -normal, lows_b)
                if timed:  # the hull of the relative curve
                    least = math.inf
                    for k in range(degree + 1):
                        swell = growth * (begin + duration * k / degree)
                        least = min(least, lows_a[k] + lows_b[k] - swell)
                bound = max(bound, least + dot(normal, shift) - radii - allowance)

            if bound > needed and (bound >= tally[BOUND] or halvings >= TIGHTENING):
                tally[BOUND] = min(tally[BOUND], bound)
                top -= 1
                continue
            halvings += 1
            tally[BUDGET_LEFT] -= 1.0
            if tally[BUDGET_LEFT] < 0.0 or top >= MAX_DEPTH or min(u1 - u0, v1 - v0) < 8 * EPS:
                return False
            size_a = norm(chord_a) + a.reach * abs(span_a[HEADING, degree] - span_a[HEADING, 0])
            size_b = norm(chord_b) + b.reach * abs(span_b[HEADING, degree] - span_b[HEADING, 0])
            size_a += 2.0 * norm(position_a - complex(span_a[X, 0], span_a[Y, 0]) - 0.5 * chord_a)
            size_b += 2.0 * norm(position_b - complex(span_b[X, 0], span_b[Y, 0]) - 0.5 * chord_b)
            size_a += a.reach * abs(heading_a - span_a[HEADING, 0])
            size_b += b.reach * abs(heading_b - span_b[HEADING, 0])
            top += 1
            stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3] = u0, u1, v0, v1
            if timed or size_a >= size_b:
                stack[top - 1, 0] = stack[top, 1] = 0.5 * (u0 + u1)
            if timed or size_a < size_b:
                stack[top - 1, 2] = stack[top, 3] = 0.5 * (v0 + v1)
    return True


@compiled
def _share(knots: Array, piece: int, time: float) -> float:
    """How much of a piece has passed at a time."""
    if time >= knots[piece + 1]:
        return 1.0
    return max(time - knots[piece], 0.0) / (knots[piece + 1] - knots[piece] + 1e-300)


@compiled
def bodies_apart(
    a: Sweep, b: Sweep, begin: float, end: float, timed: bool, needed: float, work: Work
) -> bool:
    """Prove a gap above `needed` at each instant from `begin` to `end`, or between whole paths."""
    growth = a.growth + b.growth
    allowance = a.rounding + b.rounding + 16 * EPS * (needed + growth * end)
    if timed:
        allowance += a.lag + b.lag
    last_a, last_b = len(a.knots) - 2, len(b.knots) - 2
    i, j, now = 0, 0, begin
    while True:
        if timed:  # on to the next knot of either
            while i < last_a and a.knots[i + 1] <= now:
                i += 1
            while j < last_b and b.knots[j + 1] <= now:
                j += 1
            then = end
            for knot in (a.knots[i], a.knots[i + 1], b.knots[j], b.knots[j + 1]):
                if now < knot < then:
                    then = knot
            ranges = (
                _share(a.knots, i, now),
                _share(a.knots, i, then),
                _share(b.knots, j, now),
                _share(b.knots, j, then),
            )
        else:
            now, then, ranges = a.knots[i], a.knots[i + 1], (0.0, 1.0, 0.0, 1.0)

        dx = max(a.boxes[i, 0] - b.boxes[j, 2], b.boxes[j, 0] - a.boxes[i, 2], 0.0)
        dy = max(a.boxes[i, 1] - b.boxes[j, 3], b.boxes[j, 1] - a.boxes[i, 3], 0.0)
        far = norm(complex(dx, dy)) - growth * then - allowance > max(needed, work.tally[BOUND])
        if not far and not _spans_apart(
            a, b, (i, j), ranges, (now, then), timed, needed, allowance, a.radius + b.radius, work
        ):
            return False

        if timed:
            if then >= end:
                return True
            now = then
        elif j < last_b:
            j += 1
        elif i < last_a:
            i, j = i + 1, 0
        else:
            return True


@compiled
def clear_of_terrain(
    a: Sweep,
    first: int,
    last: int,
    terrain: Terrain,
    needed: Array,
    capsule: Sweep,
    allowance: float,
    work: Work,
) -> bool:
    """Prove pieces `first` to `last` - 1 more than `needed[owner]` from the terrain's outline.

    `capsule` is a body that stands still, and is given the place and size of each in turn.
    """
    tally, span, arms, lows = work.tally, work.span_a, work.arms_a, work.lows_a
    near, count = np.empty(256, CAPSULE), len(a.vertices)
    most = 0.0
    for gap in needed:
        most = max(most, gap)
    for piece in range(first, last):
        origin = complex(a.firsts[piece, X], a.firsts[piece, Y])
        begin, duration = a.knots[piece], a.knots[piece + 1] - a.knots[piece]
        size, turn = a.reach + a.radius, 0.0
        for k in range(span.shape[1]):
            turn = max(turn, abs(a.offsets[piece, HEADING, k]))
        box = a.boxes
        length = max(box[piece, 2] - box[piece, 0], box[piece, 3] - box[piece, 1]) - 2.0 * size
        stride = 4.0 * (size + max(most, tally[BOUND])) + 1e-300
        slices = 1 + int(min(max(length / stride, 2.0 * turn, 0.0), MAX_SLICES))
        for part in range(slices):
            low, high = part / slices, (part + 1) / slices
            restrict(a.offsets, piece, low, high, span)

            # A rectangle, square to the middle heading, that holds the body all through the slice.
            heading = middle(span)[1]
            ahead = unit(a.firsts[piece, HEADING] + heading)
            for k in range(count):
                arms[k] = ahead * a.vertices[k]
            back = support(span, heading, arms, count, a.reach, ahead, lows)
            front = -support(span, heading, arms, count, a.reach, -ahead, lows)
            right = support(span, heading, arms, count, a.reach, 1j * ahead, lows)
            left = -support(span, heading, arms, count, a.reach, -1j * ahead, lows)
            centre = origin + ahead * complex(back + front, right + left) * 0.5
            along, across = 0.5 * (front - back), 0.5 * (left - right)
            margin = a.radius + max(most, tally[BOUND]) + 2.0 * allowance
            cos, sin = abs(ahead.real), abs(ahead.imag)
            half = complex(along * cos + across * sin + margin, along * sin + across * cos + margin)
            near, found = gather(terrain, centre - half, centre + half, near)

            for k in range(found):
                p, q = near[k].a - origin, near[k].b - origin
                radius, owner = near[k].radius, near[k].owner
                slack = allowance + 16 * EPS * (norm(p) + norm(q) + radius)
                u, v = p * ahead.conjugate(), q * ahead.conjugate()
                dx = max(min(u.real, v.real) - front, back - max(u.real, v.real), 0.0)
                dy = max(min(u.imag, v.imag) - left, right - max(u.imag, v.imag), 0.0)
                gap = norm(complex(dx, dy)) - a.radius - radius - slack
                if gap > max(needed[owner], tally[BOUND]):
                    continue
                capsule.firsts[0, X], capsule.firsts[0, Y] = origin.real, origin.imag
                capsule.vertices[0], capsule.vertices[1] = p, q
                tally[OWNER] = owner
                times = (begin + low * duration, begin + high * duration)
                ranges, gap = (low, high, 0.0, 1.0), needed[owner]
                pieces, timed = (piece, np.int64(0)), np.bool_(True)  # literals would compile twice
                if not _spans_apart(
                    a, capsule, pieces, ranges, times, timed, gap, slack, a.radius + radius, work
                ):
                    return False
    return True
