"""The planner, the tracker and the simulator: a robot crosses a small warehouse."""

from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from bernstein_planner.ros.launching import PACKAGE, config, on_this_machine
from bernstein_planner.simulation.demo_parameters import (
    PLANNER_PARAMETERS,
    SIMULATED_TIME,
    SIMULATOR_PARAMETERS,
    TRACKER_PARAMETERS,
)
from launch import LaunchDescription


def generate_launch_description():
    namespace = LaunchConfiguration("namespace")
    # The simulator's commands, transforms and clock must never reach a real robot.
    remappings = [(f"/{topic}", topic) for topic in ("tf", "tf_static", "clock")]
    apart = {"namespace": namespace, "remappings": remappings}

    def node(executable, parameters):
        return Node(
            package=PACKAGE,
            executable=executable,
            parameters=[SIMULATED_TIME | parameters],
            output="screen",
            **apart,
        )

    return LaunchDescription(
        [
            DeclareLaunchArgument("namespace", default_value="demo"),
            DeclareLaunchArgument("rviz", default_value="false", description="Open RViz too"),
            DeclareLaunchArgument(
                "send_goal", default_value="true", description="false waits for your own goal"
            ),
            *on_this_machine(),
            node("planner_node", PLANNER_PARAMETERS),
            node("tracker_node", TRACKER_PARAMETERS),
            node(
                "simulator_node",
                SIMULATOR_PARAMETERS | {"send_goal": LaunchConfiguration("send_goal")},
            ),
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=["--display-config", config("planner.rviz")],
                parameters=[SIMULATED_TIME],
                condition=IfCondition(LaunchConfiguration("rviz")),
                **apart,
            ),
        ]
    )
