"""The moves at a dock, in its frame: the x axis is the docked heading. Nothing here is trusted."""

from __future__ import annotations

import cmath
import math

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

_STEP = 0.2  # s
_GENTLY = 0.5  # of each limit


def speed_at_dock(robot: Robot, gear: int) -> float:
    most = min(crawl_speed(robot), robot.max_speed if gear > 0 else -robot.min_speed)
    return min(0.98 * most, tuning.DOCK_SPEED)


def glide(robot: Robot, start: Planar, end: float, merge: float, speed: float) -> Trajectory | None:
    """To x = `end`, joining the axis within the length `merge`. None if that is too sharp.

    The curvature is a sin(πu) + b sin(2πu), where u is the share of that length which is behind.
    With a `merge` of 0 the move is straight on.
    """
    gear = 1 if end > start.position.real else -1
    speeds = gear * _speeds(robot, abs(end - start.position.real), speed, is_inwards=not end)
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
        slowing = math.sqrt(last**2 + effort / 2 * max(left - 1.5 * last, 0.0))
        stopping = math.sqrt(effort * left)
        speeds.append(min(speeds[-1] + effort * _STEP, most / 1.1, slowing, max(stopping, 1e-3)))
        left -= _STEP * speeds[-1]
    return np.array([*speeds, 0.0]) * length / (length - left)


def _integral(rates: Array) -> Array:
    return np.asarray(cumulative_trapezoid(rates, dx=_STEP, initial=0))


def sidestep(robot: Robot, start: Planar, end: float) -> Trajectory:
    """A turn, a drive to x = `end` on the axis, and a turn along it."""
    way = end - start.position
    legs = [(0.0, turn(cmath.phase(way) - start.yaw)), (abs(way), 0.0), (0.0, -cmath.phase(way))]
    return along_legs(robot, as_state(start), legs, speed_at_dock(robot, 1))


def squaring(robot: Robot, start: Planar) -> Trajectory:
    """A turn on the spot to the docked heading."""
    angle = -start.yaw if robot.turn_rates[0] else -start.yaw % math.tau
    return along_legs(robot, as_state(start), [(0.0, angle)], speed_at_dock(robot, 1))


def moved(way: Trajectory, frame: Planar) -> Trajectory:
    """The same motion, from an inner frame to an outer one."""
    pieces = []
    for duration, x, y, heading, speed in way.segments:
        places = frame.apply(np.add(x, 1j * np.asarray(y)))
        pieces.append(
            Segment(duration, places.real, places.imag, np.add(heading, frame.yaw), speed)
        )
    return Trajectory(tuple(pieces))
