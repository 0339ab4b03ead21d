"""The error of the odometry, from matching each scan to a recent one."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from ...curves.basis import Array
from ...messages.reading import turn
from ..planar import Planar
from . import _icp

_KEY_DISTANCE, _KEY_TURN, _KEY_AGE = 0.3, 0.3, 1.0  # after which a new keyframe is taken
_SLIP = 0.3  # the standard error of odometry, as a share of the motion
_CROSS = 0.05  # the same of a turn for each metre (rad), and of a position for each radian (m)
_JITTER = 0.05  # the standard error of a stamp (s)
_SLIDING = 0.3  # for which a body may go on moving after its wheels have locked (s)
_STILL = 0.003  # of odometry at rest (m, and rad)
_CLEARLY = 4.0  # points that a correction must gain, beyond its cost: more than two people show


class _Frame(NamedTuple):
    time: float
    body: Planar
    outline: Array


def odometry_error(travel: float, turned: float) -> complex:
    """The standard error of a motion: m as the real part, and rad as the imaginary."""
    return complex(
        _STILL + _SLIP * travel + _CROSS * turned, _STILL + _SLIP * turned + _CROSS * travel
    )


class Matcher:
    """One sensor's. Odometry is believed unless the scene clearly says otherwise.

    So true odometry takes on none of the noise of matching, and people do not drag the scene along.
    """

    def __init__(self) -> None:
        self._key: _Frame | None = None
        self._last = -math.inf, Planar()
        self._speed = self._turn_rate = 0.0  # the most that it may have

    def correction(self, points: Array, body: Planar, time: float) -> Planar | None:
        """The map from where odometry puts a scan to where it belongs, if those clearly differ."""
        (then, before), key, outline = self._last, self._key, _icp.outline(points)
        found, elapsed = None, time - then
        if key and 0 < elapsed < _KEY_AGE:
            left, step = math.exp(-elapsed / _SLIDING), before.inverse() @ body
            self._speed = max(left * self._speed, abs(step.position) / max(elapsed, _JITTER))
            self._turn_rate = max(
                left * self._turn_rate, abs(turn(step.yaw)) / max(elapsed, _JITTER)
            )
            span = max(elapsed, _JITTER)
            spread = odometry_error(self._speed * span, self._turn_rate * span)
            spread += 1j * _JITTER * self._turn_rate
            x, y, yaw, before_it, after = _icp.aligned(
                key.outline, outline, body.position, spread
            ).tolist()
            if after > before_it + _CLEARLY:
                found = Planar(complex(x, y) + body.position * (1 - cmath.rect(1, yaw)), yaw)
                body = found @ body
        self._last = time, body
        if not (key and _is_near(key, body, time)):
            self._key = _Frame(time, body, _icp.outline(found.apply(points)) if found else outline)
        return found


def _is_near(key: _Frame, body: Planar, time: float) -> bool:
    moved, turned = abs(body.position - key.body.position), abs(turn(body.yaw - key.body.yaw))
    return moved < _KEY_DISTANCE and turned < _KEY_TURN and 0 <= time - key.time < _KEY_AGE
