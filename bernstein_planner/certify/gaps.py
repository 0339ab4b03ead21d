"""Compiled searches for the pairs of spans that are near enough to need a proof."""

from __future__ import annotations

import math

import numpy as np

from .._compiled import compiled, leaf
from ..curves.basis import Array
from ..curves.convex import norm, unit
from ..model.terrain import CAPSULE, Terrain, gather
from .motion import EPS, HEADING, X, Y
from .pair import BOUND, OWNER, Work, spans_apart
from .spans import middle, restrict, support
from .sweep import Sweep

MAX_SLICES = 64  # of a piece, for looking up the terrain near it


@leaf
def _share(knots: Array, piece: int, time: float) -> float:
    """How much of a piece has passed at a time."""
    if time >= knots[piece + 1]:
        return 1.0
    return max(time - knots[piece], 0.0) / (knots[piece + 1] - knots[piece] + 1e-300)


@leaf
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
        if not far and not spans_apart(
            a, b, (i, j), ranges, (now, then), timed, needed, a.radius + b.radius + allowance, work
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
    first: float,
    last: float,
    terrain: Terrain,
    needed: Array,
    capsule: Sweep,
    allowance: float,
    work: Work,
) -> bool:
    """Prove a gap above `needed[owner]` from the terrain's outline, from `first` to `last`.

    Each of those is a piece plus a share of it.
    `capsule` is a body that stands still, and is given the place and size of each in turn.
    """
    tally, span, arms, lows = work.tally, work.span_a, work.arms_a, work.lows_a
    near, count = np.empty(256, CAPSULE), len(a.vertices)
    only, timed = len(capsule.firsts) - 1, count > 0  # as literals, these would compile twice
    most = 0.0
    for gap in needed:
        most = max(most, gap)
    for piece in range(int(first), math.ceil(last)):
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
            low, high = max(part / slices, first - piece), min((part + 1) / slices, last - piece)
            if low >= high:
                continue
            pieces, ranges = (piece, only), (low, high, 0.0, 1.0)
            times = (begin + low * duration, begin + high * duration)
            restrict(a.offsets, piece, low, high, span)

            # A rectangle, square to the middle heading, that holds the body all through the slice.
            heading = middle(span)[1]
            ahead = unit(a.firsts[piece, HEADING] + heading)
            for k in range(count):
                arms[k] = ahead * a.vertices[k]
            back = support(span, heading, arms, count, ahead, lows)
            front = -support(span, heading, arms, count, -ahead, lows)
            right = support(span, heading, arms, count, 1j * ahead, lows)
            left = -support(span, heading, arms, count, -1j * ahead, lows)
            centre = origin + ahead * complex(back + front, right + left) * 0.5
            along, across = 0.5 * (front - back), 0.5 * (left - right)
            margin = a.radius + max(most, tally[BOUND]) + 2.0 * allowance
            cos, sin = abs(ahead.real), abs(ahead.imag)
            half = complex(along * cos + across * sin + margin, along * sin + across * cos + margin)
            near, found = gather(terrain, centre - half, centre + half, near)

            for k in range(found):
                p, q = near[k].a - origin, near[k].b - origin
                radius, owner = near[k].radius, near[k].owner
                padding = a.radius + radius + allowance + 32 * EPS * (norm(p) + norm(q) + radius)
                u, v = p * ahead.conjugate(), q * ahead.conjugate()
                dx = max(min(u.real, v.real) - front, back - max(u.real, v.real), 0.0)
                dy = max(min(u.imag, v.imag) - left, right - max(u.imag, v.imag), 0.0)
                if norm(complex(dx, dy)) - padding > max(needed[owner], tally[BOUND]):
                    continue
                capsule.firsts[0, X], capsule.firsts[0, Y] = origin.real, origin.imag
                capsule.vertices[0], capsule.vertices[1] = p, q
                tally[OWNER] = owner
                if not spans_apart(
                    a, capsule, pieces, ranges, times, timed, needed[owner], padding, work
                ):
                    return False
    return True
