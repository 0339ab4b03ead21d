"""The nodes' parameters, as they follow from a team's Nav2 parameter file."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from ..files.disk import PathLike
from ..files.fields import Fields
from ..files.nav2.audit import audit
from ..files.nav2.body import nav2_body
from ..files.nav2.costmaps import Layer, layers_of
from ..files.nav2.file import Nav2File, class_of, flag, number
from ..files.nav2.limits import nav2_limits
from ..files.nav2.steering import is_omnidirectional
from ..files.parameters import group
from .nav2_layers import filter_inputs, layer_topics, map_parameters
from .nav2_sensors import sensor_values
from .tables import PARAMETERS, ROBOT

_BESIDE = {"robot.preferred_clearance": 0.25, "time_limit": 2.0}  # Nav2's controllers cut corners
_DRIVING = {"robot.preferred_clearance": 0.15}
_ROWS = {row.name: row for row in PARAMETERS}
# The least. When we drive, it must cover the errors of tracking and localisation.
_CLEARANCE: dict[bool, Any] = {False: 0.03, True: _ROWS["robot.clearance"].default}
_OVERLAP = 0.1
_TRIES = 7  # of Nav2's stock behaviour tree, which retries six times
_COST_WEIGHT = 2.0  # as Smac's planners have it
_DISTANCES = {  # the goal checkers that do not say xy_goal_tolerance, with their defaults
    "AdaptiveToleranceGoalChecker": {"fine_xy_goal_tolerance": 0.1},
    "AxisGoalChecker": {"along_path_tolerance": 0.25, "cross_track_tolerance": 0.25},
}
_ANY_HEADING = ("PositionGoalChecker", "AxisGoalChecker")

Limits = Callable[[Mapping[str, Any]], Mapping[str, Any]]


def from_nav2(
    path: PathLike, is_planner: bool, planned: Limits | None, given: Mapping[str, Any] = {}
) -> dict[str, Any]:
    """For planner_node or tracker_node. The file's sections for those two, then `given`, override.

    If we drive, `planned` gives the limits that plans may use, of those that the drive has.
    """
    file, driving = Nav2File(path), planned is not None
    section = file.of("planner_node") | ({} if is_planner else file.of("tracker_node"))
    written = {name: field.typed() for name, field in section.items()}
    own = written | dict(given)
    audit(file, driving, has_own_limits={"robot.max_speed", "robot.max_turn_rate"} <= own.keys())
    stated = {name: file.root.child(name, value) for name, value in own.items()}
    layers = layers_of(file)
    values = {"required_inputs": ["map"], "max_map_overlap": _OVERLAP, **_frames(file)}
    values |= _goals(file) | _costs(file, layers) | _robot(file, group(stated, "robot"), driving)
    if driving:
        values |= _DRIVING | _drive(file) | map_parameters(file, layers, values["allow_unknown"])
        values["required_inputs"] = [*values["required_inputs"], "odom"]
        values |= sensor_values(file, layers, values, own)
    values |= written if driving else _BESIDE | written
    if planned and is_planner:
        robot = {row.name: row.check(values[row.name]) for row in ROBOT if row.name in values}
        values |= planned(robot)
    if "robot.radius" in given:
        values.pop("robot.footprint", None)
    values |= given
    if driving and (filters := filter_inputs(layers)):  # whatever else is said to be required
        row = _ROWS["required_inputs"]
        values[row.name] = list(dict.fromkeys([*row.check(values[row.name]), *filters]))
    return values


def topics_in(path: PathLike) -> dict[str, str]:
    """When we drive, the file's own names for the nodes' inputs."""
    file = Nav2File(path)
    server = file.of("controller_server")
    topics = layer_topics(layers_of(file))
    if named := server.get("speed_limit_topic"):
        topics["speed_limit"] = named.text()
    for node in (file.of("velocity_smoother"), file.of("bt_navigator"), server):  # the last wins
        if "odom_topic" in node and (name := node["odom_topic"].text()):
            topics["odom"] = name
    return topics


def _robot(file: Nav2File, own: Fields, driving: bool) -> dict[str, Any]:
    robot = nav2_body(file, {}) | nav2_limits(file, own)
    for keys, home in (
        (("radius", "footprint"), "no costmap has robot_radius or footprint"),
        (("max_speed",), "neither controller nor smoother limits the speed"),
        (("max_turn_rate",), "neither controller nor smoother limits the turn rate"),
    ):
        if not (robot | own).keys() & set(keys):
            raise file.root.error(f"{home}; give planner_node a robot.{keys[0]} in this file")
    if "radius" in own:
        robot.pop("footprint", None)
    gaining, braking = own.get("max_acceleration"), robot.get("max_deceleration")
    if gaining and braking and gaining.number() <= braking.number():
        del robot["max_deceleration"]  # ours, which may be measured, is for braking too
    if driving and is_omnidirectional(file):
        file.root.warn("the base can move sideways, but it will be driven as a differential drive")
    values: dict[str, Any] = {
        f"robot.{key}": str(field.value) if key == "footprint" else field.number()
        for key, field in robot.items()
    }
    values["robot.clearance"] = max(values.get("robot.clearance", 0.0), _CLEARANCE[driving])
    return values


def _drive(file: Nav2File) -> dict[str, Any]:
    """How the base takes its commands."""
    controller, smoother = file.controller, file.of("velocity_smoother")
    values: dict[str, Any] = {}
    stamped = file.of("controller_server") | smoother
    if "enable_stamped_cmd_vel" in stamped:
        values["enable_stamped_cmd_vel"] = stamped["enable_stamped_cmd_vel"].flag()
    bands = [smoother.get("deadband_velocity")]
    critics = controller["critics"].items() if "critics" in controller else ()
    if any(critic.text() == "VelocityDeadbandCritic" for critic in critics):
        bands.append(controller.get("VelocityDeadbandCritic.deadband_velocities"))
    rows = [band.row("[x, y, theta]", 3, 6) for band in bands if band]
    for name, axis in (("dead_band_speed", 0), ("dead_band_turn_rate", -1)):
        if width := max((abs(row[axis].number()) for row in rows), default=0.0):
            values[name] = width
    if delay := max(number(controller, f"model_delay_{axis}", 0.0) for axis in ("vx", "wz")):
        values["command_delay"] = delay
    if flag(controller, "cmd_angle_instead_rotvel", False):
        values["command_steering_angle"] = True
        values["robot.wheelbase"] = number(controller, "wheelbase", 1.0)
    return values


def _frames(file: Nav2File) -> dict[str, Any]:
    stated = file.of("bt_navigator") | file.of("global_costmap")
    ours, local = (each.get("robot_base_frame") for each in (stated, file.of("local_costmap")))
    if ours and local and ours.value != local.value:
        local.warn(f"is taken to be directly above or below {ours.value}, the robot's frame")
    names = ("global_frame", "robot_base_frame")
    return {name: stated[name].text() for name in names if name in stated}


def _goals(file: Nav2File) -> dict[str, Any]:
    """Where a setting is absent, the value is the default of Nav2's stock plugin."""
    checker, kind = file.goal_checker, class_of(file.goal_checker)
    distances = _DISTANCES.get(kind, {"xy_goal_tolerance": 0.25})
    angle = math.pi if kind in _ANY_HEADING else number(checker, "yaw_goal_tolerance", 0.25)
    return {
        "goal_tolerance": number(file.planner, "tolerance", 0.5),
        "allow_unknown": flag(file.planner, "allow_unknown", True),
        "arrival_distance": min(number(checker, *each) for each in distances.items()),
        "arrival_angle": angle,
        "patience": _TRIES * number(file.progress_checker, "movement_time_allowance", 10.0),
    }


def _costs(file: Nav2File, layers: list[Layer]) -> dict[str, Any]:
    """The grey cells of a keep-out mask mark lanes to prefer, so with one, costs count."""
    if not any(layer.kind == "KeepoutFilter" for layer in layers):
        return {}
    weight = file.planner.get("cost_travel_multiplier") or file.planner.get("cost_penalty")
    return {"cost_weight": weight.number() if weight else _COST_WEIGHT}
