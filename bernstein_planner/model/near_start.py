"""The terms on which a robot that starts nearer than its clearance may leave.

The certifier enforces them and the planner works within them. docs/guarantee.md states them.
"""

from __future__ import annotations

import math

from .robot import Robot

GIVEN_UP = 0.5  # the most of its first gap that a robot may lose, if it may lose any
GRAIN = 1e-3  # of the robot's size: how finely the instant at which it gets clear is found


def size_of(robot: Robot) -> float:
    """The radius (m) of the disc that holds the body and its clearance."""
    return robot.shape.reach + robot.shape.radius + robot.clearance


def leash_of(robot: Robot, speed: float) -> float:
    """How far (m) from its start the robot may be before it has gained its clearance.

    It is 4 size + 3 sqrt(radius * clearance), for the tightest radius at the start's speed: an
    arc gains the clearance sideways in sqrt(2 radius * clearance).
    """
    radius = max(robot.min_turning_radius, abs(speed) / robot.max_turn_rate)
    return 4 * size_of(robot) + 3 * math.sqrt(radius * robot.clearance)


def may_come_nearer(robot: Robot, speed: float) -> bool:
    """Whether it may be unable to help it: a turn swings a corner, or it cannot stop at once."""
    under_way = speed != 0 and (robot.max_acceleration is not None or not robot.can_stop)
    return robot.footprint is not None or under_way
