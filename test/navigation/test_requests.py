"""Goals for a robot that does not move, as when the node is tried from RViz."""

import math

import numpy as np
import pytest
from message_builders import positions, room
from rig import EPOCH, Rig, Tree, build

from bernstein_planner.messages.frames import Transform
from bernstein_planner.model import State, size_limits
from bernstein_planner.navigation.replanning import jobs


def parked(parameters=None, lookup=None):
    rig = Rig(parameters, lookup)
    assert rig.send("initialpose", build.initial_pose(1, 2.5)) == []
    return rig


@pytest.mark.parametrize(
    ("topic", "start"),
    [("initialpose", build.initial_pose(1, 2.5)), ("odom", build.odom(1, 2.5, speed=0.3))],
)
def test_one_start_message_and_a_goal_give_one_status_and_then_silence(topic, start):
    rig = Rig()
    rig.send(topic, start)
    rig.send("map", build.grid(room()))
    rig.send("obstacles", build.markers(build.cylinder(4, 2.5, 0.5)))
    assert rig.wait(5) == []
    assert rig.send("goal_pose", build.goal(7, 2.5, 1.0)) == ["ok"]
    ends = rig.plan.sample([0, rig.plan.duration])
    np.testing.assert_allclose(
        [ends.x, ends.y, ends.heading], [[1, 7], [2.5, 2.5], [0, 1]], atol=1e-6
    )
    assert ends.speed[0] == pytest.approx(0.3 if topic == "odom" else 0, abs=1e-6)
    assert abs(positions(rig.plan) - (4 + 2.5j)).min() >= 0.75
    assert rig.plan.certificate.clearance >= 0.05
    reports = len(rig.log)
    rig.wait(30)
    rig.send("map", build.grid(room()))
    rig.wait(2)
    assert len(rig.log) == reports


def test_a_goal_without_a_pose_is_answered_once_and_planned_when_one_comes():
    rig = Rig()
    assert rig.send("goal_pose", build.goal(3, 0)) + rig.wait(2) == ["no_pose"]
    assert rig.send("initialpose", build.initial_pose(0, 0)) + rig.wait(1) == ["ok"]


def test_an_all_zero_quaternion_leaves_the_heading_free():
    rig = parked()
    rig.send("goal_pose", build.goal(1, 5.5, None))
    assert rig.plan.sample(rig.plan.duration).heading == pytest.approx(math.pi / 2, abs=0.5)


def test_waypoints_are_met_in_order():
    rig = parked()
    assert rig.send("waypoints", build.waypoints((3, 4), (4, 1), (6, 2))) == ["ok"]
    joints = rig.plan.sample(rig.plan.knots)
    misses = abs((joints.x + 1j * joints.y)[:, None] - [3 + 4j, 4 + 1j, 6 + 2j])
    assert misses.min(axis=0).max() < 1e-6
    assert (np.diff(misses.argmin(axis=0)) > 0).all()


def test_a_new_goal_cancels_the_one_in_hand_and_each_gets_a_status():
    rig = parked()
    navigator = rig.navigator
    navigator.receive("goal_pose", build.goal(5, 0), rig.now)
    job = navigator.step(rig.now)
    for x in (6, 7):
        navigator.receive("goal_pose", build.goal(x, 0), rig.now)
    assert job.cancelled
    assert navigator.step(rig.now) is None
    job.run()
    again = navigator.step(rig.now, job)
    again.run()
    navigator.step(rig.now, again)
    assert rig.step() == ["cancelled", "cancelled", "ok"]
    assert positions(rig.plan)[-1] == pytest.approx(7, abs=1e-6)


def test_a_plan_is_proven_against_what_arrived_while_it_was_made():
    rig = parked()
    rig.delay = 0.2
    assert rig.send("goal_pose", build.goal(7, 2.5)) == []
    assert rig.send("obstacles", build.markers(build.cylinder(4, 2.5, 0.5))) == []
    assert rig.wait(2) == ["ok"]
    assert abs(positions(rig.plan) - (4 + 2.5j)).min() >= 0.75


def test_a_plan_that_was_overtaken_is_mended_rather_than_found_again(monkeypatch):
    rig, starts, plan = parked(), [], jobs.plan
    monkeypatch.setattr(jobs, "plan", lambda s, **k: starts.append(k["previous"]) or plan(s, **k))
    rig.delay = 0.2
    rig.send("goal_pose", build.goal(7, 2.5))
    rig.send("obstacles", build.markers(build.cylinder(4, 2.9, 0.2)))
    assert rig.wait(1) == ["ok"]
    assert starts[0] is None and positions(starts[1])[-1] == pytest.approx(7 + 2.5j)


def test_a_request_whose_plans_are_all_overtaken_is_not_left_waiting():
    rig = parked()
    rig.delay = 0.05
    rig.send("goal_pose", build.goal(7, 2.5))
    said = []
    while not said:
        assert rig.now < EPOCH + 5
        middle = positions(rig.solver.job.outcome.trajectories[0])[1000]
        rig.send("obstacles", build.markers(build.cylinder(middle.real, middle.imag, 0.1)))
        said = rig.wait(0.05)
    assert said == ["timeout"]
    assert rig.wait(2) == ["ok"]


def test_a_failure_is_said_once_and_tried_again_only_after_a_change():
    rig = parked()
    rig.send("obstacles", build.markers(build.cylinder(7, 2.5, 0.5)))
    assert rig.send("goal_pose", build.goal(7, 2.5)) == ["goal_occupied"]
    assert "overlaps marker 0; obstacles showed it" in rig.last.detail
    assert build.plan(rig.last).poses == build.control_points(rig.last).poses == []
    assert [rig.navigator.step(rig.now + t) for t in (1, 2, 3)] == [None] * 3
    rig.now += 3
    assert rig.send("obstacles", build.markers(build.cylinder(7, 2.5, 0.6))) + rig.wait(1) == []
    assert rig.send("obstacles", build.markers(build.deletion(0))) + rig.wait(1) == ["ok"]


def test_goal_tolerance_and_ride_limits_reach_the_planner():
    rig = parked({"goal_tolerance": 1, "robot.wheel_separation": 0.4, "robot.max_wheel_speed": 0.3})
    rig.send("obstacles", build.markers(build.cylinder(5, 2.5, 0.3)))
    assert rig.send("goal_pose", build.goal(5, 2.5)) == ["ok"]
    assert 0.55 <= abs(positions(rig.plan)[-1] - (5 + 2.5j)) <= 1 + 1e-6
    assert rig.plan.certificate.max_speed <= 0.3 + 1e-6


@pytest.mark.parametrize(
    ("topic", "message", "status", "cause"),
    [
        ("goal_pose", build.goal(math.nan, 0), "invalid_input", "position must be finite"),
        ("goal_pose", build.goal(1e300, 0), "invalid_input", "position must be finite"),
        ("goal_pose", build.goal(1, 0, math.nan), "invalid_input", "orientation must be finite"),
        ("goal_pose", build.goal(1, 0, frame="odom"), "transform_error", "tf2_ros is not"),
        ("goal_pose", build.goal(1, 0, frame="base_link"), "transform_error", "'base_link'"),
        ("goal_pose", build.goal(1, 0, frame="a\n\x1b[2J"), "transform_error", r"'a\n\x1b[2J'"),
        ("goal_pose", build.goal(1, 0, frame="a" * 999), "invalid_input", "too many characters"),
        ("waypoints", build.waypoints(), "invalid_input", "no poses"),
        ("waypoints", build.waypoints((1, 1), frame="odom"), "transform_error", "'odom'"),
        ("waypoints", build.waypoints(*[(1, 1)] * 12), "invalid_input", "too many waypoints"),
    ],
)
def test_a_bad_goal_is_refused_and_ends_the_last_one(topic, message, status, cause, monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_WAYPOINTS", 10)
    rig = parked()
    rig.send("goal_pose", build.goal(3, 2.5))
    assert rig.send(topic, message) + rig.wait(1) == [status]
    assert cause in rig.last.detail
    assert "plan" in rig.last.topics
    assert rig.send("goal_pose", build.goal(3, 2.5, frame="/map")) == ["ok"]


def test_a_goal_in_another_frame_is_transformed_once():
    tree = Tree(dock=Transform.in_plane(4, 1, math.pi / 2))
    rig = parked(lookup=tree)
    rig.send("goal_pose", build.goal(1, 0, frame="/dock"))
    tree.poses["dock"] = Transform.in_plane(0, 0, 0)
    assert rig.send("obstacles", build.markers(build.cylinder(2.5, 2.2, 0.4))) == ["ok"]
    end = rig.last.motion.state_at(math.inf)
    assert (end.x, end.y, end.heading) == pytest.approx((4, 2, math.pi / 2), abs=1e-6)


def test_tf_is_preferred_to_odometry_and_odometry_to_the_initial_pose():
    tree = Tree()
    rig = parked(lookup=tree)

    def start():
        rig.send("goal_pose", build.goal(5, 5))
        return positions(rig.plan)[0]

    rig.send("odom", build.odom(1, 0, frame="odom"))
    assert start() == pytest.approx(1 + 2.5j)
    tree.poses["odom"] = Transform.in_plane(0, 1, 0)
    assert start() == pytest.approx(1 + 1j)
    tree.poses["base_link"] = Transform.in_plane(2, 2, 0, rig.now)
    assert start() == pytest.approx(2 + 2j)
    assert rig.wait(1.5)[-1:] == ["transform_error"]
    assert "stale" in rig.last.detail


def test_the_initial_pose_is_void_once_odometry_shows_that_the_robot_has_left_it():
    rig = parked()
    for x in (0, 1):
        rig.send("odom", build.odom(x, 0, frame="odom"))
    assert rig.send("goal_pose", build.goal(5, 5)) == ["transform_error"]


def test_required_inputs_must_have_arrived():
    rig = parked({"required_inputs": ["map", "obstacles", "scan"]})
    assert rig.send("goal_pose", build.goal(3, 2.5)) == ["invalid_input"]
    for topic, message in [
        ("map", build.grid(room())),
        ("obstacles", build.markers()),
        ("scan", build.scan([math.inf] * 8)),
    ]:
        assert rig.wait(1) == []
        assert rig.navigator.diagnostics(rig.now)[0].values["detail"].startswith(topic)
        rig.send(topic, message)
    assert rig.wait(2) == ["ok", "invalid_input"]  # a required scan ages from the first


def test_a_fault_in_the_solver_is_a_status(monkeypatch):
    rig = parked()
    monkeypatch.setattr(jobs, "plan", lambda *_, **__: 1 / 0)
    assert rig.send("goal_pose", build.goal(3, 0)) == ["internal_error"]
    assert "ZeroDivisionError" in rig.last.detail


def test_a_query_is_answered_without_becoming_a_goal():
    rig = parked()
    query = rig.navigator.ask([State(3, 3), State(5, 0, 0)], State(0, 0, 0), rig.now)
    assert rig.step() == ["ok"]
    assert positions(query.answer.motion.trajectory)[[0, -1]] == pytest.approx([0, 5], abs=1e-6)
    assert not rig.commands and "control_points" not in rig.last.topics
    assert rig.send("obstacles", build.markers(build.cylinder(3, 3, 0.5))) + rig.wait(1) == []

    rig.send("goal_pose", build.goal(2, 0))
    query = rig.navigator.ask([State(3, 3)], None, rig.now)
    assert rig.step() == []  # the topics belong to the goal
    assert query.answer.status == "goal_occupied"
