"""A planner_node for each robot, all of which keep clear of each other's plans."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration

from bernstein_planner.ros.launching import arguments, node
from launch import LaunchDescription


def planners(context):
    def names(argument):
        return LaunchConfiguration(argument).perform(context).replace(",", " ").split()

    parent = "".join(f"/{name.strip('/')}" for name in names("namespace") if name.strip("/"))
    robots, base_frame = names("robots"), LaunchConfiguration("base_frame").perform(context)
    return [
        node(
            "planner_node",
            {
                "peers": [f"{parent}/{name}" for name in robots],
                "robot_base_frame": f"{robot}/{base_frame}",
            },
            namespace=f"{parent}/{robot}",
            remappings=[(topic, f"{parent}/{topic}") for topic in ("map", "obstacles")],
        )
        for robot in names("here") or robots
    ]


def generate_launch_description():
    robots = DeclareLaunchArgument(
        "robots", default_value="a,b,c", description="All robots' names."
    )
    here = DeclareLaunchArgument(
        "here",
        default_value="",
        description="Those whose planners run on this machine; empty is all.",
    )
    base_frame = DeclareLaunchArgument(
        "base_frame",
        default_value="base_link",
        description="Each robot's base frame, after its name and a slash.",
    )
    return LaunchDescription(
        [*arguments("planner.yaml"), robots, here, base_frame, OpaqueFunction(function=planners)]
    )
