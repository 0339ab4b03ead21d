"""The planner on a recording that `ros2 bag play` plays, in the recording's time."""

from pathlib import Path

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    SetLaunchConfiguration,
)
from launch.conditions import evaluate_condition_expression
from launch.substitutions import LaunchConfiguration

from bernstein_planner.messages.reports import OUTPUTS
from bernstein_planner.ros.launching import arguments, node, rviz
from bernstein_planner.settings.robot_file import replay_overrides
from launch import LaunchDescription


def has_clock(bag):
    metadata = (bag if bag.is_dir() else bag.parent) / "metadata.yaml"
    return metadata.exists() and "name: /clock\n" in metadata.read_text(errors="replace")


def player(context):
    def given(name):
        return LaunchConfiguration(name).perform(context)

    def wanted(name):
        return evaluate_condition_expression(context, [LaunchConfiguration(name)])

    # The bag's own plans and commands are moved aside: no robot may act on them.
    space = "/".join(["", *filter(None, given("namespace").split("/"))])
    aside = [f"{space}/{topic}:={space}/recorded/{topic}" for topic in (*OUTPUTS, "cmd_vel")]
    command = ["ros2", "bag", "play", given("bag"), "--rate", given("rate")]
    command += ["--delay", given("delay"), "--remap", *aside]
    if not has_clock(Path(given("bag"))) if given("clock") == "auto" else wanted("clock"):
        command += ["--clock", "100"]
    command += ["--loop"] if wanted("loop") else []
    return [ExecuteProcess(cmd=command, output="screen")]


def planner(context):
    limits = replay_overrides(LaunchConfiguration("params_file").perform(context))
    return [node("planner_node", limits)]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The bag's folder"),
            DeclareLaunchArgument("rate", default_value="1.0", description="Speed of playing"),
            DeclareLaunchArgument("loop", default_value="false", description="Play it over again"),
            DeclareLaunchArgument(
                "delay", default_value="5.0", description="Seconds for the planner to start in"
            ),
            DeclareLaunchArgument(
                "clock",
                default_value="auto",
                description="Publish /clock; auto is unless it has one",
            ),
            SetLaunchConfiguration("use_sim_time", "true"),
            *arguments("planner.yaml"),
            OpaqueFunction(function=planner),
            *rviz(),
            OpaqueFunction(function=player),
        ]
    )
