"""What the parameters say of each range sensor's topic."""

from __future__ import annotations

import math
from typing import NamedTuple

RANGE_TYPES = {
    "scan": "sensor_msgs/msg/LaserScan",
    "points": "sensor_msgs/msg/PointCloud2",
    "range": "sensor_msgs/msg/Range",
}


class SensorSettings(NamedTuple):
    topic: str
    kind: str  # a key of RANGE_TYPES
    is_required: bool = False  # whether no plan is made before it has been heard
    may_be_silent: bool = False  # whether it never goes stale, as one that speaks only of obstacles
    min_height: float | None = None  # of an obstacle (m); None leaves the floor to be found
    max_height: float | None = None
    heights_from_floor: bool = False  # from z = 0 of the odometry's frame, or else of the base's
    min_range: float = 0.0  # a nearer return is on the robot, and says nothing (m)
    max_range: float = math.inf  # a farther one is no obstacle (m)
