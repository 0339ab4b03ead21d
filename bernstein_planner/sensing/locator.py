"""Where the robot is: by TF, else by odometry, else by the initial pose."""

from __future__ import annotations

import cmath
import collections
import contextlib
import math
from typing import Any, NamedTuple

from ..errors import ScenarioError
from ..messages.frames import Frames, Transform, TransformError
from ..messages.reading import frame_of, pose_of, time_of, turn
from ..messages.reports import NO_POSE, TRANSFORM_ERROR, Diagnosis, named
from ..model import State, checks
from ..settings.planner import Body, Settings
from .streams import Stream

_HISTORY = 256  # odometry messages kept for placing scans
_LONGEST_GUESS = 0.25  # for which odometry is carried forward to a scan's stamp (s)


class Fix(NamedTuple):
    """A pose, with rates if they are measured. An initial pose was never measured: time is -inf."""

    state: State
    time: float


class _Odometry(NamedTuple):
    time: float
    frame: str
    pose: Transform
    speed: float
    turn_rate: float


class Locator:
    def __init__(self, body: Body, frames: Frames, settings: Settings) -> None:
        self._frames, self._base, self._topic = frames, body.base_frame, named(body.name, "odom")
        self.stream = Stream("odom" in settings.required_inputs)
        self._history: collections.deque[_Odometry] = collections.deque(maxlen=_HISTORY)
        self._initial: Transform | None = None
        self._anchor: _Odometry | None = None  # the first odometry with that initial pose

    def receive_odometry(self, message: Any, now: float, settings: Settings) -> None:
        twist, frame = message.twist.twist, frame_of(message.header)
        speed = checks.number("twist.linear.x", twist.linear.x)
        turn_rate = checks.number("twist.angular.z", twist.angular.z)
        pose = pose_of(message.pose.pose)
        if child := str(message.child_frame_id).lstrip("/"):
            with contextlib.suppress(TransformError):  # without TF, the pose is the body's
                pose = pose @ self._frames.between(child, self._base)
        time = self.stream.note(time_of(message.header), now, settings.odom_timeout)
        self._history.append(newest := _Odometry(time, frame, pose, speed, turn_rate))
        self._anchor = self._anchor or newest
        (x, y, yaw), (x0, y0, yaw0) = pose.planar(), self._anchor.pose.planar()
        moved = math.hypot(x - x0, y - y0) > settings.stray_distance
        if moved or abs(turn(yaw - yaw0)) > settings.stray_angle:
            self._initial = None  # the robot has left it

    def receive_initial_pose(self, message: Any) -> None:
        frame = self._frames.near(frame_of(message.header), time_of(message.header))
        self._initial = frame @ pose_of(message.pose.pose)
        self._anchor = self._history[-1] if self._history else None

    def rewind(self) -> None:
        self.stream, self._anchor = Stream(self.stream.required), None
        self._history.clear()

    def locate(self, now: float, settings: Settings) -> Fix | Diagnosis:
        if complaint := self.stream.complaint(now, settings.odom_timeout):
            return Diagnosis(NO_POSE, f"{self._topic}: {complaint}")
        odometry = self._history[-1] if self._history else None
        rates = (odometry.speed, odometry.turn_rate) if odometry else ()
        problem = Diagnosis(NO_POSE, "nothing gives the robot's pose: no TF, odom or initialpose")
        pose, time = self._by_tf(), now
        if pose is not None:
            time = min(pose.time or now, now)
        elif odometry is not None:
            try:
                pose, time = self._frames.at(odometry.frame) @ odometry.pose, odometry.time
            except TransformError as error:
                problem = Diagnosis.of(self._topic, error)
        if pose is None:
            pose, time = self._initial, -math.inf
        elif pose.time is not None and (age := now - pose.time) > settings.odom_timeout > 0:
            return Diagnosis(TRANSFORM_ERROR, f"TF is stale: the robot's pose is {age:.1f} s old")
        try:
            return problem if pose is None else Fix(State(*pose.planar(), *rates), time)
        except ScenarioError as error:
            return Diagnosis.of("the robot's pose", error)

    def _by_tf(self) -> Transform | None:
        with contextlib.suppress(TransformError):
            return self._frames.at(self._base)
        return None

    def pose_at(self, time: float | None) -> Transform:
        """The body's pose at a scan's stamp. Raises TransformError if it is not known yet."""
        if self._by_tf() is not None or not (self._history or self._initial):
            return self._frames.at(self._base, time)
        if self._history:
            earlier = (past for past in reversed(self._history) if past.time <= (time or math.inf))
            odometry = next(earlier, self._history[0])
            elapsed = min(max((time or 0.0) - odometry.time, 0.0), _LONGEST_GUESS)
            angle = odometry.turn_rate * elapsed
            travel = cmath.rect(odometry.speed * elapsed, angle / 2)
            step = Transform.in_plane(travel.real, travel.imag, angle)
            try:
                return self._frames.near(odometry.frame, time) @ odometry.pose @ step
            except TransformError:
                if self._initial is None:
                    raise
        assert self._initial is not None
        return self._initial
