"""The robot and its sensors as they were understood, for the log."""

from __future__ import annotations

import math
from collections.abc import Mapping

from .planner import Body, Settings
from .sensors import SensorSettings


def summary(settings: Settings, topics: Mapping[str, str] = {}) -> str:
    """`topics` has the names of the inputs that do not go by their own."""
    lines = [_body(body) for body in settings.bodies]
    lines += [_sensor(sensor) for sensor in settings.sensors]
    maps = ", ".join((topics.get("map", "map"), *settings.extra_map_topics))
    renamed = [
        f"{ours} on {theirs}" for ours, theirs in topics.items() if ours not in ("map", theirs)
    ]
    lines.append(
        f"plans in {settings.global_frame} on {maps}, blocked from {settings.lethal_threshold:g}; "
        f"needs {', '.join(settings.required_inputs) or 'no input'}"
        + "".join(f"; {each}" for each in renamed)
    )
    return "\n  ".join(["as understood:", *lines])


def _body(body: Body) -> str:
    robot = body.robot
    if robot.footprint:
        length, width = (max(axis) - min(axis) for axis in zip(*robot.footprint, strict=True))
        outline = f"footprint {length:.2f} by {width:.2f} m"
    else:
        outline = f"radius {robot.radius:g} m"
    (gaining, braking), radius = robot.accelerations, robot.min_turning_radius
    parts = [
        f"{outline} about {body.base_frame}",
        f"clearance {robot.clearance:g} m",
        f"plans at {robot.min_speed:g} to {robot.max_speed:g} m/s",
        f"turns at {robot.max_turn_rate:g} rad/s",
        f"gains {gaining:g} and brakes at {braking:g} m/s²" if gaining < math.inf else "",
        f"turning radius {radius:g} m" if radius else "also in place",
    ]
    return f"{body.name or 'robot'}: {', '.join(filter(None, parts))}"


def _sensor(sensor: SensorSettings) -> str:
    parts = [sensor.kind]
    if (sensor.min_height, sensor.max_height) != (None, None):
        low = "the floor" if sensor.min_height is None else f"{sensor.min_height:g}"
        high = math.inf if sensor.max_height is None else sensor.max_height
        frame = "odometry's" if sensor.heights_from_floor else "base's"
        parts.append(f"heights {low} to {high:g} m in the {frame} frame")
    if sensor.min_range or sensor.max_range < math.inf:
        parts.append(f"ranges {sensor.min_range:g} to {sensor.max_range:g} m")
    parts.append("required" if sensor.is_required else "used if it is there")
    parts += ["may fall silent"] * sensor.may_be_silent
    return f"{sensor.topic}: {', '.join(parts)}"
