"""The planner and its trackers in one object, with no ROS, clock or thread."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

from ..errors import ScenarioError
from ..extras import require
from ..files.disk import PathLike
from ..files.parameters import read_parameters
from ..messages.reports import BASE_STATUS, named
from ..messages.typestores import rclpy_class, typestore_classes
from ..messages.writing import Messages
from ..model import checks
from ..settings.margin import true_limits
from ..settings.planner import PARAMETERS, ROBOT, Settings, fleet_parameters
from ..settings.robot_file import planner_overrides
from ..settings.summary import summary
from ..settings.tables import NAV2_FILE, SERVE_NAVIGATION
from . import follower
from .follower import SILENCE, Follower
from .offline import TF_TOPICS, OfflineNode
from .parameters import check_own_sections, declared, in_file, with_nav2
from .runner import LOG

_PERIODS = 0.01, 0.1  # between steps, within which the tracker takes up the caller's rate (s)


@dataclasses.dataclass
class _Vehicle:
    """A tracker, and the network between it and the planner."""

    follower: Follower
    is_stamped: bool
    is_linked: bool = True
    latched: Any = None  # a trajectory that is yet to reach it
    heard: float = math.inf  # the planner's last heartbeat


class _Pilot:
    def __init__(
        self,
        settings: Settings,
        trackers: Mapping[str, Mapping[str, Any]],
        solve_time: float | None,
        cycle_time: float | Callable[[], float],
        namespace: str = "/",
    ) -> None:
        if solve_time is not None:
            checks.number("solve_time", solve_time, at_least=0)
        if not callable(cycle_time):
            cycle_time = checks.number("cycle_time", cycle_time, at_least=0).__float__
        LOG.info(summary(settings))
        self._node = node = OfflineNode(settings, solve_time, cycle_time, namespace)
        self._vehicles = {
            name: _Vehicle(Follower(values, node.tree, LOG.warning), values[follower.STAMPED])
            for name, values in trackers.items()
        }
        navigator = node.runner.navigator
        self.inputs = navigator.inputs | dict.fromkeys(TF_TOPICS, "tf2_msgs/msg/TFMessage")
        """The topics that it reads, and the message type of each."""
        self._owners = {
            named(name, topic): (vehicle, topic)
            for name, vehicle in self._vehicles.items()
            for topic in ("odom", "speed_limit", *(each.topic for each in settings.sensors))
        }
        self._messages: Messages | None = None
        self._stepped = math.nan

    def receive(self, topic: str, message: Any, now: float) -> None:
        """Take in a message of rclpy or of rosbags. A bad one is reported on `plan_status`."""
        if topic not in self.inputs:
            raise ScenarioError(f"there is no input {topic!r:.80}; see `inputs`")
        if self._messages is None:
            is_rclpy = hasattr(message, "get_fields_and_field_types")
            self._messages = Messages(rclpy_class if is_rclpy else _rosbags_classes())
        vehicle, role = self._owners.get(topic, (None, ""))
        if vehicle is None or vehicle.is_linked:
            self._node.receive(topic, message, now)
        if vehicle and role == "odom":
            with contextlib.suppress(ScenarioError):  # the planner reports it
                vehicle.follower.on_odometry(message, now)
        elif vehicle and role == "speed_limit":
            vehicle.follower.on_speed_limit(message, now)

    def pause(self, now: float, vehicle: str | None = None) -> None:
        """As the service `pause`: stop, and keep the goal. In a fleet, one vehicle or all."""
        self._node.set_paused(True, now, vehicle)

    def resume(self, now: float, vehicle: str | None = None) -> None:
        """As the service `resume`: go on."""
        self._node.set_paused(False, now, vehicle)

    def step(self, now: float) -> list[tuple[str, Any]]:
        """Each topic and message that the nodes would publish, in the kind that it was given."""
        if (messages := self._messages) is None:
            return []  # nothing has arrived
        outputs, runner = self._node.step(now), self._node.runner
        published = [each for output in outputs or () for each in runner.write(output, messages)]
        for topic, message in published:
            name, _, role = topic.rpartition("/")
            if role == "trajectory":
                self._vehicles[name].latched = message
        period, self._stepped = now - self._stepped, now
        for name, vehicle in self._vehicles.items():
            if vehicle.is_linked and outputs is not None:
                vehicle.heard = now
                if vehicle.latched is not None:
                    vehicle.follower.on_trajectory(vehicle.latched)
                    vehicle.latched = None
            if vehicle.follower.is_active(now):
                _take_up_rate(vehicle.follower, period)
                published.append((named(name, "cmd_vel"), _cmd_vel(vehicle, messages, now)))
                if fault := vehicle.follower.take_base_fault(messages):
                    published.append((named(name, BASE_STATUS), fault))
                    if vehicle.is_linked:
                        self._node.receive(*published[-1], now)
        return published


class Autopilot(_Pilot):
    """planner_node and tracker_node, as robot.launch.py or navigation.launch.py starts them.

    Each solve takes `solve_time` of the caller's time, or with None as long as it really did. Each
    control cycle takes `cycle_time`, a number or a function, to publish what it decides. Peers
    know it by its `namespace`.
    """

    def __init__(
        self,
        params_file: PathLike | None = None,
        *,
        nav2_params_file: PathLike | None = None,
        solve_time: float | None = 0.1,
        cycle_time: float | Callable[[], float] = 0.0,
        namespace: str = "/",
    ) -> None:
        if params_file is not None and nav2_params_file is None:
            planner = read_parameters(params_file, "planner_node") | planner_overrides(params_file)
            tracker = in_file(params_file, "tracker_node")
            check_own_sections(params_file)
        elif params_file is None and nav2_params_file is not None:
            planner = tracker = {NAV2_FILE.name: str(nav2_params_file), SERVE_NAVIGATION.name: True}
        else:
            raise ScenarioError("give either params_file or nav2_params_file")
        settings = Settings.of(declared(PARAMETERS, with_nav2(planner, is_planner=True)))
        tracker = declared(follower.PARAMETERS, with_nav2(tracker, is_planner=False))
        super().__init__(settings, {"": tracker}, solve_time, cycle_time, namespace)


class FleetAutopilot(_Pilot):
    """fleet_node, and for each vehicle a tracker whose limits are a quarter above the planned ones.

    A vehicle's topics begin with its name. The times are as for `Autopilot`.
    """

    def __init__(
        self,
        params_file: PathLike,
        *,
        solve_time: float | None = 0.1,
        cycle_time: float | Callable[[], float] = 0.0,
    ) -> None:
        given = read_parameters(params_file, "fleet_node")
        check_own_sections(params_file)
        settings = Settings.of_fleet(declared(fleet_parameters(given), given))
        shared = {"global_frame": settings.global_frame, "command_delay": settings.command_delay}
        shared["grip"] = settings.grip
        trackers = {}
        for body in settings.bodies:
            robot = {
                row.name: getattr(body.robot, row.name.removeprefix("robot.")) for row in ROBOT
            }
            robot = {name: value for name, value in robot.items() if isinstance(value, float)}
            own = shared | robot | true_limits(robot) | {"robot_base_frame": body.base_frame}
            trackers[body.name] = declared(follower.PARAMETERS, own)
        super().__init__(settings, trackers, solve_time, cycle_time)

    def link(self, vehicle: str, up: bool) -> None:
        """Cut or restore the network between the node and a vehicle, which still hears its odom."""
        if vehicle not in self._vehicles:
            raise ScenarioError(f"there is no vehicle {vehicle!r:.80}")
        self._vehicles[vehicle].is_linked = bool(up)


def _rosbags_classes() -> Any:
    require("bags")
    from ..files.bags import standard_types

    return typestore_classes(standard_types())


def _take_up_rate(follower: Follower, period: float) -> None:
    """The caller's steps stand in for the node's timer."""
    tracker = follower.tracker
    if (
        _PERIODS[0] - 1e-6 <= period <= _PERIODS[1] + 1e-6
        and abs(period * tracker.tuning.rate - 1) > 0.1
    ):
        tracker.tuning = dataclasses.replace(tracker.tuning, rate=1 / period)


def _cmd_vel(vehicle: _Vehicle, messages: Messages, now: float) -> Any:
    command = vehicle.follower.command(now, has_planner=now - vehicle.heard <= SILENCE)
    twist = messages.make("geometry_msgs/Twist")
    twist.linear.x, twist.angular.z = float(command.speed), float(command.turn_rate)
    if not vehicle.is_stamped:
        return twist
    header = messages.header(vehicle.follower.settings.robot_base_frame, now)
    return messages.make("geometry_msgs/TwistStamped", header=header, twist=twist)
