"""What the nodes would expect of a robot, if they were launched with its parameter file."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..errors import InputWarning, ScenarioError
from ..files.disk import PathLike
from ..live import follower
from ..live.parameters import check_own_sections, declared, in_file, with_nav2
from ..live.replaying.parameters import given_by
from ..settings.planner import PARAMETERS, Body, Settings, fleet_parameters
from ..settings.sensors import RANGE_TYPES
from ..settings.tables import NAV2_FILE, SERVE_NAVIGATION

TWIST, STAMPED_TWIST = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
_GRID, _TF = "nav_msgs/msg/OccupancyGrid", "tf2_msgs/msg/TFMessage"


class Need(NamedTuple):
    topic: str  # in full
    types: tuple[str, ...]
    is_required: bool = False


class Setup(NamedTuple):
    settings: Settings
    needs: dict[str, Need]  # by the nodes' own name for each topic
    steers: bool  # whether a command's angular.z is a steering angle

    @classmethod
    def of(cls, path: PathLike, namespace: str = "/", remaps: Mapping[str, str] = {}) -> Setup:
        """For a robot's file, Nav2's, the planner's alone, or a fleet's."""

        def full(name: str) -> str:
            whole = name if name.startswith("/") else f"{namespace}/{name}"
            return "/" + "/".join(filter(None, whole.split("/")))

        settings, tracker, names = _launched(path, namespace)
        required, stamped = settings.required_inputs, tracker.get(follower.STAMPED)
        commands = (TWIST, STAMPED_TWIST) if stamped is None else ((TWIST, STAMPED_TWIST)[stamped],)
        needs = {
            "odom": Need("odom", ("nav_msgs/msg/Odometry",), is_required=True),
            "map": Need("map", (_GRID,), "map" in required),
            **{topic: Need(topic, (_GRID,), True) for topic in settings.extra_map_topics},
        }
        for topic, kind, is_required, *_ in settings.sensors:
            needs[topic] = Need(topic, (RANGE_TYPES[kind],), is_required)
        for name, types in {
            "obstacles": ("visualization_msgs/msg/MarkerArray",),
            "goal_pose": ("geometry_msgs/msg/PoseStamped",),
            "tf": (_TF,),
            "tf_static": (_TF,),
            "/clock": ("rosgraph_msgs/msg/Clock",),
            "cmd_vel": commands,
        }.items():
            needs[name] = Need(name, types, name in required)
        own = {name.lstrip("/"): name for name in needs}
        for name, topic in remaps.items():
            if name.lstrip("/") not in own:
                raise ScenarioError(f"cannot remap {name}: the topics are {', '.join(needs)}")
            names[own[name.lstrip("/")]] = topic
        needs = {k: need._replace(topic=full(names.get(k, k))) for k, need in needs.items()}
        return cls(settings, needs, bool(tracker.get("command_steering_angle")))


def _launched(path: PathLike, namespace: str) -> tuple[Settings, dict[str, Any], dict[str, str]]:
    """The planner's settings, the tracker's given values, and other names for their topics."""
    check_own_sections(path)
    if "vehicles" in (fleet := in_file(path, "fleet_node")):
        return _vehicle(fleet, namespace), {}, _fleet_topics(namespace)
    planner = given_by(path, {})
    shared = {
        k: v for k, v in planner.values.items() if k in (NAV2_FILE.name, SERVE_NAVIGATION.name)
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # they have been given for the planner
        tracker = with_nav2(shared | in_file(path, "tracker_node"), is_planner=False)
    checked = {k: v for k, v in declared(follower.PARAMETERS, tracker).items() if k in tracker}
    return Settings.of(declared(PARAMETERS, planner.values)), checked, dict(planner.topics)


def _vehicle(given: Mapping[str, Any], namespace: str) -> Settings:
    settings = Settings.of_fleet(declared(fleet_parameters(given), given))
    for body in settings.bodies:
        if f"/{namespace.strip('/')}".endswith(f"/{body.name}"):
            return dataclasses.replace(settings, bodies=(Body("", body.robot, body.base_frame),))
    names = ", ".join(body.name for body in settings.bodies)
    raise ScenarioError(f"the file is a fleet's, so give --namespace one of {names}")


def _fleet_topics(namespace: str) -> dict[str, str]:
    """Those that the vehicles share are in the fleet's namespace."""
    home = f"/{namespace.strip('/')}".rpartition("/")[0]
    return {name: f"{home}/{name}" for name in ("map", "obstacles", "tf", "tf_static")}
