"""Nav2's own Python client drives the simulated robot, through navigation.launch.py."""

import math
import os
import sys

import numpy as np
import pytest
from harness import Graph, needs, rclpy

# isort: split
from message_builders import room
from parts import Outputs, build, places
from rclpy.action import ActionClient

from bernstein_planner import Grid, Robot, Scenario, State
from bernstein_planner.files import save_scenario
from bernstein_planner.messages.typestores import rclpy_class

PARAMETERS = """\
bt_navigator: {ros__parameters: {odom_topic: unused, tree: $(find-pkg-share absent)/tree.xml}}
controller_server:
  ros__parameters:
    odom_topic: <robot_namespace>/wheels
    enable_stamped_cmd_vel: false
    progress_checker: {movement_time_allowance: 0.5}
    FollowPath:
      {plugin: "a::MPPIController", vx_max: 1, vx_min: -0.3, wz_max: 2.5, ax_max: 2.5, az_max: 5.0}
global_costmap:
  global_costmap:
    ros__parameters:
      robot_radius: 0.2
      obstacle_layer: {observation_sources: laser, laser: {topic: $(var laser)}}
      filters: [lanes, slow]
      lanes: {plugin: "a::KeepoutFilter", filter_info_topic: info, enabled: KEEPOUT_ZONE_ENABLED}
      slow: {plugin: "a::SpeedFilter", filter_info_topic: slow, enabled: SPEED_ZONE_ENABLED}
planner_node: {ros__parameters: {time_limit: 60}}
"""


@pytest.fixture(scope="module")
def graph():
    needs("nav2_msgs")
    needs("nav2_simple_commander")
    with Graph() as graph:
        cells, robot = room(), Robot(radius=0.2, max_speed=1, min_speed=-1, max_turn_rate=2.5)
        cells[:20, 30:34] = 100
        world = Scenario(robot=robot, start=State(1, 1, 0), goal=State(1, 1), map=Grid(cells, 0.1))
        save_scenario(world, graph.folder / "world.yaml")
        (graph.folder / "nav2.yaml").write_text(PARAMETERS)
        file, clock = f"params_file:={graph.folder}/nav2.yaml", "use_sim_time:=true"
        process = graph.launch(
            "navigation", file, clock, "laser:=front_scan", "use_speed_zones:=false"
        )
        simulated = {
            "scenario": f"{graph.folder}/world.yaml",
            "use_sim_time": True,
            "lockstep": True,
        }
        graph.start("simulator_node", simulated, remap={"odom": "wheels", "scan": "front_scan"})
        graph.wait(lambda: "ready for goals" in process.output())
        yield graph
        assert process.stop() == 0 and "Traceback" not in process.output()


@pytest.fixture(scope="module")
def commander(graph):
    navigator = needs("nav2_simple_commander.robot_navigator")
    rclpy.init(args=[], domain_id=graph.domain)
    commander = navigator.BasicNavigator(namespace=graph.namespace)
    commander.waitUntilNav2Active(localizer="bt_navigator")  # there is no localiser
    yield commander
    commander.destroy_node()
    rclpy.try_shutdown()


def outcome(graph, commander, each=lambda feedback: None):
    """The task's result and error code."""

    def is_complete():
        if feedback := commander.getFeedback():
            each(feedback)
        return commander.isTaskComplete()

    commander.feedback = None
    graph.wait(is_complete)
    result = commander.result_future.result().result
    print(getattr(result, "error_msg", ""))
    return commander.getResult().name, getattr(result, "error_code", None)


def truth(graph):
    heard = graph.listen("ground_truth", rclpy_class("nav_msgs/msg/Odometry"), latched=False)
    graph.wait(lambda: heard)
    place = heard[-1].pose.pose.position
    return complex(place.x, place.y)


def test_to_a_pose_through_poses_and_along_a_path(graph, commander, monkeypatch):
    told = []
    assert commander.goToPose(build.goal(2, 1))
    assert outcome(graph, commander, told.append)[0] == "SUCCEEDED"
    assert told[0].distance_remaining > 0.5 > told[-1].distance_remaining
    assert abs(truth(graph) - (2 + 1j)) < 0.25

    told.clear()
    poses = [build.goal(2, 2), build.goal(1, 2, math.pi)]
    if os.environ.get("ROS_DISTRO", "") >= "kilted":
        poses = rclpy_class("nav_msgs/msg/Goals")(goals=poses)
        # Kilted's commander logs the length of the message, which has none.
        monkeypatch.setattr(type(poses), "__len__", lambda self: len(self.goals), raising=False)
    assert commander.goThroughPoses(poses)
    assert outcome(graph, commander, told.append)[0] == "SUCCEEDED"
    assert [each.number_of_poses_remaining for each in (told[0], told[-1])] == [2, 1]

    assert commander.followPath(commander.getPath(build.goal(1, 2), build.goal(1, 1)))
    assert outcome(graph, commander)[0] == "SUCCEEDED"
    assert abs(truth(graph) - (1 + 1j)) < 0.25


def act(graph, name, kind, **fields):
    """Whether the action succeeded, and its result."""
    kind = rclpy_class(f"nav2_msgs/action/{kind}")
    client = ActionClient(graph.node, kind, name)
    graph.wait(client.server_is_ready)
    sent = client.send_goal_async(kind.Goal(**fields))
    graph.wait(sent.done)
    answer = sent.result().get_result_async()
    graph.wait(answer.done)
    succeeded = rclpy_class("action_msgs/msg/GoalStatus").STATUS_SUCCEEDED
    return answer.result().status == succeeded, answer.result().result


def test_spin_backup_and_wait(graph, commander):
    commander.goToPose(build.goal(1.5, 1))
    assert outcome(graph, commander)[0] == "SUCCEEDED"
    told, began = [], truth(graph)
    commander.backup(0.4, 0.2)
    assert outcome(graph, commander, told.append)[0] == "SUCCEEDED"
    assert abs(truth(graph) - began) == pytest.approx(0.4, abs=0.05)
    assert told[-1].distance_traveled == pytest.approx(0.4, abs=0.1)
    commander.spin(-0.5)
    assert outcome(graph, commander, told.append)[0] == "SUCCEEDED"
    assert told[-1].angular_distance_traveled == pytest.approx(-0.5, abs=0.15)
    commander.backup(5.0, 0.2)
    assert outcome(graph, commander) in (("FAILED", 714), ("FAILED", None))
    commander.spin(6.0, time_allowance=1)
    assert outcome(graph, commander) in (("FAILED", 701), ("FAILED", None))
    commander.spin(6.0)
    commander.cancelTask()
    assert outcome(graph, commander)[0] == "CANCELED"
    succeeded, result = act(graph, "wait", "Wait", time=build.stamp(10**9, "Duration"))
    assert succeeded and result.total_elapsed_time.sec >= 1
    if hasattr(commander, "driveOnHeading"):
        commander.driveOnHeading(0.2, 0.2)
        assert outcome(graph, commander)[0] == "SUCCEEDED"
        commander.driveOnHeading(0.2, -0.2)
        assert outcome(graph, commander) == ("FAILED", 724)


def test_waypoints_and_a_smoothed_path(graph, commander):
    commander.followWaypoints([build.goal(1.5, 1.5), build.goal(1, 1)])
    told = []
    assert outcome(graph, commander, told.append)[0] == "SUCCEEDED"
    assert {each.current_waypoint for each in told} == {0, 1}
    commander.followWaypoints([build.goal(1, 1), build.goal(-3, 1)])
    assert outcome(graph, commander)[0] == "FAILED"
    (missed,) = commander.result_future.result().result.missed_waypoints
    assert missed == 1 or missed.error_code == 204

    path = rclpy_class("nav_msgs/msg/Path")(header=build.header("map", 0.0))
    assert commander.smoothPath(path) is None
    path.poses = [build.goal(1, 1), build.goal(2, 1), build.goal(2, 3)]
    way = places(commander.smoothPath(path, max_duration=60.0))
    assert way[[0, -1]] == pytest.approx([1 + 1j, 2 + 3j], abs=1e-6)
    assert 0.05 < abs(way - (2 + 1j)).min() < 0.45


def test_costmaps_are_given_and_cleared(commander):
    commander.clearAllCostmaps()
    for call in ("clearCostmapExceptRegion", "clearCostmapAroundRobot"):
        getattr(commander, call, float)(1.0)
    if hasattr(commander, "clearLocalCostmapAroundPose"):
        commander.clearLocalCostmapAroundPose(build.goal(1, 1), 1.0)
    costmap = commander.getGlobalCostmap()
    costs = np.reshape(costmap.data, (costmap.metadata.size_y, costmap.metadata.size_x))
    assert costs[10, [20, 28, 31]].tolist() == [0, 253, 254]
    assert 30 <= commander.getLocalCostmap().metadata.size_x <= 31


def test_what_is_not_served_is_refused_until_nav2_s_own_node_runs(graph, commander):
    succeeded, result = act(graph, "assisted_teleop", "AssistedTeleop")
    assert not succeeded and "not_served" in getattr(result, "error_msg", "not_served")
    for call, argument in (("followGpsWaypoints", []), ("followObjectByFrame", "person")):
        if hasattr(commander, call):
            getattr(commander, call)(argument)
            assert outcome(graph, commander)[0] == "FAILED"
    if hasattr(commander, "toggleCollisionMonitor"):
        commander.toggleCollisionMonitor(False)
    kind = rclpy_class("nav2_msgs/srv/LoadMap")
    answer = graph.call("map_server/load_map", kind, kind.Request())
    assert answer.result == answer.RESULT_UNDEFINED_FAILURE

    client = graph.node.create_client(kind, "map_server/load_map")
    graph.wait(client.service_is_ready)
    code = "import rclpy; rclpy.init(); rclpy.spin(rclpy.create_node('map_server'))"
    server = graph.spawn(sys.executable, "-c", code, "--ros-args", "-r", f"__ns:={graph.namespace}")
    graph.wait(lambda: not client.service_is_ready())
    server.stop()
    graph.wait(client.service_is_ready)


def test_rviz_s_pause_deactivates_it_but_a_script_s_shutdown_does_not(graph, commander):
    kind, trigger = map(rclpy_class, ("nav2_msgs/srv/ManageLifecycleNodes", "std_srvs/srv/Trigger"))
    for command, is_active in (("PAUSE", False), ("RESUME", True), ("SHUTDOWN", True)):
        request = kind.Request(command=getattr(kind.Request, command))
        answer = graph.call("lifecycle_manager_navigation/manage_nodes", kind, request)
        assert answer.success == (command != "SHUTDOWN")
        asked = graph.call("lifecycle_manager_navigation/is_active", trigger, trigger.Request())
        assert asked.success == is_active


def test_rviz_s_panel_finds_it_active_and_a_goal_executing(graph, commander):
    trigger, status = rclpy_class("std_srvs/srv/Trigger"), rclpy_class("action_msgs/msg/GoalStatus")
    assert graph.call("lifecycle_manager_navigation/is_active", trigger, trigger.Request()).success
    commander.goToPose(build.goal(7, 4))
    graph.wait(
        lambda: commander.isTaskComplete() or commander.goal_handle.status > status.STATUS_ACCEPTED
    )
    assert commander.goal_handle.status == status.STATUS_EXECUTING
    commander.cancelTask()
    assert outcome(graph, commander)[0] == "CANCELED"


def test_a_filter_that_the_launch_argument_turns_off_is_not_heard(graph, commander):
    graph.wait(lambda: graph.node.count_subscribers("info"))
    assert not graph.node.count_subscribers("slow")


def test_a_goal_is_replaced_or_cancelled(graph, commander):
    commander.goToPose(build.goal(7, 1))
    first = commander.result_future
    commander.goToPose(build.goal(7, 4))
    graph.wait(lambda: commander.isTaskComplete() or first.done())
    assert first.result().status == rclpy_class("action_msgs/msg/GoalStatus").STATUS_ABORTED
    commander.cancelTask()
    assert outcome(graph, commander)[0] == "CANCELED"
    Outputs(graph).last("plan_status", lambda status: status.message == "cancelled")


@pytest.mark.parametrize(
    "goal, code", [((-3, 1), 204), ((1, 1, 0, "moon"), 202), ((math.nan, 1), 200)]
)
def test_a_hopeless_goal_has_nav2_s_code(graph, commander, goal, code):
    commander.goToPose(build.goal(*goal))
    assert outcome(graph, commander) in (("FAILED", code), ("FAILED", None))


def test_the_mask_that_a_filter_names_is_kept_out_of(graph, commander):
    info = rclpy_class("nav2_msgs/msg/CostmapFilterInfo")(filter_mask_topic="lanes")
    graph.send("info", info, latched=True)
    graph.send("lanes", build.grid(np.full((15, 4), 100), origin=(3, 2, 0)), latched=True)

    def goes_round():
        path = commander.getPath(build.goal(1, 1), build.goal(6, 1), use_start=True)
        return path and places(path).imag.max() >= 3.75

    graph.wait(goes_round)
