"""In place of nav2_bringup's navigation_launch.py: the planner and the tracker drive the robot.

See docs/nav2.md. `ros2 launch` may run under a Python that lacks the planner's dependencies, so
the nodes read the parameter file. Only what joins them to Nav2's own nodes is read here.
"""

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from bernstein_planner.ros import launching
from bernstein_planner.ros.launching import PACKAGE, PLACEHOLDERS, given
from bernstein_planner.settings.robot_file import leaves_of
from launch import LaunchDescription

KEPT = ("collision_monitor", "waypoint_follower")  # Nav2's own, if the file has them


def nodes(context):
    namespace = given(context, "namespace")
    file = launching.substituted(context, "params_file", namespace)
    context.launch_configurations["params_file"] = file  # for RViz's frames
    leaves = leaves_of(file)
    kept = [name for name in KEPT if any(node == name for node, _, _ in leaves)]
    monitor = {name: value for node, name, value in leaves if node == "collision_monitor"}
    clock = {"use_sim_time": given(context, "use_sim_time").lower() == "true"}

    def start(package, name, parameters, **topics):
        return Node(
            package=package,
            executable=name,
            name=name,
            namespace=namespace,
            parameters=[*parameters, clock],
            remappings=[*launching.tf_remappings(context), *topics.items()],
            output="screen",
        )

    commands = monitor.get("cmd_vel_in_topic", "cmd_vel_smoothed") if monitor else "cmd_vel"
    outlines = (value for name, value in monitor.items() if name.endswith(".footprint_topic"))
    topics = {
        "map": given(context, "map_topic"),
        "published_footprint": next(outlines, "local_costmap/published_footprint"),
    }
    ours = [{"nav2_params_file": file, "serve_navigation": True}]
    lanes = [{"route_graph": graph}] if (graph := given(context, "graph")) else []
    started = [
        start(PACKAGE, "planner_node", [*ours, *lanes], **topics),
        start(PACKAGE, "tracker_node", ours, cmd_vel=commands),
    ]
    if kept:
        from nav2_common.launch import RewrittenYaml

        theirs = RewrittenYaml(source_file=file, root_key=namespace, param_rewrites={})
        more = {"collision_monitor": [{"cmd_vel_in_topic": commands}]}  # its default has changed
        started += [start(f"nav2_{name}", name, [theirs, *more.get(name, ())]) for name in kept]
        managed = {"autostart": True, "node_names": kept}
        started.append(start("nav2_lifecycle_manager", "lifecycle_manager", [managed]))
    return started


def generate_launch_description():
    shared = [each for each in launching.arguments("") if each.name != "params_file"]
    own = [
        DeclareLaunchArgument("params_file", description="Nav2's parameter file."),
        DeclareLaunchArgument(
            "map_topic", default_value="map", description="The map, if not the file's."
        ),
        DeclareLaunchArgument("graph", default_value="", description="A route graph's file."),
        *(
            DeclareLaunchArgument(
                switch,
                default_value="",
                description=f"true or false, for {word}. Unset, it is used if its server is there.",
            )
            for word, switch in PLACEHOLDERS.items()
        ),
    ]
    viewer = launching.rviz([("map", LaunchConfiguration("map_topic"))])
    return LaunchDescription([*shared, *own, OpaqueFunction(function=nodes), *viewer])
