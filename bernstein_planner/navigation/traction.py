"""Easing off for a while, once the scans show that the wheels have slid.

Only new plans are eased. The gate's stops keep the robot's whole limits.
"""

from __future__ import annotations

import collections
import dataclasses
import math

from ..model import Robot, State
from ..settings import tuning


class Traction:
    def __init__(self) -> None:
        self._drifts = collections.deque[tuple[float, complex]]()
        self._slid_at = -math.inf

    def note(self, drift: complex, fix: State, now: float) -> None:
        """`drift` is the sum of all corrections to odometry so far, in the body's frame (m)."""
        drifts = self._drifts
        while drifts and not 0 <= now - drifts[0][0] <= tuning.SLIP_WINDOW:
            drifts.popleft()
        drifts.append((now, drift))
        usual = max(tuning.LEAST_SLIP, tuning.USUAL_SLIP * abs(fix.speed or 0.0))
        if abs(drift - drifts[0][1]) > usual * tuning.SLIP_WINDOW:
            self._slid_at = now

    def eased(self, robot: Robot, start: State, now: float, *, is_urgent: bool) -> Robot:
        """The limits for a plan from that start. One that `is_urgent` may brake in full."""
        if not (0 <= now - self._slid_at < tuning.SLIP_MEMORY and robot.max_acceleration):
            return robot
        share, (gaining, braking) = tuning.EASED_SHARE, robot.accelerations
        lateral = robot.max_lateral_acceleration or tuning.top_speed(robot) * robot.max_turn_rate
        present = abs((start.speed or 0.0) * (start.turn_rate or 0.0))
        return dataclasses.replace(
            robot,
            max_acceleration=share * gaining,
            max_deceleration=braking if is_urgent else share * braking,
            max_lateral_acceleration=min(max(share * lateral, 1.05 * present), lateral),
        )
