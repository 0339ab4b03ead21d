"""Nav2's planning actions. Importing this needs nav2_msgs."""

from __future__ import annotations

from typing import Any

from nav2_msgs.action import ComputePathThroughPoses, ComputePathToPose
from rclpy.node import Node

from ...errors import ScenarioError
from ...messages.reading import route_of, stamped_state
from ...messages.reports import BACKING_OUT, Diagnosis
from ...navigation.navigator import Navigator
from ...navigation.queries import Query
from ..plumbing import now
from ..releases import poses_of
from .actions import Server

ACTIONS = {
    "compute_path_to_pose": ComputePathToPose,
    "compute_path_through_poses": ComputePathThroughPoses,
}
_MOST_STOCK = 2000


class PathServer(Server):
    """As in Nav2's planner server, a new goal ends the one in hand."""

    DURATION, IS_PROMPT = 20, True

    def __init__(self, node: Node, name: str, navigator: Navigator, host: Any) -> None:
        super().__init__(node, ACTIONS[name], name, navigator, host)
        self._pending: list[tuple[Any, Query]] = []
        self._stock = 0  # of poses to make once the last path has been sent

    def _accept(self, handle: Any) -> None:
        request, frames, time = handle.request, self._navigator.frames, now(self._node)
        for _, query in self._pending:
            query.cancel(time, "a new request took its place")
        if hasattr(request, "goal"):
            poses, header = [*getattr(request, "viapoints", ()), request.goal], None
        else:
            poses, header = poses_of(request.goals)
        try:
            route = route_of(poses, frames, header)
            start = stamped_state(request.start, frames) if request.use_start else None
        except ScenarioError as error:
            problem = Diagnosis.of("the request", error)
            self._node.get_logger().warning(f"{problem.status}: {problem.detail}")
            self._conclude(handle, problem if len(poses) else problem._replace(status="no_poses"))
            return
        self._pending.append((handle, self._navigator.ask(route, start, time)))
        self._host.wake()

    def update(self) -> None:
        waiting = []
        if self._stock and not self.has_goals:
            self._messages.stock_poses(self._stock)
            self._stock = 0
        for handle, query in self._pending:
            if handle.is_cancel_requested:
                query.cancel(now(self._node))
            if (answer := query.answer) is None:
                waiting.append((handle, query))
                continue
            found = answer.status in ("ok", BACKING_OUT)
            path = self._messages.plan(answer)
            self._stock = min(len(path.poses) * 5 // 4, _MOST_STOCK)
            self._conclude(
                handle,
                None if found else Diagnosis(answer.status, answer.detail),
                path=path,
                planning_time=self._duration(answer.planning_time),
            )
        self._pending = waiting
