"""What follows from the inputs that have been heard, where the parameters leave it open."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

from ..messages.reports import INVALID_INPUT, Diagnosis, named
from ..sensing.world import World
from ..settings.planner import Settings
from .robot import LiveRobot

_UNSEEN = Diagnosis(
    INVALID_INPUT,
    "no map, obstacles or range sensor has been heard; to drive without, set required_inputs to "
    "[odom]",
)


def unheard_sensor(robot: LiveRobot, is_awaited: Callable[[str], bool]) -> Diagnosis | None:
    """A laser or a cloud that has a publisher is one that the robot has, and so waits for."""
    settings = robot.settings
    for sensor in () if settings.required_inputs else settings.sensors:
        if sensor.kind != "range" and is_awaited(topic := named(robot.name, sensor.topic)):
            advice = "to drive without it, name the other inputs in required_inputs"
            return Diagnosis(INVALID_INPUT, f"{topic}: its publisher has sent nothing; {advice}")
    return None


def unseen_world(world: World, robot: LiveRobot) -> Diagnosis | None:
    """A real robot does not take silence for an empty room. A pose that is given by hand may."""
    if world.settings.required_inputs or not robot.locator.stream.is_flowing:
        return None
    is_shown = world.map.version or world.markers.arrived or robot.scanner.time > -math.inf
    return robot.unheard or (None if is_shown else _UNSEEN)


def with_sight(settings: Settings, has_sensor: bool) -> Settings:
    """An unset `stop_in_sight` is on from the first message of a laser or a cloud."""
    turns_on = has_sensor and settings.awaits_sight
    return dataclasses.replace(settings, stop_in_sight=True) if turns_on else settings
