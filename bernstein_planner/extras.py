"""Optional dependencies, and what to say when one is missing."""

from __future__ import annotations

import importlib.util

_MODULES = {"plot": "matplotlib", "ocp": "casadi", "bags": "rosbags", "ros": "rclpy"}


class MissingExtraError(ImportError):
    """An optional dependency is not installed. The message has the line that installs it."""


def require(extra: str) -> None:
    """Raise MissingExtraError unless the extra is installed. It is found, not imported."""
    module = _MODULES[extra]
    if importlib.util.find_spec(module) is not None:
        return
    remedy = f'pip install ".[{extra}]" in the bernstein_planner source folder'
    if extra == "ros":
        remedy = f"source /opt/ros/<distro>/setup.bash or, on a machine with no ROS, {remedy}"
    raise MissingExtraError(f"{module} is not installed. To get it: {remedy}", name=module)
