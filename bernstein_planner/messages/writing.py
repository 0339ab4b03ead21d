"""Reports as messages, built from whichever message classes are handed in."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from ..model import Robot, State, Trajectory
from ..motion.timed_trajectory import TimedTrajectory
from .belief import Belief, belief_figures
from .control_points import control_poses
from .display import POINTS, Figure, blame_figures, figures, outline
from .marker_shapes import ADD, DELETE_ALL, SPHERE_LIST
from .peer_state import PEER_STATE
from .reading import Poses
from .reports import BACKING_OUT, REPORTED, Report, cause_of, cause_values
from .sampling import spaced, timed_samples

Classes = Callable[[str], Callable[..., Any]]
"""From a name such as "std_msgs/msg/Header" to a constructor that fills in omitted fields."""

_spaced = functools.lru_cache(maxsize=1)(spaced)  # for an action, and then the topic


class Messages:
    """Every number is made a Python float here: rclpy sends any other type as garbage."""

    def __init__(self, classes: Classes, *, recycle: bool = False) -> None:
        """With `recycle`, each message is good only until the next is made.

        Making the thousands of small objects in a path takes rclpy about as long as planning it.
        """
        self._classes, self._recycle = functools.cache(classes), recycle
        self._spares: dict[str, list[Any]] = {}

    def _blanks(self, name: str, count: int, make: Callable[[], Any]) -> list[Any]:
        spares = self._spares.setdefault(name, []) if self._recycle else self._spares.pop(name, [])
        spares += [make() for _ in range(count - len(spares))]
        return spares[:count]

    def stock_poses(self, count: int) -> None:
        """Make those of the next path now, while nobody waits for it."""
        kind = self._classes("geometry_msgs/msg/PoseStamped")
        self._spares["poses"] = self._blanks("poses", count, kind)

    def of(self, report: Report) -> Iterator[tuple[str, Any]]:
        """The topic, without the vehicle's prefix, and the message of each output to update."""
        for topic in (*REPORTED, PEER_STATE):
            if topic in report.topics:
                yield topic, getattr(self, topic)(report)

    def make(self, kind: str, /, **fields: Any) -> Any:
        """A message of a kind such as "std_msgs/Header"."""
        return self._classes(kind.replace("/", "/msg/"))(**fields)

    def stamp(self, nanoseconds: int, kind: str = "Time") -> Any:
        sec, nanosec = divmod(nanoseconds, 10**9)
        return self.make(f"builtin_interfaces/{kind}", sec=sec, nanosec=nanosec)

    def header(self, frame: str, time: float) -> Any:
        return self.make("std_msgs/Header", stamp=self.stamp(round(time * 1e9)), frame_id=frame)

    def pose(self, position: complex, heading: float | None) -> Any:
        """With no heading, the quaternion is all zeros."""
        pose = self.make("geometry_msgs/Pose")
        _place(pose.position, pose.orientation, position.real, position.imag, heading or 0.0)
        if heading is None:
            pose.orientation.w = 0.0
        return pose

    def goal(self, goal: State, frame: str, time: float) -> Any:
        header, pose = self.header(frame, time), self.pose(goal.position, goal.heading)
        return self.make("geometry_msgs/PoseStamped", header=header, pose=pose)

    def transforms(self, header: Any, child: str, pose: Any) -> Any:
        """A TF message of one link."""
        link = self.make("geometry_msgs/TransformStamped", header=header, child_frame_id=child)
        at, shift = pose.position, link.transform.translation
        shift.x, shift.y, shift.z, link.transform.rotation = at.x, at.y, at.z, pose.orientation
        return self.make("tf2_msgs/TFMessage", transforms=[link])

    def footprint(self, robot: Robot, base_frame: str) -> Any:
        """With no stamp, since it holds at any time."""
        corners = outline(robot).tolist()
        points = [self.make("geometry_msgs/Point32", x=p.real, y=p.imag) for p in corners]
        header, polygon = (
            self.header(base_frame, 0.0),
            self.make("geometry_msgs/Polygon", points=points),
        )
        return self.make("geometry_msgs/PolygonStamped", header=header, polygon=polygon)

    def _header_of(self, report: Report) -> Any:
        return self.header(report.frame, report.motion.start if report.motion else report.time)

    def _poses(self, rows: Sequence[Sequence[Any]]) -> list[Any]:
        poses = self._blanks("poses", len(rows), self._classes("geometry_msgs/msg/PoseStamped"))
        for stamped, (header, x, y, yaw) in zip(poses, rows, strict=True):
            stamped.header, pose = header, stamped.pose
            _place(pose.position, pose.orientation, x, y, yaw)
        return poses

    def path(self, header: Any, poses: Poses) -> Any:
        rows = zip(poses.points.tolist(), poses.headings.tolist(), strict=True)
        stamped = self._poses([(header, point.real, point.imag, yaw) for point, yaw in rows])
        return self.make("nav_msgs/Path", header=header, poses=stamped)

    def plan(self, report: Report) -> Any:
        if not (report.status in ("ok", BACKING_OUT) and report.motion):
            return self.make("nav_msgs/Path", header=self.header(report.frame, report.time))
        poses = _spaced(report.motion.trajectory, report.path_spacing)
        return self._path(self._header_of(report), poses)

    def _path(self, header: Any, poses: Sequence[tuple[float, float, float]]) -> Any:
        rows = [(header, *pose) for pose in poses]
        return self.make("nav_msgs/Path", header=header, poses=self._poses(rows))

    def control_points(self, report: Report) -> Any:
        """Peers need to know where the robot is even when it has no plan."""
        if not (report.motion and (report.ok or report.has_peers)):
            return self.make("nav_msgs/Path", header=self.header(report.frame, report.time))
        rows = [
            (self.make("std_msgs/Header", stamp=self.stamp(stamp), frame_id=report.frame), *pose)
            for stamp, *pose in control_poses(report.motion)
        ]
        return self.make("nav_msgs/Path", header=self._header_of(report), poses=self._poses(rows))

    def peer_state(self, report: Report) -> Any:
        return self.make("std_msgs/String", data=report.detail)

    def trajectory(self, motion: TimedTrajectory | None, header: Any, base_frame: str) -> Any:
        """For the gate's commands alone: test_import_rules.py holds that."""
        return self.make(
            "trajectory_msgs/MultiDOFJointTrajectory",
            header=header,
            joint_names=[base_frame],
            points=self._timed_points(motion.trajectory) if motion else [],
        )

    def _timed_points(self, trajectory: Trajectory) -> list[Any]:
        rows = list(zip(*(column.tolist() for column in timed_samples(trajectory)), strict=True))
        points = self._blanks("timed points", len(rows), self._blank_point)
        for point, (time, x, y, heading, *rates) in zip(points, rows, strict=True):
            transform, elapsed = point.transforms[0], point.time_from_start
            _place(transform.translation, transform.rotation, x, y, heading)
            _move(point.velocities[0], *rates[:2])
            _move(point.accelerations[0], *rates[2:])
            elapsed.sec, elapsed.nanosec = divmod(round(time * 1e9), 10**9)
        return points

    def _blank_point(self) -> Any:
        return self.make(
            "trajectory_msgs/MultiDOFJointTrajectoryPoint",
            transforms=[self.make("geometry_msgs/Transform")],
            velocities=[self.make("geometry_msgs/Twist")],
            accelerations=[self.make("geometry_msgs/Twist")],
        )

    def plan_markers(self, report: Report) -> Any:
        if report.ok and report.motion:
            return self._markers(figures(report.motion.trajectory, report.robot), report.frame)
        return self._markers(blame_figures(cause_of(report.detail), report.robot), report.frame)

    def belief_markers(self, belief: Belief) -> Any:
        return self._markers(belief_figures(belief), belief.frame)

    def _markers(self, shown: Sequence[Figure], frame: str) -> Any:
        # With no stamp, a viewer that joins late does not ask TF about the past.
        header = self.header(frame, 0.0)
        markers = [self.make("visualization_msgs/Marker", header=header, action=DELETE_ALL)]
        for figure in shown:
            marker = self.make(
                "visualization_msgs/Marker",
                header=header,
                ns=figure.name,
                type=figure.kind,
                action=ADD,
                color=self._colour(figure.colour),
                points=self._points(figure),
                colors=[self._colour(each) for each in figure.colours],
            )
            marker.pose.orientation.w = 1.0
            marker.scale.x = figure.width
            if figure.text:
                marker.text, marker.pose.position, marker.points = figure.text, marker.points[0], []
                marker.scale.x, marker.scale.z = 0.0, figure.width
            elif figure.kind in (SPHERE_LIST, POINTS):
                marker.scale.y = marker.scale.z = figure.width
            markers.append(marker)
        return self.make("visualization_msgs/MarkerArray", markers=markers)

    def _points(self, figure: Figure) -> list[Any]:
        points = self._blanks(
            figure.name, len(figure.points), self._classes("geometry_msgs/msg/Point")
        )
        for point, place in zip(points, figure.points.tolist(), strict=True):
            point.x, point.y, point.z = place.real, place.imag, float(figure.height)
        return points

    def _colour(self, rgba: Sequence[float]) -> Any:
        return self.make("std_msgs/ColorRGBA", **dict(zip("rgba", map(float, rgba), strict=True)))

    def plan_status(self, report: Report) -> Any:
        values = {"detail": str(report.detail), "planning_time": repr(report.planning_time)}
        values |= cause_values(report.detail)
        if report.ok and report.motion and (proven := report.motion.trajectory.certificate):
            numbers = {"duration": report.motion.trajectory.duration, **proven.to_dict()}
            values |= {key: repr(value) for key, value in numbers.items()}
        return self.status(
            report.vehicle or "bernstein_planner", report.level, report.status, values
        )

    def status(self, name: str, level: int, message: str, values: Mapping[str, str]) -> Any:
        return self.make(
            "diagnostic_msgs/DiagnosticStatus",
            level=bytes([level]),
            name=name,
            message=message,
            values=[
                self.make("diagnostic_msgs/KeyValue", key=k, value=v) for k, v in values.items()
            ],
        )


def _place(position: Any, orientation: Any, x: float, y: float, yaw: float) -> None:
    position.x, position.y = x, y
    orientation.z, orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)


def _move(twist: Any, linear: complex, angular: float) -> None:
    twist.linear.x, twist.linear.y, twist.angular.z = linear.real, linear.imag, angular
