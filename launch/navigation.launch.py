"""In place of nav2_bringup's navigation_launch.py: the planner and the tracker drive the robot.

See docs/nav2.md. `ros2 launch` may run under a Python that lacks the planner's dependencies, so
the nodes read the parameter file, and only the names of topics are read here.
"""

from pathlib import Path

import yaml
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from bernstein_planner.ros.launching import PACKAGE, arguments, rviz
from launch import LaunchDescription

KEPT = ("collision_monitor", "waypoint_follower")  # Nav2's own, if the file has them
TF = {"/tf": "tf", "/tf_static": "tf_static"}  # as in Nav2, each namespace has its own
FILTERS = {"KeepoutFilter": "keepout_filter_info", "SpeedFilter": "speed_filter_info"}


def section(tree, name):
    """A node's parameters, in whatever namespace, or None."""
    for key, value in tree.items() if isinstance(tree, dict) else ():
        if str(key).rpartition("/")[2] == name and "ros__parameters" in (value or ()):
            return value["ros__parameters"] or {}
        if key != "ros__parameters" and (found := section(value, name)) is not None:
            return found
    return None


def filter_topics(tree):
    """The planner's topics for the costmap filters and the speed limit, by the file's names."""
    server = section(tree, "controller_server") or {}
    topics = {"speed_limit": server.get("speed_limit_topic", "speed_limit")}
    for costmap in (section(tree, name) or {} for name in ("global_costmap", "local_costmap")):
        for layer in (each for each in costmap.values() if isinstance(each, dict)):
            ours = FILTERS.get(str(layer.get("plugin")).replace("/", ":").rpartition(":")[2])
            if (
                ours
                and "filter_info_topic" in layer
                and str(layer.get("enabled")).lower() != "false"
            ):
                theirs = layer["filter_info_topic"].removeprefix("<robot_namespace>/")
                if topics.setdefault(ours, theirs) != theirs:
                    raise ValueError(
                        f"{theirs} is a second {ours}; merge its mask with the first's"
                    )
    return topics


def footprint_topic(monitor):
    """Where the collision monitor expects the local costmap's footprint."""
    polygons = (each for each in monitor.values() if isinstance(each, dict))
    named = (each["footprint_topic"] for each in polygons if "footprint_topic" in each)
    return next(named, "local_costmap/published_footprint").removeprefix("<robot_namespace>/")


def nodes(context):
    def given(argument):
        return LaunchConfiguration(argument).perform(context)

    file = str(Path(given("params_file")).expanduser().resolve())
    tree = yaml.load(Path(file).read_bytes(), yaml.BaseLoader)
    kept = {name: found for name in KEPT if (found := section(tree, name)) is not None}
    clock = {"use_sim_time": given("use_sim_time").lower() == "true"}
    topics = TF | {"odom": (section(tree, "bt_navigator") or {}).get("odom_topic", "odom")}

    def start(package, name, parameters, **more):
        return Node(
            package=package,
            executable=name,
            name=name,
            namespace=given("namespace"),
            parameters=[*parameters, clock],
            remappings=list((topics | more).items()),
            output="screen",
        )

    ours, commands = [{"nav2_params_file": file, "serve_navigation": True}], "cmd_vel"
    if "collision_monitor" in kept:
        commands = kept["collision_monitor"].get("cmd_vel_in_topic", "cmd_vel_smoothed")
    names = filter_topics(tree) | {
        "map": given("map_topic"),
        "published_footprint": footprint_topic(kept.get("collision_monitor", {})),
    }
    started = [
        start(PACKAGE, "planner_node", ours, **names),
        start(PACKAGE, "tracker_node", ours, cmd_vel=commands, speed_limit=names["speed_limit"]),
    ]
    if kept:
        from nav2_common.launch import RewrittenYaml

        theirs = RewrittenYaml(source_file=file, root_key=given("namespace"), param_rewrites={})
        started += [start(f"nav2_{name}", name, [theirs]) for name in kept]
        managed = {"autostart": True, "node_names": list(kept)}
        started.append(start("nav2_lifecycle_manager", "lifecycle_manager", [managed]))
    return started


def generate_launch_description():
    shared = [each for each in arguments("") if each.name != "params_file"]
    own = [
        DeclareLaunchArgument("params_file", description="Nav2's parameter file."),
        DeclareLaunchArgument("map_topic", default_value="map", description="The map."),
    ]
    viewer = rviz([*TF.items(), ("map", LaunchConfiguration("map_topic"))])
    return LaunchDescription([*shared, *own, OpaqueFunction(function=nodes), *viewer])
