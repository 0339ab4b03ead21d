"""tracker_node: follows `trajectory` on time, with feedback, and publishes `cmd_vel`."""

from __future__ import annotations

import difflib
import math
import sys
import time
from collections.abc import Sequence
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Empty, Float64
from trajectory_msgs.msg import MultiDOFJointTrajectory

from ..control.tracker import Command, Reference, StampedState, Tracker, Tuning
from ..errors import ScenarioError
from ..messages.frames import Frames
from ..messages.reports import Diagnosis
from ..sensing.layers.speed_limits import SpeedLimit
from ..sensing.pose.locator import Locator
from ..settings import planner as settings
from ..settings.parameters import Parameter
from . import plumbing
from .cmd_vel import CmdVel
from .transforms import lookup_for

_STAMPED = "enable_stamped_cmd_vel"
_FRAMES = [row for row in settings.PARAMETERS if row.name.endswith("_frame")]
# fmt: off
_TUNING = [
    Parameter("rate", Tuning.rate, "Commands a second.", 1.0, 1000.0, fixed=True),
    Parameter("gain", Tuning.gain, "How quickly errors are closed at rest (1/s).", 1e-3),
    Parameter("convergence_distance", Tuning.convergence_distance, "Distance driven while a "
              "sideways error dies away (m).", 1e-3),
    Parameter("command_delay", Tuning.command_delay, "How late the base acts on a command (s).",
              0.0, 2.0),
    Parameter("odom_timeout", Tuning.odom_timeout, "Stop when odometry or TF is older than this "
              "(s).", 1e-3),
    Parameter("max_error", Tuning.max_error, "Stop when the robot is this far from where it "
              "should be (m).", 1e-3),
]
PARAMETERS = (
    *settings.ROBOT,  # only the limits are used; the rest lets one file serve both nodes
    *_FRAMES,
    *_TUNING,
    Parameter(_STAMPED, False, "Publish TwistStamped in place of Twist. Unset, it is whichever the "
              "base subscribes to.", fixed=True),
    Parameter("command_steering_angle", False, "For a car, angular.z is the steering angle (rad).",
              fixed=True),
)
# fmt: on
_LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_SILENCE = 1.0  # seconds without a heartbeat, from a planner that offers one
_STOP_HELD = 0.5  # seconds of zeros after a stop; then silence leaves cmd_vel to others


def _settings(values: dict[str, Any]) -> tuple[settings.Settings, Tuning]:
    """The robot is located just as the planner locates it, so the two agree on where it is."""
    shared = {row.name: values[row.name] for row in (*settings.ROBOT, *_FRAMES)}
    watched = {"odom_timeout": values["odom_timeout"], "required_inputs": ["odom"]}
    if values["command_steering_angle"] and not values["robot.wheelbase"]:
        raise ScenarioError("command_steering_angle needs robot.wheelbase")
    tuning = Tuning(**{row.name: values[row.name] for row in _TUNING})
    return settings.Settings.of(shared | watched), tuning


class TrackerNode(Node):
    def __init__(self) -> None:
        super().__init__("tracker_node")
        values = plumbing.declare(self, PARAMETERS, self._retune)
        self._warn_of_misspellings()
        self._settings, tuning = _settings(values)
        self._tracker = Tracker(self._settings.robot, tuning)
        frames = Frames(self._settings.global_frame, lookup_for(self))
        self._locator = Locator(self._settings.bodies[0], frames, self._settings)
        self._steers = values["command_steering_angle"]
        self._busy_at, self._fault = -math.inf, ""
        self._heard = math.inf, math.inf  # the planner's last sign of life, by each clock
        self._expects_heartbeat = False  # whether one has been on offer since the last trajectory
        chosen = values[_STAMPED] if _STAMPED in plumbing.overrides(self) else None
        self._cmd_vel = CmdVel(self, self._settings.robot_base_frame, stamped=chosen)
        self._error = self.create_publisher(Float64, "tracking_error", 1)
        self.create_subscription(Odometry, "odom", self._on_odometry, _LATEST)
        self._trajectories = self.create_subscription(
            MultiDOFJointTrajectory, "trajectory", self._on_trajectory, plumbing.LATCHED
        )
        self._heartbeats = self.create_subscription(Empty, "heartbeat", self._on_heartbeat, _LATEST)
        self._speed_limit = SpeedLimit(share=1.0)
        if plumbing.overrides(self).get("serve_navigation"):  # or catching up would break it
            kind = plumbing.message_class("nav2_msgs/msg/SpeedLimit")
            self.create_subscription(kind, "speed_limit", self._on_speed_limit, 1)
        self.create_timer(1 / tuning.rate, self._tick)

    def destroy_node(self) -> None:
        if self._tracker.busy:
            self._send(Command())
            self._cmd_vel.flush()
        super().destroy_node()

    def _warn_of_misspellings(self) -> None:
        """In a file that both nodes share, each would take a misspelt name for the other's."""
        known = [row.name for row in (*PARAMETERS, *settings.PARAMETERS)]
        for name in plumbing.overrides(self).keys() - set(known):
            for likely in difflib.get_close_matches(name, known, n=1, cutoff=0.85):
                self.get_logger().warning(f"there is no parameter {name}; did you mean {likely}?")

    def _retune(self, values: dict[str, Any]) -> None:
        self._settings, self._tracker.tuning = _settings(values)
        self._tracker.robot = self._speed_limit.applied(self._settings).robot

    def _on_speed_limit(self, message: Any) -> None:
        self._speed_limit.receive(message, plumbing.now(self))  # the planner reports a bad one
        self._tracker.robot = self._speed_limit.applied(self._settings).robot

    def _on_odometry(self, message: Odometry) -> None:
        try:
            self._locator.receive_odometry(message, plumbing.now(self), self._settings)
        except ScenarioError as error:  # if no good one follows, odometry goes stale
            self.get_logger().warning(f"odom: {error}", throttle_duration_sec=5)

    def _on_trajectory(self, message: MultiDOFJointTrajectory) -> None:
        self._on_heartbeat(Empty())  # it is as good a sign of life
        self._expects_heartbeat = False
        try:
            self._tracker.follow(Reference.of(message, self._settings.global_frame))
        except ScenarioError as error:
            self._tracker.follow(None)
            self.get_logger().error(f"stopping: trajectory: {error}", throttle_duration_sec=1)

    def _on_heartbeat(self, _: Empty) -> None:
        self._heard = time.monotonic(), plumbing.now(self)

    def _planner_is_silent(self, now: float) -> bool:
        """One that is killed, frozen or cut off says no goodbye, and stays matched for long.

        Both clocks must agree, since a simulation may run far slower or quicker than real time.
        """
        self._expects_heartbeat |= bool(self._heartbeats.get_publisher_count())
        silence = min(time.monotonic() - self._heard[0], abs(now - self._heard[1]))
        return self._expects_heartbeat and silence > _SILENCE

    def _lose_planner(self) -> None:
        if self._tracker.following:
            self.get_logger().error("stopping: the planner has gone, so nothing checks the plan")
            self._tracker.follow(None)

    def _tick(self) -> None:
        now, tracker = plumbing.now(self), self._tracker
        if tracker.busy:
            self._busy_at = now
        elif not 0 <= now - self._busy_at < _STOP_HELD:
            return
        if not self._trajectories.get_publisher_count() or self._planner_is_silent(now):
            self._lose_planner()
        problem = self._locate(now)
        self._send(tracker.command(now))
        if tracker.error is not None:
            self._error.publish(Float64(data=tracker.error))
        if tracker.fault and tracker.fault != self._fault:
            self.get_logger().warning(f"stopping: {problem or tracker.fault}")
        self._fault = tracker.fault

    def _locate(self, now: float) -> str:
        """Tell the tracker where the robot is, or return why that is not known."""
        found = self._locator.locate(now, self._settings)
        if isinstance(found, Diagnosis):
            self._tracker.observe(None)
            return found.detail
        self._tracker.observe(StampedState.of(found.time, found.state))
        return ""

    def _send(self, command: Command) -> None:
        turn = self._tracker.steering_angle if self._steers else command.turn_rate
        self._cmd_vel.send(command.speed, turn)


def main(args: Sequence[str] | None = None) -> int:
    return plumbing.run(TrackerNode, args)


if __name__ == "__main__":
    sys.exit(main())
