"""How a robot that turns in place drives a roadmap: from the middle of one edge to the next's.

A leg is a straight, a corner at steady speed, and a straight. Its pieces have linear speed and turn
rate, as the optimiser's do, and keep every limit by construction.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...._compiled import leaf
from ....curves.basis import Array
from ....curves.convex import unit
from ...problem.envelope import Limits

DURATION, V0, W0, V1, W1 = range(5)  # the columns of a piece
MOST_PIECES = 9  # in one leg
SHARPEST = 1.9  # radians: a sharper corner is turned standing
WITHIN = 0.9995  # the share of each limit that is used
SUDDEN = 0.02  # seconds in which a rate with no limit on its change reaches its greatest
FEWEST_LEVELS, MOST_LEVELS = 3, 7
NO_TIME = 1e-9


class Drive(NamedTuple):
    speeds: Array  # that it may have at the middle of an edge, from 0 to the greatest
    acceleration: float
    spin_rate: float
    turn_rate: float  # while it moves
    turn_acceleration: float
    lateral_acceleration: float
    half_track: float
    wheel_speed: float
    tangents: Array  # by angle up to SHARPEST: a corner's tangent length over its length


def drive_of(limits: Limits, pitch: float) -> Drive:
    top = WITHIN * min(limits.max_speed, limits.wheel_speed)
    acceleration = WITHIN * min(limits.acceleration, limits.deceleration, top / SUDDEN)
    # Each level is within an edge's reach of the next, which bounds the speed of a sluggish robot.
    gain = 1.8 * acceleration * pitch
    squares = [0.0, min((0.45 * top) ** 2, gain / 2)]
    top = min(top, math.sqrt(squares[1] + (MOST_LEVELS - 1) * gain))
    levels = max(FEWEST_LEVELS, 1 + math.ceil((top**2 - squares[1]) / gain - 1e-9))
    speeds = np.sqrt(np.append(0.0, np.linspace(squares[1], top**2, levels)))

    wheel_speed, lateral = WITHIN * limits.wheel_speed, WITHIN * limits.lateral_acceleration
    by_wheels = wheel_speed / limits.half_track if limits.half_track else math.inf
    spin_rate = min(WITHIN * min(limits.max_turn_rate, -limits.min_turn_rate), by_wheels)
    turn_rate = min(spin_rate, by_wheels / 3, lateral / (0.7 * top))
    turn_acceleration = WITHIN * min(limits.turn_acceleration, spin_rate / SUDDEN)
    rates = spin_rate, turn_rate, turn_acceleration, lateral, limits.half_track, wheel_speed
    return Drive(speeds, acceleration, *rates, _tangents(turn_rate, turn_acceleration))


def _tangents(turn_rate: float, turn_acceleration: float) -> Array:
    """A corner is symmetric, so its chord is twice the first half's progress along the chord."""
    angles = np.linspace(0.0, SHARPEST, 2049)[1:]
    peak = np.minimum(turn_rate, np.sqrt(angles * turn_acceleration))
    ramp, half = peak / turn_acceleration, angles / 2
    nodes, weights = np.polynomial.legendre.leggauss(8)
    headings = np.outer(peak * ramp / 2, ((nodes + 1) / 2) ** 2)
    progress = ramp * (np.cos(half[:, None] - headings) @ weights) / 2
    progress += np.sin(half - peak * ramp / 2) / peak
    return np.append(0.5, progress / np.cos(half) / (angles / peak + ramp))


@leaf
def add_piece(
    pieces: Array, count: int, duration: float, v0: float, w0: float, v1: float, w1: float
) -> int:
    piece = pieces[count]
    piece[DURATION], piece[V0], piece[W0], piece[V1], piece[W1] = duration, v0, w0, v1, w1
    return count + (duration > NO_TIME)


@leaf
def turn_time(angle: float, rate: float, acceleration: float) -> tuple[float, float]:
    """The least time to turn through an angle, from and to no turn rate, and the peak rate."""
    peak = min(rate, math.sqrt(abs(angle) * acceleration))
    return (abs(angle) / peak + peak / acceleration if abs(angle) > NO_TIME else 0.0), peak


@leaf
def add_turn(
    pieces: Array, count: int, angle: float, speed: float, rate: float, acceleration: float
) -> int:
    duration, peak = turn_time(angle, rate, acceleration)
    ramp, peak = min(peak / acceleration, duration), math.copysign(peak, angle)
    count = add_piece(pieces, count, ramp, speed, 0.0, speed, peak)
    count = add_piece(pieces, count, duration - 2.0 * ramp, speed, peak, speed, peak)
    return add_piece(pieces, count, ramp, speed, peak, speed, 0.0)


@leaf
def _add_straight(
    pieces: Array, count: int, length: float, v0: float, v1: float, top: float, rate: float
) -> int:
    ends = 0.5 * (v0 * v0 + v1 * v1)
    peak = max(min(top, math.sqrt(max(rate * length + ends, 0.0))), v0, v1)
    count = add_piece(pieces, count, (peak - v0) / rate, v0, 0.0, peak, 0.0)
    cruise = (length - (peak * peak - ends) / rate) / peak
    count = add_piece(pieces, count, cruise, peak, 0.0, peak, 0.0)
    return add_piece(pieces, count, (peak - v1) / rate, peak, 0.0, v1, 0.0)


@leaf
def leg(
    drive: Drive, before: float, angle: float, after: float, v0: float, v1: float, pieces: Array
) -> int:
    """The quickest way `before` metres to a node, round it and `after` metres on.

    Returns the number of pieces written, or 0 if the speeds at the ends cannot be met.
    """
    top, rate, none = drive.speeds[-1], drive.acceleration, len(pieces[:0])
    if abs(angle) <= NO_TIME:
        if abs(v1 * v1 - v0 * v0) > 2.0 * rate * (before + after):
            return none
        return _add_straight(pieces, none, before + after, v0, v1, top, rate)
    duration, peak = turn_time(angle, drive.turn_rate, drive.turn_acceleration)
    place = abs(angle) / SHARPEST * (len(drive.tangents) - 1)
    below = int(place)
    shape = drive.tangents[below]
    lead = duration * (shape + (place - below) * (drive.tangents[below + 1] - shape))
    speed = min(top, min(before, after) / lead, drive.lateral_acceleration / peak)
    speed = min(speed, drive.wheel_speed - peak * drive.half_track)
    # The corner takes `lead * speed` of each side, and what is left must serve to change speed.
    spare = min(v0 * v0 + 2.0 * rate * before, v1 * v1 + 2.0 * rate * after)
    speed = min(speed, math.sqrt((rate * lead) ** 2 + spare) - rate * lead)
    before, after = before - lead * speed, after - lead * speed
    if max(v0 * v0 - 2.0 * rate * before, v1 * v1 - 2.0 * rate * after) > speed * speed + 1e-12:
        return none
    count = _add_straight(pieces, none, before, v0, speed, top, rate)
    count = add_turn(pieces, count, angle, speed, drive.turn_rate, drive.turn_acceleration)
    return _add_straight(pieces, count, after, speed, v1, top, rate)


@leaf
def trace(
    pieces: Array, position: complex, tangent: complex, radius: float, stride: float, steps: Array
) -> int:
    """Write the steps that hold a disc as it drives the pieces from time 0. Returns how many."""
    count, clock = 0, 0.0
    for piece in pieces:
        parts = int(piece[DURATION] * max(piece[V0], piece[V1]) / stride) + 1
        time, v, w = piece[DURATION] / parts, piece[V0], piece[W0]
        dv, dw = (piece[V1] - v) / parts, (piece[W1] - w) / parts
        for _ in range(parts):
            turn, length, middle, last = (
                time * (w + 0.5 * dw),
                time * (v + 0.5 * dv),
                tangent,
                tangent,
            )
            if turn != 0.0:
                middle, last = tangent * unit(0.5 * time * (w + 0.25 * dw)), tangent * unit(turn)
            step = steps[count]
            step.a, step.begin, step.radius = position, clock, radius + 0.14 * abs(turn) * length
            position += time / 6.0 * (v * tangent + (4.0 * v + 2.0 * dv) * middle + (v + dv) * last)
            clock, tangent, v, w, count = clock + time, last, v + dv, w + dw, count + 1
            step.b, step.end = position, clock
    return count
