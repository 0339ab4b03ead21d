"""The actions of Nav2's behaviour server, smoother and waypoint follower."""

from __future__ import annotations

import abc
import math
from typing import Any

from rclpy.node import Node

from ...errors import ScenarioError
from ...messages.reading import route_of, seconds
from ...messages.reports import ARRIVED, CANCELLED, Diagnosis
from ...messages.typestores import rclpy_class
from ...navigation.commander.move import Move
from ...navigation.commander.tasks import Smoothing, Tour, Wait
from ...navigation.navigator import Navigator
from ..plumbing import now
from ..releases import filled
from .actions import FEEDBACK_PERIOD, Server


class TaskServer(Server):
    DURATION = 900
    MOVES = True  # and so a bad request stops the robot, as a bad `goal_pose` does

    def __init__(self, node: Node, kind: Any, name: str, navigator: Navigator, host: Any) -> None:
        super().__init__(node, kind, name, navigator, host)
        self._name, self._told = name, -math.inf
        self._pending: list[tuple[Any, Any]] = []

    @abc.abstractmethod
    def _start(self, request: Any, time: float) -> Any:
        """The task. Raises ScenarioError if the request is bad."""

    @abc.abstractmethod
    def _fields(self, request: Any, task: Any) -> dict[str, Any]:
        """Of the feedback and the result."""

    def _problem(self, error: ScenarioError) -> Diagnosis:
        return Diagnosis.of(self._name, error)

    def _accept(self, handle: Any) -> None:
        try:
            self._pending.append((handle, self._start(handle.request, now(self._node))))
        except ScenarioError as error:
            problem = self._problem(error)
            self._node.get_logger().warning(f"{problem.status}: {problem.detail}")
            if self.MOVES:
                self._host.withdraw(problem.detail, problem.status)
            self._conclude(handle, problem)
        self._host.wake()

    def update(self) -> None:
        if not self._pending:
            return
        waiting, time = [], now(self._node)
        for handle, task in self._pending:
            if handle.is_cancel_requested or not self._host.active:
                task.cancel(time)
            task.update(time)
            if outcome := task.outcome:
                failure = None if outcome.status == ARRIVED else outcome
                self._conclude(handle, failure, **self._fields(handle.request, task))
                continue
            waiting.append((handle, task))
            if not 0 <= time - self._told < FEEDBACK_PERIOD:
                self._told, fields = time, self._fields(handle.request, task)
                handle.publish_feedback(filled(self._kind.Feedback, fields))
        self._pending = waiting


class MoveServer(TaskServer):
    """spin, backup and drive_on_heading. Each is the robot's one goal."""

    def _start(self, request: Any, time: float) -> Any:
        if getattr(request, "disable_collision_checks", False):
            self._node.get_logger().warning("disable_collision_checks is ignored")
        allowance = seconds(request.time_allowance)
        if self._name == "spin":
            return self._navigator.move(Move.spin(request.target_yaw, allowance), time)
        make, target = Move.back_up if self._name == "backup" else Move.drive, request.target
        move = make((target.x, target.y, target.z), request.speed, allowance)
        return self._navigator.move(move, time)

    def _fields(self, request: Any, task: Any) -> dict[str, Any]:
        return {
            "angular_distance_traveled": float(task.move.travelled),
            "distance_traveled": float(abs(task.move.travelled)),
            "total_elapsed_time": self._duration(task.move.elapsed),
        }


class WaitServer(TaskServer):
    def _start(self, request: Any, time: float) -> Any:
        return Wait(seconds(request.time), time)

    def _fields(self, request: Any, task: Any) -> dict[str, Any]:
        return {
            "time_left": self._duration(max(task.duration - task.elapsed, 0.0)),
            "total_elapsed_time": self._duration(task.elapsed),
        }


class SmoothServer(TaskServer):
    DURATION, MOVES = 20, False

    def _start(self, request: Any, time: float) -> Any:
        navigator, allowance = self._navigator, seconds(request.max_smoothing_duration)
        path = route_of(request.path.poses, navigator.frames, request.path.header)
        return Smoothing(
            navigator.ask, path, navigator.settings.max_path_deviation, allowance, time
        )

    def _accept(self, handle: Any) -> None:
        if len(handle.request.path.poses):
            super()._accept(handle)
        else:
            self._conclude(handle, Diagnosis("no_poses", "the path is empty"))

    def _fields(self, request: Any, task: Any) -> dict[str, Any]:
        if (answer := task.query.answer) is None:
            return {}
        return {
            "path": self._messages.plan(answer),
            "smoothing_duration": self._duration(answer.planning_time),
            "was_completed": task.outcome.status == ARRIVED,
        }


class WaypointServer(TaskServer):
    def _start(self, request: Any, time: float) -> Any:
        poses = route_of(request.poses, self._navigator.frames)
        first, repeats = (getattr(request, key, 0) for key in ("goal_index", "number_of_loops"))
        if first >= len(poses):
            raise ScenarioError(f"goal_index is {first}, but there are {len(poses)} poses")
        return Tour(self._navigator.pursue, poses, first, repeats, time)

    def _fields(self, request: Any, task: Any) -> dict[str, Any]:
        is_missed = task.outcome and task.outcome.status not in (ARRIVED, CANCELLED)
        missed = [self._missed(request.poses[task.index], task)] if is_missed else []
        return {"current_waypoint": task.index, "missed_waypoints": missed}

    def _missed(self, pose: Any, task: Tour) -> Any:
        """An index in Humble, a MissedWaypoint in Jazzy, and since then a WaypointStatus."""
        listed = self._kind.Result.get_fields_and_field_types()["missed_waypoints"]
        if "/" not in listed:
            return task.index
        assert task.outcome is not None
        kind = rclpy_class(f"nav2_msgs/msg/{listed.rpartition('/')[2].rstrip('>')}")
        codes = (rclpy_class(f"nav2_msgs/action/{n}") for n in ("ComputePathToPose", "FollowPath"))
        fields = {"index": task.index, "goal": pose, "waypoint_index": task.index}
        fields |= {"waypoint_pose": pose, "waypoint_status": getattr(kind, "FAILED", 0)}
        return filled(kind, fields | self._error(task.outcome, *codes))
