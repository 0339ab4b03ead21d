"""planner_node as its own process, over DDS."""

import importlib.util
import math

import numpy as np
import pytest
from harness import Graph

# isort: split
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PolygonStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from message_builders import positions, room
from nav_msgs.msg import Path
from parts import ROBOT, Outputs, build, places, set_parameter
from rcl_interfaces.srv import DescribeParameters, ListParameters
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from bernstein_planner.certify import obstruction
from bernstein_planner.messages.calls import read_call
from bernstein_planner.messages.reading import seconds
from bernstein_planner.model import Circle, Grid, Scenario, State
from bernstein_planner.ros.plumbing import LATCHED
from bernstein_planner.settings.planner import PARAMETERS, Settings

CELLS = room()
CELLS[:30, 25] = 100


@pytest.fixture(scope="module")
def running():
    with Graph() as graph:
        graph.process = graph.start("planner_node", ROBOT)
        yield graph
        assert graph.process.stop() == 0
        assert "Traceback" not in graph.process.output()


@pytest.fixture(scope="module")
def outputs(running):
    """Once each input has had its effect, discovery is over and messages keep their order."""
    outputs = Outputs(running).connect()
    running.send("goal_pose", build.goal(-1, -1))
    assert outputs.next_status()[0] == "no_pose"
    for topic, message, latched, word in [
        ("initialpose", build.initial_pose(1, 1), False, "ok"),
        ("obstacles", build.markers(build.cylinder(-1, -1, 0.1)), False, "goal_occupied"),
        ("map", build.grid(CELLS), True, "goal_outside_map"),
    ]:
        running.send(topic, message, latched)
        assert outputs.next_status()[0] == word
    running.call("cancel", Trigger, Trigger.Request())
    assert outputs.next_status()[0] == "cancelled"
    return outputs


@pytest.fixture
def graph(running, outputs):
    """The node with a map, one marker and a start, and with no goal."""
    running.send("map", build.grid(CELLS), latched=True)
    running.send("obstacles", build.markers(build.deletion(), build.cylinder(5, 3, 0.5)))
    running.send("initialpose", build.initial_pose(1, 1))
    yield running
    if running.call("cancel", Trigger, Trigger.Request()).message == "cancelled":
        assert outputs.next_status()[0] == "cancelled"  # and so no other status was left unread


def test_calls_are_repeated_on_a_topic_for_a_replay(graph, outputs):
    graph.send("goal_pose", build.goal(2, 1))
    assert outputs.next_status()[0] == "ok"
    heard = graph.listen("calls", String)
    for service, word in (("pause", "paused"), ("resume", "ok"), ("cancel", "cancelled")):
        graph.call(service, Trigger, Trigger.Request())
        assert outputs.next_status()[0] == word
        graph.wait(lambda name=service: heard and read_call(heard[-1]).name == name)


def test_pause_and_resume_keep_the_goal(graph, outputs):
    graph.send("goal_pose", build.goal(2, 1))
    assert outputs.next_status()[0] == "ok"
    for service, answer, word in (("pause", "paused", "paused"), ("resume", "resumed", "ok")):
        assert graph.call(service, Trigger, Trigger.Request()).message == answer
        assert outputs.next_status()[0] == word


def test_the_body_is_published_for_a_collision_monitor(graph):
    heard = graph.listen("published_footprint", PolygonStamped, latched=False)
    graph.wait(lambda: heard)
    reach = [math.hypot(corner.x, corner.y) for corner in heard[0].polygon.points]
    assert heard[0].header.frame_id == "base_link"
    assert reach == pytest.approx([ROBOT["robot.radius"]] * 16)


def test_what_it_believes_is_published_to_a_listener(graph, outputs):
    graph.send("goal_pose", build.goal(5, 3))
    word, values = outputs.next_status()
    assert (word, values["obstacle_source"]) == ("goal_occupied", "obstacles")
    heard = graph.listen("belief_markers", MarkerArray, latched=False)
    graph.wait(lambda: heard)
    assert {"standing", "blame", "blame_text"} <= {marker.ns for marker in heard[0].markers}


def test_a_map_markers_and_a_goal_give_all_five_topics(graph, outputs):
    graph.send("goal_pose", build.goal(7, 2, 1.0))
    word, values = outputs.next_status()
    assert word == "ok"
    motion = outputs.motion_to(7 + 2j)
    scenario = Scenario(
        robot=Settings.of(ROBOT).robot,
        start=State(1, 1, 0),
        goal=State(7, 2, 1),
        map=Grid(CELLS, 0.1),
        obstacles=(Circle((5, 3), 0.5),),
    )
    assert obstruction(scenario, motion.trajectory) is None
    assert positions(motion.trajectory)[0] == pytest.approx(1 + 1j, abs=1e-6)
    assert motion.state_at(motion.end).heading == pytest.approx(1, abs=1e-6)
    assert float(values["clearance"]) >= 0.05
    assert float(values["duration"]) == pytest.approx(motion.trajectory.duration, abs=1e-8)

    plan = outputs.last("plan", lambda path: path.poses)
    assert plan.header.frame_id == "map"
    assert all(pose.header == plan.header for pose in plan.poses)
    assert abs(np.diff(places(plan))).max() <= 0.05
    assert abs(places(plan)[:, None] - positions(motion.trajectory, 20000)).min(axis=1).max() < 1e-3

    timed = outputs.last("trajectory", lambda message: len(message.points) > 20)
    assert seconds(timed.header.stamp) == pytest.approx(motion.start, abs=1e-6)
    at = motion.trajectory.sample([seconds(point.time_from_start) for point in timed.points])
    sent = [(p.transforms[0].translation.x, p.velocities[0].linear.y) for p in timed.points]
    np.testing.assert_allclose(sent, np.transpose([at.x, at.speed * np.sin(at.heading)]), atol=1e-6)
    assert len(outputs.last("plan_markers", lambda m: len(m.markers) > 1).markers) == 6

    (offer,) = graph.node.get_publishers_info_by_topic(f"{graph.namespace}/trajectory")
    assert offer.qos_profile.liveliness_lease_duration.nanoseconds == 10**9
    late = graph.listen("plan", Path)
    assert graph.wait(lambda: late) == [plan]


def test_a_new_obstacle_is_planned_round_and_a_closed_way_empties_the_plan(graph, outputs):
    graph.send("waypoints", build.waypoints((2.5, 4), (7, 1)))
    assert outputs.next_status()[0] == "ok"
    spot = positions(outputs.motion_to(7 + 1j).trajectory)[1600]
    graph.send("obstacles", build.markers(build.cylinder(spot.real, spot.imag, 0.2, 1)))
    assert outputs.next_status()[0] == "ok"
    outputs.last("plan", lambda path: abs(places(path) - spot).min() >= 0.45)

    graph.send("obstacles", build.markers(build.strip((4, -1), (4, 6), number=2)))
    assert outputs.next_status()[0] == "no_path"
    for topic in ("plan", "control_points"):
        outputs.last(topic, lambda path: not path.poses)
    outputs.last("trajectory", lambda message: len(message.points) == 2)
    graph.send("obstacles", build.markers(build.deletion(2)))
    assert outputs.next_status()[0] == "ok"


def test_bad_messages_get_a_status_and_a_log_line(graph, outputs):
    short = build.grid(CELLS)
    short.info.width += 1
    for topic, message, expected, cause in [
        ("goal_pose", build.goal(math.nan, 0), "invalid_input", "position must be finite"),
        ("goal_pose", build.goal(2, 1, frame="moon"), "transform_error", "from 'moon'"),
        ("map", short, "invalid_input", "size is 81 by 50"),
        ("goal_pose", build.goal(2, 1), "invalid_input", "size is 81 by 50"),
    ]:
        graph.send(topic, message, latched=topic == "map")
        word, values = outputs.next_status()
        assert word == expected
        assert cause in values["detail"]
        graph.wait(lambda cause=cause: cause in graph.process.output())
    graph.send("map", build.grid(CELLS))  # a volatile one is heard as well
    assert outputs.next_status()[0] == "ok"


def test_a_burst_of_goals_ends_in_a_plan_for_the_last(graph, outputs):
    publisher = graph.publisher("goal_pose", type(build.goal(0, 0)))
    for y in (1, 2, 3, 4):
        publisher.publish(build.goal(7, y))
    outputs.motion_to(7 + 4j)
    assert {outputs.next_status()[0] for _ in range(3)} <= {"cancelled", "ok"}
    assert outputs.next_status()[0] == "ok"


def test_parameters_are_described_validated_and_applied_to_the_plan(graph, outputs):
    listed = graph.call("planner_node/list_parameters", ListParameters, ListParameters.Request())
    names = [row.name for row in PARAMETERS]
    assert set(listed.result.names) - {"use_sim_time", "start_type_description_service"} == set(
        names
    )
    request = DescribeParameters.Request(names=names)
    found = graph.call("planner_node/describe_parameters", DescribeParameters, request).descriptors
    for row, descriptor in zip(PARAMETERS, found, strict=True):
        assert (descriptor.description, descriptor.read_only) == (row.description, row.fixed)
        spans = [(span.from_value, span.to_value) for span in descriptor.floating_point_range]
        assert spans == [(row.low, row.high)] * row.is_number

    graph.send("goal_pose", build.goal(1, 4, None))
    assert outputs.next_status()[0] == "ok"
    for name, value in [("robot.radius", -1), ("robot.min_speed", 5.0), ("global_frame", "odom")]:
        assert not set_parameter(graph, name, value).successful
    assert set_parameter(graph, "robot.max_speed", 0.25).successful
    assert float(outputs.next_status()[1]["max_speed"]) == pytest.approx(0.25, abs=1e-3)
    assert set_parameter(graph, "robot.max_speed", 1).successful
    assert float(outputs.next_status()[1]["max_speed"]) == pytest.approx(1, abs=1e-3)


def test_diagnostics_tell_the_state_and_whether_there_is_tf(graph):
    heard = graph.listen("/diagnostics", DiagnosticArray, latched=False)
    rows = graph.wait(lambda: [s for m in heard for s in m.status if graph.namespace in s.name])
    values = {pair.key: pair.value for pair in rows[0].values}
    assert (rows[0].level, values["map"]) == (b"\x00", "80 by 50")
    has_tf = importlib.util.find_spec("tf2_ros") is not None
    assert (values["tf"] == "available") == has_tf
    assert ("tf2_ros is not installed" in graph.process.output()) != has_tf


def test_the_lifecycle_sim_time_and_ctrl_c():
    with Graph() as graph:

        def change(transition):
            request = ChangeState.Request(transition=Transition(id=transition))
            assert graph.call("planner_node/change_state", ChangeState, request).success

        def tick(now):
            graph.send("/clock", Clock(clock=build.stamp(now * 10**9)))

        latched = graph.node.create_publisher(type(build.grid(CELLS)), "map", LATCHED)
        latched.publish(build.grid(CELLS))
        settings = ROBOT | {"autostart": False, "use_sim_time": True, "required_inputs": ["map"]}
        process = graph.start("planner_node", settings)
        state = graph.call("planner_node/get_state", GetState, GetState.Request())
        assert state.current_state.label == "unconfigured"
        change(Transition.TRANSITION_CONFIGURE)
        change(Transition.TRANSITION_CLEANUP)
        change(Transition.TRANSITION_CONFIGURE)
        outputs = Outputs(graph).connect()
        graph.send("goal_pose", build.goal(2, 1))
        graph.wait(lambda: "is ignored" in process.output())

        change(Transition.TRANSITION_ACTIVATE)

        def plans_at(now):
            tick(now)
            graph.send("odom", build.odom(1, 1))  # best effort, so it may be lost, or come late
            graph.send("goal_pose", build.goal(2, 1))
            while (status := outputs.next_status()[0]) != "ok":
                if status == "no_pose":
                    return False
            return outputs.last("plan", lambda path: path.poses).header.stamp.sec == now

        graph.wait(lambda: plans_at(100))
        graph.wait(lambda: tick(50) or "the clock jumped back" in process.output())
        graph.wait(lambda: plans_at(50))
        change(Transition.TRANSITION_DEACTIVATE)
        outputs.last("plan", lambda path: not path.poses)

        change(Transition.TRANSITION_ACTIVATE)
        graph.wait(lambda: plans_at(50))
        assert process.stop() == 0
        outputs.last("plan", lambda path: not path.poses)
        assert "Traceback" not in process.output()


def test_a_bad_parameter_ends_the_node_with_one_clear_message():
    with Graph() as graph:
        process = graph.start("planner_node", {"robot.max_sped": 1.0})
        assert process.exit_code() == 2
        assert "did you mean robot.max_speed?" in process.output()
        assert "Traceback" not in process.output()
