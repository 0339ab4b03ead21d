"""One fleet_node, which plans jointly for the vehicles that its parameter file names."""

from bernstein_planner.ros.launching import arguments, node
from launch import LaunchDescription


def generate_launch_description():
    return LaunchDescription([*arguments("fleet.yaml"), node("fleet_node")])
