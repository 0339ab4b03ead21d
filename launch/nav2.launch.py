"""A planner_node beside a stock Nav2 bringup. See docs/nav2.md."""

from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration

from bernstein_planner.ros.launching import arguments, node
from launch import LaunchDescription


def generate_launch_description():
    topics = {"map": "/global_costmap/costmap", "odom": "/odom"}
    declared = [
        DeclareLaunchArgument(
            f"{name}_topic", default_value=topic, description=f"The planner's {name}."
        )
        for name, topic in topics.items()
    ]
    remappings = [(name, LaunchConfiguration(f"{name}_topic")) for name in topics]
    # In a namespace of its own, its actions and `plan` do not clash with the stock planner's.
    shared = arguments("nav2.yaml", namespace="bernstein")
    return LaunchDescription([*shared, *declared, node("planner_node", remappings=remappings)])
