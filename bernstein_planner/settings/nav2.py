"""The nodes' parameters, as they follow from a team's Nav2 parameter file."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ..files.disk import PathLike
from ..files.fields import Fields
from ..files.nav2_body import nav2_body
from ..files.nav2_limits import class_of, first_plugin, nav2_limits, planner_of
from ..files.parameters import ParameterFile, group
from .tables import ROBOT

_BESIDE = {"robot.preferred_clearance": 0.25, "time_limit": 2.0}  # Nav2's controllers cut corners
_DRIVING = {"robot.preferred_clearance": 0.15}
_CLEARANCE = {False: 0.03, True: 0.05}  # the least; when we drive it covers the tracker's error
_OVERLAP = 0.1
_COST_WEIGHT = 2.0  # as Smac's planners have it
_HEIGHT = 2.0  # above which a costmap ignores returns, unless told otherwise

Limits = Callable[[Mapping[str, Any]], Mapping[str, Any]]


def from_nav2(path: PathLike, is_planner: bool, planned: Limits | None) -> dict[str, Any]:
    """For planner_node or tracker_node. The file's sections for those two have the last word.

    If we drive, `planned` gives the limits that plans may use, of those that the drive has.
    """
    file, driving = ParameterFile(path), planned is not None
    ours = file.of("planner_node")
    values = {"required_inputs": ["map"], "max_map_overlap": _OVERLAP, **_frames(file)}
    values |= (_DRIVING | _sensors(file) if driving else _BESIDE) | _goals(file) | _costs(file)
    values |= _robot(file, ours, driving)
    ours |= {} if is_planner else file.of("tracker_node")
    values |= {name: field.typed() for name, field in ours.items()}
    if planned and is_planner:
        robot = {row.name: row.check(values[row.name]) for row in ROBOT if row.name in values}
        values |= planned(robot)
    return values


def _robot(file: ParameterFile, ours: Fields, driving: bool) -> dict[str, Any]:
    own = group(ours, "robot")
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
    values: dict[str, Any] = {
        f"robot.{key}": str(field.value) if key == "footprint" else field.number()
        for key, field in robot.items()
    }
    values["robot.clearance"] = max(values.get("robot.clearance", 0.0), _CLEARANCE[driving])
    return values


def _frames(file: ParameterFile) -> dict[str, Any]:
    stated = file.of("bt_navigator") | file.of("global_costmap")
    names = ("global_frame", "robot_base_frame")
    return {name: stated[name].text() for name in names if name in stated}


def _goals(file: ParameterFile) -> dict[str, Any]:
    """Where a setting is absent, the value is the default of Nav2's stock plugin."""
    server, planner = file.of("controller_server"), planner_of(file)
    checker = first_plugin(server, "goal_checker_plugins", "goal_checker")
    progress = first_plugin(server, "progress_checker_plugins", "progress_checker")
    values: dict[str, Any] = {
        ours: fields[theirs].number() if theirs in fields else default
        for ours, fields, theirs, default in (
            ("goal_tolerance", planner, "tolerance", 0.5),
            ("arrival_distance", checker, "xy_goal_tolerance", 0.25),
            ("arrival_angle", checker, "yaw_goal_tolerance", 0.25),
            ("patience", progress, "movement_time_allowance", 10.0),
        )
    }
    values["allow_unknown"] = _is_on(planner, "allow_unknown")
    stamped = server | file.of("velocity_smoother")
    if "enable_stamped_cmd_vel" in stamped:
        values["enable_stamped_cmd_vel"] = stamped["enable_stamped_cmd_vel"].flag()
    return values


def _costs(file: ParameterFile) -> dict[str, Any]:
    """The grey cells of a keep-out mask mark lanes to prefer, so with one, costs count."""
    costmap = file.of("global_costmap")
    listed = (
        item for key in ("filters", "plugins") if key in costmap for item in costmap[key].items()
    )
    layers = (group(costmap, item.text()) for item in listed)
    if not any(class_of(each) == "KeepoutFilter" and _is_on(each, "enabled") for each in layers):
        return {}
    planner = planner_of(file)
    weight = planner.get("cost_travel_multiplier") or planner.get("cost_penalty")
    return {"cost_weight": weight.number() if weight else _COST_WEIGHT}


def _sensors(file: ParameterFile) -> dict[str, Any]:
    """Every source that marks a costmap, and the widest of the clouds' bands of height."""
    topics: dict[str, dict[str, str]] = {"scan": {}, "points": {}}
    bands = []
    for source in (*_sources(file.of("local_costmap")), *_sources(file.of("global_costmap"))):
        kind = source["data_type"].word("laserscan", "pointcloud2") if "data_type" in source else ""
        topic = source["topic"].text().removeprefix("<robot_namespace>/")
        topics["points" if kind == "pointcloud2" else "scan"][topic.lstrip("/")] = topic
        if kind == "pointcloud2":
            low, high = (source.get(f"{end}_obstacle_height") for end in ("min", "max"))
            bands.append((low.number() if low else 0.0, high.number() if high else _HEIGHT))
    used = [role for role in topics if topics[role]]
    if not used:
        file.root.warn(
            "no costmap has an observation source, so only `scan` and `points` are heard"
        )
    values: dict[str, Any] = {
        f"{role}_topics": list(topics[role].values()) for role in topics if used
    }
    values |= {"required_inputs": ["map", "odom", *used], "stop_in_sight": bool(used)}
    if bands:
        lows, highs = zip(*bands, strict=True)
        values |= {"min_obstacle_height": min(lows), "max_obstacle_height": max(highs)}
    return values


def _sources(costmap: Fields) -> Iterator[Fields]:
    listed = costmap["plugins"].items() if "plugins" in costmap else None
    for name in ["obstacle_layer"] if listed is None else [item.text() for item in listed]:
        layer = group(costmap, name)
        if (names := layer.get("observation_sources")) and _is_on(layer, "enabled"):
            for each in names.text().split():
                if _is_on(source := group(layer, each), "marking"):
                    yield {"topic": names._replace(value=each)} | source


def _is_on(fields: Fields, key: str) -> bool:
    return key not in fields or fields[key].flag()
