"""The fields that many messages share. Any object with the right attributes will do."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Sequence
from typing import Any, overload

import numpy as np

from ..curves.basis import Array
from ..errors import ScenarioError
from ..model import State, checks, size_limits
from .frames import Frames, Transform

_NUMBERS = operator.attrgetter(
    *(f"pose.position.{axis}" for axis in "xyz"), *(f"pose.orientation.{axis}" for axis in "xyzw")
)


def nanoseconds(stamp: Any) -> int:
    return int(stamp.sec) * 10**9 + int(stamp.nanosec)


def seconds(stamp: Any) -> float:
    """A Time or a Duration."""
    return nanoseconds(stamp) / 1e9


def time_of(header: Any) -> float | None:
    """The header's time, or None if it was left at zero."""
    return seconds(header.stamp) or None


def frame_of(header: Any) -> str:
    size_limits.at_most(
        size_limits.MAX_NAME_LENGTH, len(header.frame_id), "characters in a frame's name"
    )
    return str(header.frame_id).lstrip("/")


def pose_of(pose: Any) -> Transform:
    return Transform.of(pose.position, pose.orientation)


def state_of(pose: Any, frame: Transform) -> State:
    """A Pose in the given frame. An all-zero quaternion leaves the heading free."""
    x, y, yaw = (frame @ pose_of(pose)).planar()
    return State(x, y, yaw if any(getattr(pose.orientation, axis) for axis in "xyzw") else None)


def stamped_state(stamped: Any, frames: Frames, outer: Any = None) -> State:
    """A PoseStamped. If it names no frame, the `outer` header of its Path speaks for it."""
    header = stamped.header if outer is None or frame_of(stamped.header) else outer
    return state_of(stamped.pose, frames.near(frame_of(header), time_of(header)))


class Poses(Sequence[State]):
    """Kept as arrays, since a recorded path has thousands. A free heading is NaN."""

    def __init__(self, points: Array, headings: Array) -> None:
        self.points, self.headings = points, headings

    @classmethod
    def of(cls, states: Sequence[State]) -> Poses:
        if isinstance(states, Poses):
            return states
        points = np.array([state.position for state in states], complex)
        return Poses(points, np.array([state.heading for state in states], float))

    def __len__(self) -> int:
        return len(self.points)

    @overload
    def __getitem__(self, index: int) -> State: ...
    @overload
    def __getitem__(self, index: slice) -> Poses: ...
    def __getitem__(self, index: int | slice) -> State | Poses:
        if isinstance(index, slice):
            return Poses(self.points[index], self.headings[index])
        point, heading = complex(self.points[index]), float(self.headings[index])
        return State(point.real, point.imag, None if math.isnan(heading) else heading)


def route_of(poses: Any, frames: Frames, outer: Any = None) -> Poses:
    """Via points, and last the goal. Each is as `stamped_state` reads it."""
    if not len(poses):
        raise ScenarioError("there are no poses, so there is no goal")
    size_limits.at_most(size_limits.MAX_WAYPOINTS, len(poses) - 1, "waypoints")
    numbers = np.array(list(map(_NUMBERS, poses)), float)
    for index in np.flatnonzero(~(abs(numbers) <= checks.MAX_MAGNITUDE).all(axis=1)):
        pose_of(poses[index].pose)  # which says what is wrong with it
    x, y, z, w = numbers[:, 3:].T
    noses = np.column_stack(
        [w * w + x * x - y * y - z * z, 2 * (x * y + z * w), 2 * (x * z - y * w)]
    )
    places, first = numbers[:, :3], 0
    headers = (each.header if outer is None or each.header.frame_id else outer for each in poses)
    # The poses of a recorded path each have a stamp of their own, which the global frame ignores.
    keys = (None if h.frame_id in ("", frames.name) else (frame_of(h), time_of(h)) for h in headers)
    for key, run in itertools.groupby(keys):
        part = slice(first, first := first + len(list(run)))
        if key:
            frame = frames.near(*key)
            places[part], noses[part] = frame.apply(places[part]), noses[part] @ frame.rotation.T
    headings = np.where(numbers[:, 3:].any(axis=1), np.arctan2(noses[:, 1], noses[:, 0]), math.nan)
    return Poses(checks.points("position", places[:, :2]) @ [1, 1j], headings)


def turn(angle: float) -> float:
    """The same angle, from -π to π."""
    return math.remainder(angle, math.tau)
