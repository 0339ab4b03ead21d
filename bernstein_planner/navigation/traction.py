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
        self._drifts = collections.deque[tuple[float, complex, float]]()
        self._spun_at = self._skidded_at = -math.inf  # it slid fast, or at least sideways

    def note(self, drift: complex, fix: State, now: float, *, has_localiser: bool) -> None:
        """`drift` is the sum of all corrections to odometry so far, in the body's frame (m).

        Skid-steered tyres creep in every turn, on any floor. A tracker that `has_localiser` sees
        that and steers against it, so only what is beyond it counts.
        """
        drifts = self._drifts
        while drifts and not 0 <= now - drifts[0][0] <= tuning.SLIP_WINDOW:
            drifts.popleft()
        drifts.append((now, drift, abs(fix.turn_rate or 0.0)))
        usual = max(tuning.LEAST_SLIP, tuning.USUAL_SLIP * abs(fix.speed or 0.0))
        slip = (drift - drifts[0][1]) / tuning.SLIP_WINDOW
        creep = tuning.USUAL_CREEP * has_localiser * sum(row[2] for row in drifts) / len(drifts)
        slip = complex(slip.real, max(abs(slip.imag) - creep, 0.0))
        if abs(slip) > usual:
            self._spun_at = now
        if slip.imag > tuning.LEAST_SIDE_SLIP or abs(slip) > usual:
            self._skidded_at = now

    def eased(self, robot: Robot, start: State, now: float, *, is_urgent: bool) -> Robot:
        """The limits for a plan from that start. One that `is_urgent` may brake in full."""
        if not (0 <= now - self._skidded_at < tuning.SLIP_MEMORY and robot.max_acceleration):
            return robot
        share, (gaining, braking) = tuning.EASED_SHARE, robot.accelerations
        along = share if 0 <= now - self._spun_at < tuning.SLIP_MEMORY else 1.0
        lateral = robot.max_lateral_acceleration or tuning.top_speed(robot) * robot.max_turn_rate
        present = abs((start.speed or 0.0) * (start.turn_rate or 0.0))
        return dataclasses.replace(
            robot,
            max_acceleration=along * gaining,
            max_deceleration=braking if is_urgent else along * braking,
            max_lateral_acceleration=min(max(share * lateral, 1.05 * present), lateral),
        )
