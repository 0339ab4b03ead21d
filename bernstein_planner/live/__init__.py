"""The nodes' logic with no ROS, for your own simulator. See docs/autopilot.md."""

from typing import TYPE_CHECKING, Any

from ..messages.control_points import read_control_points

if TYPE_CHECKING:
    from .autopilot import Autopilot, FleetAutopilot

__all__ = ["Autopilot", "FleetAutopilot", "read_control_points"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that tracker_node does not wait for the planner."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import autopilot

    return getattr(autopilot, name)
