"""The messages that are published, and the way back from control points to the curve."""

import copy
import dataclasses
import math
import subprocess
import sys

import numpy as np
import pytest
import shapely
from message_builders import positions
from rig import EPOCH, ROBOT, TYPES, Rig, build

from bernstein_planner import ScenarioError, plan
from bernstein_planner.certify import obstruction
from bernstein_planner.live import read_control_points
from bernstein_planner.messages.control_points import control_poses
from bernstein_planner.messages.reading import seconds
from bernstein_planner.messages.reports import OUTPUTS
from bernstein_planner.messages.sampling import spaced
from bernstein_planner.messages.typestores import typestore_classes
from bernstein_planner.messages.writing import Messages
from bernstein_planner.model import (
    MovingBody,
    Polygon,
    Robot,
    Scenario,
    Segment,
    State,
    Trajectory,
    Vehicle,
    size_limits,
)
from bernstein_planner.motion.braking import allowed, braking, stopping_time
from bernstein_planner.motion.timed_trajectory import TimedTrajectory, driven
from bernstein_planner.settings.planner import Settings


@pytest.fixture(scope="module")
def report():
    rig = Rig({"robot.min_speed": -0.3})
    rig.send("initialpose", build.initial_pose(0, 0, 3.0))
    rig.send("obstacles", build.markers(build.cylinder(-2, 0, 0.6)))
    rig.send("waypoints", build.waypoints((-4, 0), (-3, -2, 0.5)))
    assert rig.last.ok
    return rig.last


def path_of(trajectory, start=EPOCH):
    poses = []
    for stamp, *pose in control_poses(TimedTrajectory(start, trajectory)):
        poses.append(build.goal(*pose))
        poses[-1].header.stamp = build.stamp(stamp)
    return build.make("nav_msgs/Path", header=build.header("map", start), poses=poses)


def assert_same_motion(first, second):
    assert second.duration == pytest.approx(first.duration, abs=1e-8)
    times = np.linspace(0, first.duration, 501)
    a, b = first.sample(times), second.sample(times)
    np.testing.assert_allclose([a.x, a.y], [b.x, b.y], atol=1e-8)
    np.testing.assert_allclose(np.exp(1j * a.heading), np.exp(1j * b.heading), atol=1e-7)
    np.testing.assert_allclose(a.speed, b.speed, atol=1e-4)


def test_every_output_survives_serialisation_and_the_curve_comes_back_exactly(report):
    sent = dict(build.of(report))
    assert list(sent) == [topic for topic in OUTPUTS if topic != "trajectory"]
    sent["trajectory"] = build.trajectory(report.motion, build.header("map", EPOCH), "base_link")
    back = {
        t: TYPES.deserialize_cdr(TYPES.serialize_cdr(sent[t], k), k) for t, k in OUTPUTS.items()
    }
    start, curve = read_control_points(back["control_points"])
    assert start == pytest.approx(report.motion.start, abs=1e-6)
    assert_same_motion(report.motion.trajectory, curve)
    np.testing.assert_array_equal(
        curve.coefficients["x"], report.motion.trajectory.coefficients["x"]
    )
    values = {pair.key: pair.value for pair in back["plan_status"].values}
    assert float(values["clearance"]) == report.motion.trajectory.certificate.clearance
    assert {"detail", "planning_time", "max_speed", "max_turn_rate", "drift"} <= values.keys()
    names = {marker.ns for marker in back["plan_markers"].markers}
    assert {"control_polygon", "hulls", "footprints", "speed"} <= names


def test_recycled_messages_hold_nothing_of_the_last(report):
    recycling = Messages(typestore_classes(TYPES), recycle=True)
    part = TimedTrajectory(EPOCH, report.motion.trajectory.after(3.0))
    for each in (report, dataclasses.replace(report, motion=part), report):
        for (topic, used), (_, fresh) in zip(recycling.of(each), build.of(each), strict=True):
            kind = OUTPUTS[topic]
            assert TYPES.serialize_cdr(used, kind) == TYPES.serialize_cdr(fresh, kind)


def test_trajectory_holds_the_pose_and_its_derivatives_in_the_global_frame(report):
    message, curve = (
        build.trajectory(report.motion, build.header("map", EPOCH), "base_link"),
        report.motion.trajectory,
    )
    times = np.array([seconds(point.time_from_start) for point in message.points])
    assert (times[0], times[-1]) == pytest.approx((0, curve.duration), abs=1e-9)
    assert 0 < np.diff(times).min() <= np.diff(times).max() < 0.111
    near = curve.sample(times[:-1, None] + [1e-6, 1e-4, 2e-4])
    z = near.x + 1j * near.y
    fields = [(p.transforms[0].translation, p.velocities[0].linear) for p in message.points[:-1]]
    sent = np.array([[complex(v.x, v.y) for v in row] for row in fields])
    np.testing.assert_allclose(sent[:, 0], z[:, 0], atol=1e-5)
    np.testing.assert_allclose(sent[:, 1], (z[:, 2] - z[:, 1]) / 1e-4, atol=5e-3)
    velocity = near.speed * np.exp(1j * near.heading)
    inner = abs(times[:-1, None] - curve.knots).min(axis=1) > 1e-3
    sent = np.array(
        [
            complex(p.accelerations[0].linear.x, p.accelerations[0].linear.y)
            for p in message.points[:-1]
        ]
    )
    np.testing.assert_allclose(sent[inner], np.diff(velocity)[inner, 1] / 1e-4, atol=2e-3)


def test_plan_poses_share_one_stamp_and_lie_on_the_curve(report):
    path = build.plan(report)
    assert {seconds(pose.header.stamp) for pose in path.poses} == {seconds(path.header.stamp)}
    places = np.array([complex(p.pose.position.x, p.pose.position.y) for p in path.poses])
    assert abs(np.diff(places)).max() <= 0.05
    assert (
        abs(places[:, None] - positions(report.motion.trajectory, 20000)).min(axis=1).max() < 1e-3
    )
    assert places[[0, -1]] == pytest.approx([0, -3 - 2j], abs=1e-6)


def test_poses_are_even_whatever_the_speed_and_across_a_pause():
    rates = [(0, 0), (1, 0.2), (0.2, 0), (0, 0), (0, 0), (1, -0.2), (0, 0)]
    steps = abs(
        np.diff(np.array(spaced(driven(State(0, 0, 0), 1.0, rates), 0.05))[:, :2] @ [1, 1j])
    )
    assert 0.0485 < steps.min() <= steps.max() <= 0.05
    assert np.ptp(steps) < 1e-4


@pytest.mark.parametrize("acceleration", [None, 1.0])
def test_the_chords_of_a_plan_do_not_cut_into_what_it_grazes(acceleration):
    robot = Robot(radius=0.1, max_speed=0.5, max_turn_rate=1, max_acceleration=acceleration)
    corners = [(1.5, -2), (1.7, -2), (1.7, 1), (1.5, 1)]
    ends = {"start": State(0, 0, 0), "goal": State(4.5, 0)}
    (curve,) = plan(Scenario(robot=robot, **ends, obstacles=[Polygon(corners)])).trajectories
    path = np.array(spaced(curve, 0.05))[:, :2]
    assert 0.1 < shapely.LineString(path).distance(shapely.Polygon(corners)) < 0.102
    assert len(path) < 600


def test_a_cusp_is_emitted_once_and_a_turn_in_place_keeps_its_position():
    rates = [(0, 0), (0.7, 0), (-0.4, 0), (0, 0), (0, 1), (0, 0)]
    curve = driven(State(0.1, 0.7, 0.0), 1.0, rates)
    x, y, heading = np.array(spaced(curve, 0.05)).T
    assert np.isclose(x, positions(curve, 100001).real.max(), rtol=0, atol=1e-8).sum() == 1
    turning = np.diff(heading) > 1e-9
    assert turning.sum() >= 5
    assert not np.diff(x)[turning].any() and not np.diff(y)[turning].any()
    assert np.diff(x)[~turning].all()
    assert heading[-1] == pytest.approx(1)


def test_a_plan_that_goes_nowhere_is_still_a_path():
    assert spaced(TimedTrajectory.standing(0.0, State(1, 2, 3)).trajectory, 0.05) == [(1, 2, 3)]


def test_reversing_many_turns_and_mixed_degrees_come_back():
    assert_same_motion(
        spin := driven(State(5, 5, 9.0), 0.3, [(-0.5, 2.0)] * 30),
        read_control_points(path_of(spin))[1],
    )
    still, line = np.zeros(1), np.array([0.0, -1.0])
    mixed = Trajectory(
        (
            Segment(2.0, still, still, np.array([-4 * math.pi, 0]), still),
            Segment(4.0, line, still, still, still - 0.25),
        )
    )
    _, back = read_control_points(path_of(mixed))
    assert_same_motion(mixed, back)
    assert np.ptp(back.coefficients["heading"]) == pytest.approx(4 * math.pi)


def test_the_curve_that_is_read_serves_as_a_moving_body(report):
    _, curve = read_control_points(build.control_points(report))
    robot = Settings.of(ROBOT).robot
    middle = curve.sample(curve.duration / 2)
    spot = State(float(middle.x), float(middle.y))
    scenario = Scenario(robot=robot, start=spot, goal=spot, obstacles=(MovingBody(curve, 0.2),))
    assert obstruction(scenario, TimedTrajectory.standing(0.0, spot).trajectory).kind == "clearance"


def test_the_reader_needs_no_ros():
    code = "import sys, bernstein_planner.live; assert 'rclpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_fuzzed_control_points_are_refused_or_give_a_usable_curve():
    clean = path_of(driven(State(0, 0, 0), 0.5, [(0, 0), (0.5, 1), (-0.2, 0), (0, 0)]))
    rng, outcomes = np.random.default_rng(0), []
    numbers = [math.nan, math.inf, -math.inf, 0.0, 1e308, -1e9, 9e7, 5e-324, 1.0, -1.0, 0.3]
    for _ in range(600):
        poses = copy.deepcopy(clean.poses)
        for _ in range(rng.integers(1, 4)):
            i, j = sorted(rng.integers(len(poses), size=2))
            pose, stamp = poses[i].pose, poses[i].header.stamp
            match rng.integers(7):
                case 0:
                    setattr(pose.position, rng.choice(list("xyz")), rng.choice(numbers))
                case 1:
                    setattr(pose.orientation, rng.choice(list("xyzw")), rng.choice(numbers))
                case 2:
                    stamp.sec = int(rng.choice([0, -(2**31), 2**31 - 1, stamp.sec + 1]))
                case 3:
                    stamp.nanosec = int(rng.choice([0, 1, 2**32 - 1]))
                case 4:
                    del poses[i:j]
                case 5:
                    poses[i:i] = copy.deepcopy(poses[i : j + 1])
                case 6:
                    for k, each in enumerate(poses):
                        each.header.stamp = build.stamp(int(k * 10.0 ** (j % 16)))
        try:
            _, curve = read_control_points(build.make("nav_msgs/Path", poses=poses))
        except ScenarioError:
            outcomes.append(False)
        else:
            outcomes.append(True)
            assert np.isfinite(MovingBody(curve, 0.1).trajectory.sample([0, curve.duration])).all()
    assert 0.05 < np.mean(outcomes) < 0.6


@pytest.mark.parametrize(
    ("stamps", "cause"),
    [
        ([], "no plan"),
        ([0], "two or more"),
        ([0, 0, 0], "two or more"),
        ([2, 1], "rising"),
        ([0, 1, 3], "equally spaced"),
        (range(70), "too many poses"),
    ],
)
def test_what_is_not_a_curve_is_refused_with_the_cause(stamps, cause):
    poses = [build.goal(0, 0, time=stamp) for stamp in stamps]
    with pytest.raises(ScenarioError, match=cause):
        read_control_points(build.make("nav_msgs/Path", poses=poses))


def test_a_path_past_the_limit_is_refused_unread():
    with pytest.raises(ScenarioError, match="too many control points"):
        read_control_points(
            build.make("nav_msgs/Path", poses=[None] * (size_limits.MAX_PATH_SAMPLES + 1))
        )


def test_braking_keeps_the_path_and_the_limits_from_any_point_of_a_plan():
    robot = Robot(
        radius=0.2, max_speed=1.5, max_turn_rate=1, max_acceleration=0.6, max_turn_acceleration=1.5
    )
    scenario = Scenario(
        robot=robot, start=State(0, 0, 0), goal=State(0, 4, 3), waypoints=((4, 2),), time_limit=60
    )
    motion = TimedTrajectory(10.0, plan(scenario).trajectories[0])
    path = positions(motion.trajectory, 20000)
    for now in np.linspace(motion.start, motion.end, 40):
        state = motion.state_at(now)
        stop = braking(robot, state, now, motion).trajectory
        at = stop.sample(np.linspace(0, stop.duration, 200))
        assert (at.speed[0], at.turn_rate[0]) == pytest.approx(
            (state.speed, state.turn_rate), abs=1e-9
        )
        assert (at.speed[-1], at.turn_rate[-1]) == pytest.approx((0, 0), abs=1e-9)
        assert abs(at.acceleration).max() <= 0.6 + 1e-9
        assert abs(at.turn_acceleration).max() <= 1.5 + 1e-9
        assert abs(positions(stop, 50)[:, None] - path).min(axis=1).max() < 0.02
        assert stop.duration < 2 * stopping_time(robot, state.speed, state.turn_rate) + 0.2


def test_any_measured_rates_are_brought_within_all_limits_at_once():
    rng = np.random.default_rng(0)
    for _ in range(500):
        options = {
            "min_speed": rng.uniform(-1, 0.4),
            "min_turn_rate": -rng.uniform(0, 2),
            "min_turning_radius": rng.uniform(0, 2),
            "max_lateral_acceleration": rng.uniform(0.1, 1),
            "max_wheel_speed": rng.uniform(0.5, 1.5),
        }
        chosen = {key: value for key, value in options.items() if rng.random() < 0.6}
        efforts = {"max_acceleration": 1, "max_turn_acceleration": 1, "wheel_separation": 0.5}
        robot = Robot(radius=0, max_speed=1, max_turn_rate=1, **efforts, **chosen)
        state = allowed(robot, State(0, 0, 0, *rng.normal(0, 1, 2)))
        assert Vehicle("robot", robot, state, State(1, 1)).start is state  # it checks them all
