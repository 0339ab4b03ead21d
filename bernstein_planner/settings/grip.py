"""Limits that keep a driven robot's tyres from sliding.

Acceleration along the path is held to 0.8 of the grip and that across it to 0.45. That box
lies within the friction circle, so the limits that are proven one by one bound the two together.
Less is allowed across, since tyres creep sideways long before they let go, unseen by odometry.
"""

from __future__ import annotations

import dataclasses
import math

from ..model import Robot

ORDINARY = 0.33  # the coefficient of friction of a dusty, hard floor
GRAVITY = 9.81
ALONG, ACROSS = 0.8, 0.45


def greatest_acceleration(grip: float) -> float:
    """Along the path (m/s²)."""
    return ALONG * grip * GRAVITY


def within_grip(robot: Robot, grip: float) -> Robot:
    """With no limit above what that friction gives. 0 is any, and an aircraft has no tyres."""
    if not (grip and robot.can_stop):
        return robot
    along, across = greatest_acceleration(grip), ACROSS * grip * GRAVITY
    gaining, braking = (min(limit, along) for limit in robot.accelerations)
    size = robot.shape.reach + robot.shape.radius  # no tyre is farther from the centre
    turning = min(robot.max_turn_acceleration or math.inf, along / size if size else math.inf)
    lateral, speed = robot.max_lateral_acceleration, max(robot.max_speed, -robot.min_speed)
    turn_rate = max(robot.max_turn_rate, -robot.turn_rates[0])
    if robot.min_turning_radius:
        turn_rate = min(turn_rate, speed / robot.min_turning_radius)
    if min(lateral or math.inf, speed * turn_rate) > across:
        lateral = across
    return dataclasses.replace(
        robot,
        max_acceleration=gaining,
        max_deceleration=None if braking == gaining else braking,
        max_turn_acceleration=None if turning == math.inf else turning,
        max_lateral_acceleration=lateral,
    )
