"""Keeps a node off Fast DDS's shared memory, through which one frozen process stalls others.

Each of its ports has a lock. If a planner is frozen while it holds one, whoever publishes to it
waits for a second: the tracker, or the base's driver. The base holds its last command meanwhile.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from .releases import PROFILE_VARIABLES, profile_variable

_PROFILE = Path(__file__).with_name("udp_only.xml")
_PROFILE_FILES = "DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml"
_OTHER_SET_UPS = "FASTDDS_BUILTIN_TRANSPORTS", "ROS_DISCOVERY_SERVER", "ROS2_EASY_MODE"


def udp_only(environment: Mapping[str, str]) -> dict[str, str]:
    """What to add to the environment before `rclpy.init`. A user's own set-up is left alone."""
    is_set_up = (
        any(environment.get(name) for name in (*PROFILE_VARIABLES, *_OTHER_SET_UPS))
        or any(Path(name).exists() for name in _PROFILE_FILES)
        # Humble keeps traffic on the machine by a transport of its own, which ours would bypass.
        or environment.get("ROS_LOCALHOST_ONLY") == "1"
    )
    return {} if is_set_up else {profile_variable(environment): str(_PROFILE)}
