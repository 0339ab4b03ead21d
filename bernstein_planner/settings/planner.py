"""The parameters of planner_node and fleet_node, which bag replay takes too."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import ScenarioError
from ..files.fields import Field
from ..model import Robot, Separation, size_limits
from ..model.checks import MAX_MAGNITUDE
from .parameters import Parameter, checked

_SMALL = 1e-6
_WATCHED = ("map", "obstacles", "odom", "scan")
_NAMESPACE = re.compile(r"/?[A-Za-z]\w*(/[A-Za-z]\w*)*", re.ASCII)

# fmt: off
ROBOT = (
    Parameter("robot.radius", 0.22, "Radius of a round body (m), used if there is no footprint."),
    Parameter("robot.footprint", "", "The body's outline as Nav2's string, [[x, y], ...] (m)."),
    Parameter("robot.clearance", 0.0, "Gap kept between the body and any obstacle (m)."),
    Parameter("robot.max_speed", 0.5, "Greatest speed (m/s).", _SMALL),
    Parameter("robot.min_speed", 0.0, "Least speed (m/s). Below 0 it may reverse; above 0 it "
              "never stops.", -MAX_MAGNITUDE),
    Parameter("robot.max_turn_rate", 1.0, "Greatest turn rate (rad/s).", _SMALL),
    Parameter("robot.min_turn_rate", None, "Least turn rate (rad/s). Unset, it mirrors the "
              "greatest.", -MAX_MAGNITUDE, 0.0),
    Parameter("robot.max_acceleration", 0.0, "Limit on change of speed (m/s²); 0 is none."),
    Parameter("robot.max_turn_acceleration", 0.0, "Limit on change of turn rate (rad/s²); 0 is "
              "none."),
    Parameter("robot.min_turning_radius", 0.0, "Tightest turn of a car (m); 0 turns in place."),
    Parameter("robot.max_lateral_acceleration", 0.0, "Limit on speed times turn rate (m/s²); 0 "
              "is none."),
    Parameter("robot.wheel_separation", 0.0, "Track of a differential drive (m)."),
    Parameter("robot.max_wheel_speed", 0.0, "Limit on each wheel's rim speed (m/s); 0 is none."),
    Parameter("robot.preferred_clearance", 0.0, "Gap kept where there is room (m)."),
    Parameter("robot.reverse_penalty", 0.0, "Extra cost of a metre in reverse (s)."),
)
_SHARED = (
    Parameter("global_frame", "map", "The frame that plans are made in.", fixed=True),
    Parameter("autostart", True, "Configure and activate without a lifecycle manager.",
              fixed=True),
    Parameter("path_spacing", 0.05, "Greatest distance between the poses of plan (m).", 1e-4),
    Parameter("allow_unknown", False, "Whether unknown map cells are free."),
    Parameter("time_limit", 5.0, "Longest time spent on one plan (s).", _SMALL, 3600.0),
    Parameter("goal_tolerance", 0.0, "How far a blocked goal may be moved to a free pose (m)."),
    Parameter("arrival_distance", 0.1, "The robot has arrived within this of the plan's end (m).",
              _SMALL),
    Parameter("arrival_angle", 0.2, "The same for a goal's heading (rad).", _SMALL),
    Parameter("stray_distance", 0.25, "Replan when the robot is this far from where it should "
              "be (m).", _SMALL),
    Parameter("stray_angle", 0.8, "The same for its heading (rad).", _SMALL),
    Parameter("replan_lead", 0.2, "Least time for which the old plan is followed while a new one "
              "is made (s).", 0.01, 60.0),
    Parameter("command_delay", 0.0, "How late the base acts on a command (s).", 0.0, 2.0),
    Parameter("stop_in_sight", False, "Whether the robot must always be able to stop on floor that "
              "its sensors have seen to be free."),
    Parameter("retry_period", 0.5, "Time from a change to the next try after a failure, or to the "
              "next search for a quicker plan (s).", 0.01, 3600.0),
    Parameter("switch_gain", 0.15, "Share of the remaining time that a new plan must save to "
              "replace a proven one; 1 never switches.", 0.01, 1.0),
    Parameter("noise_margin", 0.05, "Extra gap that new plans keep, where there is room, from "
              "scans, moving markers and peers (m)."),
    Parameter("obstacle_growth", 0.0, "Rate at which a moving marker swells, for doubt about its "
              "future (m/s)."),
    Parameter("scan_memory", 30.0, "How long a return that has gone out of sight is kept (s)."),
    Parameter("odom_timeout", 1.0, "Age at which odometry or TF is stale (s); 0 is never."),
    Parameter("scan_timeout", 1.0, "Age at which a scan is stale (s); 0 is never."),
    Parameter("required_inputs", (), "Topics without which no plan is made, of map, obstacles, "
              "odom and scan.", fixed=True),
)
PARAMETERS = (
    *ROBOT,
    Parameter("robot_base_frame", "base_link", "The frame of the robot's body.", fixed=True),
    *_SHARED,
    Parameter("peers", (), "Namespaces of the other robots' planners.", fixed=True),
    Parameter("peer_radius", 0.0, "Radius that holds any peer's body (m); 0 is a body like "
              "this robot's."),
)
VEHICLES = Parameter("vehicles", (), "The vehicles' namespaces.", fixed=True)
FLEET_PARAMETERS = (
    *ROBOT,
    *_SHARED,
    VEHICLES,
    Parameter("separation.kind", "temporal", "temporal (at each instant) or spatial (between "
              "whole paths)."),
    Parameter("separation.distance", 0.0, "Gap between bodies (m), if above their clearance."),
    Parameter("arrival", "free", "free, or together for all to arrive at the same time."),
    Parameter("gather_time", 0.2, "How long a goal waits for those of the other vehicles (s).",
              0.0, 60.0),
)
# fmt: on
_ZERO_IS_NONE = (
    "max_acceleration",
    "max_turn_acceleration",
    "max_lateral_acceleration",
    "wheel_separation",
    "max_wheel_speed",
)


@dataclass(frozen=True)
class Body:
    """One robot that is planned for. Its name prefixes its topics, and is empty for a lone one."""

    name: str
    robot: Robot
    base_frame: str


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
    arrival_distance: float
    arrival_angle: float
    stray_distance: float
    stray_angle: float
    replan_lead: float
    command_delay: float
    stop_in_sight: bool
    retry_period: float
    switch_gain: float
    noise_margin: float
    obstacle_growth: float
    scan_memory: float
    odom_timeout: float
    scan_timeout: float
    required_inputs: tuple[str, ...]
    peers: tuple[str, ...] = ()
    peer_radius: float = 0.0
    separation: Separation = field(default_factory=Separation)
    arrival: str = "free"
    gather_time: float = 0.0

    def __post_init__(self) -> None:
        if self.stop_in_sight and not all(body.robot.can_stop for body in self.bodies):
            raise ScenarioError(
                "stop_in_sight needs a robot that can stop: robot.min_speed is above 0"
            )

    @property
    def robot(self) -> Robot:
        """The lone robot, or a fleet's first."""
        return self.bodies[0].robot

    @property
    def robot_base_frame(self) -> str:
        return self.bodies[0].base_frame

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Settings:
        """The settings of a lone robot, from values named as in PARAMETERS."""
        given = checked(PARAMETERS, values)
        body = Body("", _robot(given), _frame(given, "robot_base_frame"))
        peers = _namespaces("peers", given["peers"])
        return cls(bodies=(body,), peers=peers, peer_radius=given["peer_radius"], **_shared(given))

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
        own = {name: given[name] for name in ("arrival", "gather_time")}
        return cls(bodies=bodies, separation=separation, **own, **_shared(given))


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
    return (*FLEET_PARAMETERS, *own)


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
    fields |= {name: fields[name] or None for name in _ZERO_IS_NONE}
    outline = fields.pop("footprint")
    if "".join(outline.split()) not in ("", "[]"):
        fields |= {"radius": None, "footprint": Field(outline, "robot.footprint").points()}
    try:
        return Robot(**fields)
    except ScenarioError as error:
        raise ScenarioError(f"robot: {error}") from None


def _shared(given: Mapping[str, Any]) -> dict[str, Any]:
    for topic in given["required_inputs"]:
        if topic not in _WATCHED:
            raise ScenarioError(f"required_inputs takes {', '.join(_WATCHED)}, not {topic!r:.40}")
    shared = {row.name: given[row.name] for row in _SHARED}
    return shared | {"global_frame": _frame(given, "global_frame")}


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
