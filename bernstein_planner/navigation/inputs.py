"""What follows from the inputs that have been heard, where the parameters leave it open."""

from __future__ import annotations

import dataclasses
import math

from ..messages.reports import INVALID_INPUT, Diagnosis
from ..sensing.world import World
from ..settings.planner import Settings
from .robot import LiveRobot

_UNSEEN = Diagnosis(
    INVALID_INPUT,
    "no map, obstacles or range sensor has been heard; to drive without, set required_inputs to "
    "[odom]",
)


def unseen_world(world: World, robot: LiveRobot) -> Diagnosis | None:
    """A real robot does not take silence for an empty room. A pose that is given by hand may."""
    is_shown = world.map.version or world.markers.arrived or robot.scanner.time > -math.inf
    is_left_open = not world.settings.required_inputs
    return _UNSEEN if is_left_open and robot.locator.stream.is_flowing and not is_shown else None


def with_sight(settings: Settings, has_sensor: bool) -> Settings:
    """An unset `stop_in_sight` is on from the first message of a laser or a cloud."""
    turns_on = has_sensor and settings.awaits_sight
    return dataclasses.replace(settings, stop_in_sight=True) if turns_on else settings
