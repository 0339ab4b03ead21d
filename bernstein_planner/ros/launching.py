"""What the launch files share. Importing this needs launch and launch_ros."""

from __future__ import annotations

import contextlib
import os
import re
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction, SetEnvironmentVariable
from launch.conditions import IfCondition
from launch.frontend.parse_substitution import parse_substitution
from launch.logging import launch_config
from launch.substitutions import LaunchConfiguration
from launch.utilities import perform_substitutions
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from .releases import local_only
from .viewer import view_for

PACKAGE = "bernstein_planner"
PLACEHOLDERS = {
    "KEEPOUT_ZONE_ENABLED": "use_keepout_zones",
    "SPEED_ZONE_ENABLED": "use_speed_zones",
}

_SUBSTITUTION = re.compile(r"\$\((?:[^()\n]|\((?:[^()\n]|\([^()\n]*\))*\))*\)")


def config(name: str) -> str:
    return str(Path(get_package_share_directory(PACKAGE)) / "config" / name)


def arguments(params_file: str, namespace: str = "") -> list[DeclareLaunchArgument]:
    rows = (
        ("namespace", namespace, "The namespace of the node and its topics."),
        ("tf_namespace", "", "That of tf and tf_static, if not the robot's; / is the root."),
        ("params_file", config(params_file), "A parameter file."),
        ("use_sim_time", "false", "Whether time comes from /clock."),
    )
    return [
        DeclareLaunchArgument(name, default_value=value, description=text)
        for name, value, text in rows
    ]


def given(context: Any, argument: str) -> str:
    return str(LaunchConfiguration(argument).perform(context))


def absolute(*parts: str) -> str:
    """A namespace with a leading slash and no trailing one. The root is empty."""
    return "".join(f"/{name}" for part in parts for name in part.split("/") if name)


def tf_remappings(context: Any, robot: str | None = None) -> list[tuple[str, str]]:
    """As in Nav2, TF is in the robot's namespace, which by default is the argument's."""
    home = given(context, "namespace") if robot is None else robot
    space = absolute(given(context, "tf_namespace") or home)
    return [(topic, space + topic) for topic in ("/tf", "/tf_static")]


def on_this_machine() -> list[SetEnvironmentVariable]:
    return [SetEnvironmentVariable(*each) for each in local_only(os.environ).items()]


def substituted(context: Any, argument: str, robot: str) -> str:
    """The Nav2 file that the argument names or, if it has substitutions, a copy with them made.

    One that fails is left as it is, for the node to refuse if it needs that key. The stock file
    names packages, such as nav2_bt_navigator, that need not be installed.
    """

    def made(found: re.Match[str]) -> str:
        with contextlib.suppress(Exception):  # each kind of substitution has its own
            return str(perform_substitutions(context, parse_substitution(found[0])))
        return found[0]

    file = Path(given(context, argument)).expanduser().resolve()
    text = original = file.read_text("utf-8", "surrogateescape")
    text = re.sub("/?<robot_namespace>", absolute(robot), text)
    for word, switch in PLACEHOLDERS.items():
        text = text.replace(word, context.launch_configurations.get(switch) or word)
    lines = (
        line if line.lstrip()[:1] == "#" else _SUBSTITUTION.sub(made, line)
        for line in text.split("\n")
    )
    if (text := "\n".join(lines)) != original:
        file = Path(launch_config.log_dir) / f"{absolute(robot)}/{file.name}".replace("/", "_")
        file.write_text(text, "utf-8", "surrogateescape")
    return str(file)


def _clock() -> dict[str, Any]:
    return {"use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)}


def node(
    executable: str,
    parameters: dict[str, Any] | None = None,
    robot: str | None = None,
    **options: Any,
) -> OpaqueFunction:
    """One of our nodes under the `arguments`, with `parameters` on top of the file's."""
    options.setdefault("namespace", LaunchConfiguration("namespace"))
    # With no name these would go under /**, and rcl would rank them with the file's own /**.
    options.setdefault("name", executable)
    layers = [LaunchConfiguration("params_file"), _clock() | (parameters or {})]
    options |= {"package": PACKAGE, "executable": executable, "output": "screen"}
    own = options.pop("remappings", [])

    def start(context: Any) -> list[Node]:
        return [Node(parameters=layers, remappings=own + tf_remappings(context, robot), **options)]

    return OpaqueFunction(function=start)


def rviz(remappings: Any = ()) -> list[Any]:
    """The argument `rviz`, and the viewer that it starts."""

    def viewer(context: Any) -> list[Node]:
        file = Path(LaunchConfiguration("params_file").perform(context)).expanduser()
        view = Path(launch_config.log_dir) / "planner.rviz"
        view.write_text(view_for(config("planner.rviz"), file))
        rules = [*remappings, *tf_remappings(context)]
        options = {"arguments": ["--display-config", str(view)], "remappings": rules}
        space = LaunchConfiguration("namespace")
        return [
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=space,
                parameters=[_clock()],
                **options,
            )
        ]

    return [
        DeclareLaunchArgument("rviz", default_value="false", description="Whether to start RViz."),
        OpaqueFunction(function=viewer, condition=IfCondition(LaunchConfiguration("rviz"))),
    ]
