"""tracker_node: follows `trajectory` on time, with feedback, and publishes `cmd_vel`."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Empty, Float64
from trajectory_msgs.msg import MultiDOFJointTrajectory

from ..control.tracker import Command
from ..errors import ScenarioError
from ..live.follower import PARAMETERS, SILENCE, STAMPED, Follower
from ..messages.reports import BASE_STATUS
from ..messages.typestores import rclpy_class
from ..messages.writing import Messages
from . import plumbing
from .cmd_vel import CmdVel
from .releases import publisher_count
from .transforms import lookup_for

_LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class TrackerNode(Node):
    _has_commanded = False  # rclpy may destroy a node whose __init__ was refused

    def __init__(self) -> None:
        super().__init__("tracker_node")
        given = plumbing.given_to(self, is_planner=False)
        values = plumbing.declare(self, PARAMETERS, given, self._retune)
        topics = {"odom": "odom", "speed_limit": "speed_limit"}
        topics |= plumbing.topic_names(self, is_planner=False)
        self._follower = Follower(values, lookup_for(self), self.get_logger().warning)
        self._heard = math.inf, math.inf  # the planner's last sign of life, by each clock
        self._expects_heartbeat = False  # whether one has been on offer since the last trajectory
        chosen = values[STAMPED] if STAMPED in given else None
        self._cmd_vel = CmdVel(self, self._follower.settings.robot_base_frame, stamped=chosen)
        self._error = self.create_publisher(Float64, "tracking_error", 1)
        self._base_faults = self.create_publisher(DiagnosticStatus, BASE_STATUS, 1)
        self._messages = Messages(rclpy_class)
        self.create_subscription(Odometry, topics["odom"], self._on_odometry, _LATEST)
        self._trajectories = self.create_subscription(
            MultiDOFJointTrajectory, "trajectory", self._on_trajectory, plumbing.LATCHED
        )
        self._heartbeats = self.create_subscription(Empty, "heartbeat", self._on_heartbeat, _LATEST)
        if given.get("serve_navigation"):  # or catching up would break it
            kind = rclpy_class("nav2_msgs/msg/SpeedLimit")
            self.create_subscription(kind, topics["speed_limit"], self._on_speed_limit, 1)
        self.create_timer(1 / values["rate"], self._tick)

    def destroy_node(self) -> None:
        if self._has_commanded and self._follower.tracker.busy:
            self._cmd_vel.send(*self._follower.as_sent(Command()))
            self._cmd_vel.flush()
        super().destroy_node()

    def _retune(self, values: dict[str, Any]) -> None:
        self._follower.configure(values)

    def _on_speed_limit(self, message: Any) -> None:
        self._follower.on_speed_limit(message, plumbing.now(self))

    def _on_odometry(self, message: Odometry) -> None:
        try:
            self._follower.on_odometry(message, plumbing.now(self))
        except ScenarioError as error:
            self.get_logger().warning(f"odom: {error}", throttle_duration_sec=5)

    def _on_trajectory(self, message: MultiDOFJointTrajectory) -> None:
        self._on_heartbeat(Empty())  # it is as good a sign of life
        self._expects_heartbeat = False
        try:
            self._follower.on_trajectory(message)
        except ScenarioError as error:
            self.get_logger().error(f"stopping: trajectory: {error}", throttle_duration_sec=1)

    def _on_heartbeat(self, _: Empty) -> None:
        self._heard = time.monotonic(), plumbing.now(self)

    def _has_planner(self, now: float) -> bool:
        """One that is killed, frozen or cut off says no goodbye, and stays matched for long.

        Both clocks must agree, since a simulation may run far slower or quicker than real time.
        """
        self._expects_heartbeat |= bool(publisher_count(self, self._heartbeats))
        silence = min(time.monotonic() - self._heard[0], abs(now - self._heard[1]))
        is_silent = self._expects_heartbeat and silence > SILENCE
        return bool(publisher_count(self, self._trajectories)) and not is_silent

    def _tick(self) -> None:
        if self._follower.is_active(now := plumbing.now(self)):
            self._has_commanded = True
            self._cmd_vel.send(*self._follower.command(now, self._has_planner(now)))
            if (error := self._follower.tracker.error) is not None:
                self._error.publish(Float64(data=error))
            if fault := self._follower.take_base_fault(self._messages):
                self._base_faults.publish(fault)


def main(args: Sequence[str] | None = None) -> int:
    return plumbing.run(TrackerNode, args)


if __name__ == "__main__":
    sys.exit(main())
