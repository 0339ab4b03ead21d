"""One parameter file that describes a robot, for both the planner and the tracker.

`ros2 launch` may run under a Python that lacks the planner's dependencies, so this needs only YAML.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from ..errors import ScenarioError
from .margin import LIMITS, planned_limits

_REQUIRED = "robot.max_speed", "robot.max_turn_rate"


def planner_overrides(path: str | PathLike[str]) -> dict[str, Any]:
    """What the planner gets on top of the file: its share of the limits, and what it waits for."""
    return _planned(path) | _required_inputs(leaves_of(path))


def _required_inputs(leaves: list[tuple[str, str, Any]]) -> dict[str, list[str]]:
    """Unless the file says otherwise, the robot has odometry, a laser, and in `map` a map."""
    given = {name: value for node, name, value in leaves if node in ("*", "**", "planner_node")}
    if any(given.get("required_inputs", ())):
        return {}
    sensors = [kind for kind in ("scan", "points") if any(given.get(f"{kind}_topics", ()))]
    if not sensors and "scan_topics" not in given:
        sensors = ["scan"]
    is_mapped = str(given.get("global_frame", "map")).lstrip("/") == "map"
    return {"required_inputs": [*["map"] * is_mapped, "odom", *sensors]}


def _planned(path: str | PathLike[str]) -> dict[str, float]:
    """The file's limits are the drive's true ones.

    A limit that the file gives to `planner_node` apart is kept, if it is the tighter.
    """
    try:
        leaves = leaves_of(path)
        true, own = _limits(leaves, "*", "**", "tracker_node"), _limits(leaves, "planner_node")
    except (yaml.YAMLError, ScenarioError) as error:
        raise ScenarioError(f"{path}: {error}") from None
    for name in _REQUIRED:
        if name not in true:
            raise ScenarioError(f"{path}: must give {name}, in the ros__parameters of /**")
    overrides = planned_limits(true)
    for name in overrides.keys() & own.keys():
        if own[name] or name in ("robot.min_speed", "robot.min_turn_rate"):  # elsewhere 0 is none
            tighter = max if ".min_" in name else min
            overrides[name] = tighter(overrides[name], own[name])
    return overrides


def replay_overrides(path: str | PathLike[str]) -> dict[str, float]:
    """The limits for a file that describes a robot. One for the planner alone is taken as it is."""
    true = _limits(leaves_of(path), "*", "**", "tracker_node")
    return _planned(path) if all(name in true for name in _REQUIRED) else {}


def leaves_of(path: str | PathLike[str]) -> list[tuple[str, str, Any]]:
    """Each parameter's node, dotted name and value."""
    return list(_leaves(yaml.load(Path(path).read_bytes(), yaml.BaseLoader), ()))


def _leaves(tree: Any, keys: tuple[str, ...]) -> Iterator[tuple[str, str, Any]]:
    if isinstance(tree, dict):
        for key, value in tree.items():
            yield from _leaves(value, (*keys, key))
    elif "ros__parameters" in keys[1:]:
        split = keys.index("ros__parameters", 1)
        yield keys[split - 1].rpartition("/")[2], ".".join(keys[split + 1 :]), tree


def _limits(leaves: list[tuple[str, str, Any]], *nodes: str) -> dict[str, float]:
    limits = {}
    for node, name, value in leaves:
        if node in nodes and name.startswith("robot.") and name.removeprefix("robot.") in LIMITS:
            try:
                limits[name] = float(value)
            except (TypeError, ValueError):
                limits[name] = math.nan
            if not math.isfinite(limits[name]):
                raise ScenarioError(f"{name} must be a number, not {value!r:.40}")
    return limits
