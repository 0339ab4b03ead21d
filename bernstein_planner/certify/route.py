"""The waypoints, and the greatest deviation from the lines between them.

A waypoint is proven by one instant at which it is met, so the search for that need not be trusted.
The points within a distance of one line make a convex set, which holds a span of the curve if it
holds the span's control points.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._compiled import compiled, leaf
from ..curves.basis import Array
from ..curves.convex import dot, from_segment, norm
from ..model import Vehicle
from ..model.route import Waypoints
from .motion import EPS, HEADING, LEEWAY, TOLERANCE, X, Y
from .spans import middle, restrict, travel
from .sweep import Sweep
from .verdict import Fault

MAX_SPANS = 5_000  # of one piece, for one waypoint or beyond 20 a line
NEIGHBOURS = 40  # lines on each side of the latest that are tried before a long span is halved


def route_faults(vehicle: Vehicle, sweep: Sweep) -> Iterator[Fault]:
    if vehicle.waypoints and (index := _first_missed(sweep, vehicle.via)) >= 0:
        message = (
            f"does not meet, in order, waypoints[{index}] at {tuple(vehicle.waypoints[index])}"
        )
        yield Fault("waypoint", vehicle.name, None, message)
    if vehicle.max_deviation is not None and vehicle.route_graph is None:
        time, distance = _first_stray(sweep, vehicle.lines, vehicle.max_deviation + LEEWAY)
        if time >= 0:
            message = f"is {distance:.6g} m from its route, where max_deviation is"
            if distance <= vehicle.max_deviation:
                message = "cannot be proven to keep a max_deviation of"
            yield Fault("deviation", vehicle.name, time, f"{message} {vehicle.max_deviation:g} m")


@compiled
def _first_missed(a: Sweep, via: Waypoints) -> int:
    """The index of the first waypoint that is not met after those before it, or -1."""
    span, piece, share = np.empty((3, a.offsets.shape[2])), 0, 0.0
    for index in range(len(via.points)):
        while True:
            target = via.points[index] - complex(a.firsts[piece, X], a.firsts[piece, Y])
            heading = via.headings[index] - a.firsts[piece, HEADING]
            share = _meeting(a.offsets, piece, share, target, heading, via.tolerances[index], span)
            if share >= 0.0:
                break
            piece, share = piece + 1, 0.0
            if piece == len(a.firsts):
                return index
    return -1


@leaf
def _meets(span: Array, i: int, target: complex, heading: float, tolerance: float) -> bool:
    turn = (span[HEADING, i] - heading + math.pi) % math.tau - math.pi
    near = norm(complex(span[X, i], span[Y, i]) - target) <= tolerance + TOLERANCE
    return near and (math.isnan(heading) or abs(turn) <= TOLERANCE)


@leaf
def _meeting(
    offsets: Array,
    piece: int,
    low: float,
    target: complex,
    heading: float,
    tolerance: float,
    span: Array,
) -> float:
    """About the earliest share of a piece, from `low` on, at which a waypoint is met; or -1."""
    last, width = span.shape[1] - 1, 1.0
    for _ in range(MAX_SPANS):
        high = min(low + width, 1.0)
        restrict(offsets, piece, low, high, span)
        if _meets(span, 0, target, heading, tolerance):
            return low
        size = travel(span, 0.0 if math.isnan(heading) else 1.0)
        tiny = size < 0.1 * TOLERANCE or width < 8 * EPS
        if (tiny or size < 1e-3 * tolerance) and _meets(span, last, target, heading, tolerance):
            return high
        away = middle(span)[0] - target
        nearest, least, most = math.inf, math.inf, -math.inf
        for i in range(last + 1):
            nearest = min(nearest, dot(away, complex(span[X, i], span[Y, i]) - target))
            least, most = min(least, span[HEADING, i]), max(most, span[HEADING, i])
        unturned = (heading - least + TOLERANCE) % math.tau > most - least + 2 * TOLERANCE
        if tiny or unturned or nearest > (tolerance + TOLERANCE) * norm(away):
            if high == 1.0:
                break
            low, width = high, 2.0 * width
        else:
            width = 0.5 * (high - low)
    return -1.0


@compiled
def _first_stray(a: Sweep, corners: Array, allowed: float) -> tuple[float, float]:
    """A time of -1 if the deviation is proven. Else where the proof stopped, and the distance."""
    span, lines, latest = np.empty((3, a.offsets.shape[2])), len(corners) - 1, 0
    for piece in range(len(a.firsts)):
        origin = complex(a.firsts[piece, X], a.firsts[piece, Y])
        low, width, spans = 0.0, 1.0, 0
        while low < 1.0:
            high, spans = min(low + width, 1.0), spans + 1
            restrict(a.offsets, piece, low, high, span)
            is_long, holder, nearest = travel(span, 0.0) > allowed / 8, -1, math.inf
            for turn in range(2 * lines):
                line = latest + (turn + 1) // 2 * (1 if turn % 2 else -1)
                if turn > 2 * NEIGHBOURS and is_long and nearest < allowed:
                    break
                if not 0 <= line < lines:
                    continue
                p, q = corners[line] - origin, corners[line + 1] - origin
                within, farthest = allowed - a.rounding - 32 * EPS * (norm(p) + norm(q)), 0.0
                for i in range(span.shape[1]):
                    distance = norm(from_segment(complex(span[X, i], span[Y, i]), p, q))
                    nearest = min(nearest, distance) if i == 0 else nearest
                    farthest = max(farthest, distance)
                    if farthest > within:
                        break
                if farthest <= within:
                    holder = line
                    break
            if holder >= 0:
                low, width, latest = high, 2.0 * width, holder
            elif nearest > allowed or width < 8 * EPS or spans > MAX_SPANS + 20 * lines:
                return a.knots[piece] + low * (a.knots[piece + 1] - a.knots[piece]), nearest
            else:
                width = 0.5 * (high - low)
    return -1.0, 0.0
