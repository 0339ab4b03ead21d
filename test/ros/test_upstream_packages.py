"""TF, costmap updates, Nav2's actions and bond, and the launch files: these need a ROS install."""

import array
import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from harness import Graph, needs

# isort: split
from action_msgs.msg import GoalStatus
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Twist
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from message_builders import positions, room
from nav_msgs.msg import OccupancyGrid
from parts import ROBOT, Outputs, build, least_distance, places
from rcl_interfaces.srv import GetParameters
from rclpy.action import ActionClient
from rosgraph_msgs.msg import Clock

CONFIG = Path(__file__).parents[2] / "config"
INF = math.inf
link = build.link


def test_the_pose_goal_markers_and_scan_come_through_tf():
    needs("tf2_ros")
    tf = needs("tf2_msgs.msg").TFMessage
    with Graph() as graph:
        graph.start("planner_node", ROBOT | {"odom_timeout": 0, "scan_timeout": 0})
        outputs = Outputs(graph).connect()
        fixed = [
            link("map", "odom", 10, 0, math.pi / 2),
            link("base_link", "laser", 0.1, 0, math.pi),
        ]
        graph.send("tf_static", tf(transforms=fixed), latched=True)
        moving = [link("odom", "base_link", 1, 0, 0, time) for time in (100.0, 101.0)]
        graph.send("tf", tf(transforms=moving))
        graph.send("obstacles", build.markers(build.cylinder(4, 0.2, 0.3, frame="/odom")))
        graph.send("goal_pose", build.goal(6, 0, frame="/odom"))
        path = positions(outputs.motion_to(10 + 6j).trajectory)
        assert path[0] == pytest.approx(10 + 1j)
        assert abs(path - (9.8 + 4j)).min() >= 0.55

        # The laser faces backwards, so its second beam meets a post 1.5 m ahead of the robot.
        scan = build.scan([INF, 1.4], first=0, frame="laser", time=100.5)

        def avoided():
            graph.send("scan", scan)
            return abs(positions(outputs.motion_to(10 + 6j).trajectory) - (10 + 2.5j)).min() >= 0.25

        assert abs(path - (10 + 2.5j)).min() < 0.25
        graph.wait(avoided)
        graph.send("goal_pose", build.goal(0, 0, frame="moon"))
        outputs.last("plan_status", lambda status: status.message == "transform_error")


def test_static_transforms_outlast_a_jump_back_in_time():
    needs("tf2_ros")
    tf = needs("tf2_msgs.msg").TFMessage
    with Graph() as graph:
        graph.start("planner_node", ROBOT | {"use_sim_time": True}, remap={"/clock": "clock"})
        outputs = Outputs(graph).connect()
        fixed = [link("map", "dock", 5, 0, 0), link("map", "base_link", 1, 0, 0)]
        graph.send("tf_static", tf(transforms=fixed), latched=True)
        for second, ahead in ((100, 1), (10, 2)):

            def is_planned(second=second, ahead=ahead):
                graph.send("clock", Clock(clock=Time(sec=second)))
                graph.send("goal_pose", build.goal(ahead, 0, frame="dock"))
                word, values = outputs.next_status()
                assert word != "transform_error" or second == 100, values
                return word == "ok" and outputs.last("plan").header.stamp.sec == second

            graph.wait(is_planned)
            outputs.motion_to(5 + ahead)


def test_updates_follow_a_remapped_costmap():
    update = needs("map_msgs.msg").OccupancyGridUpdate
    with Graph() as graph:
        graph.start("planner_node", ROBOT, remap={"map": "global_costmap/costmap"})
        outputs = Outputs(graph).connect()
        grids = graph.publisher("global_costmap/costmap", OccupancyGrid, latched=True)
        graph.wait(lambda: grids.get_subscription_count() == 2)  # or it would count as old
        grids.publish(build.grid(room() + 99))
        graph.send("initialpose", build.initial_pose(1, 1))
        graph.send("goal_pose", build.goal(7, 1))
        assert outputs.next_status()[0] == "ok"
        wall = update(x=40, y=0, width=2, height=35, data=array.array("b", [100] * 70))
        graph.send("global_costmap/costmap_updates", wall, latched=True)
        assert outputs.next_status()[0] == "ok"
        outputs.last("plan", lambda path: places(path).imag.max() >= 3.75)


@pytest.fixture(scope="module")
def nav2():
    needs("nav2_msgs")
    with Graph() as graph:
        process = graph.start("planner_node", ROBOT)
        cells = room()
        cells[:30, 25] = cells[:, 60] = 100
        graph.send("map", build.grid(cells), latched=True)
        yield graph
        assert process.stop() == 0
        assert "Traceback" not in process.output()


def submit(graph, kind, name, request):
    client = ActionClient(graph.node, kind, name)
    graph.wait(client.server_is_ready)
    return resolved(graph, client.send_goal_async(request))


def resolved(graph, future):
    graph.wait(future.done)
    return future.result()


def to_pose(graph, goal, start=None, name="compute_path_to_pose"):
    kind = needs("nav2_msgs.action").ComputePathToPose
    request = kind.Goal(goal=goal, planner_id="GridBased")
    if start:
        request.start, request.use_start = start, True
    return submit(graph, kind, name, request)


def ended(answer, *codes):
    """Whether it succeeded, or else was aborted with one of these. Humble has no codes."""
    status = GoalStatus.STATUS_ABORTED if codes else GoalStatus.STATUS_SUCCEEDED
    codes = codes or (0,)
    return answer.status == status and getattr(answer.result, "error_code", codes[0]) in codes


def test_compute_path_to_pose_gives_a_path(nav2):
    answer = resolved(nav2, to_pose(nav2, build.goal(5, 1), build.goal(1, 1)).get_result_async())
    assert ended(answer)
    path = places(answer.result.path)
    assert path[[0, -1]] == pytest.approx([1 + 1j, 5 + 1j], abs=1e-6)
    assert path.imag.max() >= 3.25
    assert answer.result.planning_time.sec or answer.result.planning_time.nanosec


@pytest.mark.parametrize(
    ("start", "goal", "code"),
    [
        ((1, 1), (math.nan, 1), 200),
        ((1, 1), (2, 1, 0, "moon"), 202),
        (None, (2, 1), 202),
        ((-1, 1), (1, 1), 203),
        ((1, 1), (-1, 1), 204),
        ((2.55, 1), (1, 1), 205),
        ((1, 1), (2.55, 1), 206),
        ((1, 1), (7, 1), 208),
    ],
)
def test_failures_have_nav2s_error_codes(nav2, start, goal, code):
    handle = to_pose(nav2, build.goal(*goal), start and build.goal(*start))
    answer = resolved(nav2, handle.get_result_async())
    assert ended(answer, code)
    assert not answer.result.path.poses


def through(graph, *points):
    kind = needs("nav2_msgs.action").ComputePathThroughPoses
    request = kind.Goal(start=build.goal(1, 1), use_start=True)
    getattr(request.goals, "goals", request.goals).extend(build.goal(*point) for point in points)
    return submit(graph, kind, "compute_path_through_poses", request)


def test_compute_path_through_poses(nav2):
    result = resolved(nav2, through(nav2, (1, 4), (5, 4), (4, 1)).get_result_async()).result
    assert abs(places(result.path)[:, None] - [1 + 4j, 5 + 4j, 4 + 1j]).min(axis=0).max() <= 0.025
    assert ended(resolved(nav2, through(nav2, (2.55, 1)).get_result_async()), 306)
    assert ended(resolved(nav2, through(nav2).get_result_async()), 300, 309)


def test_a_long_request_can_be_cancelled_or_replaced(nav2):
    shuttle = [(1 + 4 * (k % 2), 1 + k / 1000) for k in range(1, 400)]
    first, second = through(nav2, *shuttle), through(nav2, *shuttle)
    assert resolved(nav2, first.get_result_async()).status == GoalStatus.STATUS_ABORTED
    assert resolved(nav2, second.cancel_goal_async()).goals_canceling
    assert resolved(nav2, second.get_result_async()).status == GoalStatus.STATUS_CANCELED
    assert ended(resolved(nav2, through(nav2, (1, 4)).get_result_async()))


def test_the_bond_forms_on_activation_and_breaks_on_deactivation():
    bondpy = needs("bondpy.bondpy")
    needs("nav2_msgs")
    with Graph() as graph:

        def change(transition):
            request = ChangeState.Request(transition=Transition(id=transition))
            assert graph.call("planner_node/change_state", ChangeState, request).success

        graph.start("planner_node", ROBOT | {"autostart": False})
        change(Transition.TRANSITION_CONFIGURE)
        assert not to_pose(graph, build.goal(1, 1)).accepted
        change(Transition.TRANSITION_ACTIVATE)
        events = []
        bond = bondpy.Bond(
            graph.node, "bond", "planner_node", on_formed=lambda: events.append("formed")
        )
        bond.heartbeat_timeout = bond.connect_timeout = 600.0
        bond.start()
        graph.wait(lambda: events)
        assert not bond.is_broken()
        change(Transition.TRANSITION_DEACTIVATE)
        graph.wait(bond.is_broken)
        bond.is_shutdown = True  # its own shutdown would destroy what the node still holds


def assert_ends_cleanly(process, nodes=1):
    assert process.stop() == 0
    assert process.output().count("process has finished cleanly") == nodes


def test_planner_launch_file():
    with Graph() as graph:
        process = graph.launch("planner", "use_sim_time:=false", "rviz:=false")
        outputs = Outputs(graph).connect()
        graph.send("initialpose", build.initial_pose(0, 0))
        graph.send("goal_pose", build.goal(0, 3, math.pi))
        assert outputs.next_status()[0] == "ok"
        curve = outputs.motion_to(3j).trajectory
        at = curve.sample(np.linspace(0, curve.duration, 1000))
        assert abs(at.acceleration).max() == pytest.approx(1, abs=1e-3)  # as its file says
        assert_ends_cleanly(process)


def test_robot_launch_file():
    with Graph() as graph:
        process = graph.launch("robot")
        outputs, commands = Outputs(graph).connect(), graph.listen("cmd_vel", Twist, latched=False)
        graph.send("map", build.grid(room()), latched=True)
        graph.send("goal_pose", build.goal(7, 2))

        def sets_off():
            graph.send("odom", build.odom(1, 2))
            graph.send("scan", build.scan([INF] * 360))
            return any(command.linear.x > 0 for command in commands)

        graph.wait(sets_off)
        plan = outputs.last("plan_status", lambda status: status.message == "ok")
        speed = next(float(pair.value) for pair in plan.values if pair.key == "max_speed")
        assert speed == pytest.approx(0.8 * 0.5, abs=0.01)  # its share of what the file says
        assert graph.node.count_subscribers("tf_static") == 2  # in the robot's namespace
        assert_ends_cleanly(process, 2)


def test_a_replay_is_on_a_domain_of_its_own():
    with Graph() as graph:
        refused = graph.launch("replay", "bag:=none", f"domain_id:={graph.domain}")
        assert refused.exit_code() and "where a robot may be listening" in refused.output()
        process = graph.launch("replay", "bag:=none", f"domain_id:={graph.domain % 100 + 1}")
        graph.wait(lambda: "ready for goals" in process.output())
        assert not graph.node.count_publishers("trajectory")


@pytest.mark.parametrize(
    ("name", "arguments", "nodes"), [("fleet", [], 1), ("peers", ["robots:=a,b"], 2)]
)
def test_launch_files_for_several_robots(name, arguments, nodes):
    with Graph() as graph:
        process = graph.launch(name, *arguments)
        outputs = {robot: Outputs(graph, robot, ["control_points"]) for robot in "ab"}
        graph.send("a/initialpose", build.initial_pose(-2, 0))
        graph.send("b/initialpose", build.initial_pose(0, 0))
        if name == "fleet":  # its file has a third vehicle, which might be anywhere
            graph.send("c/initialpose", build.initial_pose(0, 9))
        graph.send("obstacles", build.markers(build.cylinder(0, 0.65, 0.3)), latched=True)
        graph.send("a/goal_pose", build.goal(2, 0))
        graph.send("b/goal_pose", build.goal(0, 0, 1.0))  # a turn, or it has arrived already

        def clear():
            motions = [outputs["a"].motion_to(2), outputs["b"].motion_to(0)]
            return (
                least_distance(motions) >= 0.49
                and positions(motions[0].trajectory).imag.max() < 0.1
            )

        graph.wait(clear)
        assert_ends_cleanly(process, nodes)


def test_nav2_launch_file_serves_the_action_that_the_behaviour_trees_name():
    needs("nav2_msgs")
    with Graph() as graph:
        process = graph.launch("nav2", f"map_topic:={graph.namespace}/costmap")
        graph.send("costmap", build.grid(room()), latched=True)
        for tree in ("navigate_to_pose.xml", "navigate_through_poses.xml"):
            name = ElementTree.parse(CONFIG / tree).find(".//*[@server_name]").get("server_name")
            goals = f"{graph.namespace}/{name.removeprefix('bernstein/')}/_action/status"
            graph.wait(lambda goals=goals: graph.node.count_publishers(goals))
        handle = to_pose(graph, build.goal(7, 4), build.goal(1, 1))
        assert ended(resolved(graph, handle.get_result_async()))
        assert_ends_cleanly(process)


def test_peers_keep_their_own_base_frames_whatever_the_file_says():
    with Graph() as graph:
        file = graph.folder / "shared.yaml"
        file.write_text(
            "/**: {ros__parameters: {autostart: false}}\n"
            "/**/planner_node: {ros__parameters: {robot_base_frame: base_link}}\n"
        )
        graph.launch("peers", "robots:=a,b", f"params_file:={file}")
        for robot in "ab":
            request = GetParameters.Request(names=["robot_base_frame"])
            answer = graph.call(f"{robot}/planner_node/get_parameters", GetParameters, request)
            assert answer.values[0].string_value == f"{robot}/base_link"
