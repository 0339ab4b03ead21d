"""planner_node and tracker_node, from one file that describes the robot. See docs/robot.md."""

from launch.actions import OpaqueFunction
from launch.substitutions import LaunchConfiguration

from bernstein_planner.ros.launching import arguments, node, rviz
from bernstein_planner.settings.robot_file import planner_overrides
from launch import LaunchDescription


def nodes(context):
    limits = planner_overrides(LaunchConfiguration("params_file").perform(context))
    return [node("planner_node", limits), node("tracker_node")]


def generate_launch_description():
    return LaunchDescription([*arguments("robot.yaml"), OpaqueFunction(function=nodes), *rviz()])
