"""Nav2's own Python client drives the simulated robot, through navigation.launch.py."""

import math
import os

import numpy as np
import pytest
from harness import Graph, needs, rclpy

# isort: split
from message_builders import room
from parts import Outputs, build, places

from bernstein_planner import Grid, Robot, Scenario, State
from bernstein_planner.files import save_scenario
from bernstein_planner.messages.typestores import rclpy_class

PARAMETERS = """\
bt_navigator: {ros__parameters: {odom_topic: unused, tree: $(find-pkg-share absent)/tree.xml}}
controller_server:
  ros__parameters:
    odom_topic: <robot_namespace>/wheels
    enable_stamped_cmd_vel: false
    progress_checker: {movement_time_allowance: 3.0}
    FollowPath: {plugin: "a::MPPIController", vx_max: 1.0, wz_max: 2.5, ax_max: 2.5, az_max: 5.0}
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
        cells, robot = room(), Robot(radius=0.2, max_speed=1.0, max_turn_rate=2.5)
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
