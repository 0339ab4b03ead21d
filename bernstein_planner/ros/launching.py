"""What the launch files share. Importing this needs launch and launch_ros."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.logging import launch_config
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from .viewer import view_for

PACKAGE = "bernstein_planner"


def config(name: str) -> str:
    return str(Path(get_package_share_directory(PACKAGE)) / "config" / name)


def arguments(params_file: str, namespace: str = "") -> list[DeclareLaunchArgument]:
    rows = (
        ("namespace", namespace, "The namespace of the node and its topics."),
        ("params_file", config(params_file), "A parameter file."),
        ("use_sim_time", "false", "Whether time comes from /clock."),
    )
    return [
        DeclareLaunchArgument(name, default_value=value, description=text)
        for name, value, text in rows
    ]


def _clock() -> dict[str, Any]:
    return {"use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)}


def node(executable: str, parameters: dict[str, Any] | None = None, **options: Any) -> Node:
    """One of our nodes under the `arguments`, with `parameters` on top of the file's."""
    options.setdefault("namespace", LaunchConfiguration("namespace"))
    # With no name these would go under /**, and rcl would rank them with the file's own /**.
    options.setdefault("name", executable)
    layers = [LaunchConfiguration("params_file"), _clock() | (parameters or {})]
    return Node(
        package=PACKAGE, executable=executable, parameters=layers, output="screen", **options
    )


def rviz(remappings: Any = None) -> list[Any]:
    """The argument `rviz`, and the viewer that it starts."""

    def viewer(context: Any) -> list[Node]:
        file = Path(LaunchConfiguration("params_file").perform(context)).expanduser()
        view = Path(launch_config.log_dir) / "planner.rviz"
        view.write_text(view_for(config("planner.rviz"), file))
        options = {"arguments": ["--display-config", str(view)], "remappings": remappings}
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
