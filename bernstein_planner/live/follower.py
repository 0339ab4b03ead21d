"""All that tracker_node does, with no middleware: `trajectory` and `odom` in, commands out."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from ..control.localisation import SmoothedPose
from ..control.obedience import BaseFault, Obedience
from ..control.tracker import Command, Reference, StampedState, Tracker, Tuning
from ..errors import ScenarioError
from ..messages.frames import Frames, Lookup, TransformError
from ..messages.reports import Diagnosis
from ..messages.writing import Messages
from ..sensing.layers.speed_limits import SpeedLimit
from ..sensing.planar import Planar
from ..sensing.pose.course import Course
from ..sensing.pose.locator import Fix, Locator
from ..settings import planner as settings
from ..settings.margin import PLANNED_SHARE
from ..settings.parameters import Parameter
from ..settings.tables import DELAY, GRIP

STAMPED = "enable_stamped_cmd_vel"
SILENCE = 1.0  # seconds without a heartbeat, after which the planner has gone
_STOP_HELD = 0.5  # seconds of zeros after a stop; then silence leaves cmd_vel to others
_FRAMES = [row for row in settings.PARAMETERS if row.name.endswith("_frame")]
# fmt: off
_TUNING = [
    Parameter("rate", Tuning.rate, "Commands a second.", 1.0, 1000.0, fixed=True),
    Parameter("gain", Tuning.gain, "How quickly errors are closed at rest (1/s).", 1e-3),
    Parameter("convergence_distance", Tuning.convergence_distance, "Distance driven while a "
              "sideways error dies away (m).", 1e-3),
    DELAY,
    Parameter("odom_timeout", Tuning.odom_timeout, "Stop when odometry or TF is older than this "
              "(s).", 1e-3),
    Parameter("max_error", Tuning.max_error, "Stop when the robot is this far from where it "
              "should be (m).", 1e-3),
    Parameter("dead_band_speed", Tuning.dead_band_speed, "The base ignores a lower speed (m/s)."),
    Parameter("dead_band_turn_rate", Tuning.dead_band_turn_rate, "The same for its turn rate "
              "(rad/s)."),
]
PARAMETERS = (
    # Only the limits are used; the rest lets one file serve both nodes. Accelerations that are not
    # given are left to the grip, and so are never below the planner's.
    *(row._replace(default=0.0) if "acceleration" in row.name else row for row in settings.ROBOT),
    GRIP,
    *_FRAMES,
    *_TUNING,
    Parameter(STAMPED, False, "Publish TwistStamped in place of Twist. Unset, it is whichever the "
              "base subscribes to.", fixed=True),
    Parameter("command_steering_angle", False, "For a car, angular.z is the steering angle (rad).",
              fixed=True),
)
# fmt: on


class Follower:
    def __init__(
        self, values: Mapping[str, Any], lookup: Lookup | None, warn: Callable[[str], object]
    ) -> None:
        """`values` has each of PARAMETERS."""
        self._warn, self._speed_limit = warn, SpeedLimit(share=1.0)
        self.settings, tuning = _settings(values)
        self.tracker = Tracker(self.settings.robot, tuning)
        frames = Frames(self.settings.global_frame, lookup)
        self._locator = Locator(self.settings.bodies[0], frames, self.settings)
        self._course, self._smoothed = Course(), SmoothedPose()
        self._steers = values["command_steering_angle"]
        self._busy_at, self._fault = -math.inf, ""
        self._obedience = Obedience()
        self._base_fault: BaseFault | None = None  # that the planner is yet to be told of

    def configure(self, values: Mapping[str, Any]) -> None:
        self.settings, self.tracker.tuning = _settings(values)
        self.tracker.robot = self._speed_limit.applied(self.settings).robot

    def on_speed_limit(self, message: Any, now: float) -> None:
        self._speed_limit.receive(message, now)  # the planner reports a bad one
        self.tracker.robot = self._speed_limit.applied(self.settings).robot

    def on_odometry(self, message: Any, now: float) -> None:
        """Raises ScenarioError for a bad one. If no good one follows, odometry goes stale."""
        self._locator.receive_odometry(message, now, self.settings)

    def on_trajectory(self, message: Any) -> None:
        """Raises ScenarioError for a bad one, and stops."""
        reference = None
        try:
            reference = Reference.of(message, self.settings.global_frame)
        finally:
            self.tracker.follow(reference)

    def is_active(self, now: float) -> bool:
        """Whether it has a command to give."""
        if self.tracker.busy:
            self._busy_at = now
        return 0 <= now - self._busy_at < _STOP_HELD

    def command(self, now: float, has_planner: bool) -> Command:
        """The speed, and the turn rate or else the steering angle."""
        tracker = self.tracker
        if tracker.following and not has_planner:
            self._warn("stopping: the planner has gone, so nothing checks the plan")
            tracker.follow(None)
        if self._obedience.is_resting(now):
            tracker.let_go()
        found = self._locator.locate(now, self.settings)
        lost = found.detail if isinstance(found, Diagnosis) else ""
        tracker.observe(None if isinstance(found, Diagnosis) else self._steered_by(found))
        command = tracker.command(now)
        if tracker.fault and tracker.fault != self._fault:
            self._warn(f"stopping: {lost or tracker.fault}")
        self._fault = tracker.fault
        fix = None if isinstance(found, Diagnosis) else StampedState.of(found.time, found.state)
        delay = tracker.tuning.command_delay
        if fault := self._obedience.check(now, command, fix, self.settings.robot, delay):
            self._warn(f"stopping: {fault.detail}")
            self._base_fault = fault
        return self.as_sent(command)

    def take_base_fault(self, messages: Messages) -> Any:
        """The message for `base_status`, if the last command has shown one."""
        fault, self._base_fault = self._base_fault, None
        return fault and messages.status("base", 1 if fault.may_pass else 2, fault.detail, {})

    def _steered_by(self, fix: Fix) -> StampedState:
        odometry = self._locator.odometry
        fix = self._course.of(fix, odometry.newest, self.settings.robot)
        self.tracker.drive.tailwind = (fix.state.speed or 0.0) * (
            1 - math.cos(fix.crab)
        ) + fix.current.real
        state = StampedState.of(fix.time, fix.state)
        try:
            place, yaw = Planar.of(odometry.at(fix.time))
        except TransformError:  # the pose is from long after the odometry
            return state
        body = self._smoothed.of(state._replace(heading=state.heading - fix.crab), place, yaw)
        self.tracker.drive.creep = self._smoothed.creep.value
        return body._replace(heading=body.heading + fix.crab)

    def as_sent(self, command: Command) -> Command:
        return command._replace(turn_rate=self.tracker.steering_angle) if self._steers else command


def _settings(values: Mapping[str, Any]) -> tuple[settings.Settings, Tuning]:
    """The robot is located just as the planner locates it, so the two agree on where it is."""
    shared = {row.name: values[row.name] for row in (*settings.ROBOT, *_FRAMES)}
    shared["grip"] = min(values["grip"] / PLANNED_SHARE, GRIP.high)  # the tracker has all of it
    watched = {"odom_timeout": values["odom_timeout"], "required_inputs": ["odom"]}
    if values["command_steering_angle"] and not values["robot.wheelbase"]:
        raise ScenarioError("command_steering_angle needs robot.wheelbase")
    tuning = Tuning(**{row.name: values[row.name] for row in _TUNING})
    return settings.Settings.of(shared | watched), tuning
