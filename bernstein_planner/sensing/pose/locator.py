"""Where the robot is: by TF, else by odometry, else by the initial pose."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from typing import Any, NamedTuple

from ...errors import ScenarioError
from ...messages.frames import IDENTITY, Frames, Transform, TransformError
from ...messages.reading import frame_of, pose_of, time_of, turn
from ...messages.reports import NO_POSE, TRANSFORM_ERROR, Diagnosis, named
from ...model import State
from ...settings.planner import Body, Settings
from ..streams import CLOCK_HINT, Stream
from .odometry import Odometry, Sample

_OVERTAKEN = 1.0  # a message that is older than the newest by less was only held up (s)
_LATEST_LOCALISER = 5.0  # for how long odometry carries its last pose on (s)
_OTHER_CLOCK = 3600.0  # no transform is this late on a clock that the node shares (s)


class Fix(NamedTuple):
    """A pose, with rates if they are measured. An initial pose was never measured: time is -inf."""

    state: State
    time: float
    crab: float = 0.0  # by which the state's heading is turned from the body's: see course.py
    current: complex = 0j  # that carries the robot, in the body's frame (m/s)


class Locator:
    def __init__(self, body: Body, frames: Frames, settings: Settings) -> None:
        self._frames, self._base, self._topic = frames, body.base_frame, named(body.name, "odom")
        self.stream = Stream("odom" in settings.required_inputs)
        self.odometry = Odometry()
        self.initial: Transform | None = None
        self._anchor: Sample | None = None  # the first odometry with that initial pose
        self._fresh_tf = False  # whether TF has ever been up to date

    def receive_odometry(self, message: Any, now: float, settings: Settings) -> None:
        mount, stamp = IDENTITY, time_of(message.header)
        if child := str(message.child_frame_id).lstrip("/"):
            with contextlib.suppress(TransformError):  # without TF, the pose is the body's
                mount = self._frames.between(child, self._base)
        sample = Sample.of(message, stamp or now, mount)
        if 0 < self.stream.time - sample.stamp < _OVERTAKEN:
            return
        self.stream.note(stamp, now, settings.odom_timeout)
        self.odometry.add(sample)
        self._frames.odometry[self._base] = sample.frame
        self._anchor = self._anchor or sample
        if self.initial is not None:
            (x, y, yaw), (x0, y0, yaw0) = sample.pose.planar(), self._anchor.pose.planar()
            moved = math.hypot(x - x0, y - y0) > settings.stray_distance
            if moved or abs(turn(yaw - yaw0)) > settings.stray_angle:
                self.initial = None  # the robot has left it

    def receive_initial_pose(self, message: Any) -> None:
        frame = self._frames.near(frame_of(message.header), time_of(message.header))
        self.initial = frame @ pose_of(message.pose.pose)
        self._anchor = self.odometry.newest

    def rewind(self) -> None:
        self.stream, self._anchor = Stream(self.stream.required), None
        self.odometry = Odometry()

    def locate(self, now: float, settings: Settings) -> Fix | Diagnosis:
        if complaint := self.stream.complaint(now, settings.odom_timeout):
            return Diagnosis(NO_POSE, f"{self._topic}: {complaint}")
        odometry = self.odometry.newest
        rates = (odometry.velocity.real, odometry.turn_rate) if odometry else ()
        problem = Diagnosis(NO_POSE, "nothing gives the robot's pose: no TF, odom or initialpose")
        pose, time = self._carried_on(self.by_tf()), now
        if pose is not None:
            time = min(pose.time or now, now)
        elif odometry is not None:
            try:
                pose, time = self._frames.at(odometry.frame) @ odometry.pose, self.stream.time
            except TransformError as error:
                problem = Diagnosis.of(self._topic, error)
        if pose is None:
            pose, time = self.initial, -math.inf
        elif pose.time is not None and (stale := self._staleness(now - pose.time, settings)):
            return Diagnosis(TRANSFORM_ERROR, stale)
        try:
            return problem if pose is None else Fix(State(*pose.planar(), *rates), time)
        except ScenarioError as error:
            return Diagnosis.of("the robot's pose", error)

    def _carried_on(self, pose: Transform | None) -> Transform | None:
        """TF's latest pose is as old as its oldest link, so the odometry since then is added."""
        odometry, newest = self.odometry, self.odometry.newest
        if not (pose and pose.time and newest and 0 < newest.stamp - pose.time < _LATEST_LOCALISER):
            return pose
        with contextlib.suppress(TransformError):
            since = odometry.at(pose.time).inverse() @ odometry.at(None)
            return dataclasses.replace(pose @ since, time=newest.stamp)
        return pose

    def _staleness(self, age: float, settings: Settings) -> str:
        if age < -_OTHER_CLOCK and settings.odom_timeout:
            return f"TF is {-age:.1f} s ahead of the node's clock{CLOCK_HINT}"
        if age > settings.odom_timeout > 0:
            hint = "" if self._fresh_tf and age < _OTHER_CLOCK else CLOCK_HINT
            return f"TF is stale: the robot's pose is {age:.1f} s old{hint}"
        self._fresh_tf = True
        return ""

    @property
    def has_localiser(self) -> bool:
        """Whether the odometry has a frame of its own, which something else corrects."""
        return not (self.odometry.newest and self._frames.is_global(self.odometry.newest.frame))

    def by_tf(self) -> Transform | None:
        """The body's latest pose in the global frame."""
        if self._frames.lookup or self._frames.is_global(self._base):
            with contextlib.suppress(TransformError):
                return self._frames.at(self._base)
        return None
