"""The fields that many messages share. Any object with the right attributes will do."""

from __future__ import annotations

import math
from typing import Any

from ..errors import ScenarioError
from ..model import State, size_limits
from .frames import Frames, Transform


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


def route_of(poses: Any, frames: Frames, outer: Any = None) -> list[State]:
    """Via points, and last the goal."""
    if not len(poses):
        raise ScenarioError("there are no poses, so there is no goal")
    size_limits.at_most(size_limits.MAX_WAYPOINTS, len(poses) - 1, "waypoints")
    return [stamped_state(stamped, frames, outer) for stamped in poses]


def turn(angle: float) -> float:
    """The same angle, from -π to π."""
    return math.remainder(angle, math.tau)
