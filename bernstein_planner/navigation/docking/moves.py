"""The moves at a dock, in its frame: the x axis is the docked heading. Nothing here is trusted."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ...curves.basis import Array
from ...messages.reading import turn
from ...model import Robot, Segment, Trajectory
from ...motion.timed_trajectory import driven
from ...safety.contracts import crawl_speed
from ...sensing.planar import Planar
from ...settings import tuning
from ..behaviours.manoeuvres import along_legs
from .dock import as_state

ASKEW = 0.15  # a robot that is turned further from the axis first turns on the spot (rad)
_STEP = 0.2  # s
_BRISK = 0.15  # rad/s
_GENTLY = 0.5  # of each limit


def ways_in(
    robot: Robot, start: Planar, gear: int, staging: float, share: float
) -> Iterator[Trajectory]:
    """The next move into the dock, to end within a share of the tolerances. The best is first.

    There is none from where it is too near to line up. It may step aside to `staging`, unless 0.
    """
    (x, y), size = (start.position.real, start.position.imag), tuning.size(robot)
    spins, aside = not robot.min_turning_radius, share * tuning.DOCK_DISTANCE
    standoff = min(tuning.DOCK_STANDOFF, size / 10)
    if abs(x) < 2 * standoff:
        if abs(y) < 0.9 * aside and abs(start.yaw) > share * tuning.DOCK_ANGLE:
            yield from [turning(robot, start)] if spins else []
        elif abs(y) < 0.9 * aside and (x < 0 or robot.min_speed < 0):
            yield from glides(robot, start, 0.0)
    elif gear * x < 0:
        squared = start._replace(yaw=0.0) if spins and abs(start.yaw) > ASKEW else start
        ways = glides(
            robot, squared, -gear * standoff, must_merge=abs(y) > min(aside, tuning.DOCK_DISTANCE)
        )
        yield from ways if squared is start else (turning(robot, start) for _ in islice(ways, 1))
        if spins and staging and abs(y) > aside:
            yield _sidestep(robot, start, -gear * staging)


def glides(
    robot: Robot, start: Planar, end: float, *, must_merge: bool = False
) -> Iterator[Trajectory]:
    """To x = `end`. From outside it joins the axis soon, and inside it swings little."""
    length, size = abs(end - start.position.real), tuning.size(robot)
    speed = _speed(robot, 1 if end > start.position.real else -1)
    shares = (0.9,) if abs(start.position) < size else (0.4, 0.6, 0.8)
    merges = [share * length for share in shares] * (length > size / 4) + [0.0] * (not must_merge)
    steers_slowly = bool(robot.max_steering_rate) or robot.max_turn_rate < speed / size
    for share in (1.0, 0.4)[: 1 + steers_slowly] if speed > 0 else ():
        yield from filter(None, (_glide(robot, start, end, each, share * speed) for each in merges))


def _speed(robot: Robot, gear: int) -> float:
    most = min(crawl_speed(robot), robot.max_speed if gear > 0 else -robot.min_speed)
    return min(0.98 * most, tuning.DOCK_SPEED)


def _glide(
    robot: Robot, start: Planar, end: float, merge: float, speed: float
) -> Trajectory | None:
    """To x = `end`, joining the axis within the length `merge`. None if that is too sharp.

    The curvature is a sin(πu) + b sin(2πu), where u is the share of that length which is behind.
    With a `merge` of 0 the move is straight on.
    """
    gear = 1 if end > start.position.real else -1
    speeds = gear * _speeds(
        robot, abs(end - start.position.real), speed, is_inwards=abs(end) <= tuning.DOCK_STANDOFF
    )
    shares = np.minimum(abs(_integral(speeds)) / merge, 1.0) if merge else np.zeros(len(speeds))
    waves, weights = np.sin(np.pi * np.outer([1, 2], shares)), np.zeros(2)
    turned = _integral(waves * speeds)
    slopes = [turned[:, -1], _integral(turned * speeds)[:, -1]]  # of the last heading and y
    for _ in range(6):
        headings = start.yaw + weights @ turned
        way = _integral(speeds * np.exp(1j * headings))[-1]
        scale = (end - start.position.real) / way.real
        if merge:
            misses = [headings[-1], start.position.imag / scale + way.imag]
            weights -= np.linalg.lstsq(slopes, misses, rcond=1e-6)[0]
    bends = weights @ waves
    sharpest = min(1 / tuning.size(robot), 0.9 / (robot.min_turning_radius or 1e-9))
    if abs(bends).max() > sharpest or not 0.9 < scale < 1.1:
        return None
    rates = np.stack([scale * speeds, bends * speeds], axis=1)
    return driven(as_state(start), _STEP, rates.tolist())


def _speeds(robot: Robot, length: float, most: float, *, is_inwards: bool) -> Array:
    """At each step, from rest to rest. A way in ends slowly, but above a drive's dead band."""
    effort = _GENTLY * min(*robot.accelerations, 0.6)
    last = min(most, tuning.DOCK_LAST_SPEED) if is_inwards else most
    speeds, left = [0.0], length
    while left > 0:
        slowing = math.sqrt(last**2 + effort / 2 * max(left - last, 0.0))
        stopping = math.sqrt(effort * left)
        speeds.append(min(speeds[-1] + effort * _STEP, most / 1.1, slowing, max(stopping, 1e-3)))
        left -= _STEP * speeds[-1]
    return np.array([*speeds, 0.0]) * length / (length - left)


def _integral(rates: Array) -> Array:
    return np.asarray(cumulative_trapezoid(rates, dx=_STEP, initial=0))


def _sidestep(robot: Robot, start: Planar, end: float) -> Trajectory:
    """A turn, a drive to x = `end` on the axis, and a turn along it."""
    way = end - start.position
    legs = [(0.0, turn(cmath.phase(way) - start.yaw)), (abs(way), 0.0), (0.0, -cmath.phase(way))]
    return along_legs(robot, as_state(start), legs, _speed(robot, 1))


def turning(robot: Robot, start: Planar, heading: float = 0.0) -> Trajectory:
    """A turn on the spot, by default to the docked heading."""
    angle = turn(heading - start.yaw) if robot.turn_rates[0] else (heading - start.yaw) % math.tau
    if abs(angle) < ASKEW / 4:  # briskly, or a drive's dead band would swallow it
        effort = _GENTLY * (robot.max_turn_acceleration or math.inf)
        rate = min(_BRISK, _GENTLY * robot.max_turn_rate, math.sqrt(effort * abs(angle)))
        rates = [(0.0, 0.0), (0.0, math.copysign(rate, angle)), (0.0, 0.0)]
        return driven(as_state(start), abs(angle) / rate, rates)
    return along_legs(robot, as_state(start), [(0.0, angle)], _speed(robot, 1))


def moved(way: Trajectory, frame: Planar) -> Trajectory:
    """The same motion, from an inner frame to an outer one."""
    pieces = []
    for duration, x, y, heading, speed in way.segments:
        places = frame.apply(np.add(x, 1j * np.asarray(y)))
        pieces.append(
            Segment(duration, places.real, places.imag, np.add(heading, frame.yaw), speed)
        )
    return Trajectory(tuple(pieces))
