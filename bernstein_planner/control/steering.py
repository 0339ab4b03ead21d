"""A car's wheels: the angle that they are told, and how that is said in a twist."""

from __future__ import annotations

import math

from ..model import Robot
from .reference import Reference
from .saturation import clip, ramp
from .state import Command

_CREEP = 1e-3  # m/s that carry a steering angle to a standing base, and move it nowhere
_WIDEST = 1.4  # rad, for a car with no least turning radius
_HEAD_START = 0.15  # s of steering that may be left to do when the car sets off


def lock(robot: Robot, speed: float = 0.0) -> float:
    """The greatest steering angle, atan(wheelbase * curvature), that breaks no limit (rad)."""
    radius = max(
        robot.min_turning_radius,
        abs(speed) / robot.max_turn_rate,
        speed * speed / (robot.max_lateral_acceleration or math.inf),
    )
    return min(math.atan2(robot.wheelbase or 0.0, radius), _WIDEST)


def steered(robot: Robot, angle: float, wanted: float, speed: float, step: float) -> float:
    """The angle after `step` seconds of turning the wheels towards `wanted`."""
    return ramp(angle, clip(wanted, lock(robot, speed)), robot.max_steering_rate, step)


def twist(robot: Robot, speed: float, angle: float, *, creep: bool = False) -> Command:
    """Speed, and speed tan(angle) / wheelbase. At no speed that says nothing, hence the `creep`."""
    if creep and abs(speed) < _CREEP:
        speed = _CREEP
    return Command(speed, speed * math.tan(angle) / (robot.wheelbase or math.inf))


def must_wait(robot: Robot, angle: float, reference: Reference, time: float) -> bool:
    """Whether a standing car's wheels cannot be ready when the reference next moves."""
    if not (robot.wheelbase and robot.max_steering_rate):
        return False
    when, curvature = reference.next_bend(time)
    turn = abs(clip(math.atan(robot.wheelbase * curvature), lock(robot)) - angle)
    return turn / robot.max_steering_rate > when - time + _HEAD_START
