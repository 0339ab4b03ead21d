"""Nav2's actions that move the robot. Importing this needs nav2_msgs."""

from __future__ import annotations

import math
from typing import Any

from nav2_msgs import action
from rclpy.node import Node

from ...errors import ScenarioError
from ...messages.reading import route_of
from ...messages.reports import Diagnosis
from ...messages.typestores import rclpy_class
from ...navigation.missions import Mission, Progress
from ...navigation.navigator import Navigator
from ..plumbing import now
from ..releases import filled, poses_of
from .actions import FEEDBACK_PERIOD, Server

# Each with the actions whose error codes it passes on, as Nav2's behaviour trees do.
ACTIONS = {
    "navigate_to_pose": (action.NavigateToPose, action.ComputePathToPose, action.FollowPath),
    "navigate_through_poses": (
        action.NavigateThroughPoses,
        action.ComputePathThroughPoses,
        action.FollowPath,
    ),
    "follow_path": (action.FollowPath, action.FollowPath),
}
_TOLD_POSES = 64  # on each side of the robot, in feedback: thousands would take all of a cycle
_MOST_SETBACKS = 2**15 - 1


class DriveServer(Server):
    """The robot has one goal, so a new one on any action or topic aborts the one in hand."""

    DURATION, IS_PROMPT = 900, True

    def __init__(self, node: Node, name: str, navigator: Navigator, host: Any) -> None:
        kind, *self._codes = ACTIONS[name]
        super().__init__(node, kind, name, navigator, host)
        self._pending: list[tuple[Any, Mission]] = []
        self._told = -math.inf

    def _accept(self, handle: Any) -> None:
        request, navigator, time = handle.request, self._navigator, now(self._node)
        if getattr(request, "behavior_tree", ""):
            self._node.get_logger().warning("the goal's behavior_tree is ignored: no tree runs")
        poses, header = self._poses(request)
        try:
            route, is_path = route_of(poses, navigator.frames, header), hasattr(request, "path")
        except ScenarioError as error:
            problem = Diagnosis.of("the goal", error)
            self._host.withdraw(problem.detail, problem.status)  # as after a bad `goal_pose`
            problem = problem if len(poses) else problem._replace(status="no_poses")
            self._conclude(handle, problem, *self._codes)
            return
        self._pending.append((handle, navigator.pursue(route, time, is_path=is_path)))
        self._host.wake()

    @staticmethod
    def _poses(request: Any) -> tuple[Any, Any]:
        if hasattr(request, "path"):
            return request.path.poses, request.path.header
        return poses_of(request.poses) if hasattr(request, "poses") else ([request.pose], None)

    def update(self) -> None:
        waiting, time = [], now(self._node)
        for handle, mission in self._pending:
            if handle.is_cancel_requested:
                mission.cancel(time)
            if mission.outcome:
                failure = None if mission.succeeded else mission.outcome
                statuses = self._statuses(handle.request, mission)
                self._conclude(handle, failure, *self._codes, **statuses)
                continue
            waiting.append((handle, mission))
            if not 0 <= time - self._told < FEEDBACK_PERIOD and (
                progress := mission.progress(time)
            ):
                self._told, statuses = time, self._statuses(handle.request, mission)
                fields = self._feedback(progress, time) | statuses
                handle.publish_feedback(filled(self._kind.Feedback, fields))
        self._pending = waiting

    def _feedback(self, progress: Progress, time: float) -> dict[str, Any]:
        pose = self._messages.goal(progress.pose, self._navigator.frames.name, time)
        speed, distance = abs(float(progress.pose.speed or 0.0)), progress.distance_left
        fields = {
            "current_pose": pose,
            "navigation_time": self._duration(progress.elapsed),
            "estimated_time_remaining": self._duration(progress.time_left),
            "number_of_recoveries": min(progress.setbacks, _MOST_SETBACKS),
            "number_of_poses_remaining": progress.poses_left,
            "distance_remaining": distance,
            "distance_to_goal": distance,
            "speed": speed,
            "position_tracking_error": progress.aside,
            "heading_tracking_error": progress.askew,
        }
        if hasattr(self._kind.Feedback, "tracking_feedback"):  # Lyrical's FollowPath
            tracking = fields | {"header": pose.header, "robot_pose": pose}
            tracking["remaining_path_length"] = distance
            kind = rclpy_class("nav2_msgs/msg/TrackingFeedback")
            fields["tracking_feedback"] = filled(kind, tracking)
        return fields

    def _statuses(self, request: Any, mission: Mission) -> dict[str, Any]:
        """What has become of each pose, in releases that ask."""
        if not hasattr(self._kind.Result, "waypoint_statuses"):
            return {}
        kind, poses = rclpy_class("nav2_msgs/msg/WaypointStatus"), self._poses(request)[0]
        passed = len(poses) - (0 if mission.succeeded else mission.poses_left)
        rest = kind.FAILED if mission.outcome else kind.PENDING
        first = 0 if mission.outcome else max(passed - _TOLD_POSES, 0)
        last = len(poses) if mission.outcome else passed + _TOLD_POSES
        return {
            "waypoint_statuses": [
                kind(
                    waypoint_status=kind.COMPLETED if index < passed else rest,
                    waypoint_index=index,
                    waypoint_pose=pose,
                )
                for index, pose in enumerate(poses[first:last], first)
            ]
        }
