"""Zones: the speed within some, and staying out of others.

A span of the curve keeps a zone's limit if the hull of its speed does, or if it is outside: it
begins outside, and the capsule about its chord that holds its control points touches no edge.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._compiled import compiled, leaf
from ..curves.basis import Array
from ..curves.convex import cross, from_segment, norm, segment_distance
from ..model import Scenario, Vehicle, Zone
from ..model.terrain import gaps_at
from .clearance import Terms, shortfall, standing_capsule
from .gaps import clear_of_terrain
from .leaving import leaves_terrain
from .limits import RELATIVE, ROUNDING
from .motion import EPS, SPEED, TOLERANCE, X, Y
from .near_side import POINT, exit_leash, is_outside
from .pair import GAP, OWNER, TIME, work_for
from .spans import restrict
from .sweep import Sweep, pose_at
from .verdict import Fault

MAX_SPANS = 20_000  # of one piece, for one zone


def speed_zone_fault(zones: Sequence[Zone], name: str, sweep: Sweep) -> Fault | None:
    if not zones:
        return None
    corners = np.array([complex(*corner) for zone in zones for corner in zone.polygon])
    starts = np.cumsum([0, *(len(zone.polygon) for zone in zones)])
    index, time, speed = _too_fast(sweep, corners, starts, np.array([z.max_speed for z in zones]))
    if index < 0:
        return None
    limit = f"zones[{index}], where max_speed is {zones[index].max_speed:g}"
    return Fault("zone", name, time, f"drives at {speed:.6g} m/s in or on the edge of {limit}")


def keep_out_proof(
    scenario: Scenario, vehicle: Vehicle, sweep: Sweep, terms: Terms, strict: bool
) -> float | Fault:
    """The time until which the body is in a keep-out zone: 0 if never, and infinite if for ever.

    From the first instant at which it has its clearance from them all, it keeps that. Until then a
    body that began outside them all stays outside, and any other leaves by the near side.
    """
    if not scenario.keep_out:
        return 0.0
    terrain, shape, end = scenario.keep_out_terrain, vehicle.robot.shape, float(len(sweep.firsts))
    x, y, heading, speed = sweep.firsts[0].tolist()
    gaps = gaps_at(terrain, shape, complex(x, y), heading, terms.wanted)
    inside, left = gaps.min() <= sweep.rounding + sweep.jump, 0.0
    if inside and strict:
        return Fault("keep_out", vehicle.name, 0.0, f"touches keep_out[{gaps.argmin()}]")
    if gaps.min() < terms.wanted and not strict:
        leash = exit_leash(scenario, vehicle.robot, complex(x, y), speed) if inside else math.inf
        left = leaves_terrain(sweep, shape, terrain, terms.wanted, terms.grain, leash)
    capsule = standing_capsule(sweep.degree)
    if inside and left < end:
        is_out = _is_outside(scenario, vehicle, sweep, left)
        if not is_out or _drives_in(scenario, vehicle, sweep, left):
            message = "does not leave a keep-out zone by its near side"
            return Fault("keep_out", vehicle.name, _time_at(sweep, left), message)
    stages = [(left, end, vehicle.robot.clearance)] + [(0.0, left, 0.0)] * (not inside)
    for first, last, gap in stages:
        needed, work = np.full(len(gaps), max(gap, sweep.jump)), work_for(sweep, capsule, 0.0)
        if not clear_of_terrain(sweep, first, last, terrain, needed, capsule, sweep.rounding, work):
            message = shortfall(work.tally[GAP], needed[0], f"keep_out[{int(work.tally[OWNER])}]")
            return Fault("keep_out", vehicle.name, float(work.tally[TIME]), message)
    if not inside:
        return 0.0
    return _time_at(sweep, left) if left < end else math.inf


def _drives_in(scenario: Scenario, vehicle: Vehicle, sweep: Sweep, left: float) -> bool:
    """Whether a reference point that begins outside the zones may enter one on the way out."""
    start, margin = complex(*sweep.firsts[0, [X, Y]]), TOLERANCE + sweep.rounding + sweep.jump
    if not (vehicle.robot.can_stop and is_outside(scenario, start, margin)):
        return False
    point, capsule = sweep._replace(**POINT._asdict()), standing_capsule(sweep.degree)
    needed, work = np.full(len(scenario.keep_out) + 1, sweep.jump), work_for(point, capsule, 0.0)
    terrain = scenario.keep_out_terrain
    return not clear_of_terrain(point, 0.0, left, terrain, needed, capsule, sweep.rounding, work)


def _time_at(sweep: Sweep, place: float) -> float:
    return float(np.interp(place, np.arange(len(sweep.knots)), sweep.knots))


def _is_outside(scenario: Scenario, vehicle: Vehicle, sweep: Sweep, place: float) -> bool:
    """Only the outline is swept, so the body must be outside it where that begins."""
    pose = pose_at(sweep, _time_at(sweep, place))
    return bool(gaps_at(scenario.keep_out_terrain, vehicle.robot.shape, *pose, 1.0).min() > 0)


@compiled
def _too_fast(a: Sweep, corners: Array, starts: Array, limits: Array) -> tuple[int, float, float]:
    """A zone of -1 if all are proven. Else the zone, time and speed at which the proof stopped."""
    span, boxes = np.empty((4, a.offsets.shape[2])), a.boxes
    for zone in range(len(limits)):
        ring = corners[starts[zone] : starts[zone + 1]]
        left, bottom, right, top = math.inf, math.inf, -math.inf, -math.inf
        for corner in ring:
            left, right = min(left, corner.real), max(right, corner.real)
            bottom, top = min(bottom, corner.imag), max(top, corner.imag)
        for piece in range(len(a.firsts)):
            beside = max(left - boxes[piece, 2], boxes[piece, 0] - right)
            if max(beside, bottom - boxes[piece, 3], boxes[piece, 1] - top) > a.rounding:
                continue
            origin, first = complex(a.firsts[piece, X], a.firsts[piece, Y]), a.firsts[piece, SPEED]
            size = abs(first)
            for i in range(span.shape[1]):
                size = max(size, abs(a.offsets[piece, SPEED, i]))
            allowed = limits[zone] * (1.0 + RELATIVE) - ROUNDING * size
            low, width, spans = 0.0, 1.0, 0
            while low < 1.0:
                high, spans, fastest = min(low + width, 1.0), spans + 1, 0.0
                restrict(a.offsets, piece, low, high, span)
                for i in range(span.shape[1]):
                    fastest = max(fastest, abs(first + span[SPEED, i]))
                if fastest <= allowed or _lies_outside(span, ring, origin, a.rounding):
                    low, width = high, 2.0 * width
                elif width < 1e-12 or spans > MAX_SPANS:
                    time = a.knots[piece] + low * (a.knots[piece + 1] - a.knots[piece])
                    return zone, time, fastest
                else:
                    width = 0.5 * (high - low)
    return -1, 0.0, 0.0


@leaf
def _lies_outside(span: Array, ring: Array, origin: complex, rounding: float) -> bool:
    last = span.shape[1] - 1
    a, b = complex(span[X, 0], span[Y, 0]), complex(span[X, last], span[Y, last])
    bulge, inside = 0.0, False
    for i in range(1, last):
        bulge = max(bulge, norm(from_segment(complex(span[X, i], span[Y, i]), a, b)))
    for i in range(len(ring)):
        p, q = ring[i - 1] - origin, ring[i] - origin
        if not segment_distance(a, b, p, q) > bulge + rounding + 32 * EPS * (norm(p) + norm(q)):
            return False
        p, q = p - a, q - a
        if (p.imag > 0.0) != (q.imag > 0.0) and (cross(p, q) > 0.0) == (q.imag > 0.0):
            inside = not inside
    return not inside
