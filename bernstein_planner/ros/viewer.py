"""RViz's configuration for a robot's own frames. Like robot_file.py, this needs only YAML."""

from __future__ import annotations

import re
from pathlib import Path

from ..settings.robot_file import leaves_of

_SHIPPED = {"map": "global_frame", "base_link": "robot_base_frame"}
_SECTIONS = ("planner_node", "global_costmap", "bt_navigator", "*", "**")  # the first wins


def view_for(shipped: str | Path, params_file: str | Path) -> str:
    """The shipped configuration, with the frames that our parameter file or Nav2's names."""
    stated = {(node, name): value for node, name, value in leaves_of(params_file)}

    def own(found: re.Match[str]) -> str:
        name = _SHIPPED[found[0]]
        return next((stated[node, name] for node in _SECTIONS if (node, name) in stated), found[0])

    return re.sub(r"(?<=Frame: )(map|base_link)$", own, Path(shipped).read_text(), flags=re.M)
