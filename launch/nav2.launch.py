"""A planner_node beside a stock Nav2 bringup. See docs/nav2.md."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction

from bernstein_planner.ros.launching import absolute, arguments, config, given, node, substituted
from launch import LaunchDescription

TOPICS = {"map": "global_costmap/costmap", "odom": "odom", "scan": ""}  # in Nav2's namespace


def planner(context):
    robot = absolute(given(context, "namespace")).rpartition("/")[0]  # Nav2's own namespace
    remappings = [
        (name, given(context, f"{name}_topic") or (topic and f"{robot}/{topic}") or name)
        for name, topic in TOPICS.items()
    ]
    if theirs := given(context, "nav2_params_file"):
        theirs = substituted(context, "nav2_params_file", robot)
        if given(context, "params_file") == config("nav2.yaml"):
            context.launch_configurations["params_file"] = theirs  # or our example robot would win
    return [node("planner_node", {"nav2_params_file": theirs}, robot, remappings=remappings)]


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(
            f"{name}_topic", default_value="", description=f"The planner's {name}, if not Nav2's."
        )
        for name in TOPICS
    ]
    theirs = DeclareLaunchArgument(
        "nav2_params_file", default_value="", description="Nav2's parameter file, for the robot."
    )
    # In a namespace of its own, its actions and `plan` do not clash with the stock planner's.
    shared = arguments("nav2.yaml", namespace="bernstein")
    return LaunchDescription([*shared, *declared, theirs, OpaqueFunction(function=planner)])
