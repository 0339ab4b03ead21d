"""The services of Nav2's two costmaps."""

from __future__ import annotations

import array
from typing import Any

from ...messages.reading import stamped_state
from ...messages.typestores import rclpy_class
from ...messages.writing import Messages
from ...navigation.navigator import Navigator

# By name, with the type. nav2_simple_commander has other names for three than Nav2's costmaps have.
SERVICES = {
    "get_costmap": "GetCostmap",
    "clear_entirely_{}": "ClearEntireCostmap",
    "clear_around_{}": "ClearCostmapAroundRobot",
    "clear_costmap_around_robot": "ClearCostmapAroundRobot",
    "clear_except_{}": "ClearCostmapExceptRegion",
    "clear_costmap_except_region": "ClearCostmapExceptRegion",
    "clear_around_pose_{}": "ClearCostmapAroundPose",
    "clear_costmap_around_pose": "ClearCostmapAroundPose",
}


def answer(
    navigator: Navigator, costmap: str, kind: str, request: Any, now: float
) -> dict[str, Any]:
    """The fields of the response. Raises ScenarioError if there can be none."""
    if kind == "GetCostmap":
        return {"map": _message(navigator, costmap == "local_costmap", now)}
    pose = stamped_state(request.pose, navigator.frames) if hasattr(request, "pose") else None
    side = getattr(request, "reset_distance", 0.0)
    navigator.costmaps.clear(side, pose.position if pose else None, inside="Around" in kind)
    return {"success": True}


def _message(navigator: Navigator, is_local: bool, now: float) -> Any:
    costs, corner, resolution = navigator.costmaps.get(now, is_local=is_local)
    messages = Messages(rclpy_class)
    header = messages.header(navigator.frames.name, now)
    about = messages.make(
        "nav2_msgs/CostmapMetaData",
        map_load_time=header.stamp,
        update_time=header.stamp,
        layer="master",
        resolution=float(resolution),
        size_x=costs.shape[1],
        size_y=costs.shape[0],
        origin=messages.pose(complex(corner), 0.0),
    )
    data = array.array("B", costs.tobytes())
    return messages.make("nav2_msgs/Costmap", header=header, metadata=about, data=data)
