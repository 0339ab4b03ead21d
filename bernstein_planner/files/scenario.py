"""Scenario files."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..model import Robot, Scenario, Separation, State, Vehicle, Waypoint, Zone, size_limits
from ..model.checks import Point
from .disk import PathLike
from .fields import Field, Fields, read_document
from .maps import load_map
from .obstacles import read_obstacles
from .robot_file import ROBOT_KEYS, read_robot
from .route_graph import identifier, load_route_graph

SCENARIO_FORMAT = 1

_BODY_KEYS = ("radius", "footprint")
_LANES = ("route_graph", "closed_edges")


def load_scenario(path: PathLike, *, robot: PathLike | None = None) -> Scenario:
    """Read a YAML or JSON scenario, or raise ScenarioError with the file, the key and the cause.

    `robot` names a Nav2 or planner_node parameter file. What it says of the robot overrides the
    scenario's `robot`, which may then be left out.
    """
    root = read_document(path)
    root.check_format(SCENARIO_FORMAT)
    fields = root.mapping((), ("robot", *_REQUEST, *_LANES, "vehicles", *_WORLD, "format"))
    shared = fields.get("robot", root.child("robot", {}))
    body = shared.entries(ROBOT_KEYS)
    if robot is not None:
        body = _overridden(body, read_robot(robot, body))
        shared = Field(None, os.fspath(robot), "robot")
    values = _read(fields, _REQUEST) | _lanes(fields)
    if "vehicles" in fields:
        listed = fields["vehicles"].items(size_limits.MAX_VEHICLES, "vehicles")
        if not listed:
            raise fields["vehicles"].error("needs at least one vehicle")
        values["vehicles"] = [_vehicle(item, body) for item in listed]
    else:
        root.given(fields, ("start", "goal") if body else ("robot", "start", "goal"))
        values["robot"] = _robot(shared, body)
    return root.build(Scenario, **values, **_read(fields, _WORLD))


def _read(fields: Fields, readers: Mapping[str, Callable[[Field], Any]]) -> dict[str, Any]:
    return {key: read(fields[key]) for key, read in readers.items() if key in fields}


def _overridden(base: Fields, changes: Fields) -> Fields:
    """A new radius or footprint replaces the body, whichever of the two that was."""
    if any(changes[key].value is not None for key in _BODY_KEYS if key in changes):
        base = {key: field for key, field in base.items() if key not in _BODY_KEYS}
    return base | changes


def _robot(field: Field, entries: Fields) -> Robot:
    fields = field.given(entries, ("max_speed", "max_turn_rate"))
    values = {
        key: f.points(size_limits.MAX_BODY_VERTICES) if key == "footprint" else f.number()
        for key, f in fields.items()
    }
    return field.build(Robot, **values)


def _vehicle(field: Field, shared: Fields) -> Vehicle:
    fields = field.mapping(("name", "start", "goal"), ("robot", *_ROUTE, *_LANES))
    own = fields.get("robot", field.child("robot", {}))
    robot = _robot(own, _overridden(shared, own.entries(ROBOT_KEYS)))
    values = _read(fields, _REQUEST) | _lanes(fields)
    return field.build(Vehicle, fields["name"].text(), robot, **values)


def _lanes(fields: Fields) -> dict[str, Any]:
    file, closed = map(fields.get, _LANES)
    if file is None and closed is not None:
        raise closed.error("needs a route_graph beside it")
    graph = None if file is None else file.build(load_route_graph, file.path())
    if graph and closed is not None:
        graph = closed.build(graph.adjusted, [identifier(item) for item in closed.items()], {})
    return {"route_graph": graph}


def _state(field: Field) -> State:
    if isinstance(field.value, list):
        row = field.row("[x, y] or [x, y, heading]", 2, 3)
        fields = dict(zip(("x", "y", "heading"), row, strict=False))
    else:
        fields = field.mapping(("x", "y"), ("heading", "speed", "turn_rate"))
    values = {
        key: f.angle() if key == "heading" else f.number()
        for key, f in field.given(fields, ("x", "y")).items()
    }
    return field.build(State, **values)


def _waypoints(field: Field) -> Sequence[Point | Waypoint]:
    if isinstance(field.value, str):
        return field.points(size_limits.MAX_WAYPOINTS)
    return [_waypoint(item) for item in field.items(size_limits.MAX_WAYPOINTS, "points")]


def _waypoint(field: Field) -> Point | Waypoint:
    if not isinstance(field.value, dict):
        return field.point()
    readers = {
        "x": Field.number,
        "y": Field.number,
        "heading": Field.angle,
        "tolerance": Field.number,
    }
    values = _read(field.mapping(("x", "y"), ("heading", "tolerance")), readers)
    return (values["x"], values["y"]) if len(values) == 2 else field.build(Waypoint, **values)


def _zone(field: Field) -> Zone:
    fields = field.mapping(("polygon", "max_speed"))
    polygon = fields["polygon"].points(size_limits.MAX_BODY_VERTICES)
    return field.build(Zone, polygon, fields["max_speed"].number())


def _separation(field: Field) -> Separation:
    readers = {"kind": lambda kind: kind.word("temporal", "spatial"), "distance": Field.number}
    return field.build(Separation, **_read(field.mapping((), readers), readers))


def _bounds(field: Field) -> list[float]:
    return [item.number() for item in field.row("[x min, y min, x max, y max]", 4)]


_ROUTE: dict[str, Callable[[Field], Any]] = {
    "waypoints": _waypoints,
    "goal_tolerance": Field.number,
    "waypoint_tolerance": Field.number,
    "max_deviation": Field.number,
}
_REQUEST: dict[str, Callable[[Field], Any]] = {"start": _state, "goal": _state, **_ROUTE}
_WORLD: dict[str, Callable[[Field], Any]] = {
    "separation": _separation,
    "arrival": lambda field: field.word("free", "together"),
    "allow_unknown": Field.flag,
    "open_edge": Field.flag,
    "cost_weight": Field.number,
    "bounds": _bounds,
    "time_limit": Field.number,
    "obstacles": read_obstacles,
    "keep_out": read_obstacles,
    "zones": lambda field: [_zone(item) for item in field.items(size_limits.MAX_ZONES, "zones")],
    "map": lambda field: field.build(load_map, field.path()),
}
