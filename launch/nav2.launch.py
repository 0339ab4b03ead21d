"""A planner_node beside a stock Nav2 bringup. See docs/nav2.md."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration

from bernstein_planner.ros.launching import arguments, config, node
from launch import LaunchDescription

TOPICS = {"map": "/global_costmap/costmap", "odom": "/odom", "scan": "scan"}


def planner(context):
    remappings = [(name, LaunchConfiguration(f"{name}_topic")) for name in TOPICS]
    theirs = LaunchConfiguration("nav2_params_file").perform(context)
    if theirs and LaunchConfiguration("params_file").perform(context) == config("nav2.yaml"):
        context.launch_configurations["params_file"] = theirs  # or our example robot would win
    return [node("planner_node", {"nav2_params_file": theirs}, remappings=remappings)]


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(
            f"{name}_topic", default_value=topic, description=f"The planner's {name}."
        )
        for name, topic in TOPICS.items()
    ]
    theirs = DeclareLaunchArgument(
        "nav2_params_file", default_value="", description="Nav2's parameter file, for the robot."
    )
    # In a namespace of its own, its actions and `plan` do not clash with the stock planner's.
    shared = arguments("nav2.yaml", namespace="bernstein")
    return LaunchDescription([*shared, *declared, theirs, OpaqueFunction(function=planner)])
