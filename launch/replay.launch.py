"""The planner on a recording that `ros2 bag play` plays, in the recording's time."""

import os
from pathlib import Path

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
    SetLaunchConfiguration,
)
from launch.conditions import evaluate_condition_expression
from launch.substitutions import LaunchConfiguration

from bernstein_planner.messages.reports import OUTPUTS
from bernstein_planner.ros.launching import absolute, arguments, given, node, on_this_machine, rviz
from bernstein_planner.settings.robot_file import replay_overrides
from launch import LaunchDescription


def has_clock(bag):
    metadata = (bag if bag.is_dir() else bag.parent) / "metadata.yaml"
    return metadata.exists() and "name: /clock\n" in metadata.read_text(errors="replace")


def apart(context):
    """Goals, commands and transforms are recorded under any name. None may reach a robot."""
    domain, live = int(given(context, "domain_id")), int(os.environ.get("ROS_DOMAIN_ID") or 0)
    if domain == live:
        raise ValueError(f"domain_id {domain} is this shell's own, where a robot may be listening")
    return [
        SetEnvironmentVariable("ROS_DOMAIN_ID", str(domain)),
        *(
            SetEnvironmentVariable(name, "")
            for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")
        ),
        *on_this_machine(),
        LogInfo(msg=f"playing on this machine only, with ROS_DOMAIN_ID={domain}"),
    ]


def player(context):
    def wanted(name):
        return evaluate_condition_expression(context, [LaunchConfiguration(name)])

    # The bag's own plans and commands are moved aside, to be told from the new ones.
    space, bag = absolute(given(context, "namespace")), given(context, "bag")
    ours = *OUTPUTS, "belief_markers", "cmd_vel"
    aside = [f"{space}/{topic}:={space}/recorded/{topic}" for topic in ours]
    command = ["ros2", "bag", "play", bag, "--rate", given(context, "rate")]
    command += ["--delay", given(context, "delay"), "--remap", *aside]
    if not has_clock(Path(bag)) if given(context, "clock") == "auto" else wanted("clock"):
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
            DeclareLaunchArgument(
                "domain_id",
                default_value="98" if os.environ.get("ROS_DOMAIN_ID") == "99" else "99",
                description="The DDS domain to play on, which no robot may be on",
            ),
            OpaqueFunction(function=apart),
            SetLaunchConfiguration("use_sim_time", "true"),
            *arguments("planner.yaml"),
            OpaqueFunction(function=planner),
            *rviz(),
            OpaqueFunction(function=player),
        ]
    )
