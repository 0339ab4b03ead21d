"""What Nav2's actions share: their servers never block the executor, and their error codes."""

from __future__ import annotations

import abc
from typing import Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.node import Node

from ...messages.reports import INTERNAL_ERROR, Diagnosis
from ...messages.typestores import rclpy_class
from ...messages.writing import Messages
from ...navigation.navigator import Navigator
from .. import releases
from ..plumbing import Polled

FEEDBACK_PERIOD = 0.1

# The names of Nav2's error codes, by status. An action takes the first that it has, or UNKNOWN.
_ERRORS = {
    "transform_error": ["TF_ERROR"],
    "no_pose": ["TF_ERROR"],
    "start_outside_map": ["START_OUTSIDE_MAP", "NO_VALID_CONTROL", "INVALID_PATH"],
    "goal_outside_map": ["GOAL_OUTSIDE_MAP", "INVALID_PATH"],
    "start_occupied": ["START_OCCUPIED", "NO_VALID_CONTROL", "SMOOTHED_PATH_IN_COLLISION"],
    "goal_occupied": ["GOAL_OCCUPIED", "NO_VALID_CONTROL", "SMOOTHED_PATH_IN_COLLISION"],
    "timeout": ["TIMEOUT", "NO_VALID_CONTROL"],
    "no_graph": ["NO_VALID_GRAPH"],
    "no_node": ["INDETERMINANT_NODES_ON_GRAPH"],
    "no_path": ["NO_VALID_ROUTE", "NO_VALID_PATH", "NO_VALID_CONTROL", "FAILED_TO_SMOOTH_PATH"],
    "blocked": ["NO_VALID_PATH", "NO_VALID_CONTROL", "COLLISION_AHEAD"],
    "invalid_input": ["INVALID_INPUT"],
    "no_poses": ["NO_VIAPOINTS_GIVEN", "INVALID_PATH"],
    "base_fault": ["FAILED_TO_MAKE_PROGRESS"],
    "no_progress": ["FAILED_TO_MAKE_PROGRESS"],
}


def error_code(status: str, *actions: Any) -> int:
    """The code for a failure, from the first of these actions that has one."""
    kinds = [action.Result for action in actions]
    names = [*_ERRORS.get(status, ()), "UNKNOWN"]
    return next((getattr(k, name) for name in names for k in kinds if hasattr(k, name)), 0)


class Server(abc.ABC):
    """One action. A goal is EXECUTING at once, but rclpy gets it back only with its result."""

    DURATION: int  # that a goal may well take (s)
    IS_PROMPT = False  # or else, while it has no goal, it is heard only when the host listens

    def __init__(self, node: Node, kind: Any, name: str, navigator: Navigator, host: Any) -> None:
        """`host` says whether it is `active`, and can be told to `wake` and step the navigator."""
        self._node, self._kind, self._navigator, self._host = node, kind, navigator, host
        self._messages = Messages(rclpy_class)
        self._results: dict[bytes, tuple[Any, bool]] = {}
        self._goals = 0
        self._server = ActionServer(
            node,
            kind,
            name,
            self._execute,
            callback_group=Polled(
                lambda: self.IS_PROMPT or self.has_goals or host.listening.is_on()
            ),
            goal_callback=self._consider,
            handle_accepted_callback=self._begin,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=releases.result_timeout(self.DURATION),
        )

    def _consider(self, request: Any) -> Any:
        return GoalResponse.ACCEPT if self._host.active else GoalResponse.REJECT

    def _begin(self, handle: Any) -> None:
        self._goals += 1
        releases.begin_executing(handle)
        self._host.guarded(self._take)(handle)

    def _take(self, handle: Any) -> None:
        """Whatever goes wrong, the client gets a result."""
        try:
            self._accept(handle)
        except Exception as error:
            self._conclude(handle, Diagnosis(INTERNAL_ERROR, repr(error)))
            raise

    @abc.abstractmethod
    def _accept(self, handle: Any) -> None: ...

    @abc.abstractmethod
    def update(self) -> None:
        """Pass on cancellations, and send what is ready."""

    @property
    def has_goals(self) -> bool:
        return self._goals > 0

    @property
    def is_answering(self) -> bool:
        """Whether a result waits for the executor's next turn."""
        return bool(self._results)

    def _duration(self, seconds: float) -> Any:
        return self._messages.stamp(round(seconds * 1e9), "Duration")

    def _error(self, failure: Diagnosis, *codes: Any) -> dict[str, Any]:
        """`codes` are the actions whose error codes apply."""
        code = error_code(failure.status, *codes or [self._kind])
        return {"error_code": code, "error_msg": f"{failure.status}: {failure.detail}"}

    def _conclude(self, handle: Any, failure: Diagnosis | None, *codes: Any, **fields: Any) -> None:
        """Fields vary with the release."""
        fields |= self._error(failure, *codes) if failure else {}
        result = releases.filled(self._kind.Result, fields)
        self._results[bytes(handle.goal_id.uuid)] = result, not failure
        self._server.notify_execute(handle, None)

    def _execute(self, handle: Any) -> Any:
        result, succeeded = self._results.pop(bytes(handle.goal_id.uuid))
        self._goals -= 1
        if handle.is_cancel_requested:
            handle.canceled()
        elif succeeded:
            handle.succeed()
        else:
            handle.abort()
        return result

    def destroy(self) -> None:
        self._server.destroy()
