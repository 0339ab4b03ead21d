"""The course of a robot whose odometry says that it also moves sideways, as a boat in a current.

Such a robot is planned for and steered as a unicycle that faces along its course over the ground.
Its body is turned from that by the crab angle, so the swing of its corners comes out of the
clearance, as any error of tracking does, and is never let exceed it.
"""

from __future__ import annotations

import cmath
import dataclasses
import math

from ...model import Robot
from .locator import Fix
from .odometry import Sample

_SMOOTHING = 0.5  # s
_NOISE = 0.03  # m/s sideways
_MOST_CRAB = 0.6  # rad


class Course:
    def __init__(self) -> None:
        self._current, self._time = 0j, -math.inf  # in the global frame

    def of(self, fix: Fix, odometry: Sample | None, robot: Robot) -> Fix:
        """The fix with its course and its speed over the ground."""
        state = fix.state
        if odometry is None or not state.speed or state.heading is None:
            return fix
        step, self._time = min(abs(odometry.stamp - self._time), _SMOOTHING / 4), odometry.stamp
        ahead = cmath.rect(1, state.heading)
        # Only the part across the body can be told from the drive's own doing.
        news = odometry.velocity.imag - (self._current / ahead).imag
        self._current += 1j * ahead * news * step / _SMOOTHING
        if (size := abs(self._current)) <= _NOISE:
            return fix
        current = self._current / ahead * min(2 - 2 * _NOISE / size, 1.0)
        most = robot.clearance / max(robot.shape.reach, 1e-9)
        angle = min(math.atan(abs(current.imag / state.speed)), most, _MOST_CRAB)
        share = min(abs(state.speed) / size, 1.0)  # one that is slower has no course to hold
        crab = math.copysign(share * angle, current.imag * state.speed)
        rates = {"heading": state.heading + crab, "speed": state.speed / math.cos(crab)}
        return fix._replace(state=dataclasses.replace(state, **rates), crab=crab, current=current)
