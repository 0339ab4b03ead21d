"""Nav2's planning actions. Importing this needs nav2_msgs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from nav2_msgs.action import ComputePathThroughPoses, ComputePathToPose
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.node import Node

from ..errors import ScenarioError
from ..messages.reading import route_of, stamped_state
from ..messages.reports import Diagnosis
from ..messages.writing import Messages
from ..navigation.navigator import Navigator
from ..navigation.queries import Query
from .plumbing import message_class, now

ACTIONS = {
    "compute_path_to_pose": ComputePathToPose,
    "compute_path_through_poses": ComputePathThroughPoses,
}

# The names of Nav2's error codes, by status. Any other status is UNKNOWN.
ERRORS = {
    "ok": "NONE",
    "transform_error": "TF_ERROR",
    "no_pose": "TF_ERROR",
    "start_outside_map": "START_OUTSIDE_MAP",
    "goal_outside_map": "GOAL_OUTSIDE_MAP",
    "start_occupied": "START_OCCUPIED",
    "goal_occupied": "GOAL_OCCUPIED",
    "timeout": "TIMEOUT",
    "no_path": "NO_VALID_PATH",
    "no_poses": "NO_VIAPOINTS_GIVEN",
}

_RESULT_LIFETIME = 10  # for which a client may fetch a result (s); each holds a whole path


def _poses_of(request: Any) -> tuple[Any, Any]:
    """A request's poses, and any header that they share. Their form varies with the release."""
    if hasattr(request, "goal"):
        return [*getattr(request, "viapoints", ()), request.goal], None
    if hasattr(request.goals, "goals"):
        return request.goals.goals, request.goals.header
    return request.goals, None


class PathServer:
    """One action. As in Nav2's planner server, a new goal ends the one in hand."""

    def __init__(
        self,
        node: Node,
        name: str,
        navigator: Navigator,
        is_active: Callable[[], bool],
        wake: Callable[[], None],
    ) -> None:
        self._node, self._kind, self._wake = node, ACTIONS[name], wake
        self._navigator, self._messages = navigator, Messages(message_class)
        self._pending: list[tuple[Any, Query]] = []
        self._results: dict[bytes, tuple[Any, bool]] = {}
        self._server = ActionServer(
            node,
            self._kind,
            name,
            self._execute,
            goal_callback=lambda _: GoalResponse.ACCEPT if is_active() else GoalResponse.REJECT,
            handle_accepted_callback=self._accept,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=_RESULT_LIFETIME,
        )

    def _accept(self, handle: Any) -> None:
        request, frames, time = handle.request, self._navigator.frames, now(self._node)
        for _, query in self._pending:
            query.cancel(time, "a new request took its place")
        poses, header = _poses_of(request)
        try:
            route = route_of(poses, frames, header)
            start = stamped_state(request.start, frames) if request.use_start else None
        except ScenarioError as error:
            problem = Diagnosis.of("the request", error)
            self._node.get_logger().warning(f"{problem.status}: {problem.detail}")
            self._conclude(handle, problem.status if len(poses) else "no_poses", problem.detail)
            return
        self._pending.append((handle, self._navigator.ask(route, start, time)))
        self._wake()

    def update(self) -> None:
        """Pass on cancellations, and send the answers that are ready."""
        waiting = []
        for handle, query in self._pending:
            if handle.is_cancel_requested:
                query.cancel(now(self._node))
            if (answer := query.answer) is None:
                waiting.append((handle, query))
                continue
            spent = self._messages.stamp(round(answer.planning_time * 1e9), "Duration")
            path = self._messages.plan(answer)
            self._conclude(handle, answer.status, answer.detail, path=path, planning_time=spent)
        self._pending = waiting

    def _conclude(self, handle: Any, status: str, detail: str, **fields: Any) -> None:
        result = self._kind.Result(**fields)
        if hasattr(result, "error_code"):  # not on Humble
            result.error_code = getattr(result, ERRORS.get(status, "UNKNOWN"), result.UNKNOWN)
        if hasattr(result, "error_msg") and status != "ok":
            result.error_msg = f"{status}: {detail}"
        self._results[bytes(handle.goal_id.uuid)] = result, status == "ok"
        handle.execute()  # only now, so that the executor never waits for a solve

    def _execute(self, handle: Any) -> Any:
        result, succeeded = self._results.pop(bytes(handle.goal_id.uuid))
        if handle.is_cancel_requested:
            handle.canceled()
        elif succeeded:
            handle.succeed()
        else:
            handle.abort()
        return result

    def destroy(self) -> None:
        self._server.destroy()
