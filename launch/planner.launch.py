"""One planner_node, and RViz if asked for."""

from bernstein_planner.ros.launching import arguments, node, rviz
from launch import LaunchDescription


def generate_launch_description():
    return LaunchDescription([*arguments("planner.yaml"), node("planner_node"), *rviz()])
