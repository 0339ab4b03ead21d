"""The checked values of the planning nodes' parameters."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import ScenarioError
from ..files.fields import Field
from ..model import Robot, RouteGraph, Separation, size_limits
from ..model.checks import Point
from .grip import within_grip
from .lanes import with_lanes
from .margin import PLANNED_SHARE
from .parameters import Parameter, checked
from .sensors import RANGE_TYPES, SensorSettings, own_values, refined, sensor_parameters
from .tables import FLEET_PARAMETERS, LONGEST_DELAY, PARAMETERS, ROBOT, SHARED, VEHICLES

__all__ = [
    "FLEET_PARAMETERS",
    "PARAMETERS",
    "ROBOT",
    "VEHICLES",
    "Body",
    "Settings",
    "fleet_parameters",
]

_SIGHT = "scan", "points"
_FILTERS = ("keepout_filter", "speed_filter")
_WATCHED = ("map", "obstacles", "odom", *RANGE_TYPES, *_FILTERS)
_TAKEN = (
    *("map", "map_updates", "obstacles", "odom", "initialpose", "footprint", "base_status"),
    *("goal_pose", "waypoints", "path", "closed_edges", "speed_limit"),
    *("keepout_filter_info", "keepout_mask", "speed_filter_info", "speed_mask"),
)
_NAMESPACE = re.compile(r"/?[A-Za-z]\w*(/[A-Za-z]\w*)*", re.ASCII)


@dataclass(frozen=True)
class Body:
    """One robot that is planned for. Its name prefixes its topics, and is empty for a lone one."""

    name: str
    robot: Robot
    base_frame: str
    described: Robot | None = None  # as the parameters have it, while a message overrides that

    def with_footprint(self, footprint: tuple[Point, ...] | None) -> Body:
        """With that outline, or with none, as the parameters have it."""
        robot = self.described or self.robot
        if footprint is None:
            return Body(self.name, robot, self.base_frame)
        changed = dataclasses.replace(robot, radius=None, footprint=footprint)
        return Body(self.name, changed, self.base_frame, robot)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checked parameters. Build them with `of` or `of_fleet`."""

    bodies: tuple[Body, ...]
    global_frame: str
    autostart: bool
    path_spacing: float
    allow_unknown: bool
    time_limit: float
    goal_tolerance: float
    waypoint_tolerance: float
    max_deviation: float
    route_graph: RouteGraph | None
    cost_weight: float
    open_edge: bool
    lethal_threshold: float
    extra_map_topics: tuple[str, ...]
    max_map_overlap: float
    arrival_distance: float
    arrival_angle: float
    dock_direction: str
    stray_distance: float
    stray_angle: float
    replan_lead: float
    command_delay: float
    grip: float
    stop_in_sight: bool
    awaits_sight: bool  # whether that turns on when a laser or a cloud is first heard
    people_speed: float
    contact_speed: float
    retry_period: float
    switch_gain: float
    noise_margin: float
    obstacle_growth: float
    scan_topics: tuple[str, ...]
    points_topics: tuple[str, ...]
    range_topics: tuple[str, ...]
    min_obstacle_height: float | None
    max_obstacle_height: float | None
    scan_memory: float
    odom_timeout: float
    scan_timeout: float
    required_inputs: tuple[str, ...]
    sensor_values: tuple[tuple[str, Any], ...] = ()  # the parameters under `sensors.`
    peers: tuple[str, ...] = ()
    peer_radius: float = 0.0
    serve_navigation: bool = False
    patience: float = 0.0
    max_path_deviation: float = 0.3
    separation: Separation = field(default_factory=Separation)
    arrival: str = "free"
    gather_time: float = 0.0
    move_idle: bool = False
    latency: float = 0.0  # the node's own, which is measured and is no parameter

    def __post_init__(self) -> None:
        if self.stop_in_sight and not all(body.robot.can_stop for body in self.bodies):
            raise ScenarioError(
                "stop_in_sight needs a robot that can stop: robot.min_speed is above 0"
            )
        if self.people_speed and not self.stop_in_sight:
            raise ScenarioError("people_speed needs stop_in_sight, and a robot that can stop")
        for sensor in self.sensors:
            low, high = sensor.min_height, sensor.max_height
            if low is not None and high is not None and low > high:
                raise ScenarioError(
                    f"{sensor.topic}: min_obstacle_height is above max_obstacle_height"
                )
            if sensor.min_range >= sensor.max_range:
                raise ScenarioError(f"{sensor.topic}: min_range must be below max_range")
        for topic in _namespaces("extra_map_topics", self.extra_map_topics):
            if topic in (*_TAKEN, *(sensor.topic for sensor in self.sensors)):
                raise ScenarioError(f"{topic} is another input, and cannot be an extra map's topic")
        if not (self.serve_navigation or set(_FILTERS).isdisjoint(self.required_inputs)):
            raise ScenarioError("a filter is required, but only serve_navigation hears filters")
        topics = _namespaces("the sensors' topics", tuple(each.topic for each in self.sensors))
        for topic in topics:
            if topic in _TAKEN:
                raise ScenarioError(f"{topic} is another input, and cannot be a sensor's topic")
            if topic.startswith("/") and self.bodies[0].name:
                raise ScenarioError(f"{topic} must be relative: each vehicle has its own sensors")
        roles = {sensor.kind for sensor in self.sensors}
        for role in set(RANGE_TYPES).intersection(self.required_inputs) - roles:
            raise ScenarioError(f"{role} is required, but {role}_topics is empty")
        if self.stop_in_sight and not roles - {"range"}:
            raise ScenarioError("stop_in_sight needs a topic in scan_topics or points_topics")

    @property
    def delay(self) -> float:
        """From a look at the robot until its base can act on what was decided (s)."""
        return min(self.command_delay + self.latency, LONGEST_DELAY)

    @functools.cached_property
    def sensors(self) -> list[SensorSettings]:
        low, high = self.min_obstacle_height, self.max_obstacle_height
        own = dict(self.sensor_values)
        return [
            refined(
                SensorSettings(topic, kind, kind in self.required_inputs, False, low, high), own
            )
            for kind in RANGE_TYPES
            for topic in getattr(self, f"{kind}_topics")
        ]

    @property
    def robot(self) -> Robot:
        """The lone robot, or a fleet's first."""
        return self.bodies[0].robot

    @property
    def route_tolerances(self) -> tuple[float, float, float | None, RouteGraph | None]:
        """The last four fields of a `Vehicle`."""
        deviation = self.max_deviation or None
        return self.goal_tolerance, self.waypoint_tolerance, deviation, self.route_graph

    @property
    def robot_base_frame(self) -> str:
        return self.bodies[0].base_frame

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Settings:
        """The settings of a lone robot, from values named as in PARAMETERS."""
        given = checked((*PARAMETERS, *sensor_parameters(values)), values)
        body = Body("", _robot(given), _frame(given, "robot_base_frame"))
        peers = _namespaces("peers", given["peers"])
        names = "peer_radius", "serve_navigation", "patience", "max_path_deviation"
        own = {name: given[name] for name in names}
        return cls(bodies=(body,), peers=peers, **own, **_shared(given, [body]))

    @classmethod
    def of_fleet(cls, values: Mapping[str, Any]) -> Settings:
        """The settings of a fleet, from values named as in `fleet_parameters`."""
        given = checked(fleet_parameters(values), values)
        bodies = tuple(_vehicle(name, given) for name in given["vehicles"])
        if given["arrival"] not in ("free", "together"):
            raise ScenarioError(f"arrival must be free or together, not {given['arrival']!r:.40}")
        gap = max(given["separation.distance"], *(body.robot.clearance for body in bodies))
        try:
            separation = Separation(given["separation.kind"], gap)
        except ScenarioError as error:
            raise ScenarioError(f"separation.{error}") from None
        own = {name: given[name] for name in ("arrival", "gather_time", "move_idle")}
        return cls(bodies=bodies, separation=separation, **own, **_shared(given, bodies))


def fleet_parameters(values: Mapping[str, Any]) -> tuple[Parameter, ...]:
    """FLEET_PARAMETERS, each vehicle's base frame, and those `<vehicle>.robot.*` that are given."""
    names = _namespaces("vehicles", VEHICLES.check(values.get("vehicles")))
    if not names:
        raise ScenarioError("vehicles must name at least one vehicle")
    own = []
    for name in names:
        frame = f"{name.lstrip('/')}/base_link"
        own.append(Parameter(f"{name}.robot_base_frame", frame, "Its body's frame.", fixed=True))
        rows = (row._replace(name=f"{name}.{row.name}") for row in ROBOT)
        own += [row for row in rows if row.name in values]
    return (*FLEET_PARAMETERS, *own, *sensor_parameters(values))


def _vehicle(name: str, given: Mapping[str, Any]) -> Body:
    own = {row.name: given[key] for row in ROBOT if (key := f"{name}.{row.name}") in given}
    if "robot.radius" in own:
        own.setdefault("robot.footprint", "")
    try:
        return Body(name, _robot({**given, **own}), _frame(given, f"{name}.robot_base_frame"))
    except ScenarioError as error:
        raise ScenarioError(f"vehicle {name}: {error}") from None


def _robot(given: Mapping[str, Any]) -> Robot:
    fields = {row.name.removeprefix("robot."): given[row.name] for row in ROBOT}
    for key in dataclasses.fields(Robot):
        if key.metadata["zero_is_none"]:
            fields[key.name] = fields[key.name] or None
    outline = fields.pop("footprint")
    if "".join(outline.split()) not in ("", "[]"):
        fields |= {"radius": None, "footprint": Field(outline, "robot.footprint").points()}
    try:
        return within_grip(Robot(**fields), PLANNED_SHARE * given["grip"])
    except ScenarioError as error:
        raise ScenarioError(f"robot: {error}") from None


def _shared(given: Mapping[str, Any], bodies: Sequence[Body]) -> dict[str, Any]:
    for topic in given["required_inputs"]:
        if topic not in _WATCHED:
            raise ScenarioError(f"required_inputs takes {', '.join(_WATCHED)}, not {topic!r:.40}")
    if (way := given["dock_direction"]) not in ("auto", "forward", "backward"):
        raise ScenarioError(f"dock_direction must be auto, forward or backward, not {way!r:.40}")
    shared = {row.name: given[row.name] for row in SHARED}
    # Whoever names a sensor's topics has that sensor.
    usual = {row.name: row.default for row in SHARED}
    named = [k for k in _SIGHT if given[f"{k}_topics"] not in ((), usual[f"{k}_topics"])]
    shared["required_inputs"] = required = given["required_inputs"] or tuple(named)
    is_open = given["stop_in_sight"] is None and all(body.robot.can_stop for body in bodies)
    has_sight = any(kind in required for kind in _SIGHT) or bool(given["people_speed"])
    shared["stop_in_sight"] = has_sight if is_open else bool(given["stop_in_sight"])
    shared["awaits_sight"] = is_open and not given["people_speed"]
    topics = [topic for kind in RANGE_TYPES for topic in given[f"{kind}_topics"]]
    shared["sensor_values"] = own_values(given, topics)
    shared["global_frame"] = _frame(given, "global_frame")
    return with_lanes(shared, (body.robot for body in bodies))


def _frame(given: Mapping[str, Any], name: str) -> str:
    frame = given[name].lstrip("/")
    if not (frame and frame.isprintable() and len(frame) <= size_limits.MAX_NAME_LENGTH):
        raise ScenarioError(f"{name} must name a frame, not {given[name]!r:.40}")
    return frame


def _namespaces(what: str, names: tuple[str, ...]) -> tuple[str, ...]:
    """Names go into topics as they are, so ROS's substitutions (~ and braces) are refused."""
    size_limits.at_most(size_limits.MAX_VEHICLES, len(names), what)
    for name in names:
        if len(name) > size_limits.MAX_NAME_LENGTH or not _NAMESPACE.fullmatch(name):
            raise ScenarioError(
                f"{what}: {name!r:.40} is not a namespace: each part between slashes must be a "
                "letter, then letters, digits and underscores"
            )
    if len({name.lstrip("/") for name in names}) < len(names):
        raise ScenarioError(f"{what} holds the same name twice")
    return names
