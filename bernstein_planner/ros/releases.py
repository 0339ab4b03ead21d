"""All that differs between releases of ROS 2, and every use of rclpy's private parts."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from typing import Any

from rclpy.action.server import GoalEvent
from rclpy.node import Node
from rclpy.subscription import Subscription

try:
    from rclpy import event_handler as events
except ImportError:  # Humble
    events = importlib.import_module("rclpy.qos_event")

__all__ = ["events"]

PROFILE_VARIABLES = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"

_IS_HUMBLE = events.__name__ == "rclpy.qos_event"
_RESULT_LIFETIME = 10  # for which a client may fetch a result (s); each may hold a whole path


def local_only(environment: Mapping[str, str]) -> dict[str, str]:
    """What keeps discovery on this machine. Humble knows only an older name for that."""
    older = {"ROS_LOCALHOST_ONLY": "1"} if environment.get("ROS_DISTRO") == "humble" else {}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", **older}


def profile_variable(environment: Mapping[str, str]) -> str:
    """The one of PROFILE_VARIABLES that this release's Fast DDS reads without a warning."""
    return PROFILE_VARIABLES[environment.get("ROS_DISTRO") in ("humble", "iron", "jazzy")]


def detection_axes(environment: Mapping[str, str]) -> str:
    """The order of the turns from a detected dock to its pose, which Lyrical has changed."""
    return "YXZ" if environment.get("ROS_DISTRO") in ("jazzy", "kilted") else "ZYX"


def overrides(node: Node) -> dict[str, Any]:
    """The values that the node was started with, declared or not."""
    return {name: given.value for name, given in node._parameter_overrides.items()}


def take_all(subscription: Any) -> list[Any]:
    """The messages that have arrived, taken without the executor."""
    arrived = []
    with subscription.handle:
        for _ in range(subscription.qos_profile.depth):
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
            if taken is None:
                break
            arrived.append(taken[0])
    return arrived


def publisher_count(node: Node, subscription: Subscription) -> int:
    """Those that it is matched with. Humble can count only all that are on its topic."""
    if _IS_HUMBLE:
        return node.count_publishers(subscription.topic_name)
    return subscription.get_publisher_count()


def refuse_invalid_transitions(node: Any) -> None:
    """Before Kilted, a lifecycle node raises at one, which would end it."""
    service = node._service_change_state
    change = service.callback

    def checked_change(request: Any, response: Any) -> Any:
        valid = [transition[0] for transition in node._state_machine.available_transitions]
        if request.transition.label or request.transition.id in valid:
            return change(request, response)  # rclpy does check a label
        state = node._state_machine.current_state[1]
        node.get_logger().warning(f"transition {request.transition.id} is invalid when {state}")
        response.success = False
        return response

    service.callback = checked_change


def begin_executing(handle: Any) -> None:
    """Mark an action's goal EXECUTING without running its callback. Humble has no call for it."""
    handle._update_state(GoalEvent.EXECUTE)


def result_timeout(duration: int) -> int:
    """For an action that may take so long (s). Humble counts from a goal's start, not its end."""
    return _RESULT_LIFETIME + duration * _IS_HUMBLE


def poses_of(poses: Any) -> tuple[Any, Any]:
    """The poses of a list or, since Kilted, of a nav_msgs/Goals; and any header that they share."""
    return (poses.goals, poses.header) if hasattr(poses, "goals") else (poses, None)


def filled(kind: Any, fields: dict[str, Any]) -> Any:
    """A message with those of the fields that this release of it has."""
    known = kind.get_fields_and_field_types()
    return kind(**{name: value for name, value in fields.items() if name in known})
