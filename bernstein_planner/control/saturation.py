"""Keeping commands within what the robot can do."""

from __future__ import annotations

import math

from ..model import Robot
from .state import Command


def clip(value: float, most: float) -> float:
    return most if value > most else -most if value < -most else value


def ramp(value: float, target: float, rate: float | None, step: float) -> float:
    """`value` moved towards `target` at `rate` for `step` seconds. A rate of None is no limit."""
    if rate is None or abs(target - value) <= rate * step:
        return target
    return value + math.copysign(rate * step, target - value)


def reachable_speed(robot: Robot, wanted: float, last: float, step: float) -> float:
    speed = min(max(wanted, min(robot.min_speed, 0.0)), robot.max_speed)
    return clip(robot.ramp(last, speed, step), robot.max_wheel_speed or math.inf)


def within_limits(robot: Robot, wanted: Command, last: Command, step: float) -> Command:
    """The command nearest to `wanted` that the robot can reach in `step` seconds."""
    speed = reachable_speed(robot, wanted.speed, last.speed, step)
    turn_rate = min(max(wanted.turn_rate, robot.turn_rates[0]), robot.max_turn_rate)
    turn_rate = ramp(last.turn_rate, turn_rate, robot.max_turn_acceleration, step)
    # Where speed and turn rate limit one another, the turn gives way.
    room = math.inf
    if robot.min_turning_radius:
        room = abs(speed) / robot.min_turning_radius
    if robot.max_lateral_acceleration and speed:
        room = min(room, robot.max_lateral_acceleration / abs(speed))
    if robot.max_wheel_speed and robot.wheel_separation:
        room = min(room, 2 * (robot.max_wheel_speed - abs(speed)) / robot.wheel_separation)
    return Command(speed, clip(turn_rate, room))
