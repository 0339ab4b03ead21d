"""A commanded move, which is a turn in place or a straight drive, and how far it has got."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

from ...errors import ScenarioError
from ...messages.reading import turn
from ...messages.reports import Diagnosis
from ...model import Robot, State, checks
from ...settings import tuning

_ANGLE = 0.05  # by which a turn may fall short (rad)
_DISTANCE = 0.1  # the same for a drive, in sizes


@dataclass(eq=False)
class Move:
    """It is measured in the global frame, from where the robot first stands still."""

    amount: float  # m ahead, or rad to the left
    speed: float | None  # None for a turn (m/s)
    allowance: float = 0.0  # of time; 0 is any
    travelled: float = 0.0
    elapsed: float = 0.0
    idle: float = 0.0  # for how long it has got no further
    is_done: bool = False
    failure: Diagnosis | None = None
    _pose: State | None = None
    _farthest: float = 0.0

    @classmethod
    def spin(cls, angle: float, allowance: float = 0.0) -> Move:
        return cls(checks.number("target_yaw", angle), None, allowance)

    @classmethod
    def drive(cls, target: tuple[float, ...], speed: float, allowance: float = 0.0) -> Move:
        """`target` is a point in the body's frame, and `speed` is below 0 in reverse."""
        distance, speed = checks.number("target.x", target[0]), checks.number("speed", speed)
        if any(target[1:]):
            raise ScenarioError("target.y and target.z must be 0: the robot drives along its x")
        if distance and not distance * speed > 0:
            raise ScenarioError("speed must have the sign of target.x, and must not be 0")
        return cls(distance, abs(speed), allowance)

    @classmethod
    def back_up(cls, target: tuple[float, ...], speed: float, allowance: float = 0.0) -> Move:
        """As in Nav2, the signs make no difference."""
        return cls.drive((-abs(target[0]), *target[1:]), -abs(speed), allowance)

    def impossibility(self, robot: Robot) -> str:
        """Why this robot could never make it."""
        if not robot.can_stop:
            return "robot.min_speed is above 0, so the robot cannot stop at the end of a move"
        if self.speed is not None:
            forbidden = self.amount < 0 and not robot.min_speed
            return "robot.min_speed is 0, so the robot may not reverse" * forbidden
        if robot.min_turning_radius or robot.max_steering_rate:
            return "the robot steers as a car does, and cannot turn in place"
        forbidden = self.amount < 0 and not robot.turn_rates[0]
        return "robot.min_turn_rate is 0, so the robot may not turn right" * forbidden

    @property
    def has_begun(self) -> bool:
        return self._pose is not None

    @property
    def left(self) -> float:
        """With the sign of `amount`, and 0 once that has been passed."""
        left = self.amount - self.travelled
        return left if left * self.amount > 0 else 0.0

    def tolerance(self, robot: Robot) -> float:
        return _ANGLE if self.speed is None else _DISTANCE * tuning.size(robot)

    def note(self, pose: State, robot: Robot) -> None:
        """Take in the newest pose. Turns add up, so there may be more than half of one."""
        self.idle *= self.has_begun  # it may have had to undock first
        last, self._pose = self._pose or pose, pose
        if self.speed is None:
            self.travelled += turn((pose.heading or 0.0) - (last.heading or 0.0))
        else:
            ahead = cmath.rect(1, -(pose.heading or 0.0))
            self.travelled += ((pose.position - last.position) * ahead).real
        gained = self.travelled * math.copysign(1, self.amount) - self._farthest
        if gained > min(self.tolerance(robot), (self.speed or math.inf) / 2):
            self._farthest, self.idle = self._farthest + gained, 0.0
