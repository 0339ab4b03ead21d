"""The exact curve as a nav_msgs/Path, and back again.

A piece of degree N is N + 1 poses. Their positions and yaws are its Bernstein coefficients, and
their stamps are equally spaced over its time span. Two neighbours with one stamp mark a joint.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..curves import basis
from ..curves.basis import Array
from ..errors import ScenarioError
from ..model import Segment, Trajectory, size_limits
from ..model.checks import MAX_MAGNITUDE
from ..motion.timed_trajectory import TimedTrajectory, gauss_fit
from .reading import nanoseconds, turn

_WIDEST_TURN = 3.0  # between neighbouring poses; a quaternion could not tell one of π from -π
_JOINT_GAP = 1e-4  # the largest leap in position (m) or heading (rad) that is still a joint
_STAMP_ERROR = 1000  # ns; stamps that went through a double are good to a quarter of this
_SPEED_NODES = 16  # with more, rounding in the fit outgrows what a higher degree gains


def control_poses(motion: TimedTrajectory) -> Iterator[tuple[int, float, float, float]]:
    """The stamp (ns), x, y and yaw of each pose."""
    stamp = origin = round(motion.start * 1e9)
    elapsed = 0.0
    for segment in motion.trajectory.segments:
        curves = [np.asarray(curve, float) for curve in (segment.x, segment.y, segment.heading)]
        degree = max(2, *map(len, curves)) - 1
        table = np.array([basis.elevate(curve, degree) for curve in curves])
        for duration, piece in _gentle(segment.duration, table):
            elapsed += duration
            span = max(origin + round(elapsed * 1e9) - stamp, degree)
            for index, (x, y, yaw) in enumerate(piece.T.tolist()):
                yield stamp + (span * index + degree // 2) // degree, x, y, yaw
            stamp += span


def _gentle(duration: float, table: Array) -> Iterator[tuple[float, Array]]:
    if abs(np.diff(table[2])).max() <= _WIDEST_TURN:
        yield duration, table
    else:
        for half in basis.split(table):
            yield from _gentle(duration / 2, half)


def read_control_points(path: Any) -> tuple[float, Trajectory]:
    """The start time (s) and the exact curve in a `control_points` message.

    The message may come from rclpy or from rosbags. Signed speed is not sent: it is the velocity
    along the heading, which a polynomial matches at Gauss nodes, as the planner's own does.
    Raises ScenarioError if the path is empty, as it is when there is no plan, or is no such curve.
    """
    size_limits.at_most(size_limits.MAX_PATH_SAMPLES, len(path.poses), "control points")
    if not len(path.poses):
        raise ScenarioError("there are no control points, so there is no plan")
    stamps = [nanoseconds(stamped.header.stamp) for stamped in path.poses]
    table = _table([stamped.pose for stamped in path.poses])
    joints = [i for i in range(1, len(stamps)) if stamps[i] == stamps[i - 1]]
    for i in joints:
        if abs(table[:, i] - table[:, i - 1]).max() > _JOINT_GAP:
            raise ScenarioError(f"the curve leaps between control points {i - 1} and {i}")
    segments = [
        _segment(first, stamps[first:last], table[:, first:last])
        for first, last in itertools.pairwise([0, *joints, len(stamps)])
    ]
    return stamps[0] / 1e9, Trajectory(tuple(segments))


def _table(poses: list[Any]) -> Array:
    """Rows of x, y and continuous heading."""
    pairs = ((pose.position, pose.orientation) for pose in poses)
    numbers = np.array([(p.x, p.y, q.x, q.y, q.z, q.w) for p, q in pairs], float)
    if len(bad := np.flatnonzero(~(abs(numbers) <= MAX_MAGNITUDE).all(axis=1))):
        raise ScenarioError(f"control point {bad[0]} must be finite and within ±{MAX_MAGNITUDE:g}")
    x, y, i, j, k, w = numbers.T
    if len(bad := np.flatnonzero(np.hypot(k, w) <= np.hypot(i, j) / _JOINT_GAP)):
        raise ScenarioError(f"control point {bad[0]} must be turned about z alone")
    yaw = 2 * np.arctan2(k, w)
    yaw[0] = turn(yaw[0])
    return np.array([x, y, np.unwrap(yaw)])


def _segment(first: int, stamps: list[int], table: Array) -> Segment:
    degree, span = len(stamps) - 1, stamps[-1] - stamps[0]
    where = f"the piece that begins at control point {first}"
    if degree == 0 or any(b < a for a, b in itertools.pairwise(stamps)):
        raise ScenarioError(f"{where} needs two or more poses, with rising stamps")
    size_limits.at_most(size_limits.MAX_DEGREE + 1, degree + 1, f"poses in {where}")
    if any(abs(t - stamps[0] - span * i // degree) > _STAMP_ERROR for i, t in enumerate(stamps)):
        raise ScenarioError(f"{where} has stamps that are not equally spaced")
    duration = span / 1e9
    nodes, fit = gauss_fit(min(degree, _SPEED_NODES))
    velocity = basis.basis(degree - 1, nodes) @ basis.derivative(table[0] + 1j * table[1])
    heading = basis.basis(degree, nodes) @ table[2]
    speed = (velocity * np.exp(-1j * heading)).real @ fit / duration
    if not abs(speed).max() <= MAX_MAGNITUDE:
        raise ScenarioError(f"{where} is faster than {MAX_MAGNITUDE:g} m/s")
    return Segment(duration, table[0], table[1], table[2], speed)
